"""What a tie's further columns decide, in any format: whether it is kept, its group, and whether it is a tie."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Ints, pair_keys
from alaam_cli.data.dataset import Key
from alaam_cli.data.spelling import match_name, number
from alaam_cli.errors import InputError, NoSuchColumnError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs import account
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.recoding import is_among
from alaam_cli.inputs.tie_values import UNKNOWN, TieValues, refuse_ignored_codes, ties_by_value
from alaam_cli.inputs.ties import Listing, nodes_named
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, interpret, looks_numeric
from alaam_cli.inputs.zeros import with_zeros_settled
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Keep, NetworkSpec, Threshold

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
_KINDS = re.compile(r".*(type|kind|relation(ship)?|layer|network|wave|year|valence|sign)|time|visibility")
_SPELLS = ("onset", "terminus")  # as networkDynamic names them
_FEWEST_NODES = 5  # among fewer, all pairs may well be tied
_MOST_KINDS = 50
_MOST_UNNAMED_KINDS = 12  # in a column whose name does not say that it has kinds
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
    if matched := match_name(name, listing.columns) or listing.numbered_columns.get(name):
        return matched
    hint = did_you_mean(name, listing.columns) or f" They have: {first_few(listing.columns, 12) or 'none'}."
    raise NoSuchColumnError(f"The ties of {listing.source} have no column {quoted(name)}.{hint}", key)


def _kept(listing: Listing, rules: Keep, notes: Notes) -> Listing:
    kept = np.ones(len(listing.senders), bool)
    for name, wanted in rules.items():
        key = ("network", "keep", name)
        if (column := interpret(listing.columns[_column(listing, name, key)], categorical=True)).problem:
            raise InputError(column.problem)
        kept &= is_among(column, wanted, key, notes)
    if not kept.any():
        raise InputError(f"No tie of {listing.source} meets every rule under `keep`. Loosen them.", ("network", "keep"))
    notes.add(f"{listing.source}: `keep` left out {counted((~kept).sum(), 'row')}.")
    return listing.take(np.flatnonzero(kept))


def _some_words(cells: Cells, most: int = 1000) -> list[str]:
    """Distinct words from across the column, without those that mean missing."""
    codes = np.unique(cells.codes[:: len(cells.codes) // 100_000 + 1])[:most]
    return [word for word in map(str.casefold, cells.words.take(codes)) if word not in MISSING_NUMBER]


def _has_numbers(cells: Cells) -> bool:
    return any(looks_numeric(cells.words[code]) for code in cells.codes[cells.codes > 0][:20])


def _has_false(cells: Cells) -> bool:
    return {FLAGS.get(word, number(word)) for word in _some_words(cells)} in ({0}, {0, 1})


def _weights_of_a_graph(listing: Listing, spare: list[str], rule: Threshold | None) -> list[str]:
    """A graph's ties carry whatever a program has computed about them, so few of its columns count as values."""
    named = [name for name in spare if is_weight(name)]
    usual = [name for wanted in _GRAPH_WEIGHTS if (name := match_name(wanted, spare))][:1]
    denying = [name for name in named if any(map(_DENIAL.fullmatch, _some_words(listing.columns[name])))]
    if usual or denying:
        return list(dict.fromkeys([*usual, *denying]))
    return named if rule else []


def _describes_ties(listing: Listing, name: str) -> bool:
    """A column such as same_class says what a tie's ends share. In a list of all pairs it might define the ties."""
    if not re.match(r"same[\W_]", name.casefold()):
        return False
    nodes = len(nodes_named(listing))
    return len(listing.senders) < nodes * (nodes - 1) / 2


def _candidates(listing: Listing, spare: list[str], rule: Threshold | None) -> list[str]:
    """The columns that may hold the values of ties. `rule` is the setting `network.weight`."""
    if rule and rule.column is not None:
        return [_column(listing, rule.column, ("network", "weight", "column"))]
    if not listing.tabular:
        return _weights_of_a_graph(listing, spare, rule)
    if named := [name for name in spare if is_weight(name)]:
        return named
    unexplained = [name for name in spare if not _BOOKKEEPING.fullmatch(simplified(name))]
    unexplained = [name for name in unexplained if rule or not _describes_ties(listing, name)]
    return [name for name in unexplained if _has_numbers(listing.columns[name]) or _has_false(listing.columns[name])]


def _direction_column(listing: Listing, spare: list[str]) -> str | None:
    """The column in which Gephi says of each row whether it has a direction."""
    for name in spare:
        meanings = _DIRECTION_COLUMNS.get(simplified(name))
        if meanings and set(_some_words(listing.columns[name])) <= set(meanings):
            return name
    return None


