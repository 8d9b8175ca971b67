"""Why outcomes are missing, as log f(I | y, phi) = constant + the sum of offset_i y_i over the missing nodes."""

import numpy as np

from libc.math cimport exp, fabs, fmin, log, log1p


cdef enum:
    FACTORS = 512  # each is at most 2, so that this many fit a double


cdef inline double _log_sigmoid(double x) noexcept nogil:
    return fmin(x, 0) - log1p(exp(-fabs(x)))


cdef inline double _dot(const double *left, const double *right, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t index
    cdef double total = 0
    for index in range(size):
        total += left[index] * right[index]
    return total


cdef double _log_chances(const double[:, ::1] rows, const double[::1] counts, const double *phi,
                         double sign) noexcept nogil:
    """The sum of log sigmoid(sign * predictor) over these rows, each as often as it is counted."""
    cdef Py_ssize_t row
    cdef double total = 0, product = 1, predictor
    for row in range(rows.shape[0]):
        predictor = sign * _dot(&rows[row, 0], phi, rows.shape[1])
        if counts[row] == 1:  # many such rows share one logarithm
            total += fmin(predictor, 0)
            product *= 1 + exp(-fabs(predictor))
        else:
            total += counts[row] * _log_sigmoid(predictor)
        if row % FACTORS == 0:
            total -= log(product)
            product = 1
    return total - log(product)


cdef class Mechanism:
    """A logistic regression for being missing; with no columns, the same `fixed` offset for every node.

    `answered` is the design among respondents, and `unanswered` among the missing nodes. Column 1 is the outcome,
    which is 0 in `unanswered`. Nodes with the same row are of one kind, and are computed once.
    """

    def __init__(self, answered, unanswered, double fixed):
        self.nodes, self.parameters = unanswered.shape
        self.fixed = fixed
        if not self.parameters:
            return
        self.answered, counts = np.unique(answered, axis=0, return_counts=True)
        self.answered_counts = counts.astype(float)
        _, first, kinds, counts = np.unique(
            unanswered, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        # Kinds are numbered as they first occur, so no node's kind is above its own number.
        order = np.argsort(first)
        self.unanswered, self.unanswered_counts = unanswered[first[order]], counts[order].astype(float)
        self.kinds = np.argsort(order).astype(np.intc)[kinds.ravel()]

    cdef double tilt(self, const double *phi, double *offsets) noexcept nogil:
        cdef Py_ssize_t node, kind
        cdef double predictor, shifted
        if not self.parameters:
            for node in range(self.nodes):
                offsets[node] = self.fixed
            return 0
        for kind in range(self.unanswered.shape[0]):
            predictor = _dot(&self.unanswered[kind, 0], phi, self.parameters)
            shifted = predictor + phi[1]
            offsets[kind] = fmin(shifted, 0) - fmin(predictor, 0)
            offsets[kind] += log((1 + exp(-fabs(predictor))) / (1 + exp(-fabs(shifted))))
        for node in range(self.nodes - 1, -1, -1):  # backwards, so that no kind's offset is overwritten too soon
            offsets[node] = offsets[self.kinds[node]]
        return (_log_chances(self.answered, self.answered_counts, phi, -1)
                + _log_chances(self.unanswered, self.unanswered_counts, phi, 1))

    def evaluate(self, const double[:, ::1] points):
        """The constant and the offsets at each point, whose last entries are phi."""
        cdef Py_ssize_t point, first = points.shape[1] - self.parameters
        constants, offsets = np.empty(points.shape[0]), np.empty((points.shape[0], self.nodes + 1))
        cdef double[::1] constant = constants
        cdef double[:, ::1] offset = offsets
        with nogil:
            for point in range(points.shape[0]):
                constant[point] = self.tilt(&points[point, 0] + first, &offset[point, 0])
        return constants, offsets[:, :self.nodes]
