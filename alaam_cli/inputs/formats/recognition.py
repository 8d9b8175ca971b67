"""Recognises a file's format by its content, and hands it to its reader."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from alaam_cli import limits
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError
from alaam_cli.inputs.account import passed_over
from alaam_cli.inputs.formats import contacts, coordinate, edgelist, matrix, pajek, questionnaire, unread
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.graphs import Graph, list_graph, node_table
from alaam_cli.inputs.formats.naming import stem_of
from alaam_cli.inputs.formats.nodelink import is_json, read_node_link
from alaam_cli.inputs.formats.text import read_bytes, to_utf8
from alaam_cli.inputs.grid import PREAMBLE_ROWS, Grid, HeaderTest, refuse_longer_than, split_text
from alaam_cli.inputs.headers import commented_header
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.modes import with_its_modes
from alaam_cli.inputs.ties import Listing
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Layout, NetworkSpec, TableSpec

_HEAD = 2**16
_GRID_FORMATS = ("matrix", "nominations", "roster", "adjlist", "edgelist")
_GRAPH_FORMATS = ("graphml", "gml", "gexf", "json")
_WITH_ATTRIBUTES = (*_GRAPH_FORMATS, "pajek")


def markup_format(data: bytes) -> str | None:
    head = data[:_HEAD]
    if tag := re.search(rb"<(?:\w+:)?(graphml|gexf)\b", head):
        return tag[1].decode()
    if re.search(rb"^[ \t]*graph\s*\[", head, re.MULTILINE):
        return "gml"
    if re.match(rb"\s*dl[\s,]", head, re.IGNORECASE) and re.search(rb"\bn[rc]?\s*[= ]\s*\d", head[:400], re.IGNORECASE):
        return "dl"
    if is_json(head):
        return "json"
    return "pajek" if pajek.is_pajek(head) else "mtx" if coordinate.is_matrix_market(head) else None


def holds_attributes(path: Path) -> bool:
    """Whether it is a graph's file, whose nodes' attributes come with its ties."""
    return path.is_file() and markup_format(read_bytes(path, _HEAD).replace(b"\0", b"")) in _WITH_ATTRIBUTES


def _suffix(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).suffix.lower()


@contextmanager
def through_a_library(source: str, kind: str, way_out: str = "Save it again, or as CSV.") -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # they raise many kinds for a damaged file, and Rust's is no Exception
        raise InputError(f"{source} cannot be read as {kind} ({error}). {way_out}") from None


def read_binary(path: Path, data: bytes, spec: Layout, section: str, notes: Notes) -> Grid | Graph | None:
    """The contents of a workbook, an R file, or a statistics package's or a Parquet file. None for text."""
    unread.refuse_by_suffix(str(path), _suffix(path))
    if (
        b"\0" not in data[:_HEAD]
        and not re.match(rb"RDA\d|A\n\d|HEADER REC|<stata", data)
        and b"SPSS" not in data[:600]
        and _suffix(path) != ".dta"
    ):
        return None
    from alaam_cli.inputs.formats import arrow, rfiles, statistical, workbooks

    source = str(path)
    is_two_mode = isinstance(spec, NetworkSpec) and spec.two_mode
    if workbooks.is_workbook(data):
        with through_a_library(source, "a workbook"):
            return workbooks.read_workbook(data, source, spec.part, section, notes)
    if rfiles.is_r(data):
        key = "network.relation" if section == "network" else f"{section}.sheet"
        with through_a_library(source, "an R file", "Save it again, or with write.csv."):
            return rfiles.read_r(data, source, spec.part, key, is_two_mode, notes)
    if kind := statistical.statistical_kind(data, _suffix(path)):
        _refuse_choice(spec, source, section)
        with through_a_library(source, f"a .{kind} file"):
            return statistical.read_statistical(data, kind, source, spec, section, notes)
    if arrow.is_arrow(data):
        _refuse_choice(spec, source, section)
        with through_a_library(source, "a Parquet or Feather file"):
            return arrow.read_arrow(data, source)
    return None


def as_text(data: bytes, source: str, spec: Layout, section: str | None, notes: Notes) -> bytes:
    """Returns a file's text in UTF-8. A file in a format that is known, and is not read, is refused by its name."""
    if not markup_format(data[:_HEAD].replace(b"\0", b"")):
        unread.refuse_by_content(data, source)
    return to_utf8(data, source, notes, section, spec.encoding)


def _refuse_choice(spec: Layout, source: str, section: str) -> None:
    if isinstance(spec, NetworkSpec) and spec.relation is not None:
        raise InputError(
            f"{source} holds one table, so `{section}.relation` has nothing to choose. Choose its rows with "
            f"`{section}.keep`, or its columns with `{section}.targets`.",
            (section, "relation"),
        )


def _read_graph(data: bytes, source: str, kind: str, wanted: str | None, notes: Notes) -> Graph:
    from alaam_cli.inputs.formats import gml, xmlgraphs

    readers = {
        "gml": gml.read_gml,
        "graphml": xmlgraphs.read_graphml,
        "gexf": xmlgraphs.read_gexf,
        "json": read_node_link,
    }
    return readers[kind](data, source, wanted, notes)


