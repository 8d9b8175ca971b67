"""Right, or it says so."""

import json
from dataclasses import replace

import arviz
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import alaam_cli
from alaam_cli import InputError
from alaam_cli.inference.diagnostics import convergence as diagnostics
from alaam_cli.inference.diagnostics.estimability import check_estimable
from alaam_cli.inference.posterior import mle
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.posterior.lnam import log_determinants
from alaam_cli.inference.streams import Stream
from alaam_cli.model.network import Network
from alaam_cli.workers import Workers
from tests.conftest import needs_shared
from tests.reference import Enumeration, assert_means, lasting_share, small_dataset
from validation import calibration, coupling
from validation.common import SHARED, errors, make_dataset, make_model, sample


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 9), (4, 4), (1, 300)])
@pytest.mark.parametrize("memory", [0, 0.9, -0.7, 0.999])
def test_diagnostics_equal_arviz(shape, memory):
    generator = np.random.default_rng(1)
    chains = generator.standard_t(3, shape)
    for draw in range(1, shape[1]):
        moved = chains[:, draw] + memory * chains[:, draw - 1]
        chains[:, draw] = np.where(generator.random(shape[0]) < 0.3, chains[:, draw - 1], moved)  # rejections tie
    expected = {
        "mcse": arviz.mcse(chains),
        "ess_bulk": arviz.ess(chains),
        "ess_tail": arviz.ess(chains, method="tail", prob=(0.05, 0.95)),
        "rhat": arviz.rhat(chains),
    }
    assert diagnostics.convergence(chains) == pytest.approx(
        {k: np.ravel(v)[0] for k, v in expected.items()}, rel=1e-9, nan_ok=True
    )


def test_a_drift_common_to_the_lanes_is_noticed():
    lanes = np.random.default_rng(0).normal(size=(64, 40))
    assert not diagnostics.drifting(lanes) and diagnostics.drifting(lanes + np.linspace(0, 1, 40))


@pytest.mark.parametrize(
    ("scenario", "engine"),
    [("complete", "exact"), ("conditioned and mar", "exchange")],
)
def test_quick_calibration(scenario, engine):
    ranks = np.array([calibration.ranks(scenario, engine, seed) for seed in range(60)])
    assert calibration.uniformity(ranks)[0] > calibration.LEVEL


@pytest.mark.parametrize("seed", range(4))
def test_near_a_phase_transition_auto_is_right_and_one_sweep_is_flagged(seed):
    *right, (_, short_flagged) = coupling.trial(1.25, ("auto", "tempered", 1), seed)
    assert all(error < coupling.WRONG and not flagged for error, flagged in right) and short_flagged


def test_lnam_matches_quadrature_on_mutual_pairs():
    from scipy.stats import norm

    pairs = [(1, 1)] * 8 + [(0, 0)] * 5 + [(0, 1)] * 3 + [(1, -1)] * 2
    dataset = make_dataset(36, [(k, k + 1) for k in range(0, 36, 2)], False, np.ravel(pairs))
    posterior = sample(
        make_model(dataset, [], model="lnam", prior={"type": "normal", "sd": 1}), "auto", 1, ess=4000
    ).posterior(2)
    beta, alpha = np.meshgrid(np.linspace(-1.5, 2, 141), np.linspace(-0.995, 0.995, 200))
    from scipy.special import owens_t

    level = beta * (1 + alpha) / np.sqrt(1 + alpha**2)  # a pair's latent means, in sds
    correlation = 2 * alpha / (1 + alpha**2)
    split = 2 * owens_t(level, np.sqrt((1 - correlation) / (1 + correlation)))
    weights = (
        norm.pdf(beta)
        * (norm.cdf(level) - split) ** 8
        * (norm.cdf(-level) - split) ** 5
        * split**3
        * norm.cdf(level) ** 2
    )
    weights /= weights.sum()
    for power in (1, 2):
        assert_means(posterior.draws**power, [(weights * beta**power).sum(), (weights * alpha**power).sum()])
    assert_means(posterior.imputations, [(weights * (1 - split / norm.cdf(level))).sum()] * 2)


