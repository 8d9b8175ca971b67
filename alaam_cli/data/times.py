"""The one reader of labels as times. It gives every way to read them, and leaves a disagreement to its caller."""

import re
from calendar import monthrange
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time, timedelta
from enum import StrEnum

import numpy as np

from alaam_cli.data.dates import MONTH_NAME, readings_as_dates, readings_with_short_years
from alaam_cli.data.spelling import number
from alaam_cli.frozen import frozen

_DAY_LENGTH = timedelta(days=1)
_EXCELS_DAY_ZERO = datetime(1899, 12, 30)
_LIKELY_SERIALS = range(3_000, 74_000)  # as Excel counts days, from about 1908 to 2100
_QUARTERS = (
    re.compile(r"(?P<year>\d{4})[-/._ ]?q(?P<quarter>[1-4])"),
    re.compile(r"q(?P<quarter>[1-4])[-/._ ]?(?P<year>\d{4})"),
    re.compile(r"(?P<year>(19|20)\d\d)(?P<quarter>[1-4])"),
)
_WORD_FOR_A_TIME = re.compile(
    r"pre|post|(pre|post)test|base(line)?|(mid|end)(line|point|term)?|follow(up)?|fu|before|after|early|later?"
    r"|start|initial|final|first|second|third|fourth|last|spring|summer|autumn|fall|winter|wave|time|week|month|year"
)


class Unit(StrEnum):
    """What a reading's places count."""

    NUMBER = ""
    DAY = " days"
    MONTH = " months"
    RANK = "rank"  # they give the order alone


@frozen
class TimeReading:
    """One way to read some labels as times."""

    kind: str  # for a message
    places: tuple[float, ...]  # each label's, on a scale of time
    unit: Unit
    spell: Callable[[int], str] = str  # writes a whole place as a label

    @property
    def order(self) -> tuple[int, ...]:
        """The labels' indices, from the first time to the last."""
        return tuple(np.argsort(self.places).tolist())

    @property
    def is_of_the_calendar(self) -> bool:
        return self.unit in (Unit.DAY, Unit.MONTH)


def _month(place: int) -> str:
    return f"{place // 12}-{place % 12 + 1:02}"


def _quarter(place: int) -> str:
    return f"{place // 12}Q{place % 12 // 3 + 1}"


def _day(place: int) -> str:
    return datetime.fromordinal(place).date().isoformat()


def _are_months(dates: Sequence[datetime]) -> bool:
    """Says whether all fall on one day of the month, or all on its last."""
    are_last_days = all(date.day == monthrange(date.year, date.month)[1] and date.time() == time() for date in dates)
    return are_last_days or len({date.day for date in dates}) == 1


def in_days(kind: str, dates: Sequence[datetime]) -> TimeReading:
    return TimeReading(kind, tuple((date - date.min) / _DAY_LENGTH + 1 for date in dates), Unit.DAY, _day)


def _of_dates(kind: str, dates: Sequence[datetime]) -> TimeReading:
    months = tuple(12.0 * date.year + date.month - 1 for date in dates)
    if _are_months(dates) and len(set(months)) == len(set(dates)):
        return TimeReading(kind, months, Unit.MONTH, _month)
    return in_days(kind, dates)


def _as_numbers(labels: Sequence[str]) -> Iterator[TimeReading]:
    places = tuple(map(number, labels))
    if not np.isnan(places).any() and not any(re.match(r"0\d", label) for label in labels):
        yield TimeReading("numbers", places, Unit.NUMBER)


def _as_dates(labels: Sequence[str]) -> Iterator[TimeReading]:
    yield from (_of_dates("dates", dates) for dates in readings_as_dates(labels))
    for layout in _QUARTERS:
        matches = list(filter(None, (layout.fullmatch(label.casefold()) for label in labels)))
        if len(matches) == len(labels):
            months = (12.0 * int(match["year"]) + 3 * (int(match["quarter"]) - 1) for match in matches)
            yield TimeReading("quarters", tuple(months), Unit.MONTH, _quarter)


def _as_excels_months(labels: Sequence[str]) -> Iterator[TimeReading]:
    """Reads Excel's counts of days, where they are whole months apart. Chance would hardly make them so."""
    if len(labels) > 2 and all(label.isdecimal() and int(label[:9]) in _LIKELY_SERIALS for label in labels):
        dates = [_EXCELS_DAY_ZERO + int(label) * _DAY_LENGTH for label in labels]
        if (reading := _of_dates("Excel's dates", dates)).unit is Unit.MONTH:
            yield reading


