"""`effects` against the last release, and `power` against fits."""

from pathlib import Path

from benchmarks.release import SECOND, release
from benchmarks.timing import CASES, alaam, fit, median_seconds
from validation.common import Report

SEEDS = (1, 2, 3)
EFFECTS = {
    "s50": "[contagion, in_degree, out_degree, alcohol, sport]",
    "korea": "[contagion, in_degree, out_degree, sons, education, club_member]",
    "microfinance": "[contagion, degree, leader, rooms]",
    "article_twitch_partner": "[degree, alter_sum(mature), alter_mean(mature)]",
    "article_legislators_female": "[degree, alter_sum(republican)]",
}


def measure(report: Report, folder: Path) -> None:
    report.table(f"`effects`, beside release {SECOND}", "Case", "Seconds", "The release", "Ratio", "Target")
    for case, terms in EFFECTS.items():
        options = "--set", f"terms={terms}"
        fit(folder, case, 1, *options)
        release(folder, "fit", CASES / f"{case}.yaml", *options, "--seed", 1, "--force", "-o", "old.h5", commit=SECOND)
        ours = median_seconds([alaam(folder, "effects", "--seed", seed) for seed in SEEDS])
        theirs = median_seconds([release(folder, "effects", "old.h5", "--seed", seed, commit=SECOND) for seed in SEEDS])
        report.row(ours <= 3 * theirs, case, ours, theirs, f"{ours / theirs:.2f}", "at most 3")
    report.table("`power`, 200 replicates", "Case", "Seconds", "One fit", "Ratio", "Target")
    line = "power", CASES / "s50.yaml", "--theta", "contagion=0.5", "--seed"
    power = median_seconds([alaam(folder, *line, seed) for seed in SEEDS])
    one = median_seconds([fit(folder, "s50", seed) for seed in SEEDS])
    report.row(power <= 30 * one, "s50", power, one, f"{power / one:.1f}", "at most 30")
