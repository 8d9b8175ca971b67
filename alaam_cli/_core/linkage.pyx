"""Average-linkage clustering of a weighted graph: next, the two groups whose ties are strongest for their volumes."""

import numpy as np

include "containers.pxi"

from libc.stdint cimport uint64_t

cdef enum:
    SMALLEST = 4


cdef inline int64_t _key(int32_t first, int32_t second) noexcept nogil:
    return <int64_t> min(first, second) << 32 | max(first, second)


cdef struct Slot:
    int64_t key  # 0 in an empty slot
    double strength


@cython.final
cdef class _Strengths:
    """The strength between each two groups that have ties, in a hash table with linear probing."""

    cdef Slot *slots
    cdef size_t last

    def __cinit__(self, most):
        self.last = 2 ** (2 * most + 1).bit_length() - 1
        self.slots = <Slot *> calloc(self.last + 1, sizeof(Slot))
        if not self.slots:
            raise MemoryError

    def __dealloc__(self):
        free(self.slots)

    cdef inline size_t _home(self, int64_t key) noexcept nogil:
        return (<uint64_t> key * 0x9E3779B97F4A7C15ULL >> 32) & self.last

    cdef inline Slot *slot(self, int64_t key) noexcept nogil:
        """Returns the slot that has this key, or the empty one that would."""
        cdef size_t place = self._home(key)
        while self.slots[place].key and self.slots[place].key != key:
            place = (place + 1) & self.last
        return self.slots + place

    cdef double take(self, int64_t key) noexcept nogil:
        """Removes a key, and returns its strength. Keys that had passed over its slot move back."""
        cdef size_t hole = self.slot(key) - self.slots
        cdef size_t place = (hole + 1) & self.last
        cdef double strength = self.slots[hole].strength
        while self.slots[hole].key and self.slots[place].key:
            if (place - self._home(self.slots[place].key)) & self.last >= (place - hole) & self.last:
                self.slots[hole] = self.slots[place]
                hole = place
            place = (place + 1) & self.last
        self.slots[hole] = Slot(0, 0)
        return strength


@cython.final
cdef class _Clustering:
    cdef Lists members, neighbours  # by group
    cdef Lists found  # the sizes of the groups that are listed, and their members
    cdef double[::1] volume
    cdef int32_t[::1] noted  # the size at which a group was last listed
    cdef _Strengths between
    cdef Heap queue  # a closeness here may have fallen since, but never risen

    def __init__(self, int32_t size, Py_ssize_t ties):
        self.members = Lists(size)
        self.neighbours = Lists(size)
        self.found = Lists(2)
        self.volume = np.zeros(size)
        self.noted = np.zeros(size, np.int32)
        self.between = _Strengths(ties)
        self.queue = Heap()

    cdef inline double closeness(self, int32_t first, int32_t second) noexcept nogil:
        return self.between.slot(_key(first, second)).strength / (self.volume[first] * self.volume[second])

    cdef int fill_from(self, const int32_t[:, ::1] ties, const double[::1] strength) except -1 nogil:
        cdef Py_ssize_t tie
        cdef int32_t first, second
        for first in range(self.members.count):
            append(&self.members.of[first], first)
        for tie in range(ties.shape[0]):
            first, second = ties[tie, 0], ties[tie, 1]
            self.volume[first] += strength[tie]
            self.volume[second] += strength[tie]
            append(&self.neighbours.of[first], second)
            append(&self.neighbours.of[second], first)
            self.between.slot(_key(first, second))[0] = Slot(_key(first, second), strength[tie])
        for tie in range(ties.shape[0]):
            first, second = ties[tie, 0], ties[tie, 1]
            self.queue.push(strength[tie] / (self.volume[first] * self.volume[second]), _key(first, second))
        return 0

    cdef int note(self, int32_t group, Py_ssize_t partner) except -1 nogil:
        """Lists a group before it joins a partner, unless that is far smaller and it was listed at nearly its size."""
        cdef Py_ssize_t index, size = self.members.of[group].size
        if size >= SMALLEST and (4 * partner >= size or 2 * size >= 3 * self.noted[group]):
            self.noted[group] = size
            append(&self.found.of[0], size)
            for index in range(size):
                append(&self.found.of[1], self.members.of[group].items[index])
        return 0

    cdef int join(self, int32_t kept, int32_t gone) except -1 nogil:
        cdef List *members = self.members.of
        cdef Py_ssize_t index
        cdef int32_t other
        if members[gone].size >= SMALLEST:
            self.note(kept, members[gone].size)
        if members[kept].size >= SMALLEST:
            self.note(gone, members[kept].size)
        self.noted[kept] = max(self.noted[kept], self.noted[gone])
        for index in range(members[gone].size):
            append(&members[kept], members[gone].items[index])
        members[gone].size = 0
        self.volume[kept] += self.volume[gone]
        for index in range(self.neighbours.of[gone].size):
            other = self.neighbours.of[gone].items[index]
            if other != kept and members[other].size:
                self.add_strength(kept, other, self.between.take(_key(gone, other)))
        return 0

    cdef int add_strength(self, int32_t first, int32_t second, double strength) except -1 nogil:
        cdef Slot *slot = self.between.slot(_key(first, second))
        if not slot.key:
            slot.key = _key(first, second)
            append(&self.neighbours.of[first], second)
            append(&self.neighbours.of[second], first)
        slot.strength += strength
        return self.queue.push(self.closeness(first, second), slot.key)

    cdef int join_all(self, int32_t largest) except -1 nogil:
        cdef List *members = self.members.of
        cdef Entry listed
        cdef int32_t kept, gone
        while self.queue.size:
            listed = self.queue.pop()
            kept, gone = listed.key >> 32, listed.key & 0x7fffffff
            if not members[kept].size or not members[gone].size or members[kept].size + members[gone].size > largest:
                continue
            if self.closeness(kept, gone) < 0.99 * listed.priority:
                self.queue.push(self.closeness(kept, gone), listed.key)
            elif self.neighbours.of[kept].size < self.neighbours.of[gone].size:
                self.join(gone, kept)
            else:
                self.join(kept, gone)
        for kept in range(self.members.count):
            self.note(kept, self.members.count)
        return 0


cdef _as_array(List *items):
    return np.array(<int32_t[:items.size]> items.items if items.size else (), np.int64)


def nested_sets(int32_t size, const int32_t[:, ::1] ties, const double[::1] strength, int32_t largest):
    """The sizes and the members of the groups that form, each once it has all its stragglers."""
    cdef _Clustering clustering = _Clustering(size, ties.shape[0])
    with nogil:
        clustering.fill_from(ties, strength)
        clustering.join_all(largest)
    return _as_array(&clustering.found.of[0]), _as_array(&clustering.found.of[1])
