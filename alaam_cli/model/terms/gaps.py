"""Says which values that terms need are missing: all of them at once, by column and time."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.data.dataset import Column, Dataset, Derived, Key
from alaam_cli.errors import ITEM, InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen

_MOST_TIMES = 6  # that a message lists


@frozen
class Gap:
    """A column that terms need, which may be a lag, and the nodes for which it is unknown."""

    column: Column
    nodes: Bools

    @property
    def causes(self) -> list[Column]:
        """The table's columns, or the outcome, whose cells are empty."""
        return [origin for origin in self.column.origins() if np.isnan(origin.values).any()]


class GapsError(InputError):
    """Terms need values that are missing."""

    def __init__(self, message: str, key: Key, has_outcomes: bool, columns: Sequence[str] = ()) -> None:
        """`columns` are the covariates that have some values, and that a config could give a rule for their gaps."""
        super().__init__(message, key)
        self.has_outcomes = has_outcomes
        self.columns = columns


def by_time(dataset: Dataset, nodes: Bools | Ints) -> str:
    """Counts these nodes, as in " (2 at wave 1, 5 at wave 3)", for a study over time."""
    if not (panel := dataset.panel):
        return ""
    counts = np.bincount(panel.time[nodes], minlength=len(panel.times))
    each = [f"{count:,} at {panel.column} {label}" for label, count in zip(panel.times, counts, strict=True) if count]
    if len(each) > _MOST_TIMES:
        each[_MOST_TIMES - 1 :] = [f"and the rest at {len(each) - _MOST_TIMES + 1} later times"]
    return f" ({', '.join(each)})" if each else ""


def way_out_for_outcomes(dataset: Dataset) -> str:
    """Words the advice for an outcome that is missing at a time that a later one looks back to."""
    return (
        "Fill those outcomes in; or leave their rows out, so that those people count as away: list the values of "
        f"{first_few(outcome.column for outcome in dataset.outcomes)} under `attributes.keep`."
    )


def _is_the_outcome(dataset: Dataset, column: Column) -> bool:
    return isinstance(column, Derived) or dataset.is_an_outcomes_column(column.name)


def _described(dataset: Dataset, gap: Gap) -> str:
    column = gap.column
    nodes = f"{counted(gap.nodes.sum(), 'node')}{by_time(dataset, gap.nodes)}: {dataset.name_nodes(gap.nodes)}"
    if not isinstance(column, Derived):
        where = f" of {column.source}" if column.source else ""
        return f"Column {quoted(column.name)}{where} is missing for {nodes}."
    causes = ("the outcome" if _is_the_outcome(dataset, cause) else quoted(cause.name) for cause in gap.causes)
    values = "earlier values" if column.steps else "values"
    needed = " and ".join(dict.fromkeys(causes))
    return f"{quoted(column.name)} is unknown for {nodes}. It needs {values} of {needed} that are missing."


def _ways_out(dataset: Dataset, causes: Sequence[Column]) -> list[str]:
    covariates = {cause.name: cause for cause in causes if not _is_the_outcome(dataset, cause)}
    empty = [name for name, column in covariates.items() if np.isnan(column.values).all()]
    ways = [f"{quoted(name)} has no values at all, so leave its terms out." for name in empty]
    if len(covariates) > len(empty):
        ways.append("No node is dropped: fill the cells, or leave out what needs them.")
    if any(_is_the_outcome(dataset, cause) for cause in causes):
        ways.append(way_out_for_outcomes(dataset))
    return ways


def refusal(dataset: Dataset, gaps: Sequence[Gap], key: Key = ()) -> InputError:
    """A column may be among the gaps several times, once for each term that needs it."""
    joined = dict[str, Gap]()
    for gap in gaps:
        earlier = joined.get(gap.column.name, gap)
        joined[gap.column.name] = Gap(gap.column, gap.nodes | earlier.nodes)
    lines = [_described(dataset, gap) for gap in joined.values()]
    causes = [cause for gap in joined.values() for cause in gap.causes]
    ways_out = " ".join(_ways_out(dataset, causes))
    has_outcomes = any(isinstance(cause, Derived) for cause in causes)
    covariates = (cause for cause in causes if not _is_the_outcome(dataset, cause))
    columns = list(dict.fromkeys(cause.name for cause in covariates))
    items = [f"The terms need values that are missing. {ways_out}", *lines] if lines[1:] else [f"{lines[0]} {ways_out}"]
    return GapsError(ITEM.join(items), key, has_outcomes, columns)
