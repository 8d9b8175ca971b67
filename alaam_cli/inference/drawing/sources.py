"""The methods of drawing outcomes. `sampler.py` chooses between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.inference import control
from alaam_cli.inference.drawing.target import Target
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import pack, unpack
from alaam_cli.inference.streams import Stream

PERFECT = "perfect draws"
TEMPERED = "chains from tempered states"
UNSOUND = (
    "The outcomes could not be simulated well enough: contagion is so strong that whole groups switch together. Try "
    "contagion that saturates, such as `log_contagion`; or a covariate that explains why groups share the outcome."
)


class Source(ABC):
    """A method of drawing outcomes. It begins a state, which is a draw after `sweeps` Gibbs sweeps."""

    method: str  # its name, for a note
    problems: Sequence[str]  # the reasons not to trust its draws
    cost: float  # roughly the nanoseconds of a draw, if many share their parameters
    sweeps: int
    shared_sweeps: int  # that bring it close to a baseline on the same random numbers

    @abstractmethod
    def begin(self, target: Target, thetas: Floats, state: np.ndarray, stream: Stream) -> np.ndarray:
        """Returns a new state for these parameters. It keeps from `state` whatever it need not draw."""


class PlainChains(Source):
    """Gibbs sweeps alone, as many as it takes to forget any start."""

    def __init__(self, simulator: Simulator, sweeps: int, is_sound: bool = True) -> None:
        self.method = f"chains of {Effort(sweeps)}"
        self.problems = () if is_sound else (UNSOUND,)
        self.cost = simulator.cost(Effort(sweeps))
        self.sweeps = sweeps
        self.shared_sweeps = sweeps

    def begin(self, target: Target, thetas: Floats, state: np.ndarray, stream: Stream) -> np.ndarray:
        return state.copy()


class Direct(Source):
    """A method that needs no start, such as elimination."""

    sweeps = 0
    shared_sweeps = control.Coalescence.QUICK_SWEEPS

    def __init__(
        self,
        draw: Callable[[Floats, Stream], np.ndarray],
        method: str = PERFECT,
        problems: Sequence[str] = (),
        cost: float = 0,
    ) -> None:
        """`draw` gives a row of the variables that are not held, for each row of parameters."""
        self.draw = draw
        self.method = method
        self.problems = problems
        self.cost = cost

    def begin(self, target: Target, thetas: Floats, state: np.ndarray, stream: Stream) -> np.ndarray:
        fresh = self.draw(thetas, stream)
        if target.drawn.all():
            return pack(fresh)
        outcomes = unpack(state)
        outcomes[:, target.drawn] = fresh[:, target.drawn[~target.held]]
        return pack(outcomes)


class PartlyDirect(Source):
    """A direct method for a few slow components, and plain chains for the rest."""

    def __init__(self, chains: PlainChains, direct: Direct, is_direct: Bools) -> None:
        self._direct = direct
        self._is_direct = is_direct
        self.method = f"{chains.method}, in part from tempered states"
        self.problems = direct.problems
        self.cost = chains.cost + direct.cost
        self.sweeps = chains.sweeps
        self.shared_sweeps = chains.sweeps

    def begin(self, target: Target, thetas: Floats, state: np.ndarray, stream: Stream) -> np.ndarray:
        state = state.copy()
        state[:, self._is_direct] = pack(self._direct.draw(thetas, stream))
        return state
