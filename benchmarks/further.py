"""The models of further_models.yaml, which show whether the speed on the `article_*` cases carries over."""

from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import yaml

from benchmarks import scale
from benchmarks.articles import unit
from benchmarks.timing import alaam
from scripts.simulate_studies import group_files
from validation.common import SHARED, Report

MODELS = yaml.safe_load(Path(__file__).with_name("further_models.yaml").read_text())
QUICK, ENDED = 4, 30  # in U
MOST_SLOW = 2


def _write_classes(folder: Path) -> None:
    for name, text in group_files(40, (20, 30)).items():
        (folder / name).write_text(text)


def _write_graph(graph: nx.Graph, areas: int, missing_share: float, folder: Path) -> None:
    """The outcome is clustered, since each of some areas of the network has a prevalence of its own."""
    generator, size = np.random.default_rng(0), len(graph)
    covariate = generator.normal(size=size).round(3)
    log_odds = generator.normal(0, 1.5, areas)[np.arange(size) * areas // size] + covariate / 2
    outcome = pd.Series(generator.logistic(size=size) < log_odds, dtype="Int8")
    outcome[generator.random(size) < missing_share] = None
    pd.DataFrame({"y": outcome, "x": covariate}).to_csv(folder / "nodes.csv", index_label="id")
    nx.to_pandas_edgelist(graph).to_csv(folder / "edges.csv", index=False)


SIMULATED = {
    "classes": _write_classes,
    "hubs": partial(scale.generate, 20_000),
    "blocks": partial(_write_graph, nx.planted_partition_graph(8, 60, 0.25, 0.001, 1), 8, 0),
    "small_world": partial(_write_graph, nx.watts_strogatz_graph(3000, 8, 0.1, 1), 150, 0.15),
}


def write_config(name: str, folder: Path) -> Path:
    keys, path = dict(MODELS[name]), folder / f"{name}.yaml"
    data = keys.pop("data")
    source = folder / data if data in SIMULATED else SHARED / "data" / data
    if data in SIMULATED:
        source.mkdir(exist_ok=True)
        SIMULATED[data](source)
    network = {"two_mode": True} if keys.pop("two_mode", False) else {"directed": keys.pop("directed", False)}
    network["file"] = str(source / keys.pop("ties", "edges.csv"))
    attributes = {
        "file": str(source / "nodes.csv"),
        "id": "id",
        "impute": dict.fromkeys(keys.pop("by_mean", ()), "mean"),
    }
    path.write_text(yaml.safe_dump({"network": network, "attributes": attributes, **keys}))
    return path


def measure(report: Report, folder: Path) -> None:
    u, slow = unit(folder), 0
    report.table(f"U is {u:.1f} s. Each ran once, and must end within {ENDED} U", "Model", "Seconds", "In U", "Trusted")
    for name in MODELS:
        line = "fit", write_config(name, folder), "--force", "--seed", 1, "--set", f"sampler.max_time={ENDED * u}"
        timing = alaam(folder, *line, may_be_untrusted=True)
        slow += timing.seconds > QUICK * u or not timing.trusted
        cells = name, f"{timing.seconds:.1f}", f"{timing.seconds / u:.2f}", "yes" if timing.trusted else "no"
        report.row(timing.seconds <= ENDED * u, *cells)
    report.row(slow <= MOST_SLOW, f"Without an answer in {QUICK} U", slow, "", f"at most {MOST_SLOW}")
