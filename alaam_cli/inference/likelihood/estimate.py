"""The interface to a simulated psi. Its kinds are in pool.py, phases.py, blocks.py and strip.py."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.frozen import frozen
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.simulation.jumps import Jumps
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_COLUMNS_A_BLOCK = 64
_NEGLIGIBLE_LOG_WEIGHT = -60


@frozen
class Request:
    """What to simulate for one component."""

    design_points: Floats  # in the component's local coordinates: where psi is wanted
    size: float  # the number of independent simulations that the result should be worth
    leverage: float  # how many of the parameters this component determines
    rough: bool  # whether it is for the search, which needs no check
    states: int  # how many simulated outcome vectors may be kept
    on_a_ridge: bool = False  # whether the design points may lie along one
    needed_ladders: bool = False  # the last time
    was_normal: bool = True  # likewise, as far as is known


class Evaluator(Protocol):
    """Gives psi, and if asked its gradient, at points in its own coordinates."""

    @property
    def cost(self) -> float: ...

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]: ...


@frozen
class Summand:
    """A part of psi, whose evaluator takes `points[:, columns] @ loading`."""

    evaluator: Evaluator
    columns: Ints
    loading: Floats


@frozen(eq=False)
class Estimate(ABC):
    """One component's simulated psi, for points in its local coordinates.

    Its fields are arrays and numbers, and perhaps `parts` that are estimates too. That is all that a run file stores.
    """

    KIND: ClassVar[str]  # its name in a run file
    ASSUMES_A_SHAPE: ClassVar[bool]  # if so, it is smooth, and goes on sensibly beyond its anchors

    fault: str  # why it cannot be trusted, if it cannot
    sweeps: int  # that turn a start in the right phase into a fresh draw
    jump_start: Ints
    jump_places: Ints

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_start, self.jump_places)

    @property
    def smoothness(self) -> float:
        """The number of smooth directions that its error is spread over, or 1 if that error can have any shape."""
        return 1

    @property
    def needed_ladders(self) -> bool:
        return False

    @property
    def is_normal(self) -> bool:
        """Whether it has shown that each phase is nearly normal."""
        return self.ASSUMES_A_SHAPE and not self.fault

    @property
    def is_rough(self) -> bool:
        """Whether it was made for the search, and so says little of the posterior's own region."""
        return False

    @property
    def least_sweeps(self) -> int:
        """The sweeps that a plain chain has been seen to need, to forget its start."""
        return 0

    @property
    def is_full(self) -> bool:
        """Whether more simulation could not make it more precise."""
        return False

    @property
    def has_one_phase(self) -> bool:
        """Whether it has shown that."""
        return False

    @classmethod
    @abstractmethod
    def described(cls, estimates: Sequence[Any]) -> str:
        """Says in a few words what these estimates of this kind hold."""

    @classmethod
    @abstractmethod
    def summands(cls, pairs: Sequence[tuple[Component, Any]], extrapolated: bool) -> list[Summand]:
        """What these components, each with its estimate of this kind, add to psi. See `PoolSum` for `extrapolated`."""

    @abstractmethod
    def errors(self, component: Component, points: Floats) -> Floats:
        """The (replicate, point) jackknife deviations of psi."""

    def guessed(self, component: Component, points: Floats) -> Floats:
        """The part of psi at each point that is `extrapolated`, and that no simulation stands behind."""
        return np.zeros(len(points))

    @abstractmethod
    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        """Draws a row of outcomes from the model at each point."""

    @abstractmethod
    def with_level(
        self, component: Component, point: Floats, error: float, budget: float, stream: Stream
    ) -> "Estimate":
        """Measures the level of psi near this point, to this error if `budget` nanoseconds allow."""


def _pick(weights: Floats, generator: np.random.Generator) -> Ints:
    totals = np.cumsum(weights, axis=1, dtype=float)
    return (totals[:, :-1] <= generator.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)


def choose(log_weights: Floats, rows: Ints, generator: np.random.Generator) -> Ints:
    """Draws a column for each entry of `rows`, by the weights in that row.

    It draws a block of columns and then one within it, which spares a running sum over all of them.
    """
    weights = log_weights - log_weights.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(weights, _NEGLIGIBLE_LOG_WEIGHT, out=weights), out=weights)
    if weights.shape[1] > _COLUMNS_A_BLOCK and weights.shape[1] % LANES:
        weights = np.pad(weights, ((0, 0), (0, -weights.shape[1] % _COLUMNS_A_BLOCK)))
    block_size = math.gcd(weights.shape[1], _COLUMNS_A_BLOCK)
    weights = weights.reshape(len(weights), -1, block_size)
    blocks = _pick((weights @ np.ones(block_size, weights.dtype))[rows], generator)
    return blocks * block_size + _pick(weights[rows, blocks], generator)


def runs_of(points: Floats) -> tuple[Floats, Ints]:
    """The points without immediate repeats, and the row of each among those."""
    new = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
    return points[new], np.cumsum(new) - 1
