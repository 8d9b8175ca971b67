"""Estimates of a change's effects on all readings at once, by weights.

Each is by (quantity, posterior draw, half or both, fold, reading), with the mean levels after the readings.
"""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.effects.batch import Simulation
from alaam_cli.assess.effects.changes import Side
from alaam_cli.assess.effects.estimates import DIRECT, QUANTITIES, SPILLOVER, WEIGHT_BIAS, with_both
from alaam_cli.assess.effects.reweighting import BIAS_FACTOR
from alaam_cli.assess.meaning.whole_answers import WholeAnswers
from alaam_cli.data.readings import Readings
from alaam_cli.inference.simulation.layout import in_every_lane, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.indicators import normalised

_LARGEST_LOG_WEIGHT = 200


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

    def by_half(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(2, self.each // 2, *values.shape[1:])

    def read(self, by_variable: np.ndarray) -> Floats:
        """(..., person, reading)"""
        return self._readings.with_means(self._readings.of_chances(by_variable))

    @cached_property
    def _centred_readings(self) -> Floats:
        """Each person's readings, less their means."""
        return _centred(self.by_half(self.read(self.outcomes))).astype(np.float32)

    @cached_property
    def _others(self) -> Floats:
        """The sums of the readings over the others in each person's component."""
        components = self._simulation.components
        by_reading = np.moveaxis(self._centred_readings, 3, 2)
        sums = components.sums_by_person(by_reading.reshape(-1, by_reading.shape[3])).reshape(by_reading.shape)
        return np.moveaxis(sums, 2, 3) - self._centred_readings

    @cached_property
    def _state_chances(self) -> Floats:
        """The chances of each person's whole answers, given everybody else's."""
        thetas = np.tile(self.theta, (self.each, 1))
        fields = self._simulation.conditionals.simulator.log_odds(thetas, self._state)
        return self.by_half(normalised(self._whole.log_weights(thetas, self.outcomes, fields).astype(float)))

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
            weights = self.by_half(np.exp(np.maximum(log_weights - log_weights.max(axis=0), -_LARGEST_LOG_WEIGHT)))
            direct = with_both(self._covariances(weights, self._centred_readings)[None])[0]
        else:
            weights, direct = self._of_own_answers(side)
        mean, square = (with_both(power.mean(axis=1)[None])[0, ..., None] for power in (weights, weights**2))
        estimates = np.zeros((len(QUANTITIES), *direct.shape))
        estimates[DIRECT] = direct / mean
        estimates[SPILLOVER] = with_both(self._covariances(weights, self._others)[None])[0] / mean
        spread_out = estimates[SPILLOVER] + side.shift.spreads * estimates[DIRECT]
        estimates[WEIGHT_BIAS] = BIAS_FACTOR * ((square / mean**2 - 1)[-1] / self.each) ** 2 * spread_out
        return shares.T @ estimates
