"""Fresh parameter points, weighed by the exact likelihood. They reach further into the tails than a fit's draws."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.importance import normalised
from alaam_cli.frozen import frozen
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.engines import AUTO, EXACT, choose_engine
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_WIDENING = 1.0


@frozen
class Fresh:
    fit: Fitted
    likelihood: Likelihood
    points: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        return normalised(self.log_weights)

    def as_fit(self, rows: Ints | slice, stream: Stream) -> Fitted:
        """Returns the fit with these points in place of its draws."""
        points = self.points[rows]
        posterior = Posterior(points[None], self.likelihood.impute(points, stream)[None])
        return replace(self.fit, posterior=posterior, engine=EXACT, simulated=None)


def fresh_points(
    fit: Fitted, counts: tuple[int, int], nanoseconds: float, stream: Stream, workers: Workers
) -> Fresh | None:
    """Draws points from a t distribution that is wider than the posterior.

    They are as many as there is time for, within `counts`.
    """
    model = fit.model
    if model.hierarchy or not (choice := choose_engine(model, AUTO)).engine.is_exact:
        return None
    likelihood = choice.likelihood(model, workers)
    spread = Gaussian.of_draws(fit.posterior.points)
    count = int(min(nanoseconds / likelihood.cost, counts[1]))
    moved = np.linalg.matrix_rank(spread.root / np.maximum(spread.sd, 1e-300)[:, None]) == spread.size
    if count < counts[0] or not moved:
        return None
    wide = Gaussian(spread.centre, spread.root * np.sqrt(1 + _WIDENING / np.sqrt(spread.size)))
    points = wide.sample_t(count, stream.generator())
    log_weights = likelihood(points) + model.prior.log_density(points) - wide.log_density_t(points)
    return Fresh(fit, likelihood, points, log_weights)
