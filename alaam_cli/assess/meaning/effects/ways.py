"""Chooses how each node's change is simulated: by weights, by coupled chains, or by chains that jump."""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals, some_rows
from alaam_cli.assess.meaning.effects.batch import Batch, Simulation
from alaam_cli.assess.meaning.effects.changes import Change, Side
from alaam_cli.assess.meaning.effects.coupling import Changed, Coupling, Unchanged
from alaam_cli.assess.meaning.effects.estimates import Parts
from alaam_cli.assess.meaning.effects.forgetting import QUICK, Components, Forgetting, measure_forgetting
from alaam_cli.assess.meaning.effects.jumping import Jumping
from alaam_cli.assess.meaning.effects.reweighting import reweighted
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


class Reach(IntEnum):
    """Which changes are simulated by chains. The rest are reweighted."""

    QUICK = 0  # those that spread, where chains soon forget; and large ones, where they forget at all
    PATIENT = 1  # all, where chains forget at all
    JUMPING = 2  # all, by chains that jump between phases


class Way:
    """How one side of a change is simulated: by `chains` for the nodes that are `followed`, and else by weights."""

    def __init__(self, change: Change, side: Side, typical: Floats) -> None:
        """`typical` has the parameters' typical sizes."""
        self.change = change
        self.side = side
        sizes = self.changed.sizes(typical) if side.shift.spreads else np.abs(side.own(typical[None])[0])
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


class Ways:
    """Tries how well the fitted model's chains mix, and then gives each way the chains that suit it."""

    def __init__(self, fit: Fitted, changes: Sequence[Change], stream: Stream, workers: Workers) -> None:
        self._model = fit.model
        self._stream = stream
        self._conditionals = Conditionals(fit, workers)
        self._components = Components(fit.model, changes)
        self.predictive = Predictive(fit, 2048, stream, workers)
        self._thetas = self._conditionals.thetas(some_rows(fit, _TYPICAL_ROWS))
        typical = np.sqrt((self._thetas**2).mean(axis=0))
        self.of_change = [[Way(change, side, typical) for side in change.sides] for change in changes]
        self._forgetting = self._measure(np.any([way.large for ways in self.of_change for way in ways], axis=0))
        self.near_a_transition = self._forgetting.remembered > _NEAR_A_TRANSITION
        self.simulation = Simulation(self._conditionals, self.predictive, self._components, self._nudged_sweeps())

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

    def choose(self, way: Way, reach: Reach, lengthening: int) -> None:
        """Its chains run for `lengthening` times the sweeps that they seem to need."""
        derivative = way.change.contrast.is_derivative
        if reach == Reach.JUMPING and not derivative and way.acts.any():
            simulator = self._conditionals.simulator
            sweeps = lengthening * self._coalescence.sweeps
            way.followed = way.acts
            way.chains = Jumping(simulator, self._coalescence.jumps, way.side, way.change.shares, sweeps)
            return
        patient = reach >= Reach.PATIENT
        needed = (self._patient_forgetting if patient else self._forgetting).sweeps
        quick = (needed <= QUICK) & way.side.shift.spreads
        awaited = (way.large | patient) & np.isfinite(needed)
        way.followed = way.acts & (quick | awaited)
        way.chains = None
        if way.followed.any():
            sweeps = lengthening * int(needed[way.followed].max())
            way.chains = Coupling(self._unchanged, way.changed, way.shares_of(way.followed), sweeps, derivative)

    def further_reach(self, reach: Reach, ways: Sequence[Way], weights_are_hopeless: bool) -> Reach | None:
        """Returns the next wider way to simulate, if it would replace some nodes' weights by chains."""
        left = np.any([way.reweighted for way in ways], axis=0)
        if reach < Reach.PATIENT and np.isfinite(self._patient_forgetting.sweeps[left]).any():
            return Reach.PATIENT
        if reach < Reach.JUMPING and weights_are_hopeless and self._coalescence.complete:
            return Reach.JUMPING
        return None

    def chain_cost(self, ways: Sequence[Way]) -> float:
        """The nanoseconds to run every followed node, for both halves of one posterior draw."""
        if not (chains := [way.chains for way in ways if way.chains]):
            return 0
        stream = self._stream.child("cost")
        start = self.predictive.draw(np.zeros(1, int), stream)[0]
        return 2 * sum(own.cost(self._thetas[0], start, stream) for own in chains)

    def outcome_cost(self, ways: Sequence[Way]) -> float:
        """The nanoseconds to simulate one outcome vector, and to weigh it."""
        sweeps = QUICK + 3 * self.simulation.sweeps
        simulating = self._conditionals.simulator.cost(Effort(sweeps)) + self.predictive.cost
        shifts = [way.side.shift for way in ways if way.reweighted.any() and way.side.shift.spreads]
        by_node = (1 + len(shifts)) * costs.NODE_WEIGHT * len(self._model.outcome)
        return simulating + by_node + sum(shift.rows for shift in shifts)
