"""Simulation-based calibration (Talts et al. 2018): draws from the prior rank uniformly in their posteriors."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

from alaam_cli.arrays import sigmoid, spread_rows
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, available_cpus
from validation.common import Report, asked, make_dataset, make_model, sample

REPLICATES = 500
DRAWS, BINS = 99, 10
LEVEL = 0.001  # for a scenario, after Bonferroni's correction over its parameters
SIZE, GROUPS, GROUP_SIZE = 36, 8, 10
ENGINES = {
    **dict.fromkeys(
        ("complete", "mar", "logistic", "conditioned", "conditioned and mar"), ("exact", "exchange", "tempered")
    ),
    "lnam": ("auto",),
    "groups": ("exact",),
    "correlated groups": ("exact",),
}
_NORMAL = {"mean": 0, "sd": 0.7}


def _lnam_outcome(dataset, theta: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """By a dense solve, which shares nothing with the sampler."""
    ties = np.zeros((SIZE, SIZE))
    ties[tuple(dataset.ties.T)] = 1
    weights = ties / np.maximum(ties.sum(axis=1, keepdims=True), 1)
    shock = theta[0] + theta[1] * dataset.columns["x"].values + generator.standard_normal(SIZE)
    return (np.linalg.solve(np.eye(SIZE) - theta[2] * weights, shock) >= 0).astype(int)


def _group_ranks(correlated: bool, engine: str, seed: int, generator: np.random.Generator) -> np.ndarray:
    """Each group's outcomes are drawn by enumeration, and a fifth are then lost. The first group's own are ranked
    too."""
    scales, every = np.array([1, 0.4]), np.array(list(product((0, 1), repeat=GROUP_SIZE)))
    means, sds = generator.normal(0, _NORMAL["sd"], 3), np.abs(generator.normal(0, scales))
    rho = 2 * generator.beta(2, 2) - 1 if correlated else 0
    own = generator.multivariate_normal(means[:2], np.outer(sds, sds) * [[1, rho], [rho, 1]], GROUPS)
    x, ties, outcome = generator.standard_normal((GROUPS, GROUP_SIZE)), [], []
    for group, (intercept, contagion) in enumerate(own):
        named = (generator.random((GROUP_SIZE, GROUP_SIZE)) < 0.2) & ~np.eye(GROUP_SIZE, dtype=bool)
        energy = every @ (intercept + means[2] * x[group]) + contagion * (every @ named * every).sum(axis=1)
        outcome.append(every[(energy + generator.gumbel(size=len(every))).argmax()])
        ties.append(np.argwhere(named) + group * GROUP_SIZE)
    known = np.where(generator.random(x.size) < 0.2, -1, np.concatenate(outcome))
    dataset = make_dataset(x.size, np.vstack(ties), True, known, x=x.ravel(), group=np.arange(x.size) // GROUP_SIZE)
    sd = dict(zip(("intercept", "contagion"), scales, strict=True))
    groups = {"by": "group", "vary": list(sd), "sd": sd, "correlated": correlated}
    model = make_model(dataset, ["contagion", "x"], prior={"type": "normal", **_NORMAL}, groups=groups)
    posterior = sample(model, engine, seed, ess=400).posterior(len(model.missing))
    points = np.hstack([posterior.points, posterior.points[:, :2] + posterior.deviations.reshape(-1, own.size)[:, :2]])
    truth = np.concatenate([means, sds, [rho] * correlated, own[0]])
    return (points[spread_rows(len(points), DRAWS)] < truth).sum(axis=0)


def ranks(scenario: str, engine: str, seed: int) -> np.ndarray:
    generator = np.random.default_rng([seed, *scenario.encode()])
    if scenario.endswith("groups"):
        return _group_ranks(scenario.startswith("correlated"), engine, seed, generator)
    senders = np.repeat(np.arange(SIZE), 2)
    ties = np.column_stack([senders, (senders + generator.integers(-4, 5, len(senders))) % SIZE])
    held = (np.arange(SIZE) % 4 == 0) & ("conditioned" in scenario)
    dataset = make_dataset(
        SIZE, ties, True, generator.integers(0, 2, SIZE), x=generator.standard_normal(SIZE), held=held
    )
    keys: dict = {"prior": {"type": "normal", **_NORMAL}, **({"fixed": "held"} if held.any() else {})}
    if scenario == "lnam":
        terms, keys = ["x"], keys | {"model": "lnam"}
        theta = np.append(generator.normal(0, _NORMAL["sd"], 2), generator.uniform(-1, 1))
        outcome = _lnam_outcome(dataset, theta, generator)
    else:
        terms, theta = ["contagion", "x"], generator.normal(0, _NORMAL["sd"], 3)
        model = make_model(dataset, terms, **keys)
        perfect = Eliminator(model.polynomial, find_order(model.polynomial, np.inf), Workers(1))
        outcome = model.variables.with_held(perfect.draw(theta[None], Stream(seed)))[0].astype(int)
    chance = np.full(SIZE, 0.2 if scenario.endswith(("mar", "lnam")) else 0)
    if scenario == "logistic":
        phi = generator.normal([-0.7, 0], [0.3, 0.7])
        keys["missing"] = {
            "mechanism": "logistic",
            "prior": {"intercept": {"mean": -0.7, "sd": 0.3}, "outcome": _NORMAL},
        }
        theta, chance = np.append(theta, phi), sigmoid(phi[0] + phi[1] * outcome)
    model = make_model(dataset, terms, np.where((generator.random(SIZE) < chance) & ~held, -1, outcome), **keys)
    points = sample(model, engine, seed, ess=400).posterior(len(model.missing)).points
    return (points[spread_rows(len(points), DRAWS)] < theta).sum(axis=0)


def uniformity(found: np.ndarray) -> tuple[float, float]:
    """The smallest corrected chi-square p-value, and how often the central 90% held the truth."""
    counts = [np.bincount(column * BINS // (DRAWS + 1), minlength=BINS) for column in found.T]
    smallest = min(stats.chisquare(count).pvalue for count in counts)
    return min(1.0, float(smallest * len(counts))), float(((found >= 5) & (found < 95)).mean())


if __name__ == "__main__":
    report = Report()
    report.table(
        f"Simulation-based calibration, {REPLICATES} replicates", "Data", "Engine", "p of uniformity", "90% coverage"
    )
    with ProcessPoolExecutor(available_cpus()) as pool:
        for scenario, engines in ENGINES.items():
            for engine in asked(*engines) if scenario.endswith("groups") or "groups" not in sys.argv else ():
                p_value, coverage = uniformity(
                    np.array(list(pool.map(partial(ranks, scenario, engine), range(REPLICATES), chunksize=10)))
                )
                report.row(p_value > LEVEL, scenario, engine, p_value, f"{coverage:.1%}")
    sys.exit(bool(report.failures))
