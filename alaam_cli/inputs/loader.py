"""Joins a study's networks to its attribute table, and makes the dataset."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.data.dataset import PREVIOUS, Column, Dataset, Events, Origin, Relation, take_rows
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.attributes import AttributeTable, join_tables
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.graphs import from_networkx, list_graph
from alaam_cli.inputs.formats.recognition import holds_attributes, is_a_survey, list_grid, read_network
from alaam_cli.inputs.formats.typed import grid_from_frame, has_row_labels
from alaam_cli.inputs.grid import About, Grid
from alaam_cli.inputs.ids import IdIndex, Labels, natural_order
from alaam_cli.inputs.levels import make_outcomes
from alaam_cli.inputs.matching import Part, divide, named_by_position, rows_of, table_of, without_outsiders
from alaam_cli.inputs.modes import with_its_modes
from alaam_cli.inputs.parts import groups_of, networks_in
from alaam_cli.inputs.patterns import each_alike, expand, pair_labels
from alaam_cli.inputs.recoding import adjust, kept_nodes
from alaam_cli.inputs.relations import Listed, one_mode, two_mode
from alaam_cli.inputs.selection import select_ties, tie_columns, with_time
from alaam_cli.inputs.tables import TableReader
from alaam_cli.inputs.ties import Listing, Listings
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.files import AttributesSpec, NetworkSpec

A_GRAPH = "a networkx graph"  # stands for the file, in the config of a fit from Python
_PREVIOUS = re.compile(rf"@\s*{PREVIOUS}\b", re.IGNORECASE)
_USUAL_TIME_NAMES = ("wave", "period", "round", "year")  # of ties, where the table has no column of times to go by


@frozen
class Roster:
    """The attribute table, and its rows as nodes in the order of their ids."""

    table: AttributeTable
    by_position: bool  # the table has no ids of its own, so row k is a file's node k
    order: Ints  # each node's row
    numbers: Ints  # each row's node, and then -1
    ids: list[str]

    @classmethod
    def of(cls, table: AttributeTable, by_position: bool, order: Ints) -> "Roster":
        assert table.index
        numbers = np.full(table.size + 1, -1, np.int32)
        numbers[order] = np.arange(len(order))
        return cls(table, by_position, order, numbers, list(table.index.ids.take(order)))

    @classmethod
    def in_order(cls, table: AttributeTable, by_position: bool) -> "Roster":
        return cls.of(table, by_position, _node_order(table))


class Loader:
    """Reads what a config names. What it does on the way is added to `notes`.

    Relations are known by name, and the network itself has the empty name.
    """

    def __init__(self, config: Config, notes: Notes | None = None, graphs: dict[str, Any] | None = None) -> None:
        """`graphs` are networkx's or DataFrames, by relation. They stand in for those relations' files."""
        self.config = config
        self.spec = config.spec
        self.notes = Notes() if notes is None else notes
        self.tables = TableReader(config, self.spec.attributes, self.notes)
        self.networks = self.spec.networks
        self.graphs = graphs or {}
        self._recoded = set[str]()  # the relations in which `recode` has met a value

    def read_tables(
        self, read_network: Callable[[AttributeTable | None], Listings]
    ) -> tuple[list[AttributeTable], Listings | None]:
        """The attribute tables. Also returns the network's listings, if its own files had to be read for a table."""
        network = self.spec.network
        path = self.config.path(network.first_file)
        self.tables.options = _table_options(network, self.tables.options, path)
        files = [self.config.path(file) for file in self.tables.options.file]
        holds_a_table = path in files and self._holds_attributes(path)
        tables = [
            table for file in files if not (holds_a_table and file == path) for table in self.tables.in_file(file)
        ]
        if tables and not holds_a_table:
            return tables, None
        listings = read_network(tables[0] if tables else None)
        return [*tables, self.tables.table_in(listings, str(path))], listings

    def from_files(self) -> Dataset:
        network = self.spec.network
        read_network = partial(self.listings, "", network)
        tables, listings = self.read_tables(read_network)
        if not network.file:
            return self._assemble(None, "`network`", join_tables(tables))
        listings = read_network(tables[0]) if listings is None else listings
        return self._assemble(listings, str(self.config.path(network.first_file)), join_tables(tables))

    def from_objects(self, frame: Any) -> Dataset:
        """Takes the network from its graph, and the table from a DataFrame or else from that graph."""
        table = None if frame is None else self.tables.table_of_frame(frame)
        listings = self.listings("", self.spec.network, table, self.graphs[""])
        return self._assemble(listings, "the graph", table or self.tables.table_in(listings, "the graph"))

    def other_network(self, network: NetworkSpec, dataset: Dataset) -> Relation:
        """Reads a file or a graph on the nodes of a run."""
        relation = self._other_relation("", network, roster_of(dataset, self.tables.group))
        return for_a_scenario(relation, dataset.network.events, network.first_file)

    def _holds_attributes(self, path: Path) -> bool:
        files = expand(self.config.folder, path, ()) or {"": path}
        return any(map(holds_attributes, files.values()))

    def _valued_columns(self, relation: str) -> list[str]:
        """The columns of this relation's ties that the terms use."""
        terms = self.spec.all_terms
        over_time = self.spec.is_over_time and not match_name(PREVIOUS, self.networks)
        used = (column for term in terms for column in tie_columns(_PREVIOUS.sub("", term) if over_time else term))
        return [name for name, source in used if source.casefold() == relation.casefold()]

    def _is_the_table(self, network: NetworkSpec) -> bool:
        """Whether the network's file and sheet are also read as an attribute table."""
        options = self.tables.options
        table_files = map(self.config.path, options.file)
        return self.config.path(network.first_file) in table_files and network.sheet == options.sheet

    def _time_names(self, network: NetworkSpec) -> tuple[str, ...]:
        """Returns the names that the ties' column of times may have."""
        if not self.spec.is_over_time or network.time in ("file", "none"):
            return ()
        if network.time is not None:
            return (network.time,)
        return (self.spec.time.by, *(() if self.tables.is_long else _USUAL_TIME_NAMES))

    def listings(self, name: str, network: NetworkSpec, table: AttributeTable | None, graph: Any = None) -> Listings:
        """Reads a relation's file, its file for each group, or its graph."""
        index = table.written_ids() if table else None
        chosen_by = table.chosen_by if table else ()
        valued = self._valued_columns(name)
        id_name = self.tables.options.id
        times = self._time_names(network)
        wanted = [*chosen_by, *valued, *times]
        survey = Survey(index, id_name, self.tables.group, wanted, self._is_the_table(network), times=times)

        def read(network: NetworkSpec, file: Path, notes: Notes) -> Listing:
            if hasattr(graph, "columns"):
                listing = list_grid(
                    _grid_of_ties(graph, f"the DataFrame of ties {name}".strip()), network, survey, notes
                )
            elif graph is not None:
                source = f"the graph {name}".strip()
                listed = list_graph(from_networkx(graph, source), source, network, None, None, notes)
                listing = with_its_modes(listed, network, index)
            else:
                listing = read_network(file, network, survey, notes)
            listing = select_ties(
                with_time(listing, times, network.time is not None), network, chosen_by, valued, notes
            )
            self._recoded.update([name] if listing.is_recoded else ())
            return listing

        path = self.config.path(network.first_file)
        if files := expand(self.config.folder, path, ("network", "file")):
            self.notes.add(f"{path} matches {counted(len(files), 'file')}.")
            listings = each_alike(partial(read, network), ((str(file), file) for file in files.values()), self.notes)
            return dict(zip(files, listings, strict=True))
        parts = networks_in(path, network) if graph is None and self.tables.group else {}
        if parts and ("*" in (network.part or "") or not table or pair_labels(list(parts), groups_of(table), Notes())):
            sources = ((f"{path}[{part.part}]", part) for part in parts.values())
            listings = each_alike(lambda part, notes: read(part, path, notes), sources, self.notes)
            return dict(zip(parts, listings, strict=True))
        return read(network, path, self.notes)

    def closing_notes(self) -> tuple[Notes, dict[str, list[str]]]:
        """Returns the notes and the account of all that was read, with a warning for each setting that met nothing."""
        for name, network in self.networks.items():
            if network.recode and name not in self._recoded:
                key = f"relations.{name}" if name else "network"
                self.notes.warn(
                    f"`{key}.recode` has no effect: no tie has the value {first_few(network.recode)}. Correct it, or "
                    "remove it."
                )
        if (codes := self.tables.options.na) and not self.tables.has_met_na:
            self.notes.warn(f"`attributes.na` has no effect: no cell is {first_few(codes)}. Correct it, or remove it.")
        return separated(self.notes)

    def _relation(self, parts: list[Part], network: NetworkSpec, roster: Roster, notes: Notes) -> Relation:
        """Turns what a relation's files list into ties between the roster's nodes."""

        def find_nodes(part: Part, notes: Notes) -> Listed:
            listing = replace(part.listing, open_ended=network.drops_outsiders)
            rows = rows_of(replace(part, listing=listing), roster.table, roster.by_position, notes)
            nodes = roster.numbers[rows]
            return Listed(without_outsiders(listing, nodes, notes), nodes, _prefix_of_events(part, roster.table))

        listed = each_alike(find_nodes, ((part.listing.source, part) for part in parts), notes)
        if network.two_mode:
            events = self.tables.events(network, [part.listing for part in parts])
            return two_mode(listed, events, network, notes)
        return one_mode(listed, roster.ids, network, notes)

    def matched(self, listings: Listings, source: str, network: NetworkSpec, roster: Roster, notes: Notes) -> Relation:
        """Makes a relation among nodes that are known already. They are found by id, unless the table has none."""
        parts = divide(listings, source, roster.table, notes, network.drops_outsiders)
        if roster.by_position and all(part.listing.numbered for part in parts):
            named_by_position(parts, roster.table, notes)  # which refuses another number of nodes
            return self._relation(parts, network, roster, notes)
        return self._relation(parts, network, replace(roster, by_position=False), notes)

    def _other_relation(self, name: str, network: NetworkSpec, roster: Roster) -> Relation:
        listings = self.listings(name, network, roster.table, self.graphs.get(name))
        return self.matched(listings, str(self.config.path(network.first_file)), network, roster, self.notes)

    def roster(self, parts: list[Part], table: AttributeTable) -> Roster:
        by_position = table.index is None
        if by_position and parts:
            table = named_by_position(parts, table, self.notes)
        elif by_position:
            table = replace(table, index=IdIndex(Labels.of([], np.arange(1, table.size + 1))))
        table = self.tables.with_groups(table)
        return Roster.in_order(table, by_position)

    def _listed_relations(self, parts: list[Part], roster: Roster) -> dict[str, Relation]:
        """The relations that files list. `parts` are the network's own."""
        relations = {}
        for name, network in self.networks.items():
            if network.coordinates:
                continue
            with as_relation(name):
                if name:
                    relations[name] = self._other_relation(name, network, roster)
                else:
                    relations[name] = self._relation(parts, network, roster, self.notes)
        return relations

    def _among(self, kept: Bools, relations: dict[str, Relation], table: AttributeTable) -> dict[str, Relation]:
        """The relations on the nodes that `attributes.keep` keeps."""
        smaller = {name: relation.among(kept) for name, relation in relations.items()}
        lost = sum(len(relations[name].ties) - len(smaller[name].ties) for name in relations)
        if not (table.chosen_by and kept.all()):
            self.notes.add(f"`keep` left out {counted((~kept).sum(), 'node')} and {counted(lost, 'tie')}.")
        return smaller

    def _all_relations(
        self, listed: dict[str, Relation], columns: Mapping[str, Column], ids: list[str], source: str
    ) -> dict[str, Relation]:
        """Adds the relations that coordinates give, and warns of any that has no ties."""
        relations = {}
        for name, network in self.networks.items():
            with as_relation(name):
                relations[name] = listed.get(name) or from_coordinates(columns, ids, network, self.notes)
            only_distances = bool(name) and not network.changed("file", "radius", "nearest")
            if not len(relations[name].ties) and not only_distances:
                subject = f"the relation {quoted(name)}" if name else source
                self.notes.warn(f"{subject} gives no ties at all.")
        return relations

    def _assemble(self, listings: Listings | None, source: str, table: AttributeTable) -> Dataset:
        options = self.tables.options
        parts = []
        if listings is not None:
            parts = divide(listings, source, table, self.notes, self.spec.network.drops_outsiders)
        roster = self.roster(parts, table)
        relations = self._listed_relations(parts, roster)
        ids = roster.ids
        rows = roster.order
        columns = roster.table.take(rows)
        if options.keep:
            kept = kept_nodes(columns, len(ids), options.keep, self.notes)
            relations = self._among(kept, relations, table)
            ids = [ids[node] for node in np.flatnonzero(kept)]
            rows = rows[kept]
            columns = take_rows(columns, np.flatnonzero(kept))
        relations = self._all_relations(relations, columns, ids, source)

        outcomes, cells = make_outcomes(columns, self.spec, self.notes)
        adjusted = adjust(columns, options, [outcome.column for outcome in outcomes], self.notes)
        origin = Origin(None, rows, table.size) if roster.by_position else Origin(options.id or "id")
        origin = replace(origin, left_out=len(roster.ids) - len(ids))
        notes, account = self.closing_notes()
        return Dataset(ids, relations.pop(""), adjusted, outcomes, cells, notes, relations, account, origin)


