"""Walks on a network given as compressed rows: node i's neighbours are neighbours[start[i]:start[i + 1]]."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


def triangles(const int64_t[::1] start, const int32_t[::1] neighbours, int32_t[:, ::1] found):
    """Counts the triangles of an acyclic orientation, and lists as many as `found` has room for."""
    cdef Py_ssize_t node, tie, onward, count = 0
    cdef int32_t[::1] marked = np.full(start.shape[0], -1, np.int32)
    with nogil:
        for node in range(start.shape[0] - 1):
            for tie in range(start[node], start[node + 1]):
                marked[neighbours[tie]] = node
            for tie in range(start[node], start[node + 1]):
                for onward in range(start[neighbours[tie]], start[neighbours[tie] + 1]):
                    if marked[neighbours[onward]] == node:
                        if count < found.shape[0]:
                            found[count, 0] = node
                            found[count, 1] = neighbours[tie]
                            found[count, 2] = neighbours[onward]
                        count += 1
    return count


def second_neighbours(const int64_t[::1] start, const int32_t[::1] neighbours, double[::1] count):
    """Adds to `count` the number of nodes at distance exactly two from each node."""
    cdef Py_ssize_t node, tie, onward
    cdef int32_t[::1] marked = np.full(start.shape[0], -1, np.int32)
    with nogil:
        for node in range(count.shape[0]):
            marked[node] = node
            for tie in range(start[node], start[node + 1]):
                marked[neighbours[tie]] = node
            for tie in range(start[node], start[node + 1]):
                for onward in range(start[neighbours[tie]], start[neighbours[tie] + 1]):
                    if marked[neighbours[onward]] != node:
                        marked[neighbours[onward]] = node
                        count[node] += 1


cdef inline int32_t _root(int32_t *parent, int32_t node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def components(int32_t size, const int32_t[:, ::1] ties):
    """For each node, the first node of its connected component."""
    labels = np.arange(size + 1, dtype=np.int32)
    cdef int32_t[::1] parent = labels
    cdef Py_ssize_t tie
    cdef int32_t node, first, second
    with nogil:
        for tie in range(ties.shape[0]):
            first, second = _root(&parent[0], ties[tie, 0]), _root(&parent[0], ties[tie, 1])
            parent[max(first, second)] = min(first, second)
        for node in range(size):
            parent[node] = parent[parent[node]]
    return labels[:size]
