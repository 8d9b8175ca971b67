"""The commands that say what a fit means, as a user runs them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import alaam_cli

FEW = "--draws 1024"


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
    nodes, age = pd.read_csv("nodes.csv"), pd.read_csv("run.summary.csv")["mean"][3]
    nodes.assign(age=nodes["age"] + 1).to_csv("older.csv", index=False)
    nodes[["id"]].assign(year="c")[::-1].to_csv("last.csv", index=False, sep=";")
    assert (np.sign(differences("--attributes older.csv")) == np.sign(age)).all()  # not standardised afresh
    nodes.query("year != 'c'").assign(year="c").to_csv("some.csv", index=False)
    moved = differences("--attributes some.csv")
    assert differences("--attributes last.csv").equals(moved)
    # A table with c alone must mean the third level, as one with all three levels does.
    one_of_each = nodes.groupby("year").head(1)
    others = nodes.drop(one_of_each.index).assign(year="c")
    others.to_csv("c_alone.csv", index=False)
    pd.concat([one_of_each, others]).to_csv("all_levels.csv", index=False)
    with_c_alone = differences("--attributes c_alone.csv")
    assert with_c_alone.any() and with_c_alone.equals(differences("--attributes all_levels.csv"))
    Path("none.csv").write_text("source,target\n")
    assert (differences("--network none.csv") <= 0).all()
    Path("held.csv").write_text("id,outcome\n1,1\n2,0\n")
    held = school(f"predict --hold held.csv {FEW}")
    assert [row["probability"] for row in held.rows[:2]] == ["1.0", "0.0"] and "confounding" in held.err
    total = pd.read_csv("run.predict_total.csv", index_col="total")["mean"]
    assert abs(total["change"] - sum(held.column("difference", "id").values())) < 0.2
    for text, option, message in (
        ("id,year\n1,d\n", "attributes", "no parameter"),
        ("id,age\n1,NA\n2,14\n", "attributes", "is missing"),
        ("id,age\n1,NA\n", "attributes", "changes nothing"),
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
