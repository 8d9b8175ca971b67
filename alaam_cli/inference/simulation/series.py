"""Chains that go on from call to call, with jumps for the groups that single updates cannot turn over."""

from dataclasses import dataclass, field

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Floats, Ints, ranges, starts, to_vectors
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.workers import chunks

_TASK_NANOSECONDS, _CALL_NANOSECONDS = 1e6, 2e8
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
        self.simulator, self._thetas, self._seeds = simulator, to_vectors(thetas, LANES), seeds
        self.scanned = state.take(simulator.scan, axis=1)
        self._use(jumps)

    def _use(self, jumps: Jumps) -> None:
        self.jumps, self._counts = jumps, np.zeros((len(self.scanned), len(jumps.start), 2), np.int32)

    @property
    def state(self) -> np.ndarray:
        return self.scanned.take(self.simulator.place, axis=1)

    def cost(self, sweeps: int) -> float:
        return self.simulator.cost(Effort(sweeps)) * self.jumps.slowdown(len(self.simulator.scan))

    def _run(
        self, sweeps: int, interval: int, count: int = 0, thin: int = 1, kept: int = 0
    ) -> tuple[Floats, np.ndarray]:
        groups, simulator = len(self.scanned), self.simulator
        statistics = np.empty((groups, count, *self._thetas.shape[1:]))
        states = np.empty((groups, kept, self.scanned.shape[1]), np.uint16)

        def task(part: slice) -> None:
            space = simulator.jumping(self.jumps.start, self.jumps.places)
            for group in range(part.start, part.stop):
                chain = self._thetas[group], self.scanned[group], self._seeds[group]
                lanes.record(
                    space, *chain, sweeps, thin, interval, statistics[group], states[group], self._counts[group]
                )

        size = _TASK_NANOSECONDS / LANES / self.cost(sweeps + count * thin)
        simulator.workers.map(task, chunks(groups, max(1, int(size))))
        by_chain = statistics.transpose(1, 0, 3, 2).reshape(count, groups * LANES, statistics.shape[2])
        return by_chain, states.take(simulator.place, axis=2).swapaxes(0, 1)

    def advance(self, sweeps: int) -> None:
        self._run(sweeps, self.jumps.interval(len(self.simulator.scan)))

    def record(self, count: int, thin: int, kept: int = 0) -> tuple[Floats, np.ndarray]:
        """(record, chain, term) statistics and the last (record, group, node) states, with progress on the way."""
        size, parts = max(8, int(_CALL_NANOSECONDS / LANES / self.cost(thin))), []
        for part in chunks(count, size):
            length, interval = part.stop - part.start, self.jumps.interval(len(self.simulator.scan))
            parts.append(self._run(0, interval, length, thin, int(np.clip(kept - count + part.stop, 0, length))))
            self.simulator.workers.progress.advance(size / (count - part.start))
        statistics, states = zip(*parts, strict=True)
        return np.concatenate(statistics), np.concatenate(states)

    def learn_jumps(self) -> None:
        """Tries every tight group, and keeps those that hold to both phases in some chain."""
        every = Jumps(*self.simulator.groups)
        self._use(every.only(np.diff(every.start) >= _SMALLEST_JUMP))
        self._run(_TRIALS, interval=1)
        self._use(self.jumps.only(self._counts[:, :-1, 0].sum(axis=0) > 0))

    @property
    def taken(self) -> Jumps:
        """Those that some chain has made."""
        return self.jumps.only(self._counts[:, :-1, 1].sum(axis=0) > 0)
