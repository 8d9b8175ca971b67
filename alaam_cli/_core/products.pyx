"""Sums of products of outcomes."""

from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t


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


cdef uint64_t BYTES[256]  # a byte for each bit, so that one addition counts eight lanes
for _pattern in range(256):
    BYTES[_pattern] = sum((_pattern >> _lane & 1) << 8 * _lane for _lane in range(8))


cdef inline void _count(const int32_t *nodes, int64_t length, const uint16_t *masks, const double *weights,
                        double *totals) noexcept nogil:
    """For each lane, how many of these nodes are 1, or their total weight."""
    cdef int64_t first = 0, k, lane
    cdef uint64_t low, high
    for lane in range(16):
        totals[lane] = 0
    if weights:
        for k in range(length):
            for lane in range(16):
                totals[lane] += weights[nodes[k]] * (masks[nodes[k]] >> lane & 1)
        return
    while first < length:
        low = high = 0
        for k in range(first, min(first + 255, length)):
            low += BYTES[masks[nodes[k]] & 0xFF]
            high += BYTES[masks[nodes[k]] >> 8]
        for lane in range(8):
            totals[lane] += <int32_t> (low >> 8 * lane & 0xFF)
            totals[8 + lane] += <int32_t> (high >> 8 * lane & 0xFF)
        first += 255


def add_two_paths(const int64_t[::1] left_start, const int32_t[::1] left, const int64_t[::1] right_start,
                  const int32_t[::1] right, const double[::1] weights, bint through, const uint16_t[:, ::1] masks,
                  double[:, ::1] totals):
    """Adds, for each middle node, its weighted left neighbours that are 1 times its right ones that are; or with
    `through`, its own outcome times the ordered pairs of the latter. The lists of neighbours are not empty."""
    cdef Py_ssize_t group, node, lane
    cdef double beginnings[16]
    cdef double ends[16]
    cdef const double *weight = NULL
    cdef bint alike = weights is None and &left[0] == &right[0]
    if weights is not None:
        weight = &weights[0]
    with nogil:
        for group in range(masks.shape[0]):
            for node in range(masks.shape[1]):
                _count(&right[0] + right_start[node], right_start[node + 1] - right_start[node], &masks[group, 0], NULL,
                       ends)
                if through:
                    for lane in range(16):
                        totals[group, lane] += (masks[group, node] >> lane & 1) * ends[lane] * (ends[lane] - 1)
                elif alike:
                    for lane in range(16):
                        totals[group, lane] += ends[lane] * ends[lane]
                else:
                    _count(&left[0] + left_start[node], left_start[node + 1] - left_start[node], &masks[group, 0],
                           weight, beginnings)
                    for lane in range(16):
                        totals[group, lane] += beginnings[lane] * ends[lane]


def add_by_owner(const int32_t[:, :] nodes, const double[::1] coefficients, const int32_t[::1] owners,
                 const uint16_t[:, ::1] masks, double[:, :, ::1] totals):
    """Adds each row's coefficient to totals[group, owner, lane], in the lanes where all of the row's nodes are 1."""
    cdef Py_ssize_t group, row, member, lane
    cdef uint16_t on
    cdef double coefficient
    cdef double *total
    with nogil:
        for group in range(masks.shape[0]):
            for row in range(nodes.shape[0]):
                on, total, coefficient = 0xFFFF, &totals[group, owners[row], 0], coefficients[row]
                for member in range(nodes.shape[1]):
                    on &= masks[group, nodes[row, member]]
                for lane in range(16):
                    total[lane] += coefficient * (on >> lane & 1)
