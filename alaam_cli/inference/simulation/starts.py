"""Do chains from unlike starts meet? They share their random numbers, so those in one phase become one chain."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.simulation.series import Chains, Jumps
from alaam_cli.inference.streams import Stream

STARTS = 4
_SWEEPS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_FEW_LEFT = 0.25  # of the chains: where no more are apart, they are waited for
QUICK_SWEEPS, _FEWEST_TO_GIVE_UP = 16, 32  # jumps begin after the first
_MET = 0.05  # nodes that still differ, over the root of their number: a tenth of an sd of the count
_RECORDS_A_MEETING = 5
_STALLED, _CLOSING = 0.8, 0.5  # of the distance at half the sweeps
_DEAR_JUMPS, _PLAIN_TRIAL = 1.5, 64  # a slowdown; and the sweeps with jumps whose time a trial without them may take
_LARGE = 10_000  # nodes, above which four points are tried and not sixteen


@dataclass(frozen=True)
class Meeting:
    starts: np.ndarray  # a row of outcomes for each start that found a phase of its own
    sweeps: int  # after which no more of them met
    jumps: Jumps
    taken: Jumps  # the others may still help a ladder
    ends: np.ndarray  # point, start, node: the chains' last outcomes
    alone: Bools  # point, start: where it met no earlier start

    @property
    def met(self) -> bool:
        return len(self.starts) == 1

    @property
    def nearly_met(self) -> bool:
        return bool(self.alone[:, 1:].mean() <= _FEW_LEFT)

    @property
    def thin(self) -> int:
        """Sweeps between records. A late meeting waits for the slowest group, and none says how fast a phase mixes."""
        if self.sweeps <= QUICK_SWEEPS or not self.met:
            return max(1, round(min(self.sweeps, QUICK_SWEEPS) / _RECORDS_A_MEETING))
        return round((self.sweeps + QUICK_SWEEPS) / _RECORDS_A_MEETING / 2)

    def phases_of(self, state: np.ndarray) -> Ints:
        """For each lane, the start whose phase it is in, by the nodes on which the phases differ."""
        found, wins = np.flatnonzero(self.alone.any(axis=0)), np.zeros((len(state) * LANES, len(self.starts)))
        for first, second in combinations(range(len(found)), 2):
            ends = self.ends[self.alone[:, found[second]]][:, found[[first, second]]].mean(axis=0, dtype=np.float32)
            way = ends[1] - ends[0]
            nearer = np.concatenate([unpack(group[None]) @ way for group in state]) > ends.mean(axis=0) @ way
            wins[:, first] += ~nearer
            wins[:, second] += nearer
        return wins.argmax(axis=1)


def unlike_starts(outcome: Ints) -> np.ndarray:
    """Nobody, everybody, the data, and their opposite. Missing outcomes follow a fixed coin."""
    data = np.where(outcome < 0, Stream(0).generator().integers(0, 2, len(outcome), np.int8), outcome).astype(np.uint8)
    return np.array([np.zeros_like(data), np.ones_like(data), data, 1 - data])


def in_turn(starts: np.ndarray, groups: int) -> np.ndarray:
    """States whose lanes take the rows of `starts` in turn, each group from one further on."""
    return np.concatenate([pack(starts[(np.arange(LANES) + group) % len(starts)]) for group in range(groups)])


def patchwork(simulator: Simulator, count: int, stream: Stream) -> np.ndarray:
    """Rows of outcomes in which each of the largest tight groups is all 0 or all 1, at random."""
    (start, places), patch = simulator.groups, np.arange(len(simulator.scan))
    for group in np.argsort(np.diff(start), kind="stable"):
        members = simulator.scan[places[start[group] : start[group + 1]]]
        patch[members] = members[0]
    return stream.generator().integers(0, 2, (count, len(patch)), np.uint8)[:, patch]


def _distances(state: np.ndarray) -> Floats:
    """(point, start): the nodes on which it differs from the nearest earlier start."""
    counts = np.full((STARTS, len(state) * LANES), np.inf)
    for gap in range(1, STARTS):
        differing = unpack(state ^ state << gap).sum(axis=1, dtype=np.int32)
        counts[gap] = np.where(np.arange(len(differing)) % STARTS >= gap, differing, np.inf)
    return counts.min(axis=0).reshape(-1, STARTS)


class _Trial:
    """Chains on their way to meeting. `history` holds each start's distance from the others, at each stop."""

    def __init__(self, chains: Chains, history: list[Floats]) -> None:
        self.chains, self.history, self.alone = chains, history, np.ones((1, STARTS), bool)

    @property
    def sweeps(self) -> int:
        return _SWEEPS[len(self.history) - 1] if self.history else 0

    @property
    def met(self) -> bool:
        return not self.alone[:, 1:].any()

    def run(self, most: float, stalled: float) -> bool:
        """Until they meet; or until many are apart, with the `stalled` share of their distance at half the sweeps."""
        size = self.chains.scanned.shape[1]
        for sweeps in (sweeps for sweeps in _SWEEPS[len(self.history) :] if sweeps <= most):
            if self.met or (
                self.sweeps >= _FEWEST_TO_GIVE_UP * self.chains.jumps.interval(size)
                and (self.history[-1] >= stalled * self.history[-3]).all()
                and self.alone[:, 1:].mean() > _FEW_LEFT
            ):
                break
            self.chains.advance(sweeps - self.sweeps)
            distances = _distances(self.chains.scanned)
            self.alone = distances > _MET * np.sqrt(size)
            self.history.append((distances * self.alone)[:, 1:].sum(axis=0))
        return self.met


def _with_jumps_if_they_help(trial: _Trial, plain: _Trial, most: int) -> _Trial:
    """Jumps can cost several sweeps each, so plain chains that close in get the same time, before and after."""
    trial.chains.learn_jumps()
    slowdown = trial.chains.jumps.slowdown(trial.chains.scanned.shape[1])
    dear = most > _FEWEST_TO_GIVE_UP and slowdown > _DEAR_JUMPS
    if dear and plain.run(_PLAIN_TRIAL * slowdown, _CLOSING):
        return plain
    if trial.run(most, _STALLED):
        return trial
    return plain if dear and plain.run(most * slowdown, _CLOSING) else trial


def meet(simulator: Simulator, thetas: Floats, outcome: Ints, stream: Stream, most: int) -> Meeting:
    groups, starts = 1 if len(outcome) > _LARGE else STARTS, unlike_starts(outcome)
    count = groups * LANES // STARTS
    seeds = lane_seeds(stream.generator(), groups).reshape(-1, STARTS)[:, :1].repeat(STARTS, 1).reshape(groups, -1)
    state = np.tile(pack(np.tile(starts, (LANES // STARTS, 1))), (groups, 1))
    points = thetas[np.linspace(0, len(thetas) - 1, count).round().astype(int)].repeat(STARTS, axis=0)
    trial = _Trial(Chains(simulator, points, state, seeds, Jumps()), [])
    if not trial.run(min(most, QUICK_SWEEPS), _STALLED) and most > QUICK_SWEEPS:
        plain = _Trial(Chains(simulator, points, trial.chains.state, seeds.copy(), Jumps()), trial.history.copy())
        trial = _with_jumps_if_they_help(trial, plain, most)
    chains, alone = trial.chains, trial.alone
    ends = unpack(chains.state).reshape(count, STARTS, -1)
    return Meeting(starts[alone.any(axis=0)], trial.sweeps, chains.jumps, chains.taken, ends, alone)
