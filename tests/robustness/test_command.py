"""`alaam robustness` as a user meets it."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml

from validation.schools import BARE_TERMS, EXPOSURE, survey

ROWS = ["as fitted", "controls", "stable traits", "misreporting", "prior", "ties: mutual", "ties: either way", "cut"]


def write_school(world, folder="."):
    config = survey(world, 1, classes=6).config(folder, BARE_TERMS) | {"sampler": {"ess": 400, "seed": 1}}
    config["network"]["file"] = "ties.csv"
    config["attributes"]["file"] = "pupils.csv"
    Path(folder, "config.yaml").write_text(yaml.safe_dump(config | {"labels": {EXPOSURE: "Friends <who> smoked"}}))


def test_from_the_fits_advice_to_the_report(alaam):
    write_school("trait_homophily")
    advice = alaam("fit config.yaml -o 'my run.h5'").err.splitlines()[-1]
    result = alaam(re.search(r"`alaam (.*)`", advice)[1])
    assert [row["check"] for row in result.rows] == [*ROWS, "all"]
    assert list(result.rows[0])[:8] == ["check", "term", "mean", "sd", "q2.5", "q97.5", "verdict", "detail"]
    assert result.rows[2]["verdict"] == result.rows[-1]["verdict"] == "falls"
    assert "'Friends <who> smoked': it falls" in result.err and result.out == Path("my run.robustness.csv").read_text()
    alaam("robustness 'my run.h5' --hidden-trait")
    assert "cannot tell influence from a stable trait" in alaam("methods 'my run.h5'").out
    alaam("report 'my run.h5' -o page.html")
    first_screen, rest = Path("page.html").read_text().split("</header>")
    assert "Friends &lt;who&gt; smoked: it falls" in first_screen and "a hidden trait would need" in rest
    assert Path("page.figures/robustness.png").exists()


def test_variants_are_read_from_the_run_or_from_its_files(alaam):
    Path("study").mkdir()
    write_school("influence_2", "study")
    alaam("fit study/config.yaml")
    half = "--variant half attributes.keep.class=[1,2,3] --variant half prior.type=flat"
    refusal = alaam(f"robustness {half}", 2).err
    assert "'half'" in refusal and "--folder" in refusal
    count = shlex.quote("terms=[lag(outcome), lag(alter_sum(outcome))]")
    rows = {row["check"]: row for row in alaam(f"robustness {half} --variant count {count} --folder study").rows}
    assert list(rows)[-3:] == ["half", "count", "all"] and rows["count"]["term"] == "lag(alter_sum(outcome))"
    alaam("fit study/config.yaml -o half.h5 --set attributes.keep.class=[1,2,3] --set prior.type=flat")
    by_hand = alaam("summary half.h5")
    error = (float(rows["half"]["mcse"]) ** 2 + by_hand.column("mcse")[EXPOSURE] ** 2) ** 0.5
    assert abs(float(rows["half"]["mean"]) - by_hand.column("mean")[EXPOSURE]) < 4.5 * error
    lines = Path("study/ties.csv").read_text().splitlines()
    Path("study/ties.csv").write_text("\n".join(lines[:-1]))
    assert "do not give the run's data" in alaam(f"robustness {half} --folder study", 2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--term contagon", "Did you mean 'contagion'"),
        ("--term degree --hidden-trait", "is neither"),
        ("--variant prior prior.type=flat", "cannot be named 'prior'"),
        ("--variant mine prior.typo=flat", "The variant 'mine'"),
        ("--variant mine terms=[degree]", "nor another influence term"),
        ("--variant mine prior.type=flat --hidden-trait", "takes no --variant"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(karate, options, message):
    karate("fit config.yaml --seed 1 --set terms=[contagion,degree] --set sampler.ess=100")
    assert message in karate(f"robustness {options}", 2).err and not Path("run.robustness.csv").exists()


def test_a_model_that_claims_no_influence_is_not_pointed_to_it(karate):
    assert "robustness" not in karate("fit config.yaml --seed 1 --set terms=[degree]").err
    assert "no lagged exposure and no contagion" in karate("robustness", 2).err
    verdicts = {row["check"]: row["verdict"] for row in karate("robustness --term degree").rows}
    assert verdicts["prior"] != "not checked" == verdicts["ties: mutual"] and verdicts["all"] == "undecided"


def test_an_approximate_run_is_refitted_with_the_true_likelihood(karate):
    karate("fit config.yaml --seed 1 --set terms=[contagion,degree] --set sampler.engine=pseudo --set prior.type=weak")
    as_fitted, controls, *_ = karate("robustness").rows
    assert as_fitted["verdict"] == "not checked" and controls["verdict"] != "not checked"


def test_dummies_for_the_time_take_the_place_of_a_transform_of_it(alaam):
    alaam("init --example villages")
    alaam("fit config.yaml --seed 1 --set sampler.ess=100 --set attributes.keep.village=[1,2,3,4,5,6]")
    assert alaam("robustness").rows[1]["detail"].startswith("The refit adds dummies for time")


def test_a_level_that_only_the_last_time_has_gets_no_dummy_where_there_are_gaps(alaam):
    alaam("init --example waves")
    pupils = pd.read_csv("pupils.csv").query("school == 'A' and wave < 4")
    scale = (1 + pupils["smokes_simulated"] * (1 + pupils["id"] % 2)).mask(pupils["id"] % 40 == pupils["wave"])
    pupils.assign(scale=scale.mask((pupils["wave"] == 3) & (pupils["id"] == 7), 4)).to_csv("pupils.csv", index=False)
    changes = ["'outcome={column: scale, levels: [1, [2, 3, 4]]}'", "network.keep.wave=[1,2,3]", "network.outside=drop"]
    alaam(f"fit config.yaml --seed 1 --set sampler.ess=100 --set {' --set '.join(changes)}")
    controls, stable_traits = alaam("robustness").rows[1:3]
    assert "adds lag(scale)" in controls["detail"] and stable_traits["verdict"] != "not checked"
