"""Chooses the engine, says why, and makes its move. Only that one is imported: start-up is most of a small fit."""

from dataclasses import dataclass

from alaam_cli import limits
from alaam_cli.errors import InputError, counted
from alaam_cli.inference.likelihood.division import Division, divide, undivided
from alaam_cli.inference.likelihood.exact import Order, find_order
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.direct import DirectMove
from alaam_cli.inference.posterior.modes import exact_mode, mechanism_mode, pseudo_mode
from alaam_cli.inference.posterior.move import Move
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import State
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


@dataclass(frozen=True)
class Choice:
    engine: str
    reason: str
    division: Division | None = None  # where the engine evaluates the likelihood

    def __str__(self) -> str:
        return f"Engine: {self.engine}. {self.reason}"


def _memory(order: Order) -> str:
    size = order.bytes / 2**20
    return f"{max(size, 0.1):,.1f} MiB" if size < 2**10 else f"{size / 2**10:,.0f} GiB"


def _exact(division: Division, why: str) -> Choice:
    order = division.order
    assert order
    return Choice("exact", f"{why}: {order}, {order.entries:,.0f} table entries, {_memory(order)} a thread.", division)


def _by_components(model: Model, forced: bool) -> Choice:
    division = divide(model.polynomial, forced)
    if not division.simulated:
        return _exact(division, "No outcome depends on another" if forced else "The likelihood is affordable")
    nodes = sum(len(piece.nodes) for piece in division.simulated)
    rest = f", and is exact for the other {model.polynomial.size - nodes:,}" * bool(division.exact)
    if forced:
        return Choice("tempered", f"It was asked for. The likelihood is simulated for {nodes:,} nodes{rest}.", division)
    return Choice(
        "tempered",
        f"Elimination would be slower than simulation in {counted(len(division.simulated), 'component')}, so the "
        f"likelihood is simulated for {nodes:,} nodes{rest}.",
        division,
    )


def choose_engine(model: Model, requested: str, instead: str = "`sampler.engine: auto`") -> Choice:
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
    if requested != "exact":
        return _by_components(model, forced=requested == "tempered")
    order = find_order(model.polynomial, limits.TABLE_ENTRIES)
    if order.fits:
        return _exact(undivided(model.polynomial, order), "It was asked for")
    raise InputError(
        f"The network is too wide for the exact likelihood: {order}, which needs {'' if order.whole else 'over '}"
        f"{_memory(order)} and {order.entries:.2g} table entries, past the limit of {limits.TABLE_ENTRIES:,}. "
        f"Use {instead}.",
        ("sampler", "engine"),
    )


def engine_of_config(model: Model, sampler: Settings) -> Choice:
    """Settings of the auxiliary chain ask for exchange, unless the likelihood is exact."""
    requested, options = sampler.get("engine", "auto"), Options.from_settings(sampler)
    choice, key = choose_engine(model, requested), "sweeps" if options.sweeps else "update"
    if choice.engine != "tempered" or not (options.sweeps or options.update != "gibbs"):
        return choice
    if requested == "tempered":
        raise InputError(
            f"`sampler.{key}` is for the auxiliary chain of the exchange engine, and the tempered engine has none. "
            "Remove it, or use `sampler.engine: exchange`.",
            ("sampler", key),
        )
    return Choice("exchange", f"The exact likelihood would be too slow, and `sampler.{key}` is set for this engine.")


def make_likelihood(model: Model, choice: Choice, workers: Workers) -> Likelihood:
    assert choice.division
    return Likelihood(model, choice.division, workers, mechanism_mode(model) if choice.division.simulated else None)


def _group_move(model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
    from alaam_cli.inference.posterior.hierarchy.exchange import GroupExchangeMove
    from alaam_cli.inference.posterior.hierarchy.moves import GroupMove, TemperedGroupMove

    def pooled() -> Move:
        division = choice.division
        engine = (
            "tempered" if division and division.forced else "auto" if choice.engine == "tempered" else choice.engine
        )
        return make_move(model.pooled, choose_engine(model.pooled, engine), options, workers)

    def guide() -> Move:
        return _group_move(model, choose_engine(model, "auto"), options, workers)

    if choice.engine == "exchange":
        return GroupExchangeMove(Simulation(model, workers, options.update), options.sweeps, guide)
    if choice.engine == "pseudo":
        return GroupMove(PseudoLikelihood(model), model, pooled, workers)
    likelihood = make_likelihood(model, choice, workers)
    return GroupMove(likelihood, model, pooled, workers) if likelihood.exact else TemperedGroupMove(likelihood, pooled)


def make_move(model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
    if model.hierarchy:
        return _group_move(model, choice, options, workers)
    if choice.engine == "gibbs":
        from alaam_cli.inference.posterior.lnam import LnamMove

        return LnamMove(model, workers)
    if choice.engine == "exchange":
        from alaam_cli.inference.posterior.exchange import ExchangeMove

        return ExchangeMove(Simulation(model, workers, options.update), options.sweeps)
    if choice.engine == "pseudo":
        return DirectMove(PseudoLikelihood(model), model.prior, lambda: pseudo_mode(model, model.term_prior))
    likelihood = make_likelihood(model, choice, workers)
    if likelihood.exact:
        return DirectMove(likelihood, model.prior, lambda: exact_mode(likelihood, model.term_prior))
    from alaam_cli.inference.posterior.tempered import TemperedMove

    return TemperedMove(likelihood)


def fallback(move: Move, state: State, stream: Stream) -> Choice | None:
    """Where `auto`'s simulated likelihood fails although plain chains mix, as with very many terms, exchange works."""
    if not state.verdict or state.verdict.passed or state.extended_at or not move.gives_way(state, stream):
        return None
    return exchange_after(state.verdict.cause)


def exchange_after(cause: str) -> Choice:
    return Choice("exchange", f"The simulated likelihood was tried first, but {cause}.")
