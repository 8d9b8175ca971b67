"""UCINET's DL files: a header of keywords, then a matrix, half of one, a node list or an edge list."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alaam_cli import limits
from alaam_cli.data.spelling import match_name, number
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.inputs.account import choose, used
from alaam_cli.inputs.formats.coordinate import numbered_nodes
from alaam_cli.inputs.grid import Grid, grid_from_rows
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

Token = tuple[int, str]  # with its line
Tie = tuple[int, int, str, int]  # its ends, value and line
_TOKEN = re.compile(r'"([^"]*)"|([^\s,"]+)')
_SIDE = r"(?:(row|col|column|matrix|level)\s+)?labels?"
_KEYWORD = re.compile(
    rf"(?<![^\s,])(?:(n|nr|nc|nm|format|diagonal)(?:\s*=\s*|\s+)(\w+)(?=[\s,])|{_SIDE}\s*(:\s*embedded\b|embedded\b:?|:))",
    re.IGNORECASE,
)
_FORMATS = {"fullmatrix": "fm", "upperhalf": "uh", "lowerhalf": "lh"} | {
    f"{kind}list{modes}": f"{kind[0]}l{modes}" for kind in ("node", "edge") for modes in (1, 2)
}


def _tokens(text: str) -> list[str]:
    return [quoted_text or plain for quoted_text, plain in _TOKEN.findall(text)]


@dataclass
class _Side:
    """The rows or the columns. Labels in the data take the next free place."""

    size: int
    labels: list[str]
    embedded: bool

    def __post_init__(self) -> None:
        self._places = {label.casefold(): k for k, label in enumerate(self.labels)}

    def find(self, token: Token, source: str) -> int:
        line, word = token
        if not self.embedded and word.isascii() and word.isdecimal() and 1 <= int(word[:18]) <= self.size:
            return int(word) - 1
        if self.embedded and word.casefold() not in self._places and len(self.labels) < self.size:
            self._places[word.casefold()] = len(self.labels)
            self.labels.append(word)
        if word.casefold() not in self._places:
            raise InputError(
                f"{source}, line {line}: {quoted(word)} is not one of the {self.size:,} that the DL header declares. "
                "Correct one of them."
            )
        return self._places[word.casefold()]


def _header(text: str, source: str) -> tuple[dict[str, str], dict[str, list[str]], set[str]]:
    """Its settings, its lists of labels, and the sides whose labels are embedded."""
    keywords = list(_KEYWORD.finditer(text + "\n"))
    values = dict[str, str]()
    lists = dict[str, list[str]]()
    embedded = set[str]()
    stray = _tokens(text[: keywords[0].start()] if keywords else text)[1:]
    last = None  # the side whose list of labels is open
    for match, following in zip(keywords, [*keywords[1:], None], strict=False):
        rest = _tokens(text[match.end() : following and following.start()])
        side = (match[3] or "both").lower()[:3]
        if match[1] and last is not None and "=" not in match[0] and match[1].lower() != "diagonal":
            lists[last] += [*_tokens(match[0]), *rest]  # a node called N
            continue
        last = None
        if match[1]:
            values[match[1].lower()] = match[2].lower()
        elif "embedded" in match[4].lower():
            embedded |= {"row", "col"} if side == "bot" else {side}
        else:
            last = "mat" if side == "lev" else side
            lists[last] = rest
            continue
        stray += rest
    if stray:
        raise InputError(
            f"{source}: {quoted(stray[0])} is not a keyword of a UCINET DL header that can be read. Remove it."
        )
    return values, lists, embedded


def _of_matrix(
    tokens: Iterator[Token], kind: str, diagonal: bool, rows: _Side, columns: _Side, source: str
) -> Iterator[Tie]:
    order = (
        [columns.find(next(tokens), source) for _ in range(columns.size)] if columns.embedded else range(columns.size)
    )
    for place in range(rows.size):
        row = rows.find(next(tokens), source) if rows.embedded else place
        for other in range(place if kind == "uh" else 0, place + 1 if kind == "lh" else columns.size):
            if diagonal or other != place:
                line, word = next(tokens)
                if word != "0" and (rows is not columns or row != order[other] or number(word) == 1):
                    yield row, order[other], word, line


def _of_list(lines: list[list[Token]], kind: str, rows: _Side, columns: _Side, source: str) -> Iterator[Tie]:
    for first, *rest in lines:
        sender = rows.find(first, source)
        if kind.startswith("el") and len(rest) > 2:
            raise InputError(
                f"{source}, line {first[0]}: a DL edge list has two nodes and a value in a row. Quote labels with "
                "spaces."
            )
        line = first[0]
        if kind.startswith("el"):
            receivers = rest[:1]
            value = rest[1][1] if len(rest) == 2 else "1"
        else:
            receivers = rest
            value = "1"
        for token in receivers:
            yield sender, columns.find(token, source), value, line


def _matrices(
    lines: list[list[Token]], count: int, kind: str, diagonal: bool, rows: _Side, columns: _Side, source: str
) -> list[list[Tie]]:
    if kind[1] == "l":
        blocks: list[list[list[Token]]] = [[]]
        for line in lines:
            if line[0][1] == "!":
                blocks.append([])
            else:
                blocks[-1].append(line)
        if len(blocks) > count and not blocks[-1]:
            blocks.pop()
        by_matrix = [list(_of_list(block, kind, rows, columns, source)) for block in blocks]
        if len(by_matrix) == count:
            return by_matrix
    else:
        tokens = (token for line in lines for token in line if token[1] != "!")
        try:
            by_matrix = [list(_of_matrix(tokens, kind, diagonal, rows, columns, source)) for _ in range(count)]
            if next(tokens, None) is None:
                return by_matrix
        except RuntimeError:  # a generator's way of saying that the tokens ran out
            pass
    raise InputError(
        f"{source}: its data are more or fewer than its UCINET DL header declares. Check N, NM, FORMAT and DIAGONAL."
    )


def _shape(values: dict[str, str], length: int, source: str) -> tuple[str, int, int, int]:
    """The header's format, in short, and its numbers of rows, columns and matrices. `length` is the file's."""
    written = values.get("format", "fm")
    kind = _FORMATS.get(written, written)
    sizes = [values.get(name, values.get("n", "")) for name in ("nr", "nc")] + [values.get("nm", "1")]
    height, width, count = (int(size[:18]) if size.isascii() and size.isdecimal() else 0 for size in sizes)
    if kind not in _FORMATS.values() or 0 in (height, width, count) or count > length:
        raise InputError(
            f"{source}: a UCINET DL header needs N, or NR and NC, and a FORMAT among {', '.join(_FORMATS)}."
        )
    return kind, height, width, count


def _listed_labels(lists: dict[str, list[str]], height: int, two_mode: bool, source: str) -> list[list[str]]:
    """The header's labels for the rows and for the columns."""
    both = lists.get("bot", [])
    rows = lists.get("row", both[:height])
    columns = lists.get("col", both[height:] if two_mode else both)
    if two_mode:
        return [rows, columns]
    if rows and columns and rows != columns:
        raise InputError(
            f"{source}: its rows and columns have different labels. For events, set `network.two_mode: true`."
        )
    shared = rows or columns  # one list, so that embedded labels reach both sides
    return [shared, shared]