def _grid_of_ties(frame: Any, source: str) -> Grid:
    """A DataFrame's index counts where it names a matrix's rows, or has a name of its own."""
    is_a_matrix = set(map(str, frame.index)) == set(map(str, frame.columns)) and len(frame) == len(frame.columns)
    if is_a_matrix:
        return grid_from_frame(frame.reset_index(names=""), source, About(matrix=True))
    return grid_from_frame(frame.reset_index(allow_duplicates=True) if has_row_labels(frame) else frame, source)


def _table_options(network: NetworkSpec, options: AttributesSpec, path: Path) -> AttributesSpec:
    """Completes the config's `attributes`. A survey is its own table, unless another is named."""
    with_respondent = replace(options, id=options.id or network.source)
    if options.file:
        is_the_survey = network.is_of_respondents and options.file == (network.first_file,)
        return with_respondent if is_the_survey else options
    layout = network.without("decimal").layout() | options.layout()
    as_a_survey = replace(with_respondent, file=(network.first_file,), **layout)
    return as_a_survey if network.is_of_respondents or is_a_survey(path, as_a_survey) else options


def _prefix_of_events(part: Part, table: AttributeTable) -> str:
    """What sets a group's events apart from other groups', where ids start again in each."""
    if part.rows is None or table.local is None:
        return ""
    return f"{table.group_of(part.rows[0])}|"


