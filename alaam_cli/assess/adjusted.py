"""Where the data lie on the statistics outside the model, among replicates that match them on the model's own.

Every statistic rises and falls with the number who have the outcome, and that shared noise hides a misfit. The model's
own statistics are sufficient, so given them nothing depends on the parameters. No replicate matches the data exactly.
So the nearest are taken, and a regression removes what difference is left (Beaumont, Zhang & Balding 2002).
"""

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.decompositions import eigh
from alaam_cli.frozen import frozen

_NEAREST_SHARE, _FEWEST_NEAREST = 0.2, 2000  # of the replicates. Fewer match better, and resolve the tails less
_COUNT_WEIGHT = 4  # in the distance, of the number with the outcome against all the model's statistics together
_ROWS_A_REGRESSOR = 20  # for terms of the second degree
_SPARE_ROWS = 10
_DETERMINED = 1e-4  # of its sd: a statistic with a smaller residual follows from the model's own
_SCALE_FLOOR = 0.1  # of the residual variance, which keeps the logarithm of a squared residual finite
_TIE_BREAK = 1e-3


@frozen
class Adjusted:
    """Each statistic's fit, given the model's own statistics.

    The first two are NaN for the model's own statistics, and for those that follow from them.
    """

    z_scores: Floats
    p_values: Floats  # two-sided
    family_p_values: Floats  # allowing for the number of statistics (Westfall & Young 1993)


def _whitened(replicated: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Returns both in units of the replicates' spread, and about the data. A constant statistic is left out."""
    scales = np.where(np.ptp(replicated, axis=0) > 0, replicated.std(axis=0), np.inf)
    standard = (replicated - replicated.mean(axis=0)) / scales
    variances, axes = eigh(standard.T @ standard / len(standard))
    root = (axes / np.sqrt(np.maximum(variances, 1e-300)))[:, variances > 1e-9] / scales[:, None]
    centre = observed.mean(axis=0)
    return (replicated - centre) @ root, (observed - centre) @ root


def _nearest(places: Floats, counts: Floats) -> Ints:
    """Near a transition it is above all the count that must match, since the phases differ in everything."""
    distances = (places**2).sum(axis=1) / max(places.shape[1], 1) + _COUNT_WEIGHT * counts**2
    wanted = max(int(_NEAREST_SHARE * len(places)), _FEWEST_NEAREST)
    return np.sort(np.argsort(distances, kind="stable")[:wanted])


def _regressors(places: Floats, counts: Floats, rows: int) -> Floats:
    """A constant and the places; then their products with the count, and their squares, as far as `rows` allow."""
    curved = np.column_stack([counts**2, counts**3, places * counts[:, None], places**2])
    room = max(rows // _ROWS_A_REGRESSOR - places.shape[1], 0)
    return np.column_stack([np.ones(len(places)), places, curved[:, :room]])


def _residuals(observed: Floats, replicated: Floats, in_model: Bools) -> tuple[Floats, Floats]:
    """Returns the residuals of the data and of the nearest replicates, as many of each, on one scale.

    NaN where there is none.
    """
    places, data_places = _whitened(replicated[:, in_model], observed[:, in_model])
    count_sd = float(replicated[:, 0].std()) or 1.0
    counts, data_counts = ((part[:, 0] - observed[:, 0].mean()) / count_sd for part in (replicated, observed))
    near = _nearest(places, counts)
    paired = spread_rows(len(observed), len(near))
    if len(near) < places.shape[1] + _SPARE_ROWS:
        return np.full_like(observed[paired], np.nan), np.full_like(replicated[near], np.nan)
    design = _regressors(places[near], counts[near], len(near))
    data_design = _regressors(data_places[paired], data_counts[paired], len(near))
    centre = replicated[near].mean(axis=0)
    inverse = np.linalg.pinv(design, 1e-8)
    slopes = inverse @ (replicated[near] - centre)
    # Each replicate is predicted without itself, as the data are.
    leverage = np.einsum("rk,kr->r", design, inverse)
    of_replicates = (replicated[near] - centre - design @ slopes) / np.maximum(1 - leverage, 0.05)[:, None]
    of_data = observed[paired] - centre - data_design @ slopes
    variances = np.mean(of_replicates**2, axis=0)
    determined = np.sqrt(variances) <= _DETERMINED * replicated.std(axis=0) + 1e-7 * np.abs(centre)
    variances = np.where(determined, 1, variances)
    # The residuals' spread changes with the count too.
    by_count, data_by_count = (np.vander(values, 3) for values in (counts[near], data_counts[paired]))
    log_spread = np.linalg.lstsq(by_count, np.log(of_replicates**2 / variances + _SCALE_FLOOR))[0]
    lowest, highest = (extreme(by_count @ log_spread, axis=0) for extreme in (np.min, np.max))
    of_replicates = of_replicates / np.exp(by_count @ log_spread / 2)
    of_data = of_data / np.exp(np.clip(data_by_count @ log_spread, lowest, highest) / 2)
    scales = np.where(determined, np.nan, of_replicates.std(axis=0))
    return of_data / scales, of_replicates / scales


def _two_sided(below: Ints, above: Ints, count: int) -> Floats:
    """Returns a p-value, from how many replicates lie at or beyond a value on each side.

    The value counts among them.
    """
    return np.minimum(2 * (1 + np.minimum(below, above)) / (1 + count), 1)


def _extremeness(p_values: Floats, z_scores: Floats) -> Floats:
    """The p-value decides. Where the replicates cannot resolve it, the z-score does."""
    return -np.log(p_values) + _TIE_BREAK * np.abs(z_scores)


def adjust(
    observed: Floats, replicated: Floats, in_model: Bools, weights: Floats, plain_p_values: Floats, data_sets: int
) -> Adjusted:
    """Judges each statistic given the model's own.

    The arrays are by (replicate, statistic), with an equal share from each data set, and the intercept first.

    The chance of a false alarm is shared among the statistics by their `weights`. A statistic that has no residual is
    judged by its plain p-value.
    """
    shares = zip(*(np.array_split(part.astype(float), data_sets) for part in (observed, replicated)), strict=True)
    by_set = [_residuals(data, replicates, in_model) for data, replicates in shares]
    of_data, theirs = (np.concatenate(parts) for parts in zip(*by_set, strict=True))
    judged = ~np.isnan(of_data).any(axis=0)
    count = len(theirs)
    z_scores = np.where(judged, of_data.mean(axis=0), np.nan)
    p_values = np.where(
        judged, _two_sided((theirs <= of_data).sum(axis=0), (theirs >= of_data).sum(axis=0), count), np.nan
    )
    if not judged.any():
        return Adjusted(z_scores, p_values, np.minimum(plain_p_values * len(judged), 1))
    ranks = theirs[:, judged].argsort(axis=0, kind="stable").argsort(axis=0)
    of_replicates = _extremeness(_two_sided(ranks, count - 1 - ranks, count) / weights[judged], theirs[:, judged])
    worst = np.sort(of_replicates.max(axis=1))
    of_the_data = np.where(
        judged, _extremeness(p_values / weights, z_scores), -np.log(np.maximum(plain_p_values, 1e-300))
    )
    return Adjusted(z_scores, p_values, (1 + count - np.searchsorted(worst, of_the_data)) / (1 + count))
