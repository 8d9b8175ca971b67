"""`robustness`, beside a default fit of the same study."""

from pathlib import Path

import yaml

from benchmarks.timing import CASES, alaam, median_seconds
from validation.common import Report
from validation.schools import BARE_TERMS, survey

MOST_FITS = 10
SEEDS = (1, 2, 3)


def measure(report: Report, folder: Path) -> None:
    report.table("`robustness`: medians of three seeds", "Study", "Seconds", "One fit", "Ratio", "Target")
    school = folder / "selection.yaml"
    school.write_text(yaml.safe_dump(survey("selection", 1).config(folder, BARE_TERMS)))
    for config in (school, CASES / "glasgow.yaml"):
        fits = []
        checks = []
        for seed in SEEDS:
            fits.append(alaam(folder, "fit", config, "--force", "--seed", seed))
            checks.append(alaam(folder, "robustness"))
        ratio = median_seconds(checks) / median_seconds(fits)
        seconds = median_seconds(checks), median_seconds(fits)
        report.row(ratio <= MOST_FITS, config.stem, *seconds, f"{ratio:.1f}", f"at most {MOST_FITS}")
