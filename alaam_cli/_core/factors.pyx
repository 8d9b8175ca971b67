"""As `elimination`, for answers with any number of levels. See factors.h."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t


cdef extern from "factors.h" nogil:
    ctypedef struct factor_plan_t:
        int32_t steps
        int64_t factor_cells
        const int32_t *levels
        const int32_t *scope_start
        const int32_t *scope
        const int64_t *table_start
        const int32_t *input_start
        const int64_t *input_table
        const int64_t *stride_start
        const int32_t *strides
        const int64_t *row_start
        const int32_t *column
        const double *coefficient

    void eliminate_factors(int isa, const factor_plan_t *plan, const double *points, double *tables, double *chances,
                           double *log_partition)
    void expect_factors(int isa, const factor_plan_t *plan, double *tables, const double *chances, double *means)


cdef class Plan:
    """The arrays of a factor_plan_t."""

    cdef factor_plan_t data
    cdef list arrays
    cdef int64_t tables, chances

    def __init__(self, *, levels, scope_start, scope, table_start, input_start, input_table, stride_start, strides,
                 row_start, column, coefficient):
        cdef const double[::1] coefficients = np.append(coefficient, [0.0])
        self.arrays = [coefficients]
        self.tables, self.chances = table_start[len(levels)], np.diff(table_start) @ levels
        self.data = factor_plan_t(
            len(levels), table_start[0], self.keep(levels), self.keep(scope_start), self.keep(scope),
            self.keep_wide(table_start), self.keep(input_start), self.keep_wide(input_table),
            self.keep_wide(stride_start), self.keep(strides), self.keep_wide(row_start), self.keep(column),
            &coefficients[0])

    cdef const int32_t *keep(self, array) except NULL:
        cdef const int32_t[::1] padded = np.append(array, [0]).astype(np.int32)
        self.arrays.append(padded)
        return &padded[0]

    cdef const int64_t *keep_wide(self, array) except NULL:
        cdef const int64_t[::1] padded = np.append(array, [0]).astype(np.int64)
        self.arrays.append(padded)
        return &padded[0]

    def memory(self, int isa):
        """What one thread needs for `run`."""
        return np.empty((self.tables + self.chances) * (2 << isa) + 8)

    def run(self, int isa, double[::1] memory, const double[:, :, ::1] points, double[:, ::1] log_partition,
            double[:, :, ::1] means=None, const double[:, ::1] uniform=None, uint8_t[:, ::1] draws=None,
            const int64_t[::1] first=None):
        """As `elimination.Plan.run`. The draws are levels."""
        cdef Py_ssize_t lanes = 2 << isa, vector, lane, point, row
        cdef Py_ssize_t samples = 0 if draws is None else first.shape[0] - 1
        cdef bint expecting = means is not None
        cdef double *tables = <double *> ((<size_t> &memory[0] + 63) & ~<size_t> 63)
        cdef double *chances = tables + self.tables * lanes
        cdef double *end = chances + self.chances * lanes
        with nogil:
            for vector in range(points.shape[0]):
                eliminate_factors(isa, &self.data, &points[vector, 0, 0], tables, chances, &log_partition[vector, 0])
                if expecting:
                    expect_factors(isa, &self.data, tables, end, &means[vector, 0, 0])
                for lane in range(lanes):
                    point = vector * lanes + lane
                    if point < samples:
                        for row in range(first[point], first[point + 1]):
                            _draw(&self.data, end + lane, lanes, &uniform[row, 0], &draws[row, 0])


cdef void _draw(const factor_plan_t *plan, const double *chances, Py_ssize_t lanes, const double *uniform,
                uint8_t *drawn) noexcept nogil:
    cdef int32_t step, k, level
    cdef int64_t setting
    cdef double left
    for step in range(plan.steps - 1, -1, -1):
        setting = 0
        for k in range(plan.scope_start[step + 1] - 1, plan.scope_start[step] - 1, -1):
            setting = setting * plan.levels[plan.scope[k]] + drawn[plan.scope[k]]
        chances -= lanes * plan.levels[step] * (plan.table_start[step + 1] - plan.table_start[step])
        left, level = uniform[step], plan.levels[step] - 1
        while level:
            left -= chances[(setting * plan.levels[step] + level) * lanes]
            if left < 0:
                break
            level -= 1
        drawn[step] = level
