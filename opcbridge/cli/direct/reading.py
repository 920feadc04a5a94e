"""Reads variables, once or again and again, and prints them."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from opcbridge.cli.direct import values
from opcbridge.cli.direct.paths import Wanted
from opcbridge.cli.direct.session import Session, local_caller, session
from opcbridge.cli.failure import Failure
from opcbridge.cli.terminal import print_json, print_rows, until_interrupted
from opcbridge.plant import diagnostics
from opcbridge.plant.channel import clause
from opcbridge.plant.config import PlantConfig
from opcbridge.plant.device import Device, State
from opcbridge.plant.status import OperationError, Status
from opcbridge.profile.model import Shape

_MOST_WORDS = 8
_RETRY_PAUSE = 0.5
_REASONS = {
    Status.SENSOR_FAILURE: "the instrument gives an error value: over-range or a broken sensor",
    Status.NOT_SUPPORTED: "the instrument does not have it",
}


@dataclass(frozen=True, slots=True)
class Reading:
    wanted: Wanted
    shape: Shape
    status: Status
    message: str = ""
    value: Any = None
    raw: bytes = b""
    time: float = 0.0

    @property
    def path(self) -> str:
        return f"{self.wanted.device}.{self.wanted.path}"

    @property
    def failed(self) -> bool:
        """An option that is not fitted is no failure, unless it was asked for by name."""
        excused = self.status is Status.NOT_SUPPORTED and not self.wanted.by_name
        return self.status is not Status.GOOD and not excused

    def row(self) -> list[str]:
        words = values.words(self.raw)
        raw = " ".join(words[:_MOST_WORDS] + ["..."] * (len(words) > _MOST_WORDS))
        good = self.status is Status.GOOD
        text = values.shown(self.shape, self.value) if good else self.status.value
        return [self.path, text, " ".join(filter(None, [raw and f"[{raw}]", self.message]))]

    def json(self) -> dict[str, Any]:
        when = datetime.fromtimestamp(self.time, UTC).isoformat(timespec="milliseconds")
        return {
            "path": self.path,
            "value": values.plain(self.shape, self.value),
            "name": values.name_of(self.shape, self.value),
            "unit": self.shape.unit,
            "raw": values.words(self.raw),
            "time": when if self.time else None,
            "status": self.status.value,
            "message": self.message,
        }


async def read(
    config: PlantConfig, wanted: Sequence[Wanted], every: float | None, as_json: bool, trace: bool
) -> bool:
    by_device: dict[str, list[Wanted]] = {}
    for each in wanted:
        by_device.setdefault(each.device, []).append(each)
    last: dict[str, list[str]] = {}

    async def once(link: Session) -> bool:
        found: dict[Wanted, Reading] = {}
        for name, own in by_device.items():
            found |= {r.wanted: r for r in await _read_device(link, link.plant.devices[name], own)}
        readings = [found[each] for each in wanted]
        link.end_trace()
        if as_json:
            print_json({"values": [reading.json() for reading in readings]})
        elif every is None:
            print_rows(_rows(readings))
        else:
            changed = [each for each in readings if last.get(each.path) != each.row()]
            last.update({each.path: each.row() for each in changed})
            print_rows([[time.strftime("%H:%M:%S"), *row] for row in _rows(changed)])
        return not any(reading.failed for reading in readings)

    return await repeat(config, list(by_device), once, every, trace)


async def repeat(
    config: PlantConfig,
    names: Sequence[str],
    once: Callable[[Session], Awaitable[bool]],
    every: float | None,
    trace: bool,
) -> bool:
    """Runs `once`, or with `every` does so until Ctrl-C. False if a single run failed."""
    good = False

    async def work(link: Session) -> None:
        nonlocal good
        while True:
            began = time.monotonic()
            good = await once(link)
            if every is None:
                return
            await asyncio.sleep(began + max(every, 0 if good else _RETRY_PAUSE) - time.monotonic())

    async with session(config, names, trace) as link:
        if not await until_interrupted(work(link)) and every is None:
            raise Failure("interrupted")
    return good or every is not None


def _rows(readings: list[Reading]) -> list[list[str]]:
    """An instrument that cannot be reached says so once, rather than for each of its values."""
    rows, told = [], set()
    for each in readings:
        unreachable = each.status in (Status.NO_COMMUNICATION, Status.CONFIGURATION_ERROR)
        cause = each.wanted.device, each.status, each.message
        if each.wanted.by_name or not unreachable:
            rows.append(each.row())
        elif cause not in told:
            told.add(cause)
            rows.append([each.wanted.device, *each.row()[1:]])
    return rows


async def _read_device(link: Session, device: Device, wanted: list[Wanted]) -> list[Reading]:
    caller = local_caller()
    denials = {
        each: device.read_denial(device.points[each.path].variable, caller) for each in wanted
    }
    paths = [e.path for e in wanted if not denials[e] and e.path not in diagnostics.VARIABLES]
    await link.reach(device)
    began, failure = time.monotonic(), None
    if obstacle := device.condition.obstacle():
        reason = clause(device.bus.problem) or device.condition.reason
        failure = OperationError(obstacle.status, reason)
    else:
        try:
            await (device.fetch(paths) if paths else device.reach())
        except OperationError as error:
            failure = error
    device.take_stock()

    def reading(each: Wanted) -> Reading:
        point = device.points[each.path]
        shape = point.variable.shape
        if denial := denials[each]:
            reason = "it is an access code; name it under `allow` in the plant file"
            return Reading(
                each, shape, denial, reason if point.variable.readable else "it is write-only"
            )
        if failure and each.path in paths:
            needed = [
                device.points[v.path] for v in device.profile.with_sources([each.path]) if v.codec
            ]
            if any(p.stamp.monotonic < began for p in needed) or point.status is not Status.GOOD:
                return Reading(each, shape, failure.status, failure.message)
        message = point.problem or _REASONS.get(point.status, "")
        raw = device.secrets.raw_of(point)
        return Reading(each, shape, point.status, message, point.value, raw, point.read_at)

    readings = [reading(each) for each in wanted]
    if failure and device.state is State.ONLINE:  # What answers next may be another instrument.
        device.condition.enter(State.OFFLINE, failure.message, quietly=True)
    return readings
