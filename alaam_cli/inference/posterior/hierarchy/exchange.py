"""The exchange engine's move for a model with groups. It proposes in the coordinates that frames.py gives."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.posterior.exchange import ExchangeMove, imputing_sweeps
from alaam_cli.inference.posterior.hierarchy.moves import Coordinates, block_of, unbounded
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.inference.posterior.move import Block, Move
from alaam_cli.inference.posterior.state import Lanes, Tuning
from alaam_cli.inference.simulation.auxiliary import least_effort
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream


@frozen
class _Places:
    """The places where the lanes are, or are proposed to go."""

    whitened: Floats
    points: Floats  # of the likelihood, with the mechanism's offsets in place of its parameters
    log_densities: Floats  # what no outcome touches, less the standard normal that the proposal leaves invariant


class GroupExchangeMove(ExchangeMove):
    """`guide` makes a move whose start gives the coordinates. They decide only how fast this one mixes."""

    def __init__(self, simulation: Simulation, sweeps: int | None, guide: Callable[[], Move]) -> None:
        super().__init__(simulation, sweeps)
        self._guide = guide
        self._spreads = Spreads(simulation.model.hierarchy)
        self.first_round += 3 * simulation.model.hierarchy.size

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        simulation = self.simulation
        tuning, lanes = self._guide().start(chains, stream)
        effort = Effort(self.sweeps or least_effort(simulation).sweeps)
        points = lanes.points(simulation.model)
        step = control.Proposal.EXCHANGE_STEP / np.sqrt(points.shape[1])
        tuning = Tuning(tuning.proposal, step, effort, quadratic=tuning.quadratic)
        return tuning, replace(lanes, hidden=simulation.impute(points, effort, stream)[0])

    def cost(self, tuning: Tuning) -> float:
        return super().cost(tuning) + costs.GROUP_EXCHANGE_OVERHEAD

    def unbounded(self, points: Floats) -> Floats:
        return unbounded(self._spreads, points)

    def _places(self, coordinates: Coordinates, whitened: Floats) -> _Places:
        model = self.simulation.model
        top, normal = coordinates.parts(whitened)
        frame = coordinates.density.frame(top)
        points = model.widened(top, frame.deviations(normal))
        constant, offsets = model.missingness.mechanism.evaluate(points)
        log_densities = coordinates.density.log_prior(top, normal, frame) + constant + (whitened**2).sum(axis=1) / 2
        return _Places(whitened, np.hstack([self.simulation.theta(points), offsets]), log_densities)

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        simulation = self.simulation
        coordinates = Coordinates(self.simulation.model, tuning)
        here = self._places(coordinates, coordinates.whiten(lanes))
        imputed = lanes.hidden.copy()
        observed = simulation.model.observed
        generator = stream.generator()
        kept = []
        imputations = []
        accepted = 0
        count = len(here.log_densities)
        for iteration in range(draws * tuning.thin):
            source = stream.child(iteration)
            if len(simulation.model.missing):
                brief = replace(tuning.effort, sweeps=imputing_sweeps(tuning.effort))
                observed = simulation.imputing.run(here.points, imputed, brief, source)
            step = np.minimum(tuning.step * generator.uniform(*control.Proposal.JITTER, (count, 1)), 1)
            noise = generator.standard_normal(here.whitened.shape)
            there = self._places(coordinates, np.sqrt(1 - step**2) * here.whitened + step * noise)
            simulated = simulation.replicate(there.points, imputed, tuning.effort, source)[1]
            gains = (there.points - here.points) * np.hstack([observed - simulated, unpack(imputed)])
            log_ratios = there.log_densities - here.log_densities + gains.sum(axis=1)
            moved = -generator.standard_exponential(count) < log_ratios
            here.whitened[moved] = there.whitened[moved]
            here.points[moved] = there.points[moved]
            here.log_densities[moved] = there.log_densities[moved]
            accepted += int(moved.sum())
            if (iteration + 1) % tuning.thin == 0:
                kept.append(coordinates.colour(here.whitened))
                imputations.append(unpack(imputed))
        acceptance = accepted / (count * draws * tuning.thin)
        return block_of(replace(lanes, hidden=imputed), kept, np.array(imputations), acceptance)
