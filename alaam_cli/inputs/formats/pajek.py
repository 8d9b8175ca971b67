"""Pajek's networks (.net) and projects (.paj)."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints, ranges
from alaam_cli.errors import WARNING, InputError, counted, first_few, quoted
from alaam_cli.inputs.account import choose, unused, used
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.coordinate import numbered_nodes, numbers_up_to, without_percent_lines
from alaam_cli.inputs.formats.grid import Grid, grid_from_rows, split_text
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.modes import as_two_mode
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric

_TIE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_VECTORS, _OTHER_PARTS = ("*partition", "*vector"), ("*permutation", "*cluster", "*hierarchy", "*description")


def is_pajek(data: bytes) -> bool:
    return bool(re.search(rb"^[ \t]*\*vertices\b", data[: 2**16], re.IGNORECASE | re.MULTILINE))


def _vertex_counts(grid: Grid, row: int, two_mode: bool) -> list[int]:
    """Of all vertices, and in a two-mode network of the first mode."""
    counts = grid.row(row)[1:3]
    if not counts or not all(
        word.isascii() and word.isdecimal() and len(word) < 19 and int(word) <= min(int(counts[0]), limits.NODES)
        for word in counts
    ):
        raise InputError(
            f"{grid.place(row)}: *Vertices needs the number of nodes, up to the limit of {limits.NODES:,}."
        )
    if len(counts) > 1 and not two_mode:
        raise InputError(f"{grid.place(row)}: this is a two-mode network. Set `network.two_mode: true`.")
    return list(map(int, counts))


def _vertices(grid: Grid, codes: Ints, rows: Ints, size: int) -> Ints:
    return numbers_up_to(size, grid, codes, rows, "the number after *Vertices")


def _section(kind: str, body: Grid, size: int, first_mode: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The senders, receivers, lines and weight codes of its ties; -1 is no weight."""
    rows: Ints = np.arange(len(body))
    if kind == "*matrix":
        height, width = first_mode or size, size - first_mode
        if len(body) != height or (body.sizes != width).any():
            raise InputError(f"{body.source}: *Matrix needs {height} rows of {width} cells.")
        codes = body.codes[ranges(body.first, body.sizes)]
        listed = np.flatnonzero(body.words.numbers[codes] != 0)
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


@dataclass
class _Network:
    """`relations` has the sections of each, by its number, with any name in `titles`."""

    name: str
    head: int  # the row of *Vertices
    vertices: Grid
    relations: dict[str, list[tuple[str, Grid]]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, kind: str, header: list[str], body: Grid) -> None:
        key, *title = (
            " ".join(header[1:]).removeprefix(":").split(None, 1) or [""]
            if header[1:2] and header[1].startswith(":")
            else [""]
        )
        self.titles |= {key: title[0]} if title else {}
        firsts = np.unique(body.column(0))
        marks = [
            code for code in firsts[body.words.numbers[firsts] < 0].tolist() if re.fullmatch(r"\d+:", body.words[code])
        ]
        for code in marks:  # a line may start with its own relation, as in `2: 1 4`
            own = body[body.column(0) == code]
            self.relations.setdefault(body.words[code][:-1], []).append(
                (kind, replace(own, first=own.first + 1, sizes=own.sizes - 1))
            )
        if len(rest := body[~np.isin(body.column(0), marks)] if marks else body) or not marks:
            self.relations.setdefault(key, []).append((kind, rest))


def _sections(grid: Grid, notes: list[str]) -> tuple[list[_Network], dict[str, Grid]]:
    """Its networks, and the partitions and vectors of a project."""
    texts = np.flatnonzero(grid.words.numbers < 0)
    starred = [code for code, word in zip(texts.tolist(), grid.words.take(texts), strict=True) if word.startswith("*")]
    heads, networks, vectors = (
        np.flatnonzero(np.isin(grid.column(0), starred)).tolist(),
        list[_Network](),
        dict[str, Grid](),
    )
    owner, name = "*network", ""
    if heads and heads[0]:
        unused(notes, grid.source, f"{counted(heads[0], 'line')} above its first section")
    for head, end in zip(heads, [*heads[1:], len(grid)], strict=False):
        header, body = grid.row(head), grid[head + 1 : end]
        if (kind := header[0].lower()) in ("*network", *_VECTORS, *_OTHER_PARTS):
            owner, name = kind, " ".join(header[1:])
            if kind in _OTHER_PARTS:
                unused(notes, grid.source, f"the section {header[0]} on line {grid.lines[head]}")
        elif kind == "*vertices" and owner in _VECTORS:
            vectors[re.sub(r"\.(clu|vec)$", "", name, flags=re.IGNORECASE) or owner[1:]] = body
        elif kind == "*vertices" and owner == "*network":
            networks.append(_Network(name or str(len(networks) + 1), head, body))
        elif kind in _TIE_SECTIONS and networks and owner == "*network":
            networks[-1].add(kind, header, body)
        elif kind != "*vertices":
            raise InputError(f"{grid.place(head)}: the section {quoted(kind)} is not part of a network. Remove it.")
    return networks, vectors


