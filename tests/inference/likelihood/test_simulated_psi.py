"""The parts of the simulated likelihood, against enumeration, elimination and closed forms."""

import networkx as nx
import numpy as np
import pytest

from alaam_cli._core import graphs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.division import divide
from alaam_cli.inference.likelihood.estimate import Request, choose
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.likelihood.packing import pack_estimates, unpack_estimates
from alaam_cli.inference.likelihood.phase_simulation import MANY_PHASES, NOT_NORMAL, simulate_phases
from alaam_cli.inference.likelihood.pool_simulation import pool_by_chains, pool_by_ladders
from alaam_cli.inference.likelihood.strata import is_bridged
from alaam_cli.inference.simulation.coalescence import coalesce
from alaam_cli.inference.simulation.jumps import Chains
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.inference.streams import Stream
from tests.helpers.likelihoods import clique_psi, cliques, likelihood_of
from tests.helpers.reference import LIMIT, small_dataset
from validation.common import make_dataset, make_model


def design_points(centre, sd, count=400):
    return np.add(centre, np.multiply(sd, np.random.default_rng(0).normal(size=(count, len(centre)))))


def by_method(way, model, points, size=4000):
    """The likelihood of a connected model, simulated in this way, and with its level."""
    likelihood = likelihood_of(model, "tempered")
    (component,) = likelihood.complete.components
    own = component.local(points)
    coalescence = coalesce(component.simulator, component.theta(own[:16]), component.outcome, Stream(1), 64)
    estimate = way(component, Request(own, size, points.shape[1], False, 4096), coalescence, Stream(2))
    simulated = Simulated((estimate,), Gaussian.of_draws(points), np.array([size]), True)
    return likelihood.using(simulated).with_level(points.mean(axis=0), 0.02, 2e8, Stream(3))


def assert_within_its_error(likelihood, points, expected, largest):
    errors = np.sqrt((likelihood.errors(points) ** 2).sum(axis=(0, 1)))
    assert (np.abs(likelihood(points) - expected) < LIMIT * errors).all() and errors.max() < largest


@pytest.mark.parametrize("columns", [3, 192])
def test_choosing_by_weight(columns):
    chances = np.random.default_rng(0).dirichlet(np.full(columns, 5), 2)
    rows = np.repeat([0, 1], 50_000)
    for row, picks in enumerate(choose(np.log(chances), rows, np.random.default_rng(1)).reshape(2, -1)):
        shares = np.bincount(picks, minlength=columns) / len(picks)
        assert (np.abs(shares - chances[row]) < LIMIT * np.sqrt(chances[row] / len(picks))).all()


@pytest.mark.parametrize("way", [pool_by_ladders, pool_by_chains, simulate_phases])
@pytest.mark.parametrize("coupling", [0.25, -0.3])
def test_each_way_gives_the_likelihood_of_a_band_with_triples(way, coupling):
    ties = [(node, (node + gap) % 600) for node in range(600) for gap in (1, 2)]
    dataset = make_dataset(600, ties, False, np.random.default_rng(0).integers(0, 2, 600), x=np.arange(600) % 3)
    model = make_model(dataset, ["contagion", "transitive_contagion", "x"])
    points = design_points([-0.5, coupling, -coupling / 2, 0.1], [0.05, 0.03, 0.05, 0.03])
    likelihood = by_method(way, model, points)
    assert not likelihood.simulated.faults
    assert_within_its_error(likelihood, points[:40], likelihood_of(model, "exact")(points[:40]), 0.1)


def test_phases_add_up_across_a_sharp_transition(monkeypatch):
    monkeypatch.setattr(Chains, "learn_jumps", lambda chains: None)  # as for a component too large to jump
    size, coupling = 250, 0.03
    model, points = (
        make_model(cliques(size), ["contagion"]),
        design_points([-coupling * (size - 1) / 2, coupling], [0.01, 5e-5]),
    )
    likelihood = by_method(simulate_phases, model, points)
    (phases,), (component,) = likelihood.simulated.estimates, likelihood.complete.components
    assert not phases.fault and (np.abs(phases.shares(component.local(points)) - 0.5) < 0.1).all()
    assert_within_its_error(likelihood, points[:40], points[:40] @ model.observed - clique_psi(size, points[:40]), 0.05)
    at = np.tile(points[0], (2000, 1))
    mean = np.diff(clique_psi(size, points[0] + np.array([[-1e-6, 0], [1e-6, 0]])))[0] / 2e-6
    counts = likelihood.complete.draw(at, Stream(4)).sum(axis=1)
    assert abs(counts.mean() - mean) < LIMIT * counts.std() / np.sqrt(len(counts))


@pytest.mark.parametrize("tilt", [0, 0.01])
def test_a_pool_weighs_phases_that_its_chains_never_cross(tilt, monkeypatch):
    monkeypatch.setattr(Chains, "learn_jumps", lambda chains: None)
    size, coupling = 250, 0.024
    model = make_model(cliques(size), ["contagion"])
    points = design_points([tilt - coupling * (size - 1) / 2, coupling], [0.01, 5e-5])
    likelihood = by_method(pool_by_chains, model, points)
    (pool,) = likelihood.simulated.estimates
    assert not pool.fault and set(pool.phases) == {0, 1}
    assert_within_its_error(likelihood, points[:40], points[:40] @ model.observed - clique_psi(size, points[:40]), 0.1)


def test_a_phase_without_weight_gets_no_chains(monkeypatch):
    monkeypatch.setattr(Chains, "learn_jumps", lambda chains: None)
    size, coupling = 250, 0.028
    model = make_model(cliques(size), ["contagion"])
    points = design_points([0.4 - coupling * (size - 1) / 2, coupling], [0.01, 5e-5])
    likelihood = by_method(pool_by_chains, model, points)
    (pool,) = likelihood.simulated.estimates
    assert not pool.fault and set(pool.phases) == {0}
    assert_within_its_error(likelihood, points[:40], points[:40] @ model.observed - clique_psi(size, points[:40]), 0.1)


