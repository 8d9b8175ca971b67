"""Chooses the engine, says why, and makes its move."""

from dataclasses import dataclass

from alaam_cli import limits
from alaam_cli.errors import InputError
from alaam_cli.inference.likelihood.exact import ExactLikelihood, Order, find_order
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.direct import DirectMove
from alaam_cli.inference.posterior.exchange import ExchangeMove
from alaam_cli.inference.posterior.lnam import LnamMove
from alaam_cli.inference.posterior.modes import exact_mode, pseudo_mode
from alaam_cli.inference.posterior.move import Move
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers

_AFFORDABLE_ENTRIES = 2**19  # a millisecond or two for each value of the likelihood, and so seconds for a fit
_ENTRIES_A_NODE = 16  # up to here it is also no slower than exchange, however large the network


@dataclass(frozen=True)
class Choice:
    engine: str
    reason: str
    order: Order | None = None

    def __str__(self) -> str:
        return f"Engine: {self.engine}. {self.reason}"


def _memory(order: Order) -> str:
    size = order.bytes / 2**20
    return f"{max(size, 0.1):,.1f} MiB" if size < 2**10 else f"{size / 2**10:,.0f} GiB"


def choose_engine(model: Model, requested: str, instead: str = "`sampler.engine: exchange`") -> Choice:
    if model.kind == "lnam":
        return Choice("gibbs", "An LNAM is sampled through its latent normal variables.")
    if requested == "exchange":
        return Choice("exchange", "It was asked for.")
    if requested == "pseudo":
        if model.missingness.identity != "mar":
            raise InputError(
                "The pseudo engine can only take outcomes to be missing at random. Use another `sampler.engine`.",
                ("sampler", "engine"),
            )
        return Choice("pseudo", "It was asked for, and is an approximation.")
    budget = limits.TABLE_ENTRIES
    if requested == "auto":
        budget = min(budget, max(_AFFORDABLE_ENTRIES, _ENTRIES_A_NODE * model.polynomial.size))
    order = find_order(model.polynomial, budget)
    if order.fits:
        why = "The likelihood is affordable" if requested == "auto" else "It was asked for"
        return Choice("exact", f"{why}: {order}, {order.entries:,.0f} table entries, {_memory(order)} a thread.", order)
    if requested == "auto":
        return Choice("exchange", f"The exact likelihood would be too slow: {order}, over {budget:,} table entries.")
    raise InputError(
        f"The network is too wide for the exact likelihood: {order}, which needs {'' if order.whole else 'over '}"
        f"{_memory(order)} and {order.entries:.2g} table entries, past the limit of {budget:,}. Use {instead}.",
        ("sampler", "engine"),
    )


def make_move(model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
    if choice.engine == "gibbs":
        return LnamMove(model, workers)
    if choice.engine == "exchange":
        return ExchangeMove(Simulation(model, workers, options.update), options.sweeps)
    if choice.order is None:
        return DirectMove(PseudoLikelihood(model), model.prior, lambda: pseudo_mode(model, model.term_prior))
    likelihood = ExactLikelihood(model, choice.order, workers)
    return DirectMove(likelihood, model.prior, lambda: exact_mode(likelihood, model.term_prior))
