"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for many sets of weights at once."""

import numpy as np

from alaam_cli.arrays import Floats

_PRIOR_SHAPE = 0.5
_PRIOR_COUNT = 10
_FLAT = 1e-6  # the range of a tail's weights, over the largest, below which there is nothing to fit


def _quartile(count: int) -> int:
    """Returns the place of the first quartile among so many sorted values."""
    return max(int(count / 4 + 0.5) - 1, 0)


def _fit_tails(excess: Floats) -> tuple[Floats, Floats]:
    """The generalised Pareto shape and scale of each sorted row (Zhang & Stephens 2009)."""
    count = excess.shape[1]
    points = 30 + int(np.sqrt(count))
    quartile = excess[:, _quartile(count), None]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.column_stack([np.log1p(-rate[:, None] * excess).mean(axis=1) for rate in grid.T])
    profile = count * (np.log(-grid / shapes) - shapes - 1)
    weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    rate = (grid * weights).sum(axis=1) / weights.sum(axis=1)
    shape = np.log1p(-rate[:, None] * excess).mean(axis=1)
    return (count * shape + _PRIOR_COUNT * _PRIOR_SHAPE) / (count + _PRIOR_COUNT), -shape / rate


def smoothed(log_weights: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """Each row's normalised weights, and its k. `efficiency` is the effective share of the draws."""
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    draws = log_weights.shape[1]
    count = int(np.ceil(min(draws / 5, 3 * np.sqrt(draws / efficiency))))
    largest = np.argpartition(weights, -count - 1, axis=1)[:, -count - 1 :]
    largest = np.take_along_axis(largest, np.take_along_axis(weights, largest, axis=1).argsort(axis=1), axis=1)
    tails = np.take_along_axis(weights, largest, axis=1)
    shapes = np.full(len(weights), np.nan)
    has_a_tail = (tails[:, -1] - tails[:, 0] > _FLAT) & (count >= 5)
    # Where a quarter of the tail does not rise above its start, no shape fits. The loo package says so by infinity.
    is_a_spike = tails[:, 1 + _quartile(count)] - tails[:, 0] < np.finfo(float).tiny / _FLAT
    shapes[has_a_tail & is_a_spike] = np.inf
    if len(rows := np.flatnonzero(has_a_tail & ~is_a_spike)):
        shapes[rows], scales = _fit_tails(tails[rows, 1:] - tails[rows, :1])
        exponents = -shapes[rows, None] * np.log1p(-(np.arange(count) + 0.5) / count)
        quantiles = scales[:, None] * np.expm1(np.minimum(exponents, 600)) / shapes[rows, None]
        weights[rows[:, None], largest[rows, 1:]] = np.minimum(tails[rows, :1] + quantiles, 1)
    return weights / weights.sum(axis=1, keepdims=True), shapes
