"""The grouped jackknife, which gives a simulation's error by leaving out some of its independent chains in turn."""

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.inference.simulation.layout import LANES

REPLICATES = 2 * LANES  # the fewest chains that any simulation has


def memberships(chains: int) -> Bools:
    """Which chains each estimate keeps. The first row is for the whole, and then each replicate has one."""
    return np.arange(chains) % REPLICATES != np.arange(-1, REPLICATES)[:, None]


def deviations(replicates: Floats) -> Floats:
    """The replicates' deviations from their mean, along the first axis, scaled so that squares sum to the variance."""
    return (replicates - replicates.mean(axis=0)) * np.sqrt((REPLICATES - 1) / REPLICATES)
