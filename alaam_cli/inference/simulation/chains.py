"""The two Markov chains that the exchange algorithm needs: on all outcomes, and on the missing ones given the rest."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, whole_groups
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers, chunks


class Simulation:
    """A model's two chains. Points here are all of its parameters, the missingness mechanism's included."""

    def __init__(self, model: Model, workers: Workers, update: str = "gibbs") -> None:
        self.model = model
        self.workers = workers
        self.complete = Simulator(model.polynomial, workers, update)
        self.imputing = Simulator(model.given_observed, workers, update)

    @cached_property
    def data(self) -> np.ndarray:
        return in_every_lane(self.model.outcome)

    def theta(self, points: Floats) -> Floats:
        return self.model.theta(points)

    def with_offsets(self, points: Floats) -> Floats:
        """Points for the imputing chain: theta, and what the mechanism adds to each missing node's log odds."""
        _, offsets = self.model.missingness.mechanism.evaluate(np.ascontiguousarray(points))
        return np.hstack([self.theta(points), offsets])

    def guesses(self, count: int, stream: Stream) -> np.ndarray:
        """States for the imputing chain to start from."""
        polynomial = self.model.given_observed
        chances = np.broadcast_to(polynomial.independent(self.model.prevalence), (count, polynomial.size))
        return pack(polynomial.indicators.draw(chances, stream.generator()))

    def from_data(self, imputed: np.ndarray) -> np.ndarray:
        """States for the complete chain to start from."""
        state = np.tile(self.data, (len(imputed), 1))
        state[:, self.model.missing] = imputed
        return state

    def impute(self, points: Floats, effort: Effort, stream: Stream) -> tuple[np.ndarray, Floats]:
        """States of the missing outcomes, and the statistics of the data so completed."""
        state = self.guesses(len(points), stream.child("guess"))
        if not len(self.model.missing):
            return state, np.tile(self.model.observed, (len(points), 1))
        return state, self.imputing.run(self.with_offsets(points), state, effort, stream.child("impute"))

    def replicate(
        self, points: Floats, imputed: np.ndarray, effort: Effort, stream: Stream
    ) -> tuple[np.ndarray, Floats]:
        """States and statistics of chains that start from the data."""
        state = self.from_data(imputed)
        return state, self.complete.run(self.theta(points), state, effort, stream.child("replicate"))

    def batches(self, count: int, most: int = 2**29) -> list[slice]:
        """Splits chains into batches whose states and offsets take a few hundred megabytes at most."""
        fitting = whole_groups(max(4 * LANES, 2**29 // (len(self.data) + 200 * len(self.model.missing))))
        return chunks(count, min(fitting, most))

    def sample_at(self, point: Floats, count: int, effort: Effort, stream: Stream) -> tuple[Floats, Floats]:
        """`count` statistics of the completed data, and as many of the model."""
        points = np.tile(point, (whole_groups(count), 1))
        observed = []
        simulated = []
        for part in self.batches(len(points)):
            of_part = points[part]
            source = stream.child(part.start)
            imputed, statistics = self.impute(of_part, effort, source)
            observed.append(statistics)
            simulated.append(self.replicate(of_part, imputed, effort, source)[1])
        return np.concatenate(observed), np.concatenate(simulated)

    def affordable(self, effort: Effort, budget: float, least: int, most: int) -> int:
        """How many chains fit in this many nanoseconds, within these bounds."""
        return whole_groups(np.clip(budget / self.complete.cost(effort), least, max(least, most)))
