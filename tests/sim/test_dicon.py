import math
from datetime import datetime

import pytest

from opcbridge.sim.program import Segment
from tests.sim.bench import Bench, low_first

SETPOINTS, COMMANDS, START, TRANSFER = 0x09F6, 0x0A36, 0x01B5, 0x0A66
STOP, CONTINUE, FORWARD, FUNCTIONS, CLOCK = 0x01C9, 0x01D1, 0x01D9, 0x01E2, 0x0272
FLAGS, VALUE, SETPOINT, MODES, SEGMENT = 0x0036, 0x0047, 0x0049, 0x006D, 0x0073
BASE_STATE, STANDBY, RUNNING, HELD, ENDED = 0x0008, 0x0004, 0x2800, 0x2010, 0x1008

# Base address and last offset, section by section.
SHARED = {
    0x0A36: 0x20, 0x0294: 3, 0x029C: 3, 0x09F6: 0x19, 0x0484: 5, 0x076E: 0x2A, 0x07AF: 0x2A,
    0x00B4: 4, 0x00BD: 4, 0x07F0: 0x2B, 0x00E8: 0x5A, 0x0161: 0x19, 0x0193: 0x0D, 0x0830: 0x3A,
    0x01EE: 7, 0x0200: 0x45, 0x0746: 0x0D, 0x075C: 4, 0x02A4: 0x19, 0x04C4: 0x223, 0x02C4: 0x134,
    0x0880: 0xD0, 0x0444: 0x0D, 0x09D0: 4, 0x0272: 9, 0x0FFE: 1,
}  # fmt: skip
PROGRAMMER = {
    0x00C6: 0x15, 0x0980: 0x31, 0x0284: 0x0B, 0x01B5: 0x0B, 0x01C9: 1, 0x01D1: 1, 0x01D9: 1,
    0x01E2: 4, 0x0A66: 0x4B4, 0x0960: 0x0B,
}  # fmt: skip


class Dicon(Bench):
    def __init__(self, name="jumo-dicon-1001", **options):
        super().__init__(name, **options)

    def shake(self, base, status):
        """Returns the error word."""
        assert self.write(base, status) == 0
        assert any(self.word(base) == 2 for _ in range(5))
        return self.word(base + 1)

    def fetch(self, base, *selectors):
        if selectors:
            self.write(base + 2, *selectors)
        return self.shake(base, 1)

    def commit(self, base, *words, at=2):
        if words:
            assert self.write(base + at, *words) == 0
        return self.shake(base, 5)

    def change(self, base, at, *words):
        assert self.fetch(base) == 0
        return self.commit(base, *words, at=at)

    def order(self, offset):
        return self.change(COMMANDS, 2, *(int(at == offset) for at in range(2, 10)))

    def start(self, number, delay=(0, 0), at=(0xFFFF, 0xFFFF), day=0, segment=0, left=(0, 0)):
        return self.commit(START, 1, number, *delay, *at, day, segment, *left)


@pytest.fixture
def dicon():
    return Dicon()


def test_every_section_has_its_extent(dicon):
    for base, last in (SHARED | PROGRAMMER).items():
        assert dicon.write(base + 1, 0) == 0
        dicon.read(base + last)
        assert dicon.ask(f"03 {base + last + 1:04X} 0001") == "83 02", hex(base)


def test_every_block_of_settings_keeps_what_is_committed(dicon):
    read_only, special = {0x0746, 0x075C, 0x02A4, 0x09D0}, {CLOCK, 0x0FFE, TRANSFER, FUNCTIONS}
    for base, last in (SHARED | PROGRAMMER).items():
        if last > 1 and base not in read_only | special:
            assert dicon.fetch(base, *[4] * (base == 0x07AF)) == 0
            assert dicon.commit(base, 0x4141, at=last) == 0
            dicon.write(base + last, 0)
            assert (dicon.fetch(base), dicon.word(base + last)) == (0, 0x4141), hex(base)


def test_the_1000_has_no_programmer():
    dicon = Dicon("jumo-dicon-1000")
    assert {dicon.write(base, 1) for base in PROGRAMMER} == {2}
    assert dicon.ask("03 0909 0001") == dicon.ask("03 02B8 0001") == "83 02"
    assert (dicon.word(MODES), dicon.read(0, 2)) == (0, [6, 0])


def test_refusals(dicon):
    assert len(dicon.read(0x008C, 40)) == 40
    assert dicon.ask("03 0034 0029") == "83 02"
    assert dicon.ask("03 0034 0000") is None
    assert dicon.ask("07") == "87 01"
    assert dicon.write(VALUE, 0) == dicon.write(0x0748, 0) == dicon.write(0x00FB, 0) == 8


def test_jbus_shifts_every_address():
    dicon = Dicon(jbus=True)
    assert dicon.read(1, 2) == [6, 0]
    assert dicon.ask("03 0000 0002") == "83 02"


