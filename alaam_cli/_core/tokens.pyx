"""Splits delimited UTF-8 text into cells, and numbers the distinct ones, so that Python sees each only once."""

import numpy as np

include "buffer.pxi"

from libc.math cimport NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

cdef enum:
    NEWLINE = 10
    TAB = 9
    SPACE = 32
    QUOTE = 34
    HASH = 35
    ZERO = 48
    BATCH = 256
    LONG_DECIMAL = 15  # characters: such a number seldom repeats, and is not looked up
    UNHASHED = -1

cpdef enum Spelling:
    WORD = 0  # no number in any notation
    NEUTRAL = 1  # the same number in either
    POINTED = 2  # a number with a decimal point only
    DOUBTFUL = 3  # as 1.234, whose point may mark thousands
    UNPLAIN = 4  # perhaps a number, with commas, spaces or a percent sign


class UnclosedQuoteError(ValueError):
    """Its argument is the line on which the quote opens."""


cdef extern from "Python.h":
    double PyOS_string_to_double(const char *, char **, void *) except? -1  # unlike strtod, whatever the locale


cdef extern from *:
    void __builtin_prefetch(const void *) nogil
    int __builtin_ctzll(uint64_t) nogil


cdef struct Slot:
    int64_t key  # a plain whole number itself; else a negative hash of the text
    int32_t code  # 0 in an empty slot


cdef struct Pending:
    int64_t key
    const char *text
    size_t size
    int32_t *code


cdef inline size_t _scatter(uint64_t key) noexcept nogil:
    return (key ^ key >> 32) * 0x9E3779B97F4A7C15ULL >> 32


cdef inline const char *_digits(const char *text, int64_t *value) noexcept nogil:
    """Where a run of digits ends. `value` is -1 unless they are a whole number in its plainest spelling."""
    cdef const char *end = text
    cdef uint64_t total = 0
    while <uint8_t> (end[0] - ZERO) < 10:
        total = total * 10 + (end[0] - ZERO)
        end += 1
    value[0] = <int64_t> total if 0 < end - text < 19 and (text[0] != ZERO or end == text + 1) else -1
    return end


cdef inline const char *_short_number(const char *text, int64_t *value) noexcept nogil:
    """As `_digits`, without a branch for each digit. Reads eight bytes, as a little-endian word."""
    cdef uint64_t word, others
    memcpy(&word, text, 8)
    word ^= 0x3030303030303030ULL
    others = (word | word + 0x7676767676767676ULL) & 0x8080808080808080ULL
    if not others or others & 0x80 or text[0] == ZERO:
        return _digits(text, value)
    cdef int size = __builtin_ctzll(others) >> 3
    word = (word << 64 - 8 * size) * 2561 >> 8 & 0x00FF00FF00FF00FFULL
    word = word * 6553601 >> 16 & 0x0000FFFF0000FFFFULL
    value[0] = word * 42949672960001ULL >> 32
    return text + size


def whole_numbers(words):
    """The value of each word that is a plain whole number, and -1 for the rest."""
    values = np.full(len(words), -1)
    cdef int64_t[::1] view = values
    cdef int64_t value
    cdef Py_ssize_t index
    cdef bytes text
    for index, word in enumerate(words):
        text = word.encode("ascii", "replace")
        if _digits(text, &value) == <const char *> text + len(text):
            view[index] = value
    return values


cdef inline const char *_after_digits(const char *text, const char *end) noexcept:
    while text < end and <uint8_t> (text[0] - ZERO) < 10:
        text += 1
    return text


