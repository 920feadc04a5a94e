"""One write or one call: through the plant's own checks, and into the audit log."""

import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from opcbridge.access.audit import HIDDEN, AuditLog
from opcbridge.cli.direct import values
from opcbridge.cli.direct.session import Session, local_caller, session
from opcbridge.cli.failure import Failure
from opcbridge.cli.terminal import (
    on_interrupt,
    print_json,
    print_rows,
    printable,
    until_interrupted,
)
from opcbridge.plant.config import PlantConfig
from opcbridge.plant.device import Device, State
from opcbridge.plant.status import OperationError, Status
from opcbridge.profile.model import Method, Variable


async def write(
    config: PlantConfig, name: str, variable: Variable, value: Any, as_json: bool, trace: bool
) -> bool:
    path, shape, caller = f"{name}.{variable.path}", variable.shape, local_caller()
    async with _acting(config, name, trace, variable) as (device, audit):
        (outcome,) = await device.write([(variable.path, value)], caller)
        before, after = (HIDDEN, HIDDEN) if variable.secret else (outcome.old, value)
        audit.write(caller, f"ns=2;s={path}", before, after, outcome.status.value, outcome.message)
        good = outcome.status is Status.GOOD
        # The instrument may have rounded it.
        now = await _current(device, variable) if good and variable.verify else None
    old = values.plain(shape, outcome.old)
    if as_json:
        result = {"old": old, "value": values.plain(shape, now), "unit": shape.unit}
        _print_outcome(path, outcome.status, outcome.message, result)
    elif good:
        text = "written" if now is None else f"= {values.shown(shape, now)}"
        was = "" if old is None else f" (was {values.shown(shape, outcome.old)})"
        print_rows([[f"{path} {text}{was}"]])
    else:
        raise _failure(path, outcome.status, outcome.message)
    return good


async def call(
    config: PlantConfig,
    name: str,
    method: Method,
    arguments: Sequence[Any],
    as_json: bool,
    trace: bool,
) -> bool:
    path, caller = f"{name}.{method.path}", local_caller()
    returned, status, message = [], Status.GOOD, ""
    async with _acting(config, name, trace) as (device, audit):
        try:
            returned = await device.call(method.path, arguments, caller)
        except OperationError as error:
            status, message = error.status, error.message
        node = f"ns=2;s={path}"
        audit.call(caller, node, arguments, status.value, message, target=node.rpartition(".")[0])
    results = list(zip(method.results.items(), returned, strict=False))
    if as_json:
        named = {key: values.plain(shape, value) for (key, shape), value in results}
        _print_outcome(path, status, message, {"results": named})
    elif status is Status.GOOD:
        rows = [[key, values.shown(shape, value)] for (key, shape), value in results]
        print_rows(rows or [[f"{path} done"]])
    else:
        raise _failure(path, status, message)
    return status is Status.GOOD


@asynccontextmanager
async def _acting(
    config: PlantConfig, name: str, trace: bool, variable: Variable | None = None
) -> AsyncIterator[tuple[Device, AuditLog]]:
    """Ctrl-C stops the search for the instrument, but nothing that comes after it."""
    # Only the gateway rotates the log. Appending beside it is safe; two rotations are not.
    audit = AuditLog(config.server.state, file_size=sys.maxsize)
    async with session(config, [name], trace) as link:
        device = link.plant.devices[name]
        if not await until_interrupted(_prepare(link, device, variable)):
            raise Failure("interrupted; nothing was changed")
        on_interrupt(_say_wait)
        try:
            yield device, audit
        finally:
            audit.close()


async def _prepare(link: Session, device: Device, variable: Variable | None) -> None:
    await link.reach(device)
    if variable and not device.write_denial(variable, local_caller()):
        await _current(device, variable)  # The old value, for the record.


async def _current(device: Device, variable: Variable) -> Any:
    """None unless it could be read just now."""
    if variable.secret or not variable.readable or device.state is not State.ONLINE:
        return None
    try:
        await device.fetch([variable.path])
    except OperationError:
        return None
    return device.points[variable.path].value


def _say_wait() -> None:
    with suppress(OSError):
        print("\nFinishing first: the instrument must not be left halfway.", file=sys.stderr)


def _print_outcome(path: str, status: Status, message: str, result: dict[str, Any]) -> None:
    print_json({"path": path, **result, "status": status.value, "message": message})


def _failure(path: str, status: Status, message: str) -> Failure:
    return Failure(printable(f"{path}: {status.value}: {message}"))
