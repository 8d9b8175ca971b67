"""Effects by simulation, in rounds: each has more effort or a better way, until the effects are precise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Design, some_rows, usual_draws
from alaam_cli.assess.meaning.effects.batch import Batch
from alaam_cli.assess.meaning.effects.changes import Change
from alaam_cli.assess.meaning.effects.coupling import DERIVATIVE_ERROR
from alaam_cli.assess.meaning.effects.estimates import (
    NOISY,
    UNEVEN_WEIGHTS,
    UNSETTLED,
    Effects,
    no_estimates,
    summarised,
)
from alaam_cli.assess.meaning.effects.ways import Reach, Way, Ways
from alaam_cli.inference import costs
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_DEPTH = 1 / 8  # as `Design.of` takes it
_ROWS_NEAR_A_TRANSITION = 128  # of the posterior: enough for `denoised` to do without a regression
_MOST_FOR_A_NODE = 1e5  # the same for each node, in a very large network
_ROUNDS = 4
_PRECISE = 0.5  # the severity at which it stops trying harder
_ACCEPTABLE = 0.8  # and the one up to which it tries only briefly. An effect fails above 1
_WORTHWHILE_GROWTH = 1.6  # of the rows, in such a brief try
_OUTCOMES_A_TASK = 2**21  # nodes times outcome vectors. Fewer spend their time on Python, where components are many
_LEAST_GROWTH = 2  # of the effort, for a further round to be worth making; and the margin on what seems enough


@dataclass(frozen=True)
class _Effort:
    """Multiples of a first round's work."""

    rows: float = 1  # of the posterior
    each: float = 1  # outcomes at each of those
    runs: float = 1  # of a node's chains, at each of those
    sweeps: int = 1  # of those chains
    reach: Reach = Reach.QUICK


@dataclass(frozen=True)
class _Round:
    design: Design
    runs: float  # of each followed node, for each half of a row's outcomes
    cost: float  # in nanoseconds

    def extends(self, earlier: "_Round") -> bool:
        """Whether it differs from that round only in having more rows."""
        alike = (self.design.each, self.runs) == (earlier.design.each, earlier.runs)
        return alike and len(self.design.rows) > len(earlier.design.rows)

    def without(self, done: Ints) -> "_Round":
        """The part of it that is left to do, where these rows have been simulated alike."""
        others = np.setdiff1d(self.design.rows, done)
        count = min(len(self.design.rows) - len(done), len(others))
        rows = others[spread_rows(len(others), count)]
        return _Round(Design(rows, self.design.each), self.runs, self.cost * count / len(self.design.rows))

    def __str__(self) -> str:
        followed = ", with each node's change followed from some of them" if self.runs else ""
        return f"from {self.design}{followed}"


@dataclass(frozen=True)
class _Estimates:
    """Those of one change, at some rows of the posterior."""

    rows: Ints
    values: Floats  # as `no_estimates` lays them out

    def joined(self, other: "_Estimates") -> "_Estimates":
        rows = np.concatenate([self.rows, other.rows])
        order = np.argsort(rows, kind="stable")
        return _Estimates(rows[order], np.concatenate([self.values, other.values], axis=1)[:, order])


