"""What the commands say of a study is so, and answers only what was asked. The cases are in tests/faults/results."""

import re
import shlex
from pathlib import Path

import arviz
import h5py
import numpy as np
import pandas as pd
import pytest

from alaam_cli import open_run
from tests.helpers.faults import options_advised, take_case
from tests.helpers.reference import LIMIT
from validation.schools import BARE_TERMS, survey


def counts_in_compare(alaam):
    return {row["term"]: row["run.h5 mean"] for row in alaam("compare run.h5").rows}


# Counts


def test_a_study_of_adoption_counts_people_and_ties_once(alaam):
    take_case("methods-adoption")
    alaam("fit config.yaml")
    for text in (alaam("check config.yaml").err, alaam("methods").out):
        assert "60 people" in text and "180 directed ties, measured once" in text
        assert "25 of 60 people adopted, in 254 person-periods at risk" in text
        assert "300" not in text and "900" not in text and "71 with," not in text
    counts = counts_in_compare(alaam)
    assert [counts[name] for name in ("n", "people", "adoptions")] == ["254", "60", "25"]
    alaam("report")
    page = Path("run.report.html").read_text()
    assert "of adopting from one period to the next" in page and "people who have not yet adopted" in page


def test_the_paragraph_says_who_was_left_out_held_and_imputed(alaam):
    whole = survey("selection", seed=1, classes=2)
    pupils = whole.pupils.assign(x=np.arange(200) % 7, z=np.arange(200) % 3, kept=1)
    pupils.loc[pupils["id"] == 50, "kept"] = 0
    pupils.loc[(pupils["id"] == 49) & (pupils["wave"] == 1), "kept"] = 0
    pupils.loc[[60, 61, 110], "x"] = np.nan
    pupils.loc[[70, 71], "z"] = np.nan
    pupils.loc[[3, 55, 170], "answer"] = np.nan
    config = type(whole)(whole.world, pupils, whole.ties).config(Path(), [*BARE_TERMS, "x", "z"])
    config["attributes"] |= {"keep": {"kept": 1}, "impute": {"x": "hold", "z": "model"}}
    Path("config.yaml").write_text(str(config))
    alaam("fit config.yaml --seed 1 --set sampler.ess=100")
    paragraph = alaam("methods").out
    ties = whole.ties.query("source != 50 and target != 50 and not (wave == 1 and (source == 49 or target == 49))")
    by_wave = ties["wave"].value_counts().sort_index().tolist()
    for sentence in (
        "49 people at 4 times (wave 1 to 4), in 195 observations",
        "left out 5 others",
        "removed 1 person altogether",
        "{}, {}, {} and {} directed ties".format(*by_wave),
        "the 48 observations at wave 1",
        "1 later observation of people who had just joined",
        "3 observations of 2 people who lacked x",
        "That left 143 observations of 49 people",
        "Missing outcomes (3, with 2 in the modelled observations)",
        "Gaps in z (2 values)",
    ):
        assert sentence in paragraph
    counts = counts_in_compare(alaam)
    assert [counts[name] for name in ("n", "held", "missing outcomes", "imputed values")] == ["141", "3", "2", "2"]


def test_the_headline_says_when_the_direction_is_open(alaam):
    take_case("gof-advice")
    alaam("fit config.yaml")
    alaam("report")
    opening = Path("run.report.html").read_text().partition("</header>")[0]
    assert "from one wave to the next, so the data leave its direction open" in opening


def test_a_wave_that_was_never_asked(alaam):
    take_case("wave-never-asked")
    checked = alaam("check config.yaml")
    assert re.search(r"with +without +missing.*\n- +1 +- +- +20 ", checked.err)
    warned = alaam("fit config.yaml -q").err
    assert "attributes.keep.wave=[2,3]" in warned
    assert "At wave 1 there were no answers for the outcome 'y', so that whole wave was imputed" in alaam("methods").out
    assert "imputes" not in alaam(f"fit config.yaml --force {options_advised(warned)}").err


def test_a_covariate_that_was_never_asked_at_a_wave(alaam):
    take_case("waves-missing-outcome-advice")
    pd.read_csv("nodes.csv").assign(x=lambda nodes: np.where(nodes["wave"] == 3, np.nan, nodes.index % 5)).to_csv(
        "nodes.csv", index=False
    )
    assert "at wave 3, nobody has an answer for 'x'" in alaam("check config.yaml --set attributes.impute=model").err


# Scenarios and effects


