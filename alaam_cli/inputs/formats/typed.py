"""Cells that a file stores as numbers, dates or text, as a grid, so that one set of rules reads every format."""

import importlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from alaam_cli._core.tokens import Spelling, whole_numbers
from alaam_cli.arrays import Floats, Ints
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.inputs.grid import About, Grid
from alaam_cli.inputs.ids import Labels, plain_numbers

_EXACT = 2**53  # whole numbers beyond this are kept as text


@frozen
class Fault:
    """A cell without a value that can be used."""

    message: str


def library(name: str, source: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0].replace("_", "-")
        fault = "" if isinstance(error, ModuleNotFoundError) else f", which is installed but does not load ({error})"
        extra = "parquet" if package == "pyarrow" else "formats"
        raise InputError(
            f"Reading {source} needs {package}{fault}. Install alaam again with its extra `{extra}`, as in "
            f'`uv tool install --force ".[{extra}]"` from its folder. Or save the file as CSV.'
        ) from None


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**63:
            return str(int(value))
        text = repr(float(value))
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        return f"{text}0" if text[-4:-3] == "." else text
    return str(value)


@frozen
class _Texts:
    """A true number is spelled out only if it is asked for, and is the same whatever the decimal mark."""

    values: Floats
    texts: Mapping[int, str]

    def __getitem__(self, index: int) -> str:
        return self.texts[index] if index in self.texts else cell_text(float(self.values[index]))

    def take(self, places: Ints) -> list[str]:
        return list(map(self.__getitem__, places.tolist()))

    def plain(self, places: Ints) -> tuple[Floats, Ints]:
        values = self.values[places]
        spellings = np.full(len(places), Spelling.NEUTRAL, np.uint8)
        others = np.flatnonzero(np.isnan(values))
        values[others], spellings[others] = plain_numbers([self.texts[place] for place in places[others].tolist()])
        return values, spellings


class _Vocabulary:
    def __init__(self, blank: str) -> None:
        self._codes = dict[Any, int]()
        self._values = [np.full(1, np.nan)]
        self._count = 1
        self._texts = {0: ""}
        self.faults = dict[int, str]()
        self._blank = blank

    def numbers(self, values: Floats) -> Ints:
        known = np.abs(values) < 1e100
        distinct, index = np.unique(values[known] + 0.0, return_inverse=True)
        codes = np.empty(len(values), np.int32)
        codes[known] = self._count + index
        self._count = self._count + len(distinct)
        self._values.append(distinct)
        codes[~known] = self.cells([None if value != value else str(value) for value in values[~known].tolist()])
        return codes

    def cells(self, cells: Iterable[Any]) -> list[int]:
        codes = self._codes
        numbered = list[int]()
        values = list[float]()
        for cell in cells:
            key = cell if type(cell) in (str, float, Fault) or cell is None else _as_key(cell)
            if (code := codes.get(key)) is None:
                code = self._count + len(values)
                if isinstance(key, Fault):
                    self.faults[code], self._texts[code] = key.message, "#FAULT!"
                    values.append(np.nan)
                elif isinstance(key, float) and abs(key) < 1e100:
                    values.append(key)
                elif text := ("NA" if key != key else cell_text(key).strip()) or self._blank:
                    self._texts[code] = text
                    values.append(np.nan)
                else:
                    code = 0
                codes[key] = code
            numbered.append(code)
        self._values.append(np.array(values, float))
        self._count += len(values)
        return numbered

    def words(self) -> Labels:
        values = np.concatenate(self._values)
        numbers = np.where((values >= 0) & (values < 1e18) & (values == np.floor(values)), values, -1).astype(np.int64)
        numbers[list(self._texts)] = whole_numbers(list(self._texts.values()))
        return Labels.unspelled(_Texts(values, self._texts), numbers)


