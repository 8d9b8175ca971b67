"""Counts of a study at each of its times, by which a wrong reading shows at a glance."""

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.assess.description.ties import TieMeasures
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.panel import ABSENT, Panel
from alaam_cli.frozen import frozen
from alaam_cli.spec.study import Spec

_MOST_ROWS = 40  # beyond which the middle times are left out
_TIE_COLUMNS = {  # each measure's heading, and how its values are written
    "non_respondents": ("non-respondents", ",.0f"),
    "ties": ("ties", ",.0f"),
    "mean_degree": ("mean degree", ".1f"),
    "returned": ("returned", ".0%"),
    "kept": ("kept", ".0%"),
}


@frozen
class _Counter:
    panel: Panel

    def count(self, nodes: Bools | Ints) -> Ints:
        """Counts some nodes at each time."""
        return np.bincount(self.panel.time[nodes], minlength=len(self.panel.times))


def _written(counts: Ints, is_known: Bools | bool = True) -> list[str]:
    return [
        f"{count:,}" if known else "-"
        for count, known in zip(counts, np.broadcast_to(is_known, len(counts)), strict=True)
    ]


def _of_ties(ties: TieMeasures, counter: _Counter) -> dict[str, list[str]]:
    """These are the figures of the descriptive table."""
    columns = {"people": _written(counter.count(np.arange(len(counter.panel.time))))}
    for measure in (ties.non_respondents(), *ties.of_the_ties()):
        heading, style = _TIE_COLUMNS[measure.name]
        columns[heading] = ["-" if np.isnan(value) else format(value, style) for value in measure.values]
    return columns


def _of_outcomes(counter: _Counter, outcomes: Outcomes) -> dict[str, list[str]]:
    panel = counter.panel
    now = panel.recorded
    before = panel.before
    is_missing = outcomes.is_missing(now)
    has_answers = counter.count(~is_missing) > 0
    columns = {}
    for outcome, levels in zip(outcomes, outcomes.levels_of(now).T, strict=True):
        names = dict(enumerate(outcome.levels)) or {1: "with", 0: "without"}
        for level, name in names.items():
            heading = f"{outcome.name}:{name}" if outcomes.are_named else name
            columns[f"={heading}" if outcome.levels else heading] = _written(
                counter.count(levels == level), has_answers
            )
    columns["missing"] = _written(counter.count(is_missing))
    has_both = counter.count(~is_missing & ~outcomes.is_missing(before)) > 0
    if not outcomes.is_plain:
        return columns | {"changed": _written(counter.count(outcomes.anywhere(now + before == 1)), has_both)}
    columns["started"] = _written(counter.count((now == 1) & (before == 0)), has_both)
    if not panel.irreversible:
        columns["stopped"] = _written(counter.count((now == 0) & (before == 1)), has_both)
    return columns


def _of_turnover(counter: _Counter) -> dict[str, list[str]]:
    panel = counter.panel
    joined = counter.count((panel.previous == ABSENT) & (panel.time > 0))
    left = np.append([0], counter.count(panel.following == ABSENT)[:-1])
    return {"joined": _written(joined), "left": _written(left)} if joined.any() or left.any() else {}


def _aligned(panel: Panel, columns: dict[str, list[str]]) -> list[str]:
    cells = [[panel.column, *panel.times], *([heading, *values] for heading, values in columns.items())]
    widths = [max(map(len, column)) for column in cells]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True)]
    if len(lines) <= _MOST_ROWS:
        return lines
    return [*lines[: _MOST_ROWS // 2], "...", *lines[-_MOST_ROWS // 2 :]]


def tables_by_time(dataset: Dataset, panel: Panel, spec: Spec) -> dict[str, list[str]]:
    """Returns the lines of two tables with a row for each time, under their headings."""
    counter = _Counter(panel)
    ties = _of_ties(TieMeasures(dataset, spec, ""), counter)
    answers = _of_outcomes(counter, dataset.outcomes) | _of_turnover(counter)
    return {"Ties at each time": _aligned(panel, ties), "Outcomes at each time": _aligned(panel, answers)}
