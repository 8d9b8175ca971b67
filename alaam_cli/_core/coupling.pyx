"""Follows a change to one node through a Gibbs chain, on the random numbers of the chain without that change.

The two chains differ in few nodes. So the unchanged one is run once and recorded, and each changed one is updated
only where a difference reaches. model/statistics/potentials.py defines the potentials that both are made of.
"""

import numpy as np

cimport cython
from libc.math cimport expf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

cdef extern from * nogil:
    int lowest_bit "__builtin_ctzll" (uint64_t word)

cdef struct Update:  # of one node in one sweep of the unchanged chain
    float log_odds
    float chance
    float uniform
    uint8_t before
    uint8_t after

cdef struct Live:  # a potential whose value may differ between the chains
    int64_t unchanged_place
    int64_t changed_place
    double unchanged_weight
    double changed_weight

cdef struct Link:  # from a node that is still to be updated, to a live potential that it is in
    int32_t live
    int32_t stride
    int32_t next

cdef struct Node:  # in the changed chain
    double pushed  # what the change itself and differing contacts add to its log odds
    int32_t first_link
    uint8_t differs


cdef inline float _sigmoid(float log_odds) noexcept nogil:
    return 1 / (1 + expf(min(-log_odds, <float> 80)))


@cython.final
cdef class CoupledChains:
    """One thread's chains. Pairs are compressed rows by node. `potentials` are the rest: the model's, and then those
    that the changes add, which `owner_start` divides by changed node."""

    cdef const int64_t[::1] pair_start, member_start, offsets, incidence_start, owner_start
    cdef const int32_t[::1] contacts, members, strides, incident, incident_strides
    cdef const double[::1] tables, weights
    cdef const float[::1] pair_weights
    cdef Py_ssize_t size, sweeps, of_model
    cdef Update *updates  # by node, then sweep
    cdef Node *nodes
    cdef Live *live
    cdef Link *links
    cdef int32_t *differing
    cdef int32_t *still_differing
    cdef Py_ssize_t live_count, link_count, differing_count, still_differing_count
    cdef int64_t *live_in  # for each potential of the model, the turn in which it last came alive
    cdef uint64_t *due  # a bit for each node that needs an update
    cdef uint64_t *due_words  # a bit for each word of those
    cdef dict memory  # the arrays that those point into
    cdef int64_t turn
    cdef readonly int64_t visits  # of nodes and potentials so far, as a measure of work that needs no clock

    def __init__(self, pair_start, contacts, potentials, incidence, owner_start):
        cdef Py_ssize_t node
        self.pair_start, self.contacts = pair_start, contacts
        self.member_start, self.members, self.strides = potentials.start, potentials.members, potentials.strides
        self.offsets, self.tables = potentials.offsets, potentials.tables
        self.incidence_start, self.incident, self.incident_strides = incidence
        self.owner_start = owner_start
        self.size = len(pair_start) - 1
        self.of_model = owner_start[0]
        self.memory = {}
        self.nodes = <Node *> self._zeros("nodes", self.size * sizeof(Node))
        for node in range(self.size):
            self.nodes[node].first_link = -1
        # A potential comes alive at most once in a sweep. Memory that is never touched costs nothing.
        self.live = <Live *> self._zeros("live", len(self.member_start) * sizeof(Live))
        self.links = <Link *> self._zeros("links", len(self.members) * sizeof(Link))
        self.differing = <int32_t *> self._zeros("differing", self.size * sizeof(int32_t))
        self.still_differing = <int32_t *> self._zeros("still differing", self.size * sizeof(int32_t))
        self.live_in = <int64_t *> self._zeros("live in", self.of_model * sizeof(int64_t))
        self.due = <uint64_t *> self._zeros("due", (self.size // 64 + 1) * sizeof(uint64_t))
        self.due_words = <uint64_t *> self._zeros("due words", (self.size // 4096 + 1) * sizeof(uint64_t))

    cdef void *_zeros(self, str name, size_t size) except NULL:
        """Returns so many bytes, which are kept until others take their name."""
        cdef uint64_t[::1] words = np.zeros(size // 8 + 1, np.uint64)
        self.memory[name] = words
        return &words[0]

    def record(self, const double[::1] fields, const float[::1] pair_weights, const double[::1] weights,
               const uint8_t[::1] start, const float[:, ::1] uniforms):
        """Runs the unchanged chain from these outcomes. `uniforms` is (sweep, node)."""
        cdef uint8_t[::1] state = np.array(start)
        cdef int64_t[::1] places = np.array(self.offsets[:self.of_model])
        cdef Py_ssize_t sweep, node, k
        cdef int64_t without
        cdef double log_odds
        cdef Update *update
        self.pair_weights, self.weights = pair_weights, weights
        if uniforms.shape[0] != self.sweeps:
            self.updates = <Update *> self._zeros("updates", self.size * uniforms.shape[0] * sizeof(Update))
            self.sweeps = uniforms.shape[0]
        with nogil:
            for node in range(self.size):
                for k in range(self.incidence_start[node], self.incidence_start[node + 1]):
                    places[self.incident[k]] += state[node] * self.incident_strides[k]
            for sweep in range(self.sweeps):
                for node in range(self.size):
                    log_odds = fields[node]
                    for k in range(self.pair_start[node], self.pair_start[node + 1]):
                        log_odds += pair_weights[k] * state[self.contacts[k]]
                    for k in range(self.incidence_start[node], self.incidence_start[node + 1]):
                        without = places[self.incident[k]] - state[node] * self.incident_strides[k]
                        log_odds += weights[self.incident[k]] * self._rise(without, self.incident_strides[k])
                    update = self._update(node, sweep)
                    update.log_odds = <float> log_odds
                    update.chance = _sigmoid(update.log_odds)
                    update.uniform = uniforms[sweep, node]
                    update.before = state[node]
                    update.after = update.uniform < update.chance
                    state[node] = update.after
                    if update.after != update.before:
                        for k in range(self.incidence_start[node], self.incidence_start[node + 1]):
                            places[self.incident[k]] += (update.after - update.before) * self.incident_strides[k]

    def follow(self, const int32_t[::1] owners, const double[::1] scales, const int32_t[::1] periods):
        """Changes each owner in turn, with its potentials times its scale. `periods` gives each sweep a period.

        Returns (owner, period, the owner or all others): the changes in probability, summed over a period's sweeps.
        """
        changes = np.zeros((owners.shape[0], np.max(periods) + 1, 2))
        cdef double[:, :, ::1] sums = changes
        cdef Py_ssize_t row, sweep, index
        with nogil:
            for row in range(owners.shape[0]):
                for sweep in range(self.sweeps):
                    self._begin_sweep(owners[row], scales[row], sweep)
                    self._sweep(owners[row], sweep, &sums[row, periods[sweep], 0])
                for index in range(self.differing_count):
                    self.nodes[self.differing[index]].differs = False
                self.differing_count = 0
        return changes

    cdef inline Update *_update(self, Py_ssize_t node, Py_ssize_t sweep) noexcept nogil:
        return &self.updates[node * self.sweeps + sweep]

    cdef inline double _rise(self, int64_t place, int32_t stride) noexcept nogil:
        return self.tables[place + stride] - self.tables[place]

    cdef inline void _mark_due(self, int32_t node) noexcept nogil:
        self.due[node >> 6] |= <uint64_t> 1 << (node & 63)
        self.due_words[node >> 12] |= <uint64_t> 1 << (node >> 6 & 63)

    cdef inline void _push(self, int32_t node, double log_odds) noexcept nogil:
        self.nodes[node].pushed += log_odds
        self._mark_due(node)

    cdef void _enliven(self, int64_t potential, double scale, Py_ssize_t sweep, int32_t done) noexcept nogil:
        """Tracks a potential for the rest of the sweep. The nodes up to `done` have been updated."""
        cdef Live live
        cdef int32_t member
        cdef uint8_t outcome
        cdef int64_t k
        live.unchanged_place = live.changed_place = self.offsets[potential]
        live.unchanged_weight = self.weights[potential] if potential < self.of_model else 0
        live.changed_weight = self.weights[potential] * scale
        for k in range(self.member_start[potential], self.member_start[potential + 1]):
            member = self.members[k]
            outcome = self._update(member, sweep).after if member <= done else self._update(member, sweep).before
            live.unchanged_place += outcome * self.strides[k]
            live.changed_place += (outcome ^ self.nodes[member].differs) * self.strides[k]
            if member > done:
                self.links[self.link_count] = Link(self.live_count, self.strides[k], self.nodes[member].first_link)
                self.nodes[member].first_link = self.link_count
                self.link_count += 1
                self._mark_due(member)
        self.visits += self.member_start[potential + 1] - self.member_start[potential]
        self.live[self.live_count] = live
        self.live_count += 1

    cdef void _spread(self, int32_t node, int sign, Py_ssize_t sweep, int32_t done) noexcept nogil:
        """Tells those who depend on a differing node, and are updated before it is again. `sign` is its difference."""
        cdef int32_t contact, last = node if done < 0 else self.size
        cdef int64_t k
        for k in range(self.pair_start[node], self.pair_start[node + 1]):
            contact = self.contacts[k]
            if done < contact < last:
                self._push(contact, sign * self.pair_weights[k])
        for k in range(self.incidence_start[node], self.incidence_start[node + 1]):
            if self.live_in[self.incident[k]] != self.turn:
                self.live_in[self.incident[k]] = self.turn
                self._enliven(self.incident[k], 1, sweep, done)

    cdef void _begin_sweep(self, int32_t owner, double scale, Py_ssize_t sweep) noexcept nogil:
        cdef int64_t potential, first
        cdef double rise
        cdef Py_ssize_t index
        cdef int32_t node
        self.turn += 1
        self.live_count = 0
        self.link_count = 0
        for potential in range(self.owner_start[owner], self.owner_start[owner + 1]):
            first = self.member_start[potential]
            if self.member_start[potential + 1] > first + 1:
                self._enliven(potential, scale, sweep, -1)
            else:  # the commonest kind, which adds the same whatever the outcomes
                rise = self._rise(self.offsets[potential], self.strides[first])
                self._push(self.members[first], scale * self.weights[potential] * rise)
        for index in range(self.differing_count):
            node = self.differing[index]
            self._mark_due(node)
            self._spread(node, 1 - 2 * self._update(node, sweep).before, sweep, -1)

    cdef void _sweep(self, int32_t owner, Py_ssize_t sweep, double *sums) noexcept nogil:
        """Updates the nodes that are due, in order. An update can only make later ones due."""
        cdef size_t block, word
        cdef int32_t node
        self.still_differing_count = 0
        for block in range(<size_t> self.size // 4096 + 1):
            while self.due_words[block]:
                word = 64 * block + lowest_bit(self.due_words[block])
                while self.due[word]:
                    node = 64 * word + lowest_bit(self.due[word])
                    self.due[word] &= self.due[word] - 1
                    sums[node != owner] += self._visit(node, sweep)
                self.due_words[block] &= self.due_words[block] - 1
        self.differing, self.still_differing = self.still_differing, self.differing
        self.differing_count = self.still_differing_count

    cdef inline double _visit(self, int32_t node, Py_ssize_t sweep) noexcept nogil:
        """Updates a node of the changed chain. Returns how much likelier its outcome is than in the unchanged one."""
        cdef Update *update = self._update(node, sweep)
        cdef Node *changed = &self.nodes[node]
        cdef uint8_t before = update.before ^ changed.differs
        cdef double extra = changed.pushed
        cdef Live *live
        cdef int32_t link = changed.first_link, stride
        while link >= 0:
            live, stride = &self.live[self.links[link].live], self.links[link].stride
            extra += live.changed_weight * self._rise(live.changed_place - before * stride, stride)
            extra -= live.unchanged_weight * self._rise(live.unchanged_place - update.before * stride, stride)
            link = self.links[link].next
        cdef float chance = _sigmoid(update.log_odds + <float> extra)
        cdef uint8_t after = update.uniform < chance
        link = changed.first_link
        while link >= 0:
            live, stride = &self.live[self.links[link].live], self.links[link].stride
            live.changed_place += (after - before) * stride
            live.unchanged_place += (update.after - update.before) * stride
            link = self.links[link].next
        changed[0] = Node(0, -1, after != update.after)
        if changed.differs:
            self.still_differing[self.still_differing_count] = node
            self.still_differing_count += 1
            self._spread(node, after - update.after, sweep, node)
        self.visits += 1
        return chance - update.chance
