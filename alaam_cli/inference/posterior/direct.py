"""The move for a likelihood that can be evaluated, whether exact, simulated or pseudo.

It starts with Metropolis-Hastings steps (see `Tuning`), and turns to Hamiltonian ones if those mix slowly.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference import control, costs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.hamiltonian import leaps, trajectories
from alaam_cli.inference.posterior.move import INDEPENDENT_STEP, Block, Move, proposal_noise, scatter
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior

Iterations = Iterator[tuple[Floats, int]]  # after each: the lanes' log posteriors, and how many of them moved


class Evaluable(Protocol):
    """What this move needs of a likelihood."""

    @property
    def cost(self) -> float: ...

    def evaluate(self, points: Floats, with_gradient: bool) -> tuple[Floats, Floats]: ...

    def impute(self, points: Floats, stream: Stream) -> np.ndarray: ...


class DirectMove(Move):
    """`mode` finds the first proposal. A lane's hidden state is its log posterior."""

    first_round = 8

    def __init__(self, likelihood: Evaluable, prior: Prior, mode: Callable[[], Gaussian] | None = None) -> None:
        self._likelihood = likelihood
        self.prior = prior
        self._mode = mode

    def likelihood(self, tuning: Tuning) -> Evaluable:
        return self._likelihood

    def _log_posterior(self, tuning: Tuning, points: Floats) -> Floats:
        return self.likelihood(tuning).evaluate(points, False)[0] + self.prior.log_density(points)

    def reevaluated(self, tuning: Tuning, lanes: Lanes) -> Lanes:
        """The lanes, with the hidden state that suits this tuning's likelihood."""
        positions = lanes.positions
        log_posteriors = self._log_posterior(tuning, positions.reshape(-1, positions.shape[2]))
        return Lanes(positions, log_posteriors.reshape(positions.shape[:2]))

    def first_tuning(self, stream: Stream) -> Tuning:
        assert self._mode
        return Tuning(self._mode(), INDEPENDENT_STEP, Effort(0))

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        tuning = self.first_tuning(stream.child("tuning"))
        return tuning, self.reevaluated(tuning, Lanes(scatter(tuning.proposal, chains, stream), np.empty(0)))

    def cost(self, tuning: Tuning) -> float:
        one_value = self.likelihood(tuning).cost + costs.POINT_OVERHEAD
        return one_value * costs.GRADIENT_FACTOR * leaps(tuning.step) if tuning.hamiltonian else one_value

    def steps(self, tuning: Tuning) -> int:
        return leaps(tuning.step) if tuning.hamiltonian else 1

    def target_acceptance(self, tuning: Tuning) -> float:
        return control.Proposal.HAMILTONIAN_ACCEPTANCE if tuning.hamiltonian else control.Proposal.ACCEPTANCE

    def switch_proposal(self, state: State) -> State | None:
        """Many terms, or much skew, defeat a proposal that knows only the posterior's mean and covariance."""
        settings = control.Proposal
        tuning = state.tuning
        slow = settings.SLOW_TIME if tuning.proposal.size > settings.FEW_PARAMETERS else settings.SLOW_TIME_WITH_FEW
        if tuning.hamiltonian or state.warmup < settings.FAIR_TRIAL or state.autocorrelation_time < slow:
            return None
        return replace(state, tuning=replace(tuning, hamiltonian=True, step=settings.FIRST_LEAP))

    def _crank_nicolson(
        self, points: Floats, log_posteriors: Floats, tuning: Tuning, count: int, stream: Stream
    ) -> Iterations:
        """Moves the points in place."""
        proposal = tuning.proposal
        whitened = proposal.whiten(points)
        power = (proposal.freedom + proposal.size) / 2
        noise = proposal_noise(tuning, (count, len(points)), stream.generator())
        for normal, chi_square, step, log_uniform in zip(*noise, strict=True):
            radius = proposal.freedom + (whitened**2).sum(axis=1)
            kept_part = np.sqrt(1 - step**2)[:, None] * whitened
            moved = kept_part + (step * np.sqrt(radius / chi_square))[:, None] * normal
            candidates = proposal.colour(moved)
            at_candidates = self._log_posterior(tuning, candidates)
            log_proposal_ratio = power * np.log((proposal.freedom + (moved**2).sum(axis=1)) / radius)
            accepted = log_uniform < at_candidates - log_posteriors + log_proposal_ratio
            points[accepted] = candidates[accepted]
            whitened[accepted] = moved[accepted]
            log_posteriors[accepted] = at_candidates[accepted]
            yield log_posteriors, int(accepted.sum())

    def _hamiltonian(self, points: Floats, tuning: Tuning, count: int, stream: Stream) -> Iterations:
        """Moves the points in place."""
        proposal = tuning.proposal
        likelihood = self.likelihood(tuning)

        def evaluate(whitened: Floats) -> tuple[Floats, Floats]:
            at = proposal.colour(whitened)
            values, gradient = likelihood.evaluate(at, True)
            gradient = proposal.whitened_gradient(at, gradient + self.prior.gradient(at))
            return values + self.prior.log_density(at), gradient

        whitened = proposal.whiten(points)
        for log_posteriors, accepted in trajectories(evaluate, whitened, tuning.step, count, stream.generator()):
            points[accepted] = proposal.colour(whitened[accepted])
            yield log_posteriors, int(accepted.sum())

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        chains_and_lanes = lanes.hidden.shape
        size = tuning.proposal.size
        count = draws * tuning.thin
        points = lanes.positions.reshape(-1, size).copy()
        log_posteriors = lanes.hidden.flatten()
        if tuning.hamiltonian:
            iterations = self._hamiltonian(points, tuning, count, stream)
        else:
            iterations = self._crank_nicolson(points, log_posteriors, tuning, count, stream)
        kept = np.empty((draws, *points.shape))
        accepted = 0
        for done, (latest, moved) in enumerate(iterations):
            kept[done // tuning.thin] = points
            log_posteriors = latest
            accepted += moved
        imputations = self.likelihood(tuning).impute(kept.reshape(-1, size), stream.child("impute"))
        return Block(
            lanes=Lanes(points.reshape(lanes.positions.shape), log_posteriors.reshape(chains_and_lanes)),
            draws=kept.reshape(draws, *chains_and_lanes, size).swapaxes(0, 1),
            imputations=imputations.reshape(draws, *chains_and_lanes, imputations.shape[1]).swapaxes(0, 1),
            acceptance=accepted / (count * len(points)),
        )


class HamiltonianMove(DirectMove):
    """Takes Hamiltonian steps from the start. That suits a posterior with a long, bent tail, where others get stuck."""

    def first_tuning(self, stream: Stream) -> Tuning:
        return replace(super().first_tuning(stream), hamiltonian=True, step=control.Proposal.FIRST_LEAP)
