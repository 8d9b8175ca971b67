"""The posterior distribution of the deviance, and both versions of DIC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.group_deviance import group_deviance
from alaam_cli.assess.importance import FEWEST_EFFECTIVE, adapt, draw_sample, effective_count, resample
from alaam_cli.assess.methods import choose_ordinates
from alaam_cli.assess.ordinates import Ordinates
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.convergence import effective_size
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Notes
from alaam_cli.table import Result, Table, stack
from alaam_cli.workers import Workers

_MOST_POINTS = 20_000
_STORED = 4000
_TYPICAL = 512


@frozen
class _Weighted:
    """Points that stand for the posterior."""

    proposal: Gaussian
    points: Floats
    weights: Floats
    log_ratios: Floats  # of the likelihood at each to that at the proposal's centre
    inflation: float = 1.0  # of a mean's variance, where the points are correlated draws

    @property
    def mean(self) -> Floats:
        return self.weights @ self.points


def _weighted_points(fit: Fitted, ordinates: Ordinates, stream: Stream) -> _Weighted:
    """A fresh importance sample, which is far more precise than a fit's draws; or those, where its weights fail."""
    prior = fit.model.prior
    posterior = fit.posterior
    progress = ordinates.workers.progress
    with progress.stage("Finding the mode", 0.5 if ordinates.serves_one_prior else 0.05):
        proposal = ordinates.mode(fit.model.term_prior, stream.child("mode"))
    draws_worth = min(effective_size(chains) for chains in np.moveaxis(posterior.draws, 2, 0))
    if not fit.engine.is_approximate:
        proposal, _ = proposal.refit(posterior.points, draws_worth)
    with progress.stage("Weighing points", 0.02):
        count = ordinates.affordable(proposal, _MOST_POINTS, stream.child("pilot"))
    if fit.engine.is_approximate:
        proposal = adapt(ordinates, proposal, prior, 1024, stream.child("adapt"))
    with progress.stage("Weighing points", 0.6):
        sample = draw_sample(ordinates, proposal, count, stream.child("sample"))
    weights = sample.weights(prior)
    if fit.engine.is_approximate or effective_count(weights) >= min(draws_worth, count) / 2:
        return _Weighted(proposal, sample.points, weights, sample.log_ratios)
    count = min(count, len(posterior.points) // LANES * LANES or count)
    points = posterior.points[spread_rows(len(posterior.points), count)]
    with progress.stage("Evaluating the draws", 0.4):
        log_ratios = ordinates.log_ratios(points, proposal.centre, stream.child("draws"))
    return _Weighted(proposal, points, np.full(count, 1 / count), log_ratios, 1 + count / draws_worth)


class _Deviances:
    """The deviance at each point and at their mean, with the errors of what is made of them."""

    def __init__(self, sample: _Weighted, ordinates: Ordinates, stream: Stream) -> None:
        self._sample = sample
        weights = sample.weights
        with ordinates.workers.progress.stage("Evaluating the deviance", 0.5):
            level = ordinates.levels(sample.mean[None], sample.proposal, stream.child("level"))
        differences, noise = ordinates.differences(
            sample.points, sample.mean, sample.log_ratios, sample.proposal.centre, stream
        )
        self.at_mean = -2 * level.values[0]
        self.values = self.at_mean - 2 * differences
        self.mean = weights @ self.values
        self._squares = (self.values - self.mean) ** 2 - 4 * (noise - weights @ noise) ** 2  # less the paths' noise
        self.variance = max(weights @ self._squares, 0)
        self._level_variance = 4 * level.leg_variances[0]
        self._typical = resample(weights, _TYPICAL)
        self._shared = ordinates.shared_errors(np.vstack([sample.mean, sample.points[self._typical]]))

    def _error(self, influence: Floats, by_value: Floats | float, by_mean: float) -> float:
        """The standard error of a figure on which each point has this influence.

        An error that the points share moves each one's weight, and also its deviance and that at the mean, on which
        the figure depends `by_value` and `by_mean`.
        """
        at_mean = self._shared[:, 0]
        at_points = self._shared[:, 1:]
        through_weights = (at_points - at_points.mean(axis=1, keepdims=True)) * influence[self._typical]
        lasting = (through_weights - 2 * by_value * at_points).mean(axis=1) - 2 * by_mean * at_mean
        of_sampling = self._sample.inflation * ((self._sample.weights * influence) ** 2).sum()
        return float(np.sqrt(of_sampling + self._level_variance + lasting @ lasting))

    @property
    def error_of_dic_pd(self) -> float:
        sample = self._sample
        centred = self.values - self.mean
        places = sample.proposal.whiten(sample.points) - sample.proposal.whiten(sample.mean)
        slope = np.linalg.solve((places.T * sample.weights) @ places, (sample.weights * centred) @ places)
        return self._error(2 * centred - places @ slope, 2, -1)

    @property
    def error_of_dic_pv(self) -> float:
        influence = self.values - self.mean + (self._squares - self.variance) / 2
        return self._error(influence, 1 + self.values[self._typical] - self.mean, 0)

    def without_noise(self, rows: Ints) -> Floats:
        """These points' deviances, shrunk to the variance that is the posterior's own."""
        noisy_variance = self._sample.weights @ (self.values - self.mean) ** 2
        return self.mean + (self.values[rows] - self.mean) * np.sqrt(self.variance / noisy_variance)


def deviance(fit: Fitted, method: str, stream: Stream, workers: Workers) -> Result:
    """One row with both versions of DIC, and draws from the posterior distribution of the deviance."""
    if fit.model.hierarchy:
        return group_deviance(fit, method, stream, workers)
    method, ordinates = choose_ordinates(fit, method, "path", stream, workers)
    sample = _weighted_points(fit, ordinates, stream)
    deviances = _Deviances(sample, ordinates, stream)
    row = {
        "mean_deviance": float(deviances.mean),
        "p_d": float(deviances.mean - deviances.at_mean),
        "p_v": float(deviances.variance / 2),
        "dic_pd": float(2 * deviances.mean - deviances.at_mean),
        "dic_pv": float(deviances.mean + deviances.variance / 2),
        "se": deviances.error_of_dic_pd,
        "method": method,
        "se_pv": deviances.error_of_dic_pv,
    }
    kept = stream.child("order").generator().permutation(resample(sample.weights, _STORED))
    problems = ordinates.problems(sample.points[kept], stream.child("check"))
    if effective_count(sample.weights) < FEWEST_EFFECTIVE:
        problems.append("Too few points carry the weight for a reliable DIC. Refit with another `sampler.engine`.")
    table = Table.from_rows([row], "Deviance information criterion").annotated(problems=problems)
    return Result(table, {"deviance": (("draw",), deviances.without_noise(kept))})


def compare(tables: Sequence[Table], results: Sequence[Result]) -> Table:
    """Adds each run's distance from the one with the lowest DIC. `tables` have their runs' names."""
    table = stack(tables)
    columns = dict(table.columns)
    best = int(np.argmin(columns["dic_pd"]))
    for name in ("dic_pd", "dic_pv"):
        columns[f"delta_{name}"] = [value - columns[name][best] for value in columns[name]]
    quantiles = np.array([np.quantile(result.arrays["deviance"][1], np.linspace(0.05, 0.95, 19)) for result in results])
    gaps = quantiles - quantiles[best]
    notes = Notes()
    columns["ordered"] = ["higher" if (gap > 0).all() else "lower" if (gap < 0).all() else "crossing" for gap in gaps]
    columns["ordered"][best] = "reference"
    for name, order in zip(columns["run"], columns["ordered"], strict=True):
        if order != "reference":
            relation = (
                "not stochastically ordered: they cross"
                if order == "crossing"
                else f"stochastically ordered, the first {order}"
            )
            notes.add(f"The deviances of {name} and {columns['run'][best]} are {relation}.")
    return replace(table, columns=columns).annotated(notes)
