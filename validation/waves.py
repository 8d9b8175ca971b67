"""Studies over time: the reference cases, simulation-based calibration, and panels with selection alone.

Arguments pick some of `references`, `calibration` and `selection`.
"""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import softmax

import alaam_cli as alaam
from alaam_cli.workers import available_cpus
from scripts import simulate_panels
from validation.common import SHARED, Report, errors, run_parts

REPLICATES, DRAWS, BINS, LEVEL = 400, 99, 10, 0.001
GROUPS, GROUP_SIZE, TIMES, PRIOR_SD = 5, 6, 4, 0.7
TERMS = ["lag(alter_mean(outcome))", "contagion", "x", "lag(outcome)"]
PANELS = 200
LAGGED = "lag(alter_mean(outcome))"
QUICK = {"ess": 400}


def references(report: Report) -> None:
    expected = json.loads((SHARED / "cases/expected_models.json").read_text())
    columns = "Case", "Engine", "Statistics", "Worst mean, in sds", "Worst sd", "DIC", "Log evidence"
    report.table("At ESS 4,000, against the references", *columns)
    for case, engine in product(("s50_waves", "korea_adoption"), ("auto", "tempered", "exchange")):
        path, own = SHARED / f"cases/{case}.yaml", expected[case]
        counted = np.abs(alaam.check(path)["observed"] - list(own["observed"].values())).max() < 1e-3
        run = alaam.fit(path, overrides=[f"sampler.engine={engine}", "sampler.ess=4000"], seed=1)
        mean, sd = (np.array([own[name][term] for term in run.terms]) for name in ("mean", "sd"))
        shift, stretch = errors(run.draws()[run.terms].to_numpy(), mean, sd)
        dic = abs(run.dic()["dic_pd"][0] - own["dic_pd"])
        evidence = abs(run.evidence()["log_evidence"][0] - own["log_evidence"])
        passed = run.trusted and counted and shift < 0.1 and stretch < 0.07 and dic < 0.5 and evidence < 0.1
        report.row(passed, case, engine, "equal" if counted else "differ", shift, f"{stretch:.1%}", dic, evidence)


def _small_group(theta: np.ndarray, irreversible: bool, generator: np.random.Generator) -> tuple[list, list]:
    """Rows and ties of people who come and go. Each time is drawn by enumeration, with no code of alaam's."""
    every = np.array(list(product((0, 1), repeat=GROUP_SIZE)))
    had, were_there = np.zeros(GROUP_SIZE, int), np.zeros(GROUP_SIZE, bool)
    exposure, rows, ties = np.zeros(GROUP_SIZE), [], []
    for time in range(TIMES):
        there, x = generator.random(GROUP_SIZE) < 0.85, generator.normal(size=GROUP_SIZE)
        names = (generator.random((GROUP_SIZE,) * 2) < 0.35) & np.outer(there, there) & ~np.eye(GROUP_SIZE, dtype=bool)
        free = there & were_there & ~(irreversible & (had == 1))
        arriving = (generator.random(GROUP_SIZE) < 0.2) & there & ~were_there
        states = every[(every[:, ~free] == (arriving[~free] & (not irreversible))).all(axis=1)]
        log_odds = theta[0] + theta[1] * exposure + theta[3] * x + (0 if irreversible else theta[4] * had)
        energies = states @ log_odds + theta[2] * ((states @ names) * states).sum(axis=1)
        drawn = states[generator.choice(len(states), p=softmax(energies))]
        had = had | drawn | arriving if irreversible else drawn
        exposure, were_there = names @ (had * there) / np.maximum(names.sum(axis=1), 1), there
        rows += [(person, time, had[person], x[person]) for person in np.flatnonzero(there)]
        ties += [(sender, receiver, time) for sender, receiver in np.argwhere(names)]
    return rows, ties


def _fit(nodes: pd.DataFrame, ties: pd.DataFrame, seed: int, **keys: object) -> alaam.Run:
    warnings.simplefilter("ignore", UserWarning)
    with TemporaryDirectory() as folder:
        nodes.to_csv(Path(folder, "nodes.csv"), index=False)
        ties.to_csv(Path(folder, "ties.csv"), index=False)
        files = {
            "network": {"file": f"{folder}/ties.csv", "directed": True},
            "attributes": {"file": f"{folder}/nodes.csv", "id": "id"},
        }
        return alaam.fit(files | {"sampler": QUICK} | keys, seed=seed, jobs=1)


