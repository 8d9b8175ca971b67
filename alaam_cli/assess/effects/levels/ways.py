"""The estimator for levels or several outcomes. A change is reweighted, or followed where weights would be uneven."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.effects.batch import Simulation
from alaam_cli.assess.effects.changes import Change, Side
from alaam_cli.assess.effects.estimator import Estimator, Following, Places
from alaam_cli.assess.effects.follower import Follower
from alaam_cli.assess.effects.forgetting import Components
from alaam_cli.assess.effects.levels.weights import Draw
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals, Design, some_rows
from alaam_cli.assess.meaning.whole_answers import WholeAnswers
from alaam_cli.assess.predictive import Predictive
from alaam_cli.inference import control, costs
from alaam_cli.inference.simulation.coalescence import PlainTrial
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.jumps import Jumps
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_OUTCOMES = 8e6  # variables times outcome vectors, in a first round
_DRAWS = 32 * LANES, 32768  # the fewest and the most of those vectors
_EACH = 2 * LANES, 256  # and of those at one row of the posterior
_USUAL_ROWS = 128
_UNEVEN = 1.0  # the variance of a person's log weights, above which chains follow their change
_PILOTS = 4  # rows of the posterior, at which that variance is measured
_PILOT_OUTCOMES = 64


@dataclass
class _Way:
    """How one side of a change is estimated: by a follower for the people whose weights are uneven."""

    side: Side
    shares: Floats
    uneven: Bools
    follower: Follower | None = None

    @property
    def reweighted(self) -> Floats:
        """The shares of the people who are not followed."""
        return self.shares * ~self.uneven[:, None]


class LevelWays(Estimator):
    """Finds whose weights would be uneven. Chains follow those people, but only where chains forget their start."""

    precise = 0.8  # since it is the worst of many readings that counts

    def __init__(self, fit: Fitted, changes: Sequence[Change], stream: Stream, workers: Workers) -> None:
        model = fit.model
        self._fit = fit
        self._whole = WholeAnswers(model)
        conditionals = Conditionals(fit, workers)
        self._simulator = conditionals.simulator
        self.predictive = Predictive(fit, 2048, stream, workers)
        self._simulation = Simulation(conditionals, self.predictive, Components(model, changes), 0)
        self._size = len(model.outcome) * max(len(self._whole.states) / model.dataset.outcomes.width, 1)
        self.usual_draws = int(max(fit.share * min(_OUTCOMES / self._size, _DRAWS[1]), _DRAWS[0]))

        thetas = conditionals.thetas(some_rows(fit, LANES))
        trial = PlainTrial(self._simulator, thetas, model.outcome, stream.child("meet"))
        self._sweeps = trial.sweeps_to_forget(control.Drawing.QUICK_SWEEPS) or 0
        rows = some_rows(fit, 1)[:_PILOTS].tolist()
        pilots = [self._draw(row, _PILOT_OUTCOMES, stream.child("pilot", row)) for row in rows]
        self._of_change = [[self._way(change, side, pilots) for side in change.sides] for change in changes]

    def _draw(self, row: int, each: int, stream: Stream) -> Draw:
        return Draw(self._simulation, self._whole, row, each, stream)

    def _way(self, change: Change, side: Side, pilots: Sequence[Draw]) -> _Way:
        uneven = np.zeros(len(change.shares), bool)
        if side.shift.spreads and self._sweeps:
            variances = np.mean([pilot.log_weights(side).var(axis=0) for pilot in pilots], axis=0)
            uneven = (variances > _UNEVEN) & change.shares.any(axis=1)
        return _Way(side, change.shares, uneven)

    def _ways_of(self, places: Places) -> list[_Way]:
        return [way for place in places for way in self._of_change[place]]

    def design(self, draws: int) -> Design:
        each = float(np.clip(draws / _USUAL_ROWS, *_EACH))
        rows = some_rows(self._fit, draws / each)
        return Design(rows, whole_groups(max(each, draws / len(rows))))

    def batches(self) -> dict[int, Places]:
        return {0: range(len(self._of_change))}

    def choose(self, places: Places, following: Following, lengthening: int) -> None:
        for way in self._ways_of(places):
            if way.uneven.any():
                shares = way.shares * way.uneven[:, None]
                way.follower = Follower(self._simulator, Jumps(), way.side, shares, lengthening * self._sweeps)

    def reweights(self, places: Places) -> bool:
        return any(way.reweighted.any() for way in self._ways_of(places))

    def wider_following(self, places: Places, following: Following, weights_are_hopeless: bool) -> Following | None:
        return None

    def chain_cost(self, places: Places) -> float:
        return 2 * sum(way.follower.cost for way in self._ways_of(places) if way.follower)

    def outcome_cost(self, places: Places) -> float:
        return costs.ANSWER_WEIGHT * self._size

    def _of_one_change(self, draw: Draw, place: int, runs: float, stream: Stream) -> Floats:
        by_way = []
        for number, way in enumerate(self._of_change[place]):
            estimates = draw.reweighted(way.side, way.reweighted)
            if way.follower:
                outcomes = draw.by_half(draw.outcomes)[None]
                parts = way.follower.estimates(draw.theta[None], outcomes, runs, draw.read, stream.child(number))
                for quantity, values in parts.items():
                    estimates[quantity] += values[0]
            by_way.append(way.side.weight * estimates)
        return np.sum(by_way, axis=0)

    def estimates(self, places: Places, rows: Ints, each: int, runs: float, stream: Stream) -> list[Floats]:
        by_row = []
        for number, row in enumerate(rows.tolist()):
            draw = self._draw(row, each, stream.child(number))
            source = stream.child("chains", number)
            by_row.append([self._of_one_change(draw, place, runs, source.child(place)) for place in places])
        return [np.stack(of_change, axis=1) for of_change in zip(*by_row, strict=True)]
