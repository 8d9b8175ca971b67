"""Other data for a run's nodes: what `predict` is asked about."""

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen


@frozen
class Scenario:
    dataset: Dataset
    holds: Ints  # each cell's set outcome, or -1