def _with_directions(listing: Listing, name: str, spec: NetworkSpec, notes: Notes) -> Listing:
    meanings = _DIRECTION_COLUMNS[simplified(name)]
    words, index = listing.columns[name].compact()
    two_way = np.array([meanings.get(word.casefold(), False) for word in words], bool)[index]
    if not two_way.all() and spec.directed is False and spec.symmetrise is None:
        notes.warn(
            f"{listing.source}: {quoted(name)} says that {counted((~two_way).sum(), 'tie')} have a "
            "direction, and the config that none has. If that is meant, set `network.symmetrise: either`."
        )
    return replace(listing, two_way=two_way | listing.two_way)


def _is_the_same_for_each(ends: Ints, codes: Ints) -> bool:
    """Whether a column says something of the node at one end, and so nothing of the tie."""
    nodes = len(np.unique(ends))
    return nodes < len(ends) and len(np.unique(pair_keys(np.maximum(ends, 0), codes))) == nodes


def _tells_kinds(listing: Listing, name: str, words: list[str]) -> bool:
    """Whether a column tells one kind of tie from another: by its name, or by having a few words that recur."""
    cells = listing.columns[name]
    if _KINDS.fullmatch(simplified(name)) or _has_false(cells):
        return True
    are_labels = not any(map(looks_numeric, words)) and len(words) <= min(_MOST_UNNAMED_KINDS, len(cells.codes) / 2)
    if not are_labels or (_BOOKKEEPING.fullmatch(simplified(name)) and name != "key"):  # a multigraph's kinds
        return False
    return not any(_is_the_same_for_each(ends, cells.codes) for ends in (listing.senders, listing.receivers))


def _note_unused(listing: Listing, names: list[str], notes: Notes) -> None:
    """Warns of an unused column that tells one kind of tie from another, and notes the other unused ones."""
    others = []
    if set(_SPELLS) <= set(names):
        notes.warn(
            f"{listing.source} has spells for its ties, which were all pooled. With `time`, each time has its own."
        )
        names = [name for name in names if name not in _SPELLS]
    for name in names:
        words = _some_words(listing.columns[name])
        if 1 < len(words) <= _MOST_KINDS and _tells_kinds(listing, name, words):
            notes.warn(
                f"{listing.source}: ties with {first_few(words)} in {quoted(name)} were pooled, so they all "
                f"count alike. List the values that you mean in `network.keep: {{{name}: [...]}}`, even if that is "
                "all of them."
            )
        else:
            others.append(name)
    if others:
        notes.add(f"{listing.source}: every row counts as a tie, whatever it has in {first_few(others)}.")


def _values_of(listing: Listing, name: str, spec: NetworkSpec) -> TieValues:
    """Returns a column's values, for the rows that name someone."""
    named = listing.receivers >= 0
    return TieValues.of(
        listing.columns[name] if named.all() else listing.columns[name].take(np.flatnonzero(named)), spec
    )


def _lists_every_pair(listing: Listing) -> bool:
    if listing.events is not None or listing.is_a_roster:
        return False
    nodes = len(nodes_named(listing))
    return nodes >= _FEWEST_NODES and nodes * (nodes - 1) <= len(listing.senders) <= nodes * nodes


def _with_presence(listing: Listing, name: str, spec: NetworkSpec, notes: Notes) -> Listing:
    """Marks which rows are ties and which are unknown, by their values in a column."""
    named = listing.receivers >= 0
    read = _values_of(listing, name, spec)
    lacks_zeros = listing.lacks_zeros or (read.written.all() and _lists_every_pair(listing))
    listing = replace(listing, lacks_zeros=bool(lacks_zeros), is_recoded=bool(read.recoded.any()))
    present = np.ones(len(named), bool)
    unknown = np.zeros(len(named), bool)
    present[named] = ties_by_value(read, listing, spec, notes)[read.index]
    unknown[named] = read.unknown[read.index]
    explained = present | unknown
    if not (spec.weight is not None or explained.all() or is_weight(name) or name.isdecimal()):
        raise InputError(
            f"{listing.place(explained.argmin())}: column {quoted(name)} is 0 here, which may or may not mean no tie. "
            f"Set `network.weight: {{column: {name}, at_least: 1}}`, or `network.weight: ignore`."
        )
    return replace(listing, present=present, unknown=unknown if unknown.any() else None)


def _valued(listing: Listing, wanted: Sequence[str]) -> tuple[str, ...]:
    """The columns that terms use. tie(value) stands for the one column of numbers, whatever its name."""
    named = [matched for name in wanted if (matched := match_name(name, listing.columns))]
    if not named and "value" in map(str.casefold, wanted):
        named = _candidates(
            listing, [name for name in listing.columns if name not in (listing.group, listing.time)], None
        )
        return tuple(named) if len(named) == 1 else ()
    return tuple(dict.fromkeys(named))


