"""The engines: what each can do, when it is chosen, and which move it makes.

Other code asks an engine what it can do, and never what it is called. An engine imports its move only when it is
used, since start-up is most of a small fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

from alaam_cli import limits
from alaam_cli.errors import InputError, counted
from alaam_cli.frozen import frozen
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.division import Division, divide, undivided
from alaam_cli.inference.likelihood.exact import Order, find_order
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.likelihood.pseudo import APPROXIMATION, PseudoLikelihood
from alaam_cli.inference.posterior.direct import DirectMove
from alaam_cli.inference.posterior.modes import exact_mode, mechanism_mode, pseudo_mode
from alaam_cli.inference.posterior.move import Move
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.ridge import first_proposal
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.notes import Note, detail
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.workers import Workers

_ASKED = "It was asked for"
_KEY = ("sampler", "engine")


@frozen
class Choice:
    """The engine for one model, and why."""

    engine: "Engine"
    reason: str
    division: Division | None = None  # if the engine evaluates the likelihood

    @property
    def notes(self) -> list[Note]:
        return [
            Note(f"Engine: {self.engine.name}. {self.engine.in_plain_words}"),
            detail(self.reason),
            *self.engine.warnings,
        ]

    def likelihood(self, model: Model, workers: Workers) -> Likelihood:
        """Returns the likelihood, for an engine that evaluates it."""
        assert self.division
        return Likelihood(model, self.division, workers, mechanism_mode(model) if self.division.simulated else None)

    def move(self, model: Model, options: Options, workers: Workers) -> Move:
        make = self.engine.group_move if model.hierarchy else self.engine.move
        return make(model, self, options, workers)


class Engine(ABC):
    """A way to sample the posterior."""

    name: str  # in a config and in a run file
    in_plain_words = "The likelihood is replaced by an approximation."
    is_exact = False  # it computes the likelihood without error
    is_approximate = False  # its posterior is not the model's
    simulates_psi = False  # once, for all of the posterior
    has_auxiliary_chain = False  # it simulates outcomes at every step, and never has the likelihood's value
    imputes_gaps = False  # its draws are from the whole posterior, and not from that of one imputation
    warnings: tuple[Note, ...] = ()  # that go with all of its results

    @property
    def simulates(self) -> bool:
        return self.simulates_psi or self.has_auxiliary_chain

    @abstractmethod
    def choose(self, model: Model, instead: str) -> Choice:
        """Takes up a request for this engine, or refuses it. A refusal offers what `instead` says."""

    @abstractmethod
    def move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move: ...

    def group_move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        """Returns the move for a model whose terms vary between groups."""
        raise NotImplementedError(f"{self.name} has no move for groups")


def _pooled_move(model: Model, engine: Engine, options: Options, workers: Workers) -> Callable[[], Move]:
    """Makes the move for the same model without groups, whose start is a first guess for the model with them."""
    return lambda: choose_engine(model.pooled, engine).move(model.pooled, options, workers)


def _memory(order: Order) -> str:
    mebibytes = order.bytes / 2**20
    return f"{max(mebibytes, 0.1):,.1f} MiB" if mebibytes < 2**10 else f"{mebibytes / 2**10:,.0f} GiB"


def _exact_choice(division: Division, why: str) -> Choice:
    order = division.order
    assert order
    return Choice(EXACT, f"{why}: {order}, {order.entries:,.0f} table entries, {_memory(order)} a thread.", division)


def _simulated_nodes(model: Model, division: Division) -> str:
    nodes = sum(len(piece.nodes) for piece in division.simulated)
    text = f"likelihood is simulated for {nodes:,} nodes"
    if division.exact:
        text += f", and is exact for the other {model.polynomial.size - nodes:,}"
    return text


class Exact(Engine):
    """Sums psi by variable elimination."""

    name = "exact"
    in_plain_words = "The likelihood is computed exactly."
    is_exact = True

    def choose(self, model: Model, instead: str) -> Choice:
        order = find_order(model.polynomial, limits.TABLE_ENTRIES)
        if order.fits:
            return _exact_choice(undivided(model.polynomial, order), _ASKED)
        memory = _memory(order) if order.whole else f"over {_memory(order)}"
        raise InputError(
            f"The network is too wide for the exact likelihood: {order}, which needs {memory} and "
            f"{order.entries:.2g} table entries, past the limit of {limits.TABLE_ENTRIES:,}. Use {instead}.",
            _KEY,
        )

    def move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        likelihood = choice.likelihood(model, workers)

        def start(climbed: Likelihood) -> tuple[Likelihood, Gaussian]:
            return climbed, exact_mode(climbed, model.term_prior)

        return DirectMove(likelihood, model.prior, lambda: first_proposal(likelihood, start, Stream(0))[1])

    def group_move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.hierarchy.moves import GroupMove

        assert choice.division
        pooled = _pooled_move(model, TEMPERED if choice.division.forced else self, options, workers)
        return GroupMove(choice.likelihood(model, workers), model, pooled, workers)


class Tempered(Engine):
    """Simulates psi. Asked for by name, it does so for every component."""

    name = "tempered"
    in_plain_words = "The likelihood is estimated by simulation, and its error is checked."
    simulates_psi = True

    def choose(self, model: Model, instead: str) -> Choice:
        division = divide(model.polynomial, forced=True)
        if not division.simulated:
            return _exact_choice(division, "No outcome depends on another")
        return Choice(TEMPERED, f"{_ASKED}. The {_simulated_nodes(model, division)}.", division)

    def move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.tempered import TemperedMove

        return TemperedMove(choice.likelihood(model, workers))

    def group_move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.hierarchy.moves import TemperedGroupMove

        assert choice.division
        pooled = _pooled_move(model, self if choice.division.forced else AUTO, options, workers)
        return TemperedGroupMove(choice.likelihood(model, workers), pooled)


class Auto(Tempered):
    """A request for the exact engine where that is quick, and otherwise for the tempered one."""

    name = "auto"

    def choose(self, model: Model, instead: str) -> Choice:
        division = divide(model.polynomial)
        if not division.simulated:
            return _exact_choice(division, "The likelihood is affordable")
        components = counted(len(division.simulated), "component")
        reason = (
            f"Elimination would be slower than simulation in {components}, so the {_simulated_nodes(model, division)}."
        )
        return Choice(TEMPERED, reason, division)


class Joint(Auto):
    """Updates the gaps and the parameters in turn. `auto` takes it for a study with gaps, and no config names it."""

    name = "joint"
    in_plain_words = "The gaps and the parameters are drawn in turn, and the error is checked."
    imputes_gaps = True


class Exchange(Engine):
    """The paper's algorithm."""

    name = "exchange"
    in_plain_words = "The model is simulated at each step, and the error is checked."
    has_auxiliary_chain = True

    def choose(self, model: Model, instead: str) -> Choice:
        return Choice(self, f"{_ASKED}.")

    def move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.exchange import ExchangeMove

        return ExchangeMove(Simulation(model, workers, options.update), options.sweeps)

    def group_move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.hierarchy.exchange import GroupExchangeMove

        def guide() -> Move:
            return choose_engine(model, AUTO).move(model, options, workers)

        return GroupExchangeMove(Simulation(model, workers, options.update), options.sweeps, guide)


