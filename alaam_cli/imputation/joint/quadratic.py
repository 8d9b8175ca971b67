"""The posterior as it would be if the likelihood of the completed data were quadratic. Proposals come from it.

Given the spreads, it is normal. The parameters then have standard normal coordinates, which are called *whitened*.
"""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint.state import Point, Tuning
from alaam_cli.inference import control
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.model.model import Model

_FREEDOM = 4  # of the t distribution of fresh spreads
_STEP_FACTORS = (0.7, 1.5, 3)  # the pilot knows the spreads' own spread only roughly


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def around(point: Floats, steps: Floats | float, generator: np.random.Generator) -> Floats:
    """Draws candidates that are exchangeable with a point.

    So choosing among them all by any density is a reversible move under that density (Tjelmeland 2004).
    """
    middle = point + steps * generator.standard_normal(len(point))
    return middle + steps * generator.standard_normal((control.Joint.SPREAD_CANDIDATES, len(point)))


def one_among(log_weights: Floats, generator: np.random.Generator) -> int:
    return int(np.argmax(log_weights + generator.gumbel(size=len(log_weights))))


@frozen
class Frame:
    """The change of coordinates, for one value of the spreads. For several values, each array has a first axis."""

    spreads: Floats
    log_density: Floats  # of the spreads
    mean: Floats  # of theta, less the centre's
    root: Floats  # of its covariance
    group_roots: Floats  # deviations = group_roots @ (group_means - group_slopes @ shift + whitened)
    group_means: Floats
    group_slopes: Floats
    tilt: Floats  # that is added to the slope of theta

    def __getitem__(self, place: int) -> "Frame":
        return Frame(*(getattr(self, each.name)[place] for each in fields(self)))


class Shape:
    """What the quadratics of all completions share: their curvature, and the prior."""

    def __init__(self, model: Model, tuning: Tuning) -> None:
        self.tuning = tuning
        self.spreads = Spreads(model.hierarchy)
        self.shifts = model.hierarchy.shifts.reshape(self.spreads.count, len(model.terms)).astype(float)
        self.reference = self.by_group(tuning.centre)
        prior = self.prior = model.term_prior
        self.prior_slope = prior.gradient(tuning.centre.theta)
        self.precision = tuning.information.sum(axis=0) + prior.root.T @ prior.root
        self.mixed = self.shifts @ tuning.information  # (group, varying term, term)
        self.own = self.mixed @ self.shifts.T
        self.root = np.linalg.inv(np.linalg.cholesky(self.precision)).T  # of theta's covariance, if nothing varies

    def by_group(self, point: Point) -> Floats:
        """Returns the (group, term) parameters."""
        return point.theta + point.deviations @ self.shifts

    def reported(self, points: Sequence[Point]) -> Floats:
        """Returns a row of the model's parameters for each point."""
        thetas = np.array([point.theta for point in points])
        spreads = np.array([point.spreads for point in points])
        return np.hstack([thetas, self.spreads.reported(spreads)]) if spreads.size else thetas


