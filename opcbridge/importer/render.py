"""Writes the profile as a person would: one variable a line, with the report as comments."""

import re
import textwrap

from opcbridge.importer.model import Report, Tag, quoted
from opcbridge.profile.schema import FORMAT_VERSION

_PLAIN = re.compile(r"[^\W\d][\w ./()-]*(?<! )")
_KEYWORDS = ("true", "false", "null", "yes", "no", "on", "off", "y", "n")
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def render(name: str, source: str, word_order: str, tags: list[Tag], report: Report) -> str:
    lines = [f"# Imported from {quoted(source)}. Compare the values with the instrument's display."]
    for remark in report.lines():
        lines += textwrap.wrap(
            remark, 100, initial_indent="# ", subsequent_indent="#     ", break_on_hyphens=False
        )
    lines += [
        f"version: {FORMAT_VERSION}",
        f"name: {_text(name)}",
        "modbus:",
        f"  word_order: {word_order}",
        "variables:",
    ]
    lines += [f"  {_text(tag.path)}: {{{_keys(tag, word_order)}}}" for tag in tags]
    return "\n".join(lines) + "\n"


def _keys(tag: Tag, word_order: str) -> str:
    keys = {
        "table": None if tag.table == "holding" else tag.table,
        "address": tag.address,
        "type": tag.type,
        "bit": tag.bit,
        "length": tag.length,
        "count": tag.count,
        "word_order": None if tag.word_order == word_order else tag.word_order,
        "scale": None if tag.scale == 1 else tag.scale,
        "offset": tag.offset or None,
        "unit": tag.unit or None,
        "access": None if tag.access == "r" else tag.access,
        "min": tag.min,
        "max": tag.max,
        "view": tag.view or None,
        "description": tag.description or None,
    }
    return ", ".join(f"{key}: {_value(value)}" for key, value in keys.items() if value is not None)


def _value(value: str | float) -> str:
    if isinstance(value, str):
        return _text(value.replace("$", "$$"))
    return "true" if value is True else f"{value:.15g}"


def _text(text: str) -> str:
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    return '"' + "".join(_ESCAPES.get(char) or _visible(char) for char in text) + '"'


def _visible(char: str) -> str:
    if char.isprintable():
        return char
    return f"\\u{ord(char):04X}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08X}"
