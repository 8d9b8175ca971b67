"""Values of the likelihood, for the deviance and the evidence: what they ask, and an evaluable likelihood's answers."""

from abc import ABC, abstractmethod

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.modes import exact_mode
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.workers import Workers, chunks

_FEWEST_POINTS = 2000


@frozen
class Levels:
    """Log likelihoods along a chain of anchors. The error of leg k is in every value from k on."""

    values: Floats
    leg_variances: Floats


class Ordinates(ABC):
    """A source of the likelihood's values, which Chib calls ordinates."""

    workers: Workers
    serves_one_prior = False  # whether its values hold only under the prior that `mode` was last given

    @abstractmethod
    def mode(self, prior: Prior, stream: Stream) -> Gaussian: ...

    @abstractmethod
    def affordable(self, spread: Gaussian, most: int, stream: Stream) -> int:
        """How many points to weigh."""

    @abstractmethod
    def log_ratios(self, points: Floats, anchor: Floats, stream: Stream) -> Floats: ...

    @abstractmethod
    def levels(self, anchors: Floats, spread: Gaussian, stream: Stream) -> Levels: ...

    def differences(
        self, points: Floats, anchor: Floats, known: Floats, known_anchor: Floats, stream: Stream
    ) -> tuple[Floats, Floats]:
        """log L(point) - log L(anchor), and values that are as noisy.

        `known` are their log ratios to another anchor.
        """
        with self.workers.progress.stage("", 0):
            return known + self.log_ratios(known_anchor[None], anchor, stream), np.zeros(len(points))

    def shared_errors(self, points: Floats) -> Floats:
        """(replicate, point) deviations of the log likelihood that more points would not average away."""
        return np.zeros((0, len(points)))

    def problems(self, points: Floats, stream: Stream) -> list[str]:
        return []


class ExactOrdinates(Ordinates):
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.workers = likelihood.workers

    def mode(self, prior: Prior, stream: Stream) -> Gaussian:
        return exact_mode(self.likelihood, prior)

    def affordable(self, spread: Gaussian, most: int, stream: Stream) -> int:
        affordable = costs.Budget.LIKELIHOOD_VALUES / self.likelihood.cost
        return whole_groups(np.clip(affordable, _FEWEST_POINTS, max(most, _FEWEST_POINTS)))

    def log_ratios(self, points: Floats, anchor: Floats, stream: Stream) -> Floats:
        values = []
        size = whole_groups(np.clip(costs.Task.JOURNAL_STEP / self.likelihood.cost, 64, 4096))
        for part in chunks(len(points), size):
            values.append(self.workers.journal.array(lambda: self.likelihood(points[part])))  # noqa: B023
            self.workers.progress.advance(size / (len(points) - part.start))
        return np.concatenate(values) - self.likelihood(anchor[None])

    def levels(self, anchors: Floats, spread: Gaussian, stream: Stream) -> Levels:
        return Levels(self.likelihood(anchors), np.zeros(len(anchors)))
