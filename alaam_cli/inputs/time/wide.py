"""A table with a row for each person, and a column for each time. One question's columns are a *series*."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from alaam_cli.data.dataset import Column, Columns, find_column, overlaid, without
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.data.times import names_a_time, time_readings
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.ids import natural_order
from alaam_cli.inputs.time.order import in_order, warn_of_names_out_of_order
from alaam_cli.inputs.time.tables import PanelTable, repeated_over
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes
from alaam_cli.spec.model import TimeSpec


def _numbered_alike(labels: Collection[str]) -> list[str]:
    """Returns the most labels that differ only in their numbers."""
    by_form = dict[str, list[str]]()
    for label in filter(re.compile(r".*\d").match, labels):
        by_form.setdefault(re.sub(r"\d+", "0", label.casefold()), []).append(label)
    return max(sorted(by_form.values(), key=lambda alike: len(alike[0])), key=len, default=[])


def _times_among(labels: list[str], listed: Sequence[str]) -> dict[str, str]:
    """Returns the time for each label that is one. `listed` is the config's `time.order`."""
    if any(reading.is_of_the_calendar for reading in time_readings(labels)):
        return {label: label for label in labels}
    alike = _numbered_alike(labels)
    if len(alike) < 2:
        return {label: label for label in labels}
    numbers = [re.findall(r"\d+", label) for label in alike]
    is_by_number = len(numbers[0]) == 1 and not any(match_name(label, listed) for label in alike)
    times = {
        label: str(int(digits[0])) if is_by_number else label for label, digits in zip(alike, numbers, strict=True)
    }
    return times | {label: label for label in labels if match_name(label, listed)}


def _matching(pattern: str, table: AttributeTable, listed: Sequence[str], name: str, notes: Notes) -> dict[str, str]:
    """Returns a pattern's columns, by time. It accounts for any that matches and is no time."""
    key = ("time", "columns", name)
    form = re.compile("(.+)".join(map(re.escape, pattern.split("*", 1))), re.IGNORECASE)
    label_of = {column: match[1].strip("._- ") for column in table.columns if (match := form.fullmatch(column))}
    if len(label_of) < 2:
        hint = f"Its columns are {first_few(table.columns, 12)}."
        raise InputError(f"{quoted(pattern)} matches {counted(len(label_of), 'column')} of {table.source}. {hint}", key)
    times = _times_among(list(dict.fromkeys(label_of.values())), listed)
    by_time = {times[label]: column for column, label in label_of.items() if label in times}
    if left := [column for column in label_of if column not in by_time.values()]:
        cause = f"{quoted(pattern)} also matches {first_few(left)}, which is not numbered as the other times are."
        way_out = f"List the columns of {quoted(name)} from first to last, in place of the pattern."
        if not listed and any(label_of[column] in times or names_a_time(label_of[column]) for column in left):
            raise InputError(f"{cause} {way_out}", key)
        notes.warn(f"{cause} It was left out. {way_out}")
    return by_time


def _labels_of_a_list(names: Sequence[str]) -> list[str]:
    """Returns the one number in which the names differ, if it rises. Otherwise it gives 1, 2, 3."""
    numbers = [re.findall(r"\d+", name) for name in names]
    varying = [list(map(int, digits)) for digits in zip(*numbers, strict=False) if len(set(digits)) > 1]
    rises = len(varying) == 1 and all(numbers) and (np.diff(varying[0]) > 0).all()
    return list(map(str, varying[0] if rises else range(1, len(names) + 1)))


def _series(table: AttributeTable, spec: TimeSpec, notes: Notes) -> tuple[list[str], dict[str, list[str | None]]]:
    """Returns the times, and for each series the table's column at each of them."""
    written = spec.columns
    order = [canonical(label) for label in spec.order]
    patterns = {
        name: _matching(columns[0], table, order, name, notes)
        for name, columns in written.items()
        if len(columns) == 1 and "*" in columns[0]
    }
    lists = {name: columns for name, columns in written.items() if name not in patterns}
    if patterns:
        in_patterns = list(dict.fromkeys(label for by_label in patterns.values() for label in by_label))
        labels = in_order(in_patterns, written[next(iter(patterns))][0], order)
    else:
        labels = order or _labels_of_a_list(max(lists.values(), key=lambda columns: len(set(columns))))
    for name, columns in lists.items():
        if len(columns) != len(labels):
            raise InputError(
                f"{quoted(name)} has {counted(len(columns), 'column')}, and there are {counted(len(labels), 'time')}. "
                "List one for each time, with NA for a time at which it was not asked.",
                ("time", "columns", name),
            )
        if not order:
            warn_of_names_out_of_order(columns, f"time.columns.{name}", notes)
    series = {name: [by_label.get(label) for label in labels] for name, by_label in patterns.items()}
    for name, columns in lists.items():
        series[name] = [None if column.casefold() in MISSING else column for column in columns]
    return labels, series


