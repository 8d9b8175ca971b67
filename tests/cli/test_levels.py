"""A study over time with levels, two outcomes and groups, through the commands."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from alaam_cli.imputation.stopping import StoppingRule
from alaam_cli.inference import control
from tests.helpers.marks import slow

PEOPLE = 36
CONFIG = """
network: {file: ties.csv, directed: true}
attributes: {file: nodes.csv, id: id}
time: {by: wave}
outcomes:
  drinks: {column: drinking, levels: [never, sometimes, often]}
  club: {column: club, levels: unordered}
terms: [drinks~lag(outcome), symmetric_contagion, club~drinks, drinks~age]
prior: {type: weak}
sampler: {ess: 400}
"""


@pytest.fixture
def study(alaam):
    generator = np.random.default_rng(0)
    nodes = pd.DataFrame({"id": np.tile(range(PEOPLE), 3), "wave": np.repeat([1, 2, 3], PEOPLE)})
    nodes = nodes.assign(
        drinking=generator.choice(["never", "sometimes", "often"], len(nodes)),
        club=generator.choice(["chess", "choir", "judo"], len(nodes)),
        age=generator.normal(size=len(nodes)),
        room=nodes["id"] // 12,
    )
    nodes.loc[len(nodes) - 1, "drinking"] = None
    nodes.to_csv("nodes.csv", index=False)
    Path("ties.csv").write_text("from,to\n" + "".join(f"{k},{k ^ 1}\n" for k in range(PEOPLE)))
    Path("config.yaml").write_text(CONFIG)
    return alaam


def test_every_command_speaks_of_outcomes_and_levels(study):
    assert re.search("=drinks:often .* missing +changed", study("check config.yaml").err)
    study("fit config.yaml --seed 1")
    missing = pd.read_csv("run.missing.csv")
    assert missing["level"].tolist() == ["never", "sometimes", "often"] and missing[
        "probability"
    ].sum() == pytest.approx(1)
    Path("hold.csv").write_text("id,drinks\n0,often\n")
    forecast = pd.DataFrame(study("predict --steps 2 --draws 256 --hold hold.csv").rows)
    by_answer = forecast.astype({"probability": float}).groupby(["id", "time", "outcome"])["probability"].sum()
    assert len(by_answer) == PEOPLE * 2 * 2 and by_answer.to_numpy() == pytest.approx(1, abs=1e-4)
    assert set(forecast.query("id == '0' and outcome == 'drinks'")["mean_level"].astype(float)) == {3}
    simulated = pd.DataFrame(study("simulate --draws 4").rows).query("outcome == 'club'")
    assert set(simulated["draw_1"]) == {"chess", "choir", "judo"}
    assert {"staying(club)", "count(drinks[often])"} <= {row["statistic"] for row in study("gof --draws 400").rows}
    assert study("loo").rows[0]["nodes"] == str(2 * PEOPLE)
    assert "one yes/no outcome" in study("effects --curve", 2).err
    for command in ("dic", "evidence", "compare run.h5", "effects --of age", "mle config.yaml"):
        assert study(command).rows
    study("report")
    assert "expected level of" in Path("run.report.html").read_text()


def test_a_groups_intercept_shifts_all_ordered_levels(study):
    study("fit config.yaml --seed 1 --set groups.by=room --set groups.vary=[drinks~intercept]")
    assert pd.read_csv("run.summary.csv")["term"].iloc[-1] == "sd(drinks~intercept)"
    assert pd.read_csv("run.groups.csv")["term"].tolist() == ["drinks~intercept"] * 3


@pytest.mark.parametrize("engine", ["exact", slow("pseudo")])
def test_gaps_in_a_covariate_and_in_earlier_levels(study, monkeypatch, engine):
    for name, value in {"FEWEST_IMPUTATIONS": 4, "WARM_UP": 1, "MOST_BATCHES": 1}.items():
        monkeypatch.setattr(control.Gaps, name, value)
    monkeypatch.setattr(StoppingRule, "_allowed_error", 5)
    nodes = pd.read_csv("nodes.csv")
    nodes.loc[[3, 40], "drinking"] = nodes.loc[[50, 90], "age"] = None
    nodes.to_csv("nodes.csv", index=False)
    told = study(f"fit config.yaml --seed 1 --set attributes.impute=model --set sampler.engine={engine}").err
    assert "2 values of 'age'" in told and "2 values of 'drinks'" in told
    assert pd.read_csv("run.missing.csv").groupby(["id", "time"])["probability"].sum().tolist() == pytest.approx(
        [1] * 3
    )
    assert study("dic", 0 if engine == "exact" else 2)
