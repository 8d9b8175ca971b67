"""A contrast as changes to the model, one for each node, and the nodes that its effects are averaged over."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.effects.contrasts import Contrast
from alaam_cli.assess.effects.subgroups import Subgroups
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
    """`shares` is (modelled node, fold): each column weighs the nodes of one fold equally, and sums to 1.

    Each of the `subgroups` has the same number of folds.
    """

    contrast: Contrast
    sides: list[Side]
    shares: Floats
    subgroups: Subgroups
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
        return self.shares.shape[1] > len(self.subgroups)


def change_for(
    model: Model, shifter: Shifter, contrast: Contrast, folds: Sequence[Ints], subgroups: Subgroups
) -> Change:
    """`folds` has the modelled nodes of each fold."""
    shares = np.zeros((model.variables.modelled.sum(), len(folds)))
    for fold, members in enumerate(folds):
        shares[members, fold] = 1 / len(members)
    nodes = np.flatnonzero(model.variables.modelled)[shares.any(axis=1)]
    sides = [Side(model, weight, shifter.shift(new, nodes)) for weight, new in contrast.sides(shifter.column)]
    dependent = model.pooled_polynomial.dependent_terms.tolist()
    return Change(contrast, sides, shares, subgroups, list(product(shifter.terms, dependent)))


def average_change(model: Model, shifter: Shifter, contrast: Contrast, subgroups: Subgroups, stream: Stream) -> Change:
    """Over all the modelled nodes of each subgroup; or over a random sample of them, where each takes long."""
    of_node = subgroups.of_node[model.variables.modelled]
    members = [np.flatnonzero(of_node == subgroup) for subgroup in range(len(subgroups))]
    affordable = max(_ROWS_REBUILT / max(shifter.rows_to_rebuild, 1) / len(subgroups), _FEWEST_NODES)
    if affordable >= max(map(len, members)):
        return change_for(model, shifter, contrast, members, subgroups)
    generator = stream.generator()

    def folds_of(nodes: Ints) -> list[Ints]:
        if affordable >= len(nodes):
            return [nodes] * _FOLDS
        return list(generator.choice(nodes, (int(affordable) // _FOLDS, _FOLDS), replace=False).T)

    return change_for(model, shifter, contrast, [fold for nodes in members for fold in folds_of(nodes)], subgroups)
