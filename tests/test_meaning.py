"""Effects, scenarios and leave-one-out prediction, against enumeration by plain loops."""

import importlib
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import expit, logsumexp

from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning import effects, loo, psis, scenarios
from alaam_cli.assess.meaning.contrasts import choose_contrasts
from alaam_cli.assess.meaning.degeneracy import warnings_of
from alaam_cli.assess.meaning.denoising import denoised, figures
from alaam_cli.assess.meaning.effect_tables import effect_tables
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.dataset import Column
from alaam_cli.inputs.scenario import Scenario
from alaam_cli.model.shifts import Shifter
from alaam_cli.model.terms import TermReader
from alaam_cli.workers import Workers
from tests import test_posterior
from tests.reference import LIMIT, Enumeration, small_dataset
from validation.common import make_dataset, make_model

SIZE = 7
EVERY = np.array(list(product((0, 1), repeat=SIZE)), np.uint8)
PRIOR = {"prior": {"type": "normal", "sd": 1}}


def study(directed=True, seed=3):
    dataset = small_dataset(directed, SIZE, seed, 0.35, b=np.array([1.0, 0, 0, 1, 1, 0, 1]), g=np.arange(SIZE) // 4)
    kinds = Column("c", np.array([0.0, 1, 2, 0, 1, 2, 1]), ("low", "mid", "top"))
    return replace(dataset, columns=dataset.columns | {"c": kinds, "f": Column("f", 1.0 * (np.arange(SIZE) == 2))})


def with_value(dataset, name, node, value):
    values = dataset.columns[name].values.astype(float)
    values[node] = value
    return replace(dataset, columns=dataset.columns | {name: replace(dataset.columns[name], values=values)})


def energies(dataset, texts, keys, theta, outcomes):
    """From a model that is built afresh. tests/test_terms.py holds its statistics to plain loops."""
    polynomial = make_model(dataset, texts, **PRIOR, **keys).polynomial
    return np.array([polynomial.evaluate(outcome) for outcome in outcomes]) @ theta


def at_one_point(dataset, texts, keys, engine="exact"):
    model = make_model(dataset, texts, **PRIOR, **keys)
    theta = np.random.default_rng(1).normal(0, 0.5, model.polynomial.terms)
    points = np.tile(np.append(theta[: len(model.terms)], np.ones(len(model.labels) - len(model.terms))), (4, 256, 1))
    deviations = np.tile(theta[len(model.terms) :], (4, 256, 1)) if model.hierarchy else None
    posterior = Posterior(points, np.zeros((4, 256, len(model.missing)), np.uint8), deviations=deviations)
    return Fitted("run", model, posterior, engine, Effort(0)), TermReader(dataset).read(texts, ()), theta


def marginals(dataset, texts, keys, theta):
    free = np.flatnonzero(make_model(dataset, texts, **PRIOR, **keys).modelled)
    outcomes = np.unique(EVERY[:, free], axis=0)
    energy = energies(dataset, texts, keys, theta, outcomes)
    return np.exp(energy - logsumexp(energy)) @ outcomes, free


VARYING = {"groups": {"by": "g"}}
SHIFTS = [
    *product(
        [
            "b", "b:w", "w:w", "c", "contagion:b", "contagion:c", "alter_sum(b)", "alter_mean(c)", "b:alter_mean(b)",
            "alter_sum(w):alter_mean(w)", "contagion:alter_sum(w)", "same(c)", "contagion:different(b)",
            "same_contagion(c)", "same_contagion(b):w", "same_contagion(b):b", "indirect_contagion:w",
            "indirect_contagion_via(w)", "same_indirect_ties(c)", "log_contagion:w", "log_contagion:alter_sum(b)",
            "threshold_exposure(1):b", "mean_exposure:w", "different_indirect_contagion(b)",
        ],
        [{}],
    ),
    *product(["b", "alter_sum(b)", "contagion:w", "log_contagion:b", "same_contagion(b)"], [VARYING]),
]  # fmt: skip


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("text", "keys"), SHIFTS, ids=str)
def test_a_shift_is_the_change_in_the_rebuilt_model(text, keys, directed):
    dataset, outcomes = study(directed), EVERY[5::8]
    fit, terms, theta = at_one_point(dataset, [text], keys)
    before = energies(dataset, [text], keys, theta, outcomes)
    for name in {name for term in terms for name in term.columns}:
        new = np.where(dataset.columns[name].values == 1, 0.0, 1.0)
        shift = Shifter(fit.model, terms, dataset.columns[name]).shift(new, np.arange(SIZE))
        without, with_it = shift.shared(theta, pack(outcomes)) if shift.spreads else (0, 0)
        found = np.where(outcomes, with_it + shift.own(theta), without)
        for node in range(SIZE):
            after = energies(with_value(dataset, name, node, new[node]), [text], keys, theta, outcomes)
            np.testing.assert_allclose(found[:, node], after - before, atol=1e-9)


