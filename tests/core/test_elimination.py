"""The elimination kernel, against enumeration and a transfer matrix."""

import numpy as np
import pytest
from scipy.special import logsumexp

from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.kernel_models import TERMS, THETAS
from tests.helpers.reference import Enumeration, assert_follows, small_dataset
from validation.common import make_dataset, make_model


def eliminator(model):
    return Eliminator(model.polynomial, find_order(model.polynomial, np.inf), Workers(1))


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("scale", [1, 30, 5000])
@pytest.mark.parametrize("density", [0, 0.12, 0.5])
def test_elimination_matches_enumeration_even_at_extreme_parameters(scale, density):
    dataset = small_dataset(size=10, density=density)
    truth, exact = Enumeration(dataset, TERMS), eliminator(make_model(dataset, TERMS))
    points = scale * np.random.default_rng(0).normal(size=(11, 5))
    np.testing.assert_allclose(
        exact.evaluate(points, False)[0], logsumexp(points @ truth.statistics.T, axis=1), rtol=1e-12, atol=1e-11
    )
    np.testing.assert_allclose(
        exact.evaluate(points, True)[1], np.exp(truth.log_probabilities(points)) @ truth.statistics, atol=1e-7
    )


@pytest.mark.usefixtures("instruction_set")
def test_perfect_draws():
    dataset = small_dataset(size=7, density=0.4)
    outcomes = eliminator(make_model(dataset, TERMS)).draw(np.tile(THETAS, (15000, 1)), Stream(1))
    for lane, theta in enumerate(THETAS):
        assert_follows(outcomes[lane::4], Enumeration(dataset, TERMS), theta)


def test_a_long_ring_matches_its_transfer_matrix():
    size, field, coupling = 3000, -0.7, 0.9
    ring = make_model(make_dataset(size, [(k, (k + 1) % size) for k in range(size)], False), ["contagion"])
    largest = np.linalg.eigvalsh(np.exp([[0, field / 2], [field / 2, field + coupling]]))[-1]
    assert find_order(ring.polynomial, np.inf).width == 2
    assert eliminator(ring).evaluate(np.array([[field, coupling]]), False)[0][0] == pytest.approx(
        size * np.log(largest), rel=1e-12
    )


def test_the_search_for_an_order_gives_up_early_only_past_its_budget():
    size = 40_000
    ties = np.concatenate([np.column_stack([np.arange(size - gap), np.arange(gap, size)]) for gap in range(1, 6)])
    band = make_model(make_dataset(size, ties, False), ["contagion"]).polynomial
    entries = 32 * (size - 5) + 31  # every node has five later neighbours, but for the last five
    assert find_order(band, entries).fits and not find_order(band, entries - 1).fits
    lattice = np.arange(size).reshape(200, 200)
    ties = np.concatenate([np.column_stack([way[:-1].ravel(), way[1:].ravel()]) for way in (lattice, lattice.T)])
    order = find_order(make_model(make_dataset(size, ties, False), ["contagion"]).polynomial, 2**20)
    assert not order.fits and not order.whole and order.entries > 2**20
