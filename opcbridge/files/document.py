"""A user's YAML file, checked against a pydantic model, with errors that name the line."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from opcbridge.files.errors import FileError, Place, Problem, suggest
from opcbridge.files.text import read_text
from opcbridge.files.yaml_tree import Location, parse_yaml

Model = TypeVar("Model", bound=BaseModel)

MAX_PROBLEMS = 20

_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "dict": "indented `key: value` lines",
    "model": "indented `key: value` lines",
    "list": "a list, as in [a, b]",
    "tuple": "a list, as in [a, b]",
}


@dataclass(frozen=True, eq=False)
class Document:
    path: Path
    text: str
    data: Any
    lines: Mapping[Location, int]

    @classmethod
    def read(cls, path: Path) -> "Document":
        text = read_text(path)
        return cls(path, text, *parse_yaml(text, str(path)))

    def place(self, where: Location) -> Place:
        while where and where not in self.lines:
            where = where[:-1]
        return Place(str(self.path), self.lines.get(where, 1))

    def error(self, where: Location, cause: str, fix: str = "") -> FileError:
        return FileError(Problem(self.place(where), cause, fix))

    def require_version(self, supported: int) -> None:
        """Checked first: a newer file's other keys would only give misleading errors."""
        if not isinstance(self.data, dict):
            cause = "the file is empty" if self.data is None else "expected `key: value` lines"
            raise self.error((), cause, f"start it with `version: {supported}`")
        version = self.data.get("version")
        if isinstance(version, int) and version > supported:
            raise self.error(
                ("version",),
                f"format version {version} is newer than this opcbridge, which reads {supported}",
                "upgrade opcbridge",
            )

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data, context={"folder": self.path.parent})
        except ValidationError as error:
            raise FileError(*self._problems(error.errors(), model)[:MAX_PROBLEMS]) from None

    def _problems(self, errors: list[ErrorDetails], model: type[BaseModel]) -> list[Problem]:
        found: dict[Location, Problem] = {}
        meant: set[tuple[Location, str]] = set()
        for error in sorted(errors, key=lambda each: each["type"] == "missing"):
            where = self._locate(error["loc"])
            if error["type"] == "missing":
                key = str(error["loc"][-1])
                if (where, suggest(key, [key])) in meant:  # already reported as misspelt
                    continue
                cause = f"'{key}' is missing" + (f" from {_dotted(where)}" if where else "")
                found[(*where, key)] = Problem(self.place(where), cause, _add_hint(key))
            elif error["type"] == "extra_forbidden":
                problem = self._unknown_key(where, _keys_at(model, where[:-1]), error["input"])
                meant.add((where[:-1], problem.fix))
                found[where] = problem
            elif where not in found:
                cause, fix = _explain(error)
                found[where] = Problem(self.place(where), f"{_dotted(where)}: {cause}", fix)
        # Each branch of a union complains; the one that got furthest is the one that was meant.
        outer = {where[:depth] for where in found for depth in range(len(where))}
        problems = [problem for where, problem in found.items() if where not in outer]
        return sorted(problems, key=lambda problem: problem.place.line or 0)

    def _unknown_key(self, where: Location, known: list[str], value: object) -> Problem:
        key = str(where[-1])
        fix = suggest(key, known)
        if value is None and not fix.startswith("did you"):
            fix = "inside {...}, put quotes round text with a comma, and use a decimal point"
        inside = f" in {_dotted(where[:-1])}" if where[:-1] else ""
        return Problem(self.place(where), f"unknown key '{key}'{inside}", fix)

    def _locate(self, steps: Location) -> Location:
        """The steps that exist in the file; pydantic adds others for unions and validators."""
        node, where = self.data, []
        for step in steps:
            in_list = isinstance(node, list) and isinstance(step, int) and step < len(node)
            if in_list or (isinstance(node, dict) and step in node):
                node = node[step]
                where.append(step)
        return tuple(where)


def _dotted(where: Location) -> str:
    names = [step for step in where if isinstance(step, str)]
    return ".".join(names[-2:]) or "the file"


def _add_hint(key: str) -> str:
    return "add `version: 1` at the top" if key == "version" else f"add `{key}: ...` there"


def _explain(error: ErrorDetails) -> tuple[str, str]:
    message, value = error["msg"], error["input"]
    if error["type"] == "value_error":
        cause, _, fix = message.removeprefix("Value error, ").partition("; ")
        return cause, fix
    shown = "nothing" if value is None else repr(value)[:60]
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{shown} is not a choice", suggest(str(value), choices)
    if expected := _EXPECTED.get(error["type"].split("_")[0]):
        return f"expected {expected}, found {shown}", f"write {expected}"
    return f"{shown} is not allowed", message.replace("Input", "it", 1)


def _keys_at(annotation: Any, where: Location) -> list[str]:
    """The keys that the model allows at a place."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not where:
            return list(fields)
        if isinstance(where[0], str) and where[0] in fields:
            return _keys_at(fields[where[0]].annotation, where[1:])
        return []
    is_container = getattr(annotation, "__origin__", None) in (dict, list, tuple)
    rest = where[1:] if is_container else where
    return [key for inner in get_args(annotation) for key in _keys_at(inner, rest)]
