"""The sampling loop for every engine: warm up in doubling rounds, sample until the goal is met, then check."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from alaam_cli.inference.diagnostics.convergence import TRUSTWORTHY_ESS, drifting, effective_size, least_effective
from alaam_cli.inference.diagnostics.estimability import check_runaway
from alaam_cli.inference.diagnostics.summary import shortfall, summarise
from alaam_cli.inference.posterior.engines import Choice, exchange_after, fallback, make_move
from alaam_cli.inference.posterior.move import STEP_JITTER
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import State
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.priors import A_PROPER_PRIOR
from alaam_cli.workers import Workers

_BLOCK_NANOSECONDS = 1e8  # for one chain; an interrupt loses at most a block
_BLOCK_DRAWS = 2048
_CHEAP_NANOSECONDS = 3e4  # below this for an iteration, a thorough warm-up takes no time to speak of
_WARMUP_PART = 0.05  # of the work that is left, that one round takes, for the report of progress
_PATIENCE = 150  # iterations of autocorrelation time, for each parameter

# Warm-up
_STEP_GAIN, _MOST_STEP_GAIN, _SHORTEST_STEP = 1 / 4, 1.5, 1e-3  # the gain is for each iteration of a block
_BLOCKS_A_ROUND = 3  # so that the step adapts within a round
_SETTLED = 0.1  # the squared change in the proposal, for each dimension, that a round may still make
_WARMUP_DRAWS = 8192  # kept from one round
_FEWEST_IN_A_ROUND, _FEWEST_FOR_ESS = 16, 4  # draws a lane
_THOROUGH, _BRIEF = 6, 1.5  # autocorrelation times, where iterations are cheap and where they are dear
_WARMUP_ESS = 100
_RESTART_ROUNDS = 4  # first rounds, in the one that follows an improvement of the move

# Sampling
_THIN, _GENEROUS_THIN = 0.4, 1.3  # autocorrelation times between kept draws
_FIRST_SHARE = 0.7  # of the draws that the warm-up predicts, so that a better estimate decides the rest
_FEWEST_A_CHAIN = 64
_MARGIN, _GROWTH = 1.05, (1.08, 4)  # on the draws that a round predicts, and the bounds on their increase
_DRIFTING_SHARE = 0.5
_GROUP_ESS = 100  # for the worst of what may be thousands, by a rough measure
_LEAST_PATIENCE, _FEWEST_TO_GIVE_UP = 4, 4000  # draws for each effective one, and draws in all
_HOPELESS_TIMES = 50  # autocorrelation times


class Sampler:
    def __init__(self, model: Model, choice: Choice, options: Options, stream: Stream, workers: Workers) -> None:
        self.model, self.options, self.stream, self.workers = model, options, stream, workers
        self.choice, self.move = choice, make_move(model, choice, options, workers)
        self._slowest = _PATIENCE * (len(model.labels) + 2)  # the longest autocorrelation time worth waiting for

    def steps(self, state: State | None = None) -> Iterator[State]:
        """Yields the state after each short step. From any of them, the same steps follow."""
        state = self._start() if state is None else self.taken_up(state)
        yield state
        while state.stage != "finished":
            if state.kept < state.wanted:
                state = self._advance(state)
            else:
                state = self._end_warmup_round(state) if state.stage == "warmup" else self._end_sampling_round(state)
            yield state

    def run(self) -> State:
        return deque(self.steps(), maxlen=1)[0]

    def taken_up(self, state: State) -> State:
        """A saved state under the goal now asked for. It is the same object where there is nothing to do."""
        goal = self.options.goal
        if state.stage != "finished":
            return replace(state, goal=goal)
        if goal.draws:
            enough = goal.draws <= state.posterior(len(self.model.missing)).draws.shape[1]
        else:
            tried = state.goal.ess is not None and goal.ess is not None and goal.ess <= state.goal.ess
            enough = tried or not self._shortfall(state, goal.ess)[1]
        if enough:
            return state
        return replace(state, stage="sampling", goal=goal, extended_at=(*state.extended_at, state.kept), problems=())

    def _stage(self, state: State, count: int) -> AbstractContextManager[None]:
        """For this many more draws. Neither stage knows its end, so a round takes only part of what is left."""
        name, part = ("Warming up", _WARMUP_PART) if state.stage == "warmup" else ("Sampling", self.move.sampling_part)
        effort = f" ({state.tuning.effort})" if state.tuning.effort.sweeps else ""
        return self.workers.progress.stage(name + effort, count / (state.wanted / part - state.kept))

    def _shortfall(self, state: State, ess: int | None) -> tuple[float, list[str]]:
        posterior = state.posterior(len(self.model.missing))
        return shortfall(summarise(posterior.draws, self.model.labels, posterior.errors), ess, posterior.errors)

    def _start(self) -> State:
        with self.workers.progress.stage("Finding a start", self.move.start_part):
            tuning, lanes = self.move.start(self.options.chains, self.stream.child("start"))
        state = State("warmup", self.options.goal, tuning, lanes, self.move.first_round, 0)
        return (
            self._begin_sampling(state) if self.options.warmup == 0 else self._begin_round(state, self.move.first_round)
        )

    def _start_again(self, choice: Choice, state: State) -> State:
        """With another engine."""
        self.choice, self.move = choice, make_move(self.model, choice, self.options, self.workers)
        return replace(self._start(), blocks=state.blocks)

    def _advance(self, state: State) -> State:
        tuning, lanes = state.tuning, state.lanes.positions.shape[1]
        count = min(
            state.wanted - state.kept, _BLOCK_DRAWS, _BLOCK_NANOSECONDS / (self.move.cost(tuning) * tuning.thin * lanes)
        )
        count = max(1, int(min(count, math.ceil(state.wanted / _BLOCKS_A_ROUND)) if state.stage == "warmup" else count))
        with self._stage(state, count):
            block = self.move.advance(state.lanes, tuning, count, self.stream.child("block", state.blocks))
        if state.stage == "warmup":
            step = tuning.step * math.exp(
                min(count * tuning.thin * _STEP_GAIN, _MOST_STEP_GAIN)
                * (block.acceptance - self.move.acceptance(tuning))
            )
            state = replace(
                state, tuning=replace(tuning, step=float(np.clip(step, _SHORTEST_STEP, 1 / STEP_JITTER[0])))
            )
        return replace(
            state,
            lanes=block.lanes,
            draws=(*state.draws, block.draws),
            imputations=(*state.imputations, np.packbits(block.imputations, axis=3)),
            deviations=() if block.deviations is None else (*state.deviations, block.deviations),
            blocks=state.blocks + 1,
            acceptance=(state.acceptance * state.kept + block.acceptance * count) / (state.kept + count),
        )

    def _begin_round(self, state: State, iterations: int) -> State:
        if self.options.warmup and state.warmup < self.options.warmup < state.warmup + 2 * iterations:
            iterations = self.options.warmup - state.warmup
        thin = math.ceil(iterations * state.lanes.positions[..., 0].size / _WARMUP_DRAWS / 2)
        thin = max(1, min(thin, iterations // _FEWEST_IN_A_ROUND))
        tuning, wanted = replace(state.tuning, thin=thin), math.ceil(iterations / thin)
        return replace(state, stage="warmup", tuning=tuning, wanted=wanted, draws=(), imputations=(), deviations=())

    def _end_warmup_round(self, state: State) -> State:
        if cause := self.move.gives_way_early(state, self.stream.child("fallback", state.blocks)):
            return self._start_again(exchange_after(cause), state)
        tuning, draws = state.tuning, state.by_lane
        iterations, lanes = state.kept * tuning.thin, draws.shape[1]
        effective = min(map(effective_size, draws)) if state.kept >= _FEWEST_FOR_ESS else lanes
        proposal, change = tuning.proposal.refit(self.move.unbounded(draws.reshape(len(draws), -1).T), effective)
        check_runaway(self.model, proposal)
        time = (
            min(lanes * iterations / effective, self._slowest)
            if state.kept >= _FEWEST_FOR_ESS
            else state.autocorrelation_time
        )
        state = replace(state, tuning=replace(tuning, proposal=proposal), warmup=state.warmup + iterations)
        state = self.move.reshaped(replace(state, autocorrelation_time=time))
        if adapted := self.move.adapted(state):
            return self._begin_round(adapted, self.move.first_round)
        warm = self._is_warm(state, iterations, change)
        # A move that fails its check distorts the warm-up too, so look early, and again before sampling.
        suspect = not state.verdict.passed if state.verdict else self._is_cheap(state) or change > _SETTLED
        if self.move.tunes_itself and (warm or (suspect and self.move.checks_early)):
            state = self._checked(state)
            if cause := self.move.gives_way_early(state, self.stream.child("fallback", state.blocks)):
                return self._start_again(exchange_after(cause), state)
            if better := self._improved(state):
                return self._begin_round(better, min(iterations, _RESTART_ROUNDS * self.move.first_round))
            warm |= self._hopeless(state) and self.options.warmup is None
        return self._begin_sampling(state) if warm else self._begin_round(state, 2 * iterations)

    def _is_cheap(self, state: State) -> bool:
        return self.move.cost(state.tuning) < _CHEAP_NANOSECONDS

    def _is_warm(self, state: State, last_round: int, change: float) -> bool:
        if self.options.warmup is not None:
            return state.warmup >= self.options.warmup
        iterations, times = (last_round, _THOROUGH) if self._is_cheap(state) else (state.warmup, _BRIEF)
        enough = iterations >= max(times, _WARMUP_ESS / state.lanes.positions[..., 0].size) * state.autocorrelation_time
        return state.warmup > last_round and (
            (enough and change < _SETTLED) or last_round * self.move.steps(state.tuning) >= 2 * self._slowest
        )

    def _checked(self, state: State) -> State:
        return self.move.checked(state, self.stream.child("check", state.blocks))

    def _improved(self, state: State) -> State | None:
        return self.move.improved(state, self.stream.child("improve", state.blocks))

    def _hopeless(self, state: State) -> bool:
        """The move has failed at its best, and draws that cannot be trusted are not worth waiting for."""
        return bool(state.verdict and not state.verdict.passed and self.move.tunes_itself and not state.extended_at)

    def _ess_for_now(self, state: State) -> int | None:
        ess = state.goal.ess
        return min(ess, TRUSTWORTHY_ESS) if ess and self._hopeless(state) else ess

    def _begin_sampling(self, state: State) -> State:
        # A fixed number of draws is worth most if they are all but independent.
        generous = state.goal.draws and self._is_cheap(state)
        thin = self.options.thin or max(1, round(state.autocorrelation_time * (_GENEROUS_THIN if generous else _THIN)))
        chains, lanes, _ = state.lanes.positions.shape
        if state.goal.draws:
            wanted = state.goal.draws / lanes
        else:
            per_draw = max(state.autocorrelation_time / thin, 1)
            wanted = max(
                _FIRST_SHARE * (self._ess_for_now(state) or 0) * per_draw / (chains * lanes), _FEWEST_A_CHAIN / lanes
            )
        tuning = replace(state.tuning, thin=thin)
        return replace(
            state, stage="sampling", tuning=tuning, wanted=math.ceil(wanted), draws=(), imputations=(), deviations=()
        )

    def _end_sampling_round(self, state: State) -> State:
        chains, lanes, _ = state.lanes.positions.shape
        state = self.move.reviewed(state, self.stream.child("review", state.blocks))
        if state.kept < state.wanted:
            return state
        if state.goal.draws and state.kept * lanes < state.goal.draws:
            return replace(state, wanted=math.ceil(state.goal.draws / lanes))
        ess = self._ess_for_now(state)
        share, faults = self._shortfall(state, ess)
        if moving := [label for label, draws in zip(self.model.labels, state.by_lane, strict=True) if drifting(draws)]:
            share, faults = min(share, _DRIFTING_SHARE), [*faults, f"the draws of {moving[0]!r} are still drifting"]
        if state.deviations and (reached := least_effective(state.deviations)) < _GROUP_ESS:
            share = min(share, reached / _GROUP_ESS)
            faults = [*faults, f"the ESS of a group's own parameter is about {reached:.0f}, short of {_GROUP_ESS}"]
        if share < 1 and ess:
            per_effective = max(self._slowest / state.tuning.thin / self.move.steps(state.tuning), _LEAST_PATIENCE)
            most = max(max(ess, TRUSTWORTHY_ESS) * per_effective, _FEWEST_TO_GIVE_UP) / (chains * lanes)
            long_enough = state.kept * state.tuning.thin > _HOPELESS_TIMES * state.autocorrelation_time
            if state.kept < most and not (self._hopeless(state) and long_enough):
                return replace(state, wanted=math.ceil(min(state.kept * np.clip(_MARGIN / share, *_GROWTH), most)))
        state = self._checked(state)
        if state.verdict and not state.verdict.passed and (better := self._improved(state)):
            return self._begin_round(better, _RESTART_ROUNDS * self.move.first_round)
        if other := fallback(self.move, state, self.stream.child("fallback")):
            return self._start_again(other, state)
        if self._ess_for_now(state) != ess and not self._hopeless(state):  # the doubt has lifted
            return state
        problems = self.move.complaints(state) + convergence_problems(faults, fixed_length=not ess)
        return replace(state, stage="finished", problems=tuple(problems))


def convergence_problems(faults: list[str], fixed_length: bool) -> list[str]:
    advice = (
        "Ask for more `sampler.draws`, or use `sampler.ess` to run until they have."
        if fixed_length
        else (
            f"Raise `sampler.ess` to run longer. The data may say little about these: then use {A_PROPER_PRIOR}, or "
            "fewer terms."
        )
    )
    return [f"The chains have not converged: {'; '.join(faults)}. {advice}"] if faults else []
