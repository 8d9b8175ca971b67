"""Effects by simulating the whole changed network for a sample of the nodes, with jumps between phases.

It is far slower than following a change locally, and serves where one node's change can turn over a tight group.
"""

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.meaning.effects.batch import Batch
from alaam_cli.assess.meaning.effects.changes import Side
from alaam_cli.assess.meaning.effects.estimates import Parts, of_periods
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, lane_seeds, whole_groups
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.layout import LANES, pack
from alaam_cli.inference.streams import Stream

_STOPS = 4  # at which chains are measured, in each of two periods


class Jumping:
    """Pairs of chains as in `Coupling`, that also jump.

    They burn in for `sweeps`, and are then measured for as long again.
    """

    def __init__(self, unchanged: Simulator, jumps: Jumps, side: Side, shares: Floats, sweeps: int) -> None:
        self._simulator = Simulator(side.with_model(), unchanged.workers, scan=unchanged.scan)
        self._jumps = jumps
        self._terms = side.terms
        self._shares = shares
        self._sweeps = sweeps
        self._nodes = np.intersect1d(side.terms.owners, np.flatnonzero(shares.any(axis=1)))

    def cost(self, theta: Floats, start: np.ndarray, stream: Stream) -> float:
        """Roughly the nanoseconds for one run of all its nodes."""
        one_chain = self._simulator.cost(Effort(2 * self._sweeps)) * self._jumps.slowdown(self._simulator)
        return 2 * len(self._nodes) * one_chain

    def _probabilities(self, points: Floats, state: np.ndarray, seeds: np.ndarray) -> Floats:
        """(period, chain, node)"""
        chains = Chains(self._simulator, points, state, seeds.copy(), self._jumps)
        chains.advance(self._sweeps)
        found = np.zeros((2, len(points), state.shape[1]))
        for stop in range(2 * _STOPS):
            chains.advance(max(self._sweeps // (2 * _STOPS), 1))
            found[stop // _STOPS] += self._simulator.chances(points, chains.state) / _STOPS
        return found

    def _sample(self, runs: float, generator: np.random.Generator) -> Ints:
        """Each node as nearly equally often as can be."""
        return np.resize(generator.permutation(self._nodes), whole_groups(max(runs * len(self._nodes), 1)))

    def _of_half(self, theta: Floats, outcomes: np.ndarray, runs: float, generator: np.random.Generator) -> Floats:
        """(period, the node or all others, fold)"""
        nodes = self._sample(runs, generator)
        state = pack(np.resize(outcomes, (len(nodes), outcomes.shape[1])))
        seeds = lane_seeds(generator, len(nodes) // LANES)
        thetas = np.tile(theta, (len(nodes), 1))
        shifts = theta[self._terms.parameters] * (self._terms.owners == nodes[:, None])
        after, before = (self._probabilities(np.hstack([thetas, own]), state, seeds) for own in (shifts, 0 * shifts))
        direct = (after - before)[:, np.arange(len(nodes)), nodes]
        spillover = (after - before).sum(axis=2) - direct
        return np.stack([direct, spillover], axis=1) @ self._shares[nodes] * (len(self._nodes) / len(nodes))

    def estimates(self, batch: Batch, runs: float, stream: Stream) -> list[Parts]:
        """Returns the estimates from about this many runs of each node in each half."""
        generator = stream.generator()
        by_draw = zip(batch.thetas, batch.outcomes, strict=True)
        found = [[self._of_half(theta, half, runs, generator) for half in halves] for theta, halves in by_draw]
        return [of_periods(np.array(found))]
