"""Loading a large edge list, with its node table, beside pandas.read_csv on the edge list alone."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from alaam_cli.inputs.config.settings import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from benchmarks.timing import stopwatch
from validation.common import Report


def measure(report: Report, folder: Path) -> None:
    report.table(
        "Reading simulated edge lists (target: at most 3 times pandas)", "Ties", "Ids", "Ours, s", "pandas, s", "Ratio"
    )
    edges, nodes, generator = folder / "edges.csv", folder / "nodes.csv", np.random.default_rng(1)
    config = config_from_mapping(
        {
            "network": {"file": edges, "directed": True},
            "attributes": {"file": nodes, "id": "id"},
            "outcome": "y",
            "terms": [],
        }
    )
    for ties, prefix, repeats in ((2_500_000, "", 7), (10_000_000, "", 7), (10_000_000, "person_", 1)):
        ids = np.array([f"{prefix}{k}" for k in range(ties // 10)], object)
        pd.DataFrame({"id": ids, "y": generator.integers(0, 2, len(ids))}).to_csv(nodes, index=False)
        pd.DataFrame(generator.choice(ids, (ties, 2)), columns=["source", "target"]).to_csv(edges, index=False)
        actions = partial(load_dataset, config), partial(pd.read_csv, edges)
        ours, theirs = np.median([list(map(stopwatch, actions)) for _ in range(repeats)], axis=0)
        report.row(
            ours <= 3 * theirs,
            f"{ties:,}",
            "text" if prefix else "integers",
            f"{ours:.2f}",
            f"{theirs:.2f}",
            f"{ours / theirs:.2f}",
        )
