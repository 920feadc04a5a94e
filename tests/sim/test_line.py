"""The simulated line, driven with raw bytes."""

import asyncio
import math
import os
import time

import pytest
import serial

from opcbridge.sim.faults import KINDS, Fault, Faults
from opcbridge.sim.line import SimulatedLine
from opcbridge.sim.memory import Memory
from tests.support.waiting import until

H = bytes.fromhex
Q = H("01 03 00 00 00 01 84 0A")
A = H("01 03 02 00 2A 39 9B")
WRITE = H("01 06 00 00 00 2A 08 15")
READ_HOLE = H("01 03 40 00 00 04 51 C9")
NO_ADDRESS = H("01 83 02 C0 F1")
READ_UNIT_2 = H("02 03 00 03 00 02 34 38")
UNIT_2_REPLY = H("02 03 04 00 F0 00 3C C9 11")


class Wire:
    def __init__(self, path):
        self.fd = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        self.heard = b""

    def send(self, data):
        os.write(self.fd, data)

    def listen(self):
        try:
            self.heard += os.read(self.fd, 4096)
        except BlockingIOError:
            return self.heard
        return self.heard

    async def take(self, size):
        await until(lambda: len(self.listen()) >= size)
        heard, self.heard = self.heard, b""
        return heard

    async def ask(self, request, size):
        self.send(request)
        return await self.take(size)


@pytest.fixture
async def connect(tmp_path):
    opened = []

    async def connect(**options):
        instruments = {1: Memory({0: 42}), 2: Memory({3: 240, 4: 60}, measured_floats={4})}
        line = SimulatedLine(instruments, **options)
        opened.append((line, Wire(await line.serve_pty(tmp_path / "port"))))
        return opened[-1]

    yield connect
    for line, wire in opened:
        os.close(wire.fd)
        await line.close()


def once(line, *faults):
    chosen = [faults]
    line.intercept = lambda unit, pdu: chosen.pop() if chosen else None


async def test_units_answer_and_requests_are_logged(connect):
    line, wire = await connect(log_size=2)
    assert await wire.ask(Q, 7) == A
    assert await wire.ask(READ_UNIT_2, 9) == UNIT_2_REPLY
    assert await wire.ask(READ_HOLE, 5) == NO_ADDRESS
    assert [(unit, pdu) for _, unit, pdu in line.requests] == [
        (2, H("03 0003 0002")),
        (1, H("03 4000 0004")),
    ]
    assert line.request_count == 3


async def test_a_bad_crc_and_an_absent_unit_get_silence(connect):
    _, wire = await connect()
    absent = H("14 03 00 01 00 02 97 0E")
    assert await wire.ask(Q[:-1] + b"\x0b" + absent + READ_UNIT_2, 9) == UNIT_2_REPLY


async def test_a_broadcast_is_carried_out_in_silence(connect):
    line, wire = await connect()
    assert await wire.ask(H("00 06 00 00 00 07 C9 D9") + READ_UNIT_2, 9) == UNIT_2_REPLY
    assert line.instruments[1].peek(0) == [7]


async def test_masters_come_and_go_even_with_parity(connect, tmp_path):
    await connect()
    for _ in range(3):
        with serial.Serial(str(tmp_path / "port"), 19200, parity="O", timeout=0) as port:
            port.write(Q)
            await until(lambda: port.in_waiting == 7)
            assert port.read(7) == A


async def test_unplug_and_replug(connect, tmp_path):
    line, wire = await connect()
    await line.unplug()
    assert not os.path.lexists(tmp_path / "port")
    with pytest.raises(OSError, match="Input/output"):
        wire.send(Q)
    again = Wire(await line.serve_pty(tmp_path / "port"))
    assert await again.ask(Q, 7) == A
    os.close(again.fd)


async def test_a_link_never_replaces_a_file_or_a_link_to_one(tmp_path):
    (tmp_path / "notes").write_text("keep")
    (tmp_path / "link").symlink_to(tmp_path / "notes")
    for name in ("notes", "link"):
        with pytest.raises(FileExistsError):
            await SimulatedLine({}).serve_pty(tmp_path / name)
        assert (tmp_path / name).read_text() == "keep"


async def test_wire_time_is_never_cut_short(connect):
    _, wire = await connect(baudrate=2400, parity="even", wire_time=True, latency=0.02)
    start = time.monotonic()
    assert await wire.ask(Q, 7) == A
    assert time.monotonic() - start >= (8 + 3.5 + 7) * 11 / 2400 + 0.02


async def test_only_requests_inside_the_silent_interval_are_early(connect):
    line, wire = await connect()
    for _ in range(3):
        await wire.ask(Q, 7)
        await asyncio.sleep(line.silent_interval)
    assert line.early_requests == 0
    line.silent_interval = 60
    await wire.ask(Q, 7)
    assert line.early_requests == 1


@pytest.mark.parametrize(
    ("fault", "heard"),
    [
        (Fault("echo"), Q + A),
        (Fault("noise"), H("01 03 F0") + A),
        (Fault("split", 0.001), A),
        (Fault("late", 0.01), A),
        (Fault("truncated"), A[:3]),
        (Fault("exception", 2), NO_ADDRESS),
        (Fault("refuse-merged", 1), A),
    ],
)
async def test_what_a_fault_puts_on_the_wire(connect, fault, heard):
    line, wire = await connect()
    once(line, fault)
    assert await wire.ask(Q, len(heard)) == heard
    assert await wire.ask(Q, 7) == A
    assert line.struck == {fault.kind: 1}


