"""Finds a model's phases, by running chains from unlike starts on the same random numbers.

Chains in one phase then coalesce: they become one chain. Those that stay apart are in different phases.
"""

from itertools import combinations

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.polynomial import Polynomial

STARTS = 4  # that `unlike_starts` gives


def _few_are_apart(apart: Bools) -> bool:
    return bool(apart[:, 1:].mean() <= control.Coalescence.FEW_APART)


def _thin(sweeps: int) -> int:
    quick = control.Coalescence.QUICK_SWEEPS
    records = control.Coalescence.RECORDS
    return max(1, round(min(sweeps, (sweeps + quick) / 2) / records))


@frozen
class Coalescence:
    """What became of the chains, which ran from each start at each of a few points."""

    starts: np.ndarray  # a row of outcomes for each start that found a phase of its own
    sweeps: int  # after which no more of them coalesced
    settling_sweeps: int  # after which few more did, so that a chain has forgotten its start within its phase
    jumps: Jumps  # of the groups that have two phases
    taken: Jumps  # those that were made. The others may still help a ladder
    ends: np.ndarray  # (point, start, node): the chains' last outcomes
    apart: Bools  # (point, start): whether that chain coalesced with none from an earlier start

    @property
    def complete(self) -> bool:
        """Whether all chains coalesced, so that there is one phase, or the phases are easily crossed."""
        return len(self.starts) == 1

    @property
    def nearly_complete(self) -> bool:
        return _few_are_apart(self.apart)

    @property
    def thin(self) -> int:
        """The sweeps to leave between records.

        Late coalescence waits for the slowest group, and so overstates them. None says nothing of how a phase mixes.
        """
        return _thin(self.sweeps if self.complete else min(self.sweeps, control.Coalescence.QUICK_SWEEPS))

    @property
    def thin_within_a_phase(self) -> int:
        """The same for a phase that is far from normal, and may mix slowly."""
        return self.thin if self.complete else _thin(self.settling_sweeps)

    def phases_of(self, state: np.ndarray) -> Ints:
        """Returns, for each lane, the row of `starts` whose phase it is in.

        Each pair of phases votes for the nearer one.
        """
        of_phases = np.flatnonzero(self.apart.any(axis=0))
        votes = np.zeros((len(state) * LANES, len(self.starts)))
        for first, second in combinations(range(len(of_phases)), 2):
            ends = self.ends[self.apart[:, of_phases[second]]]
            marginals = ends[:, of_phases[[first, second]]].mean(axis=0, dtype=np.float32)
            direction = marginals[1] - marginals[0]
            places = np.concatenate([unpack(group[None]) @ direction for group in state])
            nearer_second = places > marginals.mean(axis=0) @ direction
            votes[:, first] += ~nearer_second
            votes[:, second] += nearer_second
        return votes.argmax(axis=1)


def uniform_starts(polynomial: Polynomial, thetas: Floats) -> np.ndarray:
    """Rows of outcomes in which everybody answers alike. Of more than two, those that the thetas favour come first."""
    states = polynomial.indicators.uniform_states(polynomial.size)
    if len(states) == 2:
        return states
    energies = np.array([polynomial.evaluate(state) for state in states]) @ thetas.mean(axis=0)[: polynomial.terms]
    return states[np.argsort(-energies, kind="stable")]


def unlike_starts(polynomial: Polynomial, thetas: Floats, outcome: Ints) -> np.ndarray:
    """Rows of outcomes: nobody, everybody, the data, and their opposite. Missing outcomes follow a fixed coin.

    Where there are more ways for everybody to answer alike, three of those stand beside the data.
    """
    data = polynomial.indicators.completed(outcome, Stream(0).generator())
    first, second, *others = uniform_starts(polynomial, thetas)
    return np.array([first, second, data, others[0] if others else polynomial.indicators.opposite(data)])


def in_turn(starts: np.ndarray, groups: int) -> np.ndarray:
    """States whose lanes take the rows of `starts` in turn, each group of lanes from one further on."""
    return np.concatenate([pack(starts[(np.arange(LANES) + group) % len(starts)]) for group in range(groups)])


