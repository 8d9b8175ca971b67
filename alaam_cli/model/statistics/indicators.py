"""Which of a polynomial's variables are indicators of one answer, and so take their values together.

No monomial or tally has two indicators of one answer. So given all other answers, the log weight of each of its levels
is a sum of its indicators' *fields*. For a yes/no answer, the field is the log odds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, Rows, scaled_rows, sigmoid, starts
from alaam_cli.data.outcomes import Outcome, Outcomes

Shares = float | Floats  # how often each of a node's indicators is 1. One number serves where it has one

_MOST_UNIFORM_STATES = 64
_TINY = 1e-30


def normalised(log_weights: Floats) -> Floats:
    """Probabilities, along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Indicators:
    """This class is for variables that are all of one yes/no outcome, each of which is an answer by itself."""

    @property
    def has_levels(self) -> bool:
        """Whether some answer has several variables."""
        return False

    @property
    def outcome_count(self) -> int:
        return 1

    @staticmethod
    def of(outcomes: Outcomes, nodes: int) -> "Indicators":
        """For all the cells of so many nodes."""
        if outcomes.width == 1:
            return YES_OR_NO
        return SeveralIndicators(outcomes, np.tile(np.arange(outcomes.width, dtype=np.int16), nodes))

    def take(self, variables: Ints | Bools) -> "Indicators":
        """For some whole answers."""
        return self

    def answer_of(self, size: int) -> Ints:
        """For each variable. Answers are numbered from 0, in the order of their variables."""
        return np.arange(size, dtype=np.int32)

    def first(self, size: int) -> Ints:
        """Each answer's first variable, and then `size`."""
        return np.arange(size + 1)

    def level_counts(self, size: int) -> Ints:
        """Of each answer."""
        return np.full(size, 2)

    def links(self) -> Ints:
        """Enough pairs to connect each answer's variables."""
        return np.empty((0, 2), np.int32)

    def of_levels(self, levels: np.ndarray) -> np.ndarray:
        """The variables, from each answer's level along the last axis."""
        return levels

    # Independent answers

    def shares(self, outcome: Ints) -> Shares:
        """In these outcomes, of which the missing ones are negative. None is 0 or 1."""
        ones, known = int((outcome == 1).sum()), int((outcome >= 0).sum())
        return ones / known if 0 < ones < known else 0.5

    @property
    def even(self) -> Shares:
        """Those of levels that are all equally likely."""
        return 0.5

    def by_variable(self, shares: Shares, size: int) -> Floats:
        return np.full(size, shares)

    def intercepts(self, shares: Shares) -> Floats:
        """That give independent answers these shares."""
        return np.atleast_1d(np.log(shares / (1 - shares)))

    def chances(self, fields: Floats) -> Floats:
        """That each variable is 1, along the last axis."""
        return sigmoid(fields)

    def log_partition(self, fields: Floats) -> float:
        return float(np.logaddexp(0, fields).sum())

    def mean_fields(self, fields: Floats) -> Floats:
        """Those that give the mean of these rows' chances."""
        return np.log((sigmoid(fields).sum(axis=0) + _TINY) / (sigmoid(-fields).sum(axis=0) + _TINY))

    def draw(self, chances: Floats, generator: np.random.Generator) -> Bools:
        """Independent answers, with the variables along the last axis."""
        return generator.random(chances.shape, np.float32) < chances

    def covariance_rows(self, rows: Floats, shares: Shares) -> Floats:
        """R with R'R the covariance of the sum of these (variable, term) rows, each times its variable."""
        return rows * np.sqrt(shares * (1 - shares))

    # Other answers than the observed

    def contrasts(self, outcome: np.ndarray, rows: Rows) -> tuple[Rows, Ints | None]:
        """For each known answer and each other level: the sum of these rows for the one, less that for the other.

        Also gives where each answer's contrasts start, unless all have one.
        """
        known = outcome >= 0
        return scaled_rows(rows if known.all() else rows[known], 2.0 * outcome[known] - 1), None

    def uniform_states(self, size: int) -> np.ndarray:
        """Rows of variables in which everybody answers alike. An ordered answer is at its lowest or its highest."""
        return np.repeat(np.array([[0], [1]], np.uint8), size, axis=1)

    def completed(self, outcome: Ints, generator: np.random.Generator) -> np.ndarray:
        """With any level for a missing answer."""
        return np.where(outcome < 0, generator.integers(0, 2, len(outcome), np.int8), outcome).astype(np.uint8)

    def opposite(self, outcome: np.ndarray) -> np.ndarray:
        """With each answer at another level: ordered ones are reversed."""
        return 1 - outcome

    def patchwork(self, leaders: Ints, count: int, generator: np.random.Generator) -> np.ndarray:
        """Rows in which each variable's answer is at the same random level as others with its leader."""
        return generator.integers(0, 2, (count, len(leaders)), np.uint8)[:, leaders]


