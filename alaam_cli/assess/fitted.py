"""A fitted model, as the assessments see it, and the rule for when two can be compared."""

from collections.abc import Sequence

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Dataset, digest
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.inference.likelihood.observed import Likelihood, Simulated
from alaam_cli.inference.posterior.engines import AUTO, Choice, Engine, choose_engine
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.model.assumptions.time import surely_modelled
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


@frozen
class Fitted:
    """A model with draws of its parameters, and what its engine learnt that later commands can use."""

    name: str
    model: Model
    posterior: Posterior
    engine: Engine
    effort: Effort  # of the auxiliary chain; no sweeps where the engine had none
    simulated: Simulated | None = None
    observed: Dataset | None = None  # the data with their gaps, if the model's are one of our own imputations
    share: float = 1  # of the usual effort that it deserves, as one of several whose results are averaged

    @property
    def as_read(self) -> Dataset:
        return self.observed or self.model.dataset

    @property
    def surely_modelled(self) -> Bools:
        """The nodes that are modelled whatever the gaps hold."""
        return surely_modelled(self.as_read, self.model.variables.modelled)

    @classmethod
    def unfitted(cls, model: Model, posterior: Posterior, engine: Engine = AUTO) -> "Fitted":
        """Makes one at parameters that no fit of this model gave."""
        return cls("", model, posterior, engine, Effort(0))

    def choice(self) -> Choice:
        """The engine for its true posterior."""
        unforced = self.engine.is_approximate or (self.simulated and not self.simulated.forced)
        return choose_engine(self.model, AUTO if unforced else self.engine)

    def likelihood(self, choice: Choice, workers: Workers) -> Likelihood:
        """Returns the likelihood, with what the fit simulated if that was for this choice."""
        likelihood = choice.likelihood(self.model, workers)
        reusable = self.simulated and not likelihood.exact and self.simulated.forced == likelihood.forced
        return likelihood.using(self.simulated) if self.simulated and reusable else likelihood


def require_alaam(fit: Fitted, command: str) -> None:
    if fit.model.kind != "alaam":
        raise InputError(
            f"`{command}` does not apply to {fit.name}, which is an LNAM. Compare it with an ALAAM by `alaam gof`."
        )


def _basis(fit: Fitted) -> dict[str, str]:
    parts = fit.as_read.digests()
    return {
        "nodes": parts["nodes"],
        "outcomes": parts["outcomes"],
        "ties": parts["ties"],
        "conditioning (the nodes held)": digest(fit.surely_modelled),
        "missingness models": fit.model.missingness.identity,
    }


def require_comparable(fits: Sequence[Fitted]) -> None:
    bases = [_basis(fit) for fit in fits]
    for fit, basis in zip(fits[1:], bases[1:], strict=True):
        for aspect, value in basis.items():
            if value != bases[0][aspect]:
                detail = f" ({bases[0][aspect]}, and {value})" if aspect.startswith("missing") else ""
                kind = f"data: their {aspect} differ" if aspect in ("nodes", "outcomes", "ties") else aspect
                raise InputError(
                    f"{fits[0].name} and {fit.name} have different {kind}{detail}, so their likelihoods are not of the "
                    "same thing and cannot be compared. Refit one to match, or assess each alone."
                )
