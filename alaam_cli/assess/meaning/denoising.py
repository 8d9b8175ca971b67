"""A quantity's posterior, from noisy estimates of it at some of the posterior's draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.posterior.state import Posterior

_ENOUGH_TO_STAND_ALONE = 400  # estimates; fewer are carried to all draws by their regression
_ENOUGH_TO_BEND = 16  # estimates for each parameter
_SPARE = 4  # estimates beyond a regression's coefficients


@dataclass(frozen=True)
class Sample:
    values: Floats
    mcse: float

    def widened(self, error: float) -> "Sample":
        return Sample(self.values, float(np.hypot(self.mcse, error)))


def _shrunk(values: Floats, variance: float, noise: float) -> Floats:
    return values * np.sqrt(max(1 - noise / variance, 0)) if variance > 0 else values


def denoised(posterior: Posterior, rows: Ints, values: Floats, noise: float, alike: int = 1) -> Sample:
    """`noise` is the variance of each estimate, which `alike` of them share. It is taken out of their spread."""
    points, scales = posterior.standardised
    used = points.shape[1] if len(rows) > points.shape[1] + _SPARE else 0
    standard = points[:, :used]
    inverse = np.linalg.pinv(np.column_stack([np.ones(len(rows)), standard[rows]]))
    if len(rows) >= _ENOUGH_TO_BEND * used > 0 and (line := standard @ (inverse @ values)[1:]).std() > 0:
        standard = np.column_stack([standard, (line / line.std()) ** 2 - 1])  # which keeps a skew that noise would hide
        inverse = np.linalg.pinv(np.column_stack([np.ones(len(rows)), standard[rows]]))
    level, slopes = np.split(inverse @ values, [1])
    residuals, freedom = values - level - standard[rows] @ slopes, len(rows) - len(inverse)
    variance, trend = float(residuals @ residuals) / freedom, standard @ slopes
    kept = _shrunk(residuals * np.sqrt(len(rows) / freedom), variance, noise)
    # The regression's own error adds to the spread of what it predicts.
    excess = variance * float(((standard.T @ standard / len(points)) * (inverse[1:] @ inverse[1:].T)).sum())
    if len(rows) >= _ENOUGH_TO_STAND_ALONE:
        sample = trend[rows] - trend[rows].mean() + kept
    else:
        sample = _shrunk(trend, float(trend.var()), excess) + np.resize(kept, len(trend))
    error = (variance + (alike - 1) * noise) * float(inverse[0] @ inverse[0])
    if trend.std() > 0:
        error += (standard_error(trend.reshape(posterior.draws.shape[:2])) * sample.std() / trend.std()) ** 2
    if posterior.errors is not None:
        error += float(((posterior.errors[:, :used] / scales[:used] @ slopes[:used]) ** 2).sum())
    return Sample(level + sample - sample.mean(), float(np.sqrt(error)))


def figures(samples: Sequence[Sample]) -> dict[str, float]:
    """Of their mixture with equal weights: there is one for each imputed data set."""
    most = max(len(sample.values) for sample in samples)
    values = np.concatenate([sample.values[spread_rows(len(sample.values), most)] for sample in samples])
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    mcse = float(np.linalg.norm([sample.mcse for sample in samples])) / len(samples)
    return {"mean": float(values.mean()), "sd": float(values.std(ddof=1)), "q2.5": low, "q97.5": high, "mcse": mcse}
