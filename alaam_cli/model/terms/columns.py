"""The columns of the nodes, as terms take them. nesting.py extends this, and lags.py that."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Column, Dataset, Derived, Key
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.gaps import Gap, refusal
from alaam_cli.model.terms.placing import Target
from alaam_cli.model.terms.spelling import is_lag
from alaam_cli.model.terms.targets import THE_FIRST, Subject, find_subject, targets


@frozen
class OtherOutcome(Derived):
    """An outcome at the same time, where a column could stand. It has no values: it is the sum of some indicators."""

    subject: Subject = THE_FIRST
    target: Target = ()


class NodeColumns:
    """The columns that terms may use, in a study at one time."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.own = 0  # the outcome whose terms are being read
        self._unmet: list[Gap] | None = None  # while gaps are gathered

    def has(self, name: str) -> bool:
        return match_name(name, self.dataset.columns) is not None or self._subject(name) is not None

    def _subject(self, name: str) -> Subject | None:
        """The outcome, or the level, that a name stands for where there are several."""
        return None if self.dataset.outcomes.is_plain else find_subject(self.dataset.outcomes, name)

    def _other_outcome(self, name: str, subject: Subject) -> list[Column]:
        """Ordered levels count as a number, and unordered ones have a dummy each."""
        each = targets(self.dataset.outcomes, subject, is_intercept=False, order=1)
        return [
            OtherOutcome(
                label[:-1] or name, np.ones(self.dataset.size), identity=str(target), subject=subject, target=target
            )
            for label, target in each.items()
        ]

    def explain_absence(self, text: str) -> None:
        """Refuses a name that is no column, if there is more to say than that it is unknown."""
        if is_lag(text):
            raise InputError(
                f"{quoted(text)} looks back one time or more, and the config has no `time`. Say where the times are: "
                "`time: {by: wave}` for a table with a row for each person and time, or `time.columns` for one with a "
                "column for each time."
            )

    def _refuse_outcome(self, name: str, way_out: str = "For its spread, use contagion.") -> None:
        if self.dataset.is_an_outcomes_column(name):
            names = [outcome.name for outcome in self.dataset.outcomes if match_name(name, [outcome.column])]
            if len(self.dataset.outcomes) > 1 and names:
                way_out = f"For its association with another outcome, write {quoted(names[0])}."
            raise InputError(f"{quoted(name)} is the outcome, so it cannot be a covariate. {way_out}")

    def _note_gaps_in_labels(self, column: Column, gaps: Bools) -> None:
        if gaps.any():
            self.dataset.notes.warn(
                f"column {quoted(column.name)} is missing for {counted(gaps.sum(), 'node')}, who count as "
                f"neither the same nor different: {self.dataset.name_nodes(gaps)}."
            )

    def find(self, name: str) -> Sequence[Column]:
        """The columns that a name stands for, which is usually one. They still have their gaps."""
        if subject := self._subject(name):
            return self._other_outcome(name, subject)
        self.explain_absence("" if self.has(name) else name)
        self._refuse_outcome(name)
        return [self.dataset.column(name)]

    def made_of_terms(self, text: str, whole: str) -> Sequence[Column]:
        """Returns the columns that a term or a product gives, inside a `whole` term. nesting.py makes them."""
        raise NotImplementedError

    def again(self, column: Column) -> Column:
        """A column that was found in other data, as it is in these."""
        return self.dataset.columns[column.name]

    @contextmanager
    def gathering_gaps(self, key: Key) -> Iterator[None]:
        """Gaps that terms need are refused at its end, so that one message has them all."""
        self._unmet = []
        try:
            yield
            if self._unmet:
                raise refusal(self.dataset, self._unmet, key)
        finally:
            self._unmet = None

    def holds_gaps(self, column: Column) -> bool:
        """Whether it is made from a column in which the model asks for complete cases."""
        return any(origin.name in self.dataset.complete_in for origin in column.origins())

    def _nodes_needed(self, own_only: bool) -> Bools | bool:
        """Those whose value a term may need."""
        return True

    def _refuse(self, gap: Gap) -> None:
        if self._unmet is None:
            raise refusal(self.dataset, [gap])
        self._unmet.append(gap)

    def usable(self, column: Column, as_labels: bool, own_only: bool) -> Column:
        """Fills the gaps that nothing needs. With `own_only`, a term needs no value but each modelled node's own.

        Where nodes are held for their gaps, complete_cases.py checks what is needed.
        """
        gaps = np.isnan(column.values)
        if not gaps.any():
            return column
        needed = gaps & self._nodes_needed(own_only) & (not self.holds_gaps(column))
        if as_labels and not (isinstance(column, Derived) and column.follows_the_outcome):
            self._note_gaps_in_labels(column, needed)
            return column
        if needed.any():
            self._refuse(Gap(column, needed))
        filling = np.nanmin(column.values) if column.levels and not gaps.all() else 0  # which adds no level
        return replace(column, values=np.where(gaps, filling, column.values))

    def nodes_with_levels(self, own_only: bool) -> Bools | slice:
        """Those whose levels get a dummy."""
        return slice(None)
