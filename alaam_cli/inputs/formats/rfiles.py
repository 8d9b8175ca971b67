"""R's .rds and .RData files, parsed by rdata: data frames, matrices, and igraph and network objects."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.errors import InputError, first_few
from alaam_cli.inputs.account import choose, unused
from alaam_cli.inputs.formats.graphs import Graph
from alaam_cli.inputs.formats.rgraphs import from_igraph, from_network, from_network_dynamic, parts_of_diffnet
from alaam_cli.inputs.formats.robjects import RObject, cells_of, converted, named_objects
from alaam_cli.inputs.formats.rparsing import parse
from alaam_cli.inputs.formats.typed import grid_of_columns, meant_order
from alaam_cli.inputs.grid import About, Grid
from alaam_cli.notes import Notes

_FROM_SIENA = "Save the array of networks and the matrices of answers that it was made from."
_TO_SAVE = {"siena": _FROM_SIENA, "sienadata": _FROM_SIENA, "sienaGroup": _FROM_SIENA}  # by class
_REMEMBERED = 2**24  # bytes, up to which a file is parsed once however often it is read


def is_r(data: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d+\n\d+\n", data))


def is_a_workspace(data: bytes) -> bool:
    """Says whether an R file holds named objects, as an .RData file does."""
    return data.startswith(b"RD")


def _about(columns: dict[str, RObject], problems: dict[str, str]) -> About:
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
    ordered = frozenset(name for name, column in factors.items() if column.is_a("ordered"))
    return About(
        problems=problems, codes=codes, factors=frozenset(factors), orders=orders, ordered=ordered, questions=questions
    )


def _frame(frame: RObject, source: str) -> Grid:
    rows = frame.attribute("row.names")
    count = int(abs(rows[1])) if len(rows) == 2 and rows[0] != rows[0] else len(rows)
    names, columns = ([""], [rows]) if isinstance(rows, list) else ([], [])
    problems = {}
    for name, column in frame.pairs():
        cells = cells_of(column)
        if len(cells) != count or column.is_a("data.frame"):
            cells = [None] * count
            problems[name] = f"Column {name!r} of {source} is itself a table, or cannot be read. Change it in R."
        names.append(name)
        columns.append(cells)
    return grid_of_columns(source, names, columns, _about(dict(frame.pairs()), problems))


def _labels(matrix: RObject, name: str = "dimnames") -> list[list[str] | None]:
    return [item.value for item in matrix.attribute(name)] or [None, None, None]


def _numbers(count: int) -> list[str]:
    return [str(k + 1) for k in range(count)]


def _sides(rows: list[str] | None, columns: list[str] | None, shape: list[int], two_mode: bool) -> list[list[str]]:
    """Labels for the rows and the columns of a matrix of ties. In one mode, either side's labels serve both."""
    if two_mode:
        return [rows or _numbers(shape[0]), columns or _numbers(shape[1])]
    rows = rows or columns or _numbers(shape[0])
    return [rows, columns or rows]


def _matrix(matrix: RObject, source: str, of_ties: bool, two_mode: bool) -> Grid:
    height, width = map(int, matrix.attribute("dim"))
    rows, columns, *_ = _labels(matrix)
    cells = [matrix.value[k * height : (k + 1) * height] for k in range(width)]
    square = height == width and (height > 3 or rows == columns)
    if of_ties and isinstance(matrix.value, np.ndarray) and (width > 2 if two_mode else square):
        rows, columns = _sides(rows, columns, [height, width], two_mode)
        return grid_of_columns(source, ["", *columns], [rows, *cells], About(matrix=True))
    names = columns or [f"V{k + 1}" for k in range(width)]
    return grid_of_columns(source, ["", *names], [rows, *cells]) if rows else grid_of_columns(source, names, cells)


def _sparse_indices(matrix: RObject, name: str, size: int) -> Ints:
    """The row ("i") or column ("j") of each entry. A compressed side has pointers in their place."""
    if name in matrix.attributes:
        return np.asarray(matrix.attribute(name), int)
    return np.repeat(np.arange(size), np.diff(matrix.attribute("p")).astype(int))


def _sparse(matrix: RObject, two_mode: bool) -> Graph:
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


def _is_sparse(item: RObject) -> bool:
    return any(re.fullmatch(r"[dln][gst][CRT]Matrix", name) for name in item.attribute("class"))


def _is_dense(item: RObject) -> bool:
    """Says whether an object is a dense matrix of the package Matrix, which chooses among these classes by itself."""
    return any(re.fullmatch(r"[dln](ge|sy|sp|tr|tp|po|pp)Matrix", name) for name in item.attribute("class"))


def _as_plain_matrix(matrix: RObject) -> RObject:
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
    return RObject(values, {"dim": matrix.attributes["Dim"], "dimnames": matrix.attributes["Dimnames"]})


