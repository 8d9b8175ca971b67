"""Ties that are unknown, not absent: all of a non-respondent's own, and the cells that `recode` calls unknown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, pair_keys, positions
from alaam_cli.data.dataset import Column, Dataset, Key, Relation
from alaam_cli.data.panel import ABSENT
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.model.assumptions.unknowns import Unknown, confining
from alaam_cli.model.terms.gaps import by_time
from alaam_cli.spec.study import Spec

_FEWEST_TIES = 10  # that are observed, for the others to be modelled


@dataclass(frozen=True)
class TieGaps:
    """What is unknown of one relation, as it was given: before any `symmetrise`."""

    relation: str
    silent: Bools  # by node: who gave no nominations
    cells: Ints  # the other pairs that are unknown
    blocks: Ints  # a label for each node. No tie joins two blocks
    confined_by: str | None  # the column that the blocks have beside their time

    def given_in(self, dataset: Dataset) -> Relation:
        return dataset.relation(self.relation).as_given

    def with_ties(self, dataset: Dataset, ties: Ints) -> Dataset:
        return dataset.with_relation(self.relation, dataset.relation(self.relation).with_given_ties(ties))

    @cached_property
    def others(self) -> Ints:
        """How many each node could name."""
        return np.bincount(self.blocks)[self.blocks] - 1

    def placed(self, text: str, when: str) -> str:
        where = f" in {quoted(self.relation)}" if self.relation else ""
        within = f", within each {quoted(self.confined_by)}, which no observed tie leaves" if self.confined_by else ""
        return f"{text}{where}{when}{within}"


@dataclass(frozen=True, kw_only=True)
class UnknownTies(Unknown):
    """Of either kind. A unit is one node's, or a person's at all times where the ties never change."""

    gaps: TieGaps

    def is_in(self, column: Column) -> bool:
        return False

    def values_in(self, dataset: Dataset) -> Floats:
        """How many each node names."""
        return 1.0 * np.bincount(self.gaps.given_in(dataset).ties[:, 0], minlength=dataset.size)

    def filled(self, dataset: Dataset) -> Dataset:
        return dataset


@dataclass(frozen=True, kw_only=True)
class UnknownNominations(UnknownTies):
    """A unit is all of a non-respondent's nominations, as an array of people."""

    people: Ints = field(repr=False)  # each node's person

    @cached_property
    def _by_key(self) -> tuple[Ints, Ints]:
        keys = pair_keys(self.gaps.blocks, self.people)
        return np.sort(keys), np.argsort(keys)

    def _nodes_of(self, blocks: Ints, people: Ints) -> Ints:
        """Or ABSENT."""
        keys, order = self._by_key
        return np.append(order, ABSENT)[positions(keys, pair_keys(blocks, people))]

    def put(self, dataset: Dataset, units: Ints, by_unit: Any) -> Dataset:
        chosen, ties = np.isin(self.units, units), self.gaps.given_in(dataset).ties
        named = [by_unit[unit] for unit in self.units[chosen].tolist()]
        senders = np.repeat(self.nodes[chosen], list(map(len, named)))
        receivers = self._nodes_of(self.gaps.blocks[senders], np.concatenate(named))
        new = np.column_stack([senders, receivers])[receivers != ABSENT]
        return self.gaps.with_ties(dataset, np.concatenate([ties[~np.isin(ties[:, 0], self.nodes[chosen])], new]))

    def described(self, dataset: Dataset) -> str:
        if self.by_person:
            return self.gaps.placed(f"the nominations of {self.count:,} of the people", "")
        return self.gaps.placed(f"the nominations of {counted(self.count, 'node')}", by_time(dataset, self.gaps.silent))


@dataclass(frozen=True, kw_only=True)
class UnknownCells(UnknownTies):
    """A unit is some cells that share a node. Its values are given for all units at once: whether each draw is a tie.

    Each cell has its own draw, except that where the ties never change a pair of people has one for all times.
    """

    unit_of_cell: Ints
    draw_of_cell: Ints

    @cached_property
    def first_cells(self) -> Ints:
        """Of each draw."""
        return np.unique(self.draw_of_cell, return_index=True)[1]

    @property
    def value_count(self) -> int:
        return len(self.first_cells)

    def put(self, dataset: Dataset, units: Ints, by_unit: Any) -> Dataset:
        chosen, ties = np.isin(self.unit_of_cell, units), self.gaps.given_in(dataset).ties
        cells = self.gaps.cells[chosen]
        kept = ties[~np.isin(pair_keys(*ties.T), pair_keys(*cells.T))]
        return self.gaps.with_ties(dataset, np.concatenate([kept, cells[by_unit[self.draw_of_cell[chosen]]]]))

    def described(self, dataset: Dataset) -> str:
        when = "" if self.by_person else by_time(dataset, self.gaps.cells[:, 0])
        return self.gaps.placed(counted(len(self.first_cells), "unknown tie"), when)


