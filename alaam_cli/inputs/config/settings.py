"""Loads a config: YAML, then `--set` overrides, then the schema, then the rules between keys."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from alaam_cli import limits
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.config import schema
from alaam_cli.inputs.config.validation import Key, Validator
from alaam_cli.inputs.formats.text import read_bytes, to_utf8

Settings = dict[str, Any]

_KEYS_BY_KIND = {
    ("prior", "type"): {"flat": (), "weak": (), "normal": ("mean", "sd", "cov"), "scaled": ("lambda", "centre")},
    ("missing", "mechanism"): {"mar": (), "mnar": ("phi",), "logistic": ("terms", "prior")},
}
_RIVALS = {"ess": "draws", "draws": "ess"}


@dataclass(frozen=True)
class Config:
    settings: Settings
    folder: Path = Path()
    places: dict[Key, str] = field(default_factory=dict)
    source: Path | None = None

    def path(self, written: str) -> Path:
        return self.folder / (Path(written).expanduser() if written.startswith("~/") else written)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Starts the message of an error about a key with the place where that key was written."""
        try:
            yield
        except InputError as error:
            prefixes = (error.key[:length] for length in range(len(error.key), 0, -1))
            place = next((self.places[key] for key in prefixes if key in self.places), None)
            if place is None:
                raise
            raise InputError(f"{place}: {error}") from None


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    config = parse_config(read_bytes(path, limits.CONFIG_BYTES + 1), str(path), path.parent, overrides)
    return replace(config, source=path)


def config_from_mapping(settings: Mapping[str, Any], overrides: Sequence[str] = ()) -> Config:
    text = yaml.safe_dump(_plain(settings), sort_keys=False)
    return parse_config(text.encode(), "<the config>", Path(), overrides)


def parse_config(data: bytes, name: str, folder: Path, overrides: Sequence[str] = ()) -> Config:
    if len(data) > limits.CONFIG_BYTES:
        raise InputError(f"{name} is past the limit of {limits.CONFIG_BYTES:,} bytes for a config. Is it the config?")
    root = _compose(to_utf8(data, name, [], key=None).decode(), name)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name} is not a config: it needs the keys network, attributes, outcome and terms.")
    for override in overrides:
        _override(root, override)
    validator = Validator()
    with Config({}, folder, validator.places).locating_errors():
        try:
            settings = validator.value(root, schema.CONFIG)
        except RecursionError:
            raise InputError(f"{name}: an alias refers to itself. Write the value out.") from None
        except InputError as error:
            if error.key:
                raise
            raise InputError(f"{name.strip('<>')}: {error}") from None
        _check_combinations(settings)
    return Config(settings, folder, validator.places)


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


def _one_of(settings: Settings, section: str, names: tuple[str, str], required: bool) -> None:
    given = [name for name in names if name in settings[section]]
    if len(given) == 2 or (required and not given):
        advice = "not both" if given else "and has neither"
        raise InputError(f"`{section}` takes `{names[0]}` or `{names[1]}`, {advice}.", (section, *given[-1:]))


def _check_network(network: Settings, key: Key) -> None:
    name, spatial = ".".join(map(str, key)), {"coordinates", "radius", "nearest", "metric"}
    if isinstance(rule := network.get("weight"), dict) and not rule.keys() & {"at_least", "at_most"}:
        raise InputError(f"`{name}.weight.at_least` is required, or `at_most` for distances.", (*key, "weight"))
    if "coordinates" in network:
        if others := [other for other in network if other not in (*spatial, "directed", "symmetrise")]:
            raise InputError(
                f"`{name}.{others[0]}` is for a file, and these ties come from `coordinates`. Remove one.", key
            )
        if network.get("directed", "nearest" in network) != ("nearest" in network) and "symmetrise" not in network:
            raise InputError(
                "Ties within a `radius` are undirected, and those to the `nearest` are directed unless you set "
                "`symmetrise`. Remove `directed`.",
                (*key, "directed"),
            )
        if not network["coordinates"] or (key == ("network",) and not network.keys() & {"radius", "nearest"}):
            raise InputError(f"`{name}` needs the columns in `coordinates`, and a `radius` or `nearest`.", key)
    elif others := [other for other in network if other in spatial]:
        raise InputError(
            f"`{name}.{others[0]}` needs `coordinates`. For a file of distances, use `weight: {{at_most: ...}}`.", key
        )
    elif "file" not in network:
        raise InputError(f"`{name}.file` is required. The network file.", key)
    elif network.get("two_mode"):
        if "symmetrise" in network:
            raise InputError(
                "A two-mode network has no direction to remove. Remove `symmetrise`.", (*key, "symmetrise")
            )
    elif "directed" not in network:
        raise InputError(f"`{name}.directed` is required. Whether ties have a direction; never guessed.", key)
    elif "events" in network:
        raise InputError(
            f"Only a two-mode network has events. Set `{name}.two_mode: true`, or remove them.", (*key, "events")
        )


def _check_combinations(settings: Settings) -> None:
    _check_network(settings["network"], ("network",))
    for name, network in settings.get("relations", {}).items():
        if not re.fullmatch(r"[^\s:*@()\[\]]([^:*@()\[\]]*[^\s:*@()\[\]])?", name):
            raise InputError(
                f"The name {quoted(name)} could not follow an @ in a term. Use letters and digits.", ("relations", name)
            )
        _check_network(network, ("relations", name))
    if "coordinates" in settings["network"] and "file" not in settings.get("attributes", {}):
        raise InputError("Coordinates are columns of the attribute table. Name it in `attributes.file`.", ("network",))
    for (section, selector), allowed in _KEYS_BY_KIND.items():
        for name in settings.get(section, ()):
            kind = settings[section][selector]
            if name != selector and name not in allowed[kind]:
                owner = next(other for other, names in allowed.items() if name in names)
                message = f"`{section}.{name}` belongs to `{selector}: {owner}`, not {kind}. Change one of them."
                raise InputError(message, (section, name))
    prior, missing = settings.get("prior", {}), settings.get("missing", {})
    if prior.get("type") == "normal":
        _one_of(settings, "prior", ("sd", "cov"), required=True)
    if prior.get("type") == "scaled" and "lambda" not in prior:
        raise InputError("A scaled prior needs `lambda`, as in {type: scaled, lambda: 4}.", ("prior",))
    if missing.get("mechanism") == "mnar" and "phi" not in missing:
        raise InputError("The mnar mechanism needs `phi`, as in {mechanism: mnar, phi: 1.5}.", ("missing",))
    if "snowball" in settings:
        _one_of(settings, "snowball", ("wave", "seeds"), required=True)
    if "sampler" in settings:
        _one_of(settings, "sampler", ("ess", "draws"), required=False)
    if isinstance(settings["outcome"], dict):
        _one_of(settings, "outcome", ("positive", "above"), required=False)
