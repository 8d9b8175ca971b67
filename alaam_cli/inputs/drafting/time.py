"""What a draft says of time, where the files show a study over time."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from alaam_cli.data.dataset import Column
from alaam_cli.data.spelling import match_name
from alaam_cli.data.times import natural_times
from alaam_cli.inputs.drafting.guessing import TriedPairing, try_reading, usable_columns
from alaam_cli.inputs.drafting.lines import as_yaml, comment, key_lines
from alaam_cli.inputs.drafting.signs import series_in
from alaam_cli.inputs.drafting.sources import Source
from alaam_cli.spec.model import TimeSpec
from alaam_cli.spec.section import Written

MOST_TIMES_WITH_DUMMIES = 30
_SHOWN = 12  # lines that are only suggested


def _networks_by_time(sources: list[Source], trial: TriedPairing) -> list[Source]:
    """The network and those like it, in order, if their names differ as those of times do."""
    pairing = trial.pairing
    if pairing.network is pairing.table:
        return []
    named = {
        f"{source.path}{source.part or ''}": source
        for source in sources
        if source is not pairing.table and try_reading(replace(pairing, network=source)).listing
    }
    times = natural_times(list(named)) if len(named) > 1 else None
    ordered = [named[label] for label in times.labels] if times else []
    is_an_array = all("$" in (network.part or "$") or (network.part or "").isdecimal() for network in ordered)
    return ordered if is_an_array and len({network.path for network in ordered if network.part}) < 2 else []


@dataclass(frozen=True)
class OverTime:
    """What a draft says of time. Without `networks`, the one network is read as it is."""

    lines: list[str]
    columns: dict[str, Column]
    time_column: str | None = None  # if the study is certainly over time
    times: int = 1
    networks: list[Source] = field(default_factory=list)

    @property
    def is_certain(self) -> bool:
        return self.time_column is not None

    @property
    def attribute_keys(self) -> Written:
        """Makes the times categories, so that each has its own value. Many times get a straight line instead."""
        return {"categorical": [self.time_column]} if self.is_certain and self.times <= MOST_TIMES_WITH_DUMMIES else {}


def time_in(sources: list[Source], trial: TriedPairing) -> OverTime:
    table = trial.pairing.table
    listing = trial.listing
    columns = usable_columns(trial)
    if table and table.sheet and (time := trial.pairing.time):
        networks = _networks_by_time(sources, trial)
        count = len(np.unique(table.sheet.body.column(table.sheet.names.index(time))))
        lines = ["# The table has a row for each person and time.", "time:", *key_lines({"by": time})]
        return OverTime(lines, columns, time, count, networks if len(networks) == count else [])
    if not series_in(list(columns), 0):
        return OverTime([], columns)
    networks = _networks_by_time(sources, trial)
    count = len(np.unique(listing.columns[listing.time].codes)) if listing and listing.time else len(networks)
    if not (series := series_in(list(columns), count)):
        return OverTime([], columns)
    lines = [
        "time:",
        "  columns:",
        *(f"    {as_yaml(stem)}: {as_yaml(names)}" for stem, names in series.columns.items()),
    ]
    if not (series.is_marked or count > 1):
        advice = comment("If these columns are the same questions at several times, remove the # from these lines.")
        return OverTime([*advice, *(f"# {line}" for line in lines[:_SHOWN])], columns)
    taken = {name for names in series.columns.values() for name in names}
    firsts = {stem: columns[next(name for name in names if name in columns)] for stem, names in series.columns.items()}
    columns = firsts | {name: column for name, column in columns.items() if name not in taken}
    advice = comment("The table has a column for each time. Remove any line whose columns are something else.")
    count = len(series.numbers)
    return OverTime([*advice, *lines], columns, TimeSpec.by, count, networks if len(networks) == count else [])


def network_keys(trial: TriedPairing, over_time: OverTime, folder: Path) -> Written:
    keys = trial.pairing.network.keys(folder, "sheet")
    networks = over_time.networks
    if networks and networks[0].part:
        array = networks[0].part.rpartition("$")[0]
        keys = {"file": keys["file"]} | ({"relation": array} if array else {})
    elif networks:
        keys = {"file": [network.keys(folder, "sheet")["file"] for network in networks]}
    column = trial.listing and trial.listing.time
    if over_time.is_certain and column and not match_name(trial.pairing.time or "", [column]):
        keys["time"] = column
    return keys | trial.pairing.keys
