"""Outcomes with levels: three real studies, and a large network beside its yes/no fit."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.articles import unit
from benchmarks.timing import alaam, fit, median_seconds
from validation.common import SHARED, Report

SEEDS = (1, 2, 3, 4, 5)
TARGETS = {"polbooks": 2, "baerveldt": 3, "korea_method": 5}  # in U
MOST_APART, MOST_RATIO = 4, 8  # in mcse, between a seed and the mean of all; and over the yes/no fit
TRUTH = ("level[2]~intercept=0.5", "level[3]~intercept=0", "level[4]~intercept=-0.3", "level[5]~intercept=-0.6")


def _deezer_with_levels(folder: Path) -> Path:
    """Five ordered levels, simulated with a contagion like that of the real outcome."""
    nodes, config = pd.read_csv(SHARED / "data/deezer/nodes.csv")[["id"]], folder / "levels.yaml"
    config.write_text(
        f"network: {{file: {SHARED / 'data/deezer/edges.csv'}, directed: false}}\n"
        "attributes: {file: levels.csv, id: id}\n"
        "outcome: {column: level, levels: ordered}\nterms: [contagion, degree]\n"
    )
    nodes.assign(level=1 + np.arange(len(nodes)) % 5).to_csv(folder / "levels.csv", index=False)
    thetas = [word for own in (*TRUTH, "contagion=0.1", "degree=-0.05") for word in ("--theta", own)]
    simulated = alaam(folder, "simulate", config, *thetas, "--draws", 1, "--seed", 1).table
    simulated.rename(columns={"draw_1": "level"}).to_csv(folder / "levels.csv", index=False)
    return config


def measure(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"U is {u:.1f} s. Medians of five seeds", "Case", "Seconds", "In U", "Target", "Seeds apart, in mcse")
    for case, target in TARGETS.items():
        runs = [fit(folder, case, seed) for seed in SEEDS]
        means, errors = (np.array([run.table[name] for run in runs]) for name in ("mean", "mcse"))
        seconds, apart = median_seconds(runs), float((np.abs(means - means.mean(axis=0)) / errors).max())
        report.row(
            seconds <= target * u and apart < MOST_APART,
            case,
            f"{seconds:.1f}",
            f"{seconds / u:.2f}",
            target,
            f"{apart:.1f}",
        )
    config = _deezer_with_levels(folder)
    seconds = median_seconds([alaam(folder, "fit", config, "--force", "--seed", seed) for seed in SEEDS[:3]])
    plain = median_seconds([fit(folder, "deezer", seed) for seed in SEEDS[:3]])
    report.table("deezer with five simulated ordered levels", "Seconds", "With its yes/no outcome", "Ratio", "Target")
    report.row(seconds <= MOST_RATIO * plain, f"{seconds:.1f}", f"{plain:.1f}", f"{seconds / plain:.1f}", MOST_RATIO)
