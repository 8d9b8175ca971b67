"""Makes a yes/no outcome from a column: as it is written, from a list of values, or by a cut."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Ints
from alaam_cli.data.dataset import Column, Key, as_numbers, find_column
from alaam_cli.data.spelling import number
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.account import explain_codes
from alaam_cli.inputs.meanings import codes_apart, is_no_answer, says_no
from alaam_cli.inputs.places import place
from alaam_cli.inputs.recoding import AVERAGES, contradicted, is_among, numbers_of, shown_values
from alaam_cli.inputs.values import FLAGS, no_answers_count
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule


def labelled_as(column: Column, test: Callable[[str], bool]) -> Bools:
    """Marks the rows whose label passes a test."""
    labels = dict(enumerate(column.levels)) if column.levels else column.codes
    return np.isin(column.values, [value for value, label in labels.items() if test(label)])


def check_scale(column: Column, key: Key, way_out: str, notes: Notes) -> None:
    """Keeps codes for a missing answer from being swept up by a cut or an order."""
    if (no_answers := labelled_as(column, is_no_answer)).any():
        raise InputError(f"{no_answers_count(column.name, shown_values(column, no_answers))} {way_out}", key)
    numbers = as_numbers(column)
    answers = np.unique(numbers.values[~np.isnan(numbers.values)])
    is_a_short_scale = numbers.levels is None and len(answers) <= limits.OUTCOME_LEVELS
    unlabelled = [f"{code:g}" for code in codes_apart(answers) if code not in column.codes] if is_a_short_scale else []
    if unlabelled and not column.caution:
        notes.warn(no_answers_count(column.name, unlabelled))


def _ones_by_list(column: Column, wanted: Sequence[str], subject: str, notes: Notes) -> Bools:
    ones = is_among(column, wanted, ("outcome", "positive"), notes)
    if column.codes or len(shown_values(column)) > 2:
        yes, no = (first_few(shown_values(column, side), 8) for side in (ones, ~ones))
        notes.add(f"{subject} is 1 for {yes}, and 0 for {no}.")
    if (no_answers := labelled_as(column, is_no_answer) & ~ones).any() and not column.caution:
        notes.warn(no_answers_count(column.name, shown_values(column, no_answers)))
    return ones


def _ones_above(column: Column, rule: str | float, subject: str, notes: Notes) -> Bools:
    key = ("outcome", "above")
    way_out = "Otherwise list the values that count as 1, in `outcome.positive`."
    check_scale(column, key, way_out, notes)
    numbers = as_numbers(column)  # a scale is listed as categorical to give its lag dummies
    present = numbers_of(numbers, "`outcome.above`", key)
    cut = AVERAGES[rule](present) if isinstance(rule, str) else rule
    ones = numbers.values > cut
    if (denials := ones & labelled_as(column, says_no)).any():
        raise InputError(
            f"In {quoted(column.name)}, {first_few(shown_values(column, denials))} is above {cut:.6g}, and so would "
            "count as having the outcome. List the values that count as 1, in `outcome.positive`.",
            key,
        )
    notes.add(f"{subject} is 1 where {quoted(column.name)} is above {cut:.6g}.")
    return ones


def _ones_as_written(column: Column) -> Bools:
    """Says who has the outcome, in a column of 0 and 1 or of yes and no."""
    values = column.values
    missing = np.isnan(values)
    if column.levels is not None:
        by_level = np.array([*(FLAGS.get(level.casefold(), number(level)) for level in column.levels), 0])
        values = by_level[np.where(missing, -1, values).astype(int)]
    elif contradicted(column.codes):
        raise InputError(
            f"The outcome {quoted(column.name)} has {first_few(shown_values(column), 8)}, so 1 does not mean yes. Say "
            f"which values count as 1, with {{column: {column.name}, positive: [...]}}.",
            ("outcome",),
        )
    odd = ~np.isin(values, (0, 1)) & ~missing
    if odd.any():
        line = "" if column.lines is None else f" (first at {place(column.source, column.lines[odd].min())})"
        raise InputError(
            f"The outcome {quoted(column.name)} is not binary: it has {first_few(shown_values(column), 8)}{line}. "
            f"To model them all, write {{column: {column.name}, levels: ordered}}, or `levels: unordered`. Or say "
            f"which values count as 1, with {{column: {column.name}, positive: [...]}} or "
            f"{{column: {column.name}, above: mean}}; or list codes for missing under `attributes.na`.",
            ("outcome",),
        )
    return values == 1


def make_outcome(columns: Mapping[str, Column], rule: OutcomeRule, notes: Notes, subject: str = "The outcome") -> Ints:
    """Returns each node's outcome: 0, 1, or -1 where it is missing. `subject` is what a note calls it."""
    column = find_column(columns, rule.source, ("outcome",), notes)
    if rule.positive is not None:
        ones = _ones_by_list(column, rule.positive, subject, notes)
    elif rule.above is not None:
        ones = _ones_above(column, rule.above, subject, notes)
    else:
        ones = _ones_as_written(column)
    meanings = {"yes": shown_values(column, ones), "no": shown_values(column, ~ones), "missing": column.missing_words}
    explain_codes(notes, quoted(column.name), meanings)
    return np.where(np.isnan(column.values), -1, ones).astype(np.int8)
