"""What predicts that i names j. None of it uses i's own nominations, so it means the same whether or not i answered."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from alaam_cli.arrays import Bools, Floats, Ints, pair_keys
from alaam_cli.inputs.dataset import Column, Dataset
from alaam_cli.inputs.time.panel import ABSENT
from alaam_cli.model.assumptions.nominations import UnknownTies


def _likeness(column: Column, senders: Ints, receivers: Ints) -> Floats:
    """Having the same label, or the distance between two numbers. Where one is missing it is the average."""
    distances = np.abs(column.values[senders] - column.values[receivers])
    known = ~np.isnan(distances)
    values = 1.0 * (distances == 0) if column.levels else distances
    return np.where(known, values, values[known].mean() if known.any() else 0)


class Dyads:
    def __init__(self, observed: Dataset, unknown: UnknownTies, columns: Sequence[Column]) -> None:
        self._dataset, self._unknown, self._columns = observed, unknown, columns
        self._ties = ties = observed.relation(unknown.relation).ties
        self._names = sparse.csr_array((np.ones(len(ties)), tuple(ties.T)), (observed.size, observed.size))
        self._keys = pair_keys(*ties.T)

    def are_ties(self, senders: Ints, receivers: Ints) -> Bools:
        return np.isin(pair_keys(senders, receivers), self._keys)

    def _of_the_structure(self, senders: Ints, receivers: Ints) -> Iterator[Floats]:
        names, (people, rows) = self._names, np.unique(senders, return_inverse=True)
        named_by, either = sparse.csr_array(names.T)[people], sparse.csr_array(names + names.T)

        def at(matrix: sparse.csr_array, columns: Ints = receivers) -> Floats:
            return np.asarray(matrix[rows, columns]).ravel()

        own, returned, two_steps = self.are_ties(senders, receivers), at(named_by), named_by @ either
        yield returned
        yield 1.0 * np.isin(receivers, self._unknown.nodes)  # who could not have returned it
        yield np.log1p(names.sum(axis=0)[receivers] - own)
        yield np.log1p(at(named_by @ names))  # someone names both
        yield np.log1p(at(named_by @ names.T))  # j names someone who names i
        yield np.log1p(at(two_steps @ either) - at(two_steps, senders) * (own + returned))  # three steps, not through i

    def _of_other_times(self, senders: Ints, receivers: Ints) -> Iterator[Floats]:
        """The same tie, at the times before and after."""
        if not (panel := self._dataset.panel) or self._unknown.by_person:
            return
        for other in (panel.previous, panel.following):
            both = (other[senders] != ABSENT) & (other[receivers] != ABSENT)
            yield 1.0 * (both & self.are_ties(other[senders].clip(0), other[receivers].clip(0)))

    def predictors(self, senders: Ints, receivers: Ints) -> Floats:
        """A row for each pair."""
        alike = (_likeness(column, senders, receivers) for column in self._columns)
        return np.column_stack(
            [*self._of_the_structure(senders, receivers), *self._of_other_times(senders, receivers), *alike]
        )
