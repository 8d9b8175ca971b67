"""Turns YAML nodes into values by the schema. The schema, not YAML 1.1, decides what a scalar is."""

import operator
import re
from typing import Any

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from alaam_cli import limits
from alaam_cli.errors import InputError, did_you_mean, quoted
from alaam_cli.inputs.config.schema import Schema

Key = tuple[str | int, ...]

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_PLAIN_TAGS = {"str", "int", "float", "bool", "null", "seq", "map", "timestamp", "merge", "value"}
_UNITS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_BOUNDS = (
    ("minimum", "at least", operator.ge),
    ("exclusiveMinimum", "above", operator.gt),
    ("maximum", "at most", operator.le),
)


def dotted(key: Key) -> str:
    return ".".join(part for part in key if isinstance(part, str)) or "the config"


def _seconds(text: str) -> float | None:
    if match := re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d\d?)?) ?([a-z]*)", text):
        return float(match[1]) * _UNITS[match[2]] if match[2] in _UNITS else None
    if match := re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,4}):([0-5]\d):([0-5]\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60.0 + seconds
    return None


def _number(text: str, whole: bool) -> float | None:
    digits = text.replace("_", "")
    if len(digits) > 100 or not _NUMBER.fullmatch(digits):
        return None
    if not whole:
        return float(digits)
    if digits.isdecimal():
        return int(digits)
    return int(float(digits)) if float(digits).is_integer() else None


def _scalar(text: str, schema: Schema) -> Any:
    """The value, or None where the text is not of the schema's kind."""
    if "anyOf" in schema:
        values = (_scalar(text, option) for option in schema["anyOf"])
        return next((value for value in values if value is not None), None)
    if "enum" in schema:
        return text.lower() if text.lower() in schema["enum"] else None
    if "x-duration" in schema:
        return _seconds(text) or None
    if schema["type"] == "boolean":
        return _FLAGS.get(text.lower())
    if schema["type"] in ("number", "integer"):
        return _number(text, whole=schema["type"] == "integer")
    return text if isinstance(schema["type"], list) else None


def _bounded_scalar(node: Node, schema: Schema, key: Key) -> Any:
    value = _scalar(node.value.strip(), schema)
    for name, words, holds in _BOUNDS:
        if name in schema and not holds(value, schema[name]):
            bound = "above 0" if 0 < schema[name] < 1e-20 else f"{words} {schema[name]:,}"
            raise InputError(f"`{dotted(key)}` must be {bound}, not {node.value}.", key)
    return value


def _expected(schema: Schema) -> str:
    if "anyOf" in schema:
        return " or ".join(dict.fromkeys(_expected(option) for option in schema["anyOf"]))
    if "enum" in schema:
        return " or ".join(schema["enum"])
    if "x-duration" in schema:
        return "a time, such as 90s, 30m, 12h or 12:00:00"
    if "properties" in schema:
        return "a mapping, as in {" + ", ".join(f"{name}: ..." for name in list(schema["properties"])[:2]) + "}"
    names = {"boolean": "true or false", "number": "a number", "integer": "a whole number"}
    return (names | {"array": "a list, as in [a, b]", "object": "a mapping"}).get(str(schema["type"]), "a name")


def _suits(node: Node, schema: Schema) -> bool:
    if isinstance(node, ScalarNode):
        return _scalar(node.value.strip(), schema) is not None
    if "anyOf" in schema:
        return any(_suits(node, option) for option in schema["anyOf"])
    return schema.get("type") == ("object" if isinstance(node, MappingNode) else "array")


def _is_blank(node: Node) -> bool:
    return isinstance(node, ScalarNode) and node.tag.endswith(":null")


class Validator:
    """Reads a config's nodes by the schema. `places` records where each key was written, for later errors."""

    def __init__(self) -> None:
        self.places: dict[Key, str] = {}
        self._visited = 0

    def value(self, node: Node, schema: Schema, key: Key = ()) -> Any:
        self._visit(node, key)
        if not _suits(node, schema):
            given = quoted(node.value) if isinstance(node, ScalarNode) else f"a {node.id}"  # type: ignore[attr-defined]
            raise InputError(f"`{dotted(key)}` must be {_expected(schema)}, not {given}.", key)
        if "anyOf" in schema:
            value = self.value(node, next(option for option in schema["anyOf"] if _suits(node, option)), key)
            return [value] if "x-list" in schema and not isinstance(value, list) else value
        if isinstance(node, MappingNode):
            return self._mapping(node, schema, key)
        if isinstance(node, SequenceNode):
            if len(node.value) > schema.get("maxItems", limits.CONFIG_VALUES):
                raise InputError(f"`{dotted(key)}` has {len(node.value):,} items, past the limit. List fewer.", key)
            return [self.value(item, schema["items"], (*key, index)) for index, item in enumerate(node.value)]
        return _bounded_scalar(node, schema, key)

    def _visit(self, node: Node, key: Key) -> None:
        self.places.setdefault(key, _place(node))
        self._visited += 1
        if self._visited > limits.CONFIG_VALUES:
            raise InputError(f"Its aliases expand past the limit of {limits.CONFIG_VALUES:,} values. Use fewer.")
        if node.tag.removeprefix("tag:yaml.org,2002:") not in _PLAIN_TAGS:
            raise InputError(f"The YAML tag {quoted(node.tag)} is not allowed. Write a plain value.", key)

    def _entries(self, node: Node, key: Key) -> dict[str, tuple[Node, Node]]:
        self._visit(node, key)
        if not isinstance(node, MappingNode):
            raise InputError("`<<` merges mappings only.", key)
        merged: dict[str, tuple[Node, Node]] = {}
        written: dict[str, tuple[Node, Node]] = {}
        for name_node, value in node.value:
            if name_node.tag.endswith(":merge"):
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self._entries(source, key) | merged
            elif not isinstance(name_node, ScalarNode):
                raise InputError(f"The keys of `{dotted(key)}` must be plain names.", key)
            elif (name := name_node.value) in written:
                self.places[(*key, name)] = _place(name_node)
                message = f"The key {quoted(name)} is repeated (first at {_place(written[name][0])}). Keep one."
                raise InputError(message, (*key, name))
            else:
                written[name] = name_node, value
        return merged | written

    def _mapping(self, node: MappingNode, schema: Schema, key: Key) -> Any:
        known = schema.get("properties", {})
        values = {}
        for name, (name_node, value) in self._entries(node, key).items():
            self.places[(*key, name)] = _place(name_node)
            rule = known.get(name, schema["additionalProperties"])
            if not rule:
                hint = did_you_mean(name, known) or f" It takes: {', '.join(known)}."
                raise InputError(f"Unknown key {quoted(name)} in {dotted(key)}.{hint}", (*key, name))
            if not (_is_blank(value) and name in known):
                values[name] = self.value(value, rule, (*key, name))
        for name in schema.get("required", ()):
            if name not in values:
                raise InputError(f"`{dotted((*key, name))}` is required. {known[name]['description']}.", key)
        if "x-product" in schema:
            if len(values) != 1 or "" in values.values():
                raise InputError("Write a product of terms as a:b, one to an item.", key)
            return ":".join(*values.items())
        return values


def _place(node: Node) -> str:
    mark = node.start_mark
    return f"{mark.name}, line {mark.line + 1}" if not mark.name.startswith("<") else mark.name.strip("<>")