def _ranks(irreversible: bool, engine: str, seed: int) -> np.ndarray | None:
    """Of the true parameters among the posterior's draws. A tenth of the last outcomes are missing."""
    generator, terms = np.random.default_rng([seed, irreversible]), TERMS[: 3 if irreversible else 4]
    theta, nodes, ties = generator.normal(0, PRIOR_SD, len(terms) + 1), [], []
    for group in range(GROUPS):
        own_rows, own_ties = _small_group(theta, irreversible, generator)
        nodes.append(pd.DataFrame(own_rows, columns=["id", "wave", "y", "x"]).assign(group=group))
        ties.append(pd.DataFrame(own_ties, columns=["source", "target", "wave"]).assign(group=group))
    table = pd.concat(nodes, ignore_index=True)
    stayed = table.groupby(["group", "id"])["wave"].diff() == 1
    table["y"] = table["y"].mask(stayed & (table["wave"] == TIMES - 1) & (generator.random(len(table)) < 0.1))
    keys = {
        "time": {"by": "wave", "irreversible": irreversible},
        "groups": {"by": "group", "vary": []},
        "prior": {"type": "normal", "sd": PRIOR_SD},
        "sampler": QUICK | {"engine": engine},
    }
    try:
        run = _fit(table, pd.concat(ties), seed, outcome="y", terms=terms, **keys)
    except alaam.InputError:  # as where everyone adopts at once. That is decided by the data, so the rest stay uniform
        return None
    draws = run.draws()[run.terms].to_numpy()
    return (draws[np.arange(DRAWS) * len(draws) // DRAWS] < theta).sum(axis=0)


def calibration(report: Report) -> None:
    columns = "Outcome", "Engine", "Fitted", "p of uniformity", "90% coverage"
    report.table(f"Simulation-based calibration, with {REPLICATES} replicates", *columns)
    with ProcessPoolExecutor(available_cpus()) as pool:
        for irreversible, engine in ((False, "exact"), (True, "exact"), (False, "exchange"), (False, "tempered")):
            found = pool.map(partial(_ranks, irreversible, engine), range(REPLICATES), chunksize=8)
            ranks = np.array([own for own in found if own is not None])
            counts = (np.bincount(own * BINS // (DRAWS + 1), minlength=BINS) for own in ranks.T)
            p_value = min(1.0, ranks.shape[1] * min(stats.chisquare(own).pvalue for own in counts))
            coverage = f"{((ranks >= 5) & (ranks < 95)).mean():.1%}"
            kind = "irreversible" if irreversible else "reversible"
            report.row(p_value > LEVEL and len(ranks) > 0.9 * REPLICATES, kind, engine, len(ranks), p_value, coverage)


def _covers_zero(run: alaam.Run, term: str) -> bool:
    row = run.summary().set_index("term").loc[term]
    return bool(row["q2.5"] < 0 < row["q97.5"])


def _with_selection_alone(seed: int) -> list[bool]:
    nodes, ties = simulate_panels.school(simulate_panels.CHOOSING, np.random.default_rng(seed))
    fit = partial(_fit, seed=seed, outcome="smokes_simulated")
    last = (table.query(f"wave == {simulate_panels.WAVES}").drop(columns="wave") for table in (nodes, ties))
    found = [_covers_zero(fit(*last, terms=["symmetric_contagion"]), "symmetric_contagion")]
    for further in ([], ["symmetric_contagion@previous"], ["symmetric_contagion"]):
        run = fit(nodes, ties, time={"by": "wave"}, terms=["lag(outcome)", LAGGED, *further])
        found.append(_covers_zero(run, LAGGED))
    return found


def selection(report: Report) -> None:
    report.table(f"{PANELS} simulated schools with selection alone", "Term", "Beside", "Its 95% interval covers 0")
    with ProcessPoolExecutor(available_cpus()) as pool:
        snapshot, alone, previous, present = np.mean(list(pool.map(_with_selection_alone, range(PANELS))), axis=0)
    report.row(snapshot < 0.5, "symmetric_contagion", "Nothing, in the last wave", f"{snapshot:.1%}")
    report.row(alone >= 0.9, LAGGED, "lag(outcome)", f"{alone:.1%}")
    report.row(previous >= 0.9, LAGGED, "That, and symmetric_contagion@previous", f"{previous:.1%}")
    report.row(True, LAGGED, "That, and symmetric_contagion, which the manual warns of", f"{present:.1%}")


if __name__ == "__main__":
    run_parts({"references": references, "calibration": calibration, "selection": selection})
