"""Why outcomes are missing, as log f(I | y, phi) = constant + the sum of offset_i y_i over the missing nodes."""

import numpy as np

from libc.math cimport exp, fabs, fmax, fmin, log, log1p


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


cdef class Mechanism:
    """A logistic regression for being missing; with no columns, the same `fixed` offset for every node.

    `answered` holds the distinct rows of the design among respondents, and `counts` how often each occurs.
    `unanswered` has a row for each missing node. Column 1 is the outcome, which is 0 in `unanswered`.
    """

    def __init__(self, answered, counts, unanswered, double fixed):
        self.answered, self.counts, self.unanswered, self.fixed = answered, counts, unanswered, fixed
        self.nodes, self.parameters = unanswered.shape

    cdef double tilt(self, const double *phi, double *offsets) noexcept nogil:
        cdef Py_ssize_t row
        cdef double constant = 0, product = 1, predictor, shifted, factor
        if not self.parameters:
            for row in range(self.nodes):
                offsets[row] = self.fixed
            return 0
        for row in range(self.answered.shape[0]):
            predictor = _dot(&self.answered[row, 0], phi, self.parameters)
            if self.counts[row] == 1:  # many such rows share one logarithm
                constant -= fmax(predictor, 0)
                product *= 1 + exp(-fabs(predictor))
            else:
                constant += self.counts[row] * _log_sigmoid(-predictor)
            if row % FACTORS == 0:
                constant -= log(product)
                product = 1
        constant -= log(product)
        product = 1
        for row in range(self.nodes):
            predictor = _dot(&self.unanswered[row, 0], phi, self.parameters)
            shifted = predictor + phi[1]
            factor = 1 + exp(-fabs(predictor))
            offsets[row] = fmin(shifted, 0) - fmin(predictor, 0) + log(factor / (1 + exp(-fabs(shifted))))
            constant += fmin(predictor, 0)
            product *= factor
            if row % FACTORS == 0:
                constant -= log(product)
                product = 1
        return constant - log(product)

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
