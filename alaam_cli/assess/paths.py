"""Values of the likelihood along annealed paths, each from chains of its own."""

from dataclasses import replace
from functools import partial

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.ordinates import Levels, Ordinates
from alaam_cli.inference import costs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.modes import simulated_mode
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort, whole_groups
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.workers import Workers

_NOISE = 0.4  # the variance that one path's log weight should have
_LEG_ERROR = 0.008  # the standard error that one leg from the independent model should have
_CALL_PART = 0.3  # of what is left of a stage, for the report of progress


def _independent_log_partition(polynomial: Polynomial, point: Floats) -> float:
    single = polynomial.orders[0]
    theta = point[: polynomial.terms]
    fields = single.coefficients @ theta[single.terms]
    np.add.at(fields, single.entries.rows, single.entries.values * theta[single.entries.terms])
    fields[: len(point) - len(theta)] += point[len(theta) :]
    return polynomial.indicators.log_partition(fields) + float(theta @ polynomial.constant)


def log_mean_exp(values: Floats) -> tuple[float, float]:
    """Returns the log of the mean of the values' exponentials, and its variance."""
    weights = np.exp(values - values.max())
    return float(values.max() + np.log(weights.mean())), float(weights.var(ddof=1) / weights.mean() ** 2 / len(values))


