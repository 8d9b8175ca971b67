"""The commands that say what a fit means, as a user runs them."""

import json
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import alaam_cli
from tests.conftest import ROOT, needs_shared
from validation.common import SHARED

FEW = "--draws 1024"


@pytest.fixture
def school(alaam):
    alaam("init --example school")
    pd.read_csv("nodes.csv").assign(
        year=lambda nodes: np.array(list("aabbc"))[nodes["age"] - 13],
        smokes_simulated=lambda nodes: nodes["smokes_simulated"].mask(nodes["id"] % 30 == 0),
    ).to_csv("nodes.csv", index=False)
    changes = (
        "--set terms=[contagion,sport,age,year] --set attributes.standardise=age --set attributes.keep.year=[a,b,c]"
    )
    alaam(f"fit config.yaml --seed 1 --set sampler.ess=400 {changes}")
    return alaam


def test_effects(school):
    result = school(f"effects {FEW}")
    assert [(row["column"], row["change"]) for row in result.rows if row["effect"] == "total"] == [
        ("sport", "0 to 1"), ("age", "per unit"), ("year", "a to b"), ("year", "a to c"),
    ]  # fmt: skip
    assert "selection or confounding" in result.err and "degenerate" not in result.err
    assert result.out == Path("run.effects.csv").read_text() == school(f"effects {FEW} --jobs 1").out
    draws, ratio = pd.read_csv("run.chains.csv"), result.column("mean", "effect")["odds_ratio"]
    assert ratio == pytest.approx(np.exp(draws["contagion"]).mean())
    curve, nodes = pd.read_csv("run.effects_curve.csv"), pd.read_csv("nodes.csv")["smokes_simulated"]
    assert curve["nodes"].sum() == nodes.count() and curve["nodes"] @ curve["observed"] == pytest.approx(nodes.sum())
    assert {row["column"] for row in school(f"effects --of SPORT {FEW}").rows} == {"sport"}
    assert "Did you mean 'sport'" in school("effects --of sprot", 2).err
    assert "selection or confounding" in school(f"effects {FEW} --format latex").out.replace(
        "} \\\\\n\\multicolumn{8}{l}{", " "
    )


def test_scenarios_are_read_as_the_fit_was(school):
    def differences(options):
        return pd.Series(school(f"predict {FEW} {options}").column("difference", "id"))

    assert not differences("").any() and not differences("--attributes nodes.csv --network edges.csv").any()
    nodes, (age, b, c) = pd.read_csv("nodes.csv"), pd.read_csv("run.summary.csv")["mean"][3:]
    nodes.assign(age=nodes["age"] + 1).to_csv("older.csv", index=False)
    nodes[["id"]].assign(year="c")[::-1].to_csv("last.csv", index=False, sep=";")
    assert (np.sign(differences("--attributes older.csv")) == np.sign(age)).all()  # not standardised afresh
    nodes.query("year != 'c'").assign(year="c").to_csv("some.csv", index=False)
    moved = differences("--attributes some.csv")
    assert differences("--attributes last.csv").equals(moved)
    assert c < min(b, 0) and (moved[(nodes["year"] != "c").to_numpy()] < 0).all()  # c is still the third level
    Path("none.csv").write_text("source,target\n")
    assert (differences("--network none.csv") <= 0).all()
    Path("held.csv").write_text("id,outcome\n1,1\n2,0\n")
    held = school(f"predict --hold held.csv {FEW}")
    assert [row["probability"] for row in held.rows[:2]] == ["1.0", "0.0"] and "confounding" in held.err
    total = pd.read_csv("run.predict_total.csv", index_col="total")["mean"]
    assert abs(total["change"] - sum(held.column("difference", "id").values())) < 0.2
    for text, option, message in (
        ("id,year\n1,d\n", "attributes", "no parameter"),
        ("id,age\n1,NA\n", "attributes", "is missing"),
        ("id,height\n1,2\n", "attributes", "none of the columns"),
        ("id,outcome\n999,1\n", "hold", "not the run's"),
        ("id,outcome\n1,2\n", "hold", "0 or 1"),
    ):
        Path("bad.csv").write_text(text)
        assert message in school(f"predict --{option} bad.csv", 2).err


def test_loo_and_compare(school):
    school("fit config.yaml --seed 1 --set terms=[sport,age] -o plain.h5")
    result = school("loo run.h5 plain.h5")
    each = [pd.read_csv(f"{name}.loo_nodes.csv")["elpd_loo"] for name in ("run", "plain")]
    best, other = sorted(result.rows, key=lambda row: -float(row["elpd_loo"]))
    assert float(best["elpd_diff"]) == 0 and float(other["elpd_diff"]) == pytest.approx(-abs((each[0] - each[1]).sum()))
    assert float(other["diff_se"]) == pytest.approx((each[0] - each[1]).std(ddof=0) * np.sqrt(387))
    assert "all the others" in result.err and "Predicted worst" in result.err
    school("fit config.yaml --seed 1 --set outcome=sport --set terms=[age] -o other.h5")
    assert "different outcomes" in school("loo run.h5 other.h5", 2).err
    school("dic plain.h5")
    table = {row["term"]: row for row in school("compare run.h5 plain.h5").rows}
    assert (
        table["n"]["run.h5 mean"] == "387" and not table["contagion"]["plain.h5 mean"] and table["DIC"]["plain.h5 mean"]
    )
    assert float(table["sport"]["run.h5 q2.5"]) == school("summary").column("q2.5")["sport"]
    assert "do not compare" in school("compare run.h5 other.h5").err
    page = school("compare run.h5 plain.h5 --format html --name '<A>' --name B").out
    assert "&lt;A&gt;" in page and page.count("<tr>") == len(table) + 2  # the heading, and the priors


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(school):
    tables = (
        school(f"{line} --format latex").out for line in ("compare run.h5 --name 'a_b & 5%'", f"effects {FEW}", "loo")
    )
    Path("t.tex").write_text("\\documentclass{article}\\begin{document}\n" + "\n".join(tables) + "\\end{document}\n")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True, stdin=subprocess.DEVNULL)
    assert Path("t.pdf").stat().st_size