def test_an_adoption_that_cannot_be_carried_forward_is_refused_with_a_way_that_works(alaam):
    take_case("scenario-not-carried")
    alaam("fit config.yaml")
    assert "cannot carry it forward" in alaam("predict --hold seeds.csv --total", 2).err
    assert "No row of seeds.csv applies" in alaam("predict --hold seeds.csv --total --steps 1", 2).err
    pd.read_csv("seeds.csv").drop(columns="time").to_csv("seeds.csv", index=False)
    totals = alaam("predict --hold seeds.csv --total --steps 2 --draws 512").rows
    assert [float(row["q2.5"]) > 0 for row in totals if row["total"] == "change"] == [True, True]


def test_a_lagged_models_curve_is_by_the_contacts_who_had_the_outcome(alaam):
    take_case("scenario-not-carried")
    alaam("fit config.yaml")
    curve = open_run().effects(curve=True)
    nodes, ties = pd.read_csv("nodes.csv", index_col="id"), pd.read_csv("edges.csv")
    year, draws = nodes["year"].replace(0, 99), open_run().draws()
    at_risk = pd.concat(
        nodes[year >= time].assign(had=ties["target"].map(year < time).groupby(ties["source"]).sum())
        for time in range(1, 6)
    )
    assert curve["nodes"].tolist() == at_risk["had"].value_counts().sort_index().tolist()
    alone = draws["intercept"].to_numpy()[:, None] + np.outer(draws["club"], at_risk["club"])
    for contacts, probability in zip(curve["contacts"], curve["probability"], strict=True):
        log_odds = alone + contacts / 3 * draws[["lag(alter_mean(outcome))"]].to_numpy()  # everyone names three
        assert probability == pytest.approx((1 / (1 + np.exp(-log_odds))).mean(), abs=1e-3)


def test_a_spillover_that_has_not_begun_is_not_given(alaam):
    take_case("scenario-not-carried")
    alaam("fit config.yaml")
    effects = alaam("effects")
    of_club = {row["effect"]: row["mean"] for row in effects.rows if row["column"] == "club"}
    assert float(of_club["direct"]) > 0 and of_club["spillover"] == of_club["total"] == ""
    assert "does not mean that there is none" in effects.err
    assert "spillover  " not in alaam("effects --format table").out


def test_a_scenario_that_is_not_carried_forward_says_so_beside_its_number(alaam):
    take_case("gof-trend")
    alaam("fit config.yaml")
    Path("hold.csv").write_text("id,wave,outcome\n1,2,1\n2,2,1\n3,1,1\n")
    said = alaam("predict --hold hold.csv --total --draws 256").err
    (line,) = (line for line in said.splitlines() if "at 2, change:" in line)
    assert line.endswith("it is not carried forward.") and "1 row had no effect" in said


@pytest.mark.parametrize(
    ("option", "content", "steps"),
    [
        ("--hold", "id,wave,outcome\n1,1,1\n", ""),
        ("--hold", "id,outcome\n1,\n", ""),
        ("--hold", "id,outcome\n", ""),
        ("--hold", "id,wave,outcome\n1,2,1\n", "--steps 1"),
        ("--attributes", "id,wave,class\n1,2,5\n", "--steps 1"),
        ("--attributes", "id,class\n1,\n", ""),
        ("--network", "source,target,wave\n1,2,2\n", "--steps 1"),
    ],
)
def test_a_scenario_none_of_whose_rows_applies_is_an_error(alaam, option, content, steps):
    take_case("gof-trend")
    alaam("fit config.yaml --set terms=[lag(outcome),class]")
    Path("scenario.csv").write_text(content)
    assert "scenario.csv" in alaam(f"predict {option} scenario.csv {steps}", 2).err


@pytest.mark.parametrize("scenario", ["--hold hold.csv", "--attributes new.csv", "--network edges.csv"])
def test_scenarios_work_on_complete_cases(alaam, scenario):
    take_case("predict-hold-complete-cases")
    alaam("fit config.yaml")
    change = alaam(f"predict --total {scenario}").column("mean", "total")["change"]
    assert (change == 0) == (scenario == "--network edges.csv")


# Diagnostics


def test_an_imputed_runs_diagnostics_are_named_as_what_they_are(alaam):
    take_case("imputed-diagnostics")
    joint = alaam("fit config.yaml --set sampler.ess=100")
    paragraph = alaam("methods").out
    assert f"the largest R-hat was {max(joint.column('rhat').values()):.3f}" in paragraph and "in turn" in paragraph

    fitted = alaam("fit config.yaml --set sampler.ess=100 --set sampler.engine=exact --force")
    assert "`sampler.engine` is set" in fitted.err and min(fitted.column("ess_bulk").values()) >= 100
    assert "ArviZ takes each imputation for a chain" in fitted.err
    paragraph = alaam("methods").out
    assert f"R-hat within any one fit was {max(fitted.column('rhat').values()):.3f}" in paragraph
    assert f"of the whole run was {min(fitted.column('ess_bulk').values()):,.0f}. It allows for" in paragraph


