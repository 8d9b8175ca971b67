"""The measures of one relation. A pair counts only where it is known whether it is tied."""

from collections.abc import Iterator

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, pair_keys
from alaam_cli.assess.description.measure import Measure, Times
from alaam_cli.data.dataset import Dataset, Relation
from alaam_cli.data.panel import ABSENT
from alaam_cli.model.assumptions.tie_gaps import tie_gaps
from alaam_cli.model.census import TieCount
from alaam_cli.spec.study import Spec


def _chance_of_agreeing(pairs: Ints, levels: Ints, groups: Ints) -> Floats:
    """Returns, for each pair, the share of the second's group that is at the first's level, without the first."""
    known = levels >= 0
    counts = np.zeros((groups.max() + 1, levels.max() + 1))
    np.add.at(counts, (groups[known], levels[known]), 1)
    first, second = pairs.T
    is_a_member = groups[first] == groups[second]
    return np.asarray(
        (counts[groups[second], levels[first]] - is_a_member) / (counts.sum(1)[groups[second]] - is_a_member)
    )


def _degrees(relation: Relation, size: int) -> Ints:
    """Counts each node's own ties. With a direction, those are the ones that it sends."""
    ends = relation.ties[:, 0] if relation.directed or relation.events else relation.ties.ravel()
    return np.bincount(ends, minlength=size)


class TieMeasures:
    def __init__(self, dataset: Dataset, spec: Spec, name: str) -> None:
        self._dataset = dataset
        self._name = name
        self._relation = dataset.relation(name)
        self._times = Times(dataset)
        gaps = tie_gaps(dataset, spec, name)
        self._silent: Bools = gaps.silent if gaps else np.zeros(dataset.size, bool)
        self._says_who_answered = name in spec.answering or self._silent.any()
        self._unknown = pair_keys(*(gaps.cells if gaps else self._relation.ties[:0]).T)
        self._changes = len(TieCount.of(self._relation, dataset.panel).by_time) > 1

    def _keys(self, pairs: Ints) -> Ints:
        """An event is the same at every time, whatever its number."""
        if events := self._relation.events:
            return pair_keys(pairs[:, 0], np.unique(events.ids, return_inverse=True)[1][pairs[:, 1]])
        return pair_keys(*(pairs if self._relation.directed else np.sort(pairs, axis=1)).T)

    def _is_unreported(self, pairs: Ints) -> Bools:
        """Says of each pair whether it is unknown that the first names the second."""
        return self._silent[pairs[:, 0]] | np.isin(pair_keys(*pairs.T), self._unknown)

    def _is_known(self, pairs: Ints) -> Bools:
        ways = [pairs] if self._relation.directed or self._relation.events else [pairs, pairs[:, ::-1]]
        return ~np.any([self._is_unreported(way) for way in ways], axis=0)

    def _is_tied(self, pairs: Ints) -> Bools:
        return np.isin(self._keys(pairs), self._keys(self._relation.ties))

    def _at_another_time(self, nodes_then: Ints) -> tuple[Ints, Ints]:
        """Returns the ties whose pair is known at that other time too, and their pairs then."""
        ties = self._relation.ties
        ends = 1 if self._relation.events else 2
        then = np.hstack([nodes_then[ties[:, :ends]], ties[:, ends:]])
        are_there = (then != ABSENT).all(axis=1)
        are_known = self._is_known(then[are_there])
        return ties[are_there][are_known], then[are_there][are_known]

    def _seem_absent(self) -> Bools:
        """Marks those who name nobody, and whose outcome or ties are missing."""
        dataset = self._dataset
        given = self._relation.as_given
        has_gaps = dataset.outcomes.is_missing(dataset.recorded)
        if given.unknown is not None:
            has_gaps = has_gaps | (np.bincount(given.unknown[:, 0], minlength=dataset.size) > 0)
        return has_gaps & (_degrees(given, dataset.size) == 0)

    def non_respondents(self) -> Measure:
        if self._says_who_answered:
            nodes = self._silent
            footnote = "A non-respondent gave no nominations. Shares of ties leave out the pairs that are unknown."
        else:
            nodes = self._seem_absent()
            footnote = "A non-respondent has no ties of their own, and their outcome or ties are missing."
        return Measure("non_respondents", "", self._times.sums(nodes), footnote=footnote)

    def _returned(self) -> Measure:
        given = self._relation.as_given
        back = given.ties[:, ::-1]
        is_known = ~self._is_unreported(back)
        return self._times.mean("returned", self._name, back[is_known, 0], given.are_returned()[is_known])

    def of_the_ties(self) -> Iterator[Measure]:
        relation = self._relation
        size = self._dataset.size
        yield Measure("ties", self._name, self._times.sums(relation.ties[:, 0]))
        asked = np.flatnonzero(~self._silent)
        yield self._times.mean_and_sd("mean_degree", self._name, asked, _degrees(relation, size)[asked])
        if relation.as_given.directed and not relation.events:
            yield self._returned()
        if self._dataset.panel and self._changes:
            _, later = self._at_another_time(self._dataset.panel.following)
            yield self._times.mean("kept", self._name, later[:, 0], self._is_tied(later))

    def _agreement(self, name: str, of: str, ties: Ints, judged: Ints, levels: Ints, groups: Ints) -> Iterator[Measure]:
        """`judged` has each tie's nodes at the time whose outcomes are compared."""
        are_known = (levels[judged] >= 0).all(axis=1)
        if not are_known.any():
            return
        nodes = ties[are_known, 0]
        pairs = judged[are_known]
        ways = [pairs] if self._relation.directed else [pairs, pairs[:, ::-1]]
        chances = np.mean([_chance_of_agreeing(way, levels, groups) for way in ways], axis=0)
        yield self._times.mean(name, of, nodes, levels[pairs[:, 0]] == levels[pairs[:, 1]])
        yield self._times.mean(f"{name}_by_chance", of, nodes, chances)

    def of_agreement(self, outcome: str, levels: Ints, groups: Ints) -> Iterator[Measure]:
        """Yields the shares of ties whose ends are at one level. `groups` has each node's group at its time."""
        ties = self._relation.ties
        if self._relation.events:
            return
        yield from self._agreement("agree", outcome, ties, ties, levels, groups)
        if self._dataset.panel and self._changes:
            now, before = self._at_another_time(self._dataset.panel.previous)
            is_new = ~self._is_tied(before)
            yield from self._agreement("new_agree", outcome, now[is_new], now[is_new], levels, groups)
            yield from self._agreement("new_agreed_before", outcome, now[is_new], before[is_new], levels, groups)
