"""Finds the table's row for each node that a network's files name: by id or by position, overall or group by group."""

from dataclasses import replace
from itertools import islice

import numpy as np

from alaam_cli.arrays import Ints, positions, rows_by_value
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.attributes import AttributeTable, stray_repeats
from alaam_cli.inputs.ids import ABSENT, AMBIGUOUS, IdIndex, Labels, within_groups
from alaam_cli.inputs.patterns import each_alike, pair_labels, refuse_unpaired, warn_of_absent
from alaam_cli.inputs.ties import Listing, Listings, nodes_named
from alaam_cli.notes import Notes

_MOST_ID_COLUMNS = 200  # of a table, that are searched for ids in another order


@frozen
class Part:
    """A listing, and the table's rows for its group where it has one."""

    listing: Listing
    rows: Ints | None = None


def _refuse_ids_in_another_order(ids: list[str], table: AttributeTable) -> None:
    for column in islice(table.columns.values(), _MOST_ID_COLUMNS):
        if len(np.unique(column.values)) < table.size or np.isnan(column.values).any():
            continue
        cells = [column.levels[int(v)] if column.levels else canonical(repr(v)) for v in column.values.tolist()]
        if cells != ids and set(cells) == set(ids):
            raise InputError(
                f"Column {quoted(column.name)} of {table.source} holds the network's ids in another order, so row k"
                f" is not node k. Set `attributes.id: {column.name}`; if it is no id, remove it.",
                ("attributes",),
            )


def _ids_by_position(listing: Listing, table: AttributeTable, notes: Notes) -> Labels:
    """The ids that a table without any takes from the network: row k is node k."""
    if not listing.ordered:
        raise InputError(f"Name the column of {table.source} that holds the ids, in `attributes.id`.", ("attributes",))
    if len(listing.labels) != table.size:
        raise InputError(
            f"{listing.source} has {counted(len(listing.labels), 'node')} and {table.source} has "
            f"{counted(table.size, 'row')}. Without `attributes.id`, row k is node k, so the two must agree."
        )
    index = IdIndex(listing.labels)
    _refuse_ids_in_another_order(list(index.ids), table)
    notes.add(f"There is no `attributes.id`, so row k of {table.source} is node k of {listing.source}.")
    return Labels.of([str(k + 1) for k in range(table.size)]) if index.has_repeats() else index.ids


def _first_place(listing: Listing, code: int) -> str:
    """Says where a label is first used in a tie."""
    ties = np.flatnonzero((listing.node_ends == code).any(axis=1))
    return listing.place(ties[0]) if len(ties) else listing.source


def _way_out_for_absent_ids(listing: Listing) -> str:
    if listing.numbered:
        return "Its nodes are only numbered: if row k of the table is node k, remove `attributes.id`."
    if listing.nominations:
        return (
            "If a code means nobody, list it in `network.na`. If they are outside the study, "
            "`network.outside: drop` leaves their ties out. Else correct the spelling, or add a row for each."
        )
    return (
        "Add a row for each, with NA for what is unknown; or correct the ids, or `attributes.id`. If they "
        "are outside the study, `network.outside: drop` leaves their ties out."
    )


def _refuse_absent(listing: Listing, absent: Ints, table: str) -> InputError:
    """`absent` indexes the labels that the table lacks. The error names them in the file's order."""
    listed = listing.node_ends.ravel()
    in_ties, first_use = np.unique(listed[np.isin(listed, absent)], return_index=True)
    first_use = np.append(first_use, [len(listed)])  # for a label that is in no tie
    absent = absent[np.argsort(first_use[positions(in_ties, absent)], kind="stable")]
    return InputError(
        f"{_first_place(listing, absent[0])}: no row in {table} for {counted(len(absent), 'id')}: "
        f"{first_few(listing.labels.take(absent))}. {_way_out_for_absent_ids(listing)}"
    )


def _check_found(listing: Listing, codes: Ints, matched_rows: Ints, index: IdIndex, table: str) -> None:
    """Refuses labels that have no row, that could have several, or that share one."""
    absent = matched_rows == ABSENT
    if absent.any() and (absent.all() or not listing.open_ended):
        raise _refuse_absent(listing, codes[absent], table)
    unclear = codes[matched_rows == AMBIGUOUS]
    if len(unclear):
        label = listing.labels[unclear[0]]
        options = first_few(index.ids[node] for node in index.alike(label))
        raise InputError(
            f"{_first_place(listing, unclear[0])}: the id {quoted(label)} could be any of {options}. Spell it as one."
        )
    if listing.complete:
        shared = (np.bincount(matched_rows + 1)[matched_rows + 1] > 1) & (matched_rows >= 0)
        if shared.any():
            names = first_few(listing.labels.take(codes[shared]))
            raise InputError(f"{listing.source}: nodes share an id: {names}. Give each its own.")


