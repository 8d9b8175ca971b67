"""Writes a change to a config as the option `--set`, so that advice can be pasted into a command."""

import re
from collections.abc import Mapping, Sequence

from alaam_cli.system.shell import in_quotes

Value = str | Sequence["Value"] | Mapping[str, "Value"]

_NEEDS_NO_QUOTES = re.compile(r"[\w(][\w.()@~+/-]*")


def _as_yaml(value: Value) -> str:
    if isinstance(value, str):
        return value if _NEEDS_NO_QUOTES.fullmatch(value) else "'" + value.replace("'", "''") + "'"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_yaml(key)}: {_as_yaml(item)}" for key, item in value.items()) + "}"
    return f"[{','.join(map(_as_yaml, value))}]"


def override(key: str, value: Value) -> str:
    """Returns what `--set` takes, as in attributes.keep.wave=[2,3]."""
    return f"{key}={_as_yaml(value)}"


def set_option(key: str, value: Value) -> str:
    """Returns the whole option, in quotes that keep a shell from reading its brackets."""
    return f"--set {in_quotes(override(key, value))}"
