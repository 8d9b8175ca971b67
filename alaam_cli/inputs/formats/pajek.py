"""Pajek's networks (.net) and projects (.paj)."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise, starmap

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints, ranges
from alaam_cli.data.spelling import number
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.account import choose, unused, used
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.formats.coordinate import numbered_nodes, numbers_up_to, without_percent_lines
from alaam_cli.inputs.grid import About, Grid, grid_from_rows, split_text
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.modes import as_two_mode
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

_TIE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_VECTORS = ("*partition", "*vector")
_OTHER_PARTS = ("*permutation", "*cluster", "*hierarchy", "*description")
_MISSING = (9999998, 999999998)  # in a partition or a vector, by Pajek's version
_TIE_SECTION = re.compile(rb"(?im)^[ \t]*\*(arcs|edges|matrix)")
_TIE_OR_SECTION = re.compile(rb"(?im)^[ \t]*(\d+:?[ \t]+\d|\*[a-z]+\b)")
_GAP_BEFORE_A_WORD = re.compile(rb"\n\s*\n(?=[ \t]*\S)")
_LONGEST_STATISTICS = 2**14  # bytes


def has_ties(data: bytes) -> bool:
    """Whether it is a network, and not a partition or a vector alone."""
    return bool(_TIE_SECTION.search(data))


def is_pajek(data: bytes) -> bool:
    return bool(re.search(rb"^[ \t]*\*vertices\b", data[: 2**16], re.IGNORECASE | re.MULTILINE))


def _vertex_counts(grid: Grid, row: int, two_mode: bool) -> list[int]:
    """The number of all vertices, and in a two-mode network that of the first mode."""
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
        height = first_mode or size
        width = size - first_mode
        if len(body) != height or (body.sizes != width).any():
            raise InputError(f"{body.source}: *Matrix needs {height} rows of {width} cells.")
        codes = body.codes[ranges(body.first, body.sizes)]
        listed = np.flatnonzero(body.words.numbers[codes] != 0)
        return listed // width, first_mode + listed % width, body.lines[listed // width], codes[listed]
    if kind.endswith("list"):
        rows = np.repeat(rows, body.sizes - 1)
        targets = body.codes[ranges(body.first + 1, body.sizes - 1)]
        weights = np.full(len(rows), -1)
    else:
        targets = body.column(1)
        weights = body.column(2)
        # What follows the two vertices may be drawing options, such as `c Blue`.
        seen = np.unique(weights).tolist()
        values = [k for k in seen if k and (looks_numeric(body.words[k]) or body.words[k].casefold() in MISSING_NUMBER)]
        weights = np.where(np.isin(weights, values), weights, -1)
    senders = _vertices(body, body.column(0)[rows], rows, size)
    return senders, _vertices(body, targets, rows, size), body.lines[rows], weights


@dataclass
class _Network:
    """One network of a Pajek file. `relations` has the sections of each by its number, with any name in `titles`."""

    name: str
    head: int  # the row of *Vertices
    vertices: Grid
    relations: dict[str, list[tuple[str, Grid]]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, kind: str, header: list[str], body: Grid) -> None:
        """Files a section of ties under its relation. Its header may name one, as in `*Arcs :2 "advice"`."""
        key = ""
        if header[1:] and header[1].startswith(":"):
            key, *title = " ".join(header[1:]).removeprefix(":").split(None, 1) or [""]
            if title:
                self.titles[key] = title[0]
        firsts = np.unique(body.column(0))
        texts = firsts[body.words.numbers[firsts] < 0].tolist()
        marks = [code for code in texts if re.fullmatch(r"\d+:", body.words[code])]
        for code in marks:  # a line may start with its own relation, as in `2: 1 4`
            marked = body[body.column(0) == code]
            ties = replace(marked, first=marked.first + 1, sizes=marked.sizes - 1)
            self.relations.setdefault(body.words[code][:-1], []).append((kind, ties))
        rest = body[~np.isin(body.column(0), marks)] if marks else body
        if len(rest) or not marks:
            self.relations.setdefault(key, []).append((kind, rest))

    def has_content(self, key: str) -> bool:
        return any(len(body) for _, body in self.relations[key]) or bool(self.titles.get(key))


def _heads(grid: Grid) -> list[int]:
    """The rows that start a section, with a star."""
    texts = np.flatnonzero(grid.words.numbers < 0)
    starred = [code for code, word in zip(texts.tolist(), grid.words.take(texts), strict=True) if word.startswith("*")]
    return np.flatnonzero(np.isin(grid.column(0), starred)).tolist()


def _without_suffix(title: str) -> str:
    return re.sub(r"\.(clu|vec)$", "", title, flags=re.IGNORECASE)


def _sections(grid: Grid, notes: Notes) -> tuple[list[_Network], dict[str, Grid]]:
    """A file's networks, and the partitions and vectors of a project."""
    heads = _heads(grid)
    if heads and heads[0]:
        unused(notes, grid.source, f"{counted(heads[0], 'line')} above its first section")
    networks = list[_Network]()
    vectors = dict[str, Grid]()
    part, name = "*network", ""  # the part of a project that the coming sections belong to
    for head, end in pairwise([*heads, len(grid)]):
        header = grid.row(head)
        kind = header[0].lower()
        body = grid[head + 1 : end]
        if kind in ("*network", *_VECTORS, *_OTHER_PARTS):
            part = kind
            name = " ".join(header[1:])
            if kind in _OTHER_PARTS:
                unused(notes, grid.source, f"the section {header[0]} on line {grid.lines[head]}")
        elif kind == "*vertices":
            if part in _VECTORS:
                vectors[_without_suffix(name) or part[1:]] = body
            elif part == "*network":
                networks.append(_Network(name or str(len(networks) + 1), head, body))
        elif kind in _TIE_SECTIONS and networks and part == "*network":
            networks[-1].add(kind, header, body)
        else:
            raise InputError(f"{grid.place(head)}: the section {quoted(kind)} is not part of a network. Remove it.")
    return networks, vectors


