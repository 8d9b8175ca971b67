"""Commands against each other: assessments against the fit, two cores against one, and start-up."""

import sys
from pathlib import Path

from benchmarks.timing import alaam, fit, median_seconds, timed
from validation.common import Report

SEEDS = (1, 2, 3)


def measure(report: Report, folder: Path) -> None:
    report.table("Assessments as multiples of the fit (target: at most 5)", "Case", "Fit, s", "gof", "dic", "evidence")
    for case in ("korea", "deezer"):
        lines = ("gof", "dic", "evidence --lambda 1,2,4")
        runs = [[fit(folder, case, seed), *(alaam(folder, *line.split()) for line in lines)] for seed in SEEDS]
        fitting, *others = map(median_seconds, zip(*runs, strict=True))
        report.row(max(others) <= 5 * fitting, case, f"{fitting:.2f}", *(f"{other / fitting:.1f}" for other in others))
    report.table("Cores and start-up", "Work", "Seconds", "Against", "Seconds", "Ratio", "Target")
    one, two = map(
        median_seconds,
        zip(*([fit(folder, "deezer", seed, "--jobs", jobs) for jobs in (1, 2)] for seed in SEEDS), strict=True),
    )
    report.row(
        one / two >= 1.7,
        "deezer on two cores",
        f"{two:.2f}",
        "one core",
        f"{one:.2f}",
        f"{one / two:.2f}",
        "at least 1.7",
    )
    pairs = ([alaam(folder, "--help"), timed([sys.executable, "-c", "import numpy"], folder)] for _ in range(15))
    ours, numpy = map(median_seconds, zip(*pairs, strict=True))
    report.row(ours <= 2 * numpy, "`alaam --help`", ours, "importing NumPy", numpy, f"{ours / numpy:.2f}", "at most 2")
