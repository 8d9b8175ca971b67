# Lists of nodes, and a heap. The kernels are plain C, so that building them needs no runtime library for C++.

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc


cdef void *resized(void *memory, size_t size) except NULL nogil:
    cdef void *moved = realloc(memory, size)
    if not moved:
        with gil:
            raise MemoryError
    return moved


cdef struct List:
    int32_t *items
    Py_ssize_t size
    Py_ssize_t room


cdef inline int append(List *to, int32_t item) except -1 nogil:
    if to.size == to.room:
        to.items = <int32_t *> resized(to.items, (2 * to.room + 4) * sizeof(int32_t))
        to.room = 2 * to.room + 4
    to.items[to.size] = item
    to.size += 1
    return 0


@cython.final
cdef class Lists:
    """Owns some lists, which start empty."""

    cdef List *of
    cdef Py_ssize_t count

    def __cinit__(self, Py_ssize_t count):
        self.of = <List *> calloc(count + 1, sizeof(List))
        if not self.of:
            raise MemoryError
        self.count = count

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.count):
            free(self.of[index].items)
        free(self.of)


cdef struct Entry:
    double priority
    int64_t key


cdef inline bint comes_before(Entry first, Entry second) noexcept nogil:
    return first.priority > second.priority or (first.priority == second.priority and first.key > second.key)


@cython.final
cdef class Heap:
    """A priority queue. The highest priority comes first, and among equals the highest key."""

    cdef Entry *entries
    cdef Py_ssize_t size, room

    def __dealloc__(self):
        free(self.entries)

    cdef inline void _rise(self, Py_ssize_t place, Entry entry) noexcept nogil:
        """Puts an entry in an empty place, or as far above it as it belongs."""
        while place and comes_before(entry, self.entries[(place - 1) >> 1]):
            self.entries[place] = self.entries[(place - 1) >> 1]
            place = (place - 1) >> 1
        self.entries[place] = entry

    cdef inline int push(self, double priority, int64_t key) except -1 nogil:
        if self.size == self.room:
            self.entries = <Entry *> resized(self.entries, (2 * self.room + 64) * sizeof(Entry))
            self.room = 2 * self.room + 64
        self._rise(self.size, Entry(priority, key))
        self.size += 1
        return 0

    cdef inline Entry pop(self) noexcept nogil:
        """Takes the first entry. Its place sinks to the bottom, where the last entry most likely belongs."""
        cdef Entry first = self.entries[0]
        cdef Py_ssize_t place = 0, child = 1
        self.size -= 1
        while child < self.size:
            child += child + 1 < self.size and comes_before(self.entries[child + 1], self.entries[child])
            self.entries[place] = self.entries[child]
            place = child
            child = 2 * place + 1
        self._rise(place, self.entries[self.size])
        return first
