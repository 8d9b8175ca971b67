"""The tempered engine from end to end: right across a transition, honest about its error, and loud when it fails."""

import shutil
from dataclasses import replace
from pathlib import Path

import arviz
import numpy as np
import pytest
from scipy.special import softmax

import alaam_cli
from alaam_cli.assess import reuse
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood import partition
from alaam_cli.inference.likelihood.observed import Likelihood
from alaam_cli.inference.posterior import direct, exchange
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.streams import Stream
from alaam_cli.runs.runfile import read_run
from tests.helpers.likelihoods import clique_psi, cliques, likelihood_of
from tests.helpers.paths import ROOT
from tests.helpers.posteriors import assert_posterior, scenario
from tests.helpers.reference import LIMIT, assert_means, lasting_share
from tests.helpers.tiny_files import write_dense_study
from validation.common import make_dataset, make_model, sample
from validation.coupling import simulated_study


@pytest.fixture
def dense(alaam):
    write_dense_study()
    return alaam


def clique_study(size, ones):
    """The data lie between the phases of a model that is well past its transition."""
    mean, sd = np.array([-3, 6 / size]), np.array([0.3, 0.3 / size])
    prior = {
        "type": "normal",
        **{
            key: dict(zip(("intercept", "contagion"), values.tolist(), strict=True))
            for key, values in (("mean", mean), ("sd", sd))
        },
    }
    model = make_model(cliques(size), ["contagion"], np.arange(size) < ones, prior=prior)
    coupling, field = np.meshgrid(np.linspace(1, 8, 141) / size, np.linspace(-2, 2, 12 * size + 1))
    grid = np.column_stack([(field - coupling * (size - 1) / 2).ravel(), coupling.ravel()])
    psi = np.concatenate([clique_psi(size, part) for part in np.array_split(grid, size)])
    weights = softmax(grid @ model.observed - psi + model.prior.log_density(grid))
    assert weights.reshape(field.shape)[[0, -1]].sum() < 1e-9  # the grid holds the whole posterior
    return model, weights @ grid, weights @ (grid - weights @ grid) ** 2


@pytest.mark.parametrize(("size", "ones"), [(40, 14), (220, 25)])
def test_a_posterior_between_two_phases(size, ones):
    model, mean, variance = clique_study(size, ones)
    state = sample(model, "auto", 1, ess=2000)
    posterior = state.posterior(0)
    assert state.tuning.simulated and not state.problems
    assert_means(posterior.draws, mean, lasting_share(posterior))
    assert_means((posterior.draws - mean) ** 2, variance, lasting_share(posterior))


def test_the_simulation_error_is_the_spread_between_seeds():
    """With many draws nearly all the error is the likelihood's, so an ESS alone would claim far too little."""
    model, mean, variance = clique_study(30, 10)
    scores = []
    for seed in range(24):
        state = sample(model, "tempered", seed, ess=400)
        likelihood_error = np.linalg.norm(state.posterior(0).errors, axis=0)
        again = direct.DirectMove(likelihood_of(model, "tempered").using(state.tuning.simulated), model.prior)
        block = again.advance(state.lanes, state.tuning, 600, Stream(seed))
        scores.append((block.draws.mean(axis=(0, 1, 2)) - mean) / np.sqrt(likelihood_error**2 + variance / 15_000))
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("name", ["triples", "logistic", "held_mnar"])
def test_hamiltonian_steps(name, monkeypatch):
    monkeypatch.setattr(control.Proposal, "SLOW_TIME_WITH_FEW", 0)
    monkeypatch.setattr(control.Proposal, "FAIR_TRIAL", 0)
    model, truth = scenario(name)
    state = sample(model, "exact", 1, ess=4000)
    assert state.tuning.hamiltonian and not state.problems
    assert_posterior(state.posterior(len(model.missing)), truth)


def test_mcse_and_the_goal_include_the_simulation_error(dense):
    result = dense("fit config.yaml --verbose")
    assert "Engine: tempered" in result.err
    assert "Elimination would be slower" in result.err and "which `mcse` includes" in result.err
    own, lasting = arviz.mcse(arviz.from_netcdf("run.h5"))["theta"].values, read_run(Path("run.h5")).posterior.errors
    mcse, sd = (np.array(list(result.column(name).values())) for name in ("mcse", "sd"))
    np.testing.assert_allclose(mcse, np.hypot(own, np.linalg.norm(lasting, axis=0)), rtol=1e-9)
    assert (mcse > own).all() and ((sd / mcse) ** 2 >= 1000).all()
    assert dense("summary --contrast 2*x").column("mcse")["2*x"] == pytest.approx(2 * mcse[2])


def test_a_higher_goal_keeps_the_draws_and_betters_the_likelihood(dense):
    dense("fit config.yaml --set sampler.ess=400")
    before = read_run(Path("run.h5"))
    result, after = dense("fit config.yaml --set sampler.ess=6000"), read_run(Path("run.h5"))
    assert np.array_equal(after.posterior.draws[:, : before.posterior.draws.shape[1]], before.posterior.draws)
    assert len(after.state.errors) > 1 and after.simulated.sizes[0] > 4 * before.simulated.sizes[0]
    assert all((sd / result.column("mcse")[term]) ** 2 >= 6000 for term, sd in result.column("sd").items())


