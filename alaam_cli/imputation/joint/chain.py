"""Stretches of one chain. Each starts afresh from a position, so it can run anywhere, and after any checkpoint."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint.moves import Mover
from alaam_cli.imputation.joint.quadratic import Shape
from alaam_cli.imputation.joint.state import Point, Position
from alaam_cli.imputation.joint.study import Blueprint, Completing
from alaam_cli.inference import control
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream


@frozen
class Stretch:
    end: Position
    snapshots: list[Position]
    posterior: Posterior
    noise: float  # the mean variance of the gaps' gains


class Chain:
    def __init__(self, blueprint: Blueprint, shape: Shape, start: Position, stream: Stream) -> None:
        generator = stream.generator()
        self._shape = shape
        self._study = Completing(blueprint, start.imputation.put_into(blueprint.gaps.observed), generator)
        self._mover = Mover(shape, self._study, start.point, generator)
        self._points = list[Point]()
        self._sampled = list[np.ndarray]()

    def _position(self) -> Position:
        return Position(self._study.imputation, self._mover.point)

    def _draw(self, count: int) -> None:
        for _ in range(count):
            self._points.append(self._mover.draw())
            self._sampled.append(self._study.sampled)

    def _posterior(self, kept: slice = slice(None)) -> Posterior:
        points = self._points[kept]
        deviations = np.array([[point.deviations.ravel() for point in points]], np.float32)
        draws = self._shape.reported(points)[None]
        return Posterior(draws, np.array([self._sampled[kept]]), deviations=deviations if deviations.size else None)

    def _round(self) -> float:
        noise = self._study.update_gaps()
        self._mover.simulate_at_the_centre(control.Joint.SAMPLES_AT_THE_CENTRE)
        self._draw(control.Joint.DRAWS_A_ROUND)
        return noise

    def run(self, warm_up: int, takes_snapshots: Sequence[bool]) -> Stretch:
        """Makes some rounds that are not kept, and then one for each entry of `takes_snapshots`."""
        for _ in range(warm_up):
            self._round()
        first_kept = len(self._points)
        noises = []
        snapshots = []
        for takes_one in takes_snapshots:
            noises.append(self._round())
            if takes_one:
                snapshots.append(self._position())
        return Stretch(self._position(), snapshots, self._posterior(slice(first_kept, None)), float(np.mean(noises)))

    def given_its_gaps(self, draws: int) -> Posterior:
        """Draws from the posterior of its one completed data set."""
        self._mover.simulate_at_the_centre(control.Joint.SAMPLES_A_ROUND)
        self._draw(draws)
        return self._posterior()
