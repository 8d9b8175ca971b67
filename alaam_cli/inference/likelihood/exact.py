"""psi exactly, by variable elimination over the polynomial."""

import threading
from dataclasses import dataclass

import numpy as np

from alaam_cli._core import elimination, ordering
from alaam_cli.arrays import Floats, Ints, from_vectors, pair_keys, ranges, starts, to_vectors
from alaam_cli.inference.simulation.layout import instruction_set
from alaam_cli.inference.streams import Stream
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.workers import Workers, chunks

_VECTOR = 8  # thetas in the widest vector
_TASK_NANOSECONDS = 1e6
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


def _weights(polynomial: Polynomial, with_offsets: bool) -> tuple[Ints, Ints, Floats]:
    """A sparse row for each monomial, which gives its weight from a point."""
    rows = [block.sparse() for block in polynomial.orders]
    if with_offsets:
        counts, columns, values = rows[0]
        ends, own = starts(counts)[1:], polynomial.terms + np.arange(polynomial.size)
        rows[0] = counts + 1, np.insert(columns, ends, own), np.insert(values, ends, 1)
    counts, columns, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    return counts, columns, values


def _plan(polynomial: Polynomial, order: Order, with_offsets: bool) -> tuple[elimination.Plan, int]:
    """And the number of coefficients in it."""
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
    counts, columns, values = _weights(polynomial, with_offsets)
    entries = ranges(starts(counts)[monomials], counts[monomials])
    plan = elimination.Plan(
        scope_start=first,
        scope=scope,
        child_start=starts(np.bincount(scope[first[children]], minlength=size)),
        child=children,
        child_mask=child_mask[children],
        monomial_start=starts(np.bincount(homes, minlength=size)),
        monomial_mask=np.concatenate(masks)[monomials],
        row_start=starts(counts[monomials]),
        column=columns[entries],
        coefficient=values[entries],
    )
    return plan, len(entries)


class Eliminator:
    """A point is theta, then an offset for each node's field if it was made `with_offsets`."""

    def __init__(self, polynomial: Polynomial, order: Order, workers: Workers, with_offsets: bool = False) -> None:
        self.polynomial, self.order, self.workers = polynomial, order, workers
        self._plan, weights = _plan(polynomial, order, with_offsets)
        self._isa = 0 if order.entries > _NARROW_ABOVE else instruction_set()
        self._local = threading.local()
        self.cost = 2.5 * order.entries + 0.5 * weights  # roughly, in nanoseconds a point

    def _run(self, points: Floats, with_means: bool = False, **draws: np.ndarray) -> tuple[Floats, Floats]:
        if not hasattr(self._local, "memory"):
            self._local.memory = self._plan.memory(self._isa)
        vectors, terms = to_vectors(points, 2 << self._isa), self.polynomial.terms
        log_partition, means = np.empty(vectors.shape[::2]), np.zeros_like(vectors)
        self._plan.run(self._isa, self._local.memory, vectors, log_partition, means if with_means else None, **draws)
        means[:, :terms] += self.polynomial.constant[:, None]
        values = log_partition.ravel()[: len(points)] + points[:, :terms] @ self.polynomial.constant
        return values, from_vectors(means, len(points))

    def _chunks(self, count: int) -> list[slice]:
        return chunks(count, _VECTOR * int(np.clip(_TASK_NANOSECONDS / _VECTOR / self.cost, 1, 64)))

    def evaluate(self, points: Floats, with_means: bool) -> tuple[Floats, Floats]:
        """psi and, if asked, its gradient: the means of the statistics, then those of the outcomes with offsets."""
        return self.workers.stack(lambda part: self._run(points[part], with_means), self._chunks(len(points)))

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """A perfect draw of the outcomes at each point."""
        outcomes = np.empty((len(points), self.polynomial.size), np.uint8)

        def task(part: slice) -> None:
            uniform = stream.child(part.start).generator().random(outcomes[part].shape)
            by_step = np.empty(uniform.shape, np.uint8)
            self._run(points[part], False, uniform=uniform, draws=by_step)
            outcomes[part, self.order.nodes] = by_step

        self.workers.map(task, self._chunks(len(points)))
        return outcomes
