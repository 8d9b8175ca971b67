"""The pseudo-likelihood (Besag 1975): each observed outcome given the others, as a logistic regression."""

import numpy as np

from alaam_cli.arrays import Floats, Rows, dense, scaled_rows, sigmoid
from alaam_cli.errors import WARNING
from alaam_cli.inference import costs
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import chunks

APPROXIMATION = (
    f"{WARNING}this is a pseudo-likelihood approximation: its intervals are usually too narrow. "
    "Use another `sampler.engine` for results to report."
)


class Logistic:
    """A logistic regression.

    `signed` has a row for each observation: its covariates, negated where its outcome is 0.
    """

    def __init__(self, signed: Rows) -> None:
        self.signed = signed
        self.cost = costs.LOGISTIC_TERM * signed.shape[0]

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]:
        values, gradient = np.empty(len(points)), np.zeros_like(points)
        for part in chunks(len(points), max(1, 2**21 // self.signed.shape[0])):
            losses = np.logaddexp(0, -points[part] @ self.signed.T)
            values[part] = -losses.sum(axis=1)
            if with_gradient:
                gradient[part] = -np.expm1(-losses) @ self.signed
        return values, gradient

    def score(self, theta: Floats, root: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information at theta, in the coordinates of `root`."""
        misfit = sigmoid(-(self.signed @ theta))
        if not isinstance(self.signed, np.ndarray):
            information = np.zeros((len(theta), len(theta)))
            for part in chunks(len(misfit), 2**15):  # that stay in the cache
                some = self.signed[part]
                information += dense(some.T @ scaled_rows(some, misfit[part] * (1 - misfit[part])))
            return misfit @ self.signed @ root, root.T @ information @ root
        design = self.signed @ root
        return misfit @ design, (design.T * (misfit * (1 - misfit))) @ design


class PseudoLikelihood(Logistic):
    """Each observed outcome's regression on its change statistics. A missing outcome enters its neighbours'
    rows as the prevalence."""

    def __init__(self, model: Model) -> None:
        known = model.outcome >= 0
        changes = model.polynomial.change_rows(np.where(known, model.outcome, model.prevalence))
        self._missing_rows = changes[~known]
        super().__init__(scaled_rows(changes[known], 2.0 * model.outcome[known] - 1))

    def impute(self, points: Floats, stream: Stream) -> np.ndarray:
        chance = sigmoid(points @ self._missing_rows.T)
        return (stream.generator().random(chance.shape) < chance).astype(np.uint8)
