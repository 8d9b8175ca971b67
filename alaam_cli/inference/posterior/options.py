"""What the config asks of the sampler."""

import math
from dataclasses import dataclass

from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inputs.config.settings import Settings

DEFAULT_ESS = 1000


@dataclass(frozen=True)
class Options:
    goal: Goal
    chains: int = 4
    warmup: int | None = None
    thin: int | None = None
    sweeps: int | None = None
    update: str = "gibbs"

    @classmethod
    def from_settings(cls, sampler: Settings) -> "Options":
        goal = Goal(None, sampler["draws"]) if "draws" in sampler else Goal(sampler.get("ess", DEFAULT_ESS), None)
        sweeps = None if sampler.get("sweeps", "auto") == "auto" else math.ceil(sampler["sweeps"])
        return cls(
            goal,
            sweeps=sweeps,
            **{key: sampler[key] for key in ("chains", "warmup", "thin", "update") if key in sampler},
        )