def _names_of_values(column: Column) -> dict[float, str]:
    """Returns the name of each of a column's values, in their order."""
    values = np.unique(column.values[~np.isnan(column.values)]).tolist()
    return {value: (not column.levels and column.codes.get(value)) or column.label(value) for value in values}


def _moved_label(parts: Sequence[Column]) -> str | None:
    """Describes an answer whose code differs between two times, if there is one."""
    first_seen = dict[str, tuple[float, str]]()
    for part in parts:
        present = set(_names_of_values(part).values())
        for code, label in part.codes.items():
            earlier, column = first_seen.setdefault(label.casefold(), (code, part.name))
            if earlier != code and column != part.name and {label, part.codes.get(earlier)} & present:
                return f"{quoted(label)} is {earlier:g} in {quoted(column)}, and {code:g} in {quoted(part.name)}"
    return None


def _changed_label(parts: Sequence[Column]) -> str | None:
    """Describes a code whose label differs between two times, if there is one."""
    first_seen = dict[float, tuple[str, str]]()
    for part in parts:
        for code, label in part.codes.items():
            earlier, column = first_seen.setdefault(code, (label, part.name))
            if earlier.casefold() != label.casefold() and code in part.values:
                return f"{code:g} is {quoted(earlier)} in {quoted(column)}, and {quoted(label)} in {quoted(part.name)}"
    return None


def _shared_order(parts: Sequence[Column]) -> Sequence[str]:
    """Returns the longest of the times' orders, if each of the others is within it."""
    longest = max((list(part.order) for part in parts), key=len)
    are_within = all(list(part.order) == [label for label in longest if label in part.order] for part in parts)
    return longest if are_within and all(part.order for part in parts) else ()


def _by_their_labels(name: str, parts: Sequence[Column | None], size: int) -> Column:
    names = [_names_of_values(part) if part else {} for part in parts]
    labels = list({label for at_time in names for label in at_time.values()})
    levels = tuple(labels[k] for k in natural_order(labels))
    values = []
    for part, at_time in zip(parts, names, strict=True):
        places = np.array([*map(levels.index, at_time.values()), np.nan], float)
        values.append(places[np.searchsorted(list(at_time), part.values if part else np.full(size, np.nan))])
    return Column(name, np.concatenate(values), levels)


def _by_their_codes(name: str, parts: Sequence[Column | None], size: int) -> Column:
    given = list(filter(None, parts))
    column = Column(name, np.concatenate([part.values if part else np.full(size, np.nan) for part in parts]))
    way_out = f"To go by the labels, list {quoted(name)} under `attributes.categorical`."
    if moved := _moved_label(given):
        return replace(column, problem=f"The codes of {quoted(name)} differ between times: {moved}. {way_out}")
    if changed := _changed_label(given):
        caution = f"The labels of {quoted(name)} differ between times: {changed}. It was read by code. {way_out}"
        return replace(column, caution=caution)
    return column


def _as_one_column(name: str, parts: Sequence[Column | None], size: int, as_labels: bool) -> Column:
    """Returns one time's values after another's. If any time has labels, all do."""
    given = list(filter(None, parts))
    has_labels = as_labels or any(part.levels for part in given)
    column = _by_their_labels(name, parts, size) if has_labels else _by_their_codes(name, parts, size)
    return replace(
        column,
        problem=next(filter(None, (part.problem for part in given)), column.problem),
        caution=column.caution or next(filter(None, (part.caution for part in given)), None),
        source=given[0].source,
        codes={} if _moved_label(given) else {code: label for part in given for code, label in part.codes.items()},
        order=_shared_order(given),
        is_ordered=all(part.is_ordered for part in given),
        missing_words=list(dict.fromkeys(word for part in given for word in part.missing_words)),
    )


def _present(table: AttributeTable, name: str, key: tuple[str, ...]) -> Column:
    """Returns a table's column. A fault of its own is raised only if its series is used."""
    matched = match_name(name, table.columns)
    return table.columns[matched] if matched else find_column(table.columns, name, key, Notes())


def from_wide(
    table: AttributeTable, spec: TimeSpec, categorical: Sequence[str], of_contacts: Collection[str], notes: Notes
) -> PanelTable:
    """Makes a row for each person and time. The series `of_contacts` are left for a network's reader."""
    labels, series = _series(table, spec, notes)
    rows = repeated_over(table, labels, spec.by, bool(match_name(spec.by, categorical)))
    makers = {}
    contacts = {}
    for name, by_time in series.items():
        notes.add(f"{quoted(name)} at each time is {first_few((column or 'NA' for column in by_time), 12)}.")
        if name in of_contacts:
            contacts[name] = {time: column for time, column in zip(rows.order, by_time, strict=True) if column}
        else:
            parts = [_present(table, column, ("time", "columns", name)) if column else None for column in by_time]
            makers[name] = partial(_as_one_column, name, parts, table.size, bool(match_name(name, categorical)))
    taken = {match_name(column, table.columns) for by_time in series.values() for column in by_time if column}
    return replace(rows, columns=overlaid(without(rows.columns, *taken), Columns(makers)), contacts=contacts)
