"""Products of one, two or three outcomes, with their coefficients in each statistic."""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import reduce
from typing import Any

import numpy as np

from alaam_cli import limits
from alaam_cli._core.products import add_by_owner
from alaam_cli.arrays import Bools, Floats, Ints, Rows, key_pairs, pair_keys, ranges, sparse_rows, starts
from alaam_cli.frozen import frozen

_THIN = 4  # a term on no more than one row in this many is kept as entries, in a large table


@frozen
class Entries:
    """Coefficients one by one, for terms that each act on few rows, as a group's own do."""

    rows: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    terms: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    values: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def summed(cls, listed: Sequence[tuple["Entries", Ints]]) -> "Entries":
        """Each comes with the new number of each of its rows."""
        if not any(entries for entries, _ in listed):
            return cls()
        keys = np.concatenate([pair_keys(number[entries.rows], entries.terms) for entries, number in listed])
        keys, place = np.unique(keys, return_inverse=True)
        values = np.bincount(place, np.concatenate([entries.values for entries, _ in listed]))
        rows, terms = key_pairs(keys[values != 0]).T.copy()
        return cls(rows, terms, values[values != 0].astype(float))

    def of_rows(self, rows: Ints) -> "Entries":
        if not self:
            return self
        first = np.searchsorted(self.rows, rows)
        last = np.searchsorted(self.rows, rows, "right")
        entry_rows = ranges(first, last - first)
        return Entries(np.repeat(np.arange(len(rows)), last - first), self.terms[entry_rows], self.values[entry_rows])

    def add_to(self, statistics: Floats, by_row: Floats | Bools) -> None:
        if self:
            statistics += np.bincount(self.terms, self.values * by_row[self.rows], len(statistics))


def _table(rows: int, terms: int, order: int) -> Floats:
    limits.check_coefficients(rows * terms, cause := f"The model has {terms:,} terms on {rows:,} sets of {order} nodes")
    limits.check_memory(16 * rows * terms, cause)
    return np.zeros((rows, terms))


@frozen
class Monomials:
    """Row r adds coefficients[r, c] times the product of the outcomes of nodes[r] to the statistic terms[c]."""

    nodes: Ints
    terms: Ints
    coefficients: Floats
    entries: Entries = field(default_factory=Entries)  # sorted by row

    @classmethod
    def of_entries(cls, nodes: Ints, terms: Ints, values: Floats) -> "Monomials":
        entries = Entries(np.arange(len(nodes)), terms, values)
        return cls(nodes, np.empty(0, np.int32), np.empty((len(nodes), 0)), entries)

    @property
    def acting(self) -> Ints:
        """The terms that it adds to."""
        return np.union1d(self.terms, self.entries.terms).astype(np.int32)

    def products(self, outcomes: np.ndarray) -> Floats:
        return reduce(np.multiply, (outcomes[members] for members in self.nodes.T), np.ones(len(self.nodes)))

    def add_to(self, statistics: Floats, products: Floats | Bools) -> None:
        statistics[self.terms] += products @ self.coefficients
        self.entries.add_to(statistics, products)

    def values(self, masks: np.ndarray, terms: int) -> Floats:
        """(lane, term), for (group, node) bit masks of outcomes."""
        totals = np.zeros((len(masks), terms, 16))
        (counts, columns, values) = self.sparse()
        add_by_owner(np.repeat(self.nodes, counts, axis=0).astype(np.int32), values, columns, masks, totals)
        return totals.swapaxes(1, 2).reshape(-1, terms)

    def take(self, rows: Ints, nodes: Ints) -> "Monomials":
        """Some of its rows, in order, as products of these nodes."""
        if len(rows) == len(self.nodes):
            return replace(self, nodes=nodes)
        return Monomials(nodes, self.terms, self.coefficients[rows], self.entries.of_rows(rows))

    def with_new_entries(self, rows: Ints, terms: Ints, values: Floats) -> "Monomials":
        """These of its rows, each with one coefficient in place of its own."""
        return Monomials.of_entries(self.nodes[rows], terms, values)

    def row_by_entry(self) -> "Monomials":
        """The same statistics, with a row for each coefficient."""
        counts, terms, values = self.sparse()
        return self.with_new_entries(np.repeat(np.arange(len(counts)), counts), terms, values)

    def memberships(self) -> tuple[Ints, Ints]:
        """Each node of each row, and that row."""
        return self.nodes.ravel(), np.repeat(np.arange(len(self.nodes)), self.nodes.shape[1])

    def substituted(self, nodes: Ints, stand_in: int) -> "Monomials":
        """Replaces each row's own one of `nodes`."""
        return replace(self, nodes=np.where(self.nodes == nodes[:, None], stand_in, self.nodes))

    @staticmethod
    def concatenated(parts: Sequence[Any], terms: Ints, values: Floats) -> "Monomials":
        """The rows of these blocks in turn, each with one new coefficient."""
        return Monomials.of_entries(np.concatenate([part.nodes for part in parts]), terms, values)

    def nodes_that_matter(self, held: Bools, outcomes: Ints) -> Ints:
        """Those of the rows that have a node that is not held, and that no held outcome of 0 cancels."""
        has_free_node = ~held[self.nodes].all(axis=1)
        is_cancelled = (held & (outcomes == 0))[self.nodes].any(axis=1)
        return self.nodes[has_free_node & ~is_cancelled]

    def trimmed(self) -> "Monomials":
        """Drops the columns that are all zero."""
        used = self.coefficients.any(axis=0)
        return self if used.all() else replace(self, terms=self.terms[used], coefficients=self.coefficients[:, used])

    def among(self, terms: Ints) -> "Monomials":
        """Numbers its terms by their places among these."""
        entries = replace(self.entries, terms=np.searchsorted(terms, self.entries.terms))
        return replace(self, terms=np.searchsorted(terms, self.terms), entries=entries)

    def dense(self) -> "Monomials":
        """Returns the monomials with a column for every term."""
        if not (entries := self.entries):
            return self
        terms = self.acting
        table = _table(len(self.nodes), len(terms), self.nodes.shape[1])
        table[:, np.searchsorted(terms, self.terms)] = self.coefficients
        table[entries.rows, np.searchsorted(terms, entries.terms)] += entries.values
        return Monomials(self.nodes, terms, table)

    def one_by_one(self) -> "Monomials":
        """Returns the monomials with entries alone."""
        counts, terms, values = self.sparse()
        entries = Entries(np.repeat(np.arange(len(counts)), counts), terms, values)
        return Monomials(self.nodes, np.empty(0, np.int32), np.empty((len(counts), 0)), entries)

    @property
    def is_large(self) -> bool:
        """Too large to be made dense."""
        return bool(self.entries) and len(self.nodes) * len(self.acting) > limits.DENSE_COEFFICIENTS

    def scaled(self, factor: float) -> "Monomials":
        entries = replace(self.entries, values=self.entries.values * factor)
        return replace(self, coefficients=self.coefficients * factor, entries=entries)

    def matrix(self, terms: int) -> Rows:
        from scipy import sparse

        counts, columns, values = self.sparse()
        return sparse.csr_array((values, columns, starts(counts)), (len(counts), terms))

    def sparse(self) -> tuple[Ints, Ints, Floats]:
        """Returns its coefficients as `sparse_rows` does."""
        if self.entries and not len(self.terms):
            entries = self.entries
            return np.bincount(entries.rows, minlength=len(self.nodes)), entries.terms.astype(np.int32), entries.values
        counts, columns, values = sparse_rows(self.coefficients, self.terms)
        if not (entries := self.entries):
            return counts, columns, values
        ends = np.cumsum(counts)[entries.rows]
        counts = counts + np.bincount(entries.rows, minlength=len(counts))
        return counts, np.insert(columns, ends, entries.terms), np.insert(values, ends, entries.values)


