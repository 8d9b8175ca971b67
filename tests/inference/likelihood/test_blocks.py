"""Nearly separate blocks that each switch as a whole, against a closed form for linked cliques."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp, xlogy

from alaam_cli.inference import control
from alaam_cli.inference.likelihood.block_simulation import TOO_CLOSE, _clusters_to_try, simulate_blocks
from alaam_cli.inference.likelihood.blocks import Blocks
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.separation import find_blocks
from alaam_cli.inference.streams import Stream
from tests.helpers.likelihoods import cliques, likelihood_of
from tests.helpers.reference import LIMIT
from validation.common import make_dataset, make_model, sample

BLOCKS, SIZE, ENVOYS = 4, 52, 3  # only a block's first few nodes have ties to other blocks
MEMBER = np.arange(BLOCKS * SIZE) // SIZE
BRIDGES = [(a, b) for a, b in combinations(range(BLOCKS * ENVOYS), 2) if a // ENVOYS != b // ENVOYS and (a + b) % 3]
COUPLING = 0.11  # about 1.4 times the critical one


def linked_cliques(terms=("contagion", "first")):
    bridges = [[envoy // ENVOYS * SIZE + envoy % ENVOYS for envoy in pair] for pair in BRIDGES]
    outcome = np.arange(BLOCKS * SIZE) % SIZE < np.array([8, 45, 6, 44])[MEMBER]
    ties = cliques(*[SIZE] * BLOCKS, bridges=bridges).ties
    return make_model(make_dataset(len(MEMBER), ties, False, outcome, first=MEMBER == 0), list(terms))


def true_psi(points):
    """Sums over the envoys' outcomes, given which each clique has a closed form."""
    intercept, contagion, first = points.T[:, :, None, None]
    others = np.arange(SIZE - ENVOYS + 1)
    ways = gammaln(others[-1] + 1) - gammaln(others + 1) - gammaln(others[-1] - others + 1)
    ones = np.arange(ENVOYS + 1)[:, None] + others
    energy = ways + intercept * ones + contagion * ones * (ones - 1) / 2
    by_block = [logsumexp(energy + first * ones * (block == 0), axis=2) for block in range(BLOCKS)]
    envoys = np.array(list(product((0, 1), repeat=BLOCKS * ENVOYS)))
    counts = envoys.reshape(-1, BLOCKS, ENVOYS).sum(axis=2)
    bridged = envoys[:, BRIDGES].prod(axis=2).sum(axis=1)
    return logsumexp(sum(own[:, k] for own, k in zip(by_block, counts.T, strict=True)) + points[:, 1:2] * bridged, 1)


def true_means(point):
    steps = 1e-6 * np.eye(3)
    return (true_psi(point + steps) - true_psi(point - steps)) / 2e-6


