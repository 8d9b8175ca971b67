"""The shapes that a statistic can have. Each gives its values, and its parts for the model's polynomial."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alaam_cli._core.products import add_by_pattern
from alaam_cli.arrays import Floats, Ints, ranges, starts
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.monomials import Entries, Monomials
from alaam_cli.model.statistics.tallies import Tallies

_LANES_OF_PATTERN = 1.0 * (np.arange(256)[:, None] >> np.arange(8) & 1)

Part = Monomials | Tallies


class Form(ABC):
    @property
    @abstractmethod
    def rows(self) -> int:
        """What its value takes time for."""

    @property
    def linked(self) -> int:
        """The most pairs or triples that its parts can have, without making them."""
        return 0

    @abstractmethod
    def values(self, masks: np.ndarray) -> Floats:
        """Returns the statistic for each lane of (group, node) bit masks of outcomes."""

    def at_zero(self, terms: Ints, count: int) -> Floats:
        """What its parts leave out, for each of `count` terms that the nodes are shared among. Few have any."""
        return np.zeros(count)

    @abstractmethod
    def weighted(self, values: Floats) -> "Form":
        """Its product with a column."""

    @abstractmethod
    def parts(self, terms: int | Ints) -> list[Part]:
        """Returns its parts as this term.

        Given a term for each node, it is shared out as products with those terms' dummies would be.
        """


@frozen
class Products(Form):
    """The sum over rows of the coefficient times the outcomes of the row's nodes. Rows may repeat."""

    nodes: Ints
    coefficients: Floats | float = 1.0
    sender_first: bool = False
    ignored: int = 0  # leading columns, whose nodes only own the row

    @property
    def rows(self) -> int:
        return len(self.nodes)

    @property
    def linked(self) -> int:
        return int(np.count_nonzero(self.expand()[1])) if self.nodes.shape[1] - self.ignored > 1 else 0

    def expand(self) -> tuple[Ints, Floats]:
        return self.nodes[:, self.ignored :], np.broadcast_to(self.coefficients, len(self.nodes))

    def values(self, masks: np.ndarray) -> Floats:
        (nodes, coefficients) = self.expand()
        totals = np.zeros((len(masks), 2, 256))
        add_by_pattern(np.asarray(nodes, np.int32), np.asarray(coefficients, float), masks, totals)
        return (totals.reshape(-1, 256) @ _LANES_OF_PATTERN).ravel()

    def weighted(self, values: Floats) -> "Products":
        factor = values[self.nodes[:, 0]] if self.sender_first else values[self.nodes].mean(axis=1)
        return replace(self, coefficients=self.coefficients * factor)

    def parts(self, terms: int | Ints) -> list[Part]:
        nodes, coefficients = self.expand()
        if isinstance(terms, int):
            used = slice(None) if coefficients.all() else coefficients != 0
            return [Monomials(nodes[used], np.array([terms], np.int32), coefficients[used, None])]
        owners = terms[self.nodes]
        whole = (owners == owners[:, :1]).all(axis=1) | self.sender_first
        rows, places = np.nonzero(~whole[:, None] | (np.arange(owners.shape[1]) == 0))
        shares = coefficients[rows] / np.where(whole, 1, owners.shape[1])[rows]
        return [Monomials.of_entries(nodes[rows], owners[rows, places], shares)]


def linear(values: Floats) -> Products:
    return Products(np.arange(len(values), dtype=np.int32)[:, None], values, sender_first=True)


@frozen
class Lacking(Form):
    """The sum of the weights of the nodes that lack the outcome."""

    weights: Floats

    @property
    def rows(self) -> int:
        return len(self.weights)

    def values(self, masks: np.ndarray) -> Floats:
        return self.weights.sum() - linear(self.weights).values(masks)

    def at_zero(self, terms: Ints, count: int) -> Floats:
        return np.bincount(terms, self.weights, count).astype(float)

    def weighted(self, values: Floats) -> "Lacking":
        return Lacking(self.weights * values)

    def parts(self, terms: int | Ints) -> list[Part]:
        return linear(-self.weights).parts(terms)


@frozen
class Sum(Form):
    forms: tuple[Form, ...]

    @property
    def rows(self) -> int:
        return sum(form.rows for form in self.forms)

    @property
    def linked(self) -> int:
        return sum(form.linked for form in self.forms)

    def values(self, masks: np.ndarray) -> Floats:
        return np.sum([form.values(masks) for form in self.forms], axis=0)

    def weighted(self, values: Floats) -> "Sum":
        return Sum(tuple(form.weighted(values) for form in self.forms))

    def parts(self, terms: int | Ints) -> list[Part]:
        return [part for form in self.forms for part in form.parts(terms)]


@frozen
class Thin(Form):
    """A form's product with a column that is mostly 0, as a dummy is. It is formed only while it is used."""

    form: Form
    size: int
    nodes: Ints
    weights: Floats

    def _formed(self) -> Form:
        values = np.zeros(self.size)
        values[self.nodes] = self.weights
        return self.form.weighted(values)

    @property
    def rows(self) -> int:
        return self.form.rows

    @property
    def linked(self) -> int:
        return self._formed().linked

    def values(self, masks: np.ndarray) -> Floats:
        return self._formed().values(masks)

    def weighted(self, values: Floats) -> Form:
        return self._formed().weighted(values)

    def parts(self, terms: int | Ints) -> list[Part]:
        return self._formed().parts(terms)


Function = Callable[[Floats, Floats], Floats]  # of a count, and of the most that it could be


def tallied(function: Function, centres: Ints, wanted: bool, start: Ints, members: Ints, scales: Floats) -> Tallies:
    """Makes tallies, with a table for each size and an entry for each tally."""
    sizes, which = np.unique(np.diff(start), return_inverse=True)
    tables = function(1.0 * ranges(np.zeros_like(sizes), sizes + 1), 1.0 * np.repeat(sizes, sizes + 1))
    entries = Entries(np.arange(len(centres)), np.zeros(len(centres), np.int32), np.asarray(scales, float))
    return Tallies(
        centres, np.full(len(centres), wanted), start, members, starts(sizes + 1)[which], 1.0 * tables, entries
    )


@frozen
class Counted(Form):
    """The sum, over the nodes that have the outcome or lack it, of a function of how many of their contacts have it."""

    tallies: Tallies

    @classmethod
    def of(cls, function: Function, contacts: tuple[Ints, Ints], wanted: bool = True) -> "Counted":
        size = len(contacts[0]) - 1
        return cls(tallied(function, np.arange(size, dtype=np.int32), wanted, *contacts, np.ones(size)))

    @property
    def rows(self) -> int:
        return 4 * len(self.tallies) + len(self.tallies.members)

    def values(self, masks: np.ndarray) -> Floats:
        return self.tallies.values(masks, 1)[:, 0]

    def weighted(self, values: Floats) -> "Counted":
        entries = self.tallies.entries
        return Counted(replace(self.tallies, entries=replace(entries, values=entries.values * values)))

    def parts(self, terms: int | Ints) -> list[Part]:
        return [self.tallies.with_terms(np.broadcast_to(terms, len(self.tallies)))]
