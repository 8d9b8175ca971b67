"""The scenarios that a run keeps by name, as one table of their totals."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from alaam_cli.assess.meaning import CAVEAT
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.scenario import Span
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.notes import Notes
from alaam_cli.table import Table, stack

ONE_STEP = "one step at a time"
_OF_COUNTS = ("count_q2.5", "count_q97.5")


def how_it_was_simulated(dataset: Dataset, span: Span) -> str:
    """Says it in a few words. At one time there is only one way."""
    if not (panel := dataset.panel):
        return ""
    if span.first is not None:
        return f"replayed from {panel.column} {panel.times[span.first]}"
    return "forecast" if span else ONE_STEP


def is_a_forecast(totals: Table, study: Dataset) -> bool:
    """Says whether a table of totals is for times after the study's alone."""
    if not (study.panel and "time" in totals.columns):
        return False
    return str(totals.columns["time"][0]) not in study.panel.times


def _prefix(name: str) -> str:
    return f"In the scenario {quoted(name)}: "


def require_known(kept: Table, names: Sequence[str]) -> None:
    known = dict.fromkeys(kept.columns["scenario"])
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"The run keeps no scenario {first_few(unknown)}. It has {first_few(known, 20)}.")


def without(kept: Table, names: Collection[str]) -> Table:
    places = [place for place, name in enumerate(kept.columns["scenario"]) if name not in names]
    columns = {heading: [cells[place] for place in places] for heading, cells in kept.columns.items()}
    problems = [problem for problem in kept.problems if not problem.startswith(tuple(map(_prefix, names)))]
    return replace(kept, columns=columns, problems=problems)


def with_scenario(kept: Table | None, name: str, how: str, totals: Table) -> Table:
    """Returns the kept scenarios with one more. It takes the place of its namesake."""
    if how:
        no_counts = {
            heading: [math.nan] * len(totals.rows()) for heading in _OF_COUNTS if heading not in totals.columns
        }
        totals = replace(totals, columns=totals.columns | no_counts).led_by("how", how)
    new = Table(totals.led_by("scenario", name).columns, problems=[_prefix(name) + text for text in totals.problems])
    both = stack([without(kept, [name]), new]) if kept else new
    if (
        len(set(map(type, both.columns.get("time", ())))) > 1
    ):  # a forecast's times may be text, where the study's are not
        both = replace(both, columns=both.columns | {"time": list(map(str, both.columns["time"]))})
    return replace(both, title="Scenarios", notes=Notes([CAVEAT]))
