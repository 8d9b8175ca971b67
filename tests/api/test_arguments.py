"""Python takes what a pandas user would pass, or raises InputError."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import alaam_cli

GRAPH = nx.relabel_nodes(nx.cycle_graph(8), dict(enumerate("abcdefgh")))
PEOPLE = pd.DataFrame({"y": [1, 1, 0, 0, 1, 0, 1, 0], "x": [0, 1, 0, 1, 1, 0, 0, 1]}, index=list(GRAPH))
TIES = nx.to_pandas_edgelist(GRAPH)


def fit(graph=GRAPH, attributes=PEOPLE, terms=("symmetric_contagion", "x"), outcome="y", **settings):
    settings = {"prior": {"type": "normal", "sd": 1}} | settings
    return alaam_cli.fit_graph(graph, attributes, outcome=outcome, terms=terms, settings=settings, seed=1, jobs=1)


@pytest.fixture(scope="module")
def run():
    return fit()


@pytest.mark.parametrize("attributes", [PEOPLE.to_dict(), PEOPLE.to_dict("index"), dict(PEOPLE.items())])
def test_attributes_may_be_a_dict(run, attributes):
    assert fit(attributes=attributes).draws().equals(run.draws())


@pytest.mark.parametrize("ties", [TIES, TIES.set_index(["source", "target"]), nx.to_pandas_adjacency(GRAPH)])
def test_ties_may_be_a_frame(run, ties):
    assert fit(ties, network={"directed": False}).draws().equals(run.draws())
    assert not run.predict(network=ties, draws=64)["difference"].any()


def test_a_scenario_may_be_series_or_dicts(run):
    def predicted(**scenario):
        return run.predict(**scenario, draws=64, seed=1)

    expected = predicted(hold={"a": 0}, attributes=pd.DataFrame({"x": {"c": 1}}))
    assert predicted(hold=pd.Series({"a": False}), attributes=pd.Series({"c": 1}, name="x")).equals(expected)
    assert predicted(hold={"id": ["a"], "outcome": [0]}, attributes={"c": {"x": 1}}).equals(expected)


def test_one_name_stands_for_a_list_and_a_series_for_a_dict(run):
    assert run.summary("x + intercept").equals(run.summary(["x + intercept"]))
    assert len(run.simulate(3, theta=run.summary().set_index("term")["mean"]))
    assert fit(attributes=PEOPLE["y"], terms="symmetric_contagion").terms == ["intercept", "symmetric_contagion"]


def test_a_categorical_holds_labels_and_may_give_their_order():
    often = pd.Categorical(["no", "some", "much"] * 2 + ["no", "some"], ["no", "some", "much"], ordered=True)
    people = PEOPLE.assign(room=pd.Categorical([1, 2, 3, 1, 2, 3, 1, 2]), often=often)
    assert fit(attributes=people, terms=["room"]).terms == ["intercept", "room[2]", "room[3]"]
    first, second = fit(attributes=people, terms=[], outcome={"column": "often", "levels": "ordered"}).terms
    assert "some" in first and "much" in second


@pytest.mark.parametrize(
    "call",
    [
        lambda run: fit(np.eye(8)),
        lambda run: fit(list(GRAPH.edges)),
        lambda run: fit(TIES),
        lambda run: fit(attributes=PEOPLE.to_numpy()),
        lambda run: fit(attributes=PEOPLE["y"].rename(None)),
        lambda run: run.predict(hold=["a"]),
        lambda run: run.predict(network=np.eye(8)),
        lambda run: run.predict(attributes={"x": 1}),
        lambda run: run.loo([run]),
        lambda run: run.simulate(theta=[0, 0, 0]),
        lambda run: alaam_cli.fit(PEOPLE),
    ],
)
def test_anything_else_is_an_input_error(run, call):
    with pytest.raises(alaam_cli.InputError):
        call(run)
