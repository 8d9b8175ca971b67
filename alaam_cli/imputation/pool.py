"""Outcomes simulated from the model, which give the ratio of psis between two completions of the data."""

import numpy as np

from alaam_cli._core.graphs import components
from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.imputation.completion import Completion
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sampler import OutcomeSampler, side_by_side
from alaam_cli.inference.drawing.target import Target
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack, unpack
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


class OutcomePool:
    """Simulated outcomes, which are weighted as values are accepted, and simulated again once the weights are uneven.

    Who is still able to adopt may depend on the gaps. A node that is not has a *spare* outcome in each state, drawn
    by itself. So all completions have the same variables, and the ratio of two psis is still a mean of weights.
    """

    def __init__(self, model: Model, completion: Completion, stream: Stream, workers: Workers) -> None:
        """The model has every node that any completion may model."""
        self._may_be_modelled = model.variables.free
        self._stream = stream
        self._workers = workers
        self._spare_chance = float(np.mean(model.prevalence))
        self._scan: Ints | None = None
        self.renewals = 0
        self._weights = dict[int, Floats]()  # by cluster, and summing to 1
        self._states = np.tile(in_every_lane(completion.outcome), (control.Gaps.POOL // LANES, 1))
        self.is_sound = True
        self.renew(completion)

    def _modelled(self, completion: Completion) -> Bools:
        """Says of each cell whether this completion models it."""
        panel = completion.dataset.panel
        return self._may_be_modelled & panel.modelled if panel and panel.irreversible else self._may_be_modelled

    def _sampler(self, completion: Completion, stream: Stream) -> OutcomeSampler:
        modelled = self._modelled(completion)
        energy = completion.energy().condition(modelled, completion.outcome)
        target = Target.of_energy(energy, completion.outcome[modelled])
        has_scan = self._scan is not None and len(self._scan) == energy.size
        sampler = OutcomeSampler(
            target, control.Gaps.POOL, stream, self._workers, scan=self._scan if has_scan else None
        )
        self._scan = sampler.simulator.scan
        return sampler

    def renew(self, completion: Completion) -> None:
        """Draws the states again, for this completion."""
        stream = self._stream.child(self.renewals)
        self.renewals += 1
        self._weights.clear()
        modelled = self._modelled(completion)
        sampler = self._sampler(completion, stream.child("trial"))
        self.is_sound &= not sampler.source.problems
        last = self._states.compress(modelled, axis=1)
        (self._states[:, modelled],) = side_by_side([sampler], np.ones((control.Gaps.POOL, 1)), stream, last)
        if (spare := self._may_be_modelled & ~modelled).any():
            uniform = stream.child("spare").generator().random((control.Gaps.POOL, spare.sum()))
            self._states[:, spare] = pack(uniform < self._spare_chance)

    def masks(self, completion: Completion) -> np.ndarray:
        """Returns bit masks of all nodes' outcomes.

        The first row has the data's outcomes, and the others the pool's.
        """
        data = in_every_lane(completion.outcome)
        return np.vstack([data, np.where(self._modelled(completion), self._states, data)])

    def spare_gains(self, current: Completion, proposed: Completion, owners: Ints, count: int) -> Floats | None:
        """(state, owner): the log probability of the outcomes that become spare, less those that cease to be."""
        change = 1 * self._modelled(current) - self._modelled(proposed)
        if not len(nodes := np.flatnonzero(change)):
            return None
        log_chances = np.log([1 - self._spare_chance, self._spare_chance])[unpack(self._states[:, nodes])]
        return (log_chances * change[nodes]) @ (owners[nodes, None] == np.arange(count))

    def serves(self, cluster: int) -> bool:
        weights = self._weights.get(cluster)
        return weights is None or 1 / float(weights @ weights) >= control.Gaps.LEAST_EFFECTIVE

    def ratio(self, cluster: int, gains: Floats) -> tuple[float, Floats]:
        """Returns the rise in psi and the states' new weights, if each state's theta . z gained so much."""
        highest = gains.max()
        weights = np.exp(gains - highest) * self._weights.get(cluster, 1 / len(gains)) + np.finfo(float).tiny
        total = weights.sum()
        return float(highest + np.log(total)), weights / total

    def accept(self, cluster: int, weights: Floats) -> None:
        self._weights[cluster] = weights
