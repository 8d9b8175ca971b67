"""The paper's Chib-Jeliazkov estimate of the posterior's density at one point, with its missing-data form."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.paths import PathOrdinates, log_mean_exp
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.engines import AUTO, choose_engine
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Goal, Posterior
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.model import Model

_PAIRINGS = 16  # auxiliary draws that each posterior draw is tried against


@frozen
class PosteriorOrdinate:
    spread: Gaussian  # the density is at its centre
    log_density: float
    variance: float
    problems: tuple[str, ...]


def _log_joint(model: Model, points: Floats, imputed: np.ndarray) -> Floats:
    """The prior and the missingness mechanism: the parts of an acceptance ratio that need no statistics."""
    constant, offsets = model.missingness.mechanism.evaluate(np.ascontiguousarray(points))
    return model.prior.log_density(points) + constant + (offsets * imputed).sum(axis=1)


def _arriving(
    ordinates: PathOrdinates,
    model: Model,
    posterior: Posterior,
    count: int,
    generator: np.random.Generator,
    stream: Stream,
) -> tuple[float, float]:
    """The numerator's logarithm and its variance: the density of a random walk's moves from the draws to their mean."""
    simulation = ordinates.simulation
    points = posterior.points
    imputed = posterior.imputed
    spread = Gaussian.of_draws(points)
    centre = np.tile(spread.centre, (len(points), 1))
    _, replicates = simulation.sample_at(spread.centre, count, ordinates.effort, stream)
    padded = imputed[np.arange(whole_groups(len(points))) % len(points)]
    observed = simulation.imputing.statistics(pack(padded))[: len(points)]
    partners = generator.integers(count, size=(len(points), _PAIRINGS))
    move = simulation.theta(centre - points)
    log_ratio = np.column_stack([(move * (observed - replicates[column])).sum(axis=1) for column in partners.T])
    log_ratio += (_log_joint(model, centre, imputed) - _log_joint(model, points, imputed))[:, None]
    log_flow = np.minimum(log_ratio, 0) - (spread.whiten(points) ** 2).sum(axis=1, keepdims=True) / 2
    log_mean, _ = log_mean_exp(log_flow.ravel())
    flow = np.exp(log_flow - log_mean)
    of_draws = standard_error(flow.mean(axis=1).reshape(posterior.draws.shape[:2])) ** 2
    of_replicates = (np.bincount(partners.ravel(), flow.ravel() - 1) ** 2).sum() / flow.size**2
    return log_mean - np.linalg.slogdet(spread.root * np.sqrt(2 * np.pi))[1], of_draws + of_replicates


def _leaving(
    ordinates: PathOrdinates, model: Model, spread: Gaussian, count: int, generator: np.random.Generator, stream: Stream
) -> tuple[float, float]:
    """The denominator's logarithm and its variance: the chance of leaving the mean, with imputations drawn there."""
    simulation = ordinates.simulation
    log_ratios = []
    for part in simulation.batches(count):
        source = stream.child(part.start)
        size = part.stop - part.start
        centre = np.tile(spread.centre, (size, 1))
        proposed = spread.colour(generator.standard_normal((size, spread.size)))
        masks, observed = simulation.impute(centre, ordinates.effort, source)
        _, replicates = simulation.replicate(proposed, masks, ordinates.effort, source)
        log_ratio = (simulation.theta(proposed - centre) * (observed - replicates)).sum(axis=1)
        imputed = unpack(masks)
        log_ratios.append(log_ratio + _log_joint(model, proposed, imputed) - _log_joint(model, centre, imputed))
    return log_mean_exp(np.minimum(np.concatenate(log_ratios), 0))


def posterior_ordinate(ordinates: PathOrdinates, prior: Prior, stream: Stream) -> PosteriorOrdinate:
    """Fits the model under this prior, and estimates the posterior's density at its mean."""
    simulation = ordinates.simulation
    generator = stream.generator()
    model = replace(simulation.model, term_prior=prior)
    count = simulation.affordable(ordinates.effort, costs.Budget.CHIB, 2048, 32768)
    options = Options(Goal(min(count // 2, 4000), None))
    state = Sampler(model, choose_engine(model, AUTO), options, stream.child("fit"), simulation.workers).run()
    posterior = state.posterior(len(model.missing))
    spread = Gaussian.of_draws(posterior.points)
    arriving, first_variance = _arriving(ordinates, model, posterior, count, generator, stream.child("numerator"))
    leaving, second_variance = _leaving(ordinates, model, spread, count, generator, stream.child("denominator"))
    problems = (*state.problems, *ordinates.problems(generator.permutation(posterior.points), stream.child("check")))
    return PosteriorOrdinate(spread, arriving - leaving, first_variance + second_variance, problems)
