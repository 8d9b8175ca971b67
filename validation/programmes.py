"""Replays and gains on real networks, against plain simulations that share no code with the package.

Arguments pick some of `references` and `small`.
"""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

import alaam_cli as alaam
from tests.assess.test_programmes import SIZE, SmallStudy
from validation.common import SHARED, Report, run_parts

DRAWS, SWEEPS, MOST_ERRORS = 1000, 30, 4
SHARE_CHOSEN = 0.05
SMALL_STUDIES = 30


def _network(name: str, directed: bool) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Returns the nodes by id, and who names whom."""
    nodes = pd.read_csv(SHARED / f"data/{name}/nodes.csv", index_col="id")
    ends = pd.read_csv(SHARED / f"data/{name}/edges.csv").iloc[:, :2].apply(nodes.index.get_indexer).to_numpy()
    ends = ends[ends[:, 0] != ends[:, 1]]
    names = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (len(nodes), len(nodes)))
    return nodes, 1.0 * ((names if directed else names + names.T) > 0)


def _colours(pairs: sparse.csr_array) -> list[np.ndarray]:
    """Returns sets of nodes with no pair among them, which can be drawn together."""
    colour = np.full(pairs.shape[0], -1)
    for node in range(len(colour)):
        taken = set(colour[pairs.indices[pairs.indptr[node] : pairs.indptr[node + 1]]])
        colour[node] = min(set(range(len(taken) + 1)) - taken)
    return [np.flatnonzero(colour == each) for each in range(colour.max() + 1)]


def _gibbs(
    fields: np.ndarray, pairs: sparse.csr_array, contagion: np.ndarray, free: np.ndarray, start: np.ndarray, seed: int
) -> np.ndarray:
    """All arrays but `contagion` are (node, draw)."""
    generator = np.random.default_rng(seed)
    outcomes = start.astype(float)
    colours = [(nodes, pairs[nodes]) for nodes in _colours(pairs)]
    for _ in range(SWEEPS):
        for nodes, rows in colours:
            drawn = generator.random((len(nodes), DRAWS)) < expit(fields[nodes] + contagion * (rows @ outcomes))
            outcomes[nodes] = np.where(free[nodes], drawn, outcomes[nodes])
    return outcomes


def _some_draws(run: alaam.Run) -> dict[str, np.ndarray]:
    draws = run.draws()
    return {term: draws[term].to_numpy()[np.arange(DRAWS) * len(draws) // DRAWS] for term in run.terms}


def _adopters_in_korea(theta: dict[str, np.ndarray], early: Iterable[str] = (), more_sons: int = 0) -> np.ndarray:
    nodes, names = _network("korea", directed=True)
    degree = names.sum(axis=1)[:, None]
    lasting = (
        theta["intercept"] + theta["out_degree"] * degree + theta["sons"] * (nodes[["sons"]].to_numpy() + more_sons)
    )
    is_early = np.tile(nodes.index.astype(str).isin(early)[:, None], DRAWS)
    had = np.zeros(is_early.shape, bool)
    for year in range(1, 11):
        fields = (
            lasting + theta["time"] * year + theta["lag(alter_mean(outcome))"] * (names @ had) / np.maximum(degree, 1)
        )
        had |= (
            _gibbs(fields, (names + names.T).tocsr(), theta["contagion"], ~had & ~is_early, is_early & ~had, year) > 0
        )
    return had.sum(axis=0)


def _mature_on_twitch(theta: dict[str, np.ndarray], held: Iterable[str] = ()) -> np.ndarray:
    nodes, ties = _network("twitch", directed=False)
    degree = ties.sum(axis=1)[:, None]
    fields = theta["intercept"] + theta["degree"] * degree + theta["years"] * nodes[["years"]].to_numpy()
    is_held = np.tile(nodes.index.astype(str).isin(held)[:, None], DRAWS)
    start = is_held | (nodes[["mature"]].to_numpy() > 0)
    return _gibbs(fields, ties, theta["contagion"], ~is_held, start, 1).sum(axis=0)


def _compare(report: Report, name: str, ours: float, mcse: float, plain: np.ndarray) -> None:
    distance = abs(ours - plain.mean()) / np.hypot(mcse, plain.std() / np.sqrt(len(plain)))
    report.row(distance < MOST_ERRORS, name, f"{ours:.1f}", f"{plain.mean():.1f}", f"{distance:.1f}")


def _against_plain_simulations(report: Report) -> None:
    report.table("Beside a plain simulation", "Figure", "Ours", "Plain", "Distance, in errors")
    run = alaam.fit(SHARED / "cases/korea_adoption.yaml", seed=1)
    theta = _some_draws(run)
    baseline = _adopters_in_korea(theta)
    sons = _network("korea", directed=True)[0][["sons"]]
    last = run.predict(start=1, attributes=sons + 1, total=True).groupby("total").last()
    _compare(report, "korea_adoption, replayed", *last.loc["baseline", ["mean", "mcse"]], baseline)
    change = _adopters_in_korea(theta, more_sons=1) - baseline
    _compare(report, "Its change, with one more son each", *last.loc["change", ["mean", "mcse"]], change)
    gains = run.target(50).set_index("strategy")
    for strategy in ("most_named", "model"):
        gain = _adopters_in_korea(theta, run.chosen(strategy)["id"]) - baseline
        _compare(report, f"Its gain from 50 by {strategy}", *gains.loc[strategy, ["gain", "mcse"]], gain)

    overrides = ["outcome=mature", "terms=[contagion, degree, years]"]
    run = alaam.fit(SHARED / "cases/article_twitch_log.yaml", overrides=overrides, seed=1)
    theta = _some_draws(run)
    baseline = _mature_on_twitch(theta)
    gains = run.target(95).set_index("strategy")
    for strategy in ("most_named", "model"):
        gain = _mature_on_twitch(theta, run.chosen(strategy)["id"]) - baseline
        _compare(report, f"twitch's gain from 95 by {strategy}", *gains.loc[strategy, ["gain", "mcse"]], gain)


def _against_the_rules(report: Report) -> None:
    report.table("Choosing 5%", "Case", "`model`", "Over the best simple rule", "`predict` on its people", "In errors")
    for case in ("korea", "microfinance"):
        run = alaam.fit(SHARED / f"cases/{case}.yaml", seed=1)
        gains = run.target(round(SHARE_CHOSEN * len(run.predict(draws=64)))).set_index("strategy")
        model = gains.loc["model"]
        ratio = model["gain"] / gains["gain"].drop("model").max()
        change = run.predict(hold=run.chosen(), total=True).set_index("total").loc["change"]
        distance = abs(change["mean"] - model["gain"]) / np.hypot(change["mcse"], model["mcse"])
        figures = f"{model['gain']:.1f}", f"{ratio:.2f}", f"{change['mean']:.1f}", f"{distance:.1f}"
        report.row(ratio >= 0.98 and distance < MOST_ERRORS, case, *figures)


def references(report: Report) -> None:
    _against_plain_simulations(report)
    _against_the_rules(report)


def small(report: Report) -> None:
    report.table(f"{SMALL_STUDIES} networks of {SIZE}, on which every set is tried", "`model` over the best, at least")
    shares = []
    for seed in range(SMALL_STUDIES):
        study = SmallStudy(seed, np.random.default_rng(seed).uniform(-0.5, 1.4))
        count = 2 + seed % 3
        to = (1, 0, None)[seed // 3 % 3]
        study.run.target(count, **({"give": {"club": 1}} if to is None else {"to": to}))
        baseline = study.chances().sum()
        gains = {each: study.chances(each, to).sum() - baseline for each in combinations(range(SIZE), count)}
        shares.append(gains[study.chosen("model")] / max(gains.values(), key=abs))
    report.row(min(shares) >= 0.98, min(shares))


if __name__ == "__main__":
    run_parts({"references": references, "small": small})
