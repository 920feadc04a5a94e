"""A file format's JSON Schema, for editors. It must not flag what the loader accepts."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from opcbridge.files.fields import DURATION_EXAMPLES, Section, format_duration

_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "le": "maximum"}
_REFERENCE = {"type": "string", "pattern": r"\$\{"}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(model: type[Section], title: str, *, with_environment: bool = False) -> str:
    def adapt(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(adapt, node))
        if not isinstance(node, dict):
            return node
        node = {key: adapt(value) for key, value in node.items()}
        kind, default = node.get("type"), node.get("default", "")
        for constraint, keyword in _BOUNDS.items():
            bound = node.pop(constraint, None)
            if bound is not None and kind in ("integer", "number"):  # a time is text in the file
                node[keyword] = bound
        if node.get("examples") == DURATION_EXAMPLES and default != "":
            node["default"] = default and format_duration(default)
        elif default is None or (kind == "string" and not isinstance(default, str)):
            del node["default"]  # as loaded, not as a user would write it
        if kind == "object" and "required" not in node and "minProperties" not in node:
            node["type"] = ["object", "null"]  # a section with nothing under it
        strict = kind in ("integer", "number", "boolean") or isinstance(node.get("pattern"), str)
        if with_environment and strict:
            outer = {key: node.pop(key) for key in ("description", "default") if key in node}
            return {**outer, "anyOf": [node, _REFERENCE]}
        return node

    schema = adapt(model.model_json_schema(schema_generator=_Generator))
    head = {"$schema": _Generator.schema_dialect, "title": title}
    return json.dumps({**head, **schema, **head}, indent=2) + "\n"
