"""Fits and assessments of real networks at default settings, in units of the first release's time for `deezer`."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.release import SECOND, THIRD, release, release_fit, unit
from benchmarks.timing import CASES, Timed, alaam, fit, median_seconds
from validation.common import SHARED, Report

PLAIN_CASES = ("s50", "deezer", "lawyers_partner", "polblogs", "microfinance", "github")
MOST_RATIO = 1.1
TARGETS = {
    "lawyers_partner": 0.5,
    "lawyers_boston": 0.5,
    "lawyers_many": 3,
    "polblogs": 2,
    "microfinance": 4,
    "microfinance_villages": 6,
    "highschool_many": 6,
    "github": 5,
    "deezer": 0.5,
}
ASSESSMENTS = ("gof", "dic", "evidence --lambda 4")
MEANINGS = ("effects", "predict", "predict --hold held.csv", "loo", "compare run.h5")
SEEDS = (1, 2, 3)
COVARIATES = 27


def _with_covariates(folder: Path, seed: int) -> Timed:
    nodes, generator = pd.read_csv(SHARED / "data/deezer/nodes.csv"), np.random.default_rng(0)
    added = {f"x{k}": generator.normal(size=len(nodes)).round(3) for k in range(COVARIATES)}
    nodes.assign(**added).to_csv(folder / "nodes.csv", index=False)
    terms = f"terms=[contagion, degree, {', '.join(added)}]"
    return fit(folder, "deezer", seed, "--set", f"attributes.file={folder / 'nodes.csv'}", "--set", terms)


def clustered(report: Report, folder: Path) -> None:
    d = unit(folder)
    title = f"D is {d:.1f} s. An assessment may take one fit, or 0.5 D"
    report.table(title, "Case", "Fit, s", "In D", "Target", *(f"`{line}`, s" for line in ASSESSMENTS))
    for case, target in TARGETS.items():
        runs = [[fit(folder, case, seed), *(alaam(folder, *line.split()) for line in ASSESSMENTS)] for seed in SEEDS]
        fitting, *others = map(median_seconds, zip(*runs, strict=True))
        passed = fitting <= target * d and max(others) <= max(fitting, d / 2)
        report.row(passed, case, f"{fitting:.1f}", f"{fitting / d:.2f}", target, *(f"{other:.1f}" for other in others))
    runs = [(fit(folder, "deezer", seed), _with_covariates(folder, seed)) for seed in SEEDS]
    plain, wide = map(median_seconds, zip(*runs, strict=True))
    name = f"deezer with {COVARIATES} simulated covariates"
    report.row(wide <= 3 * plain, name, f"{wide:.1f}", f"{wide / plain:.1f} times deezer", "3 times", "-", "-", "-")


def released(report: Report, folder: Path) -> None:
    report.table("Beside the first release, over 7 seeds (target: no slower)", "Case", "Now, s", "Release, s", "Ratio")
    for case in json.loads((CASES / "expected.json").read_text()):
        runs = [(fit(folder, case, seed), release_fit(folder, case, seed)) for seed in range(1, 8)]
        ours, theirs = map(median_seconds, zip(*runs, strict=True))
        report.row(ours <= theirs, case, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")


def plain_fits(report: Report, folder: Path) -> None:
    title = f"Beside the quicker of the last two releases, over 5 seeds (target: {MOST_RATIO})"
    report.table(title, "Case", "Now, s", SECOND, THIRD, "Ratio")

    def each_version(case: str, seed: int) -> list[Timed]:
        line = "fit", CASES / f"{case}.yaml", "--force", "--seed", seed
        released = [release(folder, *line, "-o", f"{commit}.h5", commit=commit) for commit in (SECOND, THIRD)]
        return [fit(folder, case, seed), *released]

    for case in PLAIN_CASES:
        runs = [each_version(case, seed) for seed in range(1, 6)]
        ours, *theirs = map(median_seconds, zip(*runs, strict=True))
        ratio = ours / min(theirs)
        report.row(ratio <= MOST_RATIO, case, *(f"{figure:.2f}" for figure in (ours, *theirs, ratio)))


def terms(report: Report, folder: Path) -> None:
    d, data = unit(folder), SHARED / "data/senate"
    report.table(f"Two modes, and contagion that saturates. D is {d:.1f} s", "Case", "Fit, s", "Ratio", "Target")
    senate = f"network.file={data / 'edges.csv'}", f"attributes.file={data / 'nodes.csv'}", "outcome=republican"
    settings = [
        part for text in (*senate, "terms=[degree, indirect_contagion]", "prior=null") for part in ("--set", text)
    ]
    for name, options, target in (("stlouis", [], 1), ("senate", settings, 2)):
        seconds = median_seconds([fit(folder, "stlouis", seed, *options) for seed in SEEDS])
        report.row(seconds <= target * d, name, f"{seconds:.1f}", f"{seconds / d:.1f} D", f"{target} D")
    for case in ("deezer", "polblogs"):
        logged = "--set", "terms=[log_contagion, degree]"
        runs = [(fit(folder, case, seed), fit(folder, case, seed, *logged)) for seed in SEEDS]
        plain, saturating = map(median_seconds, zip(*runs, strict=True))
        ratio = f"{saturating / plain:.1f} times `contagion`"
        report.row(saturating <= 3 * plain, f"{case} with `log_contagion`", f"{saturating:.1f}", ratio, "3 times")


def hold_ten(folder: Path) -> None:
    (folder / "held.csv").write_text("id,outcome\n" + "".join(f"{node},1\n" for node in range(1, 11)))


def meaning(report: Report, folder: Path) -> None:
    d = unit(folder)
    report.table(
        f"D is {d:.1f} s. Each may take one fit, or 0.5 D", "Case", "Fit, s", *(f"`{line}`" for line in MEANINGS)
    )
    hold_ten(folder)
    for case, fitted in (
        ("deezer", partial(fit, folder, "deezer")),
        ("deezer with covariates", partial(_with_covariates, folder)),
    ):
        runs = [[fitted(seed), *(alaam(folder, *line.split()) for line in MEANINGS)] for seed in SEEDS]
        fitting, *others = map(median_seconds, zip(*runs, strict=True))
        report.row(max(others) <= max(fitting, d / 2), case, *(f"{seconds:.1f}" for seconds in (fitting, *others)))
