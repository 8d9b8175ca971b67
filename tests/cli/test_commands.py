"""The commands, as a user runs them."""

import io
import json
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest

from tests.helpers.paths import ROOT
from tests.helpers.reference import LIMIT

FIT_COLUMNS = "term,mean,sd,q2.5,q50,q97.5,p_positive,mcse,ess_bulk,ess_tail,rhat,sacf10,sacf30,prior_influence"
LNAM = "--set model=lnam --set terms=[marks]"


def test_fit_writes_its_files_and_arviz_agrees(classes):
    result = classes("fit config.yaml")
    assert result.out.splitlines()[0] == FIT_COLUMNS and result.out == Path("run.summary.csv").read_text()
    assert "Engine: exact" in result.err and "assumed missing at random" in result.err
    classes("gof --draws 50")
    classes("dic")
    data = arviz.from_netcdf("run.h5")
    theta = data.posterior["theta"]
    assert theta.dims == ("chain", "draw", "term") and list(theta.term) == ["intercept", "contagion", "marks"]
    theirs = {
        "ess_bulk": arviz.ess(data),
        "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        "rhat": arviz.rhat(data),
        "mcse": arviz.mcse(data),
    }
    for name, values in theirs.items():
        np.testing.assert_allclose(list(result.column(name).values()), values["theta"], rtol=1e-9)
    assert min(result.column("ess_bulk").values()) >= 400
    chains = pd.read_csv("run.chains.csv")
    np.testing.assert_allclose(chains.set_index(["chain", "draw"]), theta.values.reshape(-1, 3), rtol=1e-10)
    nodes, missing = pd.read_csv(ROOT / "data/simulated_classes/nodes.csv"), pd.read_csv("run.missing.csv")
    gaps = nodes[nodes["class"].isin([1, 2, 3, 12, 13, 14]) & nodes["proceeds_simulated"].isna()]
    assert missing["id"].tolist() == gaps["id"].tolist()
    np.testing.assert_allclose(missing["probability"], data["imputations"]["outcome"].mean(("chain", "draw")))


