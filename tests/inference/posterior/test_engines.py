"""Each engine's posterior, against enumeration and quadrature on small networks."""

from dataclasses import replace

import numpy as np
import pytest

from alaam_cli import InputError
from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.posterior.estimability import check_estimable
from tests.helpers.posteriors import assert_posterior, fitted, scenario
from tests.helpers.reference import assert_means, lasting_share, small_dataset
from validation.common import make_dataset, make_model, sample

SCENARIOS = ["complete", "triples", "mar", "mnar", "logistic", "held", "held_mnar", "scaled"]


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


def test_a_wide_graph_is_refused_with_its_width_or_simulated():
    model = make_model(make_dataset(40, np.argwhere(np.ones((40, 40))), False), ["contagion"])
    assert choose_engine(model, ENGINES["auto"]).engine.name == "tempered"
    with pytest.raises(InputError, match="elimination width 39"):
        choose_engine(model, ENGINES["exact"])
