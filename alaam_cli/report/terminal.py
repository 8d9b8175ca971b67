"""A table that fits a terminal. Text wraps, the columns that matter least are left out, and no number is ever cut."""

import re
from dataclasses import dataclass
from itertools import takewhile, zip_longest
from typing import Any

import click
from rich.cells import cell_len

from alaam_cli.errors import printable
from alaam_cli.report.cells import Indented, is_text, readable_row
from alaam_cli.report.headings import key_to
from alaam_cli.report.reading import for_reading
from alaam_cli.table import Table
from alaam_cli.wrapping import wrapped

_NUMBERS = re.compile(r"[-+<>%\d.,()\[\]e ]+(poor)?")  # as in an estimate with its interval
_INDENT = "  "
_GAP = 2  # between columns
_ROOMY_TEXT, _NARROW_TEXT = 26, 12  # widths to which text is wrapped: before columns are left out, and after

# In the order in which they are left out.
_DISPENSABLE = (
    "bias_mcse", "q50", "ess_tail", "sacf10", "sacf30", "z_adjusted", "prior_influence", "ess_bulk", "rhat", "mcse",
    "method", "convergence_t", "in_model", "between", "p_v", "dic_pv", "delta_dic_pv", "mean_deviance", "nodes",
    "p_loo", "failed", "width", "p_value", "sd",
)  # fmt: skip
_SUBHEADINGS = {"run": "{}", "column": "{}", "change": "{}", "group": "group {}", "time": "time {}"}
_KEYS = (
    "strategy",
    "scenario",
    "run",
    "term",
    "statistic",
    "column",
    "change",
    "effect",
    "subgroup",
    "minus",
    "group",
    "time",
    "id",
    "outcome",
    "level",
    "draw",
)


@dataclass
class _Column:
    name: str
    cells: list[str]
    is_text: bool

    def __post_init__(self) -> None:
        self._widest = max(map(cell_len, self.cells), default=0)
        numbers = () if self.is_text else filter(_NUMBERS.fullmatch, self.cells)
        self._widest_number = max(map(cell_len, numbers), default=0)

    def width(self, text_width: int) -> int:
        """Returns its width if text, and a long heading, are wrapped to `text_width`."""
        cells = max(min(self._widest, text_width), self._widest_number)
        heading = cell_len(self.name)
        return max(cells, heading if self.name.isidentifier() and heading <= 16 else min(heading, text_width), 1)


def _span(columns: list[_Column], text_width: int) -> int:
    return sum(column.width(text_width) + _GAP for column in columns) - _GAP


def _that_matter(columns: list[_Column], width: int) -> list[_Column]:
    names = {column.name for column in columns}
    for name in () if "draw" in names else _DISPENSABLE:  # beside `draw`, the headings are the user's terms
        is_worth_wrapping_for = name == "sd" and "statistic" not in names
        if _span(columns, _NARROW_TEXT if is_worth_wrapping_for else _ROOMY_TEXT) > width:
            columns = [column for column in columns if column.name != name]
    return columns


def _with_subheadings(columns: list[_Column], width: int) -> tuple[list[str], list[_Column]]:
    """Each row's subheading, and the other columns.

    Where text would wrap, the first columns become a line above the rows that share them.
    """
    leading = list(takewhile(lambda column: column.name in _SUBHEADINGS, columns))
    rest = columns[len(leading) :]
    if not (leading and rest and rest[0].name in _KEYS) or _span(_that_matter(columns, width), width) <= width:
        return [""] * len(columns[0].cells), columns
    parts = ([_SUBHEADINGS[column.name].format(cell) for cell in column.cells] for column in leading)
    return [", ".join(cells) for cells in zip(*parts, strict=True)], rest


def _blocks(columns: list[_Column], width: int) -> list[list[_Column]]:
    """One, if the columns fit. Else several, one below the other, which each start with the columns that name a row."""
    if _span(columns, _NARROW_TEXT) <= width:
        return [columns]
    leading = next((place for place, column in enumerate(columns) if column.name not in _KEYS), 0) or 1
    while leading > 1 and _span(columns[: leading + 1], _NARROW_TEXT) > width:
        leading -= 1
    blocks = [columns[: leading + 1]]
    for column in columns[leading + 1 :]:
        if _span([*blocks[-1], column], _NARROW_TEXT) > width:
            blocks.append(columns[:leading])
        blocks[-1].append(column)
    return blocks


def _bold(lines: list[str], styled: bool) -> list[str]:
    return [click.style(line, bold=True) if styled else line for line in lines]


def _wrapped_cell(text: str, column: _Column, room: int) -> list[str]:
    """Blanks that line a number up, or indent a row, are kept."""
    if cell_len(text) <= room:
        return [text]
    indent = _INDENT if text.startswith(_INDENT) and room > 2 * len(_INDENT) else ""
    return [indent + line for line in wrapped(text.strip(), room - len(indent), " " * column.is_text)]


def _lines(columns: list[_Column], subheadings: list[str], width: int, styled: bool) -> list[str]:
    text_width = next((narrower for narrower in range(width, 1, -1) if _span(columns, narrower) <= width), 1)
    widths = [column.width(text_width) for column in columns]

    def padded(text: str, column: _Column, room: int) -> str:
        space = " " * (room - cell_len(text))
        shown = click.style(text, "red", bold=True) if styled and text.endswith("poor") else text
        return shown + space if column.is_text else space + shown

    def row(texts: list[str]) -> list[str]:
        cells = map(_wrapped_cell, texts, columns, widths)
        lines = (map(padded, line, columns, widths) for line in zip_longest(*cells, fillvalue=""))
        return [(" " * _GAP).join(line).rstrip() for line in lines]

    lines = [*row([column.name for column in columns]), "\u2500" * _span(columns, text_width)]
    for place, subheading in enumerate(subheadings):
        if subheading and (not place or subheading != subheadings[place - 1]):
            lines += [""] * bool(place) + _bold(wrapped(f"{subheading}:", width), styled)
        lines += row([column.cells[place] for column in columns])
    return lines


def _columns(table: Table) -> list[_Column]:
    rows = list(map(readable_row, table.rows()))

    def column(name: str, cells: list[Any]) -> _Column:
        texts = [_INDENT * isinstance(cell, Indented) + row[name] for cell, row in zip(cells, rows, strict=True)]
        return _Column(printable(name), texts, is_text(cells))

    return [column(name, cells) for name, cells in table.columns.items()]


def to_terminal(table: Table, width: int, styled: bool = False, with_key: bool = True) -> str:
    readable = for_reading(table)
    subheadings, everything = _with_subheadings(_columns(readable), width)
    columns = _that_matter(everything, width)
    lines = _bold(wrapped(printable(table.title), width), styled) if table.title else []
    for place, block in enumerate(_blocks(columns, width)):
        lines += [""] * bool(place) + _lines(block, subheadings, width, styled)
    shown = [column.name for column in columns]
    remarks = [key_to(readable, shown)] if with_key else []
    if left_out := [column.name for column in everything if column.name not in shown]:
        remarks.append(f"Left out, to fit the screen: {', '.join(left_out)}. `--format csv` has them all.")
    if remarks := [line for remark in remarks if remark for line in wrapped(remark, width)]:
        lines += ["", *remarks]
    return "".join(line + "\n" for line in lines)
