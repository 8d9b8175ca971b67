"""Estimates of a change's effects on all readings at once, by weights and by chains.

Each is by (quantity, posterior draw, half or both, fold, reading), with the mean levels after the readings.
"""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.meaning.effects.batch import Simulation
from alaam_cli.assess.meaning.effects.changes import Side
from alaam_cli.assess.meaning.effects.estimates import DIRECT, DRIFT, QUANTITIES, SPILLOVER, WEIGHT_BIAS, with_both
from alaam_cli.assess.meaning.effects.reweighting import BIAS_FACTOR
from alaam_cli.assess.meaning.whole_answers import WholeAnswers
from alaam_cli.data.readings import Readings
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, whole_groups
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.indicators import normalised

_LARGEST_LOG_WEIGHT = 200
_STOPS = 2  # at which chains are measured, in each of two periods


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=1, keepdims=True)


class Draw:
    """`each` outcome vectors at one row of the posterior, in two independent halves. Arrays start (half, outcome)."""

    def __init__(self, simulation: Simulation, whole: WholeAnswers, row: int, each: int, stream: Stream) -> None:
        self._simulation = simulation
        self._whole = whole
        self.each = each
        self._model = simulation.conditionals.model
        self._readings = Readings(self._model.dataset.outcomes)
        self.theta = simulation.conditionals.thetas(np.array([row]))[0]
        self.outcomes = simulation.predictive.draw(np.full(each, row), stream)
        self._state = pack(self.outcomes)

    def _by_half(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(2, self.each // 2, *values.shape[1:])

    def read(self, by_variable: np.ndarray) -> Floats:
        """(..., person, reading)"""
        return self._readings.with_means(self._readings.of_chances(by_variable))

    @cached_property
    def _own(self) -> Floats:
        """Each person's readings, less their means."""
        return _centred(self._by_half(self.read(self.outcomes))).astype(np.float32)

    @cached_property
    def _others(self) -> Floats:
        """The sums of the readings over the others in each person's component."""
        components = self._simulation.components
        by_reading = np.moveaxis(self._own, 3, 2)
        sums = components.sums_by_person(by_reading.reshape(-1, by_reading.shape[3])).reshape(by_reading.shape)
        return np.moveaxis(sums, 2, 3) - self._own

    @cached_property
    def _state_chances(self) -> Floats:
        """The chances of each person's whole answers, given everybody else's."""
        thetas = np.tile(self.theta, (self.each, 1))
        fields = self._simulation.conditionals.simulator.log_odds(thetas, self._state)
        return self._by_half(normalised(self._whole.log_weights(thetas, self.outcomes, fields).astype(float)))

    def _covariances(self, weights: Floats, centred: Floats) -> Floats:
        scales = np.maximum(np.abs(_centred(weights)).max(axis=1, keepdims=True), 1e-300)
        by_person = (_centred(weights) / scales).astype(np.float32).transpose(0, 2, 1)[:, :, None]
        return (by_person @ centred.swapaxes(1, 2))[:, :, 0] * scales[:, 0, :, None] / (self.each // 2 - 1)

    def log_weights(self, side: Side) -> Floats:
        """(outcome, person): what each person's change adds to theta . z."""
        variables = self._model.variables
        masks = variables.spread(self._state, in_every_lane(variables.cell_outcomes))
        return side.shift.gains(self.theta, masks)[:, variables.modelled]

    def _of_own_answers(self, side: Side) -> tuple[Floats, Floats]:
        """The weights, with each person's own answers summed out; and the direct effect times their mean."""
        by_state = side.shift.gains_by_state(self.theta, self._whole.states)[self._model.variables.modelled]
        factors = np.exp(by_state - by_state.max(axis=1, keepdims=True))
        chances = self._state_chances
        weights = np.einsum("hops,ps->hop", chances, factors)
        mean_chances = with_both(chances.mean(axis=1)[None])[0]
        rises = mean_chances * (factors - (mean_chances * factors).sum(axis=2, keepdims=True))
        return weights, rises @ self.read(self._whole.states)[:, 0]

    def reweighted(self, side: Side, shares: Floats) -> Floats:
        """Averaged over the people by `shares`."""
        if side.shift.spreads:
            log_weights = self.log_weights(side)
            weights = self._by_half(np.exp(np.maximum(log_weights - log_weights.max(axis=0), -_LARGEST_LOG_WEIGHT)))
            direct = with_both(self._covariances(weights, self._own)[None])[0]
        else:
            weights, direct = self._of_own_answers(side)
        mean, square = (with_both(own.mean(axis=1)[None])[0, ..., None] for own in (weights, weights**2))
        found = np.zeros((len(QUANTITIES), *direct.shape))
        found[DIRECT] = direct / mean
        found[SPILLOVER] = with_both(self._covariances(weights, self._others)[None])[0] / mean
        spread_out = found[SPILLOVER] + side.shift.spreads * found[DIRECT]
        found[WEIGHT_BIAS] = BIAS_FACTOR * ((square / mean**2 - 1)[-1] / self.each) ** 2 * spread_out
        return shares.T @ found


class Follower:
    """Simulates the whole changed network for one person in each lane, beside the unchanged one on the same numbers."""

    def __init__(self, unchanged: Simulator, side: Side, people: Ints, shares: Floats) -> None:
        self._simulator = Simulator(side.with_model(), unchanged.workers, scan=unchanged.scan)
        self._terms = side.terms
        self.people = people
        self._shares = shares

    def cost(self, sweeps: int) -> float:
        """Roughly the nanoseconds for one person's pair of chains."""
        return 2 * self._simulator.cost(Effort(2 * sweeps + 8 * _STOPS))

    def _chances(self, points: Floats, state: np.ndarray, sweeps: int, stream: Stream) -> Floats:
        """(period, chain, variable)"""
        self._simulator.run(points, state, Effort(sweeps), stream)
        found = np.zeros((2, len(points), state.shape[1]), np.float32)
        for stop in range(2 * _STOPS):
            self._simulator.run(points, state, Effort(max(sweeps // (2 * _STOPS), 1)), stream.child(stop))
            found[stop // _STOPS] += self._simulator.chances(points, state) / _STOPS
        return found

    def _of_half(self, draw: Draw, half: int, chains: int, sweeps: int, stream: Stream) -> Floats:
        people = np.resize(
            stream.child("people").generator().permutation(self.people), whole_groups(max(chains, LANES))
        )
        outcomes = np.split(draw.outcomes, 2)[half]
        state = pack(np.resize(outcomes, (len(people), outcomes.shape[1])))
        thetas = np.tile(draw.theta, (len(people), 1))
        shifts = draw.theta[self._terms.parameters] * (self._terms.owners == people[:, None])
        after, before = (
            draw.read(self._chances(np.hstack([thetas, own]), state.copy(), sweeps, stream))
            for own in (shifts, 0 * shifts)
        )
        direct = (after - before)[:, np.arange(len(people)), people]
        total = (after - before).sum(axis=2)
        found = np.zeros((len(QUANTITIES), *direct.shape[1:]))
        found[DIRECT] = direct.mean(axis=0)
        found[SPILLOVER] = (total - direct).mean(axis=0)
        found[DRIFT] = total[1] - total[0]
        repeats = np.bincount(people)
        return (self._shares[people] / repeats[people, None]).T @ found * (len(self.people) / np.count_nonzero(repeats))

    def estimates(self, draw: Draw, chains: int, sweeps: int, stream: Stream) -> Floats:
        """Returns the estimates from so many chains in each half.

        They burn in for `sweeps`, and are then measured for as long again.
        """
        return with_both(
            np.stack([self._of_half(draw, half, chains, sweeps, stream.child(half)) for half in (0, 1)], 1)
        )
