"""The structure of a network, as the terms need it. Nothing here is n by n."""

from functools import cached_property

import numpy as np

from alaam_cli import limits
from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints, compressed, distinct, key_pairs, pair_keys, positions, ranges, starts
from alaam_cli.data.dataset import Relation
from alaam_cli.errors import InputError

_BYTES_A_TRIANGLE = 48  # while a term is made of it


def _step(rows: tuple[Ints, Ints], origins: Ints) -> Ints:
    """The distinct entries of these compressed rows."""
    start, entries = rows
    return np.unique(entries[ranges(start[origins], start[origins + 1] - start[origins])])


class Network:
    """Ties among nodes. `ties` lists an undirected tie once. `arcs` lists it both ways, sorted by sender."""

    two_mode = False

    def __init__(self, size: int, ties: Ints, directed: bool) -> None:
        self.size = size
        self.ties = ties
        self.directed = directed
        self.alters = size  # the number of those that a tie can go to
        self._one_way = directed
        self.tie_values: Floats | float = 1.0

    @staticmethod
    def of(size: int, relation: Relation) -> "Network":
        if relation.events:
            return TwoModeNetwork(size, relation.ties, len(relation.events.ids))
        return Network(size, relation.ties, relation.directed)

    def _afresh(self) -> "Network":
        """Returns the network with nothing computed yet."""
        return Network(self.size, self.ties, self.directed)

    def valued(self, values: Floats) -> "Network":
        """The same ties, each counted by its value."""
        other = self._afresh()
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
        """Sums each node's contacts' values."""
        return self.over_receivers(values)

    def over_senders(self, values: Floats) -> Floats:
        """Sums, for each node, the values of those who have it as a contact."""
        return self.count(self.arcs[:, 1], values[self.arcs[:, 0]] * self.arc_values)

    def neighbours(self, nodes: Ints) -> Ints:
        """The nodes that are one step from these, whatever the direction of ties."""
        return np.append(_step(self.outgoing, nodes), _step(self.incoming, nodes))

    def reach(self, ties: int) -> int:
        """The waves of a snowball that a term needs, if it reaches this many ties from a node."""
        return ties

    def contacts_through_alters(self, chosen: Bools) -> tuple[Ints, Ints]:
        """Returns the chosen nodes that a tie to each alter makes a contact, as compressed rows.

        Here that is the alter itself.
        """
        return starts(1 * chosen), np.flatnonzero(chosen)

    def _has(self, senders: Ints, receivers: Ints) -> Bools:
        return positions(self._keys, pair_keys(senders, receivers)) >= 0

    @cached_property
    def returned(self) -> Bools:
        """Whether each arc's receiver names its sender."""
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
        corners = np.empty((count, 3), np.int32)
        graphs.triangles(*rows, corners)
        return corners

    def _oriented(self, orders: list[tuple[int, int, int]], closing: slice) -> Ints:
        oriented = []
        for order in orders:
            triples = self.triangles[:, order]
            a, b, c = triples.T
            oriented.append(triples[self._has(a, b) & self._has(b, c) & self._has(*(a, c)[closing])])
        return np.concatenate(oriented)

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

    def _rows_for_paths(self) -> tuple[Ints, Ints]:
        return self.outgoing

    def second_neighbours(self) -> Floats:
        """Counts, for each node, the others that are two ties from it and no nearer."""
        count = np.zeros(self.size)
        graphs.second_neighbours(*self._rows_for_paths(), count)
        return count


class TwoModeNetwork(Network):
    """Ties from nodes to events. Another node is a contact once for each event that the two share."""

    two_mode = True

    def __init__(self, size: int, ties: Ints, events: int) -> None:
        super().__init__(size, ties, directed=False)
        self.alters = events
        self._one_way = True

    def _afresh(self) -> Network:
        return TwoModeNetwork(self.size, self.ties, self.alters)

    def over_contacts(self, values: Floats) -> Floats:
        by_event = np.bincount(self.ties[:, 1], values[self.ties[:, 0]], self.alters).astype(float)
        return self.over_receivers(by_event) - values * self.out_degree

    def over_senders(self, values: Floats) -> Floats:
        return self.over_contacts(values)

    def neighbours(self, nodes: Ints) -> Ints:
        return _step(self.incoming, _step(self.outgoing, nodes))

    def reach(self, ties: int) -> int:
        """A step through an event is one wave, and two ties."""
        return min(ties, 1)

    def contacts_through_alters(self, chosen: Bools) -> tuple[Ints, Ints]:
        members = self.reversed_arcs[chosen[self.reversed_arcs[:, 1]]]
        return compressed(members, self.alters)

    def _rows_for_paths(self) -> tuple[Ints, Ints]:
        """The events follow the nodes, as further rows."""
        (node_start, events) = self.outgoing
        (event_start, members) = self.incoming
        return np.append(node_start, node_start[-1] + event_start[1:]), np.append(events + np.int32(self.size), members)
