"""Counts of a study at each of its times, by which a wrong reading shows at a glance."""

import numpy as np

from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.dataset import Dataset, Relation
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.panel import ABSENT, Panel
from alaam_cli.frozen import frozen

_MOST_ROWS = 40  # beyond which the middle times are left out


def are_returned(relation: Relation) -> Bools:
    """Says of each directed tie whether the opposite one is there too."""
    return np.isin(pair_keys(*relation.ties.T[::-1]), pair_keys(*relation.ties.T))


@frozen
class _Counter:
    panel: Panel

    def count(self, nodes: Bools | Ints) -> Ints:
        """Counts some nodes at each time."""
        return np.bincount(self.panel.time[nodes], minlength=len(self.panel.times))

    def shares(self, part: Ints, whole: Ints) -> list[str]:
        pairs = zip(self.count(part), self.count(whole), strict=True)
        return [f"{some / every:.0%}" if every else "-" for some, every in pairs]

    def kept(self, relation: Relation) -> list[str]:
        """Returns the share of the last time's ties that are still there, among those who stayed."""
        later = self.panel.following[relation.ties]
        later = later[(later != ABSENT).all(axis=1)]
        are_kept = np.isin(pair_keys(*later.T), pair_keys(*relation.ties.T))
        return self.shares(later[are_kept, 0], later[:, 0])


def _written(counts: Ints, is_known: Bools | bool = True) -> list[str]:
    return [
        f"{count:,}" if known else "-"
        for count, known in zip(counts, np.broadcast_to(is_known, len(counts)), strict=True)
    ]


def _of_ties(counter: _Counter, relation: Relation, non_respondents: Bools) -> dict[str, list[str]]:
    present = counter.count(np.ones(len(non_respondents), bool))
    senders = relation.ties[:, 0]
    ties = counter.count(senders)
    ends = 1 if relation.directed or relation.events else 2
    columns = {
        "people": _written(present),
        "non-respondents": _written(counter.count(non_respondents)),
        "ties": _written(ties),
        "mean degree": [f"{degree:.1f}" for degree in ends * ties / present],
    }
    if relation.events:
        return columns
    if relation.directed:
        columns["returned"] = counter.shares(senders[are_returned(relation)], senders)
    return columns | {"kept": counter.kept(relation)}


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


def _non_respondents(dataset: Dataset, answered: str | None) -> Bools:
    """Marks the nodes that gave no nominations: as the column `answered` says, or as their gaps show."""
    if answered:
        return ~dataset.indicator(answered, ("network", "answered"))
    given = dataset.network.as_given
    senders = given.ties[:, 0] if given.directed or given.events else given.ties.ravel()
    has_gaps = dataset.outcomes.is_missing(dataset.recorded)
    if given.unknown is not None:
        has_gaps = has_gaps | (np.bincount(given.unknown[:, 0], minlength=dataset.size) > 0)
    return has_gaps & (np.bincount(senders, minlength=dataset.size) == 0)


def tables_by_time(dataset: Dataset, panel: Panel, answered: str | None) -> dict[str, list[str]]:
    """Returns the lines of two tables with a row for each time, under their headings."""
    counter = _Counter(panel)
    ties = _of_ties(counter, dataset.network, _non_respondents(dataset, answered))
    answers = _of_outcomes(counter, dataset.outcomes) | _of_turnover(counter)
    return {"Ties at each time": _aligned(panel, ties), "Outcomes at each time": _aligned(panel, answers)}
