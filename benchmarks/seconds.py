"""Today's times in seconds, for docs/accuracy-and-speed.md. They have no targets: each fit need only be trusted."""

from pathlib import Path

from benchmarks import scale
from benchmarks.timing import CASES, alaam, fit, median_seconds
from validation.common import Report

SEEDS = (1, 2, 3)
STUDIES = (
    "s50", "lawyers_partner", "korea", "polblogs", "microfinance", "deezer", "github", "korea_groups",
    "vineyard", "glasgow", "polbooks", "baerveldt",
)  # fmt: skip
COMMANDS = ("gof", "effects", "loo")


def _later_commands(folder: Path) -> list[str]:
    runs = (alaam(folder, command, may_be_untrusted=True) for command in COMMANDS)
    return [f"{run.seconds:.1f}" if run.trusted else f"{run.seconds:.1f}, not trusted" for run in runs]


def measure(report: Report, folder: Path) -> None:
    report.table("Seconds: the median of three fits, and the other commands once", "Case", "fit", *COMMANDS)
    for case in STUDIES:
        fits = [fit(folder, case, seed, may_be_untrusted=True) for seed in SEEDS]
        report.row(all(own.trusted for own in fits), case, f"{median_seconds(fits):.1f}", *_later_commands(folder))

    report.table("Models as articles specify them, once each", "Case", "fit")
    for case in sorted(path.stem for path in CASES.glob("article_*.yaml")):
        run = fit(folder, case, SEEDS[0], may_be_untrusted=True)
        report.row(run.trusted, case, f"{run.seconds:.1f}")

    report.table("Simulated networks, at ESS 400", "Nodes", "fit", "Its peak, GB")
    for size in (100_000, scale.MILLION):
        scale.generate(size, folder)
        run = alaam(folder, "fit", "config.yaml", "--force")
        report.row(run.trusted, f"{size:,}", f"{run.seconds:.1f}", f"{run.gigabytes:.2f}")
