"""DIC where terms vary between groups. It is of the outcomes given each group's own parameters, at the fit's draws."""

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.methods import engine_of_method
from alaam_cli.assess.ordinates import ExactOrdinates
from alaam_cli.assess.reuse import LEVEL_ERROR
from alaam_cli.errors import InputError
from alaam_cli.inference import costs
from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.diagnostics.simulation_error import untrusted
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.engines import Choice
from alaam_cli.inference.streams import Stream
from alaam_cli.table import Result, Table
from alaam_cli.workers import Workers

_MOST_DRAWS = 8000
_TYPICAL = 256
_SIZE = 4000
FOCUS = (
    "The deviance is given each group's own parameters, so `p_d` counts those: it judges prediction in these groups."
)


def require_own_draws(fit: Fitted, method: str, where: str) -> None:
    """Refuses what does not suit a DIC that is computed at the fit's own draws. `where` says when that is so."""
    if method == "path":
        raise InputError(f"--method path does not apply where {where}. Use --method auto.")
    if fit.engine.is_approximate:
        raise InputError(
            f"Where {where}, DIC rests on the fit's draws, and those of {fit.name} are a pseudo-likelihood "
            "approximation. Refit with another `sampler.engine`."
        )


def likelihood_across(fit: Fitted, choice: Choice, points: Floats, stream: Stream, workers: Workers) -> Likelihood:
    """The fit's own if it has one, and else simulated for these points."""
    likelihood = fit.likelihood(choice, workers)
    if likelihood.exact or likelihood.simulated:
        return likelihood
    with workers.progress.stage("Simulating the likelihood", 0.5):
        return likelihood.simulate(points, _SIZE, stream.child("simulate"))


def group_deviance(fit: Fitted, method: str, stream: Stream, workers: Workers) -> Result:
    require_own_draws(fit, method, "terms vary between groups")
    choice = engine_of_method(fit, method)
    chains, length, _ = fit.posterior.draws.shape
    rows = length * np.arange(chains)[:, None] + spread_rows(length, min(length, max(_MOST_DRAWS // chains, 4)))
    points = fit.posterior.widened(fit.model, rows.ravel())
    centre = points.mean(axis=0)
    typical = spread_rows(len(points), _TYPICAL)
    likelihood = likelihood_across(fit, choice, points, stream, workers)
    with workers.progress.stage("Measuring the likelihood's level", 0 if likelihood.exact else 0.6):
        likelihood = likelihood.with_level(centre, LEVEL_ERROR, costs.Budget.LEVEL, stream.child("level"))
    at_mean, slope = (-2 * part[0] for part in likelihood.evaluate(centre[None], True))
    with workers.progress.stage("Evaluating the draws", 0.9):
        values = at_mean - 2 * ExactOrdinates(likelihood).log_ratios(points, centre, stream)
    mean = values.mean()
    squares = (values - values.mean()) ** 2
    shared = -2 * likelihood.errors(np.vstack([centre, points[typical]])).reshape(-1, 1 + _TYPICAL)
    at_draws = shared[:, 1:].mean(axis=1)

    def error(influence: np.ndarray, lasting: np.ndarray) -> float:
        return float(np.hypot(standard_error(influence.reshape(rows.shape)), np.linalg.norm(lasting)))

    row = {
        "mean_deviance": float(mean),
        "p_d": float(mean - at_mean),
        "p_v": float(squares.mean() / 2),
        "dic_pd": float(2 * mean - at_mean),
        "dic_pv": float(mean + squares.mean() / 2),
        "se": error(2 * values - points @ slope, 2 * at_draws - shared[:, 0]),
        "method": choice.engine.name,
        "se_pv": error(
            values + squares / 2, at_draws + (shared[:, 1:] - at_draws[:, None]) @ (values - mean)[typical] / _TYPICAL
        ),
    }
    problems = [untrusted(likelihood, fault) for fault in likelihood.simulated.faults] if likelihood.simulated else []
    table = Table.from_rows([row], "Deviance information criterion").annotated([FOCUS], problems)
    return Result(table, {"deviance": (("draw",), values)})
