"""The estimator for one yes/no outcome. A node's change is reweighted, or followed by coupled or jumping chains."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.effects.batch import Batch, Simulation
from alaam_cli.assess.effects.changes import Change, Side
from alaam_cli.assess.effects.coupling import DERIVATIVE_ERROR, Changed, Coupling, Unchanged
from alaam_cli.assess.effects.estimates import Parts, no_estimates
from alaam_cli.assess.effects.estimator import Estimator, Following, Places
from alaam_cli.assess.effects.follower import Follower
from alaam_cli.assess.effects.forgetting import QUICK, Components, Forgetting, measure_forgetting
from alaam_cli.assess.effects.reweighting import reweighted
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals, Design, some_rows, usual_draws
from alaam_cli.assess.predictive import Predictive
from alaam_cli.inference import costs
from alaam_cli.inference.simulation.coalescence import Coalescence, coalesce
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_LARGE_CHANGE = 3  # in log odds, as `Changed.sizes` measures it: weights would be uneven, so slow chains are awaited
_FEWEST_SWEEPS = 4  # of a nudge
# Shares of the variance that chains remember of their start:
_MOSTLY_FORGOTTEN = 0.3  # up to this, a nudge is worth its sweeps
_NEAR_A_TRANSITION = 0.05  # above this, an effect is far from linear in the parameters
_MOST_JUMPING_SWEEPS = 128
_TYPICAL_ROWS = 256
_DEPTH = 1 / 8  # as `Design.of` takes it
_ROWS_NEAR_A_TRANSITION = 128  # of the posterior: enough for `denoised` to do without a regression


class Jumping:
    """Chains of the whole network that also jump. They serve where one node's change can turn over a tight group."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower

    def cost(self, theta: Floats, start: np.ndarray, stream: Stream) -> float:
        return self._follower.cost

    def estimates(self, batch: Batch, runs: float, stream: Stream) -> list[Parts]:
        parts = self._follower.estimates(batch.thetas, batch.outcomes, runs, lambda chances: chances[..., None], stream)
        return [{quantity: values[..., 0] for quantity, values in parts.items()}]


class Way:
    """How one side of a change is simulated: by `chains` for the nodes that are `followed`, and else by weights."""

    def __init__(self, change: Change, side: Side, typical: Floats) -> None:
        """`typical` has the parameters' typical sizes."""
        self.change = change
        self.side = side
        sizes = self.changed.sizes(typical) if side.shift.spreads else np.abs(side.own_gains(typical[None])[0])
        self.acts: Bools = (sizes > 0) & change.shares.any(axis=1)
        self.large: Bools = self.acts & (sizes > _LARGE_CHANGE)
        self.followed: Bools = np.zeros(len(sizes), bool)
        self.chains: Coupling | Jumping | None = None

    @cached_property
    def changed(self) -> Changed:
        return Changed(self.side)

    @property
    def reweighted(self) -> Bools:
        return self.acts & ~self.followed

    def shares_of(self, nodes: Bools) -> Floats:
        return self.change.shares * nodes[:, None]

    def parts(self, batch: Batch, runs: float, stream: Stream) -> list[Parts]:
        """Their sum is the side's effect."""
        if not self.chains:
            return [reweighted(batch, self.side, self.change.shares)]
        parts = self.chains.estimates(batch, runs, stream)
        if self.reweighted.any():
            parts.append(reweighted(batch, self.side, self.shares_of(self.reweighted)))
        return parts


