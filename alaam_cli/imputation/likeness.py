"""The likelihood of the observed ties, given the outcomes: people prefer to choose, and to keep, those like them.

Given how many a person chooses, whom they choose is a conditional logit in the distance between the two outcomes.
Whether an earlier tie is kept, or returned, is a logistic regression on that distance. Returned ties are set apart
because they follow the earlier outcomes. As fresh choices, they would carry those into today's.
"""

import numpy as np

from alaam_cli._core.live import TieScore
from alaam_cli.arrays import Floats, Ints
from alaam_cli.frozen import frozen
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
    count = len(distances)
    cases = ((choices.pasts * count + levels[senders]) * count + levels[receivers]) * 2 + choices.are_tied
    counts = np.bincount(cases[once])
    seen = np.flatnonzero(counts)
    every_case = _of_acquaintance(np.repeat(PASTS, distances.size), np.tile(distances.ravel(), len(PASTS)))
    regression = Regression(NO_AND_YES, every_case[seen // 2], seen % 2, counts=1.0 * counts[seen])
    log_chances = regression.log_chances(regression.draw(generator)[None], every_case)[0]
    return np.moveaxis(log_chances.reshape(len(PASTS), *distances.shape, 2), 3, 1)


@frozen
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

    def score(self, levels: Ints, generator: np.random.Generator, rest: TieScore | None = None) -> TieScore:
        """Returns what follows the log likelihood of the ties, while the nodes' levels change one by one.

        A chooser's logit divides by the appeal of all their candidates. Each chooser gets a latent gamma-distributed
        rate in place of that sum (Caron & Doucet 2012). Then one change costs only as much as that node has pairs.
        """
        choices = self.choices
        appeal = np.exp(self.log_appeal)
        count = appeal.shape[1]
        total_appeal = (choices.candidates(levels, count) * appeal[choices.kinds, levels]).sum(axis=1)
        rates = generator.gamma(choices.counts) / np.where(choices.counts > 0, total_appeal, 1)
        people = choices.level_counts(levels, count)
        summed_rates = np.zeros((len(people), len(KINDS), count))
        np.add.at(summed_rates, (choices.blocks, choices.kinds, levels), rates)

        # A barred pair takes back what the sums over its block count for it.
        barred_senders = choices.barred[:, 0]
        shares = np.full(len(choices.pairs) - len(barred_senders), choices.share)
        first, pairs, others = choices.by_node
        weights = np.append(shares, rates[barred_senders])[pairs]
        tables = np.concatenate([self.log_appeal, self.log_keeping.reshape(-1, count, count), appeal])
        nodes = levels.astype(np.int32), choices.blocks.astype(np.int32), choices.kinds.astype(np.int32), rates
        return TieScore(nodes, (first, others, choices.tables, weights), (people, summed_rates), appeal, tables, rest)
