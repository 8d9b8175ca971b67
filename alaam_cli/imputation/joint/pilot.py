"""The pilot chain, which finds the posterior and tunes the moves. None of its draws is kept."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.imputation.joint.moves import Mover, Tally
from alaam_cli.imputation.joint.quadratic import Shape
from alaam_cli.imputation.joint.state import Point, Position, Tuning
from alaam_cli.imputation.joint.study import Blueprint, Completing
from alaam_cli.inference import control, costs
from alaam_cli.inference.posterior.modes import pseudo_mode, stride_limit
from alaam_cli.inference.posterior.move import INDEPENDENT_STEP
from alaam_cli.model.model import Model

_LEAST_INFORMATION = 1e-3  # of that of independent outcomes, which is added so that no direction is flat
_DRAWS_A_ROUND = 6
_PROGRESS, _LEAST_PROGRESS = 0.7, 1e-3  # towards an independent draw, that a long step makes; and any move
_SPREAD_STEP = 1.5  # posterior sds, over the root of the number of spreads
_LARGEST_MEMORY = 0.9


def _information(samples: Floats, model: Model) -> Floats:
    """Returns each group's covariance of its (sample, group, term, lane) statistics."""
    centred = samples - samples.mean(axis=3, keepdims=True)
    covariances = (centred @ centred.swapaxes(2, 3)).mean(axis=0) / (samples.shape[3] - 1)
    independent = model.independent_root.T @ model.independent_root / len(covariances)
    is_short = samples.shape[0] * samples.shape[3] < 4 * len(independent)
    return covariances + (0.1 if is_short else _LEAST_INFORMATION) * independent


def _skews(samples: Floats, model: Model) -> Floats:
    """Returns the third moments of each group's statistics, as (group, varying term, varying term, term)."""
    lanes = samples.shape[3]
    centred = np.moveaxis(samples - samples.mean(axis=3, keepdims=True), 0, 2)
    centred = centred.reshape(*centred.shape[:2], -1)
    varying = model.hierarchy.shifts.reshape(-1, len(model.terms)) @ centred
    products = varying[:, :, None] * varying[:, None]
    return products @ centred.swapaxes(1, 2)[:, None] / len(samples) * lanes / (lanes - 1) / (lanes - 2)


def _settling(runs: Sequence[Floats]) -> int:
    """Returns the sweeps in which simulated statistics forget their past. Each run has consecutive samples."""
    totals = np.array(runs).sum(axis=2)  # (run, sample, term, lane)
    centred = totals - totals.mean(axis=3, keepdims=True)
    variances = np.maximum((centred**2).mean(axis=(0, 1, 3)), 1e-300)
    memory = ((centred[:, 1:] * centred[:, :-1]).mean(axis=(0, 1, 3)) / variances).max()
    return math.ceil(math.log(control.Joint.MEMORY) / math.log(np.clip(memory, 0.01, _LARGEST_MEMORY)))


def _mean(points: Sequence[Point]) -> Point:
    parts = zip(*((point.theta, point.spreads, point.deviations) for point in points), strict=True)
    return Point(*(np.mean(part, axis=0) for part in parts))


def _adapted(tally: Tally, step: float, walk_steps: int) -> tuple[float, int]:
    """Returns a better step, and the number of parts that its walk needs."""
    if not tally.noises:
        return step, walk_steps
    settings = control.Joint
    new_step = min(step * math.exp(2 * (np.mean(tally.acceptances) - settings.ACCEPTANCE)), INDEPENDENT_STEP)
    noise = np.mean(tally.noises) * (min(new_step, 1) / min(step, 1)) ** 2
    return new_step, int(np.clip(math.ceil(walk_steps * noise / settings.NOISE), 1, settings.MOST_WALK_STEPS))


def _moves(tuning: Tuning, progress: float, blueprint: Blueprint) -> int:
    """Returns the moves for each draw that give the most effective draws a second.

    A move makes this much `progress` towards an independent draw.
    """
    sweeps = tuning.walk_steps + tuning.settling
    if has_groups := blueprint.plan.group_count > 1:
        sweeps += tuning.group_walk_steps + tuning.settling
    one_move = costs.joint_move(sweeps * len(blueprint.model.outcome), has_groups)
    in_a_round = math.sqrt(control.Joint.WITHIN_OVER_BETWEEN * (2 / progress - 1) * blueprint.cost_of_gaps / one_move)
    return int(np.clip(round(in_a_round / control.Joint.DRAWS_A_ROUND), 1, control.Joint.MOST_MOVES))


