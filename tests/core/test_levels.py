"""The kernels on answers with levels, against enumeration, on every instruction set."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.simulation.coalescence import unlike_starts
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.ladder import Ladders
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from validation.common import make_dataset, make_model

SIZE, CHAINS = 4, 4096
OUTCOMES = Outcomes((Outcome("a", "a", tuple("xyz")), Outcome("b", "b", tuple("xyz"), False, 1)), are_named=True)
TERMS = ["contagion", "log_contagion", "transitive_contagion", "a~b", "b~alter_sum(a)", "w"]
LEVELS = np.array(list(product(range(3), repeat=2 * SIZE))).reshape(-1, SIZE, 2)
STATES = OUTCOMES.cells_of(LEVELS)

each_instruction_set = pytest.mark.parametrize("name", INSTRUCTION_SETS)


@pytest.fixture(scope="module")
def truth():
    """The polynomial, a theta, each state's statistics, and its probability."""
    dataset = make_dataset(SIZE, [(0, 1), (0, 2), (1, 2), (2, 3), (3, 1)], True, w=[0.5, -1, 0, 1])
    polynomial = make_model(replace(dataset, outcomes=OUTCOMES, outcome=STATES[1234]), TERMS).polynomial
    theta = np.random.default_rng(0).normal(0, 0.5, polynomial.terms)
    table = Simulator(polynomial, Workers(1)).statistics(pack(np.resize(STATES, (6576, STATES.shape[1]))))[
        : len(STATES)
    ]
    return polynomial, theta, table, softmax(table @ theta)


def assert_follows(outcomes, chances):
    assert np.array_equal(OUTCOMES.cells_of(OUTCOMES.levels_of(outcomes.astype(np.int8))), outcomes)
    pairs, expected = outcomes.T @ (1.0 * outcomes) / len(outcomes), STATES.T * chances @ STATES
    assert (np.abs(pairs - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / len(outcomes)) + 1e-12).all()


@each_instruction_set
def test_elimination(truth, name, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    polynomial, theta, table, chances = truth
    eliminator = Eliminator(polynomial, find_order(polynomial, np.inf), Workers(1), with_offsets=True)
    point = np.append(theta, np.zeros(polynomial.size))[None]
    psi, means = eliminator.evaluate(point, with_means=True)
    assert psi[0] == pytest.approx(logsumexp(table @ theta))
    assert means[0] == pytest.approx(chances @ np.hstack([table, STATES]))
    assert_follows(eliminator.draw(point.repeat(CHAINS, axis=0), Stream(1)), chances)


@each_instruction_set
@pytest.mark.parametrize("flips", [False, True])
def test_sweeps_and_chances(truth, name, flips, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    polynomial, theta, _, chances = truth
    simulator, points = Simulator(polynomial, Workers(1)), np.tile(theta, (CHAINS, 1))
    state = np.zeros((CHAINS // LANES, polynomial.size), np.uint16)
    simulator.run(points, state, Effort(20, flips), Stream(1))
    assert_follows(unpack(state), chances)
    of_fields = polynomial.indicators.chances(simulator.log_odds(points, state))
    assert simulator.chances(points, state) == pytest.approx(of_fields, abs=1e-5)
    assert np.abs(of_fields.mean(axis=0) - chances @ STATES).max() < 4 * 0.5 / np.sqrt(CHAINS)


@each_instruction_set
def test_jumps_and_ladders(truth, name, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    polynomial, theta, table, chances = truth
    simulator, points = Simulator(polynomial, Workers(1)), np.tile(theta, (CHAINS, 1))
    jumps, starts = Jumps(*simulator.groups), unlike_starts(polynomial, points, STATES[0])
    seeds = lane_seeds(np.random.default_rng(1), CHAINS // LANES)
    chains = Chains(simulator, points, pack(starts[np.arange(CHAINS) % 4]), seeds, jumps)
    chains._run(20, interval=1)
    assert len(chains.taken.sizes)
    assert_follows(unpack(chains.state), chances)
    reference = np.linspace(-1, 1, polynomial.size)
    ladders = Ladders(simulator, points[:128], reference, np.linspace(0, 1, 6), starts, jumps, Stream(1))
    assert ladders.burn_in(1000)
    psi = ladders.record(100, 2, 0).psi_by_ladder()[0] + theta @ polynomial.constant
    assert abs(psi.mean() - logsumexp(table @ theta)) < 4 * psi.std() / np.sqrt(len(psi))
