import numpy as np
import pytest
from scipy.special import logsumexp

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.simulation.clusters import tight_sets
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.reference import LIMIT, Enumeration, assert_follows, small_dataset
from validation.common import make_dataset, make_model

TERMS = ["w", "contagion", "indirect_contagion:w", "transitive_contagion"]
THETAS = np.array(
    [[-0.8, 0.5, 0.5, 0.1, 0.3], [0.7, -0.5, -0.6, -0.1, -0.4], [0.2, 0, -0.4, 0.15, 0.6], [0, 0, 0, 0, 0]]
)


@pytest.fixture(params=INSTRUCTION_SETS)
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", request.param)


def eliminator(model):
    return Eliminator(model.polynomial, find_order(model.polynomial, np.inf), Workers(1))


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("update", ["gibbs", "metropolis"])
@pytest.mark.parametrize("flips", [False, True])
@pytest.mark.parametrize(("directed", "count"), [(True, 1), (False, 2), (True, 3), (True, 4), (False, 4)])
def test_each_lane_draws_from_its_own_model(update, flips, directed, count):
    dataset, terms, thetas = small_dataset(directed, 7, density=0.4), TERMS[:count], THETAS[:, : count + 1]
    truth, polynomial = Enumeration(dataset, terms), make_model(dataset, terms).polynomial
    assert count < 4 or (len(polynomial.orders[2].nodes) and len(tight_sets(polynomial, 7)[1]))
    state = np.zeros((4000, 7), np.uint16)
    statistics = Simulator(polynomial, Workers(1), update).run(
        np.tile(thetas, (16000, 1)), state, Effort(40, flips), Stream(1)
    )
    outcomes = unpack(state)
    np.testing.assert_allclose(statistics, truth.statistics[outcomes @ (1 << np.arange(7)[::-1])], atol=1e-9)
    for lane, theta in enumerate(thetas):
        assert_follows(outcomes[lane::4], truth, theta)


@pytest.mark.parametrize("update", ["gibbs", "metropolis"])
def test_instruction_sets_agree_bit_for_bit(update, monkeypatch):
    polynomial, states = make_model(small_dataset(size=60, density=0.05), TERMS).polynomial, []
    for name in INSTRUCTION_SETS:
        monkeypatch.setenv("ALAAM_ISA", name)
        states.append(np.zeros((50, 60), np.uint16))
        Simulator(polynomial, Workers(1), update).run(
            np.tile(THETAS, (200, 1)), states[-1], Effort(20, True), Stream(1)
        )
    assert states[0].any() and all(np.array_equal(state, states[0]) for state in states)


def test_flips_cross_between_phases_where_single_sites_cannot():
    clique = make_model(make_dataset(12, np.argwhere(np.ones((12, 12))), False), ["contagion"])
    shares = []
    for flips in (False, True):
        state = np.zeros((200, 12), np.uint16)
        Simulator(clique.polynomial, Workers(1)).run(
            np.tile([-8.25, 1.5], (3200, 1)), state, Effort(20, flips), Stream(1)
        )
        shares.append(unpack(state).mean())
    assert shares[0] < 0.01 and abs(shares[1] - 0.5) < LIMIT * 0.5 / np.sqrt(3200)  # the model is symmetric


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
