"""The tempered engine: moves on a simulated likelihood, which is simulated again until it serves the posterior."""

import math
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.diagnostics.convergence import TRUSTWORTHY_ESS
from alaam_cli.inference.diagnostics.estimability import flat_prior_fails
from alaam_cli.inference.diagnostics.simulation_error import STRAYED, SimulationError, disagreement, strayed, untrusted
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood, Simulated
from alaam_cli.inference.likelihood.pooled import Pool
from alaam_cli.inference.likelihood.pooling import MOST_ATOMS
from alaam_cli.inference.posterior.direct import DirectMove
from alaam_cli.inference.posterior.move import STEP_JITTER
from alaam_cli.inference.posterior.search import normal_cloud, search
from alaam_cli.inference.posterior.state import State, Tuning
from alaam_cli.inference.simulation.auxiliary import TOLERANCE, Verdict
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream

# Of the variance that the goal allows a mean: what simulation is meant to take, and may take before and in sampling
_AIM, _ENOUGH, _TOO_MUCH = 0.4, 0.7, 0.85
_FIRST_SIZE = 1.3  # times the size that would do if simulations were independent and all counted
_SIZE_A_TERM = 40  # with fewer, the inverse of a simulated covariance is noticeably too large
_FEW_TERMS, _TERMS_TO_DOUBLE = 6, 30
_GROWTH, _MOST_GROWTH = 1.5, 16  # of a size, after a failed check and in one step
_ROUGHEST = 0.04
_FRESH_SHARE, _FEWEST_FRESH = 0.25, 400
_ATTEMPTS, _ATTEMPTS_AT_FAULT = 7, 2
_LARGEST_SIZE = 2**22
_ESCAPING, _ESCAPED = 1.5, 6  # as `strayed` measures the draws' distance from what was simulated
_FAILED = 9.0  # a severity
_ROUGH = "it was simulated only roughly"
_NOISY = "its simulation error is too large"
_CONTRADICTED = "fresh simulations disagree with it"


def _goal(state: State) -> float:
    """As an effective sample size."""
    return max(state.goal.ess or len(state.lanes.positions) * (state.goal.draws or 0) / 2, TRUSTWORTHY_ESS)


def _is_precise(error: SimulationError, goal: float) -> bool:
    return error.shift**2 <= _ENOUGH / goal and error.roughness <= _ROUGHEST


def _first_sizes(rough: Simulated, terms: int, goal: float) -> Floats:
    """An expansion is judged by the worst of its terms' errors, and one that falls short is thrown away."""
    expanded = np.array([estimate.smoothness > 1 for estimate in rough.estimates])
    margin = np.where(expanded, 1 + max(0, np.log(terms / _FEW_TERMS) / np.log(_TERMS_TO_DOUBLE / _FEW_TERMS)), 1)
    return np.maximum(margin * _FIRST_SIZE * goal / _AIM, _SIZE_A_TERM * terms)


def _sizes(sizes: Floats, error: SimulationError, goal: float) -> Floats:
    """Each component's in proportion to the root of its part in the error, which makes their sum about the least."""
    loads = sizes[:, None] * np.column_stack([error.shifts * goal, error.ripples / _ROUGHEST * _ENOUGH]) / _AIM
    shape = np.sqrt(loads.max(axis=1)) + 1e-9
    wanted = shape * (loads / shape[:, None]).sum(axis=0).max()
    return np.clip(wanted, np.maximum(sizes / _GROWTH, _FIRST_SIZE * goal / _AIM / 2), sizes * _MOST_GROWTH)


