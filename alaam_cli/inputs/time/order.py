"""Puts a study's times in order, and finds them where another file spells them otherwise.

The config's order wins, and then one that the file declares. Failing those, all readings of the labels must agree.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field

import numpy as np

from alaam_cli.data.dataset import Column
from alaam_cli.data.dates import readings_as_dates
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.data.times import TimeReading, Unit, in_days, natural_order_of, time_readings
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.patterns import pair_labels
from alaam_cli.notes import Notes

_KEY = ("time", "order")
_UNEVEN = {Unit.DAY: 1.15}  # the longest gap over the shortest, where it need not be 1


def other_names(column: Column) -> dict[str, str]:
    """Returns each time by its other name: by its code where the column is read as labels, and else by its label."""
    pairs = [(f"{code:.15g}", canonical(label)) for code, label in column.codes.items()]
    return dict(pairs) if column.levels else {label: code for code, label in pairs}


def _spelled_as(word: str, labels: Sequence[str]) -> str | None:
    """Returns the label that a config's word stands for. A column of numbers has lost the 0 of 08."""
    return match_name(word, labels) or match_name(word.lstrip("0") if word.isdecimal() else word, labels)


def _as_listed(labels: Sequence[str], name: str, listed: Sequence[str], aliases: Mapping[str, str]) -> list[str]:
    written = list(map(canonical, listed))
    if not all(match_name(label, written) for label in labels):
        written = [aliases.get(word, word) for word in written]
    matched = dict.fromkeys(_spelled_as(word, labels) for word in written)
    if unlisted := [label for label in labels if label not in matched]:
        raise InputError(f"`time.order` lacks {first_few(unlisted)}, which {quoted(name)} has. List them all.", _KEY)
    return [label for label in matched if label is not None]


def _refusal(name: str, labels: Sequence[str], orders: Mapping[str, Sequence[str]]) -> InputError:
    """`orders` are those that disagree, by what gives each."""
    ways = " ".join(f"By {kind}, it is {first_few(order, 6)}." for kind, order in orders.items())
    cause = f". {ways}" if len(orders) > 1 else f": {first_few(labels, 12)}."
    return InputError(
        f"The order of the times in {quoted(name)} cannot be told from them{cause} List them from first to last, as "
        "in `time.order: [autumn, spring]`.",
        ("time",),
    )


def _orders_shown(labels: Sequence[str]) -> dict[str, list[str]]:
    """Returns each order that a reading of the labels gives, by words for that reading."""
    orders = dict[str, list[str]]()
    for reading in time_readings(labels):
        order = [labels[index] for index in reading.order]
        kind = f"reading them as {reading.kind}"
        if order not in orders.values():
            orders[f"{kind} the other way round" if kind in orders else kind] = order
    return orders


def in_order(labels: Sequence[str], name: str, listed: Sequence[str] = ()) -> list[str]:
    """Returns the labels of the column `name` from first to last. `listed` is the config's `time.order`."""
    if listed:
        return _as_listed(labels, name, listed, {})
    orders = _orders_shown(labels) if len(labels) > 1 else {"": list(labels)}
    if len(orders) != 1:
        raise _refusal(name, labels, orders)
    return orders.popitem()[1]


def _with_the_files_order(declared: list[str], name: str, is_binding: bool, notes: Notes) -> list[str]:
    """Weighs the order of a factor's levels, or of labelled codes, against what the labels themselves show."""
    shown = _orders_shown(declared)
    # R and Stata sort labels by themselves, so an alphabetical order may never have been chosen.
    is_alphabetical = declared in (sorted(declared), sorted(declared, key=str.casefold))
    said = f"the times in {quoted(name)} are in the order that their file gives: {first_few(declared, 12)}."
    if declared in shown.values() or len(declared) < 2:
        return declared
    if not shown:
        if is_alphabetical:
            notes.warn(f"{said} That is also alphabetical. Confirm or correct it in `time.order`.")
        return declared
    are_dates = any(reading.is_of_the_calendar for reading in time_readings(declared))
    if is_alphabetical or are_dates or not is_binding:
        raise _refusal(name, declared, {"their file's levels": declared} | shown)
    notes.warn(f"{said} Their digits suggest another. Confirm or correct it in `time.order`.")
    return declared


def column_in_order(column: Column, values: Sequence[float], listed: Sequence[str], notes: Notes) -> list[str]:
    """Returns the labels of some of a column's values, from the first time to the last."""
    labels = list(map(column.label, values))
    if listed:
        return _as_listed(labels, column.name, listed, other_names(column))
    by_code = [canonical(column.codes[code]) for code in sorted(column.codes)]
    # A column of codes is judged by their labels.
    own_name = {label: label for label in labels} if column.levels else other_names(column)
    declared = [name for name in map(canonical, column.order or by_code) if own_name.get(name) in labels]
    if len(set(declared)) != len(labels):
        return in_order(labels, column.name)
    is_binding = column.is_ordered or not column.order
    return [own_name[name] for name in _with_the_files_order(declared, column.name, is_binding, notes)]


