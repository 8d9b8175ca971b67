"""Other data for a run's nodes: what `predict` is asked about."""

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen


@frozen
class Scenario:
    dataset: Dataset
    holds: Ints  # each cell's set outcome, or -1


@frozen
class Span:
    """The times that are simulated: the study's own from the `first` on, and then some `steps` past its last.

    A *replay* has a first time. A *forecast* has only steps. With neither, each time follows the observed one before.
    """

    first: int | None = None  # its place among the study's times
    steps: int = 0

    def __bool__(self) -> bool:
        return self.first is not None or bool(self.steps)

    @property
    def is_a_replay(self) -> bool:
        return self.first is not None
