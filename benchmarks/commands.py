"""Commands against each other: assessments against the fit, two cores against one, and start-up."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.timing import Timed, alaam, fit, median_seconds, timed
from validation.common import Report

SEEDS = (1, 2, 3)


def _by_cores(folder: Path, seed: int) -> tuple[Timed, Timed, Timed]:
    """On one core, on two, and on one beside a copy of itself, which shows the most that two can give."""

    def run(jobs: int, output: str = "run.h5") -> Timed:
        return fit(folder, "deezer", seed, "--jobs", jobs, "-o", output)

    with ThreadPoolExecutor(2) as pool:
        together = max(pool.map(run, (1, 1), ("first.h5", "second.h5")), key=lambda timing: timing.seconds)
    return run(1), run(2), together


def measure(report: Report, folder: Path) -> None:
    report.table("Assessments as multiples of the fit (target: at most 5)", "Case", "Fit, s", "gof", "dic", "evidence")
    for case in ("korea", "deezer"):
        lines = ("gof", "dic", "evidence --lambda 1,2,4")
        runs = [[fit(folder, case, seed), *(alaam(folder, *line.split()) for line in lines)] for seed in SEEDS]
        fitting, *others = map(median_seconds, zip(*runs, strict=True))
        report.row(max(others) <= 5 * fitting, case, f"{fitting:.2f}", *(f"{other / fitting:.1f}" for other in others))
    report.table("Cores and start-up", "Work", "Seconds", "Against", "Seconds", "Ratio", "Target")
    one, two, pair = map(median_seconds, zip(*(_by_cores(folder, seed) for seed in range(1, 8)), strict=True))
    report.row(one / two >= 1.7, "deezer on two cores", two, "one core", one, f"{one / two:.2f}", "at least 1.7")
    report.row(True, "Two one-core fits at once", pair, "in turn", 2 * one, f"{2 * one / pair:.2f}", "-")
    pairs = ([alaam(folder, "--help"), timed([sys.executable, "-c", "import numpy"], folder)] for _ in range(15))
    ours, numpy = map(median_seconds, zip(*pairs, strict=True))
    report.row(ours <= 2 * numpy, "`alaam --help`", ours, "importing NumPy", numpy, f"{ours / numpy:.2f}", "at most 2")
