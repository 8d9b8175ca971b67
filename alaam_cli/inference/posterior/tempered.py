"""The tempered engine's move. It samples on a simulated likelihood, and simulates again until that is good enough.

docs/maintainers/tempered-fit.md follows one fit from start to end.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.simulation_error import (
    STRAYED,
    TOO_STRONG,
    SimulationError,
    disagreement,
    is_too_strong,
    strayed,
    untrusted,
)
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood, Simulated
from alaam_cli.inference.posterior.direct import DirectMove
from alaam_cli.inference.posterior.estimability import flat_prior_fails
from alaam_cli.inference.posterior.move import INDEPENDENT_STEP
from alaam_cli.inference.posterior.ridge import first_proposal
from alaam_cli.inference.posterior.rivalry import Rival
from alaam_cli.inference.posterior.search import design_points, search
from alaam_cli.inference.posterior.slowness import slow_phases, slow_sweeps
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.inference.verdict import Verdict

_FAILED = 9.0  # the severity of a fault that has no size
_ROUGH = "it was simulated only roughly"
_NOISY = "its simulation error is too large"
_CONTRADICTED = "fresh simulations disagree with it"


def _simulated(state: State) -> Simulated:
    assert state.tuning.simulated
    return state.tuning.simulated


def _goal_ess(state: State) -> float:
    """The goal as an effective sample size. A fixed number of draws is taken to be worth half as many."""
    ess = state.goal.ess or len(state.lanes.positions) * (state.goal.draws or 0) / 2
    return max(ess, control.Trust.ESS)


def _is_precise(error: SimulationError, ess: float) -> bool:
    settings = control.Simulation
    return error.shift**2 <= settings.ENOUGH_SHARE / ess and error.roughness <= settings.ENOUGH_ROUGHNESS


def _noise_severity(error: SimulationError) -> float:
    """Twice the error of a mean must be within the tolerance, since it is a standard error and not a bound."""
    trust = control.Trust
    return max(2 * error.shift / trust.MEAN_ERROR, error.stretch / trust.SD_ERROR, error.roughness / trust.ROUGHNESS)


def _first_sizes(rough: Simulated, terms: int, ess: float) -> Floats:
    """Each component's size, before any error has been measured.

    An expansion is judged by the worst of its terms' errors, and so gets a margin that grows with their number.
    """
    settings = control.Simulation
    extra = max(0, np.log(terms / settings.FEW_TERMS) / np.log(settings.TERMS_TO_DOUBLE / settings.FEW_TERMS))
    margins = np.array([1 + extra if estimate.smoothness > 1 else 1 for estimate in rough.estimates], float)
    return np.maximum(margins * settings.FIRST_MARGIN * ess / settings.AIMED_SHARE, settings.SIZE_A_TERM * terms)


def _next_sizes(sizes: Floats, error: SimulationError, ess: float) -> Floats:
    """Each component's size, in proportion to the root of its part in the error.

    That makes their sum about the least.
    """
    settings = control.Simulation
    # (component, parameter or roughness): the size that it would need if it had all of the error allowed
    relative_errors = [error.shifts * ess / settings.AIMED_SHARE, error.roughnesses / settings.AIMED_ROUGHNESS]
    needs = sizes[:, None] * np.column_stack(relative_errors)
    proportions = np.sqrt(needs.max(axis=1)) + 1e-9
    wanted = proportions * (needs / proportions[:, None]).sum(axis=0).max()
    least = np.maximum(sizes / settings.GROWTH, settings.FIRST_MARGIN * ess / settings.AIMED_SHARE / 2)
    return np.clip(wanted, least, sizes * settings.MOST_GROWTH)


def _rescued(lanes: Lanes, changes: Floats) -> Lanes:
    """Moves the lanes that a false peak had drawn away to where others are. They could take long to find their way.

    `changes` are those in each lane's log likelihood, from the last simulation to a better one.
    """
    stranded = changes < np.quantile(changes, 0.75) - control.Simulation.STRANDED
    if not stranded.any():
        return lanes
    sources = np.arange(lanes.count)
    sources[stranded] = np.resize(np.flatnonzero(~stranded), stranded.sum())
    return lanes.copies(sources)


class TemperedMove(DirectMove):
    """The state's tuning holds the simulations, so that a checkpoint has all that a run needs to go on."""

    can_increase_effort = True
    checks_early = False
    start_share = 0.3
    sampling_share = 0.2

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood, likelihood.model.prior)
        self.model = likelihood.model
        self.progress = likelihood.workers.progress
        self._current = likelihood
        self._rival = Rival(self.model, likelihood.workers)
        self._last_error = dict[tuple[int, Simulated], SimulationError]()  # by the count of blocks, and simulations

    def likelihood(self, tuning: Tuning) -> Likelihood:
        if tuning.simulated and self._current.simulated is not tuning.simulated:
            self._current = self._current.using(tuning.simulated)
        return self._current

    def first_tuning(self, stream: Stream) -> Tuning:
        start = partial(search, prior=self.model.term_prior, stream=stream)
        self._current, mode = first_proposal(self._current, start, stream.child("ridge"))
        return Tuning(mode, INDEPENDENT_STEP, Effort(0), simulated=self._current.simulated)

    def _points(self, state: State) -> Floats:
        """The round's draws, as the likelihood takes them."""
        return state.posterior(len(self.model.missing)).widened(self.model)

    def _distance(self, state: State) -> float:
        """Returns how far the round's draws are from what was simulated, as a multiple of what is allowed."""
        return strayed(_simulated(state).region, Gaussian.of_draws(self._points(state)))

    def _error(self, state: State) -> SimulationError:
        """What the simulations' noise does to the posterior, across the round's draws."""
        key = state.blocks, _simulated(state)
        if key not in self._last_error:
            effective = state.lanes.count * state.iterations / state.autocorrelation_time
            posterior = state.posterior(len(self.model.missing))
            likelihood = self.likelihood(state.tuning)
            error = SimulationError.across(likelihood, posterior.widened(self.model), posterior.points, effective)
            self._last_error = {key: error}
        return self._last_error[key]

    def _against_fresh_simulations(self, state: State, stream: Stream) -> Verdict:
        likelihood = self.likelihood(state.tuning)
        error = self._error(state)
        sizes = np.maximum(control.Simulation.FRESH_SHARE * _simulated(state).sizes, control.Simulation.FEWEST_FRESH)
        with self.progress.stage("Checking against fresh simulations", 0.8):
            fresh = likelihood.simulate(error.points, sizes, stream)
            return replace(disagreement(likelihood, error, fresh), cause=_CONTRADICTED)

    def check(self, state: State, stream: Stream) -> State:
        """Judges the simulations by their own jackknife; and once the draws are in, by fresh simulations too."""
        simulated = _simulated(state)
        if not simulated.attempt:
            return replace(state, verdict=Verdict(1, 1, _FAILED, _ROUGH))
        error = self._error(state)
        severities = {
            _NOISY: _noise_severity(error),
            STRAYED: strayed(simulated.region, Gaussian.of_draws(error.points)),
        }
        severities |= dict.fromkeys(simulated.faults, _FAILED)
        cause = max(severities, key=severities.__getitem__)
        verdict = Verdict(error.shift, error.stretch, float(severities[cause]), cause)
        if state.stage == "warmup":
            return replace(state, verdict=verdict, errors=((0, error.of_means),))
        if verdict.passed and not (fresh := self._against_fresh_simulations(state, stream)).passed:
            verdict = fresh
        return replace(state, verdict=verdict)

    def _sizes_to_simulate(self, state: State) -> Floats:
        simulated = _simulated(state)
        if not simulated.attempt:
            return _first_sizes(simulated, len(self.model.terms), _goal_ess(state))
        sizes = _next_sizes(simulated.sizes, self._error(state), _goal_ess(state))
        if state.has_failed:
            sizes = np.maximum(sizes, control.Simulation.GROWTH * simulated.sizes)
        # Draws beyond what was simulated swell the error, and simulating in the right place will mend that.
        if self._distance(state) > 1 or self._error(state).is_localised:
            sizes = np.minimum(sizes, 2 * simulated.sizes)
        return sizes

    def _simulate_again(self, state: State, stream: Stream) -> State:
        """Simulates the likelihood again, with the round's draws as design points."""
        sizes = np.minimum(self._sizes_to_simulate(state), control.Simulation.LARGEST_SIZE)
        with self.progress.stage("Simulating the likelihood", 0.35):
            self._current = self._current.simulate(self._points(state), sizes, stream)
        assert self._current.simulated
        simulated = replace(self._current.simulated, attempt=_simulated(state).attempt + 1)
        tuning = replace(state.tuning, simulated=simulated)
        return replace(state, tuning=tuning, lanes=self.reevaluated(tuning, state.lanes))

    def _is_full(self, state: State) -> bool:
        """Whether the component with the most error can be made no more precise."""
        return _simulated(state).estimates[int(self._error(state).roughnesses.argmax())].is_full

    def _is_as_good_as_it_gets(self, state: State) -> bool:
        """Whether it is precise enough, or its only shortcoming is a noise that cannot be lessened."""
        assert state.verdict
        if state.verdict.passed and _is_precise(self._error(state), _goal_ess(state)):
            return True
        return self._is_full(state) and (state.verdict.passed or state.verdict.cause == _NOISY)

    def _needs_more(self, state: State) -> bool:
        """Whether to simulate again, after a check."""
        settings = control.Simulation
        simulated = _simulated(state)
        if simulated.attempt and self._is_as_good_as_it_gets(state):
            return False
        most_attempts = settings.MOST_ATTEMPTS_AT_FAULT if simulated.faults else settings.MOST_ATTEMPTS
        return not state.extended_at and simulated.attempt < most_attempts

    def increase_effort(self, state: State, stream: Stream) -> State | None:
        if not self._needs_more(state):
            return None
        points = state.lanes.points(self.model)
        before = self.likelihood(state.tuning)(points)
        better = self._simulate_again(state, stream)
        lanes = _rescued(state.lanes, self.likelihood(better.tuning)(points) - before)
        if lanes is state.lanes:
            return better
        return replace(better, lanes=self.reevaluated(better.tuning, lanes))

    def is_misled(self, state: State) -> bool:
        """A rough simulation with a fault may lack a phase, and the draws then run to where that phase would rule."""
        simulated = _simulated(state)
        return not simulated.attempt and bool(simulated.faults) and self._distance(state) > control.Simulation.ESCAPING

    def is_outrun(self, state: State, stream: Stream) -> bool:
        likelihood = self.likelihood(state.tuning)
        if likelihood.forced or self.model.hierarchy or not self._needs_more(state):
            return False
        cost = likelihood.expected_cost(self._sizes_to_simulate(state))
        if state.tuning.hamiltonian:
            cost *= costs.HAMILTONIAN_FIT
        least_sweeps = max(estimate.least_sweeps for estimate in _simulated(state).estimates)
        return self._rival.beats(cost, self._points(state), _goal_ess(state), least_sweeps, stream)

    def why_slow(self, state: State | None) -> str | None:
        if state is None:
            return slow_sweeps(self._current.complete.components)
        return slow_phases(self._current.complete.components, _simulated(state))

    def _may_simulate_while_sampling(self, state: State) -> bool:
        simulated = _simulated(state)
        has_just_been_extended = state.extended_at[-1:] == (state.kept,)
        most_attempts = control.Simulation.MOST_ATTEMPTS * (1 + len(state.extended_at))
        if simulated.faults or simulated.attempt >= most_attempts or self._is_full(state):
            return False
        return bool(state.goal.ess or has_just_been_extended)

    def update_errors(self, state: State, stream: Stream) -> State:
        """A likelihood that proves too rough for the goal is followed by a better. The draws so far keep its error."""
        if not _simulated(state).attempt:  # no warm-up was allowed, and the check will ask for one
            return state
        settings = control.Simulation
        error = self._error(state)
        ess = _goal_ess(state)
        first_draw = state.errors[-1][0] if state.errors else 0
        state = replace(state, errors=(*state.errors[:-1], (first_draw, error.of_means)))
        if error.shift**2 <= settings.TOO_LARGE_SHARE / ess or not self._may_simulate_while_sampling(state):
            return state
        better = self._simulate_again(state, stream)
        errors = (*state.errors, (state.kept, self._error(better).of_means))
        # So many more draws that the earlier ones' error is diluted to half of what is aimed at
        diluted = math.ceil(state.kept * max(2, error.shift * np.sqrt(2 * ess / settings.AIMED_SHARE)))
        return replace(better, errors=errors, wanted=diluted if state.goal.ess else state.wanted)

    def _exchange_would_serve(self, tuning: Tuning, points: Floats, stream: Stream) -> bool:
        likelihood = self.likelihood(tuning)
        return not (likelihood.forced or self.model.hierarchy) and likelihood.mixes(points, stream)

    def early_fallback_cause(self, state: State, stream: Stream) -> str | None:
        """Looks for draws that escape, where outcomes are missing.

        The likelihood is then a difference of two psis. Away from their anchors, pools can give it false peaks, which
        draw the chains ever further unless a prior holds them.
        """
        simulated = _simulated(state)
        has_pools = not all(estimate.ASSUMES_A_SHAPE for estimate in simulated.estimates)
        if not (len(self.model.missing) and has_pools and simulated.attempt):
            return None
        distance = self._distance(state)
        noisy = state.verdict and state.has_failed and state.verdict.cause == _NOISY
        if distance <= control.Simulation.ESCAPING and not noisy:
            return None
        core = design_points(Gaussian(simulated.region.centre, simulated.region.root / 2), stream.child("core"))
        if not self._rival.is_slow(_goal_ess(state)) and self._exchange_would_serve(state.tuning, core, stream):
            return "so many outcomes are missing that it was too rough"
        if distance > control.Simulation.ESCAPED and simulated.attempt > 1 and not self.model.term_prior.proper:
            raise flat_prior_fails(self.model)
        return None

    def should_fall_back(self, state: State, stream: Stream) -> bool:
        return self._exchange_would_serve(state.tuning, self._points(state), stream)

    def complaints(self, state: State) -> list[str]:
        likelihood = self.likelihood(state.tuning)
        if state.verdict and state.has_failed:
            return [untrusted(likelihood, state.verdict.cause)]
        return [untrusted(likelihood, TOO_STRONG)] if is_too_strong(likelihood, self._points(state)) else []

    def notes(self, state: State) -> list[str]:
        assert state.verdict
        return [
            f"Simulated likelihood: {_simulated(state)}. Its estimated error is {state.verdict.shift:.3f} sd in a "
            "mean, "
            f"which `mcse` includes, and {state.verdict.stretch:.1%} in an sd."
        ]
