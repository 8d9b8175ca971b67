# The log likelihood of the observed ties, while the nodes' levels change one by one.
# imputation/likeness.py has the model.


@cython.final
cdef class TieScore:
    """Follows one relation's ties. `rest` follows the other relations'."""

    cdef TieScore rest
    cdef int32_t[::1] levels
    cdef const int32_t[::1] blocks, kinds, others, table_of_entry
    cdef const int64_t[::1] first_entry
    cdef const double[::1] rates, weight_of_entry
    cdef const double[:, :, ::1] appeal, tables
    cdef double[:, ::1] people
    cdef double[:, :, ::1] summed_rates

    def __init__(self, nodes, entries, sums, appeal, tables, TieScore rest):
        """An *entry* is one end of a pair. It adds its weight times a value of its table."""
        self.levels, self.blocks, self.kinds, self.rates = nodes
        self.first_entry, self.others, self.table_of_entry, self.weight_of_entry = entries
        self.people, self.summed_rates = sums
        self.appeal = appeal
        self.tables = tables
        self.rest = rest

    cdef void _count(self, int32_t node, int sign) noexcept nogil:
        """Adds a node to its block's sums, or takes it out."""
        self.people[self.blocks[node], self.levels[node]] += sign
        self.summed_rates[self.blocks[node], self.kinds[node], self.levels[node]] += sign * self.rates[node]

    cdef double _at_level(self, int32_t node, int32_t level) noexcept nogil:
        """The node must have been taken out of the sums."""
        cdef int32_t block = self.blocks[node], kind, theirs
        cdef int64_t entry
        cdef double total = 0
        for entry in range(self.first_entry[node], self.first_entry[node + 1]):
            theirs = self.levels[self.others[entry]]
            total += self.weight_of_entry[entry] * self.tables[self.table_of_entry[entry], level, theirs]
        for theirs in range(self.people.shape[1]):
            total -= self.rates[node] * self.appeal[self.kinds[node], level, theirs] * self.people[block, theirs]
            for kind in range(self.appeal.shape[0]):
                total -= self.summed_rates[block, kind, theirs] * self.appeal[kind, theirs, level]
        return total

    cpdef double rise(self, int32_t node, int32_t level) noexcept nogil:
        """Returns what the log likelihood would gain if the node were at this level."""
        cdef double total = 0 if self.rest is None else self.rest.rise(node, level)
        if self.blocks[node] != ABSENT:
            self._count(node, -1)
            total += self._at_level(node, level) - self._at_level(node, self.levels[node])
            self._count(node, 1)
        return total

    cpdef void put(self, int32_t node, int32_t level) noexcept nogil:
        if self.rest is not None:
            self.rest.put(node, level)
        if self.blocks[node] != ABSENT:
            self._count(node, -1)
            self.levels[node] = level
            self._count(node, 1)


@cython.final
cdef class TieEvidence:
    """What the ties say of each unit's new levels. A unit's nodes are at different times, whose ties are apart."""

    cdef TieScore score
    cdef const int64_t[::1] first_node
    cdef const int32_t[::1] nodes, new_levels
    cdef const unsigned char[::1] is_held

    def __init__(self, TieScore score, first_node, nodes, new_levels, is_held):
        """They say nothing of a held node, whose regression has its contacts' outcomes already."""
        self.score = score
        self.first_node = first_node
        self.nodes = nodes
        self.new_levels = new_levels
        self.is_held = is_held

    cpdef double log_odds(self, int32_t unit) noexcept nogil:
        cdef int64_t index
        cdef double total = 0
        for index in range(self.first_node[unit], self.first_node[unit + 1]):
            if not self.is_held[self.nodes[index]]:
                total += self.score.rise(self.nodes[index], self.new_levels[self.nodes[index]])
        return total

    cpdef void accept(self, int32_t unit) noexcept nogil:
        cdef int64_t index
        for index in range(self.first_node[unit], self.first_node[unit + 1]):
            self.score.put(self.nodes[index], self.new_levels[self.nodes[index]])
