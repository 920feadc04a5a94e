"""JUMO dTRON 304, 308 and 316, after interface description B 70.3041.2."""

import time
from collections.abc import Sequence
from itertools import takewhile

from opcbridge.sim.instrument import (
    ILLEGAL_ADDRESS,
    WRITE_REFUSED,
    Clock,
    Instrument,
    Refusal,
    look_up,
)
from opcbridge.sim.process import Loop, Ramp, Switch
from opcbridge.sim.program import Run, Segment, Track
from opcbridge.sim.words import flags, from_long, jumo_float, signed, to_float, to_long


def _span(*runs: tuple[int, int]) -> frozenset[int]:
    return frozenset(at for first, last in runs for at in range(first, last + 1))


_STORED = _span((0x0077, 0x00BA), (0x3000, 0x3027), (0x3100, 0x3107))
_VOLATILE = _span((0x0027, 0x0027), (0x0047, 0x0048), (0x0056, 0x0056), (0x006F, 0x0074))
_WRITE_ONLY = _span((0x3200, 0x3208))
_WRITABLE = _STORED | _VOLATILE | _WRITE_ONLY
_READABLE = _STORED | _span(
    *((0x001F, 0x0021), (0x0023, 0x002B), (0x0030, 0x0031), (0x0034, 0x0038), (0x003D, 0x005E)),
    *((0x0061, 0x0064), (0x0067, 0x0074), (0x4000, 0x4001), (0x4009, 0x4009)),
)
_COMMANDS = {
    0x006F: {1: "hold", 2: "stop", 3: "start", 8: "next_segment", 9: "accept_change"},
    0x0070: {
        1: "hold_ramp",
        2: "cancel_ramp",
        4: "manual",
        5: "automatic",
        6: "controller_off",
        7: "start_autotune",
        13: "stop_autotune",
    },
    0x0071: {4: "display_off", 5: "acknowledge_alarms", 6: "show_text"},
    0x0072: {
        1: "hold_timer1",
        2: "cancel_timer1",
        3: "start_timer1",
        9: "hold_timer2",
        10: "cancel_timer2",
        11: "start_timer2",
    },
}
_STATUS = {"running": 0x0020, "held": 0x0022, "ended": 0x0044}
_SETPOINT, _VALUE, _MATHS1, _MATHS2, _LOGIC = range(0x3200, 0x320A, 2)
_NO_VALUE = 200001.0
"""Shown for a broken sensor, and written to release an override."""
_TIMER = [Segment(0, 60)]


