"""A rough guess at how everyone's chances respond to a programme. It guides the search, and is never reported.

It is the model's linear response about the baseline. One pass backwards then gives what treating each person is worth.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.experiments import Experiment
from alaam_cli.assess.programmes.treatments import Aim
from alaam_cli.data.panel import ABSENT
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.terms.exposures import carries_influence, paths_to_the_outcome
from alaam_cli.model.terms.lags import Lagged
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Use

_PASSES = 8  # along the ties, for one guess
_NUDGE = 0.004  # of a chance, for a derivative
_TINY = 1e-9


@frozen
class _Map:
    """A linear map between values by node, and its transpose."""

    forwards: Callable[[Floats], Floats]
    backwards: Callable[[Floats], Floats]


def _taken(nodes: Ints, values: Floats) -> Floats:
    return np.where(nodes == ABSENT, 0, values[nodes])


def _from_earlier(earlier: Ints) -> _Map:
    earlier = np.where(earlier == np.arange(len(earlier)), ABSENT, earlier)
    later = np.flatnonzero(earlier != ABSENT)

    def from_later(values: Floats) -> Floats:
        return np.bincount(earlier[later], values[later], len(values)).astype(float)

    return _Map(partial(_taken, earlier), from_later)


def _mean_over(network: Network, senders: bool) -> _Map:
    there, back = (
        (network.over_senders, network.over_contacts) if senders else (network.over_contacts, network.over_senders)
    )
    counts = there(np.ones(network.size))
    shares = 1 / np.where(counts == 0, np.inf, counts)
    return _Map(lambda values: shares * there(values), lambda values: back(shares * values))


def _along(path: Sequence[Use], strengths: Floats, reader: TermReader) -> _Map:
    """Maps changes in outcomes to changes in log odds, as if each factor on the path took a mean."""
    maps = list[_Map]()  # from the outermost factor in
    for use in path:
        definition = use.factor.definition
        if definition.reach:
            maps.append(_mean_over(reader.network_for(use.factor, use.values), definition.is_over_senders))
        if isinstance(use.source, Lagged) and reader.dataset.panel:
            maps.append(_from_earlier(reader.dataset.panel.earlier(use.source.steps)))

    def forwards(values: Floats) -> Floats:
        for each in reversed(maps):
            values = each.forwards(values)
        return strengths * values

    def backwards(values: Floats) -> Floats:
        values = strengths * values
        for each in maps:
            values = each.backwards(values)
        return values

    return _Map(forwards, backwards)


class Response:
    """Its arrays are by node. A *change* is one in a node's chance of the aim."""

    def __init__(self, experiment: Experiment[Any], aim: Aim, baseline: Floats) -> None:
        """`baseline` has the (draw, treatable cell) chances without a programme."""
        dataset = experiment.dataset
        model = experiment.fit.model
        self._experiment = experiment
        self._aim = aim
        self._observed = experiment.with_observed_outcomes()
        self._is_adoption = bool(dataset.panel and dataset.panel.irreversible)
        self._earlier = _from_earlier(dataset.panel.previous if dataset.panel else np.full(dataset.size, ABSENT))
        self._times = len(experiment.counted)

        cells = self._observed.recorded.astype(float)
        cells[len(cells) - baseline.shape[1] :] = baseline.mean(axis=0)
        self.chances = aim.chances(cells)
        self._slopes = np.zeros(dataset.size)  # of each chance, in its log odds
        by_draw = aim.chances(baseline)
        self._slopes[experiment.treatable] = (by_draw * (1 - by_draw)).mean(axis=0)

        reader = TermReader(self._observed)
        self._dependence = experiment.energy([k for k, term in enumerate(model.terms) if term.order > 1], reader)
        self._centre = self._newly(cells).clip(_NUDGE, 1 - _NUDGE)
        self._at_the_centre = self._dependence.changes(self._centre)[:, 0]
        self._exposures = list[_Map]()
        of_own_past = np.zeros(dataset.size)
        for index, term in enumerate(model.terms):
            if term.order > 1 or not term.follows_the_outcome:
                continue
            if not carries_influence(term):
                of_own_past += self._strengths(index)
                continue
            paths = (path for use in term.uses for path in paths_to_the_outcome(use))
            longest = max(paths, key=lambda path: sum(use.factor.definition.reach for use in path))
            self._exposures.append(_along(longest, self._strengths(index), reader))
        self._persistence = self._slopes * of_own_past
        if self._is_adoption:
            self._persistence = (1 - self.chances) / np.maximum(1 - self._earlier.forwards(self.chances), _TINY)
        self._persistence = self._persistence.clip(-1, 1)

    def _on_the_aim(self, by_cell: Floats) -> Floats:
        return self._aim.outcomes.by_node(by_cell) @ self._aim.direction()

    def _newly(self, values: Floats) -> Floats:
        """Under adoption, the dependence terms count those who adopt at the same time."""
        return values - self._earlier.forwards(values) if self._is_adoption else values

    def _strengths(self, term: int) -> Floats:
        """Returns what a term adds to the log odds, if everyone's earlier outcomes come to the aim."""
        aim = self._aim
        levels = aim.outcomes.levels_of(self._observed.recorded)

        def log_odds(level: int) -> Floats:
            levels[:, aim.place] = level
            history = aim.outcomes.cells_of(levels)
            reader = TermReader(self._observed, history=lambda _: history)
            return self._on_the_aim(self._experiment.energy([term], reader).changes(history)[:, 0])

        others = [log_odds(level) for level in range(aim.outcome.count) if level != aim.level]
        return log_odds(aim.level) - np.mean(others, axis=0)

    def _at_the_same_time(self, changes: Floats) -> Floats:
        """The dependence terms act alike in both directions, so this is its own transpose."""
        direction = self._aim.direction()
        step = _NUDGE / (np.abs(changes).max() + _TINY)
        moved = self._dependence.changes(self._centre + step * np.outer(changes, direction).ravel())[:, 0]
        return self._on_the_aim(moved - self._at_the_centre) / step

    def _passed_on(self, changes: Floats, slopes: Floats) -> Floats:
        """Returns the changes that these changes cause in others, one tie away."""
        log_odds = self._at_the_same_time(self._newly(changes))
        for exposure in self._exposures:
            log_odds += exposure.forwards(changes)
        passed = fresh = slopes * log_odds
        for _ in range(self._times - 1):
            passed = fresh + self._persistence * self._earlier.forwards(passed)
        return passed

    def _worth_through_others(self, worth: Floats, slopes: Floats) -> Floats:
        """The transpose of `_passed_on`."""
        lasting = worth
        for _ in range(self._times - 1):
            lasting = worth + self._earlier.backwards(self._persistence * lasting)
        of_log_odds = slopes * lasting
        gathered = self._at_the_same_time(of_log_odds)
        if self._is_adoption:
            gathered -= self._earlier.backwards(gathered)
        for exposure in self._exposures:
            gathered += exposure.backwards(of_log_odds)
        return gathered

    def without_spillover(self, changes: Floats) -> Floats:
        """Returns each node's own part in the changes that treating everybody brings."""
        return changes - self._passed_on(changes, self._slopes)

    def outlook(self, treated: Bools, own_changes: Floats, strength: float) -> tuple[Floats, Floats]:
        """Returns the changes if these nodes are treated; and what a further change at each node is then worth.

        `strength` scales the responses, since a linear guess can overstate them.
        """
        chances = self.chances
        slopes = strength * self._slopes
        changes = own_changes * treated
        for _ in range(_PASSES * treated.any()):
            changes = np.where(treated, own_changes, self._passed_on(changes, slopes).clip(-chances, 1 - chances))
        after = (chances + changes).clip(0, 1)
        slopes = np.minimum(slopes * after * (1 - after) / (chances * (1 - chances) + _TINY), 1 / 4) * ~treated
        is_counted = np.zeros(len(chances))
        is_counted[self._experiment.counted[-1]] = 1
        worth = is_counted
        for _ in range(_PASSES):
            worth = is_counted + self._worth_through_others(worth, slopes)
        return changes, worth
