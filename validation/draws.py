"""Shows that a change leaves every draw, table and note as it was.

Run `python -m validation.draws FILE` before the change, which writes digests to FILE, and again after it.
Further arguments pick the cases whose names start so.
"""

import hashlib
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import alaam_cli as alaam
from validation.common import SHARED, Report

Digests = Iterator[tuple[str, str]]

CASES = SHARED / "cases"
LOGISTIC = "missing={mechanism: logistic, terms: [alcohol]}"
FEW_VILLAGES = "attributes.keep.village=[1,2,3,4,5,6]"
TWO_VILLAGES = "attributes.keep.village=[1,2]"
TEMPERED = "sampler.engine=tempered"
EXCHANGE = "sampler.engine=exchange"
# Each engine and each kind of model. A name starts with that of a reference case, and has its overrides.
STUDIES = {
    "s50": [],
    "s50_mar": [TEMPERED],
    "s50_mar, logistic": [LOGISTIC],
    "s50_mar, logistic by exchange": [LOGISTIC, EXCHANGE],
    "s50_saturating": ["sampler.engine=pseudo"],
    "s50, lnam": ["model=lnam", "terms=[alcohol]"],
    "s50_relations": ["prior={type: scaled, lambda: 4, centre: intercept}"],
    "snowball": [],
    "lawyers_partner": [],
    "stlouis": [],
    "korea_groups": [FEW_VILLAGES],
    "korea_groups, tempered": [FEW_VILLAGES, TEMPERED],
    "korea_groups, exchange": [FEW_VILLAGES, EXCHANGE],
    "s50_waves": [],
    "s50_waves, tempered": [TEMPERED],
    "s50_waves, varying by time": ["groups={by: wave, vary: [intercept]}"],
    "korea_adoption": [TWO_VILLAGES],
    "physicians_months": ["prior={type: weak}"],
    "s50_waves_masked": ["sampler.ess=100"],
    "s50_waves_masked, lags alone": ["sampler.ess=100", "terms=[lag(outcome),lag(alter_mean(outcome)),lag(alcohol)]"],
    "s50_ordered": [],
    "s50_ordered, tempered": [TEMPERED],
    "s50_unordered": [],
    "s50_two_outcomes": [],
}


def digest(result: pd.DataFrame | str | list[str]) -> str:
    text = result.to_csv() + repr(result.attrs) if isinstance(result, pd.DataFrame) else repr(result)
    return hashlib.sha256(text.replace(str(SHARED), "").encode()).hexdigest()[:12]


def _under_a_hold(run: alaam.Run, **options: int) -> pd.DataFrame:
    """Predicts with the first person held with the outcome, or at the level 1."""
    first = run.predict(draws=64)["id"].iloc[0]
    return run.predict(hold={first: 1}, total=True, draws=128, **options)


def _of_results(name: str, commands: dict[str, Callable[[], pd.DataFrame | str | list[str]]]) -> Digests:
    for command, result in commands.items():
        try:
            yield f"{name}: {command}", digest(result())
        except alaam.InputError as refusal:
            yield f"{name}: {command}", f"refused, {digest(str(refusal))}"


def _of_run(name: str, run: alaam.Run) -> Digests:
    commands = {
        "fit": run.draws,
        "notes": lambda: run.notes,
        "summary": run.summary,
        "missing": run.imputations,
        "groups": run.groups,
        "methods": run.methods,
        "simulate": partial(run.simulate, 8, statistics=True),
        "gof": partial(run.gof, draws=400),
        "dic": run.dic,
        "evidence": partial(run.evidence, lambdas=[16]),
        "effects": partial(run.effects, draws=256),
        "predict": partial(run.predict, draws=256),
        "scenario": partial(_under_a_hold, run),
        "forecast": partial(_under_a_hold, run, steps=2),
        "loo": run.loo,
    }
    return _of_results(name, commands)


def _of_study(name: str) -> Digests:
    config = CASES / f"{name.partition(',')[0]}.yaml"
    overrides = ["sampler.ess=400", *STUDIES[name]]
    yield f"{name}: check", digest(alaam.check(config, overrides=overrides))
    yield from _of_run(name, alaam.fit(config, overrides=overrides, seed=1))


def _of_a_ridge(name: str) -> Digests:
    """Simulated: a ring with so many gaps that a logistic mechanism makes the posterior a ridge."""
    generator = np.random.default_rng(1)
    outcome = pd.Series(generator.random(1500) < 0.4, dtype="Int8").mask(generator.random(1500) < 0.25)
    settings = {
        "missing": {"mechanism": "logistic"},
        "prior": {"type": "weak"},
        "sampler": {"engine": "tempered", "ess": 400},
    }
    graph, nodes = nx.cycle_graph(1500), outcome.to_frame("y")
    run = alaam.fit_graph(graph, nodes, outcome="y", terms=["contagion"], settings=settings, seed=1)
    return _of_results(name, {"fit": run.draws, "notes": lambda: run.notes, "dic": run.dic})


def _of_combined_fits(name: str) -> Digests:
    fits = [alaam.fit(CASES / "s50_mar.yaml", overrides=["sampler.ess=400"], seed=seed) for seed in (1, 2)]
    return _of_run(name, alaam.combine(fits))


def _of_other_commands(name: str) -> Digests:
    config = CASES / "s50.yaml"
    runs = [alaam.fit(config, overrides=[f"terms={terms}"], seed=1) for terms in ("[contagion]", "[alcohol]")]
    commands = {
        "compare": partial(runs[0].compare, runs[1]),
        "dic": partial(runs[0].dic, runs[1]),
        "loo": partial(runs[0].loo, runs[1]),
        "power": partial(alaam.power, config, {"contagion": 0.3}, replicates=4, seed=1),
        "sensitivity": lambda: alaam.fit(CASES / "s50_mar.yaml", seed=1).sensitivity([-1, 1]),
    }
    for engine in ("exact", "tempered", "exchange"):
        commands[f"mle, {engine}"] = partial(alaam.mle, config, overrides=[f"sampler.engine={engine}"], seed=1)
    return _of_results(name, commands)


def _of_reference(name: str) -> Digests:
    yield name, digest(alaam.fit(CASES / f"{name.rpartition(' ')[2]}.yaml", seed=1).draws())


def cases() -> dict[str, Callable[[str], Digests]]:
    references = (json.loads((CASES / file).read_text()) for file in ("expected.json", "expected_clustered.json"))
    return {
        **dict.fromkeys(STUDIES, _of_study),
        "a ridge": _of_a_ridge,
        "combined fits": _of_combined_fits,
        "other commands": _of_other_commands,
        **{f"reference {case}": _of_reference for listed in references for case in listed},
    }


def main(file: Path, starts: tuple[str, ...]) -> int:
    chosen = {name: digests for name, digests in cases().items() if name.startswith(starts or "")}
    now = {result: value for name, digests in chosen.items() for result, value in digests(name)}
    if not file.exists():
        file.write_text(json.dumps(now, indent=1))
        print(f"Wrote {len(now)} digests to {file}.")
        return 0
    before = json.loads(file.read_text())
    report = Report()
    report.table(f"Of {len(now)} results, these differ", "Result", "Before", "Now")
    for name in (name for name in now if now[name] != before.get(name)):
        report.row(False, name, before.get(name), now[name])
    return bool(report.failures)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    sys.exit(main(Path(sys.argv[1]), tuple(sys.argv[2:])))
