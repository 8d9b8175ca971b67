"""A study with gaps of every kind, through the commands."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from alaam_cli import open_run
from alaam_cli.assess.time.changes import shares_over_time
from alaam_cli.fits.reading import read_fit
from alaam_cli.imputation.stopping import StoppingRule
from alaam_cli.inference import control
from alaam_cli.inference.streams import Stream
from alaam_cli.report.imputations import imputed_and_observed
from alaam_cli.system import processes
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
USUAL_IMPUTATIONS = control.Joint.IMPUTATIONS


@pytest.fixture
def study(alaam, monkeypatch):
    """With few imputations, since these tests are not of their accuracy."""
    for name, value in {"FEWEST_IMPUTATIONS": 4, "FEWEST_IN_A_SHARD": 3, "WARM_UP": 1}.items():
        monkeypatch.setattr(control.Gaps, name, value)
    monkeypatch.setattr(StoppingRule, "_allowed_error", 5)
    monkeypatch.setattr(control.Joint, "IMPUTATIONS", 6)
    monkeypatch.setattr(control.Trust, "RHAT", 1.1)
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
    between = pd.read_csv("run.summary.csv")["between"]
    assert between.between(0, 1).all() and between.max() > 0
    assert pd.read_csv("run.missing.csv")[["id", "time"]].to_numpy().tolist() == [[4, 1], [8, 2], [13, 2], [21, 3]]


def test_loo_and_dic_compare_models_on_the_observed_outcomes(study, monkeypatch):
    monkeypatch.setattr(control.Joint, "IMPUTATIONS", USUAL_IMPUTATIONS)  # `loo` rightly distrusts a few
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
    assert "only `fit` can impute" in study("mle config.yaml", 2).err
    assert study("sensitivity --phi=1").rows
    assert study("power config.yaml --theta symmetric_contagion=0 --replicates 3").rows
    assert "'money' is missing for 4 nodes (1 at wave 1, 2 at wave 2, 1 at wave 3)" in study("check config.yaml").err


@pytest.mark.parametrize(
    "setting",
    ["sampler.engine=auto", "sampler.engine=exact", "groups={by: side, vary: [intercept]}", "sampler.thin=2"],
)
def test_a_stopped_fit_continues_to_the_same_draws_whatever_the_jobs(study, setting):
    fit = f"fit config.yaml --seed 1 --set '{setting}'"
    study(f"{fit} --jobs 1 -o whole.h5")
    assert "The run is unfinished" in study(f"{fit} --set sampler.max_time=0.001", 3).err
    assert study("gof --draws 64", 3).rows
    assert "Continuing" in study(f"{fit} --jobs 2").err
    assert np.array_equal(draws("run.h5"), draws("whole.h5"))
    assert study("summary").out == study("summary whole.h5").out
    assert "already holds this run" in study(fit).err


def test_threads_give_the_draws_that_processes_do(study, monkeypatch):
    study("fit config.yaml --seed 1 --jobs 2 -o usual.h5")
    monkeypatch.setattr(processes, "CAN_FORK", False)
    study("fit config.yaml --seed 1 --jobs 3")
    assert np.array_equal(draws("run.h5"), draws("usual.h5"))


def test_a_fit_reaches_the_ess_or_the_draws_that_were_asked_for(study):
    study("fit config.yaml --seed 1")
    first = read_fit(Path("run.h5")).posterior.draws
    longer = study("fit config.yaml --set sampler.ess=700")
    assert "Extending" in longer.err and min(longer.column("ess_bulk").values()) >= 700
    assert np.array_equal(read_fit(Path("run.h5")).posterior.draws[:, : first.shape[1]], first)
    for count in (4, 50):
        study(f"fit config.yaml --seed 1 -o fixed.h5 --set 'sampler={{draws: {count}, chains: 3}}'", 3)
        assert read_fit(Path("fixed.h5")).posterior.draws.shape[:2] == (3, count)


def test_the_run_file_has_the_data_once_and_not_for_each_imputation(study):
    study("fit config.yaml --seed 1")
    with h5py.File("run.h5") as file:
        assert not any("data" in part for part in file["parts"].values())
        assert file["gaps/column_1"].shape[0] == len(file["parts"]) > 1


@pytest.mark.parametrize(("engine", "said"), [("auto", "The gaps account for"), ("exact", "6 imputed data sets")])
def test_shards_merge_their_imputations(study, engine, said):
    for number in (1, 2):
        study(f"fit config.yaml --seed 1 --shard {number}/2 --set sampler.engine={engine}")
    assert said in study("merge run.shard-1-of-2.h5 run.shard-2-of-2.h5").err
    assert read_fit(Path("run.h5")).posterior.draws.shape[0] == (8 if engine == "auto" else 6)
    assert study("gof --draws 64").rows


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("groups={by: side, vary: [intercept, symmetric_contagion]}", "Engine: joint"),
        ("missing={mechanism: mnar, phi: 1}", "Engine: joint"),
        ("sampler.engine=exchange", "`sampler.engine` is set"),
        ("terms=[lag(outcome), lag(out_triangles)]", "cannot follow 'out_triangles'"),
    ],
)
def test_gaps_with_other_features(study, change, said):
    terms = "terms=[lag(outcome), symmetric_contagion, lag(money)]"
    assert said in study(f"fit config.yaml --seed 1 --set '{terms}' --set '{change}'").err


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
