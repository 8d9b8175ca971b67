"""Every command on a study over time, beside the other features."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers.marks import slow

FEATURES = {
    "groups, a relation and missing outcomes": (
        "--set groups.by=class --set groups.vary=[intercept] --set outcome=patchy "
        "--set 'relations={older: {file: friends.csv, directed: true, symmetrise: either}}' "
        "--set 'terms=[lag(outcome),lag(alter_mean(outcome)),lag(degree@older),symmetric_contagion@older@previous]'"
    ),
    "two modes": (
        "--set 'network={file: clubs.csv, two_mode: true}' "
        "--set 'terms=[lag(outcome),lag(alter_mean(outcome)),indirect_contagion]'"
    ),
    "adoption, with held nodes": (
        "--set time.irreversible=true --set outcome=ever --set fixed=teacher "
        "--set 'terms=[lag(alter_sum(outcome)),symmetric_contagion,wave]'"
    ),
    "times as groups": "--set groups.by=wave --set groups.vary=[intercept]",
}


@pytest.fixture
def waves(alaam):
    """The first 40 pupils of the example, with further columns."""
    alaam("init --example waves")
    pupils = pd.read_csv("pupils.csv").assign(school=lambda table: np.where(table.id <= 40, "A", "B"))
    smokes = pupils["smokes_simulated"]
    pupils = pupils.assign(
        patchy=smokes.mask((pupils.wave == 4) & (pupils.id % 9 == 0)),
        ever=smokes.groupby(pupils.id).cummax(),
        teacher=1 * (pupils.id == 3),
    )
    pupils.assign(**{"class": (pupils.id - 1) // 10}).to_csv("pupils.csv", index=False)
    clubs = pupils[["id", "wave"]].assign(club=(pupils.id + pupils.wave) // (2 + pupils.id % 2))
    clubs[["id", "club", "wave"]].to_csv("clubs.csv", index=False)
    with Path("config.yaml").open("a") as config:
        config.write("sampler: {seed: 1, ess: 400}\n")
    Path("hold.csv").write_text("id,step,outcome\n1,1,1\n2,0,1\n")
    return alaam


@pytest.mark.parametrize("feature", [*list(FEATURES)[:3], slow("times as groups")])
def test_every_command_works_over_time(waves, feature):
    changes = FEATURES[feature]
    assert re.search(r"people .*\n(.*\n){2}- +3 +40 ", waves(f"check config.yaml {changes}").err)
    waves(f"fit config.yaml {changes}")
    assert {row["time"] for row in waves("gof --by-time --draws 400").rows} == {"2", "3", "4"}
    assert "one more contact had the outcome" in waves("effects").out
    assert len(waves("predict --draws 512").rows) == len(waves("predict --steps 3 --draws 64").rows) == 120
    totals = waves("predict --steps 2 --hold hold.csv --total --draws 256").rows
    assert [(row["total"], row["time"]) for row in totals][2::4] == [("change", "5"), ("change", "6")]
    assert list(waves("loo --nodes", None).rows[0])[1:3] == ["id", "time"]
    assert len(waves("simulate --draws 2").rows) == 160 and len(waves("simulate --draws 3 --statistics").rows) == 3
    waves("dic")
    waves("compare run.h5")
    if "groups" not in feature:
        waves("evidence")
        waves(f"mle config.yaml {changes}")
    assert len(waves(f"power config.yaml --theta intercept=-2 --replicates 2 {changes}", None).rows) > 3


def test_the_report_shows_the_shares_and_the_stored_forecast(waves):
    waves("fit config.yaml --set outcome=patchy")
    assert Path("run.missing.csv").read_text().startswith("id,time,probability\n9,4,")
    waves("predict --steps 2 --hold hold.csv --draws 256")
    waves("sensitivity --phi 0,1")
    waves("report")
    page = Path("run.report.html").read_text()
    assert "Over time" in page and "change among the nodes not held" in page
    assert "who had the outcome at the time before" in page and "the last of 4 times" in page
    assert "is left alone" not in waves("predict --draws 64").err + waves("fit config.yaml --force").err


def test_a_run_over_time_continues_and_combines(waves):
    waves("fit config.yaml --set sampler.max_time=0.001", 3)
    assert "time.condition_on" in waves("fit config.yaml --set time.condition_on=2", 2).err
    waves("fit config.yaml")
    pd.read_csv("friends.csv")[1:].to_csv("friends.csv", index=False)
    waves("fit config.yaml --seed 2 -o other.h5")
    waves("combine run.h5 other.h5 -o both.h5", None)
    assert len(waves("predict both.h5 --steps 2 --draws 64", None).rows) == 80


@pytest.mark.parametrize(
    ("changes", "line", "message"),
    [
        ("", "predict --steps 1 --hold late.csv", "has the times '9', and the prediction is for '4', '5'"),
        ("", "predict --hold late.csv", "For later times, add --steps"),
        ("", "gof --by-time --by-group", "--by-group"),
        ("--set 'outcome={column: score, above: 40}' --set terms=[lag(score)]", "predict --steps 2", "Use --steps 1"),
    ],
)
def test_what_cannot_be_predicted_says_why(waves, changes, line, message):
    Path("late.csv").write_text("id,time,outcome\n1,9,1\n")
    pupils = pd.read_csv("pupils.csv")
    pupils.assign(score=pupils.id * 7919 * pupils.wave % 81).to_csv("pupils.csv", index=False)
    waves(f"fit config.yaml {changes}")
    assert message in waves(line, 2).err


def test_steps_need_a_study_over_time(karate):
    karate("fit config.yaml --seed 1")
    assert "needs a study over time" in karate("predict --steps 1", 2).err
    assert "needs runs over time" in karate("gof --by-time", 2).err
