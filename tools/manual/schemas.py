"""JSON schemas as tables. Each named schema stands on the first page that reaches it."""

import json
from collections.abc import Iterator
from typing import Any

from tools.manual.markup import Page, anchor, prose, table

Schema = dict[str, Any]

_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false", "null": "none"}


class Schemas:
    def __init__(self, named: dict[str, Schema]) -> None:
        self._named = named
        self._homes: dict[str, str] = {}

    def place(self, page: str, root: Any) -> None:
        """Give the page every schema that `root` reaches and that has no page yet."""
        for name in _references(root):
            if name not in self._homes:
                self._homes[name] = page
                self.place(page, self._named[name])

    def sections(self, page: str) -> Page:
        parts = []
        for name in [name for name, home in self._homes.items() if home == page]:
            schema = self._named[name]
            rows = [
                [
                    f"`{key}`",
                    self.describe(field, page),
                    "required" if key in schema.get("required", ()) else _default(field),
                    prose(field.get("description")),
                ]
                for key, field in schema.get("properties", {}).items()
            ]
            fields = table(["Key", "Takes", "Default", "Meaning"], rows)
            parts += [f"## {name}", prose(schema.get("description")), fields]
        return parts

    def describe(self, schema: Schema, page: str) -> str:
        """A type and its bounds in words, as written on `page`."""
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            home = self._homes[name]
            return f"[{name}]({'' if home == page else home}#{anchor(name)})"
        if options := schema.get("anyOf") or schema.get("oneOf"):
            return "; or ".join(self.describe(option, page) for option in options)
        if "enum" in schema or "const" in schema:
            return ", ".join(f"`{value}`" for value in schema.get("enum") or [schema["const"]])
        kind: str = schema.get("type", "anything")
        if kind == "array":
            size = _range(schema.get("minItems"), schema.get("maxItems"))
            item = self.describe(schema.get("items", {}), page)
            return f"list ({size}) of {item}" if size else f"list of {item}"
        if kind == "object":
            if isinstance(values := schema.get("additionalProperties"), dict):
                return f"mapping to {self.describe(values, page)}"
            return "mapping"
        return ", ".join(filter(None, [_TYPES.get(kind, kind), _bounds(schema)]))


def _references(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if "$ref" in node:
            yield node["$ref"].rpartition("/")[2]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _references(child)


def _default(field: Schema) -> str:
    value = field.get("default")
    return "" if value in (None, "", [], {}) else f"`{json.dumps(value, ensure_ascii=False)}`"


def _bounds(schema: Schema) -> str:
    if length := _range(schema.get("minLength"), schema.get("maxLength")):
        return f"{length} characters"
    if (above := schema.get("exclusiveMinimum")) is not None:
        most = _range(None, schema.get("maximum"))
        return f"above {_number(above)}" + (f" and {most}" if most else "")
    return _range(schema.get("minimum"), schema.get("maximum"))


def _range(least: float | None, most: float | None) -> str:
    if most is None:
        return "" if least is None else f"at least {_number(least)}"
    if least == most:
        return _number(most)
    return f"up to {_number(most)}" if least is None else f"{_number(least)} to {_number(most)}"


def _number(value: float) -> str:
    if value != int(value) or (abs(value) >= 1e6 and float(f"{value:g}") == value):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return f"{int(value):,}"
