"""Metropolis-Hastings on a likelihood that can be evaluated: the exact and the pseudo engines."""

from collections.abc import Callable

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.exact import ExactLikelihood
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.move import STEP_JITTER, Block, Move, proposal_noise, scatter
from alaam_cli.inference.posterior.state import Lanes, Tuning
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.model.priors import Prior


class DirectMove(Move):
    """The hidden state is each lane's log posterior."""

    first_round = 8

    def __init__(
        self, likelihood: ExactLikelihood | PseudoLikelihood, prior: Prior, mode: Callable[[], Gaussian]
    ) -> None:
        self.likelihood, self.prior, self.mode = likelihood, prior, mode

    def _height(self, points: Floats) -> Floats:
        return self.likelihood(points) + self.prior.log_density(points)

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        proposal = self.mode()
        positions = scatter(proposal, chains, stream)
        heights = self._height(positions.reshape(-1, proposal.size)).reshape(chains, -1)
        return Tuning(proposal, 1 / STEP_JITTER[0], Effort(0)), Lanes(positions, heights)

    def cost(self, tuning: Tuning) -> float:
        return self.likelihood.cost + 3000

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        proposal, shape = tuning.proposal, lanes.hidden.shape
        points, heights = lanes.positions.reshape(-1, proposal.size).copy(), lanes.hidden.flatten()
        whitened = proposal.whiten(points)
        noise = proposal_noise(tuning, (draws * tuning.thin, len(points)), stream.generator())
        kept, accepted = np.empty((draws, *points.shape)), 0
        for iteration, (normal, chi_square, step, log_uniform) in enumerate(zip(*noise, strict=True)):
            radius = proposal.freedom + (whitened**2).sum(axis=1)
            moved = np.sqrt(1 - step**2)[:, None] * whitened + (step * np.sqrt(radius / chi_square))[:, None] * normal
            candidates = proposal.colour(moved)
            candidate_heights = self._height(candidates)
            reverse = (
                (proposal.freedom + proposal.size) / 2 * np.log((proposal.freedom + (moved**2).sum(axis=1)) / radius)
            )
            taken = log_uniform < candidate_heights - heights + reverse
            points[taken], whitened[taken], heights[taken] = candidates[taken], moved[taken], candidate_heights[taken]
            kept[iteration // tuning.thin] = points
            accepted += int(taken.sum())
        imputations = self.likelihood.impute(kept.reshape(-1, proposal.size), stream.child("impute"))
        return Block(
            Lanes(points.reshape(lanes.positions.shape), heights.reshape(shape)),
            kept.reshape(draws, *shape, proposal.size).swapaxes(0, 1),
            imputations.reshape(draws, *shape, imputations.shape[1]).swapaxes(0, 1),
            accepted / noise[1].size,
        )
