import pytest

from tests.sim.bench import Bench, low_first

STATE, MODES, VALUE, SETPOINT, PROGRAM, CONTROLLER = 0x1F, 0x20, 0x43, 0x47, 0x6F, 0x70


@pytest.fixture
def dtron():
    return Bench("jumo-dtron-304")


def test_refusals(dtron):
    assert dtron.ask("01 0000 0001") == "81 01"
    assert len(dtron.read(0x3000, 32)) == 32
    for read in ("3000 0021", "0021 0003", "005D 0006", "3200 0002"):
        assert dtron.ask(f"04 {read}") == "84 02"
    assert (dtron.write(VALUE, 0, 0), dtron.write(0x0075, 0)) == (8, 2)
    dtron.device.keypad_locked = True
    assert dtron.write(0x3100, 0, 0) == 8


def test_the_oven_follows_the_selected_setpoint_and_trips_its_alarm(dtron):
    dtron.write(0x3104, *low_first(250))
    dtron.write(0x0073, 3)
    dtron.wait(300)
    assert dtron.real(VALUE) == pytest.approx(250, abs=0.1)
    assert (dtron.word(0x24), dtron.word(0x26), dtron.device.eeprom_writes) == (1, 0x0100, 1)
    dtron.device.loop.broken_sensor = True
    assert dtron.real(VALUE) >= 200000


def test_the_ram_setpoint_holds_until_released_or_reset(dtron):
    for end in (lambda: dtron.write(0x3200, *low_first(200001)), dtron.device.reset):
        dtron.write(0x3200, *low_first(95))
        assert dtron.real(SETPOINT) == 95
        end()
        assert (dtron.real(SETPOINT), dtron.device.eeprom_writes) == (180, 0)


def test_a_program_is_started_held_resumed_and_ends(dtron):
    assert dtron.word(STATE) == 0x0004
    dtron.write(PROGRAM, 0x0008)
    dtron.wait(15)
    assert (dtron.word(STATE), dtron.real(SETPOINT)) == (0x0020, pytest.approx(220))
    dtron.write(PROGRAM, 0x0002)
    dtron.wait(100)
    assert (dtron.word(STATE), dtron.read(0x5B, 4)) == (0x0022, [0, 15, 0, 115])
    dtron.write(PROGRAM, 0x0008)
    dtron.write(PROGRAM, 0x0100)
    assert (dtron.read(0x57, 2), dtron.word(0x25)) == ([2, 4], 3)
    dtron.wait(101)
    assert dtron.word(STATE) == 0x0044
    dtron.write(PROGRAM, 0x0004)
    assert dtron.word(STATE) == 0x0004


def test_autotune_and_manual_mode(dtron):
    dtron.write(CONTROLLER, 0x0080)
    assert dtron.word(MODES) == 0x8000
    dtron.wait(21)
    assert (dtron.word(MODES), dtron.real(0x3000), dtron.read(0x3004, 2)) == (0, 13.5, [25, 100])
    dtron.write(CONTROLLER, 0x0010)
    dtron.write(CONTROLLER, 0x0080)
    dtron.write(0x56, 40)
    dtron.wait(1)
    assert (dtron.word(MODES), dtron.real(0x49)) == (0x1000, 40)


def test_the_ramp_is_held_and_cancelled(dtron):
    dtron.write(0x8F, *low_first(60))
    dtron.write(0x3100, *low_first(280))
    dtron.wait(10)
    dtron.write(CONTROLLER, 0x0002)
    dtron.wait(10)
    assert (dtron.real(0x41), dtron.real(SETPOINT)) == (280, pytest.approx(190))
    dtron.write(CONTROLLER, 0x0004)
    assert dtron.real(SETPOINT) == 280


def test_timers_and_overrides(dtron):
    dtron.write(0x72, 0x0800)
    dtron.wait(10)
    assert (dtron.read(0x67, 4), dtron.word(0x26)) == ([0, 0, 0, 10], 0x0020)
    dtron.write(0x72, 0x0400)
    dtron.write(0x3202, *low_first(33), *low_first(1.5), *low_first(2.5), 0x0082)
    dtron.write(0x27, 0x8200)
    assert [dtron.real(at) for at in (VALUE, 0x3D, 0x3F)] == [33, 1.5, 2.5]
    assert (dtron.word(0x26), dtron.word(0x21)) == (0x2000, 0x0200)
