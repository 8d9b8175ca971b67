"""The exact likelihood, by variable elimination over the polynomial."""

from dataclasses import dataclass

import numpy as np

from alaam_cli._core import elimination, ordering
from alaam_cli.arrays import Floats, Ints, pair_keys, starts
from alaam_cli.inference.simulation.layout import instruction_set
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.workers import Workers, chunks

_VECTOR = 8  # thetas in the widest vector
_NARROW_ABOVE = 2**22  # entries; larger tables hold two thetas at a time, to spare memory


@dataclass(frozen=True)
class Order:
    """An elimination order. Without `scope`, it passed its budget, and the figures are lower bounds unless `whole`."""

    nodes: Ints
    scope_start: Ints | None
    scope: Ints | None
    width: int
    entries: float
    whole: bool

    @property
    def fits(self) -> bool:
        return self.scope is not None

    @property
    def bytes(self) -> float:
        """For each thread."""
        return self.entries * 8 * (1 + (2 if self.entries > _NARROW_ABOVE else _VECTOR))

    def __str__(self) -> str:
        return f"elimination width {'' if self.whole else 'at least '}{self.width}"


def find_order(polynomial: Polynomial, budget: float) -> Order:
    """Allocates no table. `budget` bounds their entries."""
    ties, size = polynomial.dependence_ties(), polynomial.size
    # The scopes hold every tie between them, so their mean width is at least this.
    least = len(ties) / max(size, 1)
    if size > 20_000 and size * 2 ** min(least, 100) > budget:
        return Order(np.empty(0, np.int32), None, None, int(np.ceil(least)), size * 2 ** min(least, 100), whole=False)
    nodes, scope_start, scope, width, entries = ordering.min_fill(size, np.ascontiguousarray(ties), budget)
    return Order(nodes, scope_start, scope, width, entries, whole=len(nodes) == size)


def _plan(polynomial: Polynomial, order: Order) -> elimination.Plan:
    assert order.scope_start is not None and order.scope is not None
    size, first, scope = polynomial.size, order.scope_start, order.scope
    widths = np.diff(first)
    owner = np.repeat(np.arange(size), widths)
    keys = pair_keys(owner, scope)

    def bit(step: Ints, member: Ints) -> Ints:
        return 1 << (np.searchsorted(keys, pair_keys(step, member)) - first[step])

    parent = scope[first[owner]]
    shared = scope != parent
    child_mask = np.bincount(owner[shared], bit(parent[shared], scope[shared]), size)
    children = np.flatnonzero(widths)
    children = children[np.argsort(scope[first[children]], kind="stable")]
    step_of = np.argsort(order.nodes)
    steps = [np.sort(step_of[block.nodes], axis=1) for block in polynomial.orders]
    masks = [sum((bit(rows[:, 0], other) for other in rows.T[1:]), np.zeros(len(rows), np.int64)) for rows in steps]
    homes = np.concatenate([rows[:, 0] for rows in steps])
    monomials = np.argsort(homes, kind="stable")
    return elimination.Plan(
        first, scope,
        starts(np.bincount(scope[first[children]], minlength=size)), children, child_mask[children],
        starts(np.bincount(homes, minlength=size)), monomials, np.concatenate(masks)[monomials],
    )  # fmt: skip


class Eliminator:
    """A point is theta, then perhaps an offset for each node's field."""

    def __init__(self, polynomial: Polynomial, order: Order, workers: Workers) -> None:
        self.polynomial, self.order, self.workers = polynomial, order, workers
        self._plan = _plan(polynomial, order)
        self._rows = starts(np.array([len(block.nodes) for block in polynomial.orders]))
        self._isa = 0 if order.entries > _NARROW_ABOVE else instruction_set()
        self.cost = 2.5 * order.entries + 4.0 * self._rows[-1]  # roughly, in nanoseconds a point

    def _run(self, points: Floats, **outputs: np.ndarray) -> Floats:
        count, terms = len(points), self.polynomial.terms
        padded = np.zeros((points.shape[1], -(-count // _VECTOR) * _VECTOR))
        padded[:, :count] = points.T
        weights = np.empty((self._rows[-1], padded.shape[1]))
        for block, first in zip(self.polynomial.orders, self._rows, strict=False):
            np.matmul(block.coefficients, padded[block.terms], out=weights[first : first + len(block.nodes)])
        weights[: len(padded) - terms] += padded[terms:]
        log_partition = np.empty(padded.shape[1])
        self._plan.run(self._isa, weights, log_partition, **outputs)
        return log_partition[:count] + points[:, :terms] @ self.polynomial.constant

    def _chunks(self, count: int) -> list[slice]:
        return chunks(count, _VECTOR * int(np.clip(2e6 / _VECTOR / self.cost, 1, 64)))

    def log_partition(self, points: Floats) -> Floats:
        return np.concatenate(self.workers.map(lambda part: self._run(points[part]), self._chunks(len(points))))

    def expected(self, points: Floats) -> Floats:
        """The mean of the statistics at each point."""

        def task(part: slice) -> Floats:
            monomials = np.empty((part.stop - part.start, self._rows[-1]))
            self._run(points[part], expected=monomials)
            means = np.tile(self.polynomial.constant, (len(monomials), 1))
            for block, some in zip(self.polynomial.orders, np.split(monomials, self._rows[1:-1], axis=1), strict=True):
                means[:, block.terms] += some @ block.coefficients
            return means

        return np.concatenate(self.workers.map(task, self._chunks(len(points))))

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """A perfect draw of the outcomes at each point."""
        outcomes = np.empty((len(points), self.polynomial.size), np.uint8)

        def task(part: slice) -> None:
            uniform = stream.child(part.start).generator().random(outcomes[part].shape)
            by_step = np.empty(uniform.shape, np.uint8)
            self._run(points[part], uniform=uniform, draws=by_step)
            outcomes[part, self.order.nodes] = by_step

        self.workers.map(task, self._chunks(len(points)))
        return outcomes


class ExactLikelihood:
    """Of the observed outcomes: psi given them, less psi. Points are the model's parameters."""

    def __init__(self, model: Model, order: Order, workers: Workers) -> None:
        self.model = model
        self.complete = Eliminator(model.polynomial, order, workers)
        self.imputing = None
        if len(model.missing):
            self.imputing = Eliminator(model.given_observed, find_order(model.given_observed, np.inf), workers)
        self.cost = self.complete.cost + (self.imputing.cost if self.imputing else 0)

    def _parts(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        theta = points[:, : len(self.model.terms)]
        constant, offsets = self.model.missingness.mechanism.evaluate(np.ascontiguousarray(points))
        return theta, np.hstack([theta, offsets]), constant

    def __call__(self, points: Floats) -> Floats:
        theta, tilted, constant = self._parts(points)
        given = self.imputing.log_partition(tilted) if self.imputing else theta @ self.model.observed
        return constant + given - self.complete.log_partition(theta)

    def gradient(self, points: Floats) -> Floats:
        """With respect to the terms' parameters."""
        theta, tilted, _ = self._parts(points)
        return (self.imputing.expected(tilted) if self.imputing else self.model.observed) - self.complete.expected(
            theta
        )

    def impute(self, points: Floats, stream: Stream) -> np.ndarray:
        if not self.imputing:
            return np.empty((len(points), 0), np.uint8)
        return self.imputing.draw(self._parts(points)[1], stream)