async def test_stray_foreign_and_corrupt_replies(connect):
    line, wire = await connect()
    once(line, Fault("stray"))
    assert await wire.ask(Q, 10) in (b"\x00" + A + b"\0\0", b"\xff" + A + b"\0\0")
    once(line, Fault("foreign"))
    heard = await wire.ask(Q, 14)
    assert (heard[:5], heard[7:]) == (H("02 03 02 55 7F"), A)
    once(line, Fault("corrupt"))
    assert (int.from_bytes(await wire.ask(Q, 7)) ^ int.from_bytes(A)).bit_count() == 1


async def test_a_split_reply_is_incomplete_at_first(connect):
    line, wire = await connect()
    once(line, Fault("split", 600))
    first = await wire.ask(Q, 1)
    assert len(first) < 7
    assert A.startswith(first)


async def test_nan_and_refused_merged_reads(connect):
    line, wire = await connect()
    once(line, Fault("nan"))
    assert (await wire.ask(READ_UNIT_2, 9))[:7] == H("02 03 04 00 F0 FF FF")
    once(line, Fault("refuse-merged", 1))
    assert (await wire.ask(READ_UNIT_2, 5))[:3] == H("02 83 02")


@pytest.mark.parametrize(
    ("kind", "writes"),
    [("request-lost", 0), ("request-corrupt", 0), ("silent", 0), ("reply-lost", 1)],
)
async def test_faults_that_bring_silence(connect, kind, writes):
    line, wire = await connect()
    once(line, Fault(kind))
    assert await wire.ask(WRITE + READ_UNIT_2, 9) == UNIT_2_REPLY
    assert line.instruments[1].writes == writes


async def test_a_dead_unit_still_has_an_echo(connect):
    line, wire = await connect(faults=Faults.parse("echo"))
    line.silent.add(1)
    assert await wire.ask(WRITE, 8) == WRITE
    assert await wire.ask(READ_UNIT_2, 17) == READ_UNIT_2 + UNIT_2_REPLY
    assert line.instruments[1].writes == 0


async def test_a_request_inside_the_pause_is_ignored(connect):
    line, wire = await connect(faults=Faults.parse("pause:60s"))
    assert await wire.ask(Q, 7) == A
    wire.send(WRITE)
    await until(lambda: line.request_count == 2)
    assert (line.instruments[1].writes, line.early_requests, wire.listen()) == (0, 1, b"")


async def test_late_replies_keep_their_order_and_hold_up_no_other_unit(connect):
    line, wire = await connect()
    once(line, Fault("late", math.inf))
    assert await wire.ask(Q + READ_HOLE + READ_UNIT_2, 9) == UNIT_2_REPLY
    line.release()
    assert await wire.take(12) == A + NO_ADDRESS


async def test_a_vanished_port_comes_back_by_its_link(connect, tmp_path):
    line, wire = await connect()
    once(line, Fault("vanish", 0.01))
    wire.send(Q)
    await until(lambda: line.struck and (tmp_path / "port").exists())
    with pytest.raises(OSError, match="Input/output"):
        wire.send(Q)
    again = Wire(tmp_path / "port")
    assert await again.ask(Q, 7) == A
    os.close(again.fd)


async def test_a_device_server_gives_a_late_reply_to_the_next_connection(connect):
    line, _ = await connect()
    port = await line.serve_tcp()
    once(line, Fault("late", math.inf))
    _, first = await asyncio.open_connection("127.0.0.1", port)
    first.write(Q)
    await until(lambda: line.requests)
    first.close()
    await first.wait_closed()
    reader, second = await asyncio.open_connection("127.0.0.1", port)
    second.write(READ_UNIT_2)
    assert await reader.readexactly(9) == UNIT_2_REPLY
    line.release()
    assert await reader.readexactly(7) == A
    second.close()


def test_switches_are_parsed():
    faults = Faults.parse("echo, Late=2%:800ms,refuse-merged:8,corrupt=0.5")
    assert faults.rates == {
        Fault("echo"): 1,
        Fault("late", 0.8): 0.02,
        Fault("refuse-merged", 8): 1,
        Fault("corrupt"): 0.5,
    }
    assert sum(Faults.parse("mixed=9%").rates.values()) == pytest.approx(0.09)
    assert {fault.kind for fault in Faults.parse(",".join(KINDS)).rates} == set(KINDS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ecco", "did you mean 'echo'"),
        ("late=5", "not a rate"),
        ("late=nan", "not a rate"),
        ("late:5", "5 has no unit"),
        ("echo:5%", "takes no amount"),
        ("exception:300", "1 to 255"),
        ("echo,,late", "is not a fault"),
    ],
)
def test_bad_switches_say_why(text, message):
    with pytest.raises(ValueError, match=message):
        Faults.parse(text)


def test_switches_are_seeded_and_keep_their_rate():
    def draws(seed):
        faults = Faults.parse("corrupt=10%", seed)
        return [bool(faults.draw()) for _ in range(2000)]

    assert draws(1) == draws(1) != draws(2)
    assert 150 < sum(draws(1)) < 250
