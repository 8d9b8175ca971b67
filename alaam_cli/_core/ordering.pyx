"""An elimination order by the min-fill rule: next, the node whose neighbours lack the fewest ties among them."""

import numpy as np

include "containers.pxi"

from libc.math cimport exp2, ldexp

cdef enum:
    WIDEST = 63  # a node with more neighbours is not scored
    PATIENCE = 2_000_000  # look-ups worth spending, past the budget, to learn the width


cdef inline void _sink_last(int32_t *items, Py_ssize_t size) noexcept nogil:
    """Moves the last item to its place among the others, which are sorted."""
    cdef Py_ssize_t place = size - 1
    cdef int32_t item = items[place]
    while place and items[place - 1] > item:
        items[place] = items[place - 1]
        place -= 1
    items[place] = item


@cython.final
cdef class _Elimination:
    cdef Lists neighbours  # sorted; may still list eliminated nodes
    cdef int32_t[::1] degree, fill
    cdef unsigned char[::1] gone
    cdef Heap queue  # its keys are nodes, negated so that the first comes first
    cdef int64_t lookups, ties

    def __init__(self, int32_t size, const int32_t[:, ::1] ties):
        cdef Lists unsorted = Lists(size)
        cdef Py_ssize_t index
        cdef int32_t node
        self.neighbours = Lists(size)
        self.degree, self.fill = np.zeros((2, size), np.int32)
        self.gone = np.zeros(size, np.uint8)
        self.queue = Heap()
        self.ties = ties.shape[0]
        with nogil:
            for index in range(ties.shape[0]):
                append(&unsorted.of[ties[index, 0]], ties[index, 1])
                append(&unsorted.of[ties[index, 1]], ties[index, 0])
            for node in range(size):  # each joins its neighbours' lists in turn, which sorts them
                self.degree[node] = unsorted.of[node].size
                for index in range(unsorted.of[node].size):
                    append(&self.neighbours.of[unsorted.of[node].items[index]], node)
            for node in range(size):
                self.score(node)

    cdef inline bint tied(self, int32_t first, int32_t second) noexcept nogil:
        """Searches the neighbours of the first by halves."""
        cdef const int32_t *items = self.neighbours.of[first].items
        cdef Py_ssize_t half, size = self.neighbours.of[first].size
        self.lookups += 1
        while size > 1:
            half = size >> 1
            items += half if items[half] <= second else 0
            size -= half
        return size and items[0] == second

    cdef inline double priority(self, int32_t node) noexcept nogil:
        return -(self.fill[node] * (WIDEST + 1) + self.degree[node])

    cdef List *compacted(self, int32_t node) noexcept nogil:
        """Returns a node's neighbours, without those that have been eliminated."""
        cdef List *neighbours = &self.neighbours.of[node]
        cdef Py_ssize_t index, live = 0
        for index in range(neighbours.size):
            neighbours.items[live] = neighbours.items[index]
            live += not self.gone[neighbours.items[index]]
        neighbours.size = live
        return neighbours

    cdef int score(self, int32_t node) except -1 nogil:
        cdef Py_ssize_t first, second
        if self.degree[node] > WIDEST:
            return 0
        cdef List *live = self.compacted(node)
        self.fill[node] = 0
        for first in range(live.size):
            for second in range(first):
                self.fill[node] += not self.tied(live.items[first], live.items[second])
        return self.queue.push(self.priority(node), -node)

    cdef int join(self, int32_t first, int32_t second) except -1 nogil:
        cdef Py_ssize_t index
        cdef int32_t common
        if self.neighbours.of[first].size > self.neighbours.of[second].size:
            first, second = second, first
        for index in range(self.neighbours.of[first].size):
            common = self.neighbours.of[first].items[index]
            if not self.gone[common] and self.degree[common] <= WIDEST and self.tied(second, common):
                self.fill[common] = max(self.fill[common] - 1, 0)
                self.queue.push(self.priority(common), -common)
        self.ties += 1
        self.attach(first, second)
        return self.attach(second, first)

    cdef int attach(self, int32_t node, int32_t other) except -1 nogil:
        cdef List *neighbours = &self.neighbours.of[node]
        append(neighbours, other)
        _sink_last(neighbours.items, neighbours.size)
        self.degree[node] += 1
        return 0

    cdef int32_t pop(self) noexcept nogil:
        """The next node to eliminate, or -1 for an entry that is out of date."""
        cdef Entry entry = self.queue.pop()
        cdef int32_t node = -entry.key
        return -1 if self.gone[node] or self.degree[node] > WIDEST or entry.priority != self.priority(node) else node

    cdef int remove(self, int32_t node) except -1 nogil:
        cdef Py_ssize_t first, second
        cdef List *scope = self.compacted(node)  # which no longer changes
        self.gone[node] = True
        self.ties -= scope.size
        for first in range(scope.size):
            self.degree[scope.items[first]] -= 1
            for second in range(first):
                if not self.tied(scope.items[first], scope.items[second]):
                    self.join(scope.items[first], scope.items[second])
        for first in range(scope.size):
            self.score(scope.items[first])
        return 0