YES_OR_NO = Indicators()


@dataclass(frozen=True, eq=False)
class SeveralIndicators(Indicators):
    """For several outcomes, or for levels. An answer's variables are consecutive."""

    outcomes: Outcomes
    kinds: Ints = field(repr=False)  # each variable's place among a node's indicators

    @property
    def has_levels(self) -> bool:
        return self.outcomes.width > len(self.outcomes)

    @property
    def outcome_count(self) -> int:
        return len(self.outcomes)

    def take(self, variables: Ints | Bools) -> "Indicators":
        return replace(self, kinds=self.kinds[variables])

    @cached_property
    def _variables(self) -> list[Ints]:
        """For each outcome, (answer, indicator)."""
        return [np.flatnonzero(self.kinds == own.start)[:, None] + np.arange(len(own)) for own in self.outcomes.places]

    def by_outcome(self) -> Iterator[tuple[Outcome, Ints]]:
        """Each outcome, with the (answer, indicator) variables of its answers."""
        return zip(self.outcomes, self._variables, strict=True)

    @cached_property
    def _is_first(self) -> Bools:
        return np.isin(self.kinds, [own.start for own in self.outcomes.places])

    def answer_of(self, size: int) -> Ints:
        return np.cumsum(self._is_first, dtype=np.int32) - 1

    def first(self, size: int) -> Ints:
        return np.append(np.flatnonzero(self._is_first), size)

    def level_counts(self, size: int) -> Ints:
        return np.array([own.count for own in self.outcomes for _ in range(own.width)])[self.kinds[self._is_first]]

    def links(self) -> Ints:
        later = np.flatnonzero(~self._is_first).astype(np.int32)
        return np.column_stack([later - 1, later])

    def _each(self, work: Callable[[Outcome, np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        """Applies this to each outcome's (..., answer, indicator) values, and gives its results by variable."""
        parts = [work(outcome, values[..., own]) for outcome, own in self.by_outcome()]
        found = np.empty((*parts[0].shape[:-2], len(self.kinds)), parts[0].dtype)
        for part, own in zip(parts, self._variables, strict=True):
            found[..., own] = part
        return found

    def of_levels(self, levels: np.ndarray) -> np.ndarray:
        by_variable = levels[..., self.answer_of(len(self.kinds))]
        return self._each(lambda outcome, own: outcome.table[own[..., 0]].view(np.uint8), by_variable)

    def _level_shares(self, shares: Shares) -> list[Floats]:
        each = zip(self.outcomes, self.outcomes.places, strict=True)
        return [outcome.level_chances(np.asarray(shares)[own]) for outcome, own in each]

    def shares(self, outcome: Ints) -> Shares:
        found = []
        for own, variables in self.by_outcome():
            answers = outcome[variables]
            counts = own.level_chances(1.0 * answers[answers[:, 0] >= 0]).sum(axis=0).clip(0.5)
            found.append(counts / counts.sum() @ own.table)
        return np.concatenate(found)

    @property
    def even(self) -> Shares:
        return np.concatenate([outcome.table.mean(axis=0) for outcome in self.outcomes])

    def by_variable(self, shares: Shares, size: int) -> Floats:
        return np.asarray(shares)[self.kinds]

    def intercepts(self, shares: Shares) -> Floats:
        each = zip(self.outcomes, self._level_shares(shares), strict=True)
        return np.concatenate([outcome.fields_of(np.log(own))[outcome.with_parameters] for outcome, own in each])

    def chances(self, fields: Floats) -> Floats:
        return self._each(lambda outcome, own: normalised(own @ outcome.table.T) @ outcome.table, fields)

    def log_partition(self, fields: Floats) -> float:
        log_weights = (fields[own] @ outcome.table.T for outcome, own in self.by_outcome())
        return float(sum(np.logaddexp.reduce(own, axis=1).sum() for own in log_weights))

    def mean_fields(self, fields: Floats) -> Floats:
        def of_outcome(outcome: Outcome, own: Floats) -> Floats:
            return outcome.fields_of(np.log(normalised(own @ outcome.table.T).mean(axis=0) + _TINY))

        return self._each(of_outcome, fields)

    def draw(self, chances: Floats, generator: np.random.Generator) -> Bools:
        def of_outcome(outcome: Outcome, own: Floats) -> Bools:
            uniform = generator.random((*own.shape[:-1], 1), np.float32)
            if outcome.ordered:
                return uniform < own
            return (uniform >= own[..., :-1].cumsum(axis=-1)).sum(axis=-1, keepdims=True) == np.arange(outcome.count)

        return self._each(of_outcome, chances)

    def covariance_rows(self, rows: Floats, shares: Shares) -> Floats:
        parts = []
        for (outcome, variables), own in zip(self.by_outcome(), self._level_shares(shares), strict=True):
            root = np.sqrt(own)[:, None] * (outcome.table - own @ outcome.table)
            parts.append((root @ rows[variables]).reshape(-1, rows.shape[1]))
        return np.concatenate(parts)

    def contrasts(self, outcome: np.ndarray, rows: Rows) -> tuple[Rows, Ints | None]:
        from scipy import sparse

        matrices, counts = [], []
        for own, variables in self.by_outcome():
            variables = variables[outcome[variables[:, 0]] >= 0]
            differences = outcome[variables][:, None] - own.table
            differences = differences[differences.any(axis=2)]
            places = np.repeat(np.arange(len(differences)), own.width), variables.repeat(own.count - 1, axis=0).ravel()
            matrices.append(sparse.csr_array((1.0 * differences.ravel(), places), (len(differences), len(outcome))))
            counts.append(np.full(len(variables), own.count - 1))
        return sparse.vstack(matrices, "csr") @ rows, starts(np.concatenate(counts))[:-1]

    def uniform_states(self, size: int) -> np.ndarray:
        choices = ((0, own.count - 1) if own.ordered else range(own.count) for own in self.outcomes)
        levels = np.array([*islice(product(*choices), _MOST_UNIFORM_STATES)])
        return self.outcomes.cells_of(levels[:, None]).view(np.uint8)[:, self.kinds]

    def completed(self, outcome: Ints, generator: np.random.Generator) -> np.ndarray:
        anything = self.draw(self.by_variable(self.even, len(outcome)), generator)
        return np.where(outcome < 0, anything, outcome).astype(np.uint8)

    def opposite(self, outcome: np.ndarray) -> np.ndarray:
        return self._each(lambda own, cells: 1 - cells[..., ::-1] if own.ordered else np.roll(cells, 1, -1), outcome)

    def patchwork(self, leaders: Ints, count: int, generator: np.random.Generator) -> np.ndarray:
        states = self.uniform_states(len(leaders))
        chosen = generator.integers(0, len(states), (count, len(leaders)))[:, leaders]
        return states[chosen, np.arange(len(leaders))]