@pytest.mark.parametrize(
    "options", ["--set sampler.engine=exact", "--set sampler.engine=exchange", "--set sampler.engine=tempered", LNAM]
)
def test_the_number_of_jobs_changes_nothing(classes, options):
    outputs = [
        (classes(f"fit config.yaml {options} --force --jobs {jobs}").out, classes(f"gof --draws 300 --jobs {jobs}").out)
        for jobs in (1, 3)
    ]
    assert outputs[0] == outputs[1] and outputs[0][0] != classes(f"fit config.yaml {options} --force --seed 2").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.yaml", "There is no file absent.yaml"),
        ("fit config.yaml --set network.file=edge.csv", "Did you mean 'edges.csv'"),
        ("fit config.yaml --set outcome=oficer", "Did you mean 'officer'"),
        ("fit config.yaml --set terms=[in_degree]", "Use degree"),
        ("fit config.yaml --set outcome=id --set attributes.id=officer", "repeated"),
        (
            "fit config.yaml --set prior.type=normal --set prior.sd.contagion=1",
            "No value is given for 'intercept', 'degree'",
        ),
        ("fit config.yaml --set prior.type=normal --set prior.cov=[[1]]", "3 by 3"),
        ("fit config.yaml --set model=lnam", "config.yaml, line 8: `model: lnam` takes one-outcome terms"),
        ("fit config.yaml --shard 0/2", "I from 1 to N"),
        ("fit config.yaml -o nodes.csv", "left alone"),
        ("fit config.yaml -o .", "cannot be a run file"),
        ("summary", "There is no run file run.h5"),
        ("gof config.yaml", "not a run file"),
        ("simulate config.yaml", "--theta"),
        ("simulate config.yaml --theta contagoin=1", "Did you mean 'contagion'"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(karate, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = karate(line, 2)
    assert message in result.err and not result.out and before == {path: path.read_bytes() for path in Path().iterdir()}


def test_check_from_standard_input(karate):
    result = karate("check - --verbose", stdin=Path("config.yaml").read_text())
    assert result.column("observed") == {"intercept": 17, "contagion": 32, "degree": 75} and "width 5" in result.err


def test_check_shows_the_statistics_of_an_impossible_model(karate):
    result = karate("check config.yaml --set terms=[degree,Activity]", 2)
    assert result.column("observed")["Activity"] == 75 and "'Activity' is collinear with 'degree'" in result.err


def test_a_fixed_length_that_is_too_short_exits_3_with_results(karate):
    result = karate(
        "fit config.yaml --seed 1 --set sampler.draws=21 --set sampler.chains=2 --set sampler.warmup=5 --set "
        "sampler.thin=2",
        3,
    )
    assert "more `sampler.draws`" in result.err and len(pd.read_csv("run.chains.csv")) == 42
    assert karate("summary", 3).out == result.out
    karate("report", 3)
    assert "Not to be trusted" in Path("run.report.html").read_text()


def test_contrasts_and_formats(karate):
    karate("fit config.yaml --seed 1")
    draws = pd.read_csv("run.chains.csv")
    rows = json.loads(karate("summary --contrast 'contagion + 2*degree - intercept/4' --format json").out)
    expected = draws["contagion"] + 2 * draws["degree"] - draws["intercept"] / 4
    assert (rows[-1]["mean"], rows[-1]["sd"]) == pytest.approx((expected.mean(), expected.std()))
    assert "Did you mean 'degree'" in karate("summary --contrast 'contagion + degre'", 2).err
    assert f"{rows[1]['mean']:.3f}" in karate("summary --format table").out
    assert f"contagion & ${rows[1]['mean']:.3f}$" in karate("summary --format latex").out


def test_the_pseudo_engine_is_marked_everywhere(classes):
    for line in (
        "fit config.yaml --set sampler.engine=pseudo",
        "gof --draws 50",
        "summary --format table",
        "summary --format latex",
    ):
        result = classes(f"{line} --quiet")
        assert "pseudo-likelihood" in result.out and "approximation" in result.err
    classes("report")
    assert "An approximation" in Path("run.report.html").read_text()


def test_without_dependence_the_pseudo_likelihood_is_the_likelihood(classes):
    pseudo, exact = (
        classes(f"mle config.yaml --set terms=[marks] --set sampler.engine={engine}") for engine in ("pseudo", "exact")
    )
    assert all(pseudo.column(name) == pytest.approx(exact.column(name), rel=1e-5) for name in ("estimate", "se"))


def test_comparing_runs_from_their_files_alone(classes):
    classes("fit config.yaml -o a.h5")
    classes("fit config.yaml -o b.h5 --set terms=[marks]")
    classes(f"fit config.yaml -o lnam.h5 {LNAM}")
    Path("config.yaml").unlink()
    evidence = pd.read_csv(io.StringIO(classes("evidence a.h5 b.h5 --lambda 4,1").out))
    assert evidence["lambda"].tolist() == [4, 1, 4, 1]
    share = 1 / (1 + np.exp(evidence["log_evidence"][2] - evidence["log_evidence"][0]))
    assert evidence["probability"][[0, 2]].tolist() == pytest.approx([share, 1 - share])
    dic = pd.read_csv(io.StringIO(classes("dic a.h5 b.h5").out))
    assert dic["delta_dic_pd"].tolist() == pytest.approx(
        (dic["dic_pd"] - dic["dic_pd"].min()).tolist()
    ) and "reference" in set(dic["ordered"])
    gof = pd.read_csv(io.StringIO(classes("gof a.h5 b.h5 --average --lambda 4 --stat 'same(female)' --draws 2000").out))
    contagion = gof.query("statistic == 'contagion'").set_index("run")
    parts, mixed, weights = contagion.loc[["a.h5", "b.h5"]], contagion.loc["average"], np.array([share, 1 - share])
    mean = weights @ parts["mean"]
    sd = np.sqrt(weights @ (parts["sd"] ** 2 + (parts["mean"] - mean) ** 2))  # the law of total variance
    assert len(gof) == 3 * 18 and abs(mixed["mean"] - mean) < LIMIT * sd / np.sqrt(2000)
    assert abs(mixed["sd"] - sd) < LIMIT * sd / np.sqrt(2 * 2000)
    assert gof.query("statistic == 'contagion'")["in_model"].tolist() == [True, False, False]
    assert "lnam.h5 p" in classes("gof a.h5 lnam.h5 --draws 200 --format table").out
    assert "flat prior" in classes("evidence a.h5", 2).err
    for line in ("dic lnam.h5", "evidence lnam.h5 --lambda 1", "sensitivity lnam.h5", "gof a.h5 lnam.h5 --average"):
        assert "does not apply" in classes(line, 2).err


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("outcome=top_class", "outcomes differ"),
        ("missing='{mechanism: mnar, phi: 1}'", "missingness"),
        ("fixed=low_ses", "conditioning"),
    ],
)
def test_unlike_runs_are_not_compared(classes, change, reason):
    if "fixed" in change:
        Path("config.yaml").write_text(Path("config.yaml").read_text().replace("proceeds_simulated", "top_class"))
    classes("fit config.yaml -o a.h5")
    classes(f"fit config.yaml -o b.h5 --set {change}")
    assert all(reason in classes(line, 2).err for line in ("dic a.h5 b.h5", "evidence a.h5 b.h5 --lambda 1"))


