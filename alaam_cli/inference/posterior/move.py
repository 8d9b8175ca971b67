"""What the sampling loop asks of an engine: start some lanes, and advance them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream

STEP_JITTER = (0.6, 1.2)  # shorter steps now and then get a lane out of a narrow corner


@dataclass(frozen=True)
class Tuning:
    """The proposal is a Crank-Nicolson step that leaves the t distribution of `proposal` invariant.

    Only the posterior's departure from that t can then reject it, and a step of 1 is an independence sampler.
    """

    proposal: Gaussian
    step: float
    effort: Effort
    thin: int = 1


@dataclass(frozen=True)
class Lanes:
    positions: Floats  # chain, lane, parameter
    hidden: np.ndarray  # by chain: whatever else the engine needs to go on


@dataclass(frozen=True)
class Block:
    lanes: Lanes
    draws: Floats  # chain, draw, lane, parameter
    imputations: np.ndarray  # chain, draw, lane, missing node
    acceptance: float


class Kernel(Protocol):
    first_round: int  # iterations; about the autocorrelation time to expect

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]: ...

    def cost(self, tuning: Tuning) -> float:
        """Roughly the nanoseconds for one iteration of one lane."""

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block: ...


def scatter(proposal: Gaussian, chains: int, stream: Stream) -> Floats:
    return proposal.colour(stream.generator().standard_normal((chains, LANES, proposal.size)))


def proposal_noise(
    tuning: Tuning, shape: tuple[int, ...], generator: np.random.Generator
) -> tuple[Floats, Floats, Floats, Floats]:
    """Normals, chi-squares, steps and log uniforms."""
    size = tuning.proposal.size
    return (
        generator.standard_normal((*shape, size)),
        generator.chisquare(tuning.proposal.freedom + size, shape),
        np.minimum(tuning.step * generator.uniform(*STEP_JITTER, shape), 1),
        -generator.standard_exponential(shape),
    )
