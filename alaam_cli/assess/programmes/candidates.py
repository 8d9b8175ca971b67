"""The people who may be chosen, and how many from each group."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints, rows_by_value, starts
from alaam_cli.assess.experiments import Experiment
from alaam_cli.data.dataset import Column, as_numbers
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.notes import Notes


@frozen
class Candidates:
    """A *set* is the sorted places of some of them. It has `count` from each stratum, or all that the stratum has."""

    nodes: Ints  # at the time of the treatment
    strata: Ints  # each one's group, or 0 for all
    count: int

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self.strata)

    @property
    def set_size(self) -> int:
        return int(np.minimum(self._sizes, self.count).sum())

    @property
    def most(self) -> int:
        """The count at which everybody is chosen."""
        return int(self._sizes.max())

    def choosing(self, count: int) -> "Candidates":
        return replace(self, count=count)

    def best(self, scores: Floats) -> Ints:
        """Returns the set with the highest scores. Of those who are level, the first come first."""
        order = np.lexsort([-scores, self.strata])
        ranks = np.arange(len(order)) - starts(self._sizes)[self.strata[order]]
        return np.sort(order[ranks < self.count])

    def count_of_sets(self) -> int:
        return math.prod(math.comb(size, min(size, self.count)) for size in self._sizes.tolist())

    def every_set(self) -> Iterator[Ints]:
        by_stratum = (combinations(places, min(len(places), self.count)) for places in rows_by_value(self.strata))
        return (np.sort(np.concatenate(parts)).astype(int) for parts in product(*by_stratum))

    def swaps(self, chosen: Ints, scores: Floats) -> Iterator[Ints]:
        """Yields the sets that differ from this one in one person. Those that the scores favour come first."""
        others = np.setdiff1d(np.arange(len(self)), chosen)
        leaving, joining = np.nonzero(self.strata[chosen, None] == self.strata[others])
        order = np.argsort(scores[chosen[leaving]] - scores[others[joining]], kind="stable")
        return (np.sort(np.append(np.delete(chosen, leaving[swap]), others[joining[swap]])) for swap in order)


def _zeros_and_ones(column: Column) -> Floats:
    numbers = as_numbers(column)
    mean, sd = numbers.standard or (0, 1)
    values = (numbers.values * sd + mean).round(6)
    if numbers.levels is not None or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(f"--among needs a column of 0 and 1, and {quoted(column.name)} has {column.described()}.")
    return values


def candidates_in(
    experiments: Sequence[Experiment[Any]], count: int, among: str | None, in_each_group: bool, notes: Notes
) -> Candidates:
    """Finds those whom a programme can reach. Where imputations differ on that, most of them decide."""
    first = experiments[0]
    dataset = first.dataset
    may_be_chosen = np.mean([experiment.can_start for experiment in experiments], axis=0) > 0.5
    if among is not None:
        column = dataset.column(among)
        values = _zeros_and_ones(column)
        if gaps := int((may_be_chosen & np.isnan(values)).sum()):
            notes.warn(f"{quoted(column.name)} is missing for {counted(gaps, 'node')}, who are not chosen.")
        may_be_chosen &= values == 1
    nodes = np.flatnonzero(may_be_chosen)
    if in_each_group and not first.fit.model.groups:
        raise InputError("--each-group needs groups. Fit the run with them, as in `groups: {by: class, vary: []}`.")
    strata = np.unique(first.member[nodes], return_inverse=True)[1] if in_each_group else np.zeros(len(nodes), int)
    candidates = Candidates(nodes, strata, count)
    if not len(nodes):
        raise InputError("Nobody can be chosen: all are held, or have adopted already, or are ruled out by --among.")
    if count > candidates.most:
        where = " in any one group" if in_each_group else ""
        raise InputError(
            f"--count is {count:,}, and no more than {candidates.most:,} people can be chosen{where}. Ask for fewer."
        )
    if short := int((np.bincount(strata) < count).sum()):
        notes.add(f"In {counted(short, 'group')}, fewer than {count:,} people can be chosen, and all of those are.")
    return candidates
