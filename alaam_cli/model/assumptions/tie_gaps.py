"""Ties that are unknown, not absent: all of a non-respondent's own, and the cells that `recode` calls unknown."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.dataset import Dataset, Key, Relation, without
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.spec.study import Spec

_MOST_BY_CHANCE = 1e-6  # that no tie would cross a column's values, if those did not confine the ties
_FEWEST_TIES = 10  # that are observed, for the others to be modelled


@frozen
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
    """Finds what is unknown of one relation. Someone whose every cell is unknown is a non-respondent too."""
    given = dataset.relation(name).as_given
    column = spec.answering.get(name)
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


def all_tie_gaps(dataset: Dataset, spec: Spec) -> list[TieGaps]:
    return [gaps for name in spec.networks if (gaps := tie_gaps(dataset, spec, name))]


def confining(dataset: Dataset, relation: Relation) -> tuple[str | None, Ints]:
    """The finest column whose values no tie crosses, as in the villages of a study; and each node's block.

    A block is the nodes with one of those values at one time.
    """
    ties = relation.links()
    times = dataset.panel.time if dataset.panel else np.zeros(dataset.size, int)
    best: tuple[str | None, Ints] = None, times
    for name in without(
        dataset.columns, *(match_name(outcome.column, dataset.columns) for outcome in dataset.outcomes)
    ):
        column = dataset.columns[name]
        if column.problem or np.isnan(column.values).any() or np.diff(column.values[ties]).any():
            continue
        blocks = np.unique(pair_keys(times, np.unique(column.values, return_inverse=True)[1]), return_inverse=True)[1]
        shares = (np.bincount(blocks)[blocks] / np.bincount(times)[times])[ties[:, 0]]
        if blocks.max() > best[1].max() and np.log(shares).sum() < np.log(_MOST_BY_CHANCE):
            best = name, blocks
    return best
