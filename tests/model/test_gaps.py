"""Gaps in covariates: the message that lists them, complete cases, and the cautions about ties."""

import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError, check, fit, mle
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.imputer import Imputer
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.workers import Workers
from tests.helpers.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZE = 60
GAPS = [3, 17, 40, 59]  # the last has no ties


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def people(seed=0):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": range(SIZE),
            "y": generator.integers(2, size=SIZE).astype(float),
            "age": generator.normal(size=SIZE),
            "club": generator.choice(["chess", "choir", "judo"], SIZE),
        }
    )


def ring(steps=(1, 2)):
    return pd.DataFrame([(i, (i + k) % (SIZE - 1)) for i in range(SIZE - 1) for k in steps], columns=["from", "to"])


def config(nodes, terms, ties=None, impute=None, **more):
    nodes.to_csv("nodes.csv", index=False)
    (ring() if ties is None else ties).to_csv("ties.csv", index=False)
    attributes = {"file": "nodes.csv", "id": "id"} | ({"impute": impute} if impute else {})
    network = {"file": "ties.csv", "directed": True}
    return {"network": network, "attributes": attributes, "outcome": "y", "terms": terms} | more


def with_gaps(nodes, column, rows=GAPS):
    return nodes.assign(**{column: nodes[column].mask(nodes.index.isin(rows))})


def waves():
    return pd.concat([people(wave).assign(wave=wave) for wave in (1, 2, 3)], ignore_index=True)


def notes(settings):
    return " ".join(check(settings).attrs["notes"])


def test_one_message_has_every_gap_by_column_and_time():
    nodes = with_gaps(with_gaps(waves(), "age", [1, 61, 62, 179]), "club", [70, 130, 131])
    with pytest.raises(InputError) as refusal:
        check(config(nodes, ["lag(age)", "club"], time={"by": "wave"}))
    start, *items = str(refusal.value).split("\n- ")
    assert "{age: model, club: model}" in start and len(items) == 2
    assert "'lag(age)' is unknown for 3 nodes (1 at wave 2, 2 at wave 3)" in items[0]
    assert "'club' of nodes.csv is missing for 3 nodes (1 at wave 2, 2 at wave 3)" in items[1]


@pytest.mark.parametrize("column", ["age", "club"])
def test_holding_for_gaps_is_holding_those_nodes_whatever_their_values(column):
    terms, nodes = ["contagion", "age", "club"], people()
    held = mle(config(with_gaps(nodes, column), terms, impute={column: "hold"}))
    fixed = mle(config(nodes.assign(out=1 * nodes.index.isin(GAPS)), terms, fixed="out"))
    assert held["estimate"].tolist() == pytest.approx(fixed["estimate"].tolist(), abs=1e-6)


def test_a_gap_under_a_lag_holds_the_next_time_alone():
    nodes, rows = waves(), [5, 66, 170]
    keys = {"terms": ["lag(age)", "contagion"], "time": {"by": "wave"}}
    held = mle(config(with_gaps(nodes, "age", rows), impute={"age": "hold"}, **keys))
    fixed = mle(config(nodes.assign(out=1 * nodes.index.isin([65, 126])), fixed="out", **keys))
    assert held["estimate"].tolist() == pytest.approx(fixed["estimate"].tolist(), abs=1e-6)


def test_a_column_that_no_term_uses_holds_the_same_nodes():
    nodes = with_gaps(people(), "age")
    small, large = (fit(config(nodes, terms, impute={"age": "hold"}), seed=1) for terms in ([], ["age"]))
    assert len(small.dic(large)) == 2


@pytest.mark.parametrize("term", ["alter_sum(age)", "alter_mean(age)", "same(club)", "contagion:age", "contagion:club"])
def test_holding_is_refused_only_where_a_modelled_node_needs_the_value(term):
    column, nodes = "age" if "age" in term else "club", people().assign(y=lambda own: own["y"].mask(own.index == 3, 1))
    with pytest.raises(InputError, match=f"needs contacts' values of '{column}'.*modelled node"):
        check(config(with_gaps(nodes, column, [3]), [term], impute={column: "hold"}))
    assert "1 node held" in notes(config(with_gaps(nodes, column, [59]), [term], impute={column: "hold"}))


def test_later_commands_never_use_a_value_that_was_held_for():
    run = fit(config(with_gaps(people(), "age", [59]), ["alter_sum(age)", "age"], impute={"age": "hold"}), seed=1)
    assert np.isfinite(run.effects()["mean"]).all() and len(run.loo(nodes=True)) == SIZE - 1
    pd.concat([ring(), pd.DataFrame({"from": [0], "to": [59]})]).to_csv("more.csv", index=False)
    with pytest.raises(InputError, match="needs contacts' values of 'age'"):
        run.predict(network="more.csv")


