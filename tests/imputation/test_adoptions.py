"""Gaps in an irreversible outcome, against a sum over the times at which those people may have adopted."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

from alaam_cli import InputError, fit
from alaam_cli.inference import control

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ADOPTS = np.array([0, 1, 1, 2, 2, 3, 3, 4, 4, 4])  # 4 is never
TIMES, SIZE = 4, len(ADOPTS)
GAPS = {1: [1], 3: [1, 2], 4: [2], 7: [2, 3], 8: [3]}  # by person: the times
TIES = np.array([(k, (k + step) % SIZE) for k in range(SIZE) for step in (1, 3)])
NAMES = np.zeros((SIZE, SIZE))
NAMES[tuple(TIES.T)] = 1
GRID = np.array(list(product(np.linspace(-6, 3, 28), np.linspace(-4, 5, 28), np.linspace(-4, 3, 28))))


def log_likelihoods(adopts):
    total = np.zeros(len(GRID))
    for time in range(1, TIMES):
        at_risk, exposure = adopts >= time, NAMES @ (adopts < time) / 2
        outcomes = np.zeros((1 + 2 ** at_risk.sum(), SIZE))
        outcomes[0], outcomes[1:, at_risk] = adopts == time, list(product((0, 1), repeat=at_risk.sum()))
        table = np.column_stack([outcomes.sum(axis=1), outcomes @ exposure, (outcomes @ NAMES * outcomes).sum(axis=1)])
        distinct, counts = np.unique(table[1:], axis=0, return_counts=True)
        energies = GRID @ distinct.T
        highest = energies.max(axis=1)
        total += GRID @ table[0] - highest - np.log(np.exp(energies - highest[:, None]) @ counts)
    return total


def test_the_posterior_and_the_deviance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(control.Joint, "IMPUTATIONS", 128)  # for a deviance that is precise enough to test
    choices = list(product(*([*times, times[-1] + 1] for times in GAPS.values())))
    by_choice = []
    for own in choices:
        adopts = ADOPTS.copy()
        adopts[list(GAPS)] = own
        by_choice.append(log_likelihoods(adopts))
    joint = softmax(by_choice - (GRID**2).sum(axis=1) / (2 * 1.2**2))
    weights = joint.sum(axis=0)
    mean = weights @ GRID

    rows = [
        {"id": who, "wave": when, "y": None if when in GAPS.get(who, ()) else int(when >= ADOPTS[who])}
        for who, when in product(range(SIZE), range(TIMES))
    ]
    pd.DataFrame(rows).to_csv("nodes.csv", index=False)
    pd.DataFrame(TIES, columns=["from", "to"]).to_csv("ties.csv", index=False)
    settings = {
        "network": {"file": "ties.csv", "directed": True},
        "attributes": {"file": "nodes.csv", "id": "id"},
        "time": {"by": "wave", "irreversible": True},
        "outcome": "y",
        "terms": ["lag(alter_mean(outcome))", "contagion"],
        "prior": {"type": "normal", "mean": 0, "sd": 1.2},
    }
    run = fit(settings, seed=1)
    summary = run.summary()
    assert run.trusted and (np.abs(summary["mean"] - mean) < 4 * summary["mcse"]).all()
    assert np.abs(summary["sd"] / np.sqrt(weights @ (GRID - mean) ** 2) - 1).max() < 0.1
    dic = run.dic().iloc[0]
    assert abs(dic["mean_deviance"] + 2 * weights @ logsumexp(by_choice, axis=0)) < 4 * dic["se"] < 1.5
    surely_at_risk = sum(min(ADOPTS[who], GAPS[who][0] - 1 if who in GAPS else 3) for who in range(SIZE))
    assert run.loo().iloc[0]["nodes"] == surely_at_risk
    assert len(run.predict(draws=64)) == SIZE * (TIMES - 1)
    assert len(run.gof(draws=200)) and len(run.simulate(draws=40))
    assert len(run.predict(steps=1, draws=64)) == SIZE


def test_dates_that_are_unknown_or_undated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adopts = np.maximum(ADOPTS, 1)
    by_choice = []
    for unknown, undated in product((1, 2, 3, 4), (1, 2, 3)):
        adopts[[3, 6]] = unknown, undated
        by_choice.append(log_likelihoods(adopts))
    joint = softmax(by_choice - (GRID**2).sum(axis=1) / (2 * 1.2**2))

    years = pd.Series(adopts, dtype="Int64").mask(lambda year: year.index == 3).mask(lambda year: year.index == 6, 9)
    years.rename("year").rename_axis("id").to_csv("nodes.csv")
    pd.DataFrame(TIES, columns=["from", "to"]).to_csv("ties.csv", index=False)
    settings = {
        "network": {"file": "ties.csv", "directed": True},
        "attributes": {"file": "nodes.csv", "id": "id"},
        "outcome": {"adopted_at": "year", "never": 4, "undated": 9},
        "terms": ["lag(alter_mean(outcome))", "contagion"],
        "prior": {"type": "normal", "mean": 0, "sd": 1.2},
    }
    with pytest.raises(InputError, match=r"add NA to `outcome\.unknown`"):
        fit(settings)
    settings["outcome"]["unknown"] = "NA"
    run = fit(settings, seed=1)
    summary = run.summary()
    assert run.trusted and (np.abs(summary["mean"] - joint.sum(axis=0) @ GRID) < 4 * summary["mcse"]).all()
    assert run.imputations().groupby("id").size().to_dict() == {"3": 3, "6": 2}
