"""Signs that a user's files are a study over time, for drafting a config."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import pair_keys
from alaam_cli.inputs.headers import Sheet

_TIME_WORDS = "wave|time|period|round|year|month|week|date|visit|occasion|sweep|session|semester|welle"
TIME_NAME = re.compile(rf"(.*[\W_])?({_TIME_WORDS})(point)?s?([\W_]?(id|no|nr|num|number))?|t", re.IGNORECASE)
ADOPTION_NAME = re.compile(rf"toa|.*adopt.*({_TIME_WORDS}|_at).*|.*({_TIME_WORDS}).*adopt.*", re.IGNORECASE)
_MARK = rf"(?:[\W_]+(?P<mark>[wty]|{_TIME_WORDS})|(?P<joined>wave))"
_NUMBER_LAST = re.compile(rf"(?P<stem>.+?){_MARK}?[\W_]*(?P<number>\d+)", re.IGNORECASE)
_NUMBER_FIRST = re.compile(rf"(?P<mark>[wt]|{_TIME_WORDS})[\W_]?(?P<number>\d+)[\W_]+(?P<stem>.+)", re.IGNORECASE)
_YEARS = range(1800, 2200)


def person_and_time(sheet: Sheet, id_names: Sequence[str]) -> tuple[str, str] | None:
    """The two columns that name a long table's rows: one of these ids, which repeats, and one named like a time."""

    def codes(name: str) -> np.ndarray:
        return sheet.body.column(sheet.names.index(name))

    rows = len(sheet.body)
    for time in filter(TIME_NAME.fullmatch, sheet.names):
        for person in (name for name in id_names if name != time and len(np.unique(codes(name))) < rows):
            if len(np.unique(pair_keys(codes(person), codes(time)))) == rows:
                return person, time
    return None


@dataclass(frozen=True)
class Series:
    """Columns that differ by a number, which may count the times."""

    numbers: tuple[int, ...]
    columns: dict[str, list[str]]  # by stem, with NA for a number that it lacks
    is_marked: bool  # whether the names say that they are times, as smokes_w1 and smokes2019 do


def _by_stem(names: Sequence[str]) -> dict[tuple[str, bool], dict[int, str]]:
    found = dict[tuple[str, bool], dict[int, str]]()
    for name in names:
        if match := _NUMBER_FIRST.fullmatch(name) or _NUMBER_LAST.fullmatch(name):
            number = int(match["number"][:9])
            is_marked = bool(match["mark"] or match.groupdict().get("joined")) or number in _YEARS
            found.setdefault((match["stem"], is_marked), {})[number] = name
    return {key: own for key, own in found.items() if len(own) > 1}


def series_in(names: Sequence[str], times: int) -> Series | None:
    """Those whose names mark them as times; or else those with one column for each of the network's `times`, or all."""
    stems = _by_stem(names)
    marked = {stem: own for (stem, is_marked), own in stems.items() if is_marked}
    others = {stem: own for (stem, _), own in stems.items() if times < 2 or len(own) == times}
    if not (chosen := marked or others):
        return None
    numbers = max((tuple(sorted(own)) for own in chosen.values()), key=len)
    columns = {
        stem: [own.get(number, "NA") for number in numbers]
        for stem, own in chosen.items()
        if set(own) == set(numbers) or (marked and set(own) < set(numbers))
    }
    return Series(numbers, columns, bool(marked))
