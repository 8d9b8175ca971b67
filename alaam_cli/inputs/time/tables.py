"""A study's tables as a row for each person and time."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.dataset import Column, find_column, overlaid, take_rows
from alaam_cli.data.spelling import match_name, number
from alaam_cli.data.times import are_more_than_numbers
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.attributes import AttributeTable, join_tables, note_ids_starting_again
from alaam_cli.inputs.ids import IdIndex, Labels, within_groups
from alaam_cli.inputs.places import place
from alaam_cli.inputs.recoding import kept_nodes
from alaam_cli.inputs.values import looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Keep

_BY = ("time", "by")


@frozen
class PanelTable:
    """A row for each person and time, in any order."""

    people: AttributeTable  # with a row for each person, against which ties are read
    person: Ints  # each row's row in `people`
    columns: Mapping[str, Column]
    time_name: str
    order: Sequence[str] = ()  # of the times, where the table has a row for each person
    contacts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # a series' columns of contacts, by time
    adopted: Ints | None = None  # whether each row's person has by then, where a column gives times of adoption


def _time_column(table: AttributeTable, name: str) -> Column:
    column = find_column(table.columns, name, _BY, Notes())
    if (gaps := np.isnan(column.values)).any():
        where = place(column.source, column.lines[gaps].min()) if column.lines is not None else table.source
        codes = list(filter(looks_numeric, column.missing_words))
        by_na = f" {first_few(codes)} is under `attributes.na`, which holds for every column." if codes else ""
        message = f"{where}: this row has no {quoted(column.name)}.{by_na} Give it its time, or remove the row."
        raise InputError(message, _BY)
    return column


def _first_repeat(people: Ints, times: Column, kept: Bools) -> tuple[int, int] | None:
    """Two of the kept rows that have the same person and time."""
    rows = np.flatnonzero(kept)
    keys = pair_keys(people[rows], np.unique(times.values[rows], return_inverse=True)[1])
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    if not len(repeats):
        return None
    earliest = repeats[order[repeats + 1].argmin()]
    return int(rows[order[earliest]]), int(rows[order[earliest + 1]])


def _refuse_repeat(table: AttributeTable, times: Column, first: int, second: int) -> InputError:
    assert table.index
    where = table.source
    earlier = ""
    if times.lines is not None:
        where = place(times.source, times.lines[second])
        earlier = f" (first on {place(times.source, times.lines[first]).removeprefix(f'{times.source}, ')})"
    return InputError(
        f"{where}: {quoted(table.index.ids[second])} has a second row for {times.name} "
        f"{times.label(float(times.values[second]))}{earlier}. Keep one row for each person and time: remove the "
        "other, or choose with `attributes.keep`. If ids start again in each group, name that column in `groups.by`."
    )


def with_one_row_a_time(table: AttributeTable, name: str, rules: Keep, notes: Notes) -> AttributeTable:
    """Refuses a repeated person and time, unless ids start again in each group. People are then named by both."""
    assert table.index
    times = _time_column(table, name)
    written = table.index.ids
    own_rules = {column: wanted for column, wanted in rules.items() if match_name(column, table.columns)}
    kept = kept_nodes(table.columns, table.size, own_rules, Notes())
    repeat = _first_repeat(table.index.exact(written), times, kept)
    if repeat and table.scope and not np.isnan(table.scope.values).any():
        index = IdIndex(within_groups(table.scope.labels(), written))
        table = replace(table, index=index, local=written)
        repeat = _first_repeat(index.exact(index.ids), times, kept)
        note_ids_starting_again(table, "people", notes)
    if repeat:
        raise _refuse_repeat(table, times, *repeat)
    return table


def _by_person_and_time(table: AttributeTable, name: str) -> AttributeTable:
    assert table.index
    times = _time_column(table, name)
    ids = [f"{person} at {name} {time}" for person, time in zip(table.index.ids, times.labels(), strict=True)]
    return replace(table, index=IdIndex(Labels.of(ids)))


def from_long(tables: Sequence[AttributeTable], name: str, rules: Keep, notes: Notes) -> PanelTable:
    """Joins tables, of which at least one has the column of times. Any that lacks it has a row for each person."""
    long = [with_one_row_a_time(table, name, rules, notes) for table in tables if _is_long(table, name)]
    if not long:
        raise _refuse_timeless(tables[0], name)
    rows = long[0]
    assert rows.index
    _, first, person = np.unique(rows.index.exact(rows.index.ids), return_index=True, return_inverse=True)
    scope = rows.scope and rows.scope.take(first)
    local = rows.local and rows.local.take(first)
    people = AttributeTable(rows.source, len(first), IdIndex(rows.index.ids.take(first)), {}, scope, local)
    joined = join_tables([_by_person_and_time(table, name) for table in long]) if len(long) > 1 else rows
    for table in tables:
        if not _is_long(table, name):
            people = replace(join_tables([people, table]), source=table.source)
            joined = join_tables([joined, AttributeTable(table.source, rows.size, None, people.take(person))])
            people = replace(people, source=rows.source, columns={})
    return PanelTable(people, person, joined.columns, _time_column(rows, name).name)


def _is_long(table: AttributeTable, name: str) -> bool:
    if not match_name(name, table.columns):
        return False
    if table.index is None:
        raise InputError(
            f"{table.source} has a row for each person and time, so it must say whose each row is. Name that column "
            "in `attributes.id`.",
            ("attributes",),
        )
    return True


def _refuse_timeless(table: AttributeTable, name: str) -> InputError:
    hint = did_you_mean(name, table.columns) or f" Its columns are {first_few(table.columns, 12)}."
    return InputError(
        f"{table.source} has no column {quoted(name)} for the times.{hint} If it has one row a person, list each "
        "time's columns in place of `time.by`, as in `time.columns: {smokes: [smokes1, smokes2]}`.",
        _BY,
    )


def repeated_over(people: AttributeTable, labels: Sequence[str], name: str, as_labels: bool) -> PanelTable:
    """Everyone at each of these times, with the columns that they have."""
    if len(labels) * people.size > limits.NODES:
        raise InputError(
            f"{people.size:,} people at {len(labels):,} times are past the limit of {limits.NODES:,} nodes. Use longer "
            "periods, such as years in place of days."
        )
    if match_name(name, people.columns):
        raise InputError(
            f"{people.source} has a column {quoted(name)}, which is also the name of the column of times. Give that "
            "another name, as in `time.by: period`.",
            ("time",),
        )
    person = np.tile(np.arange(people.size), len(labels))
    time = np.arange(len(labels)).repeat(people.size)
    places = np.array(list(map(number, labels)))
    if as_labels or np.isnan(places).any() or are_more_than_numbers(labels):
        times = Column(name, time.astype(float), tuple(labels))
    else:
        times = Column(name, places[time])
    order = [times.label(value) for value in times.values[:: people.size].tolist()]
    return PanelTable(people, person, overlaid(take_rows(people.columns, person), {name: times}), name, order)
