"""psi from a weighted pool of statistics, simulated by ladders at anchors across the posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from alaam_cli._core import pools
from alaam_cli.arrays import Floats, from_vectors, sigmoid, starts, to_vectors
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Request, choose
from alaam_cli.inference.likelihood.jackknife import REPLICATES, deviations, memberships
from alaam_cli.inference.likelihood.reweighting import Overlap
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.simulation.layout import LANES, instruction_set
from alaam_cli.inference.simulation.starts import meet, unlike_starts
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

MOST_ATOMS = 2**18
STUCK = "its chains do not cross between its phases"
_DILUTION = 1.25  # more atoms for each parameter past the first few, since each point finds fewer near it
_FEW_PARAMETERS = 4
_FEWEST_RECORDS = 16
_ATOM_NANOSECONDS = 1500  # what a whole fit spends on one dimension of one atom, which thinning saves
_PATIENCE = {True: 30, False: 300}  # scans for each rung to wash out the starts, by whether a rough answer will do
_MOST_BURN_NANOSECONDS, _MOST_RECORD_NANOSECONDS = 5e9, 3e10
_CORRELATION = 2  # records that count as one, when they are weighed against the ladders' own levels
_MARGIN = 1.3  # on the farthest anchor, before the fence begins
_TASK_NANOSECONDS = 5e5


def atoms_needed(request: Request) -> float:
    return request.size * _DILUTION ** max(0, request.leverage - _FEW_PARAMETERS)


@dataclass(frozen=True, eq=False)
class Pool(Estimate):
    """psi(point) = point . mean + level + log sum_k w_k exp((point - centre) . atom_k)."""

    centre: Floats
    mean: Floats
    anchors: Floats  # less the centre
    atoms: Floats  # record, anchor, dimension
    levels: Floats  # the whole and each replicate, anchor: log sums at the anchors, which give the weights
    level: Floats  # for the whole and each replicate
    states: np.ndarray  # record, group, node: the outcomes of the last atoms
    reference: Floats
    heats: Floats
    sweeps: int  # that make a stored state a fresh draw
    _weights: list[Floats] = field(default_factory=list, init=False)

    @property
    def flat(self) -> Floats:
        return self.atoms.reshape(-1, len(self.centre))

    def log_weights(self, workers: Workers) -> Floats:
        """(atom, the whole and each replicate)."""
        if not self._weights:
            self._weights.append(Overlap(self.atoms, self.anchors, self.levels[0], workers).log_weights(self.levels))
        return self._weights[0]

    def _replicates(self, component: Component, points: Floats) -> Floats:
        """psi, for the whole and each replicate."""
        weights, workers = self.log_weights(component.workers), component.workers
        ratios = np.exp(np.minimum(weights - weights[:, :1], 30))
        kernel = pools.Pools([(weights[:, 0], self.flat, ratios)])
        sums, _, means = _weigh(kernel, (1, ratios.shape[1]), points - self.centre, len(ratios) * 1.0, workers)
        return self.level[:, None] + points @ self.mean + sums.T + np.log(np.maximum(means.T, 1e-4))

    def errors(self, component: Component, points: Floats) -> Floats:
        return deviations(self._replicates(component, points)[1:])

    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        """A stored state, chosen by its weight at the point, settles the phase. Some sweeps then make it new."""
        stored, groups, generator = self.states.shape[0] * len(self.anchors), self.states.shape[1], stream.generator()
        atoms, log_weights = self.flat[-stored:].T, self.log_weights(component.workers)[-stored:, 0].copy()
        new = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
        distinct, rows = (points[new] - self.centre).astype(np.float32), np.cumsum(new) - 1
        picks = np.empty(len(points), np.int64)
        for part in chunks(len(distinct), max(1, 2**17 // stored)):
            own = slice(*np.searchsorted(rows, [part.start, part.stop]))
            picks[own] = choose(distinct[part] @ atoms + log_weights, rows[own] - part.start, generator)
        masks = self.states.reshape(len(self.states) * groups, -1)[picks // LANES]
        outcomes = (masks >> (picks % LANES).astype(np.uint16)[:, None] & 1).astype(np.uint8)
        return component.refreshed(outcomes, points, Effort(self.sweeps), stream.child("refresh"))

    def levelled(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Pool":
        own = self._replicates(component, point[None])[:, 0]
        if (variance := (deviations(own[1:]) ** 2).sum()) <= error**2:
            return self
        points, count = np.tile(point, (2 * LANES, 1)), 2 * LANES
        starts = unlike_starts(component.outcome)
        ladders = Ladders(component.simulator, component.theta(points), self.reference, self.heats, starts, stream)
        with component.workers.progress.stage("", 0.2):
            if not ladders.renew(_PATIENCE[False] * ladders.rungs):
                return self
        thin = _thin(ladders, len(point))
        wanted = len(self.flat) * (variance / error**2 - 1)
        records = 2 * int(max(min(wanted, budget / ladders.cost / thin) / count, _FEWEST_RECORDS) / 2)
        found = component.level(ladders.record(2, records * thin // 2, 0).psi.mean(axis=0), points)
        kept = memberships(count)
        fresh = kept @ found / kept.sum(axis=1)
        share = records * count / (records * count + len(self.flat))
        return replace(self, level=self.level + share * (fresh - own))


def _weigh(
    kernel: pools.Pools, rows: tuple[int, int], shifts: Floats, cost: float, workers: Workers
) -> tuple[Floats, Floats, Floats]:
    """(point, pool) log sums and effective counts, and (point, column) means. `rows` counts the pools and columns."""
    vectors, isa = to_vectors(shifts.astype(np.float32), pools.GROUP), instruction_set()
    sums = np.empty((len(vectors), rows[0], pools.GROUP))
    effective, means = np.empty(sums.shape, np.float32), np.empty((len(vectors), rows[1], pools.GROUP), np.float32)

    def task(part: slice) -> None:
        kernel.weigh(isa, vectors[part], sums[part], effective[part], means[part] if rows[1] else None)

    workers.map(task, chunks(len(vectors), max(1, int(_TASK_NANOSECONDS / pools.GROUP / cost))))
    count = len(shifts)
    return from_vectors(sums, count), from_vectors(effective, count), from_vectors(means, count) if rows[1] else means


class PoolSum:
    """Evaluates many pools in one call. Their coordinates follow one another in a point.

    Far from its anchors a pool's psi is too low, which would let the draws escape. If it is `fenced`, it goes on there
    with the curvature that it has at its centre.
    """

    def __init__(self, members: Sequence[Pool], fenced: bool, workers: Workers) -> None:
        self.members, self.fenced, self.workers = members, fenced, workers
        self._kernel = pools.Pools([(pool.log_weights(workers)[:, 0], pool.flat, None) for pool in members])
        self._centre, self._mean = (np.concatenate([getattr(p, name) for p in members]) for name in ("centre", "mean"))
        self._level = sum(pool.level[0] for pool in members)
        self.cost = sum(len(pool.flat) * (0.2 + 0.02 * len(pool.centre)) for pool in members)
        first, widest = starts(np.array([len(pool.centre) for pool in members])), max(len(p.centre) for p in members)
        self._used = np.arange(widest) < np.diff(first)[:, None]
        self._reach, self._curvature = np.zeros((2, len(members), widest, widest))
        for reach, curvature, pool in zip(self._reach, self._curvature, members, strict=True):
            size = len(pool.centre)
            reach[:size, :size], curvature[:size, :size] = _fence(pool, workers)

    def _beyond(self, shifts: Floats) -> tuple[Floats, Floats]:
        padded = np.zeros((len(shifts), *self._used.shape))
        padded[:, self._used] = shifts
        padded = padded.swapaxes(0, 1)
        outward, bent = padded @ self._reach, padded @ self._curvature
        radius = np.sqrt(np.maximum((outward * padded).sum(axis=2, keepdims=True), 1))
        past, height = 1 - 1 / radius, (bent * padded).sum(axis=2, keepdims=True)
        slopes = past**2 * bent + past * height / radius**3 * outward
        return (past**2 * height / 2).sum(axis=(0, 2)), slopes.swapaxes(0, 1)[:, self._used]

    def evaluate(self, points: Floats, with_means: bool) -> tuple[Floats, Floats]:
        shifts = points - self._centre
        rows = len(self.members), len(self._centre) * with_means
        sums, _, means = _weigh(self._kernel, rows, shifts, self.cost, self.workers)
        heights, slopes = self._beyond(shifts) if self.fenced else (0.0, np.zeros_like(shifts))
        values = sums.sum(axis=1) + self._level + points @ self._mean + heights
        return values, means + slopes + self._mean if with_means else slopes


def _fence(pool: Pool, workers: Workers) -> tuple[Floats, Floats]:
    """A quadratic form that is 1 where the fence begins, and the covariance of the statistics at the centre."""
    log_weights = pool.log_weights(workers)[:, 0].astype(float)
    covariance = np.atleast_2d(np.cov(pool.flat.T, aweights=np.exp(log_weights - log_weights.max()), bias=True))
    spread = pool.anchors.T @ pool.anchors / len(pool.anchors)
    inverse = np.linalg.inv(spread + (1e-9 * np.trace(spread) + 1e-12) * np.eye(len(spread)))
    farthest = ((pool.anchors @ inverse) * pool.anchors).sum(axis=1).max()
    return inverse / (_MARGIN**2 * max(farthest, 1)), covariance


def _anchors(component: Component, request: Request) -> Floats:
    """Wider than the cloud, and evenly along the way from nobody to everybody, at whose ends other phases set in."""
    count = 32 << int(np.clip(request.leverage // 4, 0, 1 if request.rough else 3))
    cloud, ends = request.cloud, [component.polynomial.evaluate(np.full(component.size, y)) for y in (0.0, 1.0)]
    ranked = np.argsort(cloud @ component.whiten(ends[1] - ends[0]), kind="stable")
    chosen = cloud[ranked[np.linspace(0, len(cloud) - 1, count).round().astype(int)]]
    centre = cloud.mean(axis=0)
    return centre + (chosen - centre) * (1.1 + 0.8 / (2 + request.leverage))


def _balanced_reference(component: Component, theta: Floats, ends: np.ndarray) -> Floats:
    """Halfway between the chains that ended low and those that ended high, so that the path favours neither phase."""
    counts = ends.sum(axis=1)
    middle = (counts.min() + counts.max()) / 2
    sides = ends[counts <= middle].mean(axis=0), ends[counts >= middle].mean(axis=0)
    fields = np.array([component.polynomial.changes(side) @ theta for side in sides])
    return np.log(sigmoid(fields).sum(axis=0) + 1e-30) - np.log(sigmoid(-fields).sum(axis=0) + 1e-30)


def _thin(ladders: Ladders, dimensions: int) -> int:
    return int(np.clip(np.ceil(np.sqrt(_ATOM_NANOSECONDS * dimensions / ladders.cost)), 1, 16))


def simulate_pool(component: Component, request: Request, stream: Stream, must: bool) -> Pool | None:
    """None if the ladders do not mix, unless it `must` give what it can."""
    simulator, workers, anchors = component.simulator, component.workers, _anchors(component, request)
    thetas, centre, starts = component.theta(anchors), anchors.mean(axis=0), unlike_starts(component.outcome)
    meeting = meet(simulator, thetas, component.outcome, stream.child("meet"), most=16)
    reference = _balanced_reference(
        component, component.theta(centre), meeting.ends.reshape(-1, component.size)
    ).astype(np.float32)
    heats = space_rungs(simulator, thetas, reference, starts, stream.child("rungs"))
    ladders = Ladders(simulator, thetas, reference, heats, starts, stream.child("ladders"))
    scan_cost = ladders.cost * len(anchors)
    with workers.progress.stage("", 0.3):
        mixed = ladders.renew(int(min(_PATIENCE[request.rough] * len(heats), _MOST_BURN_NANOSECONDS / scan_cost)))
    if not (mixed or must):
        return None
    thin = 1 if request.rough else _thin(ladders, len(centre))
    wanted = min(atoms_needed(request) / len(anchors), MOST_ATOMS / len(anchors), _MOST_RECORD_NANOSECONDS / scan_cost)
    count = 2 * int(np.ceil(max(wanted, _FEWEST_RECORDS) / 2))
    if (excess := atoms_needed(request) / MOST_ATOMS) > 1:  # more atoms would cost too much, but better ones need not
        thin = max(thin, int(min(thin * excess, _MOST_RECORD_NANOSECONDS / scan_cost / count, 64)))
    with workers.progress.stage("", 0.8):
        records = ladders.record(count, thin, 1 if request.rough else max(1, request.states // len(anchors)))
    statistics = component.statistics(records.statistics)
    mean = statistics.mean(axis=(0, 1))
    atoms, halves = (statistics - mean).astype(np.float32), component.level(records.psi, anchors) - anchors @ mean
    rough, variance = halves.mean(axis=0), np.mean((halves[0] - halves[1]) ** 2) / 4 + 1e-8
    level = np.median(rough)
    levels = Overlap(atoms, anchors - centre, rough - level, workers).solve(_CORRELATION / variance)
    return Pool(
        "" if mixed else STUCK, centre, mean, anchors - centre, atoms, levels, np.full(1 + REPLICATES, level),
        records.states, reference, heats, meeting.effort.sweeps,
    )  # fmt: skip
