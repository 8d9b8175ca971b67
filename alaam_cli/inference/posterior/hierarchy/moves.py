"""The moves for a model with groups, where the likelihood can be evaluated: Hamiltonian steps on all parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.direct import DirectMove, Evaluable
from alaam_cli.inference.posterior.group_quadratic import Joint, approximate
from alaam_cli.inference.posterior.hamiltonian import trajectories
from alaam_cli.inference.posterior.hierarchy.frames import Density
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.inference.posterior.hierarchy.start import find_start
from alaam_cli.inference.posterior.move import Block, Move
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.posterior.tempered import TemperedMove
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


@frozen
class _Joint:
    """The likelihood, with the groups' deviations apart from the shared parameters."""

    likelihood: Evaluable
    model: Model

    def evaluate(self, shared: Floats, deviations: Floats, with_gradient: bool) -> tuple[Floats, Floats, Floats]:
        values, gradient = self.likelihood.evaluate(self.model.widened(shared, deviations), with_gradient)
        of_deviations = self.model.wide_blocks.places(Parameters.DEVIATIONS)
        return values, np.delete(gradient, of_deviations, axis=1), gradient[:, of_deviations]


class Coordinates:
    """A lane as one row of nearly standard normal values: its top, and then its groups."""

    def __init__(self, model: Model, tuning: Tuning) -> None:
        assert tuning.quadratic
        self.proposal = tuning.proposal
        self.density = Density(model.prior, Spreads(model.hierarchy), tuning.quadratic)

    def parts(self, whitened: Floats) -> tuple[Floats, Floats]:
        return self.proposal.colour(whitened[:, : self.proposal.size]), whitened[:, self.proposal.size :]

    def whiten(self, lanes: Lanes) -> Floats:
        assert lanes.deviations is not None
        top = unbounded(self.density.spreads, lanes.positions.reshape(-1, self.proposal.size))
        normal = self.density.frame(top).normal(lanes.deviations.reshape(len(top), -1))
        return np.hstack([self.proposal.whiten(top), normal])

    def colour(self, whitened: Floats) -> tuple[Floats, Floats]:
        """The model's parameters, and the deviations."""
        top, normal = self.parts(whitened)
        shared, free = self.density.split(top)
        return np.hstack([shared, self.density.spreads.reported(free)]), self.density.frame(top).deviations(normal)


def unbounded(spreads: Spreads, points: Floats) -> Floats:
    """The parameters, with the sds and correlations in their free coordinates."""
    shared, reported = spreads.split(points)
    return np.hstack([shared, spreads.freed(reported)])


def block_of(lanes: Lanes, kept: list[tuple[Floats, Floats]], imputed: np.ndarray, acceptance: float) -> Block:
    """Makes a block, from the parameters and deviations of all lanes at each draw."""
    shape = (len(kept), *lanes.positions.shape[:2])

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(*shape, values.shape[-1]).swapaxes(0, 1)

    draws = by_chain(np.array([parameters for parameters, _ in kept]))
    deviations = by_chain(np.array([of_step for _, of_step in kept]))
    ended = Lanes(draws[:, -1].copy(), lanes.hidden, deviations[:, -1].copy())
    return Block(ended, draws, by_chain(imputed), acceptance, deviations.astype(np.float32))


