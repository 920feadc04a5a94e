"""Enerdis C.A 2150 panel meter on a load cell, after its Modbus RTU manual."""

import math
import time
from collections.abc import Sequence

from opcbridge.sim.instrument import ILLEGAL_ADDRESS, Clock, Instrument, Refusal
from opcbridge.sim.words import clamp, from_long

_WRITABLE = range(113)
_COMMANDS = {110: "reset_peak", 111: "reset_valley", 112: "tare", 113: "reset_tare"}
_LARGEST = 19999

# Byte addresses. The even byte of a register is its high one.
_DECIMAL_POINT = 141
_THRESHOLDS = (157, 162, 167, 172)
_ANALOG_RANGE = (131, 136)
_DISPLAY_POINTS = range(73, 128, 5)
_ENABLED, _LOW, _ON_GROSS = 145, 149, 197


class Ca2150(Instrument):
    functions = (3, 5, 16)
    too_long = empty_request = bad_crc = ILLEGAL_ADDRESS

    def __init__(
        self, clock: Clock = time.monotonic, *, lively: bool = False, load: float = 99.2
    ) -> None:
        super().__init__(clock)
        self.lively = lively
        self.load = load
        """The gross weight, in the display's unit."""
        self.tare = 0.0
        self.peak = self.valley = load
        self.words = dict.fromkeys([*range(116), *range(140, 156)], 0)
        self.set_bytes(0, [1])
        self.set_bytes(13, [1, 5, 0, 0, 0, 0])
        self.set_bytes(_DECIMAL_POINT, [1, 3, 1, 0, 1])
        self.set_bytes(227, [3, 0, 1, 2, 0])
        for byte, counts in zip(_THRESHOLDS, (1500, 1600, 1700, 1800), strict=True):
            self.set_number(byte, counts)
        self.set_number(_DISPLAY_POINTS[1], 1900)
        self.set_number(_ANALOG_RANGE[0], 1900)
        self.words[155] = 100

    @property
    def net(self) -> float:
        return self.load - self.tare

    @property
    def decimals(self) -> int:
        return min(self.get_bytes(_DECIMAL_POINT)[0], 4)

    @property
    def thresholds(self) -> list[float]:
        return [self.get_number(byte) / 10**self.decimals for byte in _THRESHOLDS]

    def get_bytes(self, byte: int, count: int = 1) -> list[int]:
        return [self.words[at // 2].to_bytes(2)[at % 2] for at in range(byte, byte + count)]

    def set_bytes(self, byte: int, values: Sequence[int]) -> None:
        """A change on the front panel."""
        for at, value in enumerate(values, byte):
            pair = bytearray(self.words[at // 2].to_bytes(2))
            pair[at % 2] = value
            self.words[at // 2] = int.from_bytes(pair)

    def get_number(self, byte: int) -> int:
        """Five digits, one a byte. A first byte of 10 is "-1", and 11 is "-"."""
        first, *rest = self.get_bytes(byte, 5)
        number = {10: 1, 11: 0}.get(first, first)
        for digit in rest:
            number = 10 * number + digit
        return -number if first >= 10 else number

    def set_number(self, byte: int, counts: int) -> None:
        first, *rest = map(int, f"{min(abs(counts), _LARGEST):05}")
        self.set_bytes(byte, [11 - first if counts < 0 else first, *rest])

    def shift_decimal_point(self) -> None:
        step = -1 if self.decimals >= 2 else 1
        self.set_bytes(_DECIMAL_POINT, [self.decimals + step])
        for byte in (*_THRESHOLDS, *_ANALOG_RANGE, *_DISPLAY_POINTS):
            self.set_number(byte, round(self.get_number(byte) * 10.0**step))

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        if address + len(words) - 1 not in _WRITABLE:
            raise Refusal(ILLEGAL_ADDRESS)
        self.words.update(enumerate(words, address))
        self.eeprom_writes += 1

    def _write_bits(self, address: int, bits: Sequence[int]) -> None:
        if address not in _COMMANDS or not bits[0]:
            raise Refusal(ILLEGAL_ADDRESS)
        command = _COMMANDS[address]
        self.commands[command] += 1
        if command == "reset_peak":
            self.peak = self.net
        elif command == "reset_valley":
            self.valley = self.net
        else:
            self.tare = self.load if command == "tare" else 0.0

    def _restart(self) -> None:
        self.peak = self.valley = self.net

    def _run(self, seconds: float) -> None:
        if self.lively:  # A hopper that fills and empties, past threshold 1, every five minutes.
            self.load = 99.2 + 55 * math.sin(self.age * math.tau / 300) + 0.2 * math.sin(self.age)
        self.peak, self.valley = max(self.peak, self.net), min(self.valley, self.net)

    def _counts(self, value: float) -> int:
        return round(clamp(value * 10**self.decimals, -_LARGEST, _LARGEST))

    def _relay(self, index: int) -> bool:
        on, low, gross = (self.get_bytes(byte + index)[0] for byte in (_ENABLED, _LOW, _ON_GROSS))
        excess = self._counts(self.load if gross else self.net)
        excess -= self.get_number(_THRESHOLDS[index])
        return bool(on) and (excess <= 0 if low else excess >= 0)

    def _publish(self) -> None:
        self.peak, self.valley = max(self.peak, self.net), min(self.valley, self.net)
        shown = self._counts(self.net)
        live = [
            *(self._counts(self.tare), shown),
            *map(self.get_number, _THRESHOLDS),
            *(self._counts(self.peak), self._counts(self.valley)),
            *(self._relay(first) << 8 | self._relay(first + 1) for first in (0, 2)),
            *map(self.get_number, _ANALOG_RANGE),
            *from_long(shown),
            abs(self.net) * 10**self.decimals > _LARGEST,
        ]
        self.words.update(enumerate((word & 0xFFFF for word in live), 140))
