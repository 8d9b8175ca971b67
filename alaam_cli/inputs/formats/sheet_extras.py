"""What a worksheet holds that calamine gives as empty cells, or does not give. It is found in the sheet's XML."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from alaam_cli import limits
from alaam_cli.errors import InputError

Cell = tuple[int, int]  # row and column, from 0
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
_ROW_OR_CELL = re.compile(rb"<((?:\w+:)?(row|c))\b([^>]*)>")
_WITHOUT_ADDRESS = re.compile(rb'<(?:\w+:)?(?:row|c)\b(?![^>]*\br=")')
_FAR_REPEAT = re.compile(rb'-repeated="\d{3}')


def cell_name(cell: Cell) -> str:
    letters = ""
    column = cell[1] + 1
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(65 + last) + letters
    return f"{letters}{cell[0] + 1}"


def _cell(letters: bytes, row: bytes) -> Cell:
    return int(row) - 1, sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


@dataclass
class Extras:
    uncalculated: list[Cell] = field(default_factory=list)
    errors: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    extent: Cell = (0, 0)
    has_every_merge: bool = False  # calamine gives none for OpenDocument, and its later versions refuse to be asked


def _sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(element for element in book.findall("{*}sheets/*") if element.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(element.get("Target", "") for element in links if element.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _with_addresses(xml: bytes) -> bytes:
    """A row or a cell may leave out its address, and then follows the one before it."""
    if not _WITHOUT_ADDRESS.search(xml):
        return xml
    row = -1
    column = -1

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given = re.search(rb'\br="([A-Z]*)(\d+)"', tag[3])
        if tag[2] == b"row":
            row = int(given[2]) - 1 if given else row + 1
            column = -1
        else:
            row, column = _cell(given[1], given[2]) if given else (row, column + 1)
        address = str(row + 1) if tag[2] == b"row" else cell_name((row, column))
        return tag[0] if given else b'<%s r="%s"%s>' % (tag[1], address.encode(), tag[3])

    return _ROW_OR_CELL.sub(addressed, xml)


def _extent(xml: bytes) -> Cell:
    """The farthest filled row and column, where the sheet's stated size is past the limit."""
    stated = re.search(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', xml[:4096])
    last = _cell(*stated.groups()) if stated else (limits.SHEET_CELLS, 1)
    if (last[0] + 1) * (last[1] + 1) <= limits.SHEET_CELLS:
        return 0, 0
    cells = [_cell(*address) for address in _FILLED.findall(xml)] or [(0, 0)]  # the stated size counts formatted cells
    return max(row for row, _ in cells), max(column for _, column in cells)


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Extras:
    xml = _with_addresses(_sheet_xml(archive, sheet))
    extras = Extras(extent=_extent(xml))
    if re.search(rb"[<:]f[ >/]", xml):
        extras.uncalculated = [_cell(*address) for address in _UNCALCULATED.findall(xml)]
    if b't="e"' in xml:
        extras.errors = {_cell(letters, row): text.decode() for letters, row, text in _ERROR.findall(xml)}
    if b"hidden=" in xml:
        extras.hidden_rows = [int(row) - 1 for row in _HIDDEN_ROW.findall(xml)]
        extras.hidden_columns = [int(column) - 1 for column in _HIDDEN_COLUMN.findall(xml)]
    return extras


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _add_ods_cell(extras: Extras, cell: ElementTree.Element, row: int, column: int) -> None:
    down = _count(cell, "rows-spanned")
    across = _count(cell, "columns-spanned")
    if down * across > 1:
        extras.merged.append(((row, column), (row + down - 1, column + across - 1)))
    if not cell.get(f"{_TABLE}formula"):
        return
    text = "".join(cell.itertext())
    if text.startswith(("#", "Err:")):
        extras.errors[row, column] = text if text.startswith("#") else "#VALUE!"
    elif not text and cell.get(f"{_OFFICE}value") is None and not len(cell):
        extras.uncalculated.append((row, column))


def _of_ods_table(table: ElementTree.Element) -> Extras:
    extras = Extras(has_every_merge=True)
    column = 0
    for columns in table.iter(f"{_TABLE}table-column"):
        if _is_hidden(columns):
            extras.hidden_columns.append(column)
        column += _count(columns, "columns-repeated")
    row = 0
    for line in table.iter(f"{_TABLE}table-row"):
        if _is_hidden(line):
            extras.hidden_rows.append(row)
        column = 0
        next_row = row + _count(line, "rows-repeated")
        for cell in line:
            _add_ods_cell(extras, cell, row, column)
            column += _count(cell, "columns-repeated")
            if cell.get(f"{_OFFICE}value-type"):
                extras.extent = next_row - 1, max(extras.extent[1], column - 1)
        row = next_row
    return extras


def _ods_tables(xml: bytes) -> dict[str, ElementTree.Element]:
    return {table.get(f"{_TABLE}name", ""): table for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table")}


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> Extras:
    xml = archive.read("content.xml")
    if not re.search(rb"-spanned=|table:visibility=|table:formula=", xml):
        return Extras(has_every_merge=True)
    return _of_ods_table(_ods_tables(xml)[sheet])


def _refuse_far_cells(extras: Extras, source: str) -> None:
    if (extras.extent[0] + 1) * (extras.extent[1] + 1) > limits.SHEET_CELLS:
        raise InputError(
            f"{source} has values as far out as {cell_name(extras.extent)}, past the limit of {limits.SHEET_CELLS:,} "
            "cells. Delete any stray cell, or save the sheet as CSV."
        )


def refuse_far_cells_in_ods(archive: zipfile.ZipFile, source: str) -> None:
    """calamine lays out all the sheets of such a file when it opens it."""
    if "content.xml" in archive.namelist() and _FAR_REPEAT.search(xml := archive.read("content.xml")):
        for table in _ods_tables(xml).values():
            _refuse_far_cells(_of_ods_table(table), source)


def extras_of(data: bytes, sheet: str, source: str) -> Extras:
    if not data.startswith(b"PK"):
        return Extras()
    archive = zipfile.ZipFile(io.BytesIO(data))
    reader = {"xl/workbook.xml": _of_xlsx, "content.xml": _of_ods}
    extras = next((read(archive, sheet) for name, read in reader.items() if name in archive.namelist()), Extras())
    _refuse_far_cells(extras, source)
    return extras
