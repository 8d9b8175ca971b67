"""The pseudo-likelihood (Besag 1975): each observed outcome given the others, as a logistic regression."""

import numpy as np

from alaam_cli.arrays import Floats, Ints, Rows, dense, scaled_rows, sigmoid
from alaam_cli.inference import costs
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.notes import warning
from alaam_cli.workers import chunks

APPROXIMATION = warning(
    "this is a pseudo-likelihood approximation: its intervals are usually too narrow. "
    "Use another `sampler.engine` for results to report."
)


class Logistic:
    """A logistic regression, or a conditional multinomial one.

    `signed` has a row for each observation and each other value that it might have had: the covariates of the value
    that it has, less those of the other. Where some have several rows, `first` says where each one's rows start.
    """

    def __init__(self, signed: Rows, first: Ints | None = None) -> None:
        self.signed = signed
        self._first = first
        self.cost = costs.LOGISTIC_TERM * signed.shape[0]

    def _losses(self, margins: Floats) -> tuple[Floats, Floats]:
        """Minus each observation's log probability, and the probability of each row's other value."""
        if self._first is None:
            losses = np.logaddexp(0, -margins)
            return losses, -np.expm1(-losses)
        losses = np.logaddexp(0, np.logaddexp.reduceat(-margins, self._first, axis=-1))
        return losses, np.exp(-margins - losses.repeat(np.diff(self._first, append=margins.shape[-1]), axis=-1))

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]:
        values = np.empty(len(points))
        gradient = np.zeros_like(points)
        for part in chunks(len(points), max(1, 2**21 // self.signed.shape[0])):
            losses, misfit = self._losses(points[part] @ self.signed.T)
            values[part] = -losses.sum(axis=1)
            if with_gradient:
                gradient[part] = misfit @ self.signed
        return values, gradient

    def _multinomial_score(self, theta: Floats, root: Floats, first: Ints) -> tuple[Floats, Floats]:
        misfit = self._losses(self.signed @ theta)[1]
        design = self.signed @ root
        means = np.add.reduceat(misfit[:, None] * design, first)
        return means.sum(axis=0), (design.T * misfit) @ design - means.T @ means

    def score(self, theta: Floats, root: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information at theta, in the coordinates of `root`."""
        if self._first is not None:
            return self._multinomial_score(theta, root, self._first)
        misfit = sigmoid(-(self.signed @ theta))
        if not isinstance(self.signed, np.ndarray):
            information = np.zeros((len(theta), len(theta)))
            for part in chunks(len(misfit), 2**15):  # that stay in the cache
                signed = self.signed[part]
                information += dense(signed.T @ scaled_rows(signed, misfit[part] * (1 - misfit[part])))
            return misfit @ self.signed @ root, root.T @ information @ root
        design = self.signed @ root
        return misfit @ design, (design.T * (misfit * (1 - misfit))) @ design


class PseudoLikelihood(Logistic):
    """Each observed outcome's regression on its change statistics. A missing outcome enters its neighbours'
    rows as the prevalence."""

    def __init__(self, model: Model) -> None:
        known = model.outcome >= 0
        polynomial = model.polynomial
        changes = polynomial.change_rows(np.where(known, model.outcome, polynomial.independent(model.prevalence)))
        self._missing_rows = changes[~known]
        self._of_missing = polynomial.indicators.take(~known)
        super().__init__(*polynomial.indicators.contrasts(model.outcome, changes))

    def impute(self, points: Floats, stream: Stream) -> np.ndarray:
        chances = self._of_missing.chances(points @ self._missing_rows.T)
        return self._of_missing.draw(chances, stream.generator()).astype(np.uint8)
