"""Gaps that are unknowns of the model: covariates under `impute: model`, and the outcomes that a lag needs.

A *unit* is one unknown value. It is one node's, or a person's at all times where the column never changes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.dataset import Column, Columns, Dataset, Derived, as_numbers, with_columns
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.assumptions.tie_gaps import confining
from alaam_cli.model.terms.gaps import by_time
from alaam_cli.model.terms.lags import EarlierOutcome
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes

_KEY = ("attributes", "impute")
_FEWEST_VALUES = 10  # that are observed, for a column to be modelled
_MOST_LEVELS = 20
_FEWEST_REPEATS = 10  # people whose value is the same whenever it is observed, to show that a column never changes


@frozen
class Unknown:
    """The gaps of one column."""

    name: str
    nodes: Ints
    units: Ints  # of each of those nodes, numbered from 0
    rows: Ints  # the nodes that stand for all values, observed or not
    has_labels: bool = False
    by_person: bool = False
    only_acts_later: bool = False  # whether the terms have it under lags alone

    @property
    def count(self) -> int:
        return len(self.first_nodes)

    @property
    def value_count(self) -> int:
        """Counts what a reader would call its missing values."""
        return self.count

    @cached_property
    def first_nodes(self) -> Ints:
        """The first node of each unit."""
        return self.nodes[np.unique(self.units, return_index=True)[1]]

    @property
    def columns(self) -> list[str]:
        """The column of the table that it fills, if it fills one."""
        return [self.name]

    def is_in(self, column: Column) -> bool:
        return not isinstance(column, Derived) and column.name == self.name

    def cells(self, dataset: Dataset) -> tuple[Ints, Ints]:
        """The nodes whose values it changes, and the unit of each."""
        return self.nodes, self.units

    def values_in(self, dataset: Dataset) -> Floats:
        """Returns its value for each node, or NaN where that is missing."""
        return dataset.columns[self.name].values

    def _with_values(self, dataset: Dataset, values: Floats) -> Dataset:
        return with_columns(dataset, [replace(dataset.columns[self.name], values=values)])

    def at_its_nodes(self, dataset: Dataset, by_unit: Floats) -> Floats:
        """Returns the value of each of its nodes, if the units have these."""
        return by_unit[self.units]

    def _marks(self, units: Ints) -> Bools:
        """Says of each unit whether it is among these."""
        marks = np.zeros(self.count, bool)
        marks[units] = True
        return marks

    def put(self, dataset: Dataset, units: Ints, by_unit: Floats) -> Dataset:
        """Returns the data with these units' values taken from `by_unit`, which has one for every unit."""
        values = self.values_in(dataset).copy()
        chosen = self._marks(units)[self.units]
        values[self.nodes[chosen]] = self.at_its_nodes(dataset, by_unit)[chosen]
        return self._with_values(dataset, values)

    def filled(self, dataset: Dataset) -> Dataset:
        """Returns the data with the values at which the imputation starts."""
        return self.put(dataset, self.units, np.full(self.count, _middle(self.values_in(dataset))))

    def described(self, dataset: Dataset) -> str:
        if self.by_person:
            return f"{quoted(self.name)}, which never changes, for {self.count:,} of the people"
        return f"{counted(len(self.nodes), 'value')} of {quoted(self.name)}{by_time(dataset, self.nodes)}"


def _is_last(dataset: Dataset) -> Bools:
    """Says of each node whether it has a past, and is at the last time. In a study at one time, all are."""
    if not (panel := dataset.panel):
        return np.ones(dataset.size, bool)
    return panel.has_history & (panel.time == len(panel.times) - 1)


