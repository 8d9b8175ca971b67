"""A study whose gaps and parameters can change. A change to one person costs only as much as their neighbourhood.

imputation/joint/plan.py describes the study, as arrays.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t
from libc.string cimport memcpy


cdef extern from "energy.h" nogil:
    enum: LANES

    ctypedef struct nodes_t:
        int32_t *items
        int32_t size, room

    ctypedef struct arcs_t:
        nodes_t *out
        nodes_t *into

    ctypedef struct coupling_t:
        const arcs_t *arcs
        int32_t own, other
        float both, own_alone, other_alone
        const float *table
        float *strengths

    ctypedef struct answer_t:
        int32_t node, first, width, is_ordered

    ctypedef struct energy_t:
        int32_t width, coupling_count
        coupling_t *couplings
        float *fields
        uint16_t *lanes
        uint32_t random[4][LANES]
        float sum[LANES]
        float shift[LANES]

    void gather(int isa, energy_t *energy, const answer_t *answer)
    void weigh(int isa, energy_t *energy, const answer_t *answer, unsigned summed, float tilt)
    void redraw(int isa, energy_t *energy, const answer_t *answer, unsigned lanes)
    void add_statistic(int isa, const energy_t *energy, const coupling_t *coupling, int32_t node, double weight,
                       double *totals)
    void add_where_on(int isa, unsigned lanes, double weight, double *totals)


include "containers.pxi"
include "live_arcs.pxi"
include "live_features.pxi"
include "live_energy.pxi"
include "live_evidence.pxi"

cpdef enum Action:
    SET_VALUE  # of a feature, at a node
    SET_TIE  # of a graph, from a node to another. Its value is 0 or 1
    NAME_NOBODY  # in a graph


@cython.final
cdef class Edits:
    """What each unit would change. Each row is an action, a feature or a graph, a node, and perhaps another."""

    cdef const int64_t[::1] first_row
    cdef const int32_t[:, ::1] rows
    cdef const double[::1] values
    cdef Edits rest

    def __init__(self, first_row, rows, values, Edits rest=None):
        """`rest` has more edits for the same units."""
        self.first_row = first_row
        self.rows = rows
        self.values = values
        self.rest = rest

    cdef int apply(self, int32_t unit, Features features) except -1 nogil:
        cdef const int32_t *row
        cdef const nodes_t *named
        cdef int64_t index
        for index in range(self.first_row[unit], self.first_row[unit + 1]):
            row = &self.rows[index, 0]
            if row[0] == SET_VALUE:
                features.set_value(row[1], row[2], self.values[index])
                continue
            named = features.graphs.of[row[1]].out + row[2]
            while row[0] == NAME_NOBODY and named.size:
                features.toggle_tie(row[1], row[2], named.items[named.size - 1])
            if row[0] == SET_TIE and is_in(named, row[3]) != (self.values[index] != 0):
                features.toggle_tie(row[1], row[2], row[3])
        return 0 if self.rest is None else self.rest.apply(unit, features)


@cython.final
cdef class LiveStudy:
    """Its methods that try a change accept it where the estimated rise in the log likelihood passes a *bar*.

    Half of the estimate's variance is first taken off, which undoes what its noise would do (Ceperley & Dewing 1999).
    """

    cdef Features features
    cdef Energy energy
    cdef const int64_t[::1] first_member
    cdef const int32_t[::1] members, level_slots
    cdef double[:, ::1] old_parameters

    def __init__(self, int isa, plan):
        self.features = Features(plan)
        self.energy = Energy(isa, plan, self.features)
        self.first_member = plan.first_member
        self.members = plan.members
        self.level_slots = plan.level_slots
        self.old_parameters = np.empty((plan.group_count, plan.term_count))
        self._follow(0, plan.group_count, True)

    @property
    def lanes(self):
        """The bit masks of the cells' outcomes. The simulated lanes may be replaced, before a call to `settle`."""
        return np.asarray(self.energy.lanes)

    def seed(self, const uint32_t[::1] random):
        memcpy(self.energy.energy.random, &random[0], sizeof(self.energy.energy.random))

    cdef int _follow(self, Py_ssize_t first_group, Py_ssize_t last_group, bint has_new_features) except -1 nogil:
        cdef int64_t index
        for index in range(self.first_member[first_group], self.first_member[last_group]):
            self.energy.follow(self.members[index], has_new_features)
        return 0

    cdef int _keep_the_features(self) except -1 nogil:
        cdef Py_ssize_t index
        for index in range(self.features.touched.size):
            self.energy.follow(self.features.touched.items[index], True)
        self.features.keep()
        return 0

    def put(self, Edits edits):
        """Makes every unit's edits."""
        cdef int32_t unit
        with nogil:
            for unit in range(edits.first_row.shape[0] - 1):
                edits.apply(unit, self.features)
            self.features.update()
            self._keep_the_features()

    def set_parameters(self, const double[:, ::1] parameters):
        """They are by (group, term)."""
        self.energy.parameters[:] = parameters
        with nogil:
            self._follow(0, parameters.shape[0], False)

    cdef inline void _sweep(self) noexcept nogil:
        cdef int32_t index, node, outcome
        cdef answer_t answer
        for index in range(self.members.shape[0]):
            node = self.members[index]
            for outcome in range(self.level_slots.shape[0]):
                if self.energy.is_free[node, outcome]:
                    self.energy.draw(node, outcome, SIMULATED_LANES, 0)
                else:
                    answer = self.energy._answer(node, outcome)
                    self.energy._take_the_data(&answer, outcome)

    def settle(self, int sweeps):
        """Draws the simulated outcomes again, so many times."""
        with nogil:
            for _ in range(sweeps):
                self._sweep()

    def draw_missing(self, const int32_t[:, ::1] answers, float tilt):
        """Draws the data's level of each (node, outcome). Nothing may depend on those but the outcomes beside them."""
        cdef int32_t index, node, outcome
        with nogil:
            for index in range(answers.shape[0]):
                node = answers[index, 0]
                outcome = answers[index, 1]
                self.energy.draw(node, outcome, DATA_LANE, tilt)
                self.features.set_value(self.level_slots[outcome], node, self.energy.level_in_the_data(node, outcome))
            self.features.update()
            self.features.keep()

    def statistics(self):
        """Returns the statistics, by (group, term, lane)."""
        totals = np.zeros((self.old_parameters.shape[0], self.old_parameters.shape[1], LANES))
        cdef double[:, :, ::1] by_group = totals
        cdef int32_t index, node
        with nogil:
            for index in range(self.members.shape[0]):
                node = self.members[index]
                self.energy.add_statistics(node, &by_group[self.energy.group[node], 0, 0])
        return totals

    cdef double _gain_of_edits(self, Edits edits, int32_t unit) except? -1 nogil:
        cdef Py_ssize_t index
        edits.apply(unit, self.features)
        self.features.update()
        self.energy.begin()
        for index in range(self.features.touched.size):
            self.energy.save_lanes(self.features.touched.items[index])
            self.energy.visit(self.features.touched.items[index], True)
        return self.energy.gain()

    def try_edits(self, Edits edits, const int64_t[::1] units, const double[::1] bars, TieEvidence evidence=None,
                  double power=1):
        """Tries these units' edits in turn. The likelihood is raised to a power.

        Returns which units were accepted, the sum of their gains, and the mean variance of the gains that came close.
        """
        accepted = np.zeros(len(bars), bool)
        cdef unsigned char[::1] is_accepted = accepted.view(np.uint8)
        cdef double gain, margin, closeness, rise = 0, noise = 0, close = 1e-9
        cdef int32_t index, unit
        with nogil:
            for index in range(units.shape[0]):
                unit = units[index]
                gain = self._gain_of_edits(edits, unit)
                margin = power * gain - power * power * self.energy.noise / 2 - bars[unit]
                margin += 0 if evidence is None else evidence.log_odds(unit)
                closeness = exp(min(margin, 0))
                noise += closeness * self.energy.noise
                close += closeness
                if margin > 0:
                    is_accepted[unit] = True
                    rise += gain
                    self.features.keep()
                    if evidence is not None:
                        evidence.accept(unit)
                else:
                    self.features.undo()
                    self.energy.restore_lanes()
                    self._keep_the_features()
        return accepted, rise, noise / close

    cdef int _try_walk(self, const double[:, ::1] new, Py_ssize_t first, Py_ssize_t last, int steps,
                       double bar) except -1 nogil:
        """Takes these groups' parameters to the new ones in some steps, and back unless that passes the bar."""
        cdef Py_ssize_t group, term, index, step
        cdef size_t size = (last - first) * new.shape[1] * sizeof(double)
        memcpy(&self.old_parameters[first, 0], &self.energy.parameters[first, 0], size)
        self.energy.begin()
        for index in range(self.first_member[first], self.first_member[last]):
            self.energy.save_lanes(self.members[index])
        for step in range(steps - 1, -1, -1):
            for group in range(first, last):
                for term in range(new.shape[1]):
                    self.energy.parameters[group, term] = (
                        new[group, term] + (self.old_parameters[group, term] - new[group, term]) * step / steps)
            for index in range(self.first_member[first], self.first_member[last]):
                self.energy.visit(self.members[index], False)
        self.energy._take_logs()
        if self.energy.gain() - self.energy.noise / 2 > bar:
            return True
        memcpy(&self.energy.parameters[first, 0], &self.old_parameters[first, 0], size)
        self.energy.restore_lanes()
        self._follow(first, last, False)
        return False

    def try_together(self, const double[:, ::1] parameters, double bar, int steps):
        """Tries new parameters for all groups at once. Returns whether they were accepted, and the gain's variance."""
        cdef bint is_accepted
        with nogil:
            is_accepted = self._try_walk(parameters, 0, parameters.shape[0], steps, bar)
        return is_accepted, self.energy.noise

    def try_apart(self, const double[:, ::1] parameters, const double[::1] bars, int steps):
        """Tries each group's new parameters by themselves. Returns which were accepted, and the mean variance."""
        accepted = np.zeros(len(bars), bool)
        cdef unsigned char[::1] is_accepted = accepted.view(np.uint8)
        cdef double noise = 0
        cdef Py_ssize_t group
        with nogil:
            for group in range(bars.shape[0]):
                is_accepted[group] = self._try_walk(parameters, group, group + 1, steps, bars[group])
                noise += self.energy.noise
        return accepted, noise / len(bars)


def choose_highest(double[::1] ranks, const int64_t[::1] first, const int64_t[::1] counts, const int64_t[::1] names):
    """Returns a row for each run of ranks, with the names of its `count` highest and then -1. It spoils the ranks.

    They must not be negative.
    """
    chosen = np.full((len(counts), np.max(counts, initial=0)), ABSENT, np.int64)
    cdef int64_t[:, ::1] rows = chosen
    cdef int64_t run, taken, index, best
    cdef double highest
    with nogil:
        for run in range(counts.shape[0]):
            for taken in range(min(counts[run], first[run + 1] - first[run])):
                best = first[run]
                highest = ranks[best]
                for index in range(first[run] + 1, first[run + 1]):
                    if ranks[index] > highest:
                        best = index
                        highest = ranks[index]
                rows[run, taken] = names[best]
                ranks[best] = -1
    return chosen
