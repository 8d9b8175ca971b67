"""Markov chains on the outcomes, sixteen at a time. The vector code is in lanes.h."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset


cdef extern from "lanes.h" nogil:
    int best_isa()
    void lanes_fold(const graph_t *graph, lanes_t *lanes, const double *theta)
    void lanes_statistics(const graph_t *graph, const lanes_t *lanes, double *statistics)
    void lanes_sweep(const graph_t *graph, lanes_t *lanes, int sweeps)
    void lanes_fields(const graph_t *graph, const lanes_t *lanes, int as_chances, float *found)
    void lanes_jump(const graph_t *graph, lanes_t *lanes, int32_t *held)
    void ladder_measure(const graph_t *graph, lanes_t *lanes, ladder_t *ladder)
    void ladder_scan(const graph_t *graph, lanes_t *lanes, ladder_t *ladder, int swaps)

LANE_COUNT = LANES
MOST_IN_A_JUMP = LARGEST_JUMP
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:best_isa() + 1]


def _incidence(const int32_t[:, ::1] nodes, const int32_t[::1] class_start, int32_t first_class, int32_t size):
    """For each node, the other members and the class of every monomial that it is in."""
    cdef Py_ssize_t order = nodes.shape[1], group, row, member, other, slot
    counts = np.bincount(np.asarray(nodes).ravel(), minlength=size)
    start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    entries = np.empty(nodes.shape[0] * order * order, np.int32)
    cdef int32_t[::1] filled = start.copy()
    cdef int32_t[::1] out = entries
    with nogil:
        for group in range(class_start.shape[0] - 1):
            for row in range(class_start[group], class_start[group + 1]):
                for member in range(order):
                    slot = order * filled[nodes[row, member]]
                    filled[nodes[row, member]] += 1
                    for other in range(1, order):
                        out[slot + other - 1] = nodes[row, (member + other) % order]
                    out[slot + order - 1] = first_class + group
    return start, entries


cdef enum:
    SHORTEST_RUN = 6  # fewer entries are quicker one by one
    LONGEST_RUN = 252  # a count must fit a byte, and a run is whole words
    MOST_NODES_WITH_RUNS = 32767  # twice a node's number must fit 16 bits
    ENTRIES_A_NODE = 10  # that runs must hold on average, to pay for keeping the bytes


def _take_runs(const int32_t[::1] start, const int32_t[::1] entries, Py_ssize_t order):
    """Splits what `_incidence` gives. Returns what is left of it, and the arrays of a runs_t."""
    cdef Py_ssize_t size = start.shape[0] - 1, node, first, last, entry, k, kept = 0, count = 0, listed = 0
    cdef int32_t[::1] left_start = np.zeros(size + 1, np.int32), run_start = np.zeros(size + 1, np.int32)
    cdef int32_t[::1] left = np.empty(entries.shape[0], np.int32)
    cdef int32_t[:, ::1] runs = np.zeros((start[size] // SHORTEST_RUN + 1, 2), np.int32)
    cdef uint16_t[::1] neighbours = np.full(2 * entries.shape[0] + 4, 2 * size, np.uint16)
    with nogil:
        for node in range(size):
            first = start[node]
            while first < start[node + 1]:
                last = first + 1
                while (last < start[node + 1] and last - first < LONGEST_RUN
                       and entries[order * last + order - 1] == entries[order * first + order - 1]):
                    last += 1
                if last - first < SHORTEST_RUN:
                    memcpy(&left[order * kept], &entries[order * first], sizeof(int32_t) * order * (last - first))
                    kept += last - first
                else:
                    runs[count, 0] = entries[order * first + order - 1]
                    for entry in range(first, last):
                        for k in range(order - 1):
                            neighbours[listed] = 2 * entries[order * entry + k]
                            listed += 1
                    listed = (listed + 3) // 4 * 4
                    count += 1
                    runs[count, 1] = listed // 4
                first = last
            left_start[node + 1] = kept
            run_start[node + 1] = count
    what_is_left = np.asarray(left_start), np.array(left[:order * kept])
    return what_is_left, (run_start, np.array(runs[:count + 1]), np.array(neighbours[:listed + 4]))


cdef class Graph:
    """A polynomial laid out for sweeps. `blocks` holds the arrays of a block_t for each order, and for tallies."""

    def __init__(self, int terms, int size, blocks):
        cdef const double[::1] table
        self.arrays = []
        self.data.size = size
        self.data.terms = terms
        lists = []
        for order, (nodes, class_start, row_start, columns, coefficients) in enumerate(blocks):
            table = coefficients
            self.arrays.append(coefficients)
            self.data.blocks[order].classes = len(class_start) - 1
            self.data.blocks[order].row_start = self.keep(row_start)
            self.data.blocks[order].coefficients = &table[0] if coefficients.size else NULL
            self.data.blocks[order].nodes = self.keep(nodes)
            self.data.blocks[order].class_start = self.keep(class_start)
            self.data.blocks[order].terms = self.keep(columns)
            if order < 3:
                lists.append(_incidence(nodes, class_start, self.data.classes, size))
            self.data.classes += len(class_start) - 1
        if size <= MOST_NODES_WITH_RUNS:
            self._count_in_runs(lists)
        self.data.site_class = self.keep(lists[0][1])
        self.data.pair_start = self.keep(lists[1][0])
        self.data.pair_stride = 1 if self.data.blocks[1].classes == 1 else 2
        self.data.pairs = self.keep(lists[1][1][::2] if self.data.pair_stride == 1 else lists[1][1])
        self.data.triple_start = self.keep(lists[2][0])
        self.data.triples = self.keep(lists[2][1])

    def _count_in_runs(self, lists):
        """Moves the long runs out of the lists of pairs and triples, if there are enough of them."""
        pairs, pair_runs = _take_runs(*lists[1], 2)
        triples, triple_runs = _take_runs(*lists[2], 3)
        of_pairs = (len(lists[1][1]) - len(pairs[1])) // 2
        of_triples = (len(lists[2][1]) - len(triples[1])) // 3
        if of_pairs + of_triples > ENTRIES_A_NODE * self.data.size:
            self.pairs_in_runs, self.triples_in_runs = of_pairs // 2, of_triples // 3
            lists[1], lists[2] = pairs, triples
            self.data.pair_runs = self.keep_runs(pair_runs[0], pair_runs[1], pair_runs[2])
            self.data.triple_runs = self.keep_runs(triple_runs[0], triple_runs[1], triple_runs[2])

    cdef runs_t keep_runs(self, start, runs, neighbours) except *:
        cdef const uint64_t[::1] words = neighbours.view(np.uint64)
        self.arrays.append(words)
        return runs_t(self.keep(start), <const run_t *> self.keep(runs), &words[0])

    def set_tallies(self, *, start, members, own, member_start, as_member, centre_start, as_centre, tables):
        """As in a tallies_t. Links are rows of integers."""
        padded = np.pad(tables, (1, 33))
        cdef const double[::1] exact = padded
        cdef const float[::1] levels = padded.astype(np.float32), steps = np.diff(padded).astype(np.float32)
        self.arrays += [exact, levels, steps]
        self.data.tallies = tallies_t(
            len(own), self.keep(start), self.keep(members), <const link_t *> self.keep(own), self.keep(member_start),
            self.keep(centre_start), <const link_t *> self.keep(as_member), <const link_t *> self.keep(as_centre),
            &exact[1], &levels[1], &steps[1])

    def set_answers(self, start, ordered):
        """Has each run of nodes drawn as one answer."""
        if np.diff(start).max(initial=0) >= MOST_LEVELS:
            raise ValueError("an answer has too many levels")
        self.data.answers = len(ordered)
        self.data.answer_of = self.keep(np.repeat(np.arange(len(ordered)), np.diff(start)))
        self.data.answer_start = self.keep(start)
        self.data.ordered = self.keep(ordered)

    cdef Graph copy(self):
        cdef Graph other = Graph.__new__(Graph)
        other.data = self.data
        other.arrays = list(self.arrays)
        return other

    def with_flips(self, start, nodes):
        """The same graph, with sets of nodes that every sweep also tries to toggle as one."""
        cdef Graph other = self.copy()
        other.data.flips = len(start) - 1
        other.data.flip_start = other.keep(start)
        other.data.flip_nodes = other.keep(nodes)
        return other

    def with_jumps(self, start, nodes):
        """The same graph, with sets of nodes, each ending in its hub, that `record` and `climb` let jump."""
        if len(start) > 1 and not self.data.answers and np.diff(start).max() > LARGEST_JUMP:
            raise ValueError("a set is too large to jump")
        cdef Graph other = self.copy()
        other.data.jumps = len(start) - 1
        other.data.jump_start = other.keep(start)
        other.data.jump_nodes = other.keep(nodes)
        return other

    cdef const int32_t *keep(self, array) except? NULL:
        cdef const int32_t[::1] flat = np.ascontiguousarray(array, np.int32).ravel()
        self.arrays.append(flat)
        return &flat[0] if flat.shape[0] else NULL


cdef class Workspace:
    """What one thread needs to run lanes on a graph."""

    def __init__(self, Graph graph, int isa, bint metropolis, bint with_offsets):
        self.owned = [graph]
        self.graph = graph.data
        self.lanes.isa = isa
        self.lanes.metropolis = metropolis
        self.lanes.weights = <float *> self.allocate(sizeof(float) * LANES * self.graph.classes)
        self.lanes.counts = <int32_t *> self.allocate(sizeof(standing_t) * self.graph.tallies.count)
        if self.graph.pair_runs.start:
            self.lanes.bytes = <uint8_t *> self.allocate(LANES * (self.graph.size + 1))
            memset(self.lanes.bytes + LANES * self.graph.size, 0, LANES)
        if with_offsets:
            self.lanes.offsets = <float *> self.allocate(sizeof(float) * LANES * self.graph.size)

    cdef void *allocate(self, size_t size) except NULL:
        cdef unsigned char[::1] memory = np.empty(size + 64, np.uint8)
        self.owned.append(memory)
        return <void *> ((<size_t> &memory[0] + 63) & ~<size_t> 63)

    cdef void fold(self, const double *theta) noexcept nogil:
        """Turns each lane's theta into the weights of the monomials."""
        lanes_fold(&self.graph, &self.lanes, theta)

    cdef void sweep(self, int sweeps) noexcept nogil:
        lanes_sweep(&self.graph, &self.lanes, sweeps)

    cdef void statistics(self, double *statistics) noexcept nogil:
        lanes_statistics(&self.graph, &self.lanes, statistics)


