# A run of bytes that grows. The kernels are plain C, so that building them needs no runtime library for C++.

cimport cython
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy


@cython.final
cdef class Buffer:
    cdef char *data  # a zero byte follows its `size` bytes
    cdef size_t size, room

    def __cinit__(self):
        self.make_room(0)
        self.clear()

    def __dealloc__(self):
        free(self.data)

    cdef int make_room(self, size_t size) except -1:
        cdef char *moved = <char *> realloc(self.data, 2 * size + 64)
        if not moved:
            raise MemoryError
        self.data = moved
        self.room = 2 * size + 64
        return 0

    cdef inline void clear(self) noexcept:
        self.size = 0
        self.data[0] = 0

    cdef inline int append(self, const void *data, size_t size) except -1:
        if self.size + size >= self.room:
            self.make_room(self.size + size)
        memcpy(self.data + self.size, data, size)
        self.size += size
        self.data[self.size] = 0
        return 0
