"""The columns of the nodes, as terms take them. lags.py extends this for a study over time."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.errors import WARNING, InputError, counted, quoted
from alaam_cli.inputs.dataset import Column, Dataset, match_name
from alaam_cli.model.terms.spelling import is_lag


class NodeColumns:
    """For a study at one time."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    def has(self, name: str) -> bool:
        return match_name(name, self.dataset.columns) is not None

    def explain_absence(self, text: str) -> None:
        """Refuses a name that is no column, if there is more to say than that it is unknown."""
        if is_lag(text):
            raise InputError(
                f"{quoted(text)} looks back one time or more, and the config has no `time`. Say where the times are: "
                "`time: {by: wave}` for a table with a row for each person and time, or `time.columns` for one with a "
                "column for each time."
            )

    def _refuse_outcome(self, name: str, way_out: str = "For its spread, use contagion.") -> None:
        columns = self.dataset.columns
        if match_name(name, columns) == match_name(self.dataset.outcome_name, columns) is not None:
            raise InputError(f"{quoted(name)} is the outcome, so it cannot be a covariate. {way_out}")

    def _note_gaps_in_labels(self, column: Column, gaps: Bools) -> None:
        if gaps.any():
            self.dataset.notes.append(
                f"{WARNING}column {quoted(column.name)} is missing for {counted(gaps.sum(), 'node')}, who count as "
                f"neither the same nor different: {self.dataset.name_nodes(gaps)}."
            )

    def find(self, name: str, as_labels: bool) -> Sequence[Column]:
        """The columns that a name stands for, which is usually one. Only those taken `as_labels` may have gaps."""
        self.explain_absence("" if self.has(name) else name)
        self._refuse_outcome(name)
        if not as_labels:
            return [self.dataset.covariate(name)]
        column = self.dataset.column(name)
        self._note_gaps_in_labels(column, np.isnan(column.values))
        return [column]

    def again(self, column: Column) -> Column:
        """A column that was found in other data, as it is in these."""
        return self.dataset.columns[column.name]

    def usable(self, column: Column, as_labels: bool, own_only: bool) -> Column:
        """Deals with its gaps. With `own_only`, a term needs no value but that of each modelled node."""
        return column

    def nodes_with_levels(self, own_only: bool) -> Bools | slice:
        """Those whose levels get a dummy."""
        return slice(None)
