"""Warns of a question that nobody answered at some time, so that a whole time's answers would be made up."""

from collections.abc import Iterator, Sequence

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.panel import Panel
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import quoted
from alaam_cli.imputation.unknown_ties import UnknownNominations, UnknownTies
from alaam_cli.imputation.unknowns import Unknown, UnknownOutcome
from alaam_cli.notes import Note, warning
from alaam_cli.spec.options import set_option


def _times_without_answers(panel: Panel, is_missing: Bools) -> list[str]:
    """Returns the times at which every node is marked as missing."""
    answers = np.bincount(panel.time[~is_missing], minlength=len(panel.times))
    return [label for label, count in zip(panel.times, answers, strict=True) if not count]


def _questions(dataset: Dataset, unknowns: Sequence[Unknown]) -> Iterator[tuple[str, Bools]]:
    """Yields each question that the fit completes, with the nodes that did not answer it."""
    for outcome, levels in zip(dataset.outcomes, dataset.outcomes.levels_of(dataset.recorded).T, strict=True):
        yield f"the outcome {quoted(outcome.name)}", levels < 0
    for unknown in unknowns:
        if isinstance(unknown, UnknownNominations):
            yield "the nominations", unknown.gaps.silent
        elif not isinstance(unknown, UnknownOutcome | UnknownTies):
            yield quoted(unknown.name), np.isnan(unknown.values_in(dataset))


def unasked_questions(dataset: Dataset, unknowns: Sequence[Unknown]) -> Iterator[tuple[str, list[str]]]:
    """Yields each question that nobody answered at some times, with those times."""
    for question, is_missing in _questions(dataset, unknowns) if dataset.panel else ():
        if times := _times_without_answers(panel_of(dataset), is_missing):
            yield question, times


def unasked_warnings(dataset: Dataset, unknowns: Sequence[Unknown]) -> list[Note]:
    warnings = []
    for question, unasked in unasked_questions(dataset, unknowns):
        panel = panel_of(dataset)
        asked = [label for label in panel.times if label not in unasked]
        way_out = f"To leave that out, add: {set_option(f'attributes.keep.{panel.column}', asked)}"
        if len(asked) <= panel.depth:
            way_out = "Too few times have answers for a study of change. Leave that question out, or study one time."
        warnings.append(
            warning(
                f"at {panel.column} {', '.join(unasked)}, nobody has an answer for {question}, as if it was never "
                f"asked. That whole wave is imputed, and rests on the model alone. {way_out}"
            )
        )
    return warnings
