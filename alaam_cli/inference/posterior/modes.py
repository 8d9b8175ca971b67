"""Finds the posterior's mode and curvature by Newton's method, where the score can be had at any one point.

The score may be exact, simulated there, or the pseudo-likelihood's. search.py is for a simulated likelihood.
"""

import itertools
from collections.abc import Callable

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.decompositions import eigh
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.model import Model

# From a point and a root: the log likelihood's gradient and information, in the coordinates of that root.
Score = Callable[[Floats, Floats], tuple[Floats, Floats]]


@frozen
class Mode(Gaussian):
    """The normal approximation at a mode."""

    converged: bool = True


def climb(
    score: Score, prior: Prior, start: Gaussian, stride: Floats, tolerance: float = 1e-10, steps: int = 100
) -> Mode:
    """Finds the mode of the likelihood times the prior.

    No step is longer than 1 when multiplied by `stride`. `tolerance` is on the squared distance left, in sds.
    """
    point = start.centre
    root = start.root
    step = np.zeros(start.size)
    slope = 0.0
    for _ in range(steps):
        gradient, information = score(point + root @ step, root)
        pull = prior.root @ root
        gradient = gradient - pull.T @ (prior.root @ (point + root @ step - prior.mean))
        if gradient @ step < -max(0.6 * slope, 3 * tolerance):  # overshot: go back towards where the slope is zero
            shrink = max(slope / (slope - float(gradient @ step)), 0.1)
            step = step * shrink
            slope = slope * shrink
            continue
        point = point + root @ step
        values, vectors = eigh(information + pull.T @ pull)
        # This root is symmetric. The axes by themselves turn with rounding, where their values are nearly equal.
        rescale = vectors / np.sqrt(np.maximum(np.abs(values), control.Newton.FLATTEST)) @ vectors.T
        root = root @ rescale
        gradient = gradient @ rescale
        step = gradient / max(1, np.linalg.norm(stride @ root @ gradient))
        slope = float(gradient @ step)
        if gradient @ gradient < tolerance and values.min() > control.Newton.FLATTEST:
            return Mode(point + root @ step, root)
    return Mode(point, root, converged=False)


def stride_limit(model: Model) -> Floats:
    """A metric in which a step has length 1 if it changes a typical node's log odds by 2."""
    return model.independent_root / (2 * model.count_sd)


def independent_start(model: Model) -> Gaussian:
    """Independent outcomes at the observed prevalence, with the standard errors that they would give."""
    centre = np.zeros(len(model.terms))
    intercepts = model.polynomial.indicators.intercepts(model.prevalence)
    centre[: len(intercepts)] = intercepts
    return Gaussian(centre, np.linalg.inv(model.independent_root))


def pseudo_mode(model: Model, prior: Prior) -> Mode:
    """The pseudo-likelihood's mode. It can be separated where the likelihood is not, so a weak prior is added."""
    start = independent_start(model)
    weak = stride_limit(model) / 2
    stacked = np.vstack([prior.root, weak])
    # Least squares in whitened coordinates, where it is well conditioned.
    mean = np.linalg.lstsq(stacked @ start.root, np.concatenate([prior.root @ prior.mean, weak @ start.centre]))[0]
    return climb(PseudoLikelihood(model).score, Prior(start.root @ mean, stacked), start, stride_limit(model), 1e-4)


def independent_mode(model: Model, prior: Prior) -> Mode:
    """The mode with the dependence held at about zero, where the pseudo-likelihood is the likelihood."""
    terms = model.polynomial.dependent_terms
    held = (
        np.eye(len(model.terms))[terms]
        * control.Newton.HOLDING_PRECISION
        * np.linalg.norm(model.independent_root, axis=0)
    )
    mean = prior.mean.copy()
    mean[terms] = 0
    return Mode(pseudo_mode(model, Prior(mean, np.vstack([prior.root, held]))).centre, independent_start(model).root)


def mechanism_mode(model: Model) -> Gaussian:
    """The mode of the mechanism's parameters, as if missing outcomes were independent at the prevalence."""
    prior = model.missingness.prior
    mechanism = model.missingness.mechanism
    start = Gaussian(prior.mean, np.linalg.inv(prior.root))
    if not start.size:
        return start

    chances = model.given_observed.independent(model.prevalence)

    def log_likelihood(points: Floats) -> Floats:
        constant, offsets = mechanism.evaluate(np.ascontiguousarray(points))
        return constant + np.logaddexp(np.log1p(-chances), np.log(chances) + offsets).sum(axis=1)

    def score(point: Floats, root: Floats) -> tuple[Floats, Floats]:
        moves = 1e-3 * root.T
        corners = [(point + a * moves[:, None] + b * moves).reshape(-1, start.size) for a in (1, -1) for b in (1, -1)]
        both, first, second, neither = (log_likelihood(corner).reshape(start.size, -1) for corner in corners)
        return np.diag(both - neither) / 4e-3, (first + second - both - neither) / 4e-6

    return climb(score, prior, start, prior.root, 1e-4)


def score_by_differences(gradient: Callable[[Floats], Floats], step: float) -> Score:
    """Returns a score whose information is from differences of the gradient, over this many sds."""

    def score(theta: Floats, root: Floats) -> tuple[Floats, Floats]:
        gradients = gradient(theta + step * np.vstack([np.zeros(len(theta)), root.T, -root.T])) @ root
        ahead, behind = np.split(gradients[1:], 2)
        return gradients[0], ((behind - ahead) + (behind - ahead).T) / (4 * step)

    return score


def exact_score(likelihood: Likelihood, phi: Floats) -> Score:
    """Returns the score, with the mechanism's parameters at `phi`."""

    def gradient(thetas: Floats) -> Floats:
        return likelihood.theta(likelihood.gradient(np.hstack([thetas, np.tile(phi, (len(thetas), 1))])))

    return score_by_differences(gradient, 1e-3)


def simulated_score(simulation: Simulation, phi: Floats, count: int, effort: Effort, stream: Stream) -> Score:
    """Returns a score that takes the moments of `count` fresh simulations at each call.

    The mechanism's parameters are at `phi`.
    """
    calls = itertools.count()

    def score(theta: Floats, root: Floats) -> tuple[Floats, Floats]:
        observed, simulated = simulation.sample_at(
            np.concatenate([theta, phi]), count, effort, stream.child(next(calls))
        )
        origin = observed.mean(axis=0)
        observed = (observed - origin) @ root
        simulated = (simulated - origin) @ root
        return -simulated.mean(axis=0), np.atleast_2d(np.cov(simulated.T) - np.cov(observed.T))

    return score


def exact_mode(likelihood: Likelihood, prior: Prior, tolerance: float = 1e-2) -> Gaussian:
    """The mode of all the model's parameters, under this prior on the terms."""
    model = likelihood.model
    phi = mechanism_mode(model)
    score = exact_score(likelihood, phi.centre)
    return climb(score, prior, pseudo_mode(model, prior), stride_limit(model), tolerance, 40).joined(phi)


def simulated_mode(simulation: Simulation, prior: Prior, effort: Effort, stream: Stream) -> Gaussian:
    """Finds the mode roughly, from simulated moments."""
    model = simulation.model
    phi = mechanism_mode(model)
    size = len(model.terms)
    count = simulation.affordable(effort, costs.Budget.NEWTON_STEP, max(128, 16 * size), 2048)
    score = simulated_score(simulation, phi.centre, count, effort, stream)
    tolerance = 0.5 + 4 * size / count  # the second part is what the simulation's noise leaves
    return climb(score, prior, pseudo_mode(model, prior), stride_limit(model), tolerance, 12).joined(phi)
