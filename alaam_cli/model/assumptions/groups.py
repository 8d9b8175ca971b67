"""Groups of nodes, and the terms whose parameters vary normally between them."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from itertools import combinations

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys
from alaam_cli.data.dataset import Dataset, Events, Relation
from alaam_cli.decompositions import eigh
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.assumptions.priors import by_term
from alaam_cli.model.statistics.forms import Part
from alaam_cli.model.statistics.polynomial import Polynomial, parts_of
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes
from alaam_cli.spec.model import ByTerm, GroupsSpec
from alaam_cli.spec.study import Spec

_MOST_NAMED = 12  # terms, in a note


@frozen
class Groups:
    column: str
    names: tuple[str, ...]
    member: Ints  # each node's group, held nodes included
    counted: Bools | slice = field(default_factory=lambda: slice(None))  # over time, the nodes of the modelled times

    def __len__(self) -> int:
        return len(self.names)

    def is_level(self, values: Floats) -> bool:
        """Whether these values differ only between groups."""
        by_group = np.empty(len(self))
        member = self.member[self.counted]
        by_group[member] = values[self.counted]
        return bool((by_group[member] == values[self.counted]).all())


@frozen
class Hierarchy:
    """The terms that vary between groups. If none does it is false, and adds nothing to a model.

    A group's parameter is the term's own, plus a deviation. Deviations are ordered by group, and then by term.
    The intercepts of ordered levels share one deviation, and count as one term here.
    """

    groups: Groups
    shifts: Ints  # (varying term, term of the model): 1 where the one's deviation is added to the other
    terms: tuple[str, ...]
    scales: Floats  # of the half-normal prior on each sd
    correlated: bool

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def varying(self) -> Ints:
        """Each one's place among the model's terms, or the first of its places."""
        return self.shifts.argmax(axis=1) if self else np.empty(0, int)

    def places_of(self, term: int) -> list[int]:
        """Among the varying terms, of the deviation that is added to this term of the model. There may be none."""
        return np.flatnonzero(self.shifts[:, term]).tolist() if self else []

    @property
    def size(self) -> int:
        """The number of deviations."""
        return len(self.groups) * len(self.varying)

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the *spreads*: the sds, and then any correlations."""
        pairs = combinations(self.terms, 2) if self.correlated else ()
        return (*(f"sd({term})" for term in self.terms), *(f"cor({first}, {second})" for first, second in pairs))

    def sds(self, spreads: Floats) -> Floats:
        return spreads[..., : len(self.terms)]

    def correlations(self, spreads: Floats) -> Floats:
        """Returns a matrix for each row of spreads."""
        count = len(self.terms)
        matrices = np.tile(np.eye(count), (len(spreads), 1, 1))
        if len(self.labels) > count:
            first, second = np.triu_indices(count, 1)
            matrices[:, first, second] = matrices[:, second, first] = spreads[:, count:]
        return matrices

    def log_prior(self, spreads: Floats) -> Floats:
        """Returns the log density of half-normal sds and LKJ(2) correlations, up to a constant."""
        if not self:
            return np.zeros(len(spreads))
        of_sds = -((self.sds(spreads) / self.scales) ** 2).sum(axis=1) / 2
        return of_sds + np.linalg.slogdet(self.correlations(spreads))[1]

    def new_deviations(self, spreads: Floats, generator: np.random.Generator) -> Floats:
        """Draws the deviations of fresh groups, for each row of spreads."""
        values, vectors = eigh(self.correlations(spreads))
        roots = self.sds(spreads)[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None]
        normal = generator.standard_normal((len(spreads), len(self.groups), len(self.terms)))
        return (normal @ roots.swapaxes(1, 2)).reshape(len(spreads), -1)

    def deviation_of(self, member: Ints, varying_term: int) -> Ints:
        """Returns the place among the deviations of this term's, for nodes in these groups."""
        return member * len(self.terms) + varying_term

    def widened(self, pooled: Polynomial, terms: Sequence[Term]) -> Polynomial:
        """Adds a term to the polynomial for each deviation: that group's share of the statistic."""
        if not self:
            return pooled
        pieces: list[Part] = [*pooled.orders, pooled.tallies]
        for place, index in np.argwhere(self.shifts).tolist():
            pieces += parts_of(terms[index], pooled.terms + self.deviation_of(self.groups.member, place))
        return pooled.with_parts(np.append(pooled.constant, np.zeros(self.size)), pieces)