def test_the_series_for_a_large_components_determinant():
    graph = nx.barabasi_albert_graph(1400, 3, seed=1)
    ties, alphas = nx.to_numpy_array(graph), np.array([-0.8, -0.3, 0.3, 0.6, 0.9, 0.99])
    expected = [np.linalg.slogdet(np.eye(1400) - alpha * ties / ties.sum(axis=1, keepdims=True))[1] for alpha in alphas]
    network = Network(1400, make_dataset(1400, list(graph.edges), False).ties, False)
    np.testing.assert_allclose(log_determinants(network, alphas), expected, rtol=0.01)


@pytest.mark.parametrize(("engine", "allowed"), [("exact", 1e-4), ("exchange", 0.05), ("tempered", 0.05)])
@pytest.mark.parametrize("gap", [0, -1])
def test_maximum_likelihood(engine, allowed, gap):
    dataset = small_dataset(size=12, outcome=(1, 1, 0, 1, 0, 0, 1, 0, gap, 1, 0, 0))
    truth, model = Enumeration(dataset, ["contagion", "w"]), make_model(dataset, ["contagion", "w"])

    def loss(theta):
        return -np.logaddexp.reduce(truth.log_probabilities(theta)[truth.completions])

    best, steps = minimize(loss, np.zeros(3), tol=1e-10).x, 1e-3 * np.eye(3)
    curvature = [
        [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in steps]
        for b in steps
    ]
    se = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    table = mle.maximum_likelihood(model, choose_engine(model, ENGINES[engine]), "gibbs", Stream(1), Workers(1))
    assert np.abs((table.columns["estimate"] - best) / se).max() < allowed
    assert table.columns["se"] == pytest.approx(se, rel=allowed) and not table.problems


def test_a_covariate_in_cents_fits_like_a_z_score():
    dataset = small_dataset(size=40, density=0.04)
    cents = replace(dataset.columns["w"], values=dataset.columns["w"].values * 1e6 + 1e11)
    plain = sample(make_model(dataset, ["contagion", "w"]), "exact", 1, ess=20000).posterior(0).draws
    for engine in ("exact", "exchange", "tempered"):
        model = make_model(replace(dataset, columns={"w": cents}), ["contagion", "w"])
        check_estimable(model, flat=True)
        state = sample(model, engine, 1)
        assert not state.problems
        posterior = state.posterior(0)
        assert_means(posterior.draws[..., 1:] * [1, 1e6], plain[..., 1:].mean(axis=(0, 1)), lasting_share(posterior))


RING = [(k, (k + 1) % 8) for k in range(8)]


@pytest.mark.parametrize(
    ("outcome", "terms", "flat", "message"),
    [
        ([1] * 8, ["contagion"], False, "no variation"),
        ([-1] * 8, ["contagion"], False, "all missing"),
        ([1, 1, 0, 0] * 2, ["degree"], False, "'degree' is constant.*intercept"),
        ([1, 1, 0, 0] * 2, ["triangles"], False, "'triangles' is constant"),
        ([1, 1, 0, 0] * 2, ["x", "contagion", "twice"], False, "'twice' is collinear with 'x'"),
        ([0, 0, 0, 0, 0, 1, 1, 1], ["x"], True, "'x' cannot be estimated.*separation.*proper prior"),
        ([1, 1, 0, 1, 0, 0, 1, 0], ["x", "rare"], True, "^'rare' cannot be estimated.*separation"),
        ([-1, 1, 0, 1, 0, 0, 1, 0], ["rare"], True, "^'rare' cannot be estimated.*known"),
        ([1, 0, 0, 1, 0, 0, 0, 0], ["contagion"], True, "^'contagion' cannot be estimated.*is 0"),
        ([1, -1, 0, 1, 0, 0, 0, 0], ["contagion"], True, "^'contagion' cannot be estimated"),
    ],
)
def test_impossible_models_are_named(outcome, terms, flat, message):
    dataset = make_dataset(8, RING, False, outcome, x=range(8), twice=range(0, 16, 2), rare=[1] + [0] * 7)
    with pytest.raises(InputError, match=message):
        check_estimable(make_model(dataset, terms), flat)