def _refuse_unchosen(listing: Listing, chosen_by: Sequence[str], used: set[str | None]) -> None:
    """Refuses ties that a column such as the wave does not choose among, where it chose among a node's rows."""
    for name in filter(None, (match_name(name, listing.columns) for name in chosen_by)):
        if name not in used and len(np.unique(listing.columns[name].codes)) > 1:
            raise InputError(
                f"`attributes.keep` chooses among a node's rows by {quoted(name)}, and {listing.source} has that "
                f"column too. Choose its ties likewise, with `network.keep: {{{name}: ...}}`, or list all of its "
                "values there.",
                ("network",),
            )


def _weight_columns(listing: Listing, spare: list[str], spec: NetworkSpec) -> list[str]:
    """The columns that may say whether a row is a tie."""
    rule = spec.threshold
    if spec.weight == "ignore":
        return _candidates(listing, spare, None) if {UNKNOWN, 0} & set(spec.recode.values()) else []
    candidates = _candidates(listing, spare, rule)
    if listing.valued and not rule:
        # A 0 that a term uses is a value, unless its column is named as the weight of a tie.
        return [name for name in candidates if is_weight(name)]
    return candidates


def _account_for(listing: Listing, spare: list[str], weights: list[str], notes: Notes) -> None:
    with_values = dict.fromkeys([*weights, *listing.valued])
    _note_unused(listing, [name for name in spare if name and name not in with_values], notes)
    read = counted(int(np.count_nonzero(listing.receivers >= 0)), "listed tie")
    if with_values:
        read += f", with values from {first_few(with_values)}"
    account.used(notes, listing.source, read)


def _by_weight(listing: Listing, spare: list[str], spec: NetworkSpec, notes: Notes) -> Listing:
    """Marks the rows whose value says that they are no ties. `spare` are the columns that nothing has used yet."""
    weights = _weight_columns(listing, spare, spec)
    _account_for(listing, spare, weights, notes)
    if spec.weight == "ignore" and not weights and (listing.every_pair or listing.is_a_roster) and "value" in spare:
        refuse_ignored_codes(_values_of(listing, "value", spec), spec)
    if not len(listing.senders) or (not weights and spec.threshold is None):
        return listing
    if len(weights) != 1:
        raise InputError(
            f"{listing.source}: it is unclear which column holds the values of ties "
            f"({first_few(weights or spare) or 'none'}). Name it in `network.weight: "
            "{column: ..., at_least: 1}`, or set `network.weight: ignore`."
        )
    return with_zeros_settled(_with_presence(listing, weights[0], spec, notes), weights[0], spec, notes)


def with_time(listing: Listing, names: Sequence[str], required: bool) -> Listing:
    """Marks its column of times, which is the first of these that it has. Failing that, it marks any spells."""
    if names and required:
        time: str | None = _column(listing, names[0], ("network", "time"))
    else:
        time = next(filter(None, (match_name(name, listing.columns) for name in names)), None)
    onset, terminus = (match_name(name, listing.columns) for name in _SPELLS)
    spells = (onset, terminus) if names and not time and onset and terminus else None
    return replace(listing, time=time, spells=spells, group=None if listing.group == time else listing.group)


def select_ties(
    listing: Listing, spec: NetworkSpec, chosen_by: Sequence[str], valued: Sequence[str], notes: Notes
) -> Listing:
    """Applies `keep`, a column of directions and `weight` to what a file lists.

    `chosen_by` names the columns that chose among a node's rows in the attribute table.
    `valued` names the columns of ties that terms use.
    """
    listing = replace(listing, valued=_valued(listing, valued))
    rules = spec.keep
    used = {_column(listing, name, ("network", "keep", name)) for name in rules} | {listing.group, listing.time}
    used.update(listing.spells or ())
    if spec.weight != "ignore":
        _refuse_unchosen(listing, chosen_by, used)
    if rules:
        listing = _kept(listing, rules, notes)
    spare = [name for name, cells in listing.columns.items() if name not in used and cells.codes.any()]
    if directions := _direction_column(listing, spare):
        listing = _with_directions(listing, directions, spec, notes)
        spare.remove(directions)
    return _by_weight(listing, spare, spec, notes)


def tie_columns(term: str) -> list[tuple[str, str]]:
    """Each column of ties that a term uses, with its relation.

    The relation is the one inside tie(), after it, or on the factor before. Failing those, any of the term's.
    """
    pattern = r"(?:@([^():*]*)[:*])?\s*\btie\s*\(([^()@]*)(?:@([^()]*))?\)(?:\s*@([^():*]*))?"
    any_of_the_term = ["", *re.findall(r"@([^():*]*)", term)]
    columns = []
    for before, name, inside, after in re.findall(pattern, term):
        relation_name = inside or after or before
        relations = [relation_name] if relation_name else any_of_the_term
        columns += [(name.strip(), relation.strip()) for relation in relations]
    return columns
