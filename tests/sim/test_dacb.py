import pytest

from tests.sim.bench import Bench


@pytest.fixture
def dacb():
    return Bench("prominent-dacb")


def test_refusals(dacb):
    assert dacb.read(0xC5, 2) == [0xAABB, 0xCCDD]
    assert dacb.ask("04 0063 0002") == "84 01"
    assert dacb.ask("03 00A0 0002") == dacb.ask("03 0117 0002") == "83 02"
    assert (dacb.write(0x63, 0), dacb.write(0xC8, 3), dacb.write(0xCB, 0x8050)) == (2, 3, 3)
    assert dacb.ask("17 0063 0002 00D4 0001 02 0005") == "97 02"
    assert dacb.ask("17 00D4 0001 00D4 0001 02 0007") == "17 02 00 07"


def test_a_refused_register_drops_only_those_after_it(dacb):
    assert dacb.write(0xD4, 55, 1000, 20) == 3
    assert dacb.read(0xD4, 3) == [55, 0, 0]


def test_the_read_size_follows_the_baud_rate(dacb):
    slow = Bench("prominent-dacb", baudrate=9600)
    assert (len(slow.read(0x63, 47)), slow.ask("03 0063 0030")) == (47, "83 03")
    assert len(dacb.read(0xC5, 83)) == 83


def test_stop_pause_and_hold(dacb):
    dacb.wait(120)
    assert dacb.real(0x63, low_first=False) == pytest.approx(7.2, abs=0.01)
    dosing = dacb.word(0x65)
    dacb.write(0xC8, 2)
    dacb.wait(1)
    assert (dacb.read(0x6C, 2), dacb.word(0x65)) == ([0, 0x2000], dosing)
    dacb.write(0xC8, 1)
    dacb.wait(1)
    assert (dacb.read(0x6C, 2), dacb.word(0x65)) == ([0, 0x1000], 0)
    dacb.write(0xC7, 0xFFFF, 0)
    dacb.wait(300)
    assert (dacb.read(0xC7, 2), dacb.word(0x6B)) == ([0xFFFF, 0], 2)
    assert dacb.real(0x63, low_first=False) > 8


def test_the_remote_setpoint_needs_bit_15_which_channel_3_lacks(dacb):
    dacb.write(0xCC, 0x40E0, 0)
    assert dacb.real(0x67, low_first=False) == pytest.approx(7.2)
    dacb.write(0xCB, 0x8000)
    dacb.wait(1)
    assert (dacb.real(0x67, low_first=False), dacb.word(0x6A) >> 15, dacb.word(0x65)) == (7, 1, 0)
    dacb.write(0xCB, 0x8038)
    dacb.wait(200)
    assert dacb.real(0x63, low_first=False) == pytest.approx(7, abs=0.01)
    dacb.write(0x107, 0x80B0)
    assert dacb.word(0x107) == 0x0080


def test_errors_stay_unconfirmed_until_their_bits_are_written(dacb):
    dacb.device.channels[1].errors = 0x00010800
    assert (dacb.read(0x79, 4), dacb.word(0x86) & 4) == ([1, 0x0800, 1, 0x0800], 4)
    dacb.device.channels[1].errors = 0
    dacb.write(0xF4, 1, 0)
    assert dacb.read(0x79, 4) == [0, 0, 0, 0x0800]


def test_a_channel_that_is_not_fitted_is_inactive():
    dacb = Bench("prominent-dacb", channels=2)
    assert (dacb.word(0x77) & 1, dacb.word(0xFF) & 1) == (1, 0)