def _table_in_markup(data: bytes, path: Path, id_name: str | None, notes: Notes) -> Grid | Graph | None:
    """None for delimited text."""
    source = str(path)
    kind = markup_format(data)
    if kind == "pajek":
        return pajek.read_vector(data, source, path.name.partition(".")[0], id_name)
    if kind == "dl":
        from alaam_cli.inputs.formats.ucinet import read_dl_table

        return read_dl_table(data, source, id_name, notes)
    if kind == "mtx":
        raise InputError(f"{source} is a Matrix Market file, which has no names for its columns. Save it as CSV.")
    return _read_graph(data, source, kind, None, notes) if kind else None


def read_table(path: Path, spec: TableSpec, wanted: Sequence[str], notes: Notes) -> Grid:
    """A table of attributes, whatever its format. `wanted` are names by which to know its header."""
    source = str(path)
    data = read_bytes(path, key=("attributes", "file"))
    if (contents := read_binary(path, data, spec, "attributes", notes)) is None:
        data = as_text(data, source, spec, "attributes", notes)
        contents = _table_in_markup(data, path, spec.id, notes)
    if contents is not None:
        return node_table(contents, source, spec.id) if isinstance(contents, Graph) else contents
    refuse_longer_than(data, source, limits.NODES, "nodes")
    if spec.id is None and not any(mark in data for mark in b",;\t") and b"\n\n" in data.strip():
        line = data[: data.index(b"\n\n", len(data) - len(data.lstrip()))].count(b"\n") + 2
        if len(data.split(None, 1)[0]) == len(data.lstrip().split(b"\n", 1)[0].strip()):  # a single column
            raise InputError(f"{path}, line {line} is empty, and rows are matched by position. Write NA, or remove it.")
    return split_text(data, source, spec.delimiter, commented_header(wanted), notes)


def _small_square_format(grid: Grid, index: IdIndex) -> str:
    """Tells a small matrix from an edge list that has about as many rows as columns."""
    last = grid.row(len(grid) - 1)
    ends_with_a_tie = len(last) <= 4 and all(map(index.has, last[:2])) and not set(last[:2]) <= {"0", "1"}
    if not ends_with_a_tie:
        return "matrix"
    has_numbered_contacts = any(map(stem_of, grid.row(0)[1:2])) and index.has(last[2])
    if len(index.ids) > len(grid) or has_numbered_contacts:
        return "edgelist"
    if grid.row(0)[0]:
        raise InputError(f"{grid.source} could be a small matrix or a valued edge list. Set `network.format`.")
    return "matrix"


def _grid_format(grid: Grid, spec: NetworkSpec, survey: Survey) -> str:
    """The layout of a table of ties, by the surest sign first."""
    index = survey.ids
    if spec.targets is not None:
        return "nominations"
    if grid.about.matrix:
        return "matrix"
    if spec.target is not None or edgelist.names_its_ends(grid):
        return "edgelist"
    if survey.is_the_table or (not matrix.has_both_labels(grid) and questionnaire.shows_a_roster(grid, spec, survey)):
        return "nominations"  # or a roster: their reader tells them apart
    if spec.source is not None:
        return "edgelist"
    if spec.two_mode:
        return "matrix" if matrix.is_incidence(grid, index) else "edgelist"
    if matrix.has_both_labels(grid):
        return "matrix"
    if index and contacts.is_adjacency_list(grid[~grid.hashed] if grid.hashed.any() else grid, index, spec):
        return "adjlist"
    if not matrix.is_square(grid):
        return "edgelist"
    return _small_square_format(grid, index) if index else "matrix"


