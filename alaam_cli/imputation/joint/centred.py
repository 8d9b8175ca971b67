"""Moves of the means and the spreads that leave each group's own parameters as they are. They need no likelihood.

They move well where the groups' data outweigh their prior, which is just where a quadratic serves worst. Together the
two kinds interweave (Yu & Meng 2011).
"""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.imputation.joint.quadratic import Shape, around, one_among
from alaam_cli.imputation.joint.state import Point

_STEPS = (0.3, 1, 3)  # over the root of the number of groups


def _new_spreads(point: Point, shape: Shape, generator: np.random.Generator) -> Floats:
    count = len(point.deviations)
    products = point.deviations.T @ point.deviations

    def log_densities(spreads: Floats) -> Floats:
        inverses = np.linalg.inv(shape.spreads.roots(spreads))
        of_sizes = count * np.log(np.diagonal(inverses, 0, 1, 2)).sum(axis=1)
        return shape.spreads.log_density(spreads) + of_sizes - ((inverses @ products) * inverses).sum(axis=(1, 2)) / 2

    spreads = point.spreads
    for _ in range(len(spreads)):
        step = generator.choice(_STEPS) / np.sqrt(count * len(spreads))
        candidates = np.vstack([around(spreads, step, generator), spreads])
        spreads = candidates[one_among(log_densities(candidates), generator)]
    return spreads


def moved(point: Point, shape: Shape, generator: np.random.Generator) -> Point:
    """Draws the spreads, and then a shift of the means that the deviations take back."""
    spreads = _new_spreads(point, shape, generator)
    inverse = np.linalg.inv(shape.spreads.roots(spreads[None])[0])
    of_a_group = inverse.T @ inverse
    of_the_prior = shape.prior.root @ shape.shifts.T
    root = np.linalg.inv(np.linalg.cholesky(len(point.deviations) * of_a_group + of_the_prior.T @ of_the_prior)).T
    slope = of_a_group @ point.deviations.sum(axis=0) + shape.shifts @ shape.prior.gradient(point.theta)
    shift = root @ (slope @ root + generator.standard_normal(len(root)))
    return Point(point.theta + shift @ shape.shifts, spreads, point.deviations - shift)
