"""The priors, and the measure of their influence."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

from alaam_cli.data.dataset import Column
from alaam_cli.inference.diagnostics.prior_influence import PRIOR_DECIDES, prior_influence
from tests.helpers.posteriors import HELD
from tests.helpers.reference import LIMIT, Enumeration, small_dataset
from validation.common import make_dataset, make_model


def test_the_weak_prior_does_not_depend_on_a_columns_unit_or_origin():
    dataset, terms = small_dataset(), ["contagion", "w"]
    moved = replace(dataset, columns={"w": Column("w", 1000 * dataset.columns["w"].values + 50)})
    first, second = (make_model(own, terms, prior={"type": "weak"}).prior for own in (dataset, moved))
    to_first = np.array([[1, 0, 50], [0, 1, 0], [0, 0, 1000]])
    points = np.random.default_rng(0).normal(size=(10, 3)) / [1, 1, 1000]
    np.testing.assert_allclose(np.diff(first.log_density(points @ to_first.T)), np.diff(second.log_density(points)))


def test_under_the_weak_prior_a_standardised_column_has_an_sd_of_two_and_a_half():
    dataset = make_dataset(200, [], False, x=np.resize([-1, -1, 1, 1], 200))
    root = make_model(dataset, ["x"], prior={"type": "weak"}).prior.root
    np.testing.assert_allclose(np.linalg.inv(root.T @ root), 2.5**2 * np.eye(2), atol=1e-9)


@pytest.mark.parametrize(("prior_precision", "estimate"), [(0.1, 0), (3, 0), (0.5, 6)])
def test_the_priors_influence_is_that_of_a_normal_posterior(prior_precision, estimate):
    precision, count = 1 + prior_precision, 200_000
    draws = np.random.default_rng(0).normal(estimate / precision, precision**-0.5, (count, 1))
    log_prior = -prior_precision * draws[:, 0] ** 2 / 2
    share, shift = prior_precision / precision, prior_precision * estimate / precision**1.5
    error = 3 * log_prior.std() / np.sqrt(count)
    assert abs(prior_influence(draws, log_prior)[0] - max(share, shift)) < LIMIT * error


@pytest.mark.parametrize(("prior", "decides"), [("{type: weak}", False), ("{type: scaled, lambda: 1}", True)])
def test_a_prior_that_decides_is_warned_of_and_compare_shows_it(alaam, prior, decides):
    alaam("init --example school")
    assert (PRIOR_DECIDES in alaam(f"fit config.yaml --seed 1 --set 'prior={prior}' --quiet").err) == decides
    assert prior[7:11] in alaam("compare run.h5 --format html").out


def test_the_scaled_prior_uses_the_conditional_covariance_with_triples():
    terms = ["contagion", "transitive_contagion", "indirect_contagion:w"]
    dataset = small_dataset(density=0.5, f=np.isin(np.arange(9), HELD))
    prior = make_model(dataset, terms, fixed="f", prior={"type": "scaled", "lambda": 4, "centre": "intercept"}).prior
    np.testing.assert_allclose(prior.mean, [logit(3 / 7), 0, 0, 0])
    np.testing.assert_allclose(4 * prior.root.T @ prior.root, Enumeration(dataset, terms, HELD).covariance(prior.mean))