class Quadratic:
    """It is for one completion, whose log likelihood has these (group, term) slopes at the centre."""

    def __init__(self, shape: Shape, slopes: Floats) -> None:
        self._shape = shape
        self._centre = shape.tuning.centre
        self._slopes = slopes
        without_deviations = slopes + _times(shape.mixed.swapaxes(1, 2), self._centre.deviations)
        self._group_slopes = without_deviations @ shape.shifts.T
        self._slope = without_deviations.sum(axis=0) + shape.prior_slope

    def log_likelihoods(self, parameters: Floats) -> Floats:
        """Returns each group's, up to a constant."""
        change = parameters - self._shape.reference
        return ((self._slopes - _times(self._shape.tuning.information, change) / 2) * change).sum(axis=1)

    def _tilt(self, roots: Floats, means: Floats) -> Floats:
        """Returns what the deviations' squares add to the slope of theta, on average, for each row of spreads.

        That is the one cubic term that adds up over the groups. It is how contagion and an sd stand in for each other.
        """
        away = _times(roots, means) - self._centre.deviations
        squares = roots @ roots.swapaxes(2, 3) + away[..., None] * away[..., None, :]
        skews = self._shape.tuning.skews
        return -squares.reshape(len(roots), -1) @ skews.reshape(-1, skews.shape[3]) / 2

    def tilted(self, frame: Frame, point: Point) -> float:
        """Returns what a frame's tilt adds to the log likelihood."""
        return float(frame.tilt @ (point.theta - self._centre.theta))

    def _frames(self, spreads: Floats) -> Frame:
        """Integrates out the deviations, and then theta, for each row of spreads."""
        shape = self._shape
        roots = shape.spreads.roots(spreads)[:, None]
        lower = np.linalg.cholesky(np.eye(shape.spreads.count) + roots.swapaxes(2, 3) @ shape.own @ roots)
        turned = np.linalg.inv(lower) @ roots.swapaxes(2, 3)
        means = _times(turned, self._group_slopes)
        slopes = turned @ shape.mixed
        stacked = slopes.reshape(len(spreads), -1, slopes.shape[3]).swapaxes(1, 2)
        inverse = np.linalg.inv(np.linalg.cholesky(shape.precision - stacked @ stacked.swapaxes(1, 2)))
        tilt = self._tilt(turned.swapaxes(2, 3), means)
        pull = _times(inverse, self._slope + tilt - _times(stacked, means.reshape(len(spreads), -1)))
        of_groups = ((means**2) / 2 - np.log(np.diagonal(lower, 0, 2, 3))).sum(axis=(1, 2))
        of_theta = (pull**2 / 2 + np.log(np.diagonal(inverse, 0, 1, 2))).sum(axis=1)
        root = inverse.swapaxes(1, 2)
        log_density = shape.spreads.log_density(spreads) + of_groups + of_theta
        return Frame(spreads, log_density, _times(root, pull), root, turned.swapaxes(2, 3), means, slopes, tilt)

    def frame(self, spreads: Floats) -> Frame:
        if len(spreads):
            return self._frames(spreads[None])[0]
        root = self._shape.root
        mean = root @ (self._slope @ root)
        return Frame(
            spreads, np.zeros(()), mean, root, np.empty((1, 0, 0)), self._group_slopes, self._shape.mixed, 0 * mean
        )

    def _fresh_frame(self, frame: Frame, generator: np.random.Generator) -> Frame:
        """Resamples the spreads, among the present ones and candidates from a t distribution."""
        centre = self._centre.spreads
        scales = self._shape.tuning.spread_steps * np.sqrt(len(centre))
        scores = generator.standard_t(_FREEDOM, (control.Joint.FRESH_CANDIDATES, len(centre)))
        frames = self._frames(centre + scales * scores)
        scores = np.vstack([scores, (frame.spreads - centre) / scales])
        of_candidates = -(_FREEDOM + 1) / 2 * np.log1p(scores**2 / _FREEDOM).sum(axis=1)
        chosen = one_among(np.append(frames.log_density, frame.log_density) - of_candidates, generator)
        return frames[chosen] if chosen < len(frames.spreads) else frame

    def next_frame(self, frame: Frame, scale: float, generator: np.random.Generator) -> Frame:
        """Moves the spreads, in a way that is reversible under their own density. A full step may go anywhere."""
        size = len(frame.spreads)
        if size and scale == 1 and generator.random() < 1 / size:
            return self._fresh_frame(frame, generator)
        for _ in range(size):
            steps = scale * self._shape.tuning.spread_steps * generator.choice(_STEP_FACTORS)
            frames = self._frames(around(frame.spreads, steps, generator))
            chosen = one_among(np.append(frames.log_density, frame.log_density), generator)
            frame = frames[chosen] if chosen < len(frames.spreads) else frame
        return frame

    def whiten(self, frame: Frame, point: Point) -> tuple[Floats, Floats]:
        """Returns the whitened theta and deviations."""
        shift = point.theta - self._centre.theta
        effects = point.deviations
        if effects.size:
            effects = np.linalg.solve(frame.group_roots, effects[..., None])[..., 0]
        return np.linalg.solve(frame.root, shift - frame.mean), effects - frame.group_means + frame.group_slopes @ shift

    def colour(self, frame: Frame, theta: Floats, deviations: Floats) -> Point:
        """Undoes `whiten`."""
        shift = frame.mean + frame.root @ theta
        effects = frame.group_means - frame.group_slopes @ shift + deviations
        return Point(self._centre.theta + shift, frame.spreads, _times(frame.group_roots, effects))
