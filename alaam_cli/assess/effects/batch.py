"""Outcomes simulated at some posterior draws, and their covariances with the number who have the outcome."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.effects.estimates import with_both
from alaam_cli.assess.effects.forgetting import Components
from alaam_cli.assess.meaning.conditionals import Conditionals
from alaam_cli.assess.predictive import Predictive
from alaam_cli.frozen import frozen
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import chunks

_NODES_AT_A_TIME = 2**15  # whose centred copies stay small

_NUDGE = 0.3  # of the intercept, times the sweeps that it acts for. A larger one is less noisy, and less linear


@frozen
class Simulation:
    """What all batches share. `sweeps` is for how long the intercept is nudged, or 0 where that would not help."""

    conditionals: Conditionals
    predictive: Predictive
    components: Components
    sweeps: int


def covariance(first: Floats, second: Floats) -> Floats:
    """Over the outcomes of each half."""

    def of_some(nodes: slice) -> Floats:
        centred = (values - values.mean(axis=2, keepdims=True) for values in (first[..., nodes], second[..., nodes]))
        return np.einsum("dhon,dhon->dhn", *centred) / np.float32(first.shape[2] - 1)

    first, second = np.broadcast_arrays(first, second)
    return np.concatenate([of_some(nodes) for nodes in chunks(first.shape[3], _NODES_AT_A_TIME)], axis=2)


class Batch:
    """`each` outcome vectors at each of these rows of the posterior, in two halves that are independent."""

    def __init__(self, simulation: Simulation, rows: Ints, each: int, stream: Stream) -> None:
        self.simulation = simulation
        self.each = each
        self.stream = stream
        self.thetas = simulation.conditionals.thetas(rows)
        self._points = self.thetas.repeat(each, axis=0)
        self.outcomes = self.by_half(simulation.predictive.draw(rows.repeat(each), stream))
        self.state = pack(self.outcomes.reshape(len(self._points), -1))
        self.chances = self._chances(self.state)
        self._later = dict[tuple[int, int], np.ndarray]()

    def by_half(self, values: np.ndarray) -> np.ndarray:
        """Reshapes values to (draw, half, outcome, node)."""
        return values.reshape(len(self.thetas), 2, self.each // 2, -1)

    def _chances(self, state: np.ndarray) -> Floats:
        """Each node's probability, given all the others."""
        return self.by_half(self.simulation.conditionals.simulator.chances(self._points, state))

    def counts(self, state: np.ndarray) -> Floats:
        """Counts, for each node, how many in its component have the outcome."""
        return self.by_half(self.simulation.components.sums_by_person(unpack(state)))

    def later(self, sweeps: int, nudge: int = 0) -> np.ndarray:
        """The state after some sweeps, with the intercept nudged up or down; both ways draw the same random numbers.

        Without a nudge it is the chains of a half that share theirs, so that they differ by what they remember.
        """
        if (sweeps, nudge) not in self._later:
            points = self._points.copy()
            state = self.state.copy()
            points[:, 0] += nudge * _NUDGE / sweeps
            stream, together = (self.stream.child("nudge"), 1) if nudge else (self.stream.child("on"), self.each // 2)
            self.simulation.conditionals.simulator.run(points, state, Effort(sweeps), stream, together)
            self._later[sweeps, nudge] = state
        return self._later[sweeps, nudge]

    def others(self) -> Floats:
        """Counts, for each node, how many others in its component have the outcome."""
        return self.counts(self.state) - self.outcomes

    @cached_property
    def probabilities(self) -> Floats:
        """Each node's, by (draw, half or both, node), as are the three below."""
        return with_both(self.chances.mean(axis=2, dtype=float))

    @cached_property
    def variances(self) -> Floats:
        return self.probabilities * (1 - self.probabilities)

    @cached_property
    def variances_of_chances(self) -> Floats:
        return with_both(self.chances.var(axis=2))

    @cached_property
    def covariances_with_others(self) -> Floats:
        """The covariance of each node's outcome with the number of others who have it.

        The covariance with the number of all is a derivative by the intercept. Nudged chains give the part of that
        which acts within some sweeps, with little noise. The rest is the covariance with what chains still remember
        of their start, which is 0 if they forget.
        """
        sweeps = self.simulation.sweeps
        if not sweeps:
            return with_both(covariance(self.chances, self.others()).astype(float))
        up, down = (self._chances(self.later(sweeps, nudge)).mean(axis=2) for nudge in (1, -1))
        response = (up - down) * (sweeps / _NUDGE / 2)
        remembered = covariance(self._chances(self.later(sweeps)), self.counts(self.state))
        with_itself = covariance(self.chances, self.chances)
        return with_both((response + remembered - with_itself).astype(float))
