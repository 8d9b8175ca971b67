"""Moves on a likelihood that can be evaluated: exact, simulated or pseudo."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.hamiltonian import FIRST_LEAP, leaps, trajectories
from alaam_cli.inference.posterior.move import STEP_JITTER, Block, Move, proposal_noise, scatter
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.model.priors import Prior

_OVERHEAD_NANOSECONDS, _GRADIENT_COST = 3000, 1.7  # for each point; and beside a value
_FAIR_TRIAL = 24  # iterations
_SLOW, _SLOW_WITH_FEW, _FEW = 10, 40, 7  # autocorrelation times that gradients can beat; and a number of parameters
_HAMILTONIAN_ACCEPTANCE = 0.7

Steps = Iterator[tuple[Floats, Floats, int]]  # the points, their heights, and how many of them are new


class Evaluable(Protocol):
    @property
    def cost(self) -> float: ...

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]: ...

    def impute(self, points: Floats, stream: Stream) -> np.ndarray: ...


class DirectMove(Move):
    """The hidden state is each lane's log posterior."""

    first_round = 8

    def __init__(self, likelihood: Evaluable, prior: Prior, mode: Callable[[], Gaussian] | None = None) -> None:
        self._likelihood, self.prior, self._mode = likelihood, prior, mode

    def likelihood(self, tuning: Tuning) -> Evaluable:
        return self._likelihood

    def _height(self, tuning: Tuning, points: Floats) -> Floats:
        return self.likelihood(tuning).evaluate(points, False)[0] + self.prior.log_density(points)

    def placed(self, tuning: Tuning, lanes: Lanes) -> Lanes:
        """With the hidden state that suits this tuning."""
        positions = lanes.positions
        heights = self._height(tuning, positions.reshape(-1, positions.shape[2]))
        return Lanes(positions, heights.reshape(positions.shape[:2]))

    def first_tuning(self, stream: Stream) -> Tuning:
        assert self._mode
        return Tuning(self._mode(), 1 / STEP_JITTER[0], Effort(0))

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        tuning = self.first_tuning(stream.child("tuning"))
        return tuning, self.placed(tuning, Lanes(scatter(tuning.proposal, chains, stream), np.empty(0)))

    def cost(self, tuning: Tuning) -> float:
        one = self.likelihood(tuning).cost + _OVERHEAD_NANOSECONDS
        return one * _GRADIENT_COST * leaps(tuning.step) if tuning.hamiltonian else one

    def steps(self, tuning: Tuning) -> int:
        return leaps(tuning.step) if tuning.hamiltonian else 1

    def acceptance(self, tuning: Tuning) -> float:
        return _HAMILTONIAN_ACCEPTANCE if tuning.hamiltonian else super().acceptance(tuning)

    def adapted(self, state: State) -> State | None:
        """Many terms, or much skew, defeat a proposal that knows only the posterior's mean and covariance."""
        slow = _SLOW if state.tuning.proposal.size > _FEW else _SLOW_WITH_FEW
        if state.tuning.hamiltonian or state.warmup < _FAIR_TRIAL or state.autocorrelation_time < slow:
            return None
        return replace(state, tuning=replace(state.tuning, hamiltonian=True, step=FIRST_LEAP))

    def _crank_nicolson(self, points: Floats, heights: Floats, tuning: Tuning, count: int, stream: Stream) -> Steps:
        proposal = tuning.proposal
        whitened, power = proposal.whiten(points), (proposal.freedom + proposal.size) / 2
        noise = proposal_noise(tuning, (count, len(points)), stream.generator())
        for normal, chi_square, step, log_uniform in zip(*noise, strict=True):
            radius = proposal.freedom + (whitened**2).sum(axis=1)
            moved = np.sqrt(1 - step**2)[:, None] * whitened + (step * np.sqrt(radius / chi_square))[:, None] * normal
            candidates = proposal.colour(moved)
            candidate_heights = self._height(tuning, candidates)
            reverse = power * np.log((proposal.freedom + (moved**2).sum(axis=1)) / radius)
            taken = log_uniform < candidate_heights - heights + reverse
            points[taken], whitened[taken], heights[taken] = candidates[taken], moved[taken], candidate_heights[taken]
            yield points, heights, int(taken.sum())

    def _hamiltonian(self, points: Floats, tuning: Tuning, count: int, stream: Stream) -> Steps:
        proposal, likelihood = tuning.proposal, self.likelihood(tuning)

        def survey(whitened: Floats) -> tuple[Floats, Floats]:
            at = proposal.colour(whitened)
            values, gradient = likelihood.evaluate(at, True)
            return values + self.prior.log_density(at), (gradient + self.prior.gradient(at)) @ proposal.root

        whitened = proposal.whiten(points)
        for heights, taken in trajectories(survey, whitened, tuning.step, count, stream.generator()):
            points[taken] = proposal.colour(whitened[taken])
            yield points, heights, int(taken.sum())

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        shape, size, count = lanes.hidden.shape, tuning.proposal.size, draws * tuning.thin
        points, heights = lanes.positions.reshape(-1, size).copy(), lanes.hidden.flatten()
        if tuning.hamiltonian:
            steps = self._hamiltonian(points, tuning, count, stream)
        else:
            steps = self._crank_nicolson(points, heights, tuning, count, stream)
        kept, accepted = np.empty((draws, *points.shape)), 0
        for iteration, (points, heights, taken) in enumerate(steps):  # noqa: B007
            kept[iteration // tuning.thin] = points
            accepted += taken
        imputations = self.likelihood(tuning).impute(kept.reshape(-1, size), stream.child("impute"))
        return Block(
            Lanes(points.reshape(lanes.positions.shape), heights.reshape(shape)),
            kept.reshape(draws, *shape, size).swapaxes(0, 1),
            imputations.reshape(draws, *shape, imputations.shape[1]).swapaxes(0, 1),
            accepted / (count * len(points)),
        )
