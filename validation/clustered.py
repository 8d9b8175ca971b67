"""The tempered engine at default settings on real networks with clustered outcomes, over many seeds."""

import json
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import stats

import alaam_cli as alaam
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.settings import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.model import build_model
from alaam_cli.workers import Workers, available_cpus
from validation.common import SHARED, Report

CASES = SHARED / "cases"
VILLAGES = CASES / "microfinance_villages.yaml"


def _fit(case: str, with_dic: bool, seed: int) -> tuple[pd.DataFrame, bool, float]:
    warnings.simplefilter("ignore")
    run = alaam.fit(CASES / f"{case}.yaml", seed=seed, jobs=1)
    dic = run.dic(jobs=1) if with_dic else None
    trusted = run.trusted and not (with_dic and dic.attrs["problems"])
    return run.summary().set_index("term"), trusted, dic["mean_deviance"][0] if with_dic else np.nan


def _fits(case: str, seeds: int, with_dic: bool = False) -> tuple[pd.DataFrame, int, np.ndarray]:
    """Summaries with a column for each seed, how many were trusted, and their mean deviances."""
    with ProcessPoolExecutor(available_cpus()) as pool:
        tables, trusted, deviances = zip(*pool.map(partial(_fit, case, with_dic), range(1, seeds + 1)), strict=True)
    return pd.concat(tables, axis=1, keys=range(seeds)).swaplevel(axis=1), sum(trusted), np.array(deviances)


def answers(report: Report, seeds: int = 10) -> None:
    columns = "Case", "Trusted", "Worst mean, in sds", "Worst sd", "Worst mean deviance"
    report.table(f"Default settings, the worst of {seeds} seeds", *columns)
    for case, expected in json.loads((CASES / "expected_clustered.json").read_text()).items():
        found, trusted, deviances = _fits(case, seeds, "mean_deviance" in expected)
        mean, sd = pd.Series(expected["mean"]), pd.Series(expected["sd"])
        shift = found["mean"].sub(mean, axis=0).div(sd, axis=0).abs().max(axis=None)
        stretch = (found["sd"].div(sd, axis=0) - 1).abs().max(axis=None)
        gap = np.abs(deviances - expected["mean_deviance"]).max() if "mean_deviance" in expected else None
        passed = trusted == seeds and shift < 0.15 and stretch < 0.1 and (gap or 0) < 1
        report.row(passed, case, trusted, shift, f"{stretch:.1%}", "-" if gap is None else f"{gap:.2f}")


def _spread(found: pd.DataFrame) -> pd.Series:
    return found["mean"].std(axis=1) / np.sqrt((found["mcse"] ** 2).mean(axis=1))


def honesty(report: Report, seeds: int = 40) -> None:
    report.table(
        f"The spread of each mean over {seeds} seeds, as a multiple of `mcse`", "Case", "Trusted", "Least", "Most"
    )
    for case in ("lawyers_partner", "polblogs", "deezer"):
        found, trusted, _ = _fits(case, seeds)
        ratios = _spread(found)
        passed = trusted == seeds and ratios.between(0.7, 1.4).all()
        report.row(passed, case, trusted, f"{ratios.min():.2f}", f"{ratios.max():.2f}")


def _long_chains(theta: pd.Series) -> pd.DataFrame:
    """Outcomes by id, from plain Gibbs chains with group flips, which share no estimate with a fit."""
    config = load_config(VILLAGES)
    model = build_model(load_dataset(config), config.settings)
    state, points = np.zeros((1, model.dataset.size), np.uint16), np.tile(theta[list(model.terms)], (LANES, 1))
    Simulator(model.polynomial, Workers(1)).run(points, state, Effort(2000, flips=True), Stream(1))
    return pd.DataFrame(unpack(state).T, model.dataset.ids)


def villages(report: Report, seeds: int = 5) -> None:
    """Each row's errors should be standard normal, and none too large for their number."""
    report.table("`microfinance_villages`, 47 terms", "Errors", "Trusted", "Root mean square", "Largest")

    def row(name: str, errors: np.ndarray, trusted: int, runs: int) -> None:
        typical, largest = np.sqrt((errors**2).mean()), np.abs(errors).max()
        passed = trusted == runs and typical < 1.4 and largest < stats.norm.isf(0.001 / errors.size)
        report.row(passed, name, f"{trusted} of {runs}", f"{typical:.2f}", f"{largest:.1f}")

    found, trusted, _ = _fits("microfinance_villages", seeds)
    truth = found["mean"].mean(axis=1)
    gaps = found["mean"].sub(truth, axis=0) / found["mcse"] / np.sqrt(1 - 1 / seeds)
    row(f"Of {seeds} seeds' means from their average, in `mcse`", gaps.to_numpy(), trusted, seeds)
    nodes, errors, trusted = pd.read_csv(SHARED / "data/microfinance/nodes.csv", dtype=str), [], 0
    outcomes = _long_chains(truth).loc[nodes["id"]]
    # A village that is all 0 or all 1 has no estimate under a flat prior.
    shares = outcomes.groupby(nodes["village"].to_numpy()).mean()
    with TemporaryDirectory() as folder:
        for draw in shares.columns[((shares > 0) & (shares < 1)).all()][:3]:
            nodes.assign(loan=outcomes[draw].to_numpy()).to_csv(path := Path(folder, "nodes.csv"), index=False)
            run = alaam.fit(VILLAGES, overrides=[f"attributes.file={path}"], seed=1)
            table = run.summary().set_index("term")
            errors.append((table["mean"] - truth) / table["sd"])
            trusted += run.trusted
    row("Of the means from the values that simulated the outcomes, in sds", np.array(errors), trusted, 3)


PARTS = {part.__name__: part for part in (answers, honesty, villages)}

if __name__ == "__main__":
    if not CASES.is_dir():
        print(f"Skipped: the reference cases are not at {CASES}.")
        sys.exit()
    warnings.simplefilter("ignore")
    outcome = Report()
    for name in sys.argv[1:] or PARTS:
        PARTS[name](outcome)
    sys.exit(bool(outcome.failures))
