"""Which of a polynomial's variables are indicators of one answer, and so take their values together.

No monomial or tally has two indicators of one answer. So given all other answers, the log weight of each of its levels
is a sum of its indicators' *fields*. For a yes/no answer, the field is the log odds.
"""

from collections.abc import Callable, Iterator
from dataclasses import field, replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, Rows, scaled_rows, sigmoid, starts
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.frozen import frozen

Shares = float | Floats  # how often each of a node's indicators is 1. One number serves where it has one

_MOST_UNIFORM_STATES = 64
_TINY = 1e-30


def normalised(log_weights: Floats) -> Floats:
    """Probabilities, along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


@frozen(eq=False)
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
        """Makes the indicators of all the cells of so many nodes."""
        if outcomes.width == 1:
            return YES_OR_NO
        return SeveralIndicators(outcomes, np.tile(np.arange(outcomes.width, dtype=np.int16), nodes))

    def take(self, variables: Ints | Bools) -> "Indicators":
        """Returns the indicators of some whole answers."""
        return self

    def answer_of(self, size: int) -> Ints:
        """Returns each variable's answer. Answers are numbered from 0, in the order of their variables."""
        return np.arange(size, dtype=np.int32)

    def first(self, size: int) -> Ints:
        """Each answer's first variable, and then `size`."""
        return np.arange(size + 1)

    def level_counts(self, size: int) -> Ints:
        """Returns each answer's number of levels."""
        return np.full(size, 2)

    def links(self) -> Ints:
        """Enough pairs to connect each answer's variables."""
        return np.empty((0, 2), np.int32)

    def of_levels(self, levels: np.ndarray) -> np.ndarray:
        """The variables, from each answer's level along the last axis."""
        return levels

    # Independent answers

    def shares(self, outcome: Ints) -> Shares:
        """Returns the levels' shares in these outcomes, of which the missing ones are negative. None is 0 or 1."""
        ones = int((outcome == 1).sum())
        known = int((outcome >= 0).sum())
        return ones / known if 0 < ones < known else 0.5

    @property
    def even(self) -> Shares:
        """Those of levels that are all equally likely."""
        return 0.5

    def by_variable(self, shares: Shares, size: int) -> Floats:
        return np.full(size, shares)

    def intercepts(self, shares: Shares) -> Floats:
        """Returns the intercepts that give independent answers these shares."""
        return np.atleast_1d(np.log(shares / (1 - shares)))

    def chances(self, fields: Floats) -> Floats:
        """Returns the chance that each variable is 1, along the last axis."""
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
        """Returns a row for each known answer and each other level.

        That is the sum of these rows for the one, less that for the other.

        Also gives where each answer's contrasts start, unless all have one.
        """
        known = outcome >= 0
        return scaled_rows(rows if known.all() else rows[known], 2.0 * outcome[known] - 1), None

    def uniform_states(self, size: int) -> np.ndarray:
        """Rows of variables in which everybody answers alike. An ordered answer is at its lowest or its highest."""
        return np.repeat(np.array([[0], [1]], np.uint8), size, axis=1)

    def completed(self, outcome: Ints, generator: np.random.Generator) -> np.ndarray:
        """Returns the outcomes with any level for a missing answer."""
        return np.where(outcome < 0, generator.integers(0, 2, len(outcome), np.int8), outcome).astype(np.uint8)

    def opposite(self, outcome: np.ndarray) -> np.ndarray:
        """Returns the outcomes with each answer at another level. Ordered ones are reversed."""
        return 1 - outcome

    def patchwork(self, leaders: Ints, count: int, generator: np.random.Generator) -> np.ndarray:
        """Rows in which each variable's answer is at the same random level as others with its leader."""
        return generator.integers(0, 2, (count, len(leaders)), np.uint8)[:, leaders]


YES_OR_NO = Indicators()


