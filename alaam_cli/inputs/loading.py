"""Joins a network to its attribute table, and makes the dataset."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from alaam_cli.arrays import Ints, distinct, key_pairs, pair_keys
from alaam_cli.errors import WARNING, InputError, counted, quoted
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.attributes import (
    AttributeTable,
    join_tables,
    parse_table,
    with_group_columns,
)
from alaam_cli.inputs.config.settings import Config, Settings
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.inputs.dataset import Dataset, Origin, Relation, take_rows
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.graphs import from_networkx, list_graph
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.formats.recognition import holds_attributes, read_network, read_table
from alaam_cli.inputs.formats.typed import grid_from_frame
from alaam_cli.inputs.headers import Sheet, split_header, stack_sheets
from alaam_cli.inputs.ids import IdIndex, Labels, natural_order
from alaam_cli.inputs.matching import Part, divide, named_by_position, rows_of, table_of, without_outsiders
from alaam_cli.inputs.modes import with_its_modes
from alaam_cli.inputs.patterns import each_alike, expand
from alaam_cli.inputs.recoding import adjust, kept_nodes, make_outcome, outcome_name
from alaam_cli.inputs.relations import Listed, two_mode, with_values
from alaam_cli.inputs.selection import select_ties, tie_columns
from alaam_cli.inputs.ties import Listing, settle_ties

Listings = Listing | dict[str, Listing]  # of one file, or by group
A_GRAPH = "a networkx graph"  # stands for the file, in the settings of a fit from Python


class Loader:
    def __init__(self, config: Config) -> None:
        self.config, self.settings, self.notes = config, config.settings, list[str]()
        self.options, self.outcome = self.settings.get("attributes", {}), outcome_name(self.settings["outcome"])
        self._graphs: dict[str, Any] = {}
        self.group = self.settings.get("groups", {}).get("by")

    def _sheet(self, grid: Grid, notes: list[str], wanted: Sequence[str] = ()) -> Sheet:
        return split_header(grid, self._names(wanted), notes)

    def _names(self, wanted: Sequence[str]) -> list[str]:
        return [name for name in (self.options.get("id"), self.outcome, *wanted) if name]

    def _stacked(self, pattern: str, grids: dict[str, Any], read: Callable[[Any, list[str]], Grid]) -> Sheet:
        items = ((str(getattr(item, "source", item)), item) for item in grids.values())
        sheets = each_alike(lambda item, notes: self._sheet(read(item, notes), notes), items, self.notes)
        return stack_sheets(pattern, dict(zip(grids, sheets, strict=True)))

    def sheet(self, source: Any, wanted: Sequence[str] = ()) -> Sheet:
        """Of a file, a pattern or a DataFrame. `wanted` are further names by which to know the header."""
        if not isinstance(source, Path):
            return self._sheet(grid_from_frame(source, "the DataFrame"), self.notes, wanted)
        if files := expand(self.config.folder, source, ("attributes", "file")):
            return self._stacked(
                str(source), files, lambda file, notes: read_table(file, self.options, self._names(wanted), notes)
            )
        return self._sheet(read_table(source, self.options, self._names(wanted), self.notes), self.notes, wanted)

    def _table(self, source: Any) -> AttributeTable:
        return parse_table(self.sheet(source), self.options, self.group, self.notes)

    def _own_table(self, listings: Listings, source: str) -> AttributeTable:
        def grid(listing: Listing, notes: list[str]) -> Grid:
            if listing.attributes is None:
                message = f"{listing.source} holds no attributes. Name a table in `attributes.file`."
                raise InputError(message, ("attributes",))
            return listing.attributes

        if isinstance(listings, dict):
            sheet = self._stacked(source, listings, grid)
        else:
            sheet = self._sheet(grid(listings, self.notes), self.notes)
        return parse_table(sheet, {"id": "id"} | self.options, self.group, self.notes)

    def _valued(self, relation: str) -> list[str]:
        """The columns of this relation's ties that the terms use."""
        terms = (*self.settings["terms"], *self.settings.get("missing", {}).get("terms", ()))
        return [
            name for term in terms for name, source in tie_columns(term) if source.casefold() == relation.casefold()
        ]

    def _listings(self, name: str, network: Settings, table: AttributeTable | None) -> Listings:
        index = None if table is None else table.index if table.local is None else IdIndex(table.local)
        path, chosen_by, valued = (
            self.config.path(network["file"]),
            table.chosen_by if table else (),
            self._valued(name),
        )
        is_the_table = path in map(self.config.path, self.options.get("file", ())) and network.get(
            "sheet"
        ) == self.options.get("sheet")
        survey = Survey(index, self.options.get("id"), self.group, [*chosen_by, *valued], is_the_table)

        def read(file: Path, notes: list[str]) -> Listing:
            if name in self._graphs:
                graph = from_networkx(self._graphs[name], source := f"the graph {name}".strip())
                listing = with_its_modes(list_graph(graph, source, network, None, None, notes), network, index)
            else:
                listing = read_network(file, network, survey, notes)
            return select_ties(listing, network, chosen_by, valued, notes)

        if not (files := expand(self.config.folder, path, ("network", "file"))):
            return read(path, self.notes)
        self.notes.append(f"{path} matches {counted(len(files), 'file')}.")
        return dict(
            zip(files, each_alike(read, ((str(file), file) for file in files.values()), self.notes), strict=True)
        )

    def from_files(self) -> Dataset:
        network = self.settings["network"]
        path = self.config.path(network["file"]) if "file" in network else None
        if "targets" in network or network.get("format") == "nominations":  # a survey is its own table
            layout = {key: network[key] for key in ("sheet", "encoding", "delimiter") if key in network}
            self.options = (layout | {"file": [network["file"]]} if "file" not in self.options else {}) | self.options
            if "source" in network and self.options["file"] == [network["file"]]:
                self.options = {"id": network["source"]} | self.options
        files = [self.config.path(file) for file in self.options.get("file", ())]
        own = (
            path in files
            and path is not None
            and (
                ("*" in str(path) and any(map(holds_attributes, (expand(self.config.folder, path, ()) or {}).values())))
                or holds_attributes(path)
            )
        )
        tables = [self._table(file) for file in files if not (own and file == path)]
        listings = self._listings("", network, tables[0] if tables else None) if path else None
        if listings is not None and (not tables or own):
            tables.append(self._own_table(listings, str(path)))
        return self._assemble(listings, str(path or "`network`"), join_tables(tables))

    def _frame_table(self, frame: Any) -> AttributeTable:
        if "id" not in self.options:
            name = str(frame.index.name or "id")
            if name in frame.columns:
                raise InputError(f"Are the ids the index or the column {quoted(name)}? For the column, use set_index.")
            frame, self.options = frame.reset_index(names=name), self.options | {"id": name}
        return self._table(frame)

    def from_objects(self, graphs: dict[str, Any], frame: Any) -> Dataset:
        """networkx graphs by relation, and a DataFrame whose ids are its index or the column `attributes.id`."""
        self._graphs, table = graphs, None if frame is None else self._frame_table(frame)
        listings = self._listings("", self.settings["network"], table)
        return self._assemble(listings, "the graph", table or self._own_table(listings, "the graph"))

    def _with_groups(self, table: AttributeTable) -> AttributeTable:
        if "file" not in self.settings.get("groups", {}):
            return table
        options = {name: self.options[name] for name in ("na", "categorical") if name in self.options}
        own = self.settings["groups"]
        with _as_section("groups", "file|sheet|encoding|delimiter|decimal"):
            options |= {name: own[name] for name in ("sheet", "encoding", "delimiter", "decimal") if name in own}
            grid = read_table(self.config.path(own["file"]), options, [self.group], self.notes)
            groups = parse_table(
                split_header(grid, [self.group], self.notes), options | {"id": self.group}, None, self.notes
            )
        return with_group_columns(table, groups, self.group, self.notes)

    def _events(self, network: Settings, listings: list[Listing]) -> AttributeTable | None:
        options = network.get("events", {})
        wanted, grid = [options["id"]] if "id" in options else [], listings[0].event_attributes
        if "file" not in options and (len(listings) > 1 or grid is None):
            return None
        with _as_section("network.events", r"\w+"):
            grid = (
                read_table(self.config.path(options["file"]), options, wanted, self.notes)
                if "file" in options
                else grid
            )
            assert grid is not None
            sheet = split_header(grid, wanted, self.notes)
            table = parse_table(sheet, {"id": sheet.names[0]} | options, self.group, self.notes)
        own = {
            name: replace(c, problem=c.problem and c.problem.replace("`attributes.", "`network.events."))
            for name, c in table.columns.items()
        }
        return replace(table, columns=own)

    def _relation(self, parts: list[Part], network: Settings, roster: "_Roster") -> Relation:
        def find(part: Part, notes: list[str]) -> Listed:
            table, scope = roster.table, ""
            if part.rows is not None and table.scope and table.local is not None:
                scope = f"{table.scope.label(float(table.scope.values[part.rows[0]]))}|"
            part = replace(part, listing=replace(part.listing, open_ended=network.get("outside") == "drop"))
            nodes = roster.numbers[rows_of(part, table, roster.by_position, notes)]
            return Listed(without_outsiders(part.listing, nodes, notes), nodes, scope)

        def settle(listed: Listed, notes: list[str]) -> Ints:
            return settle_ties(listed.listing, listed.nodes, roster.ids, network, notes)

        listed = each_alike(find, ((part.listing.source, part) for part in parts), self.notes)
        if network.get("two_mode"):
            return two_mode(listed, self._events(network, [part.listing for part in parts]), network, self.notes)
        found = each_alike(settle, ((part.listing.source, part) for part in listed), self.notes)
        ties = found[0] if len(found) == 1 else key_pairs(distinct(pair_keys(*np.concatenate(found).T)))
        return with_values(Relation(ties, network["directed"] and "symmetrise" not in network), listed, None, network)

    def _other(self, name: str, network: Settings, roster: "_Roster") -> Relation:
        """Its nodes are found by id, unless the table has none."""
        listings = self._listings(name, network, roster.table)
        source, outside = str(self.config.path(network["file"])), network.get("outside") == "drop"
        parts = divide(listings, source, roster.table, self.notes, outside)
        if roster.by_position and all(part.listing.numbered for part in parts):
            named_by_position(parts, roster.table, self.notes)  # which refuses another number of nodes
            return self._relation(parts, network, roster)
        return self._relation(parts, network, replace(roster, by_position=False))

    def other_network(self, source: Any, network: Settings, dataset: Dataset) -> Relation:
        """A file or a graph, on the nodes of a run. Events keep the columns that they have there."""
        table = table_of(dataset, self.group)
        self._graphs = {} if isinstance(source, Path) else {"": source}
        roster = _Roster(
            table, False, np.arange(table.size), np.append(np.arange(table.size), -1).astype(np.int32), dataset.ids
        )
        relation = self._other("", network, roster)
        if relation.events and (events := dataset.network.events) and events.columns:
            if ((rows := IdIndex(Labels.of(events.ids)).exact(Labels.of(relation.events.ids))) < 0).any():
                event = quoted(relation.events.ids[rows.argmin()])
                raise InputError(f"{source} has the event {event}, whose attributes the run lacks. Use its events.")
            return replace(relation, events=replace(relation.events, columns=take_rows(events.columns, rows)))
        return relation

    def _assemble(self, listings: Listings | None, source: str, table: AttributeTable) -> Dataset:
        notes, networks = self.notes, {"": self.settings["network"]} | self.settings.get("relations", {})
        parts = (
            [] if listings is None else divide(listings, source, table, notes, networks[""].get("outside") == "drop")
        )
        by_position, numbered = table.index is None, Labels.of([], np.arange(1, table.size + 1))
        if by_position:
            table = named_by_position(parts, table, notes) if parts else replace(table, index=IdIndex(numbered))
        roster = _Roster.of(self._with_groups(table), by_position)
        ids, columns, relations = roster.ids, roster.table.take(roster.order), {}
        origin = Origin(None, roster.order, table.size) if by_position else Origin(self.options.get("id", "id"))
        for name, network in networks.items():
            with _as_relation(name):
                if "coordinates" not in network:
                    relations[name] = (
                        self._other(name, network, roster) if name else self._relation(parts, network, roster)
                    )
        if "keep" in self.options:
            kept, before = kept_nodes(columns, len(ids), self.options["keep"], notes), relations
            relations = {name: relation.among(kept) for name, relation in relations.items()}
            lost = sum(len(before[name].ties) - len(relation.ties) for name, relation in relations.items())
            if not (table.chosen_by and kept.all()):
                notes.append(f"`keep` left out {counted((~kept).sum(), 'node')} and {counted(lost, 'tie')}.")
            ids, columns = [ids[node] for node in np.flatnonzero(kept)], take_rows(columns, np.flatnonzero(kept))
            origin = replace(origin, rows=roster.order[kept]) if by_position else origin
        for name, network in networks.items():
            with _as_relation(name):
                relations[name] = (
                    relations.pop(name) if name in relations else from_coordinates(columns, ids, network, notes)
                )
            if not len(relations[name].ties) and not (
                name and network.keys().isdisjoint({"file", "radius", "nearest"})
            ):
                notes.append(f"{WARNING}{f'the relation {quoted(name)}' if name else source} gives no ties at all.")
        outcomes = make_outcome(columns, self.settings["outcome"], notes)
        adjusted = adjust(columns, self.options, self.outcome, notes)
        notes, account = separated(list(dict.fromkeys(notes)))
        return Dataset(ids, relations.pop(""), adjusted, self.outcome, outcomes, notes, relations, account, origin)


