"""psi from a weighted pool of statistics, simulated at anchors across the posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from alaam_cli._core import pools
from alaam_cli.arrays import Floats, from_vectors, starts, to_vectors
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, choose, runs_of
from alaam_cli.inference.likelihood.jackknife import REPLICATES, deviations, memberships
from alaam_cli.inference.likelihood.reweighting import Overlap
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.simulation.layout import LANES, instruction_set
from alaam_cli.inference.simulation.series import Jumps
from alaam_cli.inference.simulation.starts import unlike_starts
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_SWEEPS_A_DRAW, _FEWEST_SCANS = 4, 16
_GENEROSITY = 2  # on a budget, since a fit by pools is the slower too
_MARGIN = 1.3  # on the farthest anchor, before the fence begins
_TASK_NANOSECONDS = 5e5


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
    reference: Floats  # for its ladders
    scans: int  # of ladders, behind its level. Plain chains give only the changes in psi
    burn: int  # scans that its ladders need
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
        distinct, rows = runs_of((points - self.centre).astype(np.float32))
        picks = np.empty(len(points), np.int64)
        for part in chunks(len(distinct), max(1, 2**18 // stored)):
            own = slice(*np.searchsorted(rows, [part.start, part.stop]))
            picks[own] = choose(distinct[part] @ atoms + log_weights, rows[own] - part.start, generator)
        masks = self.states.reshape(len(self.states) * groups, -1)[picks // LANES]
        outcomes = (masks >> (picks % LANES).astype(np.uint16)[:, None] & 1).astype(np.uint8)
        return component.refreshed(outcomes, points, self.sweeps, Jumps(), stream.child("refresh"))

    def levelled(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Pool":
        """Further ladders, all at the point, are weighed against the pool's own by their length.

        Weights from their variances would favour whichever has missed a rare phase.
        """
        points, starts = np.tile(point, (REPLICATES, 1)), unlike_starts(component.outcome)
        thetas, simulator = component.theta(points), component.simulator
        heats = space_rungs(simulator, thetas, self.reference, starts, self.jumps, stream.child("rungs"))
        ladders = Ladders(simulator, thetas, self.reference, heats, starts, self.jumps, stream)
        # The path's length is about its rungs, and the variance of a level about its square over the sweeps.
        wanted = _SWEEPS_A_DRAW * len(heats) / error**2 - self.scans
        if wanted <= 0:
            return self
        with component.workers.progress.stage("", 0.2):
            ladders.mean_gaps(2 * self.burn)
        scans = 2 * int(max(min(wanted, _GENEROSITY * budget / ladders.cost) / REPLICATES, _FEWEST_SCANS) / 2)
        fresh = component.level(ladders.record(2, scans // 2, 0).together(memberships(REPLICATES)), point)
        total, own = self.scans + scans * REPLICATES, self._replicates(component, point[None])[:, 0]
        return replace(self, level=self.level + (1 - self.scans / total) * (fresh - own), scans=total)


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
        self.members, self.fenced = members, fenced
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

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]:
        shifts = points - self._centre
        rows = len(self.members), len(self._centre) * with_means
        sums, _, means = _weigh(self._kernel, rows, shifts, self.cost, workers)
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
