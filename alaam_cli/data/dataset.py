"""The data of one study, as every later layer sees them."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.panel import Panel
from alaam_cli.data.spelling import match_name, number
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.notes import Notes

Key = Sequence[str | int]
PREVIOUS = "previous"  # after an @, the ties of the time before
GROUPS = "(groups)"  # the relation that joins people to their groups. No config can give a relation this name


@frozen
class Column:
    """A column of a table. `values` is NaN where missing. With `levels`, it holds their indices."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None
    problem: str | None = None  # raised if the column is used
    caution: str | None = None  # noted if the column is used
    lines: Ints | None = None
    source: str = ""  # the file that those lines are in
    codes: Mapping[float, str] = field(default_factory=dict)  # the labels of its codes, as SPSS and Stata keep them
    standard: Sequence[float] | None = None  # the mean and sd that `standardise` took out
    filled: int = 0  # how many gaps got its mean, median or mode
    order: Sequence[str] = ()  # of its labels, from lowest to highest, where its file gives one
    is_ordered: bool = False  # whether its file says that this is their order, and does not just list them so
    missing_words: Sequence[str] = ()  # the distinct cells that were read as missing

    def label(self, value: float) -> str:
        if self.levels and value == value:
            return self.levels[int(value)]
        return f"{value:.0f}" if value.is_integer() else repr(value)

    def labels(self) -> list[str]:
        values, rows = np.unique(self.values, return_inverse=True)
        return np.array(list(map(self.label, values.tolist())), object)[rows].tolist()

    def described(self) -> str:
        present = self.values[~np.isnan(self.values)]
        missing = len(self.values) - len(present)
        gaps = f", {missing:,} missing" if missing else ""
        if self.levels is not None:
            return counted(len(np.unique(present)), "label") + gaps
        return f"numbers from {present.min():g} to {present.max():g}{gaps}" if len(present) else "empty"

    def take(self, rows: Ints) -> "Column":
        return replace(self, values=self.values[rows], lines=None if self.lines is None else self.lines[rows])

    def origins(self) -> list["Column"]:
        """The columns that it comes from in the end."""
        return [self]


@frozen
class Derived(Column):
    """A column that no table has, such as a lag."""

    identity: str = ""  # the same however it is spelled
    steps: int = 0  # how many times back it looks, apart from any lag inside a lag
    follows_the_outcome: bool = False  # whether earlier outcomes decide it


class Columns(Mapping[str, Column]):
    """Columns by name. Each is made when it is first used, since a survey has thousands."""

    def __init__(self, makers: Mapping[str, Callable[[], Column]]) -> None:
        self._makers = makers
        self._made: dict[str, Column] = {}

    def replaced(self, changed: Mapping[str, Column]) -> "Columns":
        """Returns the columns with these in place of their namesakes."""
        columns = Columns(self._makers)
        columns._made = self._made | dict(changed)
        return columns

    def __getitem__(self, name: str) -> Column:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __reduce__(self) -> tuple[type, tuple[object]]:
        """It goes to another process as a plain dict, since its makers cannot."""
        return dict, (dict(self),)

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


def take_rows(columns: Mapping[str, Column], rows: Ints) -> Columns:
    def taken(name: str) -> Column:
        return columns[name].take(rows)

    return Columns({name: partial(taken, name) for name in columns})


def overlaid(*layers: Mapping[str, Column]) -> Columns:
    """All the layers' columns. A later one takes the place of its namesake."""
    return Columns({name: partial(layer.__getitem__, name) for layer in layers for name in layer})


def without(columns: Mapping[str, Column], *names: str | None) -> Columns:
    return Columns({name: partial(columns.__getitem__, name) for name in columns if name not in names})


def find_column(columns: Mapping[str, Column], name: str, key: Key, notes: Notes) -> Column:
    matched = match_name(name, columns)
    if matched is None:
        hint = did_you_mean(name, columns) or f" Its columns are {first_few(columns, 12)}."
        raise InputError(f"The attribute table has no column {quoted(name)}.{hint}", key)
    column = columns[matched]
    if column.problem:
        raise InputError(column.problem)
    if column.caution:
        notes.warn(column.caution)
    return column