def _sides(
    lists: dict[str, list[str]], embedded: set[str], height: int, width: int, two_mode: bool, source: str
) -> tuple[_Side, _Side]:
    row_labels, column_labels = _listed_labels(lists, height, two_mode, source)
    if len(row_labels) not in (0, height) or len(column_labels) not in (0, width):
        raise InputError(
            f"{source}: its UCINET DL header has more or fewer labels than nodes. Quote a label with spaces in it."
        )
    rows = _Side(height, row_labels, "row" in embedded)
    columns = _Side(width, column_labels, "col" in embedded)
    return (rows, rows) if not two_mode and rows.embedded == columns.embedded else (rows, columns)


def _data_lines(text: str, start: int) -> list[list[Token]]:
    """The tokens of each line that is not empty, from the character `start` on."""
    first = text.count("\n", 0, start) + 1
    lines = enumerate(text[start:].split("\n"), first)
    return [tokens for number, line in lines if (tokens := [(number, word) for word in _tokens(line)])]


def _refuse_two_mode(kind: str, square: bool, two_mode: bool, source: str) -> None:
    half_of_oblong = not square and kind[1] == "h"
    unannounced = not two_mode and (not square or kind.endswith("2"))
    if half_of_oblong or unannounced:
        raise InputError(
            f"{source} is a two-mode network. Set `network.two_mode: true`, and give a full matrix or a list."
        )


