"""Reads rows in the order of time, forwards or backwards. These run on a reading thread."""

import sqlite3
from dataclasses import dataclass

from opcbridge.history.samples import UNSAVED, Key, Row

FIRST, LAST = -(2**62), 2**62
"""Before and after every time and every serial number."""

Position = tuple[int, int]
"""A row's time and serial number."""


@dataclass(frozen=True, slots=True)
class Span:
    """The rows strictly between two positions. It runs backwards if `end` is the earlier one."""

    start: Position
    end: Position

    @property
    def backwards(self) -> bool:
        return self.end < self.start

    def clause(self, serial: str) -> tuple[str, tuple[int, ...]]:
        low, high = sorted((self.start, self.end))
        order = "DESC" if self.backwards else "ASC"
        text = f"(time, {serial}) > (?, ?) AND (time, {serial}) < (?, ?)"
        return f"{text} ORDER BY time {order}, {serial} {order} LIMIT ?", (*low, *high)


class Series:
    """One variable's rows. `behind` says that the recorder holds changes which it cannot save."""

    def __init__(self, db: sqlite3.Connection, key: Key, behind: bool) -> None:
        self.db, self._behind = db, behind
        found = db.execute("SELECT id FROM series WHERE device = ? AND path = ?", key).fetchone()
        self.id: int = found[0] if found else 0

    def rows(self, span: Span, most: int) -> list[Row]:
        rows = self.settled(span, most) + self.unsettled(span, most)
        rows.sort(reverse=span.backwards)
        return rows[:most]

    def at_or_before(self, time: int) -> list[Row]:
        return self.rows(Span((time, LAST), (FIRST, FIRST)), 1)

    def settled(self, span: Span, most: int) -> list[Row]:
        return self._from("samples", span, most)

    def unsettled(self, span: Span, most: int) -> list[Row]:
        rows = self._from("recent", span, most)
        if self._behind:
            (alive,) = self.db.execute("SELECT alive FROM recorder").fetchone()
            position = (alive + 1, LAST - 1)
            if min(span.start, span.end) < position < max(span.start, span.end):
                rows.append((*position, UNSAVED, None))
        return rows

    def _from(self, table: str, span: Span, most: int) -> list[Row]:
        clause, ends = span.clause("run")
        query = f"SELECT time, run, status, value FROM {table} WHERE series = ? AND {clause}"
        return self.db.execute(query, (self.id, *ends, most)).fetchall()


def events(db: sqlite3.Connection, device: str | None, span: Span, most: int) -> list[Row]:
    """One device's, or with None all of them."""
    clause, ends = span.clause("id")
    source, names = ("", ()) if device is None else ("device = ? AND", (device,))
    query = f"SELECT time, id, device, fields FROM events WHERE {source} {clause}"
    return db.execute(query, (*names, *ends, most)).fetchall()
