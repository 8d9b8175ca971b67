"""The probability of everything that one person might answer, given all other people's answers."""

from itertools import product

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.monomials import Monomials


class _Joint:
    """The monomials that have the same indicators of one person, and perhaps one variable of another's."""

    def __init__(
        self, block: Monomials, rows: Ints, indicators: Ints, people: Ints, others: Ints, model: Model
    ) -> None:
        from scipy import sparse

        self.indicators = indicators
        self._others = others
        self._coefficients = sparse.csr_array(block.take(rows, block.nodes[rows]).matrix(model.polynomial.terms))
        shape = len(model.outcome) // model.dataset.outcomes.width, len(rows)
        self._of_people = sparse.csr_array((np.ones(len(rows)), (people, np.arange(len(rows)))), shape)

    def weights(self, thetas: Floats, outcomes: np.ndarray) -> Floats:
        """(row, person): what having all of its indicators adds."""
        gates = np.where(self._others < 0, 1, outcomes[:, self._others])
        return (self._of_people @ (self._coefficients @ thetas.T * gates.T)).T


def _joints(model: Model) -> list[_Joint]:
    width = model.dataset.outcomes.width
    joints = []
    for block in model.polynomial.orders[1:]:
        people, indicators = np.divmod(block.nodes, width)
        person = people[:, 1]  # a row is sorted, so two of one person include its second
        is_own = people == person[:, None]
        rows = np.flatnonzero(is_own.sum(axis=1) > 1)
        others = np.where(is_own, -1, block.nodes).max(axis=1)
        patterns, which = np.unique(np.where(is_own, indicators, -1)[rows], axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            joint_rows = rows[which.ravel() == number]
            joints.append(
                _Joint(block, joint_rows, pattern[pattern >= 0], person[joint_rows], others[joint_rows], model)
            )
    return joints


class WholeAnswers:
    """A person's *state* is a level of every outcome. `states` has the indicators of each, and `levels` its levels."""

    def __init__(self, model: Model) -> None:
        self._outcomes = outcomes = model.dataset.outcomes
        self.levels = np.array(list(product(*(range(outcome.count) for outcome in outcomes))))
        self.states = outcomes.cells_of(self.levels[:, None]).astype(np.float32)
        self._joints = _joints(model) if len(outcomes) > 1 else []

    def log_weights(self, thetas: Floats, outcomes: np.ndarray, fields: Floats) -> Floats:
        """(row, person, state), for rows of parameters, of the variables, and of the fields that those give."""
        fields = self._outcomes.by_node(fields).copy()
        cells = self._outcomes.by_node(outcomes)
        joint: Floats | float = 0
        for monomials in self._joints:
            weights = monomials.weights(thetas, outcomes).astype(np.float32)
            for indicator in monomials.indicators:  # whose field has this weight in it, if the others are 1 now
                fields[..., indicator] -= weights * cells[..., np.setdiff1d(monomials.indicators, indicator)].prod(
                    axis=-1
                )
            joint = joint + weights[..., None] * self.states[:, monomials.indicators].prod(axis=1)
        return (fields.reshape(-1, self._outcomes.width) @ self.states.T).reshape(*fields.shape[:2], -1) + joint

    def against(self, thetas: Floats, outcomes: np.ndarray, fields: Floats, observed: Ints) -> Floats:
        """(row, person): the log odds of any other answers than the `observed` ones, given any that are missing."""
        log_weights = self.log_weights(thetas, outcomes, fields)
        differs = self._outcomes.levels_of(outcomes)[:, :, None] != self.levels
        is_missing = self._outcomes.levels_of(observed)[:, None] < 0
        is_own = ~differs.any(axis=3)
        odds = np.exp(np.minimum(log_weights - log_weights[is_own].reshape(*is_own.shape[:2], 1), 60))
        return np.log((odds * (~is_own & ~(differs & is_missing).any(axis=3))).sum(axis=2) + np.float32(1e-30))
