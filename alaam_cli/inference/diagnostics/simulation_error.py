"""Measures what a simulated likelihood's error does to the posterior, and whether fresh simulations agree with it."""

import numpy as np

from alaam_cli.arrays import Floats, spread_rows, triangular_root
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.verdict import Verdict
from alaam_cli.model.assumptions.priors import A_PROPER_PRIOR

STRAYED = "the posterior lies where too little was simulated"
TOO_STRONG = "the dependence is so strong that simulated outcomes get stuck"
_LINKS_PROBED = 64  # of a component's pairs, and of its triples


def _effects(points: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """What each row of changes to the log density does to each parameter, to first order.

    Returns the shifts of the means, in sds, and the stretches of the sds, as shares.
    """
    scores = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    changes = (changes - changes.mean(axis=-1, keepdims=True)) / len(points)
    return changes @ scores, changes @ scores**2 / 2


def _covariance_root(shifts: Floats, variances: Floats, sds: Floats) -> Floats:
    """Returns a root of the covariance of the means' errors.

    It has the shifts' correlations, with these (component, parameter) variances.
    """
    size = len(sds)
    scale = sds * np.sqrt(variances.sum(axis=0) / np.maximum((shifts**2).sum(axis=1).sum(axis=0), 1e-300))
    return triangular_root(np.vstack([shifts.reshape(-1, size), np.zeros((size, size))])) * scale


def _is_localised(changes: Floats) -> bool:
    """Says whether (component, replicate, point) deviations lie mostly at a few points."""
    by_point = ((changes - np.median(changes, axis=2, keepdims=True)) ** 2).sum(axis=(0, 1))
    return bool(by_point.mean() > control.Simulation.LOCALISED * np.median(by_point))


@frozen
class SimulationError:
    """The variances of the errors that simulation leaves in a posterior, with a row for each simulated component."""

    points: Floats  # of the likelihood, across which they were measured
    reported: Floats  # the parameters at those points, whose errors these are
    shifts: Floats  # of each mean, in sds
    stretches: Floats  # of each sd, as a share
    roughnesses: Floats  # of the log likelihood about its mean, in one direction. The two above need this small
    of_means: Floats  # a root of the covariance of the errors in the means themselves
    is_localised: bool  # whether they are large at a few points, and small at a typical one

    @classmethod
    def across(
        cls, likelihood: Likelihood, draws: Floats, reported: Floats, effective: float = np.inf
    ) -> "SimulationError":
        """Measures them by the jackknife, at some of the draws. Those are worth `effective` independent ones."""
        assert likelihood.simulated
        rows = spread_rows(len(draws), min(len(draws), control.Simulation.ERROR_POINTS))
        points = draws[rows]
        reported = reported[rows]
        smoothness = np.array([estimate.smoothness for estimate in likelihood.simulated.estimates])
        grouped = bool(likelihood.model.hierarchy)
        # Among few points, roughness passes for a shift. An expansion's is quadratic, and cancels between opposite
        # points. A pool's is taken out afterwards.
        paired = smoothness.min() > 1 and not grouped
        probes = np.vstack([points[::2], 2 * points.mean(axis=0) - points[::2]]) if paired else points
        changes = likelihood.errors(probes)
        shifts, stretches = _effects(probes if paired else reported, changes)
        roughnesses = changes.var(axis=2).sum(axis=1)
        variances = (shifts**2).sum(axis=1)
        if not paired:
            variances = np.maximum(variances - roughnesses[:, None] / np.clip(effective, 1, len(points)), variances / 4)
        if grouped:  # each group's parameters take up its own roughness, which then does not add up
            smoothness = smoothness * max(1, len(roughnesses) / control.Simulation.GROUPS_TOGETHER)
        of_means = _covariance_root(shifts, variances, reported.std(axis=0))
        of_sds = (stretches**2).sum(axis=1)
        return cls(points, reported, variances, of_sds, roughnesses / smoothness, of_means, _is_localised(changes))

    @property
    def shift(self) -> float:
        """The standard error of the worst mean, in sds."""
        return float(np.sqrt(self.shifts.sum(axis=0).max()))

    @property
    def stretch(self) -> float:
        """The standard error of the worst sd, as a share of it."""
        return float(np.sqrt(self.stretches.sum(axis=0).max()))

    @property
    def roughness(self) -> float:
        return float(self.roughnesses.sum())


def disagreement(likelihood: Likelihood, error: SimulationError, fresh: Likelihood) -> Verdict:
    """Judges what a fresh simulation would do to the posterior, against what the two's own errors explain."""
    fresh_error = SimulationError.across(fresh, error.points, error.reported)
    change = fresh(error.points) - likelihood(error.points)
    shifts, stretches = (np.abs(effect[0]) for effect in _effects(error.reported, change[None]))
    of_few_points = 2 * change.var() / len(change)

    def severity(errors: Floats, variances: Floats) -> float:
        noise = np.sqrt(variances.sum(axis=0) + of_few_points)
        return float((errors / (control.Trust.DISAGREEMENT_ERRORS * noise + control.Trust.DISAGREEMENT_SLACK)).max())

    of_means = severity(shifts, error.shifts + fresh_error.shifts)
    of_sds = severity(stretches, error.stretches + fresh_error.stretches)
    return Verdict(float(shifts.max()), float(stretches.max()), max(of_means, of_sds))


def strayed(region: Gaussian, posterior: Gaussian) -> float:
    """How far a posterior lies from the region that was simulated for, as a multiple of what is allowed."""
    moved = np.abs(posterior.centre - region.centre) / region.sd
    widened = posterior.sd / region.sd
    return float(max(moved.max() / control.Trust.FARTHEST_MEAN, widened.max() / control.Trust.WIDEST_SD))


def _typical_couplings(component: Component, points: Floats) -> Floats:
    """Returns, at each point, the median size of the log odds by which a pair or a triple ties its outcomes."""
    thetas = component.theta(component.local(points))
    medians = [np.zeros(len(points))]
    for block in component.polynomial.orders[1:]:
        if count := len(block.nodes):
            rows = spread_rows(count, min(count, _LINKS_PROBED))
            probed = block.take(rows, block.nodes[rows]).dense()
            medians.append(np.median(np.abs(probed.coefficients @ thetas[:, probed.terms].T), axis=0))
    return np.max(medians, axis=0)


def is_too_strong(likelihood: Likelihood, points: Floats) -> bool:
    """Says whether the points reach a dependence at which psi rests on a few outcomes that no chain may find.

    Every simulation then misses the same outcomes, so neither the jackknife nor fresh simulations show it.
    """
    points = points[spread_rows(len(points), min(len(points), control.Simulation.ERROR_POINTS))]
    couplings = (_typical_couplings(component, points) for component in likelihood.complete.components)
    return any(np.mean(each > control.Trust.STRONGEST_COUPLING) > control.Trust.SHARE_STRONGER for each in couplings)


def untrusted(likelihood: Likelihood, cause: str) -> str:
    """The reason not to trust a result, with the advice that suits this model."""
    model = likelihood.model
    advice = []
    if not model.term_prior.proper:
        advice.append(A_PROPER_PRIOR)
    if len(model.terms) > 10:
        advice.append(f"fewer terms than its {len(model.terms)}")
    if len(model.polynomial.orders[2].nodes):
        advice.append("leaving out the terms on three outcomes, which sharpen transitions")
    if not model.polynomial.tallies and not model.network.two_mode:
        advice.append("contagion that saturates, such as `log_contagion`")
    if likelihood.forced:
        advice.append("`sampler.engine: auto`")
    advice.append("a covariate that explains why groups share the outcome")
    return f"The simulated likelihood cannot be relied on: {cause}. Try {'; '.join(advice)}."
