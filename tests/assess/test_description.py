"""The descriptive table, against plain loops."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import alaam_cli

SIZE, WAVES = 16, (1, 2, 3)
CONFIG = """network: {file: ties.csv, directed: true, answered: answered}
attributes: {file: nodes.csv, id: id, impute: model, standardise: [age]}
outcome: y
time: {by: wave}
groups: {by: class, vary: []}
terms: [lag(outcome), age, kind]
sampler: {seed: 1, ess: 100}
"""


@pytest.fixture
def study(alaam):
    """Simulated. One person leaves, and some do not answer."""
    generator = np.random.default_rng(0)
    people = {(i, t): {"id": i, "wave": t} for i, t in product(range(SIZE), WAVES) if (i, t) != (5, 3)}
    for (i, t), person in people.items():
        answered = (i + 3 * t) % 7 > 0
        person |= {"answered": int(answered), "y": generator.integers(2) if answered else None, "class": i % 2}
        person |= {"age": 12 + t + i / 10, "kind": "abc"[i % 3]}
    ties = {
        (i, j, t)
        for (i, t), (j, then) in product(people, repeat=2)
        if t == then and i != j and people[i, t]["answered"] and generator.random() < (0.4 if (i + j) % 2 == 0 else 0.1)
    }
    pd.DataFrame(people.values()).to_csv("nodes.csv", index=False)
    pd.DataFrame(sorted(ties), columns=["from", "to", "wave"]).to_csv("ties.csv", index=False)
    Path("config.yaml").write_text(CONFIG)
    return people, ties


def by_loops(people, ties, t):
    def answered(i, then):
        return (i, then) in people and people[i, then]["answered"]

    def agreement(pairs, then):
        known = [(i, j) for i, j in pairs if answered(i, then) and answered(j, then)]
        y = {i: person["y"] for (i, wave), person in people.items() if wave == then and person["answered"]}
        chances = [np.mean([y[k] == y[i] for k in y if k != i and k % 2 == j % 2]) for i, j in known]
        return np.mean([y[i] == y[j] for i, j in known]), np.mean(chances)

    here = [i for i, then in people if then == t]
    now = [(i, j) for i, j, then in ties if then == t]
    before = [(i, j) for i, j, then in ties if then == t - 1]
    new = [(i, j) for i, j in now if answered(i, t - 1) and (j, t - 1) in people and (i, j) not in before]
    measures = {
        "people": len(here),
        "non_respondents": sum(not answered(i, t) for i in here),
        "groups": 2,
        "ties": len(now),
        "mean_degree": len(now) / sum(answered(i, t) for i in here),
        "returned": np.mean([(j, i) in now for i, j in now if answered(j, t)]),
        "kept": np.mean([(i, j) in now for i, j in before if answered(i, t) and j in here]),
        "outcome": np.mean([people[i, t]["y"] for i in here if answered(i, t)]),
        "mean": np.mean([people[i, t]["age"] for i in here]),
    }
    for name, pairs, then in (("agree", now, t), ("new_agree", new, t), ("new_agreed_before", new, t - 1)):
        measures[name], measures[f"{name}_by_chance"] = agreement(pairs, then)
    return measures


@pytest.mark.parametrize("wave", [2, 3])
def test_each_measure_is_that_of_plain_loops(study, alaam, wave):
    rows = [row for row in alaam("describe config.yaml").rows if row["time"] == str(wave)]
    expected = by_loops(*study, wave)
    assert {row["measure"]: float(row["value"]) for row in rows if row["measure"] in expected} == pytest.approx(
        expected
    )
    assert [row["level"] for row in rows if row["of"] == "kind"] == ["a", "b", "c"]


def test_check_gives_the_same_figures(study, alaam):
    expected = by_loops(*study, 2)
    styles = {
        "people": "d",
        "non_respondents": "d",
        "ties": "d",
        "mean_degree": ".1f",
        "returned": ".0%",
        "kept": ".0%",
    }
    second_wave = re.search(r"(?m)^- +2 (.*)", alaam("check config.yaml").err)[1]
    assert second_wave.split() == [format(expected[name], style) for name, style in styles.items()]


def test_someone_who_names_others_is_a_respondent_even_without_an_outcome(study, alaam):
    people, ties = study
    nodes = pd.read_csv("nodes.csv")
    sender = min(i for i, _, wave in ties if wave == 2)
    nodes.loc[(nodes.id == sender) & (nodes.wave == 2), "y"] = None
    nodes.to_csv("nodes.csv", index=False)
    Path("config.yaml").write_text(CONFIG.replace(", answered: answered", ""))
    rows = alaam("describe config.yaml").rows
    counts = {row["measure"]: float(row["value"]) for row in rows if row["time"] == "2"}
    absent = by_loops(people, ties, 2)["non_respondents"]
    assert (counts["non_respondents"], counts["missing"]) == (absent, absent + 1)


def test_a_run_is_described_as_it_was_read_and_not_as_it_was_imputed(study, alaam):
    alaam("fit config.yaml", code=None)
    assert alaam("describe").out == alaam("describe config.yaml").out
    pd.testing.assert_frame_equal(alaam_cli.open_run().describe(), alaam_cli.describe("config.yaml"))


def test_undirected_ties_at_one_time(karate):
    values = karate("describe config.yaml").column("value", "measure")
    assert (values["people"], values["ties"]) == (34, 78) and values["mean_degree"] == pytest.approx(2 * 78 / 34)
    assert not {"returned", "kept", "new_agree"} & set(values)
