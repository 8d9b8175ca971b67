"""DIC where gaps are imputed. The deviance is of the observed outcomes, with the gaps averaged out.

The posterior is a mixture of those given each imputation, so that mixture gives the likelihood's shape. Its level is
measured at the posterior mean.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.group_deviance import FOCUS, likelihood_across, require_own_draws
from alaam_cli.assess.methods import engine_of_method
from alaam_cli.assess.reuse import LEVEL_ERROR
from alaam_cli.errors import InputError
from alaam_cli.imputation.averaging import Averager
from alaam_cli.imputation.imputer import UNSOUND
from alaam_cli.inference import costs
from alaam_cli.inference.diagnostics.mixture import imputation_errors
from alaam_cli.inference.diagnostics.simulation_error import untrusted
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.table import Result, Table
from alaam_cli.workers import Workers

_MOST_IMPUTATIONS = 32
_DRAWS_OF_EACH = 200
_ITERATIONS = 200
_ABOUT = "The deviance is of the observed outcomes, with the gaps averaged out under their own models."


def _log_mean(log_values: Floats, axis: int) -> Floats:
    return np.logaddexp.reduce(log_values, axis=axis) - np.log(log_values.shape[axis])


def _log_normalisers(log_ratios: Floats) -> Floats:
    """Returns the log normaliser of each imputation's posterior, by MBAR.

    It takes (imputation, point) log likelihoods at draws from them all.
    """
    normalisers = _log_mean(log_ratios, 1)
    for _ in range(_ITERATIONS):
        earlier = normalisers
        normalisers = _log_mean(log_ratios - _log_mean(log_ratios - normalisers[:, None], 0), 1)
        if np.ptp(normalisers - earlier) < 1e-3:
            break
    return normalisers


def _excess_deviances(log_ratios: Floats) -> tuple[Floats, float]:
    """Over that at the centre, by (imputation, draw); and the error that they share.

    `log_ratios` is (imputation, point), against the centre. The points are each imputation's draws in turn.
    """
    count = len(log_ratios)
    at_centre = -_log_normalisers(log_ratios)
    densities = (log_ratios + at_centre[:, None] - _log_mean(at_centre, 0)).reshape(count, count, -1)
    # A draw's own imputation makes its density too high, and leaving that out makes it as much too low.
    with_own = _log_mean(densities, 0)
    without = _log_mean(np.where(np.eye(count, dtype=bool)[:, :, None], -np.inf, densities), 0)
    without += np.log(count / (count - 1))
    weights = np.exp(at_centre - _log_mean(at_centre, 0))
    return -(with_own + without), float(np.hypot(2 * weights.std() / np.sqrt(count), (with_own - without).mean()))


class _Likelihoods:
    """The likelihood of any completion of a run's data, across these points."""

    def __init__(self, fit: Fitted, method: str, points: Floats, centre: Floats, workers: Workers) -> None:
        self._fit = fit
        self._method = method
        self._points = points
        self._centre = centre
        self._workers = workers
        self.problems = list[str]()

    def _of(self, model: Model, stream: Stream) -> Likelihood:
        fit = replace(self._fit, model=model)
        with self._workers.progress.stage("", 0):
            choice = engine_of_method(fit, self._method)
            likelihood = likelihood_across(fit, choice, self._points, stream, self._workers)
        faults = likelihood.simulated.faults if likelihood.simulated else ()
        self.problems += [untrusted(likelihood, fault) for fault in faults]
        return likelihood

    def log_ratios(self, model: Model, stream: Stream) -> Floats:
        likelihood = self._of(model, stream)
        return likelihood(self._points) - likelihood(self._centre[None])

    def level(self, model: Model, stream: Stream) -> float:
        with self._workers.progress.stage("", 0):
            likelihood = self._of(model, stream).with_level(self._centre, LEVEL_ERROR, costs.Budget.LEVEL, stream)
        return float(likelihood(self._centre[None])[0])


def imputed_deviance(fits: Sequence[Fitted], method: str, stream: Stream, workers: Workers) -> Result:
    """Computes what `deviance` does, from the fit to each imputation."""
    first = fits[0]
    require_own_draws(first, method, "gaps are imputed")
    if first.model.missingness.labels:
        raise InputError(
            f"`dic` cannot average out the gaps of {first.name} under a logistic mechanism. Compare by `loo`."
        )
    draws = [fit.posterior.widened(fit.model, spread_rows(len(fit.posterior.points), _DRAWS_OF_EACH)) for fit in fits]
    centre = np.mean(draws, axis=(0, 1))
    chosen = spread_rows(len(fits), min(len(fits), _MOST_IMPUTATIONS)).tolist()
    likelihoods = _Likelihoods(first, method, np.concatenate([draws[k] for k in chosen]), centre, workers)
    with workers.progress.stage("Evaluating the draws", 0.3):
        log_ratios = workers.map(
            lambda k: likelihoods.log_ratios(fits[k].model, stream.child("shape", k)), chosen, "", side_by_side=False
        )
    excess, shared_error = _excess_deviances(np.array(log_ratios))
    level = Averager(first.as_read, first.model.spec, centre, workers).log_likelihood(
        first.model.dataset, first.posterior.imputed[0], likelihoods.level, stream.child("level")
    )

    at_mean = -2 * level.value
    p_d = float(excess.mean())
    squares = (excess - excess.mean()) ** 2
    influences = np.column_stack([2 * excess.mean(axis=1), (excess + squares / 2).mean(axis=1)])
    errors = np.sqrt(imputation_errors(influences) ** 2 + (np.array([2, 1]) * shared_error) ** 2 + 4 * level.error**2)
    row = {
        "mean_deviance": at_mean + p_d,
        "p_d": p_d,
        "p_v": float(squares.mean() / 2),
        "dic_pd": at_mean + 2 * p_d,
        "dic_pv": at_mean + p_d + float(squares.mean() / 2),
        "se": float(errors[0]),
        "method": engine_of_method(first, method).engine.name,
        "se_pv": float(errors[1]),
    }
    notes = Notes([_ABOUT, *([FOCUS] if first.model.hierarchy else ())])
    problems = [*dict.fromkeys(likelihoods.problems), *(() if level.is_sound else [UNSOUND])]
    table = Table.from_rows([row], "Deviance information criterion").annotated(notes, problems)
    return Result(table, {"deviance": (("draw",), at_mean + excess.T.ravel())})
