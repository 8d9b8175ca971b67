"""The rules between a config's keys, which its schema cannot state."""

import re
from collections.abc import Mapping
from typing import Any

from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.config.validation import Key, dotted
from alaam_cli.spec.model import MissingSpec

Section = Mapping[str, Any]

_SPATIAL_KEYS = ("coordinates", "radius", "nearest", "metric")
_RELATION_NAME = re.compile(r"[^\s:*@()\[\]]([^:*@()\[\]]*[^\s:*@()\[\]])?")
_OUTCOME_NAME = re.compile(r"[^\s:*@~(),\[\]]([^:*@~(),\[\]]*[^\s:*@~(),\[\]])?")
_KEYS_BY_KIND = {
    ("prior", "type"): {"flat": (), "weak": (), "normal": ("mean", "sd", "cov"), "scaled": ("lambda", "centre")},
    ("missing", "mechanism"): {"mar": (), "mnar": ("phi",), "logistic": ("terms", "prior")},
}


def check_combinations(settings: Section) -> None:
    _check_networks(settings)
    _check_keys_of_each_kind(settings)
    _check_needs_of_each_kind(settings)
    if "snowball" in settings:
        _one_of(settings, "snowball", ("wave", "seeds"), required=True)
    if "sampler" in settings:
        _one_of(settings, "sampler", ("ess", "draws"), required=False)
    if "attributes" in settings:
        _one_of(settings, "attributes", ("sheet", "sheets"), required=False)
    _check_outcomes(settings)
    _check_time(settings)


def _check_levels(rule: Section, key: Key) -> None:
    name = dotted(key)
    if (
        len(given := [given_key for given_key in ("positive", "above", "levels", "adopted_at") if given_key in rule])
        > 1
        and "adopted_at" not in rule
    ):
        raise InputError(f"`{name}` takes `{given[0]}` or `{given[1]}`, not both.", (*key, given[1]))
    if "ordered" in rule and not isinstance(rule.get("levels"), list):
        raise InputError(f"`{name}.ordered` goes with a list of `levels`. Remove it, or list them.", (*key, "ordered"))
    if "reference" in rule and rule.get("levels") != "unordered" and rule.get("ordered", True):
        raise InputError(f"`{name}.reference` is for `levels: unordered`. Remove it.", (*key, "reference"))


def _check_outcomes(settings: Section) -> None:
    if ("outcome" in settings) == bool(settings.get("outcomes")):
        if "outcome" in settings:
            raise InputError("A config takes `outcome` or `outcomes`, not both.", ("outcomes",))
        raise InputError(
            "`outcome` is required. Name a column of 0/1, true/false or yes/no. Or give a rule that makes one, as in "
            "{column: NAME, above: 1}."
        )
    rules: dict[Key, Any] = {("outcomes", name): rule for name, rule in settings.get("outcomes", {}).items()}
    for key in rules:
        if not _OUTCOME_NAME.fullmatch(str(key[1])) or str(key[1]).casefold() == "outcome":
            raise InputError(
                f"The name {quoted(str(key[1]))} could not stand for an outcome in a term. Use another.", key
            )
    for key, rule in (rules or {("outcome",): settings["outcome"]}).items():
        if isinstance(rule, dict):
            _check_levels(rule, key)
    if isinstance(settings.get("outcome"), dict):
        _check_outcome(settings)
    has_levels = isinstance(settings.get("outcome"), dict) and "levels" in settings["outcome"]
    if (has_levels or rules) and settings.get("time", {}).get("irreversible"):
        raise InputError(
            "`time.irreversible` is for one yes/no outcome: it models who adopts among those who have not. Remove it, "
            "and add lag(outcome) to the terms.",
            ("time", "irreversible"),
        )


def _check_outcome(settings: Section) -> None:
    rule = settings["outcome"]
    if "adopted_at" in rule:
        for name in rule.keys() & {"column", "positive", "above", "levels"}:
            raise InputError(f"`outcome.{name}` does not go with `adopted_at`. Remove one.", ("outcome", name))
    elif "column" not in rule:
        raise InputError(
            "`outcome.column` is required. Name the outcome's column. For a column of when each person adopted, "
            "use `adopted_at` instead.",
            ("outcome",),
        )
    elif key := next((key for key in ("never", "unknown", "undated") if key in rule), None):
        raise InputError(f"`outcome.{key}` is for a column of times. Write `adopted_at` for `column`.", ("outcome",))


def _check_one_time(settings: Section) -> None:
    others = {("relations", name): network for name, network in settings.get("relations", {}).items()}
    for key, network in ({("network",): settings["network"]} | others).items():
        if isinstance(network.get("file"), list) or "time" in network:
            raise InputError(
                f"`{dotted(key)}` has ties for several times, and the config has no `time`. Add it, as in "
                "`time: {by: wave}`; or give one file, and no `time` for it.",
                key,
            )


