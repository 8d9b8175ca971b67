# Graphs whose arcs can be added and removed. Their lists are sorted, so nothing depends on the order of the changes.

from libc.stdlib cimport calloc, free
from libc.string cimport memmove


cdef inline int32_t place_in(const nodes_t *nodes, int32_t node) noexcept nogil:
    """Returns where a node is in the list, or would be."""
    cdef int32_t low = 0, high = nodes.size, middle
    while low < high:
        middle = (low + high) >> 1
        if nodes.items[middle] < node:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline bint is_in(const nodes_t *nodes, int32_t node) noexcept nogil:
    cdef int32_t place = place_in(nodes, node)
    return place < nodes.size and nodes.items[place] == node


cdef int toggle_node(nodes_t *nodes, int32_t node) except -1 nogil:
    cdef int32_t place = place_in(nodes, node)
    if place < nodes.size and nodes.items[place] == node:
        nodes.size -= 1
        memmove(nodes.items + place, nodes.items + place + 1, (nodes.size - place) * sizeof(int32_t))
        return 0
    if nodes.size == nodes.room:
        nodes.items = <int32_t *> resized(nodes.items, (2 * nodes.room + 6) * sizeof(int32_t))
        nodes.room = 2 * nodes.room + 6
    memmove(nodes.items + place + 1, nodes.items + place, (nodes.size - place) * sizeof(int32_t))
    nodes.items[place] = node
    nodes.size += 1
    return 0


cdef inline int toggle_arc(arcs_t *arcs, int32_t sender, int32_t receiver) except -1 nogil:
    """Adds an arc that is absent, and removes one that is present."""
    toggle_node(arcs.out + sender, receiver)
    return toggle_node(arcs.into + receiver, sender)


@cython.final
cdef class Graphs:
    """Owns some graphs on the same nodes."""

    cdef arcs_t *of
    cdef nodes_t *lists
    cdef Py_ssize_t list_count

    def __cinit__(self, Py_ssize_t size, list arcs_of_each):
        cdef const int32_t[:, :] arcs
        cdef Py_ssize_t graph, row, count = len(arcs_of_each)
        self.of = <arcs_t *> calloc(count + 1, sizeof(arcs_t))
        self.lists = <nodes_t *> calloc(2 * count * size + 1, sizeof(nodes_t))
        if not (self.of and self.lists):
            raise MemoryError
        self.list_count = 2 * count * size
        for graph in range(count):
            self.of[graph].out = self.lists + 2 * graph * size
            self.of[graph].into = self.of[graph].out + size
            arcs = arcs_of_each[graph]
            for row in range(arcs.shape[0]):
                toggle_arc(self.of + graph, arcs[row, 0], arcs[row, 1])

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.list_count):
            free(self.lists[index].items)
        free(self.lists)
        free(self.of)