cdef void _take_point(Workspace space, const double *theta, const double *offsets) noexcept nogil:
    cdef Py_ssize_t index
    if space.lanes.offsets:
        for index in range(<Py_ssize_t> space.graph.size * LANES):
            space.lanes.offsets[index] = <float> offsets[index]
    space.fold(theta)


cdef void _settle(Workspace space, const double *theta, const double *offsets, int sweeps) noexcept nogil:
    _take_point(space, theta, offsets)
    space.sweep(sweeps)


def simulate(Workspace space, const double[:, :, ::1] parameters, uint16_t[:, ::1] state, uint32_t[:, ::1] random,
             int sweeps, double[:, :, ::1] statistics):
    """Advances each group of lanes. `parameters` is (group, row, lane): theta, then an offset a node if any."""
    cdef Py_ssize_t group
    cdef const double *theta
    with nogil:
        for group in range(state.shape[0]):
            theta = &parameters[group, 0, 0]
            space.lanes.state = &state[group, 0] if state.shape[1] else NULL
            space.lanes.random = &random[group, 0]
            _settle(space, theta, theta + space.graph.terms * LANES, sweeps)
            space.statistics(&statistics[group, 0, 0])


def fields(Workspace space, const double[:, :, ::1] theta, uint16_t[:, ::1] state, const int32_t[::1] place,
           bint as_chances, float[:, ::1] found):
    """Fills (draw, node) log odds, or probabilities, given all other nodes. `place` is each node's in the scan."""
    cdef Py_ssize_t group, node, lane
    cdef float[:, ::1] scanned = np.empty((state.shape[1], LANES), np.float32)
    with nogil:
        for group in range(state.shape[0]):
            space.lanes.state = &state[group, 0]
            _take_point(space, &theta[group, 0, 0], &theta[group, 0, 0] + space.graph.terms * LANES)
            lanes_fields(&space.graph, &space.lanes, as_chances, &scanned[0, 0])
            for node in range(place.shape[0]):
                for lane in range(LANES):
                    found[group * LANES + lane, node] = scanned[place[node], lane]


