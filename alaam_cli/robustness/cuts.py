"""The choice of where a scale is cut, to make the outcome."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Column, Dataset, as_numbers
from alaam_cli.data.panel import made_irreversible
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import quoted
from alaam_cli.inference.streams import Stream
from alaam_cli.robustness.check import Check, Estimate, NotApplicableError
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.revision import Revision
from alaam_cli.workers import Workers

_MOST_CUTS = 6  # a scale with more is cut at these shares instead:
_SHARES = (0.25, 0.5, 0.75)


def _in_order(column: Column) -> tuple[Floats, dict[float, str]] | None:
    """Returns a column as numbers that are in its order, with each one's label; or None, if it has no order."""
    numbers = as_numbers(column)
    if numbers.levels is None:
        seen = np.unique(numbers.values[~np.isnan(numbers.values)]).tolist()
        return numbers.values, {value: numbers.label(value) for value in seen}
    if not set(numbers.levels) <= set(column.order):
        return None
    places = np.array([*map(list(column.order).index, numbers.levels), np.nan])
    values = places[np.nan_to_num(column.values, nan=-1).astype(int)]
    return values, {place: column.order[int(place)] for place in np.unique(values[~np.isnan(values)]).tolist()}


class _Scale:
    """The column that a yes/no outcome is cut from."""

    def __init__(self, question: Question) -> None:
        self._dataset = dataset = question.fit.as_read
        self._outcome = question.outcome
        outcome = dataset.outcomes.each[self._outcome]
        name = match_name(outcome.column, dataset.columns)
        ordered = _in_order(dataset.columns[name]) if name else None
        if outcome.levels or question.fit.spec.adoption or not ordered or len(ordered[1]) < 3:
            raise NotApplicableError("The outcome is not cut from a scale.")
        self.name = outcome.column
        self._values, self.labels = ordered
        answers = dataset.outcomes.levels_of(dataset.recorded)[:, self._outcome]
        with_it, without = (self._values[(answers == answer) & ~np.isnan(self._values)] for answer in (1, 0))
        self.is_reversed = bool(with_it.max() < without.min())
        if not (self.is_reversed or without.max() < with_it.min()):
            raise NotApplicableError("The outcome's values lie at neither end of their scale.")
        self._fitted_cut = float((with_it if self.is_reversed else without).max())

    def other_cuts(self) -> list[float]:
        """Returns the values that the scale can be cut above."""
        cuts = sorted(self.labels)[:-1]
        if len(cuts) > _MOST_CUTS:
            cuts = sorted(set(np.nanquantile(self._values, _SHARES, method="lower").tolist()) & set(cuts))
        return [cut for cut in cuts if cut != self._fitted_cut]

    def cut_at(self, cut: float) -> Dataset:
        dataset = self._dataset
        levels = dataset.outcomes.levels_of(dataset.recorded)
        levels[:, self._outcome] = np.where(np.isnan(self._values), -1, (self._values > cut) != self.is_reversed)
        dataset = dataset.with_recorded(dataset.outcomes.cells_of(levels))
        panel = dataset.panel
        return dataset.with_panel(made_irreversible(panel)) if panel and panel.irreversible else dataset


class OtherCut(Check):
    """Refits with the scale cut above another value."""

    def __init__(self, cut: float, label: str) -> None:
        self.name = f"cut: {label}"
        self._cut = cut
        self._label = label

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        scale = _Scale(question)
        remark = f"The outcome is {quoted(scale.name)} {'at most' if scale.is_reversed else 'above'} {self._label}."
        revision = replace(Revision.of(question), dataset=scale.cut_at(self._cut)).saying(remark)
        return revision.with_the_prior_of(question).estimate(question.label, stream, workers)


class NoCut(Check):
    """Stands for the other cuts, where there are none."""

    name = "cut"

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        raise NotApplicableError(self._reason)


def other_cuts(question: Question) -> list[Check]:
    try:
        scale = _Scale(question)
    except NotApplicableError as reason:
        return [NoCut(str(reason))]
    checks: list[Check] = [OtherCut(cut, scale.labels[cut]) for cut in scale.other_cuts()]
    return checks or [NoCut("Nearly everybody is on one side of any other cut.")]
