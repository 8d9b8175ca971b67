"""Chooses where the deviance and the evidence get their values of the likelihood."""

from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.ordinates import ExactOrdinates, Ordinates
from alaam_cli.assess.paths import path_ordinates
from alaam_cli.assess.reuse import SimulatedOrdinates
from alaam_cli.inference.posterior.engines import choose_engine
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers


def choose_ordinates(
    fit: Fitted, method: str, by_paths: str, stream: Stream, workers: Workers, priors: int = 1
) -> tuple[str, Ordinates]:
    """`by_paths` is the command's name for annealed paths, which `auto` takes after exchange on a wide network."""
    if method != by_paths:
        reusing = method == "auto" or (method == "tempered" and fit.simulated)
        choice = fit.choice() if reusing else choose_engine(fit.model, method, "--method auto")
        if choice.engine == "exchange":
            choice = choose_engine(fit.model, "auto")
        if choice.engine == "exact":
            return "exact", ExactOrdinates(fit.likelihood(choice, workers))
        if method == "tempered" or fit.engine != "exchange":
            return "tempered", SimulatedOrdinates(fit.likelihood(choice, workers), choice, priors)
    return by_paths, path_ordinates(fit, stream.child("effort"), workers)
