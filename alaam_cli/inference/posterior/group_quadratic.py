"""A quadratic approximation to the likelihood, group by group. It shapes the moves, and is no part of the posterior."""

from dataclasses import astuple, replace
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.decompositions import eigh
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.model.assumptions.groups import Hierarchy
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model


class Joint(Protocol):
    """A likelihood of the shared parameters and the groups' deviations."""

    def evaluate(self, shared: Floats, deviations: Floats, with_gradient: bool) -> tuple[Floats, Floats, Floats]:
        """The log likelihood and its two gradients. `shared` holds the terms' parameters and the mechanism's."""
        ...


@frozen
class Quadratic:
    """Deviations come in blocks that do not interact. Slopes are at the `centre`, with no deviation."""

    centre: Floats
    shared_slope: Floats
    shared_curvature: Floats
    slopes: Floats  # deviation, block
    curvatures: Floats  # deviation, deviation, block
    mixed: Floats  # deviation, block, shared parameter

    def blocks(self, deviations: Floats) -> Floats:
        """Reshapes deviations to (deviation, point, block)."""
        return deviations.reshape(len(deviations), -1, len(self.slopes)).transpose(2, 0, 1)

    @staticmethod
    def rows(blocks: Floats) -> Floats:
        return blocks.transpose(1, 2, 0).reshape(blocks.shape[1], -1)

    def slopes_at(self, shared: Floats) -> Floats:
        return self.slopes[:, None] - (shared - self.centre) @ self.mixed.swapaxes(1, 2)

    def blended(self, other: "Quadratic", share: float) -> "Quadratic":
        """The weighted mean of the two, in which the other has this share."""
        moved = replace(
            self,
            centre=other.centre,
            shared_slope=self.shared_slope - (other.centre - self.centre) @ self.shared_curvature,
            slopes=self.slopes_at(other.centre[None])[:, 0],
        )
        pairs = zip(astuple(moved), astuple(other), strict=True)
        return Quadratic(*((1 - share) * current + share * latest for current, latest in pairs))

    def through_mixed(self, blocks: Floats) -> Floats:
        return (blocks @ self.mixed).sum(axis=0)

    def evaluate(self, shared: Floats, deviations: Floats, with_gradient: bool) -> tuple[Floats, Floats, Floats]:
        shift = shared - self.centre
        blocks = self.blocks(deviations)
        slopes = self.slopes_at(shared)
        bent = shift @ self.shared_curvature
        curved = np.einsum("ijb,jpb->ipb", self.curvatures, blocks)
        values = (shift * (self.shared_slope - bent / 2)).sum(axis=1) + (blocks * (slopes - curved / 2)).sum(
            axis=(0, 2)
        )
        return values, self.shared_slope - bent - self.through_mixed(blocks), self.rows(slopes - curved)


def _block_size(model: Model) -> int:
    """The deviations in a block: one group's, or all of them if they are few and the groups are tied."""
    owners = model.hierarchy.groups.member[model.variables.nodes][model.polynomial.links()]
    tied = (owners[:, 0] != owners[:, 1]).any()
    return (
        model.hierarchy.size
        if tied and model.hierarchy.size <= control.Hierarchy.MOST_TOGETHER
        else len(model.hierarchy.terms)
    )


@frozen
class _Curvatures:
    shared: Floats  # shared parameter, shared parameter
    mixed: Floats  # block, deviation, shared parameter
    own: Floats  # block, deviation, deviation


def _without_negative_part(matrices: Floats, units: Floats) -> Floats:
    """The nearest positive semidefinite matrices, where each coordinate is measured in its unit."""
    scales = np.outer(units, units)
    values, vectors = eigh((matrices + matrices.swapaxes(-1, -2)) / 2 * scales)
    return (vectors * np.maximum(values, 0)[..., None, :]) @ vectors.swapaxes(-1, -2) / scales


