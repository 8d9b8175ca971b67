"""A table laid out for a document, in a way that LaTeX and HTML share."""

from typing import Any

from alaam_cli.errors import printable
from alaam_cli.frozen import frozen
from alaam_cli.report.cells import Formatted, Heading, Indented, Paired, Ruled, is_text, readable_row
from alaam_cli.report.reading import for_reading
from alaam_cli.table import Table


@frozen
class Cell:
    text: str
    is_text: bool  # by its column, so that it is aligned on the left
    is_a_number: bool = False
    span: int = 1
    is_a_heading: bool = False
    is_indented: bool = False
    is_ruled: bool = False  # so that its whole row has a line above it


@frozen
class Grid:
    head: list[Cell]
    body: list[list[Cell]]
    remarks: list[str]  # which must go with it into a document


def _cells(value: Any, text: str, head: Cell) -> list[Cell]:
    if head.span > 1:
        return [Cell(part, False, is_a_number=True) for part in (value.parts if value else ("", ""))]
    is_a_number = isinstance(value, float | Formatted)
    return [Cell(text, head.is_text, is_a_number, 1, *(isinstance(value, kind) for kind in (Heading, Indented, Ruled)))]


def grid_of(table: Table) -> Grid:
    table = for_reading(table)
    head = [
        Cell(printable(name), is_text(cells), span=2 if any(isinstance(cell, Paired) for cell in cells) else 1)
        for name, cells in table.columns.items()
    ]
    body = [
        [cell for cells in map(_cells, row.values(), readable_row(row).values(), head) for cell in cells]
        for row in table.rows()
    ]
    remarks = [table.title] if "approximation" in table.title else []
    if table.problems:
        remarks.append("Not to be trusted: see the warnings")
    return Grid(head, body, list(map(printable, [*remarks, *table.footnotes])))
