"""Joins a network to its attribute table, by id, and makes the dataset."""

from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import Ints, positions
from alaam_cli.errors import WARNING, InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable, join_tables, parse_table, read_grid, take_rows
from alaam_cli.inputs.config.settings import Config, Settings
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.inputs.formats.graphs import list_graph
from alaam_cli.inputs.formats.recognition import read_network
from alaam_cli.inputs.formats.spreadsheets import grid_from_frame
from alaam_cli.inputs.ids import ABSENT, AMBIGUOUS, IdIndex, Labels, canonical
from alaam_cli.inputs.recoding import adjust, kept_nodes, make_outcome, outcome_name
from alaam_cli.inputs.ties import Listing, nodes_named, settle_ties


def load_dataset(config: Config) -> Dataset:
    settings = config.settings
    options = settings.get("attributes", {})
    notes: list[str] = []
    outcome = outcome_name(settings["outcome"])
    path, files = config.path(settings["network"]["file"]), [config.path(file) for file in options.get("file", ())]
    tables = [parse_table(read_grid(file, options, notes), options, outcome, notes) for file in files if file != path]
    listing = read_network(path, settings["network"], tables[0].index if tables else None, options.get("id"), notes)
    if not tables or path in files:
        tables.append(_own_attributes(listing, options, outcome, notes))
    return _assemble(listing, join_tables(tables), settings, notes)


def _own_attributes(listing: Listing, options: Settings, outcome: str, notes: list[str]) -> AttributeTable:
    if listing.attributes is None:
        raise InputError(f"{listing.source} holds no attributes. Name a table in `attributes.file`.", ("attributes",))
    return parse_table(listing.attributes, {"id": "id"} | options, outcome, notes)


def dataset_from_objects(graph: Any, frame: Any, settings: Settings) -> Dataset:
    """From a networkx graph, and a DataFrame whose ids are its index or the column `attributes.id`."""
    options = settings.get("attributes", {})
    notes: list[str] = []
    listing, outcome = list_graph(graph, "the graph", settings["network"]), outcome_name(settings["outcome"])
    if frame is None:
        return _assemble(listing, _own_attributes(listing, options, outcome, notes), settings, notes)
    if "id" not in options:
        name = str(frame.index.name or "id")
        if name in frame.columns:
            raise InputError(f"Are the ids the index or the column {quoted(name)}? For the column, use set_index.")
        frame, options = frame.reset_index(names=name), options | {"id": name}
    return _assemble(
        listing, parse_table(grid_from_frame(frame, "the DataFrame"), options, outcome, notes), settings, notes
    )


def _by_position(listing: Listing, table: AttributeTable, notes: list[str]) -> AttributeTable:
    if not listing.ordered:
        raise InputError(f"Name the column of {table.source} that holds the ids, in `attributes.id`.", ("attributes",))
    if len(listing.labels) != table.size:
        raise InputError(
            f"{listing.source} has {counted(len(listing.labels), 'node')} and {table.source} has "
            f"{counted(table.size, 'row')}. Without `attributes.id`, row k is node k, so the two must agree."
        )
    index = IdIndex(listing.labels)
    ids = list(index.ids)
    for column in table.columns.values():
        if len(np.unique(column.values)) == table.size and not np.isnan(column.values).any():
            cells = [column.levels[int(v)] if column.levels else canonical(repr(v)) for v in column.values.tolist()]
            if cells != ids and set(cells) == set(ids):
                raise InputError(
                    f"Column {quoted(column.name)} of {table.source} holds the network's ids in another order, so row k"
                    f" is not node k. Set `attributes.id: {column.name}`; if it is no id, remove it.",
                    ("attributes",),
                )
    notes.append(f"There is no `attributes.id`, so row k of {table.source} is node k of {listing.source}.")
    return replace(
        table, index=IdIndex(Labels.of([str(k + 1) for k in range(table.size)])) if index.has_repeats() else index
    )


