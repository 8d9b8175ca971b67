"""A wide survey that has each time's nominations in columns of their own."""

import re
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import zip_longest

from alaam_cli.data.spelling import number
from alaam_cli.errors import InputError, first_few
from alaam_cli.inputs.patterns import common_pattern, shared_start
from alaam_cli.inputs.ties import Listing
from alaam_cli.spec.files import NetworkSpec

_MARK_OF_A_TIME = re.compile(r"((?<![a-z])[wt]|wave|time|round|year)[\W_]?$")
_YEARS = range(1800, 2200)

ByTime = dict[str, list[str]]  # columns


def series_of_contacts(network: NetworkSpec, series: Collection[str]) -> list[str]:
    """Returns those series of `time.columns` that a network's `targets` name."""
    patterns = [text.casefold() for text in network.targets or ()]
    return [name for name in series if any(fnmatchcase(name.casefold(), pattern) for pattern in patterns)]


def targets_by_time(network: NetworkSpec, contacts: Mapping[str, Mapping[str, str]]) -> ByTime:
    """Returns the columns of contacts at each time, if a network's `targets` are series."""
    by_time = ByTime()
    for name in series_of_contacts(network, contacts):
        for time, column in contacts[name].items():
            by_time.setdefault(time, []).append(column)
    return by_time


def _numbers_in(name: str, by_digit: bool) -> list[re.Match[str]]:
    return list(re.finditer(r"\d" if by_digit else r"\d+", name))


def _split_at(place: int, names: Sequence[str], by_digit: bool, times: Mapping[float, str]) -> ByTime | None:
    """Splits columns by one of the numbers in their names, if that counts the times and each time has the same."""
    by_time = ByTime()
    rests = dict[str, set[str]]()
    is_marked = True
    for name in names:
        digits = _numbers_in(name, by_digit)[place]
        if (time := times.get(int(digits[0][:9]))) is None:
            return None
        before = name[: digits.start()].casefold()
        is_marked &= bool(_MARK_OF_A_TIME.search(before)) or int(digits[0][:9]) in _YEARS
        by_time.setdefault(time, []).append(name)
        rests.setdefault(time, set()).add(f"{before} {name[digits.end() :]}")
    first, *others = rests.values()
    # friend1 and friend2 are two nominations. A second number, or a mark as in friend_w1, shows that they are times.
    has_evidence = is_marked or (len(first) > 1 and all(re.search(r"\d", rest) for rest in first))
    is_whole = len(by_time) == len(times) and all(rest == first for rest in others)
    if not (has_evidence and others and (is_marked or is_whole)):
        return None
    return {time: by_time.get(time, []) for time in times.values()}


def splits_by_time(names: Sequence[str], times: Sequence[str], are_a_roster: bool) -> list[ByTime]:
    """Returns the ways in which columns such as friend11 to friend22 could be each time's nominations."""
    numbers = [number(time) if time.isdecimal() else place for place, time in enumerate(times, 1)]
    by_number = dict(zip(numbers, times, strict=True))
    for by_digit in (False,) if are_a_roster else (False, True):  # a roster's 101 is a person
        count = min((len(_numbers_in(name, by_digit)) for name in names), default=0)
        if splits := list(filter(None, (_split_at(place, names, by_digit, by_number) for place in range(count)))):
            marked = [split for split in splits if _is_marked(split)]
            return marked or splits
    return []


def _is_marked(split: ByTime) -> bool:
    """Says whether the times' columns first differ just after a mark such as w or wave."""
    start = shared_start([columns[0] for columns in split.values() if columns])
    return bool(_MARK_OF_A_TIME.search(start.casefold()))


def _pattern(columns: list[str]) -> str:
    if len(columns) > 1:
        return common_pattern(columns, by_letter=True)
    return columns[0] if columns else "NA"


def as_series(split: ByTime, all_columns: Collection[str]) -> dict[str, list[str]]:
    """Returns a split as `time.columns` takes it: one series of patterns, or else a series for each nomination."""
    patterns = list(map(_pattern, split.values()))
    matched = [[name for name in all_columns if fnmatchcase(name, pattern)] for pattern in patterns]
    if list(map(sorted, matched)) == list(map(sorted, split.values())):
        return {"contacts": patterns}
    by_rank = zip_longest(*split.values(), fillvalue="NA")
    return {f"contacts{rank}": list(columns) for rank, columns in enumerate(by_rank, 1)}


def refuse_pooled_times(listing: Listing, times: Sequence[str], all_columns: Collection[str]) -> None:
    """Refuses to pool a survey's columns of contacts, if their names show that they belong to different times."""
    splits = splits_by_time(listing.contact_columns, times, listing.is_a_roster)
    if not splits:
        return
    series = [as_series(split, [*dict.fromkeys([*all_columns, *listing.contact_columns])]) for split in splits]
    ways = " or ".join(
        "`" + ", ".join(f"{name}: [{', '.join(columns)}]" for name, columns in way.items()) + "`" for way in series
    )
    raise InputError(
        f"In {listing.source}, {first_few(listing.contact_columns)} seem to be for different times, and would be "
        f"pooled. Add {ways} under `time.columns`, and set `network.targets: contacts*`. If they are all the same "
        "ties at every time, set `network.time: none`.",
        ("network", "targets"),
    )
