# A number for each node is a *feature*. Each is made from earlier ones, and is kept up to date as the gaps change.

from libc.math cimport NAN, log

cpdef enum Operation:
    GIVEN  # a constant, or the values of a column with gaps
    SUM
    PRODUCT
    RATIO  # 0 where the divisor is
    LOOKUP  # of the first, in a table
    OVER_ARCS  # the sum of the first over a node's receivers
    SAME  # how many of its receivers have its value of the first
    DIFFERENT
    LOG  # of the first
    IS_POSITIVE

cpdef enum Feeding:  # how a tie as it was given becomes arcs
    FORWARDS
    BACKWARDS
    EITHER_WAY
    BOTH_WAYS

cdef enum:  # the columns of a plan's features
    OPERATION
    FIRST
    SECOND
    GRAPH
    TABLE
    IS_READ  # by a term. A node whose features of this kind are touched has new terms

cdef enum:  # the columns of its feeds
    SOURCE
    TARGET
    FEEDING

cdef enum:
    ABSENT = -1


cdef inline bint is_unchanged(double old, double new) noexcept nogil:
    return old == new or (old != old and new != new)


cdef inline bint passes(int comparison, double own, double other) noexcept nogil:
    """A missing label is neither the same nor different."""
    if comparison == SAME:
        return own == other
    return comparison != DIFFERENT or own < other or own > other


