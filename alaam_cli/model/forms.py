"""The shapes that a statistic can have. Each gives its coefficients as a polynomial in the outcomes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alaam_cli import limits
from alaam_cli._core.products import add_by_owner, add_by_pattern, add_two_paths
from alaam_cli.arrays import Floats, Ints, ranges
from alaam_cli.errors import InputError
from alaam_cli.model.network import Network

_LANES_OF_PATTERN = 1.0 * (np.arange(256)[:, None] >> np.arange(8) & 1)


@dataclass(frozen=True)
class Shares:
    """Products of outcomes, each of which counts for one group."""

    nodes: Ints
    coefficients: Floats
    owners: Ints

    def values(self, masks: np.ndarray, groups: int) -> Floats:
        """(lane, group)."""
        totals = np.zeros((len(masks), groups, 16))
        add_by_owner(np.asarray(self.nodes, np.int32), self.coefficients, self.owners, masks, totals)
        return totals.swapaxes(1, 2).reshape(-1, groups)


@dataclass(frozen=True)
class Products:
    """The sum over rows of the coefficient times the outcomes of the row's nodes. Rows may repeat."""

    nodes: Ints
    coefficients: Floats | float = 1.0
    sender_first: bool = False

    @property
    def order(self) -> int:
        return self.nodes.shape[1]

    @property
    def rows(self) -> int:
        """What its value takes time for."""
        return len(self.nodes)

    def expand(self) -> tuple[Ints, Floats]:
        return self.nodes, np.broadcast_to(self.coefficients, len(self.nodes))

    def values(self, masks: np.ndarray) -> Floats:
        """For each lane of (group, node) bit masks of outcomes."""
        (nodes, coefficients), totals = self.expand(), np.zeros((len(masks), 2, 256))
        add_by_pattern(np.asarray(nodes, np.int32), np.asarray(coefficients, float), masks, totals)
        return (totals.reshape(-1, 256) @ _LANES_OF_PATTERN).ravel()

    def weighted(self, values: Floats) -> "Products":
        factor = values[self.nodes[:, 0]] if self.sender_first else values[self.nodes].mean(axis=1)
        return replace(self, coefficients=self.coefficients * factor)

    def shares(self, member: Ints) -> Shares:
        """As weighing it by each group's dummy would give."""
        (nodes, coefficients), owners = self.expand(), member[self.nodes]
        whole = (owners == owners[:, :1]).all(axis=1) | self.sender_first
        rows, places = np.nonzero(~whole[:, None] | (np.arange(self.order) == 0))
        return Shares(nodes[rows], coefficients[rows] / np.where(whole, 1, self.order)[rows], owners[rows, places])


def linear(values: Floats) -> Products:
    return Products(np.arange(len(values), dtype=np.int32)[:, None], values, sender_first=True)


@dataclass(frozen=True)
class TwoPaths:
    """The sum of w_i y_i y_j over rows (k, i) of `left` and (k, j) of `right`, with i and j distinct.

    Where the two lists are the same object, a pair counts once and has the mean of its two w. With `through`,
    the middle node's outcome is a factor too. A hub makes the coefficients quadratic in its degree; values are not.
    """

    network: Network
    left: Ints
    right: Ints
    through: bool = False
    weights: Floats | None = None

    @property
    def order(self) -> int:
        return 2 + self.through

    @property
    def rows(self) -> int:
        return len(self.left)

    def weighted(self, values: Floats) -> "TwoPaths":
        return replace(self, weights=values)

    def expand(self) -> tuple[Ints, Floats]:
        return self._products().expand()

    def shares(self, member: Ints) -> Shares:
        return self._products().shares(member)

    def _products(self) -> Products:
        start, ends = self.network.rows(self.right)
        lengths = np.diff(start)[self.left[:, 0]]
        if lengths.sum() > limits.MONOMIALS:
            raise InputError(
                f"it would link {lengths.sum():,} pairs of nodes, past the limit of {limits.MONOMIALS:,}, since a node "
                f"with {lengths.max():,} ties joins them all. Leave it out of the model; `gof --stat` can still "
                "check it."
            )
        middle, first = np.repeat(self.left, lengths, axis=0).T
        second = ends[ranges(start[self.left[:, 0]], lengths)]
        unordered = self.left is self.right
        keep = first < second if unordered else first != second
        nodes = np.stack([column[keep] for column in (first, second, middle)[: self.order]], axis=1)
        products = Products(nodes, sender_first=not unordered)
        return products if self.weights is None else products.weighted(self.weights)

    @cached_property
    def _rows(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints], Products]:
        """Both lists, and the paths that come back to their start, which do not count."""
        left, unordered = self.network.rows(self.left), self.left is self.right
        returning = self.network.count(self.left[:, 1]) if unordered else self.network.reciprocal_degree
        returns = linear(returning if self.weights is None else returning * self.weights)
        return left, left if unordered else self.network.rows(self.right), returns

    def values(self, masks: np.ndarray) -> Floats:
        (left, right, returns), totals = self._rows, np.zeros((len(masks), 16))
        if len(self.left):
            weights = None if self.weights is None else np.ascontiguousarray(self.weights, float)
            add_two_paths(*left, *right, weights, self.through, masks, totals)
        total = totals.ravel() if self.through else totals.ravel() - returns.values(masks)
        return total / 2 if left is right else total


Form = Products | TwoPaths
