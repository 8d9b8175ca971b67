"""Forecasts, effects, leave-one-out prediction and simulation over time, against enumeration."""

from dataclasses import replace
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import alaam_cli as alaam
from alaam_cli.assess.effects.exposure import AN_EARLIER_CONTACT
from tests.helpers.panels import SmallPanel
from tests.helpers.reference import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

USUAL = SmallPanel(("lag(outcome)", "lag(alter_mean(outcome))", "contagion", "lag(x)"))
ADOPTION = SmallPanel(("lag(alter_sum(outcome))", "contagion", "x"), irreversible=True, seed=3)
TANGLED = SmallPanel(("alter_mean(lag(outcome))", "contagion:lag(outcome)", "contagion@previous", "x"))
TWO_BACK = SmallPanel(("lag(outcome, 2)", "lag(alter_mean(outcome)):lag(outcome)", "contagion", "x"), depth=2)
PANELS = [USUAL, ADOPTION, TANGLED, TWO_BACK]


@cache
def fitted(panel):
    """The run, and its draws."""
    with TemporaryDirectory() as folder:
        run = alaam.fit(panel.config(folder), seed=1, jobs=1)
    return run, run.draws()[run.terms].to_numpy()


def assert_forecast(run, expected, column="probability", **keys):
    """`expected` is (theta, step, person)."""
    found = run.predict(steps=expected.shape[1], draws=8192, jobs=1, **keys)
    mean = expected.mean(axis=0).ravel()
    assert (np.abs(found[column] - mean) <= LIMIT * found["mcse"] + 1e-5).all() and found["mcse"].max() < 0.04
    return found


@pytest.mark.parametrize("panel", PANELS)
def test_a_forecast_follows_the_chain_of_outcomes(panel):
    run, thetas = fitted(panel)
    steps = 3 - panel.depth // 2
    expected = panel.forecast(thetas[::4], steps)
    found = assert_forecast(run, expected)
    assert list(found["time"].unique()) == [5, 6, 7][:steps] and set(found["id"]) == set("01245")
    totals, sums = run.predict(steps=steps, total=True, draws=8192, jobs=1), expected.sum(axis=2)
    assert (np.abs(totals["mean"] - sums.mean(axis=0)) < LIMIT * totals["mcse"]).all()
    np.testing.assert_allclose(totals["sd"], sums.std(axis=0), rtol=0.25)  # from 176 of the posterior's draws


@pytest.mark.parametrize("panel", [USUAL, ADOPTION])
def test_a_scenario_spreads_over_the_steps(panel):
    run, thetas = fitted(panel)
    person = min(i for i, value in panel.moments[-1].outcome.items() if not value)
    once = pd.DataFrame({"id": [person], "time": [5], "outcome": [1]})
    changed = pd.DataFrame({"id": [1, 2], "x": [2.0, -2.0]})
    expected = panel.forecast(thetas[::4], 3, {0: {person: 1}}, {1: 2.0, 2: -2.0})
    assert_forecast(run, expected, hold=once, attributes=changed)
    always = panel.forecast(thetas[::4], 2, {0: {person: 0}, 1: {person: 0}})
    totals = run.predict(steps=2, hold={person: 0}, total=True, draws=8192, jobs=1).query("total == 'change'")
    change = (always - panel.forecast(thetas[::4], 2)).sum(axis=2).mean(axis=0)
    assert (np.abs(totals["mean"] - change) < LIMIT * totals["mcse"]).all()


def test_a_scenarios_ties_last_until_others_are_given(tmp_path):
    run, thetas = fitted(TANGLED)
    (tmp_path / "ties.csv").write_text("source,target,wave\n0,1,5\n1,0,5\n2,4,5\n")
    last, ties = TANGLED.moments[-1], frozenset({(0, 1), (1, 0), (2, 4)})
    outcomes, chances = TANGLED.chances(thetas, replace(last, ties=ties), TANGLED.moments)
    first = chances @ np.array([list(outcome.values()) for outcome in outcomes])
    second = 0
    for outcome, chance in zip(outcomes, chances.T, strict=True):
        now = replace(last, ties=ties, outcome=outcome)
        later, own = TANGLED.chances(thetas, now, [now])
        second = second + chance[:, None] * (own @ np.array([list(each.values()) for each in later]))
    assert_forecast(run, np.stack([first, second], axis=1), network=tmp_path / "ties.csv")


def test_without_steps_each_time_is_predicted_from_the_observed_one_before():
    run, thetas = fitted(USUAL)
    found = run.predict(attributes=pd.DataFrame({"id": [0], "wave": [2], "x": [3.0]}), jobs=1).set_index(["time", "id"])
    moments = list(USUAL.moments)
    moments[1] = replace(moments[1], x=moments[1].x | {0: 3.0})
    for time in (1, 2, 3):
        outcomes, chances = USUAL.chances(thetas, moments[time], moments[:time])
        own = found.loc[time + 1]
        expected = chances.mean(axis=0) @ np.array([list(outcome.values()) for outcome in outcomes])
        assert (np.abs(own["probability"] - expected) <= LIMIT * own["mcse"] + 1e-6).all()
    assert found.loc[(3, "0"), "difference"] != 0 == found.loc[(2, "0"), "difference"]


