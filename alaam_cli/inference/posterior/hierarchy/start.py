"""Finds the posterior of a model with groups: approximate the likelihood across a cloud, move the cloud, and again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.hierarchy.frames import Density
from alaam_cli.inference.posterior.hierarchy.quadratic import Joint, Quadratic, approximate
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.inference.posterior.search import Ascent
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.progress import Progress

_CLOUD, _ROUNDS = 64, 25
_LENGTHS = np.array([0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 1])
_SETTLED = 0.4, 0.25  # the typical change in a round: of a mean in sds, and of the log of an sd
_FIRST_SCORE, _FIRST_SPREAD = -0.5, 0.5
_REACH = 2.0  # of the spreads' coordinates, in one round


@dataclass(frozen=True)
class _Marginal(Ascent):
    """Of the top, with the deviations integrated out of the quadratic."""

    density: Density

    def _at(self, top: Floats) -> tuple[Floats, Floats, Floats]:
        return self.density.evaluate(
            self.density.quadratic, top, np.zeros((len(top), self.density.quadratic.slopes.size))
        )

    def height(self, points: Floats) -> Floats:
        return self._at(points)[0]

    def slope(self, points: Floats) -> Floats:
        return self._at(points)[1]


def _length(joint: Joint, density: Density, free: Floats, old: Floats, new: Floats) -> float:
    """How far the cloud's centre should go, by the posterior of the means and deviations at these spreads."""
    shared, deviations = np.hsplit(old + _LENGTHS[:, None] * (new - old), [len(density.prior.mean)])
    effects = np.linalg.solve(density.spreads.roots(free[None])[0], deviations.reshape(-1, density.spreads.count).T)
    penalty = (effects.T.reshape(len(_LENGTHS), -1) ** 2).sum(axis=1) / 2
    heights = joint.evaluate(shared, deviations, False)[0] + density.prior.log_density(shared) - penalty
    return float(_LENGTHS[heights.argmax()])


def find_start(
    model: Model, pooled: Gaussian, near: Callable[[Floats, Floats, int], Joint], progress: Progress, stream: Stream
) -> tuple[Gaussian, Quadratic]:
    """The top's distribution, from the `pooled` model's. `near` gives the likelihood across a cloud, in each round."""
    assert model.hierarchy
    spreads, count = Spreads(model.hierarchy), pooled.size
    scores = np.where(np.arange(spreads.size) < spreads.count, _FIRST_SCORE, 0)
    top = pooled.joined(Gaussian(scores, _FIRST_SPREAD * np.eye(spreads.size)))
    noise = stream.generator().standard_normal((_CLOUD // 2, top.size + model.hierarchy.size))
    for_top, normal = np.hsplit(np.vstack([noise, -noise]), [top.size])
    nearby = np.tile(pooled.sd[model.hierarchy.varying], len(model.hierarchy.groups))
    cloud = np.hstack([top.colour(for_top)[:, :count], normal * nearby])
    bound = np.eye(top.size)[count:], _REACH
    for turn in range(_ROUNDS):
        with progress.stage("", 0.25):
            joint = near(cloud[:, :count], cloud[:, count:], turn)
            density = Density(model.prior, spreads, approximate(joint, model, cloud[:, :count], cloud[:, count:]))
        top = _Marginal(density).summit(top, bound=bound)
        tops = top.colour(for_top)
        wanted = np.hstack([tops[:, :count], density.frame(tops).deviations(normal)])
        old, new, sd = cloud.mean(axis=0), wanted.mean(axis=0), wanted.std(axis=0)
        changes = (new - old) / sd, np.log(sd / cloud.std(axis=0))
        if all(np.sqrt(np.mean(change**2)) < most for change, most in zip(changes, _SETTLED, strict=True)):
            break
        # The best centre for the cloud is not quite the mode, so the steps go on past it.
        length = max(_length(joint, density, top.centre[count:], old, new), min(0.5, 1 / np.abs(changes[0]).max()))
        cloud = cloud + length * (wanted - cloud)
    return Gaussian(top.centre, top.root), density.quadratic
