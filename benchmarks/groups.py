"""Studies of many groups, in units of the first release's time for `deezer`."""

from pathlib import Path

from benchmarks.networks import SEEDS
from benchmarks.release import unit
from benchmarks.timing import alaam, fit, median_seconds
from scripts.simulate_studies import group_files
from validation.common import Report

CASES = {
    "korea_groups": (2, None),
    "microfinance": (10, "{by: village, vary: [intercept, contagion]}"),
    "highschool_male": (6, "{by: class, vary: [intercept]}"),
}


def _classes(folder: Path, count: int) -> float:
    for name, text in group_files(count, (25, 26)).items():
        (folder / name).write_text(text)
    (folder / "config.yaml").write_text(
        "network: {file: edges.csv, directed: true}\nattributes: {file: nodes.csv, id: id}\noutcome: smokes_simulated\n"
        "terms: [contagion, out_degree, female]\ngroups: {by: class, vary: [intercept, contagion]}\n"
    )
    return median_seconds([alaam(folder, "fit", "config.yaml", "--force", "--seed", seed) for seed in SEEDS])


def measure(report: Report, folder: Path) -> None:
    d = unit(folder)
    report.table(f"Groups. D is {d:.1f} s", "Case", "Fit, s", "Ratio", "Target")
    for case, (target, groups) in CASES.items():
        options = ["--set", f"groups={groups}"] if groups else []
        seconds = median_seconds([fit(folder, case, seed, *options) for seed in SEEDS])
        report.row(seconds <= target * d, case, f"{seconds:.1f}", f"{seconds / d:.1f} D", f"{target} D")
    few, many = (_classes(folder, count) for count in (100, 1000))
    report.row(True, "100 simulated classes of 25", f"{few:.1f}", f"{few / d:.1f} D", "-")
    report.row(many <= 15 * few, "1,000 of them", f"{many:.1f}", f"{many / few:.1f} times as long", "15 times")