@frozen
class Events:
    ids: list[str]
    columns: Mapping[str, Column]

    def covariate(self, name: str, notes: Notes) -> Column:
        if match_name(name, self.columns) is None:
            hint = did_you_mean(name, self.columns) or f" They have: {first_few(self.columns, 12) or 'none'}."
            raise InputError(
                f"In a two-mode network this term takes a column of the events, and they have no {quoted(name)}.{hint} "
                "Name their table in `network.events`."
            )
        column = find_column(self.columns, name, (), notes)
        if (gaps := np.isnan(column.values)).any():
            raise InputError(
                f"Column {quoted(column.name)} is missing for {counted(gaps.sum(), 'event')}: "
                f"{first_few(self.ids[k] for k in np.flatnonzero(gaps))}. Fill the cells, or set "
                "`network.events.impute`."
            )
        return column


@frozen
class Relation:
    """One kind of tie among the nodes.

    `ties` are distinct and sorted, and undirected ones have the smaller node first. With `events`, each is a node and
    then an event.
    """

    ties: Ints
    directed: bool
    values: Mapping[str, Column] = field(default_factory=dict)  # by tie
    events: Events | None = None
    complete: bool = False  # a pair without a tie has the value 0
    places: Floats | None = None  # the nodes' coordinates, where those gave the ties
    on_a_globe: bool = False
    unknown: Ints | None = None  # the pairs of which it is not known whether they are tied, written as `ties` are
    nominations: "Relation | None" = None  # before `symmetrise`, if some of them may be unknown
    needs_both: bool = False  # of those, to make a tie

    @property
    def as_given(self) -> "Relation":
        """Before `symmetrise`."""
        return self.nominations or self

    def are_returned(self) -> Bools:
        """Says of each directed tie whether the opposite one is there too."""
        return np.isin(pair_keys(*self.ties.T[::-1]), pair_keys(*self.ties.T))

    def with_given_ties(self, ties: Ints) -> "Relation":
        """Returns the relation with these in place of the ties as they were given. They need not be sorted."""
        ties = key_pairs(distinct(pair_keys(*ties.T)))
        if not self.nominations:
            return replace(self, ties=ties)
        keys, counts = np.unique(pair_keys(*np.sort(ties, axis=1).T), return_counts=True)
        nominations = replace(self.nominations, ties=ties)
        return replace(self, ties=key_pairs(keys[counts > self.needs_both]), nominations=nominations)

    @property
    def kind(self) -> str:
        return "two-mode" if self.events else "directed" if self.directed else "undirected"

    def described(self, size: int) -> str:
        tied = np.count_nonzero(np.bincount(self.ties[:, 0] if self.events else self.ties.ravel()))
        nodes = f"{counted(size, 'node')} ({counted(size - int(tied), 'isolate')})"
        if self.events:
            return (
                f"{nodes}, {counted(len(self.events.ids), 'event')} and {counted(len(self.ties), 'tie')} between the "
                "two"
            )
        return f"{nodes} and {counted(len(self.ties), f'{self.kind} tie')}"

    def links(self, ranks: Ints | None = None) -> Ints:
        """A pair of nodes for each tie. A tie to an event leads on to that event's member of the lowest rank."""
        if not self.events:
            return self.ties
        order = np.argsort(-(self.ties[:, 0] if ranks is None else ranks[self.ties[:, 0]]), kind="stable")
        lowest = np.zeros(len(self.events.ids), np.int32)
        lowest[self.ties[order, 1]] = self.ties[order, 0]
        return np.column_stack([self.ties[:, 0], lowest[self.ties[:, 1]]])

    def described_between(self, member: Ints) -> str:
        """Counts the ties between groups, or the events that groups share. `member` has each node's group."""
        links = self.links()
        across = member[links[:, 0]] != member[links[:, 1]]
        if self.events:
            return counted(len(np.unique(self.ties[across, 1])), "event")
        return counted(across.sum(), "tie")

    def waves_a_step(self, waves: Ints) -> int:
        """Returns how many waves of a snowball lie between a node and its contacts.

        It is 2 where the events have waves of their own.
        """
        return 2 if self.events and len(np.unique(waves % 2)) == 1 else 1

    def only(self, rows: Ints) -> "Relation":
        """Returns the relation with only these of its ties."""
        values = {name: column.take(rows) for name, column in self.values.items()}
        return replace(self, ties=self.ties[rows], values=values)

    def within(self, kept: Bools) -> Ints:
        """Its ties that have no end outside these nodes."""
        return np.flatnonzero(kept[self.ties[:, : 1 if self.events else 2]].all(axis=1))

    def renumbered(self, numbers: Ints) -> "Relation":
        """Each node gets its new number, which keeps the order among tied nodes. One that is -1 loses its ties."""
        smaller = self.only(self.within(numbers >= 0))
        modes = 1 if self.events else 2
        smaller.ties[:, :modes] = numbers[smaller.ties[:, :modes]]
        if self.unknown is not None:
            unknown = numbers[self.unknown].astype(np.int32)
            smaller = replace(smaller, unknown=unknown[(unknown >= 0).all(axis=1)])
        return replace(smaller, nominations=self.nominations and self.nominations.renumbered(numbers))

    def emptied(self) -> "Relation":
        """Returns a relation of the same kind, with no ties and none unknown."""
        nominations = self.nominations and self.nominations.emptied()
        return replace(self.only(np.empty(0, int)), unknown=None, nominations=nominations)

    def among(self, kept: Bools) -> "Relation":
        """The relation on these nodes, which are numbered afresh."""
        return self.renumbered(np.where(kept, np.cumsum(kept) - 1, -1))

    def joined(self, other: "Relation") -> "Relation":
        """Returns the relation with the other's ties too, which are among other nodes. Its events are others too."""
        ties = other.ties
        events = self.events
        if events:
            ties = ties + np.array([0, len(events.ids)], np.int32)
            twice = np.tile(np.arange(len(events.ids)), 2)
            events = Events(events.ids * 2, take_rows(events.columns, twice))
        values = {
            name: replace(column, values=np.append(column.values, other.values[name].values), lines=None)
            for name, column in self.values.items()
        }
        both = replace(self, ties=np.concatenate([self.ties, ties]), values=values, events=events)
        return both.only(np.argsort(both.ties[:, 0], kind="stable"))

    def digest(self) -> str:
        events = (self.events.ids, _digest_columns(self.events.columns)) if self.events else ()
        return digest(self.directed, self.ties, _digest_columns(self.values), events, self.complete, self.places)