@cython.final
cdef class Features:
    """Holds the features and the graphs, and can undo all changes since the last `keep`."""

    cdef Py_ssize_t size, count
    cdef Graphs graphs
    cdef const int32_t[:, ::1] rules, feeds, feed_nodes
    cdef const double[::1] tables
    cdef double[:, ::1] values, old_values
    cdef unsigned char[:, ::1] is_stale, is_changed
    cdef unsigned char[::1] is_touched
    cdef Lists stale, users_of_feature, users_of_graph, logs
    cdef List *touched  # the nodes that have new terms
    cdef List *changed  # a feature and a node, for each value that has changed
    cdef List *toggled  # a graph and two nodes, for each arc that has

    def __init__(self, plan):
        self.size = plan.size
        self.count = len(plan.rules)
        self.graphs = Graphs(plan.size, plan.graphs)
        self.rules = plan.rules
        self.feeds = plan.feeds
        self.feed_nodes = plan.feed_nodes
        self.tables = plan.tables
        self.values = plan.values.copy()
        self.old_values = np.empty_like(plan.values)
        self.is_stale = np.zeros(plan.values.shape, np.uint8)
        self.is_changed = np.zeros(plan.values.shape, np.uint8)
        self.is_touched = np.zeros(self.size, np.uint8)
        self.stale = Lists(self.count)
        self.users_of_feature = Lists(self.count)
        self.users_of_graph = Lists(len(plan.graphs))
        self.logs = Lists(3)
        self.touched = self.logs.of
        self.changed = self.logs.of + 1
        self.toggled = self.logs.of + 2
        self._compute_all()

    cdef int _compute_all(self) except -1:
        cdef int32_t feature, node, column
        for feature in range(self.count):
            if self.rules[feature, OPERATION] == GIVEN:
                continue
            for column in range(FIRST, GRAPH):
                if self.rules[feature, column] != ABSENT:
                    append(self.users_of_feature.of + self.rules[feature, column], feature)
            if self.rules[feature, GRAPH] != ABSENT:
                append(self.users_of_graph.of + self.rules[feature, GRAPH], feature)
            for node in range(self.size):
                self.values[feature, node] = self._computed(feature, node)
        return 0

    cdef double _over_arcs(self, const int32_t *rule, int32_t node) noexcept nogil:
        cdef const nodes_t *named = self.graphs.of[rule[GRAPH]].out + node
        cdef const double *values = &self.values[rule[FIRST], 0]
        cdef double total = 0
        cdef int32_t k
        for k in range(named.size):
            if rule[OPERATION] == OVER_ARCS:
                total += values[named.items[k]]
            else:
                total += passes(rule[OPERATION], values[node], values[named.items[k]])
        return total

    cdef double _computed(self, int32_t feature, int32_t node) noexcept nogil:
        cdef const int32_t *rule = &self.rules[feature, 0]
        cdef double first = self.values[rule[FIRST], node], second
        if rule[GRAPH] != ABSENT:
            return self._over_arcs(rule, node)
        if rule[OPERATION] == LOOKUP:
            return self.tables[rule[TABLE] + <Py_ssize_t> first] if first == first else first
        if rule[OPERATION] == LOG:
            return log(first) if first > 0 else NAN
        if rule[OPERATION] == IS_POSITIVE:
            return first > 0 if first == first else first
        second = self.values[rule[SECOND], node]
        if rule[OPERATION] == SUM:
            return first + second
        if rule[OPERATION] == PRODUCT:
            return first * second
        return first / second if second else 0

    cdef inline int _make_stale(self, int32_t feature, int32_t node) except -1 nogil:
        if not self.is_stale[feature, node]:
            self.is_stale[feature, node] = True
            append(self.stale.of + feature, node)
        return 0

    cdef inline int _touch(self, int32_t node) except -1 nogil:
        if not self.is_touched[node]:
            self.is_touched[node] = True
            append(self.touched, node)
        return 0

    cdef int _tell_users(self, int32_t feature, int32_t node) except -1 nogil:
        cdef const List *users = self.users_of_feature.of + feature
        cdef const nodes_t *namers
        cdef int32_t index, user, k
        for index in range(users.size):
            user = users.items[index]
            if self.rules[user, OPERATION] != OVER_ARCS:
                self._make_stale(user, node)
            if self.rules[user, GRAPH] != ABSENT:
                namers = self.graphs.of[self.rules[user, GRAPH]].into + node
                for k in range(namers.size):
                    self._make_stale(user, namers.items[k])
        return 0

    cdef int set_value(self, int32_t feature, int32_t node, double value) except -1 nogil:
        if is_unchanged(self.values[feature, node], value):
            return 0
        if not self.is_changed[feature, node]:
            self.is_changed[feature, node] = True
            self.old_values[feature, node] = self.values[feature, node]
            append(self.changed, feature)
            append(self.changed, node)
        self.values[feature, node] = value
        if self.rules[feature, IS_READ]:
            self._touch(node)
        return self._tell_users(feature, node)

    cdef int _toggle(self, int32_t graph, int32_t sender, int32_t receiver) except -1 nogil:
        cdef const List *users = self.users_of_graph.of + graph
        cdef int32_t index
        toggle_arc(self.graphs.of + graph, sender, receiver)
        append(self.toggled, graph)
        append(self.toggled, sender)
        append(self.toggled, receiver)
        for index in range(users.size):
            self._make_stale(users.items[index], sender)
        return 0

    cdef int toggle_tie(self, int32_t graph, int32_t sender, int32_t receiver) except -1 nogil:
        """Toggles a tie as it was given, and the arcs that it makes in the graphs that the terms use."""
        cdef bint is_returned = is_in(self.graphs.of[graph].out + receiver, sender)
        cdef int32_t feed, feeding, first, second
        self._toggle(graph, sender, receiver)
        for feed in range(self.feeds.shape[0]):
            feeding = self.feeds[feed, FEEDING]
            first = self.feed_nodes[feed, sender]
            second = self.feed_nodes[feed, receiver]
            if self.feeds[feed, SOURCE] != graph or first == ABSENT or second == ABSENT:
                continue
            if feeding >= EITHER_WAY and is_returned != (feeding == BOTH_WAYS):
                continue
            if feeding != BACKWARDS:
                self._toggle(self.feeds[feed, TARGET], first, second)
            if feeding != FORWARDS:
                self._toggle(self.feeds[feed, TARGET], second, first)
        return 0

    cdef int update(self) except -1 nogil:
        """Computes the stale values again."""
        cdef int32_t feature, node
        cdef List *nodes
        for feature in range(self.count):
            nodes = self.stale.of + feature
            while nodes.size:
                nodes.size -= 1
                node = nodes.items[nodes.size]
                self.is_stale[feature, node] = False
                self.set_value(feature, node, self._computed(feature, node))
                if self.rules[feature, IS_READ] and self.rules[feature, GRAPH] != ABSENT:
                    self._touch(node)  # its arcs may be others, although their count is the same
        return 0

    cdef int undo(self) except -1 nogil:
        cdef Py_ssize_t index
        cdef const int32_t *entry
        for index in range(0, self.changed.size, 2):
            entry = self.changed.items + index
            self.values[entry[0], entry[1]] = self.old_values[entry[0], entry[1]]
        for index in range(0, self.toggled.size, 3):
            entry = self.toggled.items + index
            toggle_arc(self.graphs.of + entry[0], entry[1], entry[2])
        return 0

    cdef void keep(self) noexcept nogil:
        """Forgets what has changed."""
        cdef Py_ssize_t index
        for index in range(0, self.changed.size, 2):
            self.is_changed[self.changed.items[index], self.changed.items[index + 1]] = False
        for index in range(self.touched.size):
            self.is_touched[self.touched.items[index]] = False
        self.changed.size = 0
        self.toggled.size = 0
        self.touched.size = 0