def _node_order(table: AttributeTable) -> Ints:
    """The table's rows in the order of their ids, group by group where ids start again in each."""
    assert table.index
    if table.local is None or table.scope is None:
        return table.index.order()
    order = natural_order(list(table.local))
    return order[np.argsort(table.scope.values[order], kind="stable")]


@contextmanager
def as_relation(name: str) -> Iterator[None]:
    """Rewords errors to name a relation's own keys, since it is read as `network` is."""
    try:
        yield
    except InputError as error:
        if not name:
            raise
        key = ("relations", name, *error.key[1:]) if error.key[:1] != ("attributes",) else error.key
        raise InputError(str(error).replace("`network.", f"`relations.{name}."), key) from None


def roster_of(dataset: Dataset, group: str | None) -> Roster:
    return Roster.of(table_of(dataset, group), False, np.arange(dataset.size))


def for_a_scenario(relation: Relation, known: Events | None, source: str) -> Relation:
    """Its events get the columns that they have in a run. None of its ties may be unknown."""
    if (unknown := relation.as_given.unknown) is not None and len(unknown):
        raise InputError(
            f"{source} has {counted(len(unknown), 'tie')} that `recode` calls unknown, and a scenario must say what "
            "its ties are. Write 0 or 1 for them."
        )
    if not (relation.events and known and known.columns):
        return relation
    rows = IdIndex(Labels.of(known.ids)).exact(Labels.of(relation.events.ids))
    if (rows < 0).any():
        event = quoted(relation.events.ids[rows.argmin()])
        raise InputError(f"{source} has the event {event}, whose attributes the run lacks. Use its events.")
    return replace(relation, events=replace(relation.events, columns=take_rows(known.columns, rows)))
