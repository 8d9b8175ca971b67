"""Finds the posterior of a large study with a logistic missingness mechanism.

The data say little of how much likelier a gap is with the outcome. Given that parameter, they fix the others closely.
So the posterior is a long, thin and curved ridge, which is traced here and then straightened for the sampler.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from alaam_cli.arrays import Floats, triangular_root
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Bent, Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.search import LogDensity, LogPosterior, TrustRegion, design_points
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.missingness import OUTCOME
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.blocks import Parameters

Start = Callable[[Likelihood], tuple[Likelihood, Gaussian]]  # finds a mode, and simulates near it if need be


@frozen
class _Slice(LogDensity):
    """The posterior of the other parameters, where the one at `axis` has this value."""

    posterior: LogPosterior
    axis: int
    value: float

    def _whole(self, points: Floats) -> Floats:
        return np.insert(points, self.axis, self.value, axis=1)

    def values(self, points: Floats) -> Floats:
        return self.posterior.values(self._whole(points))

    def gradients(self, points: Floats) -> Floats:
        return np.delete(self.posterior.gradients(self._whole(points)), self.axis, axis=1)


@frozen
class _Trace:
    """The ridge at some values of the parameter at `axis`."""

    axis: int
    values: Floats
    crests: Floats  # (value, other parameter): the others' mode there
    log_masses: Floats  # the parameter's own log posterior
    root: Floats  # of the others' covariance, where that is highest
    is_settled: bool  # whether each crest lies near enough to what was simulated

    def crests_at(self, values: Floats, degree: int = control.Ridges.DEGREE) -> Floats:
        return chebyshev.chebval(values, chebyshev.chebfit(self.values, self.crests, degree)).T

    def _finely(self) -> tuple[Floats, Floats]:
        values = np.linspace(self.values[0], self.values[-1], control.Simulation.DESIGN_POINTS)
        log_masses = chebyshev.chebval(values, chebyshev.chebfit(self.values, self.log_masses, len(self.values) - 3))
        return values, log_masses - log_masses.max()

    def next_values(self) -> tuple[Floats, bool]:
        """Those that cover the posterior, going further where it is open. Also says whether these ones did."""
        settings = control.Ridges
        (values, log_masses) = self._finely()
        low, high = values[log_masses > -settings.NEGLIGIBLE][[0, -1]]
        growth = settings.GROWTH * (1 + log_masses[[0, -1]] / settings.NEGLIGIBLE).clip(0) * np.ptp(values)
        covered = log_masses[[0, -1]].max() < -settings.SMALL and high - low > settings.FILLED * np.ptp(values)
        least = np.ptp(values) / len(self.values)
        low, high = min(low - growth[0], (low + high - least) / 2), max(high + growth[1], (low + high + least) / 2)
        return np.linspace(low, high, len(self.values)), covered

    def design(self, values: Floats, stream: Stream) -> Floats:
        """Points all along the ridge between these values."""
        noise = design_points(Gaussian(np.zeros(len(self.root)), self.root), stream)
        along = np.linspace(values[0], values[-1], len(noise))
        return np.insert(self.crests_at(along, control.Ridges.REACHING_DEGREE) + noise, self.axis, along, axis=1)

    def proposal(self) -> Bent:
        values, log_masses = self._finely()
        weights = np.exp(log_masses) / np.exp(log_masses).sum()
        mean = weights @ values
        sd = np.sqrt(weights @ (values - mean) ** 2)
        points = np.insert(self.crests_at(values), self.axis, values, axis=1)
        centre = weights @ points
        slope = weights * (values - mean) @ (points - centre) / sd**2
        root = np.column_stack([sd * slope, np.insert(self.root, self.axis, 0, axis=0)])
        off_the_line = points - centre - np.outer(values - mean, slope)
        bend = chebyshev.chebfit(np.linspace(-1, 1, len(values)), off_the_line, control.Ridges.DEGREE)
        bend[:, self.axis] = 0
        return Bent(centre, root, self.axis, values[[0, -1]], bend)


def _trust_region(likelihood: Likelihood, root: Floats) -> TrustRegion:
    """A simulated likelihood holds only within a few sds of the terms' parameters that it was made for."""
    terms = likelihood.model.blocks.places(Parameters.TERMS)
    metric = np.linalg.inv(triangular_root(root[terms].T).T) @ np.eye(len(root))[terms]
    return TrustRegion(metric, np.inf if likelihood.exact else control.Ridges.RADIUS)