@dataclass(frozen=True)
class _Roster:
    """The table, and its rows as nodes in the order of their ids."""

    table: AttributeTable
    by_position: bool
    order: Ints
    numbers: Ints  # of each row's node, and then -1
    ids: list[str]

    @classmethod
    def of(cls, table: AttributeTable, by_position: bool) -> "_Roster":
        assert table.index
        order, numbers = _node_order(table), np.full(table.size + 1, -1, np.int32)
        numbers[order] = np.arange(len(order))
        return cls(table, by_position, order, numbers, list(table.index.ids.take(order)))


@contextmanager
def _as_relation(name: str) -> Iterator[None]:
    """A relation has the keys of `network`, so its errors must name its own."""
    try:
        yield
    except InputError as error:
        if not name:
            raise
        key = ("relations", name, *error.key[1:]) if error.key[:1] != ("attributes",) else error.key
        raise InputError(str(error).replace("`network.", f"`relations.{name}."), key) from None


@contextmanager
def _as_section(section: str, keys: str) -> Iterator[None]:
    """Other tables are read as the attribute table is, so their errors must name their own keys."""
    try:
        yield
    except InputError as error:
        key = (*section.split("."), *error.key[1:]) if error.key[:1] == ("attributes",) else error.key
        raise InputError(re.sub(rf"`attributes\.({keys})", rf"`{section}.\1", str(error)), key) from None


def _node_order(table: AttributeTable) -> Ints:
    assert table.index
    if table.local is None or table.scope is None:
        return table.index.order()
    order = natural_order(list(table.local))
    return order[np.argsort(table.scope.values[order], kind="stable")]


def load_dataset(config: Config) -> Dataset:
    return Loader(config).from_files()
