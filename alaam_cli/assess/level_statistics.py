"""For `gof`, where there are levels or several outcomes: who is at each level, and the ties between the levels."""

from itertools import combinations_with_replacement, permutations, product

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form, Part, Products, Sum
from alaam_cli.model.terms.term import Term

_MOST_LEVELS = 8  # for the whole table of ties. With more, only the ties within each level are counted


@frozen
class _AtLevels(Form):
    """How many of these rows of nodes have these levels of one outcome, from the first column to the last."""

    outcomes: Outcomes
    outcome: int
    levels: tuple[int, ...]
    nodes: Ints

    @property
    def rows(self) -> int:
        return len(self.nodes)

    def _masks(self, by_node: np.ndarray, level: int) -> np.ndarray:
        modelled_outcome = self.outcomes.each[self.outcome]
        first = self.outcomes.places[self.outcome].start
        if not modelled_outcome.ordered:
            return by_node[..., first + level]
        at_least = by_node[..., first + level - 1] if level else np.uint16(0xFFFF)
        return at_least & ~by_node[..., first + level] if level < modelled_outcome.width else np.asarray(at_least)

    def values(self, masks: np.ndarray) -> Floats:
        by_node = self.outcomes.by_node(masks)
        side_by_side = np.hstack([self._masks(by_node, level) for level in self.levels])
        return Products(self.nodes + by_node.shape[1] * np.arange(len(self.levels))).values(side_by_side)

    def weighted(self, values: Floats) -> Form:
        raise InputError("A count of levels cannot be multiplied by a column.")

    def parts(self, terms: int | Ints) -> list[Part]:
        raise InputError("A count of levels is not shared among groups.")


def _statistic(label: str, forms: list[Form], order: int = 1) -> Term:
    return Term(label, Sum(tuple(forms)), order, 0, (label,), ())


def _of_ties(dataset: Dataset, place: int, ties: Ints) -> list[Term]:
    outcome = dataset.outcomes.each[place]
    statistics = []
    levels = range(outcome.count)
    for pair in product(levels, repeat=2) if dataset.directed else combinations_with_replacement(levels, 2):
        if pair[0] == pair[1] or outcome.count <= _MOST_LEVELS:
            ways = [pair] if dataset.directed else sorted({pair, pair[::-1]})
            ends = ", ".join(f"{outcome.name}[{outcome.levels[level]}]" for level in pair)
            forms: list[Form] = [_AtLevels(dataset.outcomes, place, way, ties) for way in ways]
            statistics.append(_statistic(f"ties({ends})", forms, order=2))
    return statistics


def statistics_of_levels(dataset: Dataset) -> list[Term]:
    in_play = dataset.panel.in_play if dataset.panel else np.ones(dataset.size, bool)
    nodes = np.flatnonzero(in_play)[:, None]
    statistics = []
    for place, outcome in enumerate(dataset.outcomes):
        for level, label in enumerate(outcome.levels):
            statistics.append(
                _statistic(f"count({outcome.name}[{label}])", [_AtLevels(dataset.outcomes, place, (level,), nodes)])
            )
        if outcome.levels and not dataset.network.events:
            statistics += _of_ties(dataset, place, dataset.ties[dataset.network.within(in_play)])
    return statistics


def statistics_of_staying(dataset: Dataset, modelled: np.ndarray) -> list[Term]:
    """Over time: for each outcome, how many answer as they did at the time before."""
    assert dataset.panel
    outcomes = dataset.outcomes
    statistics = []
    for place, (outcome, before) in enumerate(zip(outcomes, outcomes.levels_of(dataset.panel.before).T, strict=True)):
        each = (np.flatnonzero(modelled & (before == level))[:, None] for level in range(outcome.count))
        forms: list[Form] = [_AtLevels(outcomes, place, (level,), nodes) for level, nodes in enumerate(each)]
        statistics.append(_statistic(f"staying({outcome.name})", forms))
    return statistics


def texts_across_outcomes(outcomes: Outcomes) -> list[str]:
    """The terms for each pair's association within a person, and across a tie."""
    pairs = [(first.name, second.name) for first, second in permutations(outcomes, 2)]
    return [f"{first}~{term}" for first, second in pairs for term in (second, f"alter_sum({second})")]
