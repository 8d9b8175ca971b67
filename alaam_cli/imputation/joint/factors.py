"""Translates one-outcome factors into features. One that no gap can change is a constant, whatever its kind."""

from collections.abc import Callable, Mapping

import numpy as np

from alaam_cli._core.live import Feeding, Operation
from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Column, Dataset, Derived
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import quoted
from alaam_cli.imputation.joint.features import Feature, Features, Graph, NotLiveError
from alaam_cli.model.assumptions.selection import as_listed
from alaam_cli.model.terms.lags import EarlierOutcome, Lagged
from alaam_cli.model.terms.term import Made, Nested, Use
from alaam_cli.model.terms.transforms import ROUNDING, Transform


def too_wide(use: Use) -> NotLiveError:
    return NotLiveError(f"that cannot follow {quoted(use.factor.labels[use.choice])} one person at a time")


def number_of(use: Use) -> list[float]:
    """Returns a factor's numeric argument, if it has one."""
    argument = use.factor.arguments[use.choice]
    return [argument.given] if argument and not isinstance(argument.given, Column) else []


class Views:
    """Makes the graphs that factors look at. Where ties are imputed, those follow the ties as they were given."""

    def __init__(self, features: Features, dataset: Dataset, given: Mapping[str, Graph]) -> None:
        """`given` has the graph of each relation with unknown ties."""
        self._features = features
        self._dataset = dataset
        self._given = given
        self._made = dict[tuple[str, int, Feeding], Graph]()

    def can_change(self, use: Use) -> bool:
        return use.is_on_ties and as_listed(self._dataset, use.factor.relation) in self._given

    def _node_maps(self, name: str) -> list[Ints]:
        """Returns where each given tie's ends lie in this relation. One tie may be there at several times."""
        if name == as_listed(self._dataset, name):
            return [np.arange(self._dataset.size)]
        panel = panel_of(self._dataset)
        earlier = self._node_maps(name.rpartition("@")[0])
        moved = [np.where(nodes == ABSENT, ABSENT, panel.following[nodes]) for nodes in earlier]
        staying = [np.where(panel.time[nodes] == 0, nodes, ABSENT) for nodes in earlier]
        return moved + staying if panel.from_start else moved

    def _feed(self, graph: Graph, name: str, steps: int, feeding: Feeding) -> None:
        listed = as_listed(self._dataset, name)
        relation = self._dataset.relation(listed)
        if not relation.directed:
            feeding = Feeding.BOTH_WAYS if relation.needs_both else Feeding.EITHER_WAY
        for nodes in self._node_maps(name):
            was_there = panel_of(self._dataset).earlier(steps)[nodes] != ABSENT if steps else True
            self._features.feeds.append((self._given[listed], graph, feeding, np.where(was_there, nodes, ABSENT)))

    def of(self, use: Use, feeding: Feeding = Feeding.FORWARDS) -> Graph:
        """Returns a factor's arcs: forwards, backwards, or those that go both ways."""
        network = use.network
        if use.values or network.alters > network.size:
            raise too_wide(use)
        key = use.factor.relation, use.source.steps if isinstance(use.source, Derived) else 0, feeding
        if key not in self._made:
            arcs = network.reversed_arcs if feeding == Feeding.BACKWARDS else network.arcs
            self._made[key] = self._features.graph(arcs[network.returned] if feeding == Feeding.BOTH_WAYS else arcs)
            if self.can_change(use):
                self._feed(self._made[key], *key)
        return self._made[key]