def _flattened(name: str, item: RObject) -> Iterator[tuple[str, RObject]]:
    """A list stands for its elements, and an array of waves for its matrices."""
    item = _as_plain_matrix(item) if _is_dense(item) else item
    shape = [int(size) for size in item.attribute("dim")]
    if len(shape) == 3 and isinstance(item.value, np.ndarray):
        flat = replace(item, attributes=item.attributes | {"dim": RObject(np.array(shape[:2]), {})})
        for k, layer in enumerate(np.split(item.value, shape[2])):
            yield f"{name}${(_labels(item)[2] or range(1, shape[2] + 1))[k]}".lstrip("$"), replace(flat, value=layer)
    elif item.is_a("diffnet"):
        for inner, part in parts_of_diffnet(item).items():
            yield from _flattened(f"{name}${inner}".lstrip("$"), part)
    elif (
        not shape
        and set(item.attribute("class")) <= {"list", "network.list"}
        and isinstance(item.value, list)
        and item.value
        and isinstance(item.value[0], RObject)
    ):
        for inner, element in item.items().items():
            yield from _flattened(f"{name}${inner}".lstrip("$"), element)
    else:
        yield name or "its object", item


def _parsed_objects(data: bytes, source: str) -> dict[str, RObject]:
    parsed = parse(data, source)
    top = named_objects(parsed) if is_a_workspace(data) else {"": converted(parsed)}
    return dict(pair for name, item in top.items() for pair in _flattened(name, item))


_remembered_objects = lru_cache(maxsize=2)(_parsed_objects)


def _objects(data: bytes, source: str) -> dict[str, RObject]:
    return (_remembered_objects if len(data) <= _REMEMBERED else _parsed_objects)(data, source)


def _is_usable(item: RObject) -> bool:
    is_a_matrix = len(item.attribute("dim")) == 2 and item.value is not None
    return item.is_a("data.frame", "igraph", "network") or is_a_matrix or _is_sparse(item)


def object_names(data: bytes, source: str) -> list[str]:
    return [name for name, item in _objects(data, source).items() if _is_usable(item)]


def _is_oblong(item: RObject) -> bool:
    return len(set(item.attribute("dim"))) > 1


def network_names(data: bytes, source: str) -> list[str]:
    """Returns the names of the likeliest networks. Data frames count only where there are no other objects."""
    usable = {name: item for name, item in _objects(data, source).items() if _is_usable(item)}
    others = {name: item for name, item in usable.items() if not item.is_a("data.frame")}
    if not others and len({tuple(item.attribute("names")) for item in usable.values()}) == 1:
        return list(usable)
    square = [name for name, item in others.items() if not _is_oblong(item)]
    return square if len(square) > 1 else list(others)


def _chosen(objects: dict[str, RObject], wanted: str | None, source: str, key: str, notes: Notes) -> str:
    """The object to read. Unasked, attributes come from the one data frame, and ties from the one other object."""
    of_ties = key == "network.relation"
    likely = [name for name, item in objects.items() if item.is_a("data.frame") != of_ties]
    if wanted is None and len(likely) == 1:
        return likely[0]
    return list(objects)[choose(list(objects), wanted, source, "object", key, notes)]


def _refuse_unread(objects: dict[str, RObject], source: str) -> InputError:
    classes = [kind for item in objects.values() for kind in item.attribute("class")]
    of_classes = f", of class {first_few(dict.fromkeys(classes))}" if classes else ""
    way_out = next((_TO_SAVE[kind] for kind in classes if kind in _TO_SAVE), "Save one of those, or use write.csv.")
    return InputError(
        f"{source} is an R file with no data frame, matrix, igraph or network object, only {first_few(objects)}"
        f"{of_classes}. {way_out}"
    )


def read_r(data: bytes, source: str, wanted: str | None, key: str, two_mode: bool, notes: Notes) -> Grid | Graph:
    """One object of an R file. `key` is the config's key that chooses it."""
    everything = _objects(data, source)
    objects = {name: item for name, item in everything.items() if _is_usable(item)}
    if not objects:
        raise _refuse_unread(everything, source)
    name = _chosen(objects, wanted, source, key, notes)
    if others := [other for other in everything if other != name]:
        source = f"{source}[{name}]"
        if wanted is None:
            unused(notes, source, f"its other objects here: {first_few(others)}")
    item = objects[name]
    if item.is_a("igraph"):
        return from_igraph(item)
    if item.is_a("networkDynamic"):
        return from_network_dynamic(item, source, notes)
    if item.is_a("network"):
        return from_network(item)
    if _is_sparse(item):
        return _sparse(item, two_mode)
    if item.is_a("data.frame"):
        return _frame(item, source)
    return _matrix(item, source, key == "network.relation", two_mode)
