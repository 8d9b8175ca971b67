"""Ties between nodes that are near each other, by a k-d tree. Nothing here is n by n."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints, distinct, key_pairs, pair_keys
from alaam_cli.data.dataset import Column, Relation, find_column
from alaam_cli.data.distances import DISTANCE, EARTH_RADIUS, distances
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

_ROUNDING = 1e-12  # of a distance
_DIGITS_LOST = 16 * np.finfo(float).eps  # of a coordinate, which is far more where the origin is far away
_LATITUDE = re.compile(r"(.*[\W_])?lat(itude?|itudine)?([\W_\d].*)?|.*latitud.*|breite.*", re.IGNORECASE)
_LONGITUDE = re.compile(r"(.*[\W_])?(long?|lng)([\W_\d].*)?|.*longitud.*|l(ae|\u00e4)nge.*", re.IGNORECASE)


def _latitude_first(names: Sequence[str], values: list[Floats], notes: Notes) -> list[Floats]:
    """Their names say which is which, or else their range: a latitude is within 90 degrees."""
    orders = [(0, 1), (1, 0)] if len(names) == 2 else []
    named = [(a, b) for a, b in orders if _LATITUDE.fullmatch(names[a]) or _LONGITUDE.fullmatch(names[b])]
    possible = [(a, b) for a, b in named or orders if np.abs(values[a]).max() <= 90 and np.abs(values[b]).max() <= 360]
    if not possible:
        raise InputError(
            "`great_circle` needs two coordinates in degrees: a latitude within 90, and a longitude. For metres or "
            "kilometres on a map, set `network.metric: euclidean`.",
            ("network", "coordinates"),
        )
    if len(possible) > 1:
        notes.warn(
            f"{quoted(names[0])} was taken for the latitude, since it comes first. If {quoted(names[1])} is "
            "the latitude, change their order in `coordinates`."
        )
    return [values[place] for place in possible[0]]


def _widened(reach: Floats | float, places: Floats) -> Floats:
    """Widens a reach a little, so that rounding does not decide whether a node at just this distance is within it."""
    return np.asarray(reach * (1 + _ROUNDING) + _DIGITS_LOST * np.abs(places).max())


def _places(columns: Mapping[str, Column], ids: list[str], spec: NetworkSpec, notes: Notes) -> Floats:
    key = ("network", "coordinates")
    coordinates = []
    for name in spec.coordinates:
        column = find_column(columns, name, key, notes)
        if (odd := np.isnan(column.values) | (column.levels is not None)).any():
            nodes = first_few(ids[node] for node in np.flatnonzero(odd))
            raise InputError(
                f"Column {quoted(name)} gives no coordinate for {counted(odd.sum(), 'node')}: {nodes}. Give each a "
                "number, or leave them out with `attributes.keep`.",
                key,
            )
        coordinates.append(column.values)
    if spec.metric != "great_circle":
        if spec.metric is None and any(map(_LATITUDE.fullmatch, spec.coordinates)):
            raise InputError(
                "These coordinates look like latitude and longitude, whose degrees differ in length. Set "
                "`network.metric: great_circle` for kilometres, or `euclidean` to take them as they are.",
                key,
            )
        return np.column_stack(coordinates)
    north, east = np.radians(_latitude_first(spec.coordinates, coordinates, notes))
    return EARTH_RADIUS * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _refuse_many(count: float, key: str) -> None:
    if count > limits.TIES:
        message = f"That would make {count:,.0f} ties, past the limit of {limits.TIES:,}. Use a smaller `{key}`."
        raise InputError(message, ("network", key))


def _within(places: Floats, radius: float) -> Ints:
    from scipy.spatial import KDTree

    tree = KDTree(places)
    radius = float(_widened(radius, places))
    _refuse_many((tree.count_neighbors(tree, radius) - len(places)) / 2, "radius")
    return tree.query_pairs(radius, output_type="ndarray")


def _nearest(places: Floats, count: int, radius: float, notes: Notes) -> Ints:
    """Those who are exactly as far as the last one count too, so that the order of the rows decides nothing."""
    from scipy.spatial import KDTree

    if count >= len(places):
        raise InputError(f"There are only {len(places) - 1:,} other nodes. Ask for fewer.", ("network", "nearest"))
    _refuse_many(count * len(places), "nearest")
    tree = KDTree(places)
    reach = _widened(np.minimum(tree.query(places, [count + 1])[0][:, 0], radius), places)
    sizes = tree.query_ball_point(places, reach, return_length=True)
    _refuse_many(sizes.sum() - len(places), "nearest")
    if tied := int((sizes > count + 1).sum()):
        notes.warn(f"for {counted(tied, 'node')}, several are equally far at the last place; all count as nearest.")
    by_batch = []
    for size in np.unique(sizes[sizes > 1]):
        nodes = np.flatnonzero(sizes == size)
        by_batch.append(np.column_stack([nodes.repeat(size), tree.query(places[nodes], size)[1].ravel()]))
    pairs = np.concatenate([np.empty((0, 2), int), *by_batch])
    return pairs[pairs[:, 0] != pairs[:, 1]]


def from_coordinates(columns: Mapping[str, Column], ids: list[str], spec: NetworkSpec, notes: Notes) -> Relation:
    """Makes a relation from coordinates.

    With neither `radius` nor `nearest` it has no ties, and only gives distances to another relation's.
    """
    places = _places(columns, ids, spec, notes)
    globe = spec.metric == "great_circle"
    radius = np.inf if spec.radius is None else spec.radius
    radius = 2 * EARTH_RADIUS * np.sin(min(radius / 2 / EARTH_RADIUS, np.pi / 2)) if globe else radius
    directed = spec.nearest is not None and spec.symmetrise is None
    if spec.nearest is not None:
        pairs = _nearest(places, spec.nearest, radius, notes)
    else:
        pairs = _within(places, radius) if spec.radius is not None else np.empty((0, 2), int)
    keys = np.sort(pair_keys(*(pairs if directed else np.sort(pairs, axis=1)).T))
    mutual = spec.symmetrise == "both" and spec.nearest is not None
    ties = key_pairs(keys[1:][keys[1:] == keys[:-1]] if mutual else distinct(keys))
    values = {DISTANCE: Column(DISTANCE, distances(places, globe, ties))}
    return Relation(ties, directed, values, places=places, on_a_globe=globe)
