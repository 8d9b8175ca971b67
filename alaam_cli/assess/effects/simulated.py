"""Effects by simulation, in rounds: each has more effort or a better way, until the effects are precise."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.effects.changes import Change
from alaam_cli.assess.effects.estimates import (
    NOISY,
    UNEVEN_WEIGHTS,
    UNSETTLED,
    Effects,
    least_sure,
    summarised,
)
from alaam_cli.assess.effects.estimator import Estimator, Following, Places
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Design, some_rows
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_MOST_FOR_A_NODE = 1e5  # nanoseconds of chains, in a very large network
_ROUNDS = 4
_MINOR = 0.3  # of the largest sd among the readings: one with less is judged as if it had this much
_ACCEPTABLE = 0.8  # the severity up to which it tries only briefly. An effect fails above 1
_WORTHWHILE_GROWTH = 1.6  # of the rows, in such a brief try
_OUTCOMES_A_TASK = 2**21  # nodes times outcome vectors. Fewer spend their time on Python, where components are many
_LEAST_GROWTH = 2  # of the effort, for a further round to be worth making; and the margin on what seems enough


@frozen
class _Effort:
    """Multiples of a first round's work."""

    rows: float = 1  # of the posterior
    each: float = 1  # outcomes at each of those
    runs: float = 1  # of a node's chains, at each of those
    sweeps: int = 1  # of those chains
    following: Following = Following.QUICK


@frozen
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


@frozen
class _Estimates:
    """Those of one change, at some rows of the posterior."""

    rows: Ints
    values: Floats  # as `Estimator.estimates` lays them out

    def joined(self, other: "_Estimates") -> "_Estimates":
        rows = np.concatenate([self.rows, other.rows])
        order = np.argsort(rows, kind="stable")
        return _Estimates(rows[order], np.concatenate([self.values, other.values], axis=1)[:, order])


def _worst(by_reading: Sequence[Effects], fault: str) -> float:
    return max(effects.faults[fault] for effects in by_reading)