def _digest_columns(columns: Mapping[str, Column]) -> str:
    parts = ((c.name, c.levels, np.where(np.isnan(c.values), 1e300, c.values)) for _, c in sorted(columns.items()))
    return digest(*(part for column in parts for part in column))


@frozen
class Origin:
    """How the table told its nodes apart: by the column `id_name`, or by position. Older run files say neither."""

    id_name: str | None = None
    rows: Ints | None = None  # by position: each node's row
    row_count: int = 0  # by position: with those that `keep` left out
    left_out: int = 0  # the rows that `keep` left out. Run files before format 4 do not say


@frozen
class Dataset:
    """The nodes, sorted by id, with their ties, columns and outcomes."""

    ids: list[str]
    network: Relation
    columns: Mapping[str, Column]
    outcomes: Outcomes
    outcome: Ints  # by cell: 0, 1, or -1 where missing
    notes: Notes = field(default_factory=Notes)
    relations: dict[str, Relation] = field(default_factory=dict)
    account: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of what was read, under headings for `check`
    origin: Origin = Origin()
    panel: Panel | None = None  # for a study over time, whose nodes are people at times
    complete_in: tuple[str, ...] = ()  # the columns for whose gaps a model holds a node
    groups: Relation | None = None  # ties each node to its group at that time, as to an event
    before_imputation: "Dataset | None" = None  # the same data with their gaps, if those have been filled

    @property
    def outcome_name(self) -> str:
        """The names of all its outcomes, for a message."""
        return " and ".join(outcome.name for outcome in self.outcomes)

    def is_an_outcomes_column(self, name: str) -> bool:
        matched = match_name(name, self.columns)
        return matched is not None and any(
            match_name(outcome.column, self.columns) == matched for outcome in self.outcomes
        )

    @property
    def ties(self) -> Ints:
        return self.network.ties

    @property
    def directed(self) -> bool:
        return self.network.directed

    @property
    def recorded(self) -> Ints:
        """What each node answered, by cell. Over time that may differ from `outcome`, which is what is modelled."""
        return self.panel.recorded if self.panel else self.outcome

    def relation(self, name: str) -> Relation:
        """Returns the relation with this name, or the network itself for the empty name.

        Over time, a name that ends in PREVIOUS has the time before's ties.
        """
        if name == GROUPS and self.groups:
            return self.groups
        if not name or name in self.relations:
            return self.relations[name] if name else self.network
        if name not in self._earlier_relations:
            self._earlier_relations[name] = self.one_time_later(self.relation(name.rpartition("@")[0]))
        return self._earlier_relations[name]

    @cached_property
    def _earlier_relations(self) -> dict[str, Relation]:
        return {}

    def one_time_later(self, relation: Relation) -> Relation:
        """Each tie moves on to its people's next nodes, if both have one."""
        assert self.panel
        moved = relation.renumbered(self.panel.following)
        if self.panel.from_start:
            first = relation.only(relation.within(self.panel.time == 0))
            moved = first.joined(moved)
        return replace(moved, places=None)

    def with_relation(self, name: str, relation: Relation) -> "Dataset":
        """Returns the data with another relation under this name. The network's name is empty."""
        return replace(self, relations=self.relations | {name: relation}) if name else replace(self, network=relation)

    def with_recorded(self, recorded: Ints) -> "Dataset":
        """Returns the data with other answers."""
        return self.with_panel(self.panel.with_recorded(recorded)) if self.panel else replace(self, outcome=recorded)

    def with_panel(self, panel: Panel) -> "Dataset":
        return replace(self, panel=panel, outcome=panel.outcome)

    @property
    def size(self) -> int:
        return len(self.ids)

    def keys(self, nodes: Ints | None = None) -> dict[str, list[Any]]:
        """The columns that say, in a table, which nodes these are. By default they are all."""
        if self.panel:
            return self.panel.keys(np.arange(self.size) if nodes is None else nodes)
        return {"id": self.ids if nodes is None else [self.ids[node] for node in nodes.tolist()]}

    def name_nodes(self, marked: Bools) -> str:
        return first_few(self.ids[node] for node in np.flatnonzero(marked))

    def column(self, name: str, key: Key = ()) -> Column:
        return find_column(self.columns, name, key, self.notes)

    def indicator(self, name: str, key: Key) -> Bools:
        column = self.column(name, key)
        odd = ~np.isin(column.values, (0, 1)) | (column.levels is not None)
        if odd.any():
            raise InputError(f"Column {quoted(name)} must be 0 or 1, and is not for {self.name_nodes(odd)}.", key)
        return column.values == 1

    def digests(self) -> dict[str, str]:
        """Fingerprints of its parts, for telling whether two runs saw the same data."""
        return dict(self._digests)

    @cached_property
    def _digests(self) -> dict[str, str]:
        parts = {
            "nodes": digest("\0".join(self.ids)),
            "ties": digest(self.directed, self.ties, *(["two-mode"] if self.network.events else [])),
            "outcomes": digest(self.outcome, *([self.panel.recorded] if self.panel else [])),
            "attributes": _digest_columns(self.columns),
        }
        if not self.outcomes.is_plain:
            parts["outcomes"] = digest(
                parts["outcomes"], [(outcome.count, outcome.ordered) for outcome in self.outcomes]
            )
            parts["names of outcomes or levels"] = digest(self.outcomes.each)
        if self.network.values or self.network.events:
            parts["values of ties or events"] = self.network.digest()
        given = [self.relation(name).as_given for name in ("", *self.relations)]
        if unknown := [relation.unknown for relation in given if relation.unknown is not None]:
            parts["unknown ties"] = digest(*unknown)
        return parts | {f"relation {quoted(name)}": relation.digest() for name, relation in self.relations.items()}


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return hashed.hexdigest()[:32]


def as_numbers(column: Column) -> Column:
    """Returns a column whose labels are all numbers as those numbers. Any other column stays as it is."""
    code_of = {label: code for code, label in column.codes.items()}
    numbers = np.array([code_of.get(level, number(level)) for level in column.levels or ()])
    if not len(numbers) or np.isnan(numbers).any():
        return column
    places = np.nan_to_num(column.values, nan=-1).astype(int)
    return replace(column, values=np.append(numbers, np.nan)[places], levels=None)


def with_columns(dataset: Dataset, columns: Sequence[Column]) -> Dataset:
    """Returns the data with these columns in place of their namesakes.

    However often that is done, the layers do not pile up.
    """
    changed = {column.name: column for column in columns}
    if isinstance(dataset.columns, Columns):
        return replace(dataset, columns=dataset.columns.replaced(changed))
    return replace(dataset, columns=overlaid(dataset.columns, changed))
