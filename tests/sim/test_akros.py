import pytest

from tests.sim.bench import Bench


@pytest.fixture
def akros():
    return Bench("akros")


def test_refusals(akros):
    assert akros.ask("10 0001 0001 02 0001") == "90 01"
    assert (len(akros.read(1, 51)), akros.ask("03 0001 0034")) == (51, "83 03")
    assert akros.read(52, 3)[1:] == [0, 0]
    assert (akros.write(52, 0), akros.ask("05 0003 FF00")) == (2, "85 02")
    assert akros.write(1, 2001) == akros.write(3, 0) == akros.write(47, 10) == 3
    assert akros.write(8, 0x10000 - 50) == 0


def test_busy(akros):
    akros.device.busy = 2
    assert [akros.write(1, 5) for _ in range(3)] == [6, 6, 0]
    akros.device.keypad_in_use = True
    assert (akros.write(1, 6), akros.word(48), akros.word(1)) == (6, 0x80, 5)


def test_an_option_that_is_not_fitted_spoils_the_whole_read():
    akros = Bench("akros", missing={"cooling", "retransmission"})
    assert (akros.ask("03 0001 0008"), akros.write(9, 1)) == ("83 03", 3)
    assert (len(akros.read(1, 7)), akros.word(49)) == (7, 0b00010)
    assert (akros.ask("01 0009 0007"), akros.ask("01 0010 0001")) == ("01 01 0B", "81 03")


@pytest.mark.parametrize(
    ("sensor", "decimals", "shown", "share"),
    [(0, 2, 50, 50 / 600), (8, 0, 500, 149.9 / 299.9), (12, 2, 5000, 50 / 99), (9, 0, 50, 0.25)],
)
def test_scaling(sensor, decimals, shown, share):
    akros = Bench("akros", sensor=sensor, decimals=decimals)
    akros.device.loop.fixed = 50
    assert (akros.word(52), akros.word(50)) == (shown, round(share * 65535))


def test_moving_the_decimal_point_keeps_the_quantity(akros):
    akros.device.shift_decimal_point()
    assert (akros.read(30, 2), akros.word(1), akros.word(52)) == ([9, 0], 120, 20)


def test_it_heats_trips_its_alarm_and_shows_a_broken_sensor(akros):
    akros.write(1, 1900)
    akros.wait(300)
    assert (akros.read(51, 2), akros.word(48)) == ([1900, 1900], 0x04)
    akros.device.loop.broken_sensor = True
    assert akros.word(48) & 3 == 1


def test_autotune_and_manual_mode_exclude_each_other(akros):
    akros.ask("05 0006 FF00")
    assert (akros.word(48), akros.ask("05 0005 FF00")) == (0x20, "85 03")
    akros.wait(21)
    assert (akros.word(48), akros.read(2, 3)) == (0, [135, 100, 25])
    akros.ask("05 0005 FF00")
    assert (akros.write(47, 30), akros.word(47), akros.ask("05 0006 FF00")) == (0, 30, "85 03")
    akros.write(28, 0)
    assert (akros.write(47, 30), akros.word(47)) == (0, 100)
