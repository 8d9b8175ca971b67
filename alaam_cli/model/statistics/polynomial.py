"""All of a model's statistics as one polynomial of degree three in the outcomes, and functions of their counts."""

import itertools
from collections.abc import Sequence
from dataclasses import field, replace
from typing import Protocol

import numpy as np

from alaam_cli import limits
from alaam_cli._core.products import add_changes
from alaam_cli.arrays import (
    Bools,
    Floats,
    Ints,
    Rows,
    distinct,
    key_pairs,
    pair_keys,
    root_of_rows,
    rows_by_value,
    starts,
    triangular_root,
)
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form, Part
from alaam_cli.model.statistics.indicators import YES_OR_NO, Indicators, Shares
from alaam_cli.model.statistics.monomials import Monomials, merge
from alaam_cli.model.statistics.tallies import Tallies, join
from alaam_cli.workers import chunks

_RESIDUAL_OUTCOMES = 2e7
_RESIDUAL_DRAWS = (256, 65536)
_RESIDUAL_OUTCOMES_OF_PRODUCTS = 1e6  # without tallies, the linear part is nearly all of the covariance
_BYTES_A_LINK = 64  # while pairs or triples are merged


class Statistic(Protocol):
    """What a polynomial needs of a term."""

    @property
    def label(self) -> str: ...

    @property
    def form(self) -> Form: ...

    @property
    def outcomes(self) -> Outcomes: ...


def parts_of(term: Statistic, terms: int | Ints) -> list[Part]:
    try:
        return term.form.parts(terms)
    except InputError as error:
        raise InputError(f"The term {quoted(term.label)} is too large: {error}", ("terms",)) from None


def _entry_changes(block: Monomials, outcomes: np.ndarray) -> tuple[tuple[Ints, Ints], Floats]:
    """Each entry's part in the change statistics: the nodes and terms, and the values."""
    nodes = block.nodes[block.entries.rows]
    entries = block.entries
    values = [entries.values * outcomes[np.delete(nodes, k, axis=1)].prod(axis=1) for k in range(nodes.shape[1])]
    return (nodes.T.ravel(), np.tile(entries.terms, nodes.shape[1])), np.concatenate(values)


