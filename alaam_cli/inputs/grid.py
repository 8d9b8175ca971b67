"""Delimited text as rows of cells. Each distinct cell is one word, and the rows hold its code."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from alaam_cli._core import tokens
from alaam_cli.arrays import Bools, Ints, ranges, starts
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import passed_over
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.places import place
from alaam_cli.notes import Notes

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
PREAMBLE_ROWS = 30  # how far down a header is looked for

HeaderTest = Callable[[list[str], list[str], int], bool]  # of a comment's cells, the first row's, and that row's width


@frozen
class About:
    """What a file says beside its cells, and what is learnt of them. All parts of a grid share it."""

    faults: Mapping[int, str] = field(default_factory=dict)  # by code: why that cell has no value that can be used
    problems: Mapping[str, str] = field(default_factory=dict)  # by column: likewise
    codes: Mapping[str, Mapping[float, str]] = field(default_factory=dict)  # by column: the labels of its codes
    factors: frozenset[str] = frozenset()  # columns that hold labels, however those look
    orders: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by column: its labels, from lowest to highest
    ordered: frozenset[str] = frozenset()  # the columns whose order is declared, as an ordered factor's is
    cautions: Mapping[str, str] = field(default_factory=dict)  # by column: a warning, to be given if it is used
    questions: Mapping[str, str] = field(default_factory=dict)  # by column: its own label, as SPSS and Stata keep it
    matrix: bool = False  # it is known to be a matrix, with labels on both sides
    by_vertex: bool = False  # its ids are only the numbers of its lines, as in a Pajek partition
    learnt: dict[str, set[str]] = field(default_factory=dict)

    def refuse_faults(self, codes: Ints) -> None:
        if self.faults and (faulty := np.isin(codes, list(self.faults))).any():
            raise InputError(self.faults[int(codes[faulty.argmax()])])


@frozen
class Grid:
    source: str
    words: Labels  # code 0 is the empty cell
    codes: Ints
    first: Ints  # by row, as are the rest
    sizes: Ints
    lines: Ints
    hashed: Bools  # starts with #
    delimiter: str = ","  # empty where the file is not text
    about: "About" = field(default_factory=lambda: About())

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Grid":
        return replace(
            self, first=self.first[rows], sizes=self.sizes[rows], lines=self.lines[rows], hashed=self.hashed[rows]
        )

    def row(self, index: int) -> list[str]:
        """Returns a row without its trailing empty cells."""
        cells = list(self.words.take(self.codes[self.first[index] :][: self.sizes[index]]))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    @cached_property
    def _width(self) -> int:
        """The width of a rectangle that lies in one piece, whose columns need no copying.

        It is 0 for any other grid.
        """
        even = len(self) and self.sizes.min() == self.sizes.max()
        return int(self.sizes[0]) if even and self.first[-1] - self.first[0] == (len(self) - 1) * self.sizes[0] else 0

    def column(self, index: int) -> Ints:
        """Its codes; a row that is too short has an empty cell."""
        if self._width > index:
            return self.codes[self.first[0] + index :: self._width][: len(self)]
        return np.where(self.sizes > index, self.codes.take(self.first + index, mode="clip"), 0)

    def place(self, row: int | np.integer) -> str:
        return place(self.source, self.lines[row])

    def refuse_wider_than(self, width: int, key: str) -> None:
        wide = np.flatnonzero(self.sizes > width)
        excess = self.sizes[wide] - width
        filled = np.repeat(wide, excess)[self.codes[ranges(self.first[wide] + width, excess)] != 0]
        if len(filled):
            cells = self.row(filled[0])
            raise InputError(
                f"{self.place(filled[0])}: {len(cells)} cells where {width} are expected, the last {quoted(cells[-1])}."
                f" Quote a cell that contains the delimiter, or set `{key}.delimiter`."
            )


def grid_from_rows(source: str, rows: Iterable[Sequence[str]]) -> Grid:
    vocabulary = {"": 0}
    kept = [
        (line, [vocabulary.setdefault(cell.strip(), len(vocabulary)) for cell in row])
        for line, row in enumerate(rows, 1)
        if any(row)
    ]
    sizes = np.array([len(row) for _, row in kept], np.int32)
    codes = np.array([code for _, row in kept for code in row], np.int32)
    lines = np.array([line for line, _ in kept], np.int32)
    return Grid(
        source,
        Labels.of(list(vocabulary)),
        codes,
        starts(sizes)[:-1],
        sizes,
        lines,
        np.zeros(len(kept), bool),
    )


def _regularity(sample: bytes, delimiter: str) -> float:
    """The share of rows that this delimiter splits into the commonest number of cells."""
    try:
        row_start = tokens.split(sample, ord(delimiter))[3]
    except tokens.UnclosedQuoteError as error:  # the sample may end inside a quoted cell
        before = sample.split(b"\n")[: error.args[0] - 1]
        return _regularity(b"\n".join(before) + b"\n", delimiter) if before else 0
    sizes = np.diff(row_start).tolist()
    counts = Counter(size for size in sizes if size > 1)
    share = max(counts.values(), default=0) / max(len(sizes), 1)
    # Names have spaces in them far more often than they have commas, so spaces must do better to win.
    return share if delimiter != " " else 0.999 if share == 1 else 0.45 * share


def _with_its_header(data: bytes, mark: str, is_header: HeaderTest) -> bytes:
    """NumPy and others write the header as the last comment above the data."""
    comments = re.match(rb"(?:[ \t]*(?:#[ \t#][^\n]*|#)?\n)*", data[: 2**20])
    if not comments or b"#" not in comments[0]:
        return data
    below = data[comments.end() : data.find(b"\n", comments.end()) + 1]
    for comment in list(re.finditer(rb"(?m)^[ \t]*#+[ \t]+(\S.*\n)", comments[0]))[:-PREAMBLE_ROWS:-1]:
        with suppress(InputError):
            if len(rows := _split(comment[1] + below, "", mark)) == 2 and is_header(
                rows.row(0), rows.row(1), rows.sizes[1]
            ):
                return data[: comment.start()] + data[comment.start(1) :]
    return data


def _split(data: bytes, source: str, mark: str) -> Grid:
    try:
        words, numbers, codes, row_start, lines, hashed = tokens.split(data, ord(mark))
    except tokens.UnclosedQuoteError as error:
        raise InputError(
            f'{source}, line {error.args[0]}: a quote opens and is not closed. Add or remove a ".'
        ) from None
    return Grid(
        source, Labels.unspelled(words, numbers), codes, row_start[:-1], np.diff(row_start), lines, hashed, mark
    )


def refuse_longer_than(data: bytes, source: str, most: int, noun: str) -> None:
    """Before memory is spent on its cells."""
    if len(data) > 2 * most and (rows := data.count(b"\n") - data.count(b"\n\n") - 1) > most:
        raise InputError(f"{source} has {rows:,} rows, past the limit of {most:,} {noun}. Analyse a part of it.")


def split_text(
    data: bytes,
    source: str,
    delimiter: str | None = None,
    is_header: HeaderTest | None = None,
    notes: Notes | None = None,
) -> Grid:
    """`data` is from `to_utf8`, and `delimiter` is a key of DELIMITERS."""
    mark = DELIMITERS[delimiter] if delimiter else None
    if hint := re.match(rb'"?sep=([ -~\t])"?[,;\t]*\n', data, re.IGNORECASE):
        mark = mark or hint[1].decode()
        data = data[hint.end() - 1 :]
    if not mark:
        sample = data[: data.find(b"\n", 2**16) + 1 or None]
        mark = max(DELIMITERS.values(), key=lambda candidate: _regularity(sample, candidate))
    data = _with_its_header(data, mark, is_header) if is_header else data
    grid = _split(data, source, mark)
    if notes is not None and b"#" in data and (comments := len(re.findall(rb"(?m)^[ \t]*#[ \n#]", data))):
        passed_over(notes, source, counted(comments, "comment line"))
    return grid
