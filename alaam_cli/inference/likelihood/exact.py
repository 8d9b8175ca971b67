"""psi exactly, by variable elimination over the polynomial."""

import threading
from dataclasses import dataclass

import numpy as np

from alaam_cli._core import elimination, ordering
from alaam_cli.arrays import Floats, Ints, from_vectors, pair_keys, ranges, starts, to_vectors
from alaam_cli.inference.likelihood.estimate import runs_of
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
    size, widest = polynomial.size, int(polynomial.tallies.sizes.max(initial=1)) - 1
    if widest > np.log2(budget):  # a tally's nodes must all be in one table
        return Order(np.empty(0, np.int32), None, None, widest, 2.0 ** min(widest, 100), whole=False)
    ties = polynomial.dependence_ties()
    # The scopes hold every tie between them, so their mean width is at least this.
    least = len(ties) / max(size, 1)
    if size > 20_000 and size * 2 ** min(least, 100) > budget:
        return Order(np.empty(0, np.int32), None, None, int(np.ceil(least)), size * 2 ** min(least, 100), whole=False)
    nodes, scope_start, scope, width, entries = ordering.min_fill(size, np.ascontiguousarray(ties), budget)
    return Order(nodes, scope_start, scope, width, entries, whole=len(nodes) == size)


def _weights(polynomial: Polynomial, with_offsets: bool) -> tuple[Ints, Ints, Floats]:
    """A sparse row for each monomial, and then each tally, which gives its weight from a point."""
    rows = [block.sparse() for block in polynomial.orders]
    tallies = polynomial.tallies
    rows.append(
        (np.bincount(tallies.entries.rows, minlength=len(tallies)), tallies.entries.terms, tallies.entries.values)
    )
    if with_offsets:
        counts, columns, values = rows[0]
        ends, own = starts(counts)[1:], polynomial.terms + np.arange(polynomial.size)
        rows[0] = counts + 1, np.insert(columns, ends, own), np.insert(values, ends, 1)
    counts, columns, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    return counts, columns, values


def _plan(polynomial: Polynomial, order: Order, with_offsets: bool) -> tuple[elimination.Plan, float]:
    """And its work beside the tables, in coefficients."""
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
    tallies = polynomial.tallies.renumbered(step_of)
    home = np.where(tallies.centres < 0, size, tallies.centres)
    np.minimum.at(home, tallies.owners, tallies.members)

    def bit_or_own(step: Ints, member: Ints) -> Ints:
        later = member > step
        bits = 1 * (member == step)
        bits[later] = 2 * bit(step[later], member[later])
        return bits

    members = np.bincount(tallies.owners, bit_or_own(home[tallies.owners], tallies.members), len(tallies))
    centre, by_home = bit_or_own(home, tallies.centres), np.argsort(home, kind="stable")
    rows = np.append(monomials, len(monomials) + np.arange(len(tallies)))
    counts, columns, values = _weights(polynomial, with_offsets)
    entries = ranges(starts(counts)[rows], counts[rows])
    plan = elimination.Plan(
        scope_start=first,
        scope=scope,
        child_start=starts(np.bincount(scope[first[children]], minlength=size)),
        child=children,
        child_mask=child_mask[children],
        monomial_start=starts(np.bincount(homes, minlength=size)),
        monomial_mask=np.concatenate(masks)[monomials],
        row_start=starts(counts[rows]),
        column=columns[entries],
        coefficient=values[entries],
        tally_start=starts(np.bincount(home, minlength=size)),
        tallies=np.column_stack([members, centre, centre * tallies.wanted, tallies.offsets, rows[len(monomials) :]])[
            by_home
        ],
        tally_tables=tallies.tables,
    )
    return plan, len(entries) + 2 * (2.0 ** widths[home]).sum()


class Eliminator:
    """A point is theta, then an offset for each node's field if it was made `with_offsets`."""

    def __init__(self, polynomial: Polynomial, order: Order, workers: Workers, with_offsets: bool = False) -> None:
        self.polynomial, self.order, self.workers = polynomial, order, workers
        self._plan, weights = _plan(polynomial, order, with_offsets)
        self._isa = 0 if order.entries > _NARROW_ABOVE else instruction_set()
        self._local, self._constant = threading.local(), polynomial.constant.copy()
        polynomial.tallies.entries.add_to(self._constant, -polynomial.tallies.at_zero)
        self.cost = 2.5 * order.entries + 0.5 * weights  # roughly, in nanoseconds a point

    def _run(self, points: Floats, with_means: bool = False, **draws: np.ndarray) -> tuple[Floats, Floats]:
        if not hasattr(self._local, "memory"):
            self._local.memory = self._plan.memory(self._isa)
        vectors, terms = to_vectors(points, 2 << self._isa), self.polynomial.terms
        log_partition, means = np.empty(vectors.shape[::2]), np.zeros_like(vectors)
        self._plan.run(self._isa, self._local.memory, vectors, log_partition, means if with_means else None, **draws)
        means[:, :terms] += self._constant[:, None]
        values = log_partition.ravel()[: len(points)] + points[:, :terms] @ self._constant
        return values, from_vectors(means, len(points))

    def _chunks(self, count: int) -> list[slice]:
        return chunks(count, _VECTOR * int(np.clip(_TASK_NANOSECONDS / _VECTOR / self.cost, 1, 64)))

    def evaluate(self, points: Floats, with_means: bool) -> tuple[Floats, Floats]:
        """psi and, if asked, its gradient: the means of the statistics, then those of the outcomes with offsets."""
        return self.workers.stack(lambda part: self._run(points[part], with_means), self._chunks(len(points)))

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """A perfect draw of the outcomes at each point. A point that is repeated is eliminated once."""
        outcomes, (distinct, which) = np.empty((len(points), self.polynomial.size), np.uint8), runs_of(points)
        first = starts(np.bincount(which))

        def task(part: slice) -> None:
            rows, own = (
                slice(first[part.start], first[part.stop]),
                first[part.start : part.stop + 1] - first[part.start],
            )
            uniform = stream.child(part.start).generator().random(outcomes[rows].shape)
            by_step = np.empty(uniform.shape, np.uint8)
            self._run(distinct[part], False, uniform=uniform, draws=by_step, first=own)
            outcomes[rows, self.order.nodes] = by_step

        self.workers.map(task, self._chunks(len(distinct)))
        return outcomes
