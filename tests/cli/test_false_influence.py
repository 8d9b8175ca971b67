"""Simulated schools in which nobody influences anybody, from tests/faults/results."""

from pathlib import Path

import pandas as pd
import pytest

from tests.helpers.faults import take_case
from tests.helpers.reference import LIMIT

EXPOSURE = "lag(alter_mean(outcome))"
BARE = f"lag(outcome), {EXPOSURE}"
CUT = "--set 'outcome={column: level, above: 1}'"


def exposure(result):
    row = next(row for row in result.rows if row["term"] == EXPOSURE)
    return {name: float(row[name]) for name in ("mean", "sd", "q2.5", "q97.5", "mcse")}


def holds_zero(result):
    return exposure(result)["q2.5"] < 0 < exposure(result)["q97.5"]


def test_imputed_outcomes_make_no_influence(alaam):
    take_case("gaps-make-influence")
    fitted = alaam("fit config.yaml --set sampler.ess=100")
    assert holds_zero(fitted) and "ties weigh into" in fitted.err
    assert "took account of that time's ties" in alaam("methods").out
    without = alaam("fit config.yaml --set sampler.ess=100 --set missing.from_ties=false -o without.h5")
    assert exposure(without)["mean"] > exposure(fitted)["mean"] + 0.5 and "ties weigh into" not in without.err
    assert "missing.from_ties" in alaam("fit config.yaml --set sampler.ess=100 -o without.h5", 2).err


def test_classes_that_differ_get_a_warning_and_a_cure(alaam):
    take_case("classes")
    for command in ("check config.yaml", "fit config.yaml", "fit config.yaml", "effects --draws 256"):
        assert "add the term lag(group_mean(outcome)), and add `groups: {by: class, vary: []}`" in alaam(command).err
    assert "may be biased" in alaam("compare run.h5").err
    groups = "--set 'groups={by: class, vary: []}'"
    cured = alaam(f"fit config.yaml {groups} --set 'terms=[{BARE}, lag(group_mean(outcome))]' -o cured.h5")
    assert holds_zero(cured) and "may be biased" not in cured.err


def test_a_random_intercept_does_not_silence_the_warning_of_classes(alaam):
    take_case("classes")
    assert "add the term lag(group_mean(outcome))." in alaam("check config.yaml --set groups.by=class").err


def test_those_who_name_nobody_get_a_warning_and_a_cure(alaam):
    take_case("no-ties-coding")
    cured = []
    for coding in ("", "--set 'outcome={column: y, positive: [0]}'"):
        assert "add the term lag(no_contacts)" in alaam(f"fit config.yaml --force {coding}").err
        cured.append(alaam(f"fit config.yaml --force {coding} --set 'terms=[{BARE}, lag(no_contacts)]'"))
    first, second = map(exposure, cured)
    assert abs(first["mean"] - second["mean"]) < LIMIT * (first["mcse"] ** 2 + second["mcse"] ** 2) ** 0.5
    assert all(map(holds_zero, cured))


@pytest.mark.parametrize("table", ["nodes.csv", "few_gaps.csv"])
def test_a_cut_scale_gets_a_warning_and_a_cure(alaam, table):
    take_case("cut-scale")
    fit = f"fit config.yaml --force {CUT} --set attributes.file={table} --set sampler.ess=100"
    warned = alaam(fit)
    assert not holds_zero(warned)
    assert "add the term lag(level), and list 'level' under `attributes.categorical`" in warned.err
    cured = alaam(f"{fit} --set attributes.categorical=level --set 'terms=[{BARE}, lag(level)]'")
    assert holds_zero(cured) and "earlier level" not in cured.err
    assert len(alaam("predict --steps 1 --draws 64").rows) == 300
    assert "levels: ordered" in alaam("predict --steps 2", 2).err


def test_a_scale_with_gaps_can_be_a_number_too(alaam):
    take_case("cut-scale")
    gaps = "--set attributes.file=few_gaps.csv --set attributes.impute=model --set sampler.ess=100"
    assert holds_zero(alaam(f"fit config.yaml {CUT} {gaps} --set 'terms=[lag(level), {EXPOSURE}]'"))
    assert len(pd.read_csv("run.missing.csv")) == pd.read_csv("few_gaps.csv")["level"].isna().sum()


def test_gof_finds_a_trend_until_the_model_has_it(alaam):
    take_case("gof-trend")
    assert "add the term wave, and list 'wave' under" in alaam("fit config.yaml").err
    whole = alaam("gof --seed 1 --draws 4000")
    assert [row["statistic"] for row in whole.rows if row["fit"] == "poor"] == ["wave"] and "has a trend" in whole.err
    by_time = pd.read_csv("run.gof_times.csv").query("statistic == 'intercept' and fit == 'poor'")
    assert list(by_time["time"]) == [2, 4] and "No time fits poorly" not in whole.err
    alaam(f"fit config.yaml --force --set attributes.categorical=wave --set 'terms=[{BARE}, wave]'")
    assert "trend" not in alaam("gof --seed 1 --draws 4000").err


def test_selection_is_named_where_it_explains_a_poor_fit_or_a_better_one(alaam):
    take_case("gof-advice")
    assert "Warning" not in alaam("fit config.yaml").err
    checked = alaam("gof --draws 4000")
    poor = [row for row in checked.rows if row["fit"] == "poor"]
    assert len(poor) >= 4 and all(row["may_be_selection"] == "true" for row in poor)
    assert "Selection alone" in checked.err and "Do not add them" in checked.err
    assert "Choosing contacts by the outcome is enough" in alaam("methods").out
    alaam("report")
    assert "The model fits the data poorly" not in Path("run.report.html").read_text()

    today = alaam(f"fit config.yaml -q -o today.h5 --set 'terms=[{BARE}, symmetric_contagion]' --set sampler.ess=400")
    assert "can even reverse a lagged exposure" in today.err
    for command in ("loo", "dic", "compare"):
        assert "enough to make such a model win" in alaam(f"{command} run.h5 today.h5 -q").err
    alaam(f"fit config.yaml -o degree.h5 --set 'terms=[{BARE}, lag(out_degree)]'")
    assert "such a model win" not in alaam("loo run.h5 degree.h5").err


def test_under_adoption_symmetric_contagion_asks_for_the_degrees(alaam):
    take_case("adoption-symmetric")
    checked = alaam("check config.yaml")
    assert checked.column("observed")["symmetric_contagion"] == -1 and "Add the degree terms" in checked.err
    assert "Add the degree terms" not in alaam("check config.yaml --set terms=[symmetric_contagion,degree]").err
