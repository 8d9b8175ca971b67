"""What to do about a poor fit. Each verdict that finds fault comes with one of these."""

import math
from collections.abc import Sequence
from typing import Any

from alaam_cli.assess.time.misfit import SELECTION
from alaam_cli.errors import first_few
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Kind, Note
from alaam_cli.table import Table

_FURTHEST = 3  # statistics that are named, where none stands out
_CONTAGION = ("symmetric_contagion", "contagion")  # the plainest terms of dependence, with the better one first
_A_COLUMN = "look for a column that contacts share and the model lacks, or use `groups`."
_DEGENERATE = (
    "mend the degeneracy, as its warning says. That is enough to make the fit poor, and more terms of contagion can "
    "make it worse."
)
_SELECTION_ALONE = (
    "leave the model as it is, and run `alaam robustness`. The misfit is in who chooses whom, which it does not model."
)
BY_PART = {
    "group": "`alaam gof --by-group` shows what those groups miss. Let those terms vary, by `groups.vary`; or add a "
    "column that describes the groups.",
    "time": "`alaam gof --by-time` shows what those times miss. Add the column of times as a term, and list it under "
    "`attributes.categorical`. If a term's effect changes over time, add its product with that column.",
}


def as_a_note(step: str) -> Note:
    return Note(f"Next: {step}", kind=Kind.NEXT_STEP)


def _way_to_fit(statistic: Term, levels_are_ordered: bool) -> str:
    """Some statistics are no terms, and call for others."""
    if statistic.label.rpartition("~")[2] in _CONTAGION:
        return f"add the term {statistic.label}, with the degree terms if the model lacks them"
    if statistic.uses:
        return f"add the term {statistic.label}"
    if statistic.order > 1:
        how = "give each level its own contagion, as in `outcome[level]~contagion`"
        return f"{how}; or model the levels as unordered" if levels_are_ordered else how
    return "add lag(outcome). If the model has it, add its product with the exposure, or lag(outcome, 2)"


def _distance(row: dict[str, Any]) -> float:
    z_score = row["z_adjusted"]
    return abs(z_score) if math.isfinite(z_score) else 0


def next_step(table: Table, statistics: Sequence[Term], is_degenerate: bool, levels_are_ordered: bool) -> Note:
    """Takes a table of `gof` that finds fault."""
    if is_degenerate:
        return as_a_note(_DEGENERATE)
    has_dependence = any(
        term.order > 1 for term, fitted in zip(statistics, table.columns["in_model"], strict=True) if fitted
    )
    judged = sorted((row for row in table.rows() if not row["in_model"]), key=_distance, reverse=True)
    poor = [row for row in judged if row["fit"] == "poor"]
    suspects = poor or judged[:_FURTHEST]
    if not (safe := [row["statistic"] for row in suspects if not row.get(SELECTION)]):
        return as_a_note(_SELECTION_ALONE if suspects else _A_COLUMN)
    plainest = [] if has_dependence else [label for label in _CONTAGION if label in safe]
    worst = next(statistic for statistic in statistics if statistic.label == [*plainest, *safe][0])
    furthest = "" if poor else f" The data are furthest from the model on {first_few(safe)}."
    way = _way_to_fit(worst, levels_are_ordered)
    return as_a_note(f"{way}, and fit again.{furthest} If that does not help, {_A_COLUMN}")