class TemperedMove(DirectMove):
    tunes_itself, checks_early, start_part, sampling_part = True, False, 0.3, 0.2

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood, likelihood.model.prior)
        self._current, self._measured = likelihood, dict[tuple[int, Simulated | None], SimulationError]()
        self.model, self.progress = likelihood.model, likelihood.workers.progress

    def likelihood(self, tuning: Tuning) -> Likelihood:
        if tuning.simulated and self._current.simulated is not tuning.simulated:
            self._current = self._current.using(tuning.simulated)
        return self._current

    def first_tuning(self, stream: Stream) -> Tuning:
        self._current, mode = search(self._current, self.model.term_prior, stream)
        return Tuning(mode, 1 / STEP_JITTER[0], Effort(0), simulated=self._current.simulated)

    def _points(self, state: State) -> Floats:
        return state.posterior(len(self.model.missing)).widened(self.model)

    def _error(self, state: State) -> SimulationError:
        if (key := (state.blocks, state.tuning.simulated)) not in self._measured:
            iterations = state.lanes.positions[..., 0].size * state.kept * state.tuning.thin
            likelihood, effective = self.likelihood(state.tuning), iterations / state.autocorrelation_time
            posterior = state.posterior(len(self.model.missing))
            error = SimulationError.across(likelihood, posterior.widened(self.model), posterior.points, effective)
            self._measured = {key: error}
        return self._measured[key]

    def checked(self, state: State, stream: Stream) -> State:
        """By its own replicates; and once the draws are in, by fresh simulations too."""
        simulated = state.tuning.simulated
        assert simulated
        if not simulated.attempt:
            return replace(state, verdict=Verdict(1, 1, _FAILED, _ROUGH))
        error = self._error(state)
        noise = max(2 * error.shift / TOLERANCE[0], error.stretch / TOLERANCE[1], error.roughness / _ROUGHEST / 2)
        doubts = {
            _NOISY: noise,
            STRAYED: strayed(simulated.region, Gaussian.of_draws(error.points)),
            **dict.fromkeys(simulated.faults, _FAILED),
        }
        shift, stretch = error.shift, error.stretch
        if state.stage == "warmup":
            state = replace(state, errors=((0, error.of_means),))
        if state.stage == "sampling" and max(doubts.values()) <= 1:
            with self.progress.stage("Checking against fresh simulations", 0.8):
                likelihood = self.likelihood(state.tuning)
                fresh = likelihood.simulate(
                    error.points, np.maximum(_FRESH_SHARE * simulated.sizes, _FEWEST_FRESH), stream
                )
                *found, doubts[_CONTRADICTED] = disagreement(likelihood, error, fresh)
            if doubts[_CONTRADICTED] > 1:
                shift, stretch = found
        cause = max(doubts, key=lambda text: doubts[text])
        return replace(state, verdict=Verdict(shift, stretch, float(doubts[cause]), cause))

    def _simulated_again(self, state: State, stream: Stream) -> State:
        simulated = state.tuning.simulated
        assert simulated and state.verdict
        if not simulated.attempt:
            sizes = _first_sizes(simulated, len(self.model.terms), _goal(state))
        else:
            sizes = _sizes(simulated.sizes, self._error(state), _goal(state))
            sizes = sizes if state.verdict.passed else np.maximum(sizes, _GROWTH * simulated.sizes)
            if strayed(simulated.region, Gaussian.of_draws(self._points(state))) > 1:  # which swells the error
                sizes = np.minimum(sizes, 2 * simulated.sizes)
        with self.progress.stage("Simulating the likelihood", 0.35):
            self._current = self._current.simulate(self._points(state), np.minimum(sizes, _LARGEST_SIZE), stream)
        assert self._current.simulated
        tuning = replace(state.tuning, simulated=replace(self._current.simulated, attempt=simulated.attempt + 1))
        return replace(state, tuning=tuning, lanes=self.placed(tuning, state.lanes))

    def improved(self, state: State, stream: Stream) -> State | None:
        simulated = state.tuning.simulated
        assert simulated and state.verdict
        if simulated.attempt and state.verdict.passed and _is_precise(self._error(state), _goal(state)):
            return None
        if simulated.attempt and self._is_full(state) and (state.verdict.passed or state.verdict.cause == _NOISY):
            return None
        if state.extended_at or simulated.attempt >= (_ATTEMPTS_AT_FAULT if simulated.faults else _ATTEMPTS):
            return None
        return self._simulated_again(state, stream)

    def reviewed(self, state: State, stream: Stream) -> State:
        """A likelihood that proves too rough for the goal is followed by a better. The draws so far keep its error."""
        simulated, goal = state.tuning.simulated, _goal(state)
        if not (simulated and simulated.attempt):  # no warm-up was allowed, and the check will ask for one
            return state
        first, error = state.errors[-1][0] if state.errors else 0, self._error(state)
        state = replace(state, errors=(*state.errors[:-1], (first, error.of_means)))
        may_go_on = state.goal.ess or state.extended_at[-1:] == (state.kept,)
        spent = (
            simulated.faults or simulated.attempt >= _ATTEMPTS * (1 + len(state.extended_at)) or self._is_full(state)
        )
        if error.shift**2 <= _TOO_MUCH / goal or spent or not may_go_on:
            return state
        better = self._simulated_again(state, stream)
        longer = math.ceil(state.kept * max(2, error.shift * np.sqrt(2 * goal / _AIM)))
        errors = (*state.errors, (state.kept, self._error(better).of_means))
        return replace(better, errors=errors, wanted=longer if state.goal.ess else state.wanted)

    def _is_full(self, state: State) -> bool:
        """Whether the component with the most error has as large a pool as there can be."""
        assert state.tuning.simulated
        worst = state.tuning.simulated.estimates[int(self._error(state).ripples.argmax())]
        return isinstance(worst, Pool) and len(worst.flat) >= MOST_ATOMS

    def _exchange_would_serve(self, tuning: Tuning, points: Floats, stream: Stream) -> bool:
        likelihood = self.likelihood(tuning)
        return not (likelihood.forced or self.model.hierarchy) and likelihood.mixes(points, stream)

    def gives_way_early(self, state: State, stream: Stream) -> str | None:
        """With missing outcomes the likelihood is a difference of two pools. Away from their anchors that can have
        false peaks, which draw the chains ever further unless a prior holds them."""
        simulated = state.tuning.simulated
        assert simulated
        pooled = any(isinstance(estimate, Pool) for estimate in simulated.estimates)
        if not (len(self.model.missing) and pooled and simulated.attempt):
            return None
        distance = strayed(simulated.region, Gaussian.of_draws(self._points(state)))
        noisy = state.verdict and not state.verdict.passed and state.verdict.cause == _NOISY
        if distance <= _ESCAPING and not noisy:
            return None
        core = normal_cloud(Gaussian(simulated.region.centre, simulated.region.root / 2), stream.child("core"))
        if self._exchange_would_serve(state.tuning, core, stream):
            return "so many outcomes are missing that it was too rough"
        if distance > _ESCAPED and simulated.attempt > 1 and not self.model.term_prior.proper:
            raise flat_prior_fails(self.model)
        return None

    def gives_way(self, state: State, stream: Stream) -> bool:
        return self._exchange_would_serve(state.tuning, self._points(state), stream)

    def complaints(self, state: State) -> list[str]:
        if not (verdict := state.verdict) or verdict.passed:
            return []
        return [untrusted(self.likelihood(state.tuning), verdict.cause)]

    def notes(self, state: State) -> list[str]:
        simulated, verdict = state.tuning.simulated, state.verdict
        assert simulated and verdict
        return [
            f"Simulated likelihood: {simulated}. Its estimated error is {verdict.shift:.3f} sd in a mean, which `mcse` "
            f"includes, and {verdict.stretch:.1%} in an sd."
        ]
