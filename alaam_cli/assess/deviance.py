"""The posterior distribution of the deviance, and both versions of DIC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.group_deviance import group_deviance
from alaam_cli.assess.importance import FEWEST_EFFECTIVE, adapt, draw_sample, effective_count, resample
from alaam_cli.assess.methods import choose_ordinates
from alaam_cli.assess.paths import PathOrdinates
from alaam_cli.inference.diagnostics.convergence import effective_size
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.table import Result, Table, stack
from alaam_cli.workers import Workers

_MOST_POINTS = 20_000
_STORED, _TYPICAL = 4000, 512


def deviance(fit: Fitted, method: str, stream: Stream, workers: Workers) -> Result:
    """Fresh weighted points give far more precise figures than a fit's thousand effective draws would."""
    if fit.model.hierarchy:
        return group_deviance(fit, method, stream, workers)
    prior, draws = fit.model.prior, fit.posterior
    method, ordinates = choose_ordinates(fit, method, "path", stream, workers)
    with workers.progress.stage("Finding the mode", 0.5 if ordinates.serves_one_prior else 0.05):
        proposal = ordinates.mode(fit.model.term_prior, stream.child("mode"))
    draws_worth = min(effective_size(chains) for chains in np.moveaxis(draws.draws, 2, 0))
    if fit.engine != "pseudo":
        proposal, _ = proposal.refit(draws.points, draws_worth)
    with workers.progress.stage("Weighing points", 0.02):
        count = ordinates.affordable(proposal, _MOST_POINTS, stream.child("pilot"))
    if fit.engine == "pseudo":
        proposal = adapt(ordinates, proposal, prior, 1024, stream.child("adapt"))
    with workers.progress.stage("Weighing points", 0.6):
        sample = draw_sample(ordinates, proposal, count, stream.child("sample"))
    points, weights, ratios, inflation = sample.points, sample.weights(prior), sample.log_ratios, 1.0
    if effective_count(weights) < min(draws_worth, count) / 2 and fit.engine != "pseudo":  # as with very many terms
        count = min(count, len(draws.points) // LANES * LANES or count)
        points, weights = draws.points[spread_rows(len(draws.points), count)], np.full(count, 1 / count)
        with workers.progress.stage("Evaluating the draws", 0.4):
            ratios, inflation = (
                ordinates.log_ratios(points, proposal.centre, stream.child("draws")),
                1 + count / draws_worth,
            )
    mean_point = weights @ points
    with workers.progress.stage("Evaluating the deviance", 0.5):
        level = ordinates.levels(mean_point[None], proposal, stream.child("level"))
    if isinstance(ordinates, PathOrdinates):
        differences, errors = ordinates.differences(points, mean_point, stream.child("differences"))
    else:
        with workers.progress.stage("", 0):
            differences = ratios + ordinates.log_ratios(proposal.centre[None], mean_point, stream)
        errors = np.zeros(count)
    at_mean = -2 * level.values[0]
    values = at_mean - 2 * differences
    mean = weights @ values
    squares = (values - mean) ** 2 - 4 * (errors - weights @ errors) ** 2  # less the paths' own noise
    variance = max(weights @ squares, 0)
    centred = proposal.whiten(points) - proposal.whiten(mean_point)
    through_mean = centred @ np.linalg.solve((centred.T * weights) @ centred, (weights * (values - mean)) @ centred)

    typical = resample(weights, _TYPICAL)
    shared = ordinates.shared_errors(np.vstack([mean_point, points[typical]]))

    def error(influence: Floats, by_value: Floats | float, by_mean: float = 0) -> float:
        """A shared error moves a point's weight, which acts through `influence`, and also its own deviance."""
        moved = (shared[:, 1:] - shared[:, 1:].mean(axis=1, keepdims=True)) * influence[typical]
        lasting = (moved - 2 * by_value * shared[:, 1:]).mean(axis=1) - 2 * by_mean * shared[:, 0]
        return float(
            np.sqrt(inflation * ((weights * influence) ** 2).sum() + 4 * level.leg_variances[0] + lasting @ lasting)
        )

    row = {
        "mean_deviance": mean,
        "p_d": mean - at_mean,
        "p_v": variance / 2,
        "dic_pd": 2 * mean - at_mean,
        "dic_pv": mean + variance / 2,
        "se": error(2 * (values - mean) - through_mean, 2, -1),
    }
    row = {name: float(value) for name, value in row.items()}
    extra = {"method": method, "se_pv": error(values - mean + (squares - variance) / 2, 1 + values[typical] - mean)}
    kept = stream.child("order").generator().permutation(resample(weights, _STORED))
    problems = ordinates.problems(points[kept], stream.child("check"))
    if effective_count(weights) < FEWEST_EFFECTIVE:
        problems.append("Too few points carry the weight for a reliable DIC. Refit with another `sampler.engine`.")
    denoised = mean + (values[kept] - mean) * np.sqrt(variance / (weights @ (values - mean) ** 2))
    table = Table.from_rows([row | extra], "Deviance information criterion").annotated(problems=problems)
    return Result(table, {"deviance": (("draw",), denoised)})


def compare(tables: Sequence[Table], results: Sequence[Result]) -> Table:
    """Adds each run's distance from the one with the lowest DIC. `tables` have their runs' names."""
    table = stack(tables)
    columns = dict(table.columns)
    best = int(np.argmin(columns["dic_pd"]))
    for name in ("dic_pd", "dic_pv"):
        columns[f"delta_{name}"] = [value - columns[name][best] for value in columns[name]]
    quantiles = np.array([np.quantile(result.arrays["deviance"][1], np.linspace(0.05, 0.95, 19)) for result in results])
    gaps, notes = quantiles - quantiles[best], []
    columns["ordered"] = ["higher" if (gap > 0).all() else "lower" if (gap < 0).all() else "crossing" for gap in gaps]
    columns["ordered"][best] = "reference"
    for name, order in zip(columns["run"], columns["ordered"], strict=True):
        if order != "reference":
            relation = (
                "not stochastically ordered: they cross"
                if order == "crossing"
                else f"stochastically ordered, the first {order}"
            )
            notes.append(f"The deviances of {name} and {columns['run'][best]} are {relation}.")
    return replace(table, columns=columns).annotated(notes)
