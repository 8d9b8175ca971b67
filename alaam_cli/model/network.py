"""The structure of a network, as the terms need it. Nothing here is n by n."""

from functools import cached_property

import numpy as np

from alaam_cli import limits
from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints, compressed, distinct, key_pairs, pair_keys, positions
from alaam_cli.errors import InputError
from alaam_cli.inputs.dataset import Relation

_BYTES_A_TRIANGLE = 48  # while a term is made of it


class Network:
    """`ties` lists an undirected tie once. `arcs` lists it both ways, sorted by sender.

    In a two-mode network an arc goes from a node to one of `events`.
    """

    def __init__(self, size: int, ties: Ints, directed: bool, events: int | None = None) -> None:
        self.size, self.ties, self.directed = size, ties, directed
        self.two_mode, self.alters = events is not None, size if events is None else events
        self._one_way = directed or self.two_mode
        self.tie_values: Floats | float = 1.0

    @classmethod
    def of(cls, size: int, relation: Relation) -> "Network":
        return cls(size, relation.ties, relation.directed, len(relation.events.ids) if relation.events else None)

    def valued(self, values: Floats) -> "Network":
        other = Network(self.size, self.ties, self.directed, self.alters if self.two_mode else None)
        other.tie_values = values
        return other

    @cached_property
    def _keys(self) -> Ints:
        keys = pair_keys(*self.ties.T)
        return keys if self._one_way else np.sort(np.concatenate([keys, pair_keys(*self.ties.T[::-1])]))

    @cached_property
    def arcs(self) -> Ints:
        return key_pairs(self._keys)

    @cached_property
    def arc_values(self) -> Floats:
        if self._one_way or not isinstance(self.tie_values, np.ndarray):
            return np.broadcast_to(self.tie_values, len(self.arcs))
        return self.tie_values[positions(pair_keys(*self.ties.T), pair_keys(*np.sort(self.arcs, axis=1).T))]

    @cached_property
    def reversed_arcs(self) -> Ints:
        return key_pairs(np.sort(pair_keys(*self.arcs.T[::-1]))) if self._one_way else self.arcs

    def count(self, nodes: Ints, weights: Floats | Bools | None = None) -> Floats:
        """The total weight of each node's appearances."""
        return np.bincount(nodes.ravel(), weights, self.size).astype(float)

    @cached_property
    def out_degree(self) -> Floats:
        return self.count(self.ties[:, 0] if self._one_way else self.ties)

    @cached_property
    def in_degree(self) -> Floats:
        return self.count(self.ties[:, 1]) if self.directed else self.out_degree

    @cached_property
    def out_strength(self) -> Floats:
        """The degree, with each tie counted by its value."""
        return self.count(self.arcs[:, 0], self.arc_values) if np.ndim(self.tie_values) else self.out_degree

    @cached_property
    def in_strength(self) -> Floats:
        return self.count(self.arcs[:, 1], self.arc_values) if np.ndim(self.tie_values) else self.in_degree

    def rows(self, arcs: Ints) -> tuple[Ints, Ints]:
        """Sorted arcs as compressed rows."""
        return compressed(arcs, self.size)

    @cached_property
    def outgoing(self) -> tuple[Ints, Ints]:
        return self.rows(self.arcs)

    @cached_property
    def incoming(self) -> tuple[Ints, Ints]:
        return compressed(self.reversed_arcs, self.alters)

    def over_receivers(self, values: Floats) -> Floats:
        return self.count(self.arcs[:, 0], values[self.arcs[:, 1]] * self.arc_values)

    def over_contacts(self, values: Floats) -> Floats:
        """In a two-mode network, another node is a contact once for each event that is shared."""
        if not self.two_mode:
            return self.over_receivers(values)
        totals = np.bincount(self.ties[:, 1], values[self.ties[:, 0]], self.alters).astype(float)
        return self.over_receivers(totals) - values * self.out_degree

    def _has(self, senders: Ints, receivers: Ints) -> Bools:
        return positions(self._keys, pair_keys(senders, receivers)) >= 0

    @cached_property
    def returned(self) -> Bools:
        """For each arc, whether its receiver names its sender."""
        return self._has(self.arcs[:, 1], self.arcs[:, 0])

    @cached_property
    def reciprocal_degree(self) -> Floats:
        return self.count(self.arcs[:, 0], self.returned)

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
        limits.check_memory(_BYTES_A_TRIANGLE * count, f"The network has {count:,} triangles", "Leave the term out")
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
        start, named = self.outgoing
        if self.two_mode:  # the events follow the nodes, as further rows
            start = np.append(start, start[-1] + self.incoming[0][1:])
            named = np.append(named + np.int32(self.size), self.incoming[1])
        count = np.zeros(self.size)
        graphs.second_neighbours(start, named, count)
        return count
