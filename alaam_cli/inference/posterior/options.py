"""What one sampler is asked for."""

from alaam_cli.frozen import frozen
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.spec.sampler import SamplerSpec


@frozen
class Options:
    """A sampler's goal and its settings. None leaves a choice to the sampler."""

    goal: Goal
    chains: int = SamplerSpec.chains
    warmup: int | None = None
    thin: int | None = None
    sweeps: int | None = None
    update: str = SamplerSpec.update

    @classmethod
    def of(cls, sampler: SamplerSpec) -> "Options":
        goal = Goal(None, sampler.draws) if sampler.draws else Goal(sampler.ess, None)
        return cls(goal, sampler.chains, sampler.warmup, sampler.thin, sampler.whole_sweeps, sampler.update)
