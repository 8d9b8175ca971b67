"""The sampler of outcomes: each method against a closed form, and what it falls back on."""

import numpy as np
import pytest
from scipy.special import comb, softmax

from alaam_cli.inference import control
from alaam_cli.inference.drawing.sampler import OutcomeSampler, side_by_side
from alaam_cli.inference.drawing.sources import PERFECT, UNSOUND, Direct
from alaam_cli.inference.drawing.target import FREE, Target
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.likelihoods import cliques
from tests.helpers.reference import LIMIT
from validation.common import make_model

SIZE, DRAWS = 12, 4096
WEAK, TWO_PHASES = [-1, 0.15], [-10.9, 2]


def sampler(theta, held=0, **options):
    """The first `held` nodes of a clique are held at 1."""
    polynomial = make_model(cliques(SIZE), ["contagion"]).polynomial
    holds = np.where(np.arange(SIZE) < held, 1, FREE) if held else None
    target = Target(polynomial, np.array([theta] * 2, float), np.zeros(SIZE, int), holds)
    return OutcomeSampler(target, DRAWS, Stream(1), Workers(1), **options)


def assert_counts(outcomes, theta, held=0):
    free = np.arange(SIZE - held + 1)
    counts = held + free
    chances = softmax(np.log(comb(SIZE - held, free)) + theta[0] * counts + theta[1] * comb(counts, 2))
    mean = chances @ counts
    sd = np.sqrt(chances @ (counts - mean) ** 2)
    assert outcomes[:, :held].all()
    assert abs(outcomes.sum(axis=1).mean() - mean) < LIMIT * sd / np.sqrt(len(outcomes))


@pytest.mark.parametrize(("theta", "method"), [(WEAK, "chains of"), (TWO_PHASES, PERFECT)])
def test_chains_serve_where_they_forget_and_elimination_where_they_do_not(theta, method):
    source = sampler(theta)
    assert source.source.method.startswith(method) and not source.source.problems
    assert_counts(source.draw(np.tile(theta, (DRAWS + 3, 1)), Stream(2)), theta)


def test_tempering_is_asked_for_only_as_a_last_resort(monkeypatch):
    tempered = Direct(None, "tempered")
    assert sampler(TWO_PHASES, tempering=lambda _: tempered).source.method == PERFECT
    monkeypatch.setattr(control.Drawing, "MOST_ENTRIES", 1)
    assert sampler(TWO_PHASES, tempering=lambda _: tempered).source is tempered
    assert sampler(WEAK, tempering=lambda _: tempered).source is not tempered


def test_only_a_slow_component_is_tempered(monkeypatch):
    monkeypatch.setattr(control.Drawing, "MOST_ENTRIES", 1)
    polynomial = make_model(cliques(SIZE, *[2] * SIZE), ["contagion"]).polynomial
    target = Target(polynomial, np.array([TWO_PHASES] * 2, float), np.zeros(3 * SIZE, int))
    asked = []

    def tempering(variables):
        asked.append(np.flatnonzero(variables).tolist())
        return Direct(lambda thetas, _: np.ones((len(thetas), SIZE), np.uint8), "tempered")

    outcomes = OutcomeSampler(target, DRAWS, Stream(1), Workers(1), tempering=tempering).draw(target.thetas, Stream(2))
    assert asked == [list(range(SIZE))] and outcomes[:, :SIZE].all() and not outcomes[:, SIZE:].any()


def test_phases_that_no_method_crosses_are_reported(monkeypatch):
    monkeypatch.setattr(control.Drawing, "MOST_ENTRIES", 1)
    assert sampler(TWO_PHASES).source.problems == (UNSOUND,)


@pytest.mark.parametrize("theta", [WEAK, [-5.5, 0.9]])
def test_many_interventions_each_follow_their_own_distribution(theta):
    baseline = sampler(theta)
    others = [sampler(theta, held, scan=baseline.simulator.scan) for held in (1, 2, 3)]
    states = side_by_side([baseline, *others], np.tile(theta, (DRAWS, 1)), Stream(2))
    for held, state in enumerate(states):
        assert_counts(unpack(state), theta, held)


def test_shared_random_numbers_take_the_noise_out_of_a_difference():
    baseline = sampler(WEAK)
    both = [baseline, sampler(WEAK, 1, scan=baseline.simulator.scan)]
    states = side_by_side(both, np.tile(WEAK, (DRAWS, 1)), Stream(2))
    before, after = (unpack(state)[:, 1:].sum(axis=1, dtype=int) for state in states)
    assert (after >= before).all()
    assert (after - before).var() < (after.var() + before.var()) / 5
