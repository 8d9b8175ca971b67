"""Every statistic of ALAAMEE's on its own examples, and balaam's on the same networks, beside ours under those
names."""

import argparse
import importlib
import inspect
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import alaam_cli
from validation.common import Report

# The kind of network, its module, its folder, and the files of its ties, outcome, and 0/1, numeric and labelled columns
EXAMPLES = {
    "karate": (
        "undirected", "", "karate_club/karate",
        (".net", "_outcome.txt", "_binattr.txt", "_contattr.txt", "_catattr.txt"),
    ),
    "high school": (
        "directed", "directed", "directed/HighSchoolFriendship/highschool_friendship",
        ("_arclist.net", "_binattr.txt", None, None, "_catattr.txt"),
    ),
    "pollinators": (
        "two-mode", "bipartite", "bipartite/Inouye_Pyke_pollinator_web/inouye",
        ("_bipartite.net", "_outcome.txt", "_binattr.txt", "_contattr.txt", "_catattr.txt"),
    ),
}  # fmt: skip
# What `alaam` says to write where it refuses a name, and the multiple of that which is the peer's value
REFUSED = {
    "PartnerPartnerAttribute": ("partner_resource", 2),
    "SettingHomophily": ("contagion@setting", 1),
    "GeographicHomophily": ("contagion:tie(value)@distance", 1),
    "ContagionDist": ("contagion:tie(value@distance)", 1),
    "transties": ("triangles", 2),
    "twopath": ("two_star", 2),
    "indirect": ("indirect_contagion", 1),
}
ALTERNATIVES = (
    "_OLD",
    "_SLOW",
    "_LISTCOMP",
    "_GENCOMP",
    "_GENEXP",
    "OLD",
    "_OLD2",
)  # other ways to compute one statistic


def _ours(config: dict, term: str) -> tuple[float, str]:
    def observed(text: str) -> float:
        return float(alaam_cli.check(config | {"terms": [text]})["observed"].iloc[-1])

    try:
        return observed(term), "accepted"
    except alaam_cli.InputError as error:
        if "could be mistaken" not in str(error):
            raise
        return observed(REFUSED[term][0]) * REFUSED[term][1], "refused"


def _study(checkout: Path, example: str, folder: Path) -> tuple[object, np.ndarray, dict, dict]:
    """ALAAMEE's graph and outcome, the arguments for its functions, and our config."""
    kind, _, stem, endings = EXAMPLES[example]
    ties, outcome, *files = (ending and f"{checkout}/examples/data/{stem}{ending}" for ending in endings)
    name = {"undirected": "Graph", "directed": "Digraph", "two-mode": "BipartiteGraph"}[kind]
    graph = getattr(importlib.import_module(name), name)(ties, *files)
    y = pd.read_csv(outcome).iloc[:, 0].fillna(0).to_numpy(int, copy=True)
    size = getattr(graph, "num_A_nodes", len(y))
    y[size:] = 0
    tables = {key: pd.read_csv(file, sep=r"\s+") for key, file in zip(("b", "c", "cat"), files, strict=True) if file}
    columns = {key: table.columns[-1] for key, table in tables.items()}
    # It takes a missing number as 0, which we leave to the user.
    table = pd.DataFrame(
        {key: tables[key][name].fillna(np.nan if key == "cat" else 0) for key, name in columns.items()}
    )
    table = table.assign(y=y).set_axis(range(1, len(y) + 1))
    table[:size].to_csv(folder / "nodes.csv", index_label="id", na_rep="NA")
    table[size:].to_csv(folder / "events.csv", index_label="id", na_rep="NA")
    network = {"file": ties, "directed": kind == "directed", "weight": "ignore"}
    config = {"network": network, "attributes": {"file": folder / "nodes.csv", "id": "id"}, "outcome": "y"}
    arguments = {"alpha": 0.7, "beta": 2, "mode": getattr(sys.modules.get("BipartiteGraph"), "MODE_A", None)} | columns
    if kind == "two-mode":
        network |= {"two_mode": True, "events": {"file": folder / "events.csv"}}
    elif kind == "undirected":
        places = np.random.default_rng(0).random((size, 2))
        arguments["distmatrix"] = distances = np.linalg.norm(places[:, None] - places, axis=2)
        np.savetxt(folder / "distance.txt", distances)
        near = np.argwhere(np.triu(distances < 0.3, 1)) + 1
        np.savetxt(folder / "setting.net", near, "%d", header=f"*vertices {size}\n*edges", comments="")
        arguments["settingGraph"] = type(graph)(str(folder / "setting.net"))
        files = {"distance": "distance.txt", "setting": "setting.net"}
        config["relations"] = {
            name: {"file": folder / file, "directed": False, "weight": "ignore"} for name, file in files.items()
        }
    return graph, y, arguments, config | {"prior": {"type": "normal", "sd": 1}}


