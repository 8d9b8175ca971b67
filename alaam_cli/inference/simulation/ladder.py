"""Replica exchange (Geyer 1991) along a ladder of models, from independent outcomes to the one that is wanted.

A ladder carries chains between phases. It also measures psi, which is known at its foot.

The foot is the reference: independent outcomes with given log odds. A rung at heat t, from 0 to 1, has the energy
(1 - t) reference . y + t theta . z(y). The gap of a state is its second energy less its first.
"""

from functools import partial

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Bools, Floats, spread_rows, to_vectors
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.simulation.coalescence import in_turn
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Jumps
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import chunks

_FEWEST_SCANS_A_CALL = 8


@frozen
class Records:
    """What a run of ladders gives: draws from their top rungs, and bridges that measure psi there."""

    statistics: Floats  # (record, ladder, term)
    states: np.ndarray  # (record, group, node): those of the last few records
    reference_psi: float
    log_sums: Floats  # (half of the run, way up or down, step, ladder): the two sides of each step's bridge

    def _psi(self, log_sums: Floats) -> Floats:
        """Estimates psi by a geometric bridge between each pair of rungs (Meng & Wong 1996)."""
        upward, downward = log_sums
        return self.reference_psi + (upward - downward).sum(axis=0)

    def psi_by_ladder(self) -> tuple[Floats, float]:
        """Each ladder's psi, and their mean variance. Each half has twice a short run's bias, which removes it."""
        first, second = map(self._psi, self.log_sums)
        whole = self._psi(np.logaddexp(*self.log_sums))
        return 2 * whole - (first + second) / 2, float(np.mean((first - second) ** 2) / 4)

    def joint_psi(self, members: Bools) -> Floats:
        """psi from the ladders that each row of `members` marks. They must share their theta."""
        log_sums = np.logaddexp(*self.log_sums)
        largest = log_sums.max(axis=2, keepdims=True)
        return self._psi(largest + np.log(np.exp(log_sums - largest) @ members.T + 1e-300))


