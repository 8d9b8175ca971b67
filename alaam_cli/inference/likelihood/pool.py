"""Evaluates psi from a pool: statistics that were simulated at anchors across the posterior, and are reweighted.

This is Monte Carlo maximum likelihood (Geyer & Thompson 1992) with many anchors. pool_simulation.py makes a pool.
"""

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from alaam_cli._core import pools
from alaam_cli.arrays import Floats, Ints, from_vectors, to_vectors
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Summand, choose, runs_of
from alaam_cli.inference.likelihood.jackknife import REPLICATES, deviations, memberships
from alaam_cli.inference.likelihood.mbar import Mbar
from alaam_cli.inference.likelihood.phases import level_scan_cost, phase_level
from alaam_cli.inference.likelihood.strata import STRAY, chains_by_phase
from alaam_cli.inference.simulation.jumps import Jumps
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.simulation.layout import LANES, instruction_set
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_WEIGHTS_AT_A_TIME = 2**18  # points times stored states
_STRAY_LOG_WEIGHT = -1e6


@frozen(eq=False)
class Pool(Estimate):
    """psi(point) = point . mean + level + log sum_k weight_k exp((point - centre) . sample_k)."""

    KIND = "pool"
    ASSUMES_A_SHAPE = False

    centre: Floats  # of the anchors
    mean: Floats  # of the simulated statistics
    anchors: Floats  # less the centre
    records: Floats = field(metadata={"stored_as": "atoms"})  # (record, anchor, dimension): statistics less the mean
    anchor_psi: Floats = field(metadata={"stored_as": "levels"})  # (the whole and each replicate, anchor), by MBAR
    level: Floats  # for the whole and each replicate
    states: np.ndarray  # (record, group, node): the outcomes behind the last few records
    reference: Floats  # the foot of its ladders
    scans: int  # of ladders, behind its level. Plain chains make none, and give only the changes in psi
    burn: int  # scans that its ladders need first
    phases: Ints = field(default_factory=lambda: np.zeros(0, np.int8))  # of each anchor's chain; see strata.py
    most_samples: int = control.Pools.MOST_SAMPLES  # that it could have had
    _log_weights: list[Floats] = field(default_factory=list, init=False)  # holds them, once they are computed

    @property
    def samples(self) -> Floats:
        """The records of all anchors, a row each."""
        return self.records.reshape(-1, len(self.centre))

    @property
    def needed_ladders(self) -> bool:
        return self.scans > 0

    @property
    def is_rough(self) -> bool:
        return len(self.anchor_psi) == 1

    @property
    def least_sweeps(self) -> int:
        return 0 if self.needed_ladders else self.burn // 2

    @property
    def is_full(self) -> bool:
        return len(self.samples) >= self.most_samples

    @classmethod
    def described(cls, estimates: Sequence["Pool"]) -> str:
        return f"{counted(len(estimates), 'pool')} of {sum(len(pool.samples) for pool in estimates):,} tempered states"

    @classmethod
    def summands(cls, pairs: Sequence[tuple[Component, "Pool"]], extrapolated: bool) -> list[Summand]:
        """One for them all, so that many small pools take one call of the kernel."""
        components, members = zip(*pairs, strict=True)
        columns = np.unique(np.concatenate([component.columns for component in components]))
        loadings = [np.zeros((len(columns), component.dimensions)) for component in components]
        for loading, component in zip(loadings, components, strict=True):
            loading[np.searchsorted(columns, component.columns)] = component.loading
        return [Summand(PoolSum(members, extrapolated, components[0].workers), columns, np.hstack(loadings))]

    @property
    def strata(self) -> list[Ints]:
        """The anchors of each phase. Where chains cross between the phases, all are one stratum."""
        return chains_by_phase(self.phases) if len(self.phases) else [np.arange(len(self.anchors))]

    def log_weights(self, workers: Workers) -> Floats:
        """(sample, the whole and each replicate)."""
        if not self._log_weights:
            by_anchor = np.full((*self.records.shape[:2], len(self.anchor_psi)), _STRAY_LOG_WEIGHT, np.float32)
            for chains in self.strata:
                its_chains = chains if len(self.phases) else slice(None)  # a slice spares copies
                mbar = Mbar(
                    self.records[:, its_chains], self.anchors[its_chains], self.anchor_psi[0, its_chains], workers
                )
                by_anchor[:, its_chains] = mbar.log_weights(self.anchor_psi[:, its_chains]).reshape(
                    len(by_anchor), len(chains), -1
                )
            self._log_weights.append(by_anchor.reshape(-1, len(self.anchor_psi)))
        return self._log_weights[0]

    def _measured_level(self, component: Component, chains: Ints, scans: int, stream: Stream) -> Floats:
        """How far the true psi of these chains' phase is above the pool's, for the whole and each replicate.

        It is measured at an anchor where the phase is compact, and so is far from giving way.
        """
        spreads = self.records[:, chains].var(axis=0).sum(axis=1)
        chosen = chains[np.argsort(spreads, kind="stable")[len(chains) // 4]]
        point = self.centre + self.anchors[chosen]
        shift = self.anchors[chosen]
        outcomes = self.stored_outcomes(chosen + len(self.anchors) * np.arange(min(len(self.states), LANES)))
        fields = component.polynomial.change_rows(outcomes.mean(axis=0)) @ component.theta(point)
        measured = phase_level(component, point, fields, self.burn // 4, scans, stream)
        log_weights = self.log_weights(component.workers).reshape(*self.records.shape[:2], -1)[:, chains]
        log_sums = np.logaddexp.reduce(log_weights + (self.records[:, chains] @ shift)[..., None], axis=(0, 1))
        return measured[: len(self.level)] - (self.level + point @ self.mean + log_sums)

    def with_phase_levels(self, component: Component, budget: float, stream: Stream) -> "Pool":
        """Measures the level of each stratum, in about `budget` nanoseconds."""
        scans = max(control.Expansion.FEWEST_LEVEL_SCANS, int(budget / level_scan_cost(component) / len(self.strata)))
        anchor_psi = self.anchor_psi.copy()
        for phase, chains in enumerate(self.strata):
            with component.workers.progress.stage("", 1 / (len(self.strata) - phase)):
                anchor_psi[:, chains] += self._measured_level(component, chains, scans, stream.child(phase))[:, None]
        # Weights are held in single precision, so what the phases have in common goes into the level.
        common = np.median(anchor_psi[0, self.phases != STRAY])
        return replace(self, anchor_psi=anchor_psi - common, level=self.level + common)

    def _psi_by_replicate(self, component: Component, points: Floats) -> Floats:
        """(the whole and each replicate, point). A replicate's sum is the whole's, times a mean ratio of weights."""
        log_weights = self.log_weights(component.workers)
        ratios = np.exp(np.minimum(log_weights - log_weights[:, :1], 30))
        kernel = Kernel(pools.Pools([(log_weights[:, 0], self.samples, ratios)]), 1, float(len(ratios)))
        log_sums, mean_ratios = kernel.weigh(points - self.centre, ratios.shape[1], component.workers)
        return self.level[:, None] + points @ self.mean + log_sums.T + np.log(np.maximum(mean_ratios.T, 1e-4))

    def errors(self, component: Component, points: Floats) -> Floats:
        return deviations(self._psi_by_replicate(component, points)[1:])

    def guessed(self, component: Component, points: Floats) -> Floats:
        return Extrapolation([self], component.workers).evaluate(points - self.centre)[0]

    def _choose_states(self, points: Floats, generator: np.random.Generator, workers: Workers) -> Ints:
        """Draws one of the stored states for each point, by its weight there."""
        stored = len(self.states) * len(self.anchors)
        samples = self.samples[-stored:].T
        log_weights = self.log_weights(workers)[-stored:, 0].copy()
        distinct, rows = runs_of((points - self.centre).astype(np.float32))
        chosen = np.empty(len(points), np.int64)
        for part in chunks(len(distinct), max(1, _WEIGHTS_AT_A_TIME // stored)):
            in_part = slice(*np.searchsorted(rows, [part.start, part.stop]))
            chosen[in_part] = choose(distinct[part] @ samples + log_weights, rows[in_part] - part.start, generator)
        return chosen

    def stored_outcomes(self, chosen: Ints) -> np.ndarray:
        """A row for each of these stored states."""
        masks = self.states.reshape(-1, self.states.shape[2])[chosen // LANES]
        return (masks >> (chosen % LANES).astype(np.uint16)[:, None] & 1).astype(np.uint8)

    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        """A stored state settles the phase. Some sweeps then make it new."""
        chosen = self._choose_states(points, stream.generator(), component.workers)
        return component.swept(self.stored_outcomes(chosen), points, self.sweeps, Jumps(), stream.child("refresh"))

    def with_level(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Pool":
        """Runs further ladders, all at the point, and weighs them against the pool's own by their length.

        Weights from their variances would favour whichever has missed a rare phase.
        """
        if len(self.phases):  # ladders might not cross between them
            return self.with_phase_levels(component, control.Pools.LEVEL_GENEROSITY * budget, stream)
        simulator = component.simulator
        starts = component.unlike_starts(point[None])
        thetas = component.theta(np.tile(point, (REPLICATES, 1)))
        heats = space_rungs(simulator, thetas, self.reference, starts, self.jumps, stream.child("rungs"))
        ladders = Ladders(simulator, thetas, self.reference, heats, starts, self.jumps, stream)
        # The path's length is about its rungs, and the variance of a level about its square over the sweeps.
        wanted = control.Ladder.SWEEPS_A_DRAW * len(heats) / error**2 - self.scans
        if wanted <= 0:
            return self
        with component.workers.progress.stage("", 0.2):
            ladders.mean_gaps(2 * self.burn)
        affordable = control.Pools.LEVEL_GENEROSITY * budget / ladders.cost
        scans = 2 * int(max(min(wanted, affordable) / REPLICATES, control.Ladder.FEWEST_LEVEL_SCANS) / 2)
        measured = component.local_psi(ladders.record(2, scans // 2, 0).joint_psi(memberships(REPLICATES)), point)
        earlier = self._psi_by_replicate(component, point[None])[:, 0]
        total = self.scans + scans * REPLICATES
        return replace(self, level=self.level + (1 - self.scans / total) * (measured - earlier), scans=total)


@frozen
class Kernel:
    """Some pools, as the compiled code holds them."""

    compiled: pools.Pools
    count: int
    cost: float  # for one point

    def weigh(self, shifts: Floats, columns: int, workers: Workers) -> tuple[Floats, Floats]:
        """Returns the (point, pool) log sums at these distances from the centres, and some columns' weighted means."""
        vectors = to_vectors(shifts.astype(np.float32), pools.GROUP)
        isa = instruction_set()
        log_sums = np.empty((len(vectors), self.count, pools.GROUP))
        effective = np.empty(log_sums.shape, np.float32)
        means = np.empty((len(vectors), columns, pools.GROUP), np.float32)

        def task(part: slice) -> None:
            self.compiled.weigh(isa, vectors[part], log_sums[part], effective[part], means[part] if columns else None)

        workers.map(task, chunks(len(vectors), max(1, int(costs.Task.POOL_VALUES / pools.GROUP / self.cost))))
        return from_vectors(log_sums, len(shifts)), from_vectors(means, len(shifts)) if columns else means


class Extrapolation:
    """What is added to each pool's psi beyond its anchors: a quadratic, with the curvature at its centre.

    Pools' coordinates are padded to one length, so that all are computed together.
    """

    def __init__(self, members: Sequence[Pool], workers: Workers) -> None:
        sizes = np.array([len(pool.centre) for pool in members])
        self._used = np.arange(sizes.max()) < sizes[:, None]
        self._metrics, self._curvatures = np.zeros((2, len(members), sizes.max(), sizes.max()))
        for index, (pool, size) in enumerate(zip(members, sizes, strict=True)):
            self._metrics[index, :size, :size] = self._metric(pool.anchors)
            self._curvatures[index, :size, :size] = self._curvature(pool, workers)

    @staticmethod
    def _metric(anchors: Floats) -> Floats:
        """A quadratic form that is 1 where the extrapolation begins."""
        spread = anchors.T @ anchors / len(anchors)
        inverse = np.linalg.inv(spread + (1e-9 * np.trace(spread) + 1e-12) * np.eye(len(spread)))
        farthest = ((anchors @ inverse) * anchors).sum(axis=1).max()
        return inverse / (control.Pools.EXTRAPOLATION_MARGIN**2 * max(farthest, 1))

    @staticmethod
    def _curvature(pool: Pool, workers: Workers) -> Floats:
        """The covariance of the statistics at the centre."""
        log_weights = pool.log_weights(workers)[:, 0].astype(float)
        return np.atleast_2d(np.cov(pool.samples.T, aweights=np.exp(log_weights - log_weights.max()), bias=True))

    def evaluate(self, shifts: Floats) -> tuple[Floats, Floats]:
        """Its value and gradient, at these distances from the centres."""
        padded = np.zeros((len(shifts), *self._used.shape))
        padded[:, self._used] = shifts
        padded = padded.swapaxes(0, 1)
        outward = padded @ self._metrics
        curved = padded @ self._curvatures
        radius = np.sqrt(np.maximum((outward * padded).sum(axis=2, keepdims=True), 1))
        share_beyond = 1 - 1 / radius
        quadratic = (curved * padded).sum(axis=2, keepdims=True)
        gradients = share_beyond**2 * curved + share_beyond * quadratic / radius**3 * outward
        return (share_beyond**2 * quadratic / 2).sum(axis=(0, 2)), gradients.swapaxes(0, 1)[:, self._used]


class PoolSum:
    """The sum of several pools' psis. Their local coordinates follow one another in a point.

    Far from its anchors a pool's psi is too low, which would let the draws escape. So it may be `extrapolated` there.
    """

    def __init__(self, members: Sequence[Pool], extrapolated: bool, workers: Workers) -> None:
        self.cost = sum(costs.pool_value(len(pool.samples), len(pool.centre)) for pool in members)
        compiled = pools.Pools([(pool.log_weights(workers)[:, 0], pool.samples, None) for pool in members])
        self._kernel = Kernel(compiled, len(members), self.cost)
        self._centre = np.concatenate([pool.centre for pool in members])
        self._mean = np.concatenate([pool.mean for pool in members])
        self._level = sum(pool.level[0] for pool in members)
        self._extrapolation = Extrapolation(members, workers) if extrapolated else None

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]:
        shifts = points - self._centre
        log_sums, means = self._kernel.weigh(shifts, len(self._centre) if with_means else 0, workers)
        added, gradients = self._extrapolation.evaluate(shifts) if self._extrapolation else (0.0, np.zeros_like(shifts))
        values = log_sums.sum(axis=1) + self._level + points @ self._mean + added
        return values, means + gradients + self._mean if with_means else gradients
