"""Studies with gaps: the reference cases, the coverage of intervals, and real data with gaps made in them.

Arguments pick some of `references`, `maskings` and `coverage`.
"""

import json
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import softmax

import alaam_cli as alaam
from alaam_cli.workers import available_cpus
from validation.common import SHARED, Report, errors

REPLICATES, MASKINGS, MISSING = 300, 20, 0.25
GROUP_SIZE, PRIOR_SD = 6, 0.7
QUICK = {"ess": 100}  # which makes about the fewest rounds
EVERY = np.array(list(product((0, 1), repeat=GROUP_SIZE)))
PUBLISHED = {  # by netdiffuseR's vignette, as the data's SOURCE.txt has them
    "intercept": -4.86017,
    "lag(alter_mean(outcome))": 0.06835,
    "belief": 0.50842,
    "proage": 0.94983,
    "proage:proage": -0.10620,
}


def references(report: Report) -> None:
    own = json.loads((SHARED / "cases/expected_models.json").read_text())["s50_waves_masked"]
    report.table("s50_waves_masked, without the ties", "Seed", "Worst mean, in sds", "Worst sd", "DIC's error")
    for seed in range(1, 6):
        run = alaam.fit(SHARED / "cases/s50_waves_masked.yaml", overrides=["missing.from_ties=false"], seed=seed)
        mean, sd = (np.array([own[name][term] for term in run.terms]) for name in ("mean", "sd"))
        shift, stretch = errors(run.draws()[run.terms].to_numpy(), mean, sd)
        dic = run.dic().iloc[0]
        off = dic["dic_pd"] - own["dic_pd"]
        passed = run.trusted and shift < 0.15 and stretch < 0.1 and abs(off) < 4 * dic["se"]
        report.row(passed, seed, shift, f"{stretch:.1%}", off)
    report.table("physicians_months, on complete cases", "Term", "mle", "Published")
    estimates = alaam.mle(SHARED / "cases/physicians_months.yaml").set_index("term")["estimate"]
    for term, value in PUBLISHED.items():
        report.row(abs(estimates[term] - value) < 5e-4, term, f"{estimates[term]:.5f}", f"{value:.5f}")


def _summary(nodes: pd.DataFrame, ties: pd.DataFrame, seed: int, **keys: object) -> pd.DataFrame:
    """With the column `trusted`."""
    warnings.simplefilter("ignore", UserWarning)
    with TemporaryDirectory() as folder:
        nodes.to_csv(Path(folder, "nodes.csv"), index=False)
        ties.to_csv(Path(folder, "ties.csv"), index=False)
        answered = {"answered": "answered"} if "answered" in nodes else {}
        recode = {"recode": {9: "unknown"}} if "value" in ties else {}
        files = {
            "network": {"file": f"{folder}/ties.csv", "directed": True} | answered | recode,
            "attributes": {"file": f"{folder}/nodes.csv", "id": "id", "impute": "model"},
        }
        run = alaam.fit(files | {"sampler": QUICK} | keys, seed=seed, jobs=1)
    draws = run.draws()[run.terms]
    return (
        run.summary().set_index("term").assign(low=draws.quantile(0.05), high=draws.quantile(0.95), trusted=run.trusted)
    )


