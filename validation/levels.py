"""Levels and several outcomes: the reference cases, random small studies against enumeration, and calibration.

Arguments pick some of `references`, `enumeration` and `calibration`.
"""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.stats import chisquare

import alaam_cli as alaam
from alaam_cli.workers import available_cpus
from scripts.simulate_levels import friendships, gibbs
from tests.helpers.level_studies import distances
from validation.common import SHARED, Report, errors, run_parts

STUDIES, MOST_ERRORS = 200, 5  # each has hundreds of figures, so that some lie 4 errors off by chance
REPLICATES, SIZE, PRIOR_SD, BINS = 200, 40, 0.3, 10
ENGINES = ("auto", "tempered", "exchange")


def references(report: Report) -> None:
    expected = json.loads((SHARED / "cases/expected_models.json").read_text())
    report.table("At ess 4000", "Case", "Engine", "Worst mean, in sds", "Worst sd", "DIC's error", "Evidence's error")
    for case in ("s50_two_outcomes", "s50_ordered", "s50_unordered"):
        own, path = expected[case], SHARED / f"cases/{case}.yaml"
        observed = alaam.check(path).set_index("term")["observed"]
        same_statistics = all(np.isclose(observed[term], value) for term, value in own.get("observed", {}).items())
        for engine in ENGINES:
            run = alaam.fit(path, overrides=["sampler.ess=4000", f"sampler.engine={engine}"], seed=1)
            mean, sd = (np.array([own[name][term] for term in run.terms]) for name in ("mean", "sd"))
            shift, stretch = errors(run.draws()[run.terms].to_numpy(), mean, sd)
            dic = run.dic()["dic_pd"].item() - own["dic_pd"]
            evidence = run.evidence()["log_evidence"].item() - own["log_evidence"]
            passed = run.trusted and same_statistics and shift < 0.1 and stretch < 0.07
            report.row(
                passed and abs(dic) < 0.5 and abs(evidence) < 0.1, case, engine, shift, f"{stretch:.1%}", dic, evidence
            )


def _distances(seed: int) -> dict[str, float] | None:
    warnings.simplefilter("ignore", UserWarning)
    with TemporaryDirectory() as folder:
        return distances(seed, folder)


def enumeration(report: Report) -> None:
    with ProcessPoolExecutor(available_cpus()) as pool:
        found = pd.DataFrame({seed: own for seed, own in enumerate(pool.map(_distances, range(STUDIES))) if own}).T
    title = f"{len(found)} of {STUDIES} random studies are trusted. Each one's largest gap to enumeration, in errors"
    report.table(title, "Of", "Median", "Largest", "Its seed")
    for name, own in found.items():
        report.row(own.max() < MOST_ERRORS and len(found) > 0.95 * STUDIES, name, own.median(), own.max(), own.idxmax())


# Each kind has its config, and log weights for a person's levels, from theta, x, and the levels of contacts and self.


def _ordered(theta: np.ndarray, x: float, contacts: np.ndarray, own: np.ndarray, outcome: int) -> np.ndarray:
    levels = np.arange(3)
    return (
        np.cumsum([0, *theta[:2]])
        - theta[2] * np.abs(levels[:, None] - contacts[:, 0]).sum(axis=1) / 2
        + theta[3] * x * levels
    )


def _unordered(theta: np.ndarray, x: float, contacts: np.ndarray, own: np.ndarray, outcome: int) -> np.ndarray:
    return np.append(0, theta[:2] + x * theta[3:]) + theta[2] * np.bincount(contacts[:, 0], minlength=3)


def _several(theta: np.ndarray, x: float, contacts: np.ndarray, own: np.ndarray, outcome: int) -> np.ndarray:
    of_contacts = theta[2 + outcome] * (contacts[:, outcome] - 0.5).sum()
    return np.array([0, theta[outcome] + of_contacts + theta[4] * own[1 - outcome]])


KINDS = {
    "Ordered": (
        _ordered,
        [3],
        4,
        {"outcome": {"column": "a", "levels": "ordered"}, "terms": ["symmetric_contagion", "x"]},
    ),
    "Unordered": (_unordered, [3], 5, {"outcome": {"column": "a", "levels": "unordered"}, "terms": ["contagion", "x"]}),
    "Several": (_several, [2, 2], 5, {"outcomes": {"a": "a", "b": "b"}, "terms": ["symmetric_contagion", "a~b"]}),
}


def _ranks(kind: str, seed: int) -> np.ndarray | None:
    """The share of the posterior below each true parameter. None, where a level is empty or the fit is not trusted."""
    warnings.simplefilter("ignore", UserWarning)
    log_weights, counts, parameters, keys = KINDS[kind]
    generator = np.random.default_rng([seed, list(KINDS).index(kind)])
    theta, x = generator.normal(0, PRIOR_SD, parameters), generator.normal(size=SIZE)
    ties, contacts = friendships(SIZE, SIZE, generator)
    levels = gibbs(SIZE, counts, lambda k, now, own: log_weights(theta, x[k], now[contacts[k]], now[k], own), generator)
    if any(len(np.unique(own)) < count for own, count in zip(levels.T, counts, strict=True)):
        return None
    nodes = pd.DataFrame(levels, columns=list("ab")[: len(counts)]).assign(x=x).rename_axis("id")
    with TemporaryDirectory() as folder:
        nodes.to_csv(Path(folder, "nodes.csv"))
        pd.DataFrame(ties, columns=["from", "to"]).to_csv(Path(folder, "ties.csv"), index=False)
        settings = {
            "network": {"file": f"{folder}/ties.csv", "directed": True},
            "attributes": {"file": f"{folder}/nodes.csv", "id": "id"},
            "prior": {"type": "normal", "mean": 0, "sd": PRIOR_SD},
            "sampler": {"ess": 400, "engine": ENGINES[seed % len(ENGINES)]},
        }
        run = alaam.fit(settings | keys, seed=seed, jobs=1)
    return (run.draws()[run.terms] < theta).mean().to_numpy() if run.trusted else None


def calibration(report: Report) -> None:
    title = f"Simulation-based calibration, with {REPLICATES} replicates that take the engines in turn"
    report.table(title, "Kind", "Fitted and trusted", "Lowest p of uniform ranks", "Coverage of 90% intervals")
    with ProcessPoolExecutor(available_cpus()) as pool:
        for kind in KINDS:
            ranks = np.array([own for own in pool.map(partial(_ranks, kind), range(REPLICATES)) if own is not None])
            lowest = min(chisquare(np.histogram(own, BINS, (0, 1))[0]).pvalue for own in ranks.T)
            coverage = np.mean(np.abs(ranks - 0.5) < 0.45)
            report.row(
                lowest > 0.01 / ranks.shape[1] and 0.86 <= coverage <= 0.94, kind, len(ranks), lowest, f"{coverage:.1%}"
            )


if __name__ == "__main__":
    run_parts({"references": references, "enumeration": enumeration, "calibration": calibration})