@frozen
class UnknownOutcome(Unknown):
    """Those that a fit cannot sample itself: at earlier times, and of people who are held.

    It is for one of the outcomes, and its values are levels.
    """

    outcome: int = 0

    @classmethod
    def at(cls, dataset: Dataset, nodes: Bools) -> list["UnknownOutcome"]:
        """Returns an unknown for each outcome that any of these nodes lacks."""
        unknowns = []
        every = np.arange(dataset.size)
        for place, levels in enumerate(dataset.outcomes.levels_of(dataset.recorded).T):
            if len(gaps := np.flatnonzero(nodes & (levels < 0))):
                outcome = dataset.outcomes.each[place]
                unknowns.append(
                    cls(outcome.name, gaps, np.arange(len(gaps)), every, not outcome.ordered, outcome=place)
                )
        return unknowns

    @classmethod
    def of(cls, dataset: Dataset, is_fixed: Bools) -> Sequence["UnknownOutcome"]:
        """`is_fixed` marks the nodes that the config holds."""
        return cls.at(dataset, is_fixed | ~_is_last(dataset))

    @property
    def columns(self) -> list[str]:
        return []

    def is_in(self, column: Column) -> bool:
        return isinstance(column, EarlierOutcome) and column.outcome == self.outcome

    def values_in(self, dataset: Dataset) -> Floats:
        levels = dataset.outcomes.levels_of(dataset.recorded)[:, self.outcome]
        return np.where(levels < 0, np.nan, levels)

    def _with_values(self, dataset: Dataset, values: Floats) -> Dataset:
        levels = dataset.outcomes.levels_of(dataset.recorded)
        levels[:, self.outcome] = np.nan_to_num(values, nan=-1)
        return dataset.with_recorded(dataset.outcomes.cells_of(levels))


class UnknownAdoption(UnknownOutcome):
    """The gaps of an irreversible outcome.

    A unit is a person's gaps, and its value the first of those times with it.
    """

    @classmethod
    def of(cls, dataset: Dataset, is_fixed: Bools) -> Sequence[UnknownOutcome]:
        panel = panel_of(dataset)
        can_be_sampled = _is_last(dataset) & ~is_fixed & (panel.before == 0)
        nodes = np.flatnonzero((panel.recorded < 0) & ~can_be_sampled)
        units = np.unique(panel.person[nodes], return_inverse=True)[1]
        return [cls(dataset.outcome_name, nodes, units, np.arange(dataset.size))] if len(nodes) else []

    def cells(self, dataset: Dataset) -> tuple[Ints, Ints]:
        """Whether someone adopts just after a gap depends on it too."""
        following = panel_of(dataset).following[self.nodes]
        stayed = following != ABSENT
        return np.append(self.nodes, following[stayed]), np.append(self.units, self.units[stayed])

    def at_its_nodes(self, dataset: Dataset, by_unit: Floats) -> Floats:
        return 1.0 * (panel_of(dataset).time[self.nodes] >= by_unit[self.units])

    def filled(self, dataset: Dataset) -> Dataset:
        """Nobody adopts in a gap. So the first model has every node that a later one may have."""
        return self.put(dataset, self.units, np.full(self.count, np.inf))


@frozen(kw_only=True)
class UnknownScale(UnknownOutcome):
    """The gaps of the scale from which a yes/no outcome is cut, where a lag needs the scale itself.

    Its values are the scale's, and each decides the outcome. Those of the last time are among them, for a forecast.
    """

    seen: Floats  # the scale's distinct observed values, sorted
    outcome_of_seen: Ints

    @classmethod
    def of_column(cls, dataset: Dataset, scale: Column, outcome: int) -> "UnknownScale":
        is_missing = np.isnan(scale.values)
        seen, first_rows = np.unique(scale.values[~is_missing], return_index=True)
        answers = dataset.outcomes.levels_of(dataset.recorded)[~is_missing, outcome]
        nodes = np.flatnonzero(is_missing)
        return cls(
            scale.name,
            nodes,
            units=np.arange(len(nodes)),
            rows=np.arange(dataset.size),
            has_labels=as_numbers(scale).levels is not None and not scale.order,
            outcome=outcome,
            seen=seen,
            outcome_of_seen=answers[first_rows],
        )

    def outcomes_at(self, values: Floats) -> Ints:
        """Returns the outcome that each value of the scale gives, or -1 for a gap."""
        return np.append(self.outcome_of_seen, [-1])[np.searchsorted(self.seen, values)]

    @property
    def columns(self) -> list[str]:
        return [self.name]

    def is_in(self, column: Column) -> bool:
        return super().is_in(column) or Unknown.is_in(self, column)

    def values_in(self, dataset: Dataset) -> Floats:
        return Unknown.values_in(self, dataset)

    def _with_values(self, dataset: Dataset, values: Floats) -> Dataset:
        return super()._with_values(Unknown._with_values(self, dataset, values), 1.0 * self.outcomes_at(values))


