"""What every section of a config shares: being made from checked YAML or JSON, and being written back."""

from collections.abc import Mapping
from dataclasses import Field, field, fields, replace
from types import UnionType
from typing import Any, Self, get_args, get_origin

from alaam_cli.frozen import frozen

Written = dict[str, Any]  # a section as YAML or JSON has it


@frozen(kw_only=True)
class Section:
    """A mapping in a config. Each field is a key, and None stands for a key that has no default and was not given."""

    stated: tuple[str, ...] = field(default=(), compare=False, repr=False)  # the keys that the config has

    @classmethod
    def from_written(cls, written: Mapping[str, Any]) -> Self:
        """Makes the section from values that the schema has passed. Lists become tuples."""
        by_key = _fields_by_key(cls)
        values = {by_key[key].name: _typed(value, by_key[key].type) for key, value in written.items()}
        return cls(**values, stated=tuple(written))

    def as_written(self) -> Written:
        """Returns the keys that were stated, and any others that have since been set."""
        by_key = _fields_by_key(type(self))
        values = {key: getattr(self, by_key[key].name) for key in (*self.stated, *by_key)}
        return {
            key: _plain(value)
            for key, value in values.items()
            if value is not None and (key in self.stated or value != _default(by_key[key]))
        }

    def changed(self, *keys: str) -> list[str]:
        """Returns those of these keys that do not have their defaults."""
        return [key for key in keys if self.without(key) != self]

    def without(self, *keys: str) -> Self:
        """Returns the section as if these keys had not been given. A key that it cannot have is ignored."""
        by_key = _fields_by_key(type(self))
        defaults = {by_key[key].name: _default(by_key[key]) for key in keys if key in by_key}
        return replace(self, **defaults, stated=tuple(key for key in self.stated if key not in keys))


def _fields_by_key(section: type[Section]) -> dict[str, Field[Any]]:
    """A field may give its key in its metadata, where that could not be a name in Python."""
    return {each.metadata.get("key", each.name): each for each in fields(section) if each.name != "stated"}


def _default(of: Field[Any]) -> Any:
    return of.default_factory() if callable(of.default_factory) else of.default


def _typed(value: Any, annotation: Any) -> Any:
    if isinstance(value, list):
        return tuple(_typed(item, None) for item in value)
    if not isinstance(value, dict):
        return value
    options = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    for option in options:
        if get_origin(option) is Mapping:
            return {name: _typed(item, get_args(option)[1]) for name, item in value.items()}
    section = next(option for option in options if isinstance(option, type) and issubclass(option, Section))
    return section.from_written(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        return value.as_written()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value
