"""What the config's `sampler` section asks for, with its defaults."""

import math
from dataclasses import dataclass

from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inputs.config.settings import Settings

DEFAULT_ESS = 1000
_DEFAULT_UPDATE = "gibbs"


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the sampler."""

    goal: Goal
    chains: int = 4
    warmup: int | None = None
    thin: int | None = None
    sweeps: int | None = None
    update: str = _DEFAULT_UPDATE

    @classmethod
    def from_settings(cls, sampler: Settings) -> "Options":
        goal = Goal(None, sampler["draws"]) if "draws" in sampler else Goal(sampler.get("ess", DEFAULT_ESS), None)
        sweeps = None if sampler.get("sweeps", "auto") == "auto" else math.ceil(sampler["sweeps"])
        as_given = {key: sampler[key] for key in ("chains", "warmup", "thin", "update") if key in sampler}
        return cls(goal, sweeps=sweeps, **as_given)

    @property
    def auxiliary_key(self) -> str | None:
        """The first key that sets something of the exchange engine's auxiliary chain, if any does."""
        if self.sweeps:
            return "sweeps"
        return None if self.update == _DEFAULT_UPDATE else "update"