def test_shards_pool_their_errors_and_later_commands_simulate_no_likelihood(dense, monkeypatch):
    for number in (1, 2):
        dense(f"fit config.yaml --shard {number}/2 -o {number}.h5")
    dense("merge 1.h5 2.h5")
    merged, *shards = ((read_run(Path(f"{name}.h5")).posterior.errors ** 2).sum(axis=0) for name in ("run", 1, 2))
    np.testing.assert_allclose(merged, sum(shards) / 4)
    monkeypatch.delattr(Likelihood, "simulate")
    assert dense("dic").rows[0]["method"] == dense("evidence").rows[0]["method"] == "tempered"
    assert "tempered states" in dense("gof --draws 100 --verbose").err and len(dense("simulate -n 3").rows) == 40


def test_the_ways_to_a_wide_networks_answers_agree(dense):
    fits = [dense(f"fit config.yaml -o {name}.h5 --set sampler.engine={name}") for name in ("auto", "exchange")]
    for term, mean in fits[0].column("mean").items():
        assert abs(mean - fits[1].column("mean")[term]) < LIMIT * np.hypot(*(fit.column("mcse")[term] for fit in fits))
    for line, name in (("dic", "dic_pd"), ("evidence --lambda 1", "log_evidence")):
        ours, theirs = (dense(f"{line} {run}.h5").rows[0] for run in ("auto", "exchange"))
        assert ours["method"] == "tempered" != theirs["method"]
        assert abs(float(ours[name]) - float(theirs[name])) < LIMIT * np.hypot(float(ours["se"]), float(theirs["se"]))


def test_evidence_is_the_same_where_a_warm_up_must_find_the_posterior(dense, monkeypatch):
    dense("fit config.yaml")
    weighed = dense("evidence --lambda 1").rows[0]
    monkeypatch.setattr(reuse, "_LEAST_EFFICIENCY", 1)
    monkeypatch.setattr(reuse.SimulatedOrdinates, "_reused", lambda *_: None)
    warmed = dense("evidence --lambda 1").rows[0]
    gap = float(weighed["log_evidence"]) - float(warmed["log_evidence"])
    assert 0 < abs(gap) < LIMIT * np.hypot(float(weighed["se"]), float(warmed["se"]))


def with_a_flaw(monkeypatch, flaw):
    estimate = partition.estimate
    monkeypatch.setattr(
        partition, "estimate", lambda own, request, stream: flaw(estimate(own, request, stream), request)
    )


def test_a_likelihood_that_fresh_simulations_contradict_exits_3(dense, monkeypatch):
    """The flaw is common to all replicates, and so only the smaller, fresh simulation can show it."""
    with_a_flaw(monkeypatch, lambda pool, request: replace(pool, mean=pool.mean + 0.4 * (request.size > 3000)))
    monkeypatch.setattr(control.Simulation, "MOST_ATTEMPTS", 1)
    monkeypatch.setattr(control.Trust, "FARTHEST_MEAN", 99)
    result = dense("fit config.yaml --set sampler.engine=tempered", 3)
    assert (
        "fresh simulations disagree" in result.err and "`sampler.engine: auto`" in result.err and len(result.rows) == 3
    )
    dense("gof --draws 50", 3)


def test_dependence_too_strong_to_simulate_is_not_trusted():
    """The data nearly separate. Some seeds never find the likeliest outcomes of the tail, and are 0.8 sd off."""
    model = simulated_study(4.0, 7)
    (problem,) = sample(model, "tempered", 1).problems
    assert "simulated outcomes get stuck" in problem and "proper prior" in problem

    held_back = make_model(model.dataset, ["contagion", "degree"], prior={"type": "weak"})
    assert not sample(held_back, "tempered", 1).problems


def test_auto_turns_to_exchange_where_simulation_fails_and_chains_mix(dense, monkeypatch):
    with_a_flaw(monkeypatch, lambda pool, request: replace(pool, fault="it was made to fail"))
    monkeypatch.setattr(Likelihood, "mixes", lambda *arguments: True)
    result = dense("fit config.yaml --verbose")
    assert "Engine: exchange" in result.err
    assert "The simulated likelihood was tried first, but it was made to fail." in result.err
    assert alaam_cli.open_run().engine == "exchange" and dense("fit config.yaml").out == result.out
    monkeypatch.setattr(Likelihood, "mixes", lambda *arguments: False)
    assert "cannot be relied on: it was made to fail" in dense("fit config.yaml --force", 3).err


def test_settings_of_the_auxiliary_chain_ask_for_exchange(dense):
    assert "Engine: exchange" in dense("check config.yaml --set sampler.sweeps=30").err
    assert "has none" in dense("check config.yaml --set sampler.sweeps=30 --set sampler.engine=tempered", 2).err


