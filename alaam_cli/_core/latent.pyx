"""The latent probit network autocorrelation model: u = alpha W u + B beta + e, and y = 1 where u >= 0."""

import numpy as np

from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t


cdef inline double _uniform(uint64_t *s) noexcept nogil:
    """xoshiro256+ (Blackman & Vigna), on (0, 1)."""
    cdef uint64_t result = s[0] + s[3], shifted = s[1] << 17
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = s[3] << 45 | s[3] >> 19
    return (<double> (result >> 12) + 0.5) / 4503599627370496.0


cdef inline double _normal(uint64_t *random) noexcept nogil:
    cdef double first, second, radius
    while True:
        first, second = 2 * _uniform(random) - 1, 2 * _uniform(random) - 1
        radius = first * first + second * second
        if radius < 1:
            return first * sqrt(-2 * log(radius) / radius)


cdef inline double _normal_above(uint64_t *random, double bound) noexcept nogil:
    """A standard normal above `bound`; in the tail, by Robert's (1995) exponential rejection."""
    cdef double value, rate = (bound + sqrt(bound * bound + 4)) / 2
    while bound < 0:
        value = _normal(random)
        if value >= bound:
            return value
    while True:
        value = bound - log(_uniform(random)) / rate
        if not 2 * log(_uniform(random)) > -(value - rate) * (value - rate):
            return value


cdef class Latent:
    """A Gibbs sampler. The coefficients are whitened: `design` is B times a root of their conditional covariance,
    so that given u and alpha they are normal with unit variance about design' (u - alpha W u) + `pull`.

    Rows `start`, `namers` list who names each node; `share` is one over each node's number of ties.
    `log_determinant` is log |I - alpha W| on an even grid from -1 to 1. An `outcome` of -1 is missing.
    """

    cdef const int64_t[::1] start
    cdef const int32_t[::1] namers
    cdef const double[::1] share, pull, log_determinant
    cdef const double[:, ::1] design
    cdef const int8_t[::1] outcome

    def __init__(self, start, namers, share, design, pull, log_determinant, outcome):
        self.start, self.namers, self.share, self.design = start, namers, share, design
        self.pull, self.log_determinant, self.outcome = pull, log_determinant, outcome

    cdef double height(self, double alpha, double slope, double curvature) noexcept nogil:
        cdef double place = (alpha + 1) / 2 * (self.log_determinant.shape[0] - 1)
        cdef Py_ssize_t cell = min(<Py_ssize_t> place, self.log_determinant.shape[0] - 2)
        return (self.log_determinant[cell] + (place - cell) * (self.log_determinant[cell + 1]
                - self.log_determinant[cell]) + alpha * slope - alpha * alpha * curvature / 2)

    cdef double slice(self, double alpha, double slope, double curvature, uint64_t *random) noexcept nogil:
        cdef double level = self.height(alpha, slope, curvature) + log(_uniform(random))
        cdef double low = -1, high = 1, candidate
        while True:
            candidate = low + (high - low) * _uniform(random)
            if not self.height(candidate, slope, curvature) < level:
                return candidate
            if candidate < alpha:
                low = candidate
            else:
                high = candidate

    cdef void update_latent(self, double alpha, double *latent, double *error, uint64_t *random) noexcept nogil:
        cdef Py_ssize_t node, tie
        cdef double precision, gradient, weight, mean, spread, value, sign
        for node in range(self.outcome.shape[0]):
            precision, gradient = 1, error[node]
            for tie in range(self.start[node], self.start[node + 1]):
                weight = alpha * self.share[self.namers[tie]]
                precision += weight * weight
                gradient -= weight * error[self.namers[tie]]
            mean, spread = latent[node] - gradient / precision, 1 / sqrt(precision)
            if self.outcome[node] < 0:
                value = mean + spread * _normal(random)
            else:
                sign = 2 * self.outcome[node] - 1
                value = mean + sign * spread * _normal_above(random, -sign * mean / spread)
            error[node] += value - latent[node]
            for tie in range(self.start[node], self.start[node + 1]):
                error[self.namers[tie]] -= alpha * self.share[self.namers[tie]] * (value - latent[node])
            latent[node] = value

    def run(self, double[::1] latent, double alpha, uint64_t[::1] random, Py_ssize_t thin, double[:, ::1] draws,
            const int32_t[::1] missing, unsigned char[:, ::1] imputations):
        """Fills `draws` with the whitened coefficients and then alpha, advancing `latent`."""
        cdef Py_ssize_t iteration, node, tie, column, nodes = latent.shape[0], columns = self.pull.shape[0]
        cdef double[::1] lagged = np.empty(nodes), error = np.empty(nodes)
        cdef double[::1] own = np.empty(columns), others = np.empty(columns)
        cdef double slope, curvature
        cdef double *draw
        with nogil:
            for iteration in range(thin * draws.shape[0]):
                draw = &draws[iteration // thin, 0]
                lagged[:] = 0
                for node in range(nodes):
                    for tie in range(self.start[node], self.start[node + 1]):
                        lagged[self.namers[tie]] += self.share[self.namers[tie]] * latent[node]
                slope = curvature = 0
                for column in range(columns):
                    own[column], others[column] = self.pull[column], 0
                for node in range(nodes):
                    slope += latent[node] * lagged[node]
                    curvature += lagged[node] * lagged[node]
                    for column in range(columns):
                        own[column] += self.design[node, column] * latent[node]
                        others[column] += self.design[node, column] * lagged[node]
                for column in range(columns):  # alpha is drawn with the coefficients integrated out
                    slope -= own[column] * others[column]
                    curvature -= others[column] * others[column]
                alpha = self.slice(alpha, slope, curvature, &random[0])
                for column in range(columns):
                    draw[column] = own[column] - alpha * others[column] + _normal(&random[0])
                draw[columns] = alpha
                for node in range(nodes):
                    error[node] = latent[node] - alpha * lagged[node]
                    for column in range(columns):
                        error[node] -= self.design[node, column] * draw[column]
                self.update_latent(alpha, &latent[0], &error[0], &random[0])
                for node in range(missing.shape[0]):
                    imputations[iteration // thin, node] = latent[missing[node]] >= 0


def spread(const int64_t[::1] start, const int32_t[::1] named, const double[::1] alpha, const double[:, ::1] shock,
           double[:, ::1] latent):
    """Solves u = alpha W u + shock for each row, by Gauss-Seidel from `latent`."""
    cdef Py_ssize_t row, node, tie
    cdef double total, change, size
    with nogil:
        for row in range(shock.shape[0]):
            change = size = 1
            while change > max(1e-8 * (1 - fabs(alpha[row])), 1e-13) * size:
                change = 0
                for node in range(shock.shape[1]):
                    total = 0
                    for tie in range(start[node], start[node + 1]):
                        total += latent[row, named[tie]]
                    total = shock[row, node] + alpha[row] * total / max(start[node + 1] - start[node], 1)
                    change, size = max(change, fabs(total - latent[row, node])), max(size, fabs(total))
                    latent[row, node] = total
