"""A study with gaps of every kind, through the commands."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from alaam_cli import open_run
from alaam_cli.assess.time.changes import shares_over_time
from alaam_cli.fits.reading import read_fit
from alaam_cli.inference import control
from alaam_cli.inference.streams import Stream
from alaam_cli.report.imputations import imputed_and_observed
from alaam_cli.workers import Workers
from scripts import simulate_panels
from tests.helpers.marks import slow

PUPILS = 40
CONFIG = """
network: {file: ties.csv, directed: true, answered: answered}
attributes: {file: nodes.csv, id: id, impute: model}
time: {by: wave}
outcome: smokes_simulated
terms: [lag(outcome), lag(alter_mean(outcome)), symmetric_contagion, lag(money), club, same(club)]
prior: {type: weak}
sampler: {ess: 100}
"""


@pytest.fixture
def study(alaam, monkeypatch):
    """With few imputations, since these tests are not of their accuracy."""
    for name, value in {"FEWEST_IMPUTATIONS": 4, "FEWEST_IN_A_SHARD": 3, "WARM_UP": 1, "ERROR_OVER_MCSE": 50}.items():
        monkeypatch.setattr(control.Gaps, name, value)
    monkeypatch.setattr(control.Gaps, "MOST_BATCHES", 1)
    monkeypatch.setattr(control.Gaps, "EFFORT", 0.2)
    generator = np.random.default_rng(0)
    nodes, ties = simulate_panels.school(simulate_panels.SWAYING, generator, PUPILS, 3)
    nodes = nodes.reset_index(drop=True)
    absent = nodes.index.isin([3, 47, 52, 100])
    clubs = generator.choice(["chess", "choir", "judo"], PUPILS)
    nodes = nodes.assign(
        smokes_simulated=nodes["smokes_simulated"].mask(absent),
        money=pd.Series(generator.gamma(2, 1, len(nodes))).mask(absent),
        club=pd.Series(clubs[nodes["id"] - 1]).mask(absent | (nodes["id"] == 20)),
        answered=1 * ~absent,
        side=nodes["id"] % 3,
    )
    given = ties.merge(nodes[~absent], left_on=["source", "wave"], right_on=["id", "wave"])
    nodes.to_csv("nodes.csv", index=False)
    given[["source", "target", "wave"]].to_csv("ties.csv", index=False)
    Path("config.yaml").write_text(CONFIG)
    return alaam


def draws(path):
    return open_run(path).draws().to_numpy()


def test_what_is_reported_as_observed_leaves_out_what_was_imputed(study):
    nodes = pd.read_csv("nodes.csv")
    later = nodes.loc[nodes["wave"] > 1, "smokes_simulated"]
    missing = later.isna().sum()
    assert f"{missing} of {len(later)} modelled outcomes are missing" in study("fit config.yaml --seed 1").err
    in_all = nodes["smokes_simulated"].isna().sum()
    assert f"Missing outcomes ({in_all}, with {missing} in the modelled observations)" in study("methods").out

    study("fit config.yaml --seed 2 --set terms=[lag(outcome)] -o other.h5")
    compared = study("compare run.h5 other.h5")
    counts = {row["term"]: row["run.h5 mean"] for row in compared.rows}
    assert (int(counts["n"]), int(counts["missing outcomes"])) == (later.count(), missing)
    assert "do not compare" not in compared.err

    fit = read_fit(Path("run.h5")).parts[0].fitted("run")
    shares = shares_over_time(replace(fit, observed=read_fit(Path("run.h5")).observed), Stream(1), Workers(1))
    assert shares.columns["observed"] == pytest.approx(nodes.groupby("wave")["smokes_simulated"].mean().tolist())


def test_one_fit_imputes_them_all_and_keeps_what_was_observed(study):
    told = study("fit config.yaml --seed 1").err
    for part in (
        "4 values of 'money'",
        "'club', which never changes, for 1 of",
        "nominations of 4 nodes",
        "3 values of",
    ):
        assert part in told
    record = read_fit(Path("run.h5"))
    observed, silent = record.observed, record.observed.columns["answered"].values == 0
    for data in (part.dataset for part in record.parts):
        known = ~np.isnan(observed.columns["money"].values)
        assert np.array_equal(data.columns["money"].values[known], observed.columns["money"].values[known])
        assert np.isin(data.columns["money"].values, observed.columns["money"].values).all()
        assert np.ptp(data.columns["club"].values.reshape(3, PUPILS), axis=0).max() == 0
        assert np.array_equal(data.recorded[~silent], observed.recorded[~silent])
        assert np.array_equal(data.ties[~silent[data.ties[:, 0]]], observed.ties)
        assert (np.diff(data.panel.time[data.ties]) == 0).all()
    assert len({part.dataset.digests()["ties"] for part in record.parts}) > 1
    assert (pd.read_csv("run.summary.csv")["between"] > 0).all()
    assert pd.read_csv("run.missing.csv")[["id", "time"]].to_numpy().tolist() == [[4, 1], [8, 2], [13, 2], [21, 3]]


def test_loo_and_dic_compare_models_on_the_observed_outcomes(study):
    study("fit config.yaml --seed 1")
    study("fit config.yaml --seed 1 --set terms=[symmetric_contagion] -o small.h5")
    assert [row["nodes"] for row in study("loo run.h5 small.h5").rows] == [str(2 * PUPILS - 3)] * 2
    large, small = study("dic run.h5 small.h5").rows
    assert float(large["mean_deviance"]) < float(small["mean_deviance"]) and float(large["p_d"]) > float(small["p_d"])


def test_the_report_sets_imputed_values_beside_the_observed(study):
    study("fit config.yaml --seed 1")
    table = imputed_and_observed(read_fit(Path("run.h5"))).to_frame().set_index("of")
    assert table["imputed"].to_dict() == {
        "smokes_simulated": 3,
        "money": 4,
        **dict.fromkeys(["club[chess]", "club[choir]", "club[judo]"], 3),
        "number named": 4,
    }
    assert table.loc["money", "observed_mean"] == pytest.approx(pd.read_csv("nodes.csv")["money"].mean())
    assert table.loc["number named", "imputed_mean"] == simulate_panels.FRIENDS
    study("effects --of 'lag(money)'")
    study("report")
    assert "number named" in Path("run.report.html").read_text()


def test_later_commands_work_or_say_why_not(study):
    study("fit config.yaml --seed 1")
    for command in ("summary", "gof --draws 200", "simulate --draws 8", "predict --draws 64", "compare run.h5"):
        assert study(command).rows
    assert study("effects --of money").rows
    assert study("predict --steps 1 --draws 64 --total").rows
    assert "whose gaps are imputed" in study("evidence", 2).err
    for command in ("mle config.yaml", "power config.yaml --theta symmetric_contagion=0"):
        assert "only `fit` can impute" in study(command, 2).err
    assert "'money' is missing for 4 nodes (1 at wave 1, 2 at wave 2, 1 at wave 3)" in study("check config.yaml").err


def test_a_stopped_fit_continues_to_the_same_draws_whatever_the_jobs(study):
    study("fit config.yaml --seed 1 --jobs 1 -o whole.h5")
    assert "needs more imputations" in study("fit config.yaml --seed 1 --set sampler.max_time=0.001", 3).err
    assert "Continuing" in study("fit config.yaml --jobs 2").err
    assert np.array_equal(draws("run.h5"), draws("whole.h5"))
    assert "already holds this run" in study("fit config.yaml").err


def test_shards_merge_their_imputations(study):
    for number in (1, 2):
        study(f"fit config.yaml --seed 1 --shard {number}/2")
    assert "6 imputed data sets" in study("merge run.shard-1-of-2.h5 run.shard-2-of-2.h5").err


@pytest.mark.parametrize(
    "change",
    ["groups={by: side, vary: [intercept]}", "sampler.engine=exchange", "missing={mechanism: mnar, phi: 1}"],
)
def test_gaps_with_other_features(study, change):
    terms = "terms=[lag(outcome), symmetric_contagion, lag(money)]"
    assert "4 imputed data sets" in study(f"fit config.yaml --seed 1 --set '{change}' --set '{terms}'").err


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda nodes: nodes.assign(money=nodes["money"].where(nodes.index < 6)), "5 observed values.*at least 10"),
        (lambda nodes: nodes.assign(money=np.nan), "'money' has 0 observed values"),
        (lambda nodes: nodes.assign(answered=nodes["answered"].mask(nodes.index == 0, 0)), "0 for 1 node with ties"),
    ],
)
def test_gaps_that_cannot_be_modelled_are_refused(study, edit, message):
    edit(pd.read_csv("nodes.csv")).to_csv("nodes.csv", index=False)
    assert pd.Series(study("fit config.yaml", 2).err).str.contains(message).all()


def matrices(code):
    """Of each wave. Those who did not answer have the code in their rows, and pupil 30 in their column."""
    nodes, ties = pd.read_csv("nodes.csv"), pd.read_csv("ties.csv")
    for wave in (1, 2, 3):
        cells = np.zeros((PUPILS, PUPILS), object)
        cells[tuple(ties[ties["wave"] == wave][["source", "target"]].to_numpy().T - 1)] = 1
        cells[nodes.query("wave == @wave and not answered")["id"] - 1] = code
        cells[:, 29] = code
        np.savetxt(f"wave{wave}.txt", cells, "%s")


@pytest.mark.parametrize(("code", "more"), [slow("9", ""), ("NA", ", symmetrise: both"), slow("9", ", weight: ignore")])
def test_unknown_cells_are_imputed_and_the_known_ones_kept(study, code, more):
    matrices(code)
    network = f"{{file: 'wave*.txt', directed: true, recode: {{{code}: unknown}}{more}}}"
    told = study(f'fit config.yaml --seed 1 --set "network={network}"').err
    assert "nominations of 4 nodes" in told and f"{3 * (PUPILS - 1) - 4} unknown ties" in told
    record = read_fit(Path("run.h5"))
    observed = record.observed.network.as_given
    for network in (part.dataset.network for part in record.parts):
        named = set(map(tuple, network.as_given.ties.tolist()))
        assert named - set(map(tuple, observed.unknown.tolist())) == set(map(tuple, observed.ties.tolist()))
        if "both" in more:
            assert set(map(tuple, network.ties.tolist())) == {(i, j) for i, j in named if i < j and (j, i) in named}
    assert imputed_and_observed(record).to_frame().set_index("of").loc["a pair is tied", "imputed"] == 113
    assert "must say what its ties are" in study("predict --steps 1 --network wave3.txt", 2).err