def test_poor_fit_is_marked(karate):
    pd.read_csv("nodes.csv").eval("side = 2 * officer - 1").to_csv("nodes.csv", index=False)
    karate("fit config.yaml --seed 1 --set terms=[degree]")
    result = karate("gof --stat side")
    marks = {row["statistic"]: row["fit"] for row in result.rows}
    assert marks["intercept"] == "ok" and marks["side"] == "poor" and "Poor fit on" in result.err
    assert all(float(row["p_adjusted"]) < 0.05 for row in result.rows if row["fit"] == "poor")


def test_sensitivity_is_the_fit_at_each_phi(classes):
    classes("fit config.yaml")
    grid = pd.read_csv(io.StringIO(classes("sensitivity --phi=-3,3").out)).set_index(["phi", "term"])
    direct = pd.read_csv(
        io.StringIO(classes("fit config.yaml -o b.h5 --set missing='{mechanism: mnar, phi: 3}'").out), index_col="term"
    )
    assert ((grid.loc[3, "mean"] - direct["mean"]).abs() < LIMIT * np.hypot(grid.loc[3, "mcse"], direct["mcse"])).all()
    assert grid.loc[(3, "marks"), "mean"] != grid.loc[(-3, "marks"), "mean"] and Path("run.sensitivity.csv").exists()


@pytest.mark.parametrize(
    ("options", "chance"),
    [
        ("", 0.26894),
        ("--set sampler.engine=exchange", 0.26894),
        ("--set sampler.engine=tempered", 0.26894),
        ("--set model=lnam --set terms=[]", 0.15866),
    ],
)
def test_simulate_at_given_parameters(karate, options, chance):
    line = f"simulate config.yaml --theta intercept=-1 -n 500 --seed 1 {options}"
    outcomes = pd.read_csv(io.StringIO(karate(line).out), index_col="id")
    assert outcomes.shape == (34, 500) and abs(outcomes.to_numpy().mean() - chance) < LIMIT * np.sqrt(
        chance * (1 - chance) / 17000
    )
    assert list(karate(f"{line} --statistics").column("intercept", "draw").values()) == outcomes.sum().tolist()


def test_simulating_a_posterior_keeps_held_nodes(alaam):
    alaam(f"fit '{ROOT}/configs/simulated_snowball_unemployment.yaml'")
    outcomes = pd.read_csv(io.StringIO(alaam("simulate -n 40").out), index_col="id")
    nodes = pd.read_csv(ROOT / "data/simulated_snowball/nodes.csv", index_col="id")
    unchanged = outcomes.eq(nodes["unemployed_simulated"], axis=0).all(axis=1)
    assert unchanged[nodes["wave"] == 3].all() and unchanged[nodes["wave"] < 3].mean() < 0.2


def test_init_keeps_a_users_file(karate):
    Path("config.yaml").write_text("mine")
    assert "left alone" in karate("init", 2).err and Path("config.yaml").read_text() == "mine"
