# distutils: language = c++
"""An elimination order by the min-fill rule: next, the node whose neighbours lack the fewest ties among them."""

import numpy as np

from libc.math cimport exp2, ldexp
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport binary_search, lower_bound, sort
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

cdef enum:
    WIDEST = 63  # a node with more neighbours is not scored
    PATIENCE = 2_000_000  # look-ups worth spending, past the budget, to learn the width


cdef class _Elimination:
    cdef vector[vector[int32_t]] neighbours  # sorted; may still list eliminated nodes
    cdef vector[int32_t] degree, fill, live
    cdef vector[char] gone
    cdef priority_queue[int64_t] queue
    cdef int64_t lookups, ties

    cdef inline bint tied(self, int32_t first, int32_t second) noexcept nogil:
        self.lookups += 1
        return binary_search(self.neighbours[first].begin(), self.neighbours[first].end(), second)

    cdef inline int64_t key(self, int32_t node) noexcept nogil:
        return -(<int64_t> self.fill[node] << 40 | <int64_t> self.degree[node] << 32 | node)

    cdef void compact(self, int32_t node) noexcept nogil:
        cdef int32_t other
        self.live.clear()
        for other in self.neighbours[node]:
            if not self.gone[other]:
                self.live.push_back(other)
        self.neighbours[node] = self.live

    cdef void score(self, int32_t node) noexcept nogil:
        cdef size_t first, second
        if self.degree[node] > WIDEST:
            return
        self.compact(node)
        self.fill[node] = 0
        for first in range(self.live.size()):
            for second in range(first):
                self.fill[node] += not self.tied(self.live[first], self.live[second])
        self.queue.push(self.key(node))

    cdef void join(self, int32_t first, int32_t second) noexcept nogil:
        cdef int32_t common
        if self.neighbours[first].size() > self.neighbours[second].size():
            first, second = second, first
        for common in self.neighbours[first]:
            if not self.gone[common] and self.degree[common] <= WIDEST and self.tied(second, common):
                self.fill[common] = max(self.fill[common] - 1, 0)
                self.queue.push(self.key(common))
        self.ties += 1
        self.attach(first, second)
        self.attach(second, first)

    cdef void attach(self, int32_t node, int32_t other) noexcept nogil:
        self.neighbours[node].insert(
            lower_bound(self.neighbours[node].begin(), self.neighbours[node].end(), other), other)
        self.degree[node] += 1

    cdef void fill_from(self, int32_t size, const int32_t[:, ::1] ties) noexcept nogil:
        cdef Py_ssize_t tie
        cdef int32_t node
        self.ties = ties.shape[0]
        self.neighbours.resize(size)
        self.degree.resize(size)
        self.fill.resize(size)
        self.gone.resize(size)
        for tie in range(ties.shape[0]):
            self.neighbours[ties[tie, 0]].push_back(ties[tie, 1])
            self.neighbours[ties[tie, 1]].push_back(ties[tie, 0])
        for node in range(size):
            sort(self.neighbours[node].begin(), self.neighbours[node].end())
            self.degree[node] = self.neighbours[node].size()
        for node in range(size):
            self.score(node)

    cdef int32_t pop(self) noexcept nogil:
        """The next node to eliminate, or -1 for an entry that is out of date."""
        cdef int64_t key = self.queue.top()
        cdef int32_t node = -key & 0x7fffffff
        self.queue.pop()
        return -1 if self.gone[node] or self.degree[node] > WIDEST or key != self.key(node) else node

    cdef void remove(self, int32_t node) noexcept nogil:
        cdef size_t first, second
        self.compact(node)
        cdef vector[int32_t] scope = self.live
        self.gone[node] = True
        self.ties -= scope.size()
        for first in range(scope.size()):
            self.degree[scope[first]] -= 1
            for second in range(first):
                if not self.tied(scope[first], scope[second]):
                    self.join(scope[first], scope[second])
        for first in range(scope.size()):
            self.score(scope[first])


def min_fill(int32_t size, const int32_t[:, ::1] ties, double budget):
    """Orders the nodes of a graph given as distinct ties. Returns (order, scope_start, scope, width, entries).

    Scopes are sorted and numbered by step. Once the tables must pass `budget` entries the search may stop: the order
    is then short, there are no scopes, and the width and entries are lower bounds for this rule.
    """
    cdef _Elimination graph = _Elimination()
    cdef Py_ssize_t step, steps = 0, filled = 0
    cdef int32_t node, other, width = 0
    cdef int64_t links = 0
    cdef double ahead, entries = 0
    order, place = np.empty((2, size), np.int32)
    cdef int32_t[::1] order_view = order, place_view = place
    with nogil:
        graph.fill_from(size, ties)
        while steps < size and not graph.queue.empty():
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
        if steps < size and graph.queue.empty():
            width, entries = WIDEST + 1, entries + ldexp(1, WIDEST + 1)
    if entries > budget:
        return order[:steps], None, None, width, entries
    scope_start, scope = np.zeros(size + 1, np.int32), np.empty(links + 1, np.int32)
    cdef int32_t[::1] start_view = scope_start, scope_view = scope
    for step in range(size):
        for other in graph.neighbours[order_view[step]]:
            scope_view[filled] = place_view[other]
            filled += 1
        sort(&scope_view[start_view[step]], &scope_view[filled])
        start_view[step + 1] = filled
    return order, scope_start, scope[:links], width, entries


def entries_by_component(const int32_t[::1] component, const int32_t[:, ::1] ties, double budget,
                         const double[::1] allowed, const double[::1] levels):
    """The table entries of each component's order, at its label. Each node has so many `levels`.

    Once all together pass `budget`, a component's search stops when it passes what it is `allowed`.
    """
    cdef double own, total = 0
    cdef _Elimination graph = _Elimination()
    cdef int32_t node, other, size = component.shape[0]
    totals = np.zeros(size)
    cdef double[::1] entries = totals
    with nogil:
        graph.fill_from(size, ties)
        while not graph.queue.empty():
            node = graph.pop()
            if node >= 0 and (total <= budget or entries[component[node]] <= allowed[component[node]]):
                graph.remove(node)
                own = levels[node] / 2
                for other in graph.neighbours[node]:
                    own *= levels[other]
                total += own
                entries[component[node]] += own
        for node in range(size):
            if not graph.gone[node]:
                entries[component[node]] += ldexp(1, WIDEST + 1)
    return totals
