"""Effects and leave-one-out prediction against the reference, degeneracy, the weak prior and the coding."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import alaam_cli as alaam
from validation.common import SHARED, Report

CASES, KARATE = SHARED / "cases", Path(__file__).resolve().parents[1] / "configs/karate.yaml"
SEEDS = range(1, 21)
WEAK = {"type": "weak"}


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


def lawyers(prior: dict[str, object], **attributes: object) -> dict[str, object]:
    """A model with three modes."""
    data, network = SHARED / "data/lawyers", ["contagion", "in_degree", "out_degree"]
    return {
        "network": {"file": data / "edges.csv", "directed": True},
        "relations": {"advice": {"file": data / "edges_advice.csv", "directed": True}},
        "attributes": {"file": data / "nodes.csv", "id": "id", **attributes},
        "outcome": "corporate",
        "terms": [*network, "female", "partner", "age", "office", *(f"{term}@advice" for term in network)],
        "prior": prior,
    }


def degeneracy(report: Report) -> None:
    report.table(f"Called degenerate, of {len(SEEDS)} seeds", "Case", "Runs", "Due")
    cases = {
        "karate": (KARATE, True),
        "lawyers, two relations": (lawyers({"type": "scaled", "lambda": 4}), True),
        **{name: (CASES / f"{name}.yaml", name == "polblogs") for name in ("polblogs", "s50", "korea", "deezer")},
    }
    for name, (config, due) in cases.items():
        count = sum(alaam.fit(config, seed=seed).degenerate for seed in SEEDS)
        report.row(count >= len(SEEDS) - 1 if due else count == 0, name, count, due * len(SEEDS))


def weak_prior(report: Report) -> None:
    report.table("Under the weak prior", "Case", "Trusted", "Largest change, in mcse")
    data = SHARED / "data/physicians"
    physicians = {
        "network": {"file": data / "edges.csv", "directed": True},
        "attributes": {"file": data / "nodes.csv", "id": "id", "impute": {"journals": "mean", "specialty": "mode"}},
        "outcome": "early_adopter",
        "terms": ["contagion", "in_degree", "out_degree", "journals", "specialty", "city"],
        "prior": WEAK,
    }
    trusted = alaam.fit(physicians, seed=1).trusted
    report.row(trusted, "physicians", trusted, "")
    runs = [alaam.fit(lawyers(WEAK, **keys), seed=1) for keys in ({}, {"standardise": ["age"]})]
    first, second = (run.summary().set_index("term").drop(["intercept", "age"]) for run in runs)
    change = float(((first["mean"] - second["mean"]).abs() / np.hypot(first["mcse"], second["mcse"])).max())
    trusted = all(run.trusted for run in runs)
    report.row(trusted and change < 4, "lawyers, with `age` in years and standardised", trusted, change)


def coding(report: Report) -> None:
    report.table("korea: the villages' own contagions under the two codings", "Term", "Correlation")
    covariates = ["in_degree", "out_degree", "age", "sons", "education", "club_member", "owns_radio"]
    for term in ("contagion", "symmetric_contagion"):
        by_coding = []
        for positive in (1, 0):
            overrides = [
                f"outcome={{column: adopted, positive: {positive}}}",
                f"terms=[{term}, {', '.join(covariates)}]",
                f"groups={{by: village, vary: [intercept, {term}]}}",
                "attributes.impute={age: mean, owns_radio: mode}",
            ]
            groups = alaam.fit(CASES / "korea.yaml", overrides=overrides, seed=1).groups()
            by_coding.append(groups.query("term == @term")["mean"])
        correlation = float(np.corrcoef(by_coding)[0, 1])
        report.row(term == "contagion" or correlation > 0.98, term, correlation)


if __name__ == "__main__":
    if not CASES.is_dir():
        print(f"Skipped: the reference cases are not at {CASES}.")
        sys.exit()
    warnings.simplefilter("ignore", UserWarning)
    outcome = Report()
    s50(outcome)
    weak_prior(outcome)
    coding(outcome)
    degeneracy(outcome)
    sys.exit(bool(outcome.failures))
