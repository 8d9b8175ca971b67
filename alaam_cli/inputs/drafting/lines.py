"""The lines of a YAML file."""

import json
import re

from alaam_cli.errors import printable
from alaam_cli.spec.section import Written


def as_yaml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    plain = re.fullmatch(r"[\w./][\w./-]*", str(value)) and str(value).lower() not in ("null", "~")
    return str(value) if plain else json.dumps(str(value), ensure_ascii=not str(value).isprintable())


def comment(text: str, indent: str = "") -> list[str]:
    import textwrap

    return [f"{indent}# {line}" for line in textwrap.wrap(printable(text), 116 - len(indent), break_on_hyphens=False)]


def key_lines(keys: Written) -> list[str]:
    return [f"  {key}: {as_yaml(value)}" for key, value in keys.items()]
