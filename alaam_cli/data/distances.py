"""The distance between two nodes that have coordinates."""

import numpy as np

from alaam_cli.arrays import Floats, Ints

DISTANCE = "distance"
EARTH_RADIUS = 6371.0088  # the mean, in kilometres


def distances(places: Floats, on_a_globe: bool, pairs: Ints) -> Floats:
    straight = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(straight / 2 / EARTH_RADIUS, 1)) if on_a_globe else straight
