"""Effects by importance sampling: a changed model is the fitted one times a weight that is local to the node.

So one batch of outcomes serves every node, and it respects the model's phases. But where a change moves many contacts,
a few outcomes take all the weight, and the estimate falls short. WEIGHT_BIAS says by roughly how much.
"""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.effects.batch import Batch, covariance
from alaam_cli.assess.effects.changes import Side
from alaam_cli.assess.effects.estimates import BOTH_HALVES, DIRECT, SPILLOVER, WEIGHT_BIAS, Parts, with_both
from alaam_cli.assess.effects.exact import odds_scale
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, unpack

_SLIGHT = 1e-4  # in log odds: a change below this is linear in the moments
_LARGEST_LOG_WEIGHT = 200
# A jackknifed ratio's relative bias is about this times the square of 1/ESS - 1/outcomes, for lognormal weights.
BIAS_FACTOR = 4


def _parts(batch: Batch, direct: Floats, spillover: Floats, unevenness: Floats, shares: Floats) -> Parts:
    """Sums estimates by node into parts. `unevenness` is the variance of the weights over the square of their mean."""
    relative_bias = BIAS_FACTOR * (unevenness[:, BOTH_HALVES, None] / batch.each) ** 2
    return {DIRECT: direct @ shares, SPILLOVER: spillover @ shares, WEIGHT_BIAS: relative_bias * spillover @ shares}


def _of_own_log_odds(batch: Batch, side: Side, shares: Floats) -> Parts:
    """The weight is then linear in the node's outcome, so moments that all columns share are enough."""
    gains = side.own_gains(batch.thetas)
    if np.abs(gains).max() < _SLIGHT:
        weighted = gains[..., None] * shares
        return {DIRECT: batch.variances @ weighted, SPILLOVER: batch.covariances_with_others @ weighted}
    scale = odds_scale(gains[:, None], batch.probabilities)
    unevenness = scale**2 * batch.variances_of_chances
    return _parts(batch, scale * batch.variances, scale * batch.covariances_with_others, unevenness, shares)


def _log_weights(batch: Batch, side: Side) -> tuple[Floats, Floats]:
    """Returns the log weights of each node's change, if that node lacks the outcome and if it has it."""
    own_gains = side.own_gains(batch.thetas)[:, None, None]
    if not side.shift.spreads:
        return np.zeros_like(own_gains), own_gains
    model = side.model
    groups = batch.each // LANES
    masks = model.variables.spread(batch.state, in_every_lane(model.variables.cell_outcomes))
    by_draw = masks.reshape(len(batch.thetas), groups, -1)
    shared = np.array(list(map(side.shift.shared, batch.thetas, by_draw)))
    shared = model.variables.take(shared)
    return batch.by_half(shared[:, 0]), batch.by_half(shared[:, 1]) + own_gains


def _weights(log_weights: Floats, level: Floats) -> Floats:
    return np.exp(np.clip(log_weights - level, -_LARGEST_LOG_WEIGHT, _LARGEST_LOG_WEIGHT))


def _unevenness(weights: Floats) -> Floats:
    return with_both((weights**2).mean(axis=2)) / with_both(weights.mean(axis=2)) ** 2 - 1


def _of_any_shift(batch: Batch, side: Side, shares: Floats) -> Parts:
    """The node's own outcome is summed out of its weight."""
    without, with_it = _log_weights(batch, side)
    level = np.maximum(without, with_it).max(axis=(1, 2), keepdims=True)
    chances = batch.chances.astype(float)  # a derivative's weights differ only past single precision
    ones = chances * _weights(with_it, level)
    weights = ones + (1 - chances) * _weights(without, level)
    mean_weight = with_both(weights.mean(axis=2))
    direct = with_both(ones.mean(axis=2)) / mean_weight - batch.probabilities
    spillover = with_both(covariance(weights, batch.others())) / mean_weight
    return _parts(batch, direct, spillover, _unevenness(weights), shares)


def reweighted(batch: Batch, side: Side, shares: Floats) -> Parts:
    """The whole effect of the side's shift, averaged over the nodes by `shares`."""
    return (_of_any_shift if side.shift.spreads else _of_own_log_odds)(batch, side, shares)


def beyond(sweeps: int, batch: Batch, side: Side, shares: Floats) -> Parts:
    """The part of the effect that chains have not reached after some sweeps, as when the change tips a phase.

    It is the covariance of the weight with what they then remember of their start.
    """
    later = batch.by_half(unpack(batch.later(sweeps)))
    if (later == later[:, :, :1]).all():
        return {}
    without, with_it = _log_weights(batch, side)
    log_weights = np.where(batch.outcomes, with_it, without)
    weights = _weights(log_weights, log_weights.max(axis=(1, 2), keepdims=True))
    mean_weight = with_both(weights.mean(axis=2))
    direct = with_both(covariance(weights, later)) / mean_weight
    total = with_both(covariance(weights, batch.counts(batch.later(sweeps)))) / mean_weight
    return _parts(batch, direct, total - direct, _unevenness(weights), shares)
