"""Field types shared by the plant file and the profiles."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    WithJsonSchema,
)

from opcbridge.files.yaml_tree import Written

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"\s*(\d{1,9}(?:[.,]\d*)?|\.\d+)\s*([a-z]+)\s*", re.IGNORECASE)
_NAME = re.compile(r"[^\W\d][\w-]{0,63}")


class Section(BaseModel):
    """A mapping in a user's file. An unknown key is an error: it is usually a misspelt one."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def parse_duration(value: object) -> float:
    """Seconds, from text such as `500ms` or `0.5 s`."""
    if value in (0, "0") and value is not False:
        return 0.0
    match = _DURATION.fullmatch(value) if isinstance(value, str) else None
    if match is None or match[2].lower() not in _SECONDS:
        raise ValueError(f"{value!r} is not a time; write a number and a unit, as in 500ms or 2s")
    return float(match[1].replace(",", ".")) * _SECONDS[match[2].lower()]


def any_case(**aliases: str) -> BeforeValidator:
    """Lets a Literal of lower-case choices take any letter case, and the given other spellings."""

    def fold(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        folded = value.strip().lower()
        return aliases.get(folded, folded)

    return BeforeValidator(fold)


def check_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{name!r} is not a usable name; use up to 64 letters, digits, _ and -, "
            "starting with a letter"
        )
    return name


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number; write a number")
    return value


def _as_written(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return value.text if isinstance(value, Written) else value


def _listed(value: Any) -> Any:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    WithJsonSchema({"type": "string", "examples": ["500ms", "2s", "10min", "30d"]}),
]
Text = Annotated[str, BeforeValidator(_as_written)]
Name = Annotated[str, AfterValidator(check_name)]
Whole = Annotated[int, BeforeValidator(_refuse_flag)]
Number = Annotated[float, BeforeValidator(_refuse_flag)]
RelativePath = Annotated[Path, AfterValidator(_beside_the_file)]
Parity = Annotated[Literal["none", "even", "odd"], any_case(n="none", e="even", o="odd")]
Texts = Annotated[
    list[Text],
    BeforeValidator(_listed),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": ["string", "number"]}}),
]
