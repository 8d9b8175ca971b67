"""Fits to imputed data sets, pooled by `combine`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import alaam_cli


@pytest.fixture
def imputed(karate):
    """Three fits of unequal length, to a long file as mice writes it. The imputations are made to disagree."""
    nodes, generator = pd.read_csv("nodes.csv"), np.random.default_rng(0)
    ages = [np.nan, *(shift * nodes["officer"] + generator.normal(size=34) for shift in (-1, 0, 1))]
    long = pd.concat(nodes.assign(**{".imp": k, ".id": nodes.index + 1, "age": age}) for k, age in enumerate(ages))
    long.set_axis(range(1, len(long) + 1)).to_csv("nodes.csv", na_rep="NA")
    for k, length in enumerate(("sampler.ess=500", "sampler.draws=3000", "sampler.chains=3"), 1):
        model = "--set 'terms=[age]' --set 'prior={type: normal, sd: 2}'"
        karate(f"fit config.yaml {model} --set attributes.keep..imp={k} --set {length} -o {k}.h5 --seed 1")
    return karate


def test_the_pool_is_the_equal_mixture_of_all_the_draws(imputed):
    result = imputed("combine 1.h5 2.h5 3.h5 -o run.h5")
    draws = [pd.read_csv(f"{k}.chains.csv")["age"] for k in (1, 2, 3)]
    means, variances = np.array([(some.mean(), some.var()) for some in draws]).T
    assert len({len(some) for some in draws}) == 3 and "other imputations could move" in result.err
    assert result.column("mean")["age"] == pytest.approx(means.mean())
    assert result.column("sd")["age"] ** 2 == pytest.approx(variances.mean() + means.var())
    assert result.column("between")["age"] == pytest.approx(means.var() / (variances.mean() + means.var()))
    assert np.mean([(some <= result.column("q97.5")["age"]).mean() for some in draws]) == pytest.approx(0.975, abs=2e-3)
    assert imputed("summary").out == result.out == Path("run.summary.csv").read_text()
    assert imputed("summary --contrast 2*age").column("between")["2*age"] == pytest.approx(
        result.column("between")["age"]
    )
    assert alaam_cli.combine(["1.h5", alaam_cli.open_run("2.h5"), "3.h5"]).summary()["mean"][1] == pytest.approx(
        means.mean()
    )
    observed = [imputed(f"gof {k}.h5 --draws 9").column("observed", "statistic")["age"] for k in (1, 2, 3)]
    assert imputed("gof --draws 300").column("observed", "statistic")["age"] == pytest.approx(np.mean(observed))
    assert len(imputed("simulate -n 4 --statistics").rows) == 4 and not imputed("report").out
    for command in ("dic", "evidence", "sensitivity"):
        assert "combines imputed data sets" in imputed(command, 2).err


def test_what_is_not_one_model_on_imputed_data_is_refused(imputed):
    assert "alaam combine" in imputed("fit config.yaml", 2).err
    for setting, words in (
        ("terms=[degree]", "terms"),
        ("prior.sd=3", "prior"),
        ("outcome={column: officer, positive: 0}", "outcome"),
    ):
        model = "--set 'terms=[age]' --set 'prior={type: normal, sd: 2}' --set 'attributes.keep={.imp: 2}'"
        imputed(f"fit config.yaml {model} --set '{setting}' -o other.h5 --force --seed 1")
        assert f"differ in their {words}" in imputed("combine 1.h5 other.h5", 2).err
    assert "listed twice" in imputed("combine 1.h5 1.h5", 2).err and "two or more" in imputed("combine 1.h5", 2).err
    assert "one of the fits" in imputed("combine 1.h5 2.h5 -o 1.h5 --force", 2).err
    imputed("combine 1.h5 2.h5")
    assert "combined already" in imputed("combine run.h5 3.h5 -o more.h5", 2).err
