"""Commands against each other: two cores against one, and start-up."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.timing import Timed, alaam, fit, median_seconds, timed
from validation.common import Report


def _by_cores(folder: Path, case: str, seed: int) -> tuple[Timed, Timed, Timed]:
    """On one core, on two, and on one beside a copy of itself, which shows the most that two can give."""

    def run(jobs: int, output: str = "run.h5") -> Timed:
        return fit(folder, case, seed, "--jobs", jobs, "-o", output)

    with ThreadPoolExecutor(2) as pool:
        together = max(pool.map(run, (1, 1), ("first.h5", "second.h5")), key=lambda timing: timing.seconds)
    return run(1), run(2), together


def measure(report: Report, folder: Path) -> None:
    report.table("Cores and start-up", "Work", "Seconds", "Against", "Seconds", "Ratio", "Target")
    for case, seeds in (("deezer", 7), ("microfinance", 3)):
        runs = (_by_cores(folder, case, seed) for seed in range(1, seeds + 1))
        one, two, pair = map(median_seconds, zip(*runs, strict=True))
        report.row(one / two >= 1.7, f"{case} on two cores", two, "one core", one, f"{one / two:.2f}", "at least 1.7")
        report.row(True, "Two one-core fits of it at once", pair, "in turn", 2 * one, f"{2 * one / pair:.2f}", "-")
    pairs = ([alaam(folder, "--help"), timed([sys.executable, "-c", "import numpy"], folder)] for _ in range(15))
    ours, numpy = map(median_seconds, zip(*pairs, strict=True))
    report.row(ours <= 2 * numpy, "`alaam --help`", ours, "importing NumPy", numpy, f"{ours / numpy:.2f}", "at most 2")