class Ladders:
    """A ladder for each row of `thetas`, in whole groups of LANES. They start from the rows of `starts` in turn.

    A scan sweeps every rung once, and then offers swaps between neighbouring rungs.
    """

    def __init__(
        self,
        simulator: Simulator,
        thetas: Floats,
        reference: Floats,
        heats: Floats,
        starts: np.ndarray,
        jumps: Jumps,
        stream: Stream,
    ) -> None:
        self.simulator = simulator
        self._thetas = to_vectors(thetas, LANES)
        self._reference = reference[simulator.scan].astype(np.float32)
        self._heats = heats.astype(np.float32)
        self._jumps = jumps
        self._interval = jumps.interval(simulator)
        self.groups = len(self._thetas)
        self.rungs = len(heats)
        self._states = in_turn(starts, self.groups).take(simulator.scan, axis=1)[:, None].repeat(self.rungs, axis=1)
        self._renewed = np.zeros((self.groups, self.rungs), np.uint16)  # the lanes whose state has been at the foot
        self._seeds = lane_seeds(stream.generator(), self.groups)
        self.renewal_scans = 0  # that `burn_in` took to renew the states
        self.cost = self.rungs * simulator.cost(Effort(1)) / 2 * jumps.slowdown(simulator)  # of one ladder's scan

    @property
    def renewed_share(self) -> float:
        """The share of the states in the upper half that have been at the foot, and so have forgotten their start."""
        return float(np.bitwise_count(self._renewed[:, self.rungs // 2 :]).mean() / LANES)

    @property
    def top_outcomes(self) -> np.ndarray:
        """A row for each ladder."""
        return unpack(self._states[:, -1].take(self.simulator.place, axis=1))

    @property
    def reference_psi(self) -> float:
        return self.simulator.polynomial.indicators.log_partition(self._reference[self.simulator.place].astype(float))

    def _scan(self, group: int, scans: int, swaps: bool, records: int = 0, kept: int = 0) -> tuple[np.ndarray, ...]:
        """Scans one group's ladders. Returns every scan's gaps, the records' statistics, and the last states."""
        size = len(self._reference)
        gaps = np.empty((scans, self.rungs, LANES))
        statistics = np.empty((records, *self._thetas.shape[1:]))
        states = np.empty((kept, size), np.uint16)
        space = self.simulator.jumping(self._jumps.start, self._jumps.places)
        ladder = self._thetas[group], self._reference, self._heats, self._states[group], self._renewed[group]
        lanes.climb(space, *ladder, self._seeds[group], swaps, self._interval, gaps, statistics, states)
        return gaps, statistics, states

    def _calls(self, count: int, scans_each: int = 1) -> list[slice]:
        """Cuts `count` pieces of work into calls of the kernel, between which progress is reported."""
        in_memory = max(_FEWEST_SCANS_A_CALL, control.Ladder.MOST_GAPS / LANES / self.rungs)
        scans = np.clip(costs.Task.LADDER_SCANS / LANES / self.cost, _FEWEST_SCANS_A_CALL, in_memory)
        return chunks(count, max(1, int(scans / scans_each)))

    def mean_gaps(self, scans: int, swaps: bool = True) -> Floats:
        """Runs this many scans, and returns the (rung, ladder) means of their gaps."""
        workers = self.simulator.workers
        total = np.zeros((self.rungs, self.groups * LANES))

        def summed_gaps(count: int, group: int) -> Floats:
            return self._scan(group, count, swaps)[0].sum(axis=0)

        for part in self._calls(scans):
            count = part.stop - part.start
            total += np.hstack(workers.map(partial(summed_gaps, count), range(self.groups)))
            workers.progress.advance(count / (scans - part.start))
        return total / scans

    def burn_in(self, most_scans: int) -> bool:
        """Runs until the states are renewed, and half as long again. Says whether `most_scans` were enough."""
        done = 0
        while done < most_scans and self.renewed_share < control.Ladder.RENEWED_SHARE:
            scans = max(_FEWEST_SCANS_A_CALL, 2 * self.rungs, done // 3)
            with self.simulator.workers.progress.stage("", 0.2):
                self.mean_gaps(scans)
            done += scans
        self.renewal_scans = done
        if self.renewed_share < control.Ladder.RENEWED_SHARE:
            return False
        self.mean_gaps(done // 2)
        return True

    def _bridge_sums(self, gaps: Floats) -> Floats:
        """(way up or down, step, lane): log sums over the scans of the weights that lead halfway to the next rung."""
        half_steps = np.diff(self._heats.astype(float))[:, None] / 2
        log_weights = np.stack([half_steps * gaps[:, :-1], -half_steps * gaps[:, 1:]], axis=1)
        largest = log_weights.max(axis=0)
        return largest + np.log(np.exp(log_weights - largest).sum(axis=0))

    def record(self, count: int, thin: int, kept: int) -> Records:
        """Makes an even `count` of records, `thin` scans apart, and keeps the states of the last `kept`."""
        workers = self.simulator.workers
        log_sums = np.full((2, self.groups, 2, self.rungs - 1, LANES), -np.inf)

        def task(half: int, part: slice, group: int) -> tuple[Floats, Floats]:
            records = part.stop - part.start
            records_left = count - half * count // 2 - part.stop
            kept_here = int(np.clip(kept - records_left, 0, records))
            gaps, values, last = self._scan(group, records * thin, True, records, kept_here)
            log_sums[half, group] = np.logaddexp(log_sums[half, group], self._bridge_sums(gaps))
            return values.transpose(0, 2, 1), last.take(self.simulator.place, axis=1)

        statistics = []
        states = []
        calls = [(half, part) for half in (0, 1) for part in self._calls(count // 2, thin)]
        for done, (half, part) in enumerate(calls):
            values, last = zip(*workers.map(partial(task, half, part), range(self.groups)), strict=True)
            statistics.append(np.concatenate(values, axis=1))
            states.append(np.stack(last, axis=1))
            workers.progress.advance(1 / (len(calls) - done))
        by_ladder = log_sums.transpose(0, 2, 3, 1, 4).reshape(2, 2, self.rungs - 1, -1)
        return Records(np.concatenate(statistics), np.concatenate(states), self.reference_psi, by_ladder)


def space_rungs(
    simulator: Simulator, thetas: Floats, reference: Floats, starts: np.ndarray, jumps: Jumps, stream: Stream
) -> Floats:
    """Finds heats that are evenly spaced in thermodynamic length, so that all neighbours swap about equally often."""
    settings = control.Ladder
    heats = np.linspace(0, 1, settings.FIRST_RUNGS)
    some_thetas = thetas[spread_rows(len(thetas), LANES)]
    for attempt in range(settings.PILOTS):
        pilot = Ladders(simulator, some_thetas, reference, heats, starts, jumps, stream.child(attempt))
        with simulator.workers.progress.stage("", 0):
            pilot.mean_gaps(settings.PILOT_SCANS // 2)  # to burn in
            rises = np.diff(pilot.mean_gaps(settings.PILOT_SCANS // 2), axis=0).mean(axis=1)
        lengths = np.sqrt(np.maximum(rises * np.diff(heats), 0)) + 1e-3
        distances = np.concatenate([[0], np.cumsum(lengths)])
        rungs = int(np.clip(np.ceil(distances[-1] / settings.SPACING) + 1, 2, settings.MOST_RUNGS))
        heats = np.interp(np.linspace(0, distances[-1], rungs), distances, heats)
        if lengths.max() < settings.COARSE_SPACING:
            break
    return heats


def integrate(
    simulator: Simulator, thetas: Floats, reference: Floats, burn: int, scans: int, stream: Stream
) -> tuple[Floats, np.ndarray]:
    """Estimates one phase's psi at each row of `thetas`, by thermodynamic integration with Gauss-Legendre points.

    The reference is that phase's mean field. It holds the chains in their phase, and makes the path short (after
    Frenkel & Ladd 1984). It also returns the outcomes at which each path ends.
    """
    points, weights = np.polynomial.legendre.leggauss(control.Ladder.QUADRATURE_POINTS)
    likeliest = simulator.polynomial.indicators.chances(reference) > 0.5
    ladders = Ladders(simulator, thetas, reference, (1 + points) / 2, likeliest[None], Jumps(), stream)
    with simulator.workers.progress.stage("", burn / (burn + scans)):
        ladders.mean_gaps(burn, swaps=False)
    psi = ladders.reference_psi + weights / 2 @ ladders.mean_gaps(scans, swaps=False)
    return psi, ladders.top_outcomes
