"""Finds tight groups: sets of closely tied nodes, which flips and jumps turn over as one."""

import numpy as np

from alaam_cli._core import linkage
from alaam_cli.arrays import Floats, Ints, starts
from alaam_cli.model.statistics.polynomial import Polynomial


def _strengths(polynomial: Polynomial, ties: Ints) -> Floats:
    """How strongly each pair is tied, from its coefficients. With triples or tallies, all count alike."""
    if len(polynomial.orders[2].nodes) or polynomial.tallies:
        return np.ones(len(ties))
    pairs = polynomial.orders[1]
    magnitudes = np.abs(pairs.coefficients)
    strengths = (magnitudes / np.maximum(magnitudes.max(axis=0, initial=0), 1e-300)).sum(axis=1)
    if pairs.entries:
        values = np.abs(pairs.entries.values)
        strengths += np.bincount(pairs.entries.rows, values / values.max(), len(ties))
    return strengths


def tight_sets(polynomial: Polynomial, largest: int) -> tuple[Ints, Ints]:
    """Nested sets of closely tied nodes, as (start, nodes), by average-linkage clustering.

    Near a phase transition each such group is mostly on or mostly off, and single-site updates cannot turn it over.
    """
    ties = polynomial.links()
    sizes, nodes = linkage.nested_sets(
        polynomial.size, np.ascontiguousarray(ties), _strengths(polynomial, ties), largest
    )
    return starts(sizes), nodes
