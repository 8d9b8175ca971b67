"""A table as CSV, JSON, LaTeX or HTML."""

import json
import math
import re
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Any

from alaam_cli.report.cells import BLANKS, DIGIT_WIDE, MINUS_WIDE, POINT_WIDE
from alaam_cli.report.grid import Cell, Grid, grid_of
from alaam_cli.runs.csvfiles import to_csv
from alaam_cli.table import Table

MINUS = "\u2212"
_NUMBERS = re.compile(rf"[-<>\d.,%()\[\] {BLANKS}]+")
_NARROWEST_FOOTNOTE = 50  # letters
_WIDEST_TEXT = 40  # letters in a cell, beyond which LaTeX wraps its column
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\u00d7": r"$\times$"}
)
_LATEX_MATH = str.maketrans(
    {" ": r"\ ", "%": r"\%", DIGIT_WIDE: r"\phantom{0}", POINT_WIDE: r"\phantom{.}", MINUS_WIDE: r"\phantom{-}"}
    | {",": "{,}", "-": "{-}", "<": "{<}", ">": "{>}"}
)


def to_json(table: Table) -> str:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps([{name: plain(value) for name, value in row.items()} for row in table.rows()], indent=1) + "\n"


def _latex_text(text: str) -> str:
    guard = "{}" if text.startswith(("[", "*")) else ""  # else it would belong to the \\ before
    return guard + text.translate(_LATEX)


def _latex_cell(cell: Cell) -> str:
    if cell.is_a_number and _NUMBERS.fullmatch(cell.text):
        return f"${cell.text.translate(_LATEX_MATH)}$"
    text = _latex_text(cell.text)
    if cell.span > 1:
        return rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}"
    if cell.is_a_heading:
        return rf"\emph{{{text}}}"
    return rf"\quad {text}" if cell.is_indented else text


def _letters_by_column(grid: Grid) -> list[int]:
    heads = [cell.text if cell.span == 1 else "" for cell in grid.head for _ in range(cell.span)]
    rows = [heads, *([cell.text for cell in row] for row in grid.body)]
    return [max(map(len, texts)) for texts in zip(*rows, strict=True)]


def to_latex(table: Table) -> str:
    """It needs no package."""
    grid = grid_of(table)
    letters = _letters_by_column(grid)
    columns = [cell for cell in grid.head for _ in range(cell.span)]
    wrapped = rf"p{{{_WIDEST_TEXT * 0.42:g}em}}"
    alignment = [
        ("l" if width <= _WIDEST_TEXT else wrapped) if cell.is_text else "r"
        for cell, width in zip(columns, letters, strict=True)
    ]

    def line(cells: list[Cell]) -> str:
        texts = (
            rf"\raggedright\hangindent=2em {_latex_cell(cell)}"
            if cell.is_text and kind == wrapped
            else _latex_cell(cell)
            for cell, kind in zip(cells, alignment, strict=False)
        )
        return (
            "\\hline\n" * cells[0].is_ruled
            + " & ".join(texts)
            + (r" \tabularnewline" if wrapped in alignment else r" \\")
        )

    width = max(sum(min(count, _WIDEST_TEXT) + 3 for count in letters), _NARROWEST_FOOTNOTE)
    remarks = textwrap.wrap(" ".join(text if text.endswith(".") else f"{text}." for text in grid.remarks), width)
    foot = [rf"\multicolumn{{{len(alignment)}}}{{l}}{{\footnotesize {_latex_text(text)}}} \\" for text in remarks]
    rules = [r"\hline", line(grid.head), r"\hline", *map(line, grid.body), r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{''.join(alignment)}}}", *rules, *foot, r"\end{tabular}", ""])


def html_text(cell: Cell) -> str:
    """Returns a cell's text, escaped. A number gets a true minus sign."""
    is_plain = cell.is_a_number and _NUMBERS.fullmatch(cell.text)
    return escape(cell.text.replace("-", MINUS) if is_plain else cell.text)


def _html_cell(tag: str, cell: Cell, rules: Iterable[str]) -> str:
    """Word keeps only the styles that stand on each cell."""
    side = "center" if cell.span > 1 else "left" if cell.is_text else "right"
    styles = [f"text-align:{side}", "padding:2px 8px", *(f"border-{rule}:1px solid black" for rule in rules)]
    styles += ["padding-left:24px"] * cell.is_indented + ["font-style:italic"] * cell.is_a_heading
    styles += ["white-space:nowrap"] * cell.is_a_number
    span = f' colspan="{cell.span}"' if cell.span > 1 else ""
    return f'<{tag}{span} style="{";".join(styles)}">{html_text(cell)}</{tag}>'


def to_html(table: Table) -> str:
    grid = grid_of(table)

    def line(tag: str, cells: list[Cell], *rules: str) -> str:
        rules += ("top",) * cells[0].is_ruled
        return f"<tr>{''.join(_html_cell(tag, cell, rules) for cell in cells)}</tr>"

    body = [line("td", row) for row in grid.body[:-1]] + [line("td", row, "bottom") for row in grid.body[-1:]]
    head = f'<!doctype html>\n<meta charset="utf-8">\n<title>{escape(table.title)}</title>'
    foot = (f"<p>{escape(text)}</p>" for text in grid.remarks)
    rows = ['<table style="border-collapse:collapse">', line("th", grid.head, "top", "bottom"), *body, "</table>"]
    return "\n".join([head, *rows, *foot, ""])


def render(table: Table, kind: str) -> str:
    """Formats a table for a file or a pipe."""
    return {"csv": to_csv, "json": to_json, "latex": to_latex, "html": to_html}[kind](table)
