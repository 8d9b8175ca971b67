"""Jumps and ladders, against enumeration."""

import numpy as np
import pytest
from scipy.special import logsumexp

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference import control
from alaam_cli.inference.simulation.coalescence import coalesce, unlike_starts
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.ladder import Ladders
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.kernel_models import TERMS, THETAS
from tests.helpers.likelihoods import SOME_SETS, cliques
from tests.helpers.reference import LIMIT, Enumeration, assert_follows, small_dataset
from validation.common import make_dataset, make_model


@pytest.mark.parametrize(("coupling", "jumping"), [(0.4, False), (1.0, True)])
def test_jumps_are_used_only_where_plain_chains_do_not_soon_coalesce(coupling, jumping):
    model = make_model(cliques(*[12] * 20), ["contagion"])
    simulator, thetas = Simulator(model.polynomial, Workers(1)), np.array([[-5.5 * coupling, coupling]])
    coalescence = coalesce(simulator, thetas, model.outcome, Stream(1), 256)
    assert (
        coalescence.complete
        and coalescence.sweeps > control.Coalescence.QUICK_SWEEPS
        and bool(len(coalescence.jumps.places)) == jumping
    )


@pytest.mark.parametrize("name", INSTRUCTION_SETS)
@pytest.mark.parametrize("count", [2, 4])
def test_jumps_leave_the_model_invariant(name, count, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    dataset, terms, thetas = small_dataset(True, 7, density=0.4), TERMS[:count], THETAS[:, : count + 1]
    simulator, seeds = (
        Simulator(make_model(dataset, terms).polynomial, Workers(1)),
        lane_seeds(Stream(1).generator(), 2000),
    )
    chains = Chains(simulator, np.tile(thetas, (8000, 1)), np.zeros((2000, 7), np.uint16), seeds, SOME_SETS)
    chains._run(25, interval=1)
    assert len(chains.taken.start) == len(SOME_SETS.start)
    for lane, theta in enumerate(thetas):
        assert_follows(unpack(chains.state)[lane::4], Enumeration(dataset, terms), theta)


def test_jumps_weigh_phases_that_do_not_mirror_each_other():
    """The weak nodes are off in both phases, so a toggle of the whole would never be taken."""
    size, weak = 30, np.arange(30) < 8
    dataset = make_dataset(size, np.argwhere(np.ones((size, size))), False, weak=weak)
    theta, simulator = [-8.4, 0.8, -30], Simulator(make_model(dataset, ["contagion", "weak"]).polynomial, Workers(1))
    seeds = lane_seeds(Stream(1).generator(), 200)
    chains = Chains(simulator, np.tile(theta, (3200, 1)), np.zeros((200, size), np.uint16), seeds, Jumps())
    chains.advance(50)
    assert unpack(chains.state).mean() < 0.01
    chains.learn_jumps()
    chains.advance(50)
    assert abs((unpack(chains.state).sum(axis=1) > 11).mean() - 0.5) < LIMIT * 0.5 / np.sqrt(3200)  # 22 are symmetric


@pytest.mark.parametrize("name", INSTRUCTION_SETS)
@pytest.mark.parametrize("jumps", [Jumps(), SOME_SETS])
def test_a_ladder_gives_psi_and_draws_from_the_model(name, jumps, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    dataset = small_dataset(True, 7, density=0.4)
    truth, simulator = Enumeration(dataset, TERMS), Simulator(make_model(dataset, TERMS).polynomial, Workers(1))
    reference, starts = np.linspace(-1, 1, 7), unlike_starts(simulator.polynomial, THETAS, dataset.outcome)
    ladders = Ladders(simulator, np.tile(THETAS, (32, 1)), reference, np.linspace(0, 1, 6), starts, jumps, Stream(1))
    assert ladders.renewed_share == 0 and ladders.burn_in(1000)
    records = ladders.record(400, 10, 400)
    psi, outcomes = records.psi_by_ladder()[0].reshape(32, 4), unpack(records.states.reshape(-1, 7))
    expected = logsumexp(THETAS @ truth.statistics.T, axis=1)
    assert (np.abs(psi.mean(axis=0) - expected) < LIMIT * psi.std(axis=0) / np.sqrt(32)).all()
    np.testing.assert_allclose(
        records.statistics.reshape(-1, 5), truth.statistics[outcomes @ (1 << np.arange(7)[::-1])], atol=1e-9
    )
    for lane, theta in enumerate(THETAS):
        assert_follows(outcomes[lane::4], truth, theta)
