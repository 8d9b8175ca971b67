"""`korea_groups` beside the shared reference, and beside quadrature on an elimination that shares no code with ours."""

import json
import sys

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

import alaam_cli
from validation.common import SHARED, Report

NODES = 15  # of the Gauss-Hermite rule in each dimension. With 7, the rule itself lowers sd(contagion) by 0.05 sd
POINTS = 3000  # of the importance sample


def log_partition(fields: np.ndarray, pairs: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
    """Plain sums of products. A factor has an axis for each of its nodes, and then one for the points."""
    factors = [((node,), np.stack([np.ones_like(field), np.exp(field)])) for node, field in enumerate(fields)]
    factors += [(ends, np.exp(np.multiply.outer([[0, 0], [0, 1]], weight))) for ends, weight in pairs.items()]
    total, left = np.zeros(fields.shape[1]), set(range(len(fields)))
    while left:
        scopes = {node: sorted({k for scope, _ in factors if node in scope for k in scope}) for node in left}
        node = min(left, key=lambda node: len(scopes[node]))
        joint = 1
        for scope, table in factors:
            if node in scope:
                joint = joint * table.reshape(*(1 + (k in scope) for k in scopes[node]), -1)
        factors = [factor for factor in factors if node not in factor[0]]
        rest, summed = tuple(k for k in scopes[node] if k != node), joint.sum(axis=scopes[node].index(node))
        factors, total = ([*factors, (rest, summed)], total) if rest else (factors, total + np.log(summed))
        left.remove(node)
    return total


def village_likelihood(nodes: pd.DataFrame, ties: pd.DataFrame, theta: np.ndarray) -> np.ndarray:
    """At rows of intercept, contagion, out_degree and sons."""
    named = np.zeros((len(nodes), len(nodes)))
    ends = pd.Index(nodes["id"]).get_indexer(ties[ties["source"].isin(nodes["id"])].to_numpy().ravel()).reshape(-1, 2)
    named[tuple(ends.T)] = 1
    both, outcome = np.triu(named + named.T), nodes["ever_used"].to_numpy()
    fields = np.column_stack([np.ones(len(nodes)), named.sum(axis=1), nodes["sons"]]) @ theta[:, [0, 2, 3]].T
    psi = log_partition(fields, {(i, j): both[i, j] * theta[:, 1] for i, j in zip(*np.nonzero(both), strict=True)})
    gaps = np.flatnonzero(np.isnan(outcome))
    filled = np.tile(outcome, (2 ** len(gaps), 1))
    filled[:, gaps] = np.arange(len(filled))[:, None] >> np.arange(len(gaps)) & 1
    return logsumexp(filled @ fields + np.outer((filled @ both * filled).sum(axis=1), theta[:, 1]), axis=0) - psi


def by_quadrature(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Means, sds, the villages' means and the importance sample's ESS. The draws only shape its proposal."""
    nodes, ties = (pd.read_csv(SHARED / "data/korea" / name) for name in ("nodes.csv", "edges.csv"))
    proposal = stats.multivariate_t(draws.mean(axis=0), 1.1 * np.cov(draws.T), 12, seed=1)
    tops = proposal.rvs(POINTS)
    tops = tops[(tops[:, 4:] > 0).all(axis=1)]
    axis, rule = np.polynomial.hermite_e.hermegauss(NODES)
    grid, log_rule = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), np.log(np.outer(rule, rule).ravel())
    theta = tops[:, None, :4] + np.pad(grid * tops[:, None, 4:], ((0, 0), (0, 0), (0, 2)))
    heights, own = -((tops / [2, 2, 2, 2, 1, 0.5]) ** 2).sum(axis=1) / 2 - proposal.logpdf(tops), []
    for _, village in nodes.groupby("village"):
        parts = [village_likelihood(village, ties, some) for some in np.array_split(theta.reshape(-1, 4), 24)]
        joint = np.concatenate(parts).reshape(len(tops), -1) + log_rule
        heights = heights + logsumexp(joint, axis=1)
        own.append(np.einsum("pn,pnt->pt", np.exp(joint - logsumexp(joint, axis=1)[:, None]), theta[..., :2]))
    weights = np.exp(heights - logsumexp(heights))
    mean = weights @ tops
    return mean, np.sqrt(weights @ (tops - mean) ** 2), np.einsum("p,gpt->gt", weights, own), 1 / (weights @ weights)


if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit(print(f"Skipped: the reference cases are not at {SHARED}."))
    run = alaam_cli.fit(SHARED / "cases/korea_groups.yaml", overrides=["sampler.ess=4000"], seed=1)
    found, villages = run.summary(), run.groups()["mean"].to_numpy().reshape(-1, 2)
    shared = json.loads((SHARED / "cases/expected_extensions.json").read_text())["korea_groups"]
    *figures, effective = by_quadrature(run.draws().to_numpy()[:, 2:])
    references = {
        f"quadrature, ESS {effective:,.0f}": figures,
        "the shared reference": (
            *(np.array(list(shared[name].values())) for name in ("mean", "sd")),
            pd.DataFrame(shared["group_means"]).to_numpy(),
        ),
    }
    report = Report()
    report.table("korea_groups at ESS 4,000", "Against", "Worst mean, in sds", "Worst sd", "Worst village", "contagion")
    for name, (mean, sd, own) in references.items():
        errors = np.abs((found["mean"] - mean) / sd).max(), np.abs(found["sd"] / sd - 1).max()
        worst = np.abs(villages - own).max()
        passed = run.trusted and errors[0] < 0.1 and errors[1] < 0.1 and worst < 0.03
        report.row(passed, name, float(errors[0]), f"{errors[1]:.1%}", float(worst), f"{mean[1]:.4f} ({sd[1]:.4f})")
    sys.exit(bool(report.failures))
