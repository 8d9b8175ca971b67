"""Unknown ties as units to impute: all of a non-respondent's nominations, or single cells."""

from collections.abc import Sequence
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints, pair_keys
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.data.panel import ABSENT
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.imputation.unknowns import Unknown
from alaam_cli.model.assumptions.tie_gaps import TieGaps, all_tie_gaps
from alaam_cli.model.terms.gaps import by_time
from alaam_cli.spec.study import Spec


@frozen(kw_only=True)
class UnknownTies(Unknown):
    """Unknown nominations, or unknown cells.

    A unit is one node's, or a person's at all times where the ties never change.
    """

    gaps: TieGaps

    @property
    def columns(self) -> list[str]:
        return []

    def is_in(self, column: Column) -> bool:
        return False

    def values_in(self, dataset: Dataset) -> Floats:
        """How many each node names."""
        return 1.0 * np.bincount(self.gaps.given_in(dataset).ties[:, 0], minlength=dataset.size)

    def filled(self, dataset: Dataset) -> Dataset:
        return dataset


@frozen(kw_only=True)
class UnknownNominations(UnknownTies):
    """A unit is all of a non-respondent's nominations, as a row of people that is filled up with ABSENT."""

    people: Ints = field(repr=False)  # each node's person
    times: Ints = field(repr=False)  # and its time

    @cached_property
    def _by_time_and_person(self) -> Ints:
        nodes = np.full((self.times.max() + 1, self.people.max() + 1), ABSENT)
        nodes[self.times, self.people] = np.arange(len(self.people))
        return nodes

    def _nodes_of(self, senders: Ints, people: Ints) -> Ints:
        """Returns the node of each person in each sender's block, or ABSENT."""
        nodes = self._by_time_and_person[self.times[senders], people]
        return np.where((nodes != ABSENT) & (self.gaps.blocks[nodes] == self.gaps.blocks[senders]), nodes, ABSENT)

    def ties_of(self, by_unit: Ints) -> Ints:
        """Returns the ties of all its nodes, if the units name these people."""
        named = by_unit[self.units]
        is_someone = named != ABSENT
        senders = np.repeat(self.nodes, is_someone.sum(axis=1))
        receivers = self._nodes_of(senders, named[is_someone])
        return np.column_stack([senders, receivers])[receivers != ABSENT]

    def put(self, dataset: Dataset, units: Ints, by_unit: Any) -> Dataset:
        is_chosen = np.zeros(dataset.size, bool)
        is_chosen[self.nodes] = self._marks(units)[self.units]
        old = self.gaps.given_in(dataset).ties
        new = self.ties_of(by_unit)
        kept = [old.compress(~is_chosen[old[:, 0]], axis=0), new.compress(is_chosen[new[:, 0]], axis=0)]
        return self.gaps.with_ties(dataset, np.concatenate(kept))

    def described(self, dataset: Dataset) -> str:
        if self.by_person:
            return self.gaps.placed(f"the nominations of {self.count:,} of the people", "")
        return self.gaps.placed(f"the nominations of {counted(self.count, 'node')}", by_time(dataset, self.gaps.silent))


@frozen(kw_only=True)
class UnknownCells(UnknownTies):
    """A unit is some cells that share a node. Its values are given for all units at once: whether each draw is a tie.

    Each cell has its own draw, except that where the ties never change a pair of people has one for all times.
    """

    unit_of_cell: Ints
    draw_of_cell: Ints

    @cached_property
    def first_cells(self) -> Ints:
        """The first cell of each draw."""
        return np.unique(self.draw_of_cell, return_index=True)[1]

    @property
    def value_count(self) -> int:
        return len(self.first_cells)

    def put(self, dataset: Dataset, units: Ints, by_unit: Any) -> Dataset:
        chosen = self._marks(units)[self.unit_of_cell]
        ties = self.gaps.given_in(dataset).ties
        cells = self.gaps.cells[chosen]
        kept = ties[~np.isin(pair_keys(*ties.T), pair_keys(*cells.T))]
        return self.gaps.with_ties(dataset, np.concatenate([kept, cells[by_unit[self.draw_of_cell[chosen]]]]))

    def described(self, dataset: Dataset) -> str:
        when = "" if self.by_person else by_time(dataset, self.gaps.cells[:, 0])
        return self.gaps.placed(counted(len(self.first_cells), "unknown tie"), when)


def _never_change(dataset: Dataset, gaps: TieGaps) -> bool:
    """Whether a study over time has one set of nominations, which serves for all of its times."""
    if not (panel := dataset.panel):
        return False
    stayed = panel.previous != ABSENT

    def are_as_before(pairs: Ints) -> bool:
        now = pairs[stayed[pairs].all(axis=1)]
        before = panel.following[pairs]
        return np.array_equal(pair_keys(*now.T), np.sort(pair_keys(*before[(before != ABSENT).all(axis=1)].T)))

    same_people = np.array_equal(gaps.silent[stayed], gaps.silent[panel.previous[stayed]])
    return same_people and are_as_before(gaps.given_in(dataset).ties) and are_as_before(gaps.cells)


def _numbered(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _unknowns(dataset: Dataset, gaps: TieGaps) -> list[UnknownTies]:
    by_person = _never_change(dataset, gaps)
    unknowns = list[UnknownTies]()
    people = dataset.panel.person if dataset.panel else np.arange(dataset.size)
    owners = people if by_person else np.arange(dataset.size)
    shared: dict[str, Any] = {"gaps": gaps, "by_person": by_person}
    shared["rows"] = np.sort(np.unique(owners, return_index=True)[1])
    if len(nodes := np.flatnonzero(gaps.silent)):
        times = dataset.panel.time if dataset.panel else np.zeros(dataset.size, int)
        unknowns.append(UnknownNominations("", nodes, _numbered(owners[nodes]), people=people, times=times, **shared))
    if len(cells := gaps.cells):
        # A cell goes with the end that has more of them, so that a column of unknown cells is one unit.
        ends = cells[np.arange(len(cells)), np.bincount(owners[cells].ravel())[owners[cells]].argmax(axis=1)]
        nodes, first = np.unique(ends, return_index=True)
        units = _numbered(owners[ends])
        draws = _numbered(pair_keys(*owners[cells].T))
        unknowns.append(UnknownCells("", nodes, units[first], unit_of_cell=units, draw_of_cell=draws, **shared))
    return unknowns


def unknown_ties(dataset: Dataset, spec: Spec) -> Sequence[UnknownTies]:
    return [unknown for gaps in all_tie_gaps(dataset, spec) for unknown in _unknowns(dataset, gaps)]
