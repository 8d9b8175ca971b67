"""Puts a term on the indicators that it is for. The catalogue knows only one yes/no outcome, and so needs no change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, ranges, starts
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form, Part, Products
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.tallies import Tallies

Target = tuple[int, ...]  # the indicators over which a term is summed


def on_indicator(part: Part, indicator: int, width: int) -> Part:
    """Returns a part with cells in place of its nodes."""
    if isinstance(part, Tallies):
        centres = np.where(part.centres < 0, -1, part.centres * width + indicator)
        return replace(part, centres=centres, members=part.members * width + indicator)
    return replace(part, nodes=part.nodes * width + indicator)


@frozen
class Summed(Form):
    """A form of one yes/no outcome, summed over some indicators. Masks are by cell, and columns still by node."""

    form: Form
    target: Target
    width: int

    @property
    def rows(self) -> int:
        return len(self.target) * self.form.rows

    @property
    def linked(self) -> int:
        return len(self.target) * self.form.linked

    def values(self, masks: np.ndarray) -> Floats:
        return np.sum(
            [self.form.values(np.ascontiguousarray(masks[:, indicator :: self.width])) for indicator in self.target], 0
        )

    def at_zero(self, terms: Ints, count: int) -> Floats:
        return len(self.target) * self.form.at_zero(terms, count)

    def weighted(self, values: Floats) -> "Summed":
        return replace(self, form=self.form.weighted(values))

    def parts(self, terms: int | Ints) -> list[Part]:
        return [
            on_indicator(part, indicator, self.width) for part in self.form.parts(terms) for indicator in self.target
        ]


@frozen
class Crossed(Form):
    """Products of cells of different outcomes. Each row has an owner, which is the node whose columns multiply it."""

    cells: Ints
    owners: Ints
    coefficients: Floats

    @property
    def rows(self) -> int:
        return len(self.cells)

    @property
    def linked(self) -> int:
        return len(self.cells)

    def values(self, masks: np.ndarray) -> Floats:
        return Products(self.cells, self.coefficients).values(masks)

    def weighted(self, values: Floats) -> "Crossed":
        return replace(self, coefficients=self.coefficients * values[self.owners])

    def parts(self, terms: int | Ints) -> list[Part]:
        if isinstance(terms, int):
            return Products(self.cells, self.coefficients).parts(terms)
        return [Monomials.of_entries(self.cells, terms[self.owners], self.coefficients)]

    def times(self, factor: "OutcomeFactor", width: int, size: int) -> "Crossed":
        counts = np.bincount(factor.pairs[:, 0], minlength=size)
        rows = np.repeat(np.arange(self.rows), counts[self.owners])
        pair_rows = np.argsort(factor.pairs[:, 0], kind="stable")[
            ranges(starts(counts)[self.owners], counts[self.owners])
        ]
        each = [
            np.column_stack([self.cells[rows], factor.pairs[pair_rows, 1] * width + place]) for place in factor.target
        ]
        coefficients = np.tile(self.coefficients[rows] * factor.weights[pair_rows], len(each))
        return Crossed(np.concatenate(each).astype(np.int32), np.tile(self.owners[rows], len(each)), coefficients)


@frozen
class OutcomeFactor:
    """Another outcome, where a column could stand: for each node, a weighted sum of some nodes' indicators."""

    pairs: Ints  # a node, and one whose outcome counts for it
    weights: Floats
    target: Target


def _require_separate_answers(label: str, form: Crossed, outcomes: Outcomes) -> None:
    outcome_of = np.repeat(np.arange(len(outcomes)), list(map(len, outcomes.places)))
    nodes, indicators = np.divmod(form.cells, outcomes.width)
    answers = np.sort(nodes * np.int64(len(outcomes)) + outcome_of[indicators], axis=1)
    if not np.diff(answers).all():
        raise InputError(
            f"{quoted(label)} would multiply one person's answer by itself. Leave out one of those two factors."
        )


def crossed(
    label: str, form: Form, factors: Sequence[OutcomeFactor], target: Target, outcomes: Outcomes, size: int
) -> list[Crossed]:
    """The product of a form, which no column has multiplied yet, and other outcomes."""
    forms = []
    for part in Summed(form, target, outcomes.width).parts(np.arange(size, dtype=np.int32)):
        if isinstance(part, Tallies) or part.nodes.shape[1] + len(factors) > 3:
            raise InputError(
                f"{quoted(label)} ties more than three outcomes together, and a term may tie at most three. Multiply "
                "another outcome by a one-outcome term, or by contagion."
            )
        rows = part.row_by_entry()
        product = Crossed(rows.nodes, rows.entries.terms, rows.entries.values)
        for factor in factors:
            product = product.times(factor, outcomes.width, size)
        _require_separate_answers(label, product, outcomes)
        forms.append(product)
    return forms
