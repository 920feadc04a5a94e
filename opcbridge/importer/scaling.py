"""A row's scale, offset, unit and limits."""

import re
from contextlib import suppress

from opcbridge.importer.columns import Table
from opcbridge.importer.model import NotTaken, Options, Report, Tag, quoted
from opcbridge.importer.numbers import marks_in, read_number
from opcbridge.importer.sheets import Row
from opcbridge.importer.spellings import WORDS, fold

_NUMERIC: tuple[str, ...] = ("scale", "multiplier", "divisor", "offset", "min", "max")
_NUMERIC += ("raw low", "raw high", "scaled low", "scaled high")
_OPERATOR = re.compile(r"(?:([x*\u00d7])|(1 ?[/:]|[/\u00f7])) ?(.+)", re.IGNORECASE)
_STEP_IN_UNIT = re.compile(r"[x*\u00d7]? ?(0[.,]0*[1-9]|10+) ?([^\d/.,^].*)")
_POWERS_OF_TEN = [10**power for power in range(1, 10)]


class Scaling:
    def __init__(self, table: Table, options: Options, report: Report, delimiter: str) -> None:
        self._table, self._options, self._report = table, options, report
        marks = marks_in(text for field in _NUMERIC for text in table.column(field))
        self._mark = options.decimal or (marks.pop() if len(marks) == 1 else None)
        self._commas_separate = delimiter == ","
        self._filled = {field for field in _NUMERIC if table.column(field)}
        self._has_fractions = False
        for text in table.column("scale"):
            with suppress(NotTaken):
                self._has_fractions |= 0 < read_number(text, "scale", self._mark) < 1

    def number(self, text: str, what: str, line: int) -> float:
        mark = self._mark or ("point" if self._commas_separate and "," not in text else None)
        value = read_number(text, what, mark)
        if not self._options.decimal:
            try:
                read_number(text, what, None)
            except NotTaken:
                note = f"{quoted(text)} is {value:g}: the list has a decimal {mark} (--decimal)"
                self._report.assume(note, line)
        return value

    def apply(self, tag: Tag, row: Row) -> None:
        for field in ("scale", "multiplier", "divisor"):
            if text := self._table.cell(row, field):
                tag.scale *= self._factor(text, field, row.line)
            elif field in self._filled and tag.type in WORDS and tag.bit is None:
                self._report.assume(f"not scaled, as its {field} is empty", row.line)
        if text := self._table.cell(row, "offset"):
            tag.offset = self.number(text, "offset", row.line)
        if tag.offset:
            self._report.assume("the offset is added to the value, after the scale", row.line)
        self.finish(tag, row)

    def finish(self, tag: Tag, row: Row) -> None:
        unit = self._table.cell(row, "unit")
        if tag.type not in WORDS or tag.bit is not None:
            if tag.scale != 1 or tag.offset:
                raise NotTaken("it has a scale or an offset, but is not a number")
            if unit or self._table.cell(row, "min") or self._table.cell(row, "max"):
                self._report.assume("no unit or limits, as it is not a number", row.line)
            return
        if len(unit) > 100 or (unit != "1" and re.fullmatch(r"[0-9.,]+", unit)):
            raise NotTaken(f"{quoted(unit)} is not a unit; are the cells in the right columns?")
        if step := _STEP_IN_UNIT.fullmatch(unit):
            factor = self.number(step[1], "unit", row.line)
            if tag.scale not in (1, factor):
                raise NotTaken(f"the unit {quoted(unit)} and the scale disagree")
            note = f"the unit {quoted(unit)} is a scale of {factor:g} and {quoted(step[2])}"
            self._report.assume(note, row.line)
            tag.scale, unit = factor, step[2]
        tag.unit = unit
        for end in ("min", "max"):
            if text := self._table.cell(row, end):
                setattr(tag, end, self.number(text, end, row.line))
                if tag.scale != 1 or tag.offset:
                    self._report.assume("min and max are scaled values, not raw ones", row.line)
        if tag.min is not None and tag.max is not None and tag.min > tag.max:
            raise NotTaken(f"min ({tag.min:g}) is above max ({tag.max:g})")

    def _factor(self, text: str, field: str, line: int) -> float:
        if fold(text) == "none":
            return 1
        marked = _OPERATOR.fullmatch(text)
        value = self.number(marked[3] if marked else text, field, line)
        if value == 0:
            raise NotTaken(f"a {field} of 0 would hide the value; write 1 for none")
        if marked and marked[2]:  # "x10" settles nothing: it may be what the instrument did
            divides = True
        elif field == "scale" and value != 1:
            divides = self._divides(value, line)
        else:
            divides = field == "divisor"
        return 1 / value if divides else value

    def _divides(self, value: float, line: int) -> bool:
        if self._options.factor:
            return self._options.factor == "divide"
        heading = self._table.heading("scale")
        if value in range(-9, 0) and fold(heading) != "scale":
            raise NotTaken(f"{value:g} may be a power of ten; write the factor, or give --factor")
        # No list divides by 0.1, so a fraction in the column shows that it multiplies.
        if value in _POWERS_OF_TEN and not self._has_fractions and fold(heading) != "scale":
            raise NotTaken(
                f"with a factor of {value:g}, a raw 1234 is {1234 * value:.12g} "
                f"(--factor multiply) or {1234 / value:g} (--factor divide)"
            )
        self._report.assume("the scale multiplies the raw value (else: --factor divide)", line)
        return False
