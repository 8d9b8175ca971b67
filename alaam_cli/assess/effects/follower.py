"""Effects by simulating the whole changed network, for one person in each lane, beside the unchanged one.

It serves any kind of outcome, and its chains can jump between phases. It is far slower than `coupling.py`.
"""

from collections.abc import Callable

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.effects.changes import Side
from alaam_cli.assess.effects.estimates import Parts, of_periods
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, lane_seeds, whole_groups
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.layout import LANES, pack
from alaam_cli.inference.streams import Stream

_STOPS = 4  # at which chains are measured, in each of two periods

Read = Callable[[Floats], Floats]  # from (..., variable) chances to (..., person, reading) ones


class Follower:
    """Pairs of chains on the same random numbers, for the people who have a share.

    They burn in for `sweeps`, and are then measured for as long again.
    """

    def __init__(self, unchanged: Simulator, jumps: Jumps, side: Side, shares: Floats, sweeps: int) -> None:
        self._simulator = Simulator(side.with_model(), unchanged.workers, scan=unchanged.scan)
        self._jumps = jumps
        self._terms = side.terms
        self._shares = shares
        self._sweeps = sweeps
        self._people = np.intersect1d(side.terms.owners, np.flatnonzero(shares.any(axis=1)))

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one run of all its people."""
        one_chain = self._simulator.cost(Effort(2 * self._sweeps + 4 * _STOPS)) * self._jumps.slowdown(self._simulator)
        return 2 * len(self._people) * one_chain

    def _chances(self, points: Floats, state: np.ndarray, seeds: np.ndarray) -> Floats:
        """Returns the chances by (period, chain, variable)."""
        chains = Chains(self._simulator, points, state, seeds.copy(), self._jumps)
        chains.advance(self._sweeps)
        chances = np.zeros((2, len(points), state.shape[1]), np.float32)
        for stop in range(2 * _STOPS):
            chains.advance(max(self._sweeps // (2 * _STOPS), 1))
            chances[stop // _STOPS] += self._simulator.chances(points, chains.state) / _STOPS
        return chances

    def _sample(self, runs: float, generator: np.random.Generator) -> Ints:
        """Returns a person for each chain, each as nearly equally often as can be."""
        return np.resize(generator.permutation(self._people), whole_groups(max(runs * len(self._people), 1)))

    def _of_half(
        self, theta: Floats, outcomes: np.ndarray, runs: float, read: Read, generator: np.random.Generator
    ) -> Floats:
        """Returns the changes by (period, the person or all others, fold, reading)."""
        people = self._sample(runs, generator)
        state = pack(np.resize(outcomes, (len(people), outcomes.shape[1])))
        seeds = lane_seeds(generator, len(people) // LANES)
        thetas = np.tile(theta, (len(people), 1))
        shifts = theta[self._terms.parameters] * (self._terms.owners == people[:, None])
        after = read(self._chances(np.hstack([thetas, shifts]), state, seeds))
        before = read(self._chances(np.hstack([thetas, 0 * shifts]), state, seeds))
        direct = (after - before)[:, np.arange(len(people)), people]
        spillover = (after - before).sum(axis=2, dtype=float) - direct
        repeats = np.bincount(people)
        weights = self._shares[people] / repeats[people, None] * (len(self._people) / np.count_nonzero(repeats))
        return weights.T @ np.stack([direct, spillover], axis=1)

    def estimates(self, thetas: Floats, outcomes: np.ndarray, runs: float, read: Read, stream: Stream) -> Parts:
        """Returns the estimates from about this many runs of each person in each half, with readings last.

        Chains start from the `outcomes`, which are by (posterior draw, half, outcome, variable).
        """
        generator = stream.generator()
        by_draw = zip(thetas, outcomes, strict=True)
        changes = [[self._of_half(theta, half, runs, read, generator) for half in halves] for theta, halves in by_draw]
        return of_periods(np.array(changes))