def test_a_block_is_stale_until_fetched(dicon):
    assert dicon.real(SETPOINTS + 2) == 0
    dicon.fetch(SETPOINTS)
    dicon.device.front_panel(SETPOINTS + 2, 175)
    assert dicon.real(SETPOINTS + 2) == 150
    dicon.write(SETPOINTS, 1)
    assert dicon.real(SETPOINTS + 2) == 150
    dicon.fetch(SETPOINTS)
    assert dicon.real(SETPOINTS + 2) == 175


def test_a_commit_after_a_reset_stores_zeros(dicon):
    dicon.write(0x0FFE, 1, 2)
    dicon.fetch(SETPOINTS)
    dicon.device.reset()
    assert dicon.read(0x0FFE, 2) == [0, 0]
    dicon.commit(SETPOINTS, *low_first(99))
    assert dicon.device.setpoints == [[99, 0, 0, 0], [0, 0, 0, 0]]
    assert dicon.device.eeprom_writes == 1


def test_a_handshake_can_be_slow_or_never_end():
    dicon = Dicon(handshake_polls=3)
    dicon.device.busy_status = 1
    dicon.write(SETPOINTS, 1)
    assert [dicon.word(SETPOINTS) for _ in range(4)] == [1, 1, 1, 2]
    dicon.device.handshake_polls = math.inf
    dicon.write(SETPOINTS, 5)
    assert {dicon.word(SETPOINTS) for _ in range(50)} == {1}
    assert not dicon.device.commits


def test_error_codes_leave_the_block_alone(dicon):
    dicon.device.fail_next("commit", 0x1C, SETPOINTS)
    assert dicon.change(SETPOINTS, 2, *low_first(1)) == 0x1C
    dicon.device.keypad_locked = True
    assert dicon.change(SETPOINTS, 2, *low_first(1)) == 0x1A
    assert dicon.word(FLAGS) == 0x0100
    assert (dicon.device.setpoints[0][0], dicon.device.eeprom_writes) == (150, 0)


def test_selectors(dicon):
    dicon.fetch(0x07AF, 6)
    dicon.commit(0x07AF, *low_first(44), at=5)
    assert [dicon.device.stored_float(0x07B4, slot) for slot in (5, 6)] == [15, 44]
    assert dicon.fetch(0x076E, 4) == dicon.fetch(0x02C4, 2) == 0x15
    dicon.fetch(0x0284, 1)
    assert dicon.read(0x0287, 3) == [0x4375, 0x7265, 0]


def test_the_oven_heats_and_trips_its_alarm(dicon):
    dicon.wait(5)
    assert 25 < dicon.real(VALUE) < 140
    dicon.change(SETPOINTS, 2, *low_first(450))
    assert dicon.word(0x006B) == 0
    dicon.wait(600)
    assert dicon.real(VALUE) == pytest.approx(450, abs=0.1)
    assert dicon.word(0x006B) == 1
    dicon.device.loop.broken_sensor = True
    assert dicon.read(VALUE, 2) == [0x5040, 0x4843]


def test_the_ram_setpoint_costs_no_wear_and_is_lost_in_a_reset(dicon):
    dicon.change(0x0484, 2, *low_first(77))
    assert (dicon.real(SETPOINT), dicon.real(0x005A), dicon.device.eeprom_writes) == (77, 80, 0)
    dicon.device.reset()
    assert dicon.real(SETPOINT) == 150


def test_the_ramp_limits_the_rate(dicon):
    dicon.change(0x0830, 2, 1, 0, *low_first(60))
    dicon.change(SETPOINTS, 2, *low_first(300))
    dicon.wait(10)
    assert (dicon.real(SETPOINT), dicon.real(0x004B)) == (300, pytest.approx(160))


def test_autotune_ends_and_changes_the_parameters(dicon):
    assert (dicon.order(2), dicon.word(FLAGS)) == (0, 1)
    dicon.wait(21)
    dicon.fetch(0x076E, 0)
    assert (dicon.word(FLAGS), dicon.real(0x0773)) == (0, 13.5)


def test_manual_mode_drives_the_output_and_bars_autotune(dicon):
    dicon.order(6)
    dicon.change(0x0294, 2, *low_first(35))
    dicon.wait(1)
    assert (dicon.word(FLAGS), dicon.real(0x004F), dicon.order(2)) == (4, 35, 0x15)
    assert (dicon.order(8), dicon.word(FLAGS)) == (0, 0)


def test_the_clock_runs_and_can_be_set():
    dicon = Dicon(now=datetime(2026, 10, 25, 12, 34, 58))
    dicon.wait(1)
    dicon.fetch(CLOCK)
    assert dicon.read(CLOCK + 2, 7) == [0x0102, 0x0304, 0x0509, 0x0205, 0x0100, 0x0206, 0]
    assert dicon.change(CLOCK, 5, 0x0302) == 0x16
    assert dicon.change(CLOCK, 2, 0x0008) == 0
    assert dicon.device.now == datetime(2026, 10, 25, 8, 34, 59)
    assert (dicon.change(CLOCK, 7, 0x0906), dicon.device.now.year) == (0, 1996)


