"""What a simulated component's psi is asked, whichever way it was simulated."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.simulation.series import Jumps
from alaam_cli.inference.streams import Stream

_BLOCK, _NEGLIGIBLE = 64, -60


@dataclass(frozen=True)
class Request:
    """What to simulate for one component."""

    cloud: Floats  # points, in its own coordinates, that show where psi is wanted
    size: float  # the independent simulations that the result should be worth
    leverage: float  # how many of the parameters it determines
    rough: bool  # for a search, which needs no check
    states: int  # how many may be kept
    pooled_before: bool = False  # whether it needed ladders the last time


@dataclass(frozen=True, eq=False)
class Estimate(ABC):
    """Its fields are arrays and numbers, which is all that a run file stores. Points are in the component's own
    coordinates."""

    fault: str  # why it cannot be trusted, if it cannot
    sweeps: int  # that make a start in the right phase a fresh draw
    jump_start: Ints
    jump_places: Ints

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_start, self.jump_places)

    @property
    def smoothness(self) -> float:
        """The number of smooth directions that its error is spread over, or 1 if that error can have any shape."""
        return 1

    @abstractmethod
    def errors(self, component: Component, points: Floats) -> Floats:
        """(replicate, point) deviations of psi."""

    @abstractmethod
    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        """A row of outcomes at each point."""

    @abstractmethod
    def levelled(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Estimate":
        """With psi itself near this point, and not only its changes, to this error if `budget` nanoseconds allow."""


def _pick(weights: Floats, generator: np.random.Generator) -> Ints:
    totals = np.cumsum(weights, axis=1, dtype=float)
    return (totals[:, :-1] <= generator.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)


def choose(log_weights: Floats, rows: Ints, generator: np.random.Generator) -> Ints:
    """A column for each entry of `rows`, with the chances in that row: first a block of columns, then one in it."""
    weights = log_weights - log_weights.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(weights, _NEGLIGIBLE, out=weights), out=weights)
    weights = weights.reshape(len(weights), -1, math.gcd(weights.shape[1], _BLOCK))
    blocks = _pick((weights @ np.ones(weights.shape[2], weights.dtype))[rows], generator)
    return blocks * weights.shape[2] + _pick(weights[rows, blocks], generator)


def runs_of(points: Floats) -> tuple[Floats, Ints]:
    """The points without immediate repeats, and the row of each among those."""
    new = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
    return points[new], np.cumsum(new) - 1
