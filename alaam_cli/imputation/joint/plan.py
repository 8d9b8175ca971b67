"""A study with gaps, as the arrays that the kernel takes."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from alaam_cli.arrays import Floats, Ints, distinct, pair_keys, starts
from alaam_cli.data.panel import ABSENT
from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint import couplings
from alaam_cli.imputation.joint.couplings import Coupling
from alaam_cli.imputation.joint.factors import Factors, Views, too_wide
from alaam_cli.imputation.joint.features import Feature, Features, Graph
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Gaps, UnknownOutcome
from alaam_cli.model.assumptions.groups import Groups
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term, Use


@frozen
class Plan:
    """The kernel's files name the columns of each table. Its *groups* are those whose parameters differ."""

    size: int
    width: int
    term_count: int
    group_count: int
    # The features
    graphs: list[Ints]
    rules: Ints
    values: Floats
    tables: Floats
    feeds: Ints
    feed_nodes: Ints
    # The terms
    singles: Ints
    pairs: Ints
    coefficients: list[tuple[float, float, float]]  # of each pair
    links: Ints
    # The nodes
    outcomes: Ints
    freedom: Feature
    in_play: np.ndarray
    group: Ints
    members: Ints  # those in play, by group
    first_member: Ints
    # What edits change
    level_slots: Ints
    column_slots: Mapping[str, Feature]
    given_graphs: Mapping[str, Graph]


def _table(rows: Sequence[Sequence[int] | Ints], width: int) -> Ints:
    return np.array(rows, np.int32).reshape(len(rows), width)


def _lie_in(blocks: Ints, groups: Groups) -> bool:
    """Says whether every block is within one group."""
    return len(distinct(pair_keys(blocks, groups.member))) == len(distinct(blocks))


class _Terms:
    """Translates terms into *singles*, which are on one outcome, and *pairs*."""

    def __init__(self, factors: Factors, model: Model, gaps: Gaps) -> None:
        self._hierarchy = model.hierarchy
        each = (unknown.gaps.blocks for unknown in gaps.unknowns if isinstance(unknown, UnknownTies))
        self._blocks_lie_in_groups = bool(model.hierarchy) and all(
            _lie_in(blocks, model.hierarchy.groups) for blocks in each
        )
        self.singles = list[tuple[int, ...]]()
        self.pairs = list[tuple[int, ...]]()
        self.coefficients = list[tuple[float, float, float]]()
        self.links = dict[tuple[int, ...], int]()
        self._factors = factors
        self._features = factors.features
        self._outcome_of = [outcome for outcome, places in enumerate(model.outcomes.places) for _ in places]
        self._oneself = self._features.graph(np.arange(model.dataset.size).repeat(2).reshape(-1, 2))
        for place, term in enumerate(model.terms):
            self._add(place, term)

    def _add_pair(self, place: int, weight: Feature, coupling: Coupling, own: int, other: int) -> None:
        features = self._features
        features.read(
            features.over(coupling.graph, coupling.labels, coupling.comparison)
        )  # so that its arcs are watched
        rule = coupling.graph, coupling.comparison, coupling.labels, self._outcome_of[own]
        links = self.links.setdefault(rule, len(self.links))
        whole_weight = features.read(features.product(weight, coupling.weight))
        self.pairs.append((place, whole_weight, own, other, links, coupling.table))
        self.coefficients.append((coupling.both, coupling.own_alone, coupling.other_alone))

    def _is_shared_between_groups(self, place: int, use: Use) -> bool:
        """Says whether a tie may take the mean of two groups' parameters. Its column's mean would multiply that."""
        hierarchy = self._hierarchy
        is_symmetric = not use.network.directed or use.factor.definition.name == "reciprocal_contagion"
        if not (hierarchy.places_of(place) and is_symmetric and use.factor.definition.outcomes == 2):
            return False
        member = hierarchy.groups.member
        if self._factors.views.can_change(use):
            return not self._blocks_lie_in_groups
        return bool(np.diff(member[use.network.ties]).any())

    def _add(self, place: int, term: Term) -> None:
        tying = [use for use in term.uses if use.factor.definition.order > 1 or use.other_outcome]
        if len(tying) > 1:
            raise too_wide(tying[1])
        others = [use for use in term.uses if not (tying and use is tying[0])]
        weight = self._features.product(*map(self._factors.of_use, others))
        if tying and others and self._is_shared_between_groups(place, tying[0]):
            raise too_wide(tying[0])
        if not tying:
            self.singles += [(place, self._features.read(weight), indicator) for indicator in term.target]
        elif other_outcome := tying[0].other_outcome:
            coupling = couplings.of_another_outcome(tying[0], self._factors, self._oneself)
            for own, other in product(term.target, other_outcome.target):
                self._add_pair(place, weight, coupling, own, other)
        else:
            for coupling, own in product(couplings.of_contagion(tying[0], self._factors), term.target):
                self._add_pair(place, weight, coupling, own, own)