class Ways(Estimator):
    """Tries how well the fitted model's chains mix, and then gives each way the chains that suit it."""

    chain_error = DERIVATIVE_ERROR
    precise = 0.5

    def __init__(self, fit: Fitted, changes: Sequence[Change], stream: Stream, workers: Workers) -> None:
        self._fit = fit
        self._changes = changes
        self._model = fit.model
        self._stream = stream
        self._conditionals = Conditionals(fit, workers)
        self._components = Components(fit.model, changes)
        self.predictive = Predictive(fit, 2048, stream, workers)
        self._thetas = self._conditionals.thetas(some_rows(fit, _TYPICAL_ROWS))
        typical = np.sqrt((self._thetas**2).mean(axis=0))
        self._of_change = [[Way(change, side, typical) for side in change.sides] for change in changes]
        self._forgetting = self._measure(np.any([way.large for ways in self._of_change for way in ways], axis=0))
        self.usual_draws = usual_draws(fit, self.predictive.cost)
        if self._forgetting.remembered > _NEAR_A_TRANSITION:
            self.fewest_rows = _ROWS_NEAR_A_TRANSITION
        self._simulation = Simulation(self._conditionals, self.predictive, self._components, self._nudged_sweeps())

    def _nudged_sweeps(self) -> int:
        if self._forgetting.remembered > _MOSTLY_FORGOTTEN:
            return 0
        return int(np.clip(self._forgetting.sweeps.max(), _FEWEST_SWEEPS, QUICK))

    def _measure(self, awaited: Bools) -> Forgetting:
        nodes = np.flatnonzero(awaited)
        stream = self._stream.child("forget")
        return measure_forgetting(self._conditionals, self.predictive, self._components, nodes, stream)

    @cached_property
    def _patient_forgetting(self) -> Forgetting:
        return self._measure(np.ones(len(self._model.outcome), bool))

    @cached_property
    def _coalescence(self) -> Coalescence:
        simulator = self._conditionals.simulator
        stream = self._stream.child("meet")
        return coalesce(simulator, self._thetas, self._model.outcome, stream, _MOST_JUMPING_SWEEPS)

    @cached_property
    def _unchanged(self) -> Unchanged:
        return Unchanged(self._model.polynomial)

    def _ways_of(self, places: Places) -> list[Way]:
        return [way for place in places for way in self._of_change[place]]

    def design(self, draws: int) -> Design:
        return Design.of(self._fit, draws, _DEPTH)

    def batches(self) -> dict[int, Places]:
        """Small changes to a node's own log odds are cheap, and so get more outcomes of their own."""
        dear = [any(way.side.shift.spreads or way.large.any() for way in ways) for ways in self._of_change]
        kinds = sorted(set(dear))
        return {int(kind): [place for place, is_dear in enumerate(dear) if is_dear == kind] for kind in kinds}

    def choose(self, places: Places, following: Following, lengthening: int) -> None:
        for way in self._ways_of(places):
            self._choose(way, following, lengthening)

    def _choose(self, way: Way, following: Following, lengthening: int) -> None:
        derivative = way.change.contrast.is_derivative
        if following == Following.JUMPING and not derivative and way.acts.any():
            simulator = self._conditionals.simulator
            sweeps = lengthening * self._coalescence.sweeps
            way.followed = way.acts
            way.chains = Jumping(Follower(simulator, self._coalescence.jumps, way.side, way.change.shares, sweeps))
            return
        patient = following >= Following.PATIENT
        needed = (self._patient_forgetting if patient else self._forgetting).sweeps
        quick = (needed <= QUICK) & way.side.shift.spreads
        awaited = (way.large | patient) & np.isfinite(needed)
        way.followed = way.acts & (quick | awaited)
        way.chains = None
        if way.followed.any():
            sweeps = lengthening * int(needed[way.followed].max())
            way.chains = Coupling(self._unchanged, way.changed, way.shares_of(way.followed), sweeps, derivative)

    def reweights(self, places: Places) -> bool:
        return any(way.reweighted.any() for way in self._ways_of(places))

    def wider_following(self, places: Places, following: Following, weights_are_hopeless: bool) -> Following | None:
        left = np.any([way.reweighted for way in self._ways_of(places)], axis=0)
        if following < Following.PATIENT and np.isfinite(self._patient_forgetting.sweeps[left]).any():
            return Following.PATIENT
        if following < Following.JUMPING and weights_are_hopeless and self._coalescence.complete:
            return Following.JUMPING
        return None

    def chain_cost(self, places: Places) -> float:
        if not (each := [way.chains for way in self._ways_of(places) if way.chains]):
            return 0
        stream = self._stream.child("cost")
        start = self.predictive.draw(np.zeros(1, int), stream)[0]
        return 2 * sum(chains.cost(self._thetas[0], start, stream) for chains in each)

    def outcome_cost(self, places: Places) -> float:
        sweeps = QUICK + 3 * self._simulation.sweeps
        simulating = self._conditionals.simulator.cost(Effort(sweeps)) + self.predictive.cost
        shifts = [way.side.shift for way in self._ways_of(places) if way.reweighted.any() and way.side.shift.spreads]
        by_node = (1 + len(shifts)) * costs.NODE_WEIGHT * len(self._model.outcome)
        return simulating + by_node + sum(shift.rows for shift in shifts)

    def _of_one_change(self, batch: Batch, place: int, runs: float) -> Floats:
        estimates = no_estimates(len(batch.thetas), self._changes[place])
        for number, way in enumerate(self._of_change[place]):
            for parts in way.parts(batch, runs, batch.stream.child("chains", place, number)):
                for quantity, values in parts.items():
                    estimates[quantity] += way.side.weight * values
        return estimates[..., None]

    def estimates(self, places: Places, rows: Ints, each: int, runs: float, stream: Stream) -> list[Floats]:
        batch = Batch(self._simulation, rows, each, stream)
        return [self._of_one_change(batch, place, runs) for place in places]
