"""What a study's outcomes are, and how a node's answers are written as 0/1 indicators.

A yes/no outcome has one indicator. Ordered levels have "at least k" for each level but the lowest, and unordered ones
"is k" for every level. A *cell* is one node's indicator. Arrays by cell have each node's indicators side by side, so
with one yes/no outcome the cells are the nodes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, starts
from alaam_cli.errors import quoted
from alaam_cli.frozen import frozen


@frozen
class Outcome:
    name: str
    column: str
    levels: tuple[str, ...] = ()  # none, for yes/no
    ordered: bool = True
    reference: int = 0  # the unordered level that has no parameters of its own

    @property
    def count(self) -> int:
        """The number of its levels, which are no and yes if it has none."""
        return len(self.levels) or 2

    @cached_property
    def table(self) -> Ints:
        """(level, indicator): the indicators of an answer at each level."""
        return np.tri(self.count, self.count - 1, -1, np.int8) if self.ordered else np.eye(self.count, dtype=np.int8)

    @property
    def width(self) -> int:
        """How many indicators it has."""
        return self.table.shape[1]

    @property
    def indicator_names(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels[-self.width :]] or [self.name]

    @property
    def with_parameters(self) -> list[int]:
        """The indicators that have an intercept."""
        return [place for place in range(self.width) if self.ordered or place != self.reference]

    def counts(self, levels: Ints) -> Ints:
        """Counts these answers at each level. The missing ones are negative."""
        return np.bincount(levels[levels >= 0], minlength=self.count)

    def labels(self, levels: np.ndarray) -> list[Any]:
        """Returns a table's cells for these answers: each level's name, or 0 and 1; and None for a missing answer."""
        return np.array([*(self.levels or (0, 1)), None], object)[levels].tolist()

    def described(self, levels: Ints) -> str:
        counts = self.counts(levels).tolist()
        if not self.levels:
            return f"Outcome {quoted(self.name)}: {counts[1]:,} with, {counts[0]:,} without."
        each = ", ".join(f"{count:,} at {quoted(level)}" for level, count in zip(self.levels, counts, strict=True))
        kind = (
            "from the lowest level up"
            if self.ordered
            else f"with {quoted(self.levels[self.reference])} as the reference"
        )
        return f"Outcome {quoted(self.name)}, {kind}: {each}."

    def level_chances(self, chances: Floats) -> Floats:
        """Returns the levels' chances from those of its indicators, along the last axis."""
        return -np.diff(chances, prepend=1, append=0) if self.ordered else chances

    def fields_of(self, log_weights: Floats) -> Floats:
        """The indicators' log odds that give its levels these weights, along the last axis."""
        return np.diff(log_weights) if self.ordered else log_weights - log_weights[..., self.reference, None]


@frozen
class Outcomes:
    each: tuple[Outcome, ...]
    are_named: bool = False  # by the config's `outcomes`, so that every term's label has its outcome's name

    @classmethod
    def yes_or_no(cls, column: str) -> "Outcomes":
        return cls((Outcome(column, column),))

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.each)

    def __len__(self) -> int:
        return len(self.each)

    @property
    def has_levels(self) -> bool:
        return any(outcome.levels for outcome in self)

    @property
    def is_plain(self) -> bool:
        """Whether there is one outcome, which is yes or no."""
        return not (self.are_named or self.has_levels)

    @cached_property
    def places(self) -> list[range]:
        """The places of each outcome's indicators, among a node's."""
        first = starts(np.array([outcome.width for outcome in self])).tolist()
        return list(map(range, first, first[1:]))

    @property
    def width(self) -> int:
        """How many indicators a node has."""
        return self.places[-1].stop

    @property
    def indicator_names(self) -> list[str]:
        return [name for outcome in self for name in outcome.indicator_names]

    def by_node(self, by_cell: np.ndarray) -> np.ndarray:
        """Splits the last axis into (node, indicator)."""
        return by_cell.reshape(*by_cell.shape[:-1], -1, self.width)

    def by_cell(self, by_node: np.ndarray) -> np.ndarray:
        """Each node's value for each of its cells, along the last axis."""
        return by_node if self.width == 1 else by_node.repeat(self.width, axis=-1)

    def cells(self, nodes: Ints) -> Ints:
        """All those of these nodes."""
        return nodes if self.width == 1 else (nodes[:, None] * self.width + np.arange(self.width)).ravel()

    def levels_of(self, by_cell: np.ndarray) -> Ints:
        """(..., node, outcome): each answer's level, from 0; or -1 where it is missing."""
        by_node = self.by_node(by_cell)
        levels = np.zeros((*by_node.shape[:-1], len(self)), np.int8)
        for place, (outcome, indicators) in enumerate(zip(self, self.places, strict=True)):
            of_outcome = levels[..., place]
            for level, indicator in enumerate(indicators):  # NumPy is slow along a short axis
                of_outcome += (by_node[..., indicator] > 0) * np.int8(1 if outcome.ordered else level)
            of_outcome[by_node[..., indicators.start] < 0] = -1
        return levels

    def cells_of(self, levels: np.ndarray) -> Ints:
        """The reverse of `levels_of`."""
        tables = (np.vstack([outcome.table, np.full(outcome.width, -1, np.int8)]) for outcome in self)
        cells = np.concatenate([table[levels[..., place]] for place, table in enumerate(tables)], axis=-1)
        return cells.reshape(*levels.shape[:-2], -1)

    def anywhere(self, by_cell: Bools) -> Bools:
        """Says of each node whether any of its cells is marked."""
        return np.asarray(self.by_node(by_cell).any(axis=-1))

    def is_missing(self, by_cell: Ints) -> Bools:
        """Says of each node whether any of its answers is missing."""
        return by_cell < 0 if self.width == 1 else self.anywhere(by_cell < 0)