cdef Spelling _spelling(const char *text, const char *end) noexcept:
    cdef const char *first = text + (text < end and text[0] in b"+-")
    cdef const char *point = _after_digits(first, end)
    cdef bint pointed = point < end and point[0] == c".", digit = False
    cdef const char *at = _after_digits(point + pointed, end)
    cdef const char *power = at + 1 + (at + 1 < end and at[1] in b"+-")
    if at - first > pointed:
        if at == end and pointed and at - point == 4 and 0 < point - first < 4 and first[0] != ZERO:
            return DOUBTFUL
        if at == end or (at[0] in b"eE" and power < end and _after_digits(power, end) == end):
            return POINTED if pointed else NEUTRAL
    while text < end:
        if <uint8_t> (text[0] - ZERO) < 10:
            digit = True
        elif 32 < <uint8_t> text[0] < 128 and text[0] not in b".,'+-eE%":
            return WORD
        text += 1
    return UNPLAIN if digit else WORD


@cython.final
cdef class Words:
    """Texts that lie end to end, and become Python's own only when they are asked for."""

    cdef bytes text
    cdef const int64_t[::1] ends

    def __init__(self, bytes text, ends):
        self.text, self.ends = text, ends

    def __len__(self):
        return self.ends.shape[0] - 1

    def __getitem__(self, Py_ssize_t index):
        if not 0 <= index < self.ends.shape[0] - 1:
            raise IndexError(index)
        return (<const char *> self.text)[self.ends[index]:self.ends[index + 1]].decode("utf-8", "replace").strip()

    def take(self, const int32_t[::1] places):
        cdef const char *text = self.text
        return [text[self.ends[place]:self.ends[place + 1]].decode("utf-8", "replace").strip() for place in places]

    def plain(self, const int32_t[::1] places):
        """Each one's value where it is a plain number with a decimal point, else NaN; and its Spelling."""
        values, spellings = np.empty(places.shape[0]), np.empty(places.shape[0], np.uint8)
        cdef double[::1] value = values
        cdef uint8_t[::1] spelling = spellings
        cdef const char *text = self.text
        cdef Buffer word = Buffer()
        cdef Py_ssize_t index, first, last
        for index in range(places.shape[0]):
            first, last = self.ends[places[index]], self.ends[places[index] + 1]
            spelling[index], value[index] = _spelling(text + first, text + last), NAN
            if NEUTRAL <= spelling[index] <= DOUBTFUL:
                word.clear()
                word.append(text + first, last - first)
                value[index] = PyOS_string_to_double(word.data, NULL, NULL)
                if not fabs(value[index]) < 1e100:
                    value[index] = NAN
        return values, spellings


