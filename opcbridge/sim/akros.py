"""Akros AK49 and AK96 temperature controllers, after their Modbus manual."""

import time
from collections.abc import Collection, Sequence

from opcbridge.sim.instrument import (
    BUSY,
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    Clock,
    Instrument,
    Refusal,
)
from opcbridge.sim.process import Loop, Switch
from opcbridge.sim.words import clamp, flags, signed

OPTIONS = {
    "valve": (7,),
    "cooling": (8, 9, 10, 11),
    "digital_input": (20, 40),
    "linear_input": (31, 32, 33),
    "remote_setpoint": (34, 35, 36),
    "retransmission": (37, 38, 39),
}

_SP, _PB, _TI, _TD, _BIAS, _UNIT, _OUT_LIMIT, _SP_LOW, _SP_HIGH = 1, 2, 3, 4, 21, 22, 23, 24, 25
_CONTROL, _HEAT, _SENSOR, _POINT, _IN_LOW, _IN_HIGH, _DIRECT, _OUT = 28, 29, 30, 31, 32, 33, 37, 47
_ALARMS = (12, 16)
_SCALED = (1, 6, 8, 11, 13, 14, 15, 17, 18, 19, 20, 21, 24, 25, 32, 33, 35, 36, 38, 39)
_SPANS = [(0.0, top) for top in (600, 600, 1200, 1200, 400, 1600, 1600, 600)] + [(-99.9, 200)]
_RANGES = {
    2: (1, 1000),
    3: (1, 4000),
    4: (1, 4000),
    5: (1, 120),
    7: (1, 20),
    10: (1, 120),
    30: (0, 12),
    41: (0, 9999),
    43: (0, 255),
    44: (0, 3),
    **dict.fromkeys((6, 11, 15, 19), (1, 9999)),
    **dict.fromkeys((8, 14, 18, 21), (-999, 9999)),
    **dict.fromkeys((9, 23, 47), (0, 100)),
    **dict.fromkeys((12, 16, 46), (0, 10)),
    **dict.fromkeys((22, 26, 27, 29, 34, 37, 40), (0, 1)),
    **dict.fromkeys((28, 31, 42, 45), (0, 2)),
}
_BIT_REGISTERS = {9: _UNIT, 10: _HEAT, 16: _DIRECT}


