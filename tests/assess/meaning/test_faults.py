"""The made-up cases in tests/faults/results. Each folder's expected.txt says what is right."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import alaam_cli
from tests.helpers.faults import take_case
from tests.helpers.reference import LIMIT


def spillover_of(alaam, case, options=""):
    take_case(case)
    alaam("fit config.yaml --seed 1 --set sampler.ess=4000")
    row = next(row for row in alaam(f"effects {options}").rows if row["effect"] == "spillover")
    return {name: float(row[name]) for name in ("mean", "sd", "q2.5", "q97.5", "mcse")}


@pytest.mark.parametrize(
    ("case", "options", "mean", "sd"),
    [
        ("spillover-large", "", 0.867, None),
        ("spillover-large-sd", "", None, 0.034),
        ("spillover-popular-nodes", "", 0.777, 0.104),
        ("spillover-small-sd", "--of b", None, 0.0070),
        ("spillover-small-sd", "--of b --draws 2048", None, 0.0070),
        ("spillover-strong-contagion", "--of b", 0.315, 0.085),
    ],
)
def test_spillover_has_the_expected_mean_and_sd(alaam, case, options, mean, sd):
    found = spillover_of(alaam, case, options)
    assert mean is None or abs(found["mean"] - mean) < 0.2 * found["sd"]
    assert sd is None or abs(found["sd"] / sd - 1) < 0.15
    assert found["mcse"] < 0.1 * found["sd"] and found["q2.5"] < found["mean"] < found["q97.5"]


def test_effects_after_combine_are_the_equal_mixture_in_either_order(alaam):
    take_case("effects-after-combine")
    for name in "ab":
        alaam(f"fit config.yaml --set attributes.file={name}.csv -o {name}.h5")
    found = []
    for order in ("ab", "ba"):
        alaam(f"combine {order[0]}.h5 {order[1]}.h5 -o {order}.h5")
        row = next(row for row in alaam(f"effects {order}.h5").rows if row["effect"] == "total")
        found.append((row["change"], float(row["mean"]), float(row["mcse"])))
    (change, first, first_error), (same_change, second, second_error) = found
    assert change == same_change and abs(first - second) < LIMIT * np.hypot(first_error, second_error)
    alone, combined = [alaam(f"effects {name}.h5") for name in "ab"], alaam("effects ab.h5")
    for effect in ("odds_ratio", "conditional"):
        mixture = np.mean([own.column("mean", "effect")[effect] for own in alone])
        assert (
            abs(combined.column("mean", "effect")[effect] - mixture) < LIMIT * combined.column("mcse", "effect")[effect]
        )
    assert abs(first - alone[0].column("mean", "effect")["total"]) > LIMIT * first_error


def test_combine_refuses_a_relation_of_another_kind(alaam):
    take_case("effects-after-combine")
    alaam("fit config.yaml -o a.h5")
    alaam("fit config.yaml --set attributes.file=b.csv --set relations.adv.directed=false -o b.h5")
    assert "kinds of network" in alaam("combine a.h5 b.h5 -o both.h5", 2).err


def test_a_scenario_that_needs_a_held_nodes_missing_outcome_is_refused(alaam):
    """The fit had no need of it, and so did not impute it."""
    take_case("scenario-held-missing")
    alaam("fit config.yaml")
    assert "The outcome is missing for 1 held node" in alaam("predict --network new.csv", 2).err
    assert "The fit imputes 1 value of 'y'" in alaam("check config.yaml --set network.file=new.csv").err


@pytest.mark.parametrize(
    ("case", "scenario"),
    [("scenario-other-suffix", "--network same.txt"), ("scenario-without-ids", "--attributes noid.csv")],
)
def test_the_fits_own_data_as_a_scenario_change_nothing(alaam, case, scenario):
    take_case(case)
    alaam("fit config.yaml")
    differences = alaam(f"predict {scenario} --draws 256").column("difference", "id")
    assert differences and not any(differences.values())


def test_without_ids_a_scenario_with_fewer_rows_is_refused(alaam):
    take_case("scenario-without-ids")
    alaam("fit config.yaml")
    pd.read_csv("noid.csv")[:5].to_csv("few.csv", index=False)
    assert "row" in alaam("predict --attributes few.csv", 2).err


def test_from_python_held_nodes_are_found_by_the_name_of_the_fits_index():
    nodes = pd.DataFrame({"y": np.arange(12) // 3 % 2}, index=pd.Index(range(12), name="person"))
    run = alaam_cli.fit_graph(nx.cycle_graph(12), nodes, outcome="y", terms=["symmetric_contagion"], seed=1)
    held = pd.DataFrame({"person": [4, 5], "outcome": [1, 1]})
    probabilities = run.predict(hold=held, draws=256).set_index("id")["probability"]
    assert set(probabilities.index[probabilities == 1]) == {"4", "5"}
    with pytest.raises(alaam_cli.InputError):
        run.predict(hold=held.rename(columns={"person": "who"}))