def _chosen(networks: list[_Network], source: str, wanted: str | None, notes: Notes) -> tuple[_Network, str]:
    """The network to read, and the key of its relation."""

    def name_of(network: _Network, key: str) -> str:
        return network.titles.get(key) or (key if len(networks) == 1 else network.name) or "unnumbered"

    every = [(network, key) for network in networks for key in network.relations]
    if not every:
        raise InputError(f"{source} needs a *Vertices line, and then an *Arcs or *Edges section. Is the file complete?")
    options = [(network, key) for network, key in every if network.has_content(key)] or every[:1]
    names = list(starmap(name_of, options))
    if wanted is not None and len(networks) == 1 and wanted not in names and (networks[0], wanted) in options:
        wanted = name_of(networks[0], wanted)  # a titled relation, chosen by its number
    return options[choose(names, wanted, source, "relation", "network.relation", notes)]


def _labels(grid: Grid, network: _Network, numbered: Labels) -> Labels | None:
    body = network.vertices
    vertices = _vertices(body, body.column(0), np.arange(len(body)), len(numbered))
    if len(np.unique(vertices)) < len(vertices):
        raise InputError(f"{grid.place(network.head)}: a vertex number is listed twice below this line. Keep one.")
    if not (named := body.column(1) != 0).any():
        return None
    numbers = numbered.numbers.copy()
    places = np.zeros(len(numbered), np.int32)
    written_labels = body.words.take(body.column(1)[named])
    numbers[vertices[named]] = written_labels.numbers
    places[vertices[named]] = np.arange(len(written_labels))
    return Labels(numbers, list(written_labels), places)


def _weights(grid: Grid, codes: Ints, lines: Ints, spec: NetworkSpec) -> Cells:
    """The ties' values. One that is not written, with the code -1, is 1."""
    distinct, which = np.unique(codes, return_inverse=True)
    words = Labels.of(["", *("1" if code < 0 else grid.words[code] for code in distinct.tolist())])
    return value_cells(replace(grid, words=words), "value", which + 1, lines, spec)


def _values(vector: Grid) -> list[str]:
    return ["NA" if number(word) in _MISSING else word for word in vector.words.take(vector.column(0))]


