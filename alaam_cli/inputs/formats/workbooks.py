"""Excel and OpenDocument workbooks, through calamine, with what a cell's value does not show."""

import datetime
import io
import zipfile
from typing import Any

from alaam_cli import limits
from alaam_cli.errors import InputError, counted, first_few
from alaam_cli.inputs.account import choose, passed_over, unused
from alaam_cli.inputs.formats.sheet_extras import Cell, Extras, cell_name, extras_of, refuse_far_cells_in_ods
from alaam_cli.inputs.formats.typed import Fault, grid_of_rows, library
from alaam_cli.inputs.grid import Grid
from alaam_cli.notes import Notes

_NODEXL = {"network": "Edges", "attributes": "Vertices"}


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _merge(rows: list[list[Any]], first: Cell, last: Cell, source: str) -> bool:
    """Fills a range of merged cells, and says whether it spans rows.

    A value that is merged down stands for each row. Merged across a row of data, it stands for no one column.
    """
    span = f"{cell_name(first)}:{cell_name(last)}"
    value = rows[first[0]][first[1]]
    if value == "" or (sum(cell != "" for cell in rows[first[0]]) == 1 and last[1] > first[1]):  # a title, or a note
        return False
    fault = Fault(f"{source}: the cells {span} are merged across columns. Unmerge them, and give each its value.")
    for row in rows[first[0] : last[0] + 1]:
        row[first[1] : last[1] + 1] = [value, *[fault] * (min(last[1], len(row) - 1) - first[1])]
    return last[0] > first[0]


def _special_cells(extras: Extras, source: str) -> dict[Cell, Any]:
    """Errors, and formulas without a value."""
    special = dict[Cell, Any](extras.errors)
    for cell in extras.uncalculated:
        advice = "Open the workbook in a spreadsheet and save it, or paste its values."
        special[cell] = Fault(f"{source}: {cell_name(cell)} holds a formula that was never calculated. {advice}")
    return special


def _with_time(cell: Any) -> Any:
    return datetime.datetime.combine(cell, datetime.time()) if type(cell) is datetime.date else cell


def _rectangle(rows: list[list[Any]], special: dict[Cell, Any]) -> list[list[Any]]:
    """The rows, made equally long and with the special cells in their places."""
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in special)])
    height = max([len(rows), *(row + 1 for row, _ in special)])
    rows = rows + [[] for _ in range(len(rows), height)]
    rows = [[*map(_with_time, row), *[""] * (width - len(row))] for row in rows]
    for (row, column), value in special.items():
        rows[row][column] = value
    return rows


def _note_hidden(rows: list[list[Any]], extras: Extras, source: str, notes: Notes) -> None:
    if hidden := [row + 1 for row in extras.hidden_rows if row < len(rows) and any(cell != "" for cell in rows[row])]:
        notes.warn(
            f"{source}: {counted(len(hidden), 'hidden or filtered row')} were read like the rest, from row "
            f"{hidden[0]}. To leave them out, delete them or use `keep`."
        )
    if hidden := [column for column in extras.hidden_columns if rows and column < len(rows[0])]:
        notes.add(f"{source}: hidden columns were read like the rest, from column {cell_name((0, hidden[0]))[:-1]}.")


def _without_margin(rows: list[list[Any]]) -> list[list[Any]]:
    """The rows without the empty columns on their left."""
    width = len(rows[0]) if rows else 0
    margin = next((k for k in range(width) if any(row[k] != "" for row in rows)), 0)
    return [row[margin:] for row in rows] if margin else rows


def _sheet(book: Any, data: bytes, name: str, source: str, notes: Notes) -> Grid:
    extras = extras_of(data, name, source)
    sheet = book.get_sheet_by_name(name)
    rows = _rectangle(sheet.to_python(skip_empty_area=False), _special_cells(extras, source))
    filled = []
    for first, last in extras.merged if extras.has_every_merge else sheet.merged_cell_ranges or ():
        inside = first[0] < len(rows) and first[1] < len(rows[0])
        if inside and _merge(rows, first, last, source):
            filled.append(f"{cell_name(first)}:{cell_name(last)}")
    if filled:
        notes.add(f"{source}: each row of the merged cells {first_few(filled)} was given their value.")
    _note_hidden(rows, extras, source, notes)
    return grid_of_rows(source, _without_margin(rows))


def _opened(data: bytes, source: str) -> Any:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = archive.infolist()
        if sum(member.file_size for member in members) > limits.TEXT_BYTES:
            raise InputError(f"{source} unpacks past the limit of {limits.TEXT_BYTES:,} bytes. Save the table as CSV.")
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise InputError(f"{source} is a zip archive, of {first_few(archive.namelist())}. Unpack it.")
        refuse_far_cells_in_ods(archive, source)
    return library("python_calamine", source).CalamineWorkbook.from_filelike(io.BytesIO(data))


def _worksheets(book: Any, visible: bool) -> list[str]:
    sheets = (sheet for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet"))
    return [sheet.name for sheet in sheets if not visible or str(sheet.visible).endswith(".Visible")]


def sheet_names(data: bytes, source: str) -> list[str]:
    return _worksheets(_opened(data, source), visible=True)


def read_workbook(data: bytes, source: str, wanted: str | None, section: str, notes: Notes) -> Grid:
    """The sheet that is `wanted`, or the only one with anything on it."""
    book = _opened(data, source)
    names = _worksheets(book, visible=False)
    key = f"{section}.sheet"
    if wanted is None and set(_NODEXL.values()) <= set(names):
        wanted = _NODEXL.get(section)
    if wanted is None and len(names) != 1:
        return _only_filled_sheet(book, data, source, key, notes)
    name = names[choose(names, wanted, source, "sheet", key, notes)]
    return _sheet(book, data, name, source if len(names) == 1 else f"{source}[{name}]", notes)


def _only_filled_sheet(book: Any, data: bytes, source: str, key: str, notes: Notes) -> Grid:
    shown = _worksheets(book, visible=True)
    remarks = {name: Notes() for name in shown}
    grids = {name: grid for name in shown if len(grid := _sheet(book, data, name, source, remarks[name]))}
    if not grids:
        raise InputError(f"{source} has nothing on its visible sheets. For a hidden one, set `{key}`.")
    name = list(grids)[choose(list(grids), None, source, "sheet", key, notes)]
    if hidden := [other for other in _worksheets(book, visible=False) if other not in shown]:
        unused(notes, source, f"the hidden sheets {first_few(hidden)}")
    if empty := [other for other in shown if other != name]:
        passed_over(notes, source, f"the empty sheets {first_few(empty)}")
    notes += remarks[name]
    return grids[name]