class PathOrdinates(Ordinates):
    """Every estimate comes from annealed importance sampling along straight lines in the parameters."""

    def __init__(self, simulation: Simulation, effort: Effort) -> None:
        self.simulation = simulation
        self.effort = effort
        self.workers = simulation.workers
        self._steps = 8

    def mode(self, prior: Prior, stream: Stream) -> Gaussian:
        return simulated_mode(self.simulation, prior, self.effort, stream)

    def _batch(self, top: Floats, bottom: Floats, steps: int, stream: Stream) -> Floats:
        simulation = self.simulation
        step = replace(self.effort, sweeps=1)
        imputed, observed = simulation.impute(bottom, self.effort, stream)
        state, _ = simulation.replicate(top, imputed, self.effort, stream)
        ends = simulation.theta(top), simulation.theta(bottom)
        work = simulation.complete.anneal(*ends, state, steps, step, stream.child("complete"))
        if not len(simulation.model.missing):
            return work + ((ends[0] - ends[1]) * observed).sum(axis=1)
        ends = (simulation.with_offsets(bottom), simulation.with_offsets(top))
        mechanism = simulation.model.missingness.mechanism
        work += simulation.imputing.anneal(*ends, imputed, steps, step, stream.child("imputing"))
        return work + mechanism.evaluate(top)[0] - mechanism.evaluate(bottom)[0]

    def _work(self, tops: Floats, bottoms: Floats, steps: int, stream: Stream) -> Floats:
        """Logs of unbiased estimates of L(top) / L(bottom)."""
        tops, bottoms = (np.ascontiguousarray(points) for points in np.broadcast_arrays(tops, bottoms))
        work = np.empty(len(tops))
        most = whole_groups(max(self._paths_in_budget(steps), 4 * LANES))
        for part in self.simulation.batches(len(tops), most):
            batch = partial(self._batch, tops[part], bottoms[part], steps, stream.child(part.start))
            work[part] = self.workers.journal.array(batch)
            self.workers.progress.advance(_CALL_PART * (part.stop - part.start) / len(tops))
        return work

    def _paths_in_budget(self, steps: float) -> float:
        both = (self.simulation.complete, self.simulation.imputing)
        step = replace(self.effort, sweeps=1)
        return costs.Budget.PATHS / sum(chains.cost(self.effort) + steps * chains.cost(step) for chains in both)

    def affordable(self, spread: Gaussian, most: int, stream: Stream) -> int:
        """Returns how many paths there is time for, and sets their length within this spread."""
        points = spread.colour(stream.generator().standard_normal((64, spread.size)))
        first, second = (self._work(points, spread.centre, 16, stream.child(k)) for k in range(2))
        self._steps = int(np.clip(16 * np.mean((first - second) ** 2) / 2 / _NOISE, 8, 2000))
        return whole_groups(np.clip(self._paths_in_budget(self._steps), 1000, most))

    def log_ratios(self, points: Floats, anchor: Floats, stream: Stream) -> Floats:
        return self._work(points, anchor, self._steps, stream)

    def differences(
        self, points: Floats, anchor: Floats, known: Floats, known_anchor: Floats, stream: Stream
    ) -> tuple[Floats, Floats]:
        """Estimates differences in the log likelihood by new paths.

        A path's log weight lags behind the truth, and going both ways cancels the lag.
        """
        there = self._work(points, anchor, self._steps, stream.child("differences", "there"))
        back = self._work(anchor, points, self._steps, stream.child("differences", "back"))
        return (there - back) / 2, (there + back) / 2

    def _leg(self, origin: Floats, target: Floats, stream: Stream) -> tuple[float, float]:
        def both_ways(count: int, steps: int, name: str) -> tuple[Floats, Floats]:
            tops = np.tile(target, (count, 1))
            there = self._work(tops, origin, steps, stream.child(name, 0))
            back = self._work(origin, tops, steps, stream.child(name, 1))
            return there, back

        pilot = both_ways(32, 32, "pilot")
        noise = 32 * np.mean([work.var(ddof=1) for work in pilot])  # a path's variance times its steps
        most_steps = max(256, costs.Budget.PATHS / 128 / self.simulation.complete.cost(Effort(1)))
        steps = int(np.clip(noise / _NOISE, 32, most_steps))
        count = whole_groups(max(64, min(noise / steps / 2 / _LEG_ERROR**2, self._paths_in_budget(steps) / 2)))
        there, back = both_ways(count, steps, "main")
        if there.var() > 4:  # too noisy to exponentiate, but near enough to normal for the midpoint
            return float((there - back).mean() / 2), float((there - back).var(ddof=1) / 4 / count)
        (up, up_variance) = log_mean_exp(there / 2)
        (down, down_variance) = log_mean_exp(back / 2)
        return up - down, up_variance + down_variance  # the geometric bridge (Meng & Wong 1996)

    def levels(self, anchors: Floats, spread: Gaussian, stream: Stream) -> Levels:
        """Estimates the anchors' levels.

        It starts from the independent model nearest to the first anchor, whose likelihood has a closed form.
        """
        simulation = self.simulation
        model = self.simulation.model
        dependent = model.polynomial.dependent_terms
        rows = spread.root[dependent] / spread.sd[dependent, None]
        origin = anchors[0] - spread.root @ np.linalg.pinv(rows) @ (anchors[0][dependent] / spread.sd[dependent])
        origin[dependent] = 0
        level = model.missingness.mechanism.evaluate(origin[None])[0][0]
        level += _independent_log_partition(model.given_observed, simulation.with_offsets(origin[None])[0])
        level -= _independent_log_partition(model.polynomial, simulation.theta(origin[None])[0])
        legs = []
        for k, (start, end) in enumerate(zip([origin, *anchors], anchors, strict=False)):
            with self.workers.progress.stage("Bridging from the independent model", 1 / (len(anchors) - k)):
                legs.append(self._leg(start, end, stream.child(k)))
        changes, variances = np.array(legs).T
        return Levels(level + np.cumsum(changes), variances)

    def problems(self, points: Floats, stream: Stream) -> list[str]:
        """Checks that paths from these points started in equilibrium."""
        points = np.resize(points, (whole_groups(min(len(points), 256)), points.shape[1]))
        imputed = unpack(self.simulation.impute(points, self.effort, stream)[0])
        return auxiliary.complaints(
            auxiliary.check_draws(self.simulation, points, imputed, self.effort, stream), self.effort
        )


def _starting_effort(simulation: Simulation, fitted: Effort) -> Effort:
    """Twice a fit's: a draw that is used for itself has to forget more than one that only decides a move."""
    return replace(fitted, sweeps=2 * max(fitted.sweeps, auxiliary.least_effort(simulation).sweeps))


def path_ordinates(fit: Fitted, stream: Stream, workers: Workers) -> PathOrdinates:
    simulation = Simulation(fit.model, workers)
    posterior = fit.posterior
    effort, _ = auxiliary.settle_effort(
        simulation, posterior.points, posterior.imputed, _starting_effort(simulation, fit.effort), stream
    )
    return PathOrdinates(simulation, effort)
