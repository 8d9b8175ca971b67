"""Models as articles specify them. U is the time that the second release takes for `microfinance`."""

import statistics
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.release import SECOND, release
from benchmarks.timing import CASES, Timed, fit, median_seconds
from validation.common import SHARED, Report

USUAL_TARGET, MEDIAN_TARGET = 3, 0.7
OTHER_TARGETS = {"article_twitch_triangles": 8, "article_legislators_groups": 8, "article_twitch_log": 4}
LONG = 2  # in U: the time on one core from which a second must help
CORES_TARGET, AUTO_TARGET = 1.6, 2


@cache
def unit(folder: Path) -> float:
    line = "fit", CASES / "microfinance.yaml", "--force", "-o", "release.h5", "--seed"
    return median_seconds([release(folder, *line, seed, commit=SECOND) for seed in (1, 2, 3)])


def _cases() -> list[str]:
    return sorted(path.stem for path in CASES.glob("article_*.yaml"))


@cache
def _by_default(folder: Path, case: str) -> Timed:
    patience = 3 * OTHER_TARGETS.get(case, USUAL_TARGET) * unit(folder)
    return fit(folder, case, 1, "--set", f"sampler.max_time={patience}", may_be_untrusted=True)


def _with_logistic_gaps(folder: Path) -> Timed:
    nodes = pd.read_csv(SHARED / "data/deezer/nodes.csv", dtype={"gender": "Int8"})
    nodes.loc[np.random.default_rng(1).random(len(nodes)) < 0.2, "gender"] = None
    nodes.to_csv(folder / "nodes.csv", index=False)
    options = "--set", f"attributes.file={folder / 'nodes.csv'}", "--set", "missing.mechanism=logistic"
    return fit(folder, "deezer", 1, *options, may_be_untrusted=True)


def _row(report: Report, name: str, timing: Timed, u: float) -> None:
    target = OTHER_TARGETS.get(name, USUAL_TARGET)
    in_units = f"{timing.seconds / u:.2f}" if timing.trusted else "no answer"
    report.row(timing.trusted and timing.seconds <= target * u, name, f"{timing.seconds:.1f}", in_units, target)


def measure(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"U is {u:.1f} s. Each ran once", "Case", "Seconds", "In U", "Target")
    for case in _cases():
        _row(report, case, _by_default(folder, case), u)
    median = statistics.median(_by_default(folder, case).seconds for case in _cases())
    report.row(median <= MEDIAN_TARGET * u, "The median", f"{median:.1f}", f"{median / u:.2f}", MEDIAN_TARGET)
    _row(report, "deezer with a fifth missing, by a logistic mechanism", _with_logistic_gaps(folder), u)


def engines(report: Report, folder: Path) -> None:
    """`auto` misses its target only if another engine answers in half its time, so none is given longer."""
    report.table("Engines that answer in half the time of `auto` (target: none)", "Case", "`auto`, s", "Quicker")
    for case in _cases():
        auto = _by_default(folder, case).seconds
        patience, quicker = auto / AUTO_TARGET, []
        for engine in ("tempered", "exchange"):
            options = "--set", f"sampler.engine={engine}", "--set", f"sampler.max_time={patience}"
            timing = fit(folder, case, 1, *options, may_be_untrusted=True)
            if timing.trusted and timing.seconds < patience:
                quicker.append(f"{engine}, {timing.seconds:.1f} s")
        report.row(not quicker, case, f"{auto:.1f}", "; ".join(quicker) or "-")


def cores(report: Report, folder: Path) -> None:
    u = unit(folder)
    report.table(f"Fits that take one core over {LONG} U, or {LONG * u:.1f} s", "Case", "One core", "Two", "Ratio")
    for case in _cases():
        two = _by_default(folder, case).seconds
        if 2 * two > LONG * u and (one := fit(folder, case, 1, "--jobs", 1, may_be_untrusted=True).seconds) > LONG * u:
            report.row(one / two >= CORES_TARGET, case, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")