@pytest.mark.parametrize(
    ("engine", "options"), [("exchange", ""), ("exact", "--set terms=[x] --set 'prior={type: normal, sd: 1}'")]
)
def test_an_unfinished_run_of_format_1_continues(dense, engine, options):
    """These files are never regenerated: they stand for those that users have."""
    shutil.copy(ROOT / f"tests/fixtures/format_1_unfinished_{engine}.h5", "run.h5")
    before = read_run(Path("run.h5")).state
    assert before.stage == "sampling" and "Continuing" in dense(f"fit config.yaml {options}").err
    after = read_run(Path("run.h5"))
    assert after.engine.name == engine and np.array_equal(after.state.draws[0][:, : before.kept], before.draws[0])


def test_data_that_nearly_separate_get_a_warning_under_a_flat_prior():
    x, outcome = np.linspace(-2, 2, 200), np.arange(200) >= 100
    outcome[[98, 101]] = True, False
    ring = [(node, (node * 7 + 1) % 200) for node in range(200)]
    dataset = make_dataset(200, ring, False, outcome, x=x, noise=np.random.default_rng(0).normal(size=200))
    (warning,) = check_estimable(make_model(dataset, ["x"]), flat=True)
    assert "nearly separate: 'x' predict" in warning.text and "proper prior" in warning.text
    assert not check_estimable(make_model(dataset, ["x"]), flat=False)
    assert not check_estimable(make_model(dataset, ["noise"]), flat=True)


@pytest.fixture
def dear_pools(monkeypatch):
    """Makes `auto` expect that exchange is the quicker."""
    monkeypatch.setattr(Likelihood, "expected_cost", lambda *arguments: 1e12)


@pytest.mark.usefixtures("dear_pools")
def test_auto_takes_exchange_for_its_speed_where_chains_coalesce(dense):
    by_pools = dense("fit config.yaml --set sampler.engine=tempered -o pools.h5")
    result = dense("fit config.yaml --verbose")
    assert "Engine: exchange" in result.err
    assert "The likelihood is too slow to compute, and this engine is the quickest" in result.err
    assert alaam_cli.open_run("pools.h5").engine == "tempered"
    for term, mean in result.column("mean").items():
        error = np.hypot(result.column("mcse")[term], by_pools.column("mcse")[term])
        assert abs(mean - by_pools.column("mean")[term]) < LIMIT * error


@pytest.mark.usefixtures("dear_pools")
def test_auto_keeps_to_tempered_where_there_are_two_phases():
    outcome = (np.arange(60) >= 2) & (np.arange(60) < 33)  # one clique is nearly all 1, and the other nearly all 0
    state = sample(
        make_model(make_dataset(60, cliques(30, 30).ties, False, outcome), ["contagion"]), "auto", 1, ess=400
    )
    assert state.trial == "none" and state.tuning.simulated and not state.problems


@pytest.mark.usefixtures("dear_pools")
def test_a_failed_trial_of_exchange_turns_back_even_after_a_stop(dense, monkeypatch):
    monkeypatch.setattr(exchange, "typical_sweeps", lambda *arguments: None)
    whole = dense("fit config.yaml --set sampler.ess=400 -o whole.h5")
    assert read_run(Path("whole.h5")).state.trial == "failed" and alaam_cli.open_run("whole.h5").engine == "tempered"
    trials = set()
    while (result := dense("fit config.yaml --set sampler.ess=400 --set sampler.max_time=0.02", None)).code:
        trials.add(read_run(Path("run.h5")).state.trial)
    assert "running" in trials and result.out == whole.out


def test_a_skewed_direction_does_not_swell_an_expansions_error():
    """No node with x has the outcome, so x's posterior is one-sided, and its anchors differ widely in variance."""
    ties = [(node, (node + gap) % 600) for node in range(600) for gap in (1, 2)]
    rare = np.arange(600) % 20 == 0
    outcome = (np.random.default_rng(0).random(600) < 0.3) & ~rare
    model = make_model(make_dataset(600, ties, False, outcome, x=rare), ["contagion", "x"], prior={"type": "weak"})
    points = np.random.default_rng(1).normal([-0.9, 0, -5], [0.1, 0.05, 2], (512, 3))
    found = [likelihood_of(model, "tempered").simulate(points, 20_000, Stream(seed)) for seed in range(6)]
    assert all("expansion" in str(own.simulated) for own in found)
    changes = np.array([own(points) - own(points).mean() for own in found])
    errors = found[0].errors(points)[0]
    claimed = errors.var(axis=1).sum()
    assert claimed < 4 * changes.var(axis=0, ddof=1).mean()


def test_a_fit_that_will_be_slow_says_so_before_it_starts(dense, monkeypatch):
    assert "may be slow" not in dense("fit config.yaml --set sampler.ess=400").err
    monkeypatch.setattr(costs, "LONG_FIT", 1)
    said = dense("fit config.yaml --force --set sampler.ess=400").err
    assert said.count("This fit may be slow, because it must simulate 40 nodes") == 1
