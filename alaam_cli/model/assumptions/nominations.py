"""`network.answered`: the ties of those who gave no nominations are unknown, not absent."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, positions
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column, Dataset, Key, Relation
from alaam_cli.inputs.time.panel import ABSENT
from alaam_cli.model.assumptions.unknowns import Unknown, confining
from alaam_cli.model.terms.gaps import by_time

_FEWEST_TIES = 10  # that are observed, for the others to be modelled


@dataclass(frozen=True)
class UnknownTies(Unknown):
    """A unit is all of one person's nominations, as an array of people. `name` is that of the column `answered`."""

    relation: str = ""
    blocks: Ints = field(default_factory=lambda: np.empty(0, int))  # a label for each node. No tie joins two blocks
    people: Ints = field(default_factory=lambda: np.empty(0, int))  # each node's person
    confined_by: str | None = None  # the column that the blocks have beside their time

    def is_in(self, column: Column) -> bool:
        return False

    def values_in(self, dataset: Dataset) -> Floats:
        """How many each node names."""
        return 1.0 * np.bincount(dataset.relation(self.relation).ties[:, 0], minlength=dataset.size)

    @cached_property
    def _by_key(self) -> tuple[Ints, Ints]:
        keys = pair_keys(self.blocks, self.people)
        return np.sort(keys), np.argsort(keys)

    def nodes_of(self, blocks: Ints, people: Ints) -> Ints:
        """Or ABSENT."""
        keys, order = self._by_key
        return np.append(order, ABSENT)[positions(keys, pair_keys(blocks, people))]

    def put(self, dataset: Dataset, units: Ints, by_unit: Any) -> Dataset:
        chosen, relation = np.isin(self.units, units), dataset.relation(self.relation)
        named = [by_unit[unit] for unit in self.units[chosen].tolist()]
        senders = np.repeat(self.nodes[chosen], list(map(len, named)))
        receivers = self.nodes_of(self.blocks[senders], np.concatenate(named))
        kept = relation.ties[~np.isin(relation.ties[:, 0], self.nodes[chosen])]
        keys = [pair_keys(*kept.T), pair_keys(senders, receivers)[receivers != ABSENT]]
        changed = replace(relation, ties=key_pairs(distinct(np.concatenate(keys))))
        if self.relation:
            return replace(dataset, relations=dataset.relations | {self.relation: changed})
        return replace(dataset, network=changed)

    def filled(self, dataset: Dataset) -> Dataset:
        return dataset

    def described(self, dataset: Dataset) -> str:
        marked = np.isin(np.arange(dataset.size), self.nodes)
        whose = f"{self.count:,} of the people" if self.by_person else counted(self.count, "node")
        where = f" in {quoted(self.relation)}" if self.relation else ""
        within = f", within each {quoted(self.confined_by)}, which no observed tie leaves" if self.confined_by else ""
        return f"the nominations{where} of {whose}{'' if self.by_person else by_time(dataset, marked)}{within}"


def answering(settings: Settings) -> dict[str, str]:
    """By relation, the column that says who gave its nominations."""
    networks = {"": settings.get("network", {})} | settings.get("relations", {})
    return {name: network["answered"] for name, network in networks.items() if "answered" in network}


def _check(dataset: Dataset, relation: Relation, answered: Bools, key: Key) -> None:
    if not relation.directed or relation.events or relation.places is not None:
        raise InputError(
            "`answered` is for nominations among the nodes, which have a direction. Read them with `directed: true` "
            "and without `symmetrise`; `symmetric_contagion` counts a tie whichever way it goes.",
            key,
        )
    if relation.values:
        raise InputError("The values of unknown ties cannot be imputed. Leave out the terms with tie(...).", key)
    if (have_ties := ~answered & (np.bincount(relation.ties[:, 0], minlength=dataset.size) > 0)).any():
        raise InputError(
            f"The column `answered` is 0 for {counted(have_ties.sum(), 'node')} with ties of their own: "
            f"{dataset.name_nodes(have_ties)}. It must be 1 for all who gave nominations.",
            key,
        )
    if len(relation.ties) < _FEWEST_TIES:
        raise InputError(
            f"There are {counted(len(relation.ties), 'observed tie')}, and a model of the unknown ones needs at least "
            f"{_FEWEST_TIES}.",
            key,
        )


def _never_change(dataset: Dataset, relation: Relation, answered: Bools) -> bool:
    """Whether a study over time has one set of nominations, which serves for all of its times."""
    if not (panel := dataset.panel):
        return False
    stayed = panel.previous != ABSENT
    now, before = relation.ties[relation.within(stayed)], dataset.one_time_later(relation).ties
    same_people = np.array_equal(answered[stayed], answered[panel.previous[stayed]])
    return same_people and np.array_equal(pair_keys(*now.T), np.sort(pair_keys(*before[stayed[before[:, 0]]].T)))


def _unknown_ties(dataset: Dataset, name: str, column: str) -> UnknownTies | None:
    key = ("relations", name, "answered") if name else ("network", "answered")
    relation, answered, panel = dataset.relation(name), dataset.indicator(column, key), dataset.panel
    _check(dataset, relation, answered, key)
    if answered.all():
        return None
    nodes, rows = np.flatnonzero(~answered), np.arange(dataset.size)
    confined_by, blocks = confining(dataset, relation)
    people = panel.person if panel else rows
    by_person = _never_change(dataset, relation, answered)
    return UnknownTies(
        column,
        nodes,
        np.unique(people[nodes], return_inverse=True)[1] if by_person else np.arange(len(nodes)),
        np.sort(np.unique(people, return_index=True)[1]) if by_person else rows,
        by_person=by_person,
        relation=name,
        blocks=blocks,
        people=people,
        confined_by=confined_by,
    )


def unknown_ties(dataset: Dataset, settings: Settings) -> Sequence[UnknownTies]:
    found = (_unknown_ties(dataset, name, column) for name, column in answering(settings).items())
    return [unknown for unknown in found if unknown]
