"""Each row of `robustness` against the fit that a user would make by hand, and beside the other features."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import alaam_cli
from alaam_cli.inference.streams import Stream
from alaam_cli.robustness import revision, table
from alaam_cli.robustness.question import Question, chosen_label
from alaam_cli.robustness.verdicts import RIVALS
from alaam_cli.workers import Workers
from tests.helpers.marks import slow
from tests.helpers.reference import LIMIT
from validation.diffusion import NEVER, Villages
from validation.schools import BARE_TERMS, EXPOSURE, STARTING_TERMS, Survey, survey

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"sampler": {"ess": 400}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(config):
    return alaam_cli.fit(QUICK | config, seed=1, jobs=1)


def checked(run, *names, term=None):
    """Makes the rivals' rows and these. A rival that is not named is left out, to save time."""
    record = run._run.fit
    questions = [Question(study, chosen_label(record.model, term)) for study in record.studies]
    checks = [check for check in table.usual_checks(questions[0], Stream(1)) if check.name in names]
    findings = table._findings(checks, questions, Stream(1), Workers(1))
    return {
        name: finding.figures | {"detail": finding.detail, "term": finding.term} for name, finding in findings.items()
    }


def assert_same_posterior(row, config):
    by_hand = fit(config).summary().set_index("term").loc[row["term"]]
    assert abs(row["mean"] - by_hand["mean"]) < LIMIT * np.hypot(row["mcse"], by_hand["mcse"])
    assert abs(row["sd"] / by_hand["sd"] - 1) < LIMIT * np.sqrt(0.5 / row["ess_bulk"] + 0.5 / by_hand["ess_bulk"])


def with_mean_answers(study):
    pupils = study.pupils.assign(usual=study.pupils.groupby("id")["answer"].transform("mean"))
    return Survey(study.world, pupils, study.ties)


def test_the_controls_and_the_stable_traits_are_the_models_that_they_name():
    study = with_mean_answers(survey("trait_homophily", 1))
    bare = study.config(".", BARE_TERMS)
    del bare["groups"], bare["attributes"]["categorical"]
    rows = checked(fit(bare), "controls", "stable traits")
    assert rows["controls"]["detail"] == "The refit adds dummies for wave and lag(group_mean(outcome)) by 'class'."
    assert rows["controls"]["q2.5"] > 0 and rows["stable traits"]["q2.5"] < 0
    assert_same_posterior(rows["controls"], study.config("."))
    assert_same_posterior(rows["stable traits"], study.config(".", [*STARTING_TERMS, "lag(alter_mean(usual))"]))


@pytest.mark.parametrize(
    ("exposure", "twin", "control"),
    [
        ("lag(alter_sum(outcome)@advice)", "lag(alter_sum(usual)@advice)", "lag(out_degree@advice)"),
        ("alter_mean(lag(outcome))", "alter_mean(lag(usual))", "no_contacts"),
    ],
)
def test_the_stable_column_has_the_very_contacts_of_the_exposure_among_joiners_and_leavers(exposure, twin, control):
    whole = survey("trait_homophily", 2)
    pupils = whole.pupils.query("not ((id % 7 == 0 and wave == 1) or (id % 9 == 0 and wave == 4))")
    ties = whole.ties
    for end in ("source", "target"):
        ties = ties.merge(pupils[["id", "wave"]].rename(columns={"id": end}))
    study = with_mean_answers(Survey(whole.world, pupils, ties))
    ties.sample(frac=0.6, random_state=1).to_csv("advice.csv", index=False)
    advice = {"relations": {"advice": {"file": "advice.csv", "directed": True}}}
    terms = ["lag(outcome)", exposure, "lag(group_mean(outcome))", "wave"]
    rows = checked(fit(study.config(".", terms) | advice), "stable traits", "misreporting")
    assert_same_posterior(rows["stable traits"], study.config(".", [*terms, control, twin]) | advice)
    assert 0 < rows["misreporting"]["wrong_answers"] < 0.15


