"""The controls for a lagged exposure against plain loops, and the starting models on studies that lack something."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import alaam_cli
from alaam_cli import InputError
from tests.helpers.reference import LIMIT
from validation.common import make_dataset, make_model
from validation.schools import BARE_TERMS, EXPOSURE, survey

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GROUP_MEAN = "lag(group_mean(outcome))"
GROUPS = {"by": "g", "vary": []}


def with_controls(study):
    """Returns the pupils' table with each control at its own wave, and the one before."""
    pupils = study.pupils.set_index(["id", "wave"])
    classmates = pupils.groupby(["class", "wave"])["answer"]
    named = study.ties.join(pupils["answer"], on=["target", "wave"]).groupby(["source", "wave"])["answer"]
    pupils["group"] = (classmates.transform("sum") - pupils["answer"]) / (classmates.transform("size") - 1)
    pupils["exposure"] = named.mean().rename_axis(["id", "wave"])
    pupils["named"] = named.size().rename_axis(["id", "wave"])
    pupils = pupils.assign(alone=1 * pupils["exposure"].isna()).fillna(0).reset_index()
    return pupils.merge(pupils.assign(wave=pupils["wave"] + 1), on=["id", "wave"], how="left", suffixes=("", "_before"))


def test_the_controls_count_what_they_should(tmp_path):
    study = survey("loners", seed=1, classes=3)
    study.pupils.loc[(study.pupils["id"] <= 5) & (study.pupils["wave"] >= 3), "class"] = 2
    observed = alaam_cli.check(study.config(tmp_path)).set_index("term")["observed"]
    later = with_controls(study).dropna()
    assert observed["lag(no_contacts)"] == later["answer"] @ later["alone_before"] > 0
    assert observed[GROUP_MEAN] == pytest.approx(later["answer"] @ later["group_before"])


def test_a_groups_mean_is_over_the_others():
    dataset = make_dataset(5, [(0, 1)], True, [1, 0, 1, 1, 0], g=[1, 1, 1, 2, 3], w=[1, 2, 6, 5, 7])
    model = make_model(dataset, ["group_mean(w)"], groups=GROUPS)
    assert model.polynomial.changes(model.outcome)[:, 1].tolist() == [4, 3.5, 1.5, 0, 0]


@pytest.mark.parametrize(
    ("term", "keys", "message"),
    [
        ("group_mean(w)", {}, "groups: {by: class, vary: \\[\\]}"),
        ("group_mean(w)", {"groups": {"by": "gappy"}}, "none for 1 node"),
        ("group_mean(w)", {"groups": GROUPS, "snowball": {"seeds": "seed"}}, "snowball has only those"),
    ],
)
def test_a_groups_mean_needs_whole_groups(term, keys, message):
    columns = {"g": [1, 1, 2], "gappy": [1, np.nan, 2], "w": [1, 2, 3], "seed": [1, 0, 0]}
    with pytest.raises(InputError, match=message):
        make_model(make_dataset(3, [(0, 1), (1, 2)], False, **columns), [term], **keys)


def test_changing_a_column_spills_over_through_the_groups_mean(tmp_path):
    study = survey("loners", seed=2, classes=4)
    pupils = study.pupils.query("wave == 1").assign(x=lambda table: table["id"] % 3 * table["class"])
    config = replace(study, pupils=pupils, ties=study.ties.query("wave == 1")).config(tmp_path, ["group_mean(x)"])
    del config["time"]
    run = alaam_cli.fit(config, seed=1)
    intercept, slope = run.draws()[run.terms].to_numpy().T[:, :, None]

    def total(x):
        others = (x.groupby(pupils["class"]).transform("sum") - x).to_numpy() / 24
        return expit(intercept + slope * others).sum(axis=1).mean()

    changed = pupils.assign(x=pupils["x"] + 20 * (pupils["id"] == 1))
    row = run.predict(attributes=changed[["id", "x"]], total=True).set_index("total").loc["change"]
    assert abs(row["mean"] - (total(changed["x"]) - total(pupils["x"]))) < LIMIT * row["mcse"]
    row = run.effects().set_index("effect").loc["spillover"]
    assert abs(row["mean"] - (total(pupils["x"] + 1e-4) - total(pupils["x"])) / 1e-4 / 100) < LIMIT * row["mcse"]


def test_the_starting_model_in_a_forecast_and_in_a_contacts_effect(tmp_path):
    study = survey("class_stable", seed=1, classes=4)
    run = alaam_cli.fit(study.config(tmp_path, [*BARE_TERMS, GROUP_MEAN]), seed=1)
    thetas, table = run.draws()[run.terms].to_numpy(), with_controls(study)

    def chances(own, exposure, group):
        return expit(thetas @ np.array([np.ones(len(own)), own, exposure, group]))

    last = table.query("wave == 4")
    forecast = run.predict(steps=1)
    expected = chances(last["answer"], last["exposure"], last["group"]).mean(axis=0)
    assert (np.abs(forecast["probability"] - expected) < LIMIT * forecast["mcse"]).all()

    # The class's mean is a control, so one contact's outcome leaves it as it is.
    later = table.query("exposure_before < 1")
    before, group = later["answer_before"], later["group_before"]
    rises = chances(before, later["exposure_before"] + 1 / later["named_before"], group)
    rises -= chances(before, later["exposure_before"], group)
    (row,) = run.effects().query("effect == 'conditional'").itertuples()
    assert row.column == EXPOSURE and abs(row.mean - rises.mean()) < LIMIT * row.mcse


