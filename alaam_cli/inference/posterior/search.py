"""Finds the posterior of a simulated likelihood: simulate, climb as far as that can be trusted, and again."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import CLOUD, Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior.modes import Mode, independent_mode, mechanism_mode, pseudo_mode, stride_limit
from alaam_cli.inference.streams import Stream
from alaam_cli.model.priors import Prior

_SIZE, _SIZE_A_PARAMETER = 256, 16  # simulations for one round
_ROUNDS, _NEWTON_STEPS = 40, 30
_RETREATS = (1, 0.6, 0.35, 0.2)  # of the way from independence to the pseudo-likelihood estimate
_FIRST_REACH, _LONGEST_REACH = 0.25, 2  # in units of `stride_limit`
_SDS_WITH_MISSING = 5
_DIFFERENCE = 0.02  # sds
_FLATTEST = 0.2  # so that an sd at most doubles, or a little more, in one step
_LENGTHS = np.append(0, np.geomspace(1e-4, 2, 15))
_SETTLED_GAIN = 1.0, 0.15  # in the log posterior: in all, and for each parameter
_SETTLED_SCALE = 2.0


class Ascent(ABC):
    """Newton's method, with a search along each step."""

    @abstractmethod
    def height(self, points: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, points: Floats) -> Floats: ...

    def curved(self, near: Gaussian) -> tuple[Gaussian, Floats]:
        """With the curvature at its centre, and Newton's step from there."""
        moves = _DIFFERENCE * near.root.T
        slopes = self.slope(near.centre + np.vstack([np.zeros(near.size), moves, -moves])) @ near.root
        ahead, behind = np.split(slopes[1:], 2)
        values, vectors = np.linalg.eigh((behind - ahead + (behind - ahead).T) / (4 * _DIFFERENCE))
        rescale = vectors / np.sqrt(np.maximum(np.abs(values), _FLATTEST))
        return Gaussian(near.centre, near.root @ rescale), near.root @ rescale @ (slopes[0] @ rescale)

    def _along(self, point: Floats, step: Floats) -> tuple[float, float]:
        """The best length and its gain. Where a phase sets in the height has a corner, which the search must hit."""
        lengths, base = _LENGTHS, None
        for _ in range(3):
            heights = self.height(point + lengths[:, None] * step)
            base, best = heights[0] if base is None else base, int(heights.argmax())
            length, around = lengths[best], slice(max(best - 1, 0), best + 2)
            if np.ptp(heights[around]) < 0.3:
                break
            lengths = np.linspace(lengths[around][0], lengths[around][-1], len(lengths))
        return float(length), float(heights[best] - base)

    def summit(self, start: Gaussian, precision: float = 0.02, bound: tuple[Floats, float] | None = None) -> Mode:
        """Stops short once `bound`, a matrix and a length, is passed."""
        near = start
        for _ in range(_NEWTON_STEPS):
            near, step = self.curved(near)
            length, gain = self._along(near.centre, step)
            near = Gaussian(near.centre + length * step, near.root)
            if bound and np.linalg.norm(bound[0] @ (near.centre - start.centre)) > bound[1]:
                break
            if gain < precision:
                return Mode(near.centre, near.root)
        return Mode(near.centre, near.root, converged=False)


@dataclass(frozen=True)
class Target(Ascent):
    likelihood: Likelihood
    prior: Prior

    def height(self, points: Floats) -> Floats:
        return self.likelihood(points) + self.prior.log_density(points)

    def slope(self, points: Floats) -> Floats:
        return self.likelihood.gradient(points) + self.prior.gradient(points)


def normal_cloud(spread: Gaussian, stream: Stream) -> Floats:
    normal = stream.generator().standard_normal((max(CLOUD // 2, 2 * spread.size), spread.size))
    return spread.colour(np.vstack([normal, -normal]))


def _start(likelihood: Likelihood, prior: Prior, stream: Stream) -> Gaussian:
    """The pseudo-likelihood overstates a clustered outcome's coupling, so it is followed only while chains mix."""
    model = likelihood.model
    pseudo, phi = pseudo_mode(model, prior), mechanism_mode(model)
    for share in _RETREATS:
        independent = pseudo if share == 1 else independent_mode(model, prior)
        start = Gaussian(share * pseudo.centre + (1 - share) * independent.centre, independent.root).joined(phi)
        if likelihood.mixes(start.centre[None], stream.child(str(share))):
            break
    return start


def search(
    likelihood: Likelihood, prior: Prior, stream: Stream, start: Gaussian | None = None
) -> tuple[Likelihood, Mode]:
    """Under this prior on the terms. The likelihood is a rough one, simulated near the mode."""
    model = likelihood.model
    spread, joint = start or _start(likelihood, prior, stream.child("start")), prior.joined(model.missingness.prior)
    stride = np.pad(stride_limit(model), ((0, 0), (0, spread.size - len(model.terms))))
    reach, last = _FIRST_REACH, np.zeros(len(stride))
    for turn in range(_ROUNDS):
        with likelihood.workers.progress.stage("", 0.25):
            cloud, size = normal_cloud(spread, stream.child("cloud", turn)), _SIZE + _SIZE_A_PARAMETER * spread.size
            target = Target(likelihood.simulate(cloud, size, stream.child("round", turn), rough=True), joint)
        here = target.curved(spread)[0]
        limit = stride
        if len(model.missing):  # the likelihood is then not concave, and a guess at it can rise without end
            limit = np.vstack([stride, np.linalg.inv(here.root) * reach / _SDS_WITH_MISSING])
        summit = target.summit(here, bound=(limit, 2 * reach))
        gain = np.diff(target.height(np.array([spread.centre, summit.centre])))[0]
        scales = np.linalg.svd(np.linalg.solve(spread.root, summit.root), compute_uv=False)
        if gain < _SETTLED_GAIN[0] + _SETTLED_GAIN[1] * spread.size and scales.max() < _SETTLED_SCALE:
            return target.likelihood, summit
        step = stride @ (summit.centre - spread.centre)
        length = float(np.linalg.norm(step))
        cut = min(1, reach / max(float(np.linalg.norm(limit @ (summit.centre - spread.centre))), 1e-300))
        if step @ last < -0.5 * length * np.linalg.norm(last):  # it has turned back, so the last step was too long
            reach = min(reach, float(np.linalg.norm(last))) / 2
        elif length > reach:
            reach = min(1.5 * reach, _LONGEST_REACH)
        cut = min(cut, reach / max(length, 1e-300))
        root = summit.root if cut == 1 and gain < 10 * spread.size else here.root
        spread, last = Gaussian(spread.centre + cut * (summit.centre - spread.centre), root), cut * step
    return target.likelihood, Mode(spread.centre, spread.root, converged=False)