def residual_sums(Workspace space, const double[:, ::1] theta, uint16_t[::1] state, const float[:, ::1] rows):
    """(column, lane): the sum of these (node, column) rows, each times its node's outcome less its probability."""
    cdef Py_ssize_t node, column, lane
    cdef float[:, ::1] chances = np.empty((state.shape[0], LANES), np.float32)
    cdef float residuals[LANES]
    sums = np.zeros((rows.shape[1], LANES), np.float32)
    cdef float[:, ::1] total = sums
    with nogil:
        space.lanes.state = &state[0]
        space.fold(&theta[0, 0])
        lanes_fields(&space.graph, &space.lanes, True, &chances[0, 0])
        for node in range(state.shape[0]):
            for lane in range(LANES):
                residuals[lane] = ((state[node] & (1 << lane)) != 0) - chances[node, lane]
            for column in range(rows.shape[1]):
                for lane in range(LANES):
                    total[column, lane] += rows[node, column] * residuals[lane]
    return sums


def anneal(Workspace space, const double[:, :, ::1] origin, const double[:, :, ::1] target, uint16_t[:, ::1] state,
           uint32_t[:, ::1] random, int steps, int sweeps, double[:, ::1] log_weight):
    """Annealed importance sampling (Neal 2001) along a line, from states in equilibrium at `origin`.

    exp(log_weight) is unbiased for the ratio of the normalising constants at `target` and at `origin`.
    """
    cdef Py_ssize_t group, row, lane, rows = origin.shape[1], terms = space.graph.terms
    cdef int step
    cdef double[:, ::1] point = np.empty((rows, LANES)), stride = np.empty((rows, LANES))
    cdef double[:, ::1] statistics = np.empty((terms, LANES))
    with nogil:
        for group in range(state.shape[0]):
            space.lanes.state = &state[group, 0] if state.shape[1] else NULL
            space.lanes.random = &random[group, 0]
            for row in range(rows):
                for lane in range(LANES):
                    point[row, lane] = origin[group, row, lane]
                    stride[row, lane] = (target[group, row, lane] - origin[group, row, lane]) / steps
            log_weight[group, :] = 0
            for step in range(steps):
                if step:
                    _settle(space, &point[0, 0], &point[0, 0] + terms * LANES, sweeps)
                space.statistics(&statistics[0, 0])
                for row in range(terms):
                    for lane in range(LANES):
                        log_weight[group, lane] += stride[row, lane] * statistics[row, lane]
                for row in range(terms, rows):
                    for lane in range(LANES):
                        log_weight[group, lane] += stride[row, lane] * (state[group, row - terms] >> lane & 1)
                for row in range(rows):
                    for lane in range(LANES):
                        point[row, lane] += stride[row, lane]