class Dtron(Instrument):
    functions = (3, 4, 6, 16)
    max_read = max_write = 32
    too_long = ILLEGAL_ADDRESS
    empty_request = None
    pause = 0.010
    measured_floats = _span((0x0035, 0x0036), (0x0043, 0x0046))

    def __init__(self, clock: Clock = time.monotonic, *, lively: bool = False) -> None:
        super().__init__(clock)
        self.loop = Loop(ripple=0.3 * lively, lag=75)
        self.program = Run()
        self.timers = [Run(), Run()]
        self.alarms = [Switch() for _ in range(4)]
        self.keypad_locked = False
        self.controller_off = False
        self.out_of_band = False
        self.write_only: dict[int, int] = {}
        """What was last written at 0x3200 to 0x3208."""
        self._ramp = Ramp(self.loop.value)
        self._ramp_held_for: float | None = None
        self.words = dict.fromkeys(_READABLE, 0)
        self._put(0x0030, *jumo_float(109.7))
        self._put(0x0034, 50)
        self._put(0x3100, *jumo_float(180, 120, 200, 60))
        for base in (0x3000, 0x3014):
            self._put(base, *jumo_float(10, 10), 80, 350, *jumo_float(20, 20, 0, 1, 1))
            self._put(base + 0x10, 60, 0, 100, -100 & 0xFFFF)
        for number in range(4):
            self._put(0x0077 + 6 * number, *jumo_float(240 + 100 * number, 2))
        for number, (setpoint, seconds) in enumerate([(180, 30), (260, 40), (260, 40), (180, 20)]):
            self._put(0x0091 + 4 * number, *jumo_float(setpoint), *from_long(seconds))
        self._put(0x00B1, 1, 3, 2)
        self._put(0x4000, 0x0102, 0x0300)
        self._put(0x4009, 0x0004)

    @property
    def setpoints(self) -> list[float]:
        return [self.stored_float(0x3100 + 2 * number) for number in range(4)]

    @property
    def remote_setpoint(self) -> float | None:
        return self._override(_SETPOINT)

    @property
    def segments(self) -> list[Segment]:
        """The program. It ends before the first segment that has no time."""
        every = (
            Segment(
                self.stored_float(0x0091 + 4 * number),
                to_long(look_up(self.words, 0x0093 + 4 * number, 2)),
                self.words[0x00B1 + number],
            )
            for number in range(8)
        )
        return list(takewhile(lambda segment: segment.seconds > 0, every))

    def stored_float(self, address: int) -> float:
        return to_float(look_up(self.words, address, 2), low_first=True)

    def front_panel(self, address: int, value: float) -> None:
        self.poke(address, *jumo_float(value))

    def _put(self, address: int, *words: int) -> None:
        self.words.update(enumerate(words, address))

    def _override(self, address: int, otherwise: float | None = None) -> float | None:
        if address + 1 not in self.write_only:
            return otherwise
        value = to_float([self.write_only.get(address + n, 0) for n in (0, 1)], low_first=True)
        return otherwise if value == _NO_VALUE else value

    def _selected_setpoint(self) -> int:
        return 0x3100 + 2 * (max(self.words[0x0073] - 1, 0) % 4)

    def _target(self) -> float:
        if self.program.active:
            return self.program.tracks[0].setpoint
        remote = self.remote_setpoint
        return self.stored_float(self._selected_setpoint()) if remote is None else remote

    def _ramped(self, seconds: float) -> float:
        target = self._target()
        if self._ramp_held_for != target:
            self._ramp_held_for = None
        slope = 0.0 if self.program.active else self.stored_float(0x008F) / 60
        return self._ramp.follow(target, slope, seconds if self._ramp_held_for is None else 0)

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        addresses = set(range(address, address + len(words)))
        if addresses - _WRITABLE - _READABLE:
            raise Refusal(ILLEGAL_ADDRESS)
        if addresses - _WRITABLE or self.keypad_locked:
            raise Refusal(WRITE_REFUSED)
        self.eeprom_writes += bool(addresses & (_STORED | {0x0047, 0x0048}))
        for at, word in enumerate(words, address):
            if at in _COMMANDS:
                for bit, command in _COMMANDS[at].items():
                    if word >> bit & 1:
                        self._obey(command)
            elif at in _WRITE_ONLY:
                self.write_only[at] = word
            elif at in (0x0047, 0x0048):
                self.words[self._selected_setpoint() + at - 0x0047] = word
            else:
                self.words[at] = word

    def _obey(self, command: str) -> None:
        """A command that does not fit the state is confirmed, and ignored."""
        self.commands[command] += 1
        verb, _, subject = command.partition("_")
        if command in ("start", "hold", "stop"):
            _steer(self.program, verb, self.segments)
        elif subject.startswith("timer"):
            _steer(self.timers[int(subject[-1]) - 1], verb, _TIMER)
        elif command == "next_segment":
            self.program.skip()
        elif command == "hold_ramp":
            self._ramp_held_for = self._target()
        elif command == "cancel_ramp":
            self._ramp.value = self._target()
        elif command in ("manual", "automatic", "controller_off"):
            self.loop.manual = command == "manual"
            self.controller_off = command == "controller_off"
        elif command == "start_autotune" and not self.loop.manual and not self.controller_off:
            self.loop.start_autotune()
        if command in ("stop_autotune", "manual", "controller_off"):
            self.loop.stop_autotune()

    def _restart(self) -> None:
        self.words.update(dict.fromkeys(_VOLATILE, 0))
        self.write_only.clear()
        self.loop.restart()
        self.controller_off = False
        for run in (self.program, *self.timers):
            run.stop()

    def _run(self, seconds: float) -> None:
        for run in (self.program, *self.timers):
            run.run(seconds)
        self.loop.manual_output = signed(self.words[0x0056])
        setpoint = self._ramped(seconds)
        if self.loop.run(seconds, None if self.controller_off else setpoint):
            band, integral, derivative = self.loop.tuned_parameters()
            base = 0x3014 if self.words[0x0074] == 2 else 0x3000
            self._put(base, *jumo_float(band))
            self._put(base + 4, derivative, integral)
        for alarm, at in zip(self.alarms, range(0x0077, 0x008F, 6), strict=True):
            excess = self.loop.measured - self.stored_float(at)
            alarm.run(seconds, excess, self.stored_float(at + 2), self.words[at + 4 + alarm.on])

    def _publish(self) -> None:
        loop, words = self.loop, self.words
        sensed = _NO_VALUE if loop.broken_sensor else loop.measured
        value, setpoint = self._override(_VALUE, sensed) or 0.0, self._ramped(0)
        error = _NO_VALUE if value == _NO_VALUE else setpoint - value
        maths = self._override(_MATHS1) or 0.0, self._override(_MATHS2) or 0.0
        self._put(0x0028, *jumo_float(loop.value * 0.041, 0.9))
        self._put(0x0035, *jumo_float(sensed, 22.5))
        self._put(0x003D, *jumo_float(*maths, self._target(), value, value, setpoint))
        self._put(0x0049, *jumo_float(loop.output, loop.output, 0, error, error))
        self._put(0x0053, int(loop.relay), 0, int(words[0x0074] == 2))
        alarms = flags(*(alarm.on for alarm in self.alarms))
        timers = flags(*(timer.active for timer in self.timers))
        contacts = self._publish_times()
        logic = self.write_only.get(_LOGIC, 0)
        logic = logic & 3 if logic & 0x80 else 0
        words[0x001F] = _STATUS.get(self.program.state, 0x0004) | self.out_of_band << 7
        words[0x0020] = loop.manual << 12 | loop.autotuning << 15
        forced = words[0x0027]
        words[0x0021] = forced & 0x03FF if forced & 0x8000 else loop.relay | (alarms & 1) << 1
        self._put(0x0024, alarms, contacts, contacts | timers << 4 | alarms << 8 | logic << 12)

    def _publish_times(self) -> int:
        """Returns the control contacts of the segment under way."""
        times = dict.fromkeys((0x5B, 0x5D, 0x61, 0x63, 0x67, 0x69, 0x6B, 0x6D), 0.0)
        number, setpoint, contacts = 1, 0.0, 0
        if self.program.active:
            track = self.program.tracks[0]
            number, setpoint, contacts = track.index + 1, track.setpoint, track.segment.contacts
            times |= {0x5B: self.program.elapsed, 0x5D: track.left}
            times |= {0x61: track.elapsed, 0x63: track.segment_left}
        for index, timer in enumerate(self.timers):
            if timer.active:
                times |= {0x67 + 2 * index: timer.elapsed, 0x6B + 2 * index: timer.tracks[0].left}
        self._put(0x0057, number, len(self.segments), *jumo_float(setpoint))
        for address, seconds in times.items():
            self._put(address, *from_long(round(seconds)))
        return contacts & 0x0F


def _steer(run: Run, verb: str, segments: Sequence[Segment]) -> None:
    if verb == "hold":
        run.hold()
    elif verb != "start":
        run.stop()
    elif run.active:
        run.resume()
    elif segments:
        run.start([Track(segments)])
