"""Posteriors, DIC, evidence and predictive checks against enumeration and quadrature on small graphs."""

from functools import cache

import numpy as np
import pytest
from scipy.special import log_expit, logit

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.assess import deviance, evidence, gof
from alaam_cli.assess.fitted import Fitted
from alaam_cli.inference.posterior.engines import ENGINES
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.reference import LIMIT, Enumeration, Quadrature, assert_means, lasting_share, small_dataset
from validation.common import make_model, sample

COMPLETE, GAPS = (1, 1, 0, 1, 0, 0, 1, 0, 0), (1, -1, 0, 1, -1, 0, 1, -1, 0)
HELD = (0, 5)
SCENARIOS = ["complete", "triples", "mar", "mnar", "logistic", "held", "held_mnar", "scaled"]


def logistic_mechanism(points, outcomes):
    sign = np.where(np.array(GAPS) < 0, 1, -1)
    return log_expit(sign * (points[:, 2, None, None] + points[:, 3, None, None] * outcomes)).sum(axis=2)


@cache
def scenario(name):
    held = HELD if name.startswith("held") else ()
    dataset = small_dataset(
        outcome=GAPS if name.endswith(("mar", "mnar", "logistic")) else COMPLETE, f=np.isin(np.arange(9), held)
    )
    terms = {"logistic": ["contagion"], "triples": ["contagion", "transitive_contagion"]}.get(name, ["contagion", "w"])
    enumeration, size = Enumeration(dataset, terms, held), len(terms) + 1
    keys = {"prior": {"type": "normal", "mean": {"contagion": 0.1}, "sd": {"contagion": 0.4, "default": 0.8}}}
    mean, covariance, mechanism = np.array([0, 0.1, 0])[:size], np.diag([0.8, 0.4, 0.8][:size]) ** 2, None
    if held:
        keys["fixed"] = "f"
    if name.endswith("mnar"):
        keys["missing"] = {"mechanism": "mnar", "phi": 1.5}
        mechanism = lambda points, outcomes: 1.5 * outcomes[:, enumeration.missing].sum(axis=1)  # noqa: E731
    if name == "logistic":
        keys["missing"] = {
            "mechanism": "logistic",
            "prior": {"intercept": {"mean": -1, "sd": 1}, "outcome": {"mean": 1, "sd": 0.8}},
        }
        mean, covariance, mechanism = np.array([0, 0.1, -1, 1]), np.diag([0.8, 0.4, 1, 0.8]) ** 2, logistic_mechanism
    if name == "scaled":
        keys["prior"], mean = {"type": "scaled", "lambda": 2, "centre": "intercept"}, np.array([logit(4 / 9), 0, 0])
        covariance = 2 * np.linalg.inv(enumeration.covariance(mean))
    return make_model(dataset, terms, **keys), Quadrature(
        enumeration, mean, covariance, mechanism, 25 if name == "logistic" else 45
    )


@cache
def fitted(name, engine):
    model = scenario(name)[0]
    state = sample(model, engine, 1, ess=4000)
    assert not state.problems
    return Fitted(
        name, model, state.posterior(len(model.missing)), ENGINES[engine], state.tuning.effort, state.tuning.simulated
    )


def assert_posterior(posterior, truth):
    lasting = lasting_share(posterior)
    assert_means(posterior.draws, truth.mean, lasting)
    assert_means((posterior.draws - truth.mean) ** 2, truth.variance, lasting)
    assert_means(posterior.imputations, truth.imputed, lasting)


@pytest.mark.parametrize("engine", ["exact", "exchange", "tempered"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_posterior_and_imputations(name, engine):
    assert_posterior(fitted(name, engine).posterior, scenario(name)[1])


@pytest.mark.parametrize("name", INSTRUCTION_SETS)
@pytest.mark.parametrize("update", ["gibbs", "metropolis"])
def test_exchange_on_every_instruction_set_and_update(name, update, monkeypatch):
    monkeypatch.setenv("ALAAM_ISA", name)
    model, truth = scenario("held_mnar")
    assert_posterior(sample(model, "exchange", 2, ess=3000, update=update).posterior(3), truth)


@pytest.mark.parametrize("method", ["exact", "tempered", "bridge", "chib"])
@pytest.mark.parametrize("name", ["triples", "mar", "logistic", "held_mnar", "scaled"])
def test_evidence(name, method):
    model, truth = scenario(name)
    table = evidence.evidence(fitted(name, "exact"), {1.0: model.term_prior}, method, Stream(1), Workers(1))
    (row,) = table.rows()
    assert abs(row["log_evidence"] - truth.log_evidence) < LIMIT * row["se"] < 0.2
    assert row["method"] == method and not table.problems


@pytest.mark.parametrize("method", ["exact", "tempered", "path"])
@pytest.mark.parametrize("name", ["triples", "mar", "logistic", "held_mnar"])
def test_dic(name, method):
    truth = scenario(name)[1]
    result = deviance.deviance(fitted(name, "exchange"), method, Stream(1), Workers(1))
    (row,) = result.table.rows()
    assert abs(row["dic_pd"] - truth.dic_pd) < LIMIT * row["se"] < 0.4
    assert abs(row["dic_pv"] - truth.dic_pv) < LIMIT * row["se_pv"] < 0.6
    assert result.arrays["deviance"][1].var() / 2 == pytest.approx(row["p_v"], rel=0.15)


@pytest.mark.parametrize("engine", ["exact", "exchange", "tempered"])
@pytest.mark.parametrize("name", ["triples", "held_mnar"])
def test_predictive_draws_are_fresh(name, engine):
    fit, truth = fitted(name, engine), scenario(name)[1]
    terms = gof.choose_statistics(fit, fit.model.terms, [], [])
    result = gof.goodness_of_fit([(fit, terms)], len(fit.posterior.points), Stream(1), Workers(1))
    everything = Enumeration(fit.model.dataset, [term.label for term in terms[1:]], HELD if "held" in name else ())
    chances = truth.weights @ np.exp(truth.enumeration.log_probabilities(truth.points))
    varying = everything.statistics.std(axis=0) > 0
    replicated = result.arrays["replicated"][1].reshape(*fit.posterior.draws.shape[:2], -1)[..., varying]
    for power in (1, 2):
        assert_means(replicated**power, chances @ everything.statistics[:, varying] ** power)
    if name == "triples":
        count, row = everything.statistics[:, 0], result.table.rows()[0]
        assert_means(
            np.stack([replicated[..., 0] <= 4, replicated[..., 0] >= 4], 2),
            [chances @ (count <= 4), chances @ (count >= 4)],
        )
        assert (row["observed"], row["p_lower"], row["p_upper"]) == (
            4,
            (replicated[..., 0] <= 4).mean(),
            (replicated[..., 0] >= 4).mean(),
        )
        assert row["p_value"] == min(1, 2 * row["p_lower"], 2 * row["p_upper"])
    else:
        np.testing.assert_array_equal(result.arrays["compared_with"][1][:, 0], 3 + fit.posterior.imputed.sum(axis=1))


def test_the_scaled_prior_uses_the_conditional_covariance_with_triples():
    terms = ["contagion", "transitive_contagion", "indirect_contagion:w"]
    dataset = small_dataset(density=0.5, f=np.isin(np.arange(9), HELD))
    prior = make_model(dataset, terms, fixed="f", prior={"type": "scaled", "lambda": 4, "centre": "intercept"}).prior
    np.testing.assert_allclose(prior.mean, [logit(3 / 7), 0, 0, 0])
    np.testing.assert_allclose(4 * prior.root.T @ prior.root, Enumeration(dataset, terms, HELD).covariance(prior.mean))
