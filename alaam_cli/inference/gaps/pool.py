"""Outcomes simulated from the model, which give the ratio of psis between two completions of the data."""

import numpy as np

from alaam_cli._core.graphs import components
from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference import control
from alaam_cli.inference.gaps.completion import Completion
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.simulation.coalescence import plain_coalescence
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


def clusters(model: Model, reaches: list[Ints]) -> Ints:
    """A label for each reach. Those with different labels lie in components that do not depend on each other."""
    size = model.dataset.size
    # Each reach is one more node of the graph.
    links = [np.column_stack([np.full(len(nodes), size + place), nodes]) for place, nodes in enumerate(reaches)]
    ties = np.concatenate([model.variables.nodes[model.polynomial.links()], *links]).astype(np.int32)
    return components(size + len(reaches), ties)[size:]


class Pool:
    """Its states are weighted as values are accepted, and simulated again once the weights are uneven."""

    def __init__(self, model: Model, completion: Completion, stream: Stream, workers: Workers) -> None:
        self._modelled, self._stream, self._workers = model.variables.modelled, stream, workers
        self._scan: Ints | None = None
        self._renewals = 0
        self._weights = dict[int, Floats]()  # by cluster, and summing to 1
        outcome = completion.outcome[self._modelled]
        self._states = np.tile(in_every_lane(outcome), (control.Gaps.POOL // LANES, 1))
        simulator, most = self._simulator(completion), control.Gaps.MOST_SWEEPS
        # None, where chains do not forget their start
        self._sweeps = plain_coalescence(simulator, np.ones((1, 1)), outcome, stream.child("trial"), most)
        self.is_sound = True
        self._run(simulator)

    def _simulator(self, completion: Completion) -> Simulator:
        energy = completion.energy().condition(self._modelled, completion.outcome)
        simulator = Simulator(energy, self._workers, scan=self._scan)
        self._scan = simulator.scan
        return simulator

    def _run(self, simulator: Simulator) -> None:
        """By chains if they mix, and else by elimination if that fits."""
        points, stream = np.ones((control.Gaps.POOL, 1)), self._stream.child(self._renewals)
        self._renewals += 1
        self._weights.clear()
        if self._sweeps is None:
            order = find_order(simulator.polynomial, control.Gaps.MOST_ENTRIES)
            if order.fits:
                self._states = pack(Eliminator(simulator.polynomial, order, self._workers).draw(points, stream))
                return
            self.is_sound = False
        simulator.run(points, self._states, Effort(self._sweeps or control.Gaps.MOST_SWEEPS), stream)

    def renew(self, completion: Completion) -> None:
        self._run(self._simulator(completion))

    def masks(self, completion: Completion) -> np.ndarray:
        """Of all nodes. The first row has the data's outcomes, and the others the pool's."""
        masks = np.tile(in_every_lane(completion.outcome), (1 + len(self._states), 1))
        masks[1:, self._modelled] = self._states
        return masks

    def serves(self, cluster: int) -> bool:
        weights = self._weights.get(cluster)
        return weights is None or 1 / float(weights @ weights) >= control.Gaps.LEAST_EFFECTIVE

    def ratio(self, cluster: int, gains: Floats) -> tuple[float, Floats]:
        """If each state's theta . z gained so much: the rise in psi, and the states' new weights."""
        highest = gains.max()
        weights = np.exp(gains - highest) * self._weights.get(cluster, 1 / len(gains)) + np.finfo(float).tiny
        total = weights.sum()
        return float(highest + np.log(total)), weights / total

    def accept(self, cluster: int, weights: Floats) -> None:
        self._weights[cluster] = weights
