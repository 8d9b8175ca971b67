"""Describes features for the kernel. A *feature* is a number for each node, which is made from earlier features."""

import numpy as np

from alaam_cli._core.live import Feeding, Operation
from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.panel import ABSENT

Feature = int  # its place among the features
Graph = int


class NotLiveError(Exception):
    """The joint chain cannot serve a study. The message gives the reason, as the end of a sentence."""


class Features:
    """Collects features, and the graphs that they sum over. A feature that is asked for twice is made once."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.graphs = list[Ints]()
        self.feeds = list[tuple[Graph, Graph, Feeding, Ints]]()
        self._rules = list[tuple[int, ...]]()
        self._given = dict[Feature, Floats]()
        self._made = dict[object, Feature]()
        self._read = set[Feature]()
        self._tables = list[float]()
        self.ones = self.constant(np.ones(size))

    def _new(self, *rule: int) -> Feature:
        self._rules.append(rule)
        return len(self._rules) - 1

    def _derived(
        self, operation: Operation, first: Feature, second: Feature = ABSENT, graph: Graph = ABSENT, table: int = ABSENT
    ) -> Feature:
        rule = operation, first, second, graph, table
        if rule not in self._made:
            self._made[rule] = self._new(*rule)
        return self._made[rule]

    def slot(self, values: Floats) -> Feature:
        """Makes a feature whose values can be set."""
        feature = self._new(Operation.GIVEN, ABSENT, ABSENT, ABSENT, ABSENT)
        self._given[feature] = values
        return feature

    def constant(self, values: Floats) -> Feature:
        key = np.asarray(values, float).tobytes()
        if key not in self._made:
            self._made[key] = self.slot(values)
        return self._made[key]

    def graph(self, arcs: Ints) -> Graph:
        self.graphs.append(np.asarray(arcs, np.int32))
        return len(self.graphs) - 1

    def table(self, values: Floats) -> int:
        """Returns where these values start among all tables."""
        self._tables += values.tolist()
        return len(self._tables) - len(values)

    def sum(self, first: Feature, second: Feature) -> Feature:
        return self._derived(Operation.SUM, first, second)

    def product(self, *factors: Feature) -> Feature:
        product, *others = [factor for factor in factors if factor != self.ones] or [self.ones]
        for factor in others:
            product = self._derived(Operation.PRODUCT, product, factor)
        return product

    def ratio(self, first: Feature, second: Feature) -> Feature:
        """It is 0 where the second is."""
        return self._derived(Operation.RATIO, first, second)

    def mapped(self, operation: Operation, feature: Feature) -> Feature:
        """Puts a feature through a function of one value."""
        return self._derived(operation, feature)

    def looked_up(self, places: Feature, table: Floats) -> Feature:
        key = places, table.tobytes()
        if key not in self._made:
            self._made[key] = self._derived(Operation.LOOKUP, places, table=self.table(table))
        return self._made[key]

    def over(self, graph: Graph, feature: Feature, operation: Operation = Operation.OVER_ARCS) -> Feature:
        """Sums a feature over each node's receivers, or else counts those who are the same or different in it."""
        return self._derived(operation, feature, graph=graph)

    def degree(self, graph: Graph) -> Feature:
        return self.over(graph, self.ones)

    def read(self, feature: Feature) -> Feature:
        """Marks a feature as one that a term reads, and returns it."""
        self._read.add(feature)
        return feature

    def rules(self) -> Ints:
        return np.array([(*rule, feature in self._read) for feature, rule in enumerate(self._rules)], np.int32)

    def values(self) -> Floats:
        """Returns the (feature, node) values that are given. The kernel computes the others."""
        values = np.zeros((len(self._rules), self.size))
        for feature, given in self._given.items():
            values[feature] = given
        return values

    def tables(self) -> Floats:
        return np.array(self._tables, float)