def true_effects(dataset, texts, keys, theta, contrast):
    changes, free = [], marginals(dataset, texts, keys, theta)[1]
    for place, node in enumerate(free):
        own, step = dataset.columns[contrast.column].values[node], 1e-5
        ends = (own + step, own - step) if contrast.start is None else (contrast.end, contrast.start)
        after, before = (marginals(with_value(dataset, contrast.column, node, v), texts, keys, theta)[0] for v in ends)
        change = (after - before) / (2 * step if contrast.start is None else 1)
        changes.append([change[place], change.sum() - change[place], change.sum()])
    return np.mean(changes, axis=0)


@pytest.mark.parametrize(
    ("texts", "keys", "engine"),
    [
        (["contagion", "b", "c", "w"], {}, "exact"),
        (["contagion", "contagion:w", "alter_sum(b)", "b"], {}, "exchange"),
        (["log_contagion", "alter_sum(w)", "contagion:b"], {"fixed": "f"}, "tempered"),
        (["contagion", "b", "same(b)"], VARYING, "exact"),
        (["alter_sum(b)", "w"], {}, "exact"),
    ],
    ids=str,
)
@pytest.mark.parametrize("nudged", [False, True])
def test_effects_are_those_of_enumeration(texts, keys, engine, nudged, monkeypatch):
    monkeypatch.setattr(effects, "_LARGE", 0 if nudged else 100)
    dataset = study()
    fit, terms, theta = at_one_point(dataset, texts, keys, engine)
    contrasts = choose_contrasts(dataset, terms, [], [])
    samples, _, problems = effects.column_effects(fit, terms, contrasts, 32768, Stream(1), Workers(1))
    assert not problems and {c.column for c in contrasts} == {name for term in terms for name in term.columns}
    for contrast, own in zip(contrasts, samples, strict=True):
        for sample, truth in zip(own, true_effects(dataset, texts, keys, theta, contrast), strict=True):
            assert sample.mcse < 0.02 and abs(sample.values.mean() - truth) < LIMIT * sample.mcse + 1e-5


@pytest.mark.parametrize("name", ["complete", "mar"])
def test_on_a_small_network_a_short_fit_gives_the_spread_of_quadrature(name):
    fit, truth = test_posterior.fitted(name, "exact"), test_posterior.scenario(name)[1]
    fit = replace(fit, posterior=Posterior(fit.posterior.draws[:, :50], fit.posterior.imputations[:, :50]))
    terms, outcomes = TermReader(fit.model.dataset).read(["contagion", "w"], ()), truth.enumeration.outcomes
    chances, counts = np.exp(truth.enumeration.log_probabilities(truth.points)), outcomes.sum(axis=1)
    totals = truth.points[:, 2] * (chances @ counts**2 - (chances @ counts) ** 2) / outcomes.shape[1]
    mean = truth.weights @ totals
    variance, fourth = (truth.weights @ (totals - mean) ** power for power in (2, 4))
    contrasts = choose_contrasts(fit.model.dataset, terms, ["w"], [])
    total = effects.column_effects(fit, terms, contrasts, None, Stream(1), Workers(1))[0][0][2]
    assert abs(total.values.mean() - mean) < LIMIT * total.mcse and total.mcse < np.sqrt(variance / 4096)
    assert abs(total.values.var() - variance) < LIMIT * np.sqrt((fourth - variance**2) / 4096)


