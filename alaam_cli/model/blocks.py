"""Blocks of parameters. A *point* is a row of parameters, in which each block has a name and a place."""

from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen


class Parameters(Enum):
    """The name of a block."""

    TERMS = auto()  # one for each term. Where terms vary between groups, these are the means
    DEVIATIONS = auto()  # each group's from those means
    MECHANISM = auto()  # of a logistic model for why outcomes are missing
    SPREADS = auto()  # the sds and correlations between groups
    ALPHA = auto()  # an LNAM's network parameter


@frozen
class ParameterBlocks:
    """The blocks of one kind of point, in their order. A block that a model lacks has the size 0."""

    sizes: Mapping[Parameters, int]

    def places(self, *blocks: Parameters) -> slice:
        """Returns where these blocks lie. They must be neighbours, and be given in their order."""
        order = list(self.sizes)
        first = order.index(blocks[0])
        if tuple(order[first : first + len(blocks)]) != blocks:
            raise ValueError(f"{blocks} are not neighbours in {order}")
        start = sum(self.sizes[block] for block in order[:first])
        return slice(start, start + sum(self.sizes[block] for block in blocks))

    def take(self, points: Floats, *blocks: Parameters) -> Floats:
        """Returns a view of these blocks, along the last axis."""
        return points[..., self.places(*blocks)]

    def joined(self, parts: Mapping[Parameters, Floats]) -> Floats:
        """Makes points from a part for each block."""
        return np.concatenate([parts[block] for block in self.sizes], axis=-1)
