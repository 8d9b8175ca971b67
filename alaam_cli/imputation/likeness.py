"""The likelihood of the observed ties, given the outcomes: people prefer to choose, and to keep, those like them.

Given how many a person chooses, whom they choose is a conditional logit in the distance between the two outcomes.
Whether an earlier tie is kept, or returned, is a logistic regression on that distance. Returned ties are set apart
because they follow the earlier outcomes. As fresh choices, they would carry those into today's.
"""

from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.panel import ABSENT
from alaam_cli.imputation.choices import KINDS, NAMED_BY, PASTS, Choices
from alaam_cli.imputation.regression import NO_AND_YES, Regression
from alaam_cli.inference import control

_NEWTON_STEPS = 30
_CONVERGED = 1e-4


def _draw_aversion(
    choices: Choices, kind: int, distances: Floats, levels: Ints, generator: np.random.Generator
) -> float:
    """Draws by how much a unit of distance lowers the log odds of being chosen, from its posterior's normal fit."""
    choosers = np.flatnonzero((choices.kinds == kind) & (choices.counts > 0))
    counts = choices.counts[choosers]
    candidates = choices.candidates(levels, len(distances))[choosers]
    apart = distances[levels[choosers]]
    senders, receivers = choices.chosen[choices.kinds[choices.chosen[:, 0]] == kind].T
    observed = choices.share * distances[levels[senders], levels[receivers]].sum()
    aversion = 0.0
    prior_precision = control.Gaps.SLOPE_SD**-2
    for _ in range(_NEWTON_STEPS):
        chances = candidates * np.exp(-aversion * apart)
        chances /= chances.sum(axis=1, keepdims=True)
        means = (chances * apart).sum(axis=1)
        information = counts @ ((chances * apart**2).sum(axis=1) - means**2) + prior_precision
        step = (counts @ means - observed - prior_precision * aversion) / information
        aversion += float(np.clip(step, -1, 1))
        if abs(step) < _CONVERGED:
            break
    return float(generator.normal(aversion, information**-0.5))


def _of_acquaintance(pasts: Ints, distances: Floats) -> Floats:
    """Returns pairs' predictors. Likeness may matter more for returning a tie than for keeping one."""
    return np.column_stack([distances, distances * (pasts >= NAMED_BY), pasts[:, None] == np.array(PASTS[1:])])


def _draw_keeping(choices: Choices, distances: Floats, levels: Ints, generator: np.random.Generator) -> Floats:
    """Draws the log probability that an acquainted pair is tied or not, by (past, tied or not, level, level)."""
    senders, receivers = choices.acquainted.T
    once = (senders < receivers) | (choices.share == 1)
    if not once.any():
        return np.zeros((len(PASTS), 2, *distances.shape))
    design = _of_acquaintance(choices.pasts, distances[levels[senders], levels[receivers]])
    regression = Regression(NO_AND_YES, design[once], 1 * choices.are_tied[once])
    every_case = _of_acquaintance(np.repeat(PASTS, distances.size), np.tile(distances.ravel(), len(PASTS)))
    log_chances = regression.log_chances(regression.draw(generator)[None], every_case)[0]
    return np.moveaxis(log_chances.reshape(len(PASTS), *distances.shape, 2), 3, 1)


@dataclass(frozen=True)
class Likeness:
    """The parameters of the model for ties, as tables by the levels of a pair's two ends."""

    choices: Choices
    log_appeal: Floats  # (kind of choice, level, level)
    log_keeping: Floats  # (past, tied or not, level, level)

    @classmethod
    def drawn(cls, choices: Choices, distances: Floats, levels: Ints, generator: np.random.Generator) -> "Likeness":
        """Draws them from their posterior, given each node's level."""
        aversions = [_draw_aversion(choices, kind, distances, levels, generator) for kind in KINDS]
        log_appeal = -np.multiply.outer(aversions, distances)
        return cls(choices, log_appeal, _draw_keeping(choices, distances, levels, generator))


class TieLikelihood:
    """Follows the log likelihood of the ties while the nodes' levels change one by one.

    A chooser's logit divides by the appeal of all their candidates. Each chooser gets a latent gamma-distributed rate
    in place of that sum (Caron & Doucet 2012). Then one change costs only as much as that node has pairs.
    """

    def __init__(self, likeness: Likeness, levels: Ints, generator: np.random.Generator) -> None:
        choices = self._choices = likeness.choices
        self._levels = levels.copy()
        self._appeal = np.exp(likeness.log_appeal)
        level_count = self._appeal.shape[1]
        total_appeal = (choices.candidates(levels, level_count) * self._appeal[choices.kinds, levels]).sum(axis=1)
        self._rates = generator.gamma(choices.counts) / np.where(choices.counts > 0, total_appeal, 1)

        self._people = choices.level_counts(levels, level_count)
        self._summed_rates = np.zeros((len(self._people), len(KINDS), level_count))
        np.add.at(self._summed_rates, (choices.blocks, choices.kinds, levels), self._rates)

        # Each of the choices' pairs adds its weight times an entry of its table. A barred pair takes back what the
        # sums over its block count for it.
        keeping = likeness.log_keeping.reshape(-1, level_count, level_count)
        self._tables = np.concatenate([likeness.log_appeal, keeping, self._appeal])
        barred_senders = choices.barred[:, 0]
        self._table_of_pair = np.concatenate(
            [
                choices.kinds[choices.chosen[:, 0]],
                len(KINDS) + 2 * choices.pasts + choices.are_tied,
                len(KINDS) + len(keeping) + choices.kinds[barred_senders],
            ]
        )
        shares = np.full(len(choices.pairs) - len(barred_senders), choices.share)
        self._weight_of_pair = np.append(shares, self._rates[barred_senders])

    def _count(self, node: int, sign: int) -> None:
        """Adds a node to its block's sums, or takes it out."""
        block = self._choices.blocks[node]
        level = self._levels[node]
        self._people[block, level] += sign
        self._summed_rates[block, self._choices.kinds[node], level] += sign * self._rates[node]

    def _by_level(self, node: int) -> Floats:
        """Returns the log likelihood with the node at each level, up to a constant."""
        first, pairs, others = self._choices.by_node
        entries = slice(first[node], first[node + 1])
        tables = self._tables[self._table_of_pair[pairs[entries]], :, self._levels[others[entries]]]
        block = self._choices.blocks[node]
        self._count(node, -1)
        as_a_chooser = self._rates[node] * self._appeal[self._choices.kinds[node]] @ self._people[block]
        as_a_candidate = np.einsum("kl,klm->m", self._summed_rates[block], self._appeal)
        self._count(node, 1)
        return self._weight_of_pair[pairs[entries]] @ tables - as_a_chooser - as_a_candidate

    def rise(self, node: int, level: int) -> float:
        """Returns what the log likelihood would gain if the node were at this level."""
        if self._choices.blocks[node] == ABSENT:
            return 0.0
        by_level = self._by_level(node)
        return float(by_level[level] - by_level[self._levels[node]])

    def put(self, node: int, level: int) -> None:
        if self._choices.blocks[node] != ABSENT:
            self._count(node, -1)
            self._levels[node] = level
            self._count(node, 1)