def warn_of_times_not_there(listed: Sequence[str], column: Column, labels: Sequence[str], notes: Notes) -> None:
    """Warns of times in `time.order` that are not among a column's `labels`."""
    known = [*labels, *(name for name, label in other_names(column).items() if label in labels)]
    if absent := [word for word in listed if not _spelled_as(canonical(word), list(dict.fromkeys(known)))]:
        notes.warn(
            f"`time.order` has {first_few(absent)}, and no row of {quoted(column.name)} does. Such a time is no step "
            "of the model. Remove it; or add its rows, with NA for what is unknown."
        )


def unevenness(times: Sequence[str], name: str) -> list[str]:
    """Returns a note, if the gaps between these times differ."""
    readings = [reading for reading in time_readings(times) if reading.order == tuple(range(len(times)))]
    are_alike = sum(reading.is_of_the_calendar for reading in readings) < 2
    if len(times) < 3 or not readings or readings[0].unit is Unit.RANK or not are_alike:
        return []
    unit = readings[0].unit
    gaps = np.diff(readings[0].places)
    if gaps.max() <= _UNEVEN.get(unit, 1 + 1e-9) * gaps.min():
        return []
    short, long = (
        f"{gaps[k]:g}{unit} from {times[k]} to {times[k + 1]}" for k in (int(gaps.argmin()), int(gaps.argmax()))
    )
    return [
        f"The gaps between the times are uneven: {short}, and {long}. The model takes each as one step. To let "
        f"steps differ, list {quoted(name)} under `attributes.categorical`, and multiply terms by it."
    ]


def _paired_places(reading: TimeReading, known: TimeReading) -> tuple[int | None, ...]:
    place_of = {place: index for index, place in enumerate(known.places)}
    return tuple(map(place_of.get, reading.places))


def _calendar_readings(labels: Sequence[str]) -> list[TimeReading]:
    """Returns their readings as months or days. Whole months are also given as days, to be found among other days."""
    readings = [reading for reading in time_readings(labels) if reading.is_of_the_calendar]
    return readings + [in_days("dates", dates) for dates in readings_as_dates(labels)]


@frozen
class KnownTimes:
    """A table's times, among which other files' are looked for."""

    labels: Sequence[str]
    aliases: Mapping[str, str] = field(default_factory=dict)  # as `other_names` gives them
    by_their_numbers: bool = True  # whether w1 may stand for 1. It may not where 1 is not the first

    @classmethod
    def of(cls, in_order: Sequence[str], others: Iterable[str], aliases: Mapping[str, str]) -> "KnownTimes":
        """`others` are further times, which `keep` may have left out."""
        numbers_rise = natural_order_of(in_order) in (None, list(in_order))
        return cls(list(dict.fromkeys([*in_order, *others])), aliases, numbers_rise)

    def _as_the_same_dates(self, labels: Sequence[str]) -> list[int | None] | None:
        """Returns the one pairing by date that finds the most."""
        pairings = {
            _paired_places(reading, known)
            for reading in _calendar_readings(labels)
            for known in _calendar_readings(self.labels)
            if reading.unit is known.unit
        }
        if not pairings:
            return None
        fewest_left = min(pairing.count(None) for pairing in pairings)
        best = [pairing for pairing in pairings if pairing.count(None) == fewest_left]
        return list(best[0]) if len(best) == 1 else [None] * len(labels)

    def places(self, labels: Sequence[str]) -> list[int | None]:
        """Returns each label's place among the times, or None."""
        place_of = {label: place for place, label in enumerate(self.labels)}
        exact = list(map(place_of.get, labels))
        if None not in exact:
            return exact
        if all(label in self.aliases for label in labels):
            return [place_of.get(self.aliases[label]) for label in labels]
        if (by_date := self._as_the_same_dates(labels)) is not None:
            return by_date if by_date.count(None) < exact.count(None) else exact
        pairings = [pair_labels([label], self.labels, Notes()) if self.by_their_numbers else None for label in labels]
        places = [paired[0] if paired else None for paired in pairings]
        found = [place for place in places if place is not None]
        return places if self.by_their_numbers and len(set(found)) == len(found) else exact


def warn_of_names_out_of_order(names: Sequence[str], key: str, notes: Notes) -> None:
    """Warns where a config lists a file or a column for each time, and their names show another order."""
    shown = natural_order_of(names) if len(set(names)) == len(names) else None
    if shown and shown != list(names):
        notes.warn(
            f"`{key}` has {first_few(names, 12)}, and those were taken from first to last. Their names suggest "
            f"{first_few(shown, 12)}. Check the order."
        )
