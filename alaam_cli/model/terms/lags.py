"""The columns of a study over time. A lag is a one-outcome term on an earlier time's data, and is then a column."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.dataset import Column, Dataset, Derived
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.nesting import InnerReader, NestingColumns
from alaam_cli.model.terms.spelling import is_lag, parts_of_lag
from alaam_cli.model.terms.targets import Subject
from alaam_cli.model.terms.term import Made, Use
from alaam_cli.model.terms.transforms import is_a_transform

OUTCOME = "outcome"  # inside a lag, the outcome as it is modelled

History = Callable[[int], Ints]  # every cell's outcome, as a lag of this many steps is to see it


@frozen
class EarlierOutcome(Derived):
    """Inside a lag, each person's answer. A yes is 1, and a level has its entry in `scores`."""

    follows_the_outcome: bool = True
    outcome: int = 0
    scores: tuple[float, ...] = (0, 1)

    def given(self, levels: Ints) -> "EarlierOutcome":
        """Returns the column for these (node, outcome) levels."""
        return replace(self, values=np.array([*self.scores, np.nan])[levels[:, self.outcome]])


@frozen
class Lagged(Made):
    """The product of `uses`, taken `steps` times before. Without any, it is the one column of labels in `made_of`.

    It is 0 for someone who was not there then, and NaN where it needs a value that is missing.
    """


def scores_in(column: Column, dataset: Dataset, outcome: int) -> tuple[float, ...] | None:
    """The value that an outcome's own column has at each level, if the outcome is just that column."""
    levels = dataset.outcomes.levels_of(dataset.recorded)[:, outcome]
    known = ~np.isnan(column.values)
    modelled = dataset.outcomes.each[outcome]
    scores = np.arange(modelled.count, dtype=float)
    if modelled.levels:
        scores[levels[known]] = column.values[known]
    is_the_same = np.array_equal(column.values[known], scores[levels[known]])
    return tuple(scores.tolist()) if is_the_same and (modelled.levels or column.levels is None) else None


def scale_of(dataset: Dataset, outcome: int) -> Column | None:
    """Returns the column from which an outcome over time is cut, if that says more than the outcome does."""
    name = match_name(dataset.outcomes.each[outcome].column, dataset.columns)
    if name is None or not dataset.panel or dataset.panel.from_start:
        return None
    column = dataset.columns[name]
    return column if scores_in(column, dataset, outcome) is None else None


class LagReader(InnerReader, Protocol):
    """What the terms inside a lag need of a `TermReader`."""

    def earlier(self, steps: int, history: History) -> "LagReader": ...


