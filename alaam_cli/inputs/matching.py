"""Finds the table's row for each node that a network's files name: by id or by position, overall or group by group."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from alaam_cli.arrays import Ints, positions
from alaam_cli.errors import WARNING, InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.dataset import Column, Dataset, match_name
from alaam_cli.inputs.ids import ABSENT, AMBIGUOUS, IdIndex, Labels, canonical, within_groups
from alaam_cli.inputs.patterns import each_alike, pair_labels, refuse_unpaired, warn_of_absent
from alaam_cli.inputs.ties import Listing, nodes_named

_MOST_ID_COLUMNS = 200  # of a table, that are searched for ids in another order


@dataclass(frozen=True)
class Part:
    """A listing, and the table's rows for its group where it has one."""

    listing: Listing
    rows: Ints | None = None


def _ids_by_position(listing: Listing, table: AttributeTable, notes: list[str]) -> Labels:
    if not listing.ordered:
        raise InputError(f"Name the column of {table.source} that holds the ids, in `attributes.id`.", ("attributes",))
    if len(listing.labels) != table.size:
        raise InputError(
            f"{listing.source} has {counted(len(listing.labels), 'node')} and {table.source} has "
            f"{counted(table.size, 'row')}. Without `attributes.id`, row k is node k, so the two must agree."
        )
    index = IdIndex(listing.labels)
    ids = list(index.ids)
    for column in islice(table.columns.values(), _MOST_ID_COLUMNS):
        if len(np.unique(column.values)) == table.size and not np.isnan(column.values).any():
            cells = [column.levels[int(v)] if column.levels else canonical(repr(v)) for v in column.values.tolist()]
            if cells != ids and set(cells) == set(ids):
                raise InputError(
                    f"Column {quoted(column.name)} of {table.source} holds the network's ids in another order, so row k"
                    f" is not node k. Set `attributes.id: {column.name}`; if it is no id, remove it.",
                    ("attributes",),
                )
    notes.append(f"There is no `attributes.id`, so row k of {table.source} is node k of {listing.source}.")
    return Labels.of([str(k + 1) for k in range(table.size)]) if index.has_repeats() else index.ids


