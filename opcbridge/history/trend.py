"""Thins a variable's history for drawing, without losing a peak or a gap."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

from opcbridge.history.queries import FIRST, LAST, Series, Span
from opcbridge.history.samples import Row, Sample, unpack

_PER_SLOT = 4
FEWEST = _PER_SLOT + 1

_IN_SLOT = "FROM samples WHERE series = ?1 AND time >= ?2 AND time < ?3"
_NUMBERS = f"{_IN_SLOT} AND value < ''"  # SQLite sorts numbers before text
_NOTABLE = f"""
SELECT time, run, status, min(value) {_NUMBERS}
UNION ALL SELECT time, run, status, max(value) {_NUMBERS}
UNION ALL SELECT * FROM (
    SELECT time, run, status, value {_IN_SLOT} AND value IS NULL ORDER BY time, run LIMIT 1)
UNION ALL SELECT * FROM (
    SELECT time, run, status, value {_IN_SLOT} ORDER BY time DESC, run DESC LIMIT 1)
"""


def trend(series: Series, start: int, end: int, most: int) -> list[Sample]:
    """The value in force at `start`, then the changes up to `end`."""
    rows: list[Row] = []
    if end > start:
        span = Span((start, LAST), (end, LAST))
        rows = series.rows(span, most)
        if len(rows) == most:
            rows = list(_thinned(series, start + 1, end + 1, (most - 1) // _PER_SLOT))
    rows = series.at_or_before(start) + rows
    return [Sample(time / 1e6, status or "Good", unpack(value)) for time, _, status, value in rows]


def _thinned(series: Series, start: int, stop: int, slots: int) -> Iterator[Row]:
    width = -((start - stop) // slots)
    rows = set(series.unsettled(Span((start, FIRST), (stop, FIRST)), LAST))
    for low in range(start, stop, width):
        found = series.db.execute(_NOTABLE, (series.id, low, min(low + width, stop)))
        rows.update(row for row in found if row[0] is not None)
    for _, in_slot in groupby(sorted(rows), lambda row: (row[0] - start) // width):
        yield from sorted(_notable(in_slot))


def _notable(in_order: Iterable[Row]) -> set[Row]:
    """The lowest, the highest, the first that is Bad, and the last, which lasts into the next."""
    rows = list(in_order)
    kept = {rows[-1], *[row for row in rows if row[3] is None][:1]}
    if numbers := [row for row in rows if isinstance(row[3], int | float)]:
        kept |= {min(numbers, key=itemgetter(3)), max(numbers, key=itemgetter(3))}
    return kept
