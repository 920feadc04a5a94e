"""YAML to plain data with the line of each entry, and without YAML 1.1's traps.

`010` is ten, `1:30` and `2024-01-01` are text, only `true` and `false` are Booleans, and every
key is text. The data is built from parser events, so limits apply before anything big exists.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from opcbridge.files.errors import FileError, Place, Problem

MAX_DEPTH = 32
MAX_VALUES = 200_000

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"

Location = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DECIMAL = re.compile(r"[-+]?[0-9]{1,30}")
_PREFIXED = re.compile(r"[-+]?0(x[0-9a-f]{1,30}|b[01]{1,64}|o[0-7]{1,30})", re.IGNORECASE)
_REAL = re.compile(r"[-+]?([0-9]{1,30}\.[0-9]*|\.[0-9]+|[0-9]{1,30}(?=e))(e[-+]?[0-9]+)?", re.I)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NO_SPACE = r" *[\w.]+(:[^\s]| *=)[^:]*$"
_KEY_VALUE = "write `key: value`, with a colon and a space"
_SYNTAX_FIXES = (
    ("^```", "remove this line"),
    (r"^ *\t", "indent with spaces, not tabs"),
    ("^" + _NO_SPACE, _KEY_VALUE),
    (r"[\[{].*\$\{", "inside [...] and {...}, put quotes round ${NAME}"),
    (r"[\[ ,][*%@]", "put quotes round text that starts with * % or @"),
    (r'".*\\', "a backslash is special inside double quotes: use 'single' ones"),
    (r'^[^"]*"[^"]*$', "close the quote"),
    (r"^ *[\w.]+:( [^:\[\]{}]*)?$", "line it up with the keys beside it, and check the line above"),
    ("", "check the indentation and brackets; put quotes round text with : , [ ] { } or *"),
)


class Written:
    """Keeps how a scalar was spelt, so that a text field can take `1.10` or `True` as typed."""

    text: str


class _Int(Written, int):
    pass


class _Real(Written, float):
    pass


def plain_scalar(text: str) -> Any:
    number: _Int | _Real
    if _DECIMAL.fullmatch(text):
        number = _Int(text)
    elif _PREFIXED.fullmatch(text):
        number = _Int(text, 0)
    elif _REAL.fullmatch(text):
        number = _Real(text)
    else:
        return _WORDS.get(text.lower(), text)
    number.text = text
    return number


@dataclass(frozen=True, slots=True)
class _Node:
    value: Any
    size: int = 1
    depth: int = 0


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], file: str) -> None:
        self._events = events
        self._file = file
        self._anchors: dict[str, _Node] = {}
        self._count = 0
        self.lines: dict[Location, int] = {}

    def document(self) -> Any:
        found: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = next(self._events)
                node = self._node(first, ())
                if found and node.value is not None:
                    raise self._error(event, "a second document starts here", "remove the ---")
                if node.value is not None:
                    found.append(node.value)
                    self.lines[()] = _line(first)
        return found[0] if found else None

    def _node(self, event: yaml.Event, where: Location) -> _Node:
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event,
                    f"*{event.anchor} refers to no anchor above it",
                    "put quotes round text that starts with *",
                )
            node = self._anchors[event.anchor]
            self._grow(event, node.size, len(where) + node.depth)
            return node
        self._grow(event, 1, len(where))
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(event, f"the tag {event.tag} is not supported", "remove it")
        value: Any
        depth = 0
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value, depth = self._sequence(where)
        else:
            value, depth = self._mapping(where)
        node = _Node(value, self._count - before, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: yaml.ScalarEvent) -> Any:
        if event.style or event.tag:
            return event.value
        if re.match(r"[\u2018\u201c\u201e].*[\u2019\u201c\u201d]$", event.value):
            raise self._error(event, "these are a word processor's quotes", 'retype them as "')
        return plain_scalar(event.value.strip())  # YAML keeps a pasted no-break space

    def _sequence(self, where: Location) -> tuple[list[Any], int]:
        items: list[_Node] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[(*where, len(items))] = _line(event)
            items.append(self._node(event, (*where, len(items))))
        return [item.value for item in items], 1 + max((i.depth for i in items), default=0)

    def _mapping(self, where: Location) -> tuple[dict[str, Any], int]:
        entries: dict[str, Any] = {}
        depth = 0
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name", "check the brackets")
            key = event.value.strip()
            if key in entries:
                first = self.lines[(*where, key)]
                raise self._error(
                    event, f"'{key}' is already set on line {first}", "rename or remove one of them"
                )
            self.lines[(*where, key)] = _line(event)
            node = self._node(next(self._events), (*where, key))
            entries[key] = node.value
            depth = max(depth, node.depth)
        merged = entries.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(event, "<< needs a mapping, as in <<: *defaults", "remove it")
            entries = other | entries
        return entries, depth + 1

    def _grow(self, event: yaml.Event, size: int, depth: int) -> None:
        self._count += size
        if depth > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP, "check the brackets and the indentation")
        if self._count > MAX_VALUES:
            raise self._error(
                event,
                f"more than the limit of {MAX_VALUES:,} values, with aliases expanded",
                "use fewer aliases, or split the file",
            )

    def _error(self, event: yaml.Event, cause: str, fix: str) -> FileError:
        return FileError(Problem(Place(self._file, _line(event)), cause, fix))


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def parse_yaml(text: str, file: str) -> tuple[Any, dict[Location, int]]:
    _refuse_odd_spaces(text, file)
    builder = _Builder(iter(yaml.parse(text, Loader=_LOADER)), file)
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise FileError(_syntax_problem(error, text, file)) from None
    except yaml.YAMLError:
        found = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        problem = Problem(Place(file, line), "holds a control character", "retype that line")
        raise FileError(problem) from None


def _refuse_odd_spaces(text: str, file: str) -> None:
    """Pasted no-break spaces look like spaces, but become part of the key."""
    if found := re.search(r"^ *(-|[\w.]+:)?\xa0", text, re.MULTILINE):
        place = Place(file, text.count("\n", 0, found.start()) + 1)
        raise FileError(Problem(place, "holds no-break spaces", "retype that line's spaces"))


def _syntax_problem(error: yaml.MarkedYAMLError, text: str, file: str) -> Problem:
    lines = text.split("\n")
    number = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting depth" in str(error.problem):  # the parser looks ahead, and has its own limit
        return Problem(Place(file, number), _TOO_DEEP, "check the brackets")
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 != number:
        start = error.context_mark.line + 1
        if "simple key" in error.context or "quoted" in error.context:
            number = min(start, len(lines))  # noticed later, but this is where it went wrong
        else:
            cause += f" ({error.context} from line {start})"
    fix = next(fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, lines[number - 1]))
    if "mapping values" in cause and number > 1 and re.match(_NO_SPACE, lines[number - 2]):
        number, fix = number - 1, _KEY_VALUE
    return Problem(Place(file, number), cause, fix)
