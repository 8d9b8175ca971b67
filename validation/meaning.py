"""Effects and leave-one-out prediction against the reference, and which models are called degenerate."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import alaam_cli as alaam
from validation.common import SHARED, Report

CASES, KARATE = SHARED / "cases", Path(__file__).resolve().parents[1] / "configs/karate.yaml"
SEEDS = range(1, 21)


def s50(report: Report) -> None:
    expected = json.loads((CASES / "expected_extensions.json").read_text())["s50"]
    report.table("s50 at ESS 4,000: the worst of five seeds", "Engine", "Effects, in sds", "Their sds", "elpd_loo")
    for engine in ("exact", "exchange", "tempered"):
        errors = []
        for seed in SEEDS[:5]:
            run = alaam.fit(CASES / "s50.yaml", overrides=[f"sampler.engine={engine}", "sampler.ess=4000"], seed=seed)
            rows, elpd = run.effects("sport").to_dict("records"), run.loo()["elpd_loo"][0]
            for row, truth in ((row, expected["effects"]["sport"][row["effect"]]) for row in rows):
                shift, stretch = (row["mean"] - truth["mean"]) / truth["sd"], row["sd"] / truth["sd"] - 1
                errors.append([shift, stretch, elpd - expected["elpd_loo"]])
        shift, stretch, gap = np.abs(errors).max(axis=0)
        report.row(shift < 0.1 and stretch < 0.07 and gap < 0.2, engine, shift, f"{stretch:.1%}", gap)


def degeneracy(report: Report) -> None:
    report.table(f"Called degenerate, of {len(SEEDS)} seeds", "Case", "Runs", "Due")
    for config, due in (
        (KARATE, True),
        *((CASES / f"{c}.yaml", c == "polblogs") for c in ("polblogs", "s50", "korea", "deezer")),
    ):
        count = sum(alaam.fit(config, seed=seed).degenerate for seed in SEEDS)
        report.row(count == due * len(SEEDS), config.stem, count, due * len(SEEDS))


if __name__ == "__main__":
    if not CASES.is_dir():
        print(f"Skipped: the reference cases are not at {CASES}.")
        sys.exit()
    warnings.simplefilter("ignore", UserWarning)
    outcome = Report()
    s50(outcome)
    degeneracy(outcome)
    sys.exit(bool(outcome.failures))
