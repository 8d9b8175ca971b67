"""The exchange algorithm (Murray, Ghahramani & MacKay 2006), with missing outcomes, on sixteen lanes."""

import numpy as np

from libc.math cimport log1p, sqrt
from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memcpy

from .lanes cimport LANES, Workspace
from .mechanism cimport Mechanism


cdef class Exchange:
    """One chain's lanes. They move in whitened coordinates u, where the parameters are centre + root u.

    The log prior is -|prior_root u + prior_shift|^2 / 2. The data's statistics are `known` plus those of the
    `imputing` graph, whose nodes are `missing` in the `auxiliary` graph and `listed` in the mechanism.
    """

    cdef Workspace auxiliary, imputing
    cdef Mechanism mechanism
    cdef const int32_t[::1] missing, listed
    cdef const double[::1] known, centre, prior_shift
    cdef const double[:, ::1] root, prior_root
    cdef uint16_t[::1] data, replicate
    cdef double[:, ::1] position, theta, candidate, candidate_theta, observed, simulated, offsets, candidate_offsets
    cdef double[::1] height, candidate_height, phi
    cdef double freedom
    cdef Py_ssize_t size, terms

    def __init__(self, *, Workspace auxiliary, Workspace imputing, Mechanism mechanism, missing, listed, data, known,
                 centre, root, prior_root, prior_shift, double freedom):
        self.auxiliary, self.imputing, self.mechanism, self.missing = auxiliary, imputing, mechanism, missing
        self.known, self.centre, self.root, self.freedom = known, centre, root, freedom
        self.prior_root, self.prior_shift, self.listed = prior_root, prior_shift, listed
        self.data, self.replicate = data.copy(), data.copy()
        self.size, self.terms = len(centre), len(known)
        self.theta, self.candidate_theta = np.empty((2, self.size, LANES))
        self.candidate = np.empty((LANES, self.size))
        self.observed, self.simulated = np.zeros((2, self.terms, LANES))
        self.offsets, self.candidate_offsets = np.empty((2, LANES, len(missing) + 1))
        self.height, self.candidate_height = np.empty((2, LANES))
        self.phi = np.empty(mechanism.parameters + 1)

    cdef double locate(self, const double *u, double *theta, double *offsets) noexcept nogil:
        """Fills one lane's theta and offsets. Returns the part of its log density that no outcome touches,
        less the log density of the t distribution that the proposal leaves invariant."""
        cdef Py_ssize_t row, column
        cdef double value, penalty = 0, radius = 0
        for row in range(self.size):
            value = self.centre[row]
            for column in range(self.size):
                value += self.root[row, column] * u[column]
            theta[row * LANES] = value
            if row >= self.terms:
                self.phi[row - self.terms] = value
            radius += u[row] * u[row]
        for row in range(self.prior_root.shape[0]):
            value = self.prior_shift[row]
            for column in range(self.size):
                value += self.prior_root[row, column] * u[column]
            penalty += value * value
        return (self.mechanism.tilt(&self.phi[0], offsets) - penalty / 2
                + (self.freedom + self.size) / 2 * log1p(radius / self.freedom))

    cdef void impute(self, int sweeps) noexcept nogil:
        cdef Py_ssize_t node, lane
        for node in range(self.missing.shape[0]):
            for lane in range(LANES):
                self.imputing.lanes.offsets[node * LANES + lane] = <float> self.offsets[lane, self.listed[node]]
        self.imputing.fold(&self.theta[0, 0])
        self.imputing.sweep(sweeps)
        self.imputing.statistics(&self.observed[0, 0])
        for node in range(self.missing.shape[0]):
            self.data[self.missing[node]] = self.imputing.lanes.state[node]

    cdef void propose(self, Py_ssize_t lane, const double *normal, double chi_square, double step) noexcept nogil:
        cdef Py_ssize_t row
        cdef double radius = 0, keep = sqrt(1 - step * step), spread
        for row in range(self.size):
            radius += self.position[lane, row] * self.position[lane, row]
        spread = step * sqrt((self.freedom + radius) / chi_square)
        for row in range(self.size):
            self.candidate[lane, row] = keep * self.position[lane, row] + spread * normal[row]
        self.candidate_height[lane] = self.locate(
            &self.candidate[lane, 0], &self.candidate_theta[0, lane], &self.candidate_offsets[lane, 0])

    cdef bint decide(self, Py_ssize_t lane, double log_uniform) noexcept nogil:
        cdef Py_ssize_t row
        cdef double ratio = self.candidate_height[lane] - self.height[lane]
        for row in range(self.terms):
            ratio += ((self.candidate_theta[row, lane] - self.theta[row, lane])
                      * (self.known[row] + self.observed[row, lane] - self.simulated[row, lane]))
        if self.mechanism.parameters:
            for row in range(self.missing.shape[0]):
                if self.imputing.lanes.state[row] >> lane & 1:
                    ratio += self.candidate_offsets[lane, self.listed[row]] - self.offsets[lane, self.listed[row]]
        if not log_uniform < ratio:
            return False
        self.height[lane] = self.candidate_height[lane]
        for row in range(self.size):
            self.position[lane, row] = self.candidate[lane, row]
            self.theta[row, lane] = self.candidate_theta[row, lane]
        if self.mechanism.parameters:
            memcpy(&self.offsets[lane, 0], &self.candidate_offsets[lane, 0], sizeof(double) * self.missing.shape[0])
        return True

    def run(self, double[:, ::1] position, uint16_t[::1] imputed, uint32_t[::1] random, int sweeps,
            int imputing_sweeps, const double[:, :, ::1] normal, const double[:, ::1] chi_square,
            const double[:, ::1] step, const double[:, ::1] log_uniform, double[:, :, ::1] draws,
            uint16_t[:, ::1] imputations):
        """Advances `position` and `imputed`, filling `draws` at even intervals. Returns the moves accepted."""
        cdef Py_ssize_t iteration, lane, row, accepted = 0, thin = normal.shape[0] // draws.shape[0]
        cdef size_t missing = self.missing.shape[0]
        self.position = position
        self.auxiliary.lanes.state = &self.replicate[0]
        self.auxiliary.lanes.random = self.imputing.lanes.random = &random[0]
        self.imputing.lanes.state = &imputed[0] if missing else NULL
        with nogil:
            for lane in range(LANES):
                self.height[lane] = self.locate(&position[lane, 0], &self.theta[0, lane], &self.offsets[lane, 0])
            for iteration in range(normal.shape[0]):
                if missing:
                    self.impute(imputing_sweeps)
                for lane in range(LANES):
                    self.propose(lane, &normal[iteration, lane, 0], chi_square[iteration, lane], step[iteration, lane])
                memcpy(&self.replicate[0], &self.data[0], sizeof(uint16_t) * self.data.shape[0])
                self.auxiliary.fold(&self.candidate_theta[0, 0])
                self.auxiliary.sweep(sweeps)
                self.auxiliary.statistics(&self.simulated[0, 0])
                for lane in range(LANES):
                    accepted += self.decide(lane, log_uniform[iteration, lane])
                if (iteration + 1) % thin == 0:
                    for lane in range(LANES):
                        for row in range(self.size):
                            draws[iteration // thin, lane, row] = self.theta[row, lane]
                    if missing:
                        memcpy(&imputations[iteration // thin, 0], &imputed[0], sizeof(uint16_t) * missing)
        return accepted