class PanelColumns(NestingColumns):
    """The columns of a study over time, as terms see them `back` times before the present.

    That is inside a lag, unless it is 0.
    """

    def __init__(self, dataset: Dataset, reader: LagReader, back: int, history: History | None) -> None:
        super().__init__(dataset, reader)
        panel = self._panel = panel_of(dataset)
        self._reader: LagReader = weakref.proxy(reader)
        self._back = back
        self._history = history or (lambda _: panel.recorded)
        self._lags = dict[str, Lagged]()  # by identity, so that two spellings are one column

    def _earlier_subject(self, name: str) -> Subject | None:
        """Inside a lag, `outcome` stands for the term's own."""
        if not self._back:
            return None
        if name.casefold() == OUTCOME:
            return Subject(self.own)
        if name.casefold().startswith(f"{OUTCOME}["):
            name = self.dataset.outcomes.each[self.own].name + name[len(OUTCOME) :]
        subject = self._subject(name)
        is_a_column = subject and subject.indicator is None and not self.dataset.outcomes.are_named
        return None if is_a_column else subject

    def has(self, name: str) -> bool:
        return super().has(name) or is_lag(name) or self._earlier_subject(name) is not None

    def explain_absence(self, text: str) -> None:
        if text.casefold() == OUTCOME:
            raise InputError(
                "`outcome` is for use inside a lag, as in lag(outcome) or lag(alter_mean(outcome)). For contacts' "
                "outcomes at the same time, use contagion."
            )

    def _as_it_was(self, column: EarlierOutcome) -> EarlierOutcome:
        return column.given(self.dataset.outcomes.levels_of(self._history(self._back)))

    def _outcome(self, subject: Subject) -> EarlierOutcome:
        """Ordered levels count from 0, and unordered ones are labels with the reference first."""
        outcomes = self.dataset.outcomes
        place = subject.outcome
        modelled = outcomes.each[place]
        levels = None
        name = modelled.name if outcomes.are_named else OUTCOME
        scores: Ints = np.arange(modelled.count)
        if subject.indicator is not None:
            name = outcomes.indicator_names[subject.indicator]
            scores = modelled.table[:, subject.indicator - outcomes.places[place].start]
        elif not modelled.ordered:
            order = [modelled.reference, *modelled.with_parameters]
            scores = np.argsort(order)
            levels = tuple(modelled.levels[level] for level in order)
        column = EarlierOutcome(name, np.empty(0), levels, identity=name, outcome=place, scores=tuple(scores.tolist()))
        return self._as_it_was(column)

    def _column_of_the_outcome(self, name: str) -> Column:
        """Returns the column that an outcome is made from.

        Where the outcome is all that it holds, it follows that in a forecast.
        """
        column = self.dataset.column(name)
        outcomes = self.dataset.outcomes
        place = [match_name(outcome.column, self.dataset.columns) for outcome in outcomes].index(column.name)
        scores = scores_in(column, self.dataset, place)
        if scores is None:
            return column
        if not outcomes.each[place].levels:
            return self._outcome(Subject(place))
        earlier = EarlierOutcome(
            column.name, column.values, column.levels, identity=f"attr {column.name}", standard=column.standard
        )
        return self._as_it_was(replace(earlier, outcome=place, scores=scores))

    def find(self, name: str) -> Sequence[Column]:
        if subject := self._earlier_subject(name):
            return [self._outcome(subject)]
        is_in_the_table = match_name(name, self.dataset.columns) is not None
        if is_lag(name) and not is_in_the_table:
            return self._lagged(name)
        if is_a_transform(name) and not is_in_the_table:
            return super().find(name)
        self.explain_absence("" if self.has(name) else name)
        may_be_the_outcome = self._back and not self._panel.from_start
        if may_be_the_outcome and self.dataset.is_an_outcomes_column(name):
            return [self._column_of_the_outcome(name)]
        if subject := self._subject(name):
            return self._other_outcome(name, subject)
        self._refuse_outcome(name, "For its earlier value, use lag(outcome); for its spread, contagion.")
        return [self.dataset.column(name)]

    def again(self, column: Column) -> Column:
        if isinstance(column, Lagged):
            return replace(column, values=self._values(column))
        return self._as_it_was(column) if isinstance(column, EarlierOutcome) else super().again(column)

    def _nodes_of_a_mean(self) -> Bools | slice:
        return slice(None) if self._back else self._panel.has_history

    def nodes_with_levels(self, own_only: bool) -> Bools | slice:
        return slice(None) if self._back else self._panel.modelled if own_only else self._panel.in_play

    # Lags

    def _lagged_product(self, lag: Lagged, history: History) -> Floats:
        """Returns a lag's product at each node's own time."""
        reader = self._reader.earlier(lag.steps, history)
        if not lag.uses:
            return reader.node_columns.again(lag.made_of[0]).values
        values = np.ones(self.dataset.size)
        for use in (use.on(reader) for use in lag.uses):
            values = values * np.asarray(use.build())
            if use.takes_labels and isinstance(use.source, Derived) and use.source.follows_the_outcome:
                # A gap would pass for "neither the same nor different".
                values[np.isin(self._panel.time, self._panel.time[np.isnan(use.source.values)])] = np.nan
        return values

    def _values(self, lag: Lagged) -> Floats:
        earlier = self._panel.earlier(lag.steps)
        values = np.where(earlier == ABSENT, 0, self._lagged_product(lag, self._history)[earlier])
        if self._panel.from_start and lag.follows_the_outcome:
            nobody = np.zeros(self.dataset.size, np.int8)
            values = np.where(
                self._panel.time < lag.steps, self._lagged_product(lag, lambda _: nobody)[earlier], values
            )
        return values

    def _lag(self, name: str, steps: int, uses: tuple[Use, ...], labels: Column | None = None) -> Lagged:
        """Makes the lag of a product, or else of a column of `labels`."""
        made_of = (labels,) if labels else tuple(use.source for use in uses if use.source and use.column)
        inner = [use.identity for use in uses] or [made_of[0].name]
        identity = f"lag({':'.join(sorted(inner))}, {steps})"
        if identity not in self._lags:
            follows = any(isinstance(column, Derived) and column.follows_the_outcome for column in made_of)
            lag = Lagged(
                name,
                np.empty(0),
                labels.levels if labels else None,
                standard=made_of[0].standard if len(uses) == 1 and uses[0].is_a_column else None,
                identity=identity,
                steps=steps,
                made_of=made_of,
                follows_the_outcome=follows,
                uses=uses,
            )
            self._lags[identity] = replace(lag, values=self._values(lag))
        return self._lags[identity]

    def _lagged(self, text: str) -> list[Lagged]:
        """There are several where the term inside has dummies."""
        inner, steps = parts_of_lag(text)
        reader = self._reader.earlier(steps, self._history)
        if reader.factors.is_column(inner) and not is_a_transform(inner):
            first, *others = reader.node_columns.find(inner)
            if first.levels and not others:
                return [self._lag(text, steps, (), first)]
        products = reader.one_outcome_products(inner, text)
        names = (text.replace(inner, label, 1) for label in products)
        return [self._lag(name, steps, uses) for name, uses in zip(names, products.values(), strict=True)]

    # Gaps

    def _nodes_needed(self, own_only: bool) -> Bools:
        return self._panel.modelled if own_only else self._panel.in_play

    def usable(self, column: Column, as_labels: bool, own_only: bool) -> Column:
        """Inside a lag the gaps are kept, so that they reach its value."""
        return column if self._back else super().usable(column, as_labels, own_only)