def test_without_dependence_loo_is_arvizs(alaam):
    import arviz
    import xarray

    alaam("init --example school")
    run, nodes = alaam_cli.fit("config.yaml", overrides=["terms=[sport, age]"], seed=1), pd.read_csv("nodes.csv")
    log_odds = run.draws()[run.terms].to_numpy() @ nodes.assign(intercept=1)[run.terms].to_numpy().T
    each = -np.logaddexp(0, log_odds * (1 - 2 * nodes["smokes_simulated"].to_numpy()))
    data = xarray.DataTree.from_dict(
        {"log_likelihood": xarray.Dataset({"y": (("chain", "draw", "node"), each.reshape(4, -1, 400))})}
    )
    data["posterior"] = data["log_likelihood"].copy()
    older = arviz.__version__.startswith("0.")
    theirs = arviz.loo(arviz.from_datatree(data) if older else data, reff=0.5)
    assert run.loo()["elpd_loo"][0] == pytest.approx(theirs.elpd_loo if older else theirs.elpd, abs=0.005)


@pytest.mark.parametrize("engine", ["exact", "exchange", "tempered"])
def test_the_karate_model_is_called_degenerate_everywhere(karate, engine):
    lines = [
        f"fit config.yaml --seed 1 --set sampler.engine={engine}",
        "gof --draws 99",
        f"effects {FEW}",
        f"predict {FEW}",
    ]
    assert all("Warning: the model is degenerate" in karate(f"{line} --quiet").err for line in lines)
    if engine == "exact":
        karate("report")
        assert "The model is degenerate" in Path("run.report.html").read_text() and alaam_cli.open_run().degenerate
        assert Path("run.report.figures/degeneracy.png").exists()


def test_from_python_with_groups_and_imputations(alaam):
    data = ROOT / "data/simulated_groups"
    config = {
        "network": {"file": data / "edges.csv", "directed": True},
        "attributes": {"file": data / "nodes.csv", "id": "id", "keep": {"class": [1, 2, 3, 4]}},
        "outcome": "smokes_simulated",
        "terms": ["contagion", "female"],
        "groups": {"by": "class", "vary": ["intercept"]},
        "sampler": {"ess": 400},
    }
    runs = [alaam_cli.fit(config, seed=seed) for seed in (1, 2)]
    with pytest.warns(UserWarning, match="same data"):
        combined = alaam_cli.combine(runs)
    each = [run.effects("female", draws=2048).iloc[2] for run in (*runs, combined)]
    assert abs(each[2]["mean"] - each[0]["mean"]) < 4.5 * np.hypot(each[2]["mcse"], each[0]["mcse"])
    changed = pd.DataFrame({"class": [2], "id": [1], "female": [5]})
    predicted = combined.predict(attributes=changed, hold={"1|3": 1}, draws=512).set_index("id")["difference"]
    assert predicted["1|3"] > 0 and predicted["2|1"] != 0 and not predicted.filter(regex=r"^[34]\|").any()
    same = runs[0].predict(network=data / "edges.csv", attributes=data / "nodes.csv", total=True, draws=512)
    assert same["mean"][2] == 0 and runs[0].loo(runs[1])["elpd_diff"].min() > -1
    assert list(runs[0].compare(combined)["term"]).count("groups") == 1
    with pytest.raises(alaam_cli.InputError, match="combines imputed"):
        combined.loo()


def test_a_graph_as_a_scenario_and_an_lnam_refused():
    graph = nx.cycle_graph(30)
    nodes = pd.DataFrame({"y": np.arange(30) // 3 % 2, "x": np.arange(30) % 4})
    run = alaam_cli.fit_graph(graph, nodes, outcome="y", terms=["contagion", "x"], seed=1)
    assert run.predict(network=nx.path_graph(30), draws=512)["difference"][0] < 0
    lnam = alaam_cli.fit_graph(graph, nodes, outcome="y", terms=["x"], settings={"model": "lnam"}, seed=1)
    for command in (lnam.effects, lnam.predict, lnam.loo):
        with pytest.raises(alaam_cli.InputError, match="is an LNAM"):
            command()


@needs_shared
@pytest.mark.parametrize("engine", ["exact", "exchange"])
def test_s50(engine):
    expected = json.loads((SHARED / "cases/expected_extensions.json").read_text())["s50"]
    run = alaam_cli.fit(SHARED / "cases/s50.yaml", overrides=[f"sampler.engine={engine}", "sampler.ess=4000"], seed=1)
    for row in run.effects("sport").to_dict("records"):
        truth = expected["effects"]["sport"][row["effect"]]
        assert abs(row["mean"] - truth["mean"]) < 0.1 * truth["sd"] and abs(row["sd"] / truth["sd"] - 1) < 0.07
    assert abs(run.loo()["elpd_loo"][0] - expected["elpd_loo"]) < 0.2 and not run.degenerate
