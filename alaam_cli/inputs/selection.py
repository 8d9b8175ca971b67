"""What a tie's further columns decide, in any format: whether it is kept, its group, and whether it is a tie."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.errors import WARNING, InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs import account
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Key, match_name
from alaam_cli.inputs.recoding import is_among
from alaam_cli.inputs.ties import Listing, ties_by_value
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, Cells, interpret, looks_numeric, number

_WEIGHTS = {
    "weight",
    "weights",
    "value",
    "w",
    "wt",
    "strength",
    "tie",
    "sign",
    "count",
    "freq",
    "frequency",
    "edgeweight",
}
_GRAPH_WEIGHTS = ("weight", "value")
_BOOKKEEPING = re.compile(
    r"|id|key|label|index|row|edgeid|wave|.*(year|date|time|timestamp)"
    r"|color|width|style|opacity|label(textcolor|fontsize)|dynamicfilter|reciprocated"  # NodeXL's
)
_KINDS, _MOST_KINDS = (
    re.compile(r".*(type|kind|relation(ship)?|layer|network|wave|year|valence|sign)|time|visibility"),
    50,
)
_DENIAL = re.compile(r"-.*|0(\.0*)?|false|no|neg(ative)?")
_DIRECTION_COLUMNS = {
    **dict.fromkeys(("type", "direction", "edgetype"), {"directed": False, "undirected": True, "mutual": True}),  # noqa: RUF024
    "directed": {word: not value for word, value in (FLAGS | {"1": 1, "0": 0}).items()},
}


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_weight(name: str) -> bool:
    return simplified(name) in _WEIGHTS


def is_explained(name: str) -> bool:
    return is_weight(name) or bool(_BOOKKEEPING.fullmatch(simplified(name)) or _KINDS.fullmatch(simplified(name)))


def _column(listing: Listing, name: str, key: Key) -> str:
    if found := match_name(name, listing.columns) or listing.numbered_columns.get(name):
        return found
    hint = did_you_mean(name, listing.columns) or f" They have: {first_few(listing.columns, 12) or 'none'}."
    raise InputError(f"The ties of {listing.source} have no column {quoted(name)}.{hint}", key)


def _kept(listing: Listing, rules: dict[str, list[str]], notes: list[str]) -> Listing:
    kept = np.ones(len(listing.senders), bool)
    for name, wanted in rules.items():
        key = ("network", "keep", name)
        if (column := interpret(listing.columns[_column(listing, name, key)], categorical=True)).problem:
            raise InputError(column.problem)
        kept &= is_among(column, wanted, key, notes)
    if not kept.any():
        raise InputError(f"No tie of {listing.source} meets every rule under `keep`. Loosen them.", ("network", "keep"))
    notes.append(f"{listing.source}: `keep` left out {counted((~kept).sum(), 'row')}.")
    return listing.take(np.flatnonzero(kept))


def _some_words(cells: Cells, most: int = 1000) -> list[str]:
    """Distinct ones, from across the column, that are not missing."""
    codes = np.unique(cells.codes[:: len(cells.codes) // 100_000 + 1])[:most]
    return [word for word in map(str.casefold, cells.words.take(codes)) if word not in MISSING_NUMBER]


def _has_numbers(cells: Cells) -> bool:
    return any(looks_numeric(cells.words[code]) for code in cells.codes[cells.codes > 0][:20])


def _has_false(cells: Cells) -> bool:
    return {FLAGS.get(word, number(word)) for word in _some_words(cells)} in ({0}, {0, 1})


def _candidates(listing: Listing, spare: list[str], rule: Settings | None) -> list[str]:
    """The columns that may hold the values of ties."""
    if rule and "column" in rule:
        return [_column(listing, rule["column"], ("network", "weight", "column"))]
    named, columns = [name for name in spare if is_weight(name)], listing.columns
    if not listing.tabular:  # a graph's ties carry whatever a program has computed about them
        usual = next(([name] for wanted in _GRAPH_WEIGHTS if (name := match_name(wanted, spare))), [])
        denying = [name for name in named if any(_DENIAL.fullmatch(word) for word in _some_words(columns[name]))]
        return list(dict.fromkeys([*usual, *denying])) or named * bool(rule)
    unexplained = [name for name in spare if not _BOOKKEEPING.fullmatch(simplified(name))]
    return named or [name for name in unexplained if _has_numbers(columns[name]) or _has_false(columns[name])]


def _with_directions(listing: Listing, spare: list[str], settings: Settings, notes: list[str]) -> Listing:
    """Gephi says of each row whether it has a direction. That column is taken out of `spare`."""
    for name in [name for name in spare if simplified(name) in _DIRECTION_COLUMNS]:
        meanings = _DIRECTION_COLUMNS[simplified(name)]
        if set(_some_words(listing.columns[name])) <= set(meanings):
            words, index = listing.columns[name].compact()
            two_way = np.array([meanings.get(word.casefold(), False) for word in words], bool)[index]
            if not two_way.all() and not settings.get("directed", True) and "symmetrise" not in settings:
                notes.append(
                    f"{WARNING}{listing.source}: {quoted(name)} says that {counted((~two_way).sum(), 'tie')} have a "
                    "direction, and the config that none has. If that is meant, set `network.symmetrise: either`."
                )
            spare.remove(name)
            return replace(listing, two_way=two_way | listing.two_way)
    return listing


def _note_unused(listing: Listing, names: list[str], notes: list[str]) -> None:
    """A column that tells one kind of tie from another gets a warning."""
    if names:
        notes.append(f"{listing.source}: every row counts whatever it has in {first_few(names)}.")
    for name in names:
        words = _some_words(listing.columns[name])
        if (_KINDS.fullmatch(simplified(name)) or _has_false(listing.columns[name])) and 1 < len(words) <= _MOST_KINDS:
            notes.append(
                f"{WARNING}{listing.source}: ties with {first_few(words)} in {quoted(name)} were pooled. To choose "
                f"among them, or to say that all are meant, set `network.keep: {{{name}: [...]}}`."
            )


def _presence(listing: Listing, name: str, settings: Settings) -> Bools:
    named, present = listing.receivers >= 0, np.ones(len(listing.senders), bool)
    cells = listing.columns[name] if named.all() else listing.columns[name].take(np.flatnonzero(named))
    present[named] = ties_by_value(
        cells, settings, f"column: {name}, " * (len(listing.columns) > 1 or listing.tabular), name in listing.valued
    )
    if not ("weight" in settings or present.all() or is_weight(name) or name.isdecimal()):
        raise InputError(
            f"{listing.place(present.argmin())}: column {quoted(name)} is 0 here, which may or may not mean no tie. "
            f"Set `network.weight: {{column: {name}, at_least: 1}}`, or `network.weight: ignore`."
        )
    return present


def _valued(listing: Listing, wanted: Sequence[str]) -> tuple[str, ...]:
    """tie(value) stands for the one column of numbers, whatever its name."""
    named = [found for name in wanted if (found := match_name(name, listing.columns))]
    if not named and "value" in map(str.casefold, wanted):
        named = _candidates(listing, [name for name in listing.columns if name != listing.group], None)
        return tuple(named) if len(named) == 1 else ()
    return tuple(dict.fromkeys(named))


def select_ties(
    listing: Listing, settings: Settings, chosen_by: Sequence[str], valued: Sequence[str], notes: list[str]
) -> Listing:
    """`chosen_by` names the columns that chose among a node's rows in the attribute table, and `valued` those of ties
    that terms use."""
    listing = replace(listing, valued=_valued(listing, valued))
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
    listing = _with_directions(listing, spare, settings, notes)
    candidates = [] if rule == "ignore" else _candidates(listing, spare, rule)
    if not rule:  # a 0 that a term uses is a value, unless its column is named as the weight of a tie
        candidates = [name for name in candidates if is_weight(name) or not listing.valued]
    _note_unused(listing, [name for name in spare if name and name not in (*candidates, *listing.valued)], notes)
    valued = f", with values from {first_few(dict.fromkeys([*candidates, *listing.valued]))}"
    rows = counted(len(listing.receivers) - int(np.count_nonzero(listing.receivers < 0)), "listed tie")
    account.used(notes, listing.source, rows + valued * bool(candidates or listing.valued))
    if not len(listing.senders) or (not candidates and not isinstance(rule, dict)):
        return listing
    if len(candidates) != 1:
        raise InputError(
            f"{listing.source}: it is unclear which column holds the values of ties "
            f"({first_few(candidates or spare) or 'none'}). Name it in `network.weight: "
            "{column: ..., at_least: 1}`, or set `network.weight: ignore`."
        )
    return replace(listing, present=_presence(listing, candidates[0], settings))


def tie_columns(term: str) -> list[tuple[str, str]]:
    """Each column of ties that a term uses, with its relation: the one inside tie(), after it, or on the factor
    before."""
    pattern = r"(?:@([^():*]*)[:*])?\s*\btie\s*\(([^()@]*)(?:@([^()]*))?\)(?:\s*@([^():*]*))?"
    others = [name.strip() for name in re.findall(r"@([^():*]*)", term)]
    return [
        (name.strip(), relation.strip())
        for before, name, inside, after in re.findall(pattern, term)
        for relation in ([inside or after or before] if inside or after or before else ["", *others])
    ]
