"""Excel, Stata and SPSS files and DataFrames, as grids of text, so that one set of rules reads them all."""

import importlib
import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from alaam_cli import limits
from alaam_cli.errors import WARNING, InputError, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import match_name
from alaam_cli.inputs.formats.grid import Grid, grid_from_rows


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        text = repr(float(value))
        return str(int(value)) if value.is_integer() and abs(value) < 2**63 else text + "0" * (text[-4:-3] == ".")
    return str(value)


def grid_from_frame(frame: Any, source: str) -> Grid:
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return _grid(source, [frame.columns, *rows], blank="NA")


def _grid(source: str, rows: Iterable[Iterable[Any]], blank: str = "") -> Grid:
    return grid_from_rows(source, ([cell_text(value) or blank for value in row] for row in rows))


def _library(name: str, path: Path) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"Reading {path} needs {name}. Run `pip install {name}`, or save the table as CSV.") from None


def _excel(path: Path, data: bytes, sheet: str | None) -> Grid:
    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.TEXT_BYTES:
        raise InputError(f"{path} unpacks past the limit of {limits.TEXT_BYTES:,} bytes. Save the table as CSV.")
    book = _library("openpyxl", path).load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if sheet is not None and sheet not in book.sheetnames:
        message = f"{path} has no sheet {quoted(sheet)}, only {first_few(book.sheetnames)}."
        raise InputError(message, ("attributes", "sheet"))
    grids = {}
    for page in book.worksheets if sheet is None else [book[sheet]]:
        page.reset_dimensions()  # some programs record the wrong extent
        rows = list(page.iter_rows(values_only=True))
        width = max(map(len, rows), default=0)
        if len(grid := _grid(str(path), ([*row, *[None] * (width - len(row))] for row in rows))):
            grids[page.title] = grid
    if len(grids) > 1:
        raise InputError(f"{path} has several sheets: {first_few(grids)}. Choose one with `attributes.sheet`.")
    return next(iter(grids.values()), _grid(str(path), []))


def _statistical(path: Path, kind: str, categorical: Sequence[str], notes: list[str]) -> Grid:
    frame, metadata = getattr(_library("pyreadstat", path), f"read_{kind}")(str(path))
    labels = dict(metadata.variable_value_labels)
    for name in {match_name(name, labels) for name in categorical} - {None}:
        frame[name] = frame[name].astype(object).replace(labels.pop(name))
    if labels:
        notes.append(
            f"{WARNING}{path}: {first_few(labels)} have value labels, and were read as their numeric codes. "
            "List a column under `attributes.categorical` to use its labels."
        )
    return grid_from_frame(frame, str(path))


def read_binary_table(path: Path, data: bytes, settings: Settings, notes: list[str]) -> Grid | None:
    """None where the file is not of these kinds."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is in Excel's old xls format. Save it as xlsx or CSV.")
    stata = data.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta"
    kind = "xlsx" if data.startswith(b"PK\x03\x04") else "sav" if data[:4] in (b"$FL2", b"$FL3") else "dta" * stata
    if not kind:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "xlsx":
                return _excel(path, data, settings.get("sheet"))
            return _statistical(path, kind, settings.get("categorical", ()), notes)
    except InputError:
        raise
    except Exception as error:  # these libraries raise many kinds for a damaged file
        raise InputError(f"{path} cannot be read as a .{kind} file ({error}). Save it again, or as CSV.") from None