def _chosen(networks: list[_Network], source: str, wanted: str | None, notes: list[str]) -> tuple[_Network, str]:
    options = [(network, key) for network in networks for key in network.relations]
    options = [
        (network, key)
        for network, key in options
        if any(len(body) for _, body in network.relations[key]) or network.titles.get(key)
    ] or options[:1]
    if not options:
        raise InputError(f"{source} needs a *Vertices line, and then an *Arcs or *Edges section. Is the file complete?")
    names = [
        network.titles.get(key) or (key if len(networks) == 1 else network.name) or "unnumbered"
        for network, key in options
    ]
    if len(networks) == 1 and wanted not in names and (networks[0], wanted) in options:
        wanted = names[options.index((networks[0], wanted or ""))]
    return options[choose(names, wanted, source, "relation", "network.relation", notes)]


def _labels(grid: Grid, network: _Network, numbered: Labels) -> Labels | None:
    body = network.vertices
    vertices = _vertices(body, body.column(0), np.arange(len(body)), len(numbered))
    if len(np.unique(vertices)) < len(vertices):
        raise InputError(f"{grid.place(network.head)}: a vertex number is listed twice below this line. Keep one.")
    if not (named := body.column(1) != 0).any():
        return None
    numbers, places = numbered.numbers.copy(), np.zeros(len(numbered), np.int32)
    own = body.words.take(body.column(1)[named])
    numbers[vertices[named]], places[vertices[named]] = own.numbers, np.arange(len(own))
    return Labels(numbers, list(own), places)


def read_pajek(
    data: bytes, source: str, settings: Settings, index: IdIndex | None, id_name: str | None, notes: list[str]
) -> Listing:
    grid = split_text(without_percent_lines(data), source, "space")
    networks, vectors = _sections(grid, notes)
    network, key = _chosen(networks, source, settings.get("relation"), notes)
    size, first_mode = [*_vertex_counts(grid, network.head, settings.get("two_mode", False)), 0][:2]
    labels = _labels(grid, network, numbered := numbered_nodes(size, grid.place(network.head), index, settings))
    sections = network.relations[key]
    parts = [_section(kind, body, size, first_mode) for kind, body in sections]
    two_way = np.concatenate(
        [np.full(len(part[0]), kind.startswith("*edges")) for (kind, _), part in zip(sections, parts, strict=True)]
    )
    senders, receivers, lines, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    if re.search(rb"(?m)^[ \t]*\d+[ \t]+\d+[^\n\"]*\[[\d*]", data) if b"[" in data else False:
        notes.append(
            f"{WARNING}{source} has times for its ties. All were pooled: save one moment if that is not meant."
        )
    distinct, codes = np.unique(weights, return_inverse=True)
    words = Labels.of(["", *("1" if code < 0 else grid.words[code] for code in distinct.tolist())])
    fitting = {name: list(body.words.take(body.column(0))) for name, body in vectors.items() if len(body) == size}
    if vectors:
        notes.append(
            f"{source}: its *Partition and *Vector sections are used only where it is also `attributes.file`, or "
            f"there is none: {first_few(vectors)}."
        )
    used(notes, source, f"a Pajek network of {size:,} vertices, without their coordinates and drawing options")
    table = (
        grid_from_rows(source, [[id_name or "id", *fitting], *zip(labels or numbered, *fitting.values(), strict=True)])
        if fitting
        else None
    )
    listing = Listing(
        source, numbered if labels is None else labels, senders, receivers, lines, None, two_way, one_way=True,
        complete=True, ordered=True, numbered=labels is None, attributes=table,
        columns={"value": value_cells(replace(grid, words=words), "value", codes + 1, lines, settings)},
    )  # fmt: skip
    return as_two_mode(listing, None, np.arange(size) < first_mode) if first_mode else listing
