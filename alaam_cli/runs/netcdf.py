"""Arrays and tables in HDF5, with the dimension scales that make them netCDF for ArviZ, xarray and R.

Users' text is only ever stored as a value, never as a name.
"""

import json
from collections import UserDict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import h5py
import numpy as np

from alaam_cli.notes import Kind
from alaam_cli.runs.stored_notes import get_notes, put_notes
from alaam_cli.table import Result, Table

_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable."


def _create(group: h5py.Group, name: str, values: Any, compress: bool = False) -> h5py.Dataset:
    if isinstance(values, list | tuple) and (not values or isinstance(values[0], str)):
        return group.create_dataset(name, data=np.array(values, object), dtype=h5py.string_dtype())
    values = np.asarray(values)
    stored = values.astype(np.int8) if values.dtype == bool else values
    filters = {"fletcher32": True, "compression": 1 if compress else None} if values.size else {}
    dataset = group.create_dataset(name, data=stored, **filters)
    if values.dtype == bool:
        dataset.attrs["dtype"] = "bool"  # as xarray marks it
    return dataset


def put_coordinate(group: h5py.Group, name: str, values: Any) -> None:
    _create(group, name, values).make_scale(name)


def put(group: h5py.Group, name: str, dimensions: Sequence[str], values: Any, compress: bool = False) -> None:
    dataset = _create(group, name, values, compress)
    for axis, dimension in enumerate(dimensions):
        if dimension not in group:
            size = dataset.shape[axis]
            group.create_dataset(dimension, (size,), "f4").make_scale(f"{_NO_COORDINATE}{size:10d}")
        dataset.dims[axis].attach_scale(group[dimension])


def get(group: h5py.Group, name: str) -> Any:
    dataset = group[name]
    if h5py.check_string_dtype(dataset.dtype):
        return dataset.asstr()[()].tolist()
    return dataset[()].astype(bool) if dataset.attrs.get("dtype") == "bool" else dataset[()]


def put_json(node: h5py.Group, **values: Any) -> None:
    for name, value in values.items():
        node.attrs[name] = json.dumps(value)


def get_json(node: h5py.Group, name: str) -> Any:
    return json.loads(node.attrs[name])


def put_result(group: h5py.Group, result: Result) -> None:
    table = result.table
    arrays = {name: dimensions for name, (dimensions, _) in result.arrays.items()}
    put_json(group, columns=list(table.columns), title=table.title, problems=table.problems, arrays=arrays)
    put_notes(group, table.notes)
    for name, cells in table.columns.items():
        put(group, name, ["row"], cells)
    for name, (dimensions, values) in result.arrays.items():
        put(group, name, dimensions, values, compress=True)


def _unlisted_result(group: h5py.Group) -> Callable[[], Result]:
    """Reads a result now, and makes its table when it is called. Lists take four times the memory of arrays."""
    columns = {name: get(group, name) for name in get_json(group, "columns")}
    arrays = {name: (tuple(dimensions), get(group, name)) for name, dimensions in get_json(group, "arrays").items()}
    title = get_json(group, "title")
    notes = get_notes(group, Kind.VERDICT if group.name.startswith("/gof") else Kind.OTHER)
    problems = get_json(group, "problems")

    def listed() -> Result:
        cells = {name: np.asarray(values).tolist() for name, values in columns.items()}
        return Result(Table(cells, title, notes, problems), arrays)

    return listed


def get_result(group: h5py.Group) -> Result:
    return _unlisted_result(group)()


class StoredResults(UserDict[str, Any]):
    """A run's results by name. Each table is made when it is first asked for."""

    @classmethod
    def read(cls, file: h5py.Group, names: Iterable[str]) -> "StoredResults":
        return cls({name: _unlisted_result(file[name]) for name in names if name in file})

    def __getitem__(self, name: str) -> Result:
        if callable(self.data[name]):
            self.data[name] = self.data[name]()
        result: Result = self.data[name]
        return result