@frozen
class Gaps:
    """What a study's fit must impute."""

    observed: Dataset
    unknowns: Sequence[Unknown]
    terms: Sequence[Term]  # on some completion of the data
    phi: float = 0  # the log of how many times as likely a gap is with the outcome
    # For each outcome, the relations whose ties weigh into it. It is empty unless the fit allows for selection.
    revealed_by: Sequence[tuple[str, ...]] = ()

    def described(self) -> str:
        return "; ".join(unknown.described(self.observed) for unknown in self.unknowns)

    @property
    def columns(self) -> list[str]:
        return [name for unknown in self.unknowns for name in unknown.columns]

    def count_beside_outcomes(self) -> int:
        return sum(unknown.value_count for unknown in self.unknowns if not isinstance(unknown, UnknownOutcome))

    def relations_revealing(self, unknown: UnknownOutcome) -> tuple[str, ...]:
        return self.revealed_by[unknown.outcome] if self.revealed_by else ()

    @property
    def ties_weigh_in(self) -> bool:
        """Says whether they do so for any imputed outcome."""
        return any(self.relations_revealing(gap) for gap in self.unknowns if isinstance(gap, UnknownOutcome))

    @cached_property
    def places(self) -> Ints | None:
        """A label for each node's village, school or the like, if a column shows that the ties stay within those."""
        name = confining(self.observed, self.observed.network)[0]
        return None if name is None else np.unique(self.observed.columns[name].values, return_inverse=True)[1]


def _middle(values: Floats) -> float:
    """A median that is one of the values."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[len(known) // 2]) if len(known) else 0.0


def without_gaps(dataset: Dataset) -> Dataset:
    """Returns the data with any value in every gap, for finding out which columns some terms use."""

    def filled(name: str) -> Column:
        column = dataset.columns[name]
        return replace(column, values=np.nan_to_num(column.values, nan=_middle(column.values)))

    full = replace(dataset, columns=Columns({name: partial(filled, name) for name in dataset.columns}), notes=Notes())
    return full.with_recorded(full.recorded.clip(0)) if full.panel else full


def _by_person(dataset: Dataset, values: Floats) -> Floats | None:
    """Each person's value, if the column shows that it never changes."""
    if not (panel := dataset.panel):
        return None
    known = ~np.isnan(values)
    by_person = np.full(len(panel.people), np.nan)
    by_person[panel.person[known]] = values[known]
    repeated = (np.bincount(panel.person[known]) > 1).sum()
    return (
        by_person
        if repeated >= _FEWEST_REPEATS and np.array_equal(by_person[panel.person[known]], values[known])
        else None
    )


def _require_enough(column: Column, observed: Floats) -> None:
    name = quoted(column.name)
    distinct = len(np.unique(observed))
    if len(observed) < _FEWEST_VALUES:
        raise InputError(
            f"Column {name} has {counted(len(observed), 'observed value')}, and a model of its gaps needs at least "
            f"{_FEWEST_VALUES}. Leave its terms out, or fill its cells.",
            _KEY,
        )
    if distinct < 2:
        raise InputError(f"Column {name} is the same wherever it is observed. Leave its terms out.", _KEY)
    if column.levels and distinct > _MOST_LEVELS:
        raise InputError(
            f"Column {name} has {distinct:,} labels, and a model of its gaps can take {_MOST_LEVELS}. Merge some, or "
            "fill its cells.",
            _KEY,
        )


def unknown_column(dataset: Dataset, name: str, terms: Sequence[Term], notes: Notes) -> tuple[Dataset, Unknown]:
    """Returns the data, and a column's gaps.

    There, a column that never changes has each person's value at all their times.
    """
    column = dataset.columns[name]
    rows: Ints = np.arange(dataset.size)
    units = rows
    of_people = _by_person(dataset, column.values)
    if of_people is not None:
        units = panel_of(dataset).person
        if copied := int((np.isnan(column.values) & ~np.isnan(of_people[units])).sum()):
            notes.add(
                f"{quoted(name)} never changes, so {counted(copied, 'gap')} got the person's value at another time."
            )
        column = replace(column, values=of_people[units])
        rows = np.sort(np.unique(units, return_index=True)[1])
    gaps = np.isnan(column.values)
    _require_enough(column, column.values[rows][~gaps[rows]])
    uses = [leaf for term in terms for use in term.uses for leaf in use.leaves() if leaf.column == name]
    unknown = Unknown(
        name,
        np.flatnonzero(gaps),
        np.unique(units[gaps], return_inverse=True)[1],
        rows,
        has_labels=column.levels is not None or any(use.takes_labels for use in uses),
        by_person=of_people is not None,
        only_acts_later=not uses and of_people is None,
    )
    return with_columns(dataset, [column]), unknown