NOTHING_VARIES = Hierarchy(Groups("", (), np.empty(0, np.int32)), np.empty((0, 0), int), (), np.empty(0), False)


def in_groups(dataset: Dataset, spec: Spec) -> Dataset:
    """Returns the data with the relation that joins each node to its group, if the config names groups."""
    if spec.groups is None or dataset.groups:
        return dataset
    values = dataset.column(spec.groups.by, ("groups", "by")).values
    nodes = np.flatnonzero(~np.isnan(values))
    group = np.unique(values[nodes], return_inverse=True)[1]
    if dataset.panel:
        group = np.unique(pair_keys(dataset.panel.time[nodes], group), return_inverse=True)[1]
    events = Events([""] * (group.max(initial=-1) + 1), {})
    ties = np.column_stack([nodes, group]).astype(np.int32)
    return replace(dataset, groups=Relation(ties, directed=False, events=events))


def make_groups(dataset: Dataset, spec: GroupsSpec, notes: Notes) -> Groups:
    key = ("groups", "by")
    column = dataset.column(spec.by, key)
    in_play = dataset.panel.in_play if dataset.panel else np.ones(dataset.size, bool)
    if (gaps := np.isnan(column.values) & in_play).any():
        raise InputError(
            f"Column {quoted(column.name)} gives no group for {counted(gaps.sum(), 'node')}: "
            f"{dataset.name_nodes(gaps)}. Give each a group, or leave them out with `attributes.keep`.",
            key,
        )
    values, sizes = np.unique(column.values[in_play], return_counts=True)
    member = np.where(in_play, np.searchsorted(values, column.values), 0)  # other times' nodes count for nothing
    network = dataset.network
    members = "nodes"
    if panel := dataset.panel:
        network = network.only(network.within(panel.time == len(panel.times) - 1))
        memberships = key_pairs(distinct(pair_keys(member, panel.person)[in_play]))
        sizes = np.bincount(memberships[:, 0])
        members = "people"
    between = network.described_between(member)
    notes.add(
        f"{counted(len(values), 'group')} by {quoted(column.name)}, of {sizes.min():,} to {sizes.max():,} {members}, "
        f"with {between} between them{' at the last time' if panel else ''}."
    )
    return Groups(column.name, tuple(map(column.label, values.tolist())), member.astype(np.int32), in_play)


def _named(texts: Sequence[str], terms: Sequence[Term], reader: TermReader) -> list[int]:
    """Any spelling of a term will do. A category stands for its dummies, and a bare term for each outcome's."""
    identities = [term.identity for term in terms]
    chosen = set()
    for index, text in enumerate(texts):
        try:
            wanted = reader.terms_of(text)
        except InputError:
            wanted = []
        places = [identities.index(term.identity) for term in wanted if term.identity in identities]
        if not places or (len(places) < len(wanted) and len(reader.dataset.outcomes) == 1):
            labels = [term.label for term in terms]
            hint = did_you_mean(text, labels) or f" The terms are {first_few(labels, 12)}."
            raise InputError(
                f"{quoted(text)} is not a term of the model, so it cannot vary. Add it to `terms`.{hint}",
                ("groups", "vary", index),
            )
        chosen.update(places)
    return sorted(chosen)


