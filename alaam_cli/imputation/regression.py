"""The regression of a column on others, for 0/1 columns, categories and numbers alike.

A value is in one of some classes, each of which has scores. The log probability of class k is a_k + scores_k . (B'x),
up to a constant. For two classes that is logistic regression, for dummies as scores the multinomial logit, and for one
score the adjacent-category logit. With many classes of a normal column, it comes close to linear regression.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference import control

NO_AND_YES = np.array([[0.0], [1.0]])  # the scores of a logistic regression
_NEWTON_STEPS = 50
_HALVINGS = 20
_CONVERGED = 1e-4


def _normalised(logits: Floats) -> Floats:
    """Log probabilities, along the last axis."""
    shifted = logits - logits.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Regression:
    """A point is each class's a, and then B by rows."""

    scores: Floats  # (class, score)
    predictors: Floats  # (row, predictor), standardised
    classes: Ints  # of each row

    @cached_property
    def _prior_precisions(self) -> Floats:
        slopes = self.predictors.shape[1] * self.scores.shape[1]
        sds = np.repeat([control.Gaps.INTERCEPT_SD, control.Gaps.SLOPE_SD], [len(self.scores), slopes])
        return 1 / sds**2

    def log_chances(self, points: Floats, predictors: Floats) -> Floats:
        """(point, row, class)"""
        count, width = self.scores.shape
        slopes = points[:, count:].reshape(len(points), predictors.shape[1], width)
        return _normalised(points[:, None, :count] + predictors @ slopes @ self.scores.T)

    def _log_posterior(self, points: Floats) -> Floats:
        of_rows = self.log_chances(points, self.predictors)[:, np.arange(len(self.classes)), self.classes]
        return of_rows.sum(axis=1) - points**2 @ self._prior_precisions / 2

    def _gradient_and_information(self, point: Floats) -> tuple[Floats, Floats]:
        predictors = self.predictors
        rows = len(self.classes)
        chances = np.exp(self.log_chances(point[None], predictors)[0])
        residuals = np.eye(len(self.scores))[self.classes] - chances
        gradient = np.append(residuals.sum(axis=0), predictors.T @ residuals @ self.scores)

        centred = self.scores - (chances @ self.scores)[:, None]
        weighted = chances[:, :, None] * centred
        covariances = weighted.swapaxes(1, 2) @ centred
        of_classes = np.diag(chances.sum(axis=0)) - chances.T @ chances
        mixed = np.tensordot(predictors, weighted, (0, 0)).swapaxes(0, 1).reshape(len(self.scores), -1)
        products = (predictors[:, :, None] * predictors[:, None, :]).reshape(rows, -1)
        shape = (predictors.shape[1],) * 2 + (self.scores.shape[1],) * 2
        of_slopes = (products.T @ covariances.reshape(rows, -1)).reshape(shape).swapaxes(1, 2)
        information = np.block([[of_classes, mixed], [mixed.T, of_slopes.reshape(mixed.shape[1], mixed.shape[1])]])
        return gradient - self._prior_precisions * point, information + np.diag(self._prior_precisions)

    @cached_property
    def _mode(self) -> tuple[Floats, Floats]:
        """The posterior's mode by Newton's method, and the information there."""
        point = np.zeros(len(self._prior_precisions))
        counts = np.log1p(np.bincount(self.classes, minlength=len(self.scores)))
        point[: len(counts)] = counts - counts.mean()
        height = self._log_posterior(point[None])[0]
        for _ in range(_NEWTON_STEPS):
            gradient, information = self._gradient_and_information(point)
            step = np.linalg.solve(information, gradient)
            if gradient @ step < _CONVERGED:
                break
            for _ in range(_HALVINGS):
                if (reached := self._log_posterior((point + step)[None])[0]) >= height:
                    break
                step /= 2
            point = point + step
            height = reached
        return point, information

    def draw(self, generator: np.random.Generator) -> Floats:
        """One point from the posterior, resampled from its normal approximation. Small data need, and get, more."""
        mode, information = self._mode
        cells = len(self.classes) * len(self.scores)
        count = int(np.clip(control.Gaps.CANDIDATE_CELLS / cells, *control.Gaps.CANDIDATES))
        normal = generator.standard_normal((count, len(mode)))
        points = mode + np.linalg.solve(np.linalg.cholesky(information).T, normal.T).T
        log_weights = self._log_posterior(points) + (normal**2).sum(axis=1) / 2
        return points[np.argmax(log_weights + generator.gumbel(size=count))]
