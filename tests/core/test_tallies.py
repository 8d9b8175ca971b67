"""Functions of a count in the kernels, against enumeration."""

import numpy as np
import pytest
from scipy.special import logsumexp

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.simulation.coalescence import unlike_starts
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains
from alaam_cli.inference.simulation.ladder import Ladders
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.workers import Workers
from tests.helpers.kernel_models import MIXED
from tests.helpers.likelihoods import SOME_SETS
from tests.helpers.reference import (
    LIMIT,
    Enumeration,
    assert_follows,
    small_dataset,
    written,
)
from validation.common import make_dataset, make_model

COUNTS = [written(term) for term in CATALOGUE.values() if term.outcomes == "count"]
THETAS = np.random.default_rng(0).normal(0, 0.5, (4, 6))


@pytest.mark.parametrize("term", COUNTS)
def test_each_term_is_simulated_and_eliminated_as_it_is_enumerated(term):
    dataset, theta = small_dataset(size=7, density=0.45), np.array([-0.3, 0.9, -0.4])
    truth, polynomial = Enumeration(dataset, [term, f"{term}:w"]), make_model(dataset, [term, f"{term}:w"]).polynomial
    state = np.zeros((1000, 7), np.uint16)
    Simulator(polynomial, Workers(1)).run(np.tile(theta, (16000, 1)), state, Effort(30), Stream(1))
    assert_follows(unpack(state), truth, theta)
    psi, means = Eliminator(polynomial, find_order(polynomial, np.inf), Workers(1)).evaluate(theta[None], True)
    np.testing.assert_allclose(psi, logsumexp(truth.statistics @ theta))
    np.testing.assert_allclose(means[0], np.exp(truth.log_probabilities(theta)) @ truth.statistics)


@pytest.mark.parametrize("name", INSTRUCTION_SETS)
def test_flips_jumps_and_ladders_keep_the_counts_in_step(name, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    dataset = small_dataset(size=9, density=0.4, held=np.arange(9) > 6, outcome=(0, 1))
    truth, polynomial = Enumeration(dataset, MIXED, held=[7, 8]), make_model(dataset, MIXED, fixed="held").polynomial
    simulator, state = Simulator(polynomial, Workers(1), "metropolis"), np.zeros((2000, 7), np.uint16)
    statistics = simulator.run(np.tile(THETAS, (8000, 1)), state, Effort(30, flips=True), Stream(1))
    np.testing.assert_allclose(statistics, truth.statistics[unpack(state) @ (1 << np.arange(7)[::-1])], atol=1e-9)
    chains = Chains(
        simulator, np.tile(THETAS, (8000, 1)), 0 * state, lane_seeds(Stream(1).generator(), 2000), SOME_SETS
    )
    chains._run(20, interval=1)
    for outcomes in (unpack(state), unpack(chains.state)):
        for lane, theta in enumerate(THETAS):
            assert_follows(outcomes[lane::4], truth, theta)
    heats, starts = np.linspace(0, 1, 6), unlike_starts(simulator.polynomial, THETAS, np.zeros(7))
    ladders = Ladders(simulator, np.tile(THETAS, (32, 1)), np.zeros(7), heats, starts, SOME_SETS, Stream(1))
    assert ladders.burn_in(1000)
    psi = ladders.record(200, 5, 0).psi_by_ladder()[0].reshape(32, 4) + THETAS @ polynomial.constant
    assert (
        np.abs(psi.mean(axis=0) - logsumexp(THETAS @ truth.statistics.T, axis=1)) < LIMIT * psi.std(axis=0) / 32**0.5
    ).all()


def test_instruction_sets_agree_at_a_hub_whose_lanes_have_far_apart_counts(monkeypatch):
    hubs = make_dataset(300, [(hub, leaf) for hub in range(3) for leaf in range(300)], False)
    polynomial, states = make_model(hubs, ["power_contagion(2)"]).polynomial, []
    thetas = np.column_stack([np.append(np.linspace(-4, 3, 16), np.zeros(16)), np.full(32, 0.2)])
    for name in INSTRUCTION_SETS:
        monkeypatch.setenv("ALAAM_ISA", name)
        states.append(np.zeros((2, 300), np.uint16))
        Simulator(polynomial, Workers(1)).run(thetas, states[-1], Effort(10), Stream(1))
    assert np.ptp(unpack(states[0]).sum(axis=1)) > 200 and all(np.array_equal(state, states[0]) for state in states)