@cython.final
cdef class _Vocabulary:
    """Cells are looked up in batches, so that the cache misses of a large table overlap."""

    cdef Buffer text
    cdef Buffer ends, keys  # of int64
    cdef size_t count  # of the codes
    cdef object memory
    cdef Slot *slots
    cdef size_t last, filled
    cdef uint64_t[::1] small  # a bit for each small whole number seen; those need no hashing
    cdef uint64_t smallest_hashed
    cdef Pending pending[BATCH]
    cdef int waiting

    def __cinit__(self, int64_t length):
        self.text = Buffer()
        self.ends = Buffer()
        self.keys = Buffer()
        self.mark_end()
        self.append(-1, "", 0)  # code 0 is the empty cell
        self.small = np.zeros(min(length, 2 ** 26) // 64 + 1, np.uint64)
        self.smallest_hashed = 64 * self.small.shape[0]
        self.grow(1024)

    cdef inline int add(self, const char *text, size_t size, int32_t *code) except -1:
        cdef int64_t value
        cdef uint64_t mixed = 0
        cdef size_t index
        code[0] = 0
        if not size:
            return 0
        if _digits(text, &value) == text + size and value >= 0:
            return self.enter(value, text, size, code)
        if size > LONG_DECIMAL and text[1 + (text[0] == c"-")] == c"." and <uint8_t> (text[size - 4] - ZERO) < 10:
            code[0] = self.append(UNHASHED, text, size)
            return 0
        for index in range(size):
            mixed = (mixed ^ <uint8_t> text[index]) * 0x100000001B3ULL
        return self.enter(<int64_t> (mixed | 1ULL << 63), text, size, code)

    cdef inline int32_t append(self, int64_t key, const char *text, size_t size) except -1:
        self.keys.append(&key, sizeof(key))
        self.text.append(text, size)
        self.mark_end()
        self.count += 1
        return self.count - 1

    cdef inline int mark_end(self) except -1:
        cdef int64_t end = self.text.size
        return self.ends.append(&end, sizeof(end))

    cdef inline int enter(self, int64_t key, const char *text, size_t size, int32_t *code) except -1:
        if <uint64_t> key < self.smallest_hashed:
            self.small[key >> 6] |= 1ULL << (key & 63)
            code[0] = ~key  # until `finish` knows its rank
            return 0
        __builtin_prefetch(self.slots + (_scatter(key) & self.last))
        self.pending[self.waiting] = Pending(key, text, size, code)
        self.waiting += 1
        return self.flush() if self.waiting == BATCH else 0

    cdef int flush(self) except -1:
        cdef int index
        cdef size_t place
        cdef Pending *cell
        for index in range(self.waiting):
            cell = &self.pending[index]
            place = _scatter(cell.key) & self.last
            while self.slots[place].code and not self.holds(self.slots[place], cell):
                place = (place + 1) & self.last
            if not self.slots[place].code:
                self.slots[place] = Slot(cell.key, self.append(cell.key, cell.text, cell.size))
                self.filled += 1
            cell.code[0] = self.slots[place].code
        self.waiting = 0
        return self.grow(4 * (self.last + 1)) if 2 * self.filled > self.last else 0

    cdef inline bint holds(self, Slot slot, const Pending *cell) noexcept:
        cdef const int64_t *ends = <int64_t *> self.ends.data
        return slot.key == cell.key and (cell.key >= 0 or (
            ends[slot.code + 1] - ends[slot.code] == <int64_t> cell.size
            and memcmp(self.text.data + ends[slot.code], cell.text, cell.size) == 0))

    cdef int grow(self, size_t count) except -1:
        cdef uint8_t[::1] memory = np.zeros(count * sizeof(Slot), np.uint8)  # NumPy asks for huge pages
        cdef const int64_t *keys = <int64_t *> self.keys.data
        cdef size_t code, place
        self.memory, self.slots, self.last = memory, <Slot *> &memory[0], count - 1
        for code in range(1, self.count):
            if keys[code] == UNHASHED:
                continue
            place = _scatter(keys[code]) & self.last
            while self.slots[place].code:
                place = (place + 1) & self.last
            self.slots[place] = Slot(keys[code], code)
        return 0

    cdef tuple finish(self, int32_t[::1] codes):
        """Gives the small numbers their codes, and returns the words and their values."""
        self.flush()
        cdef const char *text = self.text.data
        cdef Py_ssize_t index, hashed = self.count
        cdef Py_ssize_t used = self.small.shape[0]
        while used > 1 and not self.small[used - 1]:
            used -= 1
        bits = np.asarray(self.small[:used]).view(np.uint8)
        small = np.flatnonzero(np.unpackbits(bits, bitorder="little").view(bool))
        # Where few are skipped, listing them all spares a look-up in memory for every cell.
        cdef bint dense = len(small) > 1000 and 2 * len(small) > small.max()
        if dense:
            small = np.arange(small.max() + 1)
        words = Words(text[:self.text.size], np.array(<int64_t[:hashed + 1]> <int64_t *> self.ends.data, np.int64))
        ranks = np.empty(small.max(initial=0) + 1, np.int32)
        ranks[small] = np.arange(hashed, hashed + len(small))
        cdef const int32_t[::1] rank = ranks
        for index in range(codes.shape[0]):
            if codes[index] < 0:
                codes[index] = hashed + ~codes[index] if dense else rank[~codes[index]]
        return words, np.concatenate([np.maximum(<int64_t[:hashed]> <int64_t *> self.keys.data, -1), small])


cdef Py_ssize_t _count(const char *text, const char *end, char first, char second) noexcept:
    cdef Py_ssize_t total = 0, index
    cdef uint8_t some
    while text < end:
        some = 0  # narrow, so that the loop runs in vectors
        for index in range(min(end - text, 240)):
            some += (text[index] == first) | (text[index] == second)
        total += some
        text += 240
    return total


cdef inline bint _is_blank(const char *text, size_t size) except -1:
    """Whether str.strip would leave nothing of it, as of the no-break space that fills a web table's empty cells."""
    cdef uint8_t lead = text[0] if size else 0
    if lead > SPACE and lead != 0xC2 and not 0xE1 <= lead <= 0xE3:
        return False
    return not size or not text[:size].decode("utf-8", "replace").strip()


def split(bytes data, char delimiter):
    """Returns (words, numbers, codes, row_start, lines, hashed): row k is codes[row_start[k]:row_start[k + 1]].

    A space as delimiter means any run of spaces and tabs. Lines end in a newline, the last one too. Cells are
    trimmed and unquoted. Empty rows, and everything from a cell "# ..." to the end of its line, are left out.
    `hashed` marks the rows that start with some other #: a comment or an id, as the caller decides.
    `numbers` has an entry for each code, as from `whole_numbers`. The codes past the end of `words` are all whole
    numbers, which are not spelled out; some may be in no cell.
    """
    cdef const char *at = data
    cdef const char *end = at + len(data)
    cdef const char *first
    cdef const char *last
    cdef bint loose = delimiter == SPACE, filled
    cdef char blank = SPACE if delimiter == TAB else TAB, other = TAB if loose else delimiter
    cdef Py_ssize_t rows = 0, cells = 0, most_rows = _count(at, end, NEWLINE, NEWLINE) + 1
    cdef uint32_t line = 1, opened = 0
    cdef int64_t value
    cdef Buffer unquoted = Buffer()
    cdef _Vocabulary vocabulary = _Vocabulary(len(data))
    codes = np.empty(_count(at, end, delimiter, other) + most_rows, np.int32)
    row_start, lines = np.zeros(most_rows + 1, np.int32), np.empty(most_rows, np.int32)
    hashed = np.zeros(most_rows, np.uint8)
    cdef int32_t[::1] code_view = codes, start_view = row_start, line_view = lines
    cdef uint8_t[::1] hashed_view = hashed
    while at < end:
        line_view[rows], hashed_view[rows], filled = line, False, False
        while True:
            last = _short_number(at, &value) if at + 8 <= end else _digits(at, &value)
            if value >= 0 and (last[0] == delimiter or last[0] == NEWLINE):  # most cells of a large file
                vocabulary.enter(value, at, last - at, &code_view[cells])
                at, filled = last, True
            else:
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
                        unquoted.append(at, 1)
                        at += 1
                        if at >= end:
                            raise UnclosedQuoteError(opened)
                    at += 1
                first = at
                while at[0] != delimiter and at[0] != NEWLINE and at[0] != other:
                    at += 1
                last = at
                while last > first and ((last - 1)[0] == SPACE or (last - 1)[0] == blank):
                    last -= 1
                if _is_blank(first, last - first) and _is_blank(unquoted.data, unquoted.size):
                    last = first
                    unquoted.clear()
                filled |= last > first or unquoted.size > 0
                if not unquoted.size:
                    vocabulary.add(first, last - first, &code_view[cells])
                elif last == first and first[-2 - <Py_ssize_t> unquoted.size] == QUOTE and memcmp(
                        first - 1 - unquoted.size, unquoted.data, unquoted.size) == 0:
                    vocabulary.add(first - 1 - unquoted.size, unquoted.size, &code_view[cells])
                elif last > first and line > opened:
                    raise UnclosedQuoteError(opened)
                else:  # its text is not in the file as it stands, so it cannot wait
                    unquoted.append(first, last - first)
                    vocabulary.add(unquoted.data, unquoted.size, &code_view[cells])
                    vocabulary.flush()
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
    words, numbers = vocabulary.finish(code_view[:cells])
    return words, numbers, codes[:cells], row_start[:rows + 1], lines[:rows], hashed[:rows].view(bool)
