"""Which nodes' log odds an unknown value can change. Values whose reaches do not meet can be tried at once."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Unknown, UnknownOutcome
from alaam_cli.model.terms.lags import Lagged
from alaam_cli.model.terms.term import Made, Term, Use

Marks: TypeAlias = sparse.csr_array  # (node, unit)


def _marks(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Marks:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape)


def _moving_on(earlier: Ints) -> Marks:
    """Takes marks from these earlier nodes to their people's later ones."""
    later = np.flatnonzero(earlier != ABSENT)
    return _marks(later, earlier[later], (len(earlier), len(earlier)))


def _by_unit(marks: Marks) -> list[Ints]:
    rows = sparse.csr_array(marks.T)
    return np.split(rows.indices, rows.indptr[1:-1])


def uses_ties(uses: Sequence[Use]) -> bool:
    return any(use.reach for use in uses)


class _Tracer:
    """Follows the units of one unknown through the factors of terms."""

    def __init__(self, dataset: Dataset, unknown: Unknown) -> None:
        self._dataset = dataset
        self._unknown = unknown
        shape = dataset.size, unknown.count
        self.cells = _marks(*unknown.cells(dataset), shape)
        self.nothing = sparse.csr_array(shape, dtype=bool)

    def within_reach(self, marks: Marks, use: Use) -> Marks:
        relation = self._dataset.relation(use.factor.relation)
        size = self._dataset.size
        steps = use.network.reach(use.factor.definition.reach)
        if not (steps and marks.nnz):
            return marks
        shape = size, len(relation.events.ids) if relation.events else size
        ties = _marks(relation.ties[:, 0], relation.ties[:, 1], shape)
        for _ in range(steps):
            marks = marks + (ties @ (ties.T @ marks) if relation.events else ties @ marks + ties.T @ marks)
        return marks

    def _of_column(self, column: Column) -> Marks:
        if not isinstance(column, Made):
            return self.cells if self._unknown.is_in(column) else self.nothing
        inner = [self.of_factor(use) for use in column.uses] or [self._of_column(column.made_of[0])]
        marks = sum(inner, self.nothing)
        return (
            _moving_on(panel_of(self._dataset).earlier(column.steps)) @ marks if isinstance(column, Lagged) else marks
        )

    def of_factor(self, use: Use) -> Marks:
        return self.within_reach(self._of_column(use.source), use) if use.source and use.column else self.nothing

    def of_term(self, term: Term) -> Marks:
        marks = sum(map(self.of_factor, term.uses), self.nothing)
        if isinstance(self._unknown, UnknownOutcome):
            marks = marks + self.cells
        for use in term.uses:
            if use.factor.definition.order > 1:
                marks = self.within_reach(marks, use)
        return marks


def _of_nominations(dataset: Dataset, terms: Sequence[Term], unknown: UnknownTies) -> tuple[list[int], list[Ints]]:
    """A unit reaches its whole block, and those of the times that look back to it."""
    blocks = unknown.gaps.blocks
    shape = blocks.max() + 1, dataset.size
    members = _marks(blocks, np.arange(dataset.size), shape)
    marks = _marks(unknown.nodes, unknown.units, (dataset.size, unknown.count))
    marks = members.T @ (members @ marks)
    for _ in range(dataset.panel.depth if dataset.panel else 0):
        marks = members.T @ (members @ (marks + _moving_on(panel_of(dataset).previous) @ marks))
    return [place for place, term in enumerate(terms) if uses_ties(term.uses)], _by_unit(marks)


def reaches(dataset: Dataset, terms: Sequence[Term], unknown: Unknown) -> tuple[list[int], list[Ints]]:
    """The places of the terms that it changes; and for each unit, the nodes that it reaches."""
    if isinstance(unknown, UnknownTies):
        return _of_nominations(dataset, terms, unknown)
    tracer = _Tracer(dataset, unknown)
    by_term = [tracer.of_term(term) for term in terms]
    return [place for place, marks in enumerate(by_term) if marks.nnz], _by_unit(sum(by_term, tracer.nothing))
