"""Loads a config: YAML, then `--set` overrides, then the schema, then the rules between keys."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from alaam_cli import limits
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.config import schema
from alaam_cli.inputs.config.combinations import check_combinations
from alaam_cli.inputs.config.validation import Validator
from alaam_cli.inputs.formats.text import read_bytes, to_utf8
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.study import Spec

_RIVALS = {"ess": "draws", "draws": "ess"}


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    config = parse_config(read_bytes(path, limits.CONFIG_BYTES + 1), str(path), path.parent, overrides)
    return replace(config, source=path)


def config_from_mapping(written: Mapping[str, Any], overrides: Sequence[str] = ()) -> Config:
    text = yaml.safe_dump(_plain(written), sort_keys=False)
    return parse_config(text.encode(), "<the config>", Path(), overrides)


def parse_config(data: bytes, name: str, folder: Path, overrides: Sequence[str] = ()) -> Config:
    if len(data) > limits.CONFIG_BYTES:
        raise InputError(f"{name} is past the limit of {limits.CONFIG_BYTES:,} bytes for a config. Is it the config?")
    root = _compose(to_utf8(data, name, Notes(), key=None).decode(), name)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name} is not a config: it needs the keys network, attributes, outcome and terms.")
    for override in overrides:
        _override(root, override)
    validator = Validator()
    with Config(Spec(), folder, validator.places).locating_errors():
        try:
            written = validator.value(root, schema.CONFIG)
            check_combinations(written)
        except RecursionError:
            raise InputError(f"{name}: an alias refers to itself. Write the value out.") from None
        except InputError as error:
            if error.key:
                raise
            raise InputError(f"{name.strip('<>')}: {error}") from None
    for section, key in ((written, "terms"), (written.get("groups"), "vary"), (written.get("missing"), "terms")):
        if section and key in section:
            section[key] = _with_whole_lags(section[key])
    return Config(Spec.from_written(written), folder, validator.places)


def _with_whole_lags(terms: list[str]) -> list[str]:
    """Rejoins terms such as lag(x, 2), which YAML splits at the comma in a list in brackets."""
    whole = list[str]()
    for term in terms:
        if whole and re.search(r"(lag|poly)\(", whole[-1]) and whole[-1].count("(") > whole[-1].count(")"):
            whole[-1] += f", {term}"
        else:
            whole.append(term)
    return whole


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, bool | int | float) else str(value)


def _compose(text: str, name: str) -> yaml.Node | None:
    """YAML's nodes only: no Python object is ever constructed from the text."""
    stream = io.StringIO(text)
    stream.name = name
    try:
        return yaml.compose(stream, yaml.SafeLoader)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a config.") from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        opened = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(
            f"{name}, line {mark.line + 1 if mark else 1}: this is not valid YAML: {error.problem}{opened}. "
            "Indent with spaces, close every bracket, and quote a name that has punctuation in it."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{name} is not valid YAML: {error}. Save it as plain text.") from None


def _override(root: yaml.MappingNode, override: str) -> None:
    path, equals, text = override.partition("=")
    if not equals or not path:
        raise InputError(f"--set {quoted(override)} must have the form key.path=value, as in sampler.ess=4000.")
    origin = f"<--set {path}>"
    mark = yaml.Mark(origin, 0, 0, 0, None, 0)
    *parents, last = re.split(r"(?<!\.)\.(?![^(\[]*[)\]])", path.strip())  # not in gw_degree(0.5), or `keep..imp`

    def put(mapping: yaml.Node, name: str, value: yaml.Node) -> None:
        # Asking for draws replaces the file's ess, and the other way round.
        replaced = (name, _RIVALS.get(name) if parents == ["sampler"] else None)
        mapping.value = [entry for entry in mapping.value if entry[0].value not in replaced]
        mapping.value.append((yaml.ScalarNode("tag:yaml.org,2002:str", name, mark), value))

    node: yaml.Node = root
    for name in parents:
        child = next((value for key, value in node.value if key.value == name), None)
        if not isinstance(child, yaml.MappingNode):
            child = yaml.MappingNode("tag:yaml.org,2002:map", [], mark)
            put(node, name, child)
        node = child
    put(node, last, _compose(text, origin) or yaml.ScalarNode("tag:yaml.org,2002:null", "", mark))
