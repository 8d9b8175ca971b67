"""Excel and OpenDocument workbooks, through calamine, with what a cell's value does not show."""

import datetime
import io
import re
import zipfile
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from alaam_cli import limits
from alaam_cli.errors import WARNING, InputError, counted, first_few
from alaam_cli.inputs.account import choose, passed_over, unused
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.formats.typed import Fault, grid_of_rows, library

Cell = tuple[int, int]  # row and column, from 0
_NODEXL = {"network": "Edges", "attributes": "Vertices"}
_CELL = rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]+)(\d+)")'
_FORMULA = rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)"
_UNCALCULATED = re.compile(
    _CELL + rb'(?![^>]*\bt="str")[^>]*>\s*' + _FORMULA + rb"\s*(?:<(?:\w+:)?v\s*(?:/>|></(?:\w+:)?v>)\s*)?</(?:\w+:)?c>"
)
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>\s*(?:' + _FORMULA + rb")?\s*<(?:\w+:)?v>([^<]*)")
_FILLED = re.compile(_CELL + rb"[^>]*[^/]>(?!</)")
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="(\d+)"')
_HIDDEN_COLUMN = re.compile(rb'<(?:\w+:)?col\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\bmin="(\d+)"')
_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office"))


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _name(cell: Cell) -> str:
    letters, column = "", cell[1] + 1
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(65 + last) + letters
    return f"{letters}{cell[0] + 1}"


def _cell(letters: bytes, row: bytes) -> Cell:
    return int(row) - 1, sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


@dataclass
class _Unseen:
    """What a sheet holds that calamine gives as empty cells, or does not give."""

    uncalculated: list[Cell] = field(default_factory=list)
    errors: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    extent: Cell = (0, 0)


def _sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(element for element in book.findall("{*}sheets/*") if element.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(element.get("Target", "") for element in links if element.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _extent(xml: bytes) -> Cell:
    """The farthest filled row and column, where the sheet's stated size is past the limit."""
    stated = re.search(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', xml[:4096])
    last = _cell(*stated.groups()) if stated else (limits.SHEET_CELLS, 1)
    if (last[0] + 1) * (last[1] + 1) <= limits.SHEET_CELLS:
        return 0, 0
    cells = [_cell(*found) for found in _FILLED.findall(xml)] or [(0, 0)]  # the stated size counts formatted cells
    return max(row for row, _ in cells), max(column for _, column in cells)


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> _Unseen:
    xml = _sheet_xml(archive, sheet)
    unseen = _Unseen(extent=_extent(xml))
    if re.search(rb"[<:]f[ >/]", xml):
        unseen.uncalculated = [_cell(*found) for found in _UNCALCULATED.findall(xml)]
    if b't="e"' in xml:
        unseen.errors = {_cell(letters, row): text.decode() for letters, row, text in _ERROR.findall(xml)}
    if b"hidden=" in xml:
        unseen.hidden_rows = [int(row) - 1 for row in _HIDDEN_ROW.findall(xml)]
        unseen.hidden_columns = [int(column) - 1 for column in _HIDDEN_COLUMN.findall(xml)]
    return unseen


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> _Unseen:
    xml = archive.read("content.xml")
    unseen = _Unseen()
    row = 0
    if not re.search(rb"-spanned=|table:visibility=|table:formula=", xml):
        return unseen
    table = next(t for t in ElementTree.fromstring(xml).iter(f"{_TABLE}table") if t.get(f"{_TABLE}name") == sheet)
    for line in table.iter(f"{_TABLE}table-row"):
        if line.get(f"{_TABLE}visibility", "visible") != "visible":
            unseen.hidden_rows.append(row)
        column = 0
        for cell in line:
            down, across, times = (
                int(cell.get(f"{_TABLE}number-{n}", 1)) for n in ("rows-spanned", "columns-spanned", "columns-repeated")
            )
            if down * across > 1:
                unseen.merged.append(((row, column), (row + down - 1, column + across - 1)))
            text = "".join(cell.itertext())
            if cell.get(f"{_TABLE}formula") and text.startswith(("#", "Err:")):
                unseen.errors[row, column] = text if text.startswith("#") else "#VALUE!"
            elif cell.get(f"{_TABLE}formula") and not text and cell.get(f"{_OFFICE}value") is None and not len(cell):
                unseen.uncalculated.append((row, column))
            column += times
        row += int(line.get(f"{_TABLE}number-rows-repeated", 1))
    return unseen


def _unseen(data: bytes, sheet: str, source: str) -> _Unseen:
    if not data.startswith(b"PK"):
        return _Unseen()
    archive = zipfile.ZipFile(io.BytesIO(data))
    reader = {"xl/workbook.xml": _of_xlsx, "content.xml": _of_ods}
    unseen = next((read(archive, sheet) for name, read in reader.items() if name in archive.namelist()), _Unseen())
    if (unseen.extent[0] + 1) * (unseen.extent[1] + 1) > limits.SHEET_CELLS:
        raise InputError(
            f"{source} has values as far out as {_name(unseen.extent)}, past the limit of {limits.SHEET_CELLS:,} "
            "cells. Delete any stray cell, or save the sheet as CSV."
        )
    return unseen


def _merge(rows: list[list[Any]], first: Cell, last: Cell, source: str) -> bool:
    """Fills a range of merged cells, and says whether it spans rows.

    A value that is merged down stands for each row. Merged across a row of data, it stands for no one column.
    """
    span, value = f"{_name(first)}:{_name(last)}", rows[first[0]][first[1]]
    if value == "" or (sum(cell != "" for cell in rows[first[0]]) == 1 and last[1] > first[1]):  # a title, or a note
        return False
    fault = Fault(f"{source}: the cells {span} are merged across columns. Unmerge them, and give each its value.")
    for row in rows[first[0] : last[0] + 1]:
        row[first[1] : last[1] + 1] = [value, *[fault] * (min(last[1], len(row) - 1) - first[1])]
    return last[0] > first[0]


def _special_cells(unseen: _Unseen, source: str) -> dict[Cell, Any]:
    """Errors, and formulas without a value."""
    special = dict[Cell, Any](unseen.errors)
    for cell in unseen.uncalculated:
        advice = "Open the workbook in a spreadsheet and save it, or paste its values."
        special[cell] = Fault(f"{source}: {_name(cell)} holds a formula that was never calculated. {advice}")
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


def _note_hidden(rows: list[list[Any]], unseen: _Unseen, source: str, notes: list[str]) -> None:
    if hidden := [row + 1 for row in unseen.hidden_rows if row < len(rows) and any(cell != "" for cell in rows[row])]:
        notes.append(
            f"{WARNING}{source}: {counted(len(hidden), 'hidden or filtered row')} were read like the rest, from row "
            f"{hidden[0]}. To leave them out, delete them or use `keep`."
        )
    if hidden := [column for column in unseen.hidden_columns if rows and column < len(rows[0])]:
        notes.append(f"{source}: hidden columns were read like the rest, from column {_name((0, hidden[0]))[:-1]}.")


def _without_margin(rows: list[list[Any]]) -> list[list[Any]]:
    """The rows without the empty columns on their left."""
    width = len(rows[0]) if rows else 0
    margin = next((k for k in range(width) if any(row[k] != "" for row in rows)), 0)
    return [row[margin:] for row in rows] if margin else rows


def _sheet(book: Any, data: bytes, name: str, source: str, notes: list[str]) -> Grid:
    unseen = _unseen(data, name, source)
    sheet = book.get_sheet_by_name(name)
    rows = _rectangle(sheet.to_python(skip_empty_area=False), _special_cells(unseen, source))
    filled = []
    for first, last in [*(sheet.merged_cell_ranges or ()), *unseen.merged]:
        inside = first[0] < len(rows) and first[1] < len(rows[0])
        if inside and _merge(rows, first, last, source):
            filled.append(f"{_name(first)}:{_name(last)}")
    if filled:
        notes.append(f"{source}: each row of the merged cells {first_few(filled)} was given their value.")
    _note_hidden(rows, unseen, source, notes)
    return grid_of_rows(source, _without_margin(rows))


def _opened(data: bytes, source: str) -> Any:
    if data.startswith(b"PK"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(member.file_size for member in members) > limits.TEXT_BYTES:
            raise InputError(f"{source} unpacks past the limit of {limits.TEXT_BYTES:,} bytes. Save the table as CSV.")
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise InputError(f"{source} is a zip archive, of {first_few(m.filename for m in members)}. Unpack it.")
    return library("python_calamine", source).CalamineWorkbook.from_filelike(io.BytesIO(data))


def _worksheets(book: Any, visible: bool) -> list[str]:
    sheets = (sheet for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet"))
    return [sheet.name for sheet in sheets if not visible or str(sheet.visible).endswith(".Visible")]


def sheet_names(data: bytes, source: str) -> list[str]:
    return _worksheets(_opened(data, source), visible=True)


def read_workbook(data: bytes, source: str, wanted: str | None, section: str, notes: list[str]) -> Grid:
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


def _only_filled_sheet(book: Any, data: bytes, source: str, key: str, notes: list[str]) -> Grid:
    shown = _worksheets(book, visible=True)
    remarks = {name: list[str]() for name in shown}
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
