"""The likelihood of the observed outcomes: psi given them, less psi. Every command but exchange's rests on it."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import counted
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.division import Division, divide, undivided
from alaam_cli.inference.likelihood.estimate import Estimate
from alaam_cli.inference.likelihood.exact import find_order
from alaam_cli.inference.likelihood.packing import pack_estimates, unpack_estimates
from alaam_cli.inference.likelihood.partition import Partition
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.likelihood.pooled import Pool
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers, chunks

_OFFSET_EXAMPLES, _OFFSET_SPREAD = 128, 2  # draws of the mechanism's parameters, and how much wider than they seem
_MECHANISM_ROWS = 2**16  # nodes times points, in one task
_DIFFERENCE = 1e-4  # in prior sds


@dataclass(frozen=True, eq=False)
class Simulated:
    """All that was simulated for a likelihood: the estimates of psi, then those of psi given the observed outcomes."""

    estimates: tuple[Estimate, ...]
    region: Gaussian  # of the points that it was simulated for
    sizes: Floats  # the independent simulations that each was meant to be worth
    forced: bool
    attempt: int = 0  # how many times the fit has simulated, since its search

    def __str__(self) -> str:
        pools = [len(estimate.flat) for estimate in self.estimates if isinstance(estimate, Pool)]
        phases = [len(estimate.centres) for estimate in self.estimates if isinstance(estimate, Phases)]
        parts = [f"{counted(len(pools), 'pool')} of {sum(pools):,} tempered states"] * bool(pools)
        return ", and ".join(parts + [f"an expansion of {counted(sum(phases), 'phase')}"] * bool(phases))

    @property
    def faults(self) -> list[str]:
        return list(dict.fromkeys(estimate.fault for estimate in self.estimates if estimate.fault))


class Likelihood:
    """Points are the model's parameters. It is never changed: simulating gives another.

    `mechanism` is roughly where the missingness mechanism's parameters lie, if it has any and anything is simulated.
    """

    def __init__(self, model: Model, division: Division, workers: Workers, mechanism: Gaussian | None = None) -> None:
        self.model, self.workers, self.forced = model, workers, division.forced
        self.complete = Partition(model.polynomial, division, model.outcome, model.prevalence, workers)
        self.simulated: Simulated | None = None
        self.given = self._given(bool(division.simulated), mechanism) if len(model.missing) else None

    def _given(self, may_simulate: bool, mechanism: Gaussian | None) -> Partition:
        """A fixed mechanism is one more term, the count of missing outcomes that are 1. Others offset each field."""
        model, clamped, offsets = self.model, self.model.given_observed, None
        if model.missingness.labels:
            normal = Stream(0).generator().standard_normal((_OFFSET_EXAMPLES, len(model.missingness.labels)))
            offsets = model.missingness.mechanism.evaluate(
                mechanism.colour(_OFFSET_SPREAD * normal) if mechanism else normal[:0]
            )[1]
        else:
            clamped = clamped.with_terms(np.ones((clamped.size, 1)))
            self._phi = model.missingness.mechanism.evaluate(np.zeros((1, 1)))[1][0, 0]
        division = divide(clamped, self.forced) if may_simulate else undivided(clamped, find_order(clamped, np.inf))
        # Where this psi is too low the likelihood is too, which sends no draw astray.
        outcome = model.outcome[model.missing]
        return Partition(clamped, division, outcome, model.prevalence, self.workers, offsets, fenced=False)

    @property
    def exact(self) -> bool:
        return not self.complete.components

    @property
    def cost(self) -> float:
        return self.complete.cost + (self.given.cost if self.given else 0)

    def theta(self, points: Floats) -> Floats:
        return points[:, : self.model.polynomial.terms]

    def _mechanism(self, points: Floats) -> tuple[Floats, Floats]:
        evaluate, size = self.model.missingness.mechanism.evaluate, max(8, _MECHANISM_ROWS // self.complete.size)
        return self.workers.stack(lambda part: evaluate(np.ascontiguousarray(points[part])), chunks(len(points), size))

    def _tilted(self, points: Floats) -> tuple[Floats, Floats]:
        """The mechanism's constant, and points for the partition given the observed outcomes."""
        if not self.model.missingness.labels:
            return np.zeros(len(points)), np.column_stack([points, np.full(len(points), self._phi)])
        constant, offsets = self._mechanism(points)
        return constant, np.hstack([self.theta(points), offsets])

    def _sides(self, points: Floats) -> list[tuple[Partition, Floats]]:
        return [(self.complete, self.theta(points)), *([(self.given, self._tilted(points)[1])] if self.given else [])]

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]:
        theta, terms, mechanism = self.theta(points), self.model.polynomial.terms, self.model.missingness
        psi, means = self.complete.evaluate(theta, with_gradient)
        if not self.given:
            return theta @ self.model.observed - psi, self.model.observed - means
        constant, tilted = self._tilted(points)
        given, imputed = self.given.evaluate(tilted, with_gradient)
        gradient = np.zeros_like(points)
        gradient[:, :terms] = imputed[:, :terms] - means
        for k, precision in enumerate(np.diag(mechanism.prior.root) if with_gradient else ()):
            step = np.eye(points.shape[1])[terms + k] * _DIFFERENCE / precision
            ahead, behind = (self._mechanism(points + s) for s in (step, -step))
            rise = ahead[0] - behind[0] + ((ahead[1] - behind[1]) * imputed[:, terms:]).sum(axis=1)
            gradient[:, terms + k] = rise / (2 * step.sum())
        return constant + given - psi, gradient

    def __call__(self, points: Floats) -> Floats:
        return self.evaluate(points, False)[0]

    def gradient(self, points: Floats) -> Floats:
        return self.evaluate(points, True)[1]

    def errors(self, points: Floats) -> Floats:
        """(component, replicate, point) deviations of its logarithm, whose squares sum to their variance."""
        with self.workers.progress.stage("", 0):
            complete, *given = (side.errors(at) for side, at in self._sides(points))
        return np.concatenate([-complete, *given])

    def impute(self, points: Floats, stream: Stream) -> np.ndarray:
        return self.given.draw(self._tilted(points)[1], stream) if self.given else np.empty((len(points), 0), np.uint8)

    def mixes(self, points: Floats, stream: Stream) -> bool:
        with self.workers.progress.stage("", 0):
            return all(side.mixes(at, stream.child(k)) for k, (side, at) in enumerate(self._sides(points)))

    def using(self, simulated: Simulated) -> "Likelihood":
        other, count = copy(self), len(self.complete.components)
        other.simulated, other.complete = simulated, self.complete.with_estimates(simulated.estimates[:count])
        other.given = self.given and self.given.with_estimates(simulated.estimates[count:])
        return other

    def of_other_outcomes(self, model: Model) -> "Likelihood | None":
        """For the same model of other outcomes, with psi shared. None if their missing ones need simulating too."""
        other = copy(self)
        other.model = model
        other.given = other._given(not self.exact, None) if len(model.missing) else None
        return None if other.given and other.given.components else other

    def _shares(self) -> list[float]:
        """Of the simulation that is left, as each side comes to it."""
        given = sum(own.size for own in self.given.components) if self.given else 0
        return [1 - given / (given + self.complete.size), 1]

    def _kept(self, simulate: Callable[..., list[Estimate]], *arguments: object) -> list[Estimate]:
        """Always by way of the stored form, so that a run that is read back goes on to the last bit alike."""
        return unpack_estimates(self.workers.journal.step(lambda: pack_estimates(simulate(*arguments))))

    def simulate(self, cloud: Floats, size: float | Floats, stream: Stream, rough: bool = False) -> "Likelihood":
        """For use across this cloud of points. `size` may differ by component."""
        sizes = np.full(sum(len(side.components) for side in (self.complete, self.given) if side), size, float)
        root, estimates = self.model.independent_root, list[Estimate]()
        norms = np.maximum(np.linalg.norm(root, axis=0), 1e-300)
        scale = np.linalg.pinv(root / norms) / norms[:, None]
        deviations = range(len(scale), self.model.polynomial.terms)
        for k, ((side, at), share) in enumerate(zip(self._sides(cloud), self._shares(), strict=False)):
            with self.workers.progress.stage("", share):
                own = sizes[len(estimates) :]
                estimates += self._kept(side.simulate, at, own, rough, scale, deviations, stream.child(k))
        return self.using(Simulated(tuple(estimates), Gaussian.of_draws(cloud), sizes, self.forced))

    def levelled(self, point: Floats, error: float, budget: float, stream: Stream) -> "Likelihood":
        """With its value near this point, where a posterior needs only its changes. `budget` is in nanoseconds."""
        if not self.simulated:
            return self
        estimates = []
        for k, ((side, at), share) in enumerate(zip(self._sides(point[None]), self._shares(), strict=False)):
            with self.workers.progress.stage("", share):
                estimates += self._kept(side.levelled, at[0], error, budget, stream.child(k))
        return self.using(replace(self.simulated, estimates=tuple(estimates)))
