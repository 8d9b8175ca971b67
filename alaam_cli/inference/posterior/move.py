"""What the sampling loop asks of an engine: start some lanes, advance them, and check them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream

_ACCEPTANCE = 0.33
STEP_JITTER = (0.6, 1.2)  # shorter steps now and then get a lane out of a narrow corner


@dataclass(frozen=True)
class Block:
    lanes: Lanes
    draws: Floats  # chain, draw, lane, parameter
    imputations: np.ndarray  # chain, draw, lane, missing node
    acceptance: float
    deviations: Floats | None = None  # chain, draw, lane, deviation


class Move(ABC):
    """One that can be wrong in a way that R-hat cannot see also checks itself, and may then try harder."""

    first_round: int  # iterations; about the autocorrelation time to expect
    start_part, sampling_part = 0.05, 0.65  # of the work that is left, for the report of progress
    tunes_itself = False  # whether a failed check can lead to `improved`
    checks_early = True  # whether a check is worth making before the warm-up has settled

    @abstractmethod
    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]: ...

    @abstractmethod
    def cost(self, tuning: Tuning) -> float:
        """Roughly the nanoseconds for one iteration of one lane."""

    @abstractmethod
    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block: ...

    def steps(self, tuning: Tuning) -> int:
        """In one iteration. The patience of a run is counted in them."""
        return 1

    def acceptance(self, tuning: Tuning) -> float:
        """The share of moves taken at which its step is best."""
        return _ACCEPTANCE

    def unbounded(self, points: Floats) -> Floats:
        """In the coordinates of its proposal."""
        return points

    def reshaped(self, state: State) -> State:
        """After a round of the warm-up, with whatever it tunes beside the proposal."""
        return state

    def adapted(self, state: State) -> State | None:
        """With another kind of step, if a round of the warm-up calls for one."""
        return None

    def reviewed(self, state: State, stream: Stream) -> State:
        """Before a round of sampling is judged: with `errors` up to date, and ready for a goal that has been raised."""
        return state

    def checked(self, state: State, stream: Stream) -> State:
        """With a verdict on the draws that it holds."""
        return state

    def improved(self, state: State, stream: Stream) -> State | None:
        """Tuned to answer the verdict, or None where there is no need or no way."""
        return None

    def gives_way_early(self, state: State, stream: Stream) -> str | None:
        """Why exchange would do better, where a round of the warm-up has shown that."""
        return None

    def gives_way(self, state: State, stream: Stream) -> bool:
        """Whether, its check having failed, exchange would do better."""
        return False

    def complaints(self, state: State) -> list[str]:
        return []

    def notes(self, state: State) -> list[str]:
        """On a finished run."""
        return []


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
