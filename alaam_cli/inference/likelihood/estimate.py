"""What a simulated component's psi is asked, whichever way it was simulated."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.simulation.series import Jumps
from alaam_cli.inference.streams import Stream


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


def choose(log_weights: Floats, rows: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A column for each entry of `rows`, with the chances in that row."""
    totals = np.cumsum(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), axis=1, dtype=float)
    totals = totals / totals[:, -1:] + np.arange(len(totals))[:, None]
    places = np.searchsorted(totals.ravel(), rows + generator.random(len(rows)), side="right")
    return np.minimum(places - rows * totals.shape[1], totals.shape[1] - 1)
