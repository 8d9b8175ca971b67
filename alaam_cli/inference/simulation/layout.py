"""Turns a polynomial into the arrays that the sweep kernel reads, and outcomes into its bit masks."""

import os
from functools import reduce

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Floats, Ints, compressed, key_pairs, pair_keys, sparse_rows, starts
from alaam_cli.errors import InputError, quoted
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.statistics.tallies import Tallies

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
    order = np.argsort(classes, kind="stable")
    first = starts(np.bincount(classes))
    return block.nodes[order], first, block.terms, block.coefficients[order[first[:-1]]]


def scan_order(polynomial: Polynomial) -> Ints:
    """The nodes by their number of neighbours. The inner loop's exit is then predictable, and hubs share the cache."""
    listed = (*(block.nodes.ravel() for block in polynomial.orders[:0:-1]), polynomial.tallies.members)
    counts = [np.bincount(nodes, minlength=polynomial.size) for nodes in listed if len(nodes)]
    if polynomial.indicators.has_levels:  # an answer's variables stay together
        answers = polynomial.indicators.answer_of(polynomial.size)
        counts = [np.bincount(answers, by_variable)[answers] for by_variable in counts]
    return np.lexsort(counts or [np.zeros(polynomial.size)])


def _set_tallies(graph: lanes.Graph, tallies: Tallies, classes: Ints, size: int) -> None:
    """Fills the kernel's tallies_t, which lanes_types.h describes."""
    gates = np.where(tallies.centres < 0, -0x10000, np.where(tallies.wanted, 0xFFFF, -1))
    table = np.column_stack([np.arange(len(tallies)), np.maximum(tallies.centres, 0), gates, tallies.offsets, classes])
    table = table.astype(np.int32)
    centred = np.flatnonzero(tallies.centres >= 0)
    as_member = key_pairs(np.sort(pair_keys(tallies.members, tallies.owners)))
    as_centre = key_pairs(np.sort(pair_keys(tallies.centres[centred], centred)))
    graph.set_tallies(
        start=tallies.start,
        members=tallies.members,
        own=table,
        member_start=compressed(as_member, size)[0],
        as_member=table[as_member[:, 1]],
        centre_start=compressed(as_centre, size)[0],
        as_centre=table[as_centre[:, 1]],
        tables=tallies.tables,
    )


def _kernel_block(block: Monomials, nodes: Ints, lowest: Ints) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The arrays of a block_t. Rows are sorted by their `lowest` node, so that sweeps read them in order."""
    if block.is_large:
        first: Ints = np.arange(len(nodes) + 1)
        counts, columns, values = block.sparse()
    else:
        block = block.dense()
        # A plain sort of keys is many times faster than a stable argsort.
        rows = key_pairs(np.sort(pair_keys(lowest, np.arange(len(nodes)))))[:, 1]
        nodes, first, terms, table = _classes(Monomials(nodes[rows], block.terms, block.coefficients[rows]))
        counts, columns, values = sparse_rows(table, terms)
    return np.ascontiguousarray(nodes, np.int32), first.astype(np.int32), starts(counts), columns, values


def lay_out(polynomial: Polynomial, place: Ints) -> lanes.Graph:
    """The polynomial as the kernel takes it. There each node is known by its `place` in the scan."""
    blocks = []
    for block in polynomial.orders:
        nodes = place[block.nodes]
        blocks.append(_kernel_block(block, nodes, reduce(np.minimum, nodes.T)))
    # The last block has the tallies' coefficients, and lists tallies in place of nodes.
    tallies = polynomial.tallies.renumbered(place)
    numbers = np.arange(len(tallies))[:, None]
    coefficients = Monomials(numbers, np.empty(0, np.int32), np.empty((len(tallies), 0)), tallies.entries)
    of_tallies = _kernel_block(coefficients, numbers, tallies.hubs)
    graph = lanes.Graph(polynomial.terms, polynomial.size, [*blocks, of_tallies])
    if tallies:
        order = of_tallies[0][:, 0]
        class_start = of_tallies[1]
        earlier_classes = sum(len(block[1]) - 1 for block in blocks)
        classes = earlier_classes + np.repeat(np.arange(len(class_start) - 1), np.diff(class_start))
        _set_tallies(graph, tallies.take(order), classes, polynomial.size)
    if (indicators := polynomial.indicators).has_levels:
        first = indicators.first(polynomial.size)
        is_ordered = indicators.level_counts(polynomial.size) > np.diff(first)
        places = place[first[:-1]]
        graph.set_answers(np.append(np.sort(places), [polynomial.size]), is_ordered[np.argsort(places)])
    return graph


def pack(outcomes: np.ndarray) -> np.ndarray:
    """(draw, node) outcomes as (group, node) bit masks. The number of draws is a multiple of LANES."""
    masks = np.zeros((len(outcomes) // LANES, outcomes.shape[1]), np.uint16)
    lanes.pack(np.ascontiguousarray(outcomes, np.uint8), masks)
    return masks


def unpack(masks: np.ndarray) -> np.ndarray:
    """The reverse of `pack`."""
    bits = np.empty((len(masks) * LANES, masks.shape[1]), np.uint8)
    lanes.unpack(np.ascontiguousarray(masks), bits)
    return bits


def in_every_lane(outcome: np.ndarray) -> np.ndarray:
    """Bit masks with these outcomes in all lanes. A missing one is 0."""
    return np.where(outcome == 1, 0xFFFF, 0).astype(np.uint16)
