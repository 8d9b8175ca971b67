"""Chains that go on from call to call, with jumps for the groups that single updates cannot turn over."""

from dataclasses import dataclass, field

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Floats, Ints, ranges, starts, to_vectors
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.workers import chunks

_CALL_NANOSECONDS = 2e8
_JUMP_VISITS = 5  # a jump costs about as much as this many updates of each of its nodes
_JUMP_TIME = 4  # times that of the sweeps
_SMALLEST_JUMP, _TRIALS = 8, 2


@dataclass(frozen=True, eq=False)
class Jumps:
    """Sets of nodes, as `Simulator.groups` gives them."""

    start: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    places: Ints = field(default_factory=lambda: np.zeros(0, np.int32))

    def interval(self, size: int) -> int:
        """The sweeps between jumps, at which jumps take no more than their share of the time."""
        return max(1, round(_JUMP_VISITS * len(self.places) / size / _JUMP_TIME))

    def slowdown(self, size: int) -> float:
        return 1 + _JUMP_VISITS * len(self.places) / size / self.interval(size)

    def only(self, chosen: np.ndarray) -> "Jumps":
        sizes = np.diff(self.start)[chosen]
        return Jumps(starts(sizes), self.places[ranges(self.start[:-1][chosen], sizes)])


class Chains:
    """Each has its own theta. `state` is in whole groups of LANES."""

    def __init__(
        self, simulator: Simulator, thetas: Floats, state: np.ndarray, seeds: np.ndarray, jumps: Jumps
    ) -> None:
        self.simulator, self._thetas, self._seeds, self.jumps = simulator, to_vectors(thetas, LANES), seeds, jumps
        self.scanned = state.take(simulator.scan, axis=1)

    @property
    def state(self) -> np.ndarray:
        return self.scanned.take(self.simulator.place, axis=1)

    def cost(self, sweeps: int) -> float:
        return self.simulator.cost(Effort(sweeps)) * self.jumps.slowdown(len(self.simulator.scan))

    def _run(self, sweeps: int, count: int, thin: int, interval: int, held: Ints | None = None) -> Floats:
        def task(group: int) -> Floats:
            statistics = np.empty((count, *self._thetas.shape[1:]))
            space, counts = (
                self.simulator.jumping(self.jumps.start, self.jumps.places),
                None if held is None else held[group],
            )
            lanes.record(
                space,
                self._thetas[group],
                self.scanned[group],
                self._seeds[group],
                sweeps,
                thin,
                interval,
                statistics,
                counts,
            )
            return statistics.transpose(0, 2, 1)

        return np.concatenate(self.simulator.workers.map(task, range(len(self.scanned))), axis=1)

    def advance(self, sweeps: int) -> None:
        self._run(sweeps, 0, 1, self.jumps.interval(len(self.simulator.scan)))

    def record(self, count: int, thin: int) -> Floats:
        """(record, chain, term) statistics, in calls that are short enough to report progress between."""
        size, parts = max(8, int(_CALL_NANOSECONDS / LANES / self.cost(thin))), []
        for part in chunks(count, size):
            parts.append(self._run(0, part.stop - part.start, thin, self.jumps.interval(len(self.simulator.scan))))
            self.simulator.workers.progress.advance(size / (count - part.start))
        return np.concatenate(parts)

    def learn_jumps(self) -> None:
        """Tries every tight group, and keeps those that hold to both phases in some chain."""
        every = Jumps(*self.simulator.groups)
        self.jumps = every.only(np.diff(every.start) >= _SMALLEST_JUMP)
        held = np.zeros((len(self.scanned), len(self.jumps.start)), np.int32)
        self._run(_TRIALS, 0, 1, 1, held)
        self.jumps = self.jumps.only(held[:, :-1].sum(axis=0) > 0)