def _with_shared_intercepts(varying: Ints, terms: Sequence[Term]) -> dict[str, list[int]]:
    """Returns the places of the terms that each deviation is added to, by its label."""
    outcomes = terms[0].outcomes
    by_label = {terms[place].label: [place] for place in varying.tolist()}
    for outcome, indicators in zip(outcomes, outcomes.places, strict=True):
        intercepts = [k for k, term in enumerate(terms) if term.is_intercept and term.target[0] in indicators]
        if outcome.levels and outcome.ordered and set(intercepts) <= set(varying.tolist()):
            by_label = {label: places for label, places in by_label.items() if places[0] not in intercepts}
            by_label[f"{outcome.name}~intercept" if outcomes.are_named else "intercept"] = intercepts
    return dict(sorted(by_label.items(), key=lambda item: item[1]))


def _varying(spec: GroupsSpec, groups: Groups, terms: Sequence[Term], reader: TermReader, notes: Notes) -> Ints:
    """Within a group, a term with a group-level covariate is a multiple of the term without it."""
    level = [k for k, term in enumerate(terms) if any(map(groups.is_level, term.covariates))]
    if spec.vary is None:
        if level:
            notes.add(f"These terms describe whole groups, so are common: {first_few(terms[k].label for k in level)}.")
        return np.setdiff1d(np.arange(len(terms)), level)
    chosen = _named(spec.vary, terms, reader)
    if refused := [terms[k].label for k in chosen if k in level]:
        raise InputError(
            f"{first_few(refused)} cannot vary between groups: its covariate is the same throughout each group, and "
            "explains the variation of another term. Take it out of `groups.vary`.",
            ("groups", "vary"),
        )
    return np.array(chosen, int)


def _prior_scales(given: ByTerm, terms: Sequence[Term], labels: Sequence[str], effects: Floats) -> Floats:
    """Returns the scale of the half-normal prior on each sd.

    By default one moves a typical node's log odds by about 1.
    """
    for term in terms:
        if isinstance(given, Mapping) and term.label in given and term.label not in labels:
            raise InputError(
                f"{quoted(term.label)} does not vary, so it has no sd between groups. Add it to `groups.vary`, or "
                "remove it.",
                ("groups", "sd", term.label),
            )
    scales = by_term(given, labels, np.nan, ("groups", "sd")).astype(float)
    defaults = [float(f"{1 / (effect or 1):.2g}") for effect in effects]
    return np.where(np.isnan(scales), defaults, scales)


def _described(hierarchy: Hierarchy) -> str:
    priors = [f"{label} {scale:g}" for label, scale in zip(hierarchy.terms, hierarchy.scales, strict=True)]
    if len(priors) > _MOST_NAMED:
        priors[_MOST_NAMED:] = ["..."]
    text = f"Varying between groups, with the scale of the half-normal prior on each sd: {', '.join(priors)}."
    if len(hierarchy.labels) > len(hierarchy.terms):
        text += " Their correlations have an LKJ(2) prior."
    return text


def make_hierarchy(
    spec: GroupsSpec, groups: Groups, terms: Sequence[Term], reader: TermReader, root: Floats, notes: Notes
) -> Hierarchy:
    """Reads the config's `groups`. The length of `root` times a change in theta is how far a typical log odds moves."""
    by_label = _with_shared_intercepts(_varying(spec, groups, terms, reader, notes), terms)
    labels = tuple(by_label)
    shifts = np.array([np.isin(range(len(terms)), places) for places in by_label.values()], int)
    if spec.correlated and len(labels) < 2:
        notes.add("Fewer than two terms vary, so there is no correlation to estimate.")
    if not labels:
        notes.add("No term varies between the groups: they are pooled.")
        return NOTHING_VARIES
    if len(groups) < 2:
        raise InputError(
            f"Column {quoted(groups.column)} has one group, and nothing can vary between groups. Name another column, "
            "or remove `groups`.",
            ("groups", "by"),
        )
    scales = _prior_scales(spec.sd, terms, labels, np.linalg.norm(root @ shifts.T, axis=0))
    hierarchy = Hierarchy(groups, shifts, labels, scales, spec.correlated)
    if clash := {term.label for term in terms} & set(hierarchy.labels):
        raise InputError(f"The term {quoted(min(clash))} has the name of a spread between groups. Rename its column.")
    notes.add(_described(hierarchy))
    return hierarchy
