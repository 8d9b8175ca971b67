"""Fresh outcomes from a model, at given parameters, by whichever means suits its engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from alaam_cli.arrays import Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.simulation_error import untrusted
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.likelihood.partition import Partition
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort, whole_groups
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.blocks import Parameters
from alaam_cli.workers import Workers, chunks

if TYPE_CHECKING:
    from alaam_cli.inference.posterior.lnam import LnamMove

_STATES_A_DRAW = 8
_STATES = (2048, 16384)
_LEVEL_ERROR = 0.03


def starting_effort(simulation: Simulation, fitted: Effort) -> Effort:
    """Twice a fit's: a draw that is used for itself has to forget more than one that only decides a move."""
    return replace(fitted, sweeps=2 * max(fitted.sweeps, auxiliary.least_effort(simulation).sweeps))


def _at_its_points(fit: Fitted, likelihood: Likelihood, count: int, stream: Stream) -> Likelihood:
    """Simulates the likelihood at parameters that no fit has simulated at.

    Where phases compete, their weights need psi itself.
    """
    points = fit.posterior.widened(fit.model)
    points = np.resize(points, (max(len(points), control.Simulation.DESIGN_POINTS), points.shape[1]))
    with likelihood.workers.progress.stage("Simulating the model's phases", 0.4):
        simulated = likelihood.simulate(points, float(np.clip(_STATES_A_DRAW * count, *_STATES)), stream)
    with likelihood.workers.progress.stage("Weighing the model's phases", 0.2):
        budget = costs.Budget.PREDICTIVE_LEVEL
        return simulated.with_level(points.mean(axis=0), _LEVEL_ERROR, budget, stream.child("level"))


class Predictive:
    """A source of `count` draws of the outcomes.

    Chains, where they are needed, are checked and lengthened as a fit's are.
    """

    def __init__(self, fit: Fitted, count: int, stream: Stream, workers: Workers) -> None:
        self.model = fit.model
        self.posterior = fit.posterior
        self.count = count
        self.stream = stream
        self.workers = workers
        self.problems: list[str] = []
        self.method = "perfect draws"
        choice = fit.choice()
        self._source: Partition | LnamMove | None = None
        if fit.model.kind == "lnam":
            from alaam_cli.inference.posterior import lnam

            self._source = lnam.LnamMove(fit.model, workers)
        elif choice.division:
            likelihood = fit.likelihood(choice, workers)
            if not (likelihood.exact or likelihood.simulated):
                likelihood = _at_its_points(fit, likelihood, count, stream.child("phases"))
            if likelihood.simulated:
                self.method = "chains from tempered states"
                self.problems = [untrusted(likelihood, fault) for fault in likelihood.simulated.faults]
            self._source = likelihood.complete
        else:
            self._simulation = Simulation(fit.model, workers)
            self._effort, verdict = auxiliary.settle_effort(
                self._simulation,
                fit.posterior.widened(fit.model),
                fit.posterior.imputed,
                starting_effort(self._simulation, fit.effort),
                stream.child("check"),
            )
            self.problems, self.method = auxiliary.complaints(verdict, self._effort), f"chains of {self._effort}"

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds of a draw, where that does not go with the number of nodes, if many share a point."""
        if self._source is None:
            return self._simulation.complete.cost(self._effort)
        return self._source.exact_cost / LANES if isinstance(self._source, Partition) else 0

    def draw(self, rows: Ints, stream: Stream) -> np.ndarray:
        """The modelled outcomes, at these rows of the posterior."""
        if self._source:
            points = self.posterior.widened(self.model, rows)
            blocks = Parameters.TERMS, Parameters.DEVIATIONS, Parameters.ALPHA
            return self._source.draw(self.model.wide_blocks.take(points, *blocks), stream)
        padded = np.resize(rows, whole_groups(len(rows)))
        imputed = pack(self.posterior.imputed[padded])
        state, _ = self._simulation.replicate(self.posterior.widened(self.model, padded), imputed, self._effort, stream)
        return unpack(state)[: len(rows)]

    def summarised(self, summary: Callable[[Ints, np.ndarray], np.ndarray], count: int = 0) -> np.ndarray:
        """`summary` takes some of the posterior's rows, and outcomes for the whole network, held nodes included."""
        count = count or self.count
        rows = spread_rows(len(self.posterior.points), count)
        parts = []

        def batch(part: slice) -> np.ndarray:
            outcomes = self.draw(rows[part], self.stream.child("draw", part.start))
            return summary(rows[part], self.model.variables.with_held(outcomes))

        for part in chunks(count, 2 * whole_groups(np.clip(2**23 // len(self.model.dataset.outcome), 16, 1024))):
            with self.workers.progress.stage("Simulating", (part.stop - part.start) / (count - part.start)):
                parts.append(self.workers.journal.array(partial(batch, part)))
        return np.concatenate(parts)
