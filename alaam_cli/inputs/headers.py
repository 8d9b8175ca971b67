"""Finds a table's header and its rows of data, in one file or in a file for each group."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import field
from itertools import chain, product

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Column
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import passed_over, used
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.grid import PREAMBLE_ROWS, About, Grid, HeaderTest
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.places import FILE_SHIFT, Source
from alaam_cli.inputs.rows import without_export_rows, without_footnotes
from alaam_cli.inputs.values import MISSING, header_name, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Layout

ROW_NAMES = "row_names"  # what R's unnamed first column is called


@frozen
class Sheet:
    names: list[str]
    body: Grid
    problems: dict[str, str] = field(default_factory=dict)  # by column, to be raised if it is used
    files: Column | None = None  # each row's file, by what stands for the pattern's *
    questions: dict[int, str] = field(default_factory=dict)  # by column: its label, or its cell of a second header


def _header_row(grid: Grid, wanted: Sequence[str]) -> int:
    """The first row that names a wanted column and is as wide as the data, else the first that is as wide."""
    rows = [grid.row(row) for row in range(min(len(grid), 2 * PREAMBLE_ROWS))]
    usual = Counter(map(len, rows)).most_common(1)[0][0]

    def is_completed_below(k: int) -> bool:
        """Says whether a row is the upper of two header rows, where the lower starts with an empty cell."""
        return names_a_column(k) and k + 1 < len(rows) and rows[k + 1][:1] == [""] and len(rows[k + 1]) >= usual

    def is_wide(k: int) -> bool:
        filled = sum(map(bool, rows[k]))
        if filled > 1 and grid.sizes[k] >= usual and is_completed_below(k):
            return True
        return filled >= max(usual - 1, min(usual, 2)) or (usual == len(rows[k]) == 2 and rows[k][1] in wanted)

    def names_a_column(k: int) -> bool:
        return any(match_name(name, map(header_name, rows[k])) for name in wanted)

    def is_sound(k: int) -> bool:
        return not set(grid.codes[grid.first[k] :][: grid.sizes[k]].tolist()) & set(grid.about.faults)

    wide = list(filter(is_wide, range(min(len(rows), PREAMBLE_ROWS))))
    named = list(filter(names_a_column, wide))
    uncommented = [k for k in wide if not grid.hashed[k]]
    return next(chain(filter(is_sound, named), named, uncommented), 0)


def commented_header(wanted: Sequence[str]) -> HeaderTest:
    def is_header(comment: list[str], below: list[str], width: int) -> bool:
        def count(row: list[str]) -> int:
            return sum(bool(match_name(name, map(header_name, row))) for name in wanted)

        return len(below) <= len(comment) <= width and count(comment) > count(below) == 0

    return is_header


def _rows_of_data(grid: Grid, top: int, names: list[str], notes: Notes) -> tuple[Grid, list[str]]:
    """The rows below the header, without comments, a survey tool's rows and footnotes; and any second header."""
    body = grid[top + 1 :]
    if (comments := body.hashed & (body.sizes < len(names))).any():
        passed_over(notes, grid.source, counted(comments.sum(), "comment line"))
        body = body[~comments]
    body, second = without_export_rows(body, names, notes)
    body = without_footnotes(body, len(names), notes)
    if not len(body):
        raise InputError(f"{grid.source} has no rows of data below its header on line {grid.lines[top]}.")
    if body.hashed.any():
        notes.warn(f"{body.place(body.hashed.argmax())} starts with # and was read as data. A comment starts '# '.")
    return body, second


def _refuse_uneven(body: Grid, width: int) -> None:
    body.refuse_wider_than(width, "attributes")
    if (short := body.sizes < width).any():
        row = short.argmax()
        raise InputError(
            f"{body.place(row)}: {counted(body.sizes[row], 'cell')} where the header has {width}. "
            "Write NA for a missing value, remove a line that is not data, or set `attributes.delimiter`."
        )


