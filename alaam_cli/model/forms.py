"""The shapes that a statistic can have. Each gives its coefficients as a polynomial in the outcomes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints, ranges
from alaam_cli.errors import InputError
from alaam_cli.model.network import Network


@dataclass(frozen=True)
class Products:
    """The sum over rows of the coefficient times the outcomes of the row's nodes. Rows may repeat."""

    nodes: Ints
    coefficients: Floats | float = 1.0
    sender_first: bool = False

    @property
    def order(self) -> int:
        return self.nodes.shape[1]

    def expand(self) -> tuple[Ints, Floats]:
        return self.nodes, np.broadcast_to(self.coefficients, len(self.nodes))

    def weighted(self, values: Floats) -> "Products":
        factor = values[self.nodes[:, 0]] if self.sender_first else values[self.nodes].mean(axis=1)
        return replace(self, coefficients=self.coefficients * factor)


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

    def weighted(self, values: Floats) -> "TwoPaths":
        return replace(self, weights=values)

    def expand(self) -> tuple[Ints, Floats]:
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
        return (products if self.weights is None else products.weighted(self.weights)).expand()

    @cached_property
    def _matrices(self) -> tuple[Any, Any, Floats]:
        from scipy import sparse

        def matrix(arcs: Ints) -> Any:
            start, ends = self.network.rows(arcs)
            # Single precision counts exactly up to 16 million, and halves the memory traffic.
            return sparse.csr_array(
                (np.ones(len(ends), np.float32), ends, start.astype(np.int32)), (len(start) - 1,) * 2
            )

        left = matrix(self.left)
        if self.left is self.right:
            return left, left, self.network.count(self.left[:, 1])
        return left, matrix(self.right), self.network.reciprocal_degree

    def values(self, outcomes: np.ndarray) -> Floats:
        """For each column of a float32 array of outcomes."""
        left, right, returning = self._matrices
        ends = right @ outcomes
        if self.through:
            return np.einsum("kd,kd,kd->d", outcomes, ends, ends - 1, dtype=float) / 2
        weighted = outcomes if self.weights is None else outcomes * self.weights[:, None]
        beginnings = ends if left is right and self.weights is None else left @ weighted
        total = np.einsum("kd,kd->d", beginnings, ends, dtype=float) - returning @ weighted
        return total / 2 if left is right else total


Form = Products | TwoPaths