def _check_time(settings: Section) -> None:
    time = settings.get("time")
    if time is None and settings.get("missing", {}).get("from_ties"):
        raise InputError(
            "`missing.from_ties` is for a study with `time`. At one time, contagion makes a missing outcome like the "
            "contacts'. Remove it.",
            ("missing", "from_ties"),
        )
    is_adoption = isinstance(settings.get("outcome"), dict) and "adopted_at" in settings["outcome"]
    if time and "step" in time and ("order" in time or not is_adoption):
        raise InputError(
            "`time.step` spaces the periods of `outcome.adopted_at`, where no `time.order` lists them. Remove it.",
            ("time", "step"),
        )
    if is_adoption:
        if time and not time.get("irreversible", True):
            raise InputError("An outcome that is `adopted_at` a time is irreversible. Remove that key.", ("time",))
    elif time is not None and not (time.get("by") or time.get("columns")):
        raise InputError(
            "`time` needs `by`, the column of times; or for a table with one row a person, `columns`, as in "
            "{smokes: [smokes1, smokes2]}.",
            ("time",),
        )
    elif time is None:
        _check_one_time(settings)


def _one_of(settings: Section, section: str, names: tuple[str, str], required: bool) -> None:
    given = [name for name in names if name in settings[section]]
    if len(given) == 2 or (required and not given):
        advice = "not both" if given else "and has neither"
        raise InputError(f"`{section}` takes `{names[0]}` or `{names[1]}`, {advice}.", (section, *given[-1:]))


def _check_networks(settings: Section) -> None:
    _check_network(settings["network"], ("network",))
    for name, network in settings.get("relations", {}).items():
        if not _RELATION_NAME.fullmatch(name):
            raise InputError(
                f"The name {quoted(name)} could not follow an @ in a term. Use letters and digits.", ("relations", name)
            )
        _check_network(network, ("relations", name))
    if "coordinates" in settings["network"] and "file" not in settings.get("attributes", {}):
        raise InputError("Coordinates are columns of the attribute table. Name it in `attributes.file`.", ("network",))


def _check_network(network: Section, key: Key) -> None:
    rule = network.get("weight")
    if isinstance(rule, dict) and not rule.keys() & {"at_least", "at_most"}:
        raise InputError(f"`{dotted(key)}.weight.at_least` is required, or `at_most` for distances.", (*key, "weight"))
    if "coordinates" in network:
        _check_ties_from_coordinates(network, key)
    else:
        _check_ties_from_file(network, key)


def _check_ties_from_coordinates(network: Section, key: Key) -> None:
    name = dotted(key)
    if others := [other for other in network if other not in (*_SPATIAL_KEYS, "directed", "symmetrise")]:
        raise InputError(
            f"`{name}.{others[0]}` is for a file, and these ties come from `coordinates`. Remove one.", key
        )
    directed = "nearest" in network
    if network.get("directed", directed) != directed and "symmetrise" not in network:
        raise InputError(
            "Ties within a `radius` are undirected, and those to the `nearest` are directed unless you set "
            "`symmetrise`. Remove `directed`.",
            (*key, "directed"),
        )
    lacks_rule = key == ("network",) and not network.keys() & {"radius", "nearest"}
    if not network["coordinates"] or lacks_rule:
        raise InputError(f"`{name}` needs the columns in `coordinates`, and a `radius` or `nearest`.", key)


def _check_ties_from_file(network: Section, key: Key) -> None:
    name = dotted(key)
    if others := [other for other in network if other in _SPATIAL_KEYS]:
        raise InputError(
            f"`{name}.{others[0]}` needs `coordinates`. For a file of distances, use `weight: {{at_most: ...}}`.", key
        )
    if not network.get("file"):
        raise InputError(f"`{name}.file` is required. Name the file that has the ties.", key)
    if network.get("two_mode"):
        if "symmetrise" in network:
            raise InputError(
                "A two-mode network has no direction to remove. Remove `symmetrise`.", (*key, "symmetrise")
            )
    elif "directed" not in network:
        raise InputError(
            f"`{name}.directed` is required, and is never guessed. Write true if a tie has a direction, as where one "
            "person names another. Otherwise write false.",
            key,
        )
    elif "events" in network:
        raise InputError(
            f"Only a two-mode network has events. Set `{name}.two_mode: true`, or remove them.", (*key, "events")
        )


def _check_keys_of_each_kind(settings: Section) -> None:
    """Refuses a key that belongs to another kind of prior or mechanism."""
    for (section, selector), allowed in _KEYS_BY_KIND.items():
        for name in settings.get(section, ()):
            kind = settings[section].get(selector, MissingSpec.mechanism)  # a prior always has its type
            owner = next((other for other, names in allowed.items() if name in names), kind)
            if owner != kind:
                message = f"`{section}.{name}` belongs to `{selector}: {owner}`, not {kind}. Change one of them."
                raise InputError(message, (section, name))


def _check_needs_of_each_kind(settings: Section) -> None:
    prior = settings.get("prior", {})
    if prior.get("type") == "normal":
        _one_of(settings, "prior", ("sd", "cov"), required=True)
    if prior.get("type") == "scaled" and "lambda" not in prior:
        raise InputError("A scaled prior needs `lambda`, as in {type: scaled, lambda: 4}.", ("prior",))
    missing = settings.get("missing", {})
    if missing.get("mechanism") == "mnar" and "phi" not in missing:
        raise InputError("The mnar mechanism needs `phi`, as in {mechanism: mnar, phi: 1.5}.", ("missing",))