def climb(Workspace space, const double[:, ::1] theta, const float[::1] reference, const float[::1] heats,
          uint16_t[:, ::1] states, uint16_t[::1] renewed, uint32_t[::1] random, bint swaps, int scans_a_jump,
          double[:, :, ::1] gaps, double[:, :, ::1] statistics, uint16_t[:, ::1] kept):
    """Scans one group's ladders once for each row of `gaps`, which is (scan, rung, lane).

    At even intervals the top rung fills `statistics`, and its last states fill `kept`.
    """
    cdef Py_ssize_t scan, record, records = statistics.shape[0], size = states.shape[1], rungs = heats.shape[0]
    cdef Py_ssize_t thin = gaps.shape[0] // max(records, 1), unkept = records - kept.shape[0]
    cdef int32_t jumps = space.graph.jumps
    cdef uint16_t[::1] scratch = np.empty(size, np.uint16)
    cdef double[:, ::1] gap = np.empty((rungs, LANES))
    cdef ladder_t ladder = ladder_t(rungs, &heats[0], &reference[0], &states[0, 0], &gap[0, 0], &renewed[0])
    with nogil:
        space.lanes.random = &random[0]
        space.lanes.state = &scratch[0]
        space.fold(&theta[0, 0])
        ladder_measure(&space.graph, &space.lanes, &ladder)
        space.lanes.state = &states[rungs - 1, 0]
        for scan in range(gaps.shape[0]):
            space.graph.jumps = 0 if scan % scans_a_jump else jumps
            ladder_scan(&space.graph, &space.lanes, &ladder, swaps)
            memcpy(&gaps[scan, 0, 0], ladder.gaps, sizeof(double) * LANES * rungs)
            record = scan // thin
            if (scan + 1) % thin == 0 and record < records:
                space.statistics(&statistics[record, 0, 0])
                if record >= unkept:
                    memcpy(&kept[record - unkept, 0], space.lanes.state, sizeof(uint16_t) * size)