@pytest.fixture(scope="module", autouse=True)
def always_by_blocks():
    """Jumps suit cliques so well that these would otherwise be simulated whole."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(control.Blocks, "QUICK_SWEEPS", 0)
        yield


@pytest.fixture(scope="module")
def simulated():
    """Across points at which each block is as likely to be low as high."""
    normal = np.random.default_rng(0).normal(size=(512, 3))
    contagion = COUPLING + 0.004 * normal[:, 1]
    points = np.column_stack([-contagion * (SIZE - 0.7) / 2 + 0.02 * normal[:, 0], contagion, 0.04 * normal[:, 2]])
    likelihood = likelihood_of(linked_cliques(), "tempered").simulate(points, 4000, Stream(1))
    return likelihood.with_level(points.mean(axis=0), 0.02, 4e8, Stream(2)), points


def test_the_blocks_are_found_and_a_network_without_any_has_none():
    (component,) = likelihood_of(linked_cliques(), "tempered").complete.components
    labels = find_blocks(component)
    assert len(set(zip(labels, MEMBER, strict=True))) == labels.max() + 1 == BLOCKS
    dense = make_dataset(240, np.random.default_rng(1).integers(0, 240, (3000, 2)), False)
    (component,) = likelihood_of(make_model(dense, ["contagion"]), "tempered").complete.components
    assert find_blocks(component) is None


def test_psi_is_within_its_error_of_the_closed_form(simulated):
    likelihood, points = simulated
    (estimate,) = likelihood.simulated.estimates
    assert isinstance(estimate, Blocks) and not estimate.fault
    errors = np.sqrt((likelihood.errors(points[:60]) ** 2).sum(axis=(0, 1)))
    expected = points[:60] @ likelihood.model.observed - true_psi(points[:60])
    assert (np.abs(likelihood(points[:60]) - expected) < LIMIT * errors).all() and errors.max() < 0.15


def test_the_gradient_is_the_slope(simulated):
    likelihood, points = simulated
    steps = 0.05 * np.linalg.cholesky(np.cov(points.T)).T
    for point in points[:5]:
        slopes = (likelihood(point + steps) - likelihood(point - steps)) / 2
        assert steps @ likelihood.gradient(point[None])[0] == pytest.approx(slopes, abs=1e-3)


def test_draws_have_the_models_means(simulated):
    likelihood, points = simulated
    point, count = points.mean(axis=0), 1024
    outcomes = likelihood.complete.draw(np.tile(point, (count, 1)), Stream(3))
    statistics = np.array([likelihood.model.polynomial.evaluate(outcome) for outcome in outcomes])
    error = statistics.std(axis=0) * np.sqrt(1 / count + 1 / 4000)  # the pools have their own
    assert (np.abs(statistics.mean(axis=0) - true_means(point)) < LIMIT * error).all()


def test_links_that_the_clusters_cannot_follow_are_a_fault():
    """They are given a strong contagion of their own, and the blocks none."""
    model = linked_cliques(["contagion", "different_contagion(first)"])
    (component,) = likelihood_of(model, "tempered").complete.components
    points = np.random.default_rng(0).normal([-3, 0, 1], [1, 1e-4, 1], (512, 3))
    request = Request(component.local(points), 2000, 3, rough=False, states=0)
    assert simulate_blocks(component, request, None, Stream(1)).fault == TOO_CLOSE


def test_the_posterior_is_that_of_importance_sampling_on_the_closed_form():
    model = linked_cliques()
    state = sample(model, "auto", 1)
    assert not state.problems and "4 linked blocks" in str(state.tuning.simulated)
    draws = state.posterior(0).points
    generator, root = np.random.default_rng(1), np.linalg.cholesky(np.cov(draws.T))
    whitened = generator.standard_t(4, (6000, 3))
    points = draws.mean(axis=0) + whitened @ root.T
    psi = np.concatenate([true_psi(some) for some in np.split(points, 12)])
    log_weights = points @ model.observed - psi + 2.5 * np.log1p(whitened**2 / 4).sum(axis=1)
    weights = np.exp(log_weights - logsumexp(log_weights))
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    error = np.sqrt(1 / 1000 + (weights**2).sum())  # of the fit's goal, and of these weights
    assert (np.abs(draws.mean(axis=0) - mean) < LIMIT * error * sd).all()
    assert (np.abs(draws.std(axis=0) / sd - 1) < LIMIT * error).all()


def true_psi_of_log_contagion(point):
    """An envoy's count of contacts with the outcome has those in other blocks too."""
    intercept, contagion = point
    envoys, bridged = np.array(list(product((0, 1), repeat=BLOCKS * ENVOYS))), np.zeros((BLOCKS * ENVOYS,) * 2)
    bridged[tuple(np.transpose(BRIDGES))] = 1
    abroad = (envoys @ (bridged + bridged.T)).reshape(-1, BLOCKS, ENVOYS, 1)
    envoys, others = envoys.reshape(-1, BLOCKS, ENVOYS, 1), np.arange(SIZE - ENVOYS + 1)
    ways = gammaln(others[-1] + 1) - gammaln(others + 1) - gammaln(others[-1] - others + 1)
    ones = envoys.sum(axis=2) + others
    logs = xlogy(others, ones) + xlogy(envoys, ones[:, :, None] + abroad).sum(axis=2)
    return logsumexp(logsumexp(ways + intercept * ones + contagion * logs, axis=2).sum(axis=1))


def test_a_function_of_a_count_may_reach_into_other_blocks():
    normal = np.random.default_rng(0).normal(size=(512, 2))
    contagion = 1.3 + 0.03 * normal[:, 1]
    points = np.column_stack([-0.15 - 3.9 * contagion + 0.03 * normal[:, 0], contagion])
    model = linked_cliques(["log_contagion"])
    likelihood = likelihood_of(model, "tempered").simulate(points, 2000, Stream(1))
    likelihood, points = likelihood.with_level(points.mean(axis=0), 0.02, 4e8, Stream(2)), points[:8]
    (estimate,) = likelihood.simulated.estimates
    assert isinstance(estimate, Blocks) and not estimate.fault
    errors = np.sqrt((likelihood.errors(points) ** 2).sum(axis=(0, 1)))
    expected = points @ model.observed - [true_psi_of_log_contagion(point) for point in points]
    assert (np.abs(likelihood(points) - expected) < LIMIT * errors).all() and errors.max() < 0.15


def test_the_same_clusters_are_never_tried_twice():
    assert _clusters_to_try(2) == {control.Blocks.MOST_CLUSTERS: control.Blocks.COMBINATIONS[0]}
    assert list(_clusters_to_try(6)) == [4, 5, 6]
