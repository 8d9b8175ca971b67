# distutils: language = c++
"""Splits delimited UTF-8 text into cells, and numbers the distinct ones, so that Python sees each only once."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcmp
from libcpp.string cimport string
from libcpp.vector cimport vector

cdef enum:
    NEWLINE = 10
    TAB = 9
    SPACE = 32
    QUOTE = 34
    HASH = 35
    BATCH = 256


class UnclosedQuoteError(ValueError):
    """Its argument is the line on which the quote opens."""


cdef extern from *:
    void __builtin_prefetch(const void *) nogil


cdef struct Slot:
    uint64_t key  # a cell of up to seven bytes itself; else a hash, with the top byte set
    int32_t code


cdef struct Pending:
    uint64_t key
    const char *text
    size_t size
    int32_t *code


cdef inline size_t _scatter(uint64_t key) noexcept nogil:
    key = (key ^ key >> 32) * 0x9E3779B97F4A7C15ULL
    return (key ^ key >> 29) * 0xBF58476D1CE4E5B9ULL >> 24


cdef class _Vocabulary:
    """Cells are looked up in batches, so that the cache misses of a large table overlap."""

    cdef string text
    cdef vector[size_t] ends
    cdef vector[Slot] slots
    cdef Pending pending[BATCH]
    cdef int waiting

    def __cinit__(self):
        self.ends.resize(2)  # code 0 is the empty cell
        self.slots.resize(4096)

    cdef inline int add(self, const char *text, size_t size, int32_t *code) except -1 nogil:
        cdef uint64_t key = 0
        cdef size_t index
        code[0] = 0
        if not size:
            return 0
        if size < 8:
            for index in range(size):
                key = key << 8 | <uint8_t> text[index]
            key |= <uint64_t> size << 56
        else:
            for index in range(size):
                key = (key ^ <uint8_t> text[index]) * 0x100000001B3ULL
            key |= 0xFFULL << 56
        __builtin_prefetch(&self.slots[_scatter(key) & (self.slots.size() - 1)])
        self.pending[self.waiting] = Pending(key, text, size, code)
        self.waiting += 1
        return self.flush() if self.waiting == BATCH else 0

    cdef int flush(self) except -1 nogil:
        cdef int index
        cdef size_t place, last = self.slots.size() - 1
        cdef Pending cell
        for index in range(self.waiting):
            cell = self.pending[index]
            place = _scatter(cell.key) & last
            while self.slots[place].key and not self.holds(self.slots[place], cell):
                place = (place + 1) & last
            if not self.slots[place].key:
                self.slots[place] = Slot(cell.key, self.ends.size() - 1)
                self.text.append(cell.text, cell.size)
                self.ends.push_back(self.text.size())
            cell.code[0] = self.slots[place].code
        self.waiting = 0
        return self.grow() if 2 * self.ends.size() > last else 0

    cdef inline bint holds(self, Slot slot, Pending cell) noexcept nogil:
        return slot.key == cell.key and (cell.size < 8 or (
            self.ends[slot.code + 1] - self.ends[slot.code] == cell.size
            and memcmp(self.text.data() + self.ends[slot.code], cell.text, cell.size) == 0))

    cdef int grow(self) except -1 nogil:
        cdef vector[Slot] old
        cdef Slot slot
        cdef size_t place, last = 2 * self.slots.size() - 1
        old.swap(self.slots)
        self.slots.resize(last + 1)
        for slot in old:
            if slot.key:
                place = _scatter(slot.key) & last
                while self.slots[place].key:
                    place = (place + 1) & last
                self.slots[place] = slot
        return 0

    cdef list words(self):
        self.flush()
        cdef const char *text = self.text.data()
        return [text[self.ends[code]:self.ends[code + 1]].decode("utf-8", "replace").strip()
                for code in range(self.ends.size() - 1)]


def split(bytes data, char delimiter):
    """Returns (words, codes, row_start, lines, hashed): row k is codes[row_start[k]:row_start[k + 1]].

    A space as delimiter means any run of spaces and tabs. Lines end in a newline, the last one too. Cells are
    trimmed and unquoted. Empty rows, and everything from a cell "# ..." to the end of its line, are left out.
    `hashed` marks the rows that start with some other #: a comment or an id, as the caller decides.
    """
    cdef const char *text = data
    cdef const char *at = text
    cdef const char *end = text + len(data)
    cdef const char *first
    cdef const char *last
    cdef Py_ssize_t rows = 0, cells = 0, most_rows = 1, most_cells = 1
    cdef int32_t line = 1, opened
    cdef bint loose = delimiter == SPACE, filled
    cdef char blank = SPACE if delimiter == TAB else TAB, other = TAB if loose else delimiter
    cdef string unquoted
    cdef _Vocabulary vocabulary = _Vocabulary()
    for cells in range(len(data)):
        most_rows += text[cells] == NEWLINE
        most_cells += (text[cells] == delimiter) | (text[cells] == other)
    cells = 0
    codes, row_start = np.empty(most_cells + most_rows, np.int32), np.zeros(most_rows + 1, np.int32)
    lines, hashed = np.empty(most_rows, np.int32), np.zeros(most_rows, np.uint8)
    cdef int32_t[::1] code_view = codes, start_view = row_start, line_view = lines
    cdef uint8_t[::1] hashed_view = hashed
    while at < end:
        line_view[rows], hashed_view[rows], filled = line, False, False
        while True:
            while at[0] == SPACE or at[0] == blank:
                at += 1
            if at[0] == HASH and (loose or cells == start_view[rows]):
                if at[1] == SPACE or at[1] == NEWLINE or at[1] == HASH or (at[1] == TAB and delimiter != TAB):
                    while at[0] != NEWLINE:
                        at += 1
                elif cells == start_view[rows]:
                    hashed_view[rows] = True
            if loose and at[0] == NEWLINE:
                break
            unquoted.clear()
            if at[0] == QUOTE:
                opened = line
                at += 1
                while at[0] != QUOTE or at[1] == QUOTE:
                    at += at[0] == QUOTE
                    line += at[0] == NEWLINE
                    unquoted.push_back(at[0])
                    at += 1
                    if at >= end:
                        raise UnclosedQuoteError(opened)
                at += 1
            first = at
            while at[0] != delimiter and at[0] != NEWLINE and at[0] != other:
                at += 1
            last = at
            while last > first and (last[-1] == SPACE or last[-1] == blank):
                last -= 1
            filled |= last > first or unquoted.size() > 0
            if unquoted.size():
                if last > first and line > opened:
                    raise UnclosedQuoteError(opened)
                unquoted.append(first, last - first)
                vocabulary.add(unquoted.data(), unquoted.size(), &code_view[cells])
                vocabulary.flush()
            else:
                vocabulary.add(first, last - first, &code_view[cells])
            cells += 1
            if at[0] == NEWLINE:
                break
            at += 1
        at += 1
        line += 1
        if filled:
            rows += 1
            start_view[rows] = cells
        cells = start_view[rows]
    return vocabulary.words(), codes[:cells], row_start[:rows + 1], lines[:rows], hashed[:rows].view(bool)
