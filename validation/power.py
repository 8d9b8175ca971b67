"""`power` against a plain loop of `simulate` and `fit`; its false alarms; and the bias of a dummy for each group."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import alaam_cli as alaam
from validation.common import SHARED, Report

CASES = SHARED / "cases"
REPLICATES, ERRORS = 400, 3.5


def plain_loop(case: str, outcome: str, truth: dict[str, float]) -> pd.DataFrame:
    """The summary of `contagion` in each study that could be fitted."""
    config, nodes = CASES / f"{case}.yaml", pd.read_csv(SHARED / f"data/{case}/nodes.csv", index_col="id")
    simulated = alaam.fit(config, seed=1).simulate(REPLICATES, theta=truth, seed=2).astype(int).set_index("id")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "nodes.csv")
        for seed, draw in enumerate(simulated):
            nodes.assign(**{outcome: simulated[draw].where(nodes[outcome].notna()).astype("Int64")}).to_csv(file)
            try:
                run = alaam.fit(config, overrides=[f"attributes.file={file}"], seed=seed)
            except alaam.InputError:
                continue
            if run.trusted:
                rows.append(run.summary().set_index("term").loc["contagion"])
    return pd.DataFrame(rows)


def against_the_loop(report: Report) -> None:
    columns = "Case", "Contagion", "Power", "The loop's", "Bias", "The loop's"
    report.table(f"`power` and a plain loop, {REPLICATES} studies each", *columns)
    for case, outcome, contagion in (("s50", "smoke", 0), ("s50", "smoke", 0.7), ("korea", "ever_used", 0.2)):
        table = alaam.power(CASES / f"{case}.yaml", {"contagion": contagion}, replicates=REPLICATES, seed=1)
        ours, loop = table.set_index("term").loc["contagion"], plain_loop(case, outcome, dict(table.values[:, :2]))
        power, bias = ((loop["q2.5"] > 0) | (loop["q97.5"] < 0)).mean(), loop["mean"].mean() - contagion
        gaps = (ours["power"] - power) / ours["mcse"], (ours["bias"] - bias) / ours["bias_mcse"]
        passed = np.abs(gaps).max() < ERRORS * np.sqrt(2)
        report.row(passed, case, float(contagion), ours["power"], power, ours["bias"], bias)


def false_alarms(report: Report) -> None:
    report.table("`power` at a contagion of 0, 1,000 studies each", "Case", "Power", "mcse")
    for case in ("korea", "microfinance", "deezer"):
        table = alaam.power(CASES / f"{case}.yaml", {"contagion": 0}, replicates=1000, seed=1)
        row = table.set_index("term").loc["contagion"]
        report.row(abs(row["power"] - 0.05) < ERRORS * row["mcse"], case, row["power"], row["mcse"])


def villages(report: Report) -> None:
    report.table("Villages, 100 studies each", "Case", "Villages as", "Bias of contagion, in sds", "Coverage")
    for case, terms, contagion in (
        ("korea", "contagion, in_degree, out_degree, sons", 0.3),
        ("microfinance", "contagion, degree, leader, rooms", 0.05),
    ):
        for name, overrides in {
            "dummies": [f"terms=[{terms}, village]", "attributes.categorical=[village]"],
            "groups": [f"terms=[{terms}]", "groups={by: village, vary: [intercept]}"],
        }.items():
            config = CASES / f"{case}.yaml"
            table = alaam.power(config, {"contagion": contagion}, replicates=100, overrides=overrides, seed=1)
            row = table.set_index("term").loc["contagion"]
            bias = row["bias"] / row["sd"]
            report.row(bias < -1 if name == "dummies" else abs(bias) < 0.6, case, name, bias, row["coverage"])


if __name__ == "__main__":
    if not CASES.is_dir():
        print(f"Skipped: the reference cases are not at {CASES}.")
        sys.exit()
    warnings.simplefilter("ignore", UserWarning)
    outcome = Report()
    against_the_loop(outcome)
    false_alarms(outcome)
    villages(outcome)
    sys.exit(bool(outcome.failures))
