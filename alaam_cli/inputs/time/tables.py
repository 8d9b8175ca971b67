"""A study's tables as a row for each person and time, whether they are long or wide."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.dataset import Column, Columns, find_column, overlaid, take_rows, without
from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.data.times import in_order
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable, join_tables
from alaam_cli.inputs.ids import IdIndex, Labels, natural_order, within_groups
from alaam_cli.inputs.places import place
from alaam_cli.inputs.recoding import kept_nodes
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Keep
from alaam_cli.spec.model import TimeSpec

_BY = ("time", "by")


@dataclass(frozen=True)
class PanelTable:
    """A row for each person and time, in any order."""

    people: AttributeTable  # with a row for each person, against which ties are read
    person: Ints  # each row's row in `people`
    columns: Mapping[str, Column]
    time_name: str


def _time_column(table: AttributeTable, name: str) -> Column:
    column = find_column(table.columns, name, _BY, Notes())
    if (gaps := np.isnan(column.values)).any():
        where = place(column.source, column.lines[gaps].min()) if column.lines is not None else table.source
        raise InputError(f"{where}: this row has no {quoted(column.name)}. Give it its time, or remove the row.", _BY)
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
        notes.add(f"Ids start again in each group, so people are named by both, as in {quoted(index.ids[0])}.")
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
    if as_labels or np.isnan(places).any():
        times = Column(name, time.astype(float), tuple(labels))
    else:
        times = Column(name, places[time])
    return PanelTable(people, person, overlaid(take_rows(people.columns, person), {name: times}), name)


def _matching(pattern: str, table: AttributeTable, key: tuple[str, ...]) -> dict[str, str]:
    """A pattern's columns, by what stands for its *. Where some differ only in a number, they are the times."""
    form = re.compile("(.+)".join(map(re.escape, pattern.split("*", 1))), re.IGNORECASE)
    by_label = {match[1].strip("._- "): name for name in table.columns if (match := form.fullmatch(name))}
    if len(by_label) < 2:
        hint = f"Its columns are {first_few(table.columns, 12)}."
        raise InputError(f"{quoted(pattern)} matches {counted(len(by_label), 'column')} of {table.source}. {hint}", key)
    by_form = dict[str, list[str]]()
    for label in filter(re.compile(r".*\d").match, by_label):
        by_form.setdefault(re.sub(r"\d+", "0", label.casefold()), []).append(label)
    alike = max(sorted(by_form.values(), key=lambda labels: len(labels[0])), key=len, default=[])
    if len(alike) < 2:
        return by_label
    numbers = [re.findall(r"\d+", label) for label in alike]
    labels = [str(int(digits[0])) for digits in numbers] if len(numbers[0]) == 1 else alike
    return dict(zip(labels, map(by_label.__getitem__, alike), strict=True))


def _labels_of_a_list(names: Sequence[str]) -> list[str]:
    """The one number in which the names differ, if it rises. Otherwise 1, 2, 3."""
    numbers = [re.findall(r"\d+", name) for name in names]
    varying = [list(map(int, digits)) for digits in zip(*numbers, strict=False) if len(set(digits)) > 1]
    rises = len(varying) == 1 and (np.diff(varying[0]) > 0).all()
    return list(map(str, varying[0] if rises else range(1, len(names) + 1)))


def _series(table: AttributeTable, spec: TimeSpec) -> tuple[Sequence[str], dict[str, list[str | None]]]:
    """The times, and for each new column the table's column at each of them."""
    written = spec.columns
    patterns = {
        name: _matching(columns[0], table, ("time", "columns", name))
        for name, columns in written.items()
        if len(columns) == 1 and "*" in columns[0]
    }
    lists = {name: columns for name, columns in written.items() if name not in patterns}
    order = [canonical(label) for label in spec.order]
    if patterns:
        in_patterns = list(dict.fromkeys(label for by_label in patterns.values() for label in by_label))
        labels: Sequence[str] = in_order(in_patterns, written[next(iter(patterns))][0], order, {}).labels
    else:
        labels = order or _labels_of_a_list(max(lists.values(), key=lambda label: len(set(label))))
    for name, columns in lists.items():
        if len(columns) != len(labels):
            raise InputError(
                f"{quoted(name)} has {counted(len(columns), 'column')}, and there are {counted(len(labels), 'time')}. "
                "List one for each time, with NA for a time at which it was not asked.",
                ("time", "columns", name),
            )
    series = {name: [by_label.get(label) for label in labels] for name, by_label in patterns.items()}
    return labels, series | {
        name: [None if c.casefold() in MISSING else c for c in columns] for name, columns in lists.items()
    }


def _as_one_column(name: str, parts: Sequence[Column | None], size: int, as_labels: bool) -> Column:
    """One time's values after another's. If any time has labels, all do."""
    given = [part for part in parts if part]
    codes = {code: label for part in given for code, label in part.codes.items()}
    levels = None
    values = [part.values if part else np.full(size, np.nan) for part in parts]
    if as_labels or any(part.levels for part in given):
        names = [_names_of_values(part) if part else {} for part in parts]
        all_labels = list({label for at_time in names for label in at_time.values()})
        levels = tuple(all_labels[k] for k in natural_order(all_labels))
        for k, at_time in enumerate(names):
            recoded = [*map(levels.index, at_time.values()), np.nan]
            values[k] = np.array(recoded, float)[np.searchsorted(list(at_time), values[k])]
    caution = next(filter(None, (part.caution for part in given)), None)
    problem = next(filter(None, (part.problem for part in given)), None)
    return Column(name, np.concatenate(values), levels, problem, caution, source=given[0].source, codes=codes)


def _names_of_values(column: Column) -> dict[float, str]:
    """Returns the name of each of a column's values, in their order."""
    values = np.unique(column.values[~np.isnan(column.values)]).tolist()
    return {value: (not column.levels and column.codes.get(value)) or column.label(value) for value in values}


def from_wide(table: AttributeTable, spec: TimeSpec, categorical: Sequence[str], notes: Notes) -> PanelTable:
    """Makes a row for each person and time, from a table that has a column for each time."""
    labels, series = _series(table, spec)
    name = spec.by
    rows = repeated_over(table, labels, name, bool(match_name(name, categorical)))
    makers = {}
    for new, by_time in series.items():
        key = ("time", "columns", new)
        parts = [_present(table, column, key) if column else None for column in by_time]
        makers[new] = partial(_as_one_column, new, parts, table.size, bool(match_name(new, categorical)))
        notes.add(f"{quoted(new)} at each time is {first_few((column or 'NA' for column in by_time), 12)}.")
    taken = {match_name(column, table.columns) for by_time in series.values() for column in by_time if column}
    return replace(rows, columns=overlaid(without(rows.columns, *taken), Columns(makers)))


def _present(table: AttributeTable, name: str, key: tuple[str, ...]) -> Column:
    """A fault of the column's is raised only if the series is used."""
    matched = match_name(name, table.columns)
    return table.columns[matched] if matched else find_column(table.columns, name, key, Notes())
