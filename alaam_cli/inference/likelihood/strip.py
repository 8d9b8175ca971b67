"""Evaluates psi on a strip: a long, thin and curved region, across which the statistics are nearly normal.

A logistic missingness mechanism gives a large study such a posterior. strip_simulation.py fits it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from alaam_cli.arrays import Floats
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.bending import bending_psi
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Summand
from alaam_cli.inference.likelihood.jackknife import deviations
from alaam_cli.inference.likelihood.phases import level_scan_cost, phase_level
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_POINTS_A_TASK = 64


def series(coefficients: Floats, places: Floats, derivative: int = 0) -> Floats:
    """A Chebyshev series, whose terms run along the first axis, at each place. Places come first in the result."""
    derived = chebyshev.chebder(coefficients, derivative)
    return np.tensordot(chebyshev.chebvander(places, len(derived) - 1), derived, 1)


@frozen(eq=False)
class Strip(Estimate):
    """A point has a place t along the strip, from -1 to 1, and lies w across from its middle line. Then

        psi = height(t) + slope(t) . w + w . curvature(t) w / 2 + the bending nodes' part.

    The three are Chebyshev series, as is the middle line. Each of them has a row for the whole and each replicate.
    """

    KIND = "strip"
    ASSUMES_A_SHAPE = True

    centre: Floats
    axes: Floats  # (dimension, axis): t and then the distances across are (point - centre) @ axes
    middle: Floats  # (degree, axis across)
    heights: Floats  # (replicate, degree)
    slopes: Floats  # (replicate, degree, axis across)
    curvatures: Floats  # (replicate, degree, axis across, axis across)
    odds: Floats  # of each bending node, at the centre
    rows: Floats  # (bending node, dimension)
    widths: Floats  # the largest w on the strip, for each axis across
    stiffness: float  # the largest variance of the statistics, in any direction
    fields: Floats  # every node's mean-field log odds at the centre

    @classmethod
    def described(cls, estimates: Sequence["Strip"]) -> str:
        return counted(len(estimates), "curved expansion")

    @classmethod
    def summands(cls, pairs: Sequence[tuple[Component, "Strip"]], extrapolated: bool) -> list[Summand]:
        return [
            Summand(_Walled(strip, extrapolated), component.columns, component.loading) for component, strip in pairs
        ]

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """The t and w of a point on the strip, near each of these."""
        turned = (points - self.centre) @ self.axes
        places = turned[:, 0].clip(-1, 1)
        return places, (turned[:, 1:] - series(self.middle, places)).clip(-self.widths, self.widths)

    def points_at(self, places: Floats, across: Floats) -> Floats:
        return self.centre + np.column_stack([places, series(self.middle, places) + across]) @ np.linalg.inv(self.axes)

    def on_the_strip(self, places: Floats, across: Floats, replicate: int = 0) -> tuple[Floats, Floats]:
        """psi without the bending nodes' part, and its gradient along the axes."""

        def parts(derivative: int) -> tuple[Floats, Floats]:
            of_replicate = self.heights[replicate], self.slopes[replicate], self.curvatures[replicate]
            height, slope, curvature = (series(coefficients, places, derivative) for coefficients in of_replicate)
            curved = np.einsum("pij,pj->pi", curvature, across)
            return height + ((slope + curved / 2) * across).sum(axis=1), slope + curved

        (values, by_across) = parts(0)
        (by_place, _) = parts(1)
        along = by_place - (by_across * series(self.middle, places, 1)).sum(axis=1)
        return values, np.column_stack([along, by_across])

    def _psi_by_replicate(self, points: Floats) -> Floats:
        places, across = self.nearest(points)
        return np.array([self.on_the_strip(places, across, replicate)[0] for replicate in range(len(self.heights))])

    def errors(self, component: Component, points: Floats) -> Floats:
        return deviations(self._psi_by_replicate(points)[1:])

    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        starts = np.broadcast_to(self.fields > 0, (len(points), component.size))
        return component.swept(starts, points, self.sweeps, self.jumps, stream)

    def with_level(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Strip":
        scans = max(control.Expansion.PILOT_SCANS, int(budget / level_scan_cost(component)))
        middle = self.points_at(np.zeros(1), np.zeros((1, len(self.widths))))[0]
        heights = self.heights.copy()
        heights[:, 0] += phase_level(component, middle, self.fields, self.sweeps // 4, scans, stream)
        heights[:, 0] -= self._psi_by_replicate(middle[None])[:, 0]
        heights[:, 0] -= bending_psi(self.odds, self.rows, middle[None] - self.centre, False)[0]
        return replace(self, heights=heights)


@frozen
class _Walled:
    """Off the strip psi is made too high, or else too low, so that the likelihood there is too low."""

    strip: Strip
    too_high: bool

    @property
    def cost(self) -> float:
        return costs.expansion_value(4 * self.strip.curvatures[0].size, len(self.strip.odds))

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]:
        return workers.stack(lambda part: self._evaluate(points[part]), chunks(len(points), _POINTS_A_TASK))

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """psi is convex, so its tangent is too low. The gradient off the strip is rough, but leads back to it."""
        strip = self.strip
        places, across = strip.nearest(points)
        nearest = strip.points_at(places, across)
        values, by_axis = strip.on_the_strip(places, across)
        rises, of_bending = bending_psi(strip.odds, strip.rows, nearest - strip.centre, True)
        gradients = by_axis @ strip.axes.T + of_bending
        beyond = points - nearest
        pull = control.Strips.WALL * strip.stiffness * beyond * self.too_high
        return values + rises + (beyond * (gradients + pull / 2)).sum(axis=1), gradients + pull
