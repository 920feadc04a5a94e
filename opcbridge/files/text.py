"""Text as people save it: with a BOM, in UTF-16 or Windows-1252, with any line ending."""

import codecs
from pathlib import Path

from opcbridge.files.errors import FileError, Place, Problem

MAX_BYTES = 2_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(Problem(Place(str(path)), f"cannot be read: {reason}")) from None
    if len(data) > limit:
        cause = f"is larger than the limit of {limit / 1e6:g} MB"
        raise FileError(Problem(Place(str(path)), cause, "check that this is the right file"))
    return data


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    data = read_bytes(path, limit)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise FileError(Problem(Place(str(path)), "is not a text file", "save it as UTF-8"))


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    start = data[:200]
    if b"\0" in start:  # UTF-16 with no mark: mostly ASCII, so every other byte is zero
        return ("utf-16-le",) if start[1::2].count(0) > start[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")
