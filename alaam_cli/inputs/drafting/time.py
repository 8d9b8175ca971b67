"""What a draft says of time, where the files show a study over time."""

import re
from collections.abc import Sequence
from dataclasses import field, replace
from pathlib import Path

import numpy as np

from alaam_cli.data.dataset import Column
from alaam_cli.data.spelling import match_name
from alaam_cli.data.times import natural_order_of
from alaam_cli.frozen import frozen
from alaam_cli.inputs.drafting.guessing import TriedPairing, try_reading, usable_columns
from alaam_cli.inputs.drafting.lines import as_yaml, comment, key_lines
from alaam_cli.inputs.drafting.signs import series_in
from alaam_cli.inputs.drafting.sources import Source
from alaam_cli.inputs.parts import WITHIN
from alaam_cli.inputs.patterns import common_pattern
from alaam_cli.inputs.time.nominations import ByTime, as_series, splits_by_time
from alaam_cli.spec.model import TimeSpec
from alaam_cli.spec.section import Written

MOST_TIMES_WITH_DUMMIES = 30
_DIFFNETS_OUTCOME = "toa"  # netdiffuseR's time of adoption, in which NA is never
_SHOWN = 12  # lines that are only suggested


def _form(name: str) -> str:
    """Returns what names share if they differ only in their numbers."""
    return re.sub(r"\d+", "0", name)


def _is_of_one_set(first: Source, other: Source) -> bool:
    """Says whether two networks are files of their own, or parts of one list or one file."""
    if first.part is None or other.part is None:
        return first.part == other.part
    return first.path == other.path and first.part.rpartition(WITHIN)[0] == other.part.rpartition(WITHIN)[0]


def _networks_by_time(sources: list[Source], trial: TriedPairing) -> list[Source]:
    """Returns the network and those like it, in order, if their names differ as those of times do."""
    pairing = trial.pairing
    if pairing.network is pairing.table:
        return []
    named = {
        source.part or str(source.path): source
        for source in sources
        if source is not pairing.table
        and _is_of_one_set(pairing.network, source)
        and try_reading(replace(pairing, network=source)).listing
    }
    form = _form(pairing.network.part or str(pairing.network.path))
    ordered = natural_order_of(list(named)) or natural_order_of([name for name in named if _form(name) == form])
    return [named[name] for name in ordered or ()]


@frozen
class OverTime:
    """What a draft says of time. Without `networks`, the one network is read as it is."""

    lines: list[str]
    columns: dict[str, Column]
    time_column: str | None = None  # if the study is certainly over time
    times: int = 1
    networks: list[Source] = field(default_factory=list)
    has_contacts: bool = False  # whether `lines` have the series of contacts
    adopted_at: str | None = None  # the outcome's column, where the file itself says that it is that

    @property
    def is_certain(self) -> bool:
        return self.time_column is not None

    @property
    def attribute_keys(self) -> Written:
        """Makes the times categories, so that each has its own value. Many times get a straight line instead."""
        return {"categorical": [self.time_column]} if self.is_certain and self.times <= MOST_TIMES_WITH_DUMMIES else {}


def _of_a_diffnet(columns: dict[str, Column], networks: list[Source]) -> OverTime:
    periods = [(network.part or "").rpartition(WITHIN)[2] for network in networks]
    lines = ["# The periods are those of the networks.", "time:", *key_lines({"order": periods})]
    are_named = all(map(str.isdecimal, periods))
    return OverTime(
        lines if are_named else [], columns, TimeSpec.by, len(periods), networks, adopted_at=_DIFFNETS_OUTCOME
    )


def _splits_of_contacts(trial: TriedPairing, numbers: Sequence[int]) -> list[ByTime]:
    """Returns the ways to divide a survey's columns of contacts among the times, if they are one relation."""
    names = trial.pairing.network.names
    sets = trial.pairing.sets
    forms = {_form(names[column]) for contacts in sets for column in contacts.columns}
    if len(forms) != 1 or not sets[0].is_sure:
        return []
    columns = [name for name in names if _form(name) in forms]
    return splits_by_time(columns, list(map(str, numbers)), sets[0].is_roster)


def _of_a_wide_table(sources: list[Source], trial: TriedPairing, columns: dict[str, Column]) -> OverTime:
    listing = trial.listing
    networks = _networks_by_time(sources, trial)
    count = len(np.unique(listing.columns[listing.time].codes)) if listing and listing.time else len(networks)
    if not (series := series_in(list(columns), count)):
        return OverTime([], columns)
    splits = _splits_of_contacts(trial, series.numbers)
    contacts = as_series(splits[0], trial.pairing.network.names) if len(splits) == 1 else {}
    of_contacts = {name for split in splits for names in split.values() for name in names}
    answers = {stem: names for stem, names in series.columns.items() if of_contacts.isdisjoint(names)}
    lines = ["time:", "  columns:"]
    lines += [f"    {as_yaml(stem)}: {as_yaml(names)}" for stem, names in (answers | contacts).items()]
    if not (series.is_marked or count > 1 or splits):
        advice = comment("If these columns are the same questions at several times, remove the # from these lines.")
        return OverTime([*advice, *(f"# {line}" for line in lines[:_SHOWN])], columns)
    taken = of_contacts.union(*answers.values())
    firsts = {stem: columns[next(name for name in names if name in columns)] for stem, names in answers.items()}
    columns = firsts | {name: column for name, column in columns.items() if name not in taken}
    advice = comment("The table has a column for each time. Remove any line whose columns are something else.")
    count = len(series.numbers)
    networks = networks if len(networks) == count else []
    return OverTime([*advice, *lines], columns, TimeSpec.by, count, networks, has_contacts=bool(contacts))


def time_in(sources: list[Source], trial: TriedPairing) -> OverTime:
    table = trial.pairing.table
    columns = usable_columns(trial)
    if table and table.sheet and (time := trial.pairing.time):
        networks = _networks_by_time(sources, trial)
        count = len(np.unique(table.sheet.body.column(table.sheet.names.index(time))))
        lines = ["# The table has a row for each person and time.", "time:", *key_lines({"by": time})]
        return OverTime(lines, columns, time, count, networks if len(networks) == count else [])
    if _DIFFNETS_OUTCOME in columns and (networks := _networks_by_time(sources, trial)):
        return _of_a_diffnet(columns, networks)
    return _of_a_wide_table(sources, trial, columns) if series_in(list(columns), 0) else OverTime([], columns)


def network_keys(trial: TriedPairing, over_time: OverTime, folder: Path) -> Written:
    keys = trial.pairing.network.keys(folder, "sheet")
    networks = over_time.networks
    if networks and networks[0].part:
        parts = [network.part or "" for network in networks]
        array = parts[0].rpartition(WITHIN)[0] or (None if parts[0].isdecimal() else common_pattern(parts))
        keys = {"file": keys["file"]} | ({"relation": array} if array else {})
    elif networks:
        keys = {"file": [network.keys(folder, "sheet")["file"] for network in networks]}
    column = trial.listing and trial.listing.time
    if over_time.is_certain and column and not match_name(trial.pairing.time or "", [column]):
        keys["time"] = column
    return keys | trial.pairing.keys | ({"targets": "contacts*"} if over_time.has_contacts else {})