def test_a_forecast_holds_those_whose_last_value_is_missing():
    nodes = with_gaps(waves(), "age", [130])
    run = fit(config(nodes, ["lag(outcome)", "lag(age)"], impute={"age": "hold"}, time={"by": "wave"}), seed=1)
    forecast = run.predict(steps=1, draws=64)
    assert forecast.set_index("id").loc["10", "probability"] == nodes.loc[130, "y"]
    assert any("holds 1 of the people" in note for note in forecast.attrs["notes"])


@pytest.mark.parametrize("rule", ["hold", "mean", "mode"])
def test_a_column_without_values_is_refused(rule):
    with pytest.raises(InputError, match="'age' has no values at all"):
        check(config(with_gaps(people(), "age", range(SIZE)), ["age"], impute={"age": rule}))


def test_those_with_no_answers_and_no_ties_of_their_own_are_suspected():
    absent = [3, 17, 40]
    nodes, ties = with_gaps(people(), "y", absent), ring()
    assert "non-respondents" not in notes(config(nodes, ["contagion"], ties))
    theirs = ties["from"].isin(absent)
    assert "3 nodes: '3', '17', '40'. They were read as naming nobody" in notes(
        config(nodes, ["contagion"], ties[~theirs])
    )
    assert "non-respondents" not in notes(config(nodes, ["age"], ties[~theirs]))


@pytest.mark.parametrize(
    ("term", "change", "is_noted"),
    [
        ("contagion", True, True),
        ("alter_mean(lag(outcome))", True, True),
        ("contagion", False, False),
        ("contagion@previous", True, False),
        ("lag(alter_mean(outcome))", True, False),
    ],
)
def test_ties_that_may_have_followed_the_outcome_are_noted(term, change, is_noted):
    ties = pd.concat([ring((1, 1 + (wave if change else 1))).assign(wave=wave) for wave in (1, 2, 3)])
    assert ("today's are used" in notes(config(waves(), [term], ties, time={"by": "wave"}))) == is_noted


def test_a_joiners_missing_outcome_is_imputed_where_contacts_depend_on_it():
    nodes = with_gaps(waves(), "y", [125]).drop([5, 65])
    assert "imputes 1 value of 'y' (1 at wave 3)" in notes(config(nodes, ["contagion"], time={"by": "wave"}))


@pytest.mark.parametrize(
    ("pattern", "directed"),
    [slow("scattered", True), slow("scattered", False), ("rows and columns", True), slow("rows and columns", False)],
)
def test_unknown_cells_are_proposed_as_ties_as_often_as_they_are_ties(pattern, directed):
    """On a clustered network, where a missing row and column leave no path to go by."""
    generator, size = np.random.default_rng(0), 300
    near = np.abs((np.arange(size)[:, None] - np.arange(size) + size // 2) % size - size // 2) <= 6
    ties = np.triu(generator.random((size, size)) < np.where(near, 0.5, 0.002), 1)
    ties = (ties | ties.T) & (generator.random((size, size)) < (0.8 if directed else 1))
    absent = generator.random(size) < 0.2
    hidden = generator.random((size, size)) < 0.2 if pattern == "scattered" else absent[:, None] | absent
    hidden = hidden if directed else np.triu(hidden) | np.triu(hidden).T
    np.savetxt("ties.txt", np.where(hidden, 9, ties), "%d")
    pd.DataFrame({"y": generator.integers(2, size=size)}).to_csv("nodes.csv", index=False)
    settings = {"attributes": {"file": "nodes.csv"}, "outcome": "y", "terms": ["contagion"]}
    network = {"file": "ties.txt", "directed": directed, "recode": {9: "unknown"}}
    config = config_from_mapping(settings | {"network": network})
    model, gaps = model_with_gaps(load_dataset(config), config.spec)
    imputer, counts = Imputer(gaps, model, Workers(1)), []
    dataset = model.dataset
    for step in range(14):
        proposals = imputer.proposals(dataset, Stream(step))
        dataset, _ = imputer.update(model, np.zeros(2), np.empty(0), proposals, Stream(step))
        counts += [len(dataset.ties)] if step >= 6 else []  # at the start, absentees name nobody
    true = ties.sum() / (1 if directed else 2)
    assert abs(np.mean(counts) - true) < 4 * np.hypot(np.std(counts), np.sqrt(true - len(model.dataset.ties)))
