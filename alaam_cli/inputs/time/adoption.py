"""An outcome that is a column of when each person adopted, in a table with a row for each person or for each time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.dataset import Column, find_column
from alaam_cli.data.panel import ABSENT, Panel
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.data.times import natural_order_of
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.account import explain_codes
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.meanings import is_no_answer, says_no
from alaam_cli.inputs.recoding import is_among, shown_values
from alaam_cli.inputs.time.order import KnownTimes, column_in_order, other_names
from alaam_cli.inputs.time.periods import periods_of
from alaam_cli.inputs.time.tables import PanelTable
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule, TimeSpec

_KEY = ("outcome", "adopted_at")
UNKNOWN, UNDATED = -2.0, -1.0  # in place of the place of a time
_PLACES = {"never": np.inf, "unknown": UNKNOWN, "undated": UNDATED}
_FEWEST_LEAVERS = 3  # adopters, whose rows all end as they adopt


def _among(column: Column, codes: Sequence[str], key: str, notes: Notes) -> Bools:
    written = [code for code in codes if code.casefold() not in MISSING]
    is_empty = np.isnan(column.values)
    among = is_empty if len(written) < len(codes) else np.zeros(len(is_empty), bool)
    if not written:
        return among
    try:
        return among | is_among(column, written, ("outcome", key), notes)
    except InputError as error:
        hint = " A code that is declared missing, or listed under `attributes.na`, is read as NA."
        raise InputError(f"{error}{hint if is_empty.any() else ''}", error.key) from None


def _times_and_others(column: Column, kept: Bools, rule: OutcomeRule, notes: Notes) -> tuple[list[float], Floats]:
    """Returns the values that are times of adoption, and the place of each row that has no time. Others have NaN."""
    places = np.full(len(kept), np.nan)
    for key, place in _PLACES.items():
        among = _among(column, getattr(rule, key), key, notes)
        if (among & ~np.isnan(places)).any():
            raise InputError(f"A value under `outcome.{key}` has another meaning too. List it once.", ("outcome", key))
        places[among] = place
    adopts = kept & np.isnan(places) & ~np.isnan(column.values)
    values = np.unique(column.values[adopts]).tolist()
    if not values:
        raise InputError(f"Column {quoted(column.name)} shows no adoption. Check `outcome.never`.", _KEY)
    if words := [label for label in map(column.label, values) if is_no_answer(label) or says_no(label)]:
        raise InputError(
            f"Column {quoted(column.name)} has {first_few(words)}, which is no time. {_ways_out('it')}", _KEY
        )
    meanings = {"a time of adoption": shown_values(column, adopts), "never": list(rule.never)}
    meanings |= {key: list(codes) for key, codes in (("unknown", rule.unknown), ("undated", rule.undated)) if codes}
    explain_codes(notes, quoted(column.name), meanings)
    return values, places


def _ways_out(value: str) -> str:
    return (
        f"If it means never, add {value} to `outcome.never`. If it means unknown, add {value} to `outcome.unknown`; or "
        "to `outcome.undated`, if those people are known to have adopted."
    )


def _refuse_empty(column: Column, is_empty: Bools, ids: Labels) -> None:
    if is_empty.any():
        raise InputError(
            f"Column {quoted(column.name)} is empty for {counted(is_empty.sum(), 'node')}: "
            f"{first_few(ids.take(np.flatnonzero(is_empty)))}. {_ways_out('NA')}",
            _KEY,
        )


def has_adopted(places: Floats, times: Ints, time_count: int) -> Ints:
    """Says whether people with these places have adopted by these times: 1, 0, or -1 where that is unknown."""
    is_open = (places == UNKNOWN) | ((places == UNDATED) & (times < time_count - 1))
    return np.where(is_open, -1, times >= places).astype(np.int8)


def _listed_periods(column: Column, values: list[float], listed: Sequence[str]) -> dict[str, float | None]:
    column_in_order(column, values, listed, Notes())  # which refuses a time that is not listed
    value_of = {column.label(value): value for value in values}
    value_of = {name: value_of[label] for name, label in other_names(column).items() if label in value_of} | value_of
    return {time: value_of.get(match_name(time, value_of) or "") for time in map(canonical, listed)}


def _periods(column: Column, values: list[float], time: TimeSpec, people: int, notes: Notes) -> dict[str, float | None]:
    """Returns each period, with the column's value for it if somebody adopts then."""
    if time.order:
        return _listed_periods(column, values, time.order)
    labels = list(map(column.label, values))
    if column.order and (declared := column_in_order(column, values, (), notes)) != natural_order_of(labels):
        levels = list(map(canonical, column.order))
        return _listed_periods(column, values, levels[levels.index(declared[0]) : levels.index(declared[-1]) + 1])
    code_of = {label: code for code, label in other_names(column).items()}
    value_of = {code_of.get(label, label): value for label, value in zip(labels, values, strict=True)}
    written = periods_of(list(value_of), column.name, time.step, people, notes)
    return {period: value_of.get(label) for period, label in written.items()}


