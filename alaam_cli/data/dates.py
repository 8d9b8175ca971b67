"""The ways in which some labels can all be read as dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH_NAME = re.compile(rf"(?<![a-z])({'|'.join(_MONTHS)})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])\.?")

_ZONE = r"(?:z| ?utc|[+-]\d\d:?\d\d)?"  # a date is taken as its own zone shows it
_CLOCK = rf"(?:[ t](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d*)?)?{_ZONE})?"
_YEAR = r"(?P<year>\d{4})"
_MONTH = r"(?P<month>\d\d?)"
_DAY = r"(?P<day>\d\d?)"
_NAMED = r"m(?P<month>\d\d?)"  # as a month's name is rewritten, and as Stata writes 2020m3
_SEPARATED = [
    re.compile("[-/.,_ ]+".join(parts) + _CLOCK)
    for parts in (
        (_YEAR, _MONTH, _DAY),
        (_YEAR, _MONTH),
        (_YEAR, _NAMED),
        (_DAY, _MONTH, _YEAR),
        (_MONTH, _DAY, _YEAR),
        (_MONTH, _YEAR),
        (_DAY, _NAMED, _YEAR),
        (_NAMED, _DAY, _YEAR),
        (_NAMED, _YEAR),
    )
]

# Digits alone are a date only with a likely year. A spreadsheet drops a leading zero.
_LIKELY_YEAR = r"(?P<year>(?:19|20)\d\d)"
_FULL_MONTH = r"(?P<month>\d\d)"
_FULL_DAY = r"(?P<day>\d\d)"
_PACKED = [
    re.compile("".join(parts))
    for parts in (
        (_LIKELY_YEAR, _FULL_MONTH),
        (_LIKELY_YEAR, _FULL_MONTH, _FULL_DAY),
        (_MONTH, _LIKELY_YEAR),
        (_DAY, _FULL_MONTH, _LIKELY_YEAR),
        (_MONTH, _FULL_DAY, _LIKELY_YEAR),
    )
]

_SHORT_YEAR = r"(?P<year>\d\d)"
_WITH_SHORT_YEARS = [
    re.compile("".join(parts))
    for parts in ((_MONTH, r"\.", _SHORT_YEAR), (_DAY, _FULL_MONTH, _SHORT_YEAR), (_MONTH, _FULL_DAY, _SHORT_YEAR))
]
_CENTURY = 2000
_LONGEST_SPAN = 15  # years, of dates whose years have two digits


def _date(label: str, layout: re.Pattern[str], century: int) -> datetime:
    text = MONTH_NAME.sub(lambda name: f" m{_MONTHS.index(name[1]) + 1} ", label.casefold())
    text = re.sub(r"^(\d{4})m", r"\1 m", text.strip())
    if not (match := layout.fullmatch(text)):
        raise ValueError(label)
    parts = {"day": 1} | {name: int(digits) for name, digits in match.groupdict().items() if digits}
    parts["year"] += century
    return datetime(**parts)  # type: ignore[arg-type]


def _readings(labels: Sequence[str], layouts: Sequence[re.Pattern[str]], century: int = 0) -> list[list[datetime]]:
    readings = []
    for layout in layouts:
        with suppress(ValueError):
            dates = [_date(label, layout, century) for label in labels]
            if dates not in readings:
                readings.append(dates)
    return readings


def readings_as_dates(labels: Sequence[str]) -> list[list[datetime]]:
    """Returns the dates in each layout that suits all the labels. There are two if day and month could be swapped."""
    return _readings(labels, _SEPARATED + _PACKED)


def readings_with_short_years(labels: Sequence[str]) -> list[list[datetime]]:
    """Returns the dates that numbers such as 9.20 or 150920 could be. Nothing shows that they are."""
    readings = _readings(labels, _WITH_SHORT_YEARS, _CENTURY)
    return [dates for dates in readings if max(dates).year - min(dates).year <= _LONGEST_SPAN]