class GroupMove(DirectMove):
    """`pooled` makes the move for the same model without groups, whose start is this one's first guess."""

    start_share = 0.15

    def __init__(self, likelihood: Evaluable, model: Model, pooled: Callable[[], Move], workers: Workers) -> None:
        DirectMove.__init__(self, likelihood, model.prior)
        self.model = model
        self.progress = workers.progress
        self._pooled = pooled
        self._spreads = Spreads(model.hierarchy)
        self._size = model.hierarchy.size

    def _near(self, shared: Floats, deviations: Floats, stream: Stream) -> Joint:
        """The likelihood, ready to be evaluated across these design points."""
        return _Joint(self._likelihood, self.model)

    def first_tuning(self, stream: Stream) -> Tuning:
        with self.progress.stage("", 0.4):
            pooled = self._pooled().start(1, stream.child("pooled"))[0].proposal

        def near(shared: Floats, deviations: Floats, turn: int) -> Joint:
            return self._near(shared, deviations, stream.child("round", turn))

        top, quadratic = find_start(self.model, pooled, near, self.progress, stream)
        return Tuning(top, control.Proposal.FIRST_LEAP, Effort(0), hamiltonian=True, quadratic=quadratic)

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        tuning = self.first_tuning(stream.child("tuning"))
        size = tuning.proposal.size + self._size
        whitened = stream.generator().standard_normal((chains, LANES, size))
        points, deviations = Coordinates(self.model, tuning).colour(whitened.reshape(-1, size))
        shape = (*whitened.shape[:2], -1)
        return tuning, Lanes(points.reshape(shape), np.empty((chains, 0)), deviations.reshape(shape))

    def reevaluated(self, tuning: Tuning, lanes: Lanes) -> Lanes:
        return lanes

    def cost(self, tuning: Tuning) -> float:
        return super().cost(tuning) + costs.DEVIATION * self._size * self.steps(tuning)

    def target_acceptance(self, tuning: Tuning) -> float:
        return control.Proposal.GROUP_ACCEPTANCE

    def unbounded(self, points: Floats) -> Floats:
        return unbounded(self._spreads, points)

    def switch_proposal(self, state: State) -> State | None:
        return None

    def retune(self, state: State) -> State:
        """Fits the quadratic approximation again, where the lanes now are. One fit is noisy beside a transition."""
        lanes = state.lanes
        assert lanes.deviations is not None
        shared, _ = self._spreads.split(lanes.positions.reshape(-1, lanes.positions.shape[2]))
        joint = _Joint(self.likelihood(state.tuning), self.model)
        latest = approximate(joint, self.model, shared, lanes.deviations.reshape(len(shared), -1))
        assert state.tuning.quadratic
        quadratic = state.tuning.quadratic.blended(latest, control.Hierarchy.LATEST_SHARE)
        return replace(state, tuning=replace(state.tuning, quadratic=quadratic))

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        coordinates = Coordinates(self.model, tuning)
        likelihood = self.likelihood(tuning)
        whitened = coordinates.whiten(lanes)
        joint = _Joint(likelihood, self.model)

        def evaluate(at: Floats) -> tuple[Floats, Floats]:
            values, by_top, by_normal = coordinates.density.evaluate(joint, *coordinates.parts(at))
            return values, np.hstack([by_top @ tuning.proposal.root, by_normal])

        kept = []
        accepted = 0
        count = draws * tuning.thin
        with np.errstate(over="ignore", invalid="ignore"):  # in trajectories that fly off, and are rejected
            iterations = trajectories(evaluate, whitened, tuning.step, count, stream.generator())
            for done, (_, moved) in enumerate(iterations, 1):
                accepted += int(moved.sum())
                if done % tuning.thin == 0:
                    kept.append(coordinates.colour(whitened))
        points = self.model.widened(*map(np.concatenate, zip(*kept, strict=True)))
        imputed = likelihood.impute(points, stream.child("impute"))
        return block_of(lanes, kept, imputed, accepted / count / len(whitened))


class TemperedGroupMove(GroupMove, TemperedMove):
    """It moves as a `GroupMove`, and simulates and checks its likelihood as a `TemperedMove`."""

    start_share = 0.4

    def __init__(self, likelihood: Likelihood, pooled: Callable[[], Move]) -> None:
        GroupMove.__init__(self, likelihood, likelihood.model, pooled, likelihood.workers)
        TemperedMove.__init__(self, likelihood)

    def _near(self, shared: Floats, deviations: Floats, stream: Stream) -> Joint:
        self._current = self._current.simulate(
            self.model.widened(shared, deviations), control.Hierarchy.SIMULATIONS, stream, rough=True
        )
        return _Joint(self._current, self.model)

    def first_tuning(self, stream: Stream) -> Tuning:
        return replace(super().first_tuning(stream), simulated=self._current.simulated)