def terms_and_notes(config):
    checked = alaam_cli.check(config)
    return checked["term"].tolist(), " ".join(checked.attrs["notes"])


@pytest.mark.parametrize("lose_nominations", [False, True])
def test_no_contacts_is_left_out_where_everyone_has_some(tmp_path, lose_nominations):
    study = survey("selection", seed=1, classes=3).with_absentees(0.2, 1, lose_nominations)
    terms, notes = terms_and_notes(study.config(tmp_path))
    assert terms == ["intercept", *BARE_TERMS, GROUP_MEAN, "wave[3]", "wave[4]"]
    assert "'lag(no_contacts)' is not needed" in notes


def test_the_starting_model_serves_two_waves_and_a_scale(tmp_path):
    config = survey("cut_scale", seed=1, classes=3).config(tmp_path)
    config["attributes"]["keep"] = {"wave": [1, 2]}
    terms, notes = terms_and_notes(config)
    assert terms == ["intercept", EXPOSURE, GROUP_MEAN, *(f"lag(answer)[{level}]" for level in (1, 2, 3, 4))]
    assert "'wave' is not needed" in notes and "'lag(outcome)' is not needed" in notes


def test_an_error_after_a_term_that_was_left_out_has_its_own_line(alaam):
    config = survey("selection", seed=1, classes=2).config(Path())
    lines = [f"{key}: {value}" for key, value in config.items() if key != "terms"]
    Path("config.yaml").write_text("\n".join(["terms:", "- lag(no_contacts)", "- nonsense", *lines]))
    assert "line 3: Unknown term 'nonsense'" in alaam("check config.yaml", 2).err


@pytest.mark.parametrize(
    ("ties", "directed", "written", "expected"),
    [
        ([(0, 1), (0, 2), (3, 1)], True, ["degrees"], ["out_degree", "in_degree"]),
        ([(0, 1), (0, 2), (3, 1)], True, ["in_degree", "degrees"], ["in_degree", "out_degree"]),
        ([(0, 1), (0, 2), (3, 1)], False, ["degrees"], ["degree"]),
        ([(0, 1), (1, 0), (2, 1), (3, 1)], True, ["degrees"], ["in_degree"]),
        ([(0, 1), (1, 0), (2, 1), (1, 2)], True, ["degrees"], ["out_degree"]),
    ],
)
def test_degrees_stands_for_those_that_can_be_estimated(ties, directed, written, expected):
    run = alaam_cli.fit_graph(
        pd.DataFrame(ties, columns=["source", "target"]),
        pd.DataFrame({"y": [0, 1, 1, 0]}),
        outcome="y",
        terms=written,
        settings={"network": {"directed": directed}, "prior": {"type": "weak"}},
        seed=1,
    )
    assert run.terms == ["intercept", *expected]


@pytest.mark.parametrize(
    ("share", "terms", "warns"), [(0.05, [], True), (0.95, [], True), (0.5, [], False), (0.05, ["degree"], False)]
)
def test_symmetric_contagion_warns_where_it_mostly_measures_degree(share, terms, warns):
    generator = np.random.default_rng(1)
    dataset = make_dataset(300, generator.integers(300, size=(600, 2)), False, generator.random(300) < share)
    notes = make_model(dataset, ["symmetric_contagion", *terms]).notes
    assert any("mostly measures how many ties" in note.text for note in notes) == warns


@pytest.mark.parametrize("directed", ["true", "false"])
def test_a_draft_of_a_panel_is_the_starting_model(alaam, directed):
    survey("loners", seed=1, classes=3).config(Path())
    alaam("init --from pupils.csv ties.csv")
    checked = alaam(f"check config.yaml --set outcome=answer --set network.directed={directed}")
    alone = ["lag(no_contacts)"] if "is not needed" not in checked.err else []
    assert list(checked.column("observed")) == ["intercept", *BARE_TERMS, *alone, GROUP_MEAN, "wave[3]", "wave[4]"]
    assert alone or directed == "false"


@pytest.mark.parametrize("categorical", [[], ["answer"]])
def test_a_scale_is_advised_as_a_control_whether_or_not_it_is_categorical(tmp_path, categorical):
    config = survey("cut_scale", seed=1).config(tmp_path, BARE_TERMS)
    config["attributes"]["categorical"] = categorical
    with pytest.warns(UserWarning, match=r"may be biased.*add the term lag\(answer\)"):
        alaam_cli.check(config)
