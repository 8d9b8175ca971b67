# The outcomes' distribution, which follows the features and the parameters one answer at a time.
#
# Each answer *owns* the terms that it is the sender of. When those change, the ratio of the two psis is the mean over
# simulated outcomes of a ratio of two sums over that answer's levels. The answer is then drawn again. That is annealed
# importance sampling (Neal 2001), and has no error at all where outcomes do not depend on each other.

from libc.math cimport exp

cdef enum:
    DATA_LANE = 1
    SIMULATED_LANES = 0xFFFE
    EVERY_LANE = 0xFFFF
    VISITS_A_LOG = 64  # after which a product of ratios is moved into the logs, before it can overflow

cdef enum:  # the columns of a plan's singles and pairs. A single has the first three
    TERM
    WEIGHT
    OWN
    OTHER
    LINKS
    PAIR_TABLE

cdef enum:  # of its links
    VIEW
    COMPARISON
    LABELS
    OWNER

cdef enum:  # of its outcomes
    FIRST_INDICATOR
    INDICATORS
    IS_ORDERED
    LEVEL


@cython.final
cdef class Energy:
    cdef int isa
    cdef energy_t energy
    cdef Features features
    cdef Graphs links  # the arcs of the couplings, which lag behind the features' until their owner is visited
    cdef const int32_t[:, ::1] singles, pairs, link_rules, outcomes
    cdef const int32_t[::1] group
    cdef const unsigned char[::1] in_play
    cdef int32_t freedom  # the feature that says whether a node is modelled
    cdef unsigned char[:, ::1] is_free
    cdef double[:, ::1] parameters  # by (group, term)
    cdef uint16_t[::1] lanes
    cdef list arrays
    cdef Lists scratch
    cdef List *old_lanes  # a cell and its lanes, for each that was saved
    # The rise in theta . z is the log of the ratio, plus the shift.
    cdef double ratios[LANES]
    cdef double shifts[LANES]
    cdef int visits
    cdef double noise  # the variance of the last gain

    def __init__(self, int isa, plan, Features features):
        self.isa = isa
        self.features = features
        self.singles = plan.singles
        self.pairs = plan.pairs
        self.link_rules = plan.links
        self.outcomes = plan.outcomes
        self.group = plan.group
        self.in_play = plan.in_play
        self.freedom = plan.freedom
        self.links = Graphs(plan.size, [np.empty((0, 2), np.int32)] * len(plan.links))
        self.is_free = np.zeros((plan.size, len(plan.outcomes)), np.uint8)
        self.parameters = np.zeros((plan.group_count, plan.term_count))
        self.lanes = np.zeros(plan.size * plan.width, np.uint16)
        self.scratch = Lists(2)
        self.old_lanes = self.scratch.of + 1
        self._lay_out(plan)

    cdef int _lay_out(self, plan) except -1:
        cdef Py_ssize_t index, count = len(plan.pairs)
        cdef unsigned char[::1] couplings = np.zeros(sizeof(coupling_t) * (count + 1), np.uint8)
        cdef float[::1] fields = np.zeros(plan.size * plan.width, np.float32)
        cdef float[:, ::1] strengths = np.zeros((count, plan.size), np.float32)
        cdef const float[::1] tables = plan.tables.astype(np.float32)
        cdef coupling_t *coupling
        self.arrays = [couplings, fields, strengths, tables]
        self.energy.width = plan.width
        self.energy.coupling_count = count
        self.energy.couplings = <coupling_t *> &couplings[0]
        self.energy.fields = &fields[0]
        self.energy.lanes = &self.lanes[0]
        for index in range(count):
            coupling = self.energy.couplings + index
            coupling.arcs = self.links.of + self.pairs[index, LINKS]
            coupling.own = self.pairs[index, OWN]
            coupling.other = self.pairs[index, OTHER]
            coupling.both, coupling.own_alone, coupling.other_alone = plan.coefficients[index]
            coupling.strengths = &strengths[index, 0]
            if self.pairs[index, PAIR_TABLE] != ABSENT:
                coupling.table = &tables[self.pairs[index, PAIR_TABLE]]
        return 0

    cdef inline answer_t _answer(self, int32_t node, int32_t outcome) noexcept nogil:
        cdef const int32_t *about = &self.outcomes[outcome, 0]
        return answer_t(node, about[FIRST_INDICATOR], about[INDICATORS], about[IS_ORDERED])

    cdef inline double _weight(self, const int32_t *entry, int32_t node) noexcept nogil:
        """A weight is missing only where nothing needs it."""
        cdef double weight = self.features.values[entry[WEIGHT], node]
        return weight if weight == weight else 0

    # Bringing one answer's terms up to date

    cdef void _reweigh(self, const answer_t *answer) noexcept nogil:
        cdef int32_t index, indicator, node = answer.node
        cdef const double *parameters = &self.parameters[self.group[node], 0]
        cdef const int32_t *entry
        cdef double field
        for indicator in range(answer.first, answer.first + answer.width):
            field = 0
            for index in range(self.singles.shape[0]):
                entry = &self.singles[index, 0]
                if entry[OWN] == indicator:
                    field += parameters[entry[TERM]] * self._weight(entry, node)
            self.energy.fields[node * self.energy.width + indicator] = field
            for index in range(self.pairs.shape[0]):
                entry = &self.pairs[index, 0]
                if entry[OWN] == indicator:
                    self.energy.couplings[index].strengths[node] = parameters[entry[TERM]] * self._weight(entry, node)

    cdef int _relink(self, int32_t links, int32_t node) except -1 nogil:
        cdef const int32_t *rule = &self.link_rules[links, 0]
        cdef const nodes_t *named = self.features.graphs.of[rule[VIEW]].out + node
        cdef const nodes_t *linked = self.links.of[links].out + node
        cdef const double *labels = &self.features.values[rule[LABELS], 0]
        cdef List *differences = self.scratch.of
        cdef int32_t k, other, matched = 0
        differences.size = 0
        for k in range(named.size):
            other = named.items[k]
            if not passes(rule[COMPARISON], labels[node], labels[other]):
                continue
            while matched < linked.size and linked.items[matched] < other:
                append(differences, linked.items[matched])
                matched += 1
            if matched < linked.size and linked.items[matched] == other:
                matched += 1
            else:
                append(differences, other)
        for k in range(matched, linked.size):
            append(differences, linked.items[k])
        for k in range(differences.size):
            toggle_arc(self.links.of + links, node, differences.items[k])
        return 0

    cdef void _take_the_data(self, const answer_t *answer, int32_t outcome) noexcept nogil:
        """Puts the data's level in its lane, and in all lanes if the answer is held."""
        cdef int32_t k, node = answer.node
        cdef double level = self.features.values[self.outcomes[outcome, LEVEL], node]
        cdef uint16_t *cells = &self.lanes[node * self.energy.width + answer.first]
        cdef uint16_t given
        self.is_free[node, outcome] = self.features.values[self.freedom, node] != 0
        given = DATA_LANE if self.is_free[node, outcome] else EVERY_LANE
        for k in range(answer.width):
            cells[k] &= ~given
            if level > k if answer.is_ordered else level == k:
                cells[k] |= given

    cdef int _follow_the_features(self, const answer_t *answer, int32_t outcome) except -1 nogil:
        cdef int32_t links
        for links in range(self.link_rules.shape[0]):
            if self.link_rules[links, OWNER] == outcome:
                self._relink(links, answer.node)
        self._take_the_data(answer, outcome)
        return 0

    cdef int follow(self, int32_t node, bint has_new_features) except -1 nogil:
        """Brings a node's terms up to date, and measures nothing."""
        cdef int32_t outcome
        cdef answer_t answer
        for outcome in range(self.outcomes.shape[0] if self.in_play[node] else 0):
            answer = self._answer(node, outcome)
            self._reweigh(&answer)
            if has_new_features:
                self._follow_the_features(&answer, outcome)
        return 0

    # Measuring a change

    cdef void begin(self) noexcept nogil:
        cdef int lane
        for lane in range(LANES):
            self.ratios[lane] = 1
            self.shifts[lane] = 0
        self.visits = 0
        self.old_lanes.size = 0

    cdef int save_lanes(self, int32_t node) except -1 nogil:
        cdef int32_t cell
        for cell in range(node * self.energy.width, (node + 1) * self.energy.width):
            append(self.old_lanes, cell)
            append(self.old_lanes, self.lanes[cell])
        return 0

    cdef void restore_lanes(self) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(0, self.old_lanes.size, 2):
            self.lanes[self.old_lanes.items[index]] = self.old_lanes.items[index + 1]

    cdef void _take_logs(self) noexcept nogil:
        cdef int lane
        for lane in range(LANES):
            self.shifts[lane] += log(self.ratios[lane])
            self.ratios[lane] = 1
        self.visits = 0

    cdef int visit(self, int32_t node, bint has_new_features) except -1 nogil:
        """Brings a node's terms up to date, adds what that does to each lane, and draws its answers again."""
        cdef int32_t outcome, lane
        cdef answer_t answer
        cdef float old_sum[LANES]
        cdef float old_shift[LANES]
        for outcome in range(self.outcomes.shape[0] if self.in_play[node] else 0):
            answer = self._answer(node, outcome)
            gather(self.isa, &self.energy, &answer)
            weigh(self.isa, &self.energy, &answer, SIMULATED_LANES * self.is_free[node, outcome], 0)
            memcpy(old_sum, self.energy.sum, sizeof(old_sum))
            memcpy(old_shift, self.energy.shift, sizeof(old_shift))
            self._reweigh(&answer)
            if has_new_features:
                self._follow_the_features(&answer, outcome)
            weigh(self.isa, &self.energy, &answer, SIMULATED_LANES * self.is_free[node, outcome], 0)
            for lane in range(LANES):
                self.ratios[lane] *= self.energy.sum[lane] / old_sum[lane]
                self.shifts[lane] += self.energy.shift[lane] - old_shift[lane]
            if self.is_free[node, outcome]:
                redraw(self.isa, &self.energy, &answer, SIMULATED_LANES)
            self.visits += 1
            if self.visits == VISITS_A_LOG:
                self._take_logs()
        return 0

    cdef double gain(self) noexcept nogil:
        """Estimates the rise in the log likelihood since `begin`, and sets `noise` to that estimate's variance."""
        cdef int lane, count = LANES - 1
        cdef double weight, mean, highest = self.shifts[1], total = 0, squares = 0
        for lane in range(2, LANES):
            highest = max(highest, self.shifts[lane])
        for lane in range(1, LANES):
            weight = self.ratios[lane] * exp(self.shifts[lane] - highest)
            total += weight
            squares += weight * weight
        mean = total / count
        self.noise = max(squares / (count * mean * mean) - 1, 0) / (count - 1)
        return self.shifts[0] - highest - log(mean) - self.noise / 2  # the last is the bias of a mean's log

    # Plain sweeps

    cdef void draw(self, int32_t node, int32_t outcome, unsigned lanes, float tilt) noexcept nogil:
        cdef answer_t answer = self._answer(node, outcome)
        gather(self.isa, &self.energy, &answer)
        weigh(self.isa, &self.energy, &answer, lanes, tilt)
        redraw(self.isa, &self.energy, &answer, lanes)

    cdef int32_t level_in_the_data(self, int32_t node, int32_t outcome) noexcept nogil:
        cdef answer_t answer = self._answer(node, outcome)
        cdef int32_t k, level = 0
        for k in range(answer.width):
            if self.lanes[node * self.energy.width + answer.first + k] & DATA_LANE:
                level = k + answer.is_ordered
        return level

    cdef void add_statistics(self, int32_t node, double *totals) noexcept nogil:
        """Adds a node's part of each statistic to (term, lane) totals."""
        cdef int32_t index
        cdef const int32_t *entry
        for index in range(self.singles.shape[0]):
            entry = &self.singles[index, 0]
            add_where_on(self.isa, self.lanes[node * self.energy.width + entry[OWN]], self._weight(entry, node),
                         totals + entry[TERM] * LANES)
        for index in range(self.pairs.shape[0]):
            entry = &self.pairs[index, 0]
            add_statistic(self.isa, &self.energy, self.energy.couplings + index, node, self._weight(entry, node),
                          totals + entry[TERM] * LANES)