def test_other_ties_and_cuts_and_priors_are_those_of_the_config():
    config = survey("cut_scale", 1, classes=6).config(".", [*BARE_TERMS, "out_degree"])
    config["prior"] = {"type": "normal", "sd": {"intercept": 2, "lag(outcome)": 2, EXPOSURE: 0.5, "out_degree": 1}}
    rows = checked(fit(config), "prior", "ties: either way", "cut: 0", "cut: 1", "cut: 2")
    assert list(rows) == ["prior", "ties: either way", "cut: 0", "cut: 2"]
    assert_same_posterior(rows["prior"], config | {"prior": {"type": "weak"}})
    assert_same_posterior(rows["cut: 2"], config | {"outcome": {"column": "answer", "above": 2}})
    undirected = {
        "network": config["network"] | {"symmetrise": "either"},
        "terms": [*BARE_TERMS, "degree"],
        "prior": {"type": "normal", "sd": {"default": 2, EXPOSURE: 0.5}},
    }
    assert "degree in place of out_degree" in rows["ties: either way"]["detail"]
    assert_same_posterior(rows["ties: either way"], config | undirected)


def test_mutual_ties_get_the_control_for_those_whom_they_leave_alone():
    config = survey("influence_2", 1, classes=6).config(".")
    (row,) = checked(fit(config), "ties: mutual").values()
    assert "The refit adds lag(no_contacts)" in row["detail"]
    assert_same_posterior(row, config | {"network": config["network"] | {"symmetrise": "both"}})


def test_a_narrow_prior_does_not_keep_a_control_from_its_work():
    config = survey("trait_homophily", 3).config(".") | {"prior": {"type": "normal", "sd": 0.5}}
    rows = checked(fit(config), "controls", "stable traits")
    assert rows["controls"]["q2.5"] > 1 and rows["stable traits"]["q2.5"] < 0


def test_adoption_by_a_shared_trait_falls():
    villages = Villages.simulated(12, 2.2, 1)
    config = villages.config(".", villages.years_of_adoption(1, 0))
    rows = checked(fit(config | {"outcome": {"adopted_at": "answer", "never": NEVER}, "terms": [EXPOSURE]}), *RIVALS)
    assert rows["controls"]["q2.5"] > 0 > rows["stable traits"]["q2.5"]
    assert "mean" not in rows["misreporting"] and "adoption" in rows["misreporting"]["detail"]


