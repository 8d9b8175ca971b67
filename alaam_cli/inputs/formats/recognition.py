"""Recognises a network file's format, and hands it to its reader."""

import re
from pathlib import Path

from alaam_cli.errors import InputError
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.edgelist import names_its_ends, read_edge_list, without_networkx_data
from alaam_cli.inputs.formats.graphs import list_graph, read_graph
from alaam_cli.inputs.formats.grid import Grid, split_text
from alaam_cli.inputs.formats.matrix import is_incidence, is_square, read_incidence, read_matrix
from alaam_cli.inputs.formats.pajek import is_pajek, read_pajek
from alaam_cli.inputs.formats.spreadsheets import read_binary_table
from alaam_cli.inputs.formats.text import read_bytes, to_utf8
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.modes import with_its_modes
from alaam_cli.inputs.ties import Listing


def _markup_format(data: bytes) -> str | None:
    head = data[: 2**16]
    if b"<graphml" in head:
        return "graphml"
    if re.search(rb"^\s*graph\s*\[", head, re.MULTILINE):
        return "gml"
    return "pajek" if is_pajek(head) else None


def _grid_format(grid: Grid, settings: Settings, index: IdIndex | None) -> str:
    if "source" in settings or "target" in settings or names_its_ends(grid):
        return "edgelist"
    if settings.get("two_mode"):
        return "matrix" if is_incidence(grid, index) else "edgelist"
    if not is_square(grid):
        return "edgelist"
    last = grid.row(len(grid) - 1)
    if index and len(last) <= 4 and all(index.has(word) for word in last[:2]) and not set(last[:2]) <= {"0", "1"}:
        if len(index.ids) > len(grid):
            return "edgelist"
        if grid.row(0)[0]:
            raise InputError(f"{grid.source} could be a small matrix or a valued edge list. Set `network.format`.")
    return "matrix"


def read_network(
    path: Path, settings: Settings, index: IdIndex | None, id_name: str | None, group: str | None, notes: list[str]
) -> Listing:
    return with_its_modes(_read(path, settings, index, id_name, group, notes), settings, index)


def _read(
    path: Path, settings: Settings, index: IdIndex | None, id_name: str | None, group: str | None, notes: list[str]
) -> Listing:
    source, data = str(path), read_bytes(path, key=("network", "file"))
    kind = settings.get("format")
    grid = read_binary_table(path, data, settings, notes)
    if grid is None:
        data = to_utf8(data, source, notes, "network", settings.get("encoding"))
        kind = kind or _markup_format(data)
        if kind in ("graphml", "gml"):
            return list_graph(read_graph(data, source, kind), source, settings, id_name, index)
        if kind == "pajek":
            return read_pajek(data, source, settings)
        grid = split_text(without_networkx_data(data), source, settings.get("delimiter"))
    if (kind or _grid_format(grid, settings, index)) == "matrix":
        return (read_incidence if settings.get("two_mode") else read_matrix)(grid, settings, index)
    if index is None:
        raise InputError(
            f"{source} is an edge list, so its nodes are found by id and never by position. "
            "Name the attribute table and its id column: `attributes: {file: nodes.csv, id: id}`.",
            ("attributes",),
        )
    return read_edge_list(grid, settings, index, group, notes)
