"""pydantic's findings in a user's words: the cause, and the likely fix."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic_core import ErrorDetails

from opcbridge.files.errors import suggest
from opcbridge.files.fields import Section, format_duration
from opcbridge.files.yaml_tree import Location, Written

_MAPPING = "indented `key: value` lines"
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "dict": _MAPPING,
    "model": _MAPPING,
    "list": "a list, as in [a, b]",
    "tuple": "a list, as in [a, b]",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


def explain(error: ErrorDetails, written: Any) -> tuple[str, str]:
    """`written` is the value as the file has it, before any conversion."""
    kind, context, shown = error["type"], error.get("ctx", {}), _shown(written)
    if kind == "value_error":
        message = error["msg"].removeprefix("Value error, ")
        cause, _, fix = message.rpartition("; ") if "; " in message else message.rpartition(": ")
        return (cause, fix) if cause else (message, "correct it")
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{shown} is not a choice", suggest(str(written), choices)
    for key, words in _BOUNDS.items():
        if key in context:
            is_time = isinstance(written, str) and written.strip()[-1:].isalpha()
            bound = format_duration(context[key]) if is_time else context[key]
            return f"{shown} is out of range", f"make it {words} {bound}"
    if kind in ("too_short", "string_too_short"):
        return "it is empty", "fill it in; what belongs to a key is indented under it"
    if kind == "string_too_long":
        return f"{shown} is too long", f"use at most {context['max_length']} characters"
    if kind == "string_pattern_mismatch":
        return f"{shown} is not a usable name", "use letters, digits and -"
    if expected := _EXPECTED.get(kind.split("_")[0]):
        fix = f"write {expected}"
        if expected == _MAPPING and isinstance(written, list):
            fix = "remove the - before each name"
        elif expected == _MAPPING and isinstance(written, str) and ":" in written:
            fix = "put a space after each colon"
        elif kind.startswith(("int", "float")) and isinstance(written, str) and "," in written:
            fix = "write it with no comma: the decimal mark is a point"
        return f"expected {expected}, found {shown}", fix
    return f"{shown} is not allowed", error["msg"].replace("Input", "it", 1)


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "`key: value` lines"
    if isinstance(value, Written):
        return value.text[:60]
    return "nothing" if value is None else repr(value)[:60]


def fix_for_unknown(model: type[Section], where: Location, value: object) -> str:
    key = str(where[-1])
    sections = list(sections_at(model, where[:-1]))
    known = [name for section in sections for name in _fields(section)]
    for section in sections:
        if key.lower() in section.hints:
            return section.hints[key.lower()]
    if key.lower() not in known and (home := _home(model, key)):
        return f"it belongs {home}: move it there, or check its indentation"
    fix = suggest(key, known)
    if value is None and not fix.startswith("did you"):
        return "inside {...}, put quotes round text with a comma, and use a decimal point"
    return fix


def fix_for_stray(model: type[Section], where: Location) -> str | None:
    """For a key that stands where a name should: a device's `poll` beside the device, say."""
    if any(where[-1] in _fields(section) for section in sections_at(model, where)):
        return f"a name is expected here: indent `{where[-1]}` under the name that it belongs to"
    return None


def _fields(section: type[Section]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def sections_at(annotation: Any, where: Location) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        if not where:
            yield annotation
        elif inner := _fields(annotation).get(str(where[0])):
            yield from sections_at(inner, where[1:])
        return
    is_container = getattr(annotation, "__origin__", None) in (dict, list, tuple)
    if where or not is_container:
        for inner in get_args(annotation):
            yield from sections_at(inner, where[1:] if is_container else where)


def _home(model: type[Section], key: str) -> str | None:
    """Where the key is allowed, if that is in one kind of section only."""
    paths: dict[type[Section], tuple[str, ...]] = {model: ()}
    pending = [model]
    for section in pending:
        for name in _fields(section):
            for steps in ((name,), (name, "NAME")):
                for inner in sections_at(section, steps):
                    if inner not in paths:
                        paths[inner] = (*paths[section], *steps)
                        pending.append(inner)
    homes = [path for section, path in paths.items() if key in _fields(section)]
    if len(homes) != 1:
        return None
    return f"under {'.'.join(homes[0])}" if homes[0] else "at the top level"
