"""Plans an elimination in which each step sums over the levels of one answer. _core/factors.h describes the plan.

A *factor* is a table over a few answers' levels, whose cells are linear in theta. Monomials on the same answers share
one, and each tally has its own.
"""

import numpy as np

from alaam_cli._core import factors
from alaam_cli.arrays import Floats, Ints, pair_keys, ranges, starts
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.monomials import distinct_rows
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.statistics.potentials import Potentials


def table_sizes(levels: Ints, start: Ints, members: Ints) -> Floats:
    """Returns the sizes of tables over these compressed rows of steps, which have so many levels."""
    owners = np.repeat(np.arange(len(start) - 1), np.diff(start))
    return np.exp(np.bincount(owners, np.log(levels[members]), len(start) - 1)).round()


def _strides(levels: Ints, start: Ints, members: Ints) -> Ints:
    """Returns the stride of each member in its table, where the first changes fastest."""
    strides = np.ones(len(members), np.int64)
    places = np.arange(len(members)) - np.repeat(start[:-1], np.diff(start))
    for place in range(1, places.max(initial=0) + 1):
        at_place = np.flatnonzero(places == place)
        strides[at_place] = strides[at_place - 1] * levels[members[at_place - 1]]
    return strides


@frozen
class _Factors:
    """Some tables, one after another. A cell is the sum of some monomials' or tallies' weights, each times a value."""

    widths: Ints
    members: Ints  # the steps of each table in turn, sorted
    size: int  # of them all
    cells: Ints
    sources: Ints  # for each of those cells, a monomial or a tally
    values: Floats


class _Variables:
    """Each one's step, and the levels of that step at which it is 1: `counts` of them from the `lowest`."""

    def __init__(self, polynomial: Polynomial, answers: Ints) -> None:
        indicators = polynomial.indicators
        size = polynomial.size
        answer_of = indicators.answer_of(size)
        first = indicators.first(size)
        levels = indicators.level_counts(size)
        is_ordered = (levels > np.diff(first))[answer_of]
        self.levels = levels[answers]
        self.steps = np.argsort(answers)[answer_of]
        self.lowest = np.arange(size) - first[answer_of] + is_ordered
        self.counts = np.where(is_ordered, levels[answer_of] - self.lowest, 1)

    def of_monomials(self, nodes: Ints) -> _Factors:
        nodes = np.take_along_axis(nodes, self.steps[nodes].argsort(axis=1), axis=1)
        members, factor = (
            distinct_rows(self.steps[nodes]) if nodes.shape[1] > 1 else (self._alone, self.steps[nodes[:, 0]])
        )
        products = self.levels[members].cumprod(axis=1)
        strides = products // self.levels[members]
        first = starts(products[:, -1])
        sources = np.arange(len(nodes))
        cells = first[factor]
        for place in range(nodes.shape[1]):
            at_place = nodes[sources, place]
            sources = sources.repeat(self.counts[at_place])
            cells = cells.repeat(self.counts[at_place])
            cells += ranges(self.lowest[at_place], self.counts[at_place]) * strides[factor[sources], place]
        widths = np.full(len(members), nodes.shape[1])
        return _Factors(widths, members.ravel(), int(first[-1]), cells, sources, np.ones(len(cells)))

    @property
    def _alone(self) -> Ints:
        return np.arange(len(self.levels))[:, None]

    def of_tally(self, potentials: Potentials, tally: int) -> _Factors:
        members_of_tally = slice(potentials.start[tally], potentials.start[tally + 1])
        members = np.unique(self.steps[potentials.members[members_of_tally]])
        places = potentials.offsets[tally, None]
        for step in members:
            moves = np.zeros(self.levels[step], int)
            for variable, stride in zip(
                potentials.members[members_of_tally], potentials.strides[members_of_tally], strict=True
            ):
                if self.steps[variable] == step:
                    moves[self.lowest[variable] :][: self.counts[variable]] += stride
            places = np.add.outer(moves, places).ravel()
        values = potentials.tables[places]
        cells = np.flatnonzero(values)
        return _Factors(np.array([len(members)]), members, len(values), cells, 0 * cells, values[cells])


def _inputs(levels: Ints, scope_start: Ints, scope: Ints, start: Ints, members: Ints, tables: Ints) -> dict[str, Ints]:
    """Each of these tables goes to the first of its members' steps. They start at these places."""
    widths = np.diff(start)
    used = np.flatnonzero(widths)
    homes = members[start[:-1][widths > 0]]
    stride_start = starts(1 + np.diff(scope_start)[homes])
    keys = pair_keys(np.repeat(np.arange(len(levels)), np.diff(scope_start)), scope)
    home_of = homes.repeat(widths[used])
    axes = np.where(
        members == home_of, 0, 1 + np.searchsorted(keys, pair_keys(home_of, members)) - scope_start[home_of]
    )
    strides = np.zeros(stride_start[-1], np.int64)
    strides[stride_start[:-1].repeat(widths[used]) + axes] = _strides(levels, start, members)
    order = np.argsort(homes, kind="stable")
    return {
        "input_start": starts(np.bincount(homes, minlength=len(levels))),
        "input_table": tables[used][order],
        "stride_start": stride_start[order],
        "strides": strides,
    }


def factor_plan(
    polynomial: Polynomial, answers: Ints, scope_start: Ints, scope: Ints, weights: tuple[Ints, Ints, Floats]
) -> tuple[factors.Plan, float]:
    """Plans the elimination for this order of the answers. Also returns the work beside the tables, in coefficients.

    `weights` has a sparse row for each monomial, and then each tally, which gives its weight from a point.
    """
    from scipy import sparse

    variables = _Variables(polynomial, answers)
    tallies = Potentials.of([polynomial.tallies])
    parts = [variables.of_monomials(block.nodes) for block in polynomial.orders]
    parts += [variables.of_tally(tallies, tally) for tally in range(len(tallies))]
    first_cells = starts(np.array([part.size for part in parts]))
    first_sources = starts(np.array([*(len(block.nodes) for block in polynomial.orders), *[1] * len(tallies)]))
    cells = np.concatenate([part.cells + first for part, first in zip(parts, first_cells, strict=False)])
    sources = np.concatenate([part.sources + first for part, first in zip(parts, first_sources, strict=False)])
    values = np.concatenate([part.values for part in parts])
    (counts, columns, coefficients) = weights
    by_source = sparse.csr_array((coefficients, columns, starts(counts)), (len(counts), columns.max(initial=0) + 1))
    by_cell = sparse.csr_array((values, (cells, sources)), (first_cells[-1], len(counts))) @ by_source

    levels = variables.levels
    start = starts(np.concatenate([*(part.widths for part in parts), np.diff(scope_start)]))
    members = np.concatenate([*(part.members for part in parts), scope])
    tables = starts(table_sizes(levels, start, members).astype(np.int64))
    inputs = _inputs(levels, scope_start, scope, start, members, tables)
    table_start = tables[-1 - len(levels) :]
    plan = factors.Plan(
        levels=levels,
        scope_start=scope_start,
        scope=scope,
        table_start=table_start,
        row_start=by_cell.indptr,
        column=by_cell.indices,
        coefficient=by_cell.data,
        **inputs,
    )
    return plan, by_cell.nnz + float(np.diff(table_start) * levels @ np.diff(inputs["input_start"]))
