"""Choosing whom a programme reaches, and replaying a study."""

from pathlib import Path

from benchmarks.articles import unit
from benchmarks.timing import alaam, fit, median_seconds
from validation.common import Report

WORK = [  # a case, the command, and its target in U
    ("korea", ("target", "--count", 52), 5),
    ("microfinance", ("target", "--count", 480), 5),
    ("korea_adoption", ("predict", "--from", 1, "--total"), 1),
]


def measure(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"U is {u:.1f} s. Medians of three seeds", "Case", "Command", "Seconds", "In U", "Target")
    for case, command, target in WORK:
        fit(folder, case, 1)
        seconds = median_seconds([alaam(folder, *command, "--seed", seed) for seed in (1, 2, 3)])
        report.row(
            seconds <= target * u, case, " ".join(map(str, command)), f"{seconds:.1f}", f"{seconds / u:.1f}", target
        )
