"""Simulates outcomes by Markov chains, for many parameter values at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Floats, Ints
from alaam_cli.errors import counted
from alaam_cli.inference.layout import LANES, instruction_set, lay_out, tight_sets
from alaam_cli.inference.streams import Stream
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.workers import Workers, chunks

_TASK_NANOSECONDS = 2e6


@dataclass(frozen=True)
class Effort:
    """How long a chain runs, and whether each sweep also flips whole groups."""

    sweeps: int
    flips: bool = False

    def __str__(self) -> str:
        return counted(self.sweeps, "sweep") + " with group flips" * self.flips


def lane_seeds(generator: np.random.Generator, groups: int) -> np.ndarray:
    return generator.integers(1, 2**32, (groups, 4 * LANES), np.uint32)


def whole_groups(count: float) -> int:
    return -(-int(count) // LANES) * LANES


def _by_lane(points: Floats) -> Floats:
    return np.ascontiguousarray(points.reshape(-1, LANES, points.shape[1]).transpose(0, 2, 1))


class Simulator:
    """A point is theta, then perhaps an offset for each node's field. Points come in whole groups of LANES.

    States are bit masks, a row for each group, and are advanced in place.
    """

    def __init__(self, polynomial: Polynomial, workers: Workers, update: str = "gibbs") -> None:
        self.polynomial, self.workers, self.update = polynomial, workers, update
        self._graph = lay_out(polynomial)
        self._isa = instruction_set()

    @cached_property
    def _tight_sets(self) -> tuple[Ints, Ints]:
        return tight_sets(self.polynomial)

    def cost(self, effort: Effort) -> float:
        """Roughly the nanoseconds for one lane. It is never measured: decisions must not depend on the machine."""
        single, pairs, triples = (len(block.nodes) for block in self.polynomial.orders)
        visits = 1 + (len(self._tight_sets[1]) / max(single, 1) if effort.flips else 0)
        return (effort.sweeps * visits + 1) * (0.6 * single + 0.2 * pairs + 0.4 * triples) + 50

    def workspace(self, effort: Effort, with_offsets: bool) -> lanes.Workspace:
        graph = self._graph.with_flips(*self._tight_sets) if effort.flips else self._graph
        return lanes.Workspace(graph, self._isa, self.update == "metropolis", with_offsets)

    def _spread(
        self, task: Callable[[lanes.Workspace, slice], None], points: Floats, effort: Effort, steps: int
    ) -> None:
        size = max(1, int(_TASK_NANOSECONDS / (LANES * steps * self.cost(effort))))
        with_offsets = points.shape[1] > self.polynomial.terms
        self.workers.map(
            lambda part: task(self.workspace(effort, with_offsets), part), chunks(len(points) // LANES, size)
        )

    def run(self, points: Floats, state: np.ndarray, effort: Effort, stream: Stream) -> Floats:
        """The statistics of the new states."""
        parameters, seeds = _by_lane(points), lane_seeds(stream.generator(), len(state))
        statistics = np.empty((len(state), self.polynomial.terms, LANES))

        def task(space: lanes.Workspace, part: slice) -> None:
            lanes.simulate(space, parameters[part], state[part], seeds[part], effort.sweeps, statistics[part])

        self._spread(task, points, effort, 1)
        return statistics.transpose(0, 2, 1).reshape(len(points), -1) + self.polynomial.constant

    def statistics(self, state: np.ndarray) -> Floats:
        return self.run(np.zeros((len(state) * LANES, self.polynomial.terms)), state, Effort(0), Stream(0))

    def anneal(
        self, origins: Floats, targets: Floats, state: np.ndarray, steps: int, effort: Effort, stream: Stream
    ) -> Floats:
        """Logs of unbiased estimates of exp(psi(target) - psi(origin)), from states in equilibrium at the origins."""
        first, last, seeds = _by_lane(origins), _by_lane(targets), lane_seeds(stream.generator(), len(state))
        weights = np.empty((len(state), LANES))

        def task(space: lanes.Workspace, part: slice) -> None:
            lanes.anneal(space, first[part], last[part], state[part], seeds[part], steps, effort.sweeps, weights[part])

        self._spread(task, origins, effort, steps)
        return weights.ravel() + (targets - origins)[:, : self.polynomial.terms] @ self.polynomial.constant
