"""Whole processes beside balaam and ALAAMEE, which run from checkouts that the caller names."""

import statistics
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import CASES, alaam, fit, median_seconds, timed
from validation.common import SHARED, Report

SEEDS = range(1, 6)
COLUMNS = "Case", "Ours", "ALAAMEE", "Ratio"
BALAAM_ITERATIONS, GROUP_ITERATIONS = 2000, 500
BALAAM_CASES = {"s50": ("s50", "smoke", ["alcohol", "sport"]), "highschool_male": ("highschool", "male", [])}
ALAAMEE_RUN = """
import {module} as estimator
from changeStatisticsALAAM import changeActivity, changeDensity
from changeStatisticsALAAMdirected import changeReceiver, changeSender
from changeStatisticsALAAM{kind} import changeContagion
terms = [changeDensity, changeContagion, {terms}]
{setup}
labels = [term.__name__ for term in terms]
estimator.run_on_network_attr("network.net", terms, labels, "outcome.txt", directed={directed})
"""
# Its stochastic approximation goes on to a goodness-of-fit test, which is no part of the estimate.
STOP_BEFORE_GOF = """
estimator.gof = lambda *arguments, **keywords: exit(0)
estimate = estimator.run_on_network_attr
estimator.run_on_network_attr = lambda *given, **keywords: estimate(*given, add_gof_param_func_list=[], **keywords)
"""


def against_balaam(report: Report, folder: Path, checkout: Path) -> None:
    report.table(
        "Smallest ESS a second (target: 1,000 times balaam at 30 sweeps)", "Case", "Engine", "Ours", "balaam", "Ratio"
    )
    for case, (data, outcome, covariates) in BALAAM_CASES.items():
        script = Path(__file__).with_name("balaam.R")
        peer = timed(
            ["Rscript", script, checkout, SHARED / "data" / data, outcome, BALAAM_ITERATIONS, *covariates], folder
        )
        theirs = float(peer.output.split()[-1]) / peer.seconds
        for engine in ("exchange", "auto"):
            runs = [fit(folder, case, seed, "--set", f"sampler.engine={engine}") for seed in SEEDS]
            ours = statistics.median(run.table["ess_bulk"].min() / run.seconds for run in runs)
            report.row(ours >= 1000 * theirs, case, engine, f"{ours:,.0f}", f"{theirs:.2f}", f"{ours / theirs:,.0f}")


def against_multi_alaam(report: Report, folder: Path, checkout: Path) -> None:
    """All four terms vary and are correlated, and no outcome is missing, since it allows nothing else."""
    report.table(
        "Smallest ESS a second on Korea's villages (target: 1,000 times multiALAAM)", "Ours", "balaam", "Ratio"
    )
    script = Path(__file__).with_name("balaam_groups.R")
    peer = timed(["Rscript", script, checkout, SHARED / "data/korea", GROUP_ITERATIONS], folder)
    options = "--set", "outcome=adopted", "--set", "groups={by: village, correlated: true}"
    runs = [fit(folder, "korea_groups", seed, *options) for seed in SEEDS[:3]]
    ours = statistics.median(run.table["ess_bulk"].min() / run.seconds for run in runs)
    theirs = float(peer.output.split()[-1]) / peer.seconds
    report.row(ours >= 1000 * theirs, f"{ours:,.0f}", f"{theirs:.3f}", f"{ours / theirs:,.0f}")


def alaamee_seconds(folder: Path, checkout: Path, data: str, outcome: str, **run: object) -> float:
    nodes, ties = (pd.read_csv(SHARED / "data" / data / name) for name in ("nodes.csv", "edges.csv"))
    numbered = pd.Index(nodes["id"]).get_indexer(ties.to_numpy().ravel()).reshape(-1, 2) + 1
    np.savetxt(
        folder / "network.net",
        numbered,
        "%d",
        header=f"*vertices {len(nodes)}\n*{'arcs' if run['directed'] else 'edges'}",
        comments="",
    )
    nodes[outcome].to_csv(folder / "outcome.txt", index=False)
    return timed(
        [sys.executable, "-B", "-c", ALAAMEE_RUN.format(**run)], folder, PYTHONPATH=str(checkout / "python")
    ).seconds


def against_stochastic_approximation(report: Report, folder: Path, checkout: Path) -> None:
    report.table("Seconds for the estimate (target: 20 times ALAAMEE's stochastic approximation)", *COLUMNS)
    run = {"module": "estimateALAAMSA", "kind": "directed", "terms": "changeReceiver, changeSender"}
    theirs = alaamee_seconds(folder, checkout, "highschool", "male", **run, setup=STOP_BEFORE_GOF, directed=True)
    ours = median_seconds([alaam(folder, "mle", CASES / "highschool_male.yaml") for _ in SEEDS])
    report.row(theirs >= 20 * ours, "highschool_male", f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")


def against_equilibrium_expectation(report: Report, folder: Path, checkout: Path) -> None:
    report.table("Seconds for our posterior (target: 50 times one equilibrium-expectation run)", *COLUMNS)
    run = {"module": "estimateALAAMEE", "kind": "", "terms": "changeActivity"}
    theirs = alaamee_seconds(folder, checkout, "deezer", "gender", **run, setup="", directed=False)
    ours = median_seconds([fit(folder, "deezer", seed) for seed in SEEDS])
    report.row(theirs >= 50 * ours, "deezer", f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")


def measure(report: Report, folder: Path, balaam: Path | None, alaamee: Path | None) -> None:
    for name, checkout, compare in (
        ("BALAAM", balaam, against_balaam),
        ("BALAAM", balaam, against_multi_alaam),
        ("ALAAMEE", alaamee, against_stochastic_approximation),
        ("ALAAMEE", alaamee, against_equilibrium_expectation),
    ):
        if checkout:
            compare(report, folder, checkout.resolve())
        else:
            print(f"\nSkipped a peer: give the path of its checkout as {name}.")
