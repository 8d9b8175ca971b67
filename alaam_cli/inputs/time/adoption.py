"""Outcomes that cannot be undone: from a panel, or from a column that says when each person adopted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats
from alaam_cli.data.dataset import Column, find_column
from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.data.times import in_order, readings_as_dates
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.recoding import is_among
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule

_KEY = ("outcome", "adopted_at")
_FAR = 3  # times the span of the other times, beyond which a last one looks like a code


def _never(column: Column, codes: Sequence[str], notes: Notes) -> Bools:
    written = [code for code in codes if code.casefold() not in MISSING]
    never = is_among(column, written, ("outcome", "never"), notes) if written else np.zeros(len(column.values), bool)
    return never | np.isnan(column.values) if len(written) < len(codes) else never


def _whole_numbers_between(places: Floats, column: str) -> list[str]:
    first, *_, before, last = np.append(places.min(), np.sort(places)).tolist()
    if last - first > limits.NODES or (len(places) > 3 and last - before > _FAR * (before - first)):
        raise InputError(
            f"In {quoted(column)}, {last:g} is far beyond the other times, which end at {before:g}. If it means never, "
            f"set `outcome.never: {last:g}`. If it is a time, list all the times in `time.order`.",
            _KEY,
        )
    return list(map(str, range(int(first), int(last) + 1)))


def _every_time(labels: list[str], column: str) -> dict[str, str]:
    """Each time from the first adoption to the last, and how the column writes it."""
    places = np.array(list(map(number, labels)))
    if (places == np.round(places)).all():
        written = {f"{place:.0f}": label for place, label in zip(places, labels, strict=True)}
        return {time: written.get(time, "") for time in _whole_numbers_between(places, column)}
    readings = readings_as_dates(labels)
    monthly = [dates for dates in readings if len({(date.day, date.time()) for date in dates}) == 1]
    if len(monthly) != 1:
        raise InputError(
            f"Column {quoted(column)} has {first_few(labels)}, which are not whole periods. Give each adoption the "
            "number of its period, or its month as in 2024-03; or list all the periods in `time.order`. A value that "
            "means never goes in `outcome.never`.",
            _KEY,
        )
    months = dict(zip((12 * date.year + date.month - 1 for date in monthly[0]), labels, strict=True))
    stride = 12 if len({month % 12 for month in months}) == 1 else 1
    return {f"{k // 12}-{k % 12 + 1:02}": months.get(k, "") for k in range(min(months), max(months) + 1, stride)}


def _listed_times(labels: list[str], column: str, listed: Sequence[str]) -> dict[str, str]:
    in_order(labels, column, listed, {})  # which refuses a time that is not listed
    return {time: match_name(time, labels) or "" for time in map(canonical, listed)}


def adoption_times(
    table: AttributeTable, kept: Bools, rule: OutcomeRule, listed: Sequence[str], notes: Notes
) -> tuple[list[str], Floats]:
    """The times, and the place among them at which each person adopted: infinite for never, and NaN if unknown.

    Only the people who are `kept` decide what the times are. `listed` is the config's `time.order`.
    """
    column = replace(find_column(table.columns, rule.source, _KEY, Notes()), caution=None)
    never = _never(column, rule.never, notes)
    values = np.unique(column.values[kept & ~never & ~np.isnan(column.values)]).tolist()
    if not values:
        raise InputError(f"Column {quoted(column.name)} shows no adoption. Check `outcome.never`.", _KEY)
    code_of = {canonical(label): f"{code:g}" for code, label in column.codes.items()}
    labels = [code_of.get(column.label(value), column.label(value)) for value in values]
    times = _listed_times(labels, column.name, listed) if listed else _every_time(labels, column.name)
    places = np.where(never, np.inf, np.nan)
    for place, label in enumerate(times.values()):
        if label:
            places[column.values == values[labels.index(label)]] = place
    if (unknown := kept & np.isnan(places)).any():
        assert table.index
        raise InputError(
            f"Column {quoted(column.name)} is empty for {counted(unknown.sum(), 'node')}: "
            f"{first_few(table.index.ids.take(np.flatnonzero(unknown)))}. If that means never, add NA to "
            "`outcome.never`. If it means unknown, fill the cells, or leave those people out with `attributes.keep`.",
            _KEY,
        )
    if not never[kept].any():
        notes.add(f"Everyone adopts by {list(times)[-1]}. If that value means never, say so in `outcome.never`.")
    return list(times), places
