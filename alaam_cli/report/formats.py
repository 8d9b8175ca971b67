"""A table as CSV, JSON, LaTeX or HTML, and its cells as a person reads them."""

import json
import math
import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from html import escape
from typing import Any

from alaam_cli.errors import printable
from alaam_cli.report.labels import with_labels
from alaam_cli.runs.csvfiles import to_csv
from alaam_cli.table import Table

_DECIMALS = {"ess_bulk": 0, "ess_tail": 0, "rhat": 3, "log_evidence": 2, "log_bayes_factor": 2} | {
    **dict.fromkeys(("p_positive", "p_value", "p_adjusted", "p_lower", "p_upper", "probability", "fitted"), 3),
    **dict.fromkeys(("convergence_t", "between", "coverage", "power"), 3),
    **dict.fromkeys(("mean_deviance", "p_d", "p_v", "dic_pd", "dic_pv", "delta_dic_pd", "delta_dic_pv"), 2),
    **dict.fromkeys(("elpd_loo", "p_loo", "elpd_diff", "diff_se", "worst_k", "k", "prior_influence", "z_adjusted"), 2),
    **dict.fromkeys(("baseline", "difference"), 3),
}
_ON_THE_SCALE = ("mean", "sd", "q2.5", "q97.5", "estimate", "se")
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
_NUMBERS = re.compile(r"[-\d.,()\[\] ]+")
_FOOTNOTE_WIDTH = 70
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


class Formatted(str):
    """A number that is already formatted."""


def readable(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if name in _DECIMALS:
        return f"{value:z.{_DECIMALS[name]}f}"
    if value.is_integer() and abs(value) < 1e15:
        return f"{value:.0f}"
    size = abs(value)
    return f"{value:.{3 if size < 10 else 1}f}" if 0.01 <= size < 1e15 else f"{value:.2g}"


def readable_row(row: dict[str, Any]) -> dict[str, str]:
    """An estimate and its interval get as many decimals as its spread warrants."""
    texts = {name: readable(name, value) for name, value in row.items()}
    if 1e-9 < (spread := row.get("sd") or ("estimate" in row and row["se"])) < 1e15:
        decimals = max(
            1 - math.floor(math.log10(spread)), 1 if {"statistic", "total"} & set(row) or spread > 100 else 3
        )
        texts |= {name: f"{row[name]:z.{decimals}f}" for name in _ON_THE_SCALE if name in row}
    if str(row.get("term")).startswith("sd(") and "p_positive" in row:
        texts["p_positive"] = ""  # an sd is never negative, so it would only mislead
    return texts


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


def is_text(cells: list[Any]) -> bool:
    return any(type(cell) in (str, bool) for cell in cells)


def to_json(table: Table) -> str:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps([{name: plain(value) for name, value in row.items()} for row in table.rows()], indent=1) + "\n"


def _remarks(table: Table) -> list[str]:
    """What must go with the table into a document."""
    remarks = [table.title] if "approximation" in table.title else []
    if table.problems:
        remarks.append("Not to be trusted: see the warnings")
    return [*remarks, *table.footnotes]


def to_latex(table: Table) -> str:
    table = for_reading(table)

    def escaped(text: str) -> str:
        guard = "{}" if text.startswith(("[", "*")) else ""  # else it would belong to the \\ before
        return guard + text.translate(_LATEX)

    def cell(value: Any, text: str) -> str:
        numeric = isinstance(value, float) or (isinstance(value, Formatted) and _NUMBERS.fullmatch(text))
        return "$" + text.replace(" ", "\\ ") + "$" if numeric and text and "e" not in text else escaped(text)

    header = " & ".join(escaped(printable(name)) for name in table.columns)
    body = [" & ".join(map(cell, row.values(), readable_row(row).values())) + r" \\" for row in table.rows()]
    alignment = "".join("l" if is_text(cells) else "r" for cells in table.columns.values())
    lines = (line for text in _remarks(table) for line in textwrap.wrap(printable(text), _FOOTNOTE_WIDTH))
    foot = [rf"\multicolumn{{{len(alignment)}}}{{l}}{{{escaped(line)}}} \\" for line in lines]
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            header + r" \\",
            r"\hline",
            *body,
            r"\hline",
            *foot,
            r"\end{tabular}",
            "",
        ]
    )


def to_html(table: Table) -> str:
    """Word keeps only the styles that stand on each cell."""
    table = for_reading(table)
    sides = ["left" if is_text(cells) else "right" for cells in table.columns.values()]

    def line(tag: str, texts: Iterable[str], *rules: str) -> str:
        borders = "".join(f";border-{rule}:1px solid black" for rule in rules)
        cells = (
            f'<{tag} style="text-align:{side};padding:2px 8px{borders}">{escape(printable(text))}</{tag}>'
            for side, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    rows = table.rows()
    body = [line("td", readable_row(row).values()) for row in rows[:-1]]
    body += [line("td", readable_row(row).values(), "bottom") for row in rows[-1:]]
    head = f'<!doctype html>\n<meta charset="utf-8">\n<title>{escape(table.title)}</title>'
    foot = (f"<p>{escape(printable(text))}</p>" for text in _remarks(table))
    grid = ['<table style="border-collapse:collapse">', line("th", table.columns, "top", "bottom"), *body, "</table>"]
    return "\n".join([head, *grid, *foot, ""])


def render(table: Table, kind: str) -> str:
    """Formats a table for a file or a pipe."""
    return {"csv": to_csv, "json": to_json, "latex": to_latex, "html": to_html}[kind](table)