def _counted_and_free(model: Model, factors: Factors, levels: list[Feature]) -> tuple[list[Feature], Feature]:
    """Returns the levels that the statistics count, and whether a node is modelled.

    Where the outcome is irreversible, both depend on the time before.
    """
    features = factors.features
    free = features.constant(1.0 * model.variables.modelled)
    panel = model.dataset.panel
    if not (panel and panel.irreversible):
        return levels, free
    lacks_it = features.looked_up(levels[0], np.array([1.0, 0.0]))
    at_the_start = features.constant(1.0 * (panel.from_start & (panel.previous == ABSENT)))
    at_risk = features.sum(at_the_start, factors.earlier(lacks_it, 1, 1, len(panel.times)))
    return [features.product(levels[0], at_risk)], features.product(free, at_risk)


def plan_of(model: Model, gaps: Gaps) -> Plan:
    """Describes the model at which the imputation starts. It raises NotLiveError for a term that the kernel lacks."""
    dataset = model.dataset
    features = Features(dataset.size)
    of_ties = {unknown.gaps.relation for unknown in gaps.unknowns if isinstance(unknown, UnknownTies)}
    given_graphs = {name: features.graph(dataset.relation(name).as_given.ties) for name in sorted(of_ties)}
    column_slots = {name: features.slot(dataset.columns[name].values) for name in gaps.columns}
    levels = [features.slot(1.0 * of_outcome.clip(0)) for of_outcome in dataset.outcomes.levels_of(dataset.recorded).T]
    imputed = {gap.outcome: levels[gap.outcome] for gap in gaps.unknowns if isinstance(gap, UnknownOutcome)}
    factors = Factors(features, dataset, Views(features, dataset, given_graphs), column_slots, imputed)

    terms = _Terms(factors, model, gaps)
    counted, free = _counted_and_free(model, factors, levels)
    outcomes = [
        (places.start, len(places), outcome.ordered, features.read(level))
        for outcome, places, level in zip(dataset.outcomes, dataset.outcomes.places, counted, strict=True)
    ]
    freedom = features.read(free)

    in_play = dataset.panel.in_play if dataset.panel else np.ones(dataset.size, bool)
    group = model.hierarchy.groups.member if model.hierarchy else np.zeros(dataset.size, np.int32)
    nodes = np.flatnonzero(in_play)
    return Plan(
        size=dataset.size,
        width=dataset.outcomes.width,
        term_count=len(model.terms),
        group_count=int(group.max()) + 1,
        graphs=features.graphs,
        rules=features.rules(),
        values=features.values(),
        tables=features.tables(),
        feeds=_table([(source, target, feeding) for source, target, feeding, _ in features.feeds], 3),
        feed_nodes=_table([of_feed for *_, of_feed in features.feeds], dataset.size),
        singles=_table(terms.singles, 3),
        pairs=_table(terms.pairs, 6),
        coefficients=terms.coefficients,
        links=_table(list(terms.links), 4),
        outcomes=_table(outcomes, 4),
        freedom=freedom,
        in_play=in_play.view(np.uint8),
        group=group.astype(np.int32),
        members=nodes[np.argsort(group[nodes], kind="stable")].astype(np.int32),
        first_member=starts(np.bincount(group[nodes])),
        level_slots=np.array(levels, np.int32),
        column_slots=column_slots,
        given_graphs=given_graphs,
    )
