"""The exact likelihood by variable elimination: psi, its gradient and perfect draws. See elimination.h."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t


cdef extern from "elimination.h" nogil:
    ctypedef struct tally_t:
        pass

    ctypedef struct plan_t:
        int32_t steps
        const int32_t *scope_start
        const int32_t *scope
        const int32_t *child_start
        const int32_t *child
        const int32_t *child_mask
        const int32_t *monomial_start
        const int32_t *monomial_mask
        const int32_t *row_start
        const int32_t *column
        const double *coefficient
        const int64_t *table_start
        const int32_t *tally_start
        const tally_t *tallies
        const double *tally_tables

    void eliminate(int isa, const plan_t *plan, const double *points, double *tables, double *chances,
                   double *scratch, double *log_partition)
    void expect(int isa, const plan_t *plan, double *tables, const double *chances, double *scratch, double *means)


cdef int64_t _place_tables(const plan_t *plan, int64_t[::1] start):
    """A table takes the space of the last one of its size that was used up, which is likely to be in the cache."""
    cdef int32_t[::1] spare = np.full(32, -1, np.int32), following = np.empty(plan.steps + 1, np.int32)
    cdef int32_t step, k, width, child
    cdef int64_t end = 0
    for step in range(plan.steps):
        width = plan.scope_start[step + 1] - plan.scope_start[step]
        if spare[width] < 0:
            start[step], end = end, end + (<int64_t> 1 << width)
        else:
            start[step], spare[width] = start[spare[width]], following[spare[width]]
        for k in range(plan.child_start[step], plan.child_start[step + 1]):
            child = plan.child[k]
            width = plan.scope_start[child + 1] - plan.scope_start[child]
            following[child], spare[width] = spare[width], child
    return end


cdef class Plan:
    """The steps of an elimination. Nodes are numbered by their step, and monomials are sorted by theirs."""

    cdef plan_t data
    cdef list arrays
    cdef int64_t entries, widest, space

    def __init__(self, *, scope_start, scope, child_start, child, child_mask, monomial_start, monomial_mask,
                 row_start, column, coefficient, tally_start, tallies, tally_tables):
        sizes = np.int64(1) << np.diff(scope_start)
        cdef int64_t[::1] table_start = np.empty(len(sizes) + 1, np.int64)
        cdef const double[::1] coefficients = np.append(coefficient, [0])
        cdef const double[::1] tables = np.append(tally_tables, [0])
        self.arrays = [table_start, coefficients, tables]
        self.data.tally_start, self.data.tally_tables = self.keep(tally_start), &tables[0]
        self.data.tallies = <const tally_t *> self.keep(tallies)
        self.entries, self.widest = sizes.sum(), sizes.max(initial=1)
        self.data.steps = len(sizes)
        self.data.table_start, self.data.coefficient = &table_start[0], &coefficients[0]
        self.data.scope_start, self.data.scope = self.keep(scope_start), self.keep(scope)
        self.data.child_start, self.data.child = self.keep(child_start), self.keep(child)
        self.data.child_mask = self.keep(child_mask)
        self.data.monomial_start, self.data.monomial_mask = self.keep(monomial_start), self.keep(monomial_mask)
        self.data.row_start, self.data.column = self.keep(row_start), self.keep(column)
        self.space = _place_tables(&self.data, table_start)

    cdef const int32_t *keep(self, array) except NULL:
        cdef const int32_t[::1] padded = np.append(array, [0]).astype(np.int32)
        self.arrays.append(padded)
        return &padded[0]

    def memory(self, int isa):
        """What one thread needs for `run`. Pages that it never touches cost nothing."""
        return np.empty((self.space + self.widest + self.entries) * (2 << isa) + 8)

    def run(self, int isa, double[::1] memory, const double[:, :, ::1] points, double[:, ::1] log_partition,
            double[:, :, ::1] means=None, const double[:, ::1] uniform=None, uint8_t[:, ::1] draws=None,
            const int64_t[::1] first=None):
        """`points` and `means`, which starts at zero, are (vector, column, lane).

        `draws` is (draw, step), and those of each point start at its entry in `first`.
        """
        cdef Py_ssize_t lanes = 2 << isa, vector, lane, point, row
        cdef Py_ssize_t samples = 0 if draws is None else first.shape[0] - 1
        cdef bint expecting = means is not None
        cdef double *tables = <double *> ((<size_t> &memory[0] + 63) & ~<size_t> 63)
        cdef double *scratch = tables + self.space * lanes
        cdef double *chances = scratch + self.widest * lanes
        cdef double *end = chances + self.entries * lanes
        with nogil:
            for vector in range(points.shape[0]):
                eliminate(isa, &self.data, &points[vector, 0, 0], tables, chances if expecting or samples else NULL,
                          scratch, &log_partition[vector, 0])
                if expecting:
                    expect(isa, &self.data, tables, end, scratch, &means[vector, 0, 0])
                for lane in range(lanes):
                    point = vector * lanes + lane
                    if point < samples:
                        for row in range(first[point], first[point + 1]):
                            _draw(&self.data, end + lane, lanes, &uniform[row, 0], &draws[row, 0])


cdef void _draw(const plan_t *plan, const double *chances, Py_ssize_t lanes, const double *uniform,
                uint8_t *outcome) noexcept nogil:
    cdef int32_t step, k, first
    cdef int64_t setting
    for step in range(plan.steps - 1, -1, -1):
        first, setting = plan.scope_start[step], 0
        for k in range(first, plan.scope_start[step + 1]):
            setting |= <int64_t> outcome[plan.scope[k]] << (k - first)
        chances -= lanes << (plan.scope_start[step + 1] - first)
        outcome[step] = uniform[step] < chances[setting * lanes]