class Factors:
    """Translates factors and columns. `slots` has the columns with gaps, and `levels` the outcomes with any."""

    def __init__(
        self,
        features: Features,
        dataset: Dataset,
        views: Views,
        slots: Mapping[str, Feature],
        levels: Mapping[int, Feature],
    ) -> None:
        self.features = features
        self.views = views
        self._dataset = dataset
        self._slots = slots
        self._levels = levels
        self._lags = dict[tuple[int, int, int], Graph]()

    def _column_can_change(self, column: Column) -> bool:
        if isinstance(column, Made):
            return any(map(self._can_change, column.uses)) or any(map(self._column_can_change, column.made_of))
        if isinstance(column, EarlierOutcome):
            return column.outcome in self._levels
        return not isinstance(column, Derived) and column.name in self._slots

    def _can_change(self, use: Use) -> bool:
        return self.views.can_change(use) or bool(use.column and use.source and self._column_can_change(use.source))

    def earlier(self, feature: Feature, steps: int, first_time: int, last_time: int) -> Feature:
        """Returns a feature as it was some times before, for the nodes of these times. For the others it is 0."""
        key = steps, first_time, last_time
        if key not in self._lags:
            panel = panel_of(self._dataset)
            earlier = panel.earlier(steps)
            nodes = np.flatnonzero((earlier != ABSENT) & (panel.time >= first_time) & (panel.time <= last_time))
            self._lags[key] = self.features.graph(np.column_stack([nodes, earlier[nodes]]))
        return self.features.over(self._lags[key], feature)

    def _inside(self, lag: Lagged) -> Feature:
        return self.features.product(*map(self.of_use, lag.uses)) if lag.uses else self._of_column(lag.made_of[0])

    def _of_lag(self, lag: Lagged) -> Feature:
        panel = panel_of(self._dataset)
        if not (panel.from_start and lag.follows_the_outcome):
            return self.earlier(self._inside(lag), lag.steps, 0, len(panel.times))
        nobody = {0: self.features.constant(np.zeros(self.features.size))}
        before_the_start = Factors(self.features, self._dataset, self.views, self._slots, nobody)._inside(lag)
        return self.features.sum(
            self.earlier(before_the_start, lag.steps, 0, lag.steps - 1),
            self.earlier(self._inside(lag), lag.steps, lag.steps, len(panel.times)),
        )

    def _transformed(self, values: Feature, transform: Transform) -> Feature:
        features = self.features
        k = transform.k or 0

        def plus(number: float) -> Feature:
            return features.sum(values, features.constant(np.full(features.size, number)))

        recipes = {
            "above": lambda: features.mapped(Operation.IS_POSITIVE, plus(-k - ROUNDING)),
            "log": lambda: features.mapped(Operation.LOG, values),
            "log1p": lambda: features.mapped(Operation.LOG, plus(1)),
            "centre": lambda: plus(-k),
        }
        return recipes[transform.name]()

    def _of_column(self, column: Column) -> Feature:
        if not self._column_can_change(column):
            return self.features.constant(column.values)
        if isinstance(column, Lagged):
            return self._of_lag(column)
        if isinstance(column, Nested):
            product = self.features.product(*map(self.of_use, column.uses))
            return self._transformed(product, column.transform) if column.transform else product
        if isinstance(column, EarlierOutcome):
            return self.features.looked_up(self._levels[column.outcome], np.array(column.scores, float))
        return self._slots[column.name]

    def argument(self, use: Use) -> Feature:
        """Returns a factor's column, or its dummy."""
        assert use.source
        values = self._of_column(use.source)
        if use.level is None or use.source.levels is None:
            return values
        return self.features.looked_up(values, 1.0 * (np.array(use.source.levels) == use.level))

    def _over_contacts(self, use: Use, values: Feature) -> Feature:
        """Sums a feature over contacts. In a two-mode network, those are the others at each of one's events."""
        features = self.features
        if not use.network.two_mode:
            return features.over(self.views.of(use), values)
        by_event = features.over(self.views.of(use, Feeding.BACKWARDS), values)
        less_own = features.product(values, features.constant(-use.network.out_degree))
        return features.sum(features.over(self.views.of(use), by_event), less_own)

    def _alter_sum(self, use: Use) -> Feature:
        return self._over_contacts(use, self.argument(use))

    def _alter_mean(self, use: Use) -> Feature:
        return self.features.ratio(self._alter_sum(use), self._over_contacts(use, self.features.ones))

    def _in_alter_sum(self, use: Use) -> Feature:
        return self.features.over(self.views.of(use, Feeding.BACKWARDS), self.argument(use))

    def _in_alter_mean(self, use: Use) -> Feature:
        return self.features.ratio(self._in_alter_sum(use), self._degree(use, Feeding.BACKWARDS))

    def _degree(self, use: Use, feeding: Feeding) -> Feature:
        return self.features.degree(self.views.of(use, feeding))

    def _by_degree(self, use: Use) -> Feature:
        definition = use.factor.definition
        assert definition.of_count
        degree = self._degree(use, Feeding.BACKWARDS if "in_" in definition.name else Feeding.FORWARDS)
        return self.features.looked_up(
            degree, definition.of_count(np.arange(self.features.size + 1.0), *number_of(use))
        )

    def _no_contacts(self, use: Use) -> Feature:
        return self.features.looked_up(self._degree(use, Feeding.FORWARDS), np.eye(1, self.features.size + 1)[0])

    def _brokerage(self, use: Use) -> Feature:
        features = self.features
        paths = features.product(self._degree(use, Feeding.FORWARDS), self._degree(use, Feeding.BACKWARDS))
        minus = features.constant(-np.ones(features.size))
        return features.sum(paths, features.product(minus, self._degree(use, Feeding.BOTH_WAYS)))

    def _matching(self, feeding: Feeding, comparison: Operation) -> Callable[[Use], Feature]:
        return lambda use: self.features.over(self.views.of(use, feeding), self.argument(use), comparison)

    def _recipes(self) -> dict[str, Callable[[Use], Feature]]:
        prefixes = {"": Feeding.FORWARDS, "in_": Feeding.BACKWARDS, "reciprocal_": Feeding.BOTH_WAYS}
        matching = {
            prefix + name: self._matching(feeding, comparison)
            for prefix, feeding in prefixes.items()
            for name, comparison in (("same", Operation.SAME), ("different", Operation.DIFFERENT))
        }
        return matching | {
            "attr": self.argument,
            "alter_sum": self._alter_sum,
            "alter_mean": self._alter_mean,
            "in_alter_sum": self._in_alter_sum,
            "in_alter_mean": self._in_alter_mean,
            "group_mean": self._alter_mean,
            "no_contacts": self._no_contacts,
            "reciprocal_degree": lambda use: self._degree(use, Feeding.BOTH_WAYS),
            "brokerage": self._brokerage,
        }

    def of_use(self, use: Use) -> Feature:
        if not self._can_change(use):
            return self.features.constant(np.asarray(use.build()))
        if use.factor.definition.of_count:
            return self._by_degree(use)
        if recipe := self._recipes().get(use.factor.definition.name):
            return recipe(use)
        raise too_wide(use)
