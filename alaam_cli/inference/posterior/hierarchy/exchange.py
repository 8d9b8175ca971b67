"""The exchange algorithm for a model with groups."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.posterior.exchange import ExchangeMove
from alaam_cli.inference.posterior.hierarchy.moves import Coordinates, block_of, unbounded
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.inference.posterior.move import STEP_JITTER, Block, Move
from alaam_cli.inference.posterior.state import Lanes, Tuning
from alaam_cli.inference.simulation.auxiliary import least_effort
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream

_OVERHEAD_NANOSECONDS = 20_000  # for a lane


@dataclass(frozen=True)
class _Places:
    whitened: Floats
    points: Floats  # of the likelihood, with the mechanism's offsets in place of its parameters
    heights: Floats  # what no outcome touches, less the standard normal that the proposal leaves invariant


class GroupExchangeMove(ExchangeMove):
    """`guide` makes a move whose start gives the coordinates. They decide only how fast this one mixes."""

    def __init__(self, simulation: Simulation, sweeps: int | None, guide: Callable[[], Move]) -> None:
        super().__init__(simulation, sweeps)
        assert simulation.model.hierarchy
        self._guide, self._spreads = guide, Spreads(simulation.model.hierarchy)
        self.first_round += 3 * simulation.model.hierarchy.size

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        (tuning, lanes), simulation = self._guide().start(chains, stream), self.simulation
        effort, points = Effort(self.sweeps or least_effort(simulation).sweeps), lanes.points(simulation.model)
        tuning = Tuning(tuning.proposal, 1.9 / np.sqrt(points.shape[1]), effort, quadratic=tuning.quadratic)
        return tuning, replace(lanes, hidden=simulation.impute(points, effort, stream)[0])

    def cost(self, tuning: Tuning) -> float:
        return super().cost(tuning) + _OVERHEAD_NANOSECONDS

    def unbounded(self, points: Floats) -> Floats:
        return unbounded(self._spreads, points)

    def _places(self, coordinates: Coordinates, whitened: Floats) -> _Places:
        model, (top, normal) = self.simulation.model, coordinates.parts(whitened)
        frame = coordinates.density.frame(top)
        points = model.widened(top, frame.deviations(normal))
        constant, offsets = model.missingness.mechanism.evaluate(points)
        heights = coordinates.density.log_prior(top, normal, frame) + constant + (whitened**2).sum(axis=1) / 2
        return _Places(whitened, np.hstack([self.simulation.theta(points), offsets]), heights)

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        simulation, coordinates = self.simulation, Coordinates(self.simulation.model, tuning)
        here, imputed = self._places(coordinates, coordinates.whiten(lanes)), lanes.hidden.copy()
        observed, generator = simulation.model.observed, stream.generator()
        kept, imputations, accepted, count = [], [], 0, len(here.heights)
        for iteration in range(draws * tuning.thin):
            source = stream.child(iteration)
            if len(simulation.model.missing):
                brief = replace(tuning.effort, sweeps=max(2, tuning.effort.sweeps // 4))
                observed = simulation.imputing.run(here.points, imputed, brief, source)
            step = np.minimum(tuning.step * generator.uniform(*STEP_JITTER, (count, 1)), 1)
            noise = generator.standard_normal(here.whitened.shape)
            there = self._places(coordinates, np.sqrt(1 - step**2) * here.whitened + step * noise)
            simulated = simulation.replicate(there.points, imputed, tuning.effort, source)[1]
            gains = (there.points - here.points) * np.hstack([observed - simulated, unpack(imputed)])
            taken = -generator.standard_exponential(count) < there.heights - here.heights + gains.sum(axis=1)
            here.whitened[taken], here.points[taken] = there.whitened[taken], there.points[taken]
            here.heights[taken], accepted = there.heights[taken], accepted + int(taken.sum())
            if (iteration + 1) % tuning.thin == 0:
                kept.append(coordinates.colour(here.whitened))
                imputations.append(unpack(imputed))
        acceptance = accepted / (count * draws * tuning.thin)
        return block_of(replace(lanes, hidden=imputed), kept, np.array(imputations), acceptance)
