"""The section of a config that says how the posterior is sampled."""

import math

from alaam_cli.frozen import frozen
from alaam_cli.spec.section import Section

AUTO = "auto"


@frozen(kw_only=True)
class SamplerSpec(Section):
    """The section `sampler`. None leaves a choice to the sampler."""

    engine: str = AUTO
    ess: int = 1000
    draws: int | None = None  # a chain, in place of `ess`
    chains: int = 4
    warmup: int | None = None
    thin: int | None = None
    sweeps: str | float = AUTO
    update: str = "gibbs"
    seed: int | None = None
    max_time: float = math.inf  # seconds
    checkpoint: float | None = None  # seconds

    @property
    def whole_sweeps(self) -> int | None:
        return None if isinstance(self.sweeps, str) else math.ceil(self.sweeps)
