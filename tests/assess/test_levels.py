"""What is derived from a fit with levels or several outcomes, against enumeration and closed forms."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import alaam_cli as alaam
from tests.helpers.level_studies import distances
from tests.helpers.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("seed", [slow(0), 1, slow(3), 4, 6, 8, 9, slow(11)])
def test_a_random_study_agrees_with_enumeration(seed):
    assert max(distances(seed, Path.cwd()).values()) < 5


def fitted(nodes, ties, terms, kind="ordered"):
    nodes.rename_axis("id").to_csv("nodes.csv")
    pd.DataFrame(ties, columns=["from", "to"]).to_csv("ties.csv", index=False)
    settings = {"network": {"file": "ties.csv", "directed": True}, "attributes": {"file": "nodes.csv", "id": "id"}}
    settings |= {"outcome": {"column": "y", "levels": kind}, "terms": terms, "prior": {"type": "normal", "sd": 1}}
    run = alaam.fit(settings, seed=1)
    return run, run.draws()[run.terms].to_numpy()


def assert_close(rows, values):
    """`values` is (draw, row), at the fit's own draws."""
    assert (np.abs(rows["mean"] - values.mean(axis=0)) < 4 * rows["mcse"] + 1e-6).all()


@pytest.mark.parametrize("simulations", [4096, slow(None)])
def test_the_spillover_of_a_hub_is_the_closed_forms(simulations):
    generator, size = np.random.default_rng(0), 150
    ties = np.array([(k, k % 3) for k in range(3, size)] + [(k, k + 1) for k in range(3, size - 1)])
    names = np.zeros((size, size))
    names[tuple(ties.T)] = 1
    x = np.append([1, 0, 1], generator.integers(2, size=size - 3))
    y = np.argmax(np.outer(names @ x - 1, range(3)) + generator.gumbel(size=(size, 3)), axis=1)
    run, draws = fitted(pd.DataFrame({"x": x, "y": y}), ties, ["alter_sum(x)"])

    def chances(sums):
        steps = np.cumsum(np.column_stack([np.zeros(len(draws)), draws[:, :2]]), axis=1)
        return softmax(steps[:, None] + draws[:, 2, None, None] * sums[:, None] * np.arange(3), axis=2)

    sums = (names @ x)[ties[:, 0]] - x[ties[:, 1]]
    spillover = (chances(sums + 1) - chances(sums)).sum(axis=1) / size
    rows = run.effects("x", draws=simulations).query("effect == 'spillover'")
    assert rows["level"].tolist() == ["0", "1", "2", "mean"]
    assert_close(rows, np.column_stack([spillover, spillover @ range(3)]))
    if simulations is None:  # it then goes on until the sd is precise too
        assert rows["sd"].iloc[-1] == pytest.approx((spillover @ range(3)).std(), rel=0.15)


RING = np.array([(k, (k + step) % 6) for k in range(6) for step in (1, 2)])
EVERY = np.array(list(product(range(3), repeat=6)))
Y = np.array([0, 0, 1, 1, 2, 1])


def unordered_statistics(levels):
    agreeing = (levels[..., RING[:, 0]] == levels[..., RING[:, 1]]).sum(axis=-1)
    return np.stack([(levels == 1).sum(axis=-1), (levels == 2).sum(axis=-1), agreeing], axis=-1)


def test_a_scenario_that_holds_a_level():
    run, draws = fitted(pd.DataFrame({"y": Y}), RING, ["contagion"], "unordered")
    states = EVERY[EVERY[:, 0] == 2]
    counts = softmax(draws @ unordered_statistics(states).T, axis=1) @ np.eye(3)[states].sum(axis=1)
    assert_close(run.predict(hold={0: 2}, total=True).query("total == 'scenario'"), counts)


def test_what_one_contact_at_a_level_adds():
    run, draws = fitted(pd.DataFrame({"y": Y}), RING, ["contagion"], "unordered")

    def chance(levels, node, level):
        rivals = np.where(np.arange(6) == node, np.arange(3)[:, None], levels)
        return softmax(draws @ unordered_statistics(rivals).T, axis=1)[:, level]

    def rise(node, level):
        contacts = [other % 6 for other in node + np.array([-2, -1, 1, 2]) if Y[other % 6] != level]
        moved = (np.where(np.arange(6) == contact, level, Y) for contact in contacts)
        return np.mean([chance(own, node, level) - chance(Y, node, level) for own in moved], axis=0)

    expected = np.column_stack([np.mean([rise(node, level) for node in range(6)], axis=0) for level in range(3)])
    assert_close(run.effects().query("effect == 'conditional'"), expected)


def test_gof_counts_each_level_and_the_ties_between_them():
    run, draws = fitted(pd.DataFrame({"y": Y}), RING, ["symmetric_contagion"])
    table = run.gof(draws=4000).set_index("statistic")
    distances = np.abs(np.diff(EVERY[:, RING])).sum(axis=(1, 2))
    chances = softmax(draws @ np.array([(EVERY >= 1).sum(axis=1), (EVERY >= 2).sum(axis=1), -distances / 2]), axis=1)

    def check(label, count):
        row = table.loc[label]
        assert row["observed"] == count(Y[None])[0]
        assert abs(row["mean"] - (chances @ count(EVERY)).mean()) < 4 * row["sd"] / np.sqrt(4000)

    for level in range(3):
        check(f"count(y[{level}])", lambda levels, own=level: (levels == own).sum(axis=1))
    for pair in product(range(3), repeat=2):
        check(
            "ties(y[{}], y[{}])".format(*pair),
            lambda levels, own=pair: (levels[:, RING] == own).all(axis=2).sum(axis=1),
        )