def test_the_boundary_check_agrees_with_the_convex_hull():
    verdicts = []
    for seed in range(60):
        terms = [["contagion"], ["contagion", "w"], ["contagion", "degree", "indirect_contagion"]][seed % 3]
        dataset = small_dataset(
            False, 8, seed, 0.2, np.random.default_rng(seed).permutation([1] * (2 + seed % 4) + [0] * (6 - seed % 4))
        )
        truth = Enumeration(dataset, terms)
        gaps = truth.statistics[truth.completions] - truth.statistics
        if np.linalg.matrix_rank(gaps) <= len(terms):
            continue
        on_boundary = linprog(-gaps.sum(axis=0), -gaps, np.zeros(len(gaps)), bounds=(-1, 1)).fun < -1e-6
        try:
            check_estimable(make_model(dataset, terms), flat=True)
            refused = False
        except InputError:
            refused = True
        assert refused == on_boundary, seed
        verdicts.append(refused)
    assert 5 < sum(verdicts) < len(verdicts) - 5


def test_an_improper_posterior_that_slips_through_does_not_drift_for_ever():
    model = make_model(make_dataset(8, RING, False, [1, 0, 0, 1, 0, 0, 0, 0]), ["contagion"])
    with pytest.raises(InputError, match=r"'contagion'.*drift"):
        sample(model, "exact", 1)


def test_a_wide_graph_is_refused_with_its_width_or_simulated():
    model = make_model(make_dataset(40, np.argwhere(np.ones((40, 40))), False), ["contagion"])
    assert choose_engine(model, ENGINES["auto"]).engine.name == "tempered"
    with pytest.raises(InputError, match="elimination width 39"):
        choose_engine(model, ENGINES["exact"])


@needs_shared
@pytest.mark.parametrize("engine", ["auto", "exchange", "tempered"])
@pytest.mark.parametrize(
    "case", ["s50", "s50_higher", "s50_mar", "s50_mnar", "highschool_male", "highschool_bio3", "korea", "snowball"]
)
def test_real_networks(case, engine):
    expected = json.loads((SHARED / "cases/expected.json").read_text())[case]
    run = alaam_cli.fit(
        SHARED / f"cases/{case}.yaml", overrides=[f"sampler.engine={engine}", "sampler.ess=4000"], seed=1
    )
    shift, stretch = errors(
        run.draws()[run.terms].to_numpy(), *(np.array(list(expected[key].values())) for key in ("mean", "sd"))
    )
    assert run.trusted and shift < 0.1 and stretch < 0.07


@needs_shared
@pytest.mark.parametrize(("case", "sweeps"), [("highschool_male", 1), ("highschool_bio3", 30)])
def test_a_short_auxiliary_chain_exits_3(alaam, case, sweeps):
    result = alaam(
        f"fit {SHARED}/cases/{case}.yaml --set sampler.engine=exchange --set sampler.sweeps={sweeps} --seed 1", 3
    )
    assert "phase transition" in result.err and len(result.rows) == 4
    alaam("gof --draws 100", 3)


@needs_shared
def test_physicians_converge_with_half_of_the_outcomes_missing():
    data = SHARED / "data/physicians"
    run = alaam_cli.fit(
        {
            "network": {"file": data / "edges.csv", "directed": True},
            "attributes": {"file": data / "nodes.csv", "id": "id", "impute": {"journals": "mean", "cohort": "median"}},
            "outcome": "early_adopter",
            "terms": ["contagion", "in_degree", "out_degree", "journals", "cohort", "city"],
        },
        seed=1,
    )
    assert run.trusted and run.engine == "tempered" and len(run.imputations()) == 121
