"""Finds roughly where the posterior of a model with groups lies.

Each round approximates the likelihood across some design points, and moves those towards the approximation's posterior.
"""

from collections.abc import Callable

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.group_quadratic import Joint, Quadratic, approximate
from alaam_cli.inference.posterior.hierarchy.frames import Density
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.inference.posterior.modes import stride_limit
from alaam_cli.inference.posterior.search import LogDensity, TrustRegion
from alaam_cli.inference.streams import Stream
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.progress import Progress

_LENGTHS = np.array([0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 1])  # shares of a step, that are tried


@frozen
class _Marginal(LogDensity):
    """The log posterior of the top, with the deviations integrated out of the quadratic."""

    density: Density

    def _at(self, top: Floats) -> tuple[Floats, Floats, Floats]:
        quadratic = self.density.quadratic
        return self.density.evaluate(quadratic, top, np.zeros((len(top), quadratic.slopes.size)))

    def values(self, points: Floats) -> Floats:
        return self._at(points)[0]

    def gradients(self, points: Floats) -> Floats:
        return self._at(points)[1]


def _length(joint: Joint, density: Density, free: Floats, old: Floats, new: Floats) -> float:
    """How far the design points' centre should go, by the posterior of the means and deviations at these spreads."""
    shared, deviations = np.hsplit(old + _LENGTHS[:, None] * (new - old), [len(density.prior.mean)])
    effects = np.linalg.solve(density.spreads.roots(free[None])[0], deviations.reshape(-1, density.spreads.count).T)
    penalty = (effects.T.reshape(len(_LENGTHS), -1) ** 2).sum(axis=1) / 2
    values = joint.evaluate(shared, deviations, False)[0] + density.prior.log_density(shared) - penalty
    return float(_LENGTHS[values.argmax()])


def _safe_length(model: Model, step: Floats) -> float:
    """The share of a step that changes no group's log odds by much.

    A longer one can leave a group all 0 or all 1. The likelihood has no curvature there, and the next step is endless.
    """
    hierarchy = model.hierarchy
    by_group = np.tile(model.blocks.take(step, Parameters.TERMS), (len(hierarchy.groups), 1))
    by_group += step[-hierarchy.size :].reshape(len(by_group), -1) @ hierarchy.shifts
    longest = np.linalg.norm(by_group @ stride_limit(model).T, axis=1).max()
    return control.Hierarchy.LONGEST_STRIDE / max(float(longest), 1e-300)


def _first_top(pooled: Gaussian, spreads: Spreads) -> Gaussian:
    is_sd = np.arange(spreads.size) < spreads.count
    scores = np.where(is_sd, control.Hierarchy.FIRST_SCORE, 0)
    return pooled.joined(Gaussian(scores, control.Hierarchy.FIRST_SPREAD * np.eye(spreads.size)))


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def find_start(
    model: Model, pooled: Gaussian, near: Callable[[Floats, Floats, int], Joint], progress: Progress, stream: Stream
) -> tuple[Gaussian, Quadratic]:
    """Finds the top's distribution and the quadratic, from the posterior of the `pooled` model.

    `near` takes a round's design points, as shared parameters and deviations, and gives the likelihood across them.
    """
    settings = control.Hierarchy
    hierarchy = model.hierarchy
    shared = pooled.size
    spreads = Spreads(hierarchy)
    top = _first_top(pooled, spreads)
    noise = stream.generator().standard_normal((settings.DESIGN_POINTS // 2, top.size + hierarchy.size))
    top_noise, group_noise = np.hsplit(np.vstack([noise, -noise]), [top.size])
    first_sds = np.tile(pooled.sd[hierarchy.varying], len(hierarchy.groups))
    points = np.hstack([top.colour(top_noise)[:, :shared], group_noise * first_sds])
    region = TrustRegion(np.eye(top.size)[shared:], settings.RADIUS)
    quadratic: Quadratic | None = None
    near_rounds = 0  # in a row, whose design points were near the posterior
    for turn in range(settings.MOST_ROUNDS):
        parts = points[:, :shared], points[:, shared:]
        with progress.stage("", 0.25):
            joint = near(*parts, turn)
            latest = approximate(joint, model, *parts)
        # Beside a transition one round's quadratic is noisy, so those near the end are averaged.
        quadratic = quadratic.blended(latest, 1 / (1 + near_rounds)) if quadratic and near_rounds else latest
        density = Density(model.prior, spreads, quadratic)
        top = _Marginal(density).mode(top, region=region)
        tops = top.colour(top_noise)
        wanted = np.hstack([tops[:, :shared], density.frame(tops).deviations(group_noise)])
        old = points.mean(axis=0)
        new = wanted.mean(axis=0)
        sds = wanted.std(axis=0)
        shifts = (new - old) / sds
        stretches = np.log(sds / points.std(axis=0))
        if _root_mean_square(shifts) < settings.SETTLED_MEAN and _root_mean_square(stretches) < settings.SETTLED_SD:
            break
        is_near = turn >= settings.ROUNDS_ALONE and _root_mean_square(shifts) < settings.NEAR_MEAN
        near_rounds = near_rounds + 1 if is_near else 0
        # The best centre for the points is not quite the mode, so the steps go on past it.
        least = min(0.5, 1 / np.abs(shifts).max())
        length = max(_length(joint, density, top.centre[shared:], old, new), least)
        points = points + min(length, _safe_length(model, new - old)) * (wanted - points)
    return Gaussian(top.centre, top.root), density.quadratic
