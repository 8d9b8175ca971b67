"""What is reported of a node's answers: whether each outcome is yes, or whether it is at each of its levels."""

from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.data.spelling import number
from alaam_cli.frozen import frozen

MEAN = "mean"  # in the column `level`, for the mean of an ordered outcome


def level_values(outcome: Outcome) -> Floats:
    """Returns what each level counts as in a mean: itself where the levels are rising numbers, and else its rank."""
    values = np.array(list(map(number, outcome.levels)))
    return values if (np.diff(values) > 0).all() else np.arange(1.0, outcome.count + 1)


@frozen
class Readings:
    """A *reading* is 1 for a node at one level of one outcome. With one yes/no outcome, the readings are the cells."""

    outcomes: Outcomes

    @cached_property
    def _each(self) -> list[tuple[int, int]]:
        """The outcome and the level of each."""
        return [
            (k, level)
            for k, outcome in enumerate(self.outcomes)
            for level in (range(outcome.count) if outcome.levels else [1])
        ]

    def __len__(self) -> int:
        return len(self._each)

    @cached_property
    def _map(self) -> Floats:
        """(indicator, reading), and then a row of constants."""
        width = self.outcomes.width
        cells = np.vstack([np.eye(width), np.zeros(width)])
        chances = [
            outcome.level_chances(cells[:, k]) for outcome, k in zip(self.outcomes, self.outcomes.places, strict=True)
        ]
        by_reading = np.column_stack([chances[outcome][:, level] for outcome, level in self._each])
        by_reading[:-1] -= by_reading[-1]
        return by_reading

    def of_chances(self, by_cell: np.ndarray) -> np.ndarray:
        """(..., node, reading), from the cells' outcomes or chances."""
        if self.outcomes.is_plain:
            return by_cell[..., None]
        slopes = self._map.astype(np.result_type(by_cell, np.float32))
        return (by_cell.reshape(-1, self.outcomes.width) @ slopes[:-1] + slopes[-1]).reshape(
            *by_cell.shape[:-1], -1, len(self)
        )

    def of_answers(self, by_cell: np.ndarray) -> np.ndarray:
        """(..., node, reading): for something that all cells of an answer share, such as being missing."""
        return self.outcomes.by_node(by_cell)[..., [self.outcomes.places[outcome].start for outcome, _ in self._each]]

    def observed(self, by_cell: np.ndarray) -> Floats:
        """Returns what `of_chances` does, with NaN where an answer is missing."""
        return np.where(self.of_answers(by_cell < 0), np.nan, self.of_chances(by_cell))

    def places(self, outcome: int) -> list[int]:
        """Returns the places of one outcome's readings."""
        return [place for place, (of_outcome, _) in enumerate(self._each) if of_outcome == outcome]

    @cached_property
    def ordered(self) -> list[int]:
        """The outcomes that have a mean level."""
        return [place for place, outcome in enumerate(self.outcomes) if outcome.levels and outcome.ordered]

    def with_means(self, values: np.ndarray, nodes: Floats | None = None) -> np.ndarray:
        """Adds the mean levels to the last axis of readings. If those are sums, `nodes` says of how many each is."""
        shares = values if nodes is None else values / np.maximum(nodes, 1)
        means = [
            shares[..., self.places(outcome)] @ level_values(self.outcomes.each[outcome]) for outcome in self.ordered
        ]
        return np.concatenate([values, np.stack(means, axis=-1)], axis=-1) if means else values

    def keys(self, with_means: bool = False) -> list[dict[str, Any]]:
        """Returns the columns that say in a table which each reading is."""
        if self.outcomes.is_plain:
            return [{}]
        each = self.outcomes.each
        named = [(each[k].name, each[k].levels[level] if each[k].levels else "") for k, level in self._each]
        if with_means:
            named += [(each[k].name, f"({MEAN})" if MEAN in each[k].levels else MEAN) for k in self.ordered]
        return [{"outcome": name} | ({"level": level} if self.outcomes.has_levels else {}) for name, level in named]

    def names(self) -> list[str]:
        """Returns the readings' names, as a sentence would give them."""
        return [
            f"{key['outcome']}[{key['level']}]" if key.get("level") else key.get("outcome", "") for key in self.keys()
        ]

    def beside(self, by_node: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """A table's columns for some nodes or times, with a row for each of their readings."""
        if self.outcomes.is_plain:
            return by_node
        keys = self.keys()
        count = len(next(iter(by_node.values())))
        repeated = {name: [value for value in values for _ in keys] for name, values in by_node.items()}
        return repeated | {name: [key[name] for key in keys] * count for name in keys[0]}