def _data_mark(text: str, source: str) -> re.Match[str]:
    if not (mark := re.search(r"(?<![^\s,])data\s*:", text, re.IGNORECASE)):
        raise InputError(f"{source} has no line `DATA:`, as a UCINET DL file needs. Is the file complete?")
    return mark


def is_oblong(data: bytes) -> bool:
    """Whether its header gives other numbers of rows and of columns, as that of a table of attributes does."""
    sizes = dict(re.findall(rb"\b(nr|nc)\s*[= ]\s*(\d+)", data[:400].lower()))
    return len(set(sizes.values())) == 2


def read_dl_table(data: bytes, source: str, id_name: str | None, notes: Notes) -> Grid:
    """An attribute file: a row for each node, and a column for each attribute. A cell that is not listed is 0."""
    text = data.decode()
    mark = _data_mark(text, source)
    values, lists, embedded = _header(text[: mark.start()], source)
    kind, height, width, count = _shape(values, len(text), source)
    if count > 1 or kind[1] == "h" or height * width > limits.SHEET_CELLS:
        raise InputError(f"{source} is a UCINET DL file, and not one matrix of nodes by attributes. Save that as CSV.")
    rows, columns = _sides(lists, embedded, height, width, True, source)
    has_diagonal = height != width or values.get("diagonal", "present") != "absent"
    (listed,) = _matrices(_data_lines(text, mark.end()), 1, kind, has_diagonal, rows, columns, source)
    cells = [["0" if has_diagonal or row != column else "NA" for column in range(width)] for row in range(height)]
    for row, column, value, _ in listed:
        cells[row][column] = value or "NA"
    names = columns.labels if len(columns.labels) == width else [f"column_{k + 1}" for k in range(width)]
    used(notes, source, "a UCINET DL file, as a table")
    if len(rows.labels) not in (0, height):
        raise InputError(f"{source} declares {height:,} rows and names {len(rows.labels):,}. List them all.")
    if not (rows.labels or id_name) or match_name(id_name or "id", names):
        return grid_from_rows(source, [names, *cells])
    ids = rows.labels or [str(k + 1) for k in range(height)]
    return grid_from_rows(
        source, [[id_name or "id", *names], *([label, *row] for label, row in zip(ids, cells, strict=True))]
    )


def read_dl(data: bytes, source: str, spec: NetworkSpec, index: IdIndex | None, notes: Notes) -> Listing:
    text = data.decode()
    mark = _data_mark(text, source)
    values, lists, embedded = _header(text[: mark.start()], source)
    kind, height, width, count = _shape(values, len(text), source)
    two_mode = spec.two_mode
    _refuse_two_mode(kind, height == width, two_mode, source)
    numbered_rows = numbered_nodes(height, source, index, spec)
    numbered_columns = numbered_nodes(width, source, None, spec)
    rows, columns = _sides(lists, embedded, height, width, two_mode, source)

    has_diagonal = values.get("diagonal", "present") != "absent"
    matrices = _matrices(_data_lines(text, mark.end()), count, kind, has_diagonal, rows, columns, source)
    names = lists["mat"] if len(lists.get("mat", ())) == count else [str(k + 1) for k in range(count)]
    ties = matrices[choose(names, spec.relation, source, "relation", "network.relation", notes)]
    senders, receivers, lines = (np.array([tie[k] for tie in ties], np.int32) for k in (0, 1, 3))
    cells = grid_from_rows(source, ([value or "NA"] for _, _, value, _ in ties))

    used(notes, source, f"a UCINET DL file of {counted(height, 'node')}, in the format {values.get('format', 'fm')}")
    events = Labels.of(columns.labels) if columns.labels else numbered_columns
    return Listing(
        source,
        Labels.of(rows.labels) if rows.labels else numbered_rows,
        senders,
        receivers,
        lines,
        two_way=kind[1] == "h",
        one_way=kind == "fm",
        complete=True,
        ordered=len(rows.labels) in (0, height),
        numbered=not rows.labels,
        every_pair=kind[1] != "l",
        columns={"value": value_cells(cells, "value", cells.codes, lines, spec)},
        events=events if two_mode else None,
    )
