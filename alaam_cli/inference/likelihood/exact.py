"""Computes psi exactly, by variable elimination: it sums out one node at a time, keeping a table of what is left.

A node's scope is the later nodes that its table depends on. A table has 2 ** len(scope) entries.
Where answers have levels, it sums out a whole answer at a time, by the plan in factors.py.
"""

import threading

import numpy as np

from alaam_cli._core import elimination, ordering
from alaam_cli.arrays import Floats, Ints, from_vectors, pair_keys, ranges, starts, to_vectors
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.estimate import runs_of
from alaam_cli.inference.likelihood.factors import factor_plan, table_sizes
from alaam_cli.inference.simulation.layout import instruction_set
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.workers import Workers, chunks

_VECTOR = 8  # thetas in the widest vector


@frozen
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
    def needs_narrow_vectors(self) -> bool:
        return self.entries > control.Division.NARROW_VECTORS_ABOVE

    @property
    def bytes(self) -> float:
        """The memory that each thread needs."""
        return self.entries * 8 * (1 + (2 if self.needs_narrow_vectors else _VECTOR))

    def __str__(self) -> str:
        return f"elimination width {'' if self.whole else 'at least '}{self.width}"


def find_order(polynomial: Polynomial, budget: float) -> Order:
    """Finds an order by the min-fill rule, and gives up once its tables would pass `budget` entries."""
    widest = int(polynomial.tallies.sizes.max(initial=1)) - 1
    if widest > np.log2(budget):  # a tally's nodes must all be in one table
        return Order(np.empty(0, np.int32), None, None, widest, 2.0 ** min(widest, 100), whole=False)
    ties = polynomial.between_answers(polynomial.dependence_ties())
    levels = polynomial.indicators.level_counts(polynomial.size)
    size = len(levels)
    # The scopes hold every tie between them, so their mean width is at least this.
    least = len(ties) / max(size, 1)
    if size > 20_000 and size * 2 ** min(least, 100) > budget:
        return Order(np.empty(0, np.int32), None, None, int(np.ceil(least)), size * 2 ** min(least, 100), whole=False)
    nodes, scope_start, scope, width, entries = ordering.min_fill(size, np.ascontiguousarray(ties), budget)
    if polynomial.indicators.has_levels and scope_start is not None and scope is not None:
        entries = float(table_sizes(levels[nodes], scope_start, scope) @ levels[nodes] / 2)
        scope_start, scope = (scope_start, scope) if entries <= budget else (None, None)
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
        ends = starts(counts)[1:]
        offset_terms = polynomial.terms + np.arange(polynomial.size)
        rows[0] = counts + 1, np.insert(columns, ends, offset_terms), np.insert(values, ends, 1)
    counts, columns, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    return counts, columns, values


class _Steps:
    """The steps of an order. Step t sums out one node, and its scope lists later steps."""

    def __init__(self, order: Order) -> None:
        assert order.scope_start is not None and order.scope is not None
        self.first = order.scope_start
        self.scope = order.scope
        self.count = len(order.nodes)
        self.of_node = np.argsort(order.nodes)
        self.widths = np.diff(self.first)
        self._owners = np.repeat(np.arange(self.count), self.widths)
        self._keys = pair_keys(self._owners, self.scope)

    def bit(self, step: Ints, member: Ints) -> Ints:
        """The bit that stands for a later step, in the index of a step's table."""
        return 1 << (np.searchsorted(self._keys, pair_keys(step, member)) - self.first[step])

    def bit_or_own(self, step: Ints, member: Ints) -> Ints:
        """Returns a member's bit, with the step's own node as a further lowest bit. It is 0 for no node."""
        later = member > step
        bits = 1 * (member == step)
        bits[later] = 2 * self.bit(step[later], member[later])
        return bits

    def children(self) -> dict[str, np.ndarray]:
        """Each table goes to its parent, the first step of its scope."""
        parents = self.scope[self.first[self._owners]]
        shared = self.scope != parents
        masks = np.bincount(self._owners[shared], self.bit(parents[shared], self.scope[shared]), self.count)
        children = np.flatnonzero(self.widths)
        parents = self.scope[self.first[children]]
        children = children[np.argsort(parents, kind="stable")]
        child_start = starts(np.bincount(parents, minlength=self.count))
        return {"child_start": child_start, "child": children, "child_mask": masks[children]}

    def of_monomials(self, polynomial: Polynomial) -> tuple[Ints, Ints]:
        """Each monomial's home, which is the first step that it is in, and the bits of its other members there."""
        homes = []
        masks = []
        for block in polynomial.orders:
            home, *others = np.sort(self.of_node[block.nodes], axis=1).T
            homes.append(home)
            masks.append(sum((self.bit(home, other) for other in others), np.zeros(len(home), np.int64)))
        return np.concatenate(homes), np.concatenate(masks)

    def of_tallies(self, polynomial: Polynomial) -> tuple[Ints, Floats]:
        """Each tally's home, and its row of a tally_t but for the last entry."""
        tallies = polynomial.tallies.renumbered(self.of_node)
        homes = np.where(tallies.centres < 0, self.count, tallies.centres)
        np.minimum.at(homes, tallies.owners, tallies.members)
        members = np.bincount(tallies.owners, self.bit_or_own(homes[tallies.owners], tallies.members), len(tallies))
        centres = self.bit_or_own(homes, tallies.centres)
        return homes, np.column_stack([members, centres, centres * tallies.wanted, tallies.offsets])


