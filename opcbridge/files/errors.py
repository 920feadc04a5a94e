"""What is wrong with a user's file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True, slots=True)
class Place:
    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True, slots=True)
class Problem:
    place: Place
    cause: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" + (f"\n  fix: {self.fix}" if self.fix else "")


class FileError(Exception):
    """A file cannot be used. The command line prints the problems and exits with 2."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__("\n".join(map(str, self.problems)))


def suggest(wrong: str, known: Iterable[str]) -> str:
    """A fix for a name that is not among the known ones."""
    names = {name.lower(): name for name in known}
    if close := get_close_matches(wrong.lower(), names, n=1):
        return f"did you mean '{names[close[0]]}'?"
    shown = list(names.values())
    if not shown:
        return "remove it"
    return "use one of: " + ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")
