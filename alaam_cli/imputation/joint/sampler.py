"""Runs the joint chains side by side until the goal is met, and checks that they can be trusted."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.imputation import Imputation
from alaam_cli.imputation.augmentation import model_of_imputation, require_the_same_terms
from alaam_cli.imputation.joint.chain import Chain, Stretch
from alaam_cli.imputation.joint.features import NotLiveError
from alaam_cli.imputation.joint.pilot import Pilot
from alaam_cli.imputation.joint.quadratic import Shape
from alaam_cli.imputation.joint.state import JointState, Position, lengthened
from alaam_cli.imputation.joint.study import Blueprint
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control, costs
from alaam_cli.inference.diagnostics.convergence import least_effective
from alaam_cli.inference.diagnostics.summary import Shortfall, convergence_problems, rounded, shortfall, summarise
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import Posterior, side_by_side
from alaam_cli.inference.simulation.coalescence import PlainTrial
from alaam_cli.inference.simulation.gibbs import Simulator
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers

_TOO_STRONG = "contagion is too strong for that"
_BATCHES = 4  # of each chain, whose means give the ESS of the groups' own parameters


class JointSampler:
    """Turns one state into the next. Any step may raise NotLiveError, and the gaps must then be imputed otherwise."""

    def __init__(self, model: Model, gaps: Gaps, options: Options, stream: Stream, workers: Workers) -> None:
        self.blueprint = Blueprint.of(model, gaps)
        self._options = options
        self.stream = stream
        self._workers = workers
        self._typical: Model | None = None

    def typical_model(self, imputation: Imputation) -> Model:
        """Returns the model whose prior the chains have. It is of the run's typical imputation."""
        blueprint = self.blueprint
        self._typical = self._typical or model_of_imputation(
            blueprint.model, imputation.put_into(blueprint.gaps.observed)
        )
        return self._typical

    # Checks

    def _require_weak_dependence(self, model: Model, wide_points: Floats, noise: float, stream: Stream) -> None:
        if noise > control.Joint.MOST_NOISE:
            raise NotLiveError(_TOO_STRONG)
        if len(model.polynomial.dependent_terms):
            trial = PlainTrial(Simulator(model.polynomial, self._workers), wide_points, model.outcome, stream)
            if not trial.sweeps_to_forget(control.Joint.MOST_SWEEPS):
                raise NotLiveError(_TOO_STRONG)

    def _shortfall(self, posterior: Posterior) -> Shortfall:
        lacking = shortfall(summarise(rounded(posterior.draws), self.blueprint.model.labels), self._options.goal.ess)
        if posterior.deviations is None:
            return lacking
        chains, length, size = posterior.deviations.shape
        batches = posterior.deviations[:, length % _BATCHES :].reshape(chains, _BATCHES, -1, size).swapaxes(1, 2)
        needed = control.Trust.GROUP_ESS
        if (reached := least_effective([batches])) >= needed:
            return lacking
        fault = f"the ESS of a group's own parameter is about {reached:.0f}, short of {needed}"
        return lacking.with_fault(reached / needed, fault)

    # Starting

    def _rounds_asked_for(self) -> int:
        """Returns the rounds of each chain that the goal needs, or that it may."""
        settings = control.Joint
        goal = self._options.goal
        if goal.draws:
            return math.ceil(goal.draws * (self._options.thin or 1) / settings.DRAWS_A_ROUND)
        return max(math.ceil(settings.FIRST_ROUNDS * (goal.ess or 0) / self._options.chains), settings.FEWEST_ROUNDS)

    def _start(self) -> JointState:
        progress = self._workers.progress
        pilot = Pilot(self.blueprint, self.stream.child("pilot").generator())
        with progress.stage("Finding a start", 0.04):
            pilot.search(self.blueprint.model)
        typical = pilot.position.imputation
        model = self.typical_model(typical)
        self._require_weak_dependence(model, pilot.wide_points, pilot.noise, self.stream.child("first check"))
        for rounds in control.Joint.TUNING_ROUNDS:
            with progress.stage("Warming up", 0.02):
                pilot.tune(model, rounds)
        self._require_weak_dependence(model, pilot.wide_points, pilot.noise, self.stream.child("second check"))
        positions = (pilot.position,) * self._options.chains
        tuning = replace(pilot.tuning, moves=pilot.best_moves)
        return JointState(self._options.goal, tuning, typical, positions, self._rounds_asked_for())

    # Sampling

    def _spacing(self, rounds: int) -> int:
        """Returns the rounds between two snapshots. It doubles whenever there would be too many."""
        most = math.ceil(1.25 * control.Joint.IMPUTATIONS / self._options.chains)
        return 2 ** max(math.ceil(math.log2(rounds / most)), 0)

    def _rounds_in_a_stretch(self, state: JointState) -> int:
        """Stretches are alike, and each is long enough to repay its start."""
        one_round = 2 * self.blueprint.cost_of_gaps  # the moves are tuned to cost about as much
        longest = max(costs.Task.JOINT_STRETCH / one_round, control.Joint.FEWEST_IN_A_STRETCH)
        left = state.wanted - state.rounds
        return math.ceil(left / math.ceil(left / longest))

    def _thinned(self, stretch: Stretch, rounds_before: int) -> Posterior:
        thin = self._options.thin or 1
        kept = slice((-rounds_before * control.Joint.DRAWS_A_ROUND) % thin, None, thin)
        return stretch.posterior.taken(kept)

    def _advance(self, state: JointState) -> JointState:
        count = self._rounds_in_a_stretch(state)
        rounds = state.rounds + count
        spacing = self._spacing(rounds)
        takes_snapshots = [number % spacing == 0 for number in range(state.rounds + 1, rounds + 1)]
        asked = control.Joint.WARM_UP if self._options.warmup is None else self._options.warmup
        shape = Shape(self.typical_model(state.typical), state.tuning)

        def run(chain: int, _: Workers) -> Stretch:
            stream = self.stream.child("chain", chain, state.rounds)
            warm_up = 0 if state.rounds else asked
            return Chain(self.blueprint, shape, state.positions[chain], stream).run(warm_up, takes_snapshots)

        progress = self._workers.progress
        name = f"Sampling, at round {state.rounds:,} of {state.wanted:,}"
        with (
            progress.counted(state.rounds / state.wanted),
            progress.stage(name, 0.7 * count / (state.wanted - 0.7 * state.rounds)),
        ):
            stretches = list(self._workers.apart(run, range(len(state.positions))))
        stride = spacing // self._spacing(max(state.rounds, 1))
        new_snapshots = zip(*(stretch.snapshots for stretch in stretches), strict=True)
        more = side_by_side([self._thinned(stretch, state.rounds) for stretch in stretches])
        return replace(
            state,
            positions=tuple(stretch.end for stretch in stretches),
            rounds=rounds,
            snapshots=(*state.snapshots[stride - 1 :: stride], *new_snapshots),
            posterior=lengthened(state.posterior, more),
            noise=(state.noise * state.rounds + count * float(np.mean([each.noise for each in stretches]))) / rounds,
        )

    def _judged(self, state: JointState) -> JointState:
        """Asks for more rounds, or finishes."""
        ess = state.goal.ess
        posterior = state.draws
        lacking = self._shortfall(posterior)
        most = control.Joint.MOST_ROUNDS * max(ess or 0, control.Trust.ESS) // len(state.positions)
        if ess and lacking.share < 1 and state.rounds < most:
            # R-hat says little of how many more are needed.
            reached = min(summarise(posterior.draws, self.blueprint.model.labels).columns["ess_bulk"]) / ess
            growth = np.clip(control.Sampling.MARGIN / max(lacking.share, min(reached, 0.8)), *control.Joint.GROWTH)
            return replace(state, wanted=min(math.ceil(state.rounds * growth), most))
        model = self.typical_model(state.typical)
        self._require_weak_dependence(model, posterior.widened(model), state.noise, self.stream.child("check"))
        return replace(state, is_finished=True, problems=tuple(convergence_problems(lacking.faults, not ess)))

    def _resumed(self, state: JointState) -> JointState:
        """Returns a saved state, under the goal that is now asked for."""
        goal = self._options.goal
        wanted = self._rounds_asked_for() if goal.draws else state.wanted
        state = state if goal == state.goal else replace(state, extended_at=state.rounds)
        return replace(state, goal=goal, wanted=max(wanted, state.rounds), is_finished=False, problems=())

    def steps(self, saved: JointState | None = None) -> Iterator[JointState]:
        """Yields the state after each step, from a saved one if given. From any, the same steps follow."""
        state = self._resumed(saved) if saved else self._start()
        while not state.is_finished:
            state = self._advance(state) if state.rounds < state.wanted else self._judged(state)
            yield state

    # What later commands need

    def given_each(self, state: JointState, positions: Sequence[Position]) -> list[Posterior]:
        """Returns draws from the posterior of each position's completed data."""
        blueprint = self.blueprint
        shape = Shape(self.typical_model(state.typical), state.tuning)

        def of_some(places: range, _: Workers) -> list[Posterior]:
            posteriors = []
            for place in places:
                require_the_same_terms(blueprint.model, positions[place].imputation.put_into(blueprint.gaps.observed))
                chain = Chain(blueprint, shape, positions[place], self.stream.child("given", state.rounds, place))
                posteriors.append(chain.given_its_gaps(control.Joint.DRAWS_AN_IMPUTATION))
            return posteriors

        size = math.ceil(len(positions) / self._workers.jobs)
        shares = [range(len(positions))[first : first + size] for first in range(0, len(positions), size)]
        with self._workers.progress.stage("Keeping some imputations", 0.6):
            return [posterior for some in self._workers.apart(of_some, shares) for posterior in some]
