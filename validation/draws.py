"""Shows that a change leaves every draw as it was.

Run `python -m validation.draws FILE` before the change, which writes digests to FILE, and again after it.
"""

import hashlib
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import alaam_cli as alaam
from validation.common import SHARED, Report

CASES = SHARED / "cases"
LOGISTIC = "missing={mechanism: logistic, terms: [alcohol]}"
FEW_VILLAGES = "attributes.keep.village=[1,2,3,4,5,6]"
# Beside the reference cases: each engine and each kind of model, with the commands that follow a fit.
OTHERS = {
    "s50": [],
    "s50_mar": ["sampler.engine=tempered"],
    "s50_mar, logistic": [LOGISTIC],
    "s50_mar, logistic by exchange": [LOGISTIC, "sampler.engine=exchange"],
    "s50_saturating": ["sampler.engine=pseudo"],
    "s50, lnam": ["model=lnam", "terms=[alcohol]"],
    "lawyers_partner": [],
    "stlouis": [],
    "korea_groups": [FEW_VILLAGES],
    "korea_groups, tempered": [FEW_VILLAGES, "sampler.engine=tempered"],
    "korea_groups, exchange": [FEW_VILLAGES, "sampler.engine=exchange"],
}


def digest(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv().encode()).hexdigest()[:12]


def later_commands(run: alaam.Run) -> Iterator[tuple[str, str]]:
    commands = {
        "gof": lambda: run.gof(draws=400),
        "dic": run.dic,
        "evidence": lambda: run.evidence(lambdas=[16]),
        "effects": lambda: run.effects(draws=256),
        "predict": lambda: run.predict(draws=256),
        "loo": run.loo,
    }
    for name, command in commands.items():
        try:
            yield name, digest(command())
        except alaam.InputError:
            yield name, "refused"


def digests() -> Iterator[tuple[str, str]]:
    for file in ("expected.json", "expected_clustered.json"):
        for case in json.loads((CASES / file).read_text()):
            yield case, digest(alaam.fit(CASES / f"{case}.yaml", seed=1).draws())
    for name, overrides in OTHERS.items():
        run = alaam.fit(CASES / f"{name.partition(',')[0]}.yaml", overrides=[*overrides, "sampler.ess=400"], seed=1)
        yield f"{name}: fit", digest(run.draws())
        yield from ((f"{name}: {command}", found) for command, found in later_commands(run))
    for engine in ("exact", "tempered", "exchange"):
        yield (
            f"s50: mle, {engine}",
            digest(alaam.mle(CASES / "s50.yaml", overrides=[f"sampler.engine={engine}"], seed=1)),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    file, now = Path(sys.argv[1]), dict(digests())
    if not file.exists():
        file.write_text(json.dumps(now, indent=1))
        print(f"Wrote {len(now)} digests to {file}.")
        sys.exit()
    report, before = Report(), json.loads(file.read_text())
    report.table(f"Of {len(now)} results, these differ", "Result", "Before", "Now")
    for name in (name for name in now if now[name] != before.get(name)):
        report.row(False, name, before.get(name), now[name])
    sys.exit(bool(report.failures))
