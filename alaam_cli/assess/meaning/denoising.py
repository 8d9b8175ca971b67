"""A quantity's posterior, from noisy estimates of it at some of the posterior's draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.diagnostics.mixture import imputation_errors
from alaam_cli.inference.posterior.state import Posterior

_ENOUGH_TO_STAND_ALONE = 400  # estimates; fewer are carried to all draws by their regression on the parameters
_ENOUGH_IF_NONLINEAR = 100  # the same, where that regression misses more of the variance than this:
_NONLINEAR_SHARE = 0.1
_SPARE = 4  # estimates beyond a regression's coefficients


@frozen
class Sample:
    values: Floats
    mcse: float  # of their mean
    sd_error: float = 0  # the standard error of their sd

    def widened(self, error: float) -> "Sample":
        return replace(self, mcse=float(np.hypot(self.mcse, error)))

    def with_its_error(self) -> "Sample":
        """Returns the sample with the errors of its mean and of its sd added to its spread."""
        mean = self.values.mean()
        shape = self.values if np.ptp(self.values) else np.linspace(-1, 1, len(self.values))
        variance = (float(self.values.std()) + self.sd_error) ** 2 + self.mcse**2
        return replace(self, values=mean + _with_variance(shape, variance))


def _regressors(posterior: Posterior, count: int, products: Sequence[tuple[int, int]]) -> Floats:
    """Returns every draw's parameters and then these products of them, as far as `count` estimates allow."""
    standard, _ = posterior.standardised
    room = count - _SPARE - 1 - standard.shape[1]
    if room < 0:
        return standard[:, :0]
    multiplied = [standard[:, first] * standard[:, second] for first, second in products[:room]]
    return np.column_stack([standard, *(values - values.mean() for values in multiplied)])


class _Regression:
    """A regression of estimates at some rows of the posterior.

    `trend` is what it predicts at every row, less `level`.
    """

    def __init__(self, regressors: Floats, rows: Ints, values: Floats) -> None:
        inverse = np.linalg.pinv(np.column_stack([np.ones(len(rows)), regressors[rows]]))
        coefficients = inverse @ values
        self.level = float(coefficients[0])
        self.slopes = coefficients[1:]
        self.trend = regressors @ self.slopes
        freedom = len(rows) - len(coefficients)
        self.residuals = (values - self.level - self.trend[rows]) * np.sqrt(len(rows) / freedom)
        self.residual_variance = float(np.mean(self.residuals**2))
        self.level_leverage = float(inverse[0] @ inverse[0])
        # The error of the slopes adds this much to the variance of the trend.
        leverage = (regressors.T @ regressors / len(regressors)) * (inverse[1:] @ inverse[1:].T)
        self.trend_noise = self.residual_variance * float(leverage.sum())


def _with_variance(values: Floats, variance: float) -> Floats:
    """Centred."""
    centred = values - values.mean()
    return centred * np.sqrt(max(variance, 0) / centred.var()) if centred.var() > 0 else centred


def _without_noise(values: Floats, noise: Floats) -> Floats:
    """Sorted. Each quantile is extrapolated from twice the noise and once the noise to none (Cook & Stefanski 1994)."""
    noisier = (np.sort(values + noise) + np.sort(values - noise)) / 2
    return 2 * np.sort(values) - noisier


def _mcse(posterior: Posterior, fitted: _Regression, sd: float, shared_noise: float) -> float:
    """Returns the Monte Carlo error from the estimates, the posterior's own draws, and a simulated likelihood."""
    variance = (fitted.residual_variance + shared_noise) * fitted.level_leverage
    if fitted.trend.std() > 0:
        by_chain = fitted.trend.reshape(posterior.draws.shape[:2])
        variance += (standard_error(by_chain) * sd / fitted.trend.std()) ** 2
    if posterior.errors is not None and len(fitted.slopes):
        _, scales = posterior.standardised
        variance += float(((posterior.errors / scales @ fitted.slopes[: len(scales)]) ** 2).sum())
    return float(np.sqrt(variance))


def denoised(
    posterior: Posterior,
    rows: Ints,
    values: Floats,
    noise: Floats | None = None,
    alike: int = 1,
    products: Sequence[tuple[int, int]] = (),
) -> Sample:
    """The posterior of a quantity that `values` estimate at these rows, without the spread that their noise adds.

    `noise` has a value for each estimate that is distributed as its error is: half the gap between two halves of its
    simulations. `alike` estimates share their noise. `products` are pairs of parameters that the quantity multiplies.
    """
    noise = np.zeros(len(rows)) if noise is None else noise
    noise_variance = float(np.mean(noise**2))
    centred = values - values.mean()
    fitted = _Regression(_regressors(posterior, len(rows), products), rows, values)
    explained = max(float(fitted.trend.var()) - fitted.trend_noise, 0)
    unexplained = max(fitted.residual_variance - noise_variance, 0)
    nonlinear = unexplained > _NONLINEAR_SHARE * (explained + unexplained)
    if nonlinear and len(rows) >= _ENOUGH_IF_NONLINEAR:
        sample = _with_variance(_without_noise(values, noise), float(values.var()) - noise_variance)
        variance_by_row = centred**2
    else:
        residuals = np.resize(_with_variance(fitted.residuals, unexplained), len(fitted.trend))
        shape: Floats = _with_variance(fitted.trend, explained) + residuals
        if len(rows) >= _ENOUGH_TO_STAND_ALONE and noise_variance < explained:
            shape = _without_noise(values, noise)
        sample = _with_variance(shape, explained + unexplained)
        true_share = unexplained / max(fitted.residual_variance, 1e-300)
        variance_by_row = true_share * (centred**2 - (centred - fitted.residuals) ** 2)
    from_rows = variance_by_row.var() * (1 - len(rows) / len(posterior.points))
    from_noise = 4 * np.mean((centred * noise) ** 2)
    sd = float(sample.std())
    variance_error = float(np.sqrt((from_rows + from_noise) / len(rows)))
    return Sample(
        fitted.level + sample - sample.mean(),
        _mcse(posterior, fitted, sd, (alike - 1) * noise_variance),
        float(np.sqrt(sd**2 + variance_error)) - sd,
    )


def figures(samples: Sequence[Sample], of_a_chain: bool = False) -> dict[str, float]:
    """Summarises the samples' mixture, with equal weights. There is one sample for each imputed data set.

    If those are `of_a_chain` of our own imputations, `mcse` includes the noise of having only so many.
    """
    most = max(len(sample.values) for sample in samples)
    values = np.concatenate([sample.values[spread_rows(len(sample.values), most)] for sample in samples])
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    mcse = float(np.linalg.norm([sample.mcse for sample in samples])) / len(samples)
    if of_a_chain:
        mcse = max(mcse, float(imputation_errors(np.array([[sample.values.mean()] for sample in samples]))[0]))
    return {"mean": float(values.mean()), "sd": float(values.std(ddof=1)), "q2.5": low, "q97.5": high, "mcse": mcse}