def _rows_by_id(listing: Listing, index: IdIndex, table: str, notes: list[str]) -> Ints:
    """The table's row for each of the listing's labels, or -1 for one that is no node."""
    codes = nodes_named(listing)
    labels = listing.labels.take(codes)
    found, loosely = index.find(labels)

    def place(k: int | np.integer) -> str:
        ties = np.flatnonzero((listing.senders == codes[k]) | (listing.receivers == codes[k]))
        return listing.place(ties[0]) if len(ties) else listing.source

    if len(absent := np.flatnonzero(found == ABSENT)):
        listed = np.column_stack([listing.senders, listing.receivers]).ravel()
        in_ties, first = np.unique(listed[np.isin(listed, codes[absent])], return_index=True)
        absent = absent[np.argsort(np.append(first, len(listed))[positions(in_ties, codes[absent])], kind="stable")]
        way_out = (
            "Its nodes are only numbered: if row k of the table is node k, remove `attributes.id`."
            if listing.numbered
            else "Add a row for each, with NA for what is unknown; or correct the ids, or `attributes.id`."
        )
        raise InputError(
            f"{place(absent[0])}: no row in {table} for {counted(len(absent), 'id')}: "
            f"{first_few(labels[k] for k in absent)}. {way_out}"
        )
    if len(unclear := np.flatnonzero(found == AMBIGUOUS)):
        options = first_few(index.ids[node] for node in index.alike(labels[unclear[0]]))
        raise InputError(
            f"{place(unclear[0])}: the id {quoted(labels[unclear[0]])} could be any of {options}. Spell it as one."
        )
    if listing.complete and (shared := np.bincount(found, minlength=1)[found] > 1).any():
        raise InputError(
            f"{listing.source}: nodes share an id: {first_few(labels.take(np.flatnonzero(shared)))}. Give each its own."
        )
    if loosely:
        notes.append(
            f"{WARNING}{listing.source}: {counted(len(loosely), 'id')} matched {table} only when case and leading zeros"
            f" were ignored, as {quoted(labels[loosely[0]])} did {quoted(index.ids[found[loosely[0]]])}."
        )
    if listing.complete and len(labels) < len(index.ids):
        notes.append(
            f"{counted(len(index.ids) - len(labels), 'node')} of {table} not in {listing.source} are isolates."
        )
    if listing.numbered and (np.diff(found) < 0).any():
        notes.append(f"Node k of {listing.source} is the row of {table} with id k, which is not always row k.")
    rows = np.full(len(listing.labels), -1, np.int32)
    rows[codes] = found
    return rows


def _assemble(listing: Listing, table: AttributeTable, settings: Settings, notes: list[str]) -> Dataset:
    options, outcome = settings.get("attributes", {}), outcome_name(settings["outcome"])
    rows: Ints
    if table.index is None:
        table, rows = _by_position(listing, table, notes), np.arange(table.size)
    else:
        rows = _rows_by_id(listing, table.index, table.source, notes)
    assert table.index
    order = table.index.order()
    ids, columns = list(table.index.ids.take(order)), table.take(order)
    numbers = np.full(len(order) + 1, -1, np.int32)
    numbers[order] = np.arange(len(order))
    ties = settle_ties(listing, numbers[rows], ids, settings["network"], notes)
    if "keep" in options:
        kept = kept_nodes(columns, len(ids), options["keep"], notes)
        inside = kept[ties].all(axis=1)
        notes.append(f"`keep` left out {counted((~kept).sum(), 'node')} and {counted((~inside).sum(), 'tie')}.")
        ties = (np.cumsum(kept, dtype=np.int32) - 1)[ties[inside]]
        ids, columns = [ids[node] for node in np.flatnonzero(kept)], take_rows(columns, np.flatnonzero(kept))
    if not len(ties):
        notes.append(f"{WARNING}{listing.source} gives no ties at all.")
    outcomes = make_outcome(columns, settings["outcome"], table.source, notes)
    directed = settings["network"]["directed"] and "symmetrise" not in settings["network"]
    return Dataset(ids, directed, ties, adjust(columns, options, outcome, notes), outcome, outcomes, notes)
