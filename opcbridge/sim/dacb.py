"""ProMinent DULCOMETER diaLog DACb on a pool: pH, chlorine and redox. After manual 982014."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from opcbridge.sim.instrument import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    Clock,
    Instrument,
    Refusal,
    look_up,
)
from opcbridge.sim.process import Loop
from opcbridge.sim.words import flags, from_float, from_long, from_text, to_float

# Wire addresses for channels 1, 2 and 3.
_DATA = (0x63, 0x70, 0xF8)
_STOP = (0xC7, 0xC9, 0x105)
_CONFIGURATION = (0xCB, 0xDC, 0x107)
_CONFIRMATION = (0xF2, 0xF4, 0xF6)

_READABLE = (*range(0x63, 0xA1), *range(0xC5, 0x118), *range(0x11A, 0x126))
_WRITABLE = frozenset((*range(0xC7, 0xF8), *range(0x105, 0x118)))
_PERCENT = frozenset(value & 0xFFFF for value in range(-100, 101))
_SECONDS = range(10000)
_PARAMETER_RANGES = {9: _SECONDS, 10: range(1000), 11: _PERCENT, 13: _SECONDS, 14: _SECONDS}
_ALLOWED = {
    **dict.fromkeys(_STOP, (0, 0xFFFF)),
    **{stop + 1: range(3) for stop in _STOP},
    **{base + at: values for base in _CONFIGURATION for at, values in _PARAMETER_RANGES.items()},
}

_REMOTE, _SET_2, _MODE = 0x8000, 0x4000, 0x0078
_NO_SENSOR = 1 << 5
_UPSET_EVERY, _UPSET_FROM, _UPSET_UNTIL = 120, 20, 35


@dataclass
class Channel:
    loop: Loop
    setpoint: float
    """The controller's own, which holds until the bus takes over."""
    limits: tuple[float, float]
    errors: int = 0
    warnings: int = 0
    unconfirmed: int = 0
    temperature: float = 26.5
    local_stop: bool = False
    active: bool = True
    seen_errors: int = 0


