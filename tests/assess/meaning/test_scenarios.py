"""Scenarios, against enumeration by plain loops."""

from dataclasses import replace

import numpy as np
import pytest

from alaam_cli.assess.meaning import scenarios
from alaam_cli.assess.meaning.denoising import denoised, figures
from alaam_cli.data.dataset import Column
from alaam_cli.data.scenario import Scenario
from alaam_cli.inference import control
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.coalescence import PlainTrial
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers import posteriors
from tests.helpers.reference import LIMIT, Enumeration, small_dataset
from tests.helpers.small_studies import SIZE, VARYING, at_one_point, marginals, study, with_value


@pytest.mark.parametrize("count", [24, 1000])
def test_noise_is_taken_out_of_a_posterior(count):
    generator = np.random.default_rng(0)
    posterior, rows = Posterior(generator.normal(size=(4, 1000, 2)), np.empty((4, 1000, 0))), np.arange(count) * 4
    truth = posterior.points @ [3, 1]
    found = [
        figures([denoised(posterior, rows, truth[rows] + generator.normal(0, 2, count), generator.normal(0, 2, count))])
        for _ in range(200)
    ]
    means, variances = np.array([(own["mean"], own["sd"] ** 2) for own in found]).T
    assert abs(variances.mean() / truth.var() - 1) < 0.08
    assert 0.7 < np.hypot(means.std(), truth.std() / 4000**0.5) / np.mean([own["mcse"] for own in found]) < 1.3


@pytest.mark.parametrize("method", ["chains", "elimination", "likelihood"])
@pytest.mark.parametrize("keys", [{}, {"fixed": "f"}, VARYING], ids=str)
def test_scenarios_are_those_of_enumeration(keys, method, monkeypatch):
    if method != "chains":
        monkeypatch.setattr(PlainTrial, "sweeps_to_forget", lambda *_: None)
    if method == "likelihood":
        monkeypatch.setattr(control.Drawing, "MOST_ENTRIES", 1)
    dataset, texts, holds = (
        study(),
        ["contagion", "alter_sum(b)", "contagion:w", "c"],
        np.array([-1, 1, -1, -1, 0, -1, -1]),
    )
    fit, _, theta = at_one_point(dataset, texts, keys)
    other = replace(with_value(with_value(dataset, "b", 5, 1), "w", 0, 2), network=study(seed=8).network)
    found = scenarios.predict(fit, Scenario(other, holds), 16384, Stream(1), Workers(1))
    before, free = marginals(dataset, texts, keys, theta)
    held = replace(other, outcome=np.where(holds < 0, dataset.outcome, holds).astype(np.int8))
    held.columns["f"] = Column("f", 1.0 * ((holds >= 0) | ~fit.model.variables.modelled))
    after = held.outcome.astype(float)
    after[marginals(held, texts, keys | {"fixed": "f"}, theta)[1]] = marginals(
        held, texts, keys | {"fixed": "f"}, theta
    )[0]
    assert (np.abs(found.figures[0] - after) <= LIMIT * found.figures[3] + 1e-6).all() and found.figures[
        3
    ].max() < 0.005
    assert np.abs(found.figures[4, free] - before).max() < LIMIT * 0.5 / 16384**0.5
    change = found.totals[2].sample
    assert abs(change.values.mean() - (after[free] - before).sum()) < LIMIT * change.mcse


@pytest.mark.parametrize("few", [False, True])
def test_a_nodes_interval_is_the_posteriors(few):
    fit, truth = posteriors.fitted("complete", "exact"), posteriors.scenario("complete")[1]
    points = fit.posterior.points
    each = np.exp(truth.enumeration.log_probabilities(points)) @ truth.enumeration.outcomes
    mean, low, high, mcse, _ = scenarios.predict(fit, None, 8192 if few else None, Stream(1), Workers(1)).figures
    assert (np.abs(mean - each.mean(axis=0)) < LIMIT * mcse).all()
    widths = np.diff(np.quantile(each, [0.025, 0.975], axis=0), axis=0)[0]
    assert np.abs((high - low) / widths - 1).max() < LIMIT / np.sqrt(2 * (128 if few else 256))


def test_enumeration_by_plain_loops_agrees_with_these_models():
    dataset, texts = small_dataset(size=SIZE), ["contagion", "w"]
    theta = at_one_point(dataset, texts, {})[2]
    everything = Enumeration(dataset, texts)
    expected = np.exp(everything.log_probabilities(theta)) @ everything.outcomes
    np.testing.assert_allclose(marginals(dataset, texts, {}, theta)[0], expected)