def _traced(posterior: LogPosterior, axis: int, values: Floats, guesses: Floats, root: Floats) -> _Trace:
    """Climbs from the guesses, as far as the likelihood can be trusted."""
    region = _trust_region(posterior.likelihood, root)
    modes = [
        _Slice(posterior, axis, value).mode(Gaussian(guess, root), control.Ridges.PRECISION, region)
        for value, guess in zip(values, guesses, strict=True)
    ]
    steps = np.array([mode.centre for mode in modes]) - guesses
    overshoots = np.maximum([region.length(step) / region.radius for step in steps], 1)
    crests = guesses + steps / overshoots[:, None]
    log_masses = posterior.values(np.insert(crests, axis, values, axis=1))
    log_masses += [np.linalg.slogdet(mode.root)[1] for mode in modes]
    is_settled = bool((overshoots == 1).all())
    root = modes[log_masses.argmax()].root if is_settled else root
    return _Trace(axis, values, crests, log_masses, root, is_settled)


def _held(likelihood: Likelihood) -> Likelihood:
    """Returns the likelihood with a prior that holds the outcome's parameter in the mechanism at its mean."""
    missingness = likelihood.model.missingness
    root = missingness.prior.root.copy()
    root[OUTCOME, OUTCOME] = max(root[OUTCOME, OUTCOME], np.sqrt(len(likelihood.model.missing)))
    held = copy(likelihood)
    held.model = replace(likelihood.model, missingness=replace(missingness, prior=Prior(missingness.prior.mean, root)))
    return held


def first_proposal(likelihood: Likelihood, start: Start, stream: Stream) -> tuple[Likelihood, Gaussian]:
    """The normal approximation from `start`, or one that is bent along the ridge, if the model has one."""
    if not likelihood.has_ridge:
        return start(likelihood)
    settings = control.Ridges
    model = likelihood.model
    axis = model.blocks.places(Parameters.MECHANISM).start + OUTCOME
    progress = likelihood.workers.progress
    with progress.stage("", 0.2):
        held, mode = start(_held(likelihood))
    if held.simulated:
        likelihood = likelihood.using(held.simulated)
    reach = min(settings.FIRST_REACH, 3 / model.missingness.prior.root[OUTCOME, OUTCOME])
    values = mode.centre[axis] + reach * np.linspace(-1, 1, settings.VALUES)
    others = np.delete(mode.root, axis, axis=0)
    guesses = np.tile(np.delete(mode.centre, axis), (len(values), 1))
    trace = _traced(LogPosterior(likelihood, model.prior), axis, values, guesses, triangular_root(others.T).T)
    values = mode.centre[axis] + settings.SECOND_REACH * (values - mode.centre[axis])
    for turn in range(settings.MOST_ROUNDS):
        with progress.stage("", 0.25):
            if not likelihood.exact:
                points = trace.design(values, stream.child("cloud", turn))
                likelihood = likelihood.simulate(points, control.Search.SIMULATIONS, stream.child(turn), rough=True)
            guesses = trace.crests_at(values, settings.REACHING_DEGREE)
            trace = _traced(LogPosterior(likelihood, model.prior), axis, values, guesses, trace.root)
        if trace.is_settled:
            values, covered = trace.next_values()
            if covered:
                break
    return likelihood, trace.proposal()
