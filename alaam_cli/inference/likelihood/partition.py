"""The log partition function psi of a polynomial: the sum of its exact part's and its simulated components' own."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import TypeVar

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.division import Division
from alaam_cli.inference.likelihood.estimate import Estimate, Request, Summand
from alaam_cli.inference.likelihood.exact import Eliminator
from alaam_cli.inference.likelihood.jackknife import REPLICATES
from alaam_cli.inference.likelihood.methods import estimate, expected_cost
from alaam_cli.inference.likelihood.packing import KINDS
from alaam_cli.inference.simulation.coalescence import coalesce
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.indicators import Shares
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.workers import Workers

Result = TypeVar("Result")


@frozen
class _ExactPart:
    eliminator: Eliminator
    nodes: Ints
    columns: Ints  # of a point, that it reads


@frozen
class Leverage:
    """Measures how many of the parameters a component determines: its share of the information on each, summed."""

    covariance_root: Floats  # of the terms' parameters, as it would be for independent outcomes
    deviations: range  # the columns of groups' own parameters. A component determines those that act in it

    def of(self, component: Component) -> float:
        columns = component.columns
        is_term = columns < len(self.covariance_root)
        of_terms = ((self.covariance_root[columns[is_term]].T @ component.loading[is_term]) ** 2).sum()
        of_groups = ((columns >= self.deviations.start) & (columns < self.deviations.stop)).sum()
        return min(of_terms + of_groups, component.dimensions)


class Partition:
    """Evaluates psi, and draws outcomes. With simulated components, it can do so only once it has their estimates.

    A point is theta. If there are `offsets`, it goes on with an offset to each node's log odds, of which those are
    examples. See `PoolSum` for `extrapolated`.
    """

    def __init__(
        self,
        polynomial: Polynomial,
        division: Division,
        outcome: Ints,
        prevalence: Shares,
        workers: Workers,
        offsets: Floats | None = None,
        extrapolated: bool = True,
    ) -> None:
        self.size = polynomial.size
        self.workers = workers
        self.estimates: Sequence[Estimate] = ()
        self._extrapolated = extrapolated
        self._summands: list[Summand] | None = None
        terms = polynomial.terms
        with_offsets = offsets is not None
        examples = np.empty((0, self.size)) if offsets is None else offsets
        self.components = [
            Component(piece, outcome[piece.nodes], examples[:, piece.nodes], terms, prevalence, workers)
            for piece in division.simulated
        ]
        self._linear = np.append(polynomial.constant, np.zeros(self.size if with_offsets else 0))
        for component in self.components:
            self._linear[component.columns] += component.origin
        self._exact = None
        if (piece := division.exact) and division.order:
            eliminator = Eliminator(piece.polynomial, division.order, workers, with_offsets)
            columns = np.append(piece.terms, terms + piece.nodes) if with_offsets else piece.terms
            self._exact = _ExactPart(eliminator, piece.nodes, columns)

    def with_estimates(self, estimates: Sequence[Estimate]) -> "Partition":
        other = copy(self)
        other.estimates = estimates
        other._summands = None
        return other

    @property
    def summands(self) -> list[Summand]:
        """What the simulated components add to psi. They are prepared when they are first needed."""
        if self._summands is None:
            pairs = list(zip(self.components, self.estimates, strict=True))
            summands = []
            for kind in KINDS.values():
                if of_kind := [(component, estimate) for component, estimate in pairs if isinstance(estimate, kind)]:
                    summands += kind.summands(of_kind, self._extrapolated)
            self._summands = summands
        return self._summands

    @property
    def exact_cost(self) -> float:
        return self._exact.eliminator.cost if self._exact else 0

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point."""
        return self.exact_cost + sum(summand.evaluator.cost for summand in self.summands)

    def evaluate(self, points: Floats, with_means: bool) -> tuple[Floats, Floats]:
        """psi at each point. If asked, also its gradient, which is the mean of the statistics."""
        values = points @ self._linear
        means = np.tile(self._linear, (len(points), 1))
        if self._exact:
            own_values, own_means = self._exact.eliminator.evaluate(points[:, self._exact.columns], with_means)
            values += own_values
            means[:, self._exact.columns] += own_means
        for summand in self.summands:
            local = points[:, summand.columns] @ summand.loading
            own_values, own_means = summand.evaluator.evaluate(local, with_means, self.workers)
            values += own_values
            if with_means:
                means[:, summand.columns] += own_means @ summand.loading.T
        return values, means

    def _for_each(self, task: Callable[[int, Component], Result]) -> list[Result]:
        """Runs a task on each simulated component: the large ones in turn, and then the others side by side."""
        if not self.components:
            return []
        sizes = np.array([component.size for component in self.components])
        large = sizes > control.Simulation.OWN_THREADS_SHARE * sizes.sum()
        results = dict[int, Result]()
        nodes_left = sizes.sum()
        for batch in [*np.flatnonzero(large)[:, None], np.flatnonzero(~large)]:
            with self.workers.progress.stage("", sizes[batch].sum() / max(nodes_left, 1)):
                found = self.workers.map(lambda index: task(index, self.components[index]), batch.tolist(), stage="")
            results |= dict(zip(batch.tolist(), found, strict=True))
            nodes_left -= sizes[batch].sum()
        return [results[index] for index in range(len(sizes))]

    def _states_to_keep(self) -> int:
        nodes = max(sum(component.size for component in self.components), 1)
        return int(np.clip(control.Simulation.STORED_BITS // nodes, *control.Simulation.STORED_STATES))

    def simulate(
        self, design_points: Floats, sizes: Floats, rough: bool, on_a_ridge: bool, leverage: Leverage, stream: Stream
    ) -> list[Estimate]:
        """Estimates each simulated component's psi across the design points, with its own of `sizes`."""
        states = 0 if rough else self._states_to_keep()

        def task(index: int, component: Component) -> Estimate:
            last = self.estimates[index] if self.estimates else None
            request = Request(
                design_points=component.local(design_points),
                size=float(sizes[index]),
                leverage=leverage.of(component),
                rough=rough,
                states=states,
                on_a_ridge=on_a_ridge,
                needed_ladders=not rough and last is not None and last.needed_ladders,
                was_normal=last is None or last.is_normal or (last.is_rough and not rough),
            )
            return estimate(component, request, stream.child(index))

        return self._for_each(task)

    def expected_cost(self, sizes: Floats, leverage: Leverage) -> float:
        """Roughly the nanoseconds to simulate again at these sizes, and to sample with the result."""
        total = 0.0
        for component, size, last in zip(self.components, sizes, self.estimates, strict=False):
            request = Request(np.empty(0), float(size), leverage.of(component), rough=False, states=0)
            total += expected_cost(component, request, last)
        return total

    def mixes(self, points: Floats, stream: Stream) -> bool:
        """Whether plain chains at these points soon coalesce, in every component."""

        def task(index: int, component: Component) -> bool:
            thetas = component.theta(component.local(points))
            sweeps = control.Coalescence.QUICK_SWEEPS
            return coalesce(component.simulator, thetas, component.outcome, stream.child(index), sweeps).complete

        return all(self._for_each(task))

    def errors(self, points: Floats) -> Floats:
        """(component, replicate, point) jackknife deviations, whose squares sum to the variance of psi.

        What is guessed beyond the anchors counts as error in full.
        """
        shares = np.resize([1, -1], (REPLICATES, 1)) / np.sqrt(REPLICATES)

        def task(index: int, component: Component) -> Floats:
            estimate = self.estimates[index]
            local = component.local(points)
            deviations = estimate.errors(component, local)
            return deviations + shares * estimate.guessed(component, local) if self._extrapolated else deviations

        return np.reshape(self._for_each(task), (-1, REPLICATES, len(points)))

    def with_levels(self, point: Floats, error: float, budget: float, stream: Stream) -> list[Estimate]:
        """The estimates, with their levels measured near this point. They share the error and the time by size."""
        total = sum(component.size for component in self.components)

        def task(index: int, component: Component) -> Estimate:
            share = component.size / total
            local = component.local(point[None])[0]
            estimate = self.estimates[index]
            return estimate.with_level(component, local, error * np.sqrt(share), budget * share, stream.child(index))

        return self._for_each(task)

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """Draws a row of outcomes at each point."""
        outcomes = np.empty((len(points), self.size), np.uint8)
        if self._exact:
            outcomes[:, self._exact.nodes] = self._exact.eliminator.draw(points[:, self._exact.columns], stream)

        def task(index: int, component: Component) -> None:
            drawn = self.estimates[index].draw(component, component.local(points), stream.child("component", index))
            outcomes[:, component.nodes if component.size < self.size else slice(None)] = drawn  # a slice is quicker

        with self.workers.progress.stage("", 0):
            self._for_each(task)
        return outcomes
