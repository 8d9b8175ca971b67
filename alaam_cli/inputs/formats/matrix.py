"""Adjacency matrices: bare, as MPNet and SIENA write them, or labelled, as R and UCINET do."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Ints, ranges
from alaam_cli.data.spelling import canonical, number
from alaam_cli.errors import InputError, counted, first_few
from alaam_cli.inputs.account import passed_over, used
from alaam_cli.inputs.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

_DIAGONAL_MARKS = ("x", "xx", "*", "\\", "/", "self")


def _without_titles(grid: Grid) -> Grid:
    grid = grid[~grid.hashed | (grid.sizes == grid.sizes[-1])]
    last = max(len(grid.row(len(grid) - 1)), len(grid.row(len(grid) // 2))) if len(grid) else 0
    if len(grid) and not grid.codes[grid.first[-1] + grid.sizes[-1] - 1] and len(grid) > 3:  # blanks may stand for 0
        last = max(last, *(len(grid.row(k)) for k in range(min(len(grid), PREAMBLE_ROWS))))
    rows = (grid.row(k) for k in range(min(len(grid), PREAMBLE_ROWS)))
    return grid[next((k for k, row in enumerate(rows) if len(row) >= last - 1 or _all_values(row)), 0) :]


def _all_values(row: list[str]) -> bool:
    return all(looks_numeric(word) or word.casefold() in MISSING_NUMBER or word.casefold() in FLAGS for word in row)


def has_both_labels(grid: Grid) -> bool:
    """Whether a row near the top names the rows below it, whatever the cells hold."""
    for top in range(min(len(grid) - 3, PREAMBLE_ROWS)):
        count = len(grid) - top - 1
        if grid.sizes[top] >= count and len(named := set(grid.row(top)[-count:])) == count:
            return named == set(grid.words.take(grid[top + 1 :].column(0))) and not set(grid.row(top)[:1]) & named
    return False


def is_square(grid: Grid) -> bool:
    """Whether it has the shape of a matrix, give or take a row that is lost: edge lists are long and narrow."""
    if not len(grid):
        return False
    grid = _without_titles(grid)
    last = grid.row(len(grid) - 1)
    if len(last) == len(grid) and last[-1].casefold() in _DIAGONAL_MARKS:
        last[-1] = "0"
    if len(last) > 8:
        return _all_values(last[1:]) and (len(grid) < 2 * len(last) or set(last[1:]) <= {"0", "1"})
    return len(grid) > 2 and len(last) > 2 and abs(len(grid) - len(last)) <= (len(last) > 4) and _all_values(last[1:])


def _as_r_names_it(label: str) -> str:
    return re.sub(r"[^\w.]", ".", label if label[:1].isalpha() else f"X{label}")


def _column_order(rows: list[str], columns: list[str], grid: Grid) -> np.ndarray:
    """The row that each column is. R writes the label 12 as X12, and unnamed columns as V1, V2, ..."""
    row_of = {canonical(label): k for k, label in enumerate(rows)}
    mangled = {_as_r_names_it(label): k for label, k in row_of.items()}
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
    """Whether the top row holds labels. A row of values repeats itself, and a row of labels does not."""
    if len(set(named)) < len(named):
        return not _all_values(top[1:])
    return not _all_values(top) or len(named) > 2 or not top[0]


def _account(whole: Grid, grid: Grid, notes: Notes) -> Grid:
    if len(grid) < len(whole):
        notes.add(f"{grid.source}: skipped {counted(len(whole) - len(grid), 'line')} of title or comment.")
    return grid


def _last_cells(grid: Grid) -> list[str]:
    """The cells of the top row that would label the columns: one for each row below."""
    top = grid.row(0)
    return top[len(top) - (len(grid) - 1) :] if len(grid) > 1 else top


def _has_header(grid: Grid, index: IdIndex | None) -> bool:
    top = grid.row(0)
    # A row of distances does not repeat itself either, but it starts with a 0 and leaves a row for every node.
    if number(top[0]) == 0 and len(top) == len(grid):
        all_rows_are_nodes = len(grid) == len(index.ids) if index else not all(map(str.isdecimal, map(canonical, top)))
        if all_rows_are_nodes:
            return False
    return len(top) >= len(grid) - 1 and _is_header(top, _last_cells(grid))


def _refuse_unless_square(grid: Grid, has_header: bool, has_row_labels: bool, width: int) -> None:
    body = grid[int(has_header) :]
    cells = len(body) + has_row_labels
    if (short := body.sizes < cells).any() or width > cells or not len(body):
        row = has_header + (short.argmax() if len(body) else -1)
        raise InputError(
            f"{grid.place(row)}: the matrix is not square: it has {counted(len(body), 'row')}, and this one has "
            f"{counted(grid.sizes[row], 'cell')}. If this is an edge list, set `network.format: edgelist`."
        )
    body.refuse_wider_than(cells, "network")


def _note_diagonal(body: Grid, skipped: int, order: Ints, notes: Notes) -> None:
    codes = body.codes[body.first + skipped + np.argsort(order)]
    if odd := set(body.words.take(np.unique(codes))) - {"0", "1"}:
        passed_over(notes, body.source, f"the diagonal, which has {first_few(sorted(odd))}")


def read_matrix(grid: Grid, spec: NetworkSpec, index: IdIndex | None, notes: Notes) -> Listing:
    """A row and a column for each node, with or without the labels of either."""
    if not len(grid):
        raise InputError(f"{grid.source} is empty. A matrix has a row and a column for each node.")
    grid = _account(grid, _without_titles(grid), notes)
    has_header = _has_header(grid, index) if spec.header is None else spec.header
    body = grid[int(has_header) :]
    size = len(body)
    width = max(len(grid.row(k)) for k in {0, len(grid) // 2, len(grid) - 1})
    first_column = list(body.words.take(body.column(0)))
    has_row_labels = width == size + 1 and len(set(first_column)) == size
    _refuse_unless_square(grid, has_header, has_row_labels, width)

    column_labels = _last_cells(grid) if has_header else []
    labels = first_column if has_row_labels else column_labels
    order = _column_order(labels, column_labels, grid) if has_header and has_row_labels else np.arange(size)
    numbers = [str(k + 1) for k in range(size)]
    if labels == [f"V{k}" for k in numbers]:  # R's names for unnamed columns
        labels = []
    listing = _listed(body, int(has_row_labels), order, spec, square=True)
    used(notes, grid.source, f"a matrix of {counted(size, 'row')}, {'with' if labels else 'without'} labels")
    _note_diagonal(body, int(has_row_labels), order, notes)
    return replace(listing, labels=Labels.of(labels or numbers), one_way=True, numbered=not labels)


def _listed(body: Grid, skipped: int, order: Ints, spec: NetworkSpec, square: bool) -> Listing:
    """The cells that may be ties, after the columns that are `skipped`. Among distances, 0 may be one."""
    codes = body.codes[ranges(body.first + skipped, np.full(len(body), len(order)))]
    listed = np.flatnonzero((body.words.numbers != 0)[codes] | spec.weighs_distances)
    senders = listed // len(order)
    receivers = order[listed % len(order)]
    if square:  # the diagonal is often blank, NA or a code: only a 1 there is a self-loop
        meant = (senders != receivers) | (body.words.numbers == 1)[codes[listed]]
        listed = listed[meant]
        senders = senders[meant]
        receivers = receivers[meant]
    lines = body.lines[senders]
    columns = {"value": value_cells(body, "value", codes[listed], lines, spec)}
    return Listing(
        body.source,
        body.words,
        senders,
        receivers,
        lines,
        complete=True,
        ordered=True,
        columns=columns,
        every_pair=True,
    )


def _is_binary(grid: Grid, skipped: int) -> bool:
    codes = grid.codes[ranges(grid.first + skipped, np.maximum(grid.sizes - skipped, 0))]
    return all(
        word.casefold() in FLAGS or number(word) in (0, 1) or word.casefold() in MISSING_NUMBER
        for word in grid.words.take(np.unique(codes))
    )


def is_incidence(grid: Grid, index: IdIndex | None) -> bool:
    """Whether a two-mode file is a matrix: it has a row for each node, where an edge list repeats them."""
    if len(grid) < 3:
        return False
    body = _without_titles(grid)[1:]
    if len(body) > 3 and _is_binary(body[:1000], 0):
        return True
    once = len(np.unique(body.column(0))) == len(body) or not index or len(body) + 1 == len(index.ids)
    return bool(
        body.sizes.max(initial=0) > 2
        and (_is_binary(body[:1000], 1) or (once and body.sizes[0] > 3 and _all_values(body.row(0)[1:])))
    )


def _lacks_corner(grid: Grid) -> bool:
    """Whether the top row starts with an empty cell or is a cell short, as it is above row labels."""
    return not grid.row(0)[0] or bool(grid.sizes[0] < grid.sizes[-1])


def _names_events(grid: Grid, index: IdIndex | None) -> bool:
    """Whether the top row of a two-mode matrix is a header."""
    top = grid.row(0)[1:]
    if not _all_values(top) or _lacks_corner(grid):
        return True
    numbered = len(set(top)) == len(top) and not _is_binary(grid[:1], 1) and _is_binary(grid[1:], 1)
    return numbered or bool(index and len(grid) == len(index.ids) + 1)


def _names_nodes(body: Grid, index: IdIndex | None) -> bool:
    """Whether the first column of a two-mode matrix holds labels."""
    first = body.words.take(body.column(0))
    if not _all_values(list(first)):
        return True
    distinct = len(set(first)) == len(body) > 2
    return distinct and (_is_binary(body, 1) or bool(index and (index.find(first)[0] >= 0).all()))


def read_incidence(grid: Grid, spec: NetworkSpec, index: IdIndex | None, notes: Notes) -> Listing:
    """A row for each node and a column for each event, with or without the labels of either."""
    if not len(grid):
        raise InputError(
            f"{grid.source} is empty. A two-mode matrix has a row for each node, and a column for each event."
        )
    grid = _account(grid, _without_titles(grid), notes)
    has_header = _names_events(grid, index) if spec.header is None else spec.header
    body = grid[int(has_header) :]
    has_row_labels = _names_nodes(body, index) or (has_header and _lacks_corner(grid))
    width = int(grid.sizes[-1])
    count = width - has_row_labels
    top = grid.row(0)
    uneven = body.sizes != width
    if not len(body) or uneven.any() or (has_header and len(top) < count):
        place = body.place(uneven.argmax()) if len(body) else grid.source
        raise InputError(
            f"{place}: the matrix's rows differ in length. If this is an edge list, set `network.format: edgelist`."
        )
    events = top[-count:] if has_header else [str(k + 1) for k in range(count)]
    if len(set(events)) < count:
        raise InputError(
            f"{grid.place(0)}: two columns have the same label. If there are none, set `network.header: false`."
        )
    listing = _listed(body, int(has_row_labels), np.arange(count), spec, square=False)
    used(notes, grid.source, f"a matrix of {counted(len(body), 'node')} by {counted(count, 'event')}")
    labels = body.words.take(body.column(0)) if has_row_labels else Labels.of([], np.arange(1, len(body) + 1))
    return replace(listing, labels=labels, events=Labels.of(events), numbered=not has_row_labels)