class SimulatedEffects:
    """The effects of changes on one yes/no outcome, by simulation.

    With `draws`, that many outcomes are simulated. Without, more follow for the changes that need them.
    """

    def __init__(
        self, fit: Fitted, changes: Sequence[Change], draws: int | None, stream: Stream, workers: Workers
    ) -> None:
        self._fit = fit
        self._changes = changes
        self._stream = stream
        self._workers = workers
        self._ways = Ways(fit, changes, stream, workers)
        self.problems = self._ways.predictive.problems
        usual = usual_draws(fit, self._ways.predictive.cost)
        self._may_grow = draws is None
        self._scale = fit.share * (draws or usual) / usual
        self._design = Design.of(fit, draws or usual, _DEPTH)

    def _ways_of(self, places: Sequence[int]) -> list[Way]:
        return [way for place in places for way in self._ways.of_change[place]]

    def _first_rows(self, ways: Sequence[Way], chain_cost: float) -> int:
        rows = len(self._design.rows)
        if chain_cost and not any(way.reweighted.any() for way in ways):  # better on fewer rows, with every node
            rows = len(some_rows(self._fit, min(self._scale * costs.Budget.FIRST_ROUND / chain_cost, rows)))
        return max(rows, _ROWS_NEAR_A_TRANSITION) if self._ways.near_a_transition else rows

    def _first_runs(self, cost_of_one: float) -> float:
        if not cost_of_one:
            return 0
        if (affordable := self._scale * costs.Budget.FIRST_ROUND / cost_of_one) >= 1:
            return min(affordable, self._design.each / 2)
        most = max(costs.Budget.EVERY_NODE, _MOST_FOR_A_NODE * len(self._fit.model.outcome))
        return min(self._scale * most / cost_of_one, 1)

    def _plan(self, ways: Sequence[Way], effort: _Effort) -> _Round:
        for way in ways:
            self._ways.choose(way, effort.reach, effort.sweeps)
        chain_cost = self._ways.chain_cost(ways)
        first_rows = self._first_rows(ways, chain_cost)
        rows = some_rows(self._fit, first_rows * effort.rows)
        deeper = max(int(first_rows * effort.rows) / len(rows), 1)  # the posterior may have too few
        each = whole_groups(self._design.each * effort.each * deeper)
        runs = self._first_runs(first_rows * chain_cost) * effort.runs * deeper
        runs = runs if runs < 1 else int(runs)
        return _Round(Design(rows, each), runs, len(rows) * (each * self._ways.outcome_cost(ways) + runs * chain_cost))

    def _estimates(self, batch: Batch, place: int, runs: float) -> Floats:
        estimates = no_estimates(len(batch.thetas), self._changes[place])
        for number, way in enumerate(self._ways.of_change[place]):
            for parts in way.parts(batch, runs, batch.stream.child("chains", place, number)):
                for quantity, values in parts.items():
                    estimates[quantity] += way.side.weight * values
        return estimates

    def _simulate(self, places: Sequence[int], plan: _Round, stream: Stream) -> dict[int, _Estimates]:
        """Estimates the changes at these places, all from the same outcomes."""
        rows = plan.design.rows

        def task(part: slice) -> list[Floats]:
            batch = Batch(self._ways.simulation, rows[part], plan.design.each, stream.child(part.start))
            return [self._estimates(batch, place, plan.runs) for place in places]

        in_memory = _OUTCOMES_A_TASK / (self._fit.model.dataset.size * plan.design.each)
        in_time = costs.Task.EFFECTS * len(rows) / plan.cost
        batches = self._workers.map(task, chunks(len(rows), max(int(min(in_memory, in_time)), 1)), "Simulating")
        by_place = zip(places, zip(*batches, strict=True), strict=True)
        return {place: _Estimates(rows, np.concatenate(parts, axis=1)) for place, parts in by_place}

    def _summarised(self, place: int, estimates: _Estimates, plan: _Round) -> Effects:
        change = self._changes[place]
        method = f"{plan}, by {self._ways.predictive.method}"
        effects = summarised(self._fit, estimates.rows, estimates.values, change, method)
        return effects.widened(DERIVATIVE_ERROR) if plan.runs and change.contrast.is_derivative else effects

    def _next(self, effort: _Effort, plan: _Round, found: dict[int, Effects]) -> _Effort | None:
        """The effort that should cure the faults of these effects, or None if there is no hope of that in the time."""
        ways = self._ways_of(list(found))
        bias, drift, noise = (
            max(effects.faults[fault] for effects in found.values()) for fault in (UNEVEN_WEIGHTS, UNSETTLED, NOISY)
        )
        room = max(costs.Budget.LATER_ROUND / plan.cost, 1) if self._may_grow else 1
        if max(bias, drift) <= _PRECISE and noise <= _ACCEPTABLE:
            # Nothing is in doubt, so only a little more time is worth spending on precision.
            growth = min(_LEAST_GROWTH * (noise / _PRECISE) ** 2, 1 + costs.Budget.FIRST_ROUND / plan.cost, room)
            return replace(effort, rows=effort.rows * growth) if growth >= _WORTHWHILE_GROWTH else None
        # Noise falls with the root of the work, and the bias of weights at least in proportion to their number.
        each = max(bias / _PRECISE, 1)
        rows = max((noise / _PRECISE) ** 2 / each, 1)
        weights_fail = each > 1 or (rows > room and any(way.side.shift.spreads for way in ways))
        if weights_fail and (reach := self._ways.further_reach(effort.reach, ways, bias > room)):
            return _Effort(reach=reach)
        if drift > _PRECISE:
            return replace(effort, sweeps=2 * effort.sweeps)
        if room < max(_LEAST_GROWTH, max(bias, 1) * max(noise, 1) ** 2):
            return None
        if each == 1:  # further rows add to those that there are, so no margin is needed
            return replace(effort, rows=effort.rows * min(max(rows, _LEAST_GROWTH), room))
        growth = min(_LEAST_GROWTH * each * rows, room)
        each = min(_LEAST_GROWTH * each, growth)
        runs = min(max(_LEAST_GROWTH * (noise / _PRECISE) ** 2, 1), each)  # they cure noise, and not uneven weights
        return replace(effort, rows=effort.rows * growth / each, each=effort.each * each, runs=effort.runs * runs)

    def _until_precise(self, places: Sequence[int], stream: Stream) -> dict[int, Effects]:
        found: dict[int, Effects] = {}
        kept: dict[int, _Estimates] = {}  # of earlier rounds, if this one only adds rows
        effort = _Effort()
        plan = self._plan(self._ways_of(places), effort)
        for number in range(_ROUNDS):
            left = plan.without(kept[places[0]].rows) if kept else plan
            with self._workers.progress.stage("", 0.6):
                new = self._simulate(places, left, stream.child(number))
            kept = {place: kept[place].joined(own) if kept else own for place, own in new.items()}
            found |= {place: self._summarised(place, own, plan) for place, own in kept.items()}
            rough = {place: found[place] for place in places if found[place].severity > _PRECISE}
            more = self._next(effort, plan, rough) if rough else None
            if more is None:
                break
            places = list(rough)
            next_plan = self._plan(self._ways_of(places), more)
            if not (replace(more, rows=effort.rows) == effort and next_plan.extends(plan)):
                kept = {}
            effort = more
            plan = next_plan
        return found

    def effects(self) -> list[Effects]:
        """Returns each change's effects.

        Small ones to a node's own log odds are cheap, and so get more outcomes of their own.
        """
        dear = [any(way.side.shift.spreads or way.large.any() for way in ways) for ways in self._ways.of_change]
        found = dict[int, Effects]()
        for kind in sorted(set(dear)):
            places = [place for place, own in enumerate(dear) if own == kind]
            with self._workers.progress.stage("", len(places) / (len(dear) - len(found))):
                found |= self._until_precise(places, self._stream.child("draw", int(kind)))
        return [found[place] for place in range(len(dear))]