def _of_grid(grid: Grid, kind: str | None, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    index = survey.ids
    kind = kind or _grid_format(grid, spec, survey)
    if kind == "matrix":
        read = matrix.read_incidence if spec.two_mode else matrix.read_matrix
        return read(grid, replace(spec, header=True) if grid.about.matrix else spec, index, notes)
    if index is None:
        raise InputError(
            f"{grid.source} is {'an edge list' if kind == 'edgelist' else 'a list of contacts'}, so its nodes are "
            "found by id and never by position. Name the attribute table and its id column: `attributes: "
            "{file: nodes.csv, id: id}`.",
            ("attributes",),
        )
    if kind == "adjlist":
        return contacts.read_adjacency_list(edgelist.without_comments(grid, index, notes), spec, index, notes)
    if kind in ("nominations", "roster"):
        return questionnaire.read_questionnaire(grid, spec, survey, notes)
    return edgelist.read_edge_list(grid, spec, survey, notes)


def _of_text(data: bytes, path: Path, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    source = str(path)
    kind = spec.format or markup_format(data)
    if kind in _GRAPH_FORMATS:
        graph = _read_graph(data, source, kind, spec.relation, notes)
        return list_graph(graph, source, spec, survey.id_name, survey.ids, notes)
    refuse_longer_than(data, source, limits.TIES, "ties")
    if kind == "pajek":
        return pajek.read_pajek(data, source, spec, survey.ids, survey.id_name, notes)
    if kind == "dl":
        from alaam_cli.inputs.formats.ucinet import read_dl

        return read_dl(data, source, spec, survey.ids, notes)
    _refuse_choice(spec, source, "network")
    if kind == "r":
        raise InputError(f"{source} is not an .rds or .RData file. Save it with saveRDS, or remove `network.format`.")
    if coordinate.is_konect(data):
        return _of_konect(data, source, spec, survey, notes)
    if kind == "mtx":
        return coordinate.read_matrix_market(data, source, spec, survey.ids, notes)
    return _of_delimited_text(data, path, kind, spec, survey, notes)


def _without_percent_comments(data: bytes, source: str, notes: Notes) -> bytes:
    passed_over(notes, source, "the comment lines that start with %")
    return coordinate.without_percent_lines(data)


def _header_test(spec: NetworkSpec, survey: Survey) -> HeaderTest:
    """Tells a header that starts with # from a comment."""
    if spec.targets is not None:
        return commented_header([spec.source or survey.id_name or "\0", *spec.targets])
    if survey.is_the_table and survey.id_name and spec.target is None:
        return commented_header([survey.id_name])
    return edgelist.commented_ends(spec)


def _of_konect(data: bytes, source: str, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    text = _without_percent_comments(data, source, notes)
    grid = split_text(text, source, spec.delimiter or "space", _header_test(spec, survey), notes)
    listing = _of_grid(grid, "edgelist", spec, replace(survey, names=coordinate.KONECT_COLUMNS), notes)
    return coordinate.as_konect_says(listing, data, spec, notes)


def _of_delimited_text(
    text: bytes, path: Path, kind: str | None, spec: NetworkSpec, survey: Survey, notes: Notes
) -> Listing:
    source = str(path)
    if text.startswith((b"% ", b"%%", b"%\n")):
        text = _without_percent_comments(text, source, notes)
    named_as_adjacency_list = not kind and _suffix(path) in (".adjlist", ".adj") and spec.target is None
    if named_as_adjacency_list and not matrix.is_square(split_text(text, source)):
        kind = "adjlist"
    if kind == "adjlist":
        text = _without_colons(text)
    text, networkx_names = edgelist.without_networkx_data(text, source)
    delimiter = spec.delimiter or (_adjacency_delimiter(text) if kind == "adjlist" else None)
    grid = split_text(text, source, delimiter, _header_test(spec, survey), notes)
    if not networkx_names:
        return _of_grid(grid, kind, spec, survey, notes)
    listing = _of_grid(grid, "edgelist", spec, replace(survey, names=networkx_names), notes)
    return replace(listing, tabular=False)  # networkx's ties carry whatever has been computed about them


def _adjacency_delimiter(data: bytes) -> str:
    """The delimiter of an adjacency list. Its rows differ in length, so the surest mark that is there is the one."""
    rows = re.sub(rb"(?m)^#.*", b"", data[: 2**20])
    return next(
        (name for name, mark in (("tab", b"\t"), ("semicolon", b";"), ("comma", b",")) if mark in rows), "space"
    )


def _without_colons(data: bytes) -> bytes:
    """Turns rows such as `Ann: Bo, Cy` into plain ones."""
    if re.search(rb"(?m)^(?!#)(?![^:\n]+:(\s|$))[^\n]", data):
        return data
    mark = {"tab": b"\t", "semicolon": b";", "comma": b",", "space": b" "}[_adjacency_delimiter(data)]
    return re.sub(rb"(?m)^([^:\n]+):", rb"\1" + mark, data)


def read_network(path: Path, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    """The ties that a file lists, whatever its format."""
    source = str(path)
    data = read_bytes(path, key=("network", "file"))
    contents = read_binary(path, data, spec, "network", notes)
    if contents is None:
        text = as_text(data, source, spec, "network", notes)
        listing = _of_text(text, path, spec, survey, notes)
    elif isinstance(contents, Graph):
        listing = list_graph(contents, source, spec, survey.id_name, survey.ids, notes)
    else:
        return list_grid(contents, spec, survey, notes)
    return with_its_modes(listing, spec, survey.ids)


def list_grid(grid: Grid, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    """The ties in a table that is not text: a worksheet, say, or a DataFrame."""
    kind = spec.format
    listing = _of_grid(grid, kind if kind in _GRID_FORMATS else None, spec, survey, notes)
    return with_its_modes(listing, spec, survey.ids)


def is_a_survey(path: Path, options: TableSpec) -> bool:
    """Whether a network's file is a table with the column `attributes.id`, and so may hold the attributes too."""
    if options.id is None or not path.is_file() or holds_attributes(path):
        return False
    with suppress(InputError):
        data = read_bytes(path)
        contents = read_binary(path, data, options, "network", Notes())
        if contents is None and not markup_format(data):
            contents = read_table(path, options, [options.id], Notes())
        if isinstance(contents, Grid) and not edgelist.names_its_ends(contents):
            top = (contents.row(row) for row in range(min(len(contents), PREAMBLE_ROWS)))
            return not len(contents) or any(match_name(options.id, row) for row in top)
    return False
