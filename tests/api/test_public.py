"""The Python API."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import alaam_cli
from tests.helpers.paths import ROOT


def test_the_python_api_gives_what_the_commands_give(karate):
    printed = pd.read_csv(io.StringIO(karate("fit config.yaml --seed 1").out))
    graph = nx.Graph(pd.read_csv("edges.csv").to_numpy().tolist())
    run = alaam_cli.fit_graph(
        graph, pd.read_csv("nodes.csv", index_col="id")[::-1], outcome="officer", terms=["contagion", "degree"], seed=1
    )
    for same in (run, alaam_cli.fit("config.yaml", seed=1), alaam_cli.open_run("run.h5")):
        pd.testing.assert_frame_equal(same.summary(), printed)
    assert run.trusted and run.path is None
    assert run.evidence(lambdas=[2])["log_evidence"][0] == pytest.approx(
        karate("evidence --lambda 2").column("log_evidence", "run")["run.h5"]
    )
    with pytest.warns(alaam_cli.TrustWarning, match="not converged"):
        assert not alaam_cli.fit("config.yaml", overrides=["sampler.draws=8"], seed=1).trusted
    assert all(getattr(alaam_cli, name) for name in alaam_cli.__all__)


def test_from_python_with_groups_and_imputations(alaam):
    data = ROOT / "data/simulated_groups"
    config = {
        "network": {"file": data / "edges.csv", "directed": True},
        "attributes": {"file": data / "nodes.csv", "id": "id", "keep": {"class": [1, 2, 3, 4]}},
        "outcome": "smokes_simulated",
        "terms": ["contagion", "female"],
        "groups": {"by": "class", "vary": ["intercept"]},
        "sampler": {"ess": 400},
    }
    runs = [alaam_cli.fit(config, seed=seed) for seed in (1, 2)]
    with pytest.warns(UserWarning, match="same data"):
        combined = alaam_cli.combine(runs)
    each = [run.effects("female", draws=2048).iloc[2] for run in (*runs, combined)]
    assert abs(each[2]["mean"] - each[0]["mean"]) < 4.5 * np.hypot(each[2]["mcse"], each[0]["mcse"])
    changed = pd.DataFrame({"class": [2], "id": [1], "female": [5]})
    with pytest.raises(alaam_cli.InputError, match="has '5', and in the fit it is 0 or 1"):
        combined.predict(attributes=changed)
    changed["female"] = 0.5
    predicted = combined.predict(attributes=changed, hold={"1|3": 1}, draws=512).set_index("id")["difference"]
    assert predicted["1|3"] > 0 and predicted["2|1"] != 0 and not predicted.filter(regex=r"^[34]\|").any()
    same = runs[0].predict(network=data / "edges.csv", attributes=data / "nodes.csv", total=True, draws=512)
    assert same["mean"][2] == 0 and runs[0].loo(runs[1])["elpd_diff"].min() > -1
    assert list(runs[0].compare(combined)["term"]).count("groups") == 1
    with pytest.raises(alaam_cli.InputError, match="combines imputed"):
        combined.loo()


def test_a_graph_as_a_scenario_and_an_lnam_refused():
    graph = nx.cycle_graph(30)
    nodes = pd.DataFrame({"y": np.arange(30) // 3 % 2, "x": np.arange(30) % 4})
    run = alaam_cli.fit_graph(graph, nodes, outcome="y", terms=["contagion", "x"], seed=1)
    assert run.predict(network=nx.path_graph(30), draws=512)["difference"][0] < 0
    lnam = alaam_cli.fit_graph(graph, nodes, outcome="y", terms=["x"], settings={"model": "lnam"}, seed=1)
    for command in (lnam.effects, lnam.predict, lnam.loo):
        with pytest.raises(alaam_cli.InputError, match="is an LNAM"):
            command()
