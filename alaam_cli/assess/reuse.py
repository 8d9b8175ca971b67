"""Values of a simulated likelihood: the fit's own where the posterior lies within it, and else a new one."""

from dataclasses import replace

from alaam_cli.arrays import Floats
from alaam_cli.assess.importance import adapt, draw_sample, effective_count
from alaam_cli.assess.ordinates import ExactOrdinates
from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.simulation_error import STRAYED, strayed, untrusted
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.engines import Choice
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.search import LogPosterior, design_points, search
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior

_SIZE = 1500
_ATTEMPTS = 3
_PILOT = 1024
_MOST_TO_WEIGH, _LEAST_EFFICIENCY = 20, 0.1  # parameters, and the share of the points that count
LEVEL_ERROR = 0.015  # of the log likelihood


class SimulatedOrdinates(ExactOrdinates):
    """`priors` is how many it will be asked about, which share the time for finding the likelihood's level."""

    serves_one_prior = True

    def __init__(self, likelihood: Likelihood, choice: Choice, priors: int) -> None:
        super().__init__(likelihood)
        self._choice = choice
        self._budget = costs.Budget.LEVEL / priors
        self._fitted = likelihood.simulated

    def _reused(self, prior: Prior, stream: Stream) -> Gaussian | None:
        if not (simulated := self.likelihood.simulated):
            return None
        if simulated is self._fitted and prior is self.likelihood.model.term_prior:
            return simulated.region
        joint = prior.joined(self.likelihood.model.missingness.prior)
        mode = LogPosterior(self.likelihood, joint).mode(simulated.region)
        return mode if strayed(simulated.region, mode) <= 1 else None

    def _warmed_up(self, prior: Prior, stream: Stream) -> Gaussian:
        """A fit's warm-up finds a posterior whatever its shape."""
        model = replace(self.likelihood.model, term_prior=prior)
        options = Options(Goal(control.Trust.ESS, None))
        steps = Sampler(model, self._choice, options, stream, self.workers).steps()
        tuning = next(state.tuning for state in steps if state.stage != "warmup")
        assert tuning.simulated
        self.likelihood = self.likelihood.using(tuning.simulated)
        return tuning.proposal

    def _weighed(self, prior: Prior, stream: Stream) -> Gaussian | None:
        """Weights find it sooner, where it is near enough to normal."""
        progress = self.workers.progress
        earlier = self.likelihood.simulated
        if len(self.likelihood.model.labels) > _MOST_TO_WEIGH:
            return None
        with progress.stage("", 0.5):
            self.likelihood, mode = search(
                self.likelihood, prior, stream.child("search"), earlier.region if earlier else None
            )
        spread: Gaussian = mode
        joint = prior.joined(self.likelihood.model.missingness.prior)
        region = None
        for attempt in range(_ATTEMPTS + 1):
            with progress.stage("", 0.05):
                proposal = adapt(self, spread, joint, _PILOT, stream.child("adapt", attempt))
            if attempt == _ATTEMPTS or (region and strayed(region, proposal) <= 1):
                break
            with progress.stage("", 0.7):
                region = spread = proposal
                points = design_points(region, stream.child("cloud", attempt))
                self.likelihood = self.likelihood.simulate(points, _SIZE, stream.child("simulate", attempt))
        with progress.stage("", 0.05):
            weights = draw_sample(self, proposal, _PILOT, stream.child("trial")).weights(joint)
        serves = region and strayed(region, proposal) <= 1 and effective_count(weights) > _LEAST_EFFICIENCY * _PILOT
        return proposal if serves else None

    def mode(self, prior: Prior, stream: Stream) -> Gaussian:
        if not (spread := self._reused(prior, stream)):
            with self.workers.progress.stage("Simulating the likelihood", 0.6):
                spread = self._weighed(prior, stream) or self._warmed_up(prior, stream.child("warm-up"))
        with self.workers.progress.stage("Measuring the likelihood's level", 1):
            self.likelihood = self.likelihood.with_level(
                spread.centre, LEVEL_ERROR, self._budget, stream.child("level")
            )
        return spread

    def shared_errors(self, points: Floats) -> Floats:
        return self.likelihood.errors(points).reshape(-1, len(points))

    def problems(self, points: Floats, stream: Stream) -> list[str]:
        simulated = self.likelihood.simulated
        assert simulated
        if simulated.faults:
            return [untrusted(self.likelihood, simulated.faults[0])]
        return [untrusted(self.likelihood, STRAYED)] if strayed(simulated.region, Gaussian.of_draws(points)) > 2 else []