def _rows_by_id(listing: Listing, index: IdIndex, table: str, notes: Notes) -> Ints:
    """The table's row for each of the listing's labels, or -1 for one that is no node."""
    codes = nodes_named(listing)
    labels = listing.labels.take(codes)
    matched_rows, loosely = index.find(labels)
    _check_found(listing, codes, matched_rows, index, table)
    if loosely:
        notes.warn(
            f"{listing.source}: {counted(len(loosely), 'id')} matched {table} only when case and leading zeros"
            f" were ignored, as {quoted(labels[loosely[0]])} did {quoted(index.ids[matched_rows[loosely[0]]])}."
        )
    unlisted = len(index.ids) - len(labels)
    if listing.complete and not listing.partial and unlisted > 0:
        notes.add(f"{counted(unlisted, 'node')} of {table} not in {listing.source} are isolates.")
    if listing.numbered and (np.diff(matched_rows) < 0).any():
        notes.add(f"Node k of {listing.source} is the row of {table} with id k, which is not always row k.")
    rows = np.full(len(listing.labels), -1, np.int32)
    rows[codes] = matched_rows
    return rows


def without_outsiders(listing: Listing, nodes: Ints, notes: Notes) -> Listing:
    """Drops the ties with people outside the table. `nodes` has the node of each of the listing's labels, or -1."""
    if not listing.open_ended:
        return listing
    ends = listing.node_ends
    outside = (ends >= 0) & (nodes[ends] < 0)
    if outside.any():
        names = first_few(listing.labels.take(np.unique(ends[outside])))
        notes.warn(
            f"{listing.source}: dropped {counted(outside.any(axis=1).sum(), 'tie')} with people who are "
            f"outside the table: {names}."
        )
    return listing.take(np.flatnonzero(~outside.any(axis=1)))


def table_of(dataset: Dataset, group: str | None) -> AttributeTable:
    """The table that a dataset's nodes came from, as far as finding them needs."""
    name = match_name(group or "", dataset.columns)
    scope = dataset.columns[name] if name else None
    local = None
    if all("|" in label for label in dataset.ids):
        groups, _, local_ids = zip(*(label.partition("|") for label in dataset.ids), strict=True)
        levels, values = np.unique(groups, return_inverse=True)
        scope = Column(name or "the file", values.astype(float), tuple(levels.tolist()))
        local = Labels.of(local_ids)
    return AttributeTable("the run", dataset.size, IdIndex(Labels.of(dataset.ids)), dataset.columns, scope, local)


def _split_by_column(listing: Listing, table: AttributeTable) -> dict[str, Listing] | None:
    """Each group's ties, or None if the file does not say which group a tie is in."""
    if listing.group is None:
        if table.local is None:
            return None
        if repeats := stray_repeats(table):
            raise InputError(f"{repeats} If they are two, give each an id of their own.", ("attributes",))
        raise InputError(
            f"Ids start again in each group of {table.source}, and {listing.source} does not say which group a tie is "
            "in. Give it that column, and name it in `network.group`; or keep a file for each group, as in "
            "`network.file: ties/*.csv`.",
            ("network",),
        )
    words, index = listing.columns[listing.group].compact()
    labels, same = np.unique([canonical(word) for word in words], return_inverse=True)
    rows = rows_by_value(same[index])
    return {label: listing.take(of_group) for label, of_group in zip(labels.tolist(), rows, strict=False)}


def _without_outside_groups(
    by_group: dict[str, Listing], known: list[str], source: str, notes: Notes
) -> dict[str, Listing]:
    outside = [name for name in by_group if name not in known]
    if not outside or len(outside) == len(by_group):
        return by_group
    notes.warn(f"{source}: dropped the ties of groups that are outside the table: {first_few(outside)}.")
    return {name: listing for name, listing in by_group.items() if name in known}


