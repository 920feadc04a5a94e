"""The master, through Debian's ser2net, to the simulator. Needs `apt-get install ser2net`."""

import asyncio
import math
import shutil
import socket
import subprocess

import pytest

from opcbridge.modbus.errors import NoReply, OutOfStep, PortLost, PortUnavailable
from opcbridge.modbus.line import Line
from opcbridge.modbus.requests import Read, WriteRegister
from opcbridge.modbus.settings import LineSettings
from opcbridge.sim.faults import Fault
from opcbridge.sim.line import SimulatedLine
from opcbridge.sim.memory import Memory
from tests.support.waiting import until

FIRST, SECOND = Read(3, 0, 1), Read(3, 100, 1)


class Bench:
    """A simulated unit, ser2net in front of it, and a line to that."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.tcp_port = free.getsockname()[1]
        self.config = folder / "ser2net.yaml"
        self.unit = Memory(holding={0: 42, 1: 0, 100: 7})
        self.wire = SimulatedLine({1: self.unit})
        self.line = Line(LineSettings(f"rtu+tcp://127.0.0.1:{self.tcp_port}", timeout=1))
        self.line.describe_unit(1, functions=frozenset({3, 6}), safe_reads=[Read(3, 0, 2)])
        self.losses = []
        self.line.on_lost = self.losses.append
        self.process = None

    async def plug_in(self):
        self.config.write_text(
            "connection: &line\n"
            f"  accepter: tcp,127.0.0.1,{self.tcp_port}\n"
            f"  connector: serialdev,{await self.wire.serve_pty()},9600n81,local\n"
        )

    async def start(self):
        program = shutil.which("ser2net") or shutil.which("ser2net", path="/usr/sbin")
        assert program, "ser2net is not installed"
        self.process = subprocess.Popen([program, "-n", "-u", "-c", self.config])
        await until(self.opened)

    async def opened(self):
        try:
            await self.line.open()
        except PortUnavailable:
            return False
        return True

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def hold_next_reply(self):
        faults = [Fault("late", math.inf)]
        self.wire.intercept = lambda unit, pdu: faults.pop() if faults else None

    def release_at_next_request(self):
        self.wire.intercept = lambda unit, pdu: self.wire.release()


@pytest.fixture
async def bench(tmp_path):
    bench = Bench(tmp_path)
    try:
        await bench.plug_in()
        await bench.start()
        yield bench
    finally:
        await bench.line.close()
        bench.kill()
        await bench.wire.close()


async def test_reads_and_writes(bench):
    for value in range(20):
        await bench.line.exchange(1, WriteRegister(1, value))
        assert await bench.line.exchange(1, Read(3, 0, 2)) == bytes([0, 42, 0, value])
    assert bench.wire.early_requests == 0


async def test_queued_replies_are_not_mixed_up(bench):
    bench.hold_next_reply()
    for error in (NoReply, OutOfStep, OutOfStep):
        with pytest.raises(error):
            await bench.line.exchange(1, FIRST)
    bench.release_at_next_request()
    assert await bench.line.exchange(1, SECOND) == b"\0\7"
    assert bench.line.counters.late_replies >= 3


async def test_killed_while_idle_and_restarted(bench):
    assert await bench.line.exchange(1, FIRST) == b"\0\x2a"
    bench.kill()
    await until(lambda: bench.losses)
    with pytest.raises(PortUnavailable):
        await bench.line.exchange(1, WriteRegister(1, 5))
    await bench.start()
    assert await bench.line.exchange(1, Read(3, 1, 1)) == b"\0\0"


@pytest.mark.parametrize("cut_off", [FIRST, WriteRegister(1, 5)])
async def test_killed_in_an_exchange_whose_reply_comes_after_the_restart(bench, cut_off):
    await bench.line.exchange(1, SECOND)
    bench.hold_next_reply()
    exchange = asyncio.create_task(bench.line.exchange(1, cut_off))
    await until(lambda: bench.wire.request_count == 2)
    bench.kill()
    with pytest.raises(PortLost):
        await exchange
    await bench.start()
    bench.release_at_next_request()
    assert await bench.line.exchange(1, SECOND) == b"\0\7"
    assert bench.line.counters.late_replies == 1
    assert [heard.pdu for heard in bench.wire.requests].count(cut_off.pdu) == 1


async def test_a_second_master_is_turned_away(bench):
    await bench.line.exchange(1, FIRST)
    second = Line(bench.line.settings)
    with pytest.raises((PortUnavailable, PortLost)):
        await second.open()
        await second.exchange(1, FIRST)
    await second.close()
    assert await bench.line.exchange(1, SECOND) == b"\0\7"


async def test_a_silent_connection_is_made_anew(bench, monkeypatch):
    monkeypatch.setattr("opcbridge.modbus.line.STALE_SECONDS", 0)
    monkeypatch.setattr("opcbridge.modbus.line.STALE_TIMEOUTS", 1)
    bench.wire.silent.add(1)
    with pytest.raises(NoReply):
        await bench.line.exchange(1, FIRST)
    bench.wire.silent.clear()
    assert await bench.line.exchange(1, SECOND) == b"\0\7"
    assert bench.losses == []
