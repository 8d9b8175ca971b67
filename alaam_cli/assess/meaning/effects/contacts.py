"""Contagion in a reader's terms: odds ratios, and the probability by the number of contacts with the outcome."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints, distinct, key_pairs, pair_keys, sigmoid, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals
from alaam_cli.assess.meaning.denoising import Sample, denoised
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.model.network import Network
from alaam_cli.model.terms import Term
from alaam_cli.workers import Workers

ODDS_RATIO, A_CONTACT = "odds_ratio", "one more contact has the outcome"
_VALUES, _ROWS = 5e6, (48, 2048)
_SINGLY = 8  # counts of contacts, beyond which they are taken in ever wider bins

Samples = dict[tuple[Any, ...], Sample]


def _is_plain(term: Term) -> bool:
    return [(use.factor.definition.name, use.values) for use in term.uses] == [("contagion", None)]


def odds_ratios(fit: Fitted, terms: Sequence[Term]) -> Samples:
    """Given all other outcomes. Where a term varies, this is for the mean of the groups."""
    rows, samples = np.arange(len(fit.posterior.points)), Samples()
    for index, term in enumerate(terms):
        if term.order > 1:
            ratios = np.exp(np.minimum(fit.posterior.points[:, index], 300))
            mcse = denoised(fit.posterior, rows, ratios).mcse
            samples[term.label, A_CONTACT if _is_plain(term) else "per unit", ODDS_RATIO] = Sample(ratios, mcse)
    return samples


def _contacts(dataset: Dataset, relation: str) -> Network:
    """Whichever way their ties go."""
    own = dataset.relation(relation)
    if not own.directed or own.events:
        return Network.of(dataset.size, own)
    return Network(dataset.size, key_pairs(distinct(pair_keys(*np.sort(own.ties, axis=1).T))), False)


def _bin_starts(most: int) -> Ints:
    starts = list(range(_SINGLY + 1))
    while starts[-1] <= most:
        starts.append(starts[-1] * 3 // 2)
    return np.array(starts)


class Exposure:
    """The observed, modelled nodes, by how many of their contacts are known to have the outcome."""

    def __init__(self, fit: Fitted, terms: Sequence[Term]) -> None:
        model, self.fit = fit.model, fit
        dependent = [(index, term) for index, term in enumerate(terms) if term.order > 1]
        uses = [use for _, term in dependent for use in term.uses if use.factor.definition.order > 1]
        network, outcome = _contacts(model.dataset, uses[0].factor.relation if uses else ""), model.dataset.outcome
        counts, lacking = (network.over_contacts(1.0 * (outcome == value))[model.modelled] for value in (1, 0))
        self._known = np.flatnonzero(model.outcome >= 0)
        self._starts = _bin_starts(int(counts.max()))
        self._bins = np.searchsorted(self._starts, counts[self._known], "right") - 1
        self._nodes = np.bincount(self._bins)
        # With one parameter for every tie, one more contact adds that to the log odds.
        alone = len(dependent) == 1 and _is_plain(dependent[0][1])
        varies = alone and model.hierarchy and dependent[0][0] in model.hierarchy.varying
        self._open = self._known[lacking[self._known] > 0]
        self._contagion = dependent[0] if alone and not varies and len(self._open) else None

    def observed(self) -> dict[tuple[int, int], tuple[int, int]]:
        """For each range of counts: its nodes, and those with the outcome."""
        ones = np.bincount(self._bins, self.fit.model.outcome[self._known])
        return {self._range(k): (int(self._nodes[k]), int(ones[k])) for k in np.flatnonzero(self._nodes)}

    def _range(self, place: int | np.integer) -> tuple[int, int]:
        return int(self._starts[place]), int(self._starts[place + 1]) - 1

    def samples(self, workers: Workers) -> tuple[Samples, Samples]:
        """The mean probability in each range, given all other outcomes; and its rise with one more contact."""
        posterior = self.fit.posterior
        count = min(int(np.clip(_VALUES / len(self.fit.model.outcome), *_ROWS)), len(posterior.points))
        rows, used = spread_rows(len(posterior.points), count), np.flatnonzero(self._nodes)
        order, first = self._known[np.argsort(self._bins, kind="stable")], (np.cumsum(self._nodes) - self._nodes)[used]

        def task(some: Ints, log_odds: Floats) -> Floats:
            chances = sigmoid(log_odds)
            means = np.add.reduceat(chances[:, order], first, axis=1, dtype=float) / self._nodes[used]
            if not self._contagion:
                return means
            added = posterior.points[some, self._contagion[0], None].astype(np.float32)
            rises = sigmoid(log_odds[:, self._open] + added) - chances[:, self._open]
            return np.column_stack([means, rises.mean(axis=1, dtype=float)])

        values = np.concatenate(Conditionals(self.fit, workers).over_the_data(rows, task, "Averaging"))
        samples = [denoised(posterior, rows, column) for column in values.T]
        rise: Samples = {(self._contagion[1].label, A_CONTACT, "conditional"): samples[-1]} if self._contagion else {}
        return dict(zip(map(self._range, used), samples, strict=False)), rise
