"""Finds the posterior's mode under a simulated likelihood.

A simulation holds only near the points that it was made for. So the search goes in rounds: simulate roughly, climb
as far as a trust region allows, and simulate there.
"""

from abc import ABC, abstractmethod

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.decompositions import eigh, svd
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.modes import Mode, independent_mode, mechanism_mode, pseudo_mode, stride_limit
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior

_STEP_LENGTHS = np.append([0], np.geomspace(1e-4, 2, 15))  # that a line search tries, as multiples of Newton's step
_LINE_REFINEMENTS = 3


@frozen
class TrustRegion:
    """The steps whose length, once they are multiplied by `metric`, is within the radius."""

    metric: Floats
    radius: float

    def length(self, step: Floats) -> float:
        return float(np.linalg.norm(self.metric @ step))


class LogDensity(ABC):
    """A log density whose mode can be found, by Newton's method with a line search."""

    @abstractmethod
    def values(self, points: Floats) -> Floats: ...

    @abstractmethod
    def gradients(self, points: Floats) -> Floats: ...

    def newton_step(self, near: Gaussian) -> tuple[Gaussian, Floats]:
        """The normal with the curvature at that one's centre, and Newton's step from there."""
        difference = control.Search.DIFFERENCE
        moves = difference * near.root.T
        gradients = self.gradients(near.centre + np.vstack([np.zeros(near.size), moves, -moves])) @ near.root
        ahead, behind = np.split(gradients[1:], 2)
        curvatures, axes = eigh((behind - ahead + (behind - ahead).T) / (4 * difference))
        rescale = axes / np.sqrt(np.maximum(np.abs(curvatures), control.Search.FLATTEST)) @ axes.T  # as in `climb`
        root = near.root @ rescale
        return Gaussian(near.centre, root), root @ (gradients[0] @ rescale)

    def _line_search(self, point: Floats, step: Floats) -> tuple[float, float]:
        """The best multiple of the step, and its gain. Where a phase sets in there is a corner, which it must hit."""
        lengths = _STEP_LENGTHS
        at_start = None
        for _ in range(_LINE_REFINEMENTS):
            values = self.values(point + lengths[:, None] * step)
            if at_start is None:
                at_start = values[0]
            best = int(values.argmax())
            length = lengths[best]
            around = slice(max(best - 1, 0), best + 2)
            if np.ptp(values[around]) < control.Search.LEVEL_GROUND:
                break
            lengths = np.linspace(lengths[around][0], lengths[around][-1], len(lengths))
        return float(length), float(values[best] - at_start)

    def mode(
        self, start: Gaussian, precision: float = control.Search.PRECISION, region: TrustRegion | None = None
    ) -> Mode:
        """Climbs until a step gains less than `precision`. It stops short once it has left the region."""
        near = start
        for _ in range(control.Search.MOST_NEWTON_STEPS):
            near, step = self.newton_step(near)
            length, gain = self._line_search(near.centre, step)
            near = Gaussian(near.centre + length * step, near.root)
            if region and region.length(near.centre - start.centre) > region.radius:
                break
            if gain < precision:
                return Mode(near.centre, near.root)
        return Mode(near.centre, near.root, converged=False)


@frozen
class LogPosterior(LogDensity):
    likelihood: Likelihood
    prior: Prior

    def values(self, points: Floats) -> Floats:
        return self.likelihood(points) + self.prior.log_density(points)

    def gradients(self, points: Floats) -> Floats:
        return self.likelihood.gradient(points) + self.prior.gradient(points)


