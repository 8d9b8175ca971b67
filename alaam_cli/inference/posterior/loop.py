"""The sampling loop of every engine: warm up in rounds that double, sample until the goal is met, and then check."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.convergence import drifting, effective_size, least_effective
from alaam_cli.inference.diagnostics.summary import Shortfall, convergence_problems, rounded, shortfall, summarise
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.move import INDEPENDENT_STEP, Move
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import State, Tuning
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_WARMUP_SHARE = 0.05  # of the work that is left, that one round takes, for the report of progress


class SamplingLoop:
    """Turns one state of a move into the next, until the run is finished."""

    def __init__(
        self, move: Move, labels: Sequence[str], missing: int, options: Options, stream: Stream, workers: Workers
    ) -> None:
        """`labels` name the parameters, and `missing` counts the variables that the move imputes."""
        self.move = move
        self.options = options
        self.stream = stream
        self.workers = workers
        self._labels = labels
        self._missing = missing
        self._longest_time = control.Sampling.PATIENCE * (len(labels) + 2)  # of autocorrelation, to wait for

    def steps(self, state: State | None = None) -> Iterator[State]:
        """Yields the state after each short step, from a saved one if given. From any, the same steps follow."""
        state = self._start() if state is None else self.resumed(state)
        yield state
        while state.stage != "finished":
            if state.kept < state.wanted:
                state = self._advance(state)
            elif state.stage == "warmup":
                state = self._end_warmup_round(state)
            else:
                state = self._end_sampling_round(state)
            yield state

    def run(self) -> State:
        """Samples from the start to the end."""
        return deque(self.steps(), maxlen=1)[0]

    def resumed(self, state: State) -> State:
        """A saved state, under the goal that is now asked for. It is the same object where there is nothing to do."""
        goal = self.options.goal
        if state.stage != "finished":
            return replace(state, goal=goal)
        if self._meets_the_goal(state):
            return state
        return replace(state, stage="sampling", goal=goal, extended_at=(*state.extended_at, state.kept), problems=())

    def _meets_the_goal(self, finished: State) -> bool:
        goal = self.options.goal
        earlier = finished.goal
        if goal.draws:
            return goal.draws <= finished.posterior(self._missing).draws.shape[1]
        already_tried = earlier.ess is not None and goal.ess is not None and goal.ess <= earlier.ess
        return already_tried or not self._shortfall(finished, goal.ess).faults

    def _shortfall(self, state: State, ess: int | None) -> Shortfall:
        posterior = state.posterior(self._missing)
        return shortfall(summarise(rounded(posterior.draws), self._labels, posterior.errors), ess, posterior.errors)

    def _is_cheap(self, state: State) -> bool:
        return self.move.cost(state.tuning) < costs.Cheap.ITERATION

    def _is_hopeless(self, state: State) -> bool:
        """Whether the move has failed its check at its best. Draws that cannot be trusted are not worth waiting for."""
        return state.has_failed and self.move.can_increase_effort and not state.extended_at

    def _ess_for_now(self, state: State) -> int | None:
        ess = state.goal.ess
        return min(ess, control.Trust.ESS) if ess and self._is_hopeless(state) else ess

    def _check(self, state: State) -> State:
        return self.move.check(state, self.stream.child("check", state.blocks))

    def _increase_effort(self, state: State) -> State | None:
        return self.move.increase_effort(state, self.stream.child("improve", state.blocks))

    # Starting

    def _start(self) -> State:
        with self.workers.progress.stage("Finding a start", self.move.start_share):
            tuning, lanes = self.move.start(self.options.chains, self.stream.child("start"))
        state = State("warmup", self.options.goal, tuning, lanes, autocorrelation_time=self.move.first_round, wanted=0)
        if self.options.warmup == 0:
            return self._begin_sampling(state)
        return self._begin_warmup_round(state, self.move.first_round)

    # These are for a loop that has other moves to turn to. Each returns the state to go on from, if it turns.

    def _fall_back(self, cause: str, state: State) -> State | None:
        return None

    def _begin_trial(self, state: State) -> State | None:
        return None

    def _end_trial(self, state: State) -> State | None:
        return None

    def _check_proposal(self, proposal: Gaussian) -> None:
        """Refuses a proposal that shows the posterior to be improper. With a proper prior none does."""

    # Drawing

    def _stage(self, state: State, count: int) -> AbstractContextManager[None]:
        """The progress of this many more draws.

        Neither stage knows its end, so a round takes a part of what is left.
        """
        if state.stage == "warmup":
            name = "Warming up"
            share = _WARMUP_SHARE
        else:
            name = "Sampling"
            share = self.move.sampling_share
        if state.tuning.effort.sweeps:
            name += f" ({state.tuning.effort})"
        return self.workers.progress.stage(name, count / (state.wanted / share - state.kept))

    def _draws_in_a_block(self, state: State) -> int:
        one_draw = self.move.cost(state.tuning) * state.tuning.thin * state.lanes.per_chain
        count = min(state.wanted - state.kept, control.Sampling.MOST_IN_A_BLOCK, costs.Task.SAMPLER_BLOCK / one_draw)
        if state.stage == "warmup":
            count = min(count, math.ceil(state.wanted / control.Warmup.BLOCKS_A_ROUND))
        return max(1, int(count))

    def _with_adapted_step(self, tuning: Tuning, draws: int, acceptance: float) -> Tuning:
        """The step grows where more than the best share of moves was accepted, and shrinks where less was."""
        gain = min(draws * tuning.thin * control.Warmup.STEP_GAIN, control.Warmup.MOST_STEP_GAIN)
        step = tuning.step * math.exp(gain * (acceptance - self.move.target_acceptance(tuning)))
        return replace(tuning, step=float(np.clip(step, control.Warmup.SHORTEST_STEP, INDEPENDENT_STEP)))

    def _advance(self, state: State) -> State:
        """Adds one block of draws."""
        count = self._draws_in_a_block(state)
        tuning = state.tuning
        with self.workers.progress.counted(state.kept / state.wanted), self._stage(state, count):
            block = self.move.advance(state.lanes, tuning, count, self.stream.child("block", state.blocks))
        return replace(
            state,
            tuning=self._with_adapted_step(tuning, count, block.acceptance) if state.stage == "warmup" else tuning,
            lanes=block.lanes,
            draws=(*state.draws, block.draws),
            imputations=(*state.imputations, np.packbits(block.imputations, axis=3)),
            deviations=() if block.deviations is None else (*state.deviations, block.deviations),
            blocks=state.blocks + 1,
            acceptance=(state.acceptance * state.kept + block.acceptance * count) / (state.kept + count),
        )

    # The warm-up

    def _begin_warmup_round(self, state: State, iterations: int) -> State:
        if state.kept:  # never after the last round, since the step would no longer suit the tuning
            state = self.move.retune(state)
        asked = self.options.warmup
        if asked and state.warmup < asked < state.warmup + 2 * iterations:  # this round is the last
            iterations = asked - state.warmup
        thin = math.ceil(iterations * state.lanes.count / control.Warmup.MOST_DRAWS / 2)
        thin = max(1, min(thin, iterations // control.Warmup.FEWEST_DRAWS))
        return state.new_round("warmup", thin, math.ceil(iterations / thin))

    def _learn_from_round(self, state: State) -> tuple[State, float]:
        """Fits the proposal to the round's draws. Also returns how much that changed it."""
        draws = state.by_lane
        lanes = state.lanes.count
        if state.kept >= control.Warmup.FEWEST_FOR_ESS:
            effective = min(map(effective_size, draws))
            time = min(lanes * state.iterations / effective, self._longest_time)
        else:
            effective = lanes
            time = state.autocorrelation_time
        points = self.move.unbounded(draws.reshape(len(draws), -1).T)
        proposal, change = state.tuning.proposal.refit(points, effective)
        self._check_proposal(proposal)
        tuning = replace(state.tuning, proposal=proposal)
        state = replace(state, tuning=tuning, warmup=state.warmup + state.iterations, autocorrelation_time=time)
        return state, change

    def _is_warm(self, state: State, change: float) -> bool:
        settings = control.Warmup
        if self.options.warmup is not None:
            return state.warmup >= self.options.warmup
        if state.warmup <= state.iterations:  # a first round is never enough
            return False
        if self._is_cheap(state):
            iterations = state.iterations
            times = settings.THOROUGH_TIMES
        else:
            iterations = state.warmup
            times = settings.BRIEF_TIMES
        long_enough = iterations >= max(times, settings.ESS / state.lanes.count) * state.autocorrelation_time
        out_of_patience = state.iterations * self.move.steps(state.tuning) >= 2 * self._longest_time
        return (long_enough and change < settings.SETTLED) or out_of_patience

    def _wants_early_check(self, state: State, change: float) -> bool:
        """A move that fails its check distorts the warm-up too, so it is worth a look before the end."""
        if not self.move.checks_early:
            return self.move.is_misled(state)
        if state.verdict:
            return state.has_failed
        return self._is_cheap(state) or change > control.Warmup.SETTLED

    def _early_fallback(self, state: State) -> State | None:
        cause = self.move.early_fallback_cause(state, self.stream.child("fallback", state.blocks))
        return self._fall_back(cause, state) if cause else None

    def _end_warmup_round(self, state: State) -> State:
        """Learns from the round, and begins the next one or the sampling."""
        if restarted := self._early_fallback(state):
            return restarted
        state, change = self._learn_from_round(state)
        if switched := self.move.switch_proposal(state):
            return self._begin_warmup_round(switched, self.move.first_round)
        warm = self._is_warm(state, change)
        if self.move.can_increase_effort and (warm or self._wants_early_check(state, change)):
            state = self._check(state)
            if restarted := self._early_fallback(state) or self._begin_trial(state):
                return restarted
            if better := self._increase_effort(state):
                iterations = min(state.iterations, self._restart_iterations)
                return self._end_trial(better) or self._begin_warmup_round(better, iterations)
            if self._is_hopeless(state) and self.options.warmup is None:
                warm = True
        return self._begin_sampling(state) if warm else self._begin_warmup_round(state, 2 * state.iterations)

    @property
    def _restart_iterations(self) -> int:
        return control.Warmup.RESTART_ROUNDS * self.move.first_round

    # Sampling

    def _thin(self, state: State) -> int:
        # A fixed number of draws is worth most if they are all but independent.
        generous = state.goal.draws and self._is_cheap(state)
        times = control.Sampling.GENEROUS_THIN if generous else control.Sampling.THIN
        return self.options.thin or max(1, round(state.autocorrelation_time * times))

    def _begin_sampling(self, state: State) -> State:
        thin = self._thin(state)
        lanes = state.lanes
        if state.goal.draws:
            return state.new_round("sampling", thin, math.ceil(state.goal.draws / lanes.per_chain))
        draws_an_effective = max(state.autocorrelation_time / thin, 1)
        predicted = control.Sampling.FIRST_SHARE * (self._ess_for_now(state) or 0) * draws_an_effective / lanes.count
        wanted = max(predicted, control.Sampling.FEWEST_A_CHAIN / lanes.per_chain)
        return state.new_round("sampling", thin, math.ceil(wanted))

    def _diagnose(self, state: State, ess: int | None) -> Shortfall:
        """The usual diagnostics, and two that need the lanes apart."""
        lacking = self._shortfall(state, ess)
        if moving := [label for label, draws in zip(self._labels, state.by_lane, strict=True) if drifting(draws)]:
            lacking = lacking.with_fault(
                control.Sampling.DRIFTING_SHARE, f"the draws of {moving[0]!r} are still drifting"
            )
        needed = control.Trust.GROUP_ESS
        if state.deviations and (reached := least_effective(state.deviations)) < needed:
            fault = f"the ESS of a group's own parameter is about {reached:.0f}, short of {needed}"
            lacking = lacking.with_fault(reached / needed, fault)
        return lacking

    def _longer_round(self, state: State, ess: int, share: float) -> State | None:
        """Asks for the draws that should meet the goal, of which it has this share. None, if it is time to give up."""
        settings = control.Sampling
        tuning = state.tuning
        draws_an_effective = max(self._longest_time / tuning.thin / self.move.steps(tuning), settings.LEAST_PATIENCE)
        most = max(max(ess, control.Trust.ESS) * draws_an_effective, settings.FEWEST_TO_GIVE_UP) / state.lanes.count
        has_waited = state.iterations > settings.HOPELESS_TIMES * state.autocorrelation_time
        if state.kept >= most or (self._is_hopeless(state) and has_waited):
            return None
        growth = np.clip(settings.MARGIN / share, *settings.GROWTH)
        return replace(state, wanted=math.ceil(min(state.kept * growth, most)))

    def _end_sampling_round(self, state: State) -> State:
        """Asks for more draws if the goal is not met, and otherwise goes on to the final check."""
        state = self.move.update_errors(state, self.stream.child("review", state.blocks))
        if state.kept < state.wanted:
            return state
        if state.goal.draws and state.kept * state.lanes.per_chain < state.goal.draws:
            return replace(state, wanted=math.ceil(state.goal.draws / state.lanes.per_chain))
        ess = self._ess_for_now(state)
        lacking = self._diagnose(state, ess)
        if ess and lacking.share < 1 and (longer := self._longer_round(state, ess, lacking.share)):
            return longer
        return self._finish(self._check(state), ess, lacking.faults)

    def _finish(self, state: State, ess: int | None, faults: list[str]) -> State:
        """Acts on the final check. The draws were judged against `ess`, and have these faults."""
        if state.has_failed and (better := self._increase_effort(state)):
            return self._begin_warmup_round(better, self._restart_iterations)
        if restarted := self._end_trial(state):
            return restarted
        if state.has_failed:
            assert state.verdict
            may_fall_back = not state.extended_at and self.move.should_fall_back(state, self.stream.child("fallback"))
            if may_fall_back and (restarted := self._fall_back(state.verdict.cause, state)):
                return restarted
        if self._ess_for_now(state) != ess and not self._is_hopeless(state):  # the doubt has lifted: the goal is back
            return state
        problems = self.move.complaints(state) + convergence_problems(faults, fixed_length=not ess)
        return replace(state, stage="finished", problems=tuple(problems))
