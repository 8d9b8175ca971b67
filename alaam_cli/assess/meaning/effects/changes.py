"""A contrast as changes to the model, one for each node, and the nodes that its effects are averaged over."""

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.meaning.effects.contrasts import Contrast
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.shifts import Shift, Shifter, ShiftTerms
from alaam_cli.model.statistics.forms import Part
from alaam_cli.model.statistics.polynomial import Polynomial

_ROWS_REBUILT = 5e6  # for all nodes together, where a term must be rebuilt for each
_FEWEST_NODES = 64
_FOLDS = 8  # of a sample of nodes, whose differences give its error


def _numbered_from(first: int, part: Part) -> Part:
    part = part.one_by_one()
    return replace(part, entries=replace(part.entries, terms=first + part.entries.terms))


@frozen
class Side:
    """One end of a contrast. The contrast's effect is the sum over its sides of `weight` times the shift's effect."""

    model: Model
    weight: float
    shift: Shift

    @cached_property
    def terms(self) -> ShiftTerms:
        return self.shift.as_terms(self.model)

    def with_model(self) -> Polynomial:
        """The model's polynomial, with the shift's terms after its own."""
        unchanged = self.model.polynomial
        added = self.terms.polynomial
        parts = [*unchanged.blocks, *(_numbered_from(unchanged.terms, part) for part in added.blocks)]
        return unchanged.with_parts(np.zeros(unchanged.terms + added.terms), parts)

    def own_gains(self, thetas: Floats) -> Floats:
        """(theta, modelled node): the part of the shift that adds to the changed node's own log odds."""
        gains = np.array([self.shift.own(theta) for theta in thetas])
        return self.model.variables.take(gains)


@frozen
class Change:
    """`shares` is (modelled node, fold): each column weighs the nodes of one fold equally, and sums to 1."""

    contrast: Contrast
    sides: list[Side]
    shares: Floats
    products: list[tuple[int, int]]  # of a parameter of the column's and one of dependence, which spillover goes with

    @property
    def spreads(self) -> bool:
        """Whether it acts on others than the node that is changed."""
        return any(side.shift.spreads for side in self.sides)

    @cached_property
    def nodes(self) -> Ints:
        """Those that it is averaged over."""
        return np.flatnonzero(self.shares.any(axis=1))

    @property
    def is_sampled(self) -> bool:
        return self.shares.shape[1] > 1


def change_for(model: Model, shifter: Shifter, contrast: Contrast, folds: Ints) -> Change:
    """`folds` has a column of modelled nodes for each fold."""
    shares = np.zeros((model.variables.modelled.sum(), folds.shape[1]))
    np.put_along_axis(shares, folds, 1 / len(folds), axis=0)
    nodes = np.flatnonzero(model.variables.modelled)[folds.ravel()]
    sides = [Side(model, weight, shifter.shift(new, nodes)) for weight, new in contrast.sides(shifter.column)]
    dependent = model.pooled_polynomial.dependent_terms.tolist()
    return Change(contrast, sides, shares, list(product(shifter.terms, dependent)))


def average_change(model: Model, shifter: Shifter, contrast: Contrast, stream: Stream) -> Change:
    """Over all the modelled nodes; or over a random sample of them, where each takes long."""
    size = int(model.variables.modelled.sum())
    affordable = max(_ROWS_REBUILT / max(shifter.rows_to_rebuild, 1), _FEWEST_NODES)
    if affordable >= size:
        return change_for(model, shifter, contrast, np.arange(size)[:, None])
    sample = stream.generator().choice(size, (int(affordable) // _FOLDS, _FOLDS), replace=False)
    return change_for(model, shifter, contrast, sample)
