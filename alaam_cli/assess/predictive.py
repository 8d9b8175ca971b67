"""Fresh outcomes from a fitted model, at rows of its posterior."""

from collections.abc import Callable
from functools import partial

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.simulation_error import untrusted
from alaam_cli.inference.drawing.sampler import OutcomeSampler
from alaam_cli.inference.drawing.sources import PERFECT, TEMPERED, Direct
from alaam_cli.inference.drawing.target import Target
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.engines import AUTO, choose_engine
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.model.blocks import Parameters
from alaam_cli.workers import Workers, chunks

_STATES_A_DRAW = 8
_STATES = (2048, 16384)
_LEVEL_ERROR = 0.03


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


def by_likelihood(fit: Fitted, count: int, stream: Stream, workers: Workers) -> Direct:
    """Returns the draws that a likelihood gives: perfect where it is exact, and else from tempered states."""
    choice = fit.choice()
    likelihood = fit.likelihood(choice if choice.division else choose_engine(fit.model, AUTO), workers)
    if not (likelihood.exact or likelihood.simulated):
        likelihood = _at_its_points(fit, likelihood, count, stream.child("phases"))
    partition = likelihood.complete
    faults = likelihood.simulated.faults if likelihood.simulated else []
    problems = [untrusted(likelihood, fault) for fault in faults]
    return Direct(partition.draw, PERFECT if likelihood.exact else TEMPERED, problems, partition.exact_cost / LANES)


def _tempered(fit: Fitted, count: int, stream: Stream, workers: Workers, variables: Bools) -> Direct:
    """Returns the likelihood's draws of some variables."""
    whole = by_likelihood(fit, count, stream, workers)
    return Direct(lambda *arguments: whole.draw(*arguments)[:, variables], whole.method, whole.problems, whole.cost)


def _ready_source(fit: Fitted, count: int, stream: Stream, workers: Workers) -> Direct | None:
    """Returns the source that the fit's engine has. The exchange engine has none."""
    if fit.model.kind == "lnam":
        from alaam_cli.inference.posterior.lnam import LnamMove

        return Direct(LnamMove(fit.model, workers).draw)
    choice = fit.choice()
    if fit.observed and not (choice.engine.is_exact or fit.simulated):  # each imputation would need a new simulation
        return None
    return by_likelihood(fit, count, stream, workers) if choice.division else None


class Predictive:
    """The sampler of a fitted model's outcomes, for about `count` draws."""

    def __init__(self, fit: Fitted, count: int, stream: Stream, workers: Workers) -> None:
        self.model = fit.model
        self.posterior = fit.posterior
        self.count = count
        self.stream = stream
        self.workers = workers
        typical = self.points(spread_rows(len(fit.posterior.points), LANES))
        self.sampler = OutcomeSampler(
            Target(fit.model.polynomial, typical, fit.model.outcome),
            count,
            stream.child("check"),
            workers,
            ready=_ready_source(fit, count, stream, workers),
            tempering=partial(_tempered, fit, count, stream, workers),
        )
        self.method = self.sampler.source.method
        self.problems = list(self.sampler.source.problems)
        self.cost = self.sampler.source.cost

    def points(self, rows: Ints) -> Floats:
        """Returns the parameters that outcomes depend on, at these rows of the posterior."""
        blocks = Parameters.TERMS, Parameters.DEVIATIONS, Parameters.ALPHA
        return self.model.wide_blocks.take(self.posterior.widened(self.model, rows), *blocks)

    def draw(self, rows: Ints, stream: Stream) -> np.ndarray:
        """Draws the modelled outcomes, at these rows of the posterior."""
        return self.sampler.draw(self.points(rows), stream)

    def summarised(
        self, summary: Callable[[Ints, np.ndarray], np.ndarray], count: int = 0, most_points: int = 0
    ) -> np.ndarray:
        """Draws outcomes in batches, and joins their summaries.

        `summary` takes some of the posterior's rows, and outcomes for the whole network, held nodes included.
        """
        count = count or self.count
        rows = spread_rows(len(self.posterior.points), min(count, most_points or count))
        rows = rows[np.arange(count) * len(rows) // count]
        parts = []

        def batch(part: slice) -> np.ndarray:
            outcomes = self.draw(rows[part], self.stream.child("draw", part.start))
            return summary(rows[part], self.model.variables.with_held(outcomes))

        for part in chunks(count, 2 * whole_groups(np.clip(2**23 // len(self.model.dataset.outcome), 16, 1024))):
            with self.workers.progress.stage("Simulating", (part.stop - part.start) / (count - part.start)):
                parts.append(self.workers.journal.array(partial(batch, part)))
        return np.concatenate(parts)
