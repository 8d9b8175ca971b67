"""A dataset, in the run file's group `data`."""

from collections.abc import Mapping
from dataclasses import asdict

import h5py
import numpy as np

from alaam_cli.data.dataset import Column, Dataset, Events, Origin, Relation
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.data.panel import Panel
from alaam_cli.runs.netcdf import get, get_json, put, put_json

_RELATION_FLAGS = ("directed", "complete", "on_a_globe", "needs_both")
_PANEL_ARRAYS = ("person", "time", "recorded")
_PANEL_SETTINGS = ("column", "irreversible", "from_start", "depth")


def _dimension(group: h5py.Group, name: str) -> str:
    """Names a dimension for this group alone. xarray refuses a name that a group's parent has with another size."""
    path = group.name.partition("/data/")[2] or group.name.partition("/observed/")[2]
    return "_".join([*filter(None, path.split("/")), name])


def _put_columns(group: h5py.Group, columns: Mapping[str, Column], row: str, count: int) -> None:
    values = np.reshape([column.values for column in columns.values()], (len(columns), count))
    put(group, "attributes", [_dimension(group, "column"), row], values)
    put(group, "column_name", [_dimension(group, "column")], list(columns))
    about = ("levels", "problem", "caution", "standard", "filled")
    put_json(group, columns=[{name: getattr(column, name) for name in about} for column in columns.values()])


def _get_columns(group: h5py.Group) -> dict[str, Column]:
    return {
        name: Column(name, values, **about | {"levels": None if about["levels"] is None else tuple(about["levels"])})
        for name, values, about in zip(
            get(group, "column_name"), get(group, "attributes"), get_json(group, "columns"), strict=True
        )
    }


def _put_relation(group: h5py.Group, relation: Relation) -> None:
    tie = _dimension(group, "tie")
    put(group, "ties", [tie, "end"], relation.ties)
    put_json(group, directed=relation.directed, complete=relation.complete, on_a_globe=relation.on_a_globe)
    if relation.values:
        _put_columns(group.create_group("tie_values"), relation.values, tie, len(relation.ties))
    if relation.events:
        events = group.create_group("events")
        event = _dimension(group, "event")
        put(events, "id", [event], relation.events.ids)
        _put_columns(events, relation.events.columns, event, len(relation.events.ids))
    if relation.places is not None:
        put(group, "places", ["node", _dimension(group, "axis")], relation.places)
    if relation.unknown is not None:
        put(group, "unknown", [_dimension(group, "unknown_tie"), "end"], relation.unknown)
    if relation.nominations:
        put_json(group, needs_both=relation.needs_both)
        _put_relation(group.create_group("nominations"), relation.nominations)


def _get_relation(group: h5py.Group) -> Relation:
    return Relation(
        get(group, "ties"),
        values=_get_columns(group["tie_values"]) if "tie_values" in group else {},
        events=Events(get(group, "events/id"), _get_columns(group["events"])) if "events" in group else None,
        places=get(group, "places") if "places" in group else None,
        unknown=get(group, "unknown") if "unknown" in group else None,
        nominations=_get_relation(group["nominations"]) if "nominations" in group else None,
        **{name: get_json(group, name) for name in _RELATION_FLAGS if name in group.attrs},
    )


def _put_panel(group: h5py.Group, panel: Panel, cell: str) -> None:
    put(group, "people", ["person_number"], panel.people)
    put(group, "times", ["time_number"], panel.times)
    for name in _PANEL_ARRAYS:
        put(group, name, [cell if name == "recorded" else "node"], getattr(panel, name))
    put_json(group, **{name: getattr(panel, name) for name in _PANEL_SETTINGS})


def _get_panel(group: h5py.Group) -> Panel:
    return Panel(
        times=tuple(get(group, "times")),
        people=get(group, "people"),
        **{name: get(group, name) for name in _PANEL_ARRAYS},
        **{name: get_json(group, name) for name in _PANEL_SETTINGS},
    )


def put_dataset(group: h5py.Group, dataset: Dataset) -> None:
    put(group, "id", ["node"], dataset.ids)
    cell = "node" if dataset.outcomes.width == 1 else "cell"
    put(group, "outcome", [cell], dataset.outcome)
    if not dataset.outcomes.is_plain:
        put_json(group, outcomes=list(map(asdict, dataset.outcomes)), outcomes_are_named=dataset.outcomes.are_named)
    _put_columns(group, dataset.columns, "node", dataset.size)
    _put_relation(group, dataset.network)
    put_json(group, outcome_name=dataset.outcome_name, digests=dataset.digests(), relations=list(dataset.relations))
    put_json(
        group, id_name=dataset.origin.id_name, row_count=dataset.origin.row_count, left_out=dataset.origin.left_out
    )
    if dataset.origin.rows is not None:
        put(group, "row", ["node"], dataset.origin.rows)
    for number, relation in enumerate(dataset.relations.values(), 1):
        _put_relation(group.create_group(f"relation_{number}"), relation)
    if dataset.panel:
        _put_panel(group.create_group("panel"), dataset.panel, cell)


def _get_origin(group: h5py.Group) -> Origin:
    if "id_name" not in group.attrs:
        return Origin()
    return Origin(
        id_name=get_json(group, "id_name"),
        rows=get(group, "row") if "row" in group else None,
        row_count=get_json(group, "row_count"),
        left_out=get_json(group, "left_out") if "left_out" in group.attrs else 0,
    )


def _get_outcomes(group: h5py.Group) -> Outcomes:
    if "outcomes" not in group.attrs:
        return Outcomes.yes_or_no(get_json(group, "outcome_name"))
    each = (Outcome(**written | {"levels": tuple(written["levels"])}) for written in get_json(group, "outcomes"))
    return Outcomes(tuple(each), get_json(group, "outcomes_are_named"))


def get_dataset(group: h5py.Group) -> Dataset:
    names = get_json(group, "relations") if "relations" in group.attrs else []
    dataset = Dataset(
        get(group, "id"),
        _get_relation(group),
        _get_columns(group),
        _get_outcomes(group),
        get(group, "outcome"),
        relations={name: _get_relation(group[f"relation_{number}"]) for number, name in enumerate(names, 1)},
        origin=_get_origin(group),
        panel=_get_panel(group["panel"]) if "panel" in group else None,
    )
    if dataset.digests() != get_json(group, "digests"):
        raise ValueError("its data do not match their checksum")
    return dataset
