"""Rank-normalised R-hat, ESS and MCSE (Vehtari et al. 2021), equal to ArviZ's but a second quicker to import."""

from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from alaam_cli.arrays import Floats


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


@lru_cache(maxsize=2)
def _normal_scores(count: int) -> Floats:
    """Returns the normal scores of the ranks 1, 1.5, 2, ..., count."""
    shares = (np.arange(2, count + 2) / 2 - 3 / 8) / (count + 1 / 4)
    lower = np.array(list(map(NormalDist().inv_cdf, shares.tolist())))
    return np.concatenate([lower, -lower[-2::-1]])


def _rank_normalise(chains: Floats) -> Floats:
    _, inverse, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    return _normal_scores(chains.size)[2 * np.cumsum(ties) - ties - 1][inverse].reshape(chains.shape)


def _autocovariance(chains: np.ndarray) -> Floats:
    """Averaged over the chains."""
    length = chains.shape[1]
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)
    return np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=0), padded)[:length] / length


def effective_size(chains: np.ndarray) -> float:
    """The effective sample size of the mean of (chain, draw) values, by Geyer's initial monotone sequence."""
    count, length = chains.shape
    if chains.max() == chains.min():
        return float(chains.size)
    covariance = _autocovariance(chains)
    total = covariance[0] + (chains.mean(axis=1).var(ddof=1) if count > 1 else 0)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    correlation[0] = 1
    pairs = correlation[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    last = int((pairs <= 0).argmax()) if (pairs <= 0).any() else len(pairs) - 1
    even = correlation[2 * last]
    time = -1 + 2 * np.minimum.accumulate(pairs[:last]).sum() + (even if even > 0 or pairs[last] >= 0 else 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _scale_reduction(chains: Floats) -> float:
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(chains.mean(axis=1).var(ddof=1) / within + (length - 1) / length)) if within else np.inf


def standard_error(chains: Floats) -> float:
    """The Monte Carlo standard error of the mean of (chain, draw) values."""
    return float(chains.std(ddof=1) / np.sqrt(effective_size(_split(chains))))


def convergence(chains: Floats) -> dict[str, float]:
    """The diagnostics of one parameter's (chain, draw) values. As in ArviZ, a single chain has no R-hat."""
    halves = _split(chains)
    scores = _rank_normalise(halves)
    folded = _rank_normalise(np.abs(halves - np.median(halves)))
    ordered = np.sort(chains, axis=None)
    return {
        "mcse": standard_error(chains),
        "ess_bulk": effective_size(scores),
        "ess_tail": min(effective_size(1.0 * (halves <= _quantile(ordered, share))) for share in (0.05, 0.95)),
        "rhat": max(_scale_reduction(scores), _scale_reduction(folded)) if len(chains) > 1 else np.nan,
    }


def _quantile(ordered: Floats, share: float) -> float:
    """Rounded as ArviZ rounds it, which decides on which side a repeated draw falls."""
    place = len(ordered) * share + (1 - share)
    below = int(np.clip(place, 1, len(ordered) - 1))
    weight = np.clip(place - below, 0, 1)
    return (1 - weight) * ordered[below - 1] + weight * ordered[below]


def autocorrelation(chains: Floats, lags: int) -> Floats:
    """Returns the autocorrelation at lags 0 to `lags`, or NaN where the chains are too short."""
    covariance = np.concatenate([_autocovariance(chains), np.full(lags, np.nan)])[: lags + 1]
    return covariance / (covariance[0] or np.nan)


def drifting(lanes: Floats) -> bool:
    """Whether (lane, draw) values move together over time, which R-hat misses once lanes are laid end to end."""
    if len(lanes) < 16 or lanes.shape[1] < 2:
        return False
    early, late = np.split(_split(lanes).mean(axis=1), 2)
    change = abs((late - early).mean())
    return bool(change > 5 * (late - early).std(ddof=1) / np.sqrt(len(lanes)) and change > 0.1 * lanes.std())


def least_effective(blocks: Sequence[Floats]) -> float:
    """The least ESS of many parameters, from how far lanes differ. Blocks are (chain, draw, lane, parameter)."""
    draws = np.concatenate(blocks, axis=1)
    means = draws.mean(axis=1, dtype=float).reshape(-1, draws.shape[3])
    between = np.maximum(means.var(axis=0, ddof=1), 1e-300)
    return float(len(means) * (draws.var(axis=(0, 1, 2), dtype=float) / between).min())
