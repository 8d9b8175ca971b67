"""What every network reader returns, and the rules that turn it into a set of ties."""

from dataclasses import dataclass, field, replace

import numpy as np

from alaam_cli import limits
from alaam_cli._core import ties as passes
from alaam_cli.arrays import Bools, Floats, Ints, distinct, pair_keys
from alaam_cli.data.spelling import number
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.places import place
from alaam_cli.inputs.recoding import contradicted
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, R_MISSING_INTEGER, Cells, is_ucinets_missing
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec, Threshold

UNKNOWN = "unknown"  # in `recode`


@dataclass(frozen=True)
class Listing:
    """Ties as a file lists them. `senders` and `receivers` index `labels`; a receiver of -1 is no tie."""

    source: str
    labels: Labels
    senders: Ints
    receivers: Ints
    lines: Ints | None = None
    present: Bools | None = None  # False where the tie's value says that it is none
    unknown: Bools | None = None  # True where `recode` says so. Such a tie is not `present`
    two_way: Bools | bool = False  # the file says that the tie has no direction
    one_way: bool = False  # the file says that its ties have a direction
    complete: bool = False  # `labels` lists every node once
    ordered: bool = False  # and in an order that a table's rows may follow
    numbered: bool = False  # the labels are only 1, 2, ...
    attributes: Grid | None = None
    nominations: bool = False  # respondents wrote its ids
    open_ended: bool = False  # it may name people outside the table, whose ties are dropped
    partial: bool = False  # the other nodes are in other files
    columns: dict[str, Cells] = field(default_factory=dict)  # what else the file says of each tie
    numbered_columns: dict[str, str] = field(default_factory=dict)  # their names, by their numbers
    tabular: bool = False  # the columns are a user's own, so that one of numbers needs explaining
    valued: tuple[str, ...] = ()  # the columns whose values a term may use
    every_pair: bool = False  # as in a matrix
    events: Labels | None = None  # of a two-mode network, which `receivers` then index
    event_attributes: Grid | None = None
    group: str | None = None  # the column that says which group a tie is in
    time: str | None = None  # and at what time

    @property
    def node_ends(self) -> Ints:
        return np.column_stack([self.senders, self.receivers][: 2 if self.events is None else 1])

    def take(self, ties: Ints) -> "Listing":
        by_tie = ("senders", "receivers", "lines", "present", "unknown", "two_way")
        arrays = {name: getattr(self, name) for name in by_tie}
        return replace(
            self,
            columns={name: cells.take(ties) for name, cells in self.columns.items()},
            **{name: values[ties] for name, values in arrays.items() if isinstance(values, np.ndarray)},  # type: ignore[arg-type]
        )

    def place(self, tie: int | np.integer) -> str:
        return self.source if self.lines is None else place(self.source, self.lines[tie])


Listings = Listing | dict[str, Listing]  # of one file, or of a file for each group


def value_cells(grid: Grid, name: str, codes: Ints, lines: Ints, spec: NetworkSpec) -> Cells:
    return Cells.of(grid, name, codes, lines, "network", spec)


@dataclass(frozen=True)
class _TieValues:
    """A column of ties' values, by the distinct words in it."""

    cells: Cells
    words: list[str]
    index: Ints  # each tie's word
    values: Floats  # each word's value
    recoded: Bools  # whether `recode` gave that value
    unknown: Bools  # whether `recode` calls it unknown. Its value is then 0

    def place_of(self, marked: Bools) -> str:
        return self.cells.place_of(marked[self.index])

    def shown(self, marked: Bools) -> str:
        return first_few(np.array(self.words)[marked])


def _refuse_contradicting_labels(cells: Cells) -> None:
    codes = cells.about.codes.get(cells.name, {})
    if contradicted(codes):
        meanings = " and ".join(f"{code:g} is {quoted(codes[code])}" for code in list(codes)[:3])
        raise InputError(
            f"{cells.source}: in column {quoted(cells.name)}, {meanings}. Say which are ties, "
            "as in `network.recode: {1: 0, 2: 1}`."
        )


