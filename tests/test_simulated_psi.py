"""The parts of the simulated likelihood, against enumeration, elimination and closed forms."""

import networkx as nx
import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from alaam_cli._core import graphs, pools
from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference import control
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.division import divide
from alaam_cli.inference.likelihood.estimate import Request, choose
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.likelihood.packing import pack_estimates, unpack_estimates
from alaam_cli.inference.likelihood.phase_simulation import MANY_PHASES, NOT_NORMAL, simulate_phases
from alaam_cli.inference.likelihood.pool_simulation import pool_by_chains, pool_by_ladders
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.simulation.coalescence import coalesce, unlike_starts
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.ladder import Ladders
from alaam_cli.inference.simulation.layout import unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.reference import LIMIT, Enumeration, assert_follows, small_dataset
from tests.test_kernels import TERMS, THETAS
from validation.common import make_dataset, make_model

SOME_SETS = Jumps(np.array([0, 3, 8, 15]), np.array([0, 2, 5, 1, 2, 3, 4, 6, *range(7)], np.int32))


def likelihood_of(model, engine):
    return choose_engine(model, ENGINES[engine]).likelihood(model, Workers(1))


def design_points(centre, sd, count=400):
    return np.add(centre, np.multiply(sd, np.random.default_rng(0).normal(size=(count, len(centre)))))


def cliques(*sizes, bridges=()):
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in sizes])
    return make_dataset(len(graph), [*graph.edges, *bridges], False)


def clique_psi(size, thetas):
    count = np.arange(size + 1)
    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    return logsumexp(ways + thetas @ [count, count * (count - 1) / 2], axis=1)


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
    reference, starts = np.linspace(-1, 1, 7), unlike_starts(dataset.outcome)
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


@pytest.mark.parametrize("isa", range(len(INSTRUCTION_SETS)))
@pytest.mark.parametrize("scale", [0.3, 30])
def test_the_pool_kernel_is_a_weighted_sum(isa, scale):
    generator = np.random.default_rng(0)
    members = [
        (generator.normal(size=count), generator.normal(size=(count, size)), None)
        for count, size in ((1001, 3), (5, 2))
    ]
    points = (scale * generator.normal(size=(2, 5, 16))).astype(np.float32)
    sums, effective, means = np.empty((2, 2, 16)), np.empty((2, 2, 16), np.float32), np.empty((2, 5, 16), np.float32)
    pools.Pools(members).weigh(isa, points, sums, effective, means)
    for k, ((log_weights, atoms, _), own) in enumerate(zip(members, (slice(0, 3), slice(3, 5)), strict=True)):
        heights = log_weights[:, None] + atoms @ points[:, own]
        weights = np.exp(heights - logsumexp(heights, axis=1, keepdims=True))
        np.testing.assert_allclose(sums[:, k], logsumexp(heights, axis=1), atol=1e-4)
        np.testing.assert_allclose(means[:, own], atoms.T @ weights, atol=1e-4)
        np.testing.assert_allclose(effective[:, k], 1 / (weights**2).sum(axis=1), rtol=1e-3)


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
