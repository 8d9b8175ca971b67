"""Maximum likelihood, with standard errors and the convergence t-ratios that MPNet and ALAAMEE report."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError, first_few
from alaam_cli.inference.diagnostics.simulation_error import untrusted
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.engines import Choice, make_likelihood
from alaam_cli.inference.posterior.modes import (
    Mode,
    climb,
    exact_score,
    pseudo_mode,
    simulated_mode,
    simulated_score,
    stride_limit,
)
from alaam_cli.inference.posterior.search import Target, normal_cloud, search
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.priors import A_PROPER_PRIOR, Prior
from alaam_cli.table import Table
from alaam_cli.workers import Workers

_LARGEST_T = 0.1
_NODE_SIMULATIONS, _SIMULATIONS = 2e8, (3000, 30_000)  # nodes times simulations, and the bounds on the latter
_ATTEMPTS, _PRECISION = 4, 1e-4
_NARROWER = 0.4  # than the standard errors: only the estimate's own neighbourhood matters
_NO_PHI = np.empty(0)


def check_applies(model: Model) -> None:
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


def _table(model: Model, mode: Mode, ratios: Floats, method: str) -> Table:
    columns = {"estimate": mode.centre, "se": mode.sd, "convergence_t": ratios}
    table = Table(
        {"term": list(model.terms)}
        | {name: values.tolist() for name, values in columns.items()}
        | {"method": [method] * mode.size},
        "Maximum pseudo-likelihood (an approximation)" if method == "pseudo" else "Maximum likelihood",
    )
    far = [term for term, ratio in zip(model.terms, ratios, strict=True) if not abs(ratio) < _LARGEST_T]
    if mode.converged and not far:
        return table
    return table.annotated(problems=[
        f"The estimate has not converged (see {first_few(far or model.terms)}). It may not exist, or the model may be "
        f"near a phase transition. Use fewer terms, or `alaam fit` with {A_PROPER_PRIOR}."
    ])  # fmt: skip


def _by_simulation(model: Model, update: str, stream: Stream, workers: Workers) -> Table:
    simulation, flat = Simulation(model, workers, update), Prior.flat(len(model.terms))
    effort = Effort(2 * auxiliary.least_effort(simulation).sweeps)
    with workers.progress.stage("Finding a start", 0.1):
        guess = simulated_mode(simulation, flat, effort, stream.child("start"))
    for attempt in range(6):  # the effort needed depends on the estimate, and the estimate on the effort
        points = np.tile(guess.centre, (LANES, 1))
        imputed = unpack(simulation.impute(points, effort, stream.child("impute", attempt))[0])
        needed, verdict = auxiliary.settle_effort(simulation, points, imputed, effort, stream.child("check", attempt))
        if attempt and needed == effort:
            break
        effort = needed
        count = simulation.affordable(effort, 0.5, max(4096, 100 * guess.size), 32768)
        score = simulated_score(simulation, _NO_PHI, count, effort, stream.child("climb", attempt))
        with workers.progress.stage(f"Estimating ({effort})", 0.6):
            guess = mode = climb(score, flat, guess, stride_limit(model), 0.01 + 6 * guess.size / count, 15)
    observed, simulated = simulation.sample_at(mode.centre, count, effort, stream.child("ratios"))
    ratios = (simulated.mean(axis=0) - observed.mean(axis=0)) / np.maximum(simulated.std(axis=0), 1e-300)
    note = f"Each step used {count:,} simulations of {effort}."
    return _table(model, mode, ratios, "simulation").annotated([note], auxiliary.complaints(verdict, effort))


def _ratios(gradient: Floats, mode: Mode) -> Floats:
    """From the gradient in the mode's own coordinates."""
    inverse = np.linalg.inv(mode.root)
    return -gradient @ inverse / np.linalg.norm(inverse, axis=0)


def _by_simulated_likelihood(likelihood: Likelihood, stream: Stream) -> Table:
    """The ratios come from simulations that the estimate has not seen. If it fails on them, they give the next."""
    model, progress, flat = likelihood.model, likelihood.workers.progress, Prior.flat(len(likelihood.model.terms))
    with progress.stage("Finding a start", 0.3):
        likelihood, mode = search(likelihood, flat, stream.child("search"))
    size = float(np.clip(_NODE_SIMULATIONS / model.polynomial.size, *_SIMULATIONS))
    for attempt in range(_ATTEMPTS):
        cloud = normal_cloud(Gaussian(mode.centre, _NARROWER * mode.root), stream.child("cloud", attempt))
        with progress.stage("Estimating", 0.45):
            likelihood = likelihood.simulate(cloud, size * max(attempt, 1) ** 2, stream.child("simulate", attempt))
        ratios = _ratios(likelihood.gradient(mode.centre[None])[0] @ mode.root, mode)
        if attempt == _ATTEMPTS - 1 or (attempt and np.abs(ratios).max() < _LARGEST_T):
            break
        target = Target(likelihood, flat)
        summit = target.summit(mode, _PRECISION)
        mode = replace(summit, root=target.curved(summit)[0].root)
    assert likelihood.simulated
    problems = [untrusted(likelihood, fault) for fault in likelihood.simulated.faults]
    return _table(model, mode, ratios, "simulation").annotated(
        [f"The ratios are from {likelihood.simulated}."], problems
    )


def maximum_likelihood(model: Model, choice: Choice, update: str, stream: Stream, workers: Workers) -> Table:
    """A t-ratio is the statistic's mean under the estimate, less the observed one, in sds of the statistic."""
    if choice.engine == "exchange":
        return _by_simulation(model, update, stream, workers)
    flat = Prior.flat(len(model.terms))
    likelihood = make_likelihood(model, choice, workers) if choice.division else None
    if likelihood and not likelihood.exact:
        return _by_simulated_likelihood(likelihood, stream)
    score = exact_score(likelihood, _NO_PHI) if likelihood else PseudoLikelihood(model).score
    mode = climb(score, flat, pseudo_mode(model, flat), stride_limit(model), 1e-12)
    gradient, _ = score(mode.centre, mode.root)
    table = _table(model, mode, _ratios(gradient, mode), choice.engine)
    return table.annotated(
        [f"The log likelihood at the estimate is {likelihood(mode.centre[None])[0]:.4f}."] if likelihood else []
    )
