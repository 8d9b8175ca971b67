"""School surveys with absentees: their fits and reports, on more cores, and at ten times the size."""

from pathlib import Path

import pandas as pd
import yaml

from benchmarks.articles import unit
from benchmarks.timing import CASES, alaam, fit, median_seconds
from validation.common import SHARED, Report

SEEDS = (1, 2, 3)
TARGETS = {"glasgow": 2, "knecht_ordered": 3, "absent_school": 10, "absent_classes": 15}  # in U
MOST_GIGABYTES = 0.5
WITHOUT_GAPS = (
    "network={file: ../data/absent_classes/edges_full.csv, directed: true}",
    "attributes.file=../data/absent_classes/nodes_full.csv",
)
COPIES, MOST_TIME, MOST_MEMORY = 10, 15, 12  # each as a multiple
MOST_IN_A_FORECAST = 1.5
LEAST_GAIN = 1.6  # from a second core


def _fits_and_reports(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"U is {u:.1f} s. Medians of three seeds", "Case", "Seconds", "In U", "Target", "GB", "Report, in s")
    for case, target in TARGETS.items():
        fits = [fit(folder, case, seed) for seed in SEEDS]
        seconds = median_seconds(fits)
        gigabytes = max(each.gigabytes for each in fits)
        of_report = alaam(folder, "report", "--force").seconds
        passed = seconds <= target * u and gigabytes <= MOST_GIGABYTES and of_report <= 3 * max(seconds, u)
        report.row(passed, case, f"{seconds:.1f}", f"{seconds / u:.1f}", target, f"{gigabytes:.2f}", f"{of_report:.1f}")
    options = [word for change in WITHOUT_GAPS for word in ("--set", change)]
    seconds = median_seconds([fit(folder, "absent_classes", seed, *options) for seed in SEEDS])
    report.row(seconds <= 3 * u, "absent_classes, without gaps", f"{seconds:.1f}", f"{seconds / u:.1f}", 3, "", "")


def _copied(case: str, folder: Path) -> Path:
    """Writes a study that is several copies of a case, each with its own pupils and classes. Returns its config."""
    config = yaml.safe_load((CASES / f"{case}.yaml").read_text())
    nodes, ties = (pd.read_csv(CASES / config[section]["file"]) for section in ("attributes", "network"))
    people = nodes["id"].max() + 1
    each_nodes = []
    each_ties = []
    for copy in range(COPIES):
        classes = {"class": nodes["class"] + copy * (nodes["class"].max() + 1)} if "groups" in config else {}
        each_nodes.append(nodes.assign(id=nodes["id"] + copy * people, **classes))
        each_ties.append(ties.assign(**{end: ties[end] + copy * people for end in ("from", "to")}))
    for section, tables in (("attributes", each_nodes), ("network", each_ties)):
        config[section]["file"] = f"{case}-{section}.csv"
        pd.concat(tables).to_csv(folder / config[section]["file"], index=False)
    (folder / f"{case}.yaml").write_text(yaml.safe_dump(config))
    return folder / f"{case}.yaml"


def _sizes(report: Report, folder: Path) -> None:
    report.table(f"{COPIES} times the size, over the case itself. One seed", "Case", "Time", "Memory")
    for case in ("absent_school", "absent_classes"):
        small = fit(folder, case, 1)
        large = alaam(folder, "fit", _copied(case, folder), "--force", "--seed", 1)
        time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
        report.row(time <= MOST_TIME and memory <= MOST_MEMORY, case, f"{time:.1f}", f"{memory:.1f}")


def _cores(report: Report, folder: Path) -> None:
    report.table("One core's time over two's. One seed", "Work", "Ratio")
    one, two = (fit(folder, "absent_classes", 1, "--jobs", jobs).seconds for jobs in (1, 2))
    report.row(one / two >= LEAST_GAIN, "The fit of absent_classes", f"{one / two:.2f}")
    fit(folder, "glasgow", 1)
    one, two = (alaam(folder, "robustness", "--jobs", jobs).seconds for jobs in (1, 2))
    report.row(one / two >= LEAST_GAIN, "`robustness` on glasgow", f"{one / two:.2f}")


def _forecast(report: Report, folder: Path) -> None:
    report.table("A forecast of 30 steps for ten people, over their fit", "Memory", "Target")
    config = SHARED / "faults/results/forecast-cost/config.yaml"
    of_the_fit = alaam(folder, "fit", config, "--force", "-o", "run.h5").gigabytes
    ratio = alaam(folder, "predict", "--steps", 30, "--total").gigabytes / of_the_fit
    report.row(ratio <= MOST_IN_A_FORECAST, f"{ratio:.2f}", MOST_IN_A_FORECAST)


def measure(report: Report, folder: Path) -> None:
    for part in (_fits_and_reports, _cores, _forecast, _sizes):
        part(report, folder)
