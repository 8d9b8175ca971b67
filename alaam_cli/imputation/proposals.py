"""New values for the gaps. They come from the gaps' own models, so that the ALAAM alone decides which are accepted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from alaam_cli._core.live import TieEvidence
from alaam_cli.arrays import Bools, Floats, Ints, rows_by_value, starts
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen
from alaam_cli.imputation import predictors
from alaam_cli.imputation.regression import Mode, Regression
from alaam_cli.imputation.unknowns import Gaps, Unknown
from alaam_cli.inference import control
from alaam_cli.model.model import Model


@frozen
class Trial:
    """A new value for each unit. The first three fields have an entry for each."""

    values: Any
    log_odds: Floats  # for the new value against the old, that the ALAAM and the way of proposing both leave out
    differs: Bools
    log_mass: float = 0  # of all units' values together, under the weights that their own model gives them
    evidence: TieEvidence | None = None  # what speaks for a unit's new value, and depends on the other units' values

    def order_and_bars(self, generator: np.random.Generator) -> tuple[Ints, Floats]:
        """Draws the order in which to try the units that differ, and each unit's *bar*.

        A value is accepted if the rise in the log likelihood, and its evidence, pass that.
        """
        bars = -generator.exponential(size=len(self.differs)) - self.log_odds
        order = generator.permutation(len(bars))
        return order[self.differs[order]], bars


Proposal = Callable[[Dataset, np.random.Generator], Trial]


@frozen
class Classes:
    """The classes of a column's observed values.

    Where it has many, each class is a range, and its values stand for it.
    """

    lowest: Floats  # value of each
    scores: Floats
    members: list[Floats]

    @classmethod
    def of(cls, observed: Floats, are_labels: bool, breaks: Floats | None = None) -> "Classes":
        """Cuts the observed values into classes. A class begins at each of the `breaks`."""
        settings = control.Gaps
        lowest = np.unique(observed)
        count = int(np.clip(len(observed) // settings.VALUES_A_CLASS, *settings.CLASSES))
        if not are_labels and len(lowest) > count:
            lowest = np.unique(np.quantile(observed, np.arange(count) / count, method="inverted_cdf"))
            lowest = lowest if len(lowest) > 1 else np.unique(observed)[:2]
            lowest = lowest if breaks is None else np.union1d(lowest, breaks)
        which = np.searchsorted(lowest, observed, "right") - 1
        members = [observed[rows] for rows in rows_by_value(which)]
        has_dummies = are_labels and len(lowest) > 2
        scores = np.eye(len(lowest)) if has_dummies else np.array([[in_class.mean()] for in_class in members])
        scores = scores - scores[which].mean(axis=0)
        return cls(lowest, scores if has_dummies else scores / (scores[which].std() or 1), members)

    def containing(self, values: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.lowest, values, "right") - 1, 0)

    def centred_scores(self, values: Floats, known: Bools) -> Floats:
        """Returns the scores of each value that is known, less their mean; and 0 for the others."""
        scores = self.scores[self.containing(np.where(known, values, np.inf))]
        return (scores - scores[known].mean(axis=0)) * known[:, None]

    @cached_property
    def _in_a_row(self) -> tuple[Floats, Ints]:
        """All the members, and where each class's start."""
        return np.concatenate(self.members), starts(np.array(list(map(len, self.members))))

    def draw(self, log_chances: Floats, generator: np.random.Generator) -> Floats:
        """Draws a class by each row of log weights, and then one of its members."""
        cumulative = np.exp(log_chances - log_chances.max(axis=1, keepdims=True)).cumsum(axis=1)
        of_class, of_member = generator.random((2, len(cumulative)))
        chosen = (cumulative < (of_class * cumulative[:, -1])[:, None]).sum(axis=1)
        values, first = self._in_a_row
        return values[first[chosen] + (of_member * (first[chosen + 1] - first[chosen])).astype(int)]


class Regressions:
    """Draws from one regression again and again, as the gaps change. Each search begins where the last one ended."""

    def __init__(self) -> None:
        self._last: Mode | None = None

    def log_chances(
        self,
        classes: Classes,
        columns: Sequence[Floats],
        values: Floats,
        rows: Ints,
        nodes: Ints,
        generator: np.random.Generator,
    ) -> Floats:
        """Returns each class's log chance for these nodes, at one draw from a regression of the `rows`' values."""
        design = predictors.standardised(columns, rows)
        regression = Regression(classes.scores, design, classes.containing(values[rows]), near=self._last)
        self._last = regression.mode
        return regression.log_chances(regression.draw(generator)[None], design[np.searchsorted(rows, nodes)])[0]


class Proposer(ABC):
    """The model of one unknown's gaps."""

    sweeps = 2  # over its units that a joint chain makes, for each draw of its parameters

    def _refresh(self, generator: np.random.Generator) -> None:
        self._regressions = Regressions()

    def for_a_while(self, generator: np.random.Generator) -> Self:
        """Returns a copy for one stretch of one chain. Only such a copy can propose, and it may remember things."""
        fresh = copy(self)
        fresh._refresh(generator)
        return fresh

    @abstractmethod
    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        """Draws that model's parameters, given this completion, and returns a way to propose values at them."""


def other_columns(model: Model, name: str) -> list[str]:
    """Returns the model's columns that may predict this one. An outcome's scale may not: the ALAAM explains that."""
    return [other for other in model.columns if other != name and not model.dataset.is_an_outcomes_column(other)]


class CovariateProposer(Proposer):
    """Draws each value from a regression on the other columns, the network and the design."""

    def __init__(self, unknown: Unknown, gaps: Gaps, model: Model) -> None:
        self._unknown = unknown
        self._gaps = gaps
        self._model = model
        observed = unknown.values_in(gaps.observed)
        self._known = ~np.isnan(observed)
        self._classes = Classes.of(observed[unknown.rows][self._known[unknown.rows]], unknown.has_labels)
        self._scores = self._classes.centred_scores(observed, self._known)

    def _predictors(self, dataset: Dataset) -> list[Floats]:
        unknown = self._unknown
        model = self._model
        others = other_columns(model, unknown.name)
        columns = predictors.apart_from_the_ties(model, self._gaps, dataset, others, self._scores, self._known)
        columns += predictors.of_the_network(dataset, self._scores, self._known)
        columns += predictors.of_own_outcome(dataset, ~model.variables.modelled | unknown.only_acts_later)
        if not unknown.by_person:
            columns += predictors.of_the_person(dataset, self._scores, self._known)
        return columns

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        unknown = self._unknown
        nodes = self._unknown.first_nodes
        values = unknown.values_in(dataset)
        columns = self._predictors(dataset)
        log_chances = self._regressions.log_chances(self._classes, columns, values, unknown.rows, nodes, generator)

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            new = self._classes.draw(log_chances, generator)
            return Trial(new, np.zeros(len(new)), new != unknown.values_in(dataset)[nodes])

        return propose