def min_fill(int32_t size, const int32_t[:, ::1] ties, double budget):
    """Orders the nodes of a graph given as distinct ties. Returns (order, scope_start, scope, width, entries).

    Scopes are sorted and numbered by step. Once the tables must pass `budget` entries the search may stop: the order
    is then short, there are no scopes, and the width and entries are lower bounds for this rule.
    """
    cdef _Elimination graph = _Elimination(size, ties)
    cdef Py_ssize_t step, index, steps = 0, filled = 0
    cdef List *neighbours
    cdef int32_t node, width = 0
    cdef int64_t links = 0
    cdef double ahead, entries = 0
    order, place = np.empty((2, size), np.int32)
    cdef int32_t[::1] order_view = order, place_view = place
    with nogil:
        while steps < size and graph.queue.size:
            # The scopes to come hold every tie that is left, and are smallest if they share them equally.
            ahead = (size - steps) * exp2(min(<double> graph.ties / (size - steps), <double> WIDEST))
            if entries + ahead > budget and graph.lookups >= PATIENCE:
                entries, width = entries + ahead, max(width, (graph.ties - 1) // (size - steps) + 1)
                break
            node = graph.pop()
            if node < 0:
                continue
            width = max(width, graph.degree[node])
            entries += ldexp(1, graph.degree[node])
            links += graph.degree[node]
            order_view[steps], place_view[node] = node, steps
            steps += 1
            graph.remove(node)
        if steps < size and not graph.queue.size:
            width, entries = WIDEST + 1, entries + ldexp(1, WIDEST + 1)
    if entries > budget:
        return order[:steps], None, None, width, entries
    scope_start, scope = np.zeros(size + 1, np.int32), np.empty(links + 1, np.int32)
    cdef int32_t[::1] start_view = scope_start, scope_view = scope
    for step in range(size):
        neighbours = &graph.neighbours.of[order_view[step]]
        for index in range(neighbours.size):
            scope_view[filled + index] = place_view[neighbours.items[index]]
            _sink_last(&scope_view[filled], index + 1)
        filled += neighbours.size
        start_view[step + 1] = filled
    return order, scope_start, scope[:links], width, entries


def entries_by_component(const int32_t[::1] component, const int32_t[:, ::1] ties, double budget,
                         const double[::1] allowed, const double[::1] levels):
    """The table entries of each component's order, at its label. Each node has so many `levels`.

    Once all together pass `budget`, a component's search stops when it passes what it is `allowed`.
    """
    cdef double of_node, total = 0
    cdef Py_ssize_t index
    cdef int32_t node, size = component.shape[0]
    cdef _Elimination graph = _Elimination(size, ties)
    totals = np.zeros(size)
    cdef double[::1] entries = totals
    with nogil:
        while graph.queue.size:
            node = graph.pop()
            if node >= 0 and (total <= budget or entries[component[node]] <= allowed[component[node]]):
                graph.remove(node)
                of_node = levels[node] / 2
                for index in range(graph.neighbours.of[node].size):
                    of_node *= levels[graph.neighbours.of[node].items[index]]
                total += of_node
                entries[component[node]] += of_node
        for node in range(size):
            if not graph.gone[node]:
                entries[component[node]] += ldexp(1, WIDEST + 1)
    return totals
