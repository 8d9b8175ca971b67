"""The regression of a column on others, for 0/1 columns, categories and numbers alike.

A value is in one of some classes, each of which has scores. The log probability of class k is a_k + scores_k . (B'x),
up to a constant. For two classes that is logistic regression, for dummies as scores the multinomial logit, and for one
score the adjacent-category logit. With many classes of a normal column, it comes close to linear regression.
"""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.frozen import frozen
from alaam_cli.inference import control

NO_AND_YES = np.array([[0.0], [1.0]])  # the scores of a logistic regression
_NEWTON_STEPS = 50
_BORROWED_STEPS = 6  # with an earlier mode's information
_HALVINGS = 20
_CONVERGED = 1e-2  # the squared distance to the mode, in sds


@frozen
class Mode:
    """A normal approximation to the posterior."""

    point: Floats
    root: Floats  # of the covariance

    def step(self, gradient: Floats) -> Floats:
        return self.root @ (gradient @ self.root)


@frozen
class Regression:
    """A point is each class's a, and then B by rows."""

    scores: Floats  # (class, score)
    predictors: Floats  # (row, predictor), standardised
    classes: Ints  # of each row
    counts: Floats | None = None  # how many cases each row stands for
    near: Mode | None = None  # the mode for data that are much the same

    @cached_property
    def _prior_precisions(self) -> Floats:
        slopes = self.predictors.shape[1] * self.scores.shape[1]
        sds = np.repeat([control.Gaps.INTERCEPT_SD, control.Gaps.SLOPE_SD], [len(self.scores), slopes])
        return 1 / sds**2

    @cached_property
    def _counts(self) -> Floats:
        return np.ones(len(self.classes)) if self.counts is None else self.counts

    @cached_property
    def _observed(self) -> Floats:
        """The sufficient statistics."""
        by_slope = self.predictors.T @ (self.scores[self.classes] * self._counts[:, None])
        return np.append(np.bincount(self.classes, self._counts, len(self.scores)), by_slope)

    def _log_weights(self, points: Floats, predictors: Floats) -> Floats:
        """(point, class, row). The rows are last, since NumPy is slow along a short axis."""
        count, width = self.scores.shape
        slopes = points[:, count:].reshape(len(points), predictors.shape[1], width)
        log_weights = (self.scores @ slopes.swapaxes(1, 2)) @ predictors.T
        log_weights += points[:, :count, None]
        return log_weights

    def log_chances(self, points: Floats, predictors: Floats) -> Floats:
        """(point, row, class)"""
        log_weights = self._log_weights(points, predictors)
        log_weights -= log_weights.max(axis=1, keepdims=True)
        return (log_weights - np.log(np.exp(log_weights).sum(axis=1, keepdims=True))).swapaxes(1, 2)

    def _evaluated(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns each point's log posterior, its (class, row) weights, and their sums by row."""
        weights = self._log_weights(points, self.predictors)
        highest = weights.max(axis=1)
        weights -= highest[:, None]
        sums = np.exp(weights, out=weights).sum(axis=1)
        log_likelihoods = points @ self._observed - (highest + np.log(sums)) @ self._counts
        return log_likelihoods - points**2 @ self._prior_precisions / 2, weights, sums

    def _at(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Returns the log posterior, its gradient, and the (class, row) chances."""
        (height,), (weights,), (sums,) = self._evaluated(point[None])
        weights /= sums
        expected = np.append(weights @ self._counts, ((self.scores.T @ weights * self._counts) @ self.predictors).T)
        return height, self._observed - expected - self._prior_precisions * point, weights

    def _root(self, chances: Floats) -> Floats:
        """Returns a root of the inverse of the information."""
        predictors = self.predictors
        count = len(self.scores)
        counted = chances * self._counts
        centred = self.scores.T[:, :, None] - (self.scores.T @ chances)[:, None]  # (score, class, row)
        weighted = counted * centred
        of_classes = np.diag(counted.sum(axis=1)) - counted @ chances.T
        mixed = (weighted @ predictors).transpose(1, 2, 0).reshape(count, -1)
        covariances = np.einsum("scr,tcr->str", weighted, centred)
        of_slopes = np.array([[(predictors.T * of_rows) @ predictors for of_rows in row] for row in covariances])
        of_slopes = of_slopes.transpose(2, 0, 3, 1).reshape(mixed.shape[1], mixed.shape[1])
        information = np.block([[of_classes, mixed], [mixed.T, of_slopes]]) + np.diag(self._prior_precisions)
        return np.linalg.inv(np.linalg.cholesky(information)).T

    def _from_near(self) -> Mode | None:
        """Climbs with the information of an earlier mode. It returns None, unless that soon arrives."""
        if self.near is None or len(self.near.point) != len(self._prior_precisions):
            return None
        point = self.near.point
        for _ in range(_BORROWED_STEPS):
            gradient = self._at(point)[1]
            step = self.near.step(gradient)
            point = point + step
            if gradient @ step < control.Gaps.NEAR_ENOUGH:
                return Mode(point, self.near.root)
        return None

    @cached_property
    def mode(self) -> Mode:
        """The posterior's mode, by Newton's method."""
        if mode := self._from_near():
            return mode
        point = np.zeros(len(self._prior_precisions))
        counts = np.log1p(self._observed[: len(self.scores)])
        point[: len(counts)] = counts - counts.mean()
        height, gradient, chances = self._at(point)
        for _ in range(_NEWTON_STEPS):
            mode = Mode(point, self._root(chances))
            step = mode.step(gradient)
            if gradient @ step < _CONVERGED:
                return Mode(point + step, mode.root)
            for _ in range(_HALVINGS):
                reached, gradient, chances = self._at(point + step)
                if reached >= height:
                    break
                step /= 2
            point = point + step
            height = reached
        return Mode(point, self._root(chances))

    def draw(self, generator: np.random.Generator) -> Floats:
        """One point from the posterior, resampled from its normal approximation. Small data need, and get, more."""
        cells = len(self.classes) * len(self.scores)
        count = int(np.clip(control.Gaps.CANDIDATE_CELLS / cells, *control.Gaps.CANDIDATES))
        normal = generator.standard_normal((count, len(self.mode.point)))
        points = self.mode.point + normal @ self.mode.root.T
        if count == 1:
            return points[0]
        log_weights = self._evaluated(points)[0] + (normal**2).sum(axis=1) / 2
        return points[np.argmax(log_weights + generator.gumbel(size=count))]
