"""The LNAM, against quadrature."""

import networkx as nx
import numpy as np

from alaam_cli.inference.posterior.lnam import log_determinants
from alaam_cli.model.statistics.network import Network
from tests.helpers.reference import assert_means
from validation.common import make_dataset, make_model, sample


def test_lnam_matches_quadrature_on_mutual_pairs():
    from scipy.stats import norm

    pairs = [(1, 1)] * 8 + [(0, 0)] * 5 + [(0, 1)] * 3 + [(1, -1)] * 2
    dataset = make_dataset(36, [(k, k + 1) for k in range(0, 36, 2)], False, np.ravel(pairs))
    posterior = sample(
        make_model(dataset, [], model="lnam", prior={"type": "normal", "sd": 1}), "auto", 1, ess=4000
    ).posterior(2)
    beta, alpha = np.meshgrid(np.linspace(-1.5, 2, 141), np.linspace(-0.995, 0.995, 200))
    from scipy.special import owens_t

    level = beta * (1 + alpha) / np.sqrt(1 + alpha**2)  # a pair's latent means, in sds
    correlation = 2 * alpha / (1 + alpha**2)
    split = 2 * owens_t(level, np.sqrt((1 - correlation) / (1 + correlation)))
    weights = (
        norm.pdf(beta)
        * (norm.cdf(level) - split) ** 8
        * (norm.cdf(-level) - split) ** 5
        * split**3
        * norm.cdf(level) ** 2
    )
    weights /= weights.sum()
    for power in (1, 2):
        assert_means(posterior.draws**power, [(weights * beta**power).sum(), (weights * alpha**power).sum()])
    assert_means(posterior.imputations, [(weights * (1 - split / norm.cdf(level))).sum()] * 2)


def test_the_series_for_a_large_components_determinant():
    graph = nx.barabasi_albert_graph(1400, 3, seed=1)
    ties, alphas = nx.to_numpy_array(graph), np.array([-0.8, -0.3, 0.3, 0.6, 0.9, 0.99])
    expected = [np.linalg.slogdet(np.eye(1400) - alpha * ties / ties.sum(axis=1, keepdims=True))[1] for alpha in alphas]
    network = Network(1400, make_dataset(1400, list(graph.edges), False).ties, False)
    np.testing.assert_allclose(log_determinants(network, alphas), expected, rtol=0.01)
