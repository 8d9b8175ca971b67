"""A normal approximation to a posterior. It whitens the parameters, and its t distribution proposes them."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from alaam_cli.arrays import Floats, triangular_root
from alaam_cli.frozen import frozen


@frozen
class Gaussian:
    """A mean, and the root of a covariance.

    The covariance, root root', is never formed. So an income in cents is as well conditioned as a z-score.
    """

    centre: Floats
    root: Floats

    def __post_init__(self) -> None:
        # BLAS rounds by memory layout, and a run must go on alike after a checkpoint has been read back.
        object.__setattr__(self, "root", np.ascontiguousarray(self.root))

    @classmethod
    def of_draws(cls, draws: Floats) -> "Gaussian":
        centre = draws.mean(axis=0)
        return cls(centre, triangular_root((draws - centre) / np.sqrt(len(draws) - 1)).T)

    @property
    def size(self) -> int:
        return len(self.centre)

    @property
    def sd(self) -> Floats:
        return np.linalg.norm(self.root, axis=1)

    @property
    def freedom(self) -> float:
        """The t's degrees of freedom: tails heavier than any posterior's, yet efficient in many dimensions."""
        return self.size + 5.0

    def whiten(self, points: Floats) -> Floats:
        """The points, in coordinates where this distribution is standard normal."""
        scaled = ((points - self.centre) / self.sd).reshape(-1, self.size)
        return np.reshape(np.linalg.solve(self.root / self.sd[:, None], scaled.T).T, points.shape)

    def colour(self, whitened: Floats) -> Floats:
        """The reverse of `whiten`."""
        return self.centre + whitened @ self.root.T

    def whitened_gradient(self, points: Floats, gradients: Floats) -> Floats:
        """A function's gradients at these points, as they are in the whitened coordinates."""
        return gradients @ self.root

    def moved(self, centre: Floats, root: Floats) -> "Gaussian":
        return Gaussian(centre, root)

    def sample_t(self, count: int, generator: np.random.Generator) -> Floats:
        spread = np.sqrt(self.freedom / generator.chisquare(self.freedom, (count, 1)))
        return self.colour(spread * generator.standard_normal((count, self.size)))

    def log_density_t(self, points: Floats) -> Floats:
        power = (self.freedom + self.size) / 2
        constant = math.lgamma(power) - math.lgamma(self.freedom / 2) - self.size / 2 * math.log(self.freedom * math.pi)
        radius = (self.whiten(points) ** 2).sum(axis=-1)
        return constant - np.linalg.slogdet(self.root)[1] - power * np.log1p(radius / self.freedom)

    def joined(self, other: "Gaussian") -> "Gaussian":
        """The independent product."""
        corner = np.zeros((self.size, other.size))
        root = np.block([[self.root, corner], [corner.T, other.root]])
        return Gaussian(np.concatenate([self.centre, other.centre]), root)

    def refit(self, points: Floats, effective: float, weights: Floats | None = None) -> tuple["Gaussian", float]:
        """Moves towards the points' moments, as far as their effective number warrants (after Ledoit & Wolf).

        Also returns the squared change for each dimension, in whitened units.
        """
        whitened = self.whiten(points)
        weights = np.full(len(points), 1 / len(points)) if weights is None else weights
        mean = weights @ whitened
        identity = np.eye(self.size)
        excess = (weights * (whitened - mean).T) @ (whitened - mean) - identity
        mean *= max(0, 1 - self.size / effective / max(float(mean @ mean), 1e-300))
        excess *= np.clip(1 - self.size * (self.size + 1) / effective / (excess**2).sum(), 0, 0.98)
        moved = self.moved(self.centre + mean @ self.root.T, self.root @ np.linalg.cholesky(identity + excess))
        return moved, float(mean @ mean + (excess**2).sum() / 2) / self.size


@frozen
class Bent(Gaussian):
    """A normal distribution that is bent along a curve: each point is shifted by a function of one parameter.

    That changes no volume, so the densities hold as they are.
    """

    axis: int  # of that parameter
    span: Floats  # its lowest and highest value, beyond which the curve goes straight on
    bend: Floats  # (degree, parameter): the shift, as a Chebyshev series over the span

    def _shift_and_slope(self, points: Floats) -> tuple[Floats, Floats]:
        half = np.ptp(self.span) / 2
        places = (points[..., self.axis] - self.span.mean()) / half
        terms = chebyshev.chebvander(places.clip(-1, 1), len(self.bend) - 1)
        slope = terms[..., :-1] @ chebyshev.chebder(self.bend)
        return terms @ self.bend + (places - places.clip(-1, 1))[..., None] * slope, slope / half

    def _shift(self, points: Floats) -> Floats:
        return self._shift_and_slope(points)[0].reshape(points.shape)

    def whiten(self, points: Floats) -> Floats:
        return super().whiten(points - self._shift(points))

    def colour(self, whitened: Floats) -> Floats:
        straight = super().colour(whitened)
        return straight + self._shift(straight)

    def whitened_gradient(self, points: Floats, gradients: Floats) -> Floats:
        through_the_bend = (gradients * self._shift_and_slope(points)[1]).sum(axis=1)
        return gradients @ self.root + np.outer(through_the_bend, self.root[self.axis])

    def moved(self, centre: Floats, root: Floats) -> "Bent":
        return replace(self, centre=centre, root=root)