class Akros(Instrument):
    functions = (1, 2, 3, 4, 5, 6, 7)
    max_read = 51
    max_bits = 255
    coil_on = (0x0100, 0xFF00)
    takes_broadcast = False

    def __init__(
        self,
        clock: Clock = time.monotonic,
        *,
        lively: bool = False,
        sensor: int = 8,
        decimals: int = 1,
        missing: Collection[str] = (),
    ) -> None:
        """`sensor` is inP and `decimals` is dP. `missing` names OPTIONS that are not fitted."""
        super().__init__(clock)
        self.loop = Loop(reach=400, lag=60, ripple=0.5 * lively)
        self.missing = set(missing)
        if unknown := self.missing - OPTIONS.keys():
            raise ValueError(f"no such option: {', '.join(sorted(unknown))}")
        self.keypad_in_use = False
        self.alarms = [Switch(), Switch()]
        self.words = dict.fromkeys(range(1, 53), 0)
        self.words |= {_PB: 50, _TI: 240, _TD: 60, 5: 20, 7: 5, 10: 20, 12: 1, 43: 1, 44: 2}
        self.words |= {_UNIT: 1, _OUT_LIMIT: 100, _CONTROL: 1, _HEAT: 1, _DIRECT: 1}
        self.words |= {_SENSOR: sensor, _POINT: decimals}
        top = 99 if self._factor == 100 else 200
        scaled = {_SP: 0.6 * top, 13: 0.9 * top, 17: 0.95 * top, 20: 0.3 * top, 14: 10, 18: 10}
        scaled |= dict.fromkeys((6, 11, 15, 19), 2) | dict.fromkeys((25, 33, 36, 39), top)
        self.words |= {at: round(value * self._factor) for at, value in scaled.items()}

    @property
    def setpoint(self) -> float:
        return self.scaled(_SP)

    @property
    def _factor(self) -> int:
        sensor = self.words[_SENSOR]
        return 1 if sensor < 8 else 10 if sensor == 8 else (1, 10, 100)[self.words[_POINT] % 3]

    def scaled(self, register: int) -> float:
        return signed(self.words[register]) / self._factor

    def shift_decimal_point(self) -> None:
        """Only a linear input has a choice, so any other sensor becomes one."""
        before = {register: self.scaled(register) for register in _SCALED}
        self.words[_POINT] = 0 if self._factor == 10 else 1
        self.words[_SENSOR] = max(self.words[_SENSOR], 9)
        for register, value in before.items():
            self.words[register] = self._raw(value)

    def _raw(self, value: float) -> int:
        return round(clamp(value * self._factor, -999, 9999)) & 0xFFFF

    def _span(self) -> tuple[float, float]:
        sensor = self.words[_SENSOR]
        return _SPANS[sensor] if sensor <= 8 else (self.scaled(_IN_LOW), self.scaled(_IN_HIGH))

    def _allowed(self, register: int) -> tuple[int, int]:
        if register in _RANGES:
            return _RANGES[register]
        if register in (_SP, 20):
            return signed(self.words[_SP_LOW]), signed(self.words[_SP_HIGH])
        low, high = (round(end * self._factor) for end in self._span())
        if register in (_IN_LOW, _IN_HIGH):
            low, high = -999, 9999
        apart = register not in (_SP_LOW, _SP_HIGH)
        if register in (_SP_LOW, _IN_LOW, 35, 38):
            return low, signed(self.words[register + 1]) - apart
        if register in (_SP_HIGH, _IN_HIGH, 36, 39):
            return signed(self.words[register - 1]) + apart, high
        return low, high

    def _need_fitted(self, registers: Collection[int]) -> None:
        if any(register in registers for name in self.missing for register in OPTIONS[name]):
            raise Refusal(ILLEGAL_VALUE)

    def _read_words(self, function: int, address: int, count: int) -> list[int]:
        if address == 0:
            raise Refusal(ILLEGAL_ADDRESS)
        registers = range(address, address + count)
        self._need_fitted(registers)
        return [self.words.get(register, 0) for register in registers]

    def _read_bits(self, function: int, address: int, count: int) -> list[int]:
        if address == 0:
            raise Refusal(ILLEGAL_ADDRESS)
        if address <= 16 < address + count:
            self._need_fitted([_DIRECT])
        bits = self.words[48] << 1 | self.words[49] << 11
        bits |= sum((self.words[at] & 1) << bit for bit, at in _BIT_REGISTERS.items())
        return [bits >> bit & 1 for bit in range(address, address + count)]

    def _status_byte(self) -> int:
        return self.words[48]

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        if not _SP <= address <= _OUT:
            raise Refusal(ILLEGAL_ADDRESS)
        if self.keypad_in_use:
            raise Refusal(BUSY)
        self._need_fitted([address])
        low, high = self._allowed(address)
        if not low <= signed(words[0]) <= high or (address == _OUT and not self.loop.manual):
            raise Refusal(ILLEGAL_VALUE)
        if address == _OUT:
            on_off = self.words[_CONTROL] == 0
            self.loop.manual_output = self.loop.output = 100 if on_off and words[0] else words[0]
        else:
            self.words[address] = words[0]
            self.eeprom_writes += 1

    def _write_bits(self, address: int, bits: Sequence[int]) -> None:
        if address in _BIT_REGISTERS:
            self._write_words(_BIT_REGISTERS[address], bits)
        elif address not in (5, 6):
            raise Refusal(ILLEGAL_ADDRESS)
        elif self.keypad_in_use:
            raise Refusal(BUSY)
        elif address == 5:
            self._set_manual(bool(bits[0]))
        else:
            self._set_autotune(bool(bits[0]))

    def _set_manual(self, on: bool) -> None:
        if on and self.loop.autotuning:
            raise Refusal(ILLEGAL_VALUE)
        self.commands["manual" if on else "automatic"] += 1
        self.loop.manual, self.loop.manual_output = on, round(self.loop.output)

    def _set_autotune(self, on: bool) -> None:
        if on and (self.loop.manual or self.words[_CONTROL] == 0):
            raise Refusal(ILLEGAL_VALUE)
        self.commands["start_autotune" if on else "stop_autotune"] += 1
        self.loop.autotune_left = self.loop.autotune_seconds * on

    def _restart(self) -> None:
        self.loop.restart()

    def _value(self) -> float:
        return self.loop.measured + self.scaled(_BIAS)

    def _run(self, seconds: float) -> None:
        self.loop.output_limit = min(self.words[_OUT_LIMIT], 100)
        if self.loop.run(seconds, self.setpoint - self.scaled(_BIAS)):
            band, integral, derivative = self.loop.tuned_parameters()
            self.words |= {_PB: round(10 * band), _TI: integral, _TD: derivative}
        for alarm, base in zip(self.alarms, _ALARMS, strict=True):
            if 1 <= self.words[base] <= 10:
                alarm.run(seconds, self._excess(base), self.scaled(base + 3))
            else:
                alarm.on = False

    def _excess(self, base: int) -> float:
        """High, low, relative high, relative low and window; each direct or reversed."""
        above, error = self._value() - self.scaled(base + 1), self._value() - self.setpoint
        band = self.scaled(base + 2)
        kind, reverse = divmod(self.words[base] - 1, 2)
        excess = (above, -above, error - band, -error - band, abs(error) - band)[kind]
        return -excess if reverse else excess

    def _publish(self) -> None:
        loop, (low, high) = self.loop, self._span()
        over = loop.broken_sensor or self._value() > high
        under = not over and self._value() < low
        shown = high if over else max(self._value(), low)
        alarms = (alarm.on for alarm in self.alarms)
        status = over, under, *alarms, loop.manual, loop.autotuning, False, self.keypad_in_use
        valve, cooling, retransmission = (
            name not in self.missing for name in ("valve", "cooling", "retransmission")
        )
        live = [
            round(loop.output),
            flags(*status),
            flags(False, valve, False, cooling, retransmission),
            round((shown - low) / (high - low) * 0xFFFF) if high > low else 0,
            self.words[_SP],
            self._raw(shown),
        ]
        self.words.update(enumerate(live, _OUT))
