"""Names the columns of a table that holds one question alone, as RSiena's files and matrices do."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli.inputs.grid import Grid, grid_from_rows
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.values import looks_numeric

_A_TIME_ALONE = re.compile(r"(v|x|t|w|wave|time|year)?[\W_]?\d+", re.IGNORECASE)


def _as_a_name(text: str) -> str:
    """Returns a name that a term can have."""
    return re.sub(r"\W+", "_", text).strip("_") or "column"


def starts_with_data(grid: Grid) -> bool:
    return len(grid) > 0 and any(map(looks_numeric, grid.row(0)))


def with_names_after(grid: Grid, title: str) -> Grid:
    """Puts a header above a grid that has none: smokes_1, smokes_2 and so on; or smokes, for a single column."""
    width = int(grid.sizes.max(initial=0))
    stem = _as_a_name(title)
    header = [f"{stem}_{place + 1}" for place in range(width)] if width > 1 else [stem]
    rows = (
        grid.words.take(grid.codes[first : first + size]) for first, size in zip(grid.first, grid.sizes, strict=True)
    )
    headed = grid_from_rows(grid.source, [header, *map(list, rows)])
    lines = np.append([0], grid.lines)[: len(headed)]
    return replace(headed, lines=lines, delimiter=grid.delimiter)


def with_times_named_after(sheet: Sheet, title: str) -> Sheet:
    """Puts a table's title before its columns' names, where those are only such as V1 or t1."""
    stem = _as_a_name(title.rpartition("$")[2])
    are_times = [bool(_A_TIME_ALONE.fullmatch(name)) for name in sheet.names]
    if not all(are_times[1:]):  # the first may hold ids
        return sheet
    names = [
        f"{stem}_{name.removeprefix('V')}" if is_a_time else name
        for name, is_a_time in zip(sheet.names, are_times, strict=True)
    ]
    return replace(sheet, names=names)
