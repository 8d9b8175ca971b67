"""The interface between the sampling loop and an engine. A move starts some lanes, advances them, and checks them."""

from abc import ABC, abstractmethod

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream

INDEPENDENT_STEP = 1 / control.Proposal.JITTER[0]  # so long that every proposal is an independent one


@frozen
class Block:
    """The draws of one call to `Move.advance`."""

    lanes: Lanes  # where they ended
    draws: Floats  # (chain, draw, lane, parameter)
    imputations: np.ndarray  # (chain, draw, lane, missing node)
    acceptance: float
    deviations: Floats | None = None  # (chain, draw, lane, deviation)


class Move(ABC):
    """An MCMC update of the parameters.

    One that rests on simulation can be wrong in a way that R-hat cannot see. It also checks itself, and may then make
    a greater effort, or give way to another engine. The defaults are for a move that needs none of that.
    """

    first_round: int  # iterations of the warm-up's first round; about the autocorrelation time to expect
    start_share = 0.05  # of the work that is left, for the report of progress
    sampling_share = 0.65  # likewise
    can_increase_effort = False  # after a failed check
    checks_early = True  # whether a check is worth making before the warm-up has settled

    @abstractmethod
    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        """Finds roughly where the posterior is, and scatters the lanes there."""

    @abstractmethod
    def cost(self, tuning: Tuning) -> float:
        """Roughly the nanoseconds for one iteration of one lane."""

    @abstractmethod
    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        """Makes this many draws in each lane, `tuning.thin` iterations apart."""

    def steps(self, tuning: Tuning) -> int:
        """The evaluations in one iteration. The patience of a run is counted in them."""
        return 1

    def target_acceptance(self, tuning: Tuning) -> float:
        """The acceptance rate at which its step is best."""
        return control.Proposal.ACCEPTANCE

    def unbounded(self, points: Floats) -> Floats:
        """The parameters, in the coordinates of its proposal."""
        return points

    def retune(self, state: State) -> State:
        """Between two rounds of the warm-up, updates whatever it tunes beside the proposal."""
        return state

    def switch_proposal(self, state: State) -> State | None:
        """Turns to another kind of step, if a round of the warm-up calls for one. Otherwise it returns None."""
        return None

    def update_errors(self, state: State, stream: Stream) -> State:
        """Before a round of sampling is judged, brings `errors` up to date. It may ask for a longer round."""
        return state

    def check(self, state: State, stream: Stream) -> State:
        """Adds a verdict on its simulations, at the state's draws."""
        return state

    def increase_effort(self, state: State, stream: Stream) -> State | None:
        """Simulates more, to answer the verdict. It returns None where there is no need or no way."""
        return None

    def is_misled(self, state: State) -> bool:
        """Whether its simulations are leading the warm-up astray, so that they should be checked at once."""
        return False

    def early_fallback_cause(self, state: State, stream: Stream) -> str | None:
        """Why the fallback engine would do better, if a round of the warm-up has shown that."""
        return None

    def should_fall_back(self, state: State, stream: Stream) -> bool:
        """Whether the fallback engine would do better, now that the final check has failed."""
        return False

    def is_outrun(self, state: State, stream: Stream) -> bool:
        """Whether the fallback engine would be quicker than the greater effort that this one now needs."""
        return False

    def fails_its_trial(self, state: State, stream: Stream) -> bool:
        """Whether this move, which was taken for its speed, has met a difficulty that the other engine is made for."""
        return False

    def why_slow(self, state: State | None) -> str | None:
        """The reason to expect a long fit, if there is one. Without a state, it is judged by the model's size."""
        return None

    def complaints(self, state: State) -> list[str]:
        """Its reasons not to trust a finished run."""
        return []

    def notes(self, state: State) -> list[str]:
        """What it has to say of a finished run."""
        return []


def scatter(proposal: Gaussian, chains: int, stream: Stream) -> Floats:
    """(chain, lane, parameter) starting points."""
    return proposal.colour(stream.generator().standard_normal((chains, LANES, proposal.size)))


def proposal_noise(
    tuning: Tuning, shape: tuple[int, ...], generator: np.random.Generator
) -> tuple[Floats, Floats, Floats, Floats]:
    """The random numbers of Crank-Nicolson steps: normals, chi-squares, step lengths and log uniforms."""
    size = tuning.proposal.size
    return (
        generator.standard_normal((*shape, size)),
        generator.chisquare(tuning.proposal.freedom + size, shape),
        np.minimum(tuning.step * generator.uniform(*control.Proposal.JITTER, shape), 1),
        -generator.standard_exponential(shape),
    )
