"""Values of the likelihood, for the deviance and the evidence: exact, or along simulated paths."""

from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import starting_effort
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.exact import ExactLikelihood
from alaam_cli.inference.posterior.engines import choose_engine
from alaam_cli.inference.posterior.modes import exact_mode, simulated_mode
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort, whole_groups
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.model.priors import Prior
from alaam_cli.workers import Workers

_NOISE = 0.4  # the variance that one path's log weight should have
_LEG_ERROR = 0.008  # the standard error that one leg from the independent model should have
_SECONDS = 3.0  # of computing for one set of paths, as `cost` reckons it


@dataclass(frozen=True)
class Levels:
    """Log likelihoods along a chain of anchors. The error of leg k is in every value from k on."""

    values: Floats
    leg_variances: Floats


class ExactOrdinates:
    def __init__(self, likelihood: ExactLikelihood) -> None:
        self.likelihood = likelihood

    def mode(self, prior: Prior, stream: Stream) -> Gaussian:
        return exact_mode(self.likelihood, prior)

    def affordable(self, spread: Gaussian, most: int, stream: Stream) -> int:
        return whole_groups(np.clip(3 * _SECONDS * 1e9 / self.likelihood.cost, 2000, max(most, 2000)))

    def log_ratios(self, points: Floats, anchor: Floats, stream: Stream) -> Floats:
        return self.likelihood(points) - self.likelihood(anchor[None])

    def levels(self, anchors: Floats, spread: Gaussian, stream: Stream) -> Levels:
        return Levels(self.likelihood(anchors), np.zeros(len(anchors)))

    def problems(self, points: Floats, stream: Stream) -> list[str]:
        return []


def _independent_log_partition(polynomial: Polynomial, point: Floats) -> float:
    single, theta = polynomial.orders[0], point[: polynomial.terms]
    fields = single.coefficients @ theta[single.terms]
    fields[: len(point) - len(theta)] += point[len(theta) :]
    return float(np.logaddexp(0, fields).sum() + theta @ polynomial.constant)


def log_mean_exp(values: Floats) -> tuple[float, float]:
    """And its variance."""
    weights = np.exp(values - values.max())
    return float(values.max() + np.log(weights.mean())), float(weights.var(ddof=1) / weights.mean() ** 2 / len(values))


