import pytest

from opcbridge.modbus.requests import Read, WriteCoils, WriteRegister, WriteRegisters
from opcbridge.modbus.settings import LineSettings, check_port, network_address


def test_times():
    even = LineSettings("/dev/ttyS0", 19200, "even")
    assert even.silent_interval == pytest.approx(3.5 * 11 / 19200)
    assert even.wire_time(Read(3, 0, 20)) == pytest.approx((8 + 45) * 11 / 19200)
    assert LineSettings("/dev/ttyS0", 38400).quiet_time == 0.00175
    assert LineSettings("/dev/ttyS0", pause=0.01).quiet_time == 0.01
    assert LineSettings("tcp://plc").quiet_time == 0


def test_network_addresses():
    assert network_address("TCP://plc") == ("plc", 502)
    assert network_address("rtu+tcp://[::1]:4001") == ("::1", 4001)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "give a path"),
        ("socket://plc:1", r"rtu\+tcp://host:port"),
        ("rtu+tcp://plc", "needs a TCP port"),
        ("tcp://plc:0", "1 to 65535"),
        ("tcp://plc:70000", "1 to 65535"),
        ("tcp://a..b", "valid host"),
        ("tcp://:502", "no host"),
        ("tcp://plc:502/1", "more than a host"),
        ("tcp:plc:502", "two slashes"),
    ],
)
def test_malformed_ports(text, cause):
    with pytest.raises(ValueError, match=cause):
        check_port(text)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (Read, (5, 0, 1)),
        (Read, (3, 0, 0)),
        (Read, (3, 0, 126)),
        (Read, (3, 0xFFFF, 2)),
        (WriteRegister, (0, -1)),
        (WriteRegisters, (0, b"odd")),
        (WriteCoils, (0, ())),
    ],
)
def test_requests_that_cannot_be_encoded(kind, arguments):
    with pytest.raises(ValueError):
        kind(*arguments)