def test_a_two_mode_exposure_gets_the_mean_over_those_who_share_an_event():
    study = survey("class_stable", 1, classes=6)
    clubs = study.pupils.assign(club=lambda pupils: "club " + (pupils["id"] // 5).astype(str))
    clubs[["id", "club", "wave"]].to_csv("clubs.csv", index=False)
    usual = study.pupils.groupby("id")["answer"].transform("mean")
    others = usual.groupby([clubs["club"], clubs["wave"]])
    mates = (others.transform("sum") - usual) / (others.transform("size") - 1).clip(1)
    study = Survey(study.world, study.pupils.assign(mates=mates), study.ties)
    network = {"network": {"file": "clubs.csv", "two_mode": True, "source": "id", "target": "club"}}
    rows = checked(fit(study.config(".") | network), "stable traits", "ties: mutual")
    assert_same_posterior(rows["stable traits"], study.config(".", [*STARTING_TERMS, "lag(mates)"]) | network)
    assert rows["ties: mutual"]["detail"] == "The ties have no direction."


def with_wrong_answers(levels):
    """Three levels. A tenth of the answers are wrong: by one level if those are ordered, and else by any."""
    study = survey("scale_and_misreport" if levels == "ordered" else "cut_scale", 1, classes=8)
    answers = study.pupils["answer"].clip(upper=2)
    if levels == "unordered":
        generator = np.random.default_rng(1)
        is_wrong = generator.random(len(answers)) < 0.1
        answers = (answers + is_wrong * generator.integers(1, 3, len(answers))) % 3
    return Survey(study.world, study.pupils.assign(answer=answers), study.ties)


@pytest.mark.parametrize("levels", ["ordered", slow("unordered")])
def test_levels_get_every_rival(levels):
    config = with_wrong_answers(levels).config(".", BARE_TERMS)
    config["attributes"]["categorical"] = ["wave"]
    rows = checked(fit(config | {"outcome": {"column": "answer", "levels": levels}}), *RIVALS, "cut")
    assert all(np.isfinite(rows[rival]["mean"]) for rival in RIVALS) and "not cut" in rows["cut"]["detail"]
    assert 0.01 < rows["misreporting"]["wrong_answers"] < 0.2


def test_misreporting_says_what_it_leaves_out():
    study = survey("cut_scale", 1, classes=3)
    config = study.config(".", [EXPOSURE, "lag(answer)", "symmetric_contagion@previous"])
    detail = checked(fit(config), "misreporting")["misreporting"]["detail"]
    assert "leaves out symmetric_contagion@previous" in detail and "leaves out lag(answer)" in detail


def test_a_study_with_absentees_is_imputed_afresh_under_each_check():
    study = survey("trait_homophily", 1, classes=6).with_absentees(0.1, 1, lose_nominations=True)
    run = fit(study.config(".") | {"sampler": {"ess": 100}})
    rows = checked(run, "controls", "stable traits", "misreporting")
    assert rows["controls"]["q2.5"] > 0 and rows["stable traits"]["q2.5"] < 0 and "mean" in rows["misreporting"]
    assert run.robustness(hidden_trait=True)["product"][0] > 0


def test_a_snapshot_gets_the_degrees_and_an_intercept_for_each_group():
    villages = Villages.simulated(6, 2.2, 1)
    config = villages.config(".", villages.snapshot(1, 0)) | {"outcome": "answer", "terms": ["contagion"]}
    config["network"] = config["network"] | {"symmetrise": "both"}
    rows = checked(fit(config), *RIVALS)
    assert rows["controls"]["detail"] == "The refit adds degree and an intercept for each group of 'village'."
    by_hand = {"terms": ["contagion", "degree"], "groups": {"by": "village", "vary": ["intercept"]}}
    assert_same_posterior(rows["controls"], config | by_hand)
    assert "three times" in rows["stable traits"]["detail"] and "three times" in rows["misreporting"]["detail"]


def test_a_combined_run_is_checked_on_each_of_its_data_sets():
    runs = []
    for seed in (1, 2):
        study = survey("trait_homophily", 1, classes=6)
        Path(str(seed)).mkdir()
        ties = study.ties.sample(frac=0.7, random_state=seed)
        runs.append(fit(Survey(study.world, study.pupils, ties).config(str(seed))))
    each = [checked(run, "stable traits")["stable traits"] for run in runs]
    (both,) = checked(alaam_cli.combine(runs), "stable traits").values()
    assert abs(both["mean"] - np.mean([row["mean"] for row in each])) < LIMIT * np.sqrt(2) * both["mcse"]


def test_a_refit_that_cannot_be_trusted_never_holds(monkeypatch):
    run = fit(survey("influence_2", 1, classes=6).config(".", BARE_TERMS))
    refit = revision.refit
    monkeypatch.setattr(
        revision, "refit", lambda *given, **more: replace(refit(*given, **more), problems=["It failed."])
    )
    with pytest.warns(UserWarning, match="'controls' could not be made"):
        rows = run.robustness(jobs=1).set_index("check")
    assert rows["verdict"]["controls"] == "not checked" and pd.isna(rows["mean"]["controls"])
    assert "It failed." in rows["detail"]["controls"] and rows["verdict"]["all"] != "holds"


def test_an_interrupted_command_goes_on_from_the_check_that_it_had_reached(alaam, monkeypatch):
    Path("config.yaml").write_text(yaml.safe_dump(survey("selection", 1, classes=3).config(".", BARE_TERMS) | QUICK))
    alaam("fit config.yaml --seed 1")
    unbroken = alaam("robustness --jobs 2").out
    made = []
    find = table._find

    def interrupting(check, *others):
        made.append(check.name)
        if made == ["as fitted", "controls", "stable traits", "misreporting"]:
            raise KeyboardInterrupt
        return find(check, *others)

    monkeypatch.setattr(table, "_find", interrupting)
    with pytest.raises(KeyboardInterrupt):
        alaam_cli.open_run().robustness(jobs=1)
    continued = alaam("robustness --jobs 1")
    assert continued.out == unbroken and "Continuing" in continued.err and made[3:5] == ["misreporting"] * 2