class PathOrdinates:
    """Every estimate comes from annealed importance sampling along straight lines in the parameters."""

    def __init__(self, simulation: Simulation, effort: Effort) -> None:
        self.simulation, self.effort = simulation, effort
        self._steps = 8

    def mode(self, prior: Prior, stream: Stream) -> Gaussian:
        return simulated_mode(self.simulation, prior, self.effort, stream)

    def _work(self, tops: Floats, bottoms: Floats, steps: int, stream: Stream) -> Floats:
        """Logs of unbiased estimates of L(top) / L(bottom)."""
        simulation, step = self.simulation, replace(self.effort, sweeps=1)
        tops, bottoms = (np.ascontiguousarray(points) for points in np.broadcast_arrays(tops, bottoms))
        work = np.empty(len(tops))
        for part in simulation.batches(len(tops)):
            top, bottom, source = tops[part], bottoms[part], stream.child(part.start)
            imputed, observed = simulation.impute(bottom, self.effort, source)
            state, _ = simulation.replicate(top, imputed, self.effort, source)
            ends = simulation.theta(top), simulation.theta(bottom)
            work[part] = simulation.complete.anneal(*ends, state, steps, step, source.child("complete"))
            if len(simulation.model.missing):
                ends = simulation.with_offsets(bottom), simulation.with_offsets(top)
                work[part] += simulation.imputing.anneal(*ends, imputed, steps, step, source.child("imputing"))
                mechanism = simulation.model.missingness.mechanism
                work[part] += mechanism.evaluate(top)[0] - mechanism.evaluate(bottom)[0]
            else:
                work[part] += ((ends[0] - ends[1]) * observed).sum(axis=1)
        return work

    def _paths_in_budget(self, steps: float) -> float:
        both, step = (self.simulation.complete, self.simulation.imputing), replace(self.effort, sweeps=1)
        return _SECONDS * 1e9 / sum(chains.cost(self.effort) + steps * chains.cost(step) for chains in both)

    def affordable(self, spread: Gaussian, most: int, stream: Stream) -> int:
        """Also sets the length of the paths within this spread."""
        points = spread.colour(stream.generator().standard_normal((64, spread.size)))
        first, second = (self._work(points, spread.centre, 16, stream.child(k)) for k in range(2))
        self._steps = int(np.clip(16 * np.mean((first - second) ** 2) / 2 / _NOISE, 8, 2000))
        return whole_groups(np.clip(self._paths_in_budget(self._steps), 1000, most))

    def log_ratios(self, points: Floats, anchor: Floats, stream: Stream) -> Floats:
        return self._work(points, anchor, self._steps, stream)

    def differences(self, points: Floats, anchor: Floats, stream: Stream) -> tuple[Floats, Floats]:
        """Estimates of log L(point) - log L(anchor), and what went wrong in them: each has the other's noise.

        A path's log weight lags behind the truth; going both ways cancels the lag.
        """
        there = self._work(points, anchor, self._steps, stream.child("there"))
        back = self._work(anchor, points, self._steps, stream.child("back"))
        return (there - back) / 2, (there + back) / 2

    def _leg(self, origin: Floats, target: Floats, stream: Stream) -> tuple[float, float]:
        def both_ways(count: int, steps: int, name: str) -> tuple[Floats, Floats]:
            tops = np.tile(target, (count, 1))
            return self._work(tops, origin, steps, stream.child(name, 0)), self._work(
                origin, tops, steps, stream.child(name, 1)
            )

        noise = 32 * np.mean(
            [work.var(ddof=1) for work in both_ways(32, 32, "pilot")]
        )  # a path's variance times its steps
        steps = int(
            np.clip(noise / _NOISE, 32, max(256, _SECONDS * 1e9 / 128 / self.simulation.complete.cost(Effort(1))))
        )
        count = whole_groups(max(64, min(noise / steps / 2 / _LEG_ERROR**2, self._paths_in_budget(steps) / 2)))
        there, back = both_ways(count, steps, "main")
        if there.var() > 4:  # too noisy to exponentiate, but near enough to normal for the midpoint
            return float((there - back).mean() / 2), float((there - back).var(ddof=1) / 4 / count)
        (up, up_variance), (down, down_variance) = log_mean_exp(there / 2), log_mean_exp(back / 2)
        return up - down, up_variance + down_variance  # the geometric bridge (Meng & Wong 1996)

    def levels(self, anchors: Floats, spread: Gaussian, stream: Stream) -> Levels:
        """From the independent model nearest to the first anchor, whose likelihood has a closed form."""
        simulation, model = self.simulation, self.simulation.model
        dependent = model.polynomial.dependent_terms
        rows = spread.root[dependent] / spread.sd[dependent, None]
        origin = anchors[0] - spread.root @ np.linalg.pinv(rows) @ (anchors[0][dependent] / spread.sd[dependent])
        origin[dependent] = 0
        level = model.missingness.mechanism.evaluate(origin[None])[0][0]
        level += _independent_log_partition(model.given_observed, simulation.with_offsets(origin[None])[0])
        level -= _independent_log_partition(model.polynomial, simulation.theta(origin[None])[0])
        legs = []
        for k, (start, end) in enumerate(zip([origin, *anchors], anchors, strict=False)):
            simulation.workers.progress("Bridging from the independent model", k / len(anchors))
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


Ordinates = ExactOrdinates | PathOrdinates


def path_ordinates(fit: Fitted, stream: Stream, workers: Workers) -> PathOrdinates:
    simulation, posterior = Simulation(fit.model, workers), fit.posterior
    effort, _ = auxiliary.settle_effort(
        simulation, posterior.points, posterior.imputed, starting_effort(simulation, fit.effort), stream
    )
    return PathOrdinates(simulation, effort)


def choose_ordinates(
    fit: Fitted, method: str, simulated: str, stream: Stream, workers: Workers
) -> tuple[str, Ordinates]:
    """`simulated` is the name of the method that `auto` falls back on."""
    if method in ("auto", "exact"):
        choice = choose_engine(fit.model, method, f"--method {simulated}")
        if choice.order:
            return "exact", ExactOrdinates(ExactLikelihood(fit.model, choice.order, workers))
    return simulated, path_ordinates(fit, stream.child("effort"), workers)