def _remark_on_everyone_adopting(periods: list[str], notes: Notes) -> None:
    if periods[0] == "0":
        notes.warn("everyone adopts, and some at time 0. If 0 means never, say so in `outcome.never`.")
    else:
        notes.add(f"Everyone adopts by {periods[-1]}. If that value means never, say so in `outcome.never`.")


def adoption_times(
    table: AttributeTable, kept: Bools, rule: OutcomeRule, time: TimeSpec, notes: Notes
) -> tuple[list[str], Floats]:
    """Returns the periods, and the place among them at which each person adopted. That is infinite for never.

    Only the people who are `kept` decide what the periods are.
    """
    assert table.index
    column = replace(find_column(table.columns, rule.source, _KEY, Notes()), caution=None)
    values, places = _times_and_others(column, kept, rule, notes)
    periods = _periods(column, values, time, table.size, notes)
    for place, value in enumerate(periods.values()):
        if value is not None:
            places[column.values == value] = place
    _refuse_empty(column, kept & np.isnan(places), table.index.ids)
    if not np.isin(places[kept], (np.inf, UNKNOWN)).any():
        _remark_on_everyone_adopting(list(periods), notes)
    return list(periods), places


def adoption_times_of_rows(rows: PanelTable, times: KnownTimes, rule: OutcomeRule, notes: Notes) -> Floats:
    """Returns the place among a long table's times at which each person adopted. One of a person's rows may say it."""
    assert rows.people.index
    ids = rows.people.index.ids
    column = replace(find_column(rows.columns, rule.source, _KEY, Notes()), caution=None)
    values, others = _times_and_others(column, np.ones(len(rows.person), bool), rule, notes)
    labels = list(map(column.label, values))
    found = times.places(labels)
    if strays := [label for label, place in zip(labels, found, strict=True) if place is None]:
        raise InputError(
            f"Column {quoted(column.name)} has {first_few(strays)}, and the table has no such time: it has "
            f"{first_few(times.labels, 12)}. A value that means never goes in `outcome.never`. Otherwise make a yes/no "
            "column of who has adopted by each time, and set `time.irreversible: true`.",
            _KEY,
        )
    by_row = np.select([column.values == value for value in values], np.array(found, float), np.nan)
    earliest, latest = np.full((2, rows.people.size), np.nan)
    np.fmin.at(earliest, rows.person, by_row)
    np.fmax.at(latest, rows.person, by_row)
    if len(differing := np.flatnonzero(earliest < latest)):
        raise InputError(
            f"Column {quoted(column.name)} has several times of adoption for {first_few(ids.take(differing))}. Give "
            "each person one.",
            _KEY,
        )
    places = earliest
    for place in (UNDATED, np.inf, UNKNOWN):  # the row that says most counts
        says_so = np.bincount(rows.person[others == place], minlength=rows.people.size) > 0
        places = np.where(np.isnan(places) & says_so, place, places)
    _refuse_empty(column, np.isnan(places), ids)
    return places


def warn_of_vanishing_adopters(panel: Panel, notes: Notes) -> None:
    """Warns of a table for event history, whose rows end as each person adopts."""
    with_a_time_left = (panel.recorded == 1) & (panel.time < len(panel.times) - 1)
    if with_a_time_left.sum() >= _FEWEST_LEAVERS and (panel.following[with_a_time_left] == ABSENT).all():
        notes.warn(
            "nobody has a row after adopting, so adopters leave the network, and expose their contacts for one step "
            "alone. If they stayed, add their later rows; or give one row a person, with `outcome.adopted_at`."
        )
