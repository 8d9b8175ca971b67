"""Chooses where the deviance and the evidence get their values of the likelihood."""

from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.ordinates import ExactOrdinates, Ordinates
from alaam_cli.assess.paths import path_ordinates
from alaam_cli.assess.reuse import SimulatedOrdinates
from alaam_cli.inference.posterior.engines import AUTO, ENGINES, Choice, choose_engine
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers


def engine_of_method(fit: Fitted, method: str) -> Choice:
    """The engine that evaluates the likelihood, for a `--method` that names one. The fit's own is kept if it serves."""
    requested = ENGINES[method]
    keeps_its_own = requested is AUTO or (requested.simulates_psi and fit.simulated)
    if keeps_its_own and not fit.engine.has_auxiliary_chain:
        return fit.choice()
    return choose_engine(fit.model, requested, "--method auto")


def choose_ordinates(
    fit: Fitted, method: str, by_paths: str, stream: Stream, workers: Workers, priors: int = 1
) -> tuple[str, Ordinates]:
    """The method's name and its source of values, for this many priors.

    `by_paths` is the command's name for annealed paths, which `auto` takes after exchange on a wide network.
    """
    if method != by_paths:
        choice = engine_of_method(fit, method)
        if choice.engine.is_exact:
            return choice.engine.name, ExactOrdinates(fit.likelihood(choice, workers))
        if method != AUTO.name or not fit.engine.has_auxiliary_chain:
            return choice.engine.name, SimulatedOrdinates(fit.likelihood(choice, workers), choice, priors)
    return by_paths, path_ordinates(fit, stream.child("effort"), workers)
