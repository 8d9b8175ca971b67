"""Evaluates psi from an expansion of each phase. Within a phase, a large component's statistics are nearly normal.

phase_simulation.py fits the expansions.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.bending import bending_psi
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Summand, choose, runs_of
from alaam_cli.inference.likelihood.jackknife import REPLICATES, deviations, memberships
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.ladder import integrate
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks


def phase_level(component: Component, point: Floats, fields: Floats, burn: int, scans: int, stream: Stream) -> Floats:
    """psi of the phase that has these mean-field log odds, at a local point: for the whole and each replicate."""
    thetas = np.tile(component.theta(point), (REPLICATES, 1))
    kept = memberships(REPLICATES)
    psi, _ = integrate(component.simulator, thetas, fields, max(4, burn), scans, stream)
    return kept @ component.local_psi(psi, point) / kept.sum(axis=1)


def level_scan_cost(component: Component) -> float:
    """The nanoseconds for each of `phase_level`'s scans."""
    sweeps = control.Ladder.QUADRATURE_POINTS * REPLICATES
    return sweeps // 2 * component.simulator.cost(Effort(1))  # that cost counts the statistics too


@frozen(eq=False)
class Phases(Estimate):
    """exp(psi) is the sum over the phases of exp(their own psi). With d = point - centre, that of one phase is

        level + d . slope + d . curvature d / 2 + the rise in the sum of log(1 + exp(odds + rows d)).

    The last sum is over the bending nodes: those whose own log odds move so far that a quadratic would not do.
    """

    KIND = "phases"
    ASSUMES_A_SHAPE = True

    centres: Floats  # (phase, dimension)
    levels: Floats  # (the whole and each replicate, phase)
    slopes: Floats  # (the whole and each replicate, phase, dimension)
    curvatures: Floats  # (the whole and each replicate, phase, dimension, dimension)
    odds: Floats  # (phase, bending node): its log odds at the centre
    rows: Floats  # (phase, bending node, dimension): its change statistics
    fields: Floats  # (phase, node): every node's mean-field log odds

    @property
    def cost(self) -> float:
        return costs.expansion_value(self.curvatures[0].size, self.odds.size)

    @property
    def smoothness(self) -> float:
        return self.centres.shape[1]

    @property
    def has_one_phase(self) -> bool:
        return len(self.centres) == 1

    @classmethod
    def described(cls, estimates: Sequence["Phases"]) -> str:
        return f"an expansion of {counted(sum(len(estimate.centres) for estimate in estimates), 'phase')}"

    @classmethod
    def summands(cls, pairs: Sequence[tuple[Component, "Phases"]], extrapolated: bool) -> list[Summand]:
        return [Summand(phases, component.columns, component.loading) for component, phases in pairs]

    def _by_phase(self, points: Floats, with_means: bool = False) -> tuple[Floats, Floats]:
        """Each phase's (phase, point) psi, and its gradient if that is asked for."""
        shifts = points - self.centres[:, None]
        slopes = self.slopes[0][:, None]
        curved = shifts @ self.curvatures[0]
        rises, of_bending = bending_psi(self.odds, self.rows, shifts, with_means)
        values = self.levels[0][:, None] + (shifts * (slopes + curved / 2)).sum(axis=2) + rises
        return values, slopes + curved + of_bending

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]:
        def task(part: slice) -> tuple[Floats, Floats]:
            values, means = self._by_phase(points[part], with_means)
            total = np.logaddexp.reduce(values)
            return total, (np.exp(values - total)[..., None] * means).sum(axis=0)

        return workers.stack(task, chunks(len(points), max(16, int(costs.Task.VALUES / self.cost))))

    def shares(self, points: Floats) -> Floats:
        """Each phase's probability, averaged over these points."""
        values, _ = self._by_phase(points)
        return np.exp(values - np.logaddexp.reduce(values)).mean(axis=1)

    def errors(self, component: Component, points: Floats) -> Floats:
        values, _ = self._by_phase(points)
        shifts = points - self.centres[:, None]

        def psi_of(replicate: int) -> Floats:
            level, slope, curvature = (
                by_replicate[replicate] - by_replicate[0]
                for by_replicate in (self.levels, self.slopes, self.curvatures)
            )
            polynomial = (shifts * (slope[:, None] + shifts @ curvature / 2)).sum(axis=2)
            return np.logaddexp.reduce(values + level[:, None] + polynomial)

        return deviations(np.array([psi_of(replicate) for replicate in range(1, len(self.levels))]))

    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        """A phase is drawn by its probability, and a chain then settles in it."""
        distinct, rows = runs_of(points)
        phases = choose(self._by_phase(distinct)[0].T, rows, stream.generator())
        return component.swept((self.fields > 0)[phases], points, self.sweeps, self.jumps, stream.child("settle"))

    def with_level(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Phases":
        """A pilot run shows how long the main one must be."""
        pilot_scans = control.Expansion.PILOT_SCANS
        pilot = self.integrated_levels(component, pilot_scans, stream.child("pilot"), 0.2)
        variance = (replace(self, levels=pilot).errors(component, point[None]) ** 2).sum()
        scan_cost = level_scan_cost(component) * len(self.centres)
        scans = int(min(pilot_scans * (variance / error**2 - 1), budget / scan_cost))
        if scans < pilot_scans:
            return replace(self, levels=pilot)
        main = self.integrated_levels(component, scans, stream.child("main"), 1)
        return replace(self, levels=(pilot_scans * pilot + scans * main) / (pilot_scans + scans))

    def integrated_levels(self, component: Component, scans: int, stream: Stream, share: float) -> Floats:
        """Measures each phase's psi at its centre, as `levels` holds it. It takes this share of the progress left."""
        progress = component.workers.progress
        levels = []
        with progress.stage("", share):
            for phase, (centre, fields) in enumerate(zip(self.centres, self.fields, strict=True)):
                with progress.stage("", 1 / (len(self.centres) - phase)):
                    levels.append(phase_level(component, centre, fields, self.sweeps // 4, scans, stream.child(phase)))
        return np.array(levels).T