def test_a_pool_covers_a_long_tail_and_counts_what_it_guesses_beyond():
    model = make_model(cliques(40), ["contagion"])
    points = design_points([0, 0.01], [0, 0.002], 1000)
    points[:, 0] = -1 - 0.3 * np.random.default_rng(1).lognormal(0, 0.8, len(points))
    likelihood = by_method(pool_by_chains, model, points)
    tail = points[np.argsort(points[:, 0])[:5]]
    assert_within_its_error(likelihood, tail, tail @ model.observed - clique_psi(40, tail), 0.3)
    beyond = tail[:1] * [3, 1]
    assert abs(likelihood(beyond) - (beyond @ model.observed - clique_psi(40, beyond))) > 1
    assert_within_its_error(likelihood, beyond, beyond @ model.observed - clique_psi(40, beyond), np.inf)


@pytest.mark.parametrize(("chances", "bridged"), [(np.linspace(0, 1, 64), True), (np.repeat([0.1, 0.9], 32), False)])
def test_chains_bridge_two_states_only_if_they_fill_the_way_between(chances, bridged):
    outcomes = np.random.default_rng(0).random((8, 64, 100)) < chances[:, None]
    states = np.array([pack(record.astype(np.uint8)) for record in outcomes])
    assert is_bridged(states, np.zeros(100), np.ones(100)) == bridged


def test_an_expansion_of_a_component_at_its_critical_point_is_refused():
    size = 250
    model, coupling = make_model(cliques(size), ["contagion"]), 4.3 / size
    points = design_points([-coupling * (size - 1) / 2, coupling], [0.03, 1e-4])
    assert by_method(simulate_phases, model, points).simulated.faults == [NOT_NORMAL]


def test_phases_that_no_start_found_are_noticed(monkeypatch):
    monkeypatch.setattr(Chains, "learn_jumps", lambda chains: None)  # as for groups too large to jump
    monkeypatch.setattr("alaam_cli._core.lanes.MOST_IN_A_JUMP", 30)
    dataset = cliques(*[30] * 4, bridges=[(0, 30), (31, 60), (61, 90)])
    model = make_model(dataset, ["contagion", "degree"], np.arange(120) // 60)
    assert by_method(simulate_phases, model, design_points([0, 0.4, -0.2], [1e-2, 1e-4, 1e-4])).simulated.faults == [
        MANY_PHASES
    ]


def test_components_are_those_of_networkx():
    graph = nx.gnm_random_graph(300, 200, 1)
    labels = graphs.components(300, np.array(graph.edges, np.int32))
    assert all(set(labels[list(nodes)]) == {min(nodes)} for nodes in nx.connected_components(graph))


def test_each_component_goes_its_own_way_and_pays_for_its_own_terms():
    sizes = (24, 1, 24, 5, 1, 24)
    village = np.repeat(np.arange(6), sizes)
    dummies = {f"v{k}": village == k for k in (2, 3, 5)}
    dataset = make_dataset(len(village), cliques(*sizes).ties, False, **dummies)
    model = make_model(dataset, ["contagion", *dummies])
    division = divide(model.polynomial)
    assert [piece.terms.tolist() for piece in division.simulated] == [[0, 1], [0, 1, 2], [0, 1, 4]]
    assert set(village[division.exact.nodes]) == {1, 3, 4}
    points = design_points([-2.2, 0.2, 0.1, 0.5, -0.1], [0.2, 0.01, 0.1, 0.3, 0.1])
    likelihood = likelihood_of(model, "auto").simulate(points, 4000, Stream(1))
    assert [component.dimensions for component in likelihood.complete.components] == [2, 2, 2]
    shifts = np.column_stack([np.zeros((400, 2)), points[:, 2:4], np.zeros(400), points[:, 4]])
    psi = sum(clique_psi(size, points[:, :2] + np.outer(shifts[:, k], [1, 0])) for k, size in enumerate(sizes))
    assert_within_its_error(likelihood, points[:40], (points @ model.observed - psi)[:40], 0.15)
    estimates = likelihood.simulated.estimates
    for before, after in zip(estimates, unpack_estimates(pack_estimates(estimates)), strict=True):
        assert np.array_equal(before.records, after.records) and before.sweeps == after.sweeps


@pytest.mark.parametrize("engine", ["exact", "tempered"])
@pytest.mark.parametrize("missing", [{"mechanism": "mnar", "phi": 1}, {"mechanism": "logistic", "terms": ["w"]}])
def test_the_gradient_is_the_likelihoods_slope(engine, missing):
    dataset = small_dataset(size=12, density=0.3, outcome=(1, -1, 0, -1, -1, 0, 1, -1, 0, -1, 1, -1))
    model = make_model(dataset, ["contagion", "w"], missing=missing)
    likelihood, points = likelihood_of(model, engine), design_points(np.zeros(len(model.labels)), 0.2)
    if engine == "tempered":
        likelihood = likelihood.simulate(points, 4000, Stream(1))
        assert_within_its_error(likelihood, points[:20], likelihood_of(model, "exact")(points[:20]), 0.1)
    points = np.vstack([points[:5], 8 * points[:5]])  # past a pool's fence too
    slopes = [(likelihood(points + step) - likelihood(points - step)) / 2e-3 for step in 1e-3 * np.eye(points.shape[1])]
    np.testing.assert_allclose(likelihood.gradient(points), np.transpose(slopes), atol=5e-3, rtol=1e-3)
