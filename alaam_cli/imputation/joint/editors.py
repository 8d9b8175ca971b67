"""Turns values for the gaps into the kernel's edits. There is an editor for each kind of unknown."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from alaam_cli._core.live import Action, Edits
from alaam_cli.arrays import Floats, Ints, pair_keys, positions, starts
from alaam_cli.data.dataset import Dataset
from alaam_cli.imputation.absences import Absences
from alaam_cli.imputation.joint.plan import Plan
from alaam_cli.imputation.unknown_ties import UnknownCells, UnknownNominations
from alaam_cli.imputation.unknowns import Unknown, UnknownAdoption, UnknownOutcome, UnknownScale


def _rows(action: Action, target: int, nodes: Ints, others: Ints | int = 0) -> Ints:
    rows = np.empty((len(nodes), 4), np.int32)
    rows[:, 0] = action
    rows[:, 1] = target
    rows[:, 2] = nodes
    rows[:, 3] = others
    return rows


class _Layout:
    """Rows of edits, sorted by their units."""

    def __init__(self, rows: Ints, units: Ints, count: int) -> None:
        self._order = np.argsort(units, kind="stable")
        self._rows = rows[self._order]
        self._first = starts(np.bincount(units, minlength=count))

    def edits(self, values: Floats, rest: Edits | None = None) -> Edits:
        return Edits(self._first, self._rows, np.asarray(values[self._order], float), rest)


class Editor(ABC):
    @abstractmethod
    def trying(self, dataset: Dataset, by_unit: Any, rest: Edits | None) -> Edits:
        """Returns the edits that give each unit its value, and then make the `rest`."""

    @abstractmethod
    def towards(self, dataset: Dataset) -> Edits:
        """Returns the edits that give every unit its value in these data."""


class ColumnEditor(Editor):
    def __init__(self, unknown: Unknown, plan: Plan) -> None:
        self._unknown = unknown
        self._layout = _Layout(_rows(Action.SET_VALUE, self._slot(plan), unknown.nodes), unknown.units, unknown.count)

    def _slot(self, plan: Plan) -> int:
        return plan.column_slots[self._unknown.name]

    def _setting(self, values: Floats, rest: Edits | None) -> Edits:
        return self._layout.edits(values, rest)

    def trying(self, dataset: Dataset, by_unit: Any, rest: Edits | None) -> Edits:
        return self._setting(self._unknown.at_its_nodes(dataset, by_unit), rest)

    def towards(self, dataset: Dataset) -> Edits:
        return self._setting(self._unknown.values_in(dataset)[self._unknown.nodes], None)


class OutcomeEditor(ColumnEditor):
    _unknown: UnknownOutcome

    def _slot(self, plan: Plan) -> int:
        return int(plan.level_slots[self._unknown.outcome])


class ScaleEditor(ColumnEditor):
    """Each value of the scale also sets the outcome."""

    _unknown: UnknownScale

    def __init__(self, unknown: UnknownScale, plan: Plan) -> None:
        super().__init__(unknown, plan)
        self._of_the_outcome = OutcomeEditor(unknown, plan)

    def _setting(self, values: Floats, rest: Edits | None) -> Edits:
        return super()._setting(values, self._of_the_outcome._setting(1.0 * self._unknown.outcomes_at(values), rest))


class NominationEditor(Editor):
    def __init__(self, unknown: UnknownNominations, plan: Plan) -> None:
        self._unknown = unknown
        self._graph = plan.given_graphs[unknown.gaps.relation]
        self._unit_of_node = np.full(plan.size, -1)
        self._unit_of_node[unknown.nodes] = unknown.units

    def _naming(self, ties: Ints, unit_of_node: Ints, count: int, rest: Edits | None) -> Edits:
        """Leaves out the nodes whose unit is -1."""
        rows = np.concatenate(
            [_rows(Action.NAME_NOBODY, self._graph, self._unknown.nodes), _rows(Action.SET_TIE, self._graph, *ties.T)]
        )
        units = unit_of_node[rows[:, 2]]
        rows = rows[units >= 0]
        return _Layout(rows, units[units >= 0], count).edits(np.ones(len(rows)), rest)

    def trying(self, dataset: Dataset, by_unit: Any, rest: Edits | None) -> Edits:
        return self._naming(self._unknown.ties_of(by_unit), self._unit_of_node, self._unknown.count, rest)

    def following(self, absences: Absences, count: int, by_unit: Any, rest: Edits | None) -> Edits:
        """Returns the absentees' nominations, as edits of the `count` units of their outcomes."""
        owners = np.full(self._unknown.count + 1, -1)
        owners[absences.nomination_units] = absences.outcome_units
        return self._naming(self._unknown.ties_of(by_unit), owners[self._unit_of_node], count, rest)

    def towards(self, dataset: Dataset) -> Edits:
        return self._naming(self._unknown.gaps.given_in(dataset).ties, self._unit_of_node, self._unknown.count, None)


class CellEditor(Editor):
    def __init__(self, unknown: UnknownCells, plan: Plan) -> None:
        self._unknown = unknown
        rows = _rows(Action.SET_TIE, plan.given_graphs[unknown.gaps.relation], *unknown.gaps.cells.T)
        self._layout = _Layout(rows, unknown.unit_of_cell, unknown.count)

    def trying(self, dataset: Dataset, by_unit: Any, rest: Edits | None) -> Edits:
        return self._layout.edits(by_unit[self._unknown.draw_of_cell], rest)

    def towards(self, dataset: Dataset) -> Edits:
        gaps = self._unknown.gaps
        places = positions(pair_keys(*gaps.given_in(dataset).ties.T), pair_keys(*gaps.cells.T))
        return self._layout.edits(1.0 * (places >= 0))


_EDITORS: dict[type[Unknown], Callable[[Any, Plan], Editor]] = {
    Unknown: ColumnEditor,
    UnknownOutcome: OutcomeEditor,
    UnknownAdoption: OutcomeEditor,
    UnknownScale: ScaleEditor,
    UnknownNominations: NominationEditor,
    UnknownCells: CellEditor,
}


def editor_of(unknown: Unknown, plan: Plan) -> Editor:
    return _EDITORS[type(unknown)](unknown, plan)