def test_without_dependence_nothing_spills_over_and_the_direct_effect_is_logistic():
    dataset = study()
    fit, terms, theta = at_one_point(dataset, ["b", "w"], {})
    rows = effect_tables([(fit, terms)], ["b"], 1024, Stream(1), Workers(1))[0].rows()
    rest = theta[0] + theta[2] * dataset.columns["w"].values
    assert [row["effect"] for row in rows] == ["direct", "spillover", "total"]
    assert rows[0]["mean"] == pytest.approx((expit(rest + theta[1]) - expit(rest)).mean(), abs=1e-6)
    assert rows[1]["mean"] == rows[1]["sd"] == 0


def test_a_sample_of_nodes_stands_for_all(monkeypatch):
    generator, texts = np.random.default_rng(0), ["contagion", "indirect_ties_via(w)"]
    dataset = make_dataset(200, generator.integers(0, 200, (300, 2)), True, np.arange(200) % 2, w=generator.random(200))
    fit, terms, _ = at_one_point(dataset, texts, {}, "auto")
    arguments = fit, terms, choose_contrasts(dataset, terms, [], []), 2048, Stream(1), Workers(1)
    whole = effects.column_effects(*arguments)[0][0][2]
    monkeypatch.setattr(effects, "_ROWS_REBUILT", 1)
    ((*_, part),), notes, _ = effects.column_effects(*arguments)
    assert "64 random nodes" in notes[-1] and part.mcse > 1.5 * whole.mcse
    assert abs(part.values.mean() - whole.values.mean()) < LIMIT * np.hypot(part.mcse, whole.mcse)


@pytest.mark.parametrize("count", [24, 1000])
def test_noise_is_taken_out_of_a_posterior(count):
    generator = np.random.default_rng(0)
    posterior, rows = Posterior(generator.normal(size=(4, 1000, 2)), np.empty((4, 1000, 0))), np.arange(count) * 4
    truth = posterior.points @ [3, 1]
    found = [figures([denoised(posterior, rows, truth[rows] + generator.normal(0, 2, count), 4)]) for _ in range(200)]
    means, variances = np.array([(own["mean"], own["sd"] ** 2) for own in found]).T
    assert abs(variances.mean() / truth[rows if count > 400 else slice(None)].var() - 1) < 0.08
    assert 0.7 < np.hypot(means.std(), truth.std() / 4000**0.5) / np.mean([own["mcse"] for own in found]) < 1.3


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize("keys", [{}, {"fixed": "f"}, VARYING], ids=str)
def test_scenarios_are_those_of_enumeration(keys, slow, monkeypatch):
    if slow:
        monkeypatch.setattr(scenarios, "sweeps_to_forget", lambda *_: None)
    dataset, texts, holds = (
        study(),
        ["contagion", "alter_sum(b)", "contagion:w", "c"],
        np.array([-1, 1, -1, -1, 0, -1, -1]),
    )
    fit, terms, theta = at_one_point(dataset, texts, keys)
    other = replace(with_value(with_value(dataset, "b", 5, 1), "w", 0, 2), network=study(seed=8).network)
    found = scenarios.predict(fit, terms, Scenario(other, holds), 16384, Stream(1), Workers(1))
    before, free = marginals(dataset, texts, keys, theta)
    held = replace(other, outcome=np.where(holds < 0, dataset.outcome, holds).astype(np.int8))
    held.columns["f"] = Column("f", 1.0 * ((holds >= 0) | ~fit.model.modelled))
    after = held.outcome.astype(float)
    after[marginals(held, texts, keys | {"fixed": "f"}, theta)[1]] = marginals(
        held, texts, keys | {"fixed": "f"}, theta
    )[0]
    assert (np.abs(found.nodes[0] - after) <= LIMIT * found.nodes[3] + 1e-6).all() and found.nodes[3].max() < 0.005
    assert np.abs(found.nodes[4, free] - before).max() < LIMIT * 0.5 / 16384**0.5
    change = found.totals[2]
    assert abs(change.values.mean() - (after[free] - before).sum()) < LIMIT * change.mcse