def _sheet(names: list[str], body: Grid, second_header: list[str]) -> Sheet:
    """Gives a name to each column that has none, and keeps a repeated name from being used."""
    names = [name or (ROW_NAMES if k == 0 else f"column_{k + 1}") for k, name in enumerate(names)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    problems = {name: f"{body.source} has two columns {quoted(name)}. Rename one." for name in repeated}
    labels = second_header or [body.about.questions.get(name, "") for name in names]
    return Sheet(names, body, problems, questions={column: text for column, text in enumerate(labels) if text})


def split_header(grid: Grid, wanted: Sequence[str], notes: Notes) -> Sheet:
    """A table's names and its rows of data. `wanted` are names by which to know its header."""
    if len(grid) < 2:
        raise InputError(f"{grid.source} has no rows of data. It needs a header and then a row for each node.")
    top = _header_row(grid, wanted)
    names = [header_name(word) for word in grid.row(top)]
    is_data = all(looks_numeric(name) or name.casefold() in MISSING for name in names)
    if is_data and not set(wanted) & set(names):
        raise InputError(
            f"{grid.place(top)}: this is data, not a header. Add a first line that names the columns; or set "
            "`attributes.header: false`, which names them after the file."
        )
    if titles := int((~grid.hashed[:top]).sum()):
        notes.add(f"{grid.place(top)} was taken as the header, after {counted(titles, 'line')} of title.")
    body, second_header = _rows_of_data(grid, top, names, notes)
    names += [""] * (len(second_header) - len(names))  # a question may stand above its first column alone
    if names[0] and (body.sizes == grid.sizes[top] + 1).all() and body.column(len(names)).any():
        names.insert(0, "")  # R's write.table gives row names no header cell
        notes.add(f"{grid.source}: every row has a cell more than the header, so the first is taken as a row name.")
    _refuse_uneven(body, len(names))
    size = f"{counted(len(body), 'row')} of {counted(len(names), 'column')}"
    used(notes, grid.source, f"a header on line {grid.lines[top]}, and {size}")
    return _sheet(names, body, second_header)


def _problem_with(sheet: Sheet, name: str, labels: dict[str, dict[float, str]]) -> str | None:
    """Why one group's file cannot give the column `name`. `labels` gains the labels of its codes."""
    body = sheet.body
    matched = match_name(name, sheet.names)
    if matched is None:
        return (
            f"{body.source} has no column {quoted(name)}, as other groups' files do. Add it, with NA for what is "
            "unknown."
        )
    for code, label in body.about.codes.get(matched, {}).items():
        if labels.setdefault(name, {}).setdefault(code, label) != label:
            return (
                f"In {body.source}, code {code:g} of {quoted(name)} is {quoted(label)}, and in another group's "
                f"file {quoted(labels[name][code])}. Make them agree."
            )
    if matched in sheet.problems:
        return sheet.problems[matched]
    try:
        Cells.of(
            body, matched, body.column(sheet.names.index(matched)), body.lines, "attributes", Layout()
        ).refuse_faults()
    except InputError as error:
        return str(error)
    return None


def _in_common_codes(sheet: Sheet, names: list[str], vocabulary: dict[str, int]) -> Ints:
    """A file's cells, as rows by `names`. `vocabulary` gains its words, and a column that it lacks is blank."""
    codes = np.array([vocabulary.setdefault(word, len(vocabulary)) for word in sheet.body.words], np.int32)
    block = np.zeros((len(sheet.body), len(names)), np.int32)
    for k, name in enumerate(names):
        if (matched := match_name(name, sheet.names)) is not None:
            block[:, k] = codes[sheet.body.column(sheet.names.index(matched))]
    return block


def stack_sheets(pattern: str, sheets: dict[str, Sheet]) -> Sheet:
    """The groups' tables one below the other, with their columns matched by name."""
    names = list[str]()
    for sheet in sheets.values():
        names += [name for name in dict.fromkeys(sheet.names) if not match_name(name, names)]
    labels = dict[str, dict[float, str]]()
    problems = {}
    for sheet, name in product(sheets.values(), names):
        if problem := _problem_with(sheet, name, labels):
            problems[name] = problem
    vocabulary = {"": 0}
    cells = np.concatenate([_in_common_codes(sheet, names, vocabulary) for sheet in sheets.values()])
    bodies = [sheet.body for sheet in sheets.values()]
    file = np.repeat(np.arange(len(bodies)), list(map(len, bodies)))
    joined = Grid(
        Source.of(pattern, tuple(body.source for body in bodies)),
        Labels.of(list(vocabulary)),
        cells.ravel(),
        len(names) * np.arange(len(file)),
        np.full(len(file), len(names)),
        file << FILE_SHIFT | np.concatenate([body.lines for body in bodies]),
        np.zeros(len(file), bool),
        ";" if any(body.delimiter == ";" for body in bodies) else ",",
        About(
            codes=labels,
            factors=frozenset(name for body in bodies for name in body.about.factors),
            orders=bodies[0].about.orders
            if all(other.about.orders == bodies[0].about.orders for other in bodies)
            else {},
            ordered=frozenset.intersection(*(body.about.ordered for body in bodies)),
            cautions={name: text for body in bodies for name, text in body.about.cautions.items()},
            by_vertex=any(body.about.by_vertex for body in bodies),
        ),
    )
    return Sheet(names, joined, problems, Column("the file", file.astype(float), tuple(sheets)))