def _tie_values(cells: Cells, spec: NetworkSpec) -> _TieValues:
    """Reads the values of ties, applies `recode`, and refuses any that is still not a number."""
    compact, index = cells.compact()
    written = cells.numbers(compact, index)
    written[written == R_MISSING_INTEGER] = np.nan
    words = ["NA" if word == str(R_MISSING_INTEGER) else word for word in compact]
    if not spec.recode:
        _refuse_contradicting_labels(cells)
    for k in np.flatnonzero(np.isnan(written)):
        written[k] = FLAGS.get(words[k].casefold(), np.nan)
    is_missing = is_ucinets_missing(written)
    words = ["NA" if missing else word for word, missing in zip(words, is_missing.tolist(), strict=True)]
    values = np.where(is_missing, np.nan, written)
    recoded, unknown = np.zeros((2, len(words)), bool)
    for code, value in spec.recode.items():
        spellings = MISSING_NUMBER if code.casefold() in MISSING_NUMBER else {code.casefold()}
        matches = (written == number(code)) | np.array([word.casefold() in spellings for word in words], bool)
        values[matches] = 0 if value == UNKNOWN else value
        unknown[matches] = value == UNKNOWN
        recoded |= matches
    unread = np.isnan(values)
    if unread.any():
        first = index[unread[index].argmax()]
        word = words[first]
        shown = compact[first] if is_missing[first] else word
        code = "NA" if word.casefold() in MISSING_NUMBER else word
        raise InputError(
            f"{cells.place_of(unread[index])}: the value of a tie is {quoted(shown)}, and missing ties are not guessed "
            f"at. Correct it, or say what it stands for: `network.recode: {{{code}: 0}}` makes it no tie, and "
            f"`{{{code}: unknown}}` has the fit impute it."
        )
    return _TieValues(cells, words, index, values, recoded, unknown)


def tie_numbers(cells: Cells, spec: NetworkSpec) -> Floats:
    read = _tie_values(cells, spec)
    return read.values[read.index]


def _refuse_siena_codes(read: _TieValues) -> None:
    siena = np.isin(read.values, (9, 10, 11)) & ~read.recoded
    if siena.any() and np.isin(read.values[~siena], (0, 1)).all():
        raise InputError(
            f"{read.place_of(siena)}: beside 0 and 1 there is {read.shown(siena)}. In SIENA, 9 "
            "is a missing tie, 10 a structural zero and 11 a structural one. Say what they stand for, as in "
            "`network.recode: {9: unknown, 10: 0, 11: 1}`; a threshold in `network.weight` would count them as ties."
        )


def _refuse_unexplained(read: _TieValues, weight_keys: str) -> None:
    others = ~np.isin(read.values, (0, 1))
    if not others.any():
        return
    way_out = f"Say which are ties with `network.weight: {{{weight_keys}at_least: 1}}`"
    if not (read.values < 0).any():  # ignoring negative values would count dislike as a tie
        way_out += ", or set `network.weight: ignore`"
    raise InputError(
        f"{read.place_of(others)}: ties have values other than 0 and 1 ({read.shown(others)}). {way_out}; or use the "
        f"values, as in contagion:tie({read.cells.name})."
    )


def _within_thresholds(read: _TieValues, rule: Threshold) -> Bools:
    values = read.values
    if rule.at_least is None:
        high_enough = ~(read.recoded & (values == 0))
    else:
        high_enough = (values >= rule.at_least) & (values != 0)
    return high_enough if rule.at_most is None else high_enough & (values <= rule.at_most)


def ties_by_value(cells: Cells, spec: NetworkSpec, weight_keys: str = "", valued: bool = False) -> tuple[Bools, Bools]:
    """Which values are ties, and which are unknown.

    `weight_keys` is what `network.weight` needs beside its threshold. With `valued`, a term uses the values, so they
    need no other explanation.
    """
    read = _tie_values(cells, spec)
    rule = spec.threshold
    if rule is None or (rule.at_least is not None and rule.at_least <= 1):
        _refuse_siena_codes(read)
    if spec.weight is None and not valued:
        _refuse_unexplained(read, weight_keys)
    are_ties = _within_thresholds(read, rule) if rule else read.values != 0
    return are_ties[read.index], read.unknown[read.index]


