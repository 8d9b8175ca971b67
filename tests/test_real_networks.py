"""Every test that needs the real networks in the folder `shared` beside the project. Without it they are skipped."""

import csv
import json
import shlex

import numpy as np
import pytest

import alaam_cli
from tests.helpers.marks import slow
from validation.common import SHARED, errors

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="the real networks are not beside the project")


@pytest.mark.parametrize("engine", ["exact", "exchange"])
def test_effects_and_loo_on_s50(engine):
    expected = json.loads((SHARED / "cases/expected_extensions.json").read_text())["s50"]
    run = alaam_cli.fit(SHARED / "cases/s50.yaml", overrides=[f"sampler.engine={engine}", "sampler.ess=4000"], seed=1)
    for row in run.effects("sport").to_dict("records"):
        truth = expected["effects"]["sport"][row["effect"]]
        assert abs(row["mean"] - truth["mean"]) < 0.1 * truth["sd"] and abs(row["sd"] / truth["sd"] - 1) < 0.07
    assert abs(run.loo()["elpd_loo"][0] - expected["elpd_loo"]) < 0.2 and not run.degenerate


@pytest.mark.parametrize(
    ("case", "settings", "values"),
    [
        (
            "s50",
            [],
            {"mean_contagion": 8.9, "log_contagion": 13.640929, "gw_contagion(0.7)": 7.707444, "indirties": 53},
        ),
        ("s50", [], {"power_contagion(2)": 17.77781, "threshold_contagion(2)": 10, "fraction_contagion(0.5)": 11}),
        ("s50", ["network.directed=false"], {"mean_contagion": 4.716667, "log_contagion": 16.726273}),
        ("s50", ["network.directed=false"], {"gw_contagion(0.7)": 6.354304, "power_contagion(2)": 21.2273}),
        ("s50", ["network.directed=false"], {"threshold_contagion(2)": 13, "fraction_contagion(0.5)": 11}),
        ("highschool_male", [], {"in_same(class)": 221, "in_different(class)": 64, "reciprocal_same(class)": 171}),
        (
            "highschool_male",
            [],
            {"reciprocal_different(class)": 38, "T1CA": 659, "T1DA": 796, "T1TA": 785, "T1UA": 775},
        ),
        ("highschool_male", [], {"T3CA": 62, "T3TA": 267, "Mixed2StarSinkA": 1584, "class_o->MatchA": 227}),
        ("stlouis", None, [283, 456, 508, 1421, 321, 78, 5]),
        ("pollinators", None, [39, 129, 347, 1258, 266, 718, 122]),
    ],
)
def test_the_published_values(case, settings, values):
    changes = [] if settings is None else [*settings, f"terms={list(values)}"]
    found = alaam_cli.check(SHARED / f"cases/{case}.yaml", overrides=changes)["observed"].tolist()
    assert found[-len(values) :] == pytest.approx(values if settings is None else list(values.values()), rel=1e-6)


@pytest.mark.parametrize("case", ["lawyers_partner", slow("lawyers_boston"), slow("polblogs")])
def test_clustered_real_networks(case):
    expected = json.loads((SHARED / "cases/expected_clustered.json").read_text())[case]
    run = alaam_cli.fit(SHARED / f"cases/{case}.yaml", seed=1)
    mean, sd = (np.array([expected[key][term] for term in run.terms]) for key in ("mean", "sd"))
    shift, stretch = errors(run.draws()[run.terms].to_numpy(), mean, sd)
    assert run.trusted and shift < 0.15 and stretch < 0.1
    assert abs(run.dic()["mean_deviance"][0] - expected["mean_deviance"]) < 1


def test_the_reference_values_on_s50():
    with (SHARED / "cases/s50_statistics.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 50
    for row in rows:
        changes = [f"network.directed={row['network'] == 'directed'}", f"terms=['{row['term']}']"]
        found = alaam_cli.check(SHARED / "cases/s50.yaml", overrides=changes).set_index("term")["observed"]
        assert found[row["term"]] == pytest.approx(float(row["observed"]), rel=1e-8)


@pytest.mark.parametrize("engine", ["auto", slow("exchange"), slow("tempered")])
@pytest.mark.parametrize(
    "case", ["s50", "s50_higher", "s50_mar", "s50_mnar", "highschool_male", "highschool_bio3", "korea", "snowball"]
)
def test_posteriors_are_the_references(case, engine):
    expected = json.loads((SHARED / "cases/expected.json").read_text())[case]
    run = alaam_cli.fit(
        SHARED / f"cases/{case}.yaml", overrides=[f"sampler.engine={engine}", "sampler.ess=4000"], seed=1
    )
    shift, stretch = errors(
        run.draws()[run.terms].to_numpy(), *(np.array(list(expected[key].values())) for key in ("mean", "sd"))
    )
    assert run.trusted and shift < 0.1 and stretch < 0.07


@pytest.mark.parametrize(("case", "sweeps"), [("highschool_male", 1), slow("highschool_bio3", 30)])
def test_a_short_auxiliary_chain_exits_3(alaam, case, sweeps):
    config = shlex.quote(str(SHARED / f"cases/{case}.yaml"))
    result = alaam(f"fit {config} --set sampler.engine=exchange --set sampler.sweeps={sweeps} --seed 1", 3)
    assert "phase transition" in result.err and len(result.rows) == 4
    alaam("gof --draws 100", 3)


def test_physicians_converge_with_half_of_the_outcomes_missing():
    data = SHARED / "data/physicians"
    run = alaam_cli.fit(
        {
            "network": {"file": data / "edges.csv", "directed": True},
            "attributes": {"file": data / "nodes.csv", "id": "id", "impute": {"journals": "mean", "cohort": "median"}},
            "outcome": "early_adopter",
            "terms": ["contagion", "in_degree", "out_degree", "journals", "cohort", "city"],
        },
        seed=1,
    )
    assert run.trusted and len(run.imputations()) == 121
