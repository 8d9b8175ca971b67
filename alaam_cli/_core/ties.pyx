"""Single passes over a list of ties, in place: with ten million, each temporary array costs as much as a pass.

A key is first << 32 | second << 1 | turned, where `turned` says that the tie was listed from second to first.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t


def mark(const int32_t[:] codes, uint8_t[::1] bits):
    """Sets a bit for each code that is not negative. Bits stay in the cache, where bytes would not."""
    cdef Py_ssize_t tie
    with nogil:
        for tie in range(codes.shape[0]):
            if codes[tie] >= 0:
                bits[codes[tie] >> 3] |= 1 << (codes[tie] & 7)


def make_keys(const int32_t[::1] nodes, int32_t shift, const int32_t[:] senders, const int32_t[:] receivers,
              const uint8_t[:] wanted, bint directed):
    """The keys of the wanted ties that have a receiver, and the number of self-loops left out.

    A code's node is nodes[code], or code + shift where `nodes` is None.
    """
    keys = np.empty(senders.shape[0], np.int64)
    cdef int64_t[::1] view = keys
    cdef int64_t first, second, turned
    cdef Py_ssize_t tie, count = 0, loops = 0
    with nogil:
        for tie in range(senders.shape[0]):
            if wanted[tie] and receivers[tie] >= 0:
                if nodes is None:
                    first, second = senders[tie] + shift, receivers[tie] + shift
                else:
                    first, second = nodes[senders[tie]], nodes[receivers[tie]]
                if first == second:
                    loops += 1
                    continue
                turned = (first > second) & (not directed)
                first, second = first + turned * (second - first), second + turned * (first - second)
                view[count] = first << 32 | second << 1 | turned
                count += 1
    return keys[:count], loops


def drop_repeats(int64_t[::1] keys):
    """Moves the distinct ones of sorted keys to the front, and returns their number."""
    cdef Py_ssize_t tie, count = min(keys.shape[0], 1)
    with nogil:
        for tie in range(1, keys.shape[0]):
            if keys[tie] != keys[count - 1]:
                keys[count] = keys[tie]
                count += 1
    return count


def to_pairs(keys, bint only_mutual):
    """Overwrites sorted, distinct keys with their pairs of nodes.

    Returns the pairs, how many of them were listed both ways, and the first (sender, receiver) that was not.
    """
    pairs = keys.view(np.int32).reshape(-1, 2)
    cdef int64_t[::1] view = keys
    cdef int32_t[:, ::1] out = pairs
    cdef Py_ssize_t tie = 0, count = 0, mutuals = 0
    cdef int64_t key, lone = 0
    cdef bint mutual
    with nogil:
        while tie < view.shape[0]:
            key = view[tie]
            mutual = tie + 1 < view.shape[0] and view[tie + 1] == key ^ 1
            tie += 1 + mutual
            mutuals += mutual
            if not mutual and not lone:
                lone = key
            if mutual or not only_mutual:
                out[count, 0], out[count, 1] = key >> 32, key >> 1 & 0x7FFFFFFF
                count += 1
    ends = lone >> 32, lone >> 1 & 0x7FFFFFFF
    return pairs[:count], mutuals, ends[::-1] if lone & 1 else ends
