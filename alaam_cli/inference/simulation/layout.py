"""Lays a polynomial out for the lanes kernel."""

import os
from functools import reduce

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Floats, Ints, key_pairs, pair_keys, sparse_rows, starts
from alaam_cli.errors import InputError, quoted
from alaam_cli.model.monomials import Monomials
from alaam_cli.model.polynomial import Polynomial

LANES: int = lanes.LANE_COUNT
_CACHED_CLASSES = 4096


def instruction_set() -> int:
    """The best that this CPU has, unless ALAAM_ISA names another."""
    name = os.environ.get("ALAAM_ISA") or lanes.INSTRUCTION_SETS[-1]
    if name not in lanes.INSTRUCTION_SETS:
        raise InputError(f"ALAAM_ISA is {quoted(name)}, but this CPU offers {', '.join(lanes.INSTRUCTION_SETS)}.")
    return lanes.INSTRUCTION_SETS.index(name)


def _classes(block: Monomials) -> tuple[Ints, Ints, Ints, Floats]:
    """Groups monomials with equal coefficients, unless so many differ that their weights are better read in order."""
    count = len(block.nodes)
    classes = np.zeros(count, np.int64)
    for column in block.coefficients.T:
        if count and column.min() < column.max():
            codes = np.unique(column, return_inverse=True)[1]
            keys, classes = np.unique(pair_keys(classes, codes), return_inverse=True)
            if len(keys) > max(count / 16, _CACHED_CLASSES):
                return block.nodes, np.arange(count + 1), block.terms, block.coefficients
    if not classes.any():
        return block.nodes, np.array([0, count][: 1 + bool(count)]), block.terms, block.coefficients[:1]
    order, first = np.argsort(classes, kind="stable"), starts(np.bincount(classes))
    return block.nodes[order], first, block.terms, block.coefficients[order[first[:-1]]]


def scan_order(polynomial: Polynomial) -> Ints:
    """By number of neighbours: the inner loop's exit is then predictable, and the hubs' states share the cache."""
    return np.lexsort(
        [np.bincount(block.nodes.ravel(), minlength=polynomial.size) for block in polynomial.orders[:0:-1]]
    )


def lay_out(polynomial: Polynomial, place: Ints) -> lanes.Graph:
    """The kernel knows each node by its place in the scan."""
    blocks = []
    for block in polynomial.dense().orders:
        nodes = place[block.nodes]
        # A plain sort of keys is many times faster than a stable argsort.
        rows = key_pairs(np.sort(pair_keys(reduce(np.minimum, nodes.T), np.arange(len(nodes)))))[:, 1]
        nodes, first, terms, table = _classes(Monomials(nodes[rows], block.terms, block.coefficients[rows]))
        counts, columns, values = sparse_rows(table, terms)
        blocks.append((np.ascontiguousarray(nodes, np.int32), first.astype(np.int32), starts(counts), columns, values))
    return lanes.Graph(polynomial.terms, polynomial.size, blocks)


def pack(outcomes: np.ndarray) -> np.ndarray:
    """(draw, node) outcomes as (group, node) bit masks. The number of draws is a multiple of LANES."""
    masks = np.zeros((len(outcomes) // LANES, outcomes.shape[1]), np.uint16)
    lanes.pack(np.ascontiguousarray(outcomes, np.uint8), masks)
    return masks


def unpack(masks: np.ndarray) -> np.ndarray:
    bits = np.empty((len(masks) * LANES, masks.shape[1]), np.uint8)
    lanes.unpack(np.ascontiguousarray(masks), bits)
    return bits


def in_every_lane(outcome: np.ndarray) -> np.ndarray:
    return np.where(outcome == 1, 0xFFFF, 0).astype(np.uint16)
