"""Statistics of paths of two steps. A busy middle makes their coefficients quadratic in its ties; values are not."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli import limits
from alaam_cli._core.products import add_two_paths
from alaam_cli.arrays import Bools, Floats, Ints, compressed, key_pairs, pair_keys, positions, ranges, starts
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form, Part, Products, linear, tallied

_LARGEST_PAIRED = 32  # members of an event, above which its count is quicker than its pairs
_BYTES_A_PATH = 40  # while they are listed
_PAIRS_A_TIE = 16  # up to here all the pairs, merged, are quicker still


def _refuse(pairs: float, busiest: int, events: bool) -> InputError:
    cause = f"an event with {busiest:,} members" if events else f"a node with {busiest:,} ties"
    way_out = "Leave out the largest events with `network.keep`, or leave the term out" if events else "Leave it out"
    return InputError(
        f"it would link {pairs:,.0f} pairs of nodes, past the limit of {limits.MONOMIALS:,}, since {cause} joins them "
        f"all. {way_out} of the model; `gof --stat` can still check it."
    )


def _pairs_within(rows: Ints, count: int) -> tuple[Ints, Ints]:
    """Returns the places of each two sorted rows (k, i) that share their k."""
    later = starts(np.bincount(rows[:, 0], minlength=count))[rows[:, 0] + 1] - np.arange(len(rows)) - 1
    return np.repeat(np.arange(len(rows)), later), ranges(np.arange(len(rows)) + 1, later)


@frozen
class TwoPaths(Form):
    """The sum of w_i v_k y_i y_j over sorted rows (k, i) of `left` and (k, j) of `right`, with i and j distinct.

    Without `right`, a pair of `left` counts once and has the mean of its two w. With `through`, the middle k is a node
    whose outcome is a factor too.
    """

    size: int
    left: Ints
    right: Ints | None
    via: Floats  # v, for each middle
    through: bool = False
    weights: Floats | None = None
    events: bool = False  # the middles are

    @property
    def rows(self) -> int:
        return len(self.left)

    @property
    def linked(self) -> int:
        if self.events and self.right is None:
            return 0  # they are merged as they are made, and counted before that
        ends = self._thinned()
        return int(ends._lengths()[ends.left[:, 0]].sum()) // (2 if ends.right is None else 1)

    def _thinned(self) -> "TwoPaths":
        """The same statistic, from the ends that have a weight."""
        if self.weights is None or self.through or 2 * np.count_nonzero(self.weights) > self.size:
            return self
        left = self.left[self.weights[self.left[:, 1]] != 0]
        return replace(self, left=left, right=self._right, via=self.via / (2 if self.right is None else 1))

    @property
    def _right(self) -> Ints:
        return self.left if self.right is None else self.right

    def _by_middle(self, values: Floats) -> Floats | None:
        """Returns the value that all first ends of each middle have. None, unless they agree at every middle."""
        shared = np.zeros(len(self.via))
        shared[self.left[:, 0]] = values[self.left[:, 1]]
        return shared if np.array_equal(shared[self.left[:, 0]], values[self.left[:, 1]]) else None

    def weighted(self, values: Floats) -> Form:
        if self.through:  # the middle has a weight too
            return self._products().weighted(values)
        if self.weights is None:
            return replace(self, weights=values)
        if self.right is not None:
            return replace(self, weights=self.weights * values)
        # A pair has the mean of its ends' weights, and a product of two means is no mean of products.
        for first, second in ((values, self.weights), (self.weights, values)):
            if (shared := self._by_middle(first)) is not None:
                return replace(self, via=self.via * shared, weights=second)
        return self._products().weighted(values)

    def by(self, values: Floats | float) -> "TwoPaths":
        return replace(self, via=self.via * values)

    def within(self, labels: Floats) -> "TwoPaths":
        """Those whose ends have the same label: each middle is split by label. NaN is like no other."""
        codes = np.unique(labels, return_inverse=True)[1]
        sides = [rows[~np.isnan(labels[rows[:, 1]])] for rows in (self.left, self._right)]
        keys = [pair_keys(rows[:, 0], codes[rows[:, 1]]) for rows in sides]
        middles = np.unique(np.concatenate(keys))
        left, right = (
            key_pairs(np.sort(pair_keys(np.searchsorted(middles, side_keys), rows[:, 1])))
            for side_keys, rows in zip(keys, sides, strict=True)
        )
        return replace(self, left=left, right=None if self.right is None else right, via=self.via[middles >> 32])

    @cached_property
    def _returning(self) -> Floats:
        """The paths that come back to each node, which do not count."""
        left = self.left
        if self.right is not None:
            left = left[positions(pair_keys(*self.right.T), pair_keys(*left.T)) >= 0]
        return np.bincount(left[:, 1], self.via[left[:, 0]], self.size).astype(float)

    def from_each(self) -> Floats:
        """The paths that start at each node."""
        onward = np.bincount(self._right[:, 0], minlength=len(self.via)) * self.via
        return np.bincount(self.left[:, 1], onward[self.left[:, 0]], self.size) - self._returning

    def _lengths(self) -> Ints:
        return np.bincount(self._right[:, 0], minlength=len(self.via))

    def _shared(self) -> tuple[Ints, Floats]:
        """Each pair of `left` once, with the middles that it shares. Memory goes with the distinct pairs."""
        from scipy import sparse

        lengths = self._lengths()
        (start, members) = compressed(self.left, len(self.via))
        if (pairs := min((lengths * (lengths - 1)).sum(), self.size * (self.size - 1)) / 2) > limits.MONOMIALS:
            raise _refuse(pairs, lengths.max(), self.events)
        ties = sparse.csr_array((np.ones(len(members)), members, start), (len(self.via), self.size))
        shared = sparse.triu(ties.T @ (sparse.diags_array(self.via) @ ties), 1, "coo")
        return np.column_stack([shared.row, shared.col]).astype(np.int32), shared.data

    def _products(self) -> Products:
        start, ends = compressed(self._right, len(self.via))
        lengths = np.diff(start)[self.left[:, 0]]
        if self.events and self.right is None:
            products = Products(*self._shared())
        elif lengths.sum() > limits.MONOMIALS:
            raise _refuse(lengths.sum(), lengths.max(), self.events)
        else:
            limits.check_memory(_BYTES_A_PATH * lengths.sum(), f"it would link {lengths.sum():,} pairs", "Leave it out")
            middle, first = np.repeat(self.left, lengths, axis=0).T
            second = ends[ranges(start[self.left[:, 0]], lengths)]
            keep = first < second if self.right is None else first != second
            nodes = np.stack([column[keep] for column in (first, second, middle)[: 2 + self.through]], axis=1)
            products = Products(nodes, 1.0 if (self.via == 1).all() else self.via[middle[keep]], self.right is not None)
        return products if self.weights is None else products.weighted(self.weights)

    def _counted(self, terms: Ints) -> Bools:
        """The large events whose pairs all have one weight and one term, so that their counts are enough."""
        counted = (self._lengths() > _LARGEST_PAIRED) & (self.size**2 / 2 > _PAIRS_A_TIE * len(self.left))
        middles, members = self.left.T
        for values in (terms, *([] if self.weights is None else [self.weights])):
            counted[middles[1:][(middles[1:] == middles[:-1]) & (values[members[1:]] != values[members[:-1]])]] = False
        return counted

    def parts(self, terms: int | Ints) -> list[Part]:
        if not self.events or self.right is not None:
            return (self._thinned() if isinstance(terms, int) else self)._products().parts(terms)
        by_node = np.broadcast_to(terms, self.size)
        large = (counted := self._counted(by_node))[self.left[:, 0]]
        start = starts(self._lengths()[counted])
        members = np.ascontiguousarray(self.left[large, 1])
        firsts = members[start[:-1]]
        scales = self.via[counted] * (1 if self.weights is None else self.weights[firsts])
        tallies = tallied(
            lambda n, _: n * (n - 1) / 2, np.full(len(firsts), -1, np.int32), True, start, members, scales
        )
        return [*replace(self, left=self.left[~large])._products().parts(terms), tallies.with_terms(by_node[firsts])]

    @cached_property
    def _compressed(self) -> tuple[Ints, ...]:
        left = compressed(self.left, len(self.via))
        return (*left, *(left if self.right is None else compressed(self.right, len(self.via))))

    def values(self, masks: np.ndarray) -> Floats:
        totals = np.zeros((len(masks), 16))
        if len(self.left) and len(self._right):
            weights = None if self.weights is None else np.ascontiguousarray(self.weights, float)
            add_two_paths(*self._compressed, weights, self.via, self.through, masks, totals)  # type: ignore[call-arg,arg-type]
        returns = linear(self._returning if self.weights is None else self._returning * self.weights)
        total = totals.ravel() if self.through else totals.ravel() - returns.values(masks)
        return total / 2 if self.right is None else total

    def _by_pairs_of_middles(self) -> "TwoPaths | None":
        """Two nodes that share two events share that pair of events. None where nodes have fewer pairs than that."""
        degrees = np.bincount(self.left[:, 1], minlength=self.size)
        lengths = self._lengths()
        of_events = (degrees * (degrees - 1)).sum() / 2
        if of_events > min((lengths * (lengths - 1)).sum() / 2, self.size**2 / 2, limits.MONOMIALS):
            return None
        by_node = key_pairs(np.sort(pair_keys(*self.left.T[::-1])))
        first, second = _pairs_within(by_node, self.size)
        middles, which = np.unique(pair_keys(by_node[first, 1], by_node[second, 1]), return_inverse=True)
        return replace(self, left=key_pairs(np.sort(pair_keys(which, by_node[first, 0]))), via=np.ones(len(middles)))

    def four_cycles(self) -> "TwoPaths | Products":
        """Counts, for each pair of nodes, the pairs of middles that it shares."""
        if paths := self._by_pairs_of_middles():
            return paths
        pairs, shared = self._shared()
        return Products(pairs[shared > 1], (shared * (shared - 1) / 2)[shared > 1])

    def four_cycles_at_each(self) -> Floats:
        if isinstance(cycles := self.four_cycles(), TwoPaths):
            return cycles.from_each()
        return np.bincount(cycles.nodes.ravel(), np.repeat(cycles.coefficients, 2), self.size).astype(float)