def _probed(joint: Joint, model: Model, shared: Floats, deviations: Floats, units: Floats) -> _Curvatures:
    """The mean curvatures across these points, by central differences of the gradient. All blocks are probed at once.

    `units` has about the sd of each deviation in a block.
    """
    difference = control.Hierarchy.DIFFERENCE
    size = len(units)
    terms = model.blocks.places(Parameters.TERMS)
    mechanism = model.blocks.places(Parameters.MECHANISM)
    axes = np.zeros((shared.shape[1],) * 2)
    axes[terms, terms] = model.independent_root
    axes[mechanism, mechanism] = model.missingness.prior.root
    signs = np.repeat([-difference, difference], len(shared))[:, None]

    def bend(along_shared: Floats | float, along_deviations: Floats | float) -> tuple[Floats, Floats]:
        at = np.tile(shared, (2, 1)) + signs * along_shared, np.tile(deviations, (2, 1)) + signs * along_deviations
        _, *gradients = joint.evaluate(*at, True)
        of_shared, of_deviations = (-(gradient / signs).mean(axis=0) for gradient in gradients)
        return of_shared, of_deviations.reshape(-1, size)

    of_shared, mixed = zip(*(bend(axis, 0) for axis in np.linalg.inv(axes).T), strict=True)
    by_block = np.stack([bend(0, np.resize(step, model.hierarchy.size))[1] for step in np.diag(units)], -1) / units
    return _Curvatures(
        np.stack(of_shared, -1) @ axes, np.stack(mixed, -1) @ axes, _without_negative_part(by_block, units)
    )


def _consistent(probed: _Curvatures, hierarchy: Hierarchy) -> _Curvatures:
    """Makes the quadratic flat where the likelihood is: along a rise in a mean, with a fall in all of its deviations.

    Near a transition the curvatures are large, and their rounding would otherwise pull the search along that line.
    """
    varying, axes = hierarchy.varying, np.eye(len(probed.shared))  # each mean's axis moves all of its terms
    axes[: hierarchy.shifts.shape[1], varying] = hierarchy.shifts.T
    mixed = probed.mixed @ axes
    shared = axes.T @ (probed.shared + probed.shared.T) @ axes / 2
    sums = np.tile(np.eye(len(varying)), (probed.own.shape[1] // len(varying), 1))  # (deviation, its term)
    mixed[:, :, varying] = probed.own @ sums
    shared[varying] = sums.T @ mixed.sum(axis=0)
    shared[:, varying] = shared[varying].T
    back = np.linalg.inv(axes)
    return _Curvatures(back.T @ shared @ back, mixed @ back, probed.own)


def approximate(joint: Joint, model: Model, shared: Floats, deviations: Floats) -> Quadratic:
    """The quadratic with the likelihood's mean slope and curvature across these points."""
    hierarchy = model.hierarchy
    size = _block_size(model)
    stiffness = np.linalg.norm(model.independent_root @ hierarchy.shifts.T, axis=0) / np.sqrt(len(hierarchy.groups))
    units = np.resize(1 / np.maximum(stiffness, 1e-3 / hierarchy.scales), size)
    rows = spread_rows(len(shared), min(control.Hierarchy.PROBED_POINTS, len(shared)))
    curvatures = _consistent(_probed(joint, model, shared[rows], deviations[rows], units), hierarchy)

    # The slopes are wanted where the deviations are 0.
    _, shared_slopes, slopes = joint.evaluate(shared, deviations, True)
    middle = deviations.mean(axis=0).reshape(-1, size)
    own_slopes = slopes.mean(axis=0).reshape(-1, size) + np.einsum("bij,bj->bi", curvatures.own, middle)
    return Quadratic(
        centre=shared.mean(axis=0),
        shared_slope=shared_slopes.mean(axis=0) + np.einsum("bi,bis->s", middle, curvatures.mixed),
        shared_curvature=curvatures.shared,
        slopes=np.ascontiguousarray(own_slopes.T),
        curvatures=np.ascontiguousarray(curvatures.own.transpose(1, 2, 0)),
        mixed=np.ascontiguousarray(curvatures.mixed.transpose(1, 0, 2)),
    )
