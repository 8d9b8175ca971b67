"""The exact likelihood by variable elimination: psi, expected monomials and perfect draws. See elimination.h."""

import numpy as np

from libc.math cimport exp, fmin
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset


cdef extern from "elimination.h" nogil:
    ctypedef struct plan_t:
        int32_t steps
        const int32_t *scope_start
        const int32_t *scope
        const int32_t *child_start
        const int32_t *child
        const int32_t *child_mask
        const int32_t *monomial_start
        const int32_t *monomial
        const int32_t *monomial_mask
        const int64_t *table_start

    void child_jumps(int32_t mask, int width, int64_t *jump)
    void eliminate(int isa, const plan_t *plan, const double *weights, int64_t stride, double *tables,
                   double *scratch, double *log_partition)
    int __builtin_ctz(unsigned int)


cdef class Plan:
    """The steps of an elimination. Nodes are numbered by their step."""

    cdef plan_t data
    cdef list arrays
    cdef int64_t entries, widest

    def __init__(self, scope_start, scope, child_start, child, child_mask, monomial_start, monomial, monomial_mask):
        sizes = np.int64(1) << np.diff(scope_start)
        cdef const int64_t[::1] table_start = np.concatenate([[0], np.cumsum(sizes)])
        self.arrays = [table_start]
        self.entries, self.widest = sizes.sum(), sizes.max(initial=1)
        self.data.steps = len(sizes)
        self.data.table_start = &table_start[0]
        self.data.scope_start, self.data.scope = self.keep(scope_start), self.keep(scope)
        self.data.child_start, self.data.child = self.keep(child_start), self.keep(child)
        self.data.child_mask = self.keep(child_mask)
        self.data.monomial_start, self.data.monomial = self.keep(monomial_start), self.keep(monomial)
        self.data.monomial_mask = self.keep(monomial_mask)

    cdef const int32_t *keep(self, array) except NULL:
        cdef const int32_t[::1] padded = np.append(array, 0).astype(np.int32)
        self.arrays.append(padded)
        return &padded[0]

    def run(self, int isa, const double[:, ::1] weights, double[::1] log_partition, double[:, ::1] expected=None,
            const double[:, ::1] uniform=None, uint8_t[:, ::1] draws=None):
        """`weights` is (monomial, theta), padded to a multiple of eight thetas. The optional outputs are
        (theta, monomial) and (theta, step), and may have fewer rows than that."""
        cdef Py_ssize_t lanes = 2 << isa, first = 0, lane
        cdef Py_ssize_t expectations = 0 if expected is None else expected.shape[0]
        cdef Py_ssize_t samples = 0 if draws is None else draws.shape[0]
        cdef double[::1] memory = np.empty((self.entries + self.widest) * lanes + 8)
        cdef double[::1] marginals = np.empty(self.entries + 1 if expectations else 1)
        cdef double *tables = <double *> ((<size_t> &memory[0] + 63) & ~<size_t> 63)
        cdef double *scratch = tables + self.entries * lanes
        with nogil:
            while first < weights.shape[1]:
                eliminate(isa, &self.data, &weights[0, first], weights.shape[1], tables, scratch, &log_partition[first])
                for lane in range(lanes):
                    if first + lane < expectations:
                        memset(&marginals[0], 0, sizeof(double) * self.entries)
                        _expect(&self.data, tables + lane, lanes, &marginals[0], scratch, &expected[first + lane, 0])
                    if first + lane < samples:
                        _draw(&self.data, tables + lane, lanes, &uniform[first + lane, 0], &draws[first + lane, 0])
                first += lanes


cdef void _expect(const plan_t *plan, const double *tables, Py_ssize_t lanes, double *marginals, double *off,
                  double *expected) noexcept nogil:
    """Passes the distribution of each scope down the steps, last to first."""
    cdef int32_t step, k, setting, settings, width, bit
    cdef int64_t index
    cdef int64_t jump[32]
    cdef double *on
    for step in range(plan.steps - 1, -1, -1):
        width = plan.scope_start[step + 1] - plan.scope_start[step]
        settings = 1 << width
        on = marginals + plan.table_start[step]
        if not width:
            on[0] = 1
        for setting in range(settings):
            off[setting] = -tables[(plan.table_start[step] + setting) * lanes]
        for k in range(plan.child_start[step], plan.child_start[step + 1]):
            child_jumps(plan.child_mask[k], width, jump)
            index = plan.table_start[plan.child[k]]
            for setting in range(settings):
                off[setting] += tables[index * lanes]
                index += jump[__builtin_ctz(setting + 1)]
        for setting in range(settings):
            off[setting] = on[setting] * exp(fmin(off[setting], 0))
            on[setting] -= off[setting]
        for k in range(plan.child_start[step], plan.child_start[step + 1]):
            child_jumps(plan.child_mask[k], width, jump)
            index = plan.table_start[plan.child[k]]
            for setting in range(settings):
                marginals[index] += off[setting]
                marginals[index + 1] += on[setting]
                index += jump[__builtin_ctz(setting + 1)]
        for bit in range(width):  # sums over supersets, so that on[mask] is the chance that all of mask are 1 too
            for setting in range(settings):
                if not setting >> bit & 1:
                    on[setting] += on[setting | 1 << bit]
        for k in range(plan.monomial_start[step], plan.monomial_start[step + 1]):
            expected[plan.monomial[k]] = on[plan.monomial_mask[k]]


cdef inline double _entry(const plan_t *plan, const double *tables, Py_ssize_t lanes, int32_t step,
                          const uint8_t *outcome) noexcept nogil:
    cdef int32_t k, first = plan.scope_start[step]
    cdef int64_t setting = 0
    for k in range(first, plan.scope_start[step + 1]):
        setting |= <int64_t> outcome[plan.scope[k]] << (k - first)
    return tables[(plan.table_start[step] + setting) * lanes]


cdef void _draw(const plan_t *plan, const double *tables, Py_ssize_t lanes, const double *uniform,
                uint8_t *outcome) noexcept nogil:
    cdef int32_t step, k
    cdef double log_off
    for step in range(plan.steps - 1, -1, -1):
        outcome[step] = 0
        log_off = -_entry(plan, tables, lanes, step, outcome)
        for k in range(plan.child_start[step], plan.child_start[step + 1]):
            log_off += _entry(plan, tables, lanes, plan.child[k], outcome)
        outcome[step] = uniform[step] >= exp(log_off)
