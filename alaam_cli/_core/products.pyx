"""Sums of products of outcomes."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t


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
                  const int32_t[::1] right, const double[::1] weights, const double[::1] via, bint through,
                  const uint16_t[:, ::1] masks,
                  double[:, ::1] totals):
    """Adds, for each middle node, its weighted left neighbours that are 1 times its right ones that are; or with
    `through`, its own outcome times the ordered pairs of the latter. Each middle node counts `via` times.
    The lists of neighbours are not empty."""
    cdef Py_ssize_t group, node, lane
    cdef double beginnings[16]
    cdef double ends[16]
    cdef const double *weight = NULL
    cdef bint alike = weights is None and &left[0] == &right[0]
    if weights is not None:
        weight = &weights[0]
    with nogil:
        for group in range(masks.shape[0]):
            for node in range(left_start.shape[0] - 1):
                _count(&right[0] + right_start[node], right_start[node + 1] - right_start[node], &masks[group, 0], NULL,
                       ends)
                if through:
                    for lane in range(16):
                        totals[group, lane] += (masks[group, node] >> lane & 1) * ends[lane] * (ends[lane] - 1)
                elif alike:
                    for lane in range(16):
                        totals[group, lane] += via[node] * ends[lane] * ends[lane]
                else:
                    _count(&left[0] + left_start[node], left_start[node + 1] - left_start[node], &masks[group, 0],
                           weight, beginnings)
                    for lane in range(16):
                        totals[group, lane] += via[node] * beginnings[lane] * ends[lane]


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


def add_tallies(const int32_t[::1] centres, const uint8_t[::1] wanted, const int64_t[::1] start,
                const int32_t[::1] members, const int64_t[::1] offsets, const double[::1] tables,
                const int32_t[::1] rows, const int32_t[::1] terms, const double[::1] scales,
                const uint16_t[:, ::1] masks, double[:, :, ::1] totals):
    """Adds each entry's scale times its tally's value to totals[group, term, lane]."""
    cdef Py_ssize_t group, entry, tally, lane
    cdef uint16_t gate
    cdef double counts[16]
    cdef const double *table
    with nogil:
        for group in range(masks.shape[0]):
            for entry in range(rows.shape[0]):
                tally = rows[entry]
                table, gate = &tables[offsets[tally]], 0xFFFF
                if centres[tally] >= 0:
                    gate = masks[group, centres[tally]] ^ (0 if wanted[tally] else 0xFFFF)
                _count(&members[0] + start[tally], start[tally + 1] - start[tally], &masks[group, 0], NULL, counts)
                for lane in range(16):
                    totals[group, terms[entry], lane] += (gate >> lane & 1) * scales[entry] * table[<int> counts[lane]]


cdef double _binomial_mean(const double *table, int64_t trials, double chance, bint of_steps) noexcept nogil:
    """Of table[k], or of its rise from k to k + 1, with k binomial. The weights go outwards from the mode."""
    cdef int64_t mode = min(<int64_t> ((trials + 1) * chance), trials), k = mode
    cdef double weight = 1, total = 0, weights = 0, odds = chance / max(1 - chance, 1e-300)
    while k <= trials and weight > 1e-18:
        total, weights = total + weight * (table[k + 1] - table[k] if of_steps else table[k]), weights + weight
        weight, k = weight * odds * (trials - k) / (k + 1), k + 1
    weight, k = 1, mode
    while k > 0 and weight > 1e-18:
        weight, k = weight * k / (odds * (trials - k + 1)), k - 1
        total, weights = total + weight * (table[k + 1] - table[k] if of_steps else table[k]), weights + weight
    return total / weights


def expect_tallies(const int64_t[::1] start, const int32_t[::1] members, const int64_t[::1] offsets,
                   const double[::1] tables, const double[::1] chances):
    """The mean of each tally's table, and of its step at each of its members, for independent outcomes.

    Members that are not certain are taken to share their mean chance, which is exact where they do.
    """
    means, steps = np.empty(offsets.shape[0]), np.empty(members.shape[0])
    cdef double[::1] mean = means, step = steps
    cdef Py_ssize_t tally, k
    cdef int64_t ones, unsure
    cdef double chance, at_zero, at_one, between
    cdef const double *table
    with nogil:
        for tally in range(offsets.shape[0]):
            ones, unsure, chance = 0, 0, 0
            for k in range(start[tally], start[tally + 1]):
                if chances[members[k]] >= 1:
                    ones += 1
                elif chances[members[k]] > 0:
                    unsure, chance = unsure + 1, chance + chances[members[k]]
            table, chance = &tables[offsets[tally] + ones], chance / max(unsure, 1)
            mean[tally] = _binomial_mean(table, unsure, chance, False)
            at_one = _binomial_mean(table - 1, unsure, chance, True) if ones else 0
            between = _binomial_mean(table, unsure - 1, chance, True) if unsure else 0
            at_zero = 0
            if ones + unsure < start[tally + 1] - start[tally]:
                at_zero = _binomial_mean(table, unsure, chance, True)
            for k in range(start[tally], start[tally + 1]):
                step[k] = at_one if chances[members[k]] >= 1 else between if chances[members[k]] > 0 else at_zero
    return means, steps
