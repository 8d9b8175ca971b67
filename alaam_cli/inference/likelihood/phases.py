"""psi as a sum over phases, each expanded about a point. A large component is nearly normal within a phase."""

from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, choose, runs_of
from alaam_cli.inference.likelihood.jackknife import deviations, memberships
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.ladder import integrate
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_PILOT_SCANS = 8
_TASK_NANOSECONDS = 1e6


@dataclass(frozen=True, eq=False)
class Phases(Estimate):
    """In a phase, with d = point - centre, psi = level + d . slope + d . curvature d / 2, plus the rise in
    log(1 + exp(odds + rows d)) for nodes whose own log odds bend it. Arrays are by phase, after any replicate."""

    centres: Floats
    levels: Floats  # the whole and each replicate
    slopes: Floats  # likewise
    curvatures: Floats  # likewise
    odds: Floats
    rows: Floats
    fields: Floats  # the mean field at each node

    @property
    def cost(self) -> float:
        return self.curvatures[0].size + 30.0 * self.odds.size

    @property
    def smoothness(self) -> float:
        return self.centres.shape[1]

    def _by_phase(self, points: Floats, with_means: bool = False) -> tuple[Floats, Floats]:
        shifts = points - self.centres[:, None]
        bent, odds = shifts @ self.curvatures[0], self.odds[:, None] + shifts @ self.rows.swapaxes(1, 2)
        softened = np.maximum(odds, 0) + np.log(1 + np.exp(-np.abs(odds)))
        values = (shifts * (self.slopes[0][:, None] + bent / 2)).sum(axis=2) + softened.sum(axis=2)
        values += (self.levels[0] - np.logaddexp(0, self.odds).sum(axis=1))[:, None]
        return values, self.slopes[0][:, None] + bent + (np.exp(odds - softened) @ self.rows if with_means else 0)

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]:
        def task(part: slice) -> tuple[Floats, Floats]:
            values, means = self._by_phase(points[part], with_means)
            total = np.logaddexp.reduce(values)
            return total, (np.exp(values - total)[..., None] * means).sum(axis=0)

        return workers.stack(task, chunks(len(points), max(16, int(_TASK_NANOSECONDS / self.cost))))

    def shares(self, points: Floats) -> Floats:
        """Each phase's weight, over these points."""
        values = self._by_phase(points)[0]
        return np.exp(values - np.logaddexp.reduce(values)).mean(axis=1)

    def errors(self, component: Component, points: Floats) -> Floats:
        values, shifts = self._by_phase(points)[0], points - self.centres[:, None]
        replicates = [
            np.logaddexp.reduce(values + level[:, None] + (shifts * (slope[:, None] + shifts @ bend / 2)).sum(axis=2))
            for level, slope, bend in zip(
                *(a[1:] - a[0] for a in (self.levels, self.slopes, self.curvatures)), strict=True
            )
        ]
        return deviations(np.array(replicates))

    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        distinct, rows = runs_of(points)
        phases = choose(self._by_phase(distinct)[0].T, rows, stream.generator())
        return component.refreshed((self.fields > 0)[phases], points, self.sweeps, self.jumps, stream.child("settle"))

    def levelled(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Phases":
        """A short run shows how long the next must be."""
        pilot = integrated_levels(component, self, _PILOT_SCANS, stream.child("pilot"), 0.2)
        variance = (replace(self, levels=pilot).errors(component, point[None]) ** 2).sum()
        scan_cost = 3 * 2 * LANES * len(self.centres) * component.simulator.cost(Effort(1))
        scans = int(min(_PILOT_SCANS * (variance / error**2 - 1), budget / scan_cost))
        if scans < _PILOT_SCANS:
            return replace(self, levels=pilot)
        more = integrated_levels(component, self, scans, stream.child("main"), 1)
        return replace(self, levels=(_PILOT_SCANS * pilot + scans * more) / (_PILOT_SCANS + scans))


def integrated_levels(component: Component, phases: Phases, scans: int, stream: Stream, share: float) -> Floats:
    """(the whole and each replicate, phase) psi at the centres. It takes this share of the progress left."""
    kept, found, progress = memberships(2 * LANES), [], component.workers.progress
    burn = max(4, phases.sweeps // 4)
    with progress.stage("", share):
        for k, (centre, fields) in enumerate(zip(phases.centres, phases.fields, strict=True)):
            with progress.stage("", 1 / (len(phases.centres) - k)):
                psi = integrate(component.simulator, component.theta(centre), fields, 2, burn, scans, stream.child(k))
            found.append(kept @ component.level(psi, centre) / kept.sum(axis=1))
    return np.array(found).T
