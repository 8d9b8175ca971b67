"""Adjacency matrices: bare, as MPNet and SIENA write them, or labelled, as R and UCINET do."""

import re

import numpy as np

from alaam_cli.arrays import ranges
from alaam_cli.errors import InputError, counted, first_few
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import Labels, canonical
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, looks_numeric


def _without_titles(grid: Grid) -> Grid:
    grid = grid[~grid.hashed | (grid.sizes == grid.sizes[-1])]
    last = len(grid.row(len(grid) - 1)) if len(grid) else 0
    rows = (grid.row(k) for k in range(min(len(grid), PREAMBLE_ROWS)))
    return grid[next((k for k, row in enumerate(rows) if len(row) >= last - 1 or _all_values(row)), 0) :]


def _all_values(row: list[str]) -> bool:
    return all(looks_numeric(word) or word.casefold() in MISSING_NUMBER or word.casefold() in FLAGS for word in row)


def is_square(grid: Grid) -> bool:
    """Whether it has the shape of a matrix, give or take a row that is lost: edge lists are long and narrow."""
    if not len(grid):
        return False
    grid = _without_titles(grid)
    last = grid.row(len(grid) - 1)
    if len(last) > 8:
        return _all_values(last[1:]) and (len(grid) < 2 * len(last) or set(last[1:]) <= {"0", "1"})
    return len(grid) > 2 and len(last) > 2 and abs(len(grid) - len(last)) <= (len(last) > 4) and _all_values(last[1:])


def _column_order(rows: list[str], columns: list[str], grid: Grid) -> np.ndarray:
    """The row that each column is. R writes the label 12 as X12, and unnamed columns as V1, V2, ..."""
    row_of = {canonical(label): k for k, label in enumerate(rows)}
    mangled = {re.sub(r"[^\w.]", ".", "X" * (not label[:1].isalpha()) + label): k for label, k in row_of.items()}
    for known in (row_of, mangled):
        order = [known.get(canonical(label), -1) for label in columns]
        if sorted(order) == list(range(len(rows))):
            return np.array(order)
    if columns == [f"V{k + 1}" for k in range(len(rows))]:
        return np.arange(len(rows))
    odd = sorted(set(map(canonical, columns)) ^ set(row_of)) or [label for label in rows if rows.count(label) > 1][:5]
    raise InputError(
        f"{grid.place(0)}: the matrix's rows and columns must have the same labels, each once, but see "
        f"{first_few(odd)}. If it has no labels, set `network.header: false`."
    )


def _is_header(top: list[str], named: list[str]) -> bool:
    """A row of values repeats itself, and a row of labels does not."""
    if len(set(named)) < len(named):
        return not _all_values(top[1:])
    return not _all_values(top) or len(named) > 2 or not top[0]


def read_matrix(grid: Grid, settings: Settings) -> Listing:
    if not len(grid):
        raise InputError(f"{grid.source} is empty. A matrix has a row and a column for each node.")
    grid = _without_titles(grid)
    top, width = grid.row(0), max(len(grid.row(k)) for k in {0, len(grid) // 2, len(grid) - 1})
    first_column = [grid.words[code] for code in grid.column(0)]
    named = top[len(top) - (len(grid) - 1) :] if len(grid) > 1 else top
    has_header = settings.get("header", len(top) >= len(grid) - 1 and _is_header(top, named))
    body = grid[int(has_header) :]
    size = len(body)
    has_row_labels = width == size + 1 and len(set(first_column[has_header:])) == size
    if (uneven := body.sizes < size + has_row_labels).any() or width > size + has_row_labels or not size:
        row = uneven.argmax() if size else -1
        raise InputError(
            f"{grid.place(row + has_header)}: the matrix is not square: it has {counted(size, 'row')}, and this one has"
            f" {counted(grid.sizes[row + has_header], 'cell')}. If this is an edge list, set `network.format: "
            "edgelist`."
        )
    body.refuse_wider_than(size + has_row_labels, "network")
    labels = first_column[has_header:] if has_row_labels else named if has_header else []
    order = _column_order(labels, named, grid) if has_header and has_row_labels else np.arange(size)
    numbers = [str(k + 1) for k in range(size)]
    if labels == [f"V{number}" for number in numbers]:
        labels = []
    codes = grid.codes[ranges(body.first + has_row_labels, np.full(size, size))]
    listed = np.flatnonzero(np.array([word != "0" for word in grid.words])[codes])
    senders, receivers = listed // size, order[listed % size]
    # The diagonal is often blank, NA or a code: only a 1 there is a self-loop.
    meant = (senders != receivers) | np.array([word == "1" for word in grid.words])[codes[listed]]
    listed, senders, receivers = listed[meant], senders[meant], receivers[meant]
    lines = body.lines[senders]
    return Listing(
        grid.source, Labels.of(labels or numbers), senders, receivers, lines, one_way=True, complete=True, ordered=True,
        numbered=not labels, columns={"value": value_cells(grid, "the matrix", codes[listed], lines, settings)},
    )  # fmt: skip