def _unanswered(nodes: pd.DataFrame, ties: pd.DataFrame, gaps: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    return nodes.assign(answered=1 * ~gaps), ties[~ties["source"].isin(nodes["id"][gaps])]


# Real data


def _korea(seed: int) -> pd.DataFrame:
    """A quarter of the women give no nominations. With seed 0, all do."""
    nodes, ties = (pd.read_csv(SHARED / f"data/korea/{name}.csv") for name in ("nodes", "edges"))
    gaps = np.random.default_rng(seed).random(len(nodes)) < (MISSING if seed else 0)
    terms = ["contagion", "in_degree", "out_degree", "sons", "education"]
    return _summary(*_unanswered(nodes, ties, gaps), seed, outcome="club_member", terms=terms, sampler=_effort(seed))


def _brazil(seed: int) -> pd.DataFrame:
    """Income is missing for 45% of those with the outcome, and for 15% of the others. With seed 0, for none."""
    nodes, ties = (pd.read_csv(SHARED / f"data/brazil/{name}.csv") for name in ("nodes", "edges"))
    gaps = np.random.default_rng(seed).random(len(nodes)) < np.where(nodes["coop_member"], 0.45, 0.15) * bool(seed)
    nodes, terms = (
        nodes.assign(income=nodes["income"].mask(gaps)),
        ["contagion", "in_degree", "out_degree", "income", "schooling"],
    )
    return _summary(nodes, ties, seed, outcome="coop_member", terms=terms, sampler=_effort(seed))


def _effort(seed: int) -> dict[str, int]:
    return QUICK if seed else {"ess": 4000}


def maskings(report: Report) -> None:
    title = f"Over {MASKINGS} maskings, in sds of the full data's posterior"
    report.table(title, "Data", "Term", "Mean shift", "Its error", "Trusted")
    with ProcessPoolExecutor(available_cpus()) as pool:
        for name, fitted in (("korea", _korea), ("brazil", _brazil)):
            full, *masked = pool.map(fitted, range(MASKINGS + 1))
            shifts = pd.DataFrame([(own["mean"] - full["mean"]) / full["sd"] for own in masked])
            trusted = sum(own["trusted"].all() for own in masked)
            for term, own in shifts.items():
                report.row(abs(own.mean()) <= 0.5, name, term, own.mean(), own.sem(), trusted)


# Simulated data, each group of which is drawn by enumeration with no code of alaam's


def _names(groups: int, generator: np.random.Generator) -> np.ndarray:
    """Whether i names j. Most ties between friends are returned."""
    friends = np.triu(generator.random((groups, GROUP_SIZE, GROUP_SIZE)) < 0.35, 1)
    return block_diag(*((friends | friends.swapaxes(1, 2)) & (generator.random(friends.shape) < 0.8))).astype(float)


def _outcomes(names: np.ndarray, log_odds: np.ndarray, contagion: float, generator: np.random.Generator) -> np.ndarray:
    drawn = []
    for members in np.arange(len(names)).reshape(-1, GROUP_SIZE):
        energies = EVERY @ log_odds[members] + contagion * ((EVERY @ names[np.ix_(members, members)]) * EVERY).sum(
            axis=1
        )
        drawn.append(EVERY[generator.choice(len(EVERY), p=softmax(energies))])
    return np.concatenate(drawn)


def _mean_of_contacts(names: np.ndarray, values: np.ndarray) -> np.ndarray:
    return names @ values / np.maximum(names.sum(axis=1), 1)


def _listed(names: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(np.argwhere(names), columns=["source", "target"])


def _with_covariate_gaps(theta: np.ndarray, generator: np.random.Generator) -> tuple:
    names = _names(20, generator)
    x = generator.normal(size=len(names))
    y = _outcomes(names, theta[0] + theta[2] * x + theta[3] * _mean_of_contacts(names, x), theta[1], generator)
    gaps = generator.random(len(y)) < MISSING + 0.2 * (y - y.mean())
    nodes = pd.DataFrame({"id": range(len(y)), "y": y, "x": np.where(gaps, np.nan, x)})
    return nodes, _listed(names), {"terms": ["contagion", "x", "alter_mean(x)"]}


def _with_all_ties(theta: np.ndarray, generator: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    names = _names(20, generator)
    x, ids = generator.normal(size=len(names)), np.arange(len(names))
    y = _outcomes(names, theta[0] + theta[2] * x + theta[3] * names.sum(axis=1), theta[1], generator)
    return pd.DataFrame({"id": ids, "y": y, "x": x, "group": ids // GROUP_SIZE}), names


def _with_unknown_ties(theta: np.ndarray, generator: np.random.Generator) -> tuple:
    nodes, names = _with_all_ties(theta, generator)
    gaps = generator.random(len(nodes)) < MISSING
    return *_unanswered(nodes, _listed(names), gaps), {"terms": ["contagion", "x", "out_degree"]}


def _with_unknown_cells(theta: np.ndarray, generator: np.random.Generator) -> tuple:
    nodes, names = _with_all_ties(theta, generator)
    together = np.equal.outer(*[nodes["group"].to_numpy()] * 2) & ~np.eye(len(nodes), dtype=bool)
    cells = np.where(together & (generator.random(names.shape) < MISSING), 9, names)
    return nodes, _listed(cells).assign(value=cells[cells > 0]), {"terms": ["contagion", "x", "out_degree"]}


def _with_adoption_gaps(theta: np.ndarray, generator: np.random.Generator) -> tuple:
    names = _names(10, generator)
    waves = [1 * (generator.random(len(names)) < 0.2)]
    for _ in range(2):
        log_odds = theta[0] + theta[2] * names.sum(axis=1) + theta[3] * _mean_of_contacts(names, waves[-1])
        waves.append(waves[-1] | _outcomes(names, np.where(waves[-1], -1e3, log_odds), theta[1], generator))
    terms = ["contagion", "out_degree", "lag(alter_mean(outcome))"]
    return _masked(waves, generator), _listed(names), {"terms": terms, "time": {"by": "wave", "irreversible": True}}


def _masked(waves: list[np.ndarray], generator: np.random.Generator) -> pd.DataFrame:
    nodes = pd.concat(pd.DataFrame({"id": range(len(y)), "wave": wave, "y": y}) for wave, y in enumerate(waves))
    return nodes.assign(y=nodes["y"].mask(generator.random(len(nodes)) < MISSING))


def _with_outcome_gaps(theta: np.ndarray, generator: np.random.Generator) -> tuple:
    names = _names(10, generator)
    waves = [generator.integers(2, size=len(names))]
    for _ in range(2):
        log_odds = theta[0] + theta[2] * waves[-1] + theta[3] * _mean_of_contacts(names, waves[-1])
        waves.append(_outcomes(names, log_odds, theta[1], generator))
    keys = {"terms": ["contagion", "lag(outcome)", "lag(alter_mean(outcome))"], "time": {"by": "wave"}}
    return _masked(waves, generator), _listed(names), keys


KINDS = {
    "A covariate": _with_covariate_gaps,
    "Nominations": _with_unknown_ties,
    "Outcomes": _with_outcome_gaps,
    "Single ties": _with_unknown_cells,
    "Adoptions": _with_adoption_gaps,
}


def _covered(kind: str, seed: int) -> np.ndarray | None:
    """Whether each parameter's 90% interval has its true value, and then whether the run is trusted."""
    generator = np.random.default_rng([seed, list(KINDS).index(kind)])
    theta = generator.normal(0, PRIOR_SD, 4)
    nodes, ties, keys = KINDS[kind](theta, generator)
    try:
        found = _summary(nodes, ties, seed, outcome="y", prior={"type": "normal", "mean": 0, "sd": PRIOR_SD}, **keys)
    except alaam.InputError:  # as where all outcomes are alike
        return None
    return np.append((found["low"] < theta) & (theta < found["high"]), found["trusted"].all())


def coverage(report: Report) -> None:
    title = f"90% intervals with a quarter missing, in {REPLICATES} simulated studies"
    report.table(title, "Gaps in", "Fitted", "Trusted", "Coverage", "Lowest term's", "Highest term's")
    with ProcessPoolExecutor(available_cpus()) as pool:
        for kind in KINDS:
            found = np.array([own for own in pool.map(partial(_covered, kind), range(REPLICATES)) if own is not None])
            by_term = found[:, :-1].mean(axis=0)
            shares = (f"{own:.1%}" for own in (by_term.mean(), by_term.min(), by_term.max()))
            report.row(0.86 <= by_term.mean() <= 0.94, kind, len(found), int(found[:, -1].sum()), *shares)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    outcome, parts = Report(), {"references": references, "maskings": maskings, "coverage": coverage}
    for name in sys.argv[1:] or parts:
        if name != "coverage" and not SHARED.is_dir():
            print(f"Skipped the {name}: the real networks are not at {SHARED}.")
        else:
            parts[name](outcome)
    sys.exit(bool(outcome.failures))
