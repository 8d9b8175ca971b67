"""A table as a person reads it: with the columns that they want, and their own labels."""

import math
from dataclasses import replace
from typing import Any

from alaam_cli.report.cells import Formatted, readable, readable_row
from alaam_cli.report.labels import with_labels
from alaam_cli.table import Table

_FOR_PROGRAMS = {
    "q50",
    "mcse",
    "ess_tail",
    "sacf10",
    "sacf30",
    "p_lower",
    "p_upper",
    "approximation",
    "log_bayes_factor",
    "se_pv",
    "mahalanobis",
    "joint_p_value",
    "may_be_selection",
}


def _side_by_side(table: Table) -> Table:
    """Several runs' goodness of fit, as in the paper's table."""
    rows: dict[str, dict[str, Any]] = {}
    for row in table.rows():
        flagged = readable("p_value", row.get("p_adjusted"))
        if row["fit"] == "poor":
            flagged += " poor"
        rows.setdefault(row["statistic"], {"statistic": row["statistic"], "observed": row["observed"]}).update(
            {
                f"{row['run']} mean": Formatted(readable_row(row)["mean"]),
                f"{row['run']} p": Formatted(readable("p_value", row["p_value"])),
                f"{row['run']} adjusted p": Formatted(flagged),
            }
        )
        if abs(row["observed"] - rows[row["statistic"]]["observed"]) > 0.5 * row["sd"]:
            return table  # the runs saw different data, so one observed column would mislead
    names = dict.fromkeys(name for row in rows.values() for name in row)
    return replace(table, columns={name: [row.get(name) for row in rows.values()] for name in names})


def for_reading(table: Table) -> Table:
    """The columns that a person wants, with their own labels."""
    if table.printed:
        return with_labels(replace(table, columns=table.printed.columns, printed=None))
    table = with_labels(table)
    if "effect" in table.columns and (rows := [row for row in table.rows() if not math.isnan(row["mean"])]):
        table = replace(table, columns=Table.from_rows(rows).columns)  # an effect that is not given needs no row
    if "statistic" in table.columns and "group" not in table.columns and len(set(table.columns.get("run", ()))) > 1:
        table = _side_by_side(table)
    hidden = _FOR_PROGRAMS if {"rhat", "p_value", "se"} & set(table.columns) else set()
    if len(set(table.columns.get("run", ()))) == 1 and hidden:
        hidden = hidden | {"run", "bayes_factor", "probability", "elpd_diff", "diff_se"}
    if not any(table.columns.get("prior_influence", ())):
        hidden = hidden | {"prior_influence"}
    return table.only(name for name in table.columns if name not in hidden)
