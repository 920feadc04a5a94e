"""Text as people save it: with a BOM, in UTF-16 or Windows-1252, with any line ending."""

import codecs
import os
import stat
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
    place = Place(str(path))
    try:
        # Opening a pipe can wait for ever, and opening a serial port changes its control lines.
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise FileError(Problem(place, f"is {kind}, not a file", "name an ordinary file"))
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        fix = "let this user read it" if isinstance(error, PermissionError) else "check the path"
        raise FileError(Problem(place, f"cannot be read: {reason}", fix)) from None
    if len(data) > limit:
        cause = f"is larger than the limit of {limit / 1e6:g} MB"
        raise FileError(Problem(place, cause, "check that this is the right file"))
    return data


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    return decode_text(read_bytes(path, limit), str(path))


def decode_text(data: bytes, file: str) -> str:
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            # Joining two files leaves a mark in the middle, and DOS ends a file with Ctrl-Z.
            text = text.replace("\ufeff", "").removesuffix("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise FileError(Problem(Place(file), "is not a text file", "save it as UTF-8"))


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    start = data[:200]
    if b"\0" in start:  # UTF-16 with no mark: mostly ASCII, so every other byte is zero
        return ("utf-16-le",) if start[1::2].count(0) > start[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")