class SimulatedEffects:
    """The effects of changes on each reading of any kind of outcome, by simulation.

    With `draws`, that many outcomes are simulated. Without, more follow for the changes that need them.
    """

    def __init__(
        self,
        fit: Fitted,
        changes: Sequence[Change],
        estimator: Estimator,
        draws: int | None,
        stream: Stream,
        workers: Workers,
    ) -> None:
        self._fit = fit
        self._changes = changes
        self._estimator = estimator
        self._stream = stream
        self._workers = workers
        usual = estimator.usual_draws
        self._may_grow = draws is None
        self._scale = fit.share * (draws or usual) / usual
        self._design = estimator.design(draws or usual)

    def _first_rows(self, places: Places, chain_cost: float) -> int:
        rows = len(self._design.rows)
        if chain_cost and not self._estimator.reweights(places):  # better on fewer rows, with every node
            rows = len(some_rows(self._fit, min(self._scale * costs.Budget.FIRST_ROUND / chain_cost, rows)))
        return max(rows, self._estimator.fewest_rows)

    def _first_runs(self, cost_of_one: float) -> float:
        if not cost_of_one:
            return 0
        if (affordable := self._scale * costs.Budget.FIRST_ROUND / cost_of_one) >= 1:
            return min(affordable, self._design.each / 2)
        most = max(costs.Budget.EVERY_NODE, _MOST_FOR_A_NODE * len(self._fit.model.outcome))
        return min(self._scale * most / cost_of_one, 1)

    def _plan(self, places: Places, effort: _Effort) -> _Round:
        self._estimator.choose(places, effort.following, effort.sweeps)
        chain_cost = self._estimator.chain_cost(places)
        first_rows = self._first_rows(places, chain_cost)
        rows = some_rows(self._fit, first_rows * effort.rows)
        deeper = max(int(first_rows * effort.rows) / len(rows), 1)  # the posterior may have too few
        each = whole_groups(self._design.each * effort.each * deeper)
        runs = self._first_runs(first_rows * chain_cost) * effort.runs * deeper
        runs = runs if runs < 1 else int(runs)
        cost_of_a_row = each * self._estimator.outcome_cost(places) + runs * chain_cost
        return _Round(Design(rows, each), runs, len(rows) * cost_of_a_row)

    def _simulate(self, places: Places, plan: _Round, stream: Stream) -> dict[int, _Estimates]:
        """Estimates the changes at these places, all from the same outcomes."""
        rows = plan.design.rows

        def task(part: slice) -> list[Floats]:
            return self._estimator.estimates(places, rows[part], plan.design.each, plan.runs, stream.child(part.start))

        in_memory = _OUTCOMES_A_TASK / (self._fit.model.dataset.size * plan.design.each)
        in_time = costs.Task.EFFECTS * len(rows) / plan.cost
        batches = self._workers.map(task, chunks(len(rows), max(int(min(in_memory, in_time)), 1)), "Simulating")
        by_place = zip(places, zip(*batches, strict=True), strict=True)
        return {place: _Estimates(rows, np.concatenate(parts, axis=1)) for place, parts in by_place}

    def _summarised(self, place: int, estimates: _Estimates, plan: _Round) -> list[Effects]:
        """Returns a change's effects on each reading, and within that for each row of its subgroups."""
        change = self._changes[place]
        method = f"{plan}, by {self._estimator.predictive.method}"

        def by_reading(least_sds: Floats | float) -> list[Effects]:
            each = chain.from_iterable(map(change.subgroups.by_row, np.moveaxis(estimates.values, -1, 0)))
            return [summarised(self._fit, estimates.rows, values, change, method, least_sds) for values in each]

        readings = by_reading(0)
        if len(readings) > 1:
            sds = [[sample.values.std() for sample in effects.samples] for effects in readings]
            readings = by_reading(_MINOR * np.max(sds, axis=0))
        if plan.runs and change.contrast.is_derivative:
            return [effects.widened(self._estimator.chain_error) for effects in readings]
        return readings

    def _next(self, effort: _Effort, plan: _Round, rough: dict[int, list[Effects]]) -> _Effort | None:
        """Returns the effort that should cure these effects' faults; or None, if there is no hope of that in time."""
        places = list(rough)
        precise = self._estimator.precise
        every_reading = [effects for by_reading in rough.values() for effects in by_reading]
        bias, drift, noise = (_worst(every_reading, fault) for fault in (UNEVEN_WEIGHTS, UNSETTLED, NOISY))
        room = max(costs.Budget.LATER_ROUND / plan.cost, 1) if self._may_grow else 1
        if max(bias, drift) <= precise and noise <= _ACCEPTABLE:
            # Nothing is in doubt, so only a little more time is worth spending on precision.
            growth = min(_LEAST_GROWTH * (noise / precise) ** 2, 1 + costs.Budget.FIRST_ROUND / plan.cost, room)
            return replace(effort, rows=effort.rows * growth) if growth >= _WORTHWHILE_GROWTH else None
        # Noise falls with the root of the work, and the bias of weights at least in proportion to their number.
        each = max(bias / precise, 1)
        rows = max((noise / precise) ** 2 / each, 1)
        weights_fail = each > 1 or (rows > room and any(self._changes[place].spreads for place in places))
        if weights_fail and (wider := self._estimator.wider_following(places, effort.following, bias > room)):
            return _Effort(following=wider)
        if drift > precise:
            return replace(effort, sweeps=2 * effort.sweeps)
        if room < max(_LEAST_GROWTH, max(bias, 1) * max(noise, 1) ** 2):
            return None
        if each == 1:  # further rows add to those that there are, so no margin is needed
            return replace(effort, rows=effort.rows * min(max(rows, _LEAST_GROWTH), room))
        growth = min(_LEAST_GROWTH * each * rows, room)
        each = min(_LEAST_GROWTH * each, growth)
        runs = min(max(_LEAST_GROWTH * (noise / precise) ** 2, 1), each)  # they cure noise, and not uneven weights
        return replace(effort, rows=effort.rows * growth / each, each=effort.each * each, runs=effort.runs * runs)

    def _until_precise(self, places: Places, stream: Stream) -> dict[int, list[Effects]]:
        by_place: dict[int, list[Effects]] = {}
        kept: dict[int, _Estimates] = {}  # of earlier rounds, if this one only adds rows
        effort = _Effort()
        plan = self._plan(places, effort)
        for number in range(_ROUNDS):
            left = plan.without(kept[places[0]].rows) if kept else plan
            with self._workers.progress.stage("", 0.6):
                new = self._simulate(places, left, stream.child(number))
            kept = {place: kept[place].joined(estimates) if kept else estimates for place, estimates in new.items()}
            by_place |= {place: self._summarised(place, estimates, plan) for place, estimates in kept.items()}
            rough = {
                place: by_place[place]
                for place in places
                if least_sure(by_place[place]).severity > self._estimator.precise
            }
            more = self._next(effort, plan, rough) if rough else None
            if more is None:
                break
            places = list(rough)
            next_plan = self._plan(places, more)
            if not (replace(more, rows=effort.rows) == effort and next_plan.extends(plan)):
                kept = {}
            effort = more
            plan = next_plan
        return by_place

    def effects(self) -> list[list[Effects]]:
        """Returns the effects for each change, and each reading."""
        by_place = dict[int, list[Effects]]()
        for number, places in self._estimator.batches().items():
            with self._workers.progress.stage("", len(places) / (len(self._changes) - len(by_place))):
                by_place |= self._until_precise(places, self._stream.child("draw", number))
        return [by_place[place] for place in range(len(self._changes))]