def patchwork(simulator: Simulator, count: int, stream: Stream) -> np.ndarray:
    """Rows of outcomes in which each of the largest tight groups is all 0 or all 1, at random."""
    start, places = simulator.groups
    indicators = simulator.polynomial.indicators
    size = len(simulator.scan)
    leader = indicators.first(size)[indicators.answer_of(size)]
    for group in np.argsort(np.diff(start), kind="stable"):
        members = simulator.scan[places[start[group] : start[group + 1]]]
        leader[members] = members[0]
    return indicators.patchwork(leader, count, stream.generator())


def _distances(state: np.ndarray) -> Floats:
    """(point, start): the number of nodes on which that chain differs from the nearest from an earlier start."""
    counts = np.full((STARTS, len(state) * LANES), np.inf)
    for lag in range(1, STARTS):
        differing = unpack(state ^ state << lag).sum(axis=1, dtype=np.int32)
        counts[lag] = np.where(np.arange(len(differing)) % STARTS >= lag, differing, np.inf)
    return counts.min(axis=0).reshape(-1, STARTS)


class _Trial:
    """Chains on their way to coalescing. `history` holds, for each stop, the distances of those that were apart."""

    def __init__(self, chains: Chains, history: list[Floats]) -> None:
        self.chains = chains
        self.history = history
        self.apart = np.ones((1, STARTS), bool)

    @property
    def sweeps(self) -> int:
        return control.Coalescence.STOPS[len(self.history) - 1] if self.history else 0

    @property
    def complete(self) -> bool:
        return not self.apart[:, 1:].any()

    @property
    def nearly_complete(self) -> bool:
        return _few_are_apart(self.apart)

    def _has_stalled(self, share: float) -> bool:
        """Whether many chains are apart, and keep this share of the distance that they had at half the sweeps."""
        if self.sweeps < control.Coalescence.FEWEST_TO_GIVE_UP * self.chains.jumps.interval(self.chains.simulator):
            return False
        now = self.history[-1].sum(axis=0)
        at_half = self.history[-3].sum(axis=0)
        return not self.nearly_complete and bool((now >= share * at_half).all())

    @property
    def settling_sweeps(self) -> int:
        """After which nearly all had coalesced that ever did."""
        coalesced = np.array([(distances == 0).sum() for distances in self.history])
        enough = coalesced >= (1 - control.Coalescence.STRAGGLERS) * coalesced[-1]
        return control.Coalescence.STOPS[enough.argmax()]

    def run(self, most_sweeps: float, stalled_share: float) -> bool:
        """Runs until the chains coalesce or stall, and says whether they coalesced."""
        for stop in control.Coalescence.STOPS[len(self.history) :]:
            if stop > most_sweeps or self.complete or self._has_stalled(stalled_share):
                break
            self.chains.advance(stop - self.sweeps)
            distances = _distances(self.chains.scanned)
            self.apart = distances > control.Coalescence.TOLERANCE * np.sqrt(self.chains.size)
            self.history.append((distances * self.apart)[:, 1:])
        return self.complete


def _with_jumps_if_they_help(jumping: _Trial, plain: _Trial, most_sweeps: int) -> _Trial:
    """Jumps can cost several sweeps each, so plain chains that close in get the same time, before and after."""
    settings = control.Coalescence
    jumping.chains.learn_jumps()
    slowdown = jumping.chains.jumps.slowdown(jumping.chains.simulator)
    if most_sweeps <= settings.FEWEST_TO_GIVE_UP or slowdown <= settings.DEAR_JUMPS:
        jumping.run(most_sweeps, settings.STALLED)
        return jumping
    plain.run(settings.PLAIN_TRIAL * slowdown, settings.CLOSING)
    if not plain.nearly_complete and jumping.run(most_sweeps, settings.STALLED):
        return jumping
    plain.run(most_sweeps, settings.CLOSING)
    return plain if plain.nearly_complete or plain.apart.sum() <= jumping.apart.sum() else jumping