def distinct_rows(nodes: Ints) -> tuple[Ints, Ints]:
    """Returns what np.unique does along the rows, with each row's rank, in less time and memory."""
    rank = nodes[:, 0]
    for column in nodes.T[1:]:
        keys = pair_keys(rank, column)
        order = np.argsort(keys, kind="stable")
        keys, new = keys[order], np.ones(len(keys), bool)
        new[1:] = keys[1:] != keys[:-1]
        rank = np.empty(len(keys), np.int32)
        rank[order] = np.cumsum(new, dtype=np.int32) - 1
    return nodes[order[new]], rank


def _merged_rows(size: int, order: int, pieces: Sequence[Monomials]) -> tuple[Ints, list[Ints]]:
    """The distinct monomials; and for each piece, which of them its own rows are."""
    if order == 1:
        return np.arange(size, dtype=np.int32)[:, None], [piece.nodes[:, 0] for piece in pieces]
    listed = np.concatenate([np.empty((0, order), np.int32), *(piece.nodes for piece in pieces)], dtype=np.int32)
    listed.sort(axis=1)
    nodes, rank = distinct_rows(listed)
    return nodes, np.split(rank, np.cumsum([len(piece.nodes) for piece in pieces]))[:-1]


def _sparse_where_large(pieces: list[Monomials], rows: int) -> list[Monomials]:
    """Keeps the coefficients of thin pieces one by one, if a table of this many rows would be large."""
    if rows * sum(len(piece.terms) for piece in pieces) <= limits.DENSE_COEFFICIENTS:
        return pieces
    return [piece.one_by_one() if _THIN * len(piece.nodes) < rows else piece for piece in pieces]


def merge(size: int, order: int, pieces: list[Monomials]) -> Monomials:
    """Sums the pieces. Each monomial then stands once, with its nodes sorted; in the first order, every node does."""
    pieces = [piece for piece in pieces if piece.coefficients.size or piece.entries]
    nodes, rows = _merged_rows(size, order, pieces)
    pieces = _sparse_where_large(pieces, len(nodes))
    terms = np.unique(np.concatenate([np.empty(0, np.int32), *(piece.terms for piece in pieces)]))
    coefficients = _table(len(nodes), len(terms), order)
    for piece, own_rows in zip(pieces, rows, strict=True):
        for column, values in zip(np.searchsorted(terms, piece.terms), piece.coefficients.T, strict=True):
            coefficients[:, column] += np.bincount(own_rows, values, len(nodes))
    entries = Entries.summed([(piece.entries, own_rows) for piece, own_rows in zip(pieces, rows, strict=True)])
    merged = Monomials(nodes, terms, coefficients, entries)
    used = np.asarray(coefficients.any(axis=1))
    used[entries.rows] = True
    return merged if order == 1 or used.all() else merged.take(np.flatnonzero(used), nodes[used])
