"""Paths from independent outcomes, where psi is known, to the model. They cross between phases, and they measure psi.

At heat t a chain's energy is (1 - t) reference . y + t theta . z(y). The gap is the second energy less the first.
"""

from dataclasses import dataclass

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Bools, Floats, spread_rows, to_vectors
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, lane_seeds
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.simulation.series import Jumps
from alaam_cli.inference.simulation.starts import in_turn
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import chunks

_CALL_NANOSECONDS = 1e8  # for one group, between reports of progress
_MOST_GAPS = 2**18  # held at a time, for one group
_SPACING, _COARSE = 1.0, 2.5  # between rungs, in thermodynamic length
_FIRST_RUNGS, _MOST_RUNGS, _PILOT_SCANS, _PILOTS = 6, 96, 16, 3
_RENEWED = 0.95
_QUADRATURE_POINTS = 6


@dataclass(frozen=True)
class Records:
    statistics: Floats  # record, ladder, term
    states: np.ndarray  # record, group, node: the last few
    bottom: float  # psi of the reference
    sums: Floats  # half of the run, way up or down, step, ladder: logs of the two sides of each step's bridge

    def _psi(self, sums: Floats) -> Floats:
        """By a geometric bridge between each pair of rungs (Meng & Wong 1996)."""
        return self.bottom + (sums[0] - sums[1]).sum(axis=0)

    def apart(self) -> tuple[Floats, float]:
        """Each ladder's psi, less the bias of a short run, which each half has twice; and their mean variance."""
        first, second = map(self._psi, self.sums)
        return 2 * self._psi(np.logaddexp(*self.sums)) - (first + second) / 2, float(np.mean((first - second) ** 2) / 4)

    def together(self, members: Bools) -> Floats:
        """psi from each row's ladders, which must share their theta."""
        sums = np.logaddexp(*self.sums)
        top = sums.max(axis=2, keepdims=True)
        return self._psi(top + np.log(np.exp(sums - top) @ members.T + 1e-300))


