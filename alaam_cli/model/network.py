"""The structure of a network, as the terms need it. Nothing here is n by n."""

from functools import cached_property

import numpy as np

from alaam_cli import limits
from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, positions, starts
from alaam_cli.errors import InputError


class Network:
    """`ties` lists an undirected tie once. `arcs` lists it both ways, sorted by sender."""

    def __init__(self, size: int, ties: Ints, directed: bool) -> None:
        self.size, self.ties, self.directed = size, ties, directed

    @cached_property
    def _keys(self) -> Ints:
        keys = pair_keys(*self.ties.T)
        return keys if self.directed else np.sort(np.concatenate([keys, pair_keys(*self.ties.T[::-1])]))

    @cached_property
    def arcs(self) -> Ints:
        return key_pairs(self._keys)

    @cached_property
    def reversed_arcs(self) -> Ints:
        return key_pairs(np.sort(pair_keys(*self.arcs.T[::-1]))) if self.directed else self.arcs

    def count(self, nodes: Ints, weights: Floats | Bools | None = None) -> Floats:
        """The total weight of each node's appearances."""
        return np.bincount(nodes.ravel(), weights, self.size).astype(float)

    @cached_property
    def out_degree(self) -> Floats:
        return self.count(self.ties[:, 0] if self.directed else self.ties)

    @cached_property
    def in_degree(self) -> Floats:
        return self.count(self.ties[:, 1]) if self.directed else self.out_degree

    def rows(self, arcs: Ints) -> tuple[Ints, Ints]:
        """Sorted arcs as compressed rows."""
        return starts(np.bincount(arcs[:, 0], minlength=self.size)), np.ascontiguousarray(arcs[:, 1])

    def over_receivers(self, values: Floats) -> Floats:
        return self.count(self.arcs[:, 0], values[self.arcs[:, 1]])

    def over_senders(self, values: Floats) -> Floats:
        return self.count(self.arcs[:, 1], values[self.arcs[:, 0]])

    def _has(self, senders: Ints, receivers: Ints) -> Bools:
        return positions(self._keys, pair_keys(senders, receivers)) >= 0

    @cached_property
    def mutual(self) -> Ints:
        """The pairs that name each other, once each."""
        upward = self.arcs[self.arcs[:, 0] < self.arcs[:, 1]]
        return upward[self._has(upward[:, 1], upward[:, 0])]

    @cached_property
    def reciprocal_degree(self) -> Floats:
        return self.count(self.mutual) if self.directed else self.out_degree

    @cached_property
    def triangles(self) -> Ints:
        """Each once, whatever the directions of its ties."""
        # Pointing each tie at its busier end keeps the search near-linear when there are hubs.
        busyness = pair_keys((self.out_degree + self.in_degree).astype(np.int64), np.arange(self.size))
        first, second = self.ties.T
        swap = busyness[first] > busyness[second]
        rows = self.rows(key_pairs(distinct(pair_keys(np.where(swap, second, first), np.where(swap, first, second)))))
        count = graphs.triangles(*rows, np.empty((0, 3), np.int32))
        if count > limits.MONOMIALS:
            raise InputError(f"The network has {count:,} triangles, past the limit of {limits.MONOMIALS:,}.")
        found = np.empty((count, 3), np.int32)
        graphs.triangles(*rows, found)
        return found

    def _oriented(self, orders: list[tuple[int, int, int]], closing: slice) -> Ints:
        found = []
        for order in orders:
            triples = self.triangles[:, order]
            a, b, c = triples.T
            found.append(triples[self._has(a, b) & self._has(b, c) & self._has(*(a, c)[closing])])
        return np.concatenate(found)

    @cached_property
    def transitive_triples(self) -> Ints:
        """Rows (a, b, c) with a->b->c and a->c; when undirected, the triangles."""
        if not self.directed:
            return self.triangles
        return self._oriented([(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)], slice(None))

    @cached_property
    def cycles(self) -> Ints:
        return self._oriented([(0, 1, 2), (0, 2, 1)], slice(None, None, -1))

    def closed_paths(self) -> Ints:
        """A row (i, j) for every two-path from i to j that a tie closes."""
        ends = [(0, 2)] if self.directed else [(0, 1), (0, 2), (1, 2)]
        return np.concatenate([self.transitive_triples[:, pair] for pair in ends])

    def second_neighbours(self) -> Floats:
        count = np.zeros(self.size)
        graphs.second_neighbours(*self.rows(self.arcs), count)
        return count
