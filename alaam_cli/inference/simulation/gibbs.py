"""Simulates outcomes by Gibbs sweeps. The kernel runs a group of LANES chains at once, each with its own theta."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from alaam_cli._core import lanes
from alaam_cli.arrays import Floats, Ints, key_pairs, pair_keys
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.simulation.clusters import tight_sets
from alaam_cli.inference.simulation.layout import LANES, instruction_set, lay_out, scan_order
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.workers import Workers, chunks


@frozen
class Effort:
    """How long a chain runs, and whether each sweep also flips whole groups."""

    sweeps: int
    flips: bool = False

    def __str__(self) -> str:
        sweeps = counted(self.sweeps, "sweep")
        return f"{sweeps} with group flips" if self.flips else sweeps


def lane_seeds(generator: np.random.Generator, groups: int) -> np.ndarray:
    """The states of the kernel's random number generators, a row for each group of lanes."""
    return generator.integers(1, 2**32, (groups, 4 * LANES), np.uint32)


def common_seeds(generator: np.random.Generator, groups: int, together: int) -> np.ndarray:
    """Returns seeds as `lane_seeds` does.

    Each run of this many lanes has the same, and so draws the same random numbers.
    """
    by_lane = generator.integers(1, 2**32, (groups * LANES // together, 4), np.uint32).repeat(together, axis=0)
    return np.ascontiguousarray(by_lane.reshape(groups, LANES, 4).swapaxes(1, 2)).reshape(groups, -1)


def whole_groups(count: float) -> int:
    """The count, rounded up to a multiple of LANES."""
    return -(-int(count) // LANES) * LANES


class Simulator:
    """Runs chains on one polynomial.

    A point is theta, then perhaps an offset to each node's log odds. Points come in whole groups of LANES.
    States are bit masks, a row for each group, and are advanced in place.
    """

    def __init__(
        self, polynomial: Polynomial, workers: Workers, update: str = "gibbs", scan: Ints | None = None
    ) -> None:
        self.polynomial = polynomial
        self.workers = workers
        self.update = update
        self.scan = scan_order(polynomial) if scan is None else scan  # the nodes, in the order of a sweep
        self.place = np.argsort(self.scan).astype(np.int32)  # each node's place in that order
        self._graph = lay_out(polynomial, self.place)
        self._isa = instruction_set()

    @cached_property
    def _tight_sets(self) -> tuple[Ints, Ints]:
        start, nodes = tight_sets(self.polynomial, control.Jumps.LARGEST_FLIP)
        return start, self.place[nodes]

    def cost(self, effort: Effort) -> float:
        """Roughly the nanoseconds for one lane."""
        nodes, pairs, triples = (len(block.nodes) for block in self.polynomial.orders)
        saved = 1 - costs.VISIT_IN_A_RUN
        in_effect = pairs - saved * self._graph.pairs_in_runs, triples - saved * self._graph.triples_in_runs
        flipped = len(self._tight_sets[1]) / max(nodes, 1) if effort.flips else 0
        tallies = self.polynomial.tallies
        return costs.chain(effort.sweeps * (1 + flipped), nodes, *in_effect, len(tallies), len(tallies.members))

    @cached_property
    def shares_of_a_sweep(self) -> Floats:
        """Each node's share of a sweep's time, by its place in the scan. A hub's can be hundreds of times another's."""
        size = self.polynomial.size
        tallies = self.polynomial.tallies
        pairs, triples = (np.bincount(block.nodes.ravel(), minlength=size) for block in self.polynomial.orders[1:])
        visits = costs.PAIR_VISIT * pairs / 2 + costs.TRIPLE_VISIT * triples / 3
        work = costs.SITE_UPDATE + visits + costs.TALLY_MEMBER_VISIT * np.bincount(tallies.members, minlength=size)
        return work[self.scan] / work.sum()

    def workspace(self, effort: Effort, with_offsets: bool) -> lanes.Workspace:
        """What one thread needs to run sweeps."""
        graph = self._graph.with_flips(*self._tight_sets) if effort.flips else self._graph
        return lanes.Workspace(graph, self._isa, self.update == "metropolis", with_offsets)

    def jumping(self, start: Ints, places: Ints) -> lanes.Workspace:
        """What one thread needs to run sweeps, with jumps of these groups."""
        return lanes.Workspace(self._graph.with_jumps(start, places), self._isa, False, False)

    @cached_property
    def groups(self) -> tuple[Ints, Ints]:
        """The tight groups that might jump, as compressed rows of places in the scan. Each one's hub is last."""
        monomials = sum(len(block.nodes) for block in self.polynomial.orders[1:])
        if monomials + len(self.polynomial.tallies.members) // 2 > control.Jumps.MOST_LINKS:
            return np.zeros(1, np.int64), np.zeros(0, np.int32)
        start, nodes = tight_sets(self.polynomial, lanes.MOST_IN_A_JUMP)
        owner = np.repeat(np.arange(len(start) - 1), np.diff(start))
        return start, key_pairs(np.sort(pair_keys(owner, self.place[nodes])))[:, 1].copy()

    def _by_lane(self, points: Floats) -> Floats:
        """Lays points out for the kernel as (group, parameter, lane), with any offsets in the order of the scan."""
        terms = self.polynomial.terms
        if points.shape[1] > terms:
            points = np.hstack([points[:, :terms], points[:, terms + self.scan]])
        return np.ascontiguousarray(points.reshape(-1, LANES, points.shape[1]).transpose(0, 2, 1))

    def _call_kernel(
        self,
        kernel: Callable[..., None],
        ends: list[Floats],
        state: np.ndarray,
        effort: Effort,
        seeds: np.ndarray,
        output: Floats,
        *steps: int,
    ) -> None:
        """Shares the groups among the threads. `ends` are the points, or the two ends of each annealed path."""
        with_offsets = ends[0].shape[1] > self.polynomial.terms
        parameters = [self._by_lane(points) for points in ends]

        def task(part: slice) -> None:
            space = self.workspace(effort, with_offsets)
            scanned = state[part].take(self.scan, axis=1)
            of_part = [points[part] for points in parameters]
            kernel(space, *of_part, scanned, seeds[part], *steps, effort.sweeps, output[part])
            state[part] = scanned.take(self.place, axis=1)

        groups_a_task = costs.Task.SWEEPS / (LANES * max(steps, default=1) * self.cost(effort))
        self.workers.map(task, chunks(len(state), max(1, int(groups_a_task))))

    def run(self, points: Floats, state: np.ndarray, effort: Effort, stream: Stream, together: int = 1) -> Floats:
        """Advances the states, and returns their statistics. Each run of `together` lanes shares its random numbers."""
        generator = stream.generator()
        groups = len(state)
        seeds = lane_seeds(generator, groups) if together == 1 else common_seeds(generator, groups, together)
        statistics = np.empty((len(state), self.polynomial.terms, LANES))
        self._call_kernel(lanes.simulate, [points], state, effort, seeds, statistics)
        return statistics.transpose(0, 2, 1).reshape(len(points), -1) + self.polynomial.constant

    def statistics(self, state: np.ndarray) -> Floats:
        return self.run(np.zeros((len(state) * LANES, self.polynomial.terms)), state, Effort(0), Stream(0))

    def _fields(self, points: Floats, state: np.ndarray, as_chances: bool) -> Floats:
        fields = np.empty((len(points), len(self.scan)), np.float32)
        space = self.workspace(Effort(0), with_offsets=points.shape[1] > self.polynomial.terms)
        lanes.fields(space, self._by_lane(points), state.take(self.scan, axis=1), self.place, as_chances, fields)
        return fields

    def log_odds(self, points: Floats, state: np.ndarray) -> Floats:
        """The (lane, node) log odds of the outcome, given all other nodes. With levels, they are the fields."""
        return self._fields(points, state, as_chances=False)

    def chances(self, points: Floats, state: np.ndarray) -> Floats:
        """The same, as probabilities."""
        return self._fields(points, state, as_chances=True)

    def anneal(
        self, origins: Floats, targets: Floats, state: np.ndarray, steps: int, effort: Effort, stream: Stream
    ) -> Floats:
        """Logs of unbiased estimates of exp(psi(target) - psi(origin)), from states in equilibrium at the origins."""
        weights = np.empty((len(state), LANES))
        seeds = lane_seeds(stream.generator(), len(state))
        self._call_kernel(lanes.anneal, [origins, targets], state, effort, seeds, weights, steps)
        return weights.ravel() + (targets - origins)[:, : self.polynomial.terms] @ self.polynomial.constant