def _as_numbered_labels(labels: Sequence[str]) -> Iterator[TimeReading]:
    """Reads labels such as wave1 and wave2; or with a year and a part of it, such as 2020S2 and 2021S1."""
    if len({re.sub(r"\d+", "0", label.casefold()) for label in labels}) > 1:
        return
    by_place = list(zip(*(re.findall(r"\d+", label) for label in labels), strict=True))
    varying = [digits for digits in by_place if len(set(digits)) > 1]
    years = [digits for digits in varying if set(map(len, digits)) == {4}]
    if len(varying) == 1:
        span = list(re.finditer(r"\d+", labels[0]))[by_place.index(varying[0])]
        width = min(map(len, varying[0]))

        def spell(place: int) -> str:
            return f"{labels[0][: span.start()]}{place:0{width}}{labels[0][span.end() :]}"

        yield TimeReading("numbered labels", tuple(map(float, varying[0])), Unit.NUMBER, spell)
    elif len(varying) == 2 and len(years) == 1:
        parts = varying[1 - varying.index(years[0])]
        places = (1e4 * float(year) + float(part) for year, part in zip(years[0], parts, strict=True))
        yield TimeReading("parts of years", tuple(places), Unit.RANK)


def time_readings(labels: Sequence[str]) -> list[TimeReading]:
    """Returns every way to read distinct labels as distinct times. Those of the calendar come first."""
    if not labels:
        return []
    dates = [*_as_dates(labels), *_as_excels_months(labels)]
    readings = [*dates, *_as_numbers(labels)] or list(_as_numbered_labels(labels))
    if readings and not dates:
        for short in readings_with_short_years(labels):
            readings.append(TimeReading("dates", _of_dates("dates", short).places, Unit.RANK))
    return [reading for reading in readings if len(set(reading.places)) == len(labels)]


def natural_order_of(labels: Sequence[str]) -> list[str] | None:
    """Returns the labels in the order that they themselves show, if all their readings agree on one."""
    orders = {reading.order for reading in time_readings(labels)}
    return [labels[index] for index in orders.pop()] if len(orders) == 1 else None


def are_more_than_numbers(labels: Sequence[str]) -> bool:
    """Says whether some labels could be dates whose spelling a number would lose, as 2020.10 and 01092020 would."""
    if all(f"{number(label):.15g}" == label for label in labels):
        return False
    return any(reading.unit is not Unit.NUMBER for reading in time_readings(labels))


def names_a_time(label: str) -> bool:
    """Says whether a label has a word such as baseline, autumn or March."""
    folded = label.casefold()
    return bool(MONTH_NAME.search(folded)) or any(map(_WORD_FOR_A_TIME.fullmatch, re.findall(r"[a-z]+", folded)))


def _next_dates(labels: Sequence[str], count: int) -> list[str] | None:
    readings = readings_as_dates(labels)
    if len(readings) != 1:
        return None
    *_, before, last = readings[0]
    steps = range(1, count + 1)
    if before.day != last.day or last.day > 28 or before.date() == last.date():
        dates = [last + step * (last - before) for step in steps]
    else:
        months = [12 * date.year + date.month - 1 for date in (before, last)]
        later = (divmod(months[1] + step * (months[1] - months[0]), 12) for step in steps)
        dates = [last.replace(year=year, month=month + 1) for year, month in later]
    for packed in ("%Y%m", "%Y%m%d"):
        if last.strftime(packed) == labels[-1]:
            return [date.strftime(packed) for date in dates]
    names_a_day = len(re.findall(r"\d{1,4}|[a-z]{3,}", labels[-1].casefold())) > 2 or any(
        date.day > 1 for date in dates
    )
    return [str(date).removesuffix(" 00:00:00") if names_a_day else f"{date:%Y-%m}" for date in dates]


def following(labels: Sequence[str], count: int) -> list[str]:
    """Returns labels for the next times, which are as far apart as the last two."""
    steps = range(1, count + 1)
    if len(labels) > 1 and (dates := _next_dates(labels, count)):
        return dates
    for numbers in _as_numbers(labels) if len(labels) > 1 else ():
        if (np.diff(numbers.places) > 0).all():
            before, last = numbers.places[-2:]
            return [f"{last + step * (last - before):.12g}" for step in steps]
    return [f"{labels[-1]}+{step}" for step in steps]
