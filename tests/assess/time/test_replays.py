"""Replays, what builds up, and programmes over time, against enumeration."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError
from tests.assess.time.test_conclusions import ADOPTION, PANELS, TANGLED, USUAL, fitted
from tests.helpers.faults import take_case
from tests.helpers.reference import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def totals(by_time):
    """(time, theta)"""
    return np.array([sum(by_person.values()) for by_person in by_time])


def lasting(people, first, value):
    return {(person, time): value for person in people for time in range(first, 4)}


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("first", [0, 2])
def test_a_replay_carries_a_scenario_forward(panel, first):
    run, thetas = fitted(panel)
    old = panel.replay(thetas, first)
    new = panel.replay(thetas, first, lasting([0], first, 1), lasting([1], first, 2.0))
    keys = {"hold": {0: 1}, "attributes": pd.DataFrame({"id": [1], "x": [2.0]}), "start": first + 1, "draws": 8192}

    for row in run.predict(jobs=1, **keys).itertuples():
        assert abs(row.probability - new[row.time - 1 - first][int(row.id)].mean()) <= LIMIT * row.mcse + 1e-5
    found = run.predict(total=True, jobs=1, **keys)
    for name, expected in (("baseline", totals(old)), ("change", totals(new) - totals(old))):
        rows = found[found["total"] == name]
        assert list(rows["time"]) == list(range(first + 1, 5)) and rows["mcse"].max() < 0.06
        assert (np.abs(rows["mean"] - expected.mean(axis=1)) <= LIMIT * rows["mcse"] + 1e-5).all()


def test_a_row_with_a_time_is_for_that_time_alone():
    run, thetas = fitted(USUAL)
    hold = pd.DataFrame({"id": [0], "wave": [2], "outcome": [0]})
    attributes = pd.DataFrame({"id": [1], "wave": [2], "x": [3.0]})
    found = run.predict(start=2, hold=hold, attributes=attributes, total=True, draws=8192, jobs=1)
    expected = totals(USUAL.replay(thetas, 1, {(0, 1): 0}, {(1, 1): 3.0})).mean(axis=1)
    rows = found[found["total"] == "scenario"]
    assert (np.abs(rows["mean"] - expected) < LIMIT * rows["mcse"]).all()


def test_steps_follow_a_replay():
    run, thetas = fitted(ADOPTION)
    found = run.predict(start=4, steps=2, total=True, draws=2048, jobs=1)
    assert list(found["time"]) == [4, 5, 6] and found["mean"].is_monotonic_increasing
    before = {i for moment in ADOPTION.moments[:3] for i, value in moment.outcome.items() if value}
    have_left = len(before - set(ADOPTION.moments[3].outcome))
    assert abs(found["mean"][0] - have_left - totals(ADOPTION.replay(thetas, 3)).mean()) < LIMIT * found["mcse"][0]


def test_the_past_is_not_replayed():
    run, _ = fitted(USUAL)
    with pytest.raises(InputError, match="the replay starts from wave 3"):
        run.predict(start=3, hold=pd.DataFrame({"id": [0], "wave": [2], "outcome": [1]}))
    with pytest.raises(InputError, match="the study's times are '1', '2', '3', '4'"):
        run.predict(start=9)


@pytest.mark.parametrize("panel", [ADOPTION, TANGLED])
def test_what_builds_up_is_the_mean_of_each_persons_replay(panel):
    run, thetas = fitted(panel)
    thetas = thetas[::4]
    step = np.std([value for moment in panel.moments for value in moment.x.values()]) / 2
    people = list(panel.replay(thetas[:1], 1)[-1])
    effects = []
    for person in people:
        up, down = (
            {
                (person, time): moment.x[person] + change
                for time, moment in enumerate(panel.moments)
                if person in moment.x
            }
            for change in (step, -step)
        )
        higher, lower = (panel.replay(thetas, 1, x=x)[-1] for x in (up, down))
        changes = {i: (higher[i] - lower[i]).mean() / (2 * step) for i in people}
        effects.append([changes[person], sum(changes.values()) - changes[person]])
    found = run.effects("x", draws=32768, jobs=1).set_index("effect")
    rows = found.loc[["direct by the last time", "spillover by the last time"]]
    assert (np.abs(rows["mean"] - np.mean(effects, axis=0)) < LIMIT * rows["mcse"]).all() and rows["mcse"].max() < 0.01

    last_values = {person: value for moment in panel.moments for person, value in moment.x.items()}
    is_high = np.array([last_values[person] > 0 for person in people])
    low, high = (np.array(effects)[is_high == side].mean(axis=0) for side in (False, True))
    found = run.effects("x", by="above(x, 0)", draws=16384, jobs=1).set_index("effect")
    rows = found.loc[["direct by the last time", "spillover by the last time"]]
    assert (np.abs(rows["mean"] - np.array([low, high, high - low]).T.ravel()) < LIMIT * rows["mcse"]).all()


@pytest.mark.parametrize(("panel", "to"), [(USUAL, 0), (ADOPTION, 1)])
def test_a_programme_over_time_has_the_gains_of_enumeration(panel, to):
    run, thetas = fitted(panel)
    found = run.target(2, to=to, start=2, jobs=1).set_index("strategy")
    before = panel.moments[1].outcome | panel.moments[0].outcome  # who joins brings their outcome with them
    eligible = [i for i in panel.moments[1].x if not (panel.irreversible and before[i])]
    baseline = totals(panel.replay(thetas, 1))[-1].mean()
    gains = {
        pair: totals(panel.replay(thetas, 1, lasting(pair, 1, to)))[-1].mean() - baseline
        for pair in combinations(eligible, 2)
    }
    for strategy in ("most_named", "least_likely", "model"):
        gain = gains[tuple(sorted(map(int, run.chosen(strategy)["id"])))]
        assert abs(found.loc[strategy, "gain"] - gain) < LIMIT * found.loc[strategy, "mcse"]
    assert abs(gain) >= 0.98 * max(map(abs, gains.values()))
    assert abs(found.loc["random", "gain"] - np.mean(list(gains.values()))) < LIMIT * found.loc["random", "mcse"]


def test_early_adopters_make_a_difference_in_a_replay(alaam):
    take_case("scenario-not-carried")
    alaam("fit config.yaml")
    assert "add --from 1." in alaam("predict --hold seeds.csv --total", 2).err
    last = {row["total"]: row for row in alaam("predict --hold seeds.csv --total --from 1").rows}
    assert float(last["change"]["q2.5"]) > 0 and float(last["change among the nodes not held"]["q2.5"]) > 0
    assert float(last["change"]["mean"]) > float(last["change among the nodes not held"]["mean"]) + 1
