"""The sweep kernel, against enumeration."""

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