@pytest.mark.parametrize("few", [False, True])
def test_a_nodes_interval_is_the_posteriors(few):
    fit, truth = test_posterior.fitted("complete", "exact"), test_posterior.scenario("complete")[1]
    terms, points = TermReader(fit.model.dataset).read(["contagion", "w"], ()), fit.posterior.points
    each = np.exp(truth.enumeration.log_probabilities(points)) @ truth.enumeration.outcomes
    mean, low, high, mcse, _ = scenarios.predict(fit, terms, None, 8192 if few else None, Stream(1), Workers(1)).nodes
    assert (np.abs(mean - each.mean(axis=0)) < LIMIT * mcse).all()
    widths = np.diff(np.quantile(each, [0.025, 0.975], axis=0), axis=0)[0]
    assert np.abs((high - low) / widths - 1).max() < LIMIT / np.sqrt(2 * (128 if few else 256))


@cache
def true_loo(name):
    """The evidence of the observed outcomes, over that of all but one. That a node answered is known either way."""
    model, truth = test_posterior.scenario(name)
    everything, outcome = truth.enumeration, model.dataset.outcome
    places = np.column_stack([np.unique(axis.round(9), return_inverse=True)[1] for axis in truth.points.T])
    kept = (places % 2 == 0).all(axis=1) & (truth.weights > 1e-9)  # a coarser grid
    points, weights = truth.points[kept], truth.weights[kept] / truth.weights[kept].sum()
    joint = everything.log_probabilities(points) + (
        truth.mechanism(points, everything.outcomes) if truth.mechanism else 0
    )
    seen, values = logsumexp(joint[:, everything.completions], axis=1), []
    for node in np.flatnonzero(model.modelled & (outcome >= 0)):
        others = (outcome >= 0) & (np.arange(len(outcome)) != node)
        either = logsumexp(joint[:, (everything.outcomes == outcome)[:, others].all(axis=1)], axis=1)
        values.append(-np.log(weights @ np.exp(either - seen)))
    return np.array(values)


@pytest.mark.parametrize("method", ["draws", "fresh"])
@pytest.mark.parametrize("name", ["complete", "held_mnar", "logistic"])
def test_loo_is_that_of_quadrature(name, method):
    nodes, mcse = loo.by_node(test_posterior.fitted(name, "exact"), method, Stream(1), Workers(1))
    errors = nodes.columns["elpd_loo"] - true_loo(name)
    assert mcse < 0.05 and abs(errors.sum()) < LIMIT * mcse and np.abs(errors).max() < LIMIT * mcse


def test_smoothing_is_arvizs():
    import arviz

    log_weights = np.random.default_rng(0).standard_t(np.array([[3], [8], [50]]), (3, 2000))
    efficiency = 0.8  # for a tail of exactly 150: the paper rounds its length up, and ArviZ 1 down
    if hasattr(arviz, "psislw"):
        theirs, shapes = arviz.psislw(log_weights.copy(), efficiency)
    else:  # ArviZ 1 takes the log likelihood
        theirs, shapes = importlib.import_module("arviz_stats.base").array_stats.psislw(-log_weights, efficiency)
    ours = psis.smoothed(log_weights, efficiency)
    np.testing.assert_allclose(ours[0], np.exp(theirs), rtol=1e-6)
    np.testing.assert_allclose(ours[1], shapes, atol=1e-6)


@pytest.mark.parametrize(
    ("centres", "observed", "degenerate"),
    [([10, 90], 50, True), ([10, 90], 88, False), ([50], 50, False), ([50], 80, False), ([10, 50, 90], 50, False)],
)
def test_degeneracy_needs_modes_on_both_sides_of_the_data(centres, observed, degenerate):
    generator = np.random.default_rng(0)
    counts = generator.binomial(100, generator.choice(centres, 1000) / 100)
    assert bool(warnings_of(counts, observed)) == degenerate


def test_enumeration_by_plain_loops_agrees_with_these_models():
    dataset, texts = small_dataset(size=SIZE), ["contagion", "w"]
    theta = at_one_point(dataset, texts, {})[2]
    everything = Enumeration(dataset, texts)
    expected = np.exp(everything.log_probabilities(theta)) @ everything.outcomes
    np.testing.assert_allclose(marginals(dataset, texts, {}, theta)[0], expected)
