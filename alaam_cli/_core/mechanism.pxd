cdef class Mechanism:
    cdef const double[:, ::1] answered, unanswered
    cdef const double[::1] counts
    cdef double fixed
    cdef readonly Py_ssize_t parameters, nodes

    cdef double tilt(self, const double *phi, double *offsets) noexcept nogil
