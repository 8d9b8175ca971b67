# distutils: language = c++
"""Average-linkage clustering of a weighted graph: next, the two groups whose ties are strongest for their volumes."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libcpp.queue cimport priority_queue
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

cdef enum:
    SMALLEST = 4


cdef inline int64_t _key(int32_t first, int32_t second) noexcept nogil:
    return <int64_t> min(first, second) << 32 | max(first, second)


cdef void _note(vector[int32_t] &group, int32_t *noted, int32_t partner, vector[int32_t] &sizes,
                vector[int32_t] &nodes) noexcept nogil:
    """Lists a group before it joins a partner, unless that is far smaller and it was listed at nearly its size."""
    cdef int32_t member, size = group.size()
    if size >= SMALLEST and (4 * partner >= size or 2 * size >= 3 * noted[0]):
        noted[0] = size
        sizes.push_back(size)
        for member in group:
            nodes.push_back(member)


def nested_sets(int32_t size, const int32_t[:, ::1] ties, const double[::1] strength, int32_t largest):
    """The sizes and the members of the groups that form, each once it has all its stragglers."""
    cdef vector[vector[int32_t]] members = vector[vector[int32_t]](size), neighbours = vector[vector[int32_t]](size)
    cdef vector[double] volume = vector[double](size)
    cdef vector[int32_t] sizes, nodes, noted = vector[int32_t](size)
    cdef unordered_map[int64_t, double] between
    cdef priority_queue[pair[double, int64_t]] queue  # a closeness here may have fallen since, but never risen
    cdef Py_ssize_t tie
    cdef int32_t kept, gone, other, joined
    cdef int64_t key
    cdef double closeness, listed
    with nogil:
        between.reserve(2 * ties.shape[0])
        for kept in range(size):
            members[kept].push_back(kept)
        for tie in range(ties.shape[0]):
            kept, gone = ties[tie, 0], ties[tie, 1]
            volume[kept] += strength[tie]
            volume[gone] += strength[tie]
            neighbours[kept].push_back(gone)
            neighbours[gone].push_back(kept)
            between[_key(kept, gone)] = strength[tie]
        for tie in range(ties.shape[0]):
            kept, gone = ties[tie, 0], ties[tie, 1]
            queue.push(pair[double, int64_t](strength[tie] / (volume[kept] * volume[gone]), _key(kept, gone)))
        while not queue.empty():
            listed, key = queue.top().first, queue.top().second
            queue.pop()
            kept, gone = key >> 32, key & 0x7fffffff
            joined = members[kept].size() + members[gone].size()
            if members[kept].empty() or members[gone].empty() or joined > largest:
                continue
            closeness = between[key] / (volume[kept] * volume[gone])
            if closeness < 0.99 * listed:
                queue.push(pair[double, int64_t](closeness, key))
                continue
            if neighbours[kept].size() < neighbours[gone].size():
                kept, gone = gone, kept
            if members[gone].size() >= SMALLEST:
                _note(members[kept], &noted[kept], members[gone].size(), sizes, nodes)
            if members[kept].size() >= SMALLEST:
                _note(members[gone], &noted[gone], members[kept].size(), sizes, nodes)
            noted[kept] = max(noted[kept], noted[gone])
            for other in members[gone]:
                members[kept].push_back(other)
            members[gone].clear()
            volume[kept] += volume[gone]
            for other in neighbours[gone]:
                if other == kept or members[other].empty():
                    continue
                key = _key(kept, other)
                if not between.count(key):
                    neighbours[kept].push_back(other)
                    neighbours[other].push_back(kept)
                closeness = between[_key(gone, other)]
                between.erase(_key(gone, other))
                between[key] += closeness
                queue.push(pair[double, int64_t](between[key] / (volume[kept] * volume[other]), key))
        for kept in range(size):
            _note(members[kept], &noted[kept], size, sizes, nodes)
    return np.array(sizes, np.int64), np.array(nodes, np.int64)
