"""Studies with gaps, each beside the same model without any."""

from pathlib import Path

from benchmarks.articles import unit
from benchmarks.timing import fit, median_seconds
from validation.common import Report

SEEDS = (1, 2, 3)
GLASGOW_TARGET, MOST_RATIO = 5, 10  # in U; and over a fit without gaps
WITHOUT_GAPS = {
    "glasgow": (
        "network={file: ../data/glasgow/edges.csv, directed: true, weight: ignore}",
        "attributes.keep={present: [1], tobacco: [1, 2, 3]}",
        "attributes.impute={money: mean, alcohol: mean, smoking_sibling: mode}",
    ),
    "s50_waves_masked": ("outcome.column=smoke",),
}


def measure(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"U is {u:.1f} s. Medians of three seeds", "Case", "Seconds", "In U", "Without gaps", "Ratio")
    for case, changes in WITHOUT_GAPS.items():
        options = [word for change in changes for word in ("--set", change)]
        seconds, plain = (median_seconds([fit(folder, case, seed, *own) for seed in SEEDS]) for own in ((), options))
        passed = seconds <= GLASGOW_TARGET * u and seconds <= MOST_RATIO * plain
        report.row(passed, case, f"{seconds:.1f}", f"{seconds / u:.2f}", f"{plain:.1f}", f"{seconds / plain:.1f}")
