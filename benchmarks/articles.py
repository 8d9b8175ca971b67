"""Models as articles specify them. U is the time that the last release takes for `microfinance`."""

import statistics
from functools import cache
from pathlib import Path

from benchmarks.release import LATEST, release
from benchmarks.timing import CASES, fit, median_seconds
from validation.common import Report

USUAL_TARGET, MEDIAN_TARGET = 3, 0.7
OTHER_TARGETS = {"article_twitch_triangles": 8, "article_legislators_groups": 8}


@cache
def unit(folder: Path) -> float:
    line = "fit", CASES / "microfinance.yaml", "--force", "-o", "release.h5", "--seed"
    return median_seconds([release(folder, *line, seed, commit=LATEST) for seed in (1, 2, 3)])


def measure(report: Report, folder: Path) -> None:
    u, times = unit(folder), []
    report.table(f"U is {u:.1f} s. Each ran once", "Case", "Seconds", "In U", "Target")
    for case in sorted(path.stem for path in CASES.glob("article_*.yaml")):
        target = OTHER_TARGETS.get(case, USUAL_TARGET)
        timing = fit(folder, case, 1, "--set", f"sampler.max_time={2 * target * u}", may_be_untrusted=True)
        times.append(timing.seconds)
        in_units = f"{timing.seconds / u:.2f}" if timing.trusted else "no answer"
        report.row(timing.trusted and timing.seconds <= target * u, case, f"{timing.seconds:.1f}", in_units, target)
    median = statistics.median(times)
    report.row(median <= MEDIAN_TARGET * u, "The median", f"{median:.1f}", f"{median / u:.2f}", MEDIAN_TARGET)
