"""R's .rds and .RData files, parsed by rdata: data frames, matrices, and igraph and network objects."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.errors import InputError, first_few
from alaam_cli.inputs.account import choose, unused
from alaam_cli.inputs.formats.graphs import Graph
from alaam_cli.inputs.formats.rparsing import parse
from alaam_cli.inputs.formats.typed import cell_text, grid_of_columns, meant_order
from alaam_cli.inputs.grid import About, Grid
from alaam_cli.notes import Notes

_LATIN_1 = 4  # among the flags of a string
_REMEMBERED = 2**24  # bytes, up to which a file is parsed once however often it is read
_SECONDS = {"Date": 86400, "POSIXct": 1}


def is_r(data: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d+\n\d+\n", data))


@dataclass(frozen=True)
class _Object:
    value: Any
    attributes: dict[str, "_Object"]

    def attribute(self, name: str) -> Any:
        value = self.attributes[name].value if name in self.attributes else None
        return [] if value is None else value

    def pairs(self) -> list[tuple[str, "_Object"]]:
        """A list's elements with their names, which may repeat."""
        names = self.attribute("names") or [None] * len(self.value or ())
        return [(name or str(k + 1), item) for k, (name, item) in enumerate(zip(names, self.value or (), strict=True))]

    def items(self) -> dict[str, "_Object"]:
        """A name that repeats gets its place after it."""
        by_name = dict[str, _Object]()
        for place, (name, item) in enumerate(self.pairs(), 1):
            by_name[f"{name} ({place})" if name in by_name else name] = item
        return by_name

    def is_a(self, *classes: str) -> bool:
        return bool(set(classes) & set(self.attribute("class")))