class Pilot:
    def __init__(self, blueprint: Blueprint, generator: np.random.Generator) -> None:
        model = blueprint.model
        self.study = Completing(blueprint, model.dataset, generator)
        self._generator = generator
        self._blueprint = blueprint
        spreads = np.zeros(len(model.hierarchy.labels))
        deviations = np.zeros((blueprint.plan.group_count, len(model.hierarchy.terms)))
        self._point = Point(pseudo_mode(model.pooled, model.term_prior).centre, spreads, deviations)
        information = np.tile(model.independent_root.T @ model.independent_root, (len(deviations), 1, 1))
        skews = np.zeros((*deviations.shape, deviations.shape[1], len(model.terms)))
        self.tuning = Tuning(self._point, information, skews, spread_steps=np.full(len(spreads), 0.5))
        self.points = list[Point]()  # of its last stage
        self.noise = 0.0
        self.best_moves = 1

    @property
    def position(self) -> Position:
        return Position(self.study.imputation, self._point)

    @property
    def wide_points(self) -> Floats:
        return np.array([np.append(point.theta, point.deviations) for point in self.points])

    @property
    def _cheap_sweeps(self) -> int:
        """The sweeps that cost next to nothing. A small study needs them in the long tail of strong contagion."""
        return int(costs.Cheap.JOINT_SWEEPS / costs.JOINT_VISIT / len(self._blueprint.model.outcome))

    def _newton_step(self, model: Model) -> Floats:
        """Moves to the mode of a quadratic at the present point, or part of the way. Returns its samples."""
        self.tuning = replace(self.tuning, centre=self._point)
        mover = Mover(Shape(model, self.tuning), self.study, self._point, self._generator)
        self.study.update_gaps()
        samples = mover.simulate_at_the_centre(control.Joint.SAMPLES_A_ROUND)
        self.tuning = replace(self.tuning, information=_information(samples, model))
        quadratic = mover.quadratic(Shape(model, self.tuning))
        frame = quadratic.frame(self._point.spreads)
        for scale in (2, 1, 0.5, 0.2):
            frame = quadratic.next_frame(frame, scale, self._generator)
        old = self._point
        new = quadratic.colour(frame, 0 * old.theta, 0 * old.deviations)
        share = 1 / max(float(np.linalg.norm(stride_limit(model) @ (new.theta - old.theta))) * 2, 1)
        deviations = old.deviations + share * (new.deviations - old.deviations)
        self._point = Point(old.theta + share * (new.theta - old.theta), new.spreads, deviations)
        return samples

    def search(self, model: Model) -> None:
        """Climbs to the mode, while the gaps are imputed."""
        runs = []
        self.points = []
        for _ in range(control.Joint.SEARCH_ROUNDS):
            runs.append(self._newton_step(model))
            self.points.append(self._point)
        later = len(runs) // 2
        self.points = self.points[later:]
        self._learn(runs[later:], model)
        # The deviations were at their modes, which is no place for a chain to start.
        deviations = self._generator.standard_normal(self._point.deviations.shape)
        mover = Mover(Shape(model, self.tuning), self.study, self._point, self._generator)
        mover.simulate_at_the_centre()
        quadratic = mover.quadratic()
        self._point = quadratic.colour(quadratic.frame(self._point.spreads), 0 * self._point.theta, deviations)

    def _learn(self, runs: Sequence[Floats], model: Model) -> None:
        spreads = np.array([point.spreads for point in self.points])
        self.tuning = replace(
            self.tuning,
            centre=_mean(self.points),
            information=_information(np.concatenate(runs), model),
            skews=_skews(np.concatenate(runs), model),
            spread_steps=_SPREAD_STEP * spreads.std(axis=0).clip(0.03, 1) / np.sqrt(max(spreads.shape[1], 1)),
            settling=max(_settling(runs), self._cheap_sweeps) if len(self._blueprint.plan.pairs) else 0,
        )

    def tune(self, model: Model, rounds: int) -> None:
        """Runs a true chain, and adapts its moves."""
        mover = Mover(Shape(model, self.tuning), self.study, self._point, self._generator)
        runs = []
        noises = []
        self.points = []
        for _ in range(rounds):
            noises.append(self.study.update_gaps())
            runs.append(mover.simulate_at_the_centre(control.Joint.SAMPLES_A_ROUND))
            self.points += [mover.draw() for _ in range(_DRAWS_A_ROUND)]
        self._point = mover.point
        self.noise = float(np.mean(noises))
        tuning = self.tuning
        progress = np.mean(mover.together.acceptances) * min(tuning.step, 1) ** 2 * _PROGRESS
        step, walk_steps = _adapted(mover.together, tuning.step, tuning.walk_steps)
        group_step, group_walk_steps = _adapted(mover.apart, tuning.group_step, tuning.group_walk_steps)
        tuning = replace(tuning, step=step, walk_steps=max(walk_steps, self._cheap_sweeps))
        self.tuning = replace(tuning, group_step=group_step, group_walk_steps=group_walk_steps)
        self._learn(runs, model)
        self.best_moves = _moves(self.tuning, max(progress, _LEAST_PROGRESS), self._blueprint)
