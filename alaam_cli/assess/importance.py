"""Importance sampling of the parameters from a t distribution, with exact or unbiased likelihood ratios."""

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.ordinates import Ordinates
from alaam_cli.frozen import frozen
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior

FEWEST_EFFECTIVE = 150


@frozen
class ImportanceSample:
    proposal: Gaussian
    points: Floats
    log_ratios: Floats  # of the likelihood at each point to that at the proposal's centre

    def weights(self, prior: Prior) -> Floats:
        return normalised(self.log_ratios + prior.log_density(self.points) - self.proposal.log_density_t(self.points))


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_count(weights: Floats) -> float:
    return float(1 / (weights @ weights))


def resample(weights: Floats, count: int) -> Ints:
    return np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count), len(weights) - 1)


def draw_sample(ordinates: Ordinates, proposal: Gaussian, count: int, stream: Stream) -> ImportanceSample:
    points = proposal.sample_t(count, stream.child("points").generator())
    return ImportanceSample(proposal, points, ordinates.log_ratios(points, proposal.centre, stream))


def adapt(ordinates: Ordinates, proposal: Gaussian, prior: Prior, count: int, stream: Stream) -> Gaussian:
    for attempt in range(5):
        with ordinates.workers.progress.stage("", 0.05):
            pilot = draw_sample(ordinates, proposal, count, stream.child(attempt))
        weights = pilot.weights(prior)
        proposal, change = proposal.refit(pilot.points, effective_count(weights), weights)
        if change < 0.05:
            break
    return proposal
