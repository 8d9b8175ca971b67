"""The commands, on a run whose terms vary between groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import alaam_cli
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.streams import Stream
from alaam_cli.runs.runfile import read_run
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.workers import Workers
from tests.helpers.grouped_studies import MEMBER, OUTCOME, reference, study
from tests.helpers.reference import LIMIT


def test_the_commands_on_a_run_with_groups(schools):
    fit = schools("fit config.yaml --set groups.correlated=true")
    assert list(fit.column("mean"))[-3:] == ["sd(intercept)", "sd(contagion)", "cor(intercept, contagion)"]
    groups, new = pd.read_csv("run.groups.csv"), pd.read_csv("run.new_group.csv", index_col="term")
    assert list(groups)[:7] == ["group", "term", "mean", "sd", "q2.5", "q50", "q97.5"] and len(groups) == 12
    assert schools("summary --groups").out == Path("run.groups.csv").read_text() and "In a new group" in fit.err
    chains = pd.read_csv("run.chains.csv")
    below = stats.norm.cdf(new.loc["contagion", "q2.5"], chains["contagion"], chains["sd(contagion)"]).mean()
    assert below == pytest.approx(0.025)
    overall, by_group = schools("gof --draws 400"), pd.read_csv("run.gof_groups.csv")
    totals = by_group.groupby("statistic")["observed"].sum()
    assert all(
        abs(totals[name] - value) < 0.1 * abs(value) + 1
        for name, value in overall.column("observed", "statistic").items()
    )
    assert "group" in schools("gof --draws 50 --by-group").rows[0] and len(schools("simulate -n 2").rows) > 100
    assert 2 < float(schools("dic").rows[0]["p_d"]) < 14
    assert len(schools("sensitivity --phi 1").rows) == 7
    for line in ("evidence", "mle config.yaml", "gof --average", "dic --method path"):
        assert "vary between groups" in schools(line, 2).err
    schools("report")
    assert (
        "To expect in a new group" in Path("run.report.html").read_text()
        and Path("run.report.figures/groups.png").exists()
    )
    assert alaam_cli.open_run().groups()["mean"].tolist() == pytest.approx(groups["mean"].tolist())


@pytest.mark.parametrize("engine", ["exact", "tempered"])
def test_the_mean_deviance(alaam, engine):
    dataset, (values, weights) = study().dataset, reference("independent")
    pd.DataFrame({"y": OUTCOME, "group": MEMBER, "w": dataset.columns["w"].values}).to_csv(
        "nodes.csv", index_label="id"
    )
    pd.DataFrame(dataset.ties, columns=["source", "target"]).to_csv("edges.csv", index=False)
    config = {"network": {"file": "edges.csv", "directed": True}, "attributes": {"file": "nodes.csv", "id": "id"}}
    config |= {"outcome": "y", "terms": ["contagion", "w"], "prior": {"type": "normal", "sd": 0.8}}
    groups = {"by": "group", "vary": ["intercept", "contagion"], "sd": {"intercept": 1.5, "contagion": 0.7}}
    found = alaam_cli.fit(config | {"groups": groups, "sampler": {"engine": engine}}, seed=1).dic().iloc[0]
    assert abs(found["mean_deviance"] - weights @ values[:, -1]) < LIMIT * found["se"] < 1


def test_gof_names_the_group_that_the_model_misses(alaam):
    """In every group but the last, outcomes are independent. There, along a chain, they alternate."""
    generator, member = np.random.default_rng(0), np.repeat(np.arange(8), 30)
    outcome = np.where(member == 7, np.arange(240) % 2, generator.integers(0, 2, 240))
    pd.DataFrame({"y": outcome, "room": ["abcdefgh"[k] for k in member]}).to_csv("nodes.csv", index_label="id")
    Path("edges.csv").write_text("".join(f"{k},{k + 1}\n" for k in range(239) if member[k] == member[k + 1]))
    Path("config.yaml").write_text(
        "network: {file: edges.csv, directed: false}\nattributes: {file: nodes.csv, id: id}\noutcome: y\nterms: []\n"
        "groups: {by: room}\nsampler: {seed: 1, ess: 400}\n"
    )
    alaam("fit config.yaml")
    assert "The worst first: 'h'" in alaam("gof --draws 1000").err


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
def test_a_checkpoint_goes_on_to_the_same_draws(tmp_path, engine):
    import h5py

    from alaam_cli.runs.checkpoint import get_state, put_state

    model = study(correlated=True, missing=[1])

    def sampler():
        options = Options.of(SamplerSpec(draws=64, warmup=24))
        return Sampler(model, choose_engine(model, ENGINES[engine]), options, Stream(3), Workers(1))

    states = list(sampler().steps())
    for state in (states[2], states[-2]):
        with h5py.File(tmp_path / "state.h5", "w") as file:
            put_state(file, state)
            *_, end = sampler().steps(get_state(file, state.tuning.simulated))
        assert np.array_equal(end.posterior(1).deviations, states[-1].posterior(1).deviations)


def test_shards_and_extension_keep_the_groups_draws(schools):
    for number in (1, 2):
        schools(f"fit config.yaml --shard {number}/2 -o {number}.h5")
    schools("merge 1.h5 2.h5")
    before = read_run(Path("1.h5")).posterior.deviations
    assert read_run(Path("run.h5")).posterior.deviations.shape[::2] == (8, 12)
    schools("fit config.yaml --shard 1/2 -o 1.h5 --set sampler.ess=3000")
    after = read_run(Path("1.h5")).posterior.deviations
    assert after.shape[1] > before.shape[1] and np.array_equal(after[:, : before.shape[1]], before)
    assert "groups" in schools("fit config.yaml --shard 1/2 -o 1.h5 --set groups.sd=2", 2).err


def test_simulated_groups_have_the_sd_that_is_asked_for(schools):
    line = "simulate config.yaml -n 4000 --seed 1 --theta 'intercept=0,sd(intercept)=2'"
    table = pd.DataFrame(schools(line).rows).set_index("id").astype(int)
    points, weights = np.polynomial.hermite_e.hermegauss(60)
    both = weights @ (1 + np.exp(-2 * points)) ** -2.0 / weights.sum()
    for other, expected in (("1|2", both), ("2|1", 0.25)):
        assert abs((table.loc["1|1"] * table.loc[other]).mean() - expected) < LIMIT * np.sqrt(0.25 / 4000)