@frozen(eq=False)
class SeveralIndicators(Indicators):
    """The indicators of several outcomes, or of levels. An answer's variables are consecutive."""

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
        """Each outcome's variables, by (answer, indicator)."""
        return [
            np.flatnonzero(self.kinds == places.start)[:, None] + np.arange(len(places))
            for places in self.outcomes.places
        ]

    def by_outcome(self) -> Iterator[tuple[Outcome, Ints]]:
        """Each outcome, with the (answer, indicator) variables of its answers."""
        return zip(self.outcomes, self._variables, strict=True)

    @cached_property
    def _is_first(self) -> Bools:
        return np.isin(self.kinds, [places.start for places in self.outcomes.places])

    def answer_of(self, size: int) -> Ints:
        return np.cumsum(self._is_first, dtype=np.int32) - 1

    def first(self, size: int) -> Ints:
        return np.append(np.flatnonzero(self._is_first), [size])

    def level_counts(self, size: int) -> Ints:
        return np.array([outcome.count for outcome in self.outcomes for _ in range(outcome.width)])[
            self.kinds[self._is_first]
        ]

    def links(self) -> Ints:
        later = np.flatnonzero(~self._is_first).astype(np.int32)
        return np.column_stack([later - 1, later])

    def _each(self, work: Callable[[Outcome, np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        """Applies this to each outcome's (..., answer, indicator) values, and gives its results by variable."""
        parts = [work(outcome, values[..., variables]) for outcome, variables in self.by_outcome()]
        by_variable = np.empty((*parts[0].shape[:-2], len(self.kinds)), parts[0].dtype)
        for part, variables in zip(parts, self._variables, strict=True):
            by_variable[..., variables] = part
        return by_variable

    def of_levels(self, levels: np.ndarray) -> np.ndarray:
        by_variable = levels[..., self.answer_of(len(self.kinds))]
        return self._each(lambda outcome, of_outcome: outcome.table[of_outcome[..., 0]].view(np.uint8), by_variable)

    def _level_shares(self, shares: Shares) -> list[Floats]:
        each = zip(self.outcomes, self.outcomes.places, strict=True)
        return [outcome.level_chances(np.asarray(shares)[places]) for outcome, places in each]

    def shares(self, outcome: Ints) -> Shares:
        by_outcome = []
        for each_outcome, variables in self.by_outcome():
            answers = outcome[variables]
            counts = each_outcome.level_chances(1.0 * answers[answers[:, 0] >= 0]).sum(axis=0).clip(0.5)
            by_outcome.append(counts / counts.sum() @ each_outcome.table)
        return np.concatenate(by_outcome)

    @property
    def even(self) -> Shares:
        return np.concatenate([outcome.table.mean(axis=0) for outcome in self.outcomes])

    def by_variable(self, shares: Shares, size: int) -> Floats:
        return np.asarray(shares)[self.kinds]

    def intercepts(self, shares: Shares) -> Floats:
        each = zip(self.outcomes, self._level_shares(shares), strict=True)
        return np.concatenate(
            [outcome.fields_of(np.log(chances))[outcome.with_parameters] for outcome, chances in each]
        )

    def chances(self, fields: Floats) -> Floats:
        return self._each(lambda outcome, of_outcome: normalised(of_outcome @ outcome.table.T) @ outcome.table, fields)

    def log_partition(self, fields: Floats) -> float:
        log_weights = (fields[variables] @ outcome.table.T for outcome, variables in self.by_outcome())
        return float(sum(np.logaddexp.reduce(of_outcome, axis=1).sum() for of_outcome in log_weights))

    def mean_fields(self, fields: Floats) -> Floats:
        def of_outcome(outcome: Outcome, its_fields: Floats) -> Floats:
            return outcome.fields_of(np.log(normalised(its_fields @ outcome.table.T).mean(axis=0) + _TINY))

        return self._each(of_outcome, fields)

    def draw(self, chances: Floats, generator: np.random.Generator) -> Bools:
        def of_outcome(outcome: Outcome, its_fields: Floats) -> Bools:
            uniform = generator.random((*its_fields.shape[:-1], 1), np.float32)
            if outcome.ordered:
                return uniform < its_fields
            return (uniform >= its_fields[..., :-1].cumsum(axis=-1)).sum(axis=-1, keepdims=True) == np.arange(
                outcome.count
            )

        return self._each(of_outcome, chances)

    def covariance_rows(self, rows: Floats, shares: Shares) -> Floats:
        parts = []
        for (outcome, variables), chances in zip(self.by_outcome(), self._level_shares(shares), strict=True):
            root = np.sqrt(chances)[:, None] * (outcome.table - chances @ outcome.table)
            parts.append((root @ rows[variables]).reshape(-1, rows.shape[1]))
        return np.concatenate(parts)

    def contrasts(self, outcome: np.ndarray, rows: Rows) -> tuple[Rows, Ints | None]:
        from scipy import sparse

        matrices = []
        counts = []
        for each_outcome, variables in self.by_outcome():
            variables = variables[outcome[variables[:, 0]] >= 0]
            differences = outcome[variables][:, None] - each_outcome.table
            differences = differences[differences.any(axis=2)]
            places = (
                np.repeat(np.arange(len(differences)), each_outcome.width),
                variables.repeat(each_outcome.count - 1, axis=0).ravel(),
            )
            matrices.append(sparse.csr_array((1.0 * differences.ravel(), places), (len(differences), len(outcome))))
            counts.append(np.full(len(variables), each_outcome.count - 1))
        return sparse.vstack(matrices, "csr") @ rows, starts(np.concatenate(counts))[:-1]

    def uniform_states(self, size: int) -> np.ndarray:
        choices = ((0, outcome.count - 1) if outcome.ordered else range(outcome.count) for outcome in self.outcomes)
        levels = np.array([*islice(product(*choices), _MOST_UNIFORM_STATES)])
        return self.outcomes.cells_of(levels[:, None]).view(np.uint8)[:, self.kinds]

    def completed(self, outcome: Ints, generator: np.random.Generator) -> np.ndarray:
        anything = self.draw(self.by_variable(self.even, len(outcome)), generator)
        return np.where(outcome < 0, anything, outcome).astype(np.uint8)

    def opposite(self, outcome: np.ndarray) -> np.ndarray:
        return self._each(
            lambda of_outcome, cells: 1 - cells[..., ::-1] if of_outcome.ordered else np.roll(cells, 1, -1), outcome
        )

    def patchwork(self, leaders: Ints, count: int, generator: np.random.Generator) -> np.ndarray:
        states = self.uniform_states(len(leaders))
        chosen = generator.integers(0, len(states), (count, len(leaders)))[:, leaders]
        return states[chosen, np.arange(len(leaders))]
