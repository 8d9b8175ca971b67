"""Split Hamiltonian Monte Carlo (Shahbaba et al. 2014), in whitened coordinates.

A standard normal's trajectory is a rotation, which is followed exactly. Only the rest of the posterior needs leapfrog
steps, so a step is an angle.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.inference import control

_FARTHEST = 1e6  # a trajectory that has flown off must still be finite, to be rejected

DensityAndGradient = Callable[[Floats], tuple[Floats, Floats]]  # the log density at whitened points, and its gradient


def leaps(step: float) -> int:
    """The leapfrog steps in a trajectory."""
    return min(math.ceil(control.Proposal.TRAJECTORY / step), control.Proposal.MOST_LEAPS)


def _rotated(position: Floats, momentum: Floats, angle: Floats) -> tuple[Floats, Floats]:
    cosine = np.cos(angle)
    sine = np.sin(angle)
    return (cosine * position + sine * momentum).clip(-_FARTHEST, _FARTHEST), cosine * momentum - sine * position


def trajectories(
    evaluate: DensityAndGradient, whitened: Floats, step: float, count: int, generator: np.random.Generator
) -> Iterator[tuple[Floats, Bools]]:
    """Moves `whitened` in place, `count` times. After each it yields the log densities, and which rows have moved."""
    log_densities, gradients = evaluate(whitened)
    forces = gradients + whitened  # beyond the standard normal's
    for _ in range(count):
        jitter = generator.uniform(*control.Proposal.JITTER, (len(whitened), 1))
        angle = min(step, control.Proposal.TRAJECTORY) * jitter
        position = whitened
        force = forces
        momentum: Floats = generator.standard_normal(whitened.shape)
        first_energy = (momentum**2).sum(axis=1) / 2 - log_densities
        for _ in range(leaps(step)):
            position, momentum = _rotated(position, momentum + angle / 2 * force, angle)
            log_density, gradient = evaluate(position)
            force = gradient + position
            momentum = momentum + angle / 2 * force
        energy_rise = (momentum**2).sum(axis=1) / 2 - log_density - first_energy
        accepted = generator.standard_exponential(len(whitened)) > energy_rise
        whitened[accepted] = position[accepted]
        log_densities[accepted] = log_density[accepted]
        forces[accepted] = force[accepted]
        yield log_densities, accepted