def _rows_by_id(listing: Listing, index: IdIndex, table: str, notes: list[str]) -> Ints:
    """The table's row for each of the listing's labels, or -1 for one that is no node."""
    codes = nodes_named(listing)
    labels = listing.labels.take(codes)
    found, loosely = index.find(labels)

    def place(k: int | np.integer) -> str:
        ties = np.flatnonzero((listing.node_ends == codes[k]).any(axis=1))
        return listing.place(ties[0]) if len(ties) else listing.source

    if len(absent := np.flatnonzero(found == ABSENT)) and (not listing.open_ended or len(absent) == len(found)):
        listed = listing.node_ends.ravel()
        in_ties, first = np.unique(listed[np.isin(listed, codes[absent])], return_index=True)
        absent = absent[np.argsort(np.append(first, len(listed))[positions(in_ties, codes[absent])], kind="stable")]
        way_out = (
            "Its nodes are only numbered: if row k of the table is node k, remove `attributes.id`."
            if listing.numbered
            else "If a code means nobody, list it in `network.na`. If they are outside the study, "
            "`network.outside: drop` leaves their ties out. Else correct the spelling, or add a row for each."
            if listing.nominations
            else "Add a row for each, with NA for what is unknown; or correct the ids, or `attributes.id`. If they "
            "are outside the study, `network.outside: drop` leaves their ties out."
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
    if listing.complete and (shared := (np.bincount(found + 1)[found + 1] > 1) & (found >= 0)).any():
        raise InputError(
            f"{listing.source}: nodes share an id: {first_few(labels.take(np.flatnonzero(shared)))}. Give each its own."
        )
    if loosely:
        notes.append(
            f"{WARNING}{listing.source}: {counted(len(loosely), 'id')} matched {table} only when case and leading zeros"
            f" were ignored, as {quoted(labels[loosely[0]])} did {quoted(index.ids[found[loosely[0]]])}."
        )
    if listing.complete and not listing.partial and len(labels) < len(index.ids):
        notes.append(
            f"{counted(len(index.ids) - len(labels), 'node')} of {table} not in {listing.source} are isolates."
        )
    if listing.numbered and (np.diff(found) < 0).any():
        notes.append(f"Node k of {listing.source} is the row of {table} with id k, which is not always row k.")
    rows = np.full(len(listing.labels), -1, np.int32)
    rows[codes] = found
    return rows


def without_outsiders(listing: Listing, nodes: Ints, notes: list[str]) -> Listing:
    """`nodes` has the node of each of its labels, or -1."""
    if not listing.open_ended:
        return listing
    ends = listing.node_ends
    outside = (ends >= 0) & (nodes[ends] < 0)
    if outside.any():
        names = first_few(listing.labels.take(np.unique(ends[outside])))
        notes.append(
            f"{WARNING}{listing.source}: dropped {counted(outside.any(axis=1).sum(), 'tie')} with people who are "
            f"outside the table: {names}."
        )
    return listing.take(np.flatnonzero(~outside.any(axis=1)))


def table_of(dataset: Dataset, group: str | None) -> AttributeTable:
    """The table that a dataset's nodes came from, as far as finding them needs."""
    name, local = match_name(group or "", dataset.columns), None
    scope = dataset.columns[name] if name else None
    if all("|" in label for label in dataset.ids):
        groups, _, own = zip(*(label.partition("|") for label in dataset.ids), strict=True)
        levels, values = np.unique(groups, return_inverse=True)
        scope, local = Column(name or "the file", 1.0 * values, tuple(levels.tolist())), Labels.of(own)
    return AttributeTable("the run", dataset.size, IdIndex(Labels.of(dataset.ids)), dataset.columns, scope, local)


def _split_by_column(listing: Listing, table: AttributeTable) -> dict[str, Listing] | None:
    if listing.group is None:
        if table.local is None:
            return None
        raise InputError(
            f"Ids start again in each group of {table.source}, and {listing.source} does not say which group a tie is "
            "in. Give it that column, and name it in `network.group`; or keep a file for each group, as in "
            "`network.file: ties/*.csv`.",
            ("network",),
        )
    words, index = listing.columns[listing.group].compact()
    labels, same = np.unique([canonical(word) for word in words], return_inverse=True)
    rows = np.split(np.argsort(same[index], kind="stable"), np.cumsum(np.bincount(same[index]))[:-1])
    return {label: listing.take(some) for label, some in zip(labels.tolist(), rows, strict=False)}


def divide(
    listings: Listing | dict[str, Listing], source: str, table: AttributeTable, notes: list[str], drop: bool
) -> list[Part]:
    """From one file, or from a file for each group. With `drop`, a group outside the table is left out."""
    by_group = listings if isinstance(listings, dict) else _split_by_column(listings, table)
    whole = [Part(listing) for listing in (listings.values() if isinstance(listings, dict) else [listings])]
    if not by_group:
        return whole
    if table.scope is None:
        raise InputError(
            f"{source} has ties by group, and {table.source} does not say which group a node is in. Name that column "
            "in `groups.by`, with `groups.vary: []` if the groups are to be pooled.",
            ("groups", "by"),
        )
    values, member, sizes = np.unique(table.scope.values, return_inverse=True, return_counts=True)
    known = [table.scope.label(value) for value in values.tolist()]
    if drop and set(known) & set(by_group) and (outside := [name for name in by_group if name not in known]):
        notes.append(f"{WARNING}{source}: dropped the ties of groups that are outside the table: {first_few(outside)}.")
        by_group = {name: listing for name, listing in by_group.items() if name in known}
    if (places := pair_labels(list(by_group), known, notes)) is None:
        if isinstance(listings, dict) or table.local is not None:
            raise refuse_unpaired(source, list(by_group), table.source, known)
        notes.append(f"{source}: the ids alone say who is tied, whatever a row has in {quoted(listings.group)}.")
        return whole
    warn_of_absent(source, [known[k] for k in np.setdiff1d(np.arange(len(known)), places)], notes)
    rows = np.split(np.argsort(member, kind="stable"), np.cumsum(sizes)[:-1])
    return [Part(listing, rows[place]) for listing, place in zip(by_group.values(), places, strict=True)]


def named_by_position(parts: list[Part], table: AttributeTable, notes: list[str]) -> AttributeTable:
    """A table without ids takes them from the network."""
    if parts[0].rows is None:
        return replace(table, index=IdIndex(_ids_by_position(parts[0].listing, table, notes)))
    assert table.scope
    ids, groups = [""] * table.size, table.scope.labels()

    def name(part: Part, own: list[str]) -> None:
        assert part.rows is not None
        source = f"group {quoted(groups[part.rows[0]])} of {table.source}"
        some = AttributeTable(source, len(part.rows), None, table.take(part.rows))
        for row, label in zip(part.rows.tolist(), _ids_by_position(part.listing, some, own), strict=True):
            ids[row] = label

    each_alike(name, ((part.listing.source, part) for part in parts), notes)
    if "" in ids:
        raise InputError(f"The group {quoted(groups[ids.index('')])} of {table.source} has no network file. Add it.")
    local = Labels.of(ids)
    return replace(table, index=IdIndex(within_groups(groups, local)), local=local)


def _check_inside(part: Part, rows: Ints, table: AttributeTable) -> None:
    """A tie may leave its group, but one that lies wholly outside shows that the ids mean something else."""
    listing, inside = part.listing, np.zeros(table.size + 1, bool)
    inside[part.rows] = True
    ends = np.append(rows, -1)[listing.node_ends.T]
    if (outside := ~inside[ends].any(axis=0)).any():
        assert table.index and table.scope and part.rows is not None
        tie = outside.argmax()
        sender, groups = ends[0, tie], table.scope.labels()
        raise InputError(
            f"{listing.place(tie)}: this tie is listed for group {quoted(groups[part.rows[0]])}, but in {table.source} "
            f"{quoted(table.index.ids[sender])} is in group {quoted(groups[sender])}. If the network's ids start again "
            "in each group, the table's must too."
        )


def rows_of(part: Part, table: AttributeTable, by_position: bool, notes: list[str]) -> Ints:
    """The table's row for each of the listing's labels, or -1 for one that is no node."""
    assert table.index
    if by_position:
        return np.arange(table.size) if part.rows is None else part.rows
    if part.rows is None or table.local is None:
        whole = part.listing if part.rows is None else replace(part.listing, partial=True)
        rows = _rows_by_id(whole, table.index, table.source, notes)
        if part.rows is not None:
            _check_inside(part, rows, table)
        return rows
    assert table.scope
    source = f"group {quoted(table.scope.label(float(table.scope.values[part.rows[0]])))} of {table.source}"
    return np.append(part.rows, -1)[_rows_by_id(part.listing, IdIndex(table.local.take(part.rows)), source, notes)]
