"""Numbers and text as 16-bit registers."""

import math
import struct
from collections.abc import Sequence

_LARGEST_FLOAT = 3.4028234663852886e38


def from_float(value: float, low_first: bool = False) -> list[int]:
    if abs(value) > _LARGEST_FLOAT:
        value = math.copysign(math.inf, value)
    high, low = struct.unpack(">HH", struct.pack(">f", value))
    return [low, high] if low_first else [high, low]


def to_float(words: Sequence[int], low_first: bool = False) -> float:
    value: float = struct.unpack(">f", struct.pack(">HH", *words[:: -1 if low_first else 1]))[0]
    return value


def jumo_float(*values: float) -> list[int]:
    """JUMO sends a float's low word first."""
    return [word for value in values for word in from_float(value, low_first=True)]


def from_long(value: float, low_first: bool = False) -> list[int]:
    high, low = divmod(int(value) & 0xFFFFFFFF, 0x10000)
    return [low, high] if low_first else [high, low]


def to_long(words: Sequence[int], low_first: bool = False) -> int:
    high, low = words[:: -1 if low_first else 1]
    return signed(high) * 0x10000 + low


def from_text(text: str, size: int) -> list[int]:
    """Text padded with zeros to `size` bytes."""
    return list(struct.unpack(f">{size // 2}H", text.encode("latin-1").ljust(size, b"\0")))


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def flags(*states: object) -> int:
    """A word whose bit n is set if the nth state is true."""
    return sum(1 << bit for bit, state in enumerate(states) if state)


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
