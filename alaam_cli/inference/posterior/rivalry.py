"""Whether the exchange engine would be quicker than the tempered one, and as safe.

A pool's cost grows fast with the number of parameters, and exchange's grows slowly. But exchange is right only where
plain chains forget their start. So `auto` turns to it on trial, and comes back if that proves not to hold.
"""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, spread_along
from alaam_cli.inference import control, costs
from alaam_cli.inference.simulation.coalescence import PlainTrial, patchwork
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


def typical_sweeps(simulator: Simulator, model: Model, points: Floats, stream: Stream) -> int | None:
    """The sweeps in which most plain chains coalesce across these points. None, if any start leads to another phase.

    Beside the usual four starts there is a patchwork of the tight groups, and its opposite.
    """
    settings = control.Method
    polynomial = model.polynomial
    everybody = polynomial.evaluate(np.ones(polynomial.size))
    thetas = spread_along(model.theta(points), everybody, settings.PROBED_POINTS, settings.TRIMMED_SHARE)
    longest = 0
    for index, outcome in enumerate([model.outcome, patchwork(simulator, 1, stream.child("patches"))[0]]):
        sweeps = PlainTrial(simulator, thetas, outcome, stream.child(index)).typical_sweeps(control.Rivalry.MOST_SWEEPS)
        if sweeps is None:
            return None
        longest = max(longest, sweeps)
    return longest


class Rival:
    """The exchange engine, as the tempered one sees it."""

    def __init__(self, model: Model, workers: Workers) -> None:
        self._model = model
        self._workers = workers

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self._model.polynomial, self._workers)

    def _cost(self, coalescence_sweeps: int, ess: float) -> float:
        """The nanoseconds of a whole fit."""
        settings = control.Rivalry
        model = self._model
        observed_share = 1 - len(model.missing) / len(model.outcome)
        autocorrelation_time = settings.TIME_A_PARAMETER * len(model.labels) / observed_share
        sweeps = max(settings.FEWEST_SWEEPS, round(coalescence_sweeps * settings.SHARE_OF_COALESCENCE))
        one_iteration = self._simulator.cost(Effort(sweeps)) + len(model.labels) ** 2
        if model.missingness.labels:
            one_iteration += costs.MECHANISM_NODE * len(model.outcome)
        return autocorrelation_time * (ess + settings.WARMUP_ESS) * one_iteration + costs.EXCHANGE_CHECKS

    def is_slow(self, ess: float) -> bool:
        """Whether it would take long to reach this ESS, however quickly its chains forget their start."""
        return self._cost(0, ess) > costs.LONG_FIT

    def beats(self, cost: float, points: Floats, ess: float, least_sweeps: int, stream: Stream) -> bool:
        """Whether it would reach this ESS in fewer nanoseconds, where the posterior has these points."""
        cost /= control.Rivalry.MARGIN
        # The first test spares a quick fit the laying out of the whole network.
        if cost < costs.EXCHANGE_CHECKS or cost < self._cost(least_sweeps, ess):
            return False
        with self._workers.progress.stage("", 0):
            sweeps = typical_sweeps(self._simulator, self._model, points, stream)
        return sweeps is not None and self._cost(sweeps, ess) < cost
