"""The ways in which files give a study of many groups."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import alaam_cli
from tests.helpers.paths import ROOT


def write_forms():
    """One study, as studies keep it. Returns each form's config."""
    data = ROOT / "data/simulated_groups"
    nodes, ties = (pd.read_csv(data / name).query("`class` < 12") for name in ("nodes.csv", "edges.csv"))
    nodes.to_csv("nodes.csv", index=False), ties.to_csv("edges.csv", index=False)
    nodes.assign(id=100 * nodes["class"] + nodes["id"]).to_csv("unique.csv", index=False)
    whole = ties.assign(**{end: 100 * ties["class"] + ties[end] for end in ("source", "target")})
    whole.to_csv("whole.csv", index=False)
    for folder in ("people", "ties", "matrices", "numbered"):
        Path(folder).mkdir()
    for label, own in nodes.groupby("class"):
        own.drop(columns="class").iloc[:, :: (-1) ** label].to_csv(f"people/{label}.csv", index=False)
        some, matrix = ties[ties["class"] == label], np.zeros((len(own), len(own)), int)
        some.drop(columns="class").to_csv(f"ties/room{label:02}.csv", index=False)
        whole[whole["class"] == label].drop(columns="class").to_csv(f"numbered/{label}.csv", index=False)
        matrix[some["source"] - 1, some["target"] - 1] = 1
        np.savetxt(f"matrices/{label}.txt", matrix, "%d")
    forms = [
        ("edges.csv", "nodes.csv", "id"), ("whole.csv", "unique.csv", "id"), ("ties/*.csv", "people/*.csv", "id"),
        ("ties/room*.csv", "nodes.csv", "id"), ("edges.csv", "people/*.csv", "id"),
        ("numbered/*.csv", "unique.csv", "id"), ("matrices/*.txt", "people/*.csv", None),
        ("matrices/*.txt", "unique.csv", None), ("matrices/*", "nodes.csv", "id"),
    ]  # fmt: skip
    common = {
        "outcome": "smokes_simulated",
        "terms": ["contagion", "in_degree:female", "class"],
        "groups": {"by": "class"},
    }
    return [
        common
        | {
            "network": {"file": network, "directed": True},
            "attributes": {"file": table, "id": name, "categorical": None},
        }
        for network, table, name in forms
    ]


def test_every_form_of_a_study_gives_the_same_statistics(alaam):
    first, *others = (alaam_cli.check(config | {"terms": config["terms"][:2]}) for config in write_forms())
    assert first["observed"].min() > 0 and "11 groups" in " ".join(first.attrs["notes"])
    for other in others:
        assert other["observed"].tolist() == first["observed"].tolist()


def test_ids_that_start_again_are_never_mistaken(alaam):
    base = write_forms()[0] | {"terms": ["contagion"]}

    def refusal(network="edges.csv", table="nodes.csv", **keys):
        config = base | {"network": {"file": network, "directed": True}} | keys
        with pytest.raises(alaam_cli.InputError) as caught:
            alaam_cli.check(config | {"attributes": {"file": table, "id": "id"} | keys.get("attributes", {})})
        return str(caught.value)

    assert "groups.by" in refusal(groups=None)
    assert "network.keep" in refusal(groups=None, attributes={"keep": {"class": 1}})
    assert "does not say which group a tie is in" in refusal("ties/room01.csv")
    pd.read_csv("nodes.csv").drop(columns="id").rename(lambda k: k + 1).to_csv("running.csv", index_label="id")
    assert "the table's must too" in refusal(table="running.csv")
    assert "No file matches" in refusal("none/*.csv")
    shutil.copy("ties/room01.csv", "ties/room99.csv")
    assert "no such group" in refusal("ties/room*.csv")
    Path("people/3.csv").write_text(Path("people/3.csv").read_text().replace("smokes_simulated", "other"))
    assert "3.csv has no column 'smokes_simulated'" in refusal(table="people/*.csv")
