"""What all instruments share: request parsing, framing, and the faults that reach inside."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opcbridge.sim.catalog import MODELS
from opcbridge.sim.exchange import answer
from opcbridge.sim.frames import Request, RtuFraming, TcpFraming
from opcbridge.sim.memory import Memory
from tests.sim.bench import Bench

H = bytes.fromhex


@pytest.mark.parametrize(
    ("pdu", "reply"),
    [
        ("03 0000 0002", "03 04 0001 FFFF"),
        ("04 0005 0001", "04 02 0009"),
        ("01 0003 0002", "01 01 02"),
        ("03 0001 0002", "83 02"),
        ("03 0000 0003", "83 03"),
        ("03 0000 0000", "83 03"),
        ("06 0001 0005", "86 02"),
        ("05 0003 0100", "85 03"),
        ("10 0000 0001 02 0005", "90 01"),
    ],
)
def test_memory(pdu, reply):
    tables = {"input": {5: 9}, "coil": {3: 0, 4: 1}}
    memory = Memory({0: 1, 1: -1}, **tables, functions=(1, 3, 4, 5, 6), max_read=2, read_only={1})
    assert memory.handle(H(pdu)) == H(reply)


def test_memory_writes_all_or_nothing_and_can_ignore_functions():
    memory = Memory({0: 1}, functions=(3, 16), ignore_unknown=True)
    assert memory.handle(H("10 0000 0002 04 0005 0006")) == H("90 02")
    assert memory.handle(H("04 0000 0001")) is None
    assert (memory.holding, memory.writes) == ({0: 1}, 0)


def test_requests_are_found_byte_by_byte_and_after_noise():
    write = H("01 10 30 14 00 02 04 00 00 41 A0 97 79")
    stream = H("01 10 00") + write + H("02 07 41 12") + H("01 2B 0E 01 00 70 77")
    framing = RtuFraming()
    found = [request for byte in stream for request in framing.feed(bytes([byte]))]
    assert [request.raw for request in found if request.intact] == [
        write,
        H("02 07 41 12"),
        H("01 2B 0E 01 00 70 77"),
    ]


def test_tcp_replies_carry_the_transaction_number():
    framing = TcpFraming()
    assert framing.feed(H("1234 0000 0006 11 03 00")) == []
    [request] = framing.feed(H("6B 0001"))
    assert framing.wrap(request, 0x11, H("03 02 002A")) == H("1234 0000 0005 11 03 02 002A")


def ask(bench, pdu, fault):
    return answer(bench.device, Request(1, H(pdu), b""), {fault: 0})


def test_a_reset_strikes_before_or_after_the_request():
    dicon = Bench("jumo-dicon-1000")
    ask(dicon, "06 0FFE 0007", "reset-before")
    assert dicon.word(0x0FFE) == 7
    assert ask(dicon, "03 0FFE 0001", "reset-after") == H("03 02 0007")
    assert dicon.word(0x0FFE) == 0


def test_nan_spoils_the_measured_value_alone():
    reply = ask(Bench("prominent-dacb"), "03 0063 0006", "nan")
    value, _, temperature, setpoint = struct.unpack(">fhhf", reply[2:])
    assert math.isnan(value)
    assert (temperature, setpoint) == (265, pytest.approx(7.2))


def test_the_decimal_point_fault():
    assert ask(Bench("enerdis-ca2150"), "03 008D 0001", "decimal-point") == H("03 02 26C0")


WORDS = st.sampled_from([0, 1, 2, 5, 9, 24, 0x7F80, 0x7FC0, 0x7F7F, 0x8000, 0xFF7F, 0xFFFF])
BLOCKS = [0x01B5, 0x0272, 0x07F0, 0x0830, 0x0960, 0x09F6, 0x0A36, 0x0A66, 0x0294, 0x01E2]
AREAS = [0, 20, 30, 62, 0x68, 0x77, 0x8F, 0xC7, 0x3100, 0x3200, *BLOCKS]
WRITES = st.tuples(st.sampled_from(AREAS), st.integers(0, 4), st.lists(WORDS, max_size=18))


@pytest.mark.parametrize("name", MODELS)
@given(writes=st.lists(WRITES, max_size=4), noise=st.binary(min_size=1, max_size=9))
def test_no_request_breaks_an_instrument(name, writes, noise):
    bench = Bench(name)
    for base, offset, words in writes:
        for at, word in enumerate(words, base + offset):
            bench.write(at, word)
        bench.write(base, 5)
        bench.wait(1)
    reply = bench.device.handle(noise)
    assert reply is None or reply[0] & 0x7F == noise[0] & 0x7F
    assert all(0 <= word <= 0xFFFF for word in bench.device.words.values())
