cdef class Mechanism:
    cdef const double[:, ::1] answered, unanswered
    cdef const double[::1] answered_counts, unanswered_counts
    cdef const int[::1] kinds
    cdef double fixed
    cdef readonly Py_ssize_t parameters, nodes

    cdef double tilt(self, const double *phi, double *offsets) noexcept nogil
