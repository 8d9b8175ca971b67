"""Joins a study's networks to its attribute table, and makes the dataset."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints, distinct, key_pairs, pair_keys
from alaam_cli.errors import WARNING, InputError, counted, quoted
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.attributes import AttributeTable, join_tables
from alaam_cli.inputs.config.settings import Config, Settings
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.inputs.dataset import Column, Dataset, Origin, Relation, take_rows
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.graphs import from_networkx, list_graph
from alaam_cli.inputs.formats.recognition import holds_attributes, read_network
from alaam_cli.inputs.ids import IdIndex, Labels, natural_order
from alaam_cli.inputs.matching import Part, divide, named_by_position, rows_of, table_of, without_outsiders
from alaam_cli.inputs.modes import with_its_modes
from alaam_cli.inputs.patterns import each_alike, expand
from alaam_cli.inputs.recoding import adjust, kept_nodes, make_outcome, outcome_name
from alaam_cli.inputs.relations import Listed, two_mode, with_values
from alaam_cli.inputs.selection import select_ties, tie_columns
from alaam_cli.inputs.tables import TableReader
from alaam_cli.inputs.ties import Listing, Listings, settle_ties

A_GRAPH = "a networkx graph"  # stands for the file, in the settings of a fit from Python


@dataclass(frozen=True)
class _Roster:
    """The attribute table, and its rows as nodes in the order of their ids."""

    table: AttributeTable
    by_position: bool  # the table has no ids of its own, so row k is a file's node k
    order: Ints  # each node's row
    numbers: Ints  # each row's node, and then -1
    ids: list[str]

    @classmethod
    def of(cls, table: AttributeTable, by_position: bool, order: Ints) -> "_Roster":
        assert table.index
        numbers = np.full(table.size + 1, -1, np.int32)
        numbers[order] = np.arange(len(order))
        return cls(table, by_position, order, numbers, list(table.index.ids.take(order)))


class Loader:
    """Reads what a config names. What it does on the way is added to `notes`.

    Relations are known by name, and the network itself has the empty name.
    """

    def __init__(self, config: Config, notes: list[str] | None = None) -> None:
        self.config = config
        self.settings = config.settings
        self.notes = [] if notes is None else notes
        self.tables = TableReader(config, self.settings.get("attributes", {}), self.notes)
        self._networks: dict[str, Settings] = {"": self.settings["network"]} | self.settings.get("relations", {})
        self._graphs: dict[str, Any] = {}

    def from_files(self) -> Dataset:
        network = self.settings["network"]
        self.tables.options = _table_options(network, self.tables.options)
        files = [self.config.path(file) for file in self.tables.options.get("file", ())]
        if "file" not in network:
            return self._assemble(None, "`network`", join_tables([self.tables.table(file) for file in files]))
        path = self.config.path(network["file"])
        holds_a_table = path in files and self._holds_attributes(path)
        tables = [self.tables.table(file) for file in files if not (holds_a_table and file == path)]
        listings = self._listings("", network, tables[0] if tables else None)
        if holds_a_table or not tables:
            tables.append(self.tables.table_in(listings, str(path)))
        return self._assemble(listings, str(path), join_tables(tables))

    def from_objects(self, graphs: dict[str, Any], frame: Any) -> Dataset:
        """Takes networkx graphs by relation, and a DataFrame or None."""
        self._graphs = graphs
        table = None if frame is None else self.tables.table_of_frame(frame)
        listings = self._listings("", self.settings["network"], table)
        return self._assemble(listings, "the graph", table or self.tables.table_in(listings, "the graph"))

    def other_network(self, source: Any, network: Settings, dataset: Dataset) -> Relation:
        """Reads a file or a graph on the nodes of a run. Events keep the columns that they have in the run."""
        self._graphs = {} if isinstance(source, Path) else {"": source}
        roster = _Roster.of(table_of(dataset, self.tables.group), False, np.arange(dataset.size))
        relation = self._other_relation("", network, roster)
        known = dataset.network.events
        if not (relation.events and known and known.columns):
            return relation
        rows = IdIndex(Labels.of(known.ids)).exact(Labels.of(relation.events.ids))
        if (rows < 0).any():
            event = quoted(relation.events.ids[rows.argmin()])
            raise InputError(f"{source} has the event {event}, whose attributes the run lacks. Use its events.")
        return replace(relation, events=replace(relation.events, columns=take_rows(known.columns, rows)))

    def _holds_attributes(self, path: Path) -> bool:
        files = expand(self.config.folder, path, ()) or {"": path}
        return any(map(holds_attributes, files.values()))

    def _valued_columns(self, relation: str) -> list[str]:
        """The columns of this relation's ties that the terms use."""
        terms = (*self.settings["terms"], *self.settings.get("missing", {}).get("terms", ()))
        used = (column for term in terms for column in tie_columns(term))
        return [name for name, source in used if source.casefold() == relation.casefold()]

    def _is_the_table(self, network: Settings) -> bool:
        """Whether the network's file and sheet are also read as an attribute table."""
        options = self.tables.options
        table_files = map(self.config.path, options.get("file", ()))
        return self.config.path(network["file"]) in table_files and network.get("sheet") == options.get("sheet")

    def _listings(self, name: str, network: Settings, table: AttributeTable | None) -> Listings:
        """Reads a relation's file, its file for each group, or its graph."""
        index = table.written_ids() if table else None
        chosen_by = table.chosen_by if table else ()
        valued = self._valued_columns(name)
        id_name = self.tables.options.get("id")
        survey = Survey(index, id_name, self.tables.group, [*chosen_by, *valued], self._is_the_table(network))

        def read(file: Path, notes: list[str]) -> Listing:
            if name in self._graphs:
                source = f"the graph {name}".strip()
                graph = from_networkx(self._graphs[name], source)
                listing = with_its_modes(list_graph(graph, source, network, None, None, notes), network, index)
            else:
                listing = read_network(file, network, survey, notes)
            return select_ties(listing, network, chosen_by, valued, notes)

        path = self.config.path(network["file"])
        files = expand(self.config.folder, path, ("network", "file"))
        if not files:
            return read(path, self.notes)
        self.notes.append(f"{path} matches {counted(len(files), 'file')}.")
        listings = each_alike(read, ((str(file), file) for file in files.values()), self.notes)
        return dict(zip(files, listings, strict=True))

    def _relation(self, parts: list[Part], network: Settings, roster: _Roster) -> Relation:
        """Turns what a relation's files list into ties between the roster's nodes."""

        def find_nodes(part: Part, notes: list[str]) -> Listed:
            listing = replace(part.listing, open_ended=_drops_outsiders(network))
            rows = rows_of(replace(part, listing=listing), roster.table, roster.by_position, notes)
            nodes = roster.numbers[rows]
            return Listed(without_outsiders(listing, nodes, notes), nodes, _prefix_of_events(part, roster.table))

        def settle(listed: Listed, notes: list[str]) -> Ints:
            return settle_ties(listed.listing, listed.nodes, roster.ids, network, notes)

        listed = each_alike(find_nodes, ((part.listing.source, part) for part in parts), self.notes)
        if network.get("two_mode"):
            events = self.tables.events(network, [part.listing for part in parts])
            return two_mode(listed, events, network, self.notes)
        found = each_alike(settle, ((part.listing.source, part) for part in listed), self.notes)
        ties = found[0] if len(found) == 1 else key_pairs(distinct(pair_keys(*np.concatenate(found).T)))
        directed = network["directed"] and "symmetrise" not in network
        return with_values(Relation(ties, directed), listed, None, network)

    def _other_relation(self, name: str, network: Settings, roster: _Roster) -> Relation:
        """Reads a relation that comes after the network. Its nodes are found by id, unless the table has none."""
        listings = self._listings(name, network, roster.table)
        source = str(self.config.path(network["file"]))
        parts = divide(listings, source, roster.table, self.notes, _drops_outsiders(network))
        if roster.by_position and all(part.listing.numbered for part in parts):
            named_by_position(parts, roster.table, self.notes)  # which refuses another number of nodes
            return self._relation(parts, network, roster)
        return self._relation(parts, network, replace(roster, by_position=False))

    def _roster(self, parts: list[Part], table: AttributeTable) -> _Roster:
        by_position = table.index is None
        if by_position and parts:
            table = named_by_position(parts, table, self.notes)
        elif by_position:
            table = replace(table, index=IdIndex(Labels.of([], np.arange(1, table.size + 1))))
        table = self.tables.with_groups(table)
        return _Roster.of(table, by_position, _node_order(table))

    def _listed_relations(self, parts: list[Part], roster: _Roster) -> dict[str, Relation]:
        """The relations that files list. `parts` are the network's own."""
        relations = {}
        for name, network in self._networks.items():
            if "coordinates" in network:
                continue
            with _as_relation(name):
                if name:
                    relations[name] = self._other_relation(name, network, roster)
                else:
                    relations[name] = self._relation(parts, network, roster)
        return relations

    def _among(self, kept: Bools, relations: dict[str, Relation], table: AttributeTable) -> dict[str, Relation]:
        """The relations on the nodes that `attributes.keep` keeps."""
        smaller = {name: relation.among(kept) for name, relation in relations.items()}
        lost = sum(len(relations[name].ties) - len(smaller[name].ties) for name in relations)
        if not (table.chosen_by and kept.all()):
            self.notes.append(f"`keep` left out {counted((~kept).sum(), 'node')} and {counted(lost, 'tie')}.")
        return smaller

    def _all_relations(
        self, listed: dict[str, Relation], columns: Mapping[str, Column], ids: list[str], source: str
    ) -> dict[str, Relation]:
        """Adds the relations that coordinates give, and warns of any that has no ties."""
        relations = {}
        for name, network in self._networks.items():
            with _as_relation(name):
                relations[name] = listed.get(name) or from_coordinates(columns, ids, network, self.notes)
            only_distances = bool(name) and network.keys().isdisjoint({"file", "radius", "nearest"})
            if not len(relations[name].ties) and not only_distances:
                subject = f"the relation {quoted(name)}" if name else source
                self.notes.append(f"{WARNING}{subject} gives no ties at all.")
        return relations

    def _assemble(self, listings: Listings | None, source: str, table: AttributeTable) -> Dataset:
        options = self.tables.options
        parts = []
        if listings is not None:
            parts = divide(listings, source, table, self.notes, _drops_outsiders(self.settings["network"]))
        roster = self._roster(parts, table)
        relations = self._listed_relations(parts, roster)
        ids = roster.ids
        rows = roster.order
        columns = roster.table.take(rows)
        if "keep" in options:
            kept = kept_nodes(columns, len(ids), options["keep"], self.notes)
            relations = self._among(kept, relations, table)
            ids = [ids[node] for node in np.flatnonzero(kept)]
            rows = rows[kept]
            columns = take_rows(columns, np.flatnonzero(kept))
        relations = self._all_relations(relations, columns, ids, source)

        name = outcome_name(self.settings["outcome"])
        outcomes = make_outcome(columns, self.settings["outcome"], self.notes)
        adjusted = adjust(columns, options, name, self.notes)
        origin = Origin(None, rows, table.size) if roster.by_position else Origin(options.get("id", "id"))
        notes, account = separated(list(dict.fromkeys(self.notes)))
        return Dataset(ids, relations.pop(""), adjusted, name, outcomes, notes, relations, account, origin)


def _table_options(network: Settings, options: Settings) -> Settings:
    """Completes the settings under `attributes`. A survey of nominations is its own table, unless another is named."""
    if "targets" not in network and network.get("format") != "nominations":
        return options
    if "file" not in options:
        layout = {key: network[key] for key in ("sheet", "encoding", "delimiter") if key in network}
        options = layout | {"file": [network["file"]]} | options
    if "source" in network and options["file"] == [network["file"]]:
        options = {"id": network["source"]} | options
    return options


def _drops_outsiders(network: Settings) -> bool:
    return bool(network.get("outside") == "drop")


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
def _as_relation(name: str) -> Iterator[None]:
    """Rewords errors to name a relation's own keys, since it is read as `network` is."""
    try:
        yield
    except InputError as error:
        if not name:
            raise
        key = ("relations", name, *error.key[1:]) if error.key[:1] != ("attributes",) else error.key
        raise InputError(str(error).replace("`network.", f"`relations.{name}."), key) from None


def load_dataset(config: Config) -> Dataset:
    return Loader(config).from_files()
