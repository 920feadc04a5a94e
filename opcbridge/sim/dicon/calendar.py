"""The system clock of section 6.2.25: tens in a word's high byte, units in its low byte."""

from collections.abc import Sequence
from datetime import datetime

from opcbridge.sim.dicon.handshake import BAD_DATA, BlockError

_DAY = 86400


def clock_words(time: datetime) -> list[int]:
    fields = time.hour, time.minute, time.second, time.day, time.month, time.year % 100
    return [*(field // 10 << 8 | field % 10 for field in fields), _weekday(time) << 8, 0]


def parse_clock(words: Sequence[int]) -> datetime:
    digits = [divmod(word, 0x100) for word in words[:6]]
    if any(tens > 9 or units > 9 for tens, units in digits):
        raise BlockError(BAD_DATA)
    hour, minute, second, day, month, year = (10 * tens + units for tens, units in digits)
    try:
        return datetime(1970 + (year - 70) % 100, month, day, hour, minute, second)
    except ValueError:
        raise BlockError(BAD_DATA) from None


def seconds_until(now: datetime, time_of_day: int, weekday: int) -> int:
    """The weekday may stand in either byte; 0 is Sunday."""
    weekday = weekday >> 8 or weekday
    if not 0 <= time_of_day < _DAY or weekday > 6:
        raise BlockError(BAD_DATA)
    so_far = 3600 * now.hour + 60 * now.minute + now.second
    return ((weekday - _weekday(now)) * _DAY + time_of_day - so_far) % (7 * _DAY)


def _weekday(time: datetime) -> int:
    return time.isoweekday() % 7
