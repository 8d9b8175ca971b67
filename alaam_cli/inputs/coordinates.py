"""Ties between nodes that are near each other, by a k-d tree. Nothing here is n by n."""

from collections.abc import Mapping

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints, distinct, key_pairs, pair_keys
from alaam_cli.errors import WARNING, InputError, counted, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column, Relation, find_column

DISTANCE = "distance"
_EARTH = 6371.0088  # its mean radius, in kilometres
_ROUNDING = 1e-12


def distances(places: Floats, on_a_globe: bool, pairs: Ints) -> Floats:
    straight = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    return 2 * _EARTH * np.arcsin(np.minimum(straight / 2 / _EARTH, 1)) if on_a_globe else straight


def _places(columns: Mapping[str, Column], ids: list[str], settings: Settings, notes: list[str]) -> Floats:
    key, found = ("network", "coordinates"), []
    for name in settings["coordinates"]:
        column = find_column(columns, name, key, notes)
        if (odd := np.isnan(column.values) | (column.levels is not None)).any():
            nodes = first_few(ids[node] for node in np.flatnonzero(odd))
            raise InputError(
                f"Column {quoted(name)} gives no coordinate for {counted(odd.sum(), 'node')}: {nodes}. Give each a "
                "number, or leave them out with `attributes.keep`.",
                key,
            )
        found.append(column.values)
    if settings.get("metric") != "great_circle":
        if "metric" not in settings and any(name.casefold().startswith("lat") for name in settings["coordinates"]):
            raise InputError(
                "These coordinates look like latitude and longitude, whose degrees differ in length. Set "
                "`network.metric: great_circle` for kilometres, or `euclidean` to take them as they are.",
                key,
            )
        return np.column_stack(found)
    if len(found) != 2 or np.abs(found[0]).max() > 90 or settings["coordinates"][0].casefold().startswith("lon"):
        raise InputError("`great_circle` needs two coordinates in degrees: latitude first, and then longitude.", key)
    north, east = np.radians(found)
    return _EARTH * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _refuse_many(count: float, key: str) -> None:
    if count > limits.TIES:
        message = f"That would make {count:,.0f} ties, past the limit of {limits.TIES:,}. Use a smaller `{key}`."
        raise InputError(message, ("network", key))


def _within(places: Floats, radius: float) -> Ints:
    from scipy.spatial import KDTree

    tree, radius = KDTree(places), radius * (1 + _ROUNDING)
    _refuse_many((tree.count_neighbors(tree, radius) - len(places)) / 2, "radius")
    return tree.query_pairs(radius, output_type="ndarray")


def _nearest(places: Floats, count: int, radius: float, notes: list[str]) -> Ints:
    """Those who are exactly as far as the last one count too, so that the order of the rows decides nothing."""
    from scipy.spatial import KDTree

    if count >= len(places):
        raise InputError(f"There are only {len(places) - 1:,} other nodes. Ask for fewer.", ("network", "nearest"))
    _refuse_many(count * len(places), "nearest")
    tree = KDTree(places)
    reach = np.minimum(tree.query(places, [count + 1])[0][:, 0], radius) * (1 + _ROUNDING)
    sizes = tree.query_ball_point(places, reach, return_length=True)
    _refuse_many(sizes.sum() - len(places), "nearest")
    if tied := int((sizes > count + 1).sum()):
        notes.append(
            f"{WARNING}for {counted(tied, 'node')}, several are equally far at the last place; all count as nearest."
        )
    found = []
    for size in np.unique(sizes[sizes > 1]):
        nodes = np.flatnonzero(sizes == size)
        found.append(np.column_stack([nodes.repeat(size), tree.query(places[nodes], size)[1].ravel()]))
    pairs = np.concatenate([np.empty((0, 2), int), *found])
    return pairs[pairs[:, 0] != pairs[:, 1]]


def from_coordinates(columns: Mapping[str, Column], ids: list[str], settings: Settings, notes: list[str]) -> Relation:
    """With neither `radius` nor `nearest` it has no ties, and only gives distances to another relation's."""
    places, globe = _places(columns, ids, settings, notes), settings.get("metric") == "great_circle"
    radius = settings.get("radius", np.inf)
    radius = 2 * _EARTH * np.sin(min(radius / 2 / _EARTH, np.pi / 2)) if globe else radius
    directed = "nearest" in settings and "symmetrise" not in settings
    if "nearest" in settings:
        pairs = _nearest(places, settings["nearest"], radius, notes)
    else:
        pairs = _within(places, radius) if "radius" in settings else np.empty((0, 2), int)
    keys = np.sort(pair_keys(*(pairs if directed else np.sort(pairs, axis=1)).T))
    mutual = settings.get("symmetrise") == "both" and "nearest" in settings
    ties = key_pairs(keys[1:][keys[1:] == keys[:-1]] if mutual else distinct(keys))
    values = {DISTANCE: Column(DISTANCE, distances(places, globe, ties))}
    return Relation(ties, directed, values, places=places, on_a_globe=globe)