def _usual_groups(size: int) -> int:
    return 1 if size > control.Coalescence.LARGE_SIZE else STARTS


def _first_chains(simulator: Simulator, thetas: Floats, starts: np.ndarray, stream: Stream, groups: int) -> Chains:
    """A chain from each start at each of a few of these thetas. The chains at one theta share their random numbers."""
    count = groups * LANES // STARTS
    seeds = lane_seeds(stream.generator(), groups).reshape(-1, STARTS)[:, :1].repeat(STARTS, 1).reshape(groups, -1)
    points = thetas[np.linspace(0, len(thetas) - 1, count).round().astype(int)].repeat(STARTS, axis=0)
    state = np.tile(pack(np.tile(starts, (LANES // STARTS, 1))), (groups, 1))
    return Chains(simulator, points, state, seeds, Jumps())


class PlainTrial:
    """The test of whether chains without jumps mix. It can be asked again with more patience."""

    def __init__(self, simulator: Simulator, thetas: Floats, outcome: Ints, stream: Stream, draws: int = 0) -> None:
        """The more `draws` will rest on it, the more chains it tries, as far as they are cheap."""
        settings = control.Coalescence
        self._is_large = len(outcome) > settings.LARGE_SIZE
        groups = _usual_groups(len(outcome))
        if draws:
            groups = max(min(draws // settings.DRAWS_A_GROUP, settings.TRIAL_NODES // len(outcome)), 1)
        starts = unlike_starts(simulator.polynomial, thetas, outcome)
        self._trial = _Trial(_first_chains(simulator, thetas, starts, stream, groups), [])

    def typical_sweeps(self, most_sweeps: int) -> int | None:
        """Returns the sweeps after which most chains have coalesced; or None, unless they all do in the end."""
        settings = control.Coalescence
        for stop in settings.STOPS:
            self._trial.run(min(stop, most_sweeps), settings.STALLED)
            if self._trial.nearly_complete:
                break
        typical = self._trial.sweeps
        return typical if self._trial.run(most_sweeps, settings.STALLED) else None

    def still_differing(self) -> Bools:
        """Marks the nodes on which any two chains at one point differ so far."""
        ends = unpack(self._trial.chains.state).reshape(-1, STARTS, self._trial.chains.size)
        return np.asarray((ends != ends[:, :1]).any(axis=(0, 1)))

    def sweeps_to_forget(self, most_sweeps: int) -> int | None:
        """Returns the sweeps after which a chain has forgotten any start; or None, if chains stay apart so long."""
        settings = control.Coalescence
        if not self._trial.run(most_sweeps, settings.STALLED):
            return None
        sweeps = self._trial.sweeps
        if self._is_large:
            return sweeps
        return round(sweeps * (settings.MARGIN if sweeps <= settings.QUICK_SWEEPS else settings.MARGIN_IF_SLOW))


def coalesce(simulator: Simulator, thetas: Floats, outcome: Ints, stream: Stream, most_sweeps: int) -> Coalescence:
    """Runs chains from each of the unlike starts, at a few of these thetas."""
    settings = control.Coalescence
    starts = unlike_starts(simulator.polynomial, thetas, outcome)
    trial = _Trial(_first_chains(simulator, thetas, starts, stream, _usual_groups(len(outcome))), [])
    quickly = trial.run(min(most_sweeps, settings.QUICK_SWEEPS), settings.STALLED)
    jumping = trial
    if not quickly and most_sweeps > settings.QUICK_SWEEPS:
        plain = _Trial(trial.chains.copied(), trial.history.copy())
        trial = _with_jumps_if_they_help(jumping, plain, most_sweeps)
    return Coalescence(
        starts=starts[trial.apart.any(axis=0)],
        sweeps=trial.sweeps,
        settling_sweeps=trial.settling_sweeps,
        jumps=(trial if trial.complete else jumping).chains.jumps,
        taken=trial.chains.taken,
        ends=unpack(trial.chains.state).reshape(-1, STARTS, len(outcome)),
        apart=trial.apart,
    )
