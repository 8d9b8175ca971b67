"""What the driver of simulated effects asks of a kind of outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.meaning.conditionals import Design
from alaam_cli.assess.predictive import Predictive
from alaam_cli.inference.streams import Stream

Places = Sequence[int]  # among the changes


class Following(IntEnum):
    """Which changes are followed by chains. The rest are reweighted."""

    QUICK = 0  # those that spread, where chains soon forget; and large ones, where they forget at all
    PATIENT = 1  # all, where chains forget at all
    JUMPING = 2  # all, by chains that jump between phases


class Estimator(ABC):
    """Estimates the effects of changes from outcomes that are simulated at some posterior draws."""

    predictive: Predictive
    usual_draws: int  # outcome vectors in a first round, unless the user says how many
    fewest_rows: int = 0  # of the posterior, in a round
    chain_error: float = 0  # that chains leave in a derivative, as a share of it
    precise: float  # the severity at which no more effort is spent. An effect fails above 1

    @abstractmethod
    def design(self, draws: int) -> Design:
        """Returns the design of a first round with about this many outcome vectors."""

    @abstractmethod
    def batches(self) -> dict[int, Places]:
        """Returns the sets of changes that should share their simulated outcomes, by the number of their stream."""

    @abstractmethod
    def choose(self, places: Places, following: Following, lengthening: int) -> None:
        """Decides which nodes' changes are followed. Chains run `lengthening` times the sweeps they seem to need."""

    @abstractmethod
    def reweights(self, places: Places) -> bool:
        """Says whether any node's change is estimated by weights."""

    @abstractmethod
    def wider_following(self, places: Places, following: Following, weights_are_hopeless: bool) -> Following | None:
        """Returns the next wider way to simulate, if it would replace some nodes' weights by chains."""

    @abstractmethod
    def chain_cost(self, places: Places) -> float:
        """Returns the nanoseconds to run every followed node, for both halves of one posterior draw."""

    @abstractmethod
    def outcome_cost(self, places: Places) -> float:
        """Returns the nanoseconds to simulate one outcome vector, and to weigh it."""

    @abstractmethod
    def estimates(self, places: Places, rows: Ints, each: int, runs: float, stream: Stream) -> list[Floats]:
        """Returns each change's estimates, by (quantity, row, half or both, fold, reading).

        They are from `each` outcomes at each row, and `runs` of each followed node's chains in each half.
        """
