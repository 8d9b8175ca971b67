"""Coordinates for a model with groups, in which the deviations are nearly standard normal given the rest.

They are non-centred where the sd between groups is small, centred where it is large, and between the two for each
group as its own data require (after Papaspiliopoulos, Roberts & Skold 2003). So there is no funnel.
"""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference.posterior.group_quadratic import Joint, Quadratic
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.model.assumptions.priors import Prior


# Small matrices and vectors are indexed first, so that each operation runs along all points and blocks.
def _times(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij...,jk...->ik...", first, second)


def _apply(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ij...,j...->i...", matrix, vector)


def _inverse_cholesky(matrix: Floats) -> Floats:
    """The inverse Cholesky factor of the identity plus this positive semidefinite matrix."""
    inverse = np.zeros_like(matrix)
    for k in range(len(matrix)):
        row = _apply(inverse[:k, :k], matrix[k, :k])
        inverse[k, k] = 1 / np.sqrt(np.maximum(1 + matrix[k, k] - (row**2).sum(axis=0), 1))
        inverse[k, :k] = -_apply(inverse[:k, :k].swapaxes(0, 1), row) * inverse[k, k]
    return inverse


class Frame:
    """The change of coordinates at each point.

    deviations = root @ effects, and effects = inverse' @ (pull + normal).
    """

    def __init__(self, quadratic: Quadratic, shared: Floats, roots: Floats) -> None:
        self.quadratic = quadratic
        self._count = roots.shape[1]
        self._roots = np.kron(np.eye(len(quadratic.slopes) // self._count), roots)
        self._root = self._roots.transpose(1, 2, 0)[..., None]
        self._bent = _times(quadratic.curvatures[:, :, None], self._root)
        self._inverse = _inverse_cholesky(_times(self._root.swapaxes(0, 1), self._bent))
        self._slopes = quadratic.slopes_at(shared)
        self._pull = _apply(self._inverse, _apply(self._root.swapaxes(0, 1), self._slopes))

    def _effects(self, normal: Floats) -> tuple[Floats, Floats]:
        shifted = self._pull + self.quadratic.blocks(normal)
        return shifted, _apply(self._inverse.swapaxes(0, 1), shifted)

    def deviations(self, normal: Floats) -> Floats:
        return self.quadratic.rows(_apply(self._root, self._effects(normal)[1]))

    def normal(self, deviations: Floats) -> Floats:
        effects = self.quadratic.blocks(deviations).copy()
        for k in range(len(effects)):
            effects[k] = (effects[k] - (self._root[k, :k] * effects[:k]).sum(axis=0)) / self._root[k, k]
        for k in reversed(range(len(effects))):
            effects[k] = (effects[k] - (self._inverse[k + 1 :, k] * effects[k + 1 :]).sum(axis=0)) / self._inverse[k, k]
        return self.quadratic.rows(effects - self._pull)

    def log_density(self, normal: Floats) -> Floats:
        """The deviations' prior, in these coordinates."""
        return (
            np.log(np.diagonal(self._inverse)).sum(axis=(1, 2)) - (self._effects(normal)[1] ** 2).sum(axis=(0, 2)) / 2
        )

    def gradient(self, normal: Floats, by_deviations: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the gradient of `log_density` plus a function of the deviations.

        It is in the shared parameters, the roots and `normal`.
        """
        (shifted, effects) = self._effects(normal)
        given = self.quadratic.blocks(by_deviations)
        turned = self._inverse.swapaxes(0, 1)
        size = len(given)
        by_normal = _apply(self._inverse, _apply(self._root.swapaxes(0, 1), given) - effects)
        by_pull = _apply(turned, by_normal)
        # Through the Cholesky factor (Murray 2016), whose lower triangle is mirrored.
        inner = (shifted[:, None] * by_normal + by_normal[:, None] * self._pull) * np.tri(size)[:, :, None, None]
        diagonal = np.arange(size)
        inner[diagonal, diagonal] = (inner[diagonal, diagonal] + 1) / 2
        outer = _times(turned, _times(inner + inner.swapaxes(0, 1), self._inverse))
        by_root = np.einsum("ipb,jpb->pij", given, effects) + np.einsum("ipb,jpb->pij", self._slopes, by_pull)
        by_root -= np.einsum("ikpb,kjpb->pij", self._bent, outer)
        parts = by_root.reshape(len(normal), size // self._count, self._count, -1, self._count)
        by_shared = -self.quadratic.through_mixed(_apply(self._root, by_pull))
        return by_shared, np.einsum("pgigj->pij", parts), self.quadratic.rows(by_normal)


@frozen
class Density:
    """The posterior in these coordinates. A `top` holds the shared parameters, and then the spreads' coordinates."""

    prior: Prior
    spreads: Spreads
    quadratic: Quadratic

    def split(self, top: Floats) -> tuple[Floats, Floats]:
        return self.spreads.split(top)

    def frame(self, top: Floats) -> Frame:
        shared, free = self.split(top)
        return Frame(self.quadratic, shared, self.spreads.roots(free))

    def log_prior(self, top: Floats, normal: Floats, frame: Frame) -> Floats:
        shared, free = self.split(top)
        return self.prior.log_density(shared) + self.spreads.log_density(free) + frame.log_density(normal)

    def evaluate(self, joint: Joint, top: Floats, normal: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the log posterior, and its gradients in `top` and in `normal`."""
        (shared, free) = self.split(top)
        frame = self.frame(top)
        values, direct, by_deviations = joint.evaluate(shared, frame.deviations(normal), True)
        by_shared, by_roots, by_normal = frame.gradient(normal, by_deviations)
        by_top = direct + by_shared + self.prior.gradient(shared), self.spreads.gradient(free, by_roots)
        return values + self.log_prior(top, normal, frame), np.hstack(by_top), by_normal