def record(Workspace space, const double[:, ::1] theta, uint16_t[::1] state, uint32_t[::1] random, int sweeps,
           int thin, int sweeps_a_jump, double[:, :, ::1] statistics, uint16_t[:, ::1] kept,
           int32_t[:, ::1] held):
    """Advances one group by `sweeps`, and then by `thin` for each row of `statistics`. Its last states fill `kept`.

    `held` counts, for each set that jumps, the times that both of its phases held, and the jumps taken.
    """
    cdef Py_ssize_t done, row, unkept = statistics.shape[0] - kept.shape[0]
    cdef int32_t *counts = &held[0, 0]
    with nogil:
        space.lanes.state = &state[0]
        space.lanes.random = &random[0]
        space.fold(&theta[0, 0])
        for done in range(sweeps + thin * statistics.shape[0]):
            if done % sweeps_a_jump == 0:
                lanes_jump(&space.graph, &space.lanes, counts)
            space.sweep(1)
            if done >= sweeps and (done - sweeps + 1) % thin == 0:
                row = (done - sweeps) // thin
                space.statistics(&statistics[row, 0, 0])
                if row >= unkept:
                    memcpy(&kept[row - unkept, 0], &state[0], sizeof(uint16_t) * state.shape[0])


def pack(const uint8_t[:, ::1] outcomes, uint16_t[:, ::1] masks):
    cdef Py_ssize_t row, node, size = masks.shape[1]
    cdef const uint8_t *source
    cdef uint16_t *target
    with nogil:
        for row in range(masks.shape[0] * LANES if size else 0):
            source, target = &outcomes[row, 0], &masks[row // LANES, 0]
            for node in range(size):
                target[node] |= source[node] << row % LANES


def unpack(const uint16_t[:, ::1] masks, uint8_t[:, ::1] outcomes):
    cdef Py_ssize_t row, node, size = masks.shape[1]
    cdef const uint16_t *source
    cdef uint8_t *target
    with nogil:
        for row in range(outcomes.shape[0] if size else 0):
            source, target = &masks[row // LANES, 0], &outcomes[row, 0]
            for node in range(size):
                target[node] = source[node] >> row % LANES & 1
