"""Studies over time: two real ones, and a simulated one with ten times the waves."""

from pathlib import Path

import numpy as np

from benchmarks.articles import unit
from benchmarks.timing import Timed, alaam, fit, median_seconds
from scripts import simulate_panels
from validation.common import Report

TARGETS = {"korea_adoption": 1, "vineyard": 3}  # in U
SEEDS = (1, 2, 3)
MODELLED_WAVES, PUPILS = (10, 100), 1000
MOST_GROWTH = 12


def _simulated(folder: Path, waves: int) -> Timed:
    pupils, ties = simulate_panels.school(simulate_panels.SWAYING, np.random.default_rng(0), PUPILS, waves + 1)
    pupils.to_csv(folder / "pupils.csv", index=False)
    ties.to_csv(folder / "friends.csv", index=False)
    (folder / "waves.yaml").write_text(
        "network: {file: friends.csv, directed: true}\nattributes: {file: pupils.csv, id: id}\ntime: {by: wave}\n"
        "outcome: smokes_simulated\nterms: [lag(outcome), lag(alter_mean(outcome)), symmetric_contagion@previous]\n"
    )
    return alaam(folder, "fit", "waves.yaml", "--force", "--seed", 1)


def measure(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"U is {u:.1f} s. Medians of three seeds", "Case", "Seconds", "In U", "Target")
    for case, target in TARGETS.items():
        seconds = median_seconds([fit(folder, case, seed) for seed in SEEDS])
        report.row(seconds <= target * u, case, f"{seconds:.1f}", f"{seconds / u:.2f}", target)
    few, many = (_simulated(folder, waves) for waves in MODELLED_WAVES)
    columns = (f"{waves} waves" for waves in MODELLED_WAVES)
    report.table(f"A simulated school of {PUPILS:,} pupils", "Of the fit", *columns, "Ratio", "Target")
    for name, first, second in (("Seconds", few.seconds, many.seconds), ("Peak, GB", few.gigabytes, many.gigabytes)):
        cells = f"{first:.2f}", f"{second:.2f}", f"{second / first:.1f}", MOST_GROWTH
        report.row(second <= MOST_GROWTH * first, name, *cells)