def test_a_program_runs_through_its_segments(dicon):
    assert (dicon.word(MODES), dicon.start(0), dicon.word(MODES)) == (BASE_STATE, 0, RUNNING)
    dicon.wait(15)
    assert dicon.real(SETPOINT) == pytest.approx(90)
    assert dicon.read(0x0081, 6) == [0, 15, 0, 115, 0, 130]
    dicon.wait(20)
    assert (dicon.word(SEGMENT), dicon.word(0x007C)) == (1, 1)
    assert (dicon.commit(FORWARD), dicon.word(SEGMENT)) == (0, 2)
    dicon.wait(41)
    assert (dicon.word(MODES), dicon.real(SETPOINT)) == (ENDED, 150)


def test_repeats_lengthen_a_program(dicon):
    dicon.start(2)
    dicon.wait(179)
    assert dicon.word(SEGMENT) == 1
    dicon.wait(2)
    assert dicon.word(SEGMENT) == 2


@pytest.mark.parametrize(("clock", "when"), [(1, {"delay": (0, 100)}), (0, {"at": (0, 40)})])
def test_a_start_ignores_what_does_not_suit_the_real_time_clock(dicon, clock, when):
    dicon.change(0x0830, 0x3A, clock)
    dicon.start(1, **when)
    assert dicon.word(MODES) == RUNNING


@pytest.mark.parametrize(
    ("clock", "when"), [(0, {"delay": (0, 100)}), (1, {"at": (0, 40), "day": 1})]
)
def test_a_start_can_wait(clock, when):
    dicon = Dicon(now=datetime(2026, 10, 25, 23, 59))
    dicon.change(0x0830, 0x3A, clock)
    dicon.start(1, **when)
    dicon.wait(99)
    assert dicon.word(MODES) == STANDBY
    dicon.wait(2)
    assert (dicon.word(MODES), dicon.word(0x0072)) == (RUNNING, 1)


def test_a_start_from_a_segment_with_longs_low_word_first():
    dicon = Dicon(long_low_first=True)
    dicon.start(0, segment=1, left=(10, 0))
    assert (dicon.word(SEGMENT), dicon.read(0x008D, 2)) == (1, [10, 0])


def test_program_commands_out_of_place(dicon):
    assert (dicon.start(9), dicon.start(0, segment=4)) == (0x02, 0x12)
    assert dicon.commit(CONTINUE) == dicon.commit(FORWARD) == 0x15
    assert (dicon.start(0), dicon.start(1), dicon.commit(FUNCTIONS, 2, 0)) == (0, 0x15, 0x15)
    assert (dicon.fetch(STOP), dicon.word(MODES)) == (0, BASE_STATE)
    assert dicon.device.commands == {"start": 1, "stop": 1}


def test_stop_can_hold():
    dicon = Dicon(stop_holds=True)
    dicon.start(0)
    dicon.commit(STOP)
    dicon.wait(500)
    assert (dicon.word(MODES), dicon.word(SEGMENT)) == (HELD, 0)
    assert (dicon.commit(CONTINUE), dicon.word(MODES)) == (0, RUNNING)


def test_the_programmers_manual_mode(dicon):
    dicon.start(0)
    dicon.commit(0x0960, 1, *low_first(66), *low_first(55), 5)
    assert (dicon.word(MODES), dicon.real(SETPOINT), dicon.word(0x007C)) == (HELD, 66, 5)
    dicon.commit(0x0960, 0)
    assert (dicon.word(MODES), dicon.real(SETPOINT)) == (RUNNING, 60)


@pytest.mark.parametrize(("in_words", "length"), [(False, 24), (True, 12)])
def test_a_program_is_stored_copied_read_and_deleted(in_words, length):
    dicon = Dicon(length_in_words=in_words)
    segment = [0x8000, 0x4409, 3, 0, 0xC0A0, 0, 0x40A0, 1, 2, 4, 0, 1]
    assert dicon.commit(TRANSFER, 7, 0, length + 1, *segment) == 0x18
    assert dicon.commit(TRANSFER, 7, 0, length, *segment) == 0
    assert dicon.device.programs[7, 0] == [Segment(550, 65538, 3, -5, 5, 4, 0, 1)]
    assert (dicon.commit(FUNCTIONS, 3, 7, 25), dicon.commit(FUNCTIONS, 3, 7, 8)) == (0x07, 0)
    dicon.device.reset()
    assert (dicon.fetch(TRANSFER, 8, 0), dicon.read(TRANSFER + 4, 13)) == (0, [length, *segment])
    assert (dicon.commit(FUNCTIONS, 2, 8), dicon.fetch(TRANSFER, 8, 0)) == (0, 0x02)
    assert (dicon.commit(FUNCTIONS, 1), dicon.device.programs, dicon.word(0xB3)) == (0, {}, 500)