def widened(values: np.ndarray) -> Floats:
    """Returns numbers in double precision. One in single precision becomes its shortest decimal, so 0.1 stays 0.1."""
    if values.dtype.kind != "f" or values.dtype.itemsize >= np.dtype(float).itemsize:
        return values.astype(float)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct.astype(str).astype(float)[index]


def _as_key(cell: Any) -> str | float:
    if isinstance(cell, np.float32):
        return float(str(cell))
    if isinstance(cell, Decimal) and cell.is_finite() and abs(cell) < _EXACT:
        return float(cell)
    if isinstance(cell, float | np.floating) or (type(cell) is int and abs(cell) < _EXACT):
        return float(cell)
    return str(cell)


def _grid(source: str, vocabulary: _Vocabulary, codes: Ints, lines: Ints, about: About) -> Grid:
    count, width = codes.shape
    about = replace(about, faults=vocabulary.faults)
    rows = width * np.arange(count), np.full(count, width), lines, np.zeros(count, bool)
    return Grid(source, vocabulary.words(), codes.ravel(), *rows, "", about)


def grid_of_columns(source: str, names: Sequence[Any], columns: Sequence[Any], about: About | None = None) -> Grid:
    """Each column is an array of numbers, with NaN for missing, or a sequence of any cells, with None."""
    vocabulary = _Vocabulary("NA")
    count = len(columns[0]) if len(columns) else 0
    codes = np.zeros((count + 1, len(names)), np.int32)
    for k, column in enumerate(columns):
        kind = column.dtype.kind if isinstance(column, np.ndarray) else "O"
        numeric = kind == "f" or (kind in "iu" and np.abs(column.astype(float)).max(initial=0) < _EXACT)
        cells = column.tolist() if kind in "biu" and not numeric else column
        codes[1:, k] = vocabulary.numbers(widened(column)) if numeric else vocabulary.cells(cells)
    codes[0] = np.where([name != "" for name in names], vocabulary.cells(names), 0)
    return _grid(source, vocabulary, codes, np.arange(1, count + 2), about or About())


def grid_of_rows(source: str, rows: Sequence[Sequence[Any]], first_line: int = 1) -> Grid:
    """A rectangle. Empty rows are left out."""
    vocabulary = _Vocabulary("")
    codes = np.array([vocabulary.cells(row) for row in rows], np.int32).reshape(len(rows), len(rows[0]) if rows else 0)
    filled = np.flatnonzero(codes.any(axis=1))
    return _grid(source, vocabulary, codes[filled], filled + first_line, About())


def meant_order(levels: Sequence[str], is_ordered: bool) -> Sequence[str]:
    """A factor's levels, if their order was chosen. R and pandas sort them by themselves, which shows nothing."""
    is_sorted = list(levels) in (sorted(levels), sorted(levels, key=str.casefold))
    return levels if is_ordered or not is_sorted else ()


def has_row_labels(frame: Any) -> bool:
    """Whether a DataFrame's index holds data, and does not just count its rows."""
    return any(frame.index.names) or frame.index.dtype.kind not in "iu"


def grid_from_frame(frame: Any, source: str, about: About | None = None) -> Grid:
    """A pandas DataFrame. A Categorical holds labels, also where they are numbers."""

    def cells(column: Any) -> Any:
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
            return column.to_numpy()
        if getattr(column.dtype, "numpy_dtype", None) == np.float32:  # with pandas' own missing value
            return column.to_numpy(np.float32, na_value=np.nan)
        return column.astype(object).where(column.notna(), None).tolist()

    factors = {cell_text(name): column.cat for name, column in frame.items() if column.dtype.name == "category"}
    orders = {
        name: meant_order(list(map(cell_text, levels.categories)), levels.ordered) for name, levels in factors.items()
    }
    ordered = frozenset(name for name, levels in factors.items() if levels.ordered)
    about = replace(about or About(), factors=frozenset(factors), orders=orders, ordered=ordered)
    return grid_of_columns(source, list(frame.columns), [cells(column) for _, column in frame.items()], about)
