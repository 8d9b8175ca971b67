"""Effects of changing a column for one person at a time, in rounds that grow until they are precise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals, Design, some_rows, sweeps_to_forget
from alaam_cli.assess.meaning.effects.batch import Simulation
from alaam_cli.assess.meaning.effects.changes import Change, Side
from alaam_cli.assess.meaning.effects.estimates import NOISY, UNEVEN_WEIGHTS, UNSETTLED, Effects, summarised
from alaam_cli.assess.meaning.effects.forgetting import Components
from alaam_cli.assess.meaning.effects.levels.estimators import Draw, Follower
from alaam_cli.assess.meaning.whole_answers import WholeAnswers
from alaam_cli.assess.predictive import Predictive
from alaam_cli.inference import costs
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_OUTCOMES, _DRAWS = 8e6, (32 * LANES, 32768)  # variables times outcome vectors in a first round; and those vectors
_MOST_OUTCOMES = 1.5e8  # the same in the last round
_EACH = 2 * LANES, 256  # outcome vectors at a row of the posterior, in a first round
_ROUNDS = 3
_MOST_GROWTH = 8
_PRECISE = 0.8  # the severity at which it stops trying harder. An effect fails above 1
_UNEVEN = 1.0  # the variance of a person's log weights, above which chains follow their change
_PILOT = 64
_MINOR = 0.3  # of the largest sd among the readings: one with less is judged as if it had this much


@dataclass(frozen=True)
class _Effort:
    draws: float
    each: float
    sweeps: int


@dataclass(frozen=True)
class _Way:
    """How one side of a change is estimated."""

    side: Side
    reweighted: Floats  # the change's shares, without the people who are followed
    follower: Follower | None


class LevelEffects:
    """The effects of changes on every reading, by simulation.

    With `draws`, that many outcomes are simulated. Without, more follow for the changes that need them.
    """

    def __init__(
        self, fit: Fitted, changes: Sequence[Change], draws: int | None, stream: Stream, workers: Workers
    ) -> None:
        self._fit = fit
        self._changes = changes
        self._stream = stream
        self._workers = workers
        self._whole = WholeAnswers(fit.model)
        conditionals = Conditionals(fit, workers)
        predictive = Predictive(fit, 2048, stream, workers)
        self._simulation = Simulation(conditionals, predictive, Components(fit.model, changes), 0)
        self.problems = predictive.problems
        self._may_grow = draws is None
        thetas = conditionals.thetas(some_rows(fit, LANES))
        self._sweeps = sweeps_to_forget(conditionals.simulator, thetas, fit.model.outcome, stream.child("meet"))
        self._size = len(fit.model.outcome) * max(len(self._whole.states) / fit.model.dataset.outcomes.width, 1)
        self._draws = draws or max(fit.share * min(_OUTCOMES / self._size, _DRAWS[1]), _DRAWS[0])
        pilots = [self._draw(row, _PILOT, stream.child("pilot", row)) for row in some_rows(fit, 1)[:4].tolist()]
        self._ways = [[self._way(change, side, pilots) for side in change.sides] for change in changes]

    def _draw(self, row: int, each: int, stream: Stream) -> Draw:
        return Draw(self._simulation, self._whole, row, each, stream)

    def _way(self, change: Change, side: Side, pilots: Sequence[Draw]) -> _Way:
        """Chains serve only where they forget their start. Elsewhere uneven weights are reported."""
        if not (side.shift.spreads and self._sweeps):
            return _Way(side, change.shares, None)
        variances = np.mean([pilot.log_weights(side).var(axis=0) for pilot in pilots], axis=0)
        followed = (variances > _UNEVEN) & change.shares.any(axis=1)
        if not followed.any():
            return _Way(side, change.shares, None)
        follower = Follower(self._simulation.conditionals.simulator, side, np.flatnonzero(followed), change.shares)
        return _Way(side, change.shares * ~followed[:, None], follower)

    def _of_change(self, place: int, draw: Draw, effort: _Effort, rows: int, stream: Stream) -> Floats:
        found = []
        for number, way in enumerate(self._ways[place]):
            found.append(way.side.weight * draw.reweighted(way.side, way.reweighted))
            if follower := way.follower:
                budget = costs.Budget.FIRST_ROUND * self._fit.share * effort.draws / self._draws
                chains = min(budget / rows / 2 / follower.cost(effort.sweeps), len(follower.people) * draw.each / LANES)
                own = follower.estimates(draw, int(chains), effort.sweeps, stream.child(place, number))
                found.append(way.side.weight * own)
        return np.sum(found, axis=0)

    def _summarised(self, place: int, rows: Ints, estimates: Floats, method: str) -> list[Effects]:
        by_reading = np.moveaxis(estimates, -1, 0)
        change = self._changes[place]
        first = [summarised(self._fit, rows, own, change, method) for own in by_reading]
        least = _MINOR * np.max([[sample.values.std() for sample in own.samples] for own in first], axis=0)
        return [summarised(self._fit, rows, own, change, method, least) for own in by_reading]

    def _round(self, places: Sequence[int], effort: _Effort, stream: Stream) -> dict[int, list[Effects]]:
        rows = some_rows(self._fit, effort.draws / effort.each)
        design = Design(rows, 2 * whole_groups(max(effort.each, effort.draws / len(rows)) / 2))

        def task(row: int) -> list[Floats]:
            draw = self._draw(row, design.each, stream.child(row))
            return [self._of_change(place, draw, effort, len(rows), stream.child("chains", row)) for place in places]

        by_place = zip(*self._workers.map(task, rows.tolist(), "Simulating"), strict=True)
        method = f"from {design}, by {self._simulation.predictive.method}"
        return {
            k: self._summarised(k, rows, np.stack(own, axis=1), method) for k, own in zip(places, by_place, strict=True)
        }

    def _next(self, effort: _Effort, found: Sequence[Effects]) -> _Effort | None:
        bias, drift, noise = (
            max(own.faults[fault] for own in found) / _PRECISE for fault in (UNEVEN_WEIGHTS, UNSETTLED, NOISY)
        )
        room = self._fit.share * _MOST_OUTCOMES / self._size / effort.draws
        if drift > 1:
            return replace(effort, sweeps=2 * effort.sweeps)
        if not self._may_grow or room < 2:
            return None
        growth = min(2 * max(noise**2, bias), _MOST_GROWTH, room)
        return replace(effort, draws=effort.draws * growth, each=effort.each * (growth if bias > 1 else growth**0.5))

    def effects(self) -> list[list[Effects]]:
        """Returns the effects for each change, and each reading."""
        effort: _Effort | None = _Effort(self._draws, float(np.clip(self._draws / 128, *_EACH)), self._sweeps or 0)
        found = dict[int, list[Effects]]()
        places = list(range(len(self._changes)))
        for number in range(_ROUNDS):
            if not effort:
                break
            with self._workers.progress.stage("", 0.6):
                found |= self._round(places, effort, self._stream.child("round", number))
            places = [place for place in places if max(own.severity for own in found[place]) > _PRECISE]
            effort = self._next(effort, [own for place in places for own in found[place]]) if places else None
        return [found[place] for place in range(len(self._changes))]
