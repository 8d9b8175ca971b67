"""Joins a network to its attribute table, and makes the dataset."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from alaam_cli.arrays import Ints, distinct, key_pairs, pair_keys
from alaam_cli.errors import WARNING, InputError, counted, quoted
from alaam_cli.inputs.attributes import (
    AttributeTable,
    join_tables,
    parse_table,
    read_grid,
    take_rows,
    with_group_columns,
)
from alaam_cli.inputs.config.settings import Config, Settings
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.inputs.formats.graphs import list_graph
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.formats.recognition import read_network
from alaam_cli.inputs.formats.spreadsheets import grid_from_frame
from alaam_cli.inputs.headers import Sheet, split_header, stack_sheets
from alaam_cli.inputs.ids import IdIndex, natural_order
from alaam_cli.inputs.matching import Part, divide, named_by_position, rows_of
from alaam_cli.inputs.patterns import each_alike, expand
from alaam_cli.inputs.recoding import adjust, kept_nodes, make_outcome, outcome_name
from alaam_cli.inputs.selection import select_ties
from alaam_cli.inputs.ties import Listing, settle_ties

Listings = Listing | dict[str, Listing]  # of one file, or by group


class Loader:
    def __init__(self, config: Config) -> None:
        self.config, self.settings, self.notes = config, config.settings, list[str]()
        self.options, self.outcome = self.settings.get("attributes", {}), outcome_name(self.settings["outcome"])
        self.group = self.settings.get("groups", {}).get("by")

    def _sheet(self, grid: Grid, notes: list[str]) -> Sheet:
        return split_header(grid, [name for name in (self.options.get("id"), self.outcome) if name], notes)

    def _stacked(self, pattern: str, grids: dict[str, Any], read: Callable[[Any, list[str]], Grid]) -> Sheet:
        items = ((str(getattr(item, "source", item)), item) for item in grids.values())
        sheets = each_alike(lambda item, notes: self._sheet(read(item, notes), notes), items, self.notes)
        return stack_sheets(pattern, dict(zip(grids, sheets, strict=True)))

    def _table(self, path: Path) -> AttributeTable:
        if files := expand(self.config.folder, path, ("attributes", "file")):
            sheet = self._stacked(str(path), files, lambda file, notes: read_grid(file, self.options, notes))
        else:
            sheet = self._sheet(read_grid(path, self.options, self.notes), self.notes)
        return parse_table(sheet, self.options, self.group, self.notes)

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

    def _listings(self, network: Settings, table: AttributeTable | None) -> Listings:
        index = table and (table.index if table.local is None else IdIndex(table.local))
        path = self.config.path(network["file"])

        def read(file: Path, notes: list[str]) -> Listing:
            listing = read_network(file, network, index, self.options.get("id"), self.group, notes)
            return select_ties(listing, network, table.chosen_by if table else (), notes)

        if not (files := expand(self.config.folder, path, ("network", "file"))):
            return read(path, self.notes)
        self.notes.append(f"{path} matches {counted(len(files), 'file')}.")
        return dict(
            zip(files, each_alike(read, ((str(file), file) for file in files.values()), self.notes), strict=True)
        )

    def from_files(self) -> Dataset:
        path = self.config.path(self.settings["network"]["file"])
        files = [self.config.path(file) for file in self.options.get("file", ())]
        tables = [self._table(file) for file in files if file != path]
        listings = self._listings(self.settings["network"], tables[0] if tables else None)
        if not tables or path in files:
            tables.append(self._own_table(listings, str(path)))
        return self._assemble(listings, str(path), join_tables(tables))

    def from_objects(self, graph: Any, frame: Any) -> Dataset:
        """A networkx graph, and a DataFrame whose ids are its index or the column `attributes.id`."""
        network, source = self.settings["network"], "the graph"
        listing = select_ties(list_graph(graph, source, network), network, (), self.notes)
        if frame is None:
            return self._assemble(listing, source, self._own_table(listing, source))
        if "id" not in self.options:
            name = str(frame.index.name or "id")
            if name in frame.columns:
                raise InputError(f"Are the ids the index or the column {quoted(name)}? For the column, use set_index.")
            frame, self.options = frame.reset_index(names=name), self.options | {"id": name}
        sheet = self._sheet(grid_from_frame(frame, "the DataFrame"), self.notes)
        return self._assemble(listing, source, parse_table(sheet, self.options, self.group, self.notes))

    def _with_groups(self, table: AttributeTable) -> AttributeTable:
        if "file" not in self.settings.get("groups", {}):
            return table
        options = {name: self.options[name] for name in ("na", "categorical") if name in self.options}
        grid = read_grid(self.config.path(self.settings["groups"]["file"]), {}, self.notes)
        groups = parse_table(
            split_header(grid, [self.group], self.notes), options | {"id": self.group}, None, self.notes
        )
        return with_group_columns(table, groups, self.group, self.notes)

    def _ties(self, parts: list[Part], table: AttributeTable, by_position: bool, numbers: Ints, ids: list[str]) -> Ints:
        def settle(part: Part, notes: list[str]) -> Ints:
            nodes = numbers[rows_of(part, table, by_position, notes)]
            return settle_ties(part.listing, nodes, ids, self.settings["network"], notes)

        found = each_alike(settle, ((part.listing.source, part) for part in parts), self.notes)
        return found[0] if len(found) == 1 else key_pairs(distinct(pair_keys(*np.concatenate(found).T)))

    def _assemble(self, listings: Listings, source: str, table: AttributeTable) -> Dataset:
        notes, network, by_position = self.notes, self.settings["network"], table.index is None
        parts = divide(listings, source, table, notes)
        table = self._with_groups(named_by_position(parts, table, notes) if by_position else table)
        order = _node_order(table)
        assert table.index
        ids, columns = list(table.index.ids.take(order)), table.take(order)
        numbers = np.full(len(order) + 1, -1, np.int32)
        numbers[order] = np.arange(len(order))
        ties = self._ties(parts, table, by_position, numbers, ids)
        if "keep" in self.options:
            kept = kept_nodes(columns, len(ids), self.options["keep"], notes)
            inside = kept[ties].all(axis=1)
            if not (table.chosen_by and kept.all()):
                notes.append(f"`keep` left out {counted((~kept).sum(), 'node')} and {counted((~inside).sum(), 'tie')}.")
            ties = (np.cumsum(kept, dtype=np.int32) - 1)[ties[inside]]
            ids, columns = [ids[node] for node in np.flatnonzero(kept)], take_rows(columns, np.flatnonzero(kept))
        if not len(ties):
            notes.append(f"{WARNING}{source} gives no ties at all.")
        outcomes = make_outcome(columns, self.settings["outcome"], table.source, notes)
        directed = network["directed"] and "symmetrise" not in network
        columns = adjust(columns, self.options, self.outcome, notes)
        return Dataset(ids, directed, ties, columns, self.outcome, outcomes, notes)


def _node_order(table: AttributeTable) -> Ints:
    assert table.index
    if table.local is None or table.scope is None:
        return table.index.order()
    order = natural_order(list(table.local))
    return order[np.argsort(table.scope.values[order], kind="stable")]


def load_dataset(config: Config) -> Dataset:
    return Loader(config).from_files()