def divide(listings: Listings, source: str, table: AttributeTable, notes: Notes, drop: bool) -> list[Part]:
    """Pairs each group's ties with its rows of the table. With `drop`, a group outside the table is left out."""
    if isinstance(listings, dict):
        by_group = listings
    else:
        by_group = _split_by_column(listings, table) or {}
        if not by_group:
            return [Part(listings)]
    if table.scope is None:
        raise InputError(
            f"{source} has ties by group, and {table.source} does not say which group a node is in. Name that column "
            "in `groups.by`, with `groups.vary: []` if the groups are to be pooled.",
            ("groups", "by"),
        )
    values, member = np.unique(table.scope.values, return_inverse=True)
    known = [table.scope.label(value) for value in values.tolist()]
    if drop:
        by_group = _without_outside_groups(by_group, known, source, notes)
    places = pair_labels(list(by_group), known, notes)
    if places is None:
        if isinstance(listings, dict) or table.local is not None:
            raise refuse_unpaired(source, list(by_group), table.source, known)
        notes.add(f"{source}: the ids alone say who is tied, whatever a row has in {quoted(listings.group)}.")
        return [Part(listings)]
    warn_of_absent(source, [known[k] for k in np.setdiff1d(np.arange(len(known)), places)], notes)
    rows = rows_by_value(member)
    return [Part(listing, rows[place]) for listing, place in zip(by_group.values(), places, strict=True)]


def named_by_position(parts: list[Part], table: AttributeTable, notes: Notes) -> AttributeTable:
    """Gives a table without ids those of the network."""
    if parts[0].rows is None:
        return replace(table, index=IdIndex(_ids_by_position(parts[0].listing, table, notes)))
    assert table.scope
    ids = [""] * table.size
    groups = table.scope.labels()

    def name(part: Part, notes: Notes) -> None:
        assert part.rows is not None
        source = f"group {quoted(groups[part.rows[0]])} of {table.source}"
        of_group = AttributeTable(source, len(part.rows), None, table.take(part.rows))
        for row, label in zip(part.rows.tolist(), _ids_by_position(part.listing, of_group, notes), strict=True):
            ids[row] = label

    each_alike(name, ((part.listing.source, part) for part in parts), notes)
    if "" in ids:
        raise InputError(f"The group {quoted(groups[ids.index('')])} of {table.source} has no network file. Add it.")
    local = Labels.of(ids)
    return replace(table, index=IdIndex(within_groups(groups, local)), local=local)


def _check_inside(part: Part, rows: Ints, table: AttributeTable) -> None:
    """Refuses a tie that lies wholly outside its group, which shows that the ids mean something else."""
    assert table.index and part.rows is not None
    inside = np.zeros(table.size + 1, bool)
    inside[part.rows] = True
    ends = np.append(rows, [-1])[part.listing.node_ends.T]
    outside = ~inside[ends].any(axis=0)
    if outside.any():
        tie = outside.argmax()
        sender = ends[0, tie]
        raise InputError(
            f"{part.listing.place(tie)}: this tie is listed for group {quoted(table.group_of(part.rows[0]))}, but in "
            f"{table.source} {quoted(table.index.ids[sender])} is in group {quoted(table.group_of(sender))}. If the "
            "network's ids start again in each group, the table's must too."
        )


def _check_vertices_are_their_labels(listing: Listing, table: AttributeTable) -> None:
    if not np.array_equal(listing.labels.numbers, np.arange(1, len(listing.labels) + 1)):
        raise InputError(
            f"Line k of a Pajek partition or vector is for vertex k, and {listing.source} has other labels for its "
            f"vertices, such as {first_few(listing.labels, 3)}. Remove `attributes.id`, so that the rows of "
            f"{table.source} go by position.",
            ("attributes", "id"),
        )


def rows_of(part: Part, table: AttributeTable, by_position: bool, notes: Notes) -> Ints:
    """The table's row for each of the listing's labels, or -1 for one that is no node."""
    assert table.index
    if by_position:
        return np.arange(table.size) if part.rows is None else part.rows
    if table.by_vertex and part.listing.ordered:
        _check_vertices_are_their_labels(part.listing, table)
    if part.rows is None:
        return _rows_by_id(part.listing, table.index, table.source, notes)
    if table.local is None:
        rows = _rows_by_id(replace(part.listing, partial=True), table.index, table.source, notes)
        _check_inside(part, rows, table)
        return rows
    source = f"group {quoted(table.group_of(part.rows[0]))} of {table.source}"
    within_group = _rows_by_id(part.listing, IdIndex(table.local.take(part.rows)), source, notes)
    return np.append(part.rows, [-1])[within_group]
