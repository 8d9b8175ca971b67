"""The sweep kernel, against enumeration."""

import math

import numpy as np
import pytest

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference.simulation.clusters import tight_sets
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.kernel_models import TERMS, THETAS
from tests.helpers.reference import LIMIT, Enumeration, assert_follows, small_dataset
from validation.common import make_dataset, make_model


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
def test_a_dense_graphs_runs_give_the_polynomials_own_log_odds_and_statistics():
    """A hub's runs are longer than a byte can count."""
    generator = np.random.default_rng(1)
    ties = [*generator.integers(0, 40, (500, 2)), *((0, node) for node in range(1, 300))]
    ties += [(1, node) for node in range(2, 300)]
    dataset = make_dataset(300, ties, False)
    polynomial = make_model(dataset, ["contagion", "indirect_contagion", "transitive_contagion"]).polynomial
    simulator = Simulator(polynomial, Workers(1))
    assert simulator._graph.pairs_in_runs > 1000 and simulator._graph.triples_in_runs > 300
    thetas = generator.normal(0, 0.002, (16, polynomial.terms))
    thetas[:, 0] = np.linspace(-3, 12, 16)
    state = np.zeros((1, 300), np.uint16)
    statistics = simulator.run(thetas, state, Effort(3), Stream(1))
    assert unpack(state)[-1].all()
    for lane, (outcomes, log_odds) in enumerate(zip(unpack(state), simulator.log_odds(thetas, state), strict=True)):
        assert statistics[lane] == pytest.approx(polynomial.evaluate(outcomes))
        assert log_odds == pytest.approx(polynomial.changes(outcomes) @ thetas[lane], abs=1e-4)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("effort", [Effort(30), Effort(10, flips=True)], ids=str)
def test_sweeps_by_runs_give_a_cliques_closed_form(effort):
    size, theta = 20, np.array([-0.6, 0.05, 0.002])
    dataset = make_dataset(size, [(a, b) for a in range(size) for b in range(a)], False)
    simulator = Simulator(make_model(dataset, ["contagion", "transitive_contagion"]).polynomial, Workers(1))
    assert simulator._graph.triples_in_runs
    by_count = np.array([[math.comb(ones, order) for order in (1, 2, 3)] for ones in range(size + 1)])
    weights = np.array([math.comb(size, ones) for ones in range(size + 1)]) * np.exp(by_count @ theta)
    found = simulator.run(np.tile(theta, (4096, 1)), np.zeros((256, size), np.uint16), effort, Stream(1))
    errors = found.mean(axis=0) - weights @ by_count / weights.sum()
    assert (np.abs(errors) < LIMIT * found.std(axis=0) / np.sqrt(len(found))).all()
