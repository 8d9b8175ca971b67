"""Effects by simulating each node's change, on the random numbers of the unchanged model.

It needs no weights, so a hub is no harder than any other node. But it needs chains that forget their start.
"""

from functools import cached_property

import numpy as np

from alaam_cli._core.coupling import CoupledChains
from alaam_cli.arrays import Floats, Ints, starts
from alaam_cli.assess.effects.batch import Batch
from alaam_cli.assess.effects.changes import Side
from alaam_cli.assess.effects.estimates import Parts, of_periods
from alaam_cli.assess.effects.reweighting import beyond
from alaam_cli.inference import costs
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.statistics.potentials import Potentials

_BURN_IN, _EARLY, _LATE = range(3)  # the periods of a chain
_DIFFERENCE = 0.1  # the size of a shift that stands for a derivative. A smaller one is noisier
DERIVATIVE_ERROR = _DIFFERENCE**2 / 12  # as a share: what a logistic curve's bend typically leaves
_TRIAL_NODES = 500


class Unchanged:
    """The fitted model, as the kernel takes it."""

    def __init__(self, polynomial: Polynomial) -> None:
        singles, pairs, triples = polynomial.orders
        self.singles = Potentials.of([singles])
        self.pairs = Potentials.of([pairs])
        self.others = Potentials.of([triples, polynomial.tallies])
        self.incidence = self.others.by_node(polynomial.size)
        self.pair_start, self.pair_of, _ = self.pairs.by_node(polynomial.size)
        holders = np.repeat(np.arange(polynomial.size), np.diff(self.pair_start))
        self.contacts = (pairs.nodes.sum(axis=1)[self.pair_of] - holders).astype(np.int32)

    @property
    def sweep_cost(self) -> float:
        ties = len(self.contacts) + 3 * len(self.others.members)
        return costs.COUPLED_UPDATE * len(self.singles) + costs.COUPLED_TIE * ties


class Changed:
    """One side of a change, as potentials in the order of the nodes that they belong to."""

    def __init__(self, side: Side) -> None:
        self.side = side
        terms = side.terms
        listed = Potentials.of(terms.polynomial.blocks)
        self.potentials = listed.one_for_each(np.argsort(listed.entries.terms, kind="stable"))
        self.owners = terms.owners[self.potentials.entries.terms]

    def weights(self, theta: Floats) -> Floats:
        return self.potentials.weights(theta[self.side.terms.parameters])

    @cached_property
    def _steepness(self) -> Floats:
        return self.potentials.steepness()

    def sizes(self, theta: Floats) -> Floats:
        """Returns the size of each node's change: the root of the sum of the squares of what it adds to log odds."""
        squares = (self.weights(theta) * self._steepness) ** 2
        return np.sqrt(np.bincount(self.owners, squares, len(self.side.model.outcome)))


class Coupling:
    """Pairs of chains, with a change and without it, for the nodes that have a share.

    Chains burn in for `sweeps`, and are then measured for as long again.
    """

    def __init__(self, unchanged: Unchanged, changed: Changed, shares: Floats, sweeps: int, derivative: bool) -> None:
        self._unchanged = unchanged
        self._changed = changed
        self._shares = shares
        self._derivative = derivative
        self._nodes = np.intersect1d(changed.owners, np.flatnonzero(shares.any(axis=1))).astype(np.int32)
        self._potentials = Potentials.joined([unchanged.others, changed.potentials])
        self._owner_start = len(unchanged.others) + starts(np.bincount(changed.owners, minlength=len(shares)))
        self._measured = (sweeps + 1) // 2  # sweeps in each of the two periods
        lengths = [sweeps, self._measured, self._measured]
        self._periods = np.repeat([_BURN_IN, _EARLY, _LATE], lengths).astype(np.int32)

    def _chains(self) -> CoupledChains:
        unchanged = self._unchanged
        return CoupledChains(
            unchanged.pair_start, unchanged.contacts, self._potentials, unchanged.incidence, self._owner_start
        )

    def _record(self, chains: CoupledChains, theta: Floats, start: np.ndarray, generator: np.random.Generator) -> None:
        unchanged = self._unchanged
        pair_weights = unchanged.pairs.weights(theta).astype(np.float32)[unchanged.pair_of]
        weights = np.append(unchanged.others.weights(theta), self._changed.weights(theta))
        uniforms = generator.random((len(self._periods), len(start)), np.float32)
        chains.record(unchanged.singles.weights(theta), pair_weights, weights, start, uniforms)

    def _follow(self, chains: CoupledChains, nodes: Ints, sizes: Floats, generator: np.random.Generator) -> Floats:
        """(node, period, the node or all others): the changes in probability."""
        scales = np.ones(len(nodes))
        if self._derivative:  # a difference, up or down at random so that curvature cancels
            scales = generator.choice([-_DIFFERENCE, _DIFFERENCE], len(nodes)) / np.maximum(sizes[nodes], 1e-200)
        return chains.follow(nodes, scales, self._periods) / (self._measured * scales[:, None, None])

    def cost(self, theta: Floats, start: np.ndarray, stream: Stream) -> float:
        """Roughly the nanoseconds for one run of all its nodes, from the work that some of them take."""
        chains = self._chains()
        sizes = self._changed.sizes(theta)
        step = len(self._nodes) // _TRIAL_NODES + 1
        by_size = self._nodes[np.argsort(sizes[self._nodes], kind="stable")]
        generator = stream.generator()
        self._record(chains, theta, start, generator)
        self._follow(chains, by_size[step // 2 :: step].copy(), sizes, generator)
        sweeps = len(self._periods) * self._unchanged.sweep_cost
        return costs.COUPLED_RUN + costs.COUPLED_VISIT * step * chains.visits + sweeps

    def _run(
        self, chains: CoupledChains, theta: Floats, start: np.ndarray, part: float, generator: np.random.Generator
    ) -> Floats:
        """(period, the node or all others, fold). About this part of the nodes stands for all, the large ones first."""
        sizes = self._changed.sizes(theta)
        nodes = self._nodes
        chances = np.ones(len(nodes))
        if part < 1:
            chances = np.clip(part * sizes[nodes] / max(sizes[nodes].mean(), 1e-300), part / 10, 1)
        chosen = generator.random(len(nodes)) < chances
        self._record(chains, theta, start, generator)
        shares = self._shares[nodes[chosen]] / chances[chosen, None]
        return np.tensordot(self._follow(chains, nodes[chosen], sizes, generator), shares, (0, 0))

    def estimates(self, batch: Batch, runs: float, stream: Stream) -> list[Parts]:
        """Returns the estimates from this many runs of each node in each half, and what lies beyond their reach."""
        chains = self._chains()
        generator = stream.generator()

        def of_half(theta: Floats, outcomes: np.ndarray) -> Floats:
            some = outcomes[: max(int(runs), 1)]
            return np.mean([self._run(chains, theta, start, runs, generator) for start in some], axis=0)

        by_draw = zip(batch.thetas, batch.outcomes, strict=True)
        found = np.array([[of_half(theta, half) for half in halves] for theta, halves in by_draw])
        mean_sweeps = len(self._periods) - self._measured
        return [of_periods(found[:, :, _EARLY:]), beyond(mean_sweeps, batch, self._changed.side, self._shares)]
