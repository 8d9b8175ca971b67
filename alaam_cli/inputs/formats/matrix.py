"""Adjacency matrices: bare, as MPNet and SIENA write them, or labelled, as R and UCINET do."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Ints, ranges
from alaam_cli.errors import InputError, counted, first_few
from alaam_cli.inputs.account import passed_over, used
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import IdIndex, Labels, canonical
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, looks_numeric, number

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


def _account(whole: Grid, grid: Grid, notes: list[str]) -> Grid:
    if len(grid) < len(whole):
        notes.append(f"{grid.source}: skipped {counted(len(whole) - len(grid), 'line')} of title or comment.")
    return grid


def read_matrix(grid: Grid, settings: Settings, index: IdIndex | None, notes: list[str]) -> Listing:
    if not len(grid):
        raise InputError(f"{grid.source} is empty. A matrix has a row and a column for each node.")
    grid = _account(grid, _without_titles(grid), notes)
    top, width = grid.row(0), max(len(grid.row(k)) for k in {0, len(grid) // 2, len(grid) - 1})
    first_column = [grid.words[code] for code in grid.column(0)]
    named = top[len(top) - (len(grid) - 1) :] if len(grid) > 1 else top
    # A row of distances does not repeat itself either, but it starts with a 0 and leaves a row for every node.
    distances = (
        number(top[0]) == 0
        and len(top) == len(grid)
        and (len(grid) == len(index.ids) if index else not all(map(str.isdecimal, map(canonical, top))))
    )
    has_header = settings.get("header", len(top) >= len(grid) - 1 and _is_header(top, named) and not distances)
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
    if labels == [f"V{k}" for k in numbers]:
        labels = []
    listing = _listed(body, int(has_row_labels), order, settings, square=True)
    diagonal = set(body.words.take(np.unique(body.codes[body.first + has_row_labels + np.argsort(order)]))) - {"0", "1"}
    used(notes, grid.source, f"a matrix of {counted(size, 'row')}, {'with' if labels else 'without'} labels")
    if diagonal:
        passed_over(notes, grid.source, f"the diagonal, which has {first_few(sorted(diagonal))}")
    return replace(listing, labels=Labels.of(labels or numbers), one_way=True, numbered=not labels)


def _listed(body: Grid, skipped: int, order: Ints, settings: Settings, square: bool) -> Listing:
    """The cells that may be ties, after the columns that are `skipped`. Among distances, 0 may be one."""
    codes, rule = body.codes[ranges(body.first + skipped, np.full(len(body), len(order)))], settings.get("weight")
    distances = isinstance(rule, dict) and "at_least" not in rule
    listed = np.flatnonzero((body.words.numbers != 0)[codes] | distances)
    senders, receivers = listed // len(order), order[listed % len(order)]
    if square:  # the diagonal is often blank, NA or a code: only a 1 there is a self-loop
        meant = (senders != receivers) | (body.words.numbers == 1)[codes[listed]]
        listed, senders, receivers = listed[meant], senders[meant], receivers[meant]
    lines = body.lines[senders]
    columns = {"value": value_cells(body, "value", codes[listed], lines, settings)}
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


def read_incidence(grid: Grid, settings: Settings, index: IdIndex | None, notes: list[str]) -> Listing:
    """A row for each node and a column for each event, with or without the labels of either."""
    if not len(grid):
        raise InputError(
            f"{grid.source} is empty. A two-mode matrix has a row for each node, and a column for each event."
        )
    grid = _account(grid, _without_titles(grid), notes)
    top, width = grid.row(0), int(grid.sizes[-1])
    labelled = not _all_values(top[1:]) or not top[0] or grid.sizes[0] < width
    numbered = len(set(top[1:])) == len(top[1:]) and not _is_binary(grid[:1], 1) and _is_binary(grid[1:], 1)
    has_header = settings.get("header", labelled or numbered or bool(index and len(grid) == len(index.ids) + 1))
    body = grid[int(has_header) :]
    first = body.words.take(body.column(0))
    known = len(set(first)) == len(body) > 2 and (
        _is_binary(body, 1) or bool(index and (index.find(first)[0] >= 0).all())
    )
    has_row_labels = known or not _all_values(list(first)) or (has_header and (not top[0] or grid.sizes[0] < width))
    if not len(body) or (uneven := body.sizes != width).any() or (has_header and len(top) < width - has_row_labels):
        place = body.place(uneven.argmax()) if len(body) else grid.source
        raise InputError(
            f"{place}: the matrix's rows differ in length. If this is an edge list, set `network.format: edgelist`."
        )
    count = width - has_row_labels
    events = top[-count:] if has_header else [str(k + 1) for k in range(count)]
    if len(set(events)) < count:
        raise InputError(
            f"{grid.place(0)}: two columns have the same label. If there are none, set `network.header: false`."
        )
    listing = _listed(body, int(has_row_labels), np.arange(count), settings, square=False)
    used(notes, grid.source, f"a matrix of {counted(len(body), 'node')} by {counted(count, 'event')}")
    labels = first if has_row_labels else Labels.of([], np.arange(1, len(body) + 1))
    return replace(listing, labels=labels, events=Labels.of(events), numbered=not has_row_labels)
