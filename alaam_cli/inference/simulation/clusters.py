"""Finds tight groups: sets of closely tied nodes, which flips and jumps turn over as one."""

import numpy as np

from alaam_cli._core import linkage
from alaam_cli.arrays import Floats, Ints, ranges, starts
from alaam_cli.model.statistics.polynomial import Polynomial


def _strengths(polynomial: Polynomial, ties: Ints) -> Floats:
    """How strongly each pair is tied, from its coefficients. With triples, tallies or levels, all count alike."""
    if len(polynomial.orders[2].nodes) or polynomial.tallies or polynomial.indicators.has_levels:
        return np.ones(len(ties))
    pairs = polynomial.orders[1]
    magnitudes = np.abs(pairs.coefficients)
    strengths = (magnitudes / np.maximum(magnitudes.max(axis=0, initial=0), 1e-300)).sum(axis=1)
    if pairs.entries:
        values = np.abs(pairs.entries.values)
        strengths += np.bincount(pairs.entries.rows, values / values.max(), len(ties))
    return strengths


def tight_sets(polynomial: Polynomial, largest: int) -> tuple[Ints, Ints]:
    """Nested sets of closely tied nodes, as (start, nodes), by average-linkage clustering. They are whole answers.

    Near a phase transition each such group is mostly on or mostly off, and single-site updates cannot turn it over.
    """
    ties = np.ascontiguousarray(polynomial.between_answers(polynomial.links()))
    first = polynomial.indicators.first(polynomial.size)
    sizes, answers = linkage.nested_sets(len(first) - 1, ties, _strengths(polynomial, ties), largest)
    widths = np.diff(first)[answers]
    return starts(widths)[starts(sizes)], ranges(first[answers], widths)