def test_combine_says_that_it_mixes_draws(alaam):
    take_case("combine-not-rubin")
    for number in (1, 2):
        alaam(f"fit config.yaml --set attributes.file=imp{number}.csv -o imp{number}.h5 --seed {number}")
    assert "`between` is not mice's lambda or fmi" in alaam("combine imp1.h5 imp2.h5 -o run.h5").err
    paragraph = alaam("methods").out
    assert "mixed their posterior draws" in paragraph and "not use Rubin's rules" in paragraph
    assert "seeds 1 and 2" in paragraph


def test_a_node_with_a_heavy_tail_is_named(alaam):
    take_case("pareto-k-floor")
    alaam("fit config.yaml")
    assert alaam("loo --method draws --nodes", 3).column("k", "id")["0"] > 1


def dimensions(group):
    return {name: len(item) for name, item in group.items() if isinstance(item, h5py.Dataset) and item.is_scale}


def assert_aligned(group, inherited):
    """ArviZ 1 reads a tree, in which a dimension that a group's parents have must keep its size."""
    assert all(inherited.get(name, size) == size for name, size in dimensions(group).items()), group.name
    for child in group.values():
        if isinstance(child, h5py.Group):
            assert_aligned(child, inherited | dimensions(group))


@pytest.mark.parametrize(
    ("case", "config"),
    [
        ("arviz0-groups", "config.yaml"),
        ("arviz1-relations", "config.yaml"),
        ("arviz1-relations", "two_mode.yaml"),
        ("empty-name-in-refusal", "config.yaml --set network.symmetrise=either"),
    ],
)
def test_arviz_reads_every_kind_of_run(alaam, case, config):
    take_case(case)
    terms = alaam(f"fit {config}").column("mean")
    assert len(arviz.summary(arviz.from_netcdf("run.h5"))) == len(terms)
    with h5py.File("run.h5") as file:
        assert_aligned(file, {})
        if case == "arviz0-groups":
            assert np.array_equal(file["groups/deviation"], file["by_group/deviation"]) and len(file["groups/group"])


# Advice


@pytest.mark.parametrize("case", ["absentees-circular-advice", "empty-name-in-refusal", "waves-missing-outcome-advice"])
def test_the_way_to_one_data_set_works(alaam, case):
    take_case(case)
    command = "mle config.yaml"
    refusal = alaam(command, 2).err
    assert "''" not in refusal and ("hold" in refusal) == (case == "absentees-circular-advice")
    assert ("the nominations of 3 nodes" in refusal.rpartition("Error")[2]) == (case == "empty-name-in-refusal")
    assert alaam(f"{command} {options_advised(refusal)}").rows


def test_gaps_that_contacts_need_are_filled_for_one_data_set(alaam):
    take_case("imputed-diagnostics")
    command = "mle config.yaml --set terms=[alter_mean(sport)]"
    options = options_advised(alaam(command, 2).err)
    assert shlex.split(options) == ["--set", "attributes.impute.sport=median"] and alaam(f"{command} {options}").rows


def test_sensitivity_and_power_take_absentees(alaam):
    take_case("absentees-circular-advice")
    fitted = alaam("fit config.yaml")
    tilted = pd.DataFrame(alaam("sensitivity --phi=-3,0,3").rows).set_index("term").loc["intercept"].astype(float)
    low, middle, high = tilted["mean"]
    error = np.hypot(tilted["mcse"].max(), fitted.column("mcse")["intercept"])
    assert abs(middle - fitted.column("mean")["intercept"]) < LIMIT * error < high - low
    assert low < middle < high
    planned = alaam("power config.yaml --theta x=0.5 --replicates 4 --set sampler.ess=100")
    assert planned.column("truth")["x"] == 0.5 and "lacks what the data do" in planned.err
    assert "hold" not in alaam("evidence", 2).err


@pytest.mark.parametrize(
    ("case", "terms", "can_hold"),
    [("absentees-circular-advice", "[contagion, x]", True), ("absentees-circular-advice", "[alter_sum(x)]", False)],
)
def test_a_rule_for_gaps_is_offered_only_if_it_works(alaam, case, terms, can_hold):
    take_case(case)
    check = f"check config.yaml --set 'terms={terms}'"
    refusal = alaam(f"{check} --set attributes.impute=", 2).err
    assert "{x: model}" in refusal and ("{x: hold}" in refusal) == can_hold
    alaam(f"{check} --set attributes.impute.x=hold", 0 if can_hold else 2)
