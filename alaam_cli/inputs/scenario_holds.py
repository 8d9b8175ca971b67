"""Reads the outcomes that a scenario sets."""

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Column, Dataset, find_column
from alaam_cli.data.outcomes import Outcome
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.yes_or_no import make_outcome
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule


def _yes_or_no(column: Column, source: str) -> Ints:
    try:
        return make_outcome({column.name: column}, OutcomeRule(column=column.name), Notes())
    except InputError:
        raise InputError(f"In {source}, each outcome must be 0 or 1, whatever the data's codes are.") from None


def _levels(outcome: Outcome, column: Column, source: str) -> Ints:
    known = list(map(canonical, outcome.levels))
    levels = np.full(len(column.values), -1)
    for value in np.unique(column.values[~np.isnan(column.values)]).tolist():
        label = match_name(canonical(column.label(value)), known) or match_name(column.codes.get(value, ""), known)
        if label is None:
            raise InputError(
                f"{source} has {quoted(column.label(value))} for {quoted(outcome.name)}, whose levels are "
                f"{first_few(outcome.levels, 20)}."
            )
        levels[column.values == value] = known.index(label)
    return levels


def held_cells(dataset: Dataset, table: AttributeTable, nodes: Ints, notes: Notes) -> Ints:
    """Returns the outcome that a table sets for each cell, or -1.

    `nodes` has each row's. An empty cell of the table sets nothing.
    """
    outcomes = dataset.outcomes
    levels = np.full((dataset.size, len(outcomes)), -1)
    told = []
    for place, outcome in enumerate(outcomes):
        names = ["outcome", "level", outcome.name] if len(outcomes) == 1 else [outcome.name]
        if not (name := next((name for name in names if match_name(name, table.columns)), None)):
            continue
        column = find_column(table.columns, name, (), notes)
        held = _levels(outcome, column, table.source) if outcome.levels else _yes_or_no(column, table.source)
        levels[nodes[nodes >= 0], place] = held[nodes >= 0]
        counts = outcome.counts(levels[:, place]).tolist()
        if outcomes.is_plain:
            told.append(f"{counted(counts[1], 'node')} at 1 and {counts[0]:,} at 0")
        else:
            told.append(f"{quoted(outcome.name)} for {counted(sum(counts), 'node')}")
    if not told and len(outcomes) > 1:
        raise InputError(
            f"{table.source} needs the column id, and one or more of {first_few(outcome.name for outcome in outcomes)}."
        )
    if not told:
        kind = "a level" if outcomes.has_levels else "0 or 1"
        raise InputError(f"{table.source} needs the columns id and outcome, which is {kind}.")
    if (levels < 0).all():
        raise InputError(f"{table.source} holds nobody: its outcomes are all empty. Give each row an outcome.")
    notes.add(f"{table.source} holds {', and '.join(told)}.")
    return outcomes.cells_of(levels)