def alaamee(report: Report, checkout: Path, folder: Path) -> None:
    sys.path.insert(0, str(checkout / "python"))
    compute = importlib.import_module("computeObservedStatistics").computeObservedStatistics
    report.table("ALAAMEE's statistics", "Example", "Its name", "Its value", "Ours", "The name is")
    for example, (_, suffix, _, _) in EXAMPLES.items():
        graph, y, arguments, config = _study(checkout, example, folder)
        module = importlib.import_module(f"changeStatisticsALAAM{suffix}")
        for name, function in inspect.getmembers(module, inspect.isfunction):
            term = name.removeprefix("change")
            if (
                function.__module__ != module.__name__
                or not term[0].isalpha()
                or name == term
                or term.startswith("stat_")
            ):
                continue
            if term.endswith(ALTERNATIVES):
                continue
            column = "b" if term.endswith("Ob") or "Binary" in term else "c" if term.endswith("Oc") else "cat"
            needs = [column if key == "attrname" else key for key in list(inspect.signature(function).parameters)[:-3]]
            theirs = compute(graph, y, [partial(function, *(arguments[key] for key in needs))])[0]
            written = [
                f"({key if key == column else arguments[key]})" for key in needs if key in (column, "alpha", "beta")
            ]
            ours, how = _ours(config, term + "".join(written))
            report.row(bool(np.isclose(ours, theirs, rtol=1e-10)), example, term, f"{theirs:.6g}", f"{ours:.6g}", how)


def balaam(report: Report, checkout: Path, folder: Path) -> None:
    report.table(
        "balaam's statistics, on a simulated network", "Network", "Its name", "Its value", "Ours", "The name is"
    )
    generator = np.random.default_rng(0)
    named = (generator.random((40, 40)) < 0.12) & ~np.eye(40, dtype=bool)
    pd.DataFrame({"y": generator.integers(0, 2, 40)}).to_csv(folder / "nodes.csv", index=False)
    for kind, ties in (("directed", named), ("undirected", named | named.T)):
        np.savetxt(folder / "ties.txt", ties, "%d")
        command = ["Rscript", Path(__file__).with_name("balaam.R"), checkout, folder]
        config = {"network": {"file": folder / "ties.txt", "directed": kind == "directed"}, "outcome": "y"}
        config |= {"attributes": {"file": folder / "nodes.csv"}, "prior": {"type": "normal", "sd": 1}}
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines():
            term, theirs = line.split()
            try:
                ours, how = _ours(config, term)
            except alaam_cli.InputError as error:
                ours, how = _ours(config, str(error).rpartition("Use ")[2].rstrip("."))[0], "refused"
            report.row(ours == float(theirs), kind, term, theirs, f"{ours:g}", how)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m validation.peers")
    parser.add_argument("--balaam", type=Path, help="a checkout of github.com/johankoskinen/ALAAM")
    parser.add_argument("--alaamee", type=Path, help="a checkout of github.com/stivalaa/ALAAMEE")
    given, report = parser.parse_args(), Report()
    for checkout, compare in ((given.alaamee, alaamee), (given.balaam, balaam)):
        if checkout is None:
            print(f"\nSkipped {compare.__name__}: give the path of its checkout as {compare.__name__.upper()}.")
            continue
        with TemporaryDirectory() as scratch:
            compare(report, checkout.resolve(), Path(scratch))
    sys.exit(bool(report.failures))
