"""A model's variables: the outcomes that it treats as random. Inference knows only these, numbered from 0."""

from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.polynomial import Polynomial

HELD = -1  # the variable of a cell that has none


@frozen
class Variables:
    """Maps the variables to the dataset's cells, and back. Every result for a node passes through it.

    With one yes/no outcome, a cell is a node.
    """

    dataset: Dataset
    modelled: Bools  # for each node, whether it has variables
    fixed: Bools  # whether the config holds it: by `fixed`, by a snowball's waves, or for a gap

    @cached_property
    def free(self) -> Bools:
        """Whether each cell is a variable."""
        return self.dataset.outcomes.by_cell(self.modelled)

    @cached_property
    def cells(self) -> Ints:
        """Each variable's cell."""
        return np.flatnonzero(self.free)

    @cached_property
    def nodes(self) -> Ints:
        """Each variable's node."""
        return self.cells // self.dataset.outcomes.width

    @cached_property
    def of_node(self) -> Ints:
        """Each node's place among the modelled ones, or HELD. With one yes/no outcome, that is its variable."""
        return np.where(self.modelled, np.cumsum(self.modelled) - 1, HELD)

    @cached_property
    def holds_none(self) -> bool:
        return bool(self.modelled.all())

    @property
    def cell_outcomes(self) -> Ints:
        """Every cell's outcome as the statistics count it: 0, 1, or -1 where it is missing."""
        return self.dataset.outcome

    def take(self, by_cell: np.ndarray) -> np.ndarray:
        """Values whose last axis is by cell, with that axis by variable."""
        return by_cell if self.holds_none else by_cell.compress(self.free, axis=-1)

    def spread(self, by_variable: np.ndarray, by_cell: np.ndarray) -> np.ndarray:
        """Rows of values by variable, widened to all cells. A held cell has its value in `by_cell`."""
        if self.holds_none:
            return by_variable
        whole = np.tile(by_cell.astype(by_variable.dtype), (len(by_variable), 1))
        whole[:, self.free] = by_variable
        return whole

    def with_held(self, outcomes: np.ndarray) -> np.ndarray:
        """Rows of the variables' values, as outcomes of the whole network."""
        return self.spread(outcomes, self.cell_outcomes == 1)

    def conditioned(self, whole: Polynomial) -> Polynomial:
        """A polynomial in all cells' outcomes, as one in the variables."""
        return whole.condition(self.free, self.cell_outcomes)

    def names(self, variables: Ints) -> list[str]:
        """Names variables as a message would. Where a node has several, each has its indicator's name too."""
        outcomes = self.dataset.outcomes
        names = [self.dataset.ids[node] for node in self.nodes[variables].tolist()]
        if outcomes.width == 1:
            return names
        indicators = [outcomes.indicator_names[indicator] for indicator in (variables % outcomes.width).tolist()]
        return [f"{name}: {indicator}" for name, indicator in zip(names, indicators, strict=True)]

    def keys(self, variables: Ints) -> dict[str, list[Any]]:
        """The columns that say, in a table, whose these variables are."""
        return self.dataset.keys(self.nodes[variables])
