"""The sampling loop for every engine: warm up in doubling rounds, sample until the goal is met, then check."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.inference.diagnostics.convergence import TRUSTWORTHY_ESS, drifting, effective_size
from alaam_cli.inference.diagnostics.estimability import check_runaway
from alaam_cli.inference.diagnostics.summary import shortfall, summarise
from alaam_cli.inference.likelihood.exact import ExactLikelihood
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.direct import DirectKernel
from alaam_cli.inference.posterior.engines import Choice
from alaam_cli.inference.posterior.exchange import ExchangeKernel
from alaam_cli.inference.posterior.lnam import LnamKernel
from alaam_cli.inference.posterior.modes import exact_mode, pseudo_mode
from alaam_cli.inference.posterior.move import STEP_JITTER, Kernel
from alaam_cli.inference.posterior.state import Goal, State
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers

DEFAULT_ESS = 1000
_ACCEPTANCE = 0.33
_BLOCK_NANOSECONDS = 1e8  # for one chain; an interrupt loses at most a block
_CHEAP_NANOSECONDS = 3e4  # below this for an iteration, a thorough warm-up takes no time to speak of
_SETTLED = 0.1  # the squared change in the proposal, for each dimension, that a round may still make
_WARMUP_DRAWS = 8192  # kept from one round


@dataclass(frozen=True)
class Options:
    goal: Goal
    chains: int = 4
    warmup: int | None = None
    thin: int | None = None
    sweeps: int | None = None
    update: str = "gibbs"

    @classmethod
    def from_settings(cls, sampler: Settings) -> "Options":
        goal = Goal(None, sampler["draws"]) if "draws" in sampler else Goal(sampler.get("ess", DEFAULT_ESS), None)
        sweeps = None if sampler.get("sweeps", "auto") == "auto" else math.ceil(sampler["sweeps"])
        return cls(
            goal,
            sweeps=sweeps,
            **{key: sampler[key] for key in ("chains", "warmup", "thin", "update") if key in sampler},
        )


def make_kernel(model: Model, choice: Choice, options: Options, workers: Workers) -> Kernel:
    if choice.engine == "gibbs":
        return LnamKernel(model, workers)
    if choice.engine == "exchange":
        return ExchangeKernel(Simulation(model, workers, options.update), options.sweeps)
    if choice.order is None:
        return DirectKernel(PseudoLikelihood(model), model.prior, lambda: pseudo_mode(model, model.term_prior))
    likelihood = ExactLikelihood(model, choice.order, workers)
    return DirectKernel(likelihood, model.prior, lambda: exact_mode(likelihood, model.term_prior))


class Sampler:
    def __init__(self, model: Model, choice: Choice, options: Options, stream: Stream, workers: Workers) -> None:
        self.model, self.options, self.stream, self.workers = model, options, stream, workers
        self.kernel = make_kernel(model, choice, options, workers)
        self._slowest = 150 * (len(model.labels) + 2)  # the longest autocorrelation time worth waiting for

    def steps(self, state: State | None = None) -> Iterator[State]:
        """Yields the state after each short step. From any of them, the same steps follow."""
        state = self._start() if state is None else self.taken_up(state)
        yield state
        while state.stage != "finished":
            self._report(state)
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
        have = state.posterior(len(self.model.missing)).draws
        if goal.draws:
            enough = goal.draws <= have.shape[1]
        else:
            tried = state.goal.ess is not None and goal.ess is not None and goal.ess <= state.goal.ess
            enough = tried or not shortfall(summarise(have, self.model.labels), goal.ess)[1]
        if enough:
            return state
        return replace(state, stage="sampling", goal=goal, extended_at=(*state.extended_at, state.kept), problems=())

    def _report(self, state: State) -> None:
        stage = "Warming up" if state.stage == "warmup" else "Sampling"
        effort = f" ({state.tuning.effort})" if state.tuning.effort.sweeps else ""
        self.workers.progress(stage + effort, state.kept / max(state.wanted, 1))

    def _start(self) -> State:
        self.workers.progress("Finding a start", 0)
        tuning, lanes = self.kernel.start(self.options.chains, self.stream.child("start"))
        state = State("warmup", self.options.goal, tuning, lanes, self.kernel.first_round, 0)
        return (
            self._begin_sampling(state)
            if self.options.warmup == 0
            else self._begin_round(state, self.kernel.first_round)
        )

    def _advance(self, state: State) -> State:
        tuning, lanes = state.tuning, state.lanes.positions.shape[1]
        count = min(
            state.wanted - state.kept, 2048, _BLOCK_NANOSECONDS / (self.kernel.cost(tuning) * tuning.thin * lanes)
        )
        count = max(1, int(min(count, math.ceil(state.wanted / 3)) if state.stage == "warmup" else count))
        block = self.kernel.advance(state.lanes, tuning, count, self.stream.child("block", state.blocks))
        if state.stage == "warmup":
            step = tuning.step * math.exp(min(count * tuning.thin / 4, 1.5) * (block.acceptance - _ACCEPTANCE))
            state = replace(state, tuning=replace(tuning, step=float(np.clip(step, 1e-3, 1 / STEP_JITTER[0]))))
        return replace(
            state,
            lanes=block.lanes,
            draws=(*state.draws, block.draws),
            imputations=(*state.imputations, np.packbits(block.imputations, axis=3)),
            blocks=state.blocks + 1,
            acceptance=(state.acceptance * state.kept + block.acceptance * count) / (state.kept + count),
        )

    def _begin_round(self, state: State, iterations: int) -> State:
        if self.options.warmup and state.warmup < self.options.warmup < state.warmup + 2 * iterations:
            iterations = self.options.warmup - state.warmup
        thin = math.ceil(iterations * state.lanes.positions[..., 0].size / _WARMUP_DRAWS / 2)
        thin = max(1, min(thin, iterations // 16))
        tuning, wanted = replace(state.tuning, thin=thin), math.ceil(iterations / thin)
        return replace(state, stage="warmup", tuning=tuning, wanted=wanted, draws=(), imputations=())

    def _end_warmup_round(self, state: State) -> State:
        tuning, draws = state.tuning, state.by_lane
        iterations, lanes = state.kept * tuning.thin, draws.shape[1]
        effective = min(map(effective_size, draws)) if state.kept >= 4 else lanes
        proposal, change = tuning.proposal.refit(draws.reshape(len(draws), -1).T, effective)
        check_runaway(self.model, proposal)
        time = min(lanes * iterations / effective, self._slowest) if state.kept >= 4 else state.autocorrelation_time
        state = replace(state, tuning=replace(tuning, proposal=proposal), warmup=state.warmup + iterations)
        state = replace(state, autocorrelation_time=time)
        warm = self._is_warm(state, iterations, change)
        # Too short an auxiliary chain distorts the warm-up too, so look early, and again before sampling.
        suspect = not state.verdict.passed if state.verdict else self._is_cheap(state) or change > _SETTLED
        if self.options.sweeps is None and (warm or suspect):
            state = self._checked(state)
            if longer := self._lengthened(state):
                return self._begin_round(longer, min(iterations, 4 * self.kernel.first_round))
            warm |= self._hopeless(state) and self.options.warmup is None
        return self._begin_sampling(state) if warm else self._begin_round(state, 2 * iterations)

    def _is_cheap(self, state: State) -> bool:
        return self.kernel.cost(state.tuning) < _CHEAP_NANOSECONDS

    def _is_warm(self, state: State, last_round: int, change: float) -> bool:
        if self.options.warmup is not None:
            return state.warmup >= self.options.warmup
        iterations, times = (last_round, 6) if self._is_cheap(state) else (state.warmup, 1.5)
        enough = iterations >= max(times, 100 / state.lanes.positions[..., 0].size) * state.autocorrelation_time
        return state.warmup > last_round and ((enough and change < _SETTLED) or last_round >= 2 * self._slowest)

    def _checked(self, state: State) -> State:
        if not isinstance(self.kernel, ExchangeKernel):
            return state
        self.workers.progress(f"Checking {state.tuning.effort}", 0)
        posterior, stream = state.posterior(len(self.model.missing)), self.stream.child("check", state.blocks)
        verdict = auxiliary.check_exchange(
            self.kernel.simulation, posterior.points, posterior.imputed, state.tuning.effort, stream
        )
        return replace(state, verdict=verdict)

    def _lengthened(self, state: State) -> State | None:
        if (
            not isinstance(self.kernel, ExchangeKernel)
            or state.verdict is None
            or self.options.sweeps
            or state.extended_at
        ):
            return None
        effort = auxiliary.more_effort(self.kernel.simulation, state.tuning.effort, state.verdict)
        return replace(state, tuning=replace(state.tuning, effort=effort)) if effort else None

    def _hopeless(self, state: State) -> bool:
        """The longest auxiliary chain has failed, and draws that cannot be trusted are not worth waiting for."""
        return bool(state.verdict and not state.verdict.passed and not self.options.sweeps and not state.extended_at)

    def _ess_for_now(self, state: State) -> int | None:
        ess = state.goal.ess
        return min(ess, TRUSTWORTHY_ESS) if ess and self._hopeless(state) else ess

    def _begin_sampling(self, state: State) -> State:
        # A fixed number of draws is worth most if they are all but independent.
        generous = state.goal.draws and self._is_cheap(state)
        thin = self.options.thin or max(1, round(state.autocorrelation_time * (1.3 if generous else 0.4)))
        chains, lanes, _ = state.lanes.positions.shape
        if state.goal.draws:
            wanted = state.goal.draws / lanes
        else:  # short of the estimate, so that a better one decides the rest
            per_draw = max(state.autocorrelation_time / thin, 1)
            wanted = max(0.7 * (self._ess_for_now(state) or 0) * per_draw / (chains * lanes), 64 / lanes)
        tuning = replace(state.tuning, thin=thin)
        return replace(state, stage="sampling", tuning=tuning, wanted=math.ceil(wanted), draws=(), imputations=())

    def _end_sampling_round(self, state: State) -> State:
        chains, lanes, _ = state.lanes.positions.shape
        if state.goal.draws and state.kept * lanes < state.goal.draws:
            return replace(state, wanted=math.ceil(state.goal.draws / lanes))
        summary = summarise(state.posterior(len(self.model.missing)).draws, self.model.labels)
        ess = self._ess_for_now(state)
        share, faults = shortfall(summary, ess)
        if moving := [label for label, draws in zip(self.model.labels, state.by_lane, strict=True) if drifting(draws)]:
            share, faults = min(share, 0.5), [*faults, f"the draws of {moving[0]!r} are still drifting"]
        if faults and ess:
            most = max(max(ess, TRUSTWORTHY_ESS) * max(self._slowest / state.tuning.thin, 4), 4000) / (chains * lanes)
            if state.kept < most and not (
                self._hopeless(state) and state.kept * state.tuning.thin > 50 * state.autocorrelation_time
            ):
                return replace(state, wanted=math.ceil(min(state.kept * np.clip(1.05 / share, 1.08, 4), most)))
        state = self._checked(state)
        if state.verdict and not state.verdict.passed and (longer := self._lengthened(state)):
            return self._begin_round(longer, 4 * self.kernel.first_round)
        if self._ess_for_now(state) != ess and not self._hopeless(state):  # the doubt has lifted
            return state
        problems = convergence_problems(faults, fixed_length=not ess)
        if state.verdict:
            problems = auxiliary.complaints(state.verdict, state.tuning.effort, bool(self.options.sweeps)) + problems
        return replace(state, stage="finished", problems=tuple(problems))


def convergence_problems(faults: list[str], fixed_length: bool) -> list[str]:
    advice = (
        "Ask for more `sampler.draws`, or use `sampler.ess` to run until they have."
        if fixed_length
        else (
            "Raise `sampler.ess` to run longer; or use a proper prior or fewer terms, as the data may say little about "
            "these."
        )
    )
    return [f"The chains have not converged: {'; '.join(faults)}. {advice}"] if faults else []
