"""Terms that are functions of a count, against enumeration."""

import numpy as np
import pytest

from tests.helpers.kernel_models import MIXED
from tests.helpers.reference import (
    LIMIT,
    Enumeration,
    Quadrature,
    assert_means,
    lasting_share,
    small_dataset,
)
from validation.common import make_model, sample


def test_means_and_covariance_under_independence():
    dataset, theta = small_dataset(density=0.45), np.array([-0.8, 0, 0, 0, 0, 0])
    truth, polynomial, chance = (
        Enumeration(dataset, MIXED),
        make_model(dataset, MIXED).polynomial,
        1 / (1 + np.exp(0.8)),
    )
    weights, root = np.exp(truth.log_probabilities(theta)), polynomial.independent_root(chance)
    np.testing.assert_allclose(polynomial.evaluate(np.full(9, chance)), weights @ truth.statistics)
    centred = truth.statistics - weights @ truth.statistics
    errors = np.sqrt(np.einsum("s,si,sj->ij", weights, centred**2, centred**2) / 65536)
    assert (np.abs(root.T @ root - truth.covariance(theta)) < LIMIT * errors).all()


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
def test_the_posterior_with_missing_and_held_outcomes(engine):
    dataset = small_dataset(density=0.4, outcome=(1, -1, 0, 1, 0, -1, 1, 0, 1), held=np.arange(9) > 6)
    terms = ["log_contagion", "fraction_exposure(0.5)"]
    truth = Quadrature(Enumeration(dataset, terms, held=[7, 8]), np.zeros(3), np.eye(3), steps=25)
    model = make_model(dataset, terms, fixed="held", prior={"type": "normal", "sd": 1})
    posterior = sample(model, engine, seed=1, ess=1500).posterior(2)
    assert_means(posterior.draws, truth.mean, lasting_share(posterior))
    assert_means(posterior.imputations, truth.imputed, lasting_share(posterior))


@pytest.mark.parametrize("term", ["log_contagion", "mean_exposure", "indirect_contagion"])
def test_a_groups_share_is_the_product_with_its_dummy(term):
    dataset = small_dataset(False, density=0.4, group=np.arange(9) % 2, held=np.arange(9) == 4)
    wide = make_model(dataset, [term], groups={"by": "group", "vary": term}, fixed="held").polynomial
    dummy = make_model(dataset, [term, f"{term}:group"], fixed="held").polynomial
    for outcome in np.random.default_rng(0).integers(0, 2, (5, 8)):
        _, whole, own = dummy.evaluate(outcome)
        np.testing.assert_allclose(wide.evaluate(outcome)[1:], [whole, whole - own, own], atol=1e-12)


def test_a_threshold_that_is_contagion_or_nothing_is_refused(karate):
    assert "is constant" in karate("check config.yaml --set 'terms=[threshold_contagion(30)]'", 2).err
    assert "collinear" in karate("check config.yaml --set 'terms=[contagion, power_contagion(1)]'", 2).err
