"""Pajek's .net files."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints, ranges
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.grid import Grid, split_text
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.modes import as_two_mode
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric

_TIE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def is_pajek(data: bytes) -> bool:
    return bool(re.search(rb"^[ \t]*\*vertices\b", data[: 2**16], re.IGNORECASE | re.MULTILINE))


def _vertex_counts(grid: Grid, row: int, two_mode: bool) -> list[int]:
    """Of all vertices, and in a two-mode network of the first mode."""
    counts = grid.row(row)[1:3]
    if not counts or not all(
        word.isdecimal() and len(word) < 19 and int(word) <= min(int(counts[0]), limits.NODES) for word in counts
    ):
        raise InputError(
            f"{grid.place(row)}: *Vertices needs the number of nodes, up to the limit of {limits.NODES:,}."
        )
    if len(counts) > 1 and not two_mode:
        raise InputError(f"{grid.place(row)}: this is a two-mode network. Set `network.two_mode: true`.")
    return list(map(int, counts))


def _vertices(grid: Grid, codes: Ints, rows: Ints, size: int) -> Ints:
    vertices = grid.words.numbers[codes]
    if (odd := (vertices < 1) | (vertices > size)).any():
        raise InputError(
            f"{grid.place(rows[odd.argmax()])}: {quoted(grid.words[codes[odd.argmax()]])} is not a vertex number "
            f"from 1 to {size}. Correct it, or the number after *Vertices."
        )
    return vertices - 1


def _section(kind: str, body: Grid, size: int, first_mode: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The senders, receivers, lines and weight codes of its ties; -1 is no weight."""
    rows: Ints = np.arange(len(body))
    if kind == "*matrix":
        height, width = first_mode or size, size - first_mode
        if len(body) != height or (body.sizes != width).any():
            raise InputError(f"{body.source}: *Matrix needs {height} rows of {width} cells.")
        codes = body.codes[ranges(body.first, body.sizes)]
        listed = np.flatnonzero(np.array([word != "0" for word in body.words])[codes])
        return listed // width, first_mode + listed % width, body.lines[listed // width], codes[listed]
    if kind.endswith("list"):
        rows = np.repeat(rows, body.sizes - 1)
        targets, weights = body.codes[ranges(body.first + 1, body.sizes - 1)], np.full(len(rows), -1)
    else:
        targets, weights = body.column(1), body.column(2)
        # What follows the two vertices may be drawing options, such as `c Blue`.
        seen = np.unique(weights).tolist()
        values = [k for k in seen if k and (looks_numeric(body.words[k]) or body.words[k].casefold() in MISSING_NUMBER)]
        weights = np.where(np.isin(weights, values), weights, -1)
    senders = _vertices(body, body.column(0)[rows], rows, size)
    return senders, _vertices(body, targets, rows, size), body.lines[rows], weights


def read_pajek(data: bytes, source: str, settings: Settings) -> Listing:
    grid = split_text(re.sub(rb"(?m)^[ \t]*%.*", b"", data) if b"%" in data else data, source, "space")
    heads = np.flatnonzero(np.array([word.startswith("*") for word in grid.words])[grid.column(0)]).tolist()
    kinds = [grid.row(head)[0].lower() for head in heads]
    if kinds.count("*vertices") != 1:
        raise InputError(f"{source} needs one *Vertices line to be a Pajek network. Save one network to a file.")
    size, first_mode = [*_vertex_counts(grid, heads[kinds.index("*vertices")], settings.get("two_mode", False)), 0][:2]
    names: dict[int, str] = {}
    parts, two_way, relations = [], [], set[str]()
    for kind, head, end in zip(kinds, heads, [*heads[1:], len(grid)], strict=True):
        body = grid[head + 1 : end]
        if kind == "*vertices":
            vertices = _vertices(body, body.column(0), np.arange(len(body)), size).tolist()
            names = {vertex: grid.words[code] for vertex, code in zip(vertices, body.column(1).tolist(), strict=True)}
            if len(names) < len(vertices):
                raise InputError(f"{grid.place(head)}: a vertex number is listed twice below this line. Keep one.")
        elif kind in _TIE_SECTIONS:
            relations.update(word for word in grid.row(head)[1:2] if word.startswith(":"))
            if len(relations) > 1:
                raise InputError(f"{grid.place(head)}: the file holds several relations. Save the one to analyse.")
            parts.append(_section(kind, body, size, first_mode))
            two_way.append(np.full(len(parts[-1][0]), kind.startswith("*edges")))
        elif kind != "*network":
            raise InputError(f"{grid.place(head)}: the section {quoted(kind)} is not part of a network. Remove it.")
    if not parts:
        raise InputError(f"{source} has no *Arcs or *Edges section. Is the file complete?")
    senders, receivers, lines, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    cells = value_cells(
        replace(grid, words=Labels.of([*grid.words, "1"])),
        "value",
        weights % (len(grid.words) + 1),
        lines,
        settings,
    )
    listing = Listing(
        source, Labels.of([names.get(k) or str(k + 1) for k in range(size)]), senders, receivers, lines,
        None, np.concatenate(two_way), one_way=True, complete=True, ordered=True,
        numbered=not any(names.values()), columns={"value": cells},
    )  # fmt: skip
    return as_two_mode(listing, None, np.arange(size) < first_mode) if first_mode else listing
