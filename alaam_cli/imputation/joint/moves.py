"""Metropolis-Hastings moves of the parameters, given the completed data.

Each proposal leaves the quadratic posterior as it is. So only the likelihood's departure from that can reject it.
"""

from dataclasses import dataclass, field

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.imputation.joint import centred
from alaam_cli.imputation.joint.quadratic import Frame, Quadratic, Shape
from alaam_cli.imputation.joint.state import Point
from alaam_cli.imputation.joint.study import Completing
from alaam_cli.inference import control

_FIRST_SETTLING = 6  # times the usual sweeps, for simulated outcomes that start from nothing
_SHARE_SHORT, _SHORT = 0.25, 0.55  # of the steps, and of the usual length
_SHARE_KEEPING = 0.2  # of the moves, that leave the spreads alone
_EXTRA_FREEDOM = 5  # of the proposals' t distribution, beyond the number of terms


@dataclass
class Tally:
    """How one kind of move has fared."""

    acceptances: list[float] = field(default_factory=list)
    noises: list[float] = field(default_factory=list)

    def add(self, acceptance: float, noise: float) -> None:
        self.acceptances.append(acceptance)
        self.noises.append(noise)


class Mover:
    """Moves one chain's parameters. It keeps a second set of simulated outcomes at the centre, to find the slopes."""

    def __init__(self, shape: Shape, study: Completing, point: Point, generator: np.random.Generator) -> None:
        self.point = point
        self.together = Tally()
        self.apart = Tally()
        self._shape = shape
        self._tuning = shape.tuning
        self._study = study
        self._kernel = study.kernel
        self._generator = generator
        sweeps = _FIRST_SETTLING * max(self._tuning.settling, 1)
        study.settle_at(shape.reference, sweeps)
        self._central_lanes = self._kernel.lanes.copy()
        study.settle_at(shape.by_group(point), sweeps)

    def simulate_at_the_centre(self, count: int = 1) -> Floats:
        """Finds the statistics' means there, for the present completion. Returns (sample, group, term, lane) ones."""
        self._study.swap_lanes(self._central_lanes)
        self._kernel.set_parameters(self._shape.reference)
        self._kernel.settle(self._tuning.settling)
        samples = []
        for _ in range(count):
            self._kernel.settle(1)
            samples.append(self._kernel.statistics()[..., 1:])
        self._study.swap_lanes(self._central_lanes)
        self._kernel.set_parameters(self._shape.by_group(self.point))
        self._kernel.settle(self._tuning.settling)
        self._expected = np.mean(samples, axis=(0, 3))
        return np.array(samples)

    def quadratic(self, shape: Shape | None = None) -> Quadratic:
        return Quadratic(shape or self._shape, self._kernel.statistics()[..., 0] - self._expected)

    def _jittered(self, step: float, shape: tuple[int, ...] = ()) -> Floats:
        """Some steps are short, since only those get a chain out of a tail that is longer than the quadratic's."""
        lengths = np.minimum(step * self._generator.uniform(*control.Proposal.JITTER, shape), 1)
        return lengths * np.where(self._generator.random(shape) < _SHARE_SHORT, _SHORT, 1)

    def _new_theta(self, theta: Floats, step: float) -> tuple[Floats, float]:
        """Takes a Crank-Nicolson step under a t distribution. Also returns the log ratio of the normal to that t."""
        freedom = len(theta) + _EXTRA_FREEDOM
        spread = np.sqrt((freedom + theta @ theta) / self._generator.chisquare(freedom + len(theta)))
        new = np.sqrt(1 - step**2) * theta + step * spread * self._generator.standard_normal(len(theta))
        of_t = -(freedom + len(theta)) / 2 * np.log((freedom + new @ new) / (freedom + theta @ theta))
        return new, (theta @ theta - new @ new) / 2 - of_t

    def _quadratic_gains(self, quadratic: Quadratic, new: Floats) -> Floats:
        return quadratic.log_likelihoods(new) - quadratic.log_likelihoods(self._shape.by_group(self.point))

    def _move_together(self, quadratic: Quadratic, frame: Frame) -> Frame:
        """Moves theta and the spreads. The deviations follow, since their whitened values stay."""
        theta, deviations = quadratic.whiten(frame, self.point)
        step = float(self._jittered(self._tuning.step))
        new_theta, log_ratio = self._new_theta(theta, step)
        keeps_the_spreads = self._generator.random() < _SHARE_KEEPING
        new_frame = frame if keeps_the_spreads else quadratic.next_frame(frame, step, self._generator)
        point = quadratic.colour(new_frame, new_theta, deviations)
        parameters = self._shape.by_group(point)
        of_tilts = quadratic.tilted(new_frame, point) - quadratic.tilted(frame, self.point)
        expected = self._quadratic_gains(quadratic, parameters).sum() + of_tilts
        bar = expected - log_ratio - self._generator.exponential()
        is_accepted, noise = self._kernel.try_together(parameters, bar, self._tuning.walk_steps)
        self.together.add(is_accepted, noise)
        self._kernel.settle(self._tuning.settling)
        if is_accepted:
            self.point = point
        return new_frame if is_accepted else frame

    def _move_apart(self, quadratic: Quadratic, frame: Frame) -> None:
        """Moves each group's deviations."""
        theta, deviations = quadratic.whiten(frame, self.point)
        steps = self._jittered(self._tuning.group_step, (len(deviations), 1))
        moved = np.sqrt(1 - steps**2) * deviations + steps * self._generator.standard_normal(deviations.shape)
        new = Point(self.point.theta, self.point.spreads, quadratic.colour(frame, theta, moved).deviations)
        parameters = self._shape.by_group(new)
        bars = self._quadratic_gains(quadratic, parameters) - self._generator.exponential(size=len(parameters))
        accepted, noise = self._kernel.try_apart(parameters, bars, self._tuning.group_walk_steps)
        self.apart.add(accepted.mean(), noise)
        self._kernel.settle(self._tuning.settling)
        self.point = Point(new.theta, new.spreads, np.where(accepted[:, None], new.deviations, self.point.deviations))

    def draw(self) -> Point:
        """Draws the sampled outcomes, and then the parameters. `simulate_at_the_centre` must follow any new gaps."""
        self._study.draw_sampled()
        quadratic = self.quadratic()
        frame = quadratic.frame(self.point.spreads)
        for _ in range(self._tuning.moves):
            frame = self._move_together(quadratic, frame)
            if self.point.deviations.size:
                self._move_apart(quadratic, frame)
                self.point = centred.moved(self.point, self._shape, self._generator)
                frame = quadratic.frame(self.point.spreads)
        return self.point