def _node_table(source: str, id_name: str, labels: Labels, vectors: dict[str, Grid]) -> Grid | None:
    """The partitions and vectors that have a value for each vertex, as a table of attributes."""
    columns = {name: _values(body) for name, body in vectors.items() if len(body) == len(labels)}
    if not columns:
        return None
    return grid_from_rows(source, [[id_name, *columns], *zip(labels, *columns.values(), strict=True)])


def _has_times(data: bytes) -> bool:
    return b"[" in data and bool(re.search(rb"(?m)^[ \t]*\d+[ \t]+\d+[^\n\"]*\[[\d*]", data))


def _without_statistics(data: bytes, source: str, notes: Notes) -> bytes:
    """MPNet and PNet end a network with an empty line and its statistics. No tie and no section may follow those."""
    start = max(len(data) - _LONGEST_STATISTICS, 0)
    for gap in _GAP_BEFORE_A_WORD.finditer(data, start):
        if _TIE_SECTION.search(data, 0, gap.start()) and not _TIE_OR_SECTION.search(data, gap.end()):
            line = data.count(b"\n", 0, gap.end()) + 1
            unused(notes, source, f"the statistics that follow the ties, from line {line}")
            return data[: gap.start() + 1]
    return data


def read_vector(data: bytes, source: str, name: str, id_name: str | None) -> Grid:
    """A partition (.clu) or a vector (.vec), as a table. Its one column has this name, unless the file gives one."""
    grid = split_text(without_percent_lines(data), source, "space")
    heads = _heads(grid)
    titles = [" ".join(grid.row(head)[1:]) for head in heads if grid.row(head)[0].lower() in _VECTORS]
    body = grid[heads[-1] + 1 :]
    size = _vertex_counts(grid, heads[-1], two_mode=True)[0]
    if len(heads) - len(titles) != 1 or len(body) != size or any(len(body.row(k)) != 1 for k in (0, size - 1)):
        raise InputError(
            f"{source} is a Pajek file, and as a table it must be one partition or vector: *Vertices and its number, "
            "and then that many lines with one value each. For a project's partitions, remove `attributes.file`."
        )
    columns = {id_name: [str(k + 1) for k in range(size)]} if id_name else {}
    columns[_without_suffix(titles[0] if titles else "") or name] = _values(body)
    table = grid_from_rows(source, [list(columns), *zip(*columns.values(), strict=True)])
    return replace(table, about=About(by_vertex=True))


def read_pajek(
    data: bytes, source: str, spec: NetworkSpec, index: IdIndex | None, id_name: str | None, notes: Notes
) -> Listing:
    grid = split_text(_without_statistics(without_percent_lines(data), source, notes), source, "space")
    networks, vectors = _sections(grid, notes)
    network, key = _chosen(networks, source, spec.relation, notes)
    size, first_mode = [*_vertex_counts(grid, network.head, spec.two_mode), 0][:2]
    numbered = numbered_nodes(size, grid.place(network.head), index, spec)
    written = _labels(grid, network, numbered)
    labels = numbered if written is None else written

    sections = network.relations[key]
    parts = [_section(kind, body, size, first_mode) for kind, body in sections]
    senders, receivers, lines, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    two_way = np.repeat([kind.startswith("*edges") for kind, _ in sections], [len(part[0]) for part in parts])

    if _has_times(data):
        notes.warn(f"{source} has times for its ties. All were pooled: save one moment if that is not meant.")
    if vectors:
        notes.add(
            f"{source}: its *Partition and *Vector sections are used only where it is also `attributes.file`, or "
            f"there is none: {first_few(vectors)}."
        )
    used(notes, source, f"a Pajek network of {size:,} vertices, without their coordinates and drawing options")
    listing = Listing(
        source,
        labels,
        senders,
        receivers,
        lines,
        two_way=two_way,
        one_way=True,
        complete=True,
        ordered=True,
        numbered=written is None,
        attributes=_node_table(source, id_name or "id", labels, vectors),
        columns={"value": _weights(grid, weights, lines, spec)},
    )
    return as_two_mode(listing, None, np.arange(size) < first_mode) if first_mode else listing
