"""Hamiltonian steps that follow a standard normal exactly, and only the rest by leaps (Shahbaba et al. 2014)."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.inference.posterior.move import STEP_JITTER

FIRST_LEAP = 0.4
_TRAJECTORY, _MOST_LEAPS = 1.6, 48  # a quarter turn of a normal posterior is pi / 2

Survey = Callable[[Floats], tuple[Floats, Floats]]  # the log density at whitened points, and its gradient


def leaps(step: float) -> int:
    return min(math.ceil(_TRAJECTORY / step), _MOST_LEAPS)


def trajectories(
    survey: Survey, whitened: Floats, step: float, count: int, generator: np.random.Generator
) -> Iterator[tuple[Floats, Bools]]:
    """Moves `whitened` in place. After each iteration it yields the log densities, and which rows have moved."""
    heights, slopes = survey(whitened)
    forces = slopes + whitened
    for _ in range(count):
        angle = min(step, _TRAJECTORY) * generator.uniform(*STEP_JITTER, (len(whitened), 1))
        moved, momentum, force = whitened, generator.standard_normal(whitened.shape), forces
        energy = (momentum**2).sum(axis=1) / 2 - heights
        for _ in range(leaps(step)):
            momentum = momentum + angle / 2 * force
            moved, momentum = (
                np.cos(angle) * moved + np.sin(angle) * momentum,
                np.cos(angle) * momentum - np.sin(angle) * moved,
            )
            moved = moved.clip(-1e6, 1e6)  # a trajectory that has flown off must still be finite, to be rejected
            height, slope = survey(moved)
            force = slope + moved
            momentum = momentum + angle / 2 * force
        taken = generator.standard_exponential(len(whitened)) > (momentum**2).sum(axis=1) / 2 - height - energy
        whitened[taken], heights[taken], forces[taken] = moved[taken], height[taken], force[taken]
        yield heights, taken
