"""A plant cut down to the devices that a command names. Nothing is polled."""

import fcntl
import getpass
import os
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from opcbridge.cli.failure import Failure
from opcbridge.cli.terminal import warnings_on_stderr
from opcbridge.cli.tracing import Tracer, tracing
from opcbridge.modbus.errors import PortUnavailable
from opcbridge.plant.config import PlantConfig
from opcbridge.plant.device import Device, State
from opcbridge.plant.plant import Plant
from opcbridge.roles import Caller, Role


@dataclass(frozen=True, slots=True)
class Session:
    plant: Plant
    tracer: Tracer | None

    async def open_port(self, device: Device) -> None:
        """If that fails, the bus has a `problem` and its devices are offline."""
        if not device.bus.line.is_open:
            with suppress(PortUnavailable):
                await device.bus.open()

    async def reach(self, device: Device) -> None:
        await self.open_port(device)
        if device.bus.line.is_open and device.state is not State.ONLINE:
            await device.reach()

    def end_trace(self) -> None:
        """So that a result is printed after the frames that gave it."""
        if self.tracer:
            self.tracer.drain()


@asynccontextmanager
async def session(
    config: PlantConfig, names: Collection[str], trace: bool
) -> AsyncIterator[Session]:
    lines = {
        line.name: replace(line, devices=devices)
        for line in config.lines.values()
        if (devices := {name: each for name, each in line.devices.items() if name in names})
    }
    # A serial port has a lock of its own. A server on the network may take a second master.
    remote = [line.settings.port for line in lines.values() if line.settings.kind != "serial"]
    if remote and _gateway_runs(config.server.state):
        raise Failure(
            f"a running gateway serves this plant, and with it {remote[0]}: stop that one first, "
            "since a line has only one master"
        )
    with tracing(trace) as tracer, warnings_on_stderr(tracer):
        plant = Plant(replace(config, lines=lines))
        if tracer:
            tracer.follow(plant)
        await plant.start(poll=False)
        try:
            yield Session(plant, tracer)
        finally:
            await plant.stop()


def _gateway_runs(state: Path) -> bool:
    """A gateway locks its state folder."""
    try:
        descriptor = os.open(state, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        finally:
            os.close(descriptor)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def local_caller() -> Caller:
    """Whoever can open the port and edit the plant file is an engineer already."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = f"uid {os.getuid()}"
    return Caller(user, Role.ENGINEER, "command line")