class Ladders:
    """One for each row of `thetas`, in whole groups of LANES. They take the rows of `starts` in turn."""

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
        self.simulator, self._thetas = simulator, to_vectors(thetas, LANES)
        self._reference, self._heats = reference[simulator.scan].astype(np.float32), heats.astype(np.float32)
        self.groups, self.rungs = len(self._thetas), len(heats)
        self._states = in_turn(starts, self.groups).take(simulator.scan, axis=1)[:, None].repeat(self.rungs, axis=1)
        self._renewed = np.zeros((self.groups, self.rungs), np.uint16)
        self._seeds = lane_seeds(stream.generator(), self.groups)
        self.renewal = 0  # the scans that `renew` took
        self._jumps, self._interval = jumps, jumps.interval(len(reference))
        self.cost = self.rungs * simulator.cost(Effort(1)) / 2 * jumps.slowdown(len(reference))  # of one ladder's scan

    @property
    def renewed(self) -> float:
        """The share of the states in the upper half that have been independent outcomes since they started."""
        return float(np.bitwise_count(self._renewed[:, self.rungs // 2 :]).mean() / LANES)

    @property
    def bottom(self) -> float:
        return float(np.logaddexp(0, self._reference.astype(float)).sum())

    def _scan(self, group: int, scans: int, swaps: bool, records: int = 0, kept: int = 0) -> tuple[np.ndarray, ...]:
        gaps, statistics = np.empty((scans, self.rungs, LANES)), np.empty((records, *self._thetas.shape[1:]))
        states, space = (
            np.empty((kept, self._states.shape[2]), np.uint16),
            self.simulator.jumping(self._jumps.start, self._jumps.places),
        )
        ladder = self._reference, self._heats, self._states[group], self._renewed[group]
        lanes.climb(
            space, self._thetas[group], *ladder, self._seeds[group], swaps, self._interval, gaps, statistics, states
        )
        return gaps, statistics, states

    def _calls(self, count: int, scans_each: int = 1) -> list[slice]:
        scans = np.clip(_CALL_NANOSECONDS / LANES / self.cost, 8, max(8, _MOST_GAPS / LANES / self.rungs))
        return chunks(count, max(1, int(scans / scans_each)))

    def mean_gaps(self, scans: int, swaps: bool = True) -> Floats:
        """(rung, ladder), over some scans."""
        workers, total = self.simulator.workers, np.zeros((self.rungs, self.groups * LANES))
        for part in self._calls(scans):
            count = part.stop - part.start
            total += np.hstack(workers.map(lambda g: self._scan(g, count, swaps)[0].sum(axis=0), range(self.groups)))  # noqa: B023
            workers.progress.advance(count / (scans - part.start))
        return total / scans

    def renew(self, most: int) -> bool:
        """Runs until the starts have been washed out, and half as long again. False if `most` scans do not do it."""
        done, progress = 0, self.simulator.workers.progress
        while done < most and self.renewed < _RENEWED:
            with progress.stage("", 0.2):
                self.mean_gaps(scans := max(8, 2 * self.rungs, done // 3))
            done += scans
        self.renewal = done
        if washed := self.renewed >= _RENEWED:
            self.mean_gaps(done // 2)
        return washed

    def record(self, count: int, thin: int, kept: int) -> Records:
        """`count` is even."""
        workers, rises = self.simulator.workers, np.diff(self._heats.astype(float))[:, None] / 2
        sums = np.full((2, self.groups, 2, self.rungs - 1, LANES), -np.inf)
        statistics, states = [], []

        def task(group: int, half: int, part: slice) -> tuple[Floats, Floats]:
            records, left = part.stop - part.start, count - half * count // 2 - part.stop
            gaps, values, last = self._scan(group, records * thin, True, records, int(np.clip(kept - left, 0, records)))
            works = np.stack([rises * gaps[:, :-1], -rises * gaps[:, 1:]], axis=1)
            top = works.max(axis=0)
            sums[half, group] = np.logaddexp(sums[half, group], top + np.log(np.exp(works - top).sum(axis=0)))
            return values.transpose(0, 2, 1), last.take(self.simulator.place, axis=1)

        calls = [(half, part) for half in (0, 1) for part in self._calls(count // 2, thin)]
        for done, call in enumerate(calls):
            values, last = zip(*workers.map(lambda group: task(group, *call), range(self.groups)), strict=True)  # noqa: B023
            statistics.append(np.concatenate(values, axis=1))
            states.append(np.stack(last, axis=1))
            workers.progress.advance(1 / (len(calls) - done))
        by_ladder = sums.transpose(0, 2, 3, 1, 4).reshape(2, 2, self.rungs - 1, -1)
        return Records(np.concatenate(statistics), np.concatenate(states), self.bottom, by_ladder)


def space_rungs(
    simulator: Simulator, thetas: Floats, reference: Floats, starts: np.ndarray, jumps: Jumps, stream: Stream
) -> Floats:
    """Heats at which neighbours overlap alike, and trade places about half the time."""
    heats, some = np.linspace(0, 1, _FIRST_RUNGS), thetas[spread_rows(len(thetas), LANES)]
    for attempt in range(_PILOTS):
        ladders = Ladders(simulator, some, reference, heats, starts, jumps, stream.child(attempt))
        with simulator.workers.progress.stage("", 0):
            ladders.mean_gaps(_PILOT_SCANS // 2)
            rises = np.diff(ladders.mean_gaps(_PILOT_SCANS // 2), axis=0).mean(axis=1)
        lengths = np.sqrt(np.maximum(rises * np.diff(heats), 0)) + 1e-3
        along = np.concatenate([[0], np.cumsum(lengths)])
        count = int(np.clip(np.ceil(along[-1] / _SPACING) + 1, 2, _MOST_RUNGS))
        heats = np.interp(np.linspace(0, along[-1], count), along, heats)
        if lengths.max() < _COARSE:
            break
    return heats


def integrate(
    simulator: Simulator, theta: Floats, reference: Floats, groups: int, burn: int, scans: int, stream: Stream
) -> Floats:
    """psi of the one phase whose mean fields are the reference, from each lane, by Gauss-Legendre along the heat.

    Such a reference holds the chains in their phase, and makes the path short (after Frenkel & Ladd 1984).
    """
    points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    thetas, start = np.tile(theta, (groups * LANES, 1)), (reference > 0)[None]
    ladders = Ladders(simulator, thetas, reference, (1 + points) / 2, start, Jumps(), stream)
    with simulator.workers.progress.stage("", burn / (burn + scans)):
        ladders.mean_gaps(burn, swaps=False)
    return ladders.bottom + weights / 2 @ ladders.mean_gaps(scans, swaps=False)
