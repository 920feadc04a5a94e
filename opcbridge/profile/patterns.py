"""Paths with `*`, which matches any text."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def matching(patterns: Iterable[str], paths: Iterable[str]) -> list[str]:
    # Only * is special, so fnmatch's [ and ? are made literal.
    literal = [pattern.replace("[", "[[]").replace("?", "[?]") for pattern in patterns]
    return [path for path in paths if any(fnmatchcase(path, each) for each in literal)]
