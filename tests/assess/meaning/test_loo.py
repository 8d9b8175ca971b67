"""Leave-one-out prediction, against quadrature and ArviZ."""

import importlib
from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp, ndtri

from alaam_cli.assess.meaning import loo, psis
from alaam_cli.inference.streams import Stream
from alaam_cli.table import Table
from alaam_cli.workers import Workers
from tests.helpers import posteriors
from tests.helpers.reference import LIMIT


@cache
def true_loo(name):
    """The evidence of the observed outcomes, over that of all but one. That a node answered is known either way."""
    model, truth = posteriors.scenario(name)
    everything, outcome = truth.enumeration, model.dataset.outcome
    places = np.column_stack([np.unique(axis.round(9), return_inverse=True)[1] for axis in truth.points.T])
    kept = (places % 2 == 0).all(axis=1) & (truth.weights > 1e-9)  # a coarser grid
    points, weights = truth.points[kept], truth.weights[kept] / truth.weights[kept].sum()
    joint = everything.log_probabilities(points) + (
        truth.mechanism(points, everything.outcomes) if truth.mechanism else 0
    )
    seen, values = logsumexp(joint[:, everything.completions], axis=1), []
    for node in np.flatnonzero(model.variables.modelled & (outcome >= 0)):
        others = (outcome >= 0) & (np.arange(len(outcome)) != node)
        either = logsumexp(joint[:, (everything.outcomes == outcome)[:, others].all(axis=1)], axis=1)
        values.append(-np.log(weights @ np.exp(either - seen)))
    return np.array(values)


@pytest.mark.parametrize("method", ["draws", "fresh"])
@pytest.mark.parametrize("name", ["complete", "held_mnar", "logistic"])
def test_loo_is_that_of_quadrature(name, method):
    left_out = loo.by_node(posteriors.fitted(name, "exact"), method, Stream(1), Workers(1))
    nodes, mcse = left_out.nodes, left_out.mcse
    errors = nodes.columns["elpd_loo"] - true_loo(name)
    assert mcse < 0.05 and abs(errors.sum()) < LIMIT * mcse and np.abs(errors).max() < LIMIT * mcse


def test_smoothing_is_arvizs():
    import arviz

    log_weights = np.random.default_rng(0).standard_t(np.array([[3], [8], [50]]), (3, 2000))
    efficiency = 0.8  # for a tail of exactly 150: the paper rounds its length up, and ArviZ 1 down
    if hasattr(arviz, "psislw"):
        theirs, shapes = arviz.psislw(log_weights.copy(), efficiency)
    else:  # ArviZ 1 takes the log likelihood
        theirs, shapes = importlib.import_module("arviz_stats.base").array_stats.psislw(-log_weights, efficiency)
    ours = psis.smoothed(log_weights, efficiency)
    np.testing.assert_allclose(ours[0], np.exp(theirs), rtol=1e-6)
    np.testing.assert_allclose(ours[1], shapes, atol=1e-6)


def test_the_limit_on_k_depends_on_the_draws():
    assert [loo.doubtful_k(draws) for draws in (100, 1000, 100_000)] == pytest.approx([0.5, 2 / 3, 0.7])
    nodes = Table({"id": ["a", "b"], "elpd_loo": [-1.0, -1.0], "p_loo": [0.1, 0.1], "k": [0.2, 0.6]})
    warned = [
        any("Pareto k" in note.text for note in loo.summary(loo.LeftOut(nodes, 0, own)).notes) for own in (100, 4000)
    ]
    assert warned == [True, False]


def test_pareto_k_is_that_of_the_loo_package():
    """The figures are from loo 2.9.0's psis(), with r_eff = 1."""
    shares = (np.arange(1000) + 0.5) / 1000
    spike = np.append(np.zeros(990), np.arange(1, 11))
    log_weights = [np.log1p(50 * shares**40), -0.8 * np.log(shares), np.log1p(np.exp(12 * ndtri(shares) - 40)), spike]
    shapes = psis.smoothed(np.array(log_weights), 1)[1]
    np.testing.assert_allclose(shapes, [0.3477166974, 0.7574598327, 4.539990982, np.inf], rtol=1e-6)
