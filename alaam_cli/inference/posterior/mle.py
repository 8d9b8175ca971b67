"""Maximum likelihood, with standard errors and the convergence t-ratios that MPNet and ALAAMEE report."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.errors import InputError, first_few
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.simulation_error import TOO_STRONG, is_too_strong, untrusted
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.engines import Choice
from alaam_cli.inference.posterior.modes import (
    Mode,
    climb,
    exact_score,
    pseudo_mode,
    simulated_mode,
    simulated_score,
    stride_limit,
)
from alaam_cli.inference.posterior.search import LogPosterior, design_points, search
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import A_PROPER_PRIOR, Prior
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.table import Table
from alaam_cli.workers import Workers

_NO_PHI = np.empty(0)


def check_applies(model: Model) -> None:
    """Refuses a model that has no maximum likelihood estimate."""
    if model.kind == "lnam":
        raise InputError("`mle` does not apply to `model: lnam`. Use `alaam fit`.", ("model",))
    if model.hierarchy:
        raise InputError(
            "`mle` does not apply where terms vary between groups: the likeliest sd between them is often zero, with "
            "no standard error. Use `alaam fit`; or set `groups.vary: []` for the pooled estimate.",
            ("groups",),
        )
    if model.missingness.labels:
        raise InputError(
            "`mle` cannot estimate a logistic missingness mechanism, which needs its prior. Use `alaam fit`, or mnar.",
            ("missing", "mechanism"),
        )


@frozen
class Maximum:
    """An estimate. A ratio is a statistic's mean at the estimate, less the observed one, in sds of the statistic."""

    mode: Mode
    ratios: Floats
    method: str
    notes: Sequence[str] = ()
    problems: Sequence[str] = ()

    @property
    def unsettled(self) -> Bools:
        """Whether each term's estimate may not have converged. All may not, if the search failed."""
        far = ~(np.abs(self.ratios) < control.Mle.LARGEST_RATIO)
        return far if far.any() or self.mode.converged else ~far


def _by_simulation(model: Model, prior: Prior, update: str, stream: Stream, workers: Workers) -> Maximum:
    """Maximises the likelihood by Newton's method, on moments from checked chains."""
    simulation = Simulation(model, workers, update)
    effort = Effort(2 * auxiliary.least_effort(simulation).sweeps)
    with workers.progress.stage("Finding a start", 0.1):
        guess = simulated_mode(simulation, prior, effort, stream.child("start"))
    for attempt in range(6):  # the effort needed depends on the estimate, and the estimate on the effort
        points = np.tile(guess.centre, (LANES, 1))
        imputed = unpack(simulation.impute(points, effort, stream.child("impute", attempt))[0])
        needed, verdict = auxiliary.settle_effort(simulation, points, imputed, effort, stream.child("check", attempt))
        if attempt and needed == effort:
            break
        effort = needed
        count = simulation.affordable(effort, costs.Budget.MLE_STEP, max(4096, 100 * guess.size), 32768)
        score = simulated_score(simulation, _NO_PHI, count, effort, stream.child("climb", attempt))
        with workers.progress.stage(f"Estimating ({effort})", 0.6):
            guess = mode = climb(score, prior, guess, stride_limit(model), 0.01 + 6 * guess.size / count, 15)
    observed, simulated = simulation.sample_at(mode.centre, count, effort, stream.child("ratios"))
    ratios = (simulated.mean(axis=0) - observed.mean(axis=0)) / np.maximum(simulated.std(axis=0), 1e-300)
    note = f"Each step used {count:,} simulations of {effort}."
    return Maximum(mode, ratios, "simulation", [note], auxiliary.complaints(verdict, effort))


def _ratios(gradient: Floats, mode: Mode) -> Floats:
    """The convergence t-ratios, from the gradient in the mode's own coordinates."""
    inverse = np.linalg.inv(mode.root)
    return -gradient @ inverse / np.linalg.norm(inverse, axis=0)


def _by_simulated_likelihood(likelihood: Likelihood, prior: Prior, stream: Stream) -> Maximum:
    """Maximises the likelihood with a simulated psi.

    The ratios come from a further simulation, which gives the next estimate if they fail.
    """
    model = likelihood.model
    progress = likelihood.workers.progress
    with progress.stage("Finding a start", 0.3):
        likelihood, mode = search(likelihood, prior, stream.child("search"))
    size = float(np.clip(control.Mle.NODE_SIMULATIONS / model.polynomial.size, *control.Mle.SIMULATIONS))
    for attempt in range(control.Mle.MOST_ATTEMPTS):
        points = design_points(Gaussian(mode.centre, control.Mle.NARROWING * mode.root), stream.child("cloud", attempt))
        with progress.stage("Estimating", 0.45):
            likelihood = likelihood.simulate(points, size * max(attempt, 1) ** 2, stream.child("simulate", attempt))
        target = LogPosterior(likelihood, prior)
        ratios = _ratios(target.gradients(mode.centre[None])[0] @ mode.root, mode)
        if attempt == control.Mle.MOST_ATTEMPTS - 1 or (attempt and np.abs(ratios).max() < control.Mle.LARGEST_RATIO):
            break
        next_mode = target.mode(mode, control.Mle.PRECISION)
        mode = replace(next_mode, root=target.newton_step(next_mode)[0].root)
    assert likelihood.simulated
    problems = [untrusted(likelihood, fault) for fault in likelihood.simulated.faults]
    if not problems and is_too_strong(likelihood, mode.centre[None]):
        problems.append(untrusted(likelihood, TOO_STRONG))
    return Maximum(mode, ratios, "simulation", [f"The ratios are from {likelihood.simulated}."], problems)


def maximise(model: Model, choice: Choice, prior: Prior, update: str, stream: Stream, workers: Workers) -> Maximum:
    """Finds the likelihood's maximum. The prior is flat, or else holds some parameters at given values."""
    if choice.engine.has_auxiliary_chain:
        return _by_simulation(model, prior, update, stream, workers)
    likelihood = choice.likelihood(model, workers) if choice.division else None
    if likelihood and not likelihood.exact:
        return _by_simulated_likelihood(likelihood, prior, stream)
    score = exact_score(likelihood, _NO_PHI) if likelihood else PseudoLikelihood(model).score
    mode = climb(score, prior, pseudo_mode(model, prior), stride_limit(model), 1e-12)
    gradient, _ = score(mode.centre, mode.root)
    notes = [f"The log likelihood at the estimate is {likelihood(mode.centre[None])[0]:.4f}."] if likelihood else []
    return Maximum(mode, _ratios(gradient, mode), choice.engine.name, notes)


def maximum_likelihood(model: Model, choice: Choice, update: str, stream: Stream, workers: Workers) -> Table:
    maximum = maximise(model, choice, Prior.flat(len(model.terms)), update, stream, workers)
    columns = {
        "term": list(model.term_labels),
        "estimate": maximum.mode.centre.tolist(),
        "se": maximum.mode.sd.tolist(),
        "convergence_t": maximum.ratios.tolist(),
        "method": [maximum.method] * len(model.terms),
    }
    problems = []
    if unsettled := list(compress(model.term_labels, maximum.unsettled)):
        problems.append(
            f"The estimate has not converged (see {first_few(unsettled)}). It may not exist, or the model may be "
            f"near a phase transition. Use fewer terms, or `alaam fit` with {A_PROPER_PRIOR}."
        )
    title = "Maximum pseudo-likelihood (an approximation)" if choice.engine.is_approximate else "Maximum likelihood"
    return Table(columns, title, Notes(maximum.notes), [*problems, *maximum.problems])