class Dacb(Instrument):
    functions = (3, 6, 16, 23)
    measured_floats = tuple(at + word for at in _DATA for word in (0, 1))

    def __init__(
        self,
        clock: Clock = time.monotonic,
        *,
        lively: bool = False,
        baudrate: int = 19200,
        channels: int = 3,
    ) -> None:
        super().__init__(clock)
        self.lively = lively
        self.max_read = (
            125 if baudrate > 19200 else 97 if baudrate > 9600 else 47 * baudrate // 9600
        )
        self.channels = [
            Channel(Loop(7.3, rest=8.2, reach=-3, lag=60, ripple=0.02 * lively), 7.2, (6.8, 7.6)),
            Channel(Loop(0.7, rest=0.1, reach=2.5, lag=60, ripple=0.02 * lively), 0.8, (0.3, 1.5)),
            Channel(Loop(690, rest=550, reach=400, lag=60, ripple=3 * lively), 700, (600, 850)),
        ]
        self.loops = [channel.loop for channel in self.channels]
        self.loop = self.loops[0]
        self.words = dict.fromkeys(_READABLE, 0)
        for index, channel in enumerate(self.channels):
            channel.active = index < channels
            floats = channel.setpoint, *channel.limits, channel.setpoint / 5
            self._put(_CONFIGURATION[index] + 1, *(w for f in floats for w in from_float(f)), 300)
            self._put(_CONFIGURATION[index] + 15, *from_float(channel.setpoint))
        self._put(0x8B, 0x0201, 0x0004, 0x0201, 0x0002, 0x0100, 0x0003, *from_long(2019041234))
        self._put(0x93, 3, 2, *from_text("DACBW006VA4000X0E0010FR", 24))
        self._put(0xC5, 0xAABB, 0xCCDD)
        self._put(0x11A, *(w for f in (59.1, -2.5, 1.02, 0.01, 1, 4) for w in from_float(f)))

    def stopped(self, channel: int = 0) -> bool:
        return self.words[_STOP[channel]] == 0xFFFF

    def paused(self, channel: int = 0) -> int:
        """0, 1 for pause, or 2 for pause with hold."""
        return self.words[_STOP[channel] + 1]

    def remote(self, channel: int = 0) -> bool:
        return bool(self.words[_CONFIGURATION[channel]] & _REMOTE)

    def stored_float(self, address: int) -> float:
        return to_float(look_up(self.words, address, 2))

    def _put(self, address: int, *words: int) -> None:
        self.words.update(enumerate((word & 0xFFFF for word in words), address))

    def _read_words(self, function: int, address: int, count: int) -> list[int]:
        if function != 3 and not _WRITABLE.issuperset(range(address, address + count)):
            raise Refusal(ILLEGAL_ADDRESS)
        return super()._read_words(function, address, count)

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        """The registers before a refused one are kept, as section 1.7 says."""
        for at, word in enumerate(words, address):
            if at not in _WRITABLE:
                raise Refusal(ILLEGAL_ADDRESS)
            if at in _ALLOWED and word not in _ALLOWED[at]:
                raise Refusal(ILLEGAL_VALUE)
            if at in _CONFIGURATION and (word & _MODE) >> 3 > 9:
                raise Refusal(ILLEGAL_VALUE)
            self._take(at, word)

    def _take(self, address: int, word: int) -> None:
        if _CONFIRMATION[0] <= address <= _CONFIRMATION[2] + 1:
            index, low = divmod(address - _CONFIRMATION[0], 2)
            self.channels[index].unconfirmed &= ~(word if low else word << 16)
            self.commands["acknowledge"] += low
            return
        if address in _STOP:
            self.commands["stop" if word else "start"] += 1
        elif address - 1 in _STOP:
            self.commands[("resume", "pause", "hold")[word]] += 1
        elif address == _CONFIGURATION[2]:
            word &= ~(_REMOTE | _SET_2 | _MODE)
        self.words[address] = word

    def _restart(self) -> None:
        for stop in _STOP:
            self._put(stop, 0, 0)

    def _setpoint(self, index: int) -> float:
        if self.remote(index):
            return self.stored_float(_CONFIGURATION[index] + 1)
        return self.channels[index].setpoint

    def _run(self, seconds: float) -> None:
        if self.lively:  # Now and then alkaline water comes in faster than acid can be dosed.
            upset = _UPSET_FROM <= self.age % _UPSET_EVERY < _UPSET_UNTIL
            self.loop.rest = 13.0 if upset else 8.2
        for index, channel in enumerate(self.channels):
            control_off = self.remote(index) and self.words[_CONFIGURATION[index]] & _MODE <= 8
            halted = self.stopped(index) or channel.local_stop or not channel.active
            dosing = not (halted or control_off or self.paused(index) == 1)
            channel.loop.manual = not halted and self.paused(index) == 2
            channel.loop.manual_output = channel.loop.output
            channel.loop.run(seconds, self._setpoint(index) if dosing else None)

    def _limit_warnings(self, index: int) -> int:
        value, base = self.loops[index].measured, _CONFIGURATION[index]
        if not self.remote(index):
            low, high = self.channels[index].limits
            return flags(value < low, value > high)
        warnings, configuration = 0, self.words[base]
        for number in (0, 1):
            if configuration >> 7 + number & 1:
                limit, upper = self.stored_float(base + 3 + 2 * number), configuration >> number & 1
                warnings |= flags(not upper and value < limit, upper and value > limit)
        return warnings

    def _publish(self) -> None:
        alarm = False
        for index, channel in enumerate(self.channels):
            alarm |= self._publish_channel(index, channel)
        self._put(0x7D, *from_float(self.loops[0].measured - self.loops[1].measured), 1)
        outputs = [loop.output for loop in self.loops]
        self._put(0x83, *(round(40 + 1.6 * output) for output in outputs))
        self._put(0x86, flags(self.loops[0].relay, self.loops[1].relay, alarm))
        self._put(0x87, *(round(1.8 * output) for output in outputs))

    def _publish_channel(self, index: int, channel: Channel) -> bool:
        """Says whether the channel has a fault."""
        loop = channel.loop
        faults = channel.errors | _NO_SENSOR * loop.broken_sensor
        channel.unconfirmed |= faults & ~channel.seen_errors
        channel.seen_errors = faults
        errors = faults | flags(self.paused(index) == 1, self.paused(index) == 2) << 12
        warnings = channel.warnings | self._limit_warnings(index)
        set_2 = self.words[_CONFIGURATION[index]] & (_REMOTE | _SET_2) == _SET_2
        status = flags(True, channel.local_stop) | flags(set_2, True) << 8
        status |= flags(warnings, errors, False, self.remote(index)) << 12
        temperature = channel.temperature + 0.4 * self.lively * math.sin(self.age / 9)
        data = [
            *from_float(0.0 if loop.broken_sensor else loop.measured),
            *(round(math.copysign(loop.output, loop.reach)), round(10 * temperature)),
            *(*from_float(self._setpoint(index)), 0, status, warnings),
            *from_long(errors),
            *from_long(channel.unconfirmed),
        ]
        self._put(_DATA[index], *(data if channel.active else [0] * len(data)))
        return channel.active and bool(faults)
