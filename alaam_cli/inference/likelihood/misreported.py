"""The likelihood of two answers in a row, each of which is a noisy report of a true level.

The earlier true level has a regression of its own. The later one has the model's terms, given the earlier true level.
A point is those terms' parameters, the earlier regression's, and a coordinate for the share of wrong answers. The
share's prior is not normal in that coordinate, and so is a part of this likelihood.
"""

import numpy as np

from alaam_cli.arrays import Floats, Ints, sigmoid
from alaam_cli.decompositions import eigh
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

PRIOR_SHARE = 0.05  # the mean of the exponential prior on the share of wrong answers
_UNIT = 0.01  # of that share
_MOST_WRONG = 0.49  # at a half, an answer would say nothing
_LARGEST_LOG_ODDS = 60  # that single precision can sum
_VALUES_A_TASK = 2**16  # which stay in the cache


@frozen
class Reports:
    """What is known of each row. The designs give the log odds of each level but the first, against the first."""

    later_design: Floats  # (earlier true level, later true level, row, parameter)
    earlier_design: Floats  # (earlier true level, row, parameter)
    later: Ints  # the answers
    earlier: Ints  # likewise, with -1 for a gap
    mistakes: Floats  # (true level, answer): where a wrong answer goes. Each row sums to 1


def share_wrong(coordinates: Floats) -> Floats:
    """Returns the share of wrong answers. It is linear in its coordinate but near 0.

    The other parameters go with the share itself, so in its log odds the posterior would be bent, and slow to sample.
    """
    return np.minimum(_UNIT * np.logaddexp(0, coordinates), _MOST_WRONG)


def _prior_of_the_share(coordinates: Floats, offset: float) -> tuple[Floats, Floats]:
    """Returns the log density of the coordinate up to a constant, and its slope."""
    rate = _UNIT * (1 / PRIOR_SHARE + offset)
    log_density = -rate * np.logaddexp(0, coordinates) - np.logaddexp(0, -coordinates)
    return log_density, sigmoid(-coordinates) - rate * sigmoid(coordinates)


class _Design:
    """A design in single precision. Its columns are made orthogonal first, so that no unit or origin costs digits."""

    def __init__(self, design: Floats) -> None:
        rows = design.reshape(-1, design.shape[-1])
        scales = np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
        _, axes = eigh((rows / scales).T @ (rows / scales))
        self._values = (design / scales @ axes).astype(np.float32)
        self._loading = scales[:, None] * axes

    def chances(self, rows: slice, parameters: Floats) -> Floats:
        """Returns the chances by (..., level, row, point), with the first level among them."""
        log_odds = self._values[..., rows, :] @ (parameters @ self._loading).T.astype(np.float32)
        odds = np.exp(log_odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS, out=log_odds), out=log_odds)
        first = 1 / (1 + odds.sum(axis=-3, keepdims=True))
        return np.concatenate([first, odds * first], axis=-3)

    def gradient(self, rows: slice, by_log_odds: Floats) -> Floats:
        """Returns the (point, parameter) gradient, from that in each of the log odds."""
        by_level = by_log_odds.swapaxes(-1, -2) @ self._values[..., rows, :]
        return by_level.reshape(-1, *by_level.shape[-2:]).sum(axis=0, dtype=float) @ self._loading.T


class MisreportedLikelihood:
    """Sums both true levels out."""

    def __init__(self, reports: Reports, workers: Workers, offset: float = 0) -> None:
        """`offset` is added to the rate of the share's exponential prior."""
        levels = len(reports.mistakes)
        self._offset = offset
        self._workers = workers
        self._later = _Design(reports.later_design)
        self._earlier = _Design(reports.earlier_design)
        self._terms = reports.later_design.shape[-1]
        self._rows = len(reports.later)
        self._cells = levels**2
        self.cost = costs.LOGISTIC_TERM * self._rows * self._cells

        # By (true level, answer): its chance if nobody errs, and its slope in the share who do. A gap is the last.
        if_right = np.column_stack([np.eye(levels), np.ones(levels)]).astype(np.float32)
        slopes = np.column_stack([reports.mistakes - np.eye(levels), np.zeros(levels)]).astype(np.float32)
        self._of_later = if_right[:, reports.later, None], slopes[:, reports.later, None]
        self._of_earlier = if_right[:, reports.earlier, None], slopes[:, reports.earlier, None]

    def _of_rows(self, rows: slice, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]:
        share = share_wrong(points[:, -1]).astype(np.float32)
        later_right, later_slope = (part[:, rows] for part in self._of_later)
        earlier_right, earlier_slope = (part[:, rows] for part in self._of_earlier)
        later_report = later_right + later_slope * share
        earlier_report = earlier_right + earlier_slope * share
        transitions = self._later.chances(rows, points[:, : self._terms])
        earlier_chances = self._earlier.chances(rows, points[:, self._terms : -1])

        # These are by (earlier true level, row, point).
        later_answer = (transitions * later_report).sum(axis=1)
        with_earlier_answer = earlier_chances * earlier_report
        both_answers = with_earlier_answer * later_answer
        likelihoods = np.maximum(both_answers.sum(axis=0), np.finfo(np.float32).tiny)
        values = np.log(likelihoods).sum(axis=0, dtype=float)
        if not with_gradient:
            return values, np.zeros_like(points)

        weights = with_earlier_answer / likelihoods
        by_transition = weights[:, None] * transitions[:, 1:] * (later_report[1:] - later_answer[:, None])
        by_earlier_level = both_answers[1:] / likelihoods - earlier_chances[1:]
        by_share = weights * (transitions * later_slope).sum(axis=1)
        by_share += earlier_chances * earlier_slope * later_answer / likelihoods
        by_coordinate = by_share.sum(axis=(0, 1), dtype=float) * _UNIT * sigmoid(points[:, -1])
        gradients = self._later.gradient(rows, by_transition), self._earlier.gradient(rows, by_earlier_level)
        return values, np.column_stack([*gradients, by_coordinate])

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]:
        parts = chunks(self._rows, max(_VALUES_A_TASK // self._cells // len(points), 1))
        values, gradients = zip(
            *self._workers.map(lambda rows: self._of_rows(rows, points, with_gradient), parts), strict=True
        )
        log_prior, slope = _prior_of_the_share(points[:, -1], self._offset)
        gradient = np.sum(gradients, axis=0)
        gradient[:, -1] += slope
        return np.sum(values, axis=0) + log_prior, gradient

    def impute(self, points: Floats, stream: Stream) -> np.ndarray:
        return np.empty((len(points), 0), np.uint8)
