"""psi of a polynomial, as the sum of its components' own."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import TypeVar

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.division import Division
from alaam_cli.inference.likelihood.estimate import Estimate, Request
from alaam_cli.inference.likelihood.exact import Eliminator
from alaam_cli.inference.likelihood.jackknife import REPLICATES
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.likelihood.pooled import Pool, PoolSum
from alaam_cli.inference.likelihood.ways import estimate
from alaam_cli.inference.simulation.starts import QUICK_SWEEPS, meet
from alaam_cli.inference.streams import Stream
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.workers import Workers

Result = TypeVar("Result")

_STORED_BITS, _STORED_STATES = 2**26, (1024, 16384)
_LION = 0.2  # of the nodes: such a component has all threads to itself


class Partition:
    """A point is theta, followed by an offset for each node's field where there are `offsets`, which are examples.

    One with simulated components has values only once it is given their estimates.
    """

    def __init__(
        self,
        polynomial: Polynomial,
        division: Division,
        outcome: Ints,
        prevalence: float,
        workers: Workers,
        offsets: Floats | None = None,
        fenced: bool = True,
    ) -> None:
        self.size, self.workers, terms = polynomial.size, workers, polynomial.terms
        examples = np.empty((0, self.size)) if offsets is None else offsets
        self.components = [
            Component(piece, outcome[piece.nodes], examples[:, piece.nodes], terms, prevalence, workers)
            for piece in division.simulated
        ]
        self._linear = np.append(polynomial.constant, np.zeros(0 if offsets is None else self.size))
        for component in self.components:
            self._linear[component.columns] += component.origin
        self._exact = None
        if (piece := division.exact) and division.order:
            columns = piece.terms if offsets is None else np.append(piece.terms, terms + piece.nodes)
            self._exact = Eliminator(piece.polynomial, division.order, workers, offsets is not None), piece, columns
        self.estimates: Sequence[Estimate] = ()
        self._fenced = fenced

    def with_estimates(self, estimates: Sequence[Estimate]) -> "Partition":
        other = copy(self)
        other.estimates = estimates
        vars(other).pop("_sums", None)
        return other

    @cached_property
    def _sums(self) -> list[tuple[PoolSum | Phases, Ints, Floats]]:
        """What adds to psi, with the columns of a point that it reads and the matrix that gives its coordinates."""
        pairs = list(zip(self.components, self.estimates, strict=True))
        sums: list[tuple[PoolSum | Phases, Ints, Floats]] = [
            (part, own.columns, own.loading) for own, part in pairs if isinstance(part, Phases)
        ]
        if pooled := [(own, part) for own, part in pairs if isinstance(part, Pool)]:
            columns = np.unique(np.concatenate([own.columns for own, _ in pooled]))
            loadings = [np.zeros((len(columns), own.dimensions)) for own, _ in pooled]
            for loading, (own, _) in zip(loadings, pooled, strict=True):
                loading[np.searchsorted(columns, own.columns)] = own.loading
            sums.append(
                (PoolSum([pool for _, pool in pooled], self._fenced, self.workers), columns, np.hstack(loadings))
            )
        return sums

    @property
    def exact_cost(self) -> float:
        return self._exact[0].cost if self._exact else 0

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point."""
        return self.exact_cost + sum(part.cost for part, _, _ in self._sums)

    def evaluate(self, points: Floats, with_means: bool) -> tuple[Floats, Floats]:
        """psi and, if asked, its gradient."""
        values, means = points @ self._linear, np.tile(self._linear, (len(points), 1))
        if self._exact:
            eliminator, _, columns = self._exact
            own_values, own_means = eliminator.evaluate(points[:, columns], with_means)
            values += own_values
            means[:, columns] += own_means
        for part, columns, loading in self._sums:
            own_values, own_means = part.evaluate(points[:, columns] @ loading, with_means, self.workers)
            values += own_values
            if with_means:
                means[:, columns] += own_means @ loading.T
        return values, means

    def _each(self, task: Callable[[int, Component], Result]) -> list[Result]:
        sizes = np.array([component.size for component in self.components])
        large, results, left = sizes > _LION * sizes.sum(), dict[int, Result](), sizes.sum()
        for batch in [*np.flatnonzero(large)[:, None], np.flatnonzero(~large)] if len(sizes) else ():
            with self.workers.progress.stage("", sizes[batch].sum() / max(left, 1)):
                found = self.workers.map(lambda k: task(k, self.components[k]), batch.tolist(), stage="")
            results |= dict(zip(batch.tolist(), found, strict=True))
            left -= sizes[batch].sum()
        return [results[k] for k in range(len(sizes))]

    def simulate(
        self, cloud: Floats, sizes: Floats, rough: bool, scale: Floats, deviations: range, stream: Stream
    ) -> list[Estimate]:
        """`scale` is the root of a covariance of theta, against which each component's information is measured. It
        leaves out the columns of groups' `deviations`, which a component is taken to determine."""
        states = int(np.clip(_STORED_BITS // max(sum(own.size for own in self.components), 1), *_STORED_STATES)) * (
            not rough
        )

        def task(k: int, component: Component) -> Estimate:
            terms = component.columns < len(scale)
            leverage = ((scale[component.columns[terms]].T @ component.loading[terms]) ** 2).sum()
            leverage += ((component.columns >= deviations.start) & (component.columns < deviations.stop)).sum()
            earlier = self.estimates[k] if self.estimates and not rough else None
            pooled = isinstance(earlier, Pool) and earlier.scans > 0
            request = Request(
                component.own(cloud), float(sizes[k]), min(leverage, component.dimensions), rough, states, pooled
            )
            return estimate(component, request, stream.child(k))

        return self._each(task)

    def mixes(self, points: Floats, stream: Stream) -> bool:
        """Whether plain chains soon forget their starts."""

        def task(k: int, own: Component) -> bool:
            return meet(own.simulator, own.theta(own.own(points)), own.outcome, stream.child(k), QUICK_SWEEPS).met

        return all(self._each(task))

    def errors(self, points: Floats) -> Floats:
        """(component, replicate, point) deviations, whose squares sum to the variance of psi."""
        each = self._each(lambda k, own: self.estimates[k].errors(own, own.own(points)))
        return np.reshape(each, (-1, REPLICATES, len(points)))

    def levelled(self, point: Floats, error: float, budget: float, stream: Stream) -> list[Estimate]:
        total = sum(own.size for own in self.components)

        def task(k: int, own: Component) -> Estimate:
            share, at = own.size / total, own.own(point[None])[0]
            return self.estimates[k].levelled(own, at, error * np.sqrt(share), budget * share, stream.child(k))

        return self._each(task)

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """A row of outcomes at each point."""
        outcomes = np.empty((len(points), self.size), np.uint8)
        if self._exact:
            eliminator, piece, columns = self._exact
            outcomes[:, piece.nodes] = eliminator.draw(points[:, columns], stream)

        def task(k: int, own: Component) -> None:
            drawn = self.estimates[k].draw(own, own.own(points), stream.child("component", k))
            outcomes[:, own.nodes if own.size < self.size else slice(None)] = drawn

        with self.workers.progress.stage("", 0):
            self._each(task)
        return outcomes
