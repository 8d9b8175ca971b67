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
from alaam_cli.arrays import spread_rows
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import build_model
from alaam_cli.workers import Workers, available_cpus
from validation.common import SHARED, Report

CASES = SHARED / "cases"
LEVEL = 0.001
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


def villages(report: Report, seeds: int = 5) -> None:
    title = f"`microfinance_villages`: the means of {seeds} seeds from their average, in `mcse`"
    report.table(title, "Trusted", "Root mean square", "Largest")
    found, trusted, _ = _fits("microfinance_villages", seeds)
    gaps = (found["mean"].sub(found["mean"].mean(axis=1), axis=0) / found["mcse"]).to_numpy() / np.sqrt(1 - 1 / seeds)
    typical, largest = np.sqrt((gaps**2).mean()), np.abs(gaps).max()
    passed = trusted == seeds and typical < 1.4 and largest < stats.norm.isf(LEVEL / gaps.size)
    report.row(passed, trusted, f"{typical:.2f}", f"{largest:.1f}")


def recovery(report: Report) -> None:
    """The dummies share the reference village's error, so the distance from the truth is judged jointly.

    With a dummy for each village the right posterior puts contagion too low, as fixed effects do in short panels. The
    last column tells that from a fault: under a flat prior, statistics simulated across it average to the observed.
    """
    columns = "Outcomes", "Squared distance from the truth", "Its p", "Contagion's error, in sds", "Worst score, in sds"
    report.table("`microfinance_villages` on simulated outcomes, 47 terms", *columns)
    config = load_config(VILLAGES)
    model = build_model(load_dataset(config), config.spec)
    chains, terms = Simulator(model.polynomial, Workers()), list(model.term_labels)
    truth = alaam.fit(VILLAGES, overrides=["sampler.ess=400"], seed=1).draws()[terms].mean().to_numpy()
    state = np.zeros((1, model.dataset.size), np.uint16)
    chains.run(
        np.tile(truth, (LANES, 1)), state, Effort(2000, flips=True), Stream(1)
    )  # they share no estimate with a fit
    nodes = pd.read_csv(SHARED / "data/microfinance/nodes.csv", dtype=str, index_col="id").loc[model.dataset.ids]
    with TemporaryDirectory() as folder:
        for number, outcome in enumerate(unpack(state)[:3], 1):
            nodes.assign(loan=outcome).to_csv(path := Path(folder, "nodes.csv"))
            run = alaam.fit(VILLAGES, overrides=[f"attributes.file={path}", "sampler.ess=400"], seed=1)
            draws = run.draws()[terms].to_numpy()
            gap, covariance, sd = draws.mean(axis=0) - truth, np.cov(draws.T), draws.std(axis=0)
            p_value = stats.chi2.sf(distance := gap @ np.linalg.solve(covariance, gap), len(terms))
            starts = np.tile(in_every_lane(outcome), (64, 1))
            simulated = chains.run(draws[spread_rows(len(draws), 64 * LANES)], starts, Effort(60), Stream(number))
            shifts = (model.polynomial.evaluate(outcome.astype(float)) - simulated) @ covariance / sd
            score, noise = np.abs(shifts.mean(axis=0)), np.sqrt(shifts.var(axis=0) * (1 / len(shifts) + 1 / 400))
            passed = run.trusted and p_value > LEVEL and (score < stats.norm.isf(LEVEL / len(terms)) * noise).all()
            report.row(
                passed, number, f"{distance:.0f}", f"{p_value:.2f}", f"{gap[1] / sd[1]:.1f}", f"{score.max():.2f}"
            )


PARTS = {part.__name__: part for part in (answers, honesty, villages, recovery)}

if __name__ == "__main__":
    if not CASES.is_dir():
        print(f"Skipped: the reference cases are not at {CASES}.")
        sys.exit()
    warnings.simplefilter("ignore")
    outcome = Report()
    for name in sys.argv[1:] or PARTS:
        PARTS[name](outcome)
    sys.exit(bool(outcome.failures))
