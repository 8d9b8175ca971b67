"""What the config asks to be done to columns: keep, impute, standardise, and make the outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column, Key, find_column, match_name, overlaid
from alaam_cli.inputs.ids import canonical
from alaam_cli.inputs.places import place
from alaam_cli.inputs.values import FLAGS, number


def _seen(column: Column) -> list[str]:
    values, codes = np.unique(column.values[~np.isnan(column.values)]).tolist(), column.codes
    if column.levels:
        return [column.levels[int(value)] for value in values]
    return [f"{value:g}{f' = {codes.get(value)}' * (value in codes)}" for value in values]


def contradicted(codes: Mapping[float, str]) -> bool:
    """Whether labels say that 0 is yes, or that 1 is no."""
    return any(FLAGS.get(codes.get(code, "").casefold(), code) != code for code in (0, 1))


def _values_of(word: str, column: Column, key: Key) -> list[float]:
    """A word is a value of the column, or the label of one. Yes is 1 only where nothing but 0 and 1 can be meant."""
    code, labelled = number(word), [code for code, label in column.codes.items() if label.casefold() == word.casefold()]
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


def is_among(column: Column, wanted: list[str], key: Key, notes: list[str]) -> Bools:
    each = [_values_of(word, column, key) for word in wanted]
    codes = [code for own in each for code in own]
    absent = [word for word, own in zip(wanted, each, strict=True) if not np.isin(own, column.values).any()]
    if absent:
        message = (
            f"Column {quoted(column.name)} has no value {first_few(absent)}. It has {first_few(_seen(column), 12)}."
        )
        if column.levels is not None or len(absent) == len(wanted):
            raise InputError(message, key)
        notes.append(message)
    return np.isin(column.values, codes)


def _numbers(column: Column, purpose: str, key: Key) -> Floats:
    present = column.values[~np.isnan(column.values)]
    if column.levels is not None or not len(present):
        content = f"labels ({first_few(_seen(column), 3)})" if len(present) else "no values"
        way_out = " Use `mode`." * (purpose.startswith("Imputing") and bool(len(present)))
        raise InputError(f"{purpose} needs numbers, and column {quoted(column.name)} has {content}.{way_out}", key)
    return present


def kept_nodes(columns: Mapping[str, Column], size: int, rules: dict[str, list[str]], notes: list[str]) -> Bools:
    kept = np.ones(size, bool)
    for name, wanted in rules.items():
        key = ("attributes", "keep", name)
        kept &= is_among(find_column(columns, name, key, notes), wanted, key, notes)
    if not kept.any():
        raise InputError("No node meets every rule under `attributes.keep`. Loosen them.", ("attributes", "keep"))
    return kept


def outcome_name(rule: str | Settings) -> str:
    return rule if isinstance(rule, str) else rule["column"]


def make_outcome(columns: Mapping[str, Column], rule: str | Settings, notes: list[str]) -> Ints:
    column = find_column(columns, outcome_name(rule), ("outcome",), notes)
    values, missing = column.values, np.isnan(column.values)
    if isinstance(rule, dict) and "positive" in rule:
        positive = is_among(column, rule["positive"], ("outcome", "positive"), notes)
        if column.codes or len(_seen(column)) > 2:
            sides = (first_few(_seen(column.take(np.flatnonzero(side))), 8) for side in (positive, ~positive))
            notes.append("The outcome is 1 for {}, and 0 for {}.".format(*sides))
    elif isinstance(rule, dict) and "above" in rule:
        present = _numbers(column, "`outcome.above`", ("outcome", "above"))
        cut = getattr(np, rule["above"])(present) if isinstance(rule["above"], str) else rule["above"]
        positive = values > cut
        notes.append(f"The outcome is 1 where {quoted(column.name)} is above {cut:.6g}.")
    else:
        if column.levels is not None:
            values = np.array([*(FLAGS.get(level.casefold(), number(level)) for level in column.levels), 0])[
                np.where(missing, -1, values).astype(int)
            ]
        if column.levels is None and contradicted(column.codes):
            raise InputError(
                f"The outcome {quoted(column.name)} has {first_few(_seen(column), 8)}, so 1 does not mean yes. Say "
                f"which values count as 1, with {{column: {column.name}, positive: [...]}}.",
                ("outcome",),
            )
        if (odd := ~np.isin(values, (0, 1)) & ~missing).any():
            line = "" if column.lines is None else f" (first at {place(column.source, column.lines[odd].min())})"
            raise InputError(
                f"The outcome {quoted(column.name)} is not binary: it has {first_few(_seen(column), 8)}{line}. "
                f"Say which values count as 1, with {{column: {column.name}, positive: [...]}} or "
                f"{{column: {column.name}, above: mean}}; or list codes for missing under `attributes.na`.",
                ("outcome",),
            )
        positive = values == 1
    return np.where(missing, -1, positive).astype(np.int8)


def adjust(columns: Mapping[str, Column], settings: Settings, outcome: str, notes: list[str]) -> Mapping[str, Column]:
    """Imputes, then standardises."""
    changed = dict[str, Column]()
    for name in settings.get("categorical", ()):
        find_column(columns, name, ("attributes", "categorical"), notes)
    for name, rule in settings.get("impute", {}).items():
        key = ("attributes", "impute", name)
        column = find_column(columns, name, key, notes)
        if column.name == match_name(outcome, columns):
            raise InputError("Missing outcomes are sampled with the model. Take the outcome out of `impute`.", key)
        gaps = np.isnan(column.values)
        if rule == "mode" and not gaps.all():
            values, counts = np.unique(column.values[~gaps], return_counts=True)
            fill = values[counts.argmax()]
        else:
            fill = getattr(np, rule.replace("mode", "mean"))(_numbers(column, f"Imputing the {rule}", key))
        changed[column.name] = replace(column, values=np.where(gaps, fill, column.values))
        shown = quoted(column.levels[int(fill)]) if column.levels else f"{fill:.6g}"
        notes.append(f"Imputed {counted(gaps.sum(), 'value')} of {quoted(column.name)} with its {rule}, {shown}.")
    for name in settings.get("standardise", ()):
        column = find_column(overlaid(columns, changed), name, ("attributes", "standardise"), notes)
        present = _numbers(column, "`standardise`", ("attributes", "standardise"))
        if np.ptp(present) == 0:
            raise InputError(f"Column {quoted(name)} is constant, so it has no scale.", ("attributes", "standardise"))
        mean, sd = present.mean(), present.std(ddof=1)
        changed[column.name] = replace(column, values=(column.values - mean) / sd, standard=[mean, sd])
        notes.append(f"Standardised {quoted(column.name)}: its mean was {mean:.6g} and its sd {sd:.6g}.")
    return overlaid(columns, changed) if changed else columns