def contact_rises(panel, thetas, todays):
    """For each node with a contact who lacked the outcome, the mean rise in its probability if one had had it."""
    for _, now, past in panel.modelled_times():
        last = past[-1]
        for person in panel.free(now, past):
            contacts = [j for j in (now if todays else last).named_by(person) if last.outcome.get(j) == 0]
            pasts = [[*past[:-1], replace(last, outcome=last.outcome | {j: 1})] for j in contacts]
            plain = replace(panel, irreversible=False)
            counted = replace(
                now,
                outcome={i: y * (not panel.irreversible or last.outcome.get(i) == 0) for i, y in now.outcome.items()},
            )
            if contacts:
                after = np.mean([expit(plain.log_odds(thetas, person, counted, own)) for own in pasts], axis=0)
                yield after - expit(plain.log_odds(thetas, person, counted, past))


@pytest.mark.parametrize("panel", PANELS)
def test_the_effect_of_a_contacts_having_had_the_outcome(panel):
    run, thetas = fitted(panel)
    (row,) = run.effects(jobs=1).query(f"change == {AN_EARLIER_CONTACT!r}").itertuples()
    expected = np.mean(list(contact_rises(panel, thetas, panel is TANGLED)), axis=0)
    assert abs(row.mean - expected.mean()) < row.mcse and row.sd == pytest.approx(expected.std(), rel=0.05)


def test_the_effect_of_a_lagged_column():
    run, thetas = fitted(USUAL)
    found, effects = run.effects(["x"], jobs=1).set_index("effect"), []
    for _, now, past in USUAL.modelled_times():
        for person in USUAL.free(now, past):
            nudged = [*past[:-1], replace(past[-1], x=past[-1].x | {person: past[-1].x[person] + 1e-5})]
            (outcomes, after), (_, before) = (USUAL.chances(thetas, now, own) for own in (nudged, past))
            effects.append((after - before) @ np.array([[own[person], sum(own.values())] for own in outcomes]) / 1e-5)
    for name, expected in zip(("direct", "total"), np.mean(effects, axis=0).T, strict=True):
        error = np.hypot(found["mcse"][name], expected.std() / np.sqrt(1000))
        assert found["column"][name] == "lag(x)" and abs(found["mean"][name] - expected.mean()) < LIMIT * error


@pytest.mark.parametrize("panel", [USUAL, ADOPTION])
def test_leaving_out_one_person_at_one_time(panel):
    (run, _), (thetas, weights), expected = fitted(panel), panel.posterior(500_000), {}
    for time, now, past in panel.modelled_times():
        for person in panel.free(now, past):
            chances = expit(panel.log_odds(thetas, person, now, past) * (2 * now.outcome[person] - 1))
            expected[str(person), time + 1] = -np.log(weights @ (1 / chances))
    found = run.loo(nodes=True, jobs=1).set_index(["id", "time"])["elpd_loo"]
    assert list(found.index) == list(expected)
    np.testing.assert_allclose(found, list(expected.values()), atol=0.06)  # four errors of the two together


@pytest.mark.parametrize("panel", [USUAL, ADOPTION])
def test_simulate_gives_each_time_the_simulated_one_before(panel):
    run, count = fitted(panel)[0], 4000
    theta = np.array([[-1, 2, 1.5, 0.3, 0.5][: len(run.terms)]])
    drawn = run.simulate(count, theta=dict(zip(run.terms, theta[0], strict=True)), jobs=1).set_index(["time", "id"])
    first, second, third = panel.moments[:3]
    expected = 0
    for outcome, chance in zip(
        *(own[0] if k else own for k, own in enumerate(panel.chances(theta, second, [first]))), strict=True
    ):
        now = third
        if panel.irreversible:
            ever = {i: max(outcome.get(i, 0), first.outcome.get(i, 0)) for i in third.outcome}
            now = replace(third, outcome={i: ever[i] or (y and i not in outcome) for i, y in third.outcome.items()})
        later, own = panel.chances(theta, now, [first, replace(second, outcome=outcome)])
        expected = expected + chance * own[0] @ np.array([list(each.values()) for each in later], float)
    assert (
        np.abs(drawn.loc[3].mean(axis=1) - expected) <= LIMIT * np.sqrt(expected * (1 - expected) / count + 1e-12)
    ).all()
    assert (drawn.loc[1].mean(axis=1) == list(first.outcome.values())).all()


def test_gof_counts_starting_and_stopping_at_each_time():
    run, thetas = fitted(USUAL)
    by_time = run.gof(by_time=True, draws=4000, jobs=1).set_index(["time", "statistic"])
    for time, now, past in USUAL.modelled_times():
        outcomes, chances = USUAL.chances(thetas, now, past)
        for name, before in (("starting", 0), ("stopping", 1)):
            people = [i for i in USUAL.free(now, past) if past[-1].outcome[i] == before]
            counts = np.array([sum(own[i] != before for i in people) for own in (now.outcome, *outcomes)])
            row = by_time.loc[time + 1, name]
            assert row["observed"] == counts[0]
            assert abs(row["mean"] - chances.mean(axis=0) @ counts[1:]) <= LIMIT * row["sd"] / np.sqrt(4000)
    whole = run.gof(draws=400, jobs=1).set_index("statistic")["observed"]
    assert whole["stopping"] == by_time["observed"].xs("stopping", level=1).sum()
