"""A simulated heavy-tailed network of a million nodes, beside one of a tenth the size."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from alaam_cli.arrays import distinct, key_pairs, pair_keys
from benchmarks.networks import ASSESSMENTS, MEANINGS, hold_ten
from benchmarks.release import release
from benchmarks.timing import alaam
from validation.common import Report

MILLION = 1_000_000
TRUTH = {"intercept": -1.2, "contagion": 0.06, "gw_degree": 0.8, "age": 0.4, "income": -0.25, "female": 0.3}


def generate(size: int, folder: Path) -> None:
    """Chung-Lu ties with a tail exponent of 3. Outcomes come from a Gibbs sampler that shares no code with ours."""
    generator = np.random.default_rng(size)
    weights = generator.permutation(np.arange(1, size + 1) ** -0.5)
    ends = np.sort(generator.choice(size, (int(5.1 * size), 2), p=weights / weights.sum()), axis=1)
    ties = generator.permutation(key_pairs(distinct(pair_keys(*ends[ends[:, 0] < ends[:, 1]].T))))[: 5 * size]
    adjacency = sparse.csr_array((np.ones(len(ties)), tuple(ties.T)), (size, size))
    adjacency = adjacency + adjacency.T
    nodes = pd.DataFrame(
        {"age": generator.normal(size=size).round(4), "income": generator.lognormal(0, 0.5, size).round(4)}
    )
    nodes["female"] = generator.integers(0, 2, size)
    field = (
        TRUTH["intercept"]
        + TRUTH["gw_degree"] * 0.5 ** adjacency.sum(axis=1)
        + sum(TRUTH[name] * nodes[name].to_numpy() for name in nodes)
    )
    colours, left = [], np.ones(size, bool)
    while left.any():  # nodes of one colour share no tie, so they can be updated together
        rank, chosen = generator.permutation(size), left.copy()
        rivals = ties[left[ties].all(axis=1)]
        chosen[np.where(rank[rivals[:, 0]] < rank[rivals[:, 1]], rivals[:, 0], rivals[:, 1])] = False
        colours.append((np.flatnonzero(chosen), adjacency[np.flatnonzero(chosen)]))
        left &= ~chosen
    outcome = np.zeros(size)
    for _ in range(60):
        for members, rows in colours:
            outcome[members] = generator.logistic(size=len(members)) < field[members] + TRUTH["contagion"] * (
                rows @ outcome
            )
    nodes.assign(y=outcome.astype(int)).to_csv(folder / "nodes.csv", index_label="id")
    pd.DataFrame(ties, columns=["source", "target"]).to_csv(folder / "edges.csv", index=False)
    (folder / "config.yaml").write_text(
        "network: {file: edges.csv, directed: false}\nattributes: {file: nodes.csv, id: id}\noutcome: y\n"
        f"terms: [{', '.join(list(TRUTH)[1:])}]\nsampler: {{ess: 400, seed: 1}}\n"
    )


def measure(report: Report, folder: Path) -> None:
    columns = (
        "Nodes",
        "Fit, s",
        "Peak, GB",
        "Worst error, in sds",
        "Release, s",
        *(f"`{line}`, s" for line in (*ASSESSMENTS, *MEANINGS)),
    )
    title = "Simulated networks at ESS 400 (a million: a quarter of the release's time, in 1 GB; assessments, one fit)"
    report.table(title, *columns, "Their peak, GB")
    for size in (100_000, MILLION):
        generate(size, folder)
        hold_ten(folder)
        run, others = (
            alaam(folder, "fit", "config.yaml", "--force"),
            [alaam(folder, *line.split()) for line in (*ASSESSMENTS, *MEANINGS)],
        )
        before = release(folder, "fit", "config.yaml", "--force", "-o", "release.h5").seconds
        error = ((run.table["mean"] - list(TRUTH.values())) / run.table["sd"]).abs().max()
        peak, slowest = max(other.gigabytes for other in others), max(other.seconds for other in others)
        fast = run.seconds <= before / 4 and slowest <= run.seconds
        report.row(
            error < 4 and run.gigabytes < 1 and peak < 2 and (fast or size < MILLION),
            f"{size:,}", f"{run.seconds:.1f}", f"{run.gigabytes:.2f}", f"{error:.1f}", f"{before:.1f}",
            *(f"{other.seconds:.1f}" for other in others), f"{peak:.2f}",
        )  # fmt: skip
