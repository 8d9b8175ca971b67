"""New values for the gaps. They come from the gaps' own models, so that the ALAAM alone decides which are accepted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, rows_by_value
from alaam_cli.inference import control
from alaam_cli.inference.gaps import predictors
from alaam_cli.inference.gaps.regression import Regression
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.inputs.time.stacking import panel_of
from alaam_cli.model.assumptions.unknowns import Gaps, Unknown, UnknownAdoption, UnknownOutcome
from alaam_cli.model.model import Model


@dataclass(frozen=True)
class Trial:
    """Each field has an entry for each unit."""

    values: Any
    log_odds: Floats  # for the new value against the old, that the ALAAM and the way of proposing both leave out
    differs: Bools
    log_mass: float = 0  # of all units' values together, under the weights that their own model gives them


Proposal = Callable[[Dataset, np.random.Generator], Trial]


@dataclass(frozen=True)
class Classes:
    """Of a column's observed values. Where it has many, each class is a range, and its values stand for it."""

    lowest: Floats  # value of each
    scores: Floats
    members: list[Floats]

    @classmethod
    def of(cls, observed: Floats, are_labels: bool) -> "Classes":
        settings, lowest = control.Gaps, np.unique(observed)
        count = int(np.clip(len(observed) // settings.VALUES_A_CLASS, *settings.CLASSES))
        if not are_labels and len(lowest) > count:
            lowest = np.unique(np.quantile(observed, np.arange(count) / count, method="inverted_cdf"))
            lowest = lowest if len(lowest) > 1 else np.unique(observed)[:2]
        which = np.searchsorted(lowest, observed, "right") - 1
        members = [observed[rows] for rows in rows_by_value(which)]
        has_dummies = are_labels and len(lowest) > 2
        scores = np.eye(len(lowest)) if has_dummies else np.array([[own.mean()] for own in members])
        scores = scores - scores[which].mean(axis=0)
        return cls(lowest, scores if has_dummies else scores / (scores[which].std() or 1), members)

    def containing(self, values: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.lowest, values, "right") - 1, 0)

    def centred_scores(self, values: Floats, known: Bools) -> Floats:
        """Of each value that is known, less their mean; and 0 for the others."""
        scores = self.scores[self.containing(np.where(known, values, np.inf))]
        return (scores - scores[known].mean(axis=0)) * known[:, None]

    def draw(self, log_chances: Floats, generator: np.random.Generator) -> Floats:
        chosen = np.argmax(log_chances + generator.gumbel(size=log_chances.shape), axis=1)
        sizes = np.array(list(map(len, self.members)))
        first = np.cumsum(sizes) - sizes
        return np.concatenate(self.members)[first[chosen] + generator.integers(sizes[chosen])]


def draw_log_chances(
    classes: Classes, found: Sequence[Floats], values: Floats, rows: Ints, nodes: Ints, generator: np.random.Generator
) -> Floats:
    """Of each class for these nodes, at one draw from the regression of the `rows`' values on the predictors found."""
    design = predictors.standardised(found, rows)
    regression = Regression(classes.scores, design, classes.containing(values[rows]))
    return regression.log_chances(regression.draw(generator)[None], design[np.searchsorted(rows, nodes)])[0]


class Proposer:
    """For one column, or for the outcome."""

    def __init__(self, unknown: Unknown, gaps: Gaps, model: Model) -> None:
        self._unknown, self._gaps, self._model = unknown, gaps, model
        self._others = [name for name in model.columns if name != unknown.name]
        observed = unknown.values_in(gaps.observed)
        self._known = ~np.isnan(observed)
        self._is_the_outcome = isinstance(unknown, UnknownOutcome)
        if isinstance(unknown, UnknownOutcome):
            panel = model.dataset.panel
            self._held = model.variables.fixed | ~panel.has_history if panel else model.variables.fixed
            self._rows: Ints = np.flatnonzero(self._held & ~np.isnan(unknown.values_in(model.dataset)))
            own = model.dataset.outcomes.each[unknown.outcome]
            self._classes = Classes.of(np.arange(own.count, dtype=float), are_labels=True)
        else:
            self._rows = unknown.rows
            self._classes = Classes.of(observed[self._rows][self._known[self._rows]], unknown.has_labels)
        self._scores = self._classes.centred_scores(observed, self._known)

    def _predictors(self, dataset: Dataset) -> list[Floats]:
        unknown, model = self._unknown, self._model
        found = predictors.apart_from_the_ties(model, self._gaps, dataset, self._others, self._scores, self._known)
        found += predictors.of_the_network(dataset, self._scores, self._known)
        if self._is_the_outcome:
            return found
        found += predictors.of_own_outcome(dataset, ~model.variables.modelled | unknown.only_acts_later)
        return found if unknown.by_person else found + predictors.of_the_person(dataset, self._scores, self._known)

    def _log_chances(self, dataset: Dataset, nodes: Ints, generator: np.random.Generator) -> Floats:
        values = self._unknown.values_in(dataset)
        return draw_log_chances(self._classes, self._predictors(dataset), values, self._rows, nodes, generator)

    def _log_weights_of_outcomes(self, dataset: Dataset, generator: np.random.Generator) -> Floats:
        """(gap, level). Only a held one needs a regression: the ALAAM is the others' model."""
        nodes = self._unknown.nodes
        log_weights = np.tile(self._gaps.phi * self._classes.lowest, (len(nodes), 1))
        if (held := self._held[nodes]).any():
            log_weights[held] = self._log_chances(dataset, nodes[held], generator)
        return log_weights

    def _of_outcomes(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        """Each tries another level."""
        log_weights = self._log_weights_of_outcomes(dataset, generator)
        log_mass, (count, levels) = np.logaddexp.reduce(log_weights, axis=1).sum(), log_weights.shape

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            old, gaps = self._unknown.values_in(dataset)[self._unknown.nodes].astype(int), np.arange(count)
            new = (old + generator.integers(1, levels, count)) % levels
            log_odds = log_weights[gaps, new] - log_weights[gaps, old]
            return Trial(new, log_odds, generator.random(len(gaps)) < control.Gaps.TURNED, log_mass)

        return propose

    def _of_adoptions(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        """Each person adopts at one of their gaps' times, or at none of them."""
        unknown, panel = self._unknown, panel_of(dataset)
        times, never = panel.time[unknown.nodes], len(panel.times)
        without, having = self._log_weights_of_outcomes(dataset, generator).T[:, :, None]
        choices = np.arange(never + 1) - times[:, None]  # (gap, time of adoption): how long after the gap that is
        by_gap = np.select([choices > 0, (choices == 0) | ~self._held[unknown.nodes, None]], [without, having], 0)
        log_weights, possible = np.zeros((unknown.count, never + 1)), np.zeros((unknown.count, never + 1), bool)
        np.add.at(log_weights, unknown.units, by_gap)
        possible[unknown.units, times] = possible[:, never] = True
        log_weights[~possible] = -np.inf
        log_mass = np.logaddexp.reduce(log_weights, axis=1).sum()

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            old = np.full(unknown.count, never)
            np.minimum.at(old, unknown.units, np.where(dataset.recorded[unknown.nodes] == 1, times, never))
            new = np.argmax(log_weights + generator.gumbel(size=log_weights.shape), axis=1)
            return Trial(new, np.zeros(len(new)), new != old, log_mass)

        return propose

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        if isinstance(self._unknown, UnknownAdoption):
            return self._of_adoptions(dataset, generator)
        if self._is_the_outcome:
            return self._of_outcomes(dataset, generator)
        nodes = self._unknown.first_nodes
        log_chances = self._log_chances(dataset, nodes, generator)

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            old, new = self._unknown.values_in(dataset)[nodes], self._classes.draw(log_chances, generator)
            return Trial(new, np.zeros(len(new)), new != old)

        return propose