class Pseudo(Engine):
    """Takes the pseudo-likelihood for the likelihood."""

    name = "pseudo"
    is_approximate = True
    warnings = (APPROXIMATION,)

    def choose(self, model: Model, instead: str) -> Choice:
        if model.missingness.identity != "mar":
            raise InputError(
                "The pseudo engine can only take outcomes to be missing at random. Use another `sampler.engine`.", _KEY
            )
        return Choice(self, f"{_ASKED}, and is an approximation.")

    def move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        return DirectMove(PseudoLikelihood(model), model.prior, lambda: pseudo_mode(model, model.term_prior))

    def group_move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.hierarchy.moves import GroupMove

        return GroupMove(PseudoLikelihood(model), model, _pooled_move(model, self, options, workers), workers)


class LatentGibbs(Engine):
    """The only engine for an LNAM, and for nothing else."""

    name = "gibbs"

    def choose(self, model: Model, instead: str) -> Choice:
        return Choice(self, "An LNAM is sampled through its latent normal variables.")

    def move(self, model: Model, choice: Choice, options: Options, workers: Workers) -> Move:
        from alaam_cli.inference.posterior.lnam import LnamMove

        return LnamMove(model, workers)


AUTO = Auto()
EXACT = Exact()
TEMPERED = Tempered()
EXCHANGE = Exchange()
JOINT = Joint()
PSEUDO = Pseudo()
LATENT_GIBBS = LatentGibbs()
ENGINES = {engine.name: engine for engine in (AUTO, EXACT, TEMPERED, EXCHANGE, JOINT, PSEUDO, LATENT_GIBBS)}


def choose_engine(model: Model, requested: Engine, instead: str = "`sampler.engine: auto`") -> Choice:
    return (LATENT_GIBBS if model.kind == "lnam" else requested).choose(model, instead)


def requested_engine(sampler: SamplerSpec) -> Engine:
    return ENGINES[sampler.engine]


def engine_of_config(model: Model, sampler: SamplerSpec, earlier: Engine | None = None) -> Choice:
    """Chooses as the config asks, or else keeps the engine of an `earlier` run that is being continued.

    Settings of the auxiliary chain ask for exchange, unless the likelihood is exact.
    """
    # Only the config says whether a tempered run was forced.
    requested = earlier if earlier and not earlier.simulates_psi else requested_engine(sampler)
    choice = choose_engine(model, requested)
    key = next(iter(sampler.changed("sweeps", "update")), None)
    if not (key and choice.engine.simulates_psi):
        return choice
    if requested is not AUTO:
        raise InputError(
            f"`sampler.{key}` is for the auxiliary chain of the exchange engine, and the tempered engine has none. "
            "Remove it, or use `sampler.engine: exchange`.",
            ("sampler", key),
        )
    return Choice(EXCHANGE, f"The exact likelihood would be too slow, and `sampler.{key}` is set for this engine.")


def fallback(cause: str) -> Choice:
    """The engine that takes over where `auto`'s simulated likelihood fails although plain chains mix."""
    return Choice(EXCHANGE, f"The simulated likelihood was tried first, but {cause}.")


def on_trial() -> Choice:
    """The engine that `auto` turns to for its speed."""
    return Choice(EXCHANGE, "The likelihood is too slow to compute, and this engine is the quickest for this model.")