@frozen(eq=False)
class Polynomial:
    """The statistics of all terms, as functions of `size` 0/1 variables.

    Here and in the engines a variable is called a node, and its value an outcome. That is what they are where there is
    one yes/no outcome. Otherwise a person has several, and `indicators` says which belong together.
    """

    size: int
    constant: Floats
    orders: tuple[Monomials, ...]  # of one, two and three nodes
    tallies: Tallies = field(default_factory=Tallies)
    indicators: Indicators = YES_OR_NO

    @classmethod
    def from_pieces(
        cls, size: int, constant: Floats, parts: Sequence[Part], indicators: Indicators = YES_OR_NO
    ) -> "Polynomial":
        tallies, singles = join([part for part in parts if isinstance(part, Tallies)]).simplified()
        pieces = [singles, *(part for part in parts if isinstance(part, Monomials))]
        by_order = ([piece for piece in pieces if piece.nodes.shape[1] == order] for order in (1, 2, 3))
        orders = tuple(merge(size, order, of_order) for order, of_order in enumerate(by_order, 1))
        return cls(size, constant, orders, tallies, indicators)

    def with_parts(self, constant: Floats, parts: Sequence[Part]) -> "Polynomial":
        """Another of the same variables."""
        return Polynomial.from_pieces(self.size, constant, parts, self.indicators)

    @classmethod
    def among(cls, kept: Bools, constant: Floats, parts: Sequence[Part], indicators: Indicators) -> "Polynomial":
        """Makes the polynomial of some nodes, numbered afresh, that these parts do not link to the others."""
        number = np.cumsum(kept, dtype=np.int32) - 1

        def kept_rows(part: Part) -> Part:
            if isinstance(part, Tallies):
                return part.take(np.flatnonzero(kept[part.hubs])).renumbered(number)
            rows = np.flatnonzero(kept[part.nodes[:, 0]])
            return part.take(rows, number[part.nodes[rows]])

        return cls.from_pieces(int(kept.sum()), constant, list(map(kept_rows, parts)), indicators.take(kept))

    @classmethod
    def from_terms(cls, nodes: int, terms: Sequence[Statistic]) -> "Polynomial":
        """Makes the terms' polynomial in all the cells of so many nodes."""
        outcomes = terms[0].outcomes
        size = nodes * outcomes.width
        linked = np.cumsum([min(term.form.linked, limits.MONOMIALS) for term in terms])
        if linked[-1] > 2 * limits.MONOMIALS:
            raise InputError(
                f"With {quoted(terms[int(np.argmax(linked > 2 * limits.MONOMIALS))].label)} the model passes the "
                f"limit of {2 * limits.MONOMIALS:,} pairs and triples. Use fewer terms.",
                ("terms",),
            )
        limits.check_coefficients(size * len(terms), f"The model has {len(terms):,} terms on {size:,} nodes")
        if all(term.form.linked < limits.MONOMIALS for term in terms if linked[-1] >= limits.MONOMIALS):
            limits.check_memory(_BYTES_A_LINK * linked[-1], f"The model links {linked[-1]:,} pairs and triples")
        pieces = [part for index, term in enumerate(terms) for part in parts_of(term, index)]
        return cls.from_pieces(size, np.zeros(len(terms)), pieces, Indicators.of(outcomes, nodes))

    @property
    def blocks(self) -> tuple[Part, ...]:
        return (*self.orders, self.tallies)

    @property
    def terms(self) -> int:
        return len(self.constant)

    @property
    def dependent_terms(self) -> Ints:
        """Those that tie outcomes together. With their parameters at zero, the nodes are independent."""
        return np.unique(np.concatenate([block.acting for block in self.blocks[1:]]))

    def dense(self) -> "Polynomial":
        """Returns the polynomial with dense coefficients, as far as it is small enough."""
        return replace(self, orders=tuple(block if block.is_large else block.dense() for block in self.orders))

    def _ties(self, more: Ints) -> Ints:
        pairs = self.orders[1].nodes
        triples = self.orders[2].nodes
        if not len(triples) and not len(more):
            return pairs
        listed = [pairs, triples[:, :2], triples[:, 1:], triples[:, ::2], np.sort(more, axis=1)]
        return key_pairs(distinct(np.concatenate([pair_keys(*pairs.T) for pairs in listed])))

    def links(self) -> Ints:
        """Distinct pairs of nodes, enough to connect those that depend on each other."""
        return self._ties(np.concatenate([self.tallies.links(), self.indicators.links()]))

    def between_answers(self, ties: Ints) -> Ints:
        """The distinct pairs of answers that these pairs of variables join."""
        if not self.indicators.has_levels:
            return ties
        pairs = self.indicators.answer_of(self.size)[ties]
        return key_pairs(distinct(pair_keys(*pairs[pairs[:, 0] != pairs[:, 1]].T)))

    def dependence_ties(self, among: Bools | None = None) -> Ints:
        """The distinct pairs of nodes that share a monomial, or a tally whose nodes are `among` these."""
        tallies = self.tallies if among is None else self.tallies.take(np.flatnonzero(among[self.tallies.hubs]))
        return self._ties(tallies.cliques())

    def evaluate(self, outcomes: np.ndarray) -> Floats:
        """The statistics. For probabilities in place of outcomes, their means under independence."""
        statistics = self.constant.copy()
        for block in self.orders:
            block.add_to(statistics, block.products(outcomes))
        self.tallies.add_to(statistics, outcomes)
        return statistics

    def changes(self, outcomes: np.ndarray) -> Floats:
        """Returns the change in the statistics when each node's outcome goes from 0 to 1."""
        cause = f"The model has {self.terms:,} terms on {self.size:,} nodes"
        limits.check_coefficients(self.size * self.terms, cause)
        limits.check_memory(16 * self.size * self.terms, cause)
        changes = np.zeros((self.size, self.terms))
        outcomes = np.ascontiguousarray(outcomes, float)
        for block in self.dense().orders:
            if block.entries:
                places, values = _entry_changes(block, outcomes)
                np.add.at(changes, places, values)
            add_changes(
                np.asarray(block.nodes, np.int32), block.terms.astype(np.int64), block.coefficients, outcomes, changes
            )
        self.tallies.add_changes(changes, outcomes)
        return changes

    def change_rows(self, outcomes: np.ndarray) -> Rows:
        """Returns what `changes` does, but sparse where dummies would make that large."""
        if self.tallies or self.size * self.terms <= limits.DENSE_COEFFICIENTS or not self.orders[0].entries:
            return self.changes(outcomes)
        from scipy import sparse

        places, values = zip(*(_entry_changes(block.one_by_one(), outcomes) for block in self.orders), strict=True)
        return sparse.csr_array((np.concatenate(values), np.concatenate(places, axis=1)), (self.size, self.terms))

    def condition(self, free: Bools, outcomes: np.ndarray) -> "Polynomial":
        """Puts in the outcomes of the nodes that are not free. The free ones are numbered afresh."""
        if free.all():
            return self
        number = np.cumsum(free, dtype=np.int32) - 1
        constant = self.constant.copy()
        pieces: list[Part] = [self.tallies.condition(free, outcomes, constant).renumbered(number)]
        for order, block in enumerate(self.orders, 1):
            is_free = free[block.nodes]
            alive = (is_free | (outcomes[block.nodes] == 1)).all(axis=1)
            remaining = np.where(alive, is_free.sum(axis=1), -1)
            block.add_to(constant, remaining == 0)
            for left in range(1, order + 1):
                rows = np.flatnonzero(remaining == left)
                nodes = number[block.nodes[rows][is_free[rows]]].reshape(-1, left)
                pieces.append(block.take(rows, nodes))
        return Polynomial.from_pieces(int(free.sum()), constant, pieces, self.indicators.take(free))

    def nodes_that_matter(self, held: Bools, outcomes: Ints) -> Bools:
        """The nodes that share a monomial or a tally with a node that is not held, once the held outcomes are in."""
        matters = np.zeros(self.size, bool)
        for block in self.blocks[1:]:
            matters[block.nodes_that_matter(held, outcomes)] = True
        return matters

    def split(self, labels: Ints, count: int) -> list["Piece"]:
        """Splits it by a label for each node, which the nodes of a monomial share. The constant is left out."""
        by_label = np.argsort(labels, kind="stable")
        first = starts(np.bincount(labels, minlength=count))
        number = np.empty(self.size, np.int32)
        number[by_label] = np.arange(self.size) - first[labels[by_label]]
        blocks: list[list[Monomials]] = [[] for _ in range(count)]
        for block in self.orders:
            for of_piece, rows in zip(blocks, rows_by_value(labels[block.nodes[:, 0]], count), strict=True):
                of_piece.append(block.take(rows, block.nodes if count == 1 else number[block.nodes[rows]]).trimmed())
        pieces = []
        owner = labels[self.tallies.hubs]
        renumbered = self.tallies.renumbered(number)
        by_owner = rows_by_value(owner, count)
        for members, of_piece, rows in zip(np.split(by_label, first[1:-1]), blocks, by_owner, strict=True):
            tallies = renumbered.take(rows) if len(rows) else Tallies()
            terms = np.unique(np.concatenate([*(block.acting for block in of_piece), tallies.acting]))
            tallies = tallies.with_terms(np.searchsorted(terms, tallies.entries.terms))
            orders = tuple(block.among(terms) for block in of_piece)
            polynomial = Polynomial(len(members), np.zeros(len(terms)), orders, tallies, self.indicators.take(members))
            pieces.append(Piece(members, terms, polynomial))
        return pieces

    def with_terms(self, values: Floats) -> "Polynomial":
        """Adds a one-outcome term for each column."""
        single = self.orders[0]
        added = self.terms + np.arange(values.shape[1])
        terms = np.append(single.terms, added)
        coefficients = np.hstack([single.coefficients, values])
        single = replace(single, terms=terms, coefficients=coefficients)
        return replace(self, constant=np.append(self.constant, np.zeros(len(added))), orders=(single, *self.orders[1:]))

    def independent(self, shares: Shares) -> Floats:
        """Each variable's mean, where the answers have these shares."""
        return self.indicators.by_variable(shares, self.size)

    def _simulated_root(self, shares: Shares, rough: bool) -> Floats:
        """The part that is linear in the outcomes is exact. The rest is uncorrelated with it, and has a fixed seed."""
        chances = self.independent(shares)
        terms = self.dependent_terms
        linear = self.changes(chances)
        root: Floats = np.zeros((0, self.terms))
        of_linear = self.indicators.covariance_rows(linear, shares)
        for rows in chunks(len(of_linear), 2**15):
            root = triangular_root(np.vstack([root, of_linear[rows]]))
        outcomes = _RESIDUAL_OUTCOMES if self.tallies else _RESIDUAL_OUTCOMES_OF_PRODUCTS
        count = np.clip(0 if rough else outcomes / (self.size + len(self.tallies.members)), *_RESIDUAL_DRAWS)
        groups = int(max(count, 4 * len(terms))) // 16 + 1
        generator = np.random.default_rng(0)
        rests = []
        for part in chunks(groups, max(1, 2**16 // self.size)):
            bits = self.indicators.draw(np.broadcast_to(chances, (part.stop - part.start, 16, self.size)), generator)
            masks = np.ascontiguousarray(np.packbits(bits.swapaxes(1, 2), axis=2, bitorder="little")).view("<u2")[
                ..., 0
            ]
            values = sum(block.values(masks, self.terms) for block in self.blocks)
            rests.append(np.asarray(values)[:, terms] - (bits @ linear[:, terms]).reshape(16 * len(bits), len(terms)))
        centred = np.concatenate(rests) - np.concatenate(rests).mean(axis=0)
        rest = np.zeros((16 * groups + self.terms, self.terms))
        rest[: 16 * groups, terms] = centred / np.sqrt(16 * groups - 1)
        return triangular_root(np.vstack([root, rest]))

    def independent_root(self, probability: Shares, rough: bool = False) -> Floats:
        """Upper-triangular R with R'R = Cov(z) when outcomes are independent with this probability.

        In the centred outcomes y - probability, distinct monomials are uncorrelated, so this is exact for one
        yes/no outcome without tallies.
        """
        if self.tallies or not isinstance(probability, float):
            return self._simulated_root(probability, rough)
        root: Floats = np.zeros((self.terms, self.terms))
        orders = self.dense().orders
        for order in (1, 2, 3):
            block = orders[order - 1]
            pieces = [
                replace(higher.scaled(probability**extra), nodes=higher.nodes[:, members])
                for extra, higher in enumerate(orders[order:], 1)
                for members in itertools.combinations(range(order + extra), order)
                if len(higher.nodes)
            ]
            block = merge(self.size, order, [block, *pieces]) if pieces else block
            scale = (probability * (1 - probability)) ** (order / 2)
            if block.is_large:
                root = triangular_root(np.vstack([root, scale * root_of_rows(block.matrix(self.terms))]))
                continue
            block = block.dense()
            for rows in chunks(len(block.nodes), 2**15):
                centred = np.zeros((rows.stop - rows.start, self.terms))
                centred[:, block.terms] = block.coefficients[rows] * scale
                root = triangular_root(np.vstack([root, centred]))
        return root


@frozen
class Piece:
    """The polynomial of some nodes that depend on no others, in the terms that act among them."""

    nodes: Ints
    terms: Ints
    polynomial: Polynomial
