"""Every command against the reference answers for real networks, which a separate implementation computed."""

import json
import sys
import warnings

import numpy as np

import alaam_cli as alaam
from validation.common import SHARED, Report, asked, errors

SEEDS = 20
EVIDENCE_ERRORS = {"exact": 0.05, "tempered": 0.1, "bridge": 0.1, "chib": 0.3}
CASES = SHARED / "cases"
MPNET = [
    (-0.896, 0.542),
    (0.891, 0.441),
    (-0.113, 0.062),
    (-0.023, 0.067),
    (-0.064, 0.167),
    (0.079, 0.059),
    (-0.131, 0.121),
]


def fit(case: str, engine: str, seed: int = 1, ess: int = 4000, *overrides: str) -> alaam.Run:
    return alaam.fit(
        CASES / f"{case}.yaml", overrides=[f"sampler.engine={engine}", f"sampler.ess={ess}", *overrides], seed=seed
    )


def values(expected: dict, key: str) -> np.ndarray:
    return np.array(list(expected[key].values()))


def posteriors(report: Report, answers: dict) -> None:
    report.table("Posteriors at ESS 4,000", "Case", "Engine", "Worst mean, in sds", "Worst sd")
    for case, expected in answers.items():
        for engine in asked("auto", "exchange", "tempered"):
            run = fit(case, engine)
            shift, stretch = errors(run.draws()[run.terms].to_numpy(), values(expected, "mean"), values(expected, "sd"))
            passed = run.trusted and shift < 0.1 and stretch < 0.07
            report.row(passed, case, run.engine, shift, f"{stretch:.1%}")


def extensions(report: Report, _: dict) -> None:
    answers = json.loads((CASES / "expected_extensions.json").read_text())
    posteriors(report, {case: answers[case] for case in ("s50_relations", "s50_saturating", "stlouis")})
    report.table("Beside MPNet's published estimates", "Case", "Worst estimate, in its standard errors", "Worst se")
    table, (theirs, se) = alaam.mle(CASES / "pollinators.yaml", seed=1), np.array(MPNET).T
    shift = float(np.abs((table["estimate"] - theirs) / se).max())
    report.row(
        shift < 0.2 and not table.attrs["problems"], "pollinators", shift, f"{np.abs(table['se'] / se - 1).max():.0%}"
    )


def alarms(report: Report, answers: dict) -> None:
    report.table(f"Exchange runs not trusted, of {SEEDS} seeds", "Case", "Sweeps", "Alarms")
    trials = [(case, "auto", 0) for case in answers] + [
        ("highschool_male", 30, 0),
        ("highschool_male", 1, SEEDS),
        ("highschool_bio3", 30, SEEDS),
    ]
    for case, sweeps, due in trials:
        raised = sum(not fit(case, "exchange", seed, 1000, f"sampler.sweeps={sweeps}").trusted for seed in range(SEEDS))
        report.row(raised == due, case, sweeps, raised)


def estimates(report: Report, answers: dict) -> None:
    report.table("Maximum likelihood", "Case", "Engine", "Worst estimate, in ses", "Worst se")
    for case, expected in answers.items():
        for engine in asked("auto", "exchange", "tempered") if "mle" in expected else ():
            truth, se = values(expected, "mle"), values(expected, "mle_se")
            table = alaam.mle(CASES / f"{case}.yaml", overrides=[f"sampler.engine={engine}"], seed=1)
            gap = max(np.abs(table["estimate"] - truth).max(), np.abs(table["se"] - se).max())
            shift, stretch = np.abs((table["estimate"] - truth) / se).max(), np.abs(table["se"] / se - 1).max()
            passed = (gap < 5e-4 if engine == "auto" else shift < 0.1) and not table.attrs["problems"]
            report.row(passed, case, engine, shift, f"{stretch:.1%}")


def deviances(report: Report, answers: dict) -> None:
    report.table("DIC: errors", "Case", "Method", "dic_pd", "Its se", "dic_pv", "Its se")
    for case, expected in answers.items():
        for method in asked("exact", "tempered", "path") if "dic_pd" in expected else ():
            engine = "exchange" if method == "path" else method
            table = fit(case, engine, ess=4000 if engine == "tempered" else 1000).dic(method=method)
            row = table.iloc[0]
            first, second = row["dic_pd"] - expected["dic_pd"], row["dic_pv"] - expected["dic_pv"]
            report.row(
                abs(first) < 0.3 and abs(second) < 0.8 and not table.attrs["problems"],
                case,
                method,
                first,
                row["se"],
                second,
                row["se_pv"],
            )


def evidences(report: Report, answers: dict) -> None:
    report.table(
        f"Log evidence at lambda 1, 2, 4 and 16, over {SEEDS} seeds",
        "Case",
        "Method",
        "Worst error",
        "Largest sd",
        "sd / se",
    )
    for case, expected in answers.items():
        for method in asked(*EVIDENCE_ERRORS) if "log_evidence" in expected else ():
            scales = [float(scale) for scale in expected["log_evidence"]]
            # `tempered` reuses what its fit simulated, so only another fit shows all of its spread.
            refitted = method == "tempered"
            runs = (
                [fit(case, method, seed) for seed in range(SEEDS)]
                if refitted
                else [fit(case, "auto", ess=1000)] * SEEDS
            )
            tables = [run.evidence(lambdas=scales, method=method, seed=seed) for seed, run in enumerate(runs)]
            found, claimed = (np.array([table[name] for table in tables]) for name in ("log_evidence", "se"))
            worst, spread = np.abs(found - values(expected, "log_evidence")).max(), found.std(axis=0, ddof=1)
            ratio = np.sqrt((spread**2).mean() / (claimed**2).mean())
            quiet = not any(table.attrs["problems"] for table in tables)
            passed = (
                quiet
                and worst < EVIDENCE_ERRORS[method]
                and 1 / 1.5 < ratio < 1.5
                and (method not in ("bridge", "tempered") or spread.max() <= 0.04)
            )
            report.row(passed, case, method, worst, spread.max(), f"{ratio:.2f}")


def predictions(report: Report, answers: dict) -> None:
    report.table("Goodness of fit", "Case", "Engine", "Worst predictive sd", "Worst mean, in predictive sds")
    for case, expected in answers.items():
        for engine in asked("exact", "exchange", "tempered") if "predictive_sd" in expected else ():
            table = fit(case, engine).gof().query("in_model")
            stretch = np.abs(table["sd"] / values(expected, "predictive_sd") - 1).max()
            shift = np.abs((table["mean"] - table["observed"]) / table["sd"]).max()
            # Half of a predictive variance comes through 4,000 effective draws, and half through 24,000 replicates.
            report.row(
                stretch < 0.04 and shift < 4 * np.sqrt(0.5 / 4000 + 0.5 / 24000), case, engine, f"{stretch:.1%}", shift
            )


PARTS = {part.__name__: part for part in (posteriors, extensions, alarms, estimates, deviances, evidences, predictions)}

if __name__ == "__main__":
    if not CASES.is_dir():
        print(f"Skipped: the reference cases are not at {CASES}.")
        sys.exit()
    warnings.simplefilter("ignore", alaam.TrustWarning)
    outcome = Report()
    for name in [name for name in sys.argv[1:] if name != "tempered"] or PARTS:
        PARTS[name](outcome, json.loads((CASES / "expected.json").read_text()))
    sys.exit(bool(outcome.failures))
