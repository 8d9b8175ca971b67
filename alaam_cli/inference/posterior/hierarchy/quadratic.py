"""A quadratic approximation to the likelihood, group by group. It shapes the moves, and is no part of the posterior."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.inference import control
from alaam_cli.model.model import Model


class Joint(Protocol):
    """A likelihood of the shared parameters and the groups' deviations."""

    def evaluate(self, shared: Floats, deviations: Floats, with_gradient: bool) -> tuple[Floats, Floats, Floats]:
        """The log likelihood and its two gradients. `shared` holds the terms' parameters and the mechanism's."""
        ...


@dataclass(frozen=True)
class Quadratic:
    """Deviations come in blocks that do not interact. Slopes are at the `centre`, with no deviation."""

    centre: Floats
    shared_slope: Floats
    shared_curvature: Floats
    slopes: Floats  # deviation, block
    curvatures: Floats  # deviation, deviation, block
    mixed: Floats  # deviation, block, shared parameter

    def blocks(self, deviations: Floats) -> Floats:
        """As (deviation, point, block)."""
        return deviations.reshape(len(deviations), -1, len(self.slopes)).transpose(2, 0, 1)

    @staticmethod
    def rows(blocks: Floats) -> Floats:
        return blocks.transpose(1, 2, 0).reshape(blocks.shape[1], -1)

    def slopes_at(self, shared: Floats) -> Floats:
        return self.slopes[:, None] - (shared - self.centre) @ self.mixed.swapaxes(1, 2)

    def through_mixed(self, blocks: Floats) -> Floats:
        return (blocks @ self.mixed).sum(axis=0)

    def evaluate(self, shared: Floats, deviations: Floats, with_gradient: bool) -> tuple[Floats, Floats, Floats]:
        shift, blocks, slopes = shared - self.centre, self.blocks(deviations), self.slopes_at(shared)
        bent, own = shift @ self.shared_curvature, np.einsum("ijb,jpb->ipb", self.curvatures, blocks)
        values = (shift * (self.shared_slope - bent / 2)).sum(axis=1) + (blocks * (slopes - own / 2)).sum(axis=(0, 2))
        return values, self.shared_slope - bent - self.through_mixed(blocks), self.rows(slopes - own)


def _block_size(model: Model) -> int:
    """The deviations in a block: one group's, or all of them if they are few and the groups are tied."""
    owners = model.hierarchy.groups.member[model.modelled][model.polynomial.links()]
    tied = (owners[:, 0] != owners[:, 1]).any()
    return (
        model.hierarchy.size
        if tied and model.hierarchy.size <= control.Hierarchy.MOST_TOGETHER
        else len(model.hierarchy.terms)
    )


def approximate(joint: Joint, model: Model, shared: Floats, deviations: Floats) -> Quadratic:
    """The quadratic with the likelihood's mean slope and curvature across these points.

    All blocks are probed at once.
    """
    hierarchy, size, count = model.hierarchy, _block_size(model), shared.shape[1]
    stiffness = np.linalg.norm(model.independent_root, axis=0)[hierarchy.varying] / np.sqrt(len(hierarchy.groups))
    units = np.resize(1 / np.maximum(stiffness, 1e-3 / hierarchy.scales), size)
    axes = np.zeros((count, count))
    terms = len(model.terms)
    axes[:terms, :terms], axes[terms:, terms:] = model.independent_root, model.missingness.prior.root
    _, shared_slopes, slopes = joint.evaluate(shared, deviations, True)
    some = spread_rows(len(shared), min(control.Hierarchy.PROBED_POINTS, len(shared)))

    def bend(along_shared: Floats | float, along_deviations: Floats | float) -> tuple[Floats, Floats]:
        at = (
            shared[some] + control.Hierarchy.DIFFERENCE * along_shared,
            deviations[some] + control.Hierarchy.DIFFERENCE * along_deviations,
        )
        _, first, second = joint.evaluate(*at, True)
        falls = (shared_slopes[some] - first).mean(axis=0), (slopes[some] - second).mean(axis=0)
        return falls[0] / control.Hierarchy.DIFFERENCE, falls[1].reshape(-1, size) / control.Hierarchy.DIFFERENCE

    by_shared, mixed = (
        np.stack(part, -1) @ axes for part in zip(*(bend(a, 0) for a in np.linalg.inv(axes).T), strict=True)
    )
    own = units[:, None] * np.stack([bend(0, np.resize(step, hierarchy.size))[1] for step in np.diag(units)], -1)
    values, vectors = np.linalg.eigh((own + own.swapaxes(1, 2)) / 2)
    own = (vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2) / np.outer(units, units)
    middle = deviations.mean(axis=0).reshape(-1, size)
    return Quadratic(
        shared.mean(axis=0),
        shared_slopes.mean(axis=0) + np.einsum("bi,bis->s", middle, mixed),
        (by_shared + by_shared.T) / 2,
        np.ascontiguousarray((slopes.mean(axis=0).reshape(-1, size) + np.einsum("bij,bj->bi", own, middle)).T),
        np.ascontiguousarray(own.transpose(1, 2, 0)),
        np.ascontiguousarray(mixed.transpose(1, 0, 2)),
    )
