"""One line of a descriptive table."""

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen


@frozen
class Measure:
    """Each array has an entry for each time. A value is NaN where there is nothing to measure."""

    name: str
    of: str  # the relation, outcome or column. The network itself has no name
    values: Floats
    counts: Floats | None = None  # of the people or ties that a mean or a share is taken over
    sds: Floats | None = None
    level: str = ""
    is_of_an_outcome: bool = False
    footnote: str = ""  # what it counts, where that depends on the study


class Times:
    """Counts and averages by time. A study at one time has just one."""

    def __init__(self, dataset: Dataset) -> None:
        panel = dataset.panel
        self.of_node: Ints = panel.time if panel else np.zeros(dataset.size, int)
        self.count = len(panel.times) if panel else 1

    def sums(self, nodes: Ints | Bools, values: np.ndarray | None = None) -> Floats:
        """Sums a value for each of these nodes, which may repeat; or counts them."""
        return np.bincount(self.of_node[nodes], values, self.count).astype(float)

    def mean(self, name: str, of: str, nodes: Ints, values: np.ndarray, level: str = "") -> Measure:
        counts = self.sums(nodes)
        return Measure(name, of, self.sums(nodes, values) / np.where(counts, counts, np.nan), counts, level=level)

    def mean_and_sd(self, name: str, of: str, nodes: Ints, values: np.ndarray) -> Measure:
        means = self.mean(name, of, nodes, values).values
        counts = self.sums(nodes)
        squares = self.sums(nodes, (values - means[self.of_node[nodes]]) ** 2)
        return Measure(name, of, means, counts, np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan)))
