"""Makes a study's outcomes from its config: yes or no, or with levels; one, or several."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Column, Key, find_column
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.account import explain_codes
from alaam_cli.inputs.recoding import is_among, label_of
from alaam_cli.inputs.yes_or_no import check_scale, make_outcome
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule
from alaam_cli.spec.study import Spec

_KEY = ("outcome", "levels")
_MERGED = "+"  # stands between the values in a merged level's name


def _places_in_order(column: Column, values: Sequence[float]) -> list[float] | None:
    """Numbers that put these values in order, unless they are labels with no codes, numbers or order of their own."""
    if column.levels is None:
        return list(values)
    code_of = {canonical(label): code for code, label in column.codes.items()}
    code_of |= {canonical(label): float(place) for place, label in enumerate(column.order)}
    places = [code_of.get(column.label(value), number(column.label(value))) for value in values]
    return None if any(map(math.isnan, places)) else places


def _value_of(column: Column, word: str, taken: Sequence[float], present: Sequence[float]) -> float:
    try:
        matched = np.unique(column.values[is_among(column, [word], _KEY, Notes())])
    except InputError:
        shown = first_few((label_of(column, value) for value in present), 12)
        raise InputError(
            f"Nobody has the level {quoted(word)} of {quoted(column.name)}, which has {shown}. An empty level "
            "cannot be estimated: take it out of `levels`, or correct its spelling.",
            _KEY,
        ) from None
    if len(matched) > 1 or matched[0] in taken:
        raise InputError(f"In `levels`, {quoted(word)} does not stand for one value of its own. List each once.", _KEY)
    return float(matched[0])


def _listed(column: Column, listed: Sequence[str | Sequence[str]], present: Sequence[float]) -> list[list[float]]:
    """Returns the values that each listed level stands for. An inner list merges several."""
    levels = list[list[float]]()
    taken = list[float]()
    for entry in listed:
        levels.append([])
        for word in [entry] if isinstance(entry, str) else entry:
            taken.append(_value_of(column, word, taken, present))
            levels[-1].append(taken[-1])
    if others := [label_of(column, value) for value in present if value not in taken]:
        raise InputError(
            f"Column {quoted(column.name)} also has {first_few(others, 12)}, which `levels` does not list. Add each in "
            "its place; or, if it means a missing answer, list it under `attributes.na`.",
            _KEY,
        )
    return levels


def _values_in_order(column: Column, rule: str | Sequence[str | Sequence[str]]) -> list[list[float]]:
    """Returns the values of each level."""
    present = np.unique(column.values[~np.isnan(column.values)]).tolist()
    shown = first_few((label_of(column, value) for value in present), 8)
    count = len(present) if isinstance(rule, str) else min(len(present), len(rule))
    if not 2 <= count <= limits.OUTCOME_LEVELS:
        way_out = "Merge some, as in `levels: [1, 2, [3, 4, 5]]`; or cut it in two, with `above`."
        way_out = way_out if present[1:] else "Choose another column."
        raise InputError(
            f"An outcome needs from 2 to {limits.OUTCOME_LEVELS} levels, and {quoted(column.name)} has "
            f"{len(present):,}{f' ({shown})' if present else ''}. {way_out}",
            _KEY,
        )
    if not isinstance(rule, str):
        return _listed(column, rule, present)
    places = _places_in_order(column, present)
    if places is None and rule == "ordered" and len(present) > 1:
        raise InputError(
            f"Column {quoted(column.name)} has the labels {shown}, and nothing says what their order is. List them "
            "from the lowest to the highest, as in `levels: [never, sometimes, often]`; or set `levels: unordered`.",
            _KEY,
        )
    return [[present[place]] for place in np.argsort(places or present, kind="stable")]


def _with_levels(name: str, column: Column, rule: OutcomeRule, notes: Notes) -> tuple[Outcome, Ints]:
    assert rule.levels
    if rule.levels == "ordered":
        check_scale(column, _KEY, "Otherwise list all the levels, from the lowest to the highest, in `levels`.", notes)
    values = _values_in_order(column, rule.levels)
    ordered = rule.levels != "unordered" and rule.ordered
    labels = [_MERGED.join(label_of(column, value) for value in of_level) for of_level in values]
    if len(set(labels)) < len(labels):
        labels = [_MERGED.join(map(column.label, of_level)) for of_level in values]
    levels = np.select([np.isin(column.values, of_level) for of_level in values], range(len(values)), -1)
    reference = 0
    if rule.reference is not None:
        reference = int(levels[is_among(column, [rule.reference], ("outcome", "reference"), notes)][0])
    explain_codes(notes, quoted(column.name), {"levels": labels, "missing": column.missing_words})
    return Outcome(name, column.name, tuple(labels), ordered, reference), levels


def _one_outcome(
    name: str, columns: Mapping[str, Column], rule: OutcomeRule, subject: str, notes: Notes
) -> tuple[Outcome, Ints]:
    """Returns the outcome, and each node's level or -1. `subject` is what a note calls it."""
    if rule.levels is not None:
        return _with_levels(name, find_column(columns, rule.column, ("outcome",), notes), rule, notes)
    return Outcome(name, rule.source), make_outcome(columns, rule, notes, subject)


def _under(key: Key, error: InputError) -> InputError:
    return InputError(str(error).replace("`outcome.", f"`{'.'.join(map(str, key))}."), (*key, *error.key[1:]))


def _check_names(outcomes: Outcomes, columns: Mapping[str, Column]) -> None:
    own_columns = [match_name(outcome.column, columns) for outcome in outcomes]
    for outcome, its_column in zip(outcomes, own_columns, strict=True):
        key = ("outcomes", outcome.name)
        if own_columns.count(its_column) > 1:
            raise InputError(
                f"Two outcomes are made from the column {quoted(outcome.column)}, so one limits what the other can be. "
                "Make them one outcome, with `levels`.",
                key,
            )
        if match_name(outcome.name, columns) not in (None, its_column):
            raise InputError(f"The outcome {quoted(outcome.name)} has the name of another column. Rename it.", key)
    if (combinations := math.prod(outcome.count for outcome in outcomes)) > limits.WHOLE_ANSWERS:
        raise InputError(
            f"A person could answer in {combinations:,} ways, past the limit of {limits.WHOLE_ANSWERS:,}. Use fewer "
            "outcomes, or merge levels.",
            ("outcomes",),
        )


def make_outcomes(columns: Mapping[str, Column], spec: Spec, notes: Notes) -> tuple[Outcomes, Ints]:
    """Returns the outcomes, and their values by cell, which are -1 where an answer is missing."""
    if not spec.outcome_rules:  # a draft is read before it has one
        size = len(next(iter(columns.values())).values) if columns else 0
        return Outcomes.yes_or_no("outcome"), np.zeros(size, np.int8)
    is_named = bool(spec.outcomes)
    each = []
    for name, rule in spec.outcome_rules.items():
        subject = f"The outcome {quoted(name)}" if is_named else "The outcome"
        try:
            each.append(_one_outcome(name, columns, rule, subject, notes))
        except InputError as error:
            raise _under(("outcomes", name), error) if is_named else error from None
    outcomes = Outcomes(tuple(outcome for outcome, _ in each), is_named)
    if is_named:
        _check_names(outcomes, columns)
    if outcomes.is_plain:
        return outcomes, each[0][1]
    return outcomes, outcomes.cells_of(np.column_stack([levels for _, levels in each]))
