"""The attribute table: its header, its ids and its columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints
from alaam_cli.errors import WARNING, InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column, match_name
from alaam_cli.inputs.formats.grid import PREAMBLE_ROWS, Grid, split_text
from alaam_cli.inputs.formats.spreadsheets import read_binary_table
from alaam_cli.inputs.formats.text import read_bytes, to_utf8
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.values import Cells, header_name, interpret, looks_numeric

ROW_NAMES = "row_names"  # what R's unnamed first column is called


@dataclass(frozen=True)
class AttributeTable:
    source: str
    size: int
    index: IdIndex | None  # None where rows are known only by position
    columns: dict[str, Column]

    def take(self, rows: Ints) -> dict[str, Column]:
        return take_rows(self.columns, rows)


def take_rows(columns: dict[str, Column], rows: Ints) -> dict[str, Column]:
    return {
        name: replace(column, values=column.values[rows], lines=None if column.lines is None else column.lines[rows])
        for name, column in columns.items()
    }


def read_grid(path: Path, settings: Settings, notes: list[str]) -> Grid:
    data = read_bytes(path, key=("attributes", "file"))
    grid = read_binary_table(path, data, settings, notes)
    if grid is not None:
        return grid
    text = to_utf8(data, str(path), notes, "attributes", settings.get("encoding"))
    if "id" not in settings and not any(mark in text for mark in b",;\t") and b"\n\n" in text.strip():
        line = text[: text.index(b"\n\n", len(text) - len(text.lstrip()))].count(b"\n") + 2
        if len(text.split(None, 1)[0]) == len(text.lstrip().split(b"\n", 1)[0].strip()):  # a single column
            raise InputError(f"{path}, line {line} is empty, and rows are matched by position. Write NA, or remove it.")
    return split_text(text, str(path), settings.get("delimiter"))


def _header_row(grid: Grid, wanted: Sequence[str]) -> int:
    """The first row that names a wanted column and is as wide as the data, else the first that is as wide."""
    rows = [grid.row(row) for row in range(min(len(grid), 2 * PREAMBLE_ROWS))]
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    wide = [k for k, row in enumerate(rows[:PREAMBLE_ROWS]) if sum(map(bool, row)) >= max(usual - 1, min(usual, 2))]
    named = [k for k in wide if any(match_name(name, map(header_name, rows[k])) for name in wanted)]
    return (named or [k for k in wide if not grid.hashed[k]] or [0])[0]


def _split_header(grid: Grid, wanted: Sequence[str], notes: list[str]) -> tuple[list[str], Grid]:
    if len(grid) < 2:
        raise InputError(f"{grid.source} has no rows of data. It needs a header and then a row for each node.")
    top = _header_row(grid, wanted)
    names, body = [header_name(word) for word in grid.row(top)], grid[top + 1 :]
    if all(looks_numeric(name) for name in names if name) and not set(wanted) & set(names):
        raise InputError(f"{grid.place(top)}: this is data, not a header. Add a first line that names the columns.")
    if titles := int((~grid.hashed[:top]).sum()):
        notes.append(f"{grid.place(top)} was taken as the header, after {counted(titles, 'line')} of title.")
    if body.hashed.any():
        body = body[~body.hashed | (body.sizes >= len(names))]
    if not len(body):
        raise InputError(f"{grid.source} has no rows of data below its header on line {grid.lines[top]}.")
    if body.hashed.any():
        notes.append(
            f"{WARNING}{body.place(body.hashed.argmax())} starts with # and was read as data. A comment starts '# '."
        )
    if names[0] and (body.sizes == grid.sizes[top] + 1).all() and body.column(len(names)).any():
        names.insert(0, "")  # R's write.table gives row names no header cell
        notes.append(f"{grid.source}: every row has a cell more than the header, so the first is taken as a row name.")
    body.refuse_wider_than(len(names), "attributes")
    if (short := body.sizes < len(names)).any():
        row = short.argmax()
        raise InputError(
            f"{body.place(row)}: {counted(body.sizes[row], 'cell')} where the header has {len(names)}. "
            "Write NA for a missing value, remove a line that is not data, or set `attributes.delimiter`."
        )
    return [name or (ROW_NAMES if k == 0 else f"column_{k + 1}") for k, name in enumerate(names)], body


def _read_ids(names: list[str], body: Grid, wanted: str, notes: list[str]) -> tuple[str, IdIndex]:
    name = match_name(wanted, dict.fromkeys(names)) or match_name(f"#{wanted}", names)
    if name is None and names[0] == ROW_NAMES and body.column(0).all():
        name = ROW_NAMES
        notes.append(f"{body.source} has no column {quoted(wanted)}, so its unnamed first column gives the ids.")
    if name is None or names.count(name) > 1:
        hint = did_you_mean(wanted, names) or f" Its columns are {first_few(names, 12)}."
        raise InputError(f"{body.source} needs exactly one id column {quoted(wanted)}.{hint}", ("attributes", "id"))
    index = IdIndex(body.words.take(body.column(names.index(name))))
    ids = index.ids
    for blank in ("", "NA", "NaN", "nan", "#N/A"):
        if index.has(blank):
            raise InputError(
                f"{body.place(list(ids).index(blank))}: this row has no id. Give it one, or remove the row."
            )
    if ids[-1].casefold() in ("total", "totals", "sum", "mean", "average"):
        raise InputError(
            f"{body.place(-1)}: the row {quoted(ids[-1])} looks like a summary, not a node. Remove or rename it."
        )
    if index.has_repeats():
        repeated = [label for label, count in Counter(ids).items() if count > 1]
        first, second = [row for row, label in enumerate(ids) if label == repeated[0]][:2]
        raise InputError(
            f"{body.place(second)}: the id {quoted(repeated[0])} is repeated (first on line {body.lines[first]}). "
            f"Repeated ids: {first_few(repeated)}. Keep one row a node, or name another column in `attributes.id`."
        )
    return name, index


def parse_table(grid: Grid, settings: Settings, outcome: str, notes: list[str]) -> AttributeTable:
    names, body = _split_header(grid, [name for name in (settings.get("id"), outcome) if name], notes)
    if len(body) > limits.NODES:
        raise InputError(f"{grid.source} has {len(body):,} rows, past the limit of {limits.NODES:,} nodes.")
    id_name, index = _read_ids(names, body, settings["id"], notes) if "id" in settings else (None, None)
    categorical = {match_name(name, names) for name in settings.get("categorical", ())}
    repeated = {name for name, count in Counter(names).items() if count > 1}
    columns = {}
    for k, name in enumerate(names):
        if name == id_name:
            continue
        cells = Cells.of(grid, name, body.column(k), body.lines, "attributes", settings)
        columns[name] = interpret(cells, settings.get("na", ()), name in categorical)
        if name in repeated:
            columns[name] = replace(columns[name], problem=f"{grid.source} has two columns {quoted(name)}. Rename one.")
    return AttributeTable(grid.source, len(body), index, columns)


def join_tables(tables: Sequence[AttributeTable]) -> AttributeTable:
    """Side by side: by id where there are ids, else by position."""
    first, *others = tables
    columns = dict(first.columns)
    for table in others:
        rows: Ints = np.arange(table.size)
        if first.index and table.index:
            for here, there in ((first, table), (table, first)):
                assert here.index and there.index
                if len(absent := here.index.ids.take(np.flatnonzero(there.index.exact(here.index.ids) < 0))):
                    raise InputError(f"{there.source} has no row for {first_few(absent)} of {here.source}. Add them.")
            rows = table.index.exact(first.index.ids)
        elif table.size != first.size:
            raise InputError(
                f"{first.source} has {first.size:,} rows and {table.source} has {table.size:,}. "
                "Tables without `attributes.id` are joined by position, so each needs a row for every node."
            )
        for name, column in table.take(rows).items():
            twin = columns.setdefault(name, column)
            if twin.levels != column.levels or not np.array_equal(twin.values, column.values, equal_nan=True):
                problem = (
                    f"Column {quoted(name)} of {table.source} differs from its namesake in another file. Rename one."
                )
                columns[name] = replace(column, problem=problem)
    return replace(first, columns=columns)