def _plan(polynomial: Polynomial, order: Order, with_offsets: bool) -> tuple[elimination.Plan, float]:
    """The arrays of a plan_t, which elimination.h describes; and the work beside the tables, in coefficients."""
    steps = _Steps(order)
    monomial_homes, monomial_masks = steps.of_monomials(polynomial)
    tally_homes, tallies = steps.of_tallies(polynomial)
    monomials = np.argsort(monomial_homes, kind="stable")
    tally_rows = len(monomials) + np.arange(len(tallies))
    rows = np.append(monomials, tally_rows)
    counts, columns, values = _weights(polynomial, with_offsets)
    entries = ranges(starts(counts)[rows], counts[rows])
    plan = elimination.Plan(
        scope_start=steps.first,
        scope=steps.scope,
        **steps.children(),
        monomial_start=starts(np.bincount(monomial_homes, minlength=steps.count)),
        monomial_mask=monomial_masks[monomials],
        row_start=starts(counts[rows]),
        column=columns[entries],
        coefficient=values[entries],
        tally_start=starts(np.bincount(tally_homes, minlength=steps.count)),
        tallies=np.column_stack([tallies, tally_rows])[np.argsort(tally_homes, kind="stable")],
        tally_tables=polynomial.tallies.tables,
    )
    return plan, len(entries) + 2 * (2.0 ** steps.widths[tally_homes]).sum()


def _plan_of_levels(polynomial: Polynomial, order: Order, with_offsets: bool) -> tuple[elimination.Plan, float]:
    assert order.scope_start is not None and order.scope is not None
    return factor_plan(polynomial, order.nodes, order.scope_start, order.scope, _weights(polynomial, with_offsets))


class Eliminator:
    """Evaluates psi and draws outcomes. A point is theta, and `with_offsets` an offset to each node's log odds."""

    def __init__(self, polynomial: Polynomial, order: Order, workers: Workers, with_offsets: bool = False) -> None:
        self.polynomial = polynomial
        self.order = order
        self.workers = workers
        self._plan, weights = (_plan_of_levels if polynomial.indicators.has_levels else _plan)(
            polynomial, order, with_offsets
        )
        self._isa = 0 if order.needs_narrow_vectors else instruction_set()
        self._local = threading.local()
        self._constant = polynomial.constant.copy()
        polynomial.tallies.entries.add_to(self._constant, -polynomial.tallies.at_zero)
        self.cost = costs.elimination(order.entries, weights)  # roughly, in nanoseconds a point

    def _run(self, points: Floats, with_means: bool = False, **draws: np.ndarray) -> tuple[Floats, Floats]:
        if not hasattr(self._local, "memory"):
            self._local.memory = self._plan.memory(self._isa)
        vectors = to_vectors(points, 2 << self._isa)
        terms = self.polynomial.terms
        log_partition = np.empty(vectors.shape[::2])
        means = np.zeros_like(vectors)
        self._plan.run(self._isa, self._local.memory, vectors, log_partition, means if with_means else None, **draws)
        means[:, :terms] += self._constant[:, None]
        values = log_partition.ravel()[: len(points)] + points[:, :terms] @ self._constant
        return values, from_vectors(means, len(points))

    def _chunks(self, count: int) -> list[slice]:
        return chunks(count, _VECTOR * int(np.clip(costs.Task.VALUES / _VECTOR / self.cost, 1, 64)))

    def evaluate(self, points: Floats, with_means: bool) -> tuple[Floats, Floats]:
        """psi and, if asked, its gradient: the means of the statistics, then those of the outcomes with offsets."""
        return self.workers.stack(lambda part: self._run(points[part], with_means), self._chunks(len(points)))

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """A perfect draw of the outcomes at each point. A point that is repeated is eliminated once."""
        outcomes = np.empty((len(points), len(self.order.nodes)), np.uint8)
        distinct, which = runs_of(points)
        first = starts(np.bincount(which))

        def task(part: slice) -> None:
            rows = slice(first[part.start], first[part.stop])
            part_start = first[part.start : part.stop + 1] - first[part.start]
            uniform = stream.child(part.start).generator().random(outcomes[rows].shape)
            by_step = np.empty(uniform.shape, np.uint8)
            self._run(distinct[part], False, uniform=uniform, draws=by_step, first=part_start)
            outcomes[rows, self.order.nodes] = by_step

        self.workers.map(task, self._chunks(len(distinct)))
        return self.polynomial.indicators.of_levels(outcomes)
