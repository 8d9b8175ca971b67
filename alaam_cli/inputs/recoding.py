"""What the config asks to be done to columns: keep, impute and standardise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.data.dataset import Column, Key, find_column, overlaid
from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.values import FLAGS
from alaam_cli.notes import Notes
from alaam_cli.spec.files import HOLD, MODEL, Keep, TableSpec

AVERAGES: dict[str, Callable[[Floats], float]] = {"mean": np.mean, "median": np.median}


def shown_values(column: Column, among: Bools | None = None) -> list[str]:
    """Returns a column's distinct values as a message shows them, from all its rows or from some."""
    chosen = column.values if among is None else column.values[among]
    values = np.unique(chosen[~np.isnan(chosen)]).tolist()
    if column.levels:
        return [column.levels[int(value)] for value in values]
    return [f"{value:g} = {column.codes[value]}" if value in column.codes else f"{value:g}" for value in values]


def label_of(column: Column, value: float) -> str:
    """Returns a value's label, also where the column is read as its codes."""
    return column.label(value) if column.levels else column.codes.get(value, column.label(value))


def contradicted(codes: Mapping[float, str]) -> bool:
    """Whether labels say that 0 is yes, or that 1 is no."""
    return any(FLAGS.get(codes.get(code, "").casefold(), code) != code for code in (0, 1))


def _values_of(word: str, column: Column, key: Key) -> list[float]:
    """The values that a word stands for: itself, or those that it labels.

    Yes is 1 only where nothing but 0 and 1 can be meant.
    """
    code = number(word)
    labelled = [code for code, label in column.codes.items() if label.casefold() == word.casefold()]
    if labelled and code in column.codes and code not in labelled and column.levels is None:
        raise InputError(
            f"In column {quoted(column.name)}, {quoted(word)} is a code, and also the label of code {labelled[0]:g}. "
            "To mean the label, list the column under `attributes.categorical`; to mean the code, give its label.",
            key,
        )
    if column.levels is not None:
        level = match_name(canonical(word), column.levels) or match_name(column.codes.get(code, "\0"), column.levels)
        return [] if level is None else [column.levels.index(level)]
    binary = np.isin(column.values[~np.isnan(column.values)], (0, 1)).all() and not contradicted(column.codes)
    return labelled or [FLAGS.get(word.casefold(), code) if binary else code]


def is_among(column: Column, wanted: Sequence[str], key: Key, notes: Notes) -> Bools:
    each = [_values_of(word, column, key) for word in wanted]
    codes = [code for values in each for code in values]
    absent = [word for word, values in zip(wanted, each, strict=True) if not np.isin(values, column.values).any()]
    if absent:
        known = first_few(shown_values(column), 12)
        message = f"Column {quoted(column.name)} has no value {first_few(absent)}. It has {known}."
        if column.levels is not None or len(absent) == len(wanted):
            raise InputError(message, key)
        notes.add(message)
    return np.isin(column.values, codes)


def numbers_of(column: Column, purpose: str, key: Key, way_out_for_labels: str = "") -> Floats:
    """The values that are not missing, of a column that must hold numbers."""
    present = column.values[~np.isnan(column.values)]
    start = f"{purpose} needs numbers, and column {quoted(column.name)} has"
    if not len(present):
        raise InputError(f"{start} no values.", key)
    if column.levels is not None:
        raise InputError(f"{start} labels ({first_few(shown_values(column), 3)}).{way_out_for_labels}", key)
    return present


def kept_nodes(columns: Mapping[str, Column], size: int, rules: Keep, notes: Notes) -> Bools:
    kept = np.ones(size, bool)
    for name, wanted in rules.items():
        key = ("attributes", "keep", name)
        kept &= is_among(find_column(columns, name, key, notes), wanted, key, notes)
    if not kept.any():
        raise InputError("No node meets every rule under `attributes.keep`. Loosen them.", ("attributes", "keep"))
    return kept


def _filled(column: Column, rule: str, key: Key, notes: Notes) -> Column:
    """Fills a column's gaps with its mean, median or mode."""
    gaps = np.isnan(column.values)
    if rule == "mode":
        values, counts = np.unique(column.values[~gaps], return_counts=True)
        fill = values[counts.argmax()]
    else:
        present = numbers_of(column, f"Imputing the {rule}", key, " Use `mode`.")
        fill = AVERAGES[rule](present)
    shown = quoted(column.levels[int(fill)]) if column.levels else f"{fill:.6g}"
    notes.add(f"Imputed {counted(gaps.sum(), 'value')} of {quoted(column.name)} with its {rule}, {shown}.")
    return replace(column, values=np.where(gaps, fill, column.values), filled=int(gaps.sum()))


def _standardised(column: Column, key: Key, notes: Notes) -> Column:
    present = numbers_of(column, "`standardise`", key)
    if np.ptp(present) == 0:
        raise InputError(f"Column {quoted(column.name)} is constant, so it has no scale.", key)
    mean = present.mean()
    sd = present.std(ddof=1)
    notes.add(f"Standardised {quoted(column.name)}: its mean was {mean:.6g} and its sd {sd:.6g}.")
    return replace(column, values=(column.values - mean) / sd, standard=[mean, sd])


def _in_listed_order(column: Column, labels: Sequence[str], key: Key) -> Column:
    levels = tuple(map(canonical, labels))
    if len(set(levels)) < len(levels):
        raise InputError(f"A label of {quoted(column.name)} is listed twice. List each once.", key)
    is_known = ~np.isnan(column.values)
    values, rows = np.unique(column.values[is_known], return_inverse=True)
    present = list(map(column.label, values.tolist()))
    if unlisted := [label for label in present if label not in levels]:
        raise InputError(
            f"Column {quoted(column.name)} also has {first_few(unlisted)}. List all its labels; or list those that "
            "mean missing under `attributes.na`.",
            key,
        )
    places = column.values.copy()
    places[is_known] = np.array(list(map(levels.index, present)))[rows]
    return replace(column, values=places, levels=levels, order=levels)


def adjust(
    columns: Mapping[str, Column], spec: TableSpec, outcomes: Sequence[str], notes: Notes
) -> Mapping[str, Column]:
    """Applies `levels`, `impute`, and then `standardise`. `outcomes` are the columns that those are made of."""
    changed = dict[str, Column]()
    for name in spec.categorical:
        find_column(columns, name, ("attributes", "categorical"), notes)
    for name, labels in spec.levels.items():
        key: Key = ("attributes", "levels", name)
        column = find_column(columns, name, key, notes)
        changed[column.name] = _in_listed_order(column, labels, key)
    for name, rule in spec.rules_for_gaps.items():
        key = ("attributes", "impute", name)
        column = find_column(overlaid(columns, changed), name, key, notes)
        if column.name in (match_name(outcome, columns) for outcome in outcomes):
            raise InputError("Missing outcomes are sampled with the model. Take the outcome out of `impute`.", key)
        if np.isnan(column.values).all():
            raise InputError(f"Column {quoted(column.name)} has no values at all. Leave it out, with its terms.", key)
        if rule not in (HOLD, MODEL):
            changed[column.name] = _filled(column, rule, key, notes)
    for name in spec.standardise:
        key = ("attributes", "standardise")
        column = find_column(overlaid(columns, changed), name, key, notes)
        changed[column.name] = _standardised(column, key, notes)
    return overlaid(columns, changed) if changed else columns
