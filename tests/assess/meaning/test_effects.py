"""Effects of columns, by each of their ways, against enumeration, closed forms and `predict`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from alaam_cli.assess.effects import changes, columns, simulated, ways
from alaam_cli.assess.effects.contrasts import choose_contrasts
from alaam_cli.assess.effects.estimates import EFFECTS
from alaam_cli.assess.effects.tables import Asked, effect_tables
from alaam_cli.inference import costs
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.workers import Workers
from tests.helpers import posteriors
from tests.helpers.marks import slow
from tests.helpers.reference import LIMIT
from tests.helpers.small_studies import SIZE, VARYING, at_one_point, marginals, study, with_value
from validation.common import make_dataset
from validation.spillover import closed_form, hub_study, one_node


def true_effects_by_node(dataset, texts, keys, theta, contrast):
    found, free = [], marginals(dataset, texts, keys, theta)[1]
    for place, node in enumerate(free):
        own, step = dataset.columns[contrast.column].values[node], 1e-5
        ends = (own + step, own - step) if contrast.start is None else (contrast.end, contrast.start)
        after, before = (marginals(with_value(dataset, contrast.column, node, v), texts, keys, theta)[0] for v in ends)
        change = (after - before) / (2 * step if contrast.start is None else 1)
        found.append([change[place], change.sum() - change[place], change.sum()])
    return np.array(found)


def true_effects(*arguments):
    return true_effects_by_node(*arguments).mean(axis=0)


def use_only(way, monkeypatch):
    """Left to itself, so small a study is always exact."""
    if way == "exact":
        return
    monkeypatch.setattr(columns, "exact_ways", lambda *_: [])
    monkeypatch.setattr(simulated, "_ROUNDS", 1)
    monkeypatch.setattr(costs.Budget, "FIRST_ROUND", 2e8)
    monkeypatch.setattr(costs.Budget, "EVERY_NODE", 2e8)
    choose = ways.Ways.choose
    if way in ("weights", "plain weights"):
        monkeypatch.setattr(ways.Ways, "choose", lambda *_: None)
        monkeypatch.setattr(ways, "_MOSTLY_FORGOTTEN", 1 if way == "weights" else -1)
    else:
        reach = ways.Following.PATIENT if way == "coupling" else ways.Following.JUMPING
        monkeypatch.setattr(ways.Ways, "choose", lambda self, own, _, longer: choose(self, own, reach, 2 * longer))


MODELS = [
    (["contagion", "b", "c", "w"], {}, "exact"),
    (["contagion", "contagion:w", "alter_sum(b)", "b"], {}, "exchange"),
    (["log_contagion", "alter_sum(w)", "contagion:b"], {"fixed": "f"}, "tempered"),
    (["contagion", "b", "same(b)"], VARYING, "exact"),
    (["transitive_contagion", "log_contagion:b", "threshold_exposure(1):w"], {"fixed": "f"}, "exact"),
    (["alter_sum(b)", "w", "alter_mean(w)"], {}, "exact"),
    (["contagion", "alter_mean(alter_sum(b:w))", "in_alter_mean(centre(w, 1))"], {}, "exact"),
    (["contagion:above(alter_sum(b), 0)", "log1p(in_alter_sum(b))", "alter_mean(in_degree:w)"], {}, "exact"),
]


@pytest.mark.parametrize(("texts", "keys", "engine"), MODELS, ids=str)
@pytest.mark.parametrize("way", ["exact", "weights", "plain weights", "coupling", "jumping"])
def test_effects_are_those_of_enumeration(texts, keys, engine, way, monkeypatch):
    use_only(way, monkeypatch)
    dataset = study()
    fit, terms, theta = at_one_point(dataset, texts, keys, engine)
    contrasts = choose_contrasts(fit.model, terms, [], [])
    found = columns.column_effects(fit, terms, contrasts, 32768 if "weights" in way else 8192, Stream(1), Workers(1))
    assert not found.problems and {c.column for c in contrasts} == {name for term in terms for name in term.columns}
    for contrast, own in zip(contrasts, found.samples, strict=True):
        for sample, truth in zip(own, true_effects(dataset, texts, keys, theta, contrast), strict=True):
            assert sample.mcse < (1e-9 if way == "exact" else 0.02)
            assert abs(sample.values.mean() - truth) < LIMIT * sample.mcse + 1e-5


def test_most_of_what_short_chains_miss_is_added_by_weights(monkeypatch):
    use_only("coupling", monkeypatch)
    monkeypatch.setattr(ways.Ways, "_patient_forgetting", ways.Forgetting(np.full(SIZE, 0.5), 0))
    monkeypatch.setattr(ways, "Coupling", lambda *given, make=ways.Coupling: make(*given[:3], 1, given[4]))
    dataset, texts, theta = study(), ["contagion", "alter_sum(b)"], np.array([-3.0, 1.5, 0.3])
    fit, terms, _ = at_one_point(dataset, texts, {}, theta=theta)
    (contrast,) = choose_contrasts(fit.model, terms, [], [])
    truth = true_effects(dataset, texts, {}, theta, contrast)[1]

    def error():
        spillover = columns.column_effects(fit, terms, [contrast], 32768, Stream(1), Workers(1)).samples[0][1]
        return abs(spillover.values.mean() - truth)

    with_weights = error()
    monkeypatch.setattr("alaam_cli.assess.effects.coupling.beyond", lambda *_: {})
    assert with_weights < error() / 5


@pytest.mark.parametrize("way", ["exact", "coupling"])
@pytest.mark.parametrize("texts", [["b", "alter_sum(b)"], ["alter_mean(b)"], ["alter_sum(w)"]], ids=str)
def test_with_hubs_and_independent_outcomes_the_posterior_is_the_closed_forms(texts, way, monkeypatch):
    if way == "coupling":
        monkeypatch.setattr(columns, "exact_ways", lambda *_: [])
    fit, terms = hub_study(1000, texts, [-2, *[0.7] * len(texts)])
    (contrast,) = choose_contrasts(fit.model, terms, [], [])
    found = columns.column_effects(fit, terms, [contrast], None, Stream(1), Workers(1))
    assert not found.problems
    for sample, truth in zip(found.samples[0], closed_form(fit, contrast.column), strict=True):
        assert abs(sample.values.mean() - truth.mean()) <= LIMIT * sample.mcse + 1e-6
        assert abs(sample.values.std() - truth.std()) <= LIMIT * sample.sd_error + 0.01 * truth.std() + 1e-6


@pytest.mark.parametrize("rank", [0, slow(3), slow(200)], ids=["the largest hub", "a hub", "a typical node"])
def test_with_contagion_a_single_nodes_effect_is_that_of_predict(rank):
    fit, terms = hub_study(1000, ["contagion", "b", "alter_sum(b)"], [-2.2, 0.15, 0.5, 0.7])
    node = np.argsort(-np.bincount(fit.model.dataset.ties[:, 1], minlength=1000), kind="stable")[rank]
    ours, predicted, problems = one_node(fit, terms, "b", node, 4096)
    assert not problems and ours.mcse < 0.03 * ours.values.mean()
    assert abs(ours.values.mean() - predicted.values.mean()) < LIMIT * np.hypot(ours.mcse, predicted.mcse)


def test_uneven_weights_are_a_problem_where_no_other_way_serves(monkeypatch):
    use_only("weights", monkeypatch)
    fit, terms = hub_study(300, ["b", "alter_sum(b)"], [-2, 0.7, 1])
    found = columns.column_effects(fit, terms, choose_contrasts(fit.model, terms, [], []), None, Stream(1), Workers(1))
    assert "too few of the simulated outcomes" in found.problems[0]


def test_too_few_draws_for_the_sd_are_a_problem(monkeypatch):
    use_only("plain weights", monkeypatch)
    fit, terms = hub_study(1000, ["contagion", "w"], [-1, 0.05, 0.5])
    draws = fit.posterior.draws
    narrow = draws.mean(axis=(0, 1)) + (draws - draws.mean(axis=(0, 1))) / 100  # far below the noise of 64 draws
    fit = replace(fit, posterior=replace(fit.posterior, draws=narrow))
    contrasts = choose_contrasts(fit.model, terms, [], [])
    for seed in range(5):
        found = columns.column_effects(fit, terms, contrasts, 64, Stream(seed), Workers(1))
        assert "noise is too large" in found.problems[0]


@pytest.mark.parametrize("name", ["complete", "mar"])
def test_on_a_small_network_a_short_fit_gives_the_spread_of_quadrature(name):
    fit, truth = posteriors.fitted(name, "exact"), posteriors.scenario(name)[1]
    fit = replace(fit, posterior=Posterior(fit.posterior.draws[:, :50], fit.posterior.imputations[:, :50]))
    terms, outcomes = TermReader(fit.model.dataset).read(["contagion", "w"], ()), truth.enumeration.outcomes
    chances, counts = np.exp(truth.enumeration.log_probabilities(truth.points)), outcomes.sum(axis=1)
    totals = truth.points[:, 2] * (chances @ counts**2 - (chances @ counts) ** 2) / outcomes.shape[1]
    mean = truth.weights @ totals
    variance, fourth = (truth.weights @ (totals - mean) ** power for power in (2, 4))
    contrasts = choose_contrasts(fit.model, terms, ["w"], [])
    total = columns.column_effects(fit, terms, contrasts, None, Stream(1), Workers(1)).samples[0][2]
    assert abs(total.values.mean() - mean) < LIMIT * total.mcse and total.mcse < np.sqrt(variance / 4096)
    assert abs(total.values.var() - variance) < LIMIT * np.sqrt((fourth - variance**2) / 4096)


def test_without_dependence_nothing_spills_over_and_the_direct_effect_is_logistic():
    dataset = study()
    fit, terms, theta = at_one_point(dataset, ["b", "w"], {})
    rows = effect_tables([(fit, terms)], Asked(["b"], 1024), Stream(1), Workers(1))[0].rows()
    rest = theta[0] + theta[2] * dataset.columns["w"].values
    assert [row["effect"] for row in rows] == ["direct", "spillover", "total"]
    assert rows[0]["mean"] == pytest.approx((expit(rest + theta[1]) - expit(rest)).mean(), abs=1e-6)
    assert rows[1]["mean"] == rows[1]["sd"] == 0


def test_a_sample_of_nodes_stands_for_all(monkeypatch):
    generator, texts = np.random.default_rng(0), ["contagion", "indirect_ties_via(w)"]
    dataset = make_dataset(200, generator.integers(0, 200, (300, 2)), True, np.arange(200) % 2, w=generator.random(200))
    fit, terms, _ = at_one_point(dataset, texts, {}, "auto")
    arguments = fit, terms, choose_contrasts(fit.model, terms, [], []), 2048, Stream(1), Workers(1)
    whole = columns.column_effects(*arguments).samples[0][2]
    monkeypatch.setattr(changes, "_ROWS_REBUILT", 1)
    found = columns.column_effects(*arguments)
    part, notes = found.samples[0][2], found.notes.as_strings()
    assert "64 random nodes" in notes[-1] and part.mcse > 1.5 * whole.mcse
    assert abs(part.values.mean() - whole.values.mean()) < LIMIT * np.hypot(part.mcse, whole.mcse)


@pytest.mark.parametrize("way", ["exact", "weights", "coupling", "jumping"])
def test_effects_in_subgroups_and_their_differences_are_those_of_enumeration(way, monkeypatch):
    use_only(way, monkeypatch)
    dataset, texts = study(), ["contagion", "contagion:w", "alter_sum(b)", "b"]
    fit, terms, theta = at_one_point(dataset, texts, {})
    (contrast,) = choose_contrasts(fit.model, terms, ["b"], [])
    by_node = true_effects_by_node(dataset, texts, {}, theta, contrast)
    kind = dataset.columns["c"]
    truth = {level: by_node[kind.values == place].mean(axis=0) for place, level in enumerate(kind.levels)} | {"": 0}
    rows = effect_tables([(fit, terms)], Asked(["b"], 32768, by="c"), Stream(1), Workers(1))[0].rows()
    assert len(rows) == 3 * (3 + 3)
    for row in rows:
        expected = (truth[row["subgroup"]] - truth[row["minus"]])[EFFECTS.index(row["effect"])]
        assert row["mcse"] < 0.03 and abs(row["mean"] - expected) < LIMIT * row["mcse"] + 1e-5


def test_a_difference_between_subgroups_is_taken_draw_by_draw():
    dataset = study()
    fit, terms, _ = at_one_point(dataset, ["b", "w"], {})
    draws = np.random.default_rng(0).normal([-1, 1, 1], 0.4, (4, 256, 3))
    fit = replace(fit, posterior=Posterior(draws, np.zeros((4, 256, 0), np.uint8)))
    rows = effect_tables([(fit, terms)], Asked(["b"], by="above(w, 0)"), Stream(1), Workers(1))[0].rows()
    (row,) = (row for row in rows if row["effect"] == "direct" and row["minus"])

    w = dataset.columns["w"].values
    intercept, of_b, of_w = draws.reshape(-1, 3).T[..., None]
    rises = expit(intercept + of_b + of_w * w) - expit(intercept + of_w * w)
    differences = rises[:, w > 0].mean(axis=1) - rises[:, w <= 0].mean(axis=1)
    assert [row["mean"], row["sd"]] == pytest.approx([differences.mean(), differences.std()], rel=0.02)
