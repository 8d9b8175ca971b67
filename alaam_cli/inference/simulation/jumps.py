"""Gibbs chains that go on from call to call, with jumps for tight groups that single updates cannot turn over."""

from copy import copy
from dataclasses import field

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Bools, Floats, Ints, ranges, starts, to_vectors
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.workers import chunks

_HELD_BOTH_PHASES, _TAKEN = 0, 1  # what the kernel counts, for each group that may jump
_FEWEST_RECORDS_A_CALL = 8


@frozen(eq=False)
class Jumps:
    """The groups of nodes that may jump, as compressed rows of places in the scan. By default there are none."""

    start: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    places: Ints = field(default_factory=lambda: np.zeros(0, np.int32))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    def _cost_in_sweeps(self, simulator: Simulator) -> float:
        return costs.UPDATES_A_JUMP * float(simulator.shares_of_a_sweep[self.places].sum()) if len(self.places) else 0

    def interval(self, simulator: Simulator) -> int:
        """The sweeps between jumps at which jumps take no more than their share of the time."""
        return max(1, round(self._cost_in_sweeps(simulator) / control.Jumps.TIME_SHARE))

    def slowdown(self, simulator: Simulator) -> float:
        """The time of a chain with these jumps, over that of one without."""
        return 1 + self._cost_in_sweeps(simulator) / self.interval(simulator)

    def only(self, chosen: Bools) -> "Jumps":
        sizes = self.sizes[chosen]
        return Jumps(starts(sizes), self.places[ranges(self.start[:-1][chosen], sizes)])


class Chains:
    """A chain for each row of `thetas`. `state` has their outcomes as bit masks, a row for each group of LANES."""

    def __init__(
        self, simulator: Simulator, thetas: Floats, state: np.ndarray, seeds: np.ndarray, jumps: Jumps
    ) -> None:
        self.simulator = simulator
        self.size = len(simulator.scan)
        self.scanned = state.take(simulator.scan, axis=1)  # the state, with the nodes in the order of the scan
        self._thetas = to_vectors(thetas, LANES)
        self._seeds = seeds
        self._use(jumps)

    def _use(self, jumps: Jumps) -> None:
        self.jumps = jumps
        self._counts = np.zeros((len(self.scanned), len(jumps.start), 2), np.int32)

    def move_to(self, thetas: Floats) -> None:
        self._thetas = to_vectors(thetas, LANES)

    def copied(self) -> "Chains":
        """Chains that go on from here by themselves."""
        other = copy(self)
        other.scanned = self.scanned.copy()
        other._seeds = self._seeds.copy()
        other._use(self.jumps)
        return other

    @property
    def state(self) -> np.ndarray:
        return self.scanned.take(self.simulator.place, axis=1)

    def cost(self, sweeps: int) -> float:
        """The nanoseconds of this many sweeps of one chain."""
        return self.simulator.cost(Effort(sweeps)) * self.jumps.slowdown(self.simulator)

    def _run(
        self, sweeps: int, interval: int, records: int = 0, thin: int = 1, kept: int = 0
    ) -> tuple[Floats, np.ndarray]:
        """Runs `sweeps`, and then `thin` more for each record. Returns what `record` does."""
        groups = len(self.scanned)
        simulator = self.simulator
        statistics = np.empty((groups, records, *self._thetas.shape[1:]))
        states = np.empty((groups, kept, self.size), np.uint16)

        def task(part: slice) -> None:
            space = simulator.jumping(self.jumps.start, self.jumps.places)
            for group in range(part.start, part.stop):
                chain = self._thetas[group], self.scanned[group], self._seeds[group]
                outputs = statistics[group], states[group], self._counts[group]
                lanes.record(space, *chain, sweeps, thin, interval, *outputs)

        groups_a_task = costs.Task.RECORDING / LANES / self.cost(sweeps + records * thin)
        simulator.workers.map(task, chunks(groups, max(1, int(groups_a_task))))
        by_chain = statistics.transpose(1, 0, 3, 2).reshape(records, groups * LANES, statistics.shape[2])
        return by_chain, states.take(simulator.place, axis=2).swapaxes(0, 1)

    def advance(self, sweeps: int) -> None:
        self._run(sweeps, self.jumps.interval(self.simulator))

    def record(self, count: int, thin: int, kept: int = 0) -> tuple[Floats, np.ndarray]:
        """Makes `count` records, `thin` sweeps apart.

        Returns their (record, chain, term) statistics, and the (record, group, node) states of the last `kept`.
        """
        records_a_call = max(_FEWEST_RECORDS_A_CALL, int(costs.Task.RECORDS / LANES / self.cost(thin)))
        parts = []
        for part in chunks(count, records_a_call):
            records = part.stop - part.start
            kept_here = int(np.clip(kept - count + part.stop, 0, records))
            parts.append(self._run(0, self.jumps.interval(self.simulator), records, thin, kept_here))
            self.simulator.workers.progress.advance(records_a_call / (count - part.start))
        statistics, states = zip(*parts, strict=True)
        return np.concatenate(statistics), np.concatenate(states)

    def record_with_controls(self, count: int, thin: int, rows: Floats) -> tuple[Floats, Floats]:
        """Makes `count` records of the statistics, and of some control variates.

        Those are the sums of these (node, control) rows, each times its node's outcome less its chance given the
        others. They have mean 0, and follow a statistic closely where the dependence is weak.
        """
        simulator = self.simulator
        interval = self.jumps.interval(self.simulator)
        scanned_rows = np.ascontiguousarray(rows[simulator.scan], np.float32)

        def controls(group: int) -> Floats:
            space = simulator.workspace(Effort(0), False)
            return lanes.residual_sums(space, self._thetas[group], self.scanned[group], scanned_rows).T

        statistics = []
        sums = []
        for done in range(count):
            statistics.append(self._run(0, interval, 1, thin)[0][0])
            sums.append(np.concatenate(simulator.workers.map(controls, range(len(self.scanned)))))
            simulator.workers.progress.advance(1 / (count - done))
        return np.array(statistics), np.array(sums, float)

    def _jumps_counted(self, event: int) -> Jumps:
        return self.jumps.only(self._counts[:, :-1, event].sum(axis=0) > 0)

    def learn_jumps(self) -> None:
        """Tries every tight group, and keeps those that have two phases in some chain."""
        candidates = Jumps(*self.simulator.groups)
        self._use(candidates.only(candidates.sizes >= control.Jumps.SMALLEST_GROUP))
        self._run(control.Jumps.TRIALS, interval=1)
        self._use(self._jumps_counted(_HELD_BOTH_PHASES))

    @property
    def taken(self) -> Jumps:
        """The jumps that some chain has made."""
        return self._jumps_counted(_TAKEN)
