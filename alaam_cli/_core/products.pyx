"""Sums of products of outcomes."""

from libc.stdint cimport int32_t, int64_t, uint16_t


def add_by_pattern(const int32_t[:, :] nodes, const double[:] coefficients, const uint16_t[:, ::1] masks,
                   double[:, :, ::1] totals):
    """Adds each row's coefficient to totals[group, half, b], where b marks the lanes, of that half of the group, in
    which all of the row's nodes are 1. That takes two additions a row in place of sixteen."""
    cdef Py_ssize_t group, row, member
    cdef uint16_t on
    with nogil:
        for group in range(masks.shape[0]):
            for row in range(nodes.shape[0]):
                on = masks[group, nodes[row, 0]]
                for member in range(1, nodes.shape[1]):
                    on &= masks[group, nodes[row, member]]
                totals[group, 0, on & 0xFF] += coefficients[row]
                totals[group, 1, on >> 8] += coefficients[row]


def add_changes(const int32_t[:, :] nodes, const int64_t[::1] terms, const double[:, :] coefficients,
                const double[::1] outcomes, double[:, ::1] changes):
    """Adds to each member of each row its coefficients, times the other members' outcomes."""
    cdef Py_ssize_t row, member, other, column
    cdef double others
    with nogil:
        for row in range(nodes.shape[0]):
            for member in range(nodes.shape[1]):
                others = 1
                for other in range(nodes.shape[1]):
                    if other != member:
                        others *= outcomes[nodes[row, other]]
                for column in range(terms.shape[0]):
                    changes[nodes[row, member], terms[column]] += others * coefficients[row, column]
