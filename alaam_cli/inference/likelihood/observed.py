"""The likelihood of the observed outcomes, exact or simulated. All engines but exchange and pseudo rest on it.

With no outcome missing, its logarithm is theta . z - psi. With some missing, theta . z is replaced by a second psi,
which sums over the missing outcomes alone.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.division import Division, divide, undivided
from alaam_cli.inference.likelihood.estimate import Estimate
from alaam_cli.inference.likelihood.exact import find_order
from alaam_cli.inference.likelihood.packing import KINDS, pack_estimates, unpack_estimates
from alaam_cli.inference.likelihood.partition import Leverage, Partition
from alaam_cli.inference.streams import Stream
from alaam_cli.journal import Entry
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers, chunks

_MECHANISM_VALUES_A_TASK = 2**16  # nodes times points


@frozen(eq=False)
class Simulated:
    """All that was simulated for a likelihood. A run file keeps it, and later commands use it again."""

    estimates: tuple[Estimate, ...]  # of psi, and then of psi given the observed outcomes
    region: Gaussian  # of the design points
    sizes: Floats  # the number of independent simulations that each estimate was meant to be worth
    forced: bool  # whether components were simulated that could have been exact
    attempt: int = 0  # how many times the fit has simulated since its search, which is attempt 0

    def __str__(self) -> str:
        by_kind = {
            kind: [estimate for estimate in self.estimates if isinstance(estimate, kind)]
            for kind in reversed(KINDS.values())
        }
        return ", and ".join(kind.described(estimates) for kind, estimates in by_kind.items() if estimates)

    @property
    def faults(self) -> list[str]:
        return list(dict.fromkeys(estimate.fault for estimate in self.estimates if estimate.fault))


class Likelihood:
    """The log likelihood, at points that hold the model's parameters. It is never changed: simulating gives another.

    `mechanism` is roughly where the missingness mechanism's parameters lie, if it has any and anything is simulated.
    """

    def __init__(self, model: Model, division: Division, workers: Workers, mechanism: Gaussian | None = None) -> None:
        self.model = model
        self.workers = workers
        self.forced = division.forced
        self.simulated: Simulated | None = None
        self.complete = Partition(model.polynomial, division, model.outcome, model.prevalence, workers)
        self.given = self._given_observed(mechanism)

    def _given_observed(self, mechanism: Gaussian | None) -> Partition | None:
        """The partition over the missing outcomes, if there are any.

        A fixed mechanism is one more term: the count of missing outcomes that are 1. A logistic one offsets each node.
        """
        model = self.model
        if not len(model.missing):
            return None
        polynomial = model.given_observed
        offsets = None
        if parameters := len(model.missingness.labels):
            normal = Stream(0).generator().standard_normal((control.Mechanism.EXAMPLES, parameters))
            examples = mechanism.colour(control.Mechanism.EXAMPLE_SPREAD * normal) if mechanism else normal[:0]
            _, offsets = model.missingness.mechanism.evaluate(examples)
        else:
            polynomial = polynomial.with_terms(np.ones((polynomial.size, 1)))
        if self.exact:
            division = undivided(polynomial, find_order(polynomial, np.inf))
        else:
            division = divide(polynomial, self.forced)
        # Where this psi is too low the likelihood is too, which sends no draw astray. So it is not extrapolated.
        outcome = model.outcome[model.missing]
        return Partition(polynomial, division, outcome, model.prevalence, self.workers, offsets, extrapolated=False)

    @property
    def exact(self) -> bool:
        return not self.complete.components

    @property
    def has_ridge(self) -> bool:
        """Whether the posterior is long, thin and curved. See posterior/ridge.py."""
        model = self.model
        return bool(model.missingness.labels) and len(model.missing) >= control.Ridges.FEWEST_MISSING

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point."""
        return self.complete.cost + (self.given.cost if self.given else 0)

    def theta(self, points: Floats) -> Floats:
        """The points without the mechanism's parameters."""
        return self.model.theta(points)

    def _mechanism(self, points: Floats) -> tuple[Floats, Floats]:
        """A logistic mechanism's log probability: a constant, and an offset for each missing outcome that is 1."""

        def task(part: slice) -> tuple[Floats, Floats]:
            return self.model.missingness.mechanism.evaluate(np.ascontiguousarray(points[part]))

        return self.workers.stack(task, chunks(len(points), max(8, _MECHANISM_VALUES_A_TASK // self.complete.size)))

    def _given_points(self, points: Floats) -> tuple[Floats, Floats]:
        """The mechanism's constant, and the points as the partition over the missing outcomes takes them."""
        missingness = self.model.missingness
        if not missingness.labels:
            return np.zeros(len(points)), np.column_stack([points, np.full(len(points), float(missingness.phi))])
        constant, offsets = self._mechanism(points)
        return constant, np.hstack([self.theta(points), offsets])

    def _partitions(self, points: Floats) -> list[tuple[Partition, Floats]]:
        """One or both, each with the points as it takes them."""
        partitions = [(self.complete, self.theta(points))]
        if self.given:
            partitions.append((self.given, self._given_points(points)[1]))
        return partitions

    def _mechanism_gradient(self, points: Floats, chances: Floats) -> Floats:
        """Returns the gradient in the mechanism's parameters, by central differences.

        `chances` are the missing outcomes' means.
        """
        first = self.model.wide_blocks.places(Parameters.MECHANISM).start
        gradient = np.zeros((len(points), points.shape[1] - first))
        for index, precision in enumerate(np.diag(self.model.missingness.prior.root)):
            step = np.eye(points.shape[1])[first + index] * control.Mechanism.DIFFERENCE / precision
            constant_ahead, offsets_ahead = self._mechanism(points + step)
            constant_behind, offsets_behind = self._mechanism(points - step)
            rise = constant_ahead - constant_behind + ((offsets_ahead - offsets_behind) * chances).sum(axis=1)
            gradient[:, index] = rise / (2 * step.sum())
        return gradient

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]:
        """The log likelihood at each point, and its gradient, which means nothing unless it is asked for."""
        theta = self.theta(points)
        terms = self.model.polynomial.terms
        psi, means = self.complete.evaluate(theta, with_gradient)
        if not self.given:
            return theta @ self.model.observed - psi, self.model.observed - means
        constant, given_points = self._given_points(points)
        given_psi, given_means = self.given.evaluate(given_points, with_gradient)
        gradient = np.zeros_like(points)
        gradient[:, :terms] = given_means[:, :terms] - means
        if with_gradient:
            gradient[:, terms:] = self._mechanism_gradient(points, given_means[:, terms:])
        return constant + given_psi - psi, gradient

    def __call__(self, points: Floats) -> Floats:
        return self.evaluate(points, False)[0]

    def gradient(self, points: Floats) -> Floats:
        return self.evaluate(points, True)[1]

    def errors(self, points: Floats) -> Floats:
        """(component, replicate, point) deviations of the log likelihood, whose squares sum to its variance."""
        with self.workers.progress.stage("", 0):
            complete, *given = (partition.errors(its_points) for partition, its_points in self._partitions(points))
        return np.concatenate([-complete, *given])

    def impute(self, points: Floats, stream: Stream) -> np.ndarray:
        """Draws the missing outcomes at each point, given the observed ones."""
        if not self.given:
            return np.empty((len(points), 0), np.uint8)
        return self.given.draw(self._given_points(points)[1], stream)

    def mixes(self, points: Floats, stream: Stream) -> bool:
        """Whether plain chains at these points soon forget their starts."""
        partitions = enumerate(self._partitions(points))
        with self.workers.progress.stage("", 0):
            return all(
                partition.mixes(its_points, stream.child(index)) for index, (partition, its_points) in partitions
            )

    def using(self, simulated: Simulated) -> "Likelihood":
        """The same likelihood, evaluated by these simulations."""
        other = copy(self)
        count = len(self.complete.components)
        other.simulated = simulated
        other.complete = self.complete.with_estimates(simulated.estimates[:count])
        other.given = self.given and self.given.with_estimates(simulated.estimates[count:])
        return other

    def of_other_outcomes(self, model: Model) -> "Likelihood | None":
        """Returns the likelihood of the same model for other outcomes, with psi shared.

        None if their missing ones need simulating too.
        """
        other = copy(self)
        other.model = model
        other.given = other._given_observed(None)
        return None if other.given and other.given.components else other

    def _estimates_by(
        self, work: Callable[[Partition, Floats, int, Stream], list[Estimate]], points: Floats, stream: Stream
    ) -> tuple[Estimate, ...]:
        """Has `work` make each partition's estimates, from its points and the number of estimates before its own.

        They always pass through their stored form, so that a run that is read back goes on alike to the last bit.
        """
        missing = sum(component.size for component in self.given.components) if self.given else 0
        shares_of_progress = [1 - missing / (missing + self.complete.size), 1]
        estimates = list[Estimate]()

        def packed(index: int, partition: Partition, its_points: Floats) -> Entry:
            return pack_estimates(work(partition, its_points, len(estimates), stream.child(index)))

        for index, (partition, its_points) in enumerate(self._partitions(points)):
            with self.workers.progress.stage("", shares_of_progress[index]):
                estimates += unpack_estimates(self.workers.journal.step(partial(packed, index, partition, its_points)))
        return tuple(estimates)

    def _leverage(self) -> Leverage:
        root = self.model.independent_root
        norms = np.maximum(np.linalg.norm(root, axis=0), 1e-300)
        return Leverage(np.linalg.pinv(root / norms) / norms[:, None], range(len(root), self.model.polynomial.terms))

    def simulate(
        self, design_points: Floats, size: float | Floats, stream: Stream, rough: bool = False
    ) -> "Likelihood":
        """Simulates psi for use across the design points, to be worth `size` independent simulations.

        `size` may differ by component. A `rough` simulation is for the search, and is not checked.
        """
        components = len(self.complete.components) + (len(self.given.components) if self.given else 0)
        sizes = np.full(components, size, float)
        leverage = self._leverage()

        def work(partition: Partition, points: Floats, first: int, source: Stream) -> list[Estimate]:
            return partition.simulate(points, sizes[first:], rough, self.has_ridge, leverage, source)

        estimates = self._estimates_by(work, design_points, stream)
        return self.using(Simulated(estimates, Gaussian.of_draws(design_points), sizes, self.forced))

    def expected_cost(self, sizes: Floats) -> float:
        """Roughly the nanoseconds to simulate again at these sizes, and to sample with the result."""
        leverage = self._leverage()
        of_given = self.given.expected_cost(sizes[len(self.complete.components) :], leverage) if self.given else 0
        return self.complete.expected_cost(sizes, leverage) + of_given

    def with_level(self, point: Floats, error: float, budget: float, stream: Stream) -> "Likelihood":
        """Measures its level near this point, to this error if `budget` nanoseconds allow.

        A posterior needs only the changes in the log likelihood. DIC and the evidence need its value.
        """
        if not self.simulated:
            return self

        def work(partition: Partition, points: Floats, first: int, source: Stream) -> list[Estimate]:
            return partition.with_levels(points[0], error, budget, source)

        return self.using(replace(self.simulated, estimates=self._estimates_by(work, point[None], stream)))