def design_points(spread: Gaussian, stream: Stream) -> Floats:
    """Points that stand for this normal distribution, in opposite pairs."""
    pairs = max(control.Simulation.DESIGN_POINTS // 2, 2 * spread.size)
    normal = stream.generator().standard_normal((pairs, spread.size))
    return spread.colour(np.vstack([normal, -normal]))


def _start(likelihood: Likelihood, prior: Prior, stream: Stream) -> Gaussian:
    """The pseudo-likelihood estimate; or else the nearest point to it, on the way from independence, where chains mix.

    The pseudo-likelihood overstates a clustered outcome's contagion.
    """
    model = likelihood.model
    pseudo = pseudo_mode(model, prior)
    mechanism = mechanism_mode(model)
    for share in control.Search.RETREATS:
        independent = pseudo if share == 1 else independent_mode(model, prior)
        centre = share * pseudo.centre + (1 - share) * independent.centre
        start = Gaussian(centre, independent.root).joined(mechanism)
        if likelihood.mixes(start.centre[None], stream.child(str(share))):
            break
    return start


class _Stepper:
    """Limits each round's step, by a radius that grows while steps go one way and shrinks when they turn back."""

    def __init__(self, stride: Floats, concave: bool) -> None:
        self._stride = stride
        self._concave = concave
        self._radius = control.Search.FIRST_RADIUS
        self._last_step: Floats = np.zeros(len(stride))

    def region(self, here: Gaussian) -> TrustRegion:
        """How far the round's simulation is followed. A likelihood that is not concave can seem to rise without end."""
        metric = self._stride
        if not self._concave:
            metric = np.vstack([metric, np.linalg.inv(here.root) * self._radius / control.Search.SDS_WITH_MISSING])
        return TrustRegion(metric, 2 * self._radius)

    def narrowed(self, root: Floats) -> Floats:
        """A spread that stays within the trust region. Where a group is all 0 or all 1, it would grow without end."""
        _, lengths, axes = svd(np.vstack([self._stride @ root, 0 * root]))  # with an axis for every direction
        widest = control.Search.WIDEST_SD * max(self._radius, control.Search.FIRST_RADIUS)
        if lengths.max() <= widest:
            return root
        return root @ axes.T * np.minimum(1, widest / np.maximum(lengths, 1e-300))

    def retreat(self) -> float:
        """After a step that overshot: the share of it to take instead."""
        self._last_step = control.Search.RETREAT_SHARE * self._last_step
        self._radius = float(np.linalg.norm(self._last_step))
        return control.Search.RETREAT_SHARE

    def share_to_take(self, wanted: Floats, region: TrustRegion) -> float:
        """Returns the share to take of the step that is wanted."""
        step = self._stride @ wanted
        length = float(np.linalg.norm(step))
        last_length = float(np.linalg.norm(self._last_step))
        share = min(1, self._radius / max(region.length(wanted), 1e-300))
        if step @ self._last_step < -0.5 * length * last_length:  # it has turned back, so the last step was too long
            self._radius = min(self._radius, last_length) / 2
        elif length > self._radius:
            self._radius = min(control.Search.RADIUS_GROWTH * self._radius, control.Search.LONGEST_RADIUS)
        share = min(share, self._radius / max(length, 1e-300))
        self._last_step = share * step
        return share


def _has_settled(spread: Gaussian, mode: Gaussian, gain: float) -> bool:
    """Whether the mode lies within what was simulated for, and is not much wider."""
    settings = control.Search
    scales = np.linalg.svdvals(np.linalg.solve(spread.root, mode.root))
    small_gain = gain < settings.SETTLED_GAIN + settings.SETTLED_GAIN_A_PARAMETER * spread.size
    return bool(small_gain and scales.max() < settings.SETTLED_SCALE)


def search(
    likelihood: Likelihood, prior: Prior, stream: Stream, start: Gaussian | None = None
) -> tuple[Likelihood, Mode]:
    """Finds the mode under this prior on the terms. Also returns the likelihood, as roughly simulated near it."""
    settings = control.Search
    model = likelihood.model
    spread = start or _start(likelihood, prior, stream.child("start"))
    joint_prior = prior.joined(model.missingness.prior)
    stride = np.pad(stride_limit(model), ((0, 0), (0, spread.size - len(model.terms))))
    stepper = _Stepper(stride, concave=not len(model.missing))
    size = settings.SIMULATIONS + settings.SIMULATIONS_A_PARAMETER * spread.size
    last_centre = spread.centre
    last_gain = np.inf
    for turn in range(settings.MOST_ROUNDS):
        with likelihood.workers.progress.stage("", 0.25):
            points = design_points(spread, stream.child("cloud", turn))
            likelihood = likelihood.simulate(points, size, stream.child("round", turn), rough=True)
        posterior = LogPosterior(likelihood, joint_prior)
        here, _ = posterior.newton_step(spread)
        region = stepper.region(here)
        mode = posterior.mode(here, region=region)
        gain = np.diff(posterior.values(np.array([spread.centre, mode.centre])))[0]
        if _has_settled(spread, mode, gain):
            return likelihood, mode
        far_gain = settings.FAR_GAIN_A_PARAMETER * spread.size
        if gain > settings.OVERSHOT * max(last_gain, far_gain):  # the step has crossed into another phase
            spread = Gaussian(last_centre + stepper.retreat() * (spread.centre - last_centre), spread.root)
            last_gain *= settings.OVERSHOT  # lest it retreat for ever, if that round had missed the phase
            continue
        last_centre = spread.centre
        last_gain = gain
        wanted = mode.centre - spread.centre
        share = stepper.share_to_take(wanted, region)
        arrived = share == 1 and gain < far_gain
        spread = Gaussian(spread.centre + share * wanted, mode.root if arrived else stepper.narrowed(here.root))
    return likelihood, Mode(spread.centre, spread.root, converged=False)
