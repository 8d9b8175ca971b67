"""What a tie's further columns decide, in any format: whether it is kept, its group, and whether it is a tie."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Key, match_name
from alaam_cli.inputs.recoding import is_among
from alaam_cli.inputs.ties import Listing, ties_by_value
from alaam_cli.inputs.values import Cells, interpret, looks_numeric

_WEIGHTS = {"weight", "weights", "value", "w", "wt", "strength", "tie", "sign", "count", "freq", "frequency"}
_GRAPH_WEIGHTS = ("weight", "value")
_BOOKKEEPING = re.compile(r"|id|key|label|index|row|edgeid|wave|.*(year|date|time|timestamp)")


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_weight(name: str) -> bool:
    return simplified(name) in _WEIGHTS


def _column(listing: Listing, name: str, key: Key) -> str:
    if found := match_name(name, listing.columns) or listing.numbered_columns.get(name):
        return found
    hint = did_you_mean(name, listing.columns) or f" They have: {first_few(listing.columns, 12) or 'none'}."
    raise InputError(f"The ties of {listing.source} have no column {quoted(name)}.{hint}", key)


def _kept(listing: Listing, rules: dict[str, list[str]], notes: list[str]) -> Listing:
    kept = np.ones(len(listing.senders), bool)
    for name, wanted in rules.items():
        key = ("network", "keep", name)
        kept &= is_among(interpret(listing.columns[_column(listing, name, key)], categorical=True), wanted, key, notes)
    if not kept.any():
        raise InputError(f"No tie of {listing.source} meets every rule under `keep`. Loosen them.", ("network", "keep"))
    notes.append(f"{listing.source}: `keep` left out {counted((~kept).sum(), 'row')}.")
    return listing.take(np.flatnonzero(kept))


def _has_numbers(cells: Cells) -> bool:
    return any(looks_numeric(cells.words[code]) for code in cells.codes[cells.codes > 0][:20])


def _candidates(listing: Listing, spare: list[str], rule: Settings | None) -> list[str]:
    """The columns that may hold the values of ties."""
    if rule and "column" in rule:
        return [_column(listing, rule["column"], ("network", "weight", "column"))]
    named = [name for name in spare if is_weight(name)]
    if not listing.tabular:  # a graph's ties carry whatever a program has computed about them
        return next(([name] for wanted in _GRAPH_WEIGHTS if (name := match_name(wanted, spare))), [])
    return named or [
        name for name in spare if not _BOOKKEEPING.fullmatch(simplified(name)) and _has_numbers(listing.columns[name])
    ]


def _presence(listing: Listing, name: str, settings: Settings) -> Bools:
    named, present = listing.receivers >= 0, np.ones(len(listing.senders), bool)
    cells = listing.columns[name] if named.all() else listing.columns[name].take(np.flatnonzero(named))
    present[named] = ties_by_value(cells, settings, f"column: {name}, " * (len(listing.columns) > 1 or listing.tabular))
    if not ("weight" in settings or present.all() or is_weight(name) or name.isdecimal()):
        raise InputError(
            f"{listing.place(present.argmin())}: column {quoted(name)} is 0 here, which may or may not mean no tie. "
            f"Set `network.weight: {{column: {name}, at_least: 1}}`, or `network.weight: ignore`."
        )
    return present


def select_ties(listing: Listing, settings: Settings, chosen_by: tuple[str, ...], notes: list[str]) -> Listing:
    """`chosen_by` names the columns that chose among a node's rows in the attribute table."""
    rules, rule = settings.get("keep", {}), settings.get("weight")
    used = {_column(listing, name, ("network", "keep", name)) for name in rules} | {listing.group}
    for name in filter(None, (match_name(name, listing.columns) for name in chosen_by)):
        if name not in used and len(np.unique(listing.columns[name].codes)) > 1 and rule != "ignore":
            raise InputError(
                f"`attributes.keep` chooses among a node's rows by {quoted(name)}, and {listing.source} has that "
                f"column too. Choose its ties likewise, with `network.keep: {{{name}: ...}}`, or list all of its "
                "values there.",
                ("network",),
            )
    if rules:
        listing = _kept(listing, rules, notes)
    spare = [name for name, cells in listing.columns.items() if name not in used and cells.codes.any()]
    candidates = [] if rule == "ignore" else _candidates(listing, spare, rule)
    if unused := [name for name in spare if name not in candidates and name]:
        notes.append(f"{listing.source}: every row counts whatever it has in {first_few(unused)}.")
    if not len(listing.senders) or (not candidates and not isinstance(rule, dict)):
        return listing
    if len(candidates) != 1:
        raise InputError(
            f"{listing.source}: it is unclear which column holds the values of ties ({first_few(spare) or 'none'}). "
            "Name it in `network.weight: {column: ..., at_least: 1}`, or set `network.weight: ignore`."
        )
    return replace(listing, present=_presence(listing, candidates[0], settings))
