"""What the names of a user's columns suggest, for drafting a config: ids, groups and times."""

import re
from collections.abc import Sequence

from alaam_cli.frozen import frozen

_PERSON_WORDS = "id|name|label|node|vertex|index|respondent|pupil|student|person|number|no|nr|row_names"
_GROUP_WORDS = "class(room)?|school|village|city|town|team|group|site|cluster|community|firm|office|ego|klasse|schule"
ID_NAME = re.compile(rf"(.*[\W_])?({_PERSON_WORDS})|.{{1,10}}id", re.IGNORECASE)
GROUP_NAME = re.compile(
    rf"(.*[\W_]|networkCanvas)?({_GROUP_WORDS})([\W_]?(id|uuid|no|nr|num|number|code))?", re.IGNORECASE
)
_TIME_WORDS = "wave|time|period|round|year|month|week|date|visit|occasion|sweep|session|semester|welle"
TIME_NAME = re.compile(rf"(.*[\W_])?({_TIME_WORDS})(point)?s?([\W_]?(id|no|nr|num|number))?|t", re.IGNORECASE)
ADOPTION_NAME = re.compile(rf"toa|.*adopt.*({_TIME_WORDS}|_at).*|.*({_TIME_WORDS}).*adopt.*", re.IGNORECASE)
_MARK = rf"(?:[\W_]+(?P<mark>[wty]|{_TIME_WORDS})|(?P<joined>wave))"
_NUMBER_LAST = re.compile(rf"(?P<stem>.+?){_MARK}?[\W_]*(?P<number>\d+)", re.IGNORECASE)
_NUMBER_FIRST = re.compile(rf"(?P<mark>[wt]|{_TIME_WORDS})[\W_]?(?P<number>\d+)[\W_]+(?P<stem>.+)", re.IGNORECASE)
_YEARS = range(1800, 2200)


@frozen
class Series:
    """Columns that differ by a number, which may count the times."""

    numbers: tuple[int, ...]
    columns: dict[str, list[str]]  # by stem, with NA for a number that it lacks
    is_marked: bool  # whether the names say that they are times, as smokes_w1 and smokes2019 do


def _by_stem(names: Sequence[str]) -> dict[tuple[str, bool], dict[int, str]]:
    by_stem = dict[tuple[str, bool], dict[int, str]]()
    for name in names:
        if match := _NUMBER_FIRST.fullmatch(name) or _NUMBER_LAST.fullmatch(name):
            number = int(match["number"][:9])
            is_marked = bool(match["mark"] or match.groupdict().get("joined")) or number in _YEARS
            by_stem.setdefault((match["stem"], is_marked), {})[number] = name
    return {key: by_number for key, by_number in by_stem.items() if len(by_number) > 1}


def series_in(names: Sequence[str], times: int) -> Series | None:
    """Those whose names mark them as times; or else those with one column for each of the network's `times`, or all."""
    stems = _by_stem(names)
    marked = {stem: by_number for (stem, is_marked), by_number in stems.items() if is_marked}
    others = {stem: by_number for (stem, _), by_number in stems.items() if times < 2 or len(by_number) == times}
    if not (chosen := marked or others):
        return None
    numbers = max((tuple(sorted(by_number)) for by_number in chosen.values()), key=len)
    columns = {
        stem: [by_number.get(number, "NA") for number in numbers]
        for stem, by_number in chosen.items()
        if set(by_number) == set(numbers) or (marked and set(by_number) < set(numbers))
    }
    return Series(numbers, columns, bool(marked))
