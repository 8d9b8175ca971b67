"""Simulation error, from leaving out some of its chains in turn. Chains share nothing."""

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.inference.simulation.layout import LANES

REPLICATES = 2 * LANES  # the fewest chains that any simulation has


def memberships(chains: int) -> Bools:
    """A row for the whole, and then one for each replicate: the chains that it keeps."""
    return np.arange(chains) % REPLICATES != np.arange(-1, REPLICATES)[:, None]


def deviations(replicates: Floats) -> Floats:
    """Along the first axis, scaled so that their squares sum to the variance."""
    return (replicates - replicates.mean(axis=0)) * np.sqrt((REPLICATES - 1) / REPLICATES)
