"""Each modelled node's log odds given all other outcomes, and the draws over which they are averaged."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.simulation.gibbs import Simulator, whole_groups
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack
from alaam_cli.workers import Result, Workers, chunks

_OUTCOMES, _DRAWS = 1.3e7, (12 * LANES, 65536)  # that are simulated, unless the user says how many draws
_OUTCOMES_A_TASK = 2**19
_SPARE_ROWS = 9
_MOST_REGRESSED = 64


class Conditionals:
    def __init__(self, fit: Fitted, workers: Workers) -> None:
        self.model = fit.model
        self.posterior = fit.posterior
        self.workers = workers

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.model.polynomial, self.workers)

    def thetas(self, rows: Ints) -> Floats:
        return self.model.theta(self.posterior.widened(self.model, rows))

    def at_the_data(self, rows: Ints) -> Floats:
        """(row of the posterior, node), with that row's imputations."""
        padded = np.resize(rows, whole_groups(len(rows)))
        state = np.tile(in_every_lane(self.model.outcome), (len(padded) // LANES, 1))
        state[:, self.model.missing] = pack(self.posterior.imputed[padded])
        return self.simulator.log_odds(self.thetas(padded), state)[: len(rows)]

    def over_the_data(self, rows: Ints, task: Callable[[Ints, Floats], Result], stage: str) -> list[Result]:
        """`task` takes some of the rows at a time, and their log odds."""
        parts = chunks(len(rows), whole_groups(max(1, _OUTCOMES_A_TASK // len(self.model.outcome))))
        self.simulator  # noqa: B018  laid out before the threads need it
        return self.workers.map(lambda part: task(rows[part], self.at_the_data(rows[part])), parts, stage)


def usual_draws(fit: Fitted, cost: float) -> int:
    """The outcome vectors to simulate, unless the user says how many. `cost` is the nanoseconds of one."""
    affordable = max(costs.Budget.PREDICTIVE_DRAWS / (cost + 1), _DRAWS[1] / 4)
    return int(np.clip(fit.share * min(_OUTCOMES / len(fit.model.outcome), affordable, _DRAWS[1]), *_DRAWS))


def some_rows(fit: Fitted, wanted: float) -> Ints:
    """About this many of the posterior's rows, but enough for a regression on its parameters, if those are few."""
    available, parameters = fit.posterior.points.shape
    fewest = 4 * ((parameters + _SPARE_ROWS) // 4 if parameters < _MOST_REGRESSED else 1)
    return spread_rows(available, int(min(max(wanted, fewest), available)))


@frozen
class Design:
    """`each` outcome vectors are drawn at each of the posterior's `rows`."""

    rows: Ints
    each: int

    @classmethod
    def of(cls, fit: Fitted, draws: int, depth: float) -> "Design":
        """Makes a design with about this many draws in all. `each` is about `depth` times the root of their number."""
        each = whole_groups(max(depth * np.sqrt(draws), draws / len(fit.posterior.points), 1))
        return cls(some_rows(fit, draws // each), each)

    def tasks(self, size: int) -> list[slice]:
        return chunks(len(self.rows), max(1, _OUTCOMES_A_TASK // (size * self.each)))

    def __str__(self) -> str:
        return f"{self.each:,} simulated outcomes at each of {len(self.rows):,} posterior draws"