def _non_respondents(dataset: Dataset, given: Relation, column: str, key: Key) -> Bools:
    if given.events or given.places is not None:
        raise InputError("`answered` is for nominations among the nodes, and these ties are not that. Remove it.", key)
    if not given.directed:
        raise InputError(
            "`answered` is for nominations, which have a direction, and these were read without one. Set `directed: "
            "true`; or `symmetrise`, to make them undirected after the unknown ones are imputed.",
            key,
        )
    silent = ~dataset.indicator(column, key)
    if (have_ties := silent & (np.bincount(given.ties[:, 0], minlength=dataset.size) > 0)).any():
        raise InputError(
            f"The column `answered` is 0 for {counted(have_ties.sum(), 'node')} with ties of their own: "
            f"{dataset.name_nodes(have_ties)}. It must be 1 for all who gave nominations.",
            key,
        )
    return silent


def _require_a_model(relation: Relation, key: Key) -> None:
    if relation.values:
        raise InputError("The values of unknown ties cannot be imputed. Leave out the terms with tie(...).", key)
    if (count := len(relation.as_given.ties)) < _FEWEST_TIES:
        raise InputError(
            f"There are {counted(count, 'observed tie')}, and a model of the unknown ones needs at least "
            f"{_FEWEST_TIES}.",
            key,
        )


def tie_gaps(dataset: Dataset, spec: Spec, name: str) -> TieGaps | None:
    """Of one relation. Someone whose every cell is unknown is a non-respondent too."""
    given, column = dataset.relation(name).as_given, spec.answering.get(name)
    key = (*(("relations", name) if name else ("network",)), "answered" if column else "recode")
    silent = _non_respondents(dataset, given, column, key) if column else np.zeros(dataset.size, bool)
    cells = given.ties[:0] if given.unknown is None else given.unknown
    if not (silent.any() or len(cells)):
        return None
    _require_a_model(dataset.relation(name), key)
    confined_by, blocks = confining(dataset, given)
    cells = cells[blocks[cells[:, 0]] == blocks[cells[:, 1]]]
    if given.directed:
        unknown = np.bincount(cells[:, 0], minlength=dataset.size)
        silent = silent | ((unknown > 0) & (unknown == np.bincount(blocks)[blocks] - 1))
    return TieGaps(name, silent, cells[~silent[cells[:, 0]]], blocks, confined_by)


def _never_change(dataset: Dataset, gaps: TieGaps) -> bool:
    """Whether a study over time has one set of nominations, which serves for all of its times."""
    if not (panel := dataset.panel):
        return False
    stayed = panel.previous != ABSENT

    def are_as_before(pairs: Ints) -> bool:
        now, before = pairs[stayed[pairs].all(axis=1)], panel.following[pairs]
        return np.array_equal(pair_keys(*now.T), np.sort(pair_keys(*before[(before != ABSENT).all(axis=1)].T)))

    same_people = np.array_equal(gaps.silent[stayed], gaps.silent[panel.previous[stayed]])
    return same_people and are_as_before(gaps.given_in(dataset).ties) and are_as_before(gaps.cells)


def _numbered(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _unknowns(dataset: Dataset, gaps: TieGaps) -> list[UnknownTies]:
    by_person, found = _never_change(dataset, gaps), list[UnknownTies]()
    people = dataset.panel.person if dataset.panel else np.arange(dataset.size)
    owners = people if by_person else np.arange(dataset.size)
    shared: dict[str, Any] = {"gaps": gaps, "by_person": by_person}
    shared["rows"] = np.sort(np.unique(owners, return_index=True)[1])
    if len(nodes := np.flatnonzero(gaps.silent)):
        found.append(UnknownNominations("", nodes, _numbered(owners[nodes]), people=people, **shared))
    if len(cells := gaps.cells):
        # A cell goes with the end that has more of them, so that a column of unknown cells is one unit.
        ends = cells[np.arange(len(cells)), np.bincount(owners[cells].ravel())[owners[cells]].argmax(axis=1)]
        nodes, first = np.unique(ends, return_index=True)
        units, draws = _numbered(owners[ends]), _numbered(pair_keys(*owners[cells].T))
        found.append(UnknownCells("", nodes, units[first], unit_of_cell=units, draw_of_cell=draws, **shared))
    return found


def all_tie_gaps(dataset: Dataset, spec: Spec) -> list[TieGaps]:
    return [gaps for name in spec.networks if (gaps := tie_gaps(dataset, spec, name))]


def unknown_ties(dataset: Dataset, spec: Spec) -> Sequence[UnknownTies]:
    return [unknown for gaps in all_tie_gaps(dataset, spec) for unknown in _unknowns(dataset, gaps)]
