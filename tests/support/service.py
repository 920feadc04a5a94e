"""`opcbridge run` in a process of its own, with simulated lines in the test's."""

import asyncio
import os
import re
import signal
import sys
from asyncio.subprocess import PIPE
from contextlib import AsyncExitStack, suppress

import pytest
import yaml

from opcbridge.sim.line import SimulatedLine
from opcbridge.sim.memory import Memory
from tests.support.gateway import PlantClient
from tests.support.waiting import until

# `Dose` is a sequence that runs until the test sets register 2, and then sets register 3.
PUMP = """
version: 1
name: pump
variables:
  Flow: {address: 0, type: uint16}
  Go: {address: 1, type: uint16, access: w}
  Done: {address: 2, type: uint16}
  End: {address: 3, type: uint16, access: w}
  Speed: {address: 4, type: uint16, access: rw, stored: true}
  Label: {address: 5, type: uint16, poll: demand}
methods:
  Dose:
    steps:
      - write: {Go: 1}
      - {wait: Done == 1, timeout: 60s}
      - write: {End: 1}
  Flush:
    steps:
      - write: {Go: 2}
"""
FLOW, GO, DONE, END, SPEED, LABEL = range(6)


def pump(flow):
    return Memory(holding={FLOW: flow, GO: 0, DONE: 0, END: 0, SPEED: 0, LABEL: 0})


def device(unit, **keys):
    return {"profile": "./pump.yaml", "unit_id": unit, "poll": "50ms", **keys}


class Process:
    def __init__(self, process, cleanup):
        self.process, self._cleanup = process, cleanup
        self.log = []
        self._reader = process.stderr and asyncio.create_task(self._read_log())

    async def _read_log(self):
        async for line in self.process.stderr:
            self.log.append(line.decode().removesuffix("\n"))

    async def ready(self, user=None, password=None):
        first = (await self.process.stdout.readline()).decode()
        assert first.startswith("Serving"), (await self.status(), self.log)
        self.endpoint = re.search(r"opc\.tcp://\S+", first)[0]
        self.client = PlantClient(self.endpoint, timeout=60, watchdog_intervall=3600)
        if user is not None:
            self.client.set_user(user)
            self.client.set_password(password)
        await self.client.connect()
        self._cleanup.push_async_callback(self._disconnect, self.client)
        return self

    async def _disconnect(self, client):
        with suppress(Exception):  # the gateway may be gone
            await asyncio.wait_for(client.disconnect(), 0.5)

    def send(self, name):
        self.process.send_signal(getattr(signal, name))

    def logged(self, text):
        return [line for line in self.log if text in line]

    async def logs(self, text, times=1):
        await until(lambda: len(self.logged(text)) >= times)
        return self.logged(text)[times - 1]

    async def status(self):
        status = await asyncio.wait_for(self.process.wait(), 60)
        if self._reader:
            await self._reader
        return status

    async def kill(self):
        with suppress(ProcessLookupError):
            self.process.kill()
        await self.status()


class Cabinet:
    """Change `lines` and `server` freely, then `save`. `wires` are the simulated lines, by name."""

    def __init__(self, folder, cleanup):
        self.folder, self._cleanup = folder, cleanup
        self.file, self.state, self.wires = folder / "plant.yaml", folder / "state", {}
        self.lines = {}
        security = {"allow_insecure": True, "anonymous": "engineer"}
        self.server = {"endpoint": "opc.tcp://127.0.0.1:0", "security": security}
        self.plant = {"version": 1, "server": self.server, "lines": self.lines}
        (folder / "pump.yaml").write_text(PUMP)

    async def wire(self, name, instruments, devices, scheme=None, **settings):
        wire = self.wires[name] = SimulatedLine(instruments, baudrate=115200)
        self._cleanup.push_async_callback(wire.close)
        if scheme:
            number = await wire.serve_tcp(framing="tcp" if scheme == "tcp" else "rtu")
        port = f"{scheme}://127.0.0.1:{number}" if scheme else await wire.serve_pty()
        usual = {"port": port, "baudrate": 115200, "parity": "none", "stopbits": 1, "timeout": "5s"}
        self.lines[name] = {**usual, **settings, "devices": devices}
        return wire

    def save(self):
        draft = self.folder / "draft.yaml"
        draft.write_text(yaml.safe_dump(self.plant, sort_keys=False))
        draft.replace(self.file)

    async def command(self, *words, stderr=PIPE, **environment):
        inherited = {name: each for name, each in os.environ.items() if name != "NOTIFY_SOCKET"}
        started = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "opcbridge", *map(str, words)),
            stdout=PIPE,
            stderr=stderr,
            env=inherited | environment,
        )
        process = Process(started, self._cleanup)
        self._cleanup.push_async_callback(process.kill)
        return process

    async def run(self, *options, **more):
        self.save()
        return await (await self.command("run", self.file, *options, **more)).ready()


@pytest.fixture
async def cabinet(tmp_path):
    async with AsyncExitStack() as cleanup:
        yield Cabinet(tmp_path, cleanup)