def nodes_named(listing: Listing) -> Ints:
    """The indices of the labels that are nodes: an edge list's labels also hold its header and its weights."""
    if listing.complete:
        return np.arange(len(listing.labels))
    bits = np.zeros(len(listing.labels) // 8 + 1, np.uint8)
    passes.mark(np.asarray(listing.senders, np.int32), bits)
    if listing.events is None:
        passes.mark(np.asarray(listing.receivers, np.int32), bits)
    return np.flatnonzero(np.unpackbits(bits, count=len(listing.labels), bitorder="little").view(bool))


def _table_or_shift(nodes: Ints) -> tuple[Ints | None, int]:
    """How to get from a label to its node. For ids such as 1, 2, ... a shift does, and is quicker than a table."""
    shifts = (nodes - np.arange(len(nodes)))[nodes >= 0]
    if len(shifts) and not np.ptp(shifts):
        return None, shifts[0]
    return nodes, 0


def _distinct_keys(listing: Listing, nodes: Ints, directed: bool, notes: Notes) -> Ints:
    """A sorted key for each tie, without self-loops and repeats."""
    source = listing.source
    table, shift = _table_or_shift(nodes)
    senders = np.asarray(listing.senders, np.int32)
    receivers = np.asarray(listing.receivers, np.int32)
    present = np.broadcast_to(True if listing.present is None else listing.present, len(senders))
    unknown = 0 if listing.unknown is None else int(listing.unknown.sum())
    if listing.present is not None and (absent := int((~present).sum()) - unknown):
        notes.add(f"{source}: {counted(absent, 'value')} did not count as a tie.")
    keys, loops = passes.make_keys(table, shift, senders, receivers, present.view(np.uint8), directed)
    keys.sort()
    count = passes.drop_repeats(keys)
    for dropped, kind in ((loops, "self-loop"), (len(keys) - count, "repeated tie")):
        if dropped:
            notes.warn(f"{source}: dropped {counted(dropped, kind)}.")
    if not np.any(listing.two_way):
        return keys[:count]
    returned = present & listing.two_way
    back, _ = passes.make_keys(table, shift, receivers, senders, returned.view(np.uint8), directed)
    if directed:
        notes.add(f"{source} has undirected ties; each was read as a tie in both directions.")
    return distinct(np.concatenate([keys[:count], back]))


def unknown_pairs(listing: Listing, nodes: Ints, directed: bool) -> Ints:
    """Those that `recode` calls unknown, as ties are written. They may repeat."""
    if listing.unknown is None:
        return np.empty((0, 2), np.int32)
    ends = nodes[listing.node_ends]
    pairs = np.concatenate([ends[listing.unknown], ends[listing.unknown & listing.two_way, ::-1]])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs if directed else np.sort(pairs, axis=1)


def _settled_by_one_cell(listing: Listing, nodes: Ints, ties: Ints) -> int:
    """How many undirected ties have an unknown cell on the other side of the diagonal."""
    if listing.unknown is None:
        return 0
    return int(np.isin(pair_keys(*ties.T), pair_keys(*unknown_pairs(listing, nodes, directed=False).T)).sum())


def settle_ties(listing: Listing, nodes: Ints, ids: list[str], spec: NetworkSpec, notes: Notes) -> Ints:
    """Distinct, sorted ties between node numbers. `nodes` gives the node of each of the listing's labels, or -1."""
    source = listing.source
    if len(listing.senders) > limits.TIES:
        raise InputError(f"{source} lists {len(listing.senders):,} ties, past the limit of {limits.TIES:,}.")
    rule = spec.symmetrise
    directed = spec.has_direction
    keys = _distinct_keys(listing, nodes, directed, notes)
    ties, mutual, lone = passes.to_pairs(keys, rule == "both")
    if rule:
        notes.add(f"The network was made undirected, with a tie where {rule} of two nodes named the other.")
    elif not directed and listing.one_way and mutual + _settled_by_one_cell(listing, nodes, ties) < len(ties):
        raise InputError(
            f"{source} is asymmetric, but the config says undirected. Ties that go one way only: "
            f"{len(ties) - mutual:,}, as from {quoted(ids[lone[0]])} to {quoted(ids[lone[1]])}. Set `network.directed: "
            "true`, or `network.symmetrise` to either or both.",
            ("network", "directed"),
        )
    elif mutual and not listing.one_way and not np.any(listing.two_way):
        notes.add(f"{source}: {counted(mutual, 'tie')} listed in both directions count once.")
    return ties
