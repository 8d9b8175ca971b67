"""What every network reader returns, and the rules that turn it into a set of ties."""

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from alaam_cli import limits
from alaam_cli._core import ties as passes
from alaam_cli.arrays import Bools, Ints, distinct, pair_keys
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.places import place
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec


@frozen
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
    spells: tuple[str, str] | None = None  # or from when until when
    contact_columns: Sequence[str] = ()  # of a survey, which these ties come from
    is_a_roster: bool = False
    lacks_zeros: bool = False  # every pair that was asked about has a value, and none is 0
    is_recoded: bool = False  # whether `recode` changed or confirmed any value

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