def _text(parsed: Any) -> str | None:
    if (raw := (parsed.referenced_object or parsed).value) is None or not isinstance(raw, bytes):
        return raw and _text(raw)
    try:
        return raw.decode("cp1252" if parsed.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _pairs(parsed: Any) -> dict[str, _Object]:
    pairs = {}
    while parsed is not None and parsed.info.type.name == "LIST":
        pairs[_text(parsed.tag) or ""] = _converted(parsed.value[0])
        parsed = parsed.value[1]
    return pairs


def _converted(parsed: Any) -> _Object:
    """Numbers become floats with NaN for NA. Functions, environments and the like become None."""
    kind = parsed.info.type.name
    value: Any = None
    if kind in ("LGL", "INT", "REAL"):
        value = np.ma.filled(np.ma.asarray(parsed.value).astype(float), np.nan)
    elif kind in ("STR", "VEC"):
        value = list(map(_text if kind == "STR" else _converted, parsed.value))
    return _Object(value, {} if value is None and kind != "S4" else _pairs(parsed.attributes))


def _times(seconds: Floats) -> list[str | None]:
    known = np.abs(seconds) < 1e15
    times = np.where(known, seconds, 0).astype("datetime64[s]").astype(str).tolist()
    return [time.replace("T", " ") if there else None for time, there in zip(times, known, strict=True)]


def _joined(cell: _Object) -> Any:
    """The value of a cell that holds a list."""
    items = list(_cells(cell))
    return items[0] if len(items) == 1 else "; ".join(map(cell_text, items))


def _without_declared_missing(column: _Object) -> Any:
    """haven keeps the codes that an SPSS file declares missing, and lists them in two attributes."""
    values = column.value
    codes = column.attribute("na_values")
    span = column.attribute("na_range")
    if isinstance(values, list):
        return [None if cell in codes else cell for cell in values] if len(codes) else values
    in_span = (values >= span[0]) & (values <= span[1]) if len(span) == 2 else False
    return np.where(np.isin(values, codes) | in_span, np.nan, values)


def _cells(column: _Object) -> Any:
    values = column.value
    if column.is_a("factor"):
        return [None if code != code else column.attribute("levels")[int(code) - 1] for code in values]
    for kind, seconds in _SECONDS.items():
        if column.is_a(kind):
            return _times(values * seconds)
    if column.is_a("integer64"):
        return [None if value == -(2**63) else value for value in values.view(np.int64).tolist()]
    if isinstance(values, list) and any(isinstance(cell, _Object) for cell in values):
        return list(map(_joined, values))
    return [] if values is None else _without_declared_missing(column)


def _about(columns: dict[str, _Object], problems: dict[str, str]) -> About:
    factors = {name: column for name, column in columns.items() if column.is_a("factor")}
    codes = {
        name: dict(zip(labels.value.tolist(), labels.attribute("names"), strict=False))
        for name, column in columns.items()
        if (labels := column.attributes.get("labels")) and isinstance(labels.value, np.ndarray)
    }
    orders = {
        name: meant_order(list(filter(None, column.attribute("levels"))), column.is_a("ordered"))
        for name, column in factors.items()
    }
    questions = {name: str(label[0]) for name, column in columns.items() if len(label := column.attribute("label"))}
    return About(problems=problems, codes=codes, factors=frozenset(factors), orders=orders, questions=questions)


def _frame(frame: _Object, source: str) -> Grid:
    rows = frame.attribute("row.names")
    count = int(abs(rows[1])) if len(rows) == 2 and rows[0] != rows[0] else len(rows)
    names, columns = ([""], [rows]) if isinstance(rows, list) else ([], [])
    problems = {}
    for name, column in frame.pairs():
        cells = _cells(column)
        if len(cells) != count or column.is_a("data.frame"):
            cells = [None] * count
            problems[name] = f"Column {name!r} of {source} is itself a table, or cannot be read. Change it in R."
        names.append(name)
        columns.append(cells)
    return grid_of_columns(source, names, columns, _about(dict(frame.pairs()), problems))


def _labels(matrix: _Object, name: str = "dimnames") -> list[list[str] | None]:
    return [item.value for item in matrix.attribute(name)] or [None, None, None]


def _numbers(count: int) -> list[str]:
    return [str(k + 1) for k in range(count)]


def _sides(rows: list[str] | None, columns: list[str] | None, shape: list[int], two_mode: bool) -> list[list[str]]:
    """Labels for the rows and the columns of a matrix of ties. In one mode, either side's labels serve both."""
    if two_mode:
        return [rows or _numbers(shape[0]), columns or _numbers(shape[1])]
    rows = rows or columns or _numbers(shape[0])
    return [rows, columns or rows]


def _matrix(matrix: _Object, source: str, of_ties: bool, two_mode: bool) -> Grid:
    height, width = map(int, matrix.attribute("dim"))
    rows, columns, *_ = _labels(matrix)
    cells = [matrix.value[k * height : (k + 1) * height] for k in range(width)]
    square = height == width and (height > 3 or rows == columns)
    if of_ties and isinstance(matrix.value, np.ndarray) and (width > 2 if two_mode else square):
        rows, columns = _sides(rows, columns, [height, width], two_mode)
        return grid_of_columns(source, ["", *columns], [rows, *cells], About(matrix=True))
    names = columns or [f"V{k + 1}" for k in range(width)]
    return grid_of_columns(source, ["", *names], [rows, *cells]) if rows else grid_of_columns(source, names, cells)


def _sparse_indices(matrix: _Object, name: str, size: int) -> Ints:
    """The row ("i") or column ("j") of each entry. A compressed side has pointers in their place."""
    if name in matrix.attributes:
        return np.asarray(matrix.attribute(name), int)
    return np.repeat(np.arange(size), np.diff(matrix.attribute("p")).astype(int))


def _sparse(matrix: _Object, two_mode: bool) -> Graph:
    height, width = map(int, matrix.attribute("Dim"))
    if height != width and not two_mode:
        raise ValueError("its sparse matrix is not square; for nodes by events, set `network.two_mode: true`")
    written = _labels(matrix, "Dimnames")
    rows, columns = _sides(written[0], written[1], [height, width], two_mode)
    ends = np.column_stack([_sparse_indices(matrix, "i", height), _sparse_indices(matrix, "j", width)])
    values = {"value": matrix.attribute("x")} if "x" in matrix.attributes else {}
    symmetric = matrix.attribute("class")[0][1] == "s"
    if two_mode:
        ends[:, 1] += height
        return Graph("R", [*rows, *columns], {}, ends, values, symmetric, first_mode=height)
    if columns != rows:
        raise ValueError("its sparse matrix has other labels for its columns than for its rows")
    return Graph("R", rows, {}, ends, values, symmetric)


def _igraph(graph: _Object) -> Graph:
    size, directed, senders, receivers = (part.value for part in graph.value[:4])
    nodes, ties = ({name: _cells(column) for name, column in part.items().items()} for part in graph.value[8].value[2:])
    ends = np.column_stack([senders, receivers]).astype(int)
    return Graph("R", [str(k + 1) for k in range(int(size[0]))], nodes, ends, ties, not directed[0])


def _by_name(records: list[_Object]) -> dict[str, Any]:
    each = [{name: next(iter(_cells(value)), None) for name, value in record.items().items()} for record in records]
    return {
        name: [record.get(name) for record in each]
        for name in dict.fromkeys(name for record in each for name in record)
    }


def _network(network: _Object) -> Graph:
    parts = network.items()
    about = {name: item.value for name, item in parts["gal"].items().items()}
    edges = [edge.items() for edge in parts["mel"].value if edge.value]
    if about["hyper"][0]:
        raise ValueError("it is a hypergraph; save it as a two-mode network")
    ends = np.array([[edge[end].value[0] - 1 for end in ("outl", "inl")] for edge in edges], int).reshape(-1, 2)
    nodes = _by_name(parts["val"].value)
    ties = _by_name([edge["atl"] for edge in edges])
    if any(unknown := ties.pop("na", ())):  # statnet's missing ties
        ties["value"] = [
            None if flag else value for flag, value in zip(unknown, ties.get("value", [1.0] * len(edges)), strict=True)
        ]
    nodes.pop("na", None)
    names = list(map(cell_text, nodes.pop("vertex.names", range(1, int(about["n"][0]) + 1))))
    first_mode = int(about["bipartite"][0]) if about.get("bipartite") is not None else 0
    return Graph("R", names, nodes, ends, ties, not about["directed"][0], first_mode)


def _is_sparse(item: _Object) -> bool:
    return any(re.fullmatch(r"[dln][gst][CRT]Matrix", name) for name in item.attribute("class"))


def _is_dense(item: _Object) -> bool:
    """Says whether an object is a dense matrix of the package Matrix, which chooses among these classes by itself."""
    return any(re.fullmatch(r"[dln](ge|sy|sp|tr|tp|po|pp)Matrix", name) for name in item.attribute("class"))


def _as_plain_matrix(matrix: _Object) -> _Object:
    """A symmetric or a triangular one stores one triangle, or at least promises no more."""
    height, width = map(int, matrix.attribute("Dim"))
    layout = matrix.attribute("class")[0][1:3]
    values = matrix.attribute("x")
    if layout != "ge":
        # R stores column by column, so the rows here are its columns.
        stored = np.tri(height, dtype=bool) if matrix.attribute("uplo") == ["U"] else np.tri(height, dtype=bool).T
        full = np.zeros((height, width))
        full[stored] = values if layout.endswith("p") else values.reshape(height, width)[stored]
        values = (full if layout.startswith("t") else np.where(stored, full, full.T)).ravel()
    return _Object(values, {"dim": matrix.attributes["Dim"], "dimnames": matrix.attributes["Dimnames"]})


def _flattened(name: str, item: _Object) -> Iterator[tuple[str, _Object]]:
    """A list stands for its elements, and an array of waves for its matrices."""
    item = _as_plain_matrix(item) if _is_dense(item) else item
    shape = [int(size) for size in item.attribute("dim")]
    if len(shape) == 3 and isinstance(item.value, np.ndarray):
        flat = replace(item, attributes=item.attributes | {"dim": _Object(np.array(shape[:2]), {})})
        for k, layer in enumerate(np.split(item.value, shape[2])):
            yield f"{name}${(_labels(item)[2] or range(1, shape[2] + 1))[k]}".lstrip("$"), replace(flat, value=layer)
    elif (
        not shape
        and not item.attribute("class")
        and isinstance(item.value, list)
        and item.value
        and isinstance(item.value[0], _Object)
    ):
        for inner, element in item.items().items():
            yield from _flattened(f"{name}${inner}".lstrip("$"), element)
    else:
        yield name or "its object", item


def _parsed_objects(data: bytes, source: str) -> dict[str, _Object]:
    parsed = parse(data, source)
    top = _pairs(parsed) if data[:2] == b"RD" else {"": _converted(parsed)}
    return dict(pair for name, item in top.items() for pair in _flattened(name, item))


_remembered_objects = lru_cache(maxsize=2)(_parsed_objects)


def _objects(data: bytes, source: str) -> dict[str, _Object]:
    return (_remembered_objects if len(data) <= _REMEMBERED else _parsed_objects)(data, source)


def _is_usable(item: _Object) -> bool:
    is_a_matrix = len(item.attribute("dim")) == 2 and item.value is not None
    return item.is_a("data.frame", "igraph", "network") or is_a_matrix or _is_sparse(item)


def object_names(data: bytes, source: str) -> list[str]:
    return [name for name, item in _objects(data, source).items() if _is_usable(item)]


def series_of_networks(data: bytes, source: str) -> dict[str, list[str]]:
    """The names of the networks in each array or list that holds several, by its own name."""
    series = dict[str, list[str]]()
    for name, item in _objects(data, source).items():
        is_in_a_list = "$" in name or data[:2] != b"RD"
        if is_in_a_list and _is_usable(item) and not item.is_a("data.frame"):
            series.setdefault(name.rpartition("$")[0], []).append(name)
    return {name: layers for name, layers in series.items() if len(layers) > 1}


def _chosen(objects: dict[str, _Object], wanted: str | None, source: str, key: str, notes: Notes) -> str:
    """The object to read. Unasked, attributes come from the one data frame, and ties from the one other object."""
    of_ties = key == "network.relation"
    likely = [name for name, item in objects.items() if item.is_a("data.frame") != of_ties]
    if wanted is None and len(likely) == 1:
        return likely[0]
    return list(objects)[choose(list(objects), wanted, source, "object", key, notes)]


def read_r(data: bytes, source: str, wanted: str | None, key: str, two_mode: bool, notes: Notes) -> Grid | Graph:
    """One object of an R file. `key` is the config's key that chooses it."""
    everything = _objects(data, source)
    objects = {name: item for name, item in everything.items() if _is_usable(item)}
    if not objects:
        raise InputError(
            f"{source} is an R file with no data frame, matrix, igraph or network object, only "
            f"{first_few(everything)}. Save one of those, or use write.csv."
        )
    name = _chosen(objects, wanted, source, key, notes)
    if others := [other for other in everything if other != name]:
        source = f"{source}[{name}]"
        if wanted is None:
            unused(notes, source, f"its other objects here: {first_few(others)}")
    item = objects[name]
    if item.is_a("igraph"):
        return _igraph(item)
    if item.is_a("network"):
        return _network(item)
    if _is_sparse(item):
        return _sparse(item, two_mode)
    if item.is_a("data.frame"):
        return _frame(item, source)
    return _matrix(item, source, key == "network.relation", two_mode)
