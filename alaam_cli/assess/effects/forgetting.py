"""How soon chains forget where they started, component by component. That decides how a change is simulated."""

from collections.abc import Sequence

import numpy as np

from alaam_cli._core import graphs
from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.effects.changes import Change
from alaam_cli.assess.meaning.conditionals import Conditionals
from alaam_cli.assess.predictive import Predictive
from alaam_cli.frozen import frozen
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model

QUICK = 16  # sweeps
_STOPS = (3, 4, 6, 8, 12, QUICK, 24, 32, 48, 64, 96, 128, 192, 256)
_FORGOTTEN = 0.002  # of the variance of a component's count, that may still be due to the start
_STALLED = 0.8  # of that variance at half the sweeps
_TRIAL_OUTCOMES = 2**21
_TRIAL_ROWS = (1, 32)


class Components:
    """The sets of modelled nodes that depend on each other, before a change or after it."""

    def __init__(self, model: Model, changes: Sequence[Change]) -> None:
        number = model.variables.of_node
        added = (number[links] for change in changes for side in change.sides for links in side.shift.links())
        links = np.concatenate([model.polynomial.links() // model.dataset.outcomes.width, *added])
        labels = graphs.components(
            model.variables.modelled.sum(), np.ascontiguousarray(links[links.min(axis=1) >= 0], np.int32)
        )
        _, self.of_node, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self._order = np.argsort(self.of_node, kind="stable")
        self._first = np.cumsum(sizes) - sizes

    def counts(self, outcomes: np.ndarray) -> Floats:
        """(row of outcomes, component): how many have the outcome."""
        return np.add.reduceat(outcomes.take(self._order, axis=1), self._first, axis=1, dtype=np.float32)

    def sums_by_person(self, values: np.ndarray) -> Floats:
        """Sums (row, node) values over each node's component."""
        return self.counts(values).take(self.of_node, axis=1)


@frozen
class Forgetting:
    sweeps: Floats  # by node: that its component takes to forget, or infinity if it was not seen to
    remembered: float  # the share of all components' variance that is still due to the start after QUICK sweeps


def measure_forgetting(
    conditionals: Conditionals, predictive: Predictive, components: Components, patient: Ints, stream: Stream
) -> Forgetting:
    """Chains at one theta start from different outcomes and share their random numbers, so only memory parts them.

    They run for QUICK sweeps at most, or for longer while they are closing in at any of the `patient` nodes.
    """
    count = int(np.clip(_TRIAL_OUTCOMES / LANES / len(components.of_node), *_TRIAL_ROWS))
    rows = spread_rows(len(conditionals.posterior.points), count).repeat(LANES)
    thetas = conditionals.thetas(rows)
    state = pack(predictive.draw(rows, stream.child("start")))

    def variances() -> Floats:
        return components.counts(unpack(state)).reshape(count, LANES, -1).var(axis=1, dtype=float).sum(axis=0)

    left = {0: variances()}
    needed = np.full(len(left[0]), np.inf)
    awaited = np.unique(components.of_node[patient])
    for sweeps in _STOPS:
        conditionals.simulator.run(thetas, state, Effort(sweeps - max(left)), stream.child(sweeps), together=LANES)
        left[sweeps] = variances()
        needed[np.isinf(needed) & (left[sweeps] <= _FORGOTTEN * left[0])] = sweeps
        if sweeps >= 2 * QUICK:
            awaited = awaited[left[sweeps][awaited] < _STALLED * left[sweeps // 2][awaited]]
        if np.isfinite(needed if sweeps < QUICK else needed[awaited]).all():
            break
    remembered = left[min(max(left), QUICK)].sum() / max(left[0].sum(), 1e-300)
    return Forgetting(needed[components.of_node], float(remembered))
