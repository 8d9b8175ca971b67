"""What a simulated likelihood's error does to the posterior, and whether fresh simulations agree with it."""

from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, spread_rows, triangular_root
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.model.priors import A_PROPER_PRIOR

STRAYED = "the posterior lies where too little was simulated"
_POINTS, _GROUPS_TOGETHER = 1024, 10
_FARTHEST, _WIDEST = 0.8, 1.4  # from the region that was simulated for: a mean in sds, and a ratio of sds
_STANDARD_ERRORS, _SLACK = 4, 0.02  # how far two simulations may differ: in their noise, plus this in sds


def _effects(points: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """For each row of changes to the log density: the shift of each mean in sds, and the relative one of each sd."""
    scores = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    changes = (changes - changes.mean(axis=-1, keepdims=True)) / len(points)
    return changes @ scores, changes @ scores**2 / 2


@dataclass(frozen=True)
class SimulationError:
    """Variances, with a row for each simulated component, of the relative errors across these points."""

    points: Floats  # of the likelihood
    reported: Floats  # the parameters there, whose errors these are
    shifts: Floats  # of each mean
    stretches: Floats  # of each sd
    ripples: Floats  # of the log likelihood about its mean, in one direction. A first order needs this small
    of_means: Floats  # a root of the covariance of the errors in the means themselves

    @classmethod
    def across(
        cls, likelihood: Likelihood, draws: Floats, reported: Floats, effective: float = np.inf
    ) -> "SimulationError":
        """`effective` is how many independent draws these are worth."""
        rows, grouped = spread_rows(len(draws), min(len(draws), _POINTS)), bool(likelihood.model.hierarchy)
        points, reported, size = draws[rows], reported[rows], reported.shape[1]
        assert likelihood.simulated
        smoothness = np.array([estimate.smoothness for estimate in likelihood.simulated.estimates])
        # Ripples pass for shifts among few points. An expansion's are quadratic, and cancel between opposite points.
        smooth = smoothness.min() > 1 and not grouped
        probes = np.vstack([points[::2], 2 * points.mean(axis=0) - points[::2]]) if smooth else points
        changes = likelihood.errors(probes)
        (shifts, stretches), ripples = (
            _effects(probes if smooth else reported, changes),
            changes.var(axis=2).sum(axis=1),
        )
        raw = (shifts**2).sum(axis=1)
        net = raw if smooth else np.maximum(raw - ripples[:, None] / np.clip(effective, 1, len(points)), raw / 4)
        scale = reported.std(axis=0) * np.sqrt(net.sum(axis=0) / np.maximum(raw.sum(axis=0), 1e-300))
        root = triangular_root(np.vstack([shifts.reshape(-1, size), np.zeros((size, size))])) * scale
        if grouped:  # each group's parameters take up its own ripples, which then do not add up
            smoothness = smoothness * max(1, len(ripples) / _GROUPS_TOGETHER)
        return cls(points, reported, net, (stretches**2).sum(axis=1), ripples / smoothness, root)

    @property
    def shift(self) -> float:
        return float(np.sqrt(self.shifts.sum(axis=0).max()))

    @property
    def stretch(self) -> float:
        return float(np.sqrt(self.stretches.sum(axis=0).max()))

    @property
    def roughness(self) -> float:
        return float(self.ripples.sum())


def disagreement(likelihood: Likelihood, error: SimulationError, fresh: Likelihood) -> tuple[float, float, float]:
    """The worst shift and stretch that the fresh likelihood would make, and the worst against its allowance."""
    other = SimulationError.across(fresh, error.points, error.reported)
    change = fresh(error.points) - likelihood(error.points)
    shift, stretch = (np.abs(effect[0]) for effect in _effects(error.reported, change[None]))
    few_points = 2 * change.var() / len(change)
    worst = [
        (found / (_STANDARD_ERRORS * np.sqrt((own + theirs).sum(axis=0) + few_points) + _SLACK)).max()
        for found, own, theirs in ((shift, error.shifts, other.shifts), (stretch, error.stretches, other.stretches))
    ]
    return float(shift.max()), float(stretch.max()), float(max(worst))


def strayed(region: Gaussian, posterior: Gaussian) -> float:
    """How far a posterior lies from the region that was simulated for, as a multiple of what is allowed."""
    moved, widened = np.abs(posterior.centre - region.centre) / region.sd, posterior.sd / region.sd
    return float(max(moved.max() / _FARTHEST, widened.max() / _WIDEST))


def untrusted(likelihood: Likelihood, cause: str) -> str:
    """With the advice that suits this model."""
    model, advice = likelihood.model, []
    if not model.term_prior.proper:
        advice.append(A_PROPER_PRIOR)
    if len(model.terms) > 10:
        advice.append(f"fewer terms than its {len(model.terms)}")
    if len(model.polynomial.orders[2].nodes):
        advice.append("leaving out the terms on three outcomes, which sharpen transitions")
    if not model.polynomial.tallies and not model.dataset.network.events:
        advice.append("contagion that saturates, such as `log_contagion`")
    if likelihood.forced:
        advice.append("`sampler.engine: auto`")
    advice.append("a covariate that explains why groups share the outcome")
    return f"The simulated likelihood cannot be relied on: {cause}. Try {'; '.join(advice)}."
