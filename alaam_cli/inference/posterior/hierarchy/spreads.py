"""The sds and correlations between groups, in coordinates without bounds, with their prior."""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.model.assumptions.groups import Hierarchy

_LKJ = 2
_SD_BOUNDS = (-12.0, 36.0)
_CORRELATION_BOUND = 8.0


class Spreads:
    """An sd's coordinate is its quantile under the half-normal prior, as a normal score, so that a posterior that
    reaches zero has no long tail. A row of the correlations' Cholesky factor is (sinh(coordinates), 1), scaled."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self.count = len(hierarchy.terms)
        self.size = len(hierarchy.labels)
        self._below = np.tril_indices(self.count if hierarchy.correlated else 0, -1)

    def _parts(self, free: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The sds' coordinates, the sds over their scales, the other coordinates, and the unscaled rows."""
        from scipy.special import erfcinv, erfinv, ndtr

        scores = free[:, : self.count].clip(*_SD_BOUNDS)
        angles = free[:, self.count :]
        angles = angles.clip(-_CORRELATION_BOUND, _CORRELATION_BOUND)
        tail = ndtr(-np.abs(scores))
        rows = np.tile(np.eye(self.count), (len(free), 1, 1))
        rows[:, *self._below] = np.sinh(angles)
        return scores, np.sqrt(2) * np.where(scores < 0, erfinv(tail), erfcinv(tail)), angles, rows

    def roots(self, free: Floats) -> Floats:
        """Lower-triangular roots of the covariance between groups."""
        _, sds, _, rows = self._parts(free)
        return (sds * self.hierarchy.scales)[:, :, None] * rows / np.linalg.norm(rows, axis=2, keepdims=True)

    def log_density(self, free: Floats) -> Floats:
        """Past the bounds, where the roots stop changing, it is so low that no step is taken."""
        scores, _, angles, rows = self._parts(free)
        shape = np.log(np.cosh(angles)).sum(axis=1) - self._power / 2 * np.log((rows**2).sum(axis=2)).sum(axis=1)
        return shape - (scores**2).sum(axis=1) / 2 - 1e6 * ((free - np.hstack([scores, angles])) ** 2).sum(axis=1)

    @property
    def _power(self) -> int:
        return self.count + 2 * _LKJ - 1

    def gradient(self, free: Floats, by_roots: Floats) -> Floats:
        """Returns the gradient of the log prior, plus a function with these derivatives in the roots."""
        scores, sds, angles, rows = self._parts(free)
        lengths = np.linalg.norm(rows, axis=2, keepdims=True)
        rows = rows / lengths
        by_roots = by_roots * self.hierarchy.scales[:, None]
        by_sds = (by_roots * rows).sum(axis=2)
        by_rows = (sds[:, :, None] * (by_roots - rows * by_sds[:, :, None]) - self._power * rows) / lengths
        by_angles = by_rows[:, *self._below] * np.cosh(angles) + np.tanh(angles)
        return np.hstack([by_sds * np.exp((sds**2 - scores**2) / 2) / 2 - scores, by_angles])

    def reported(self, free: Floats) -> Floats:
        roots = self.roots(free)
        sds = np.linalg.norm(roots, axis=2)
        rows = roots / sds[:, :, None]
        first, second = np.triu_indices(self.count if self.hierarchy.correlated else 0, 1)
        return np.hstack([sds, (rows[:, first] * rows[:, second]).sum(axis=2)])

    def split(self, tops: Floats) -> tuple[Floats, Floats]:
        """Returns the shared parameters, and the spreads that follow them."""
        return tops[:, : -self.size], tops[:, -self.size :]

    def freed(self, reported: Floats) -> Floats:
        """Undoes `reported`."""
        from scipy.special import erf, erfc, ndtri

        halves = self.hierarchy.sds(reported) / self.hierarchy.scales / np.sqrt(2)
        scores = np.where(halves < 0.5, ndtri(erf(halves)), -ndtri(erfc(halves)))
        rows = np.linalg.cholesky(self.hierarchy.correlations(reported) + 1e-13 * np.eye(self.count))
        return np.hstack([scores, np.arcsinh((rows / np.diagonal(rows, 0, 1, 2)[:, :, None])[:, *self._below])])
