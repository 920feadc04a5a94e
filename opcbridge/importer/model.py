"""What the importer is told, what it makes of a row, and what it has to say about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

BIT_TABLES = ("coil", "discrete")


@dataclass(frozen=True, slots=True)
class Options:
    """None leaves it to the list. What the list does not say is then reported, or refused."""

    name: str | None = None
    notation: str | None = None
    word_order: str | None = None
    table: str | None = None
    decimal: str | None = None
    factor: str | None = None
    sheet: str | None = None
    hexadecimal: bool = False
    mappings: Sequence[str] = ()


@dataclass(slots=True)
class Tag:
    line: int
    name: str
    table: str
    address: int
    type: str
    words: int
    path: str = ""
    bit: int | None = None
    length: int | None = None
    count: int | None = None
    word_order: str | None = None
    scale: float = 1
    offset: float = 0
    unit: str = ""
    access: str = "r"
    min: float | None = None
    max: float | None = None
    view: bool = False
    description: str = ""


class NotTaken(Exception):
    """A row cannot become a variable. The text is the reason, and the fix if there is one."""


@dataclass(slots=True)
class Report:
    assumptions: dict[str, list[int]] = field(default_factory=dict)  # each with its lines
    not_taken: dict[int, str] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)  # the lines that are not empty

    def assume(self, text: str, *lines: int) -> None:
        self.assumptions.setdefault(text, []).extend(lines)

    def leave_out(self, line: int, label: str, reason: object) -> None:
        self.not_taken[line] = f"{quoted(label)}: {reason}"

    def lines(self) -> list[str]:
        found = ["Assumed:"]
        previous = {line: before for before, line in pairwise(self.rows)}
        for text, lines in self.assumptions.items():
            taken = sorted(set(lines) - self.not_taken.keys())
            if taken or not lines:
                found.append(f"  {_spans(taken, previous)}: {text}" if taken else f"  {text}")
        if self.not_taken:
            found.append("Not taken:")
            found += [f"  line {line}: {why}" for line, why in sorted(self.not_taken.items())]
        return found


def quoted(text: str) -> str:
    """A cell's text for a message: short, on one line, and harmless to a terminal."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _spans(lines: list[int], previous: dict[int, int]) -> str:
    runs: list[list[int]] = []
    for line in lines:
        if runs and previous.get(line) == runs[-1][1]:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    shown = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
    return f"line {shown}" if len(lines) == 1 else f"lines {shown}"
