"""A model's variables: the outcomes that it treats as random. Inference knows only these, numbered from 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.model.statistics.polynomial import Polynomial

HELD = -1  # the variable of a node that has none


@dataclass(frozen=True)
class Variables:
    """Maps the variables to the dataset's nodes, and back. Every result for a node passes through it."""

    dataset: Dataset
    modelled: Bools  # for each node, whether it has a variable
    fixed: Bools  # whether the config holds it: by `fixed`, by a snowball's waves, or for a gap

    @cached_property
    def nodes(self) -> Ints:
        """Each variable's node."""
        return np.flatnonzero(self.modelled)

    @cached_property
    def of_node(self) -> Ints:
        """Each node's variable, or HELD."""
        return np.where(self.modelled, np.cumsum(self.modelled) - 1, HELD)

    @cached_property
    def holds_none(self) -> bool:
        return bool(self.modelled.all())

    @property
    def node_outcomes(self) -> Ints:
        """Every node's outcome as the statistics count it: 0, 1, or -1 where it is missing."""
        return self.dataset.outcome

    def take(self, by_node: np.ndarray) -> np.ndarray:
        """Values whose last axis is by node, with that axis by variable."""
        return by_node if self.holds_none else by_node.compress(self.modelled, axis=-1)

    def spread(self, by_variable: np.ndarray, by_node: np.ndarray) -> np.ndarray:
        """Rows of values by variable, widened to all nodes. A held node has its value in `by_node`."""
        if self.holds_none:
            return by_variable
        whole = np.tile(by_node.astype(by_variable.dtype), (len(by_variable), 1))
        whole[:, self.modelled] = by_variable
        return whole

    def with_held(self, outcomes: np.ndarray) -> np.ndarray:
        """Rows of the variables' values, as outcomes of the whole network."""
        return self.spread(outcomes, self.node_outcomes == 1)

    def conditioned(self, whole: Polynomial) -> Polynomial:
        """A polynomial in all nodes' outcomes, as one in the variables."""
        return whole.condition(self.modelled, self.node_outcomes)

    def names(self, variables: Ints) -> list[str]:
        """As a message would give them."""
        return [self.dataset.ids[node] for node in self.nodes[variables].tolist()]

    def keys(self, variables: Ints) -> dict[str, list[Any]]:
        """The columns that say, in a table, whose these variables are."""
        return self.dataset.keys(self.nodes[variables])
