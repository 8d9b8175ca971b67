"""Puts times in their true order, whether they are numbers, dates or labels. Where that would be a guess, it asks."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.errors import InputError, first_few, quoted

_KEY = ("time", "order")
_UNEVEN = 1.15  # the longest gap over the shortest. Months differ by less
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = re.compile(rf"\b({'|'.join(_MONTHS)})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])\.?")
_CLOCK = r"(?:[ t](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d*)?)?z?)?"
_YEAR = r"(?P<year>\d{4})"
_MONTH = r"(?P<month>\d\d?)"
_DAY = r"(?P<day>\d\d?)"
_NAMED = r"m(?P<month>\d\d?)"
_DATE_LAYOUTS = [
    re.compile("[-/., ]+".join(parts) + _CLOCK)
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
_DAY_LENGTH = timedelta(days=1)


@dataclass(frozen=True)
class Times:
    labels: tuple[str, ...]  # in their order
    places: tuple[float, ...] = ()  # on a scale of time, if the labels have one
    unit: str = ""

    def unevenness(self, column: str) -> list[str]:
        """A note, if the gaps differ."""
        gaps = np.diff(self.places)
        if len(gaps) < 2 or gaps.max() <= (_UNEVEN if self.unit else 1 + 1e-9) * gaps.min():
            return []
        short, long = (
            f"{gaps[k]:g}{self.unit} from {self.labels[k]} to {self.labels[k + 1]}"
            for k in (gaps.argmin(), gaps.argmax())
        )
        return [
            f"The gaps between the times are uneven: {short}, and {long}. The model takes each as one step. To let "
            f"steps differ, list {quoted(column)} under `attributes.categorical`, and multiply terms by it."
        ]


def _date(label: str, layout: re.Pattern[str]) -> datetime:
    text = _MONTH_NAME.sub(lambda name: f"m{_MONTHS.index(name[1]) + 1}", label.casefold())
    if not (match := layout.fullmatch(text)):
        raise ValueError(label)
    parts = {"day": 1} | {name: int(digits) for name, digits in match.groupdict().items() if digits}
    return datetime(**parts)  # type: ignore[arg-type]


def readings_as_dates(labels: Sequence[str]) -> list[list[datetime]]:
    """One for each layout that suits them all. There are two where the day and the month could be swapped."""
    readings = []
    for layout in _DATE_LAYOUTS:
        with suppress(ValueError):
            readings.append([_date(label, layout) for label in labels])
    return readings


def _sorted(labels: Sequence[str], places: Sequence[float], unit: str = "") -> Times | None:
    """None, if two labels are the same time."""
    if len(set(places)) < len(places):
        return None
    order = np.argsort(places).tolist()
    return Times(tuple(labels[k] for k in order), tuple(places[k] for k in order), unit)


def _as_numbers(labels: Sequence[str]) -> Times | None:
    places = list(map(number, labels))
    return None if np.isnan(places).any() else _sorted(labels, places)


def _as_dates(labels: Sequence[str]) -> Times | None:
    readings = [
        _sorted(labels, [(date - min(dates)) / _DAY_LENGTH for date in dates], " days")
        for dates in readings_as_dates(labels)
    ]
    orders = {times and times.labels for times in readings}
    if len(orders) != 1 or not readings[0]:
        return None
    return readings[0] if len(readings) == 1 else Times(readings[0].labels)


def _as_numbered_labels(labels: Sequence[str]) -> Times | None:
    """Orders labels such as wave1, wave2; or with a year and a part of it, such as 2020Q4, 2021Q1."""
    if len({re.sub(r"\d+", "0", label.casefold()) for label in labels}) > 1:
        return None
    numbers = [re.findall(r"\d+", label) for label in labels]
    varying = [digits for digits in zip(*numbers, strict=True) if len(set(digits)) > 1]
    if len(varying) == 1:
        return _sorted(labels, list(map(float, varying[0])))
    years = [by_label for by_label in varying if all(len(digits) == 4 for digits in by_label)]
    if len(varying) != 2 or len(years) != 1:
        return None
    parts = varying[1 - varying.index(years[0])]
    times = _sorted(labels, [1e4 * int(year) + int(part) for year, part in zip(years[0], parts, strict=True)])
    return times and Times(times.labels)


_READERS: tuple[Callable[[Sequence[str]], Times | None], ...] = (_as_numbers, _as_dates, _as_numbered_labels)


def natural_times(labels: Sequence[str]) -> Times | None:
    """Returns the times in the order that the labels themselves show, if they show one."""
    return next(filter(None, (read(labels) for read in _READERS)), None)


def _as_listed(labels: Sequence[str], listed: Sequence[str], column: str) -> Times:
    matched = dict.fromkeys(match_name(canonical(label), labels) for label in listed)
    if unlisted := [label for label in labels if label not in matched]:
        raise InputError(f"`time.order` lacks {first_few(unlisted)}, which {quoted(column)} has. List them all.", _KEY)
    ordered = tuple(label for label in matched if label is not None)
    natural = natural_times(labels)
    return natural if natural and natural.labels == ordered else Times(ordered)


def in_order(labels: Sequence[str], column: str, listed: Sequence[str], codes: Mapping[float, str]) -> Times:
    """`listed` is the config's `time.order`, and `codes` are the labels of an SPSS or Stata column's values."""
    if listed:
        return _as_listed(labels, listed, column)
    by_code = [label for label in map(canonical, map(codes.__getitem__, sorted(codes))) if label in labels]
    times = natural_times(labels) or (Times(tuple(by_code)) if sorted(by_code) == sorted(labels) else None)
    if times is None:
        raise InputError(
            f"The order of the times in {quoted(column)} cannot be told from them: {first_few(labels, 12)}. List them "
            "from first to last, as in `time.order: [autumn, spring]`.",
            ("time",),
        )
    return times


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
    names_a_day = len(re.findall(r"\d+|[a-z]{3,}", labels[-1].casefold())) > 2
    return [str(date).removesuffix(" 00:00:00") if names_a_day else f"{date:%Y-%m}" for date in dates]


def following(labels: Sequence[str], count: int) -> list[str]:
    """Labels for the next times, which are as far apart as the last two."""
    steps = range(1, count + 1)
    last = labels[-1]
    if len(labels) > 1 and (numbers := _as_numbers(labels)) and numbers.labels == tuple(labels):
        before, latest = numbers.places[-2:]
        return [f"{latest + step * (latest - before):.12g}" for step in steps]
    if len(labels) > 1 and (dates := _next_dates(labels, count)):
        return dates
    return [f"{last}+{step}" for step in steps]
