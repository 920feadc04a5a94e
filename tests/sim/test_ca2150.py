import pytest

from tests.sim.bench import Bench


@pytest.fixture
def meter():
    return Bench("enerdis-ca2150")


def test_refusals(meter):
    assert meter.ask("06 0000 0001") == "86 01"
    assert meter.ask("04 008D 0001") == "84 01"
    assert meter.ask("03 0073 0002") == meter.ask("03 009B 0002") == "83 02"
    assert meter.write(112, 0, 0) == meter.write(141, 0) == 2
    assert meter.ask("05 0072 FF00") == meter.ask("05 0070 0000") == "85 02"


def test_a_tare_zeroes_the_scale(meter):
    assert meter.ask("05 0070 FF00") == "05 00 70 FF 00"
    assert meter.read(140, 2) == [992, 0]
    meter.device.load += 5
    assert meter.read(141, 1) == [50]
    meter.ask("05 006E FF00")
    assert meter.read(146, 2) == [50, 0]
    meter.ask("05 0071 FF00")
    meter.ask("05 006F FF00")
    assert meter.read(140, 2) + meter.read(147) == [0, 1042, 1042]
    assert meter.device.commands["tare"] == 1


def test_thresholds_are_digits_and_switch_their_relays(meter):
    assert meter.word(148) == 0
    meter.write(78, 0x000B, 0x0009, 0x0608, 0x0A02, 0x0304, 0x0500)
    assert meter.read(142, 2) == [0x10000 - 968, 0x10000 - 12345]
    assert meter.word(148) == 0x0100


def test_moving_the_decimal_point_keeps_the_quantity(meter):
    meter.device.shift_decimal_point()
    assert (meter.word(70) & 0xFF, meter.read(141, 2)) == (2, [9920, 15000])
    meter.device.shift_decimal_point()
    assert (meter.word(70) & 0xFF, meter.read(141, 2)) == (1, [992, 1500])
