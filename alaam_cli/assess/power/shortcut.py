"""A quick posterior for each simulated study. All studies have one psi, so it is prepared once for them all."""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.importance import effective_count, normalised, resample
from alaam_cli.assess.predictive import Predictive
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.simulation_error import SimulationError
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.engines import Choice
from alaam_cli.inference.posterior.search import LogPosterior, design_points
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import weak_prior
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers

_PILOT_STUDIES = 512  # whose statistics show how far the estimates will spread
_WIDER = 1.5  # than one posterior are all of them together: the root of 2, and a margin
_SIMULATIONS = 8192  # behind a simulated psi. Its error is common to the studies, so it must be well below theirs
_POINTS = (1000, 2000, 4000)  # of the importance sample, in each round
_LARGEST_SHIFT, _ROUGHEST = 0.1, 0.08  # that psi's error may give a posterior: in sds, and as `roughness`


def _typical_posterior(source: Fitted, stream: Stream, workers: Workers) -> Gaussian:
    """Centred at the truth. The information is the covariance of the statistics."""
    model = source.model

    def statistics(_: object, outcomes: np.ndarray) -> Floats:
        return np.array([model.polynomial.evaluate(outcome) for outcome in model.variables.take(outcomes)])

    simulated = Predictive(source, _PILOT_STUDIES, stream, workers).summarised(statistics)
    information = (simulated - simulated.mean(axis=0)) / np.sqrt(len(simulated))
    observed_share = np.mean(model.outcome >= 0)
    rows = np.vstack([information * np.sqrt(observed_share), model.term_prior.root, weak_prior(model.polynomial).root])
    return Gaussian(source.posterior.points[0], np.linalg.inv(np.linalg.qr(rows, mode="r")))


class Shortcut:
    """Importance sampling from around a study's mode. Where that fails its checks, the study gets a whole fit."""

    def __init__(self, likelihood: Likelihood, typical: Gaussian) -> None:
        self._likelihood = likelihood
        self._typical = typical

    @classmethod
    def if_possible(cls, source: Fitted, choice: Choice, stream: Stream, workers: Workers) -> "Shortcut | None":
        """It needs a likelihood that can be evaluated, and no parameters but the terms'."""
        model = source.model
        if not choice.division or model.labels != model.term_labels:
            return None
        typical = _typical_posterior(source, stream.child("pilot"), workers)
        likelihood = choice.likelihood(model, workers)
        if likelihood.exact:
            return cls(likelihood, typical)
        points = design_points(Gaussian(typical.centre, _WIDER * typical.root), stream.child("cloud"))
        likelihood = likelihood.simulate(points, _SIMULATIONS, stream.child("psi"))
        assert likelihood.simulated
        return None if likelihood.simulated.faults else cls(likelihood, typical)

    def _psi_serves(self, likelihood: Likelihood, draws: Floats) -> bool:
        """Whether the posterior lies where psi was simulated, and psi's error there is small."""
        if not likelihood.simulated:
            return True
        place = likelihood.simulated.region.whiten(draws.mean(axis=0))
        if place @ place > len(place) + 2 * np.sqrt(2 * len(place)):
            return False
        error = SimulationError.across(likelihood, draws[::8], draws[::8])
        return error.shift <= _LARGEST_SHIFT and error.roughness <= _ROUGHEST

    def draws(self, model: Model, stream: Stream) -> Floats | None:
        """Returns draws from the posterior of this study's model, or None where they cannot be relied on."""
        if (likelihood := self._likelihood.of_other_outcomes(model)) is None:
            return None
        target = LogPosterior(likelihood, model.prior)
        generator = stream.generator()
        proposal: Gaussian = target.mode(self._typical)
        for count in _POINTS:
            points = proposal.sample_t(count, generator)
            weights = normalised(target.values(points) - proposal.log_density_t(points))
            if (effective := effective_count(weights)) >= control.Trust.ESS:
                draws = points[resample(weights, 2 * count)]
                return draws if self._psi_serves(likelihood, draws) else None
            proposal, _ = proposal.refit(points, effective, weights)
        return None
