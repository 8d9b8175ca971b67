"""Loading a long edge list and a wide table, beside pandas.read_csv on that file alone."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from alaam_cli.inputs.config.loading import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.spec.config import Config
from benchmarks.release import FIRST, ROOT, installed
from benchmarks.timing import stopwatch, timed
from validation.common import Report

RESPONDENTS = 5000
_TIMED_LOAD = """
import time
from pathlib import Path
from alaam_cli.inputs.loading import load_dataset
try:
    from alaam_cli.inputs.config.loading import load_config
except ImportError:
    from alaam_cli.inputs.config import load_config
config, began = load_config(Path("config.yaml")), time.perf_counter()
load_dataset(config)
print(time.perf_counter() - began)
"""


def _config(folder: Path) -> Config:
    text = "network: {file: edges.csv, directed: true}\nattributes: {file: nodes.csv, id: id}\noutcome: y\nterms: []\n"
    (folder / "config.yaml").write_text(text)
    return load_config(folder / "config.yaml")


def measure(report: Report, folder: Path) -> None:
    title = "Reading simulated edge lists (targets: 3 times pandas; no slower than the first release)"
    report.table(title, "Ties", "Ids", "Now, s", "Release, s", "pandas, s")
    edges, nodes, generator, ties = folder / "edges.csv", folder / "nodes.csv", np.random.default_rng(1), 10_000_000
    _config(folder)
    for prefix, repeats in (("", 7), ("person_", 3)):
        ids = np.array([f"{prefix}{k}" for k in range(ties // 10)], object)
        pd.DataFrame({"id": ids, "y": generator.integers(0, 2, len(ids))}).to_csv(nodes, index=False)
        pd.DataFrame(generator.choice(ids, (ties, 2)), columns=["source", "target"]).to_csv(edges, index=False)
        command, paths = [sys.executable, "-c", _TIMED_LOAD], (ROOT, installed(FIRST))
        runs = [[float(timed(command, folder, PYTHONPATH=str(path)).output) for path in paths] for _ in range(repeats)]
        (ours, before), theirs = np.median(runs, axis=0), stopwatch(partial(pd.read_csv, edges))
        figures = (f"{value:.2f}" for value in (ours, before, theirs))
        report.row(ours <= min(3 * theirs, before), f"{ties:,}", "text" if prefix else "integers", *figures)


def _survey(columns: int, generator: np.random.Generator) -> pd.DataFrame:
    """Answers on a scale, scores with three decimals and with all, labels, dates and free text; with gaps."""
    days, words = pd.date_range("2020-01-01", periods=400).astype(str), [f"word{k}" for k in range(3000)]
    kinds = (
        lambda: generator.integers(1, 6, RESPONDENTS),
        lambda: generator.uniform(1, 9, RESPONDENTS).round(3),
        lambda: generator.normal(size=RESPONDENTS),
        lambda: generator.choice(["never", "seldom", "often"], RESPONDENTS),
        lambda: generator.choice(days, RESPONDENTS),
        lambda: [" ".join(pair) for pair in generator.choice(words, (RESPONDENTS, 2))],
    )
    cells = {f"q{k}": kinds[k % len(kinds)]() for k in range(columns)}
    frame = pd.DataFrame(cells, dtype=object).mask(generator.random((RESPONDENTS, columns)) < 0.05)
    return pd.concat([pd.DataFrame({"id": range(RESPONDENTS), "y": np.arange(RESPONDENTS) % 2}), frame], axis=1)


def wide(report: Report, folder: Path) -> None:
    title = f"A simulated survey of {RESPONDENTS:,} (targets: twice pandas; twelve times for ten times the columns)"
    report.table(title, "Columns", "Loading, s", "pandas, s", "Ratio", "Times the first", "Every column made, s")
    (folder / "edges.csv").write_text("source,target\n0,1\n")
    config, first = _config(folder), None
    for columns in (200, 2000):
        _survey(columns, np.random.default_rng(1)).to_csv(folder / "nodes.csv", index=False, na_rep="NA")
        actions = partial(load_dataset, config), partial(pd.read_csv, folder / "nodes.csv")
        ours, theirs = np.median([list(map(stopwatch, actions)) for _ in range(5)], axis=0)
        first, every = first or ours, stopwatch(lambda: load_dataset(config).digests())
        figures = (f"{value:.2f}" for value in (ours, theirs, ours / theirs, ours / first, every))
        report.row(ours <= 2 * theirs and ours <= 12 * first, f"{columns:,}", *figures)
