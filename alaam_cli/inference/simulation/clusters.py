"""Groups of nodes for the kernel to flip as one."""

import numpy as np

from alaam_cli._core import linkage
from alaam_cli.arrays import Ints, starts
from alaam_cli.model.polynomial import Polynomial

_LARGEST_FLIP = 256


def tight_sets(polynomial: Polynomial, largest: int = _LARGEST_FLIP) -> tuple[Ints, Ints]:
    """Nested sets of closely tied nodes, as (start, nodes), by average-linkage clustering.

    Near a phase transition each such group is mostly on or mostly off, and single-site updates cannot turn it over.
    """
    size, ties = polynomial.size, polynomial.links()
    strength: np.ndarray = np.ones(len(ties))
    if not (len(polynomial.orders[2].nodes) or polynomial.tallies):
        magnitudes = np.abs(polynomial.orders[1].coefficients)
        strength = (magnitudes / np.maximum(magnitudes.max(axis=0, initial=0), 1e-300)).sum(axis=1)
        if entries := polynomial.orders[1].entries:
            strength += np.bincount(entries.rows, np.abs(entries.values) / np.abs(entries.values).max(), len(ties))
    sizes, nodes = linkage.nested_sets(size, np.ascontiguousarray(ties), strength, largest)
    return starts(sizes), nodes
