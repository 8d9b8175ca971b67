"""Independent answers: each term as plain loops, and likelihoods and posteriors by enumeration and quadrature."""

import math
from itertools import combinations, permutations, product

import numpy as np
from scipy.special import logsumexp

from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.model.terms.catalogue import CATALOGUE
from validation.common import make_dataset

LIMIT = 4.5  # Monte Carlo standard errors
ON_TIES = [term for term in CATALOGUE.values() if not term.on_groups]  # test_controls.py has the one on groups
ALIKE = {"same": lambda a, b: a == b, "different": lambda a, b: a < b or a > b}


def adjacency(dataset):
    x = np.zeros((dataset.size, dataset.size), int)
    for i, j in dataset.ties:
        x[i, j] = 1
        x[j, i] |= not dataset.directed
    return x


def one_outcome(x, w, i):
    others = [j for j in range(len(x)) if j != i]
    pairs = list(permutations(others, 2))
    out, into = sum(x[i, j] for j in others), sum(x[j, i] for j in others)
    values = {
        "intercept": 1,
        "no_contacts": out == 0,
        "reciprocal_degree": sum(x[i, j] * x[j, i] for j in others),
        "brokerage": sum(x[j, i] * x[i, k] for j, k in pairs),
        "indirect_ties": sum(x[i, j] * x[j, k] for j, k in pairs),
        "in_indirect_ties": sum(x[k, j] * x[j, i] for j, k in pairs),
        "indirect_reach": len({k for j, k in pairs if x[i, j] and x[j, k] and not x[i, k]}),
        "triangles": sum(x[i, j] * x[j, k] * x[i, k] for j, k in combinations(others, 2)),
        "out_triangles": sum(x[i, j] * x[j, k] * x[i, k] for j, k in pairs),
        "transitive_triangles": sum(x[j, i] * x[i, k] * x[j, k] for j, k in pairs),
        "in_triangles": sum(x[j, k] * x[k, i] * x[j, i] for j, k in pairs),
        "cyclic_triangles": sum(x[i, j] * x[j, k] * x[k, i] for j, k in pairs),
        "attr(w)": w[i],
        "alter_sum(w)": sum(x[i, j] * w[j] for j in others),
        "alter_mean(w)": sum(x[i, j] * w[j] for j in others) / out if out else 0,
        "in_alter_sum(w)": sum(x[j, i] * w[j] for j in others),
        "in_alter_mean(w)": sum(x[j, i] * w[j] for j in others) / into if into else 0,
        "indirect_ties_via(w)": sum(x[i, j] * w[j] * x[j, k] for j, k in pairs),
        "four_cycles": sum(math.comb(sum(x[i] * x[j]), 2) for j in others),
    }
    for name, alike in ALIKE.items():
        values[f"{name}(w)"] = sum(x[i, j] for j in others if alike(w[i], w[j]))
        values[f"in_{name}(w)"] = sum(x[j, i] for j in others if alike(w[i], w[j]))
        values[f"reciprocal_{name}(w)"] = sum(x[i, j] * x[j, i] for j in others if alike(w[i], w[j]))
        values[f"{name}_indirect_ties(w)"] = sum(x[i, j] * x[j, k] for j, k in pairs if alike(w[i], w[k]))
    for prefix, degree in (("", out), ("out_", out), ("in_", into)):
        values[f"{prefix}degree"] = degree
        values[f"{prefix}two_star"] = math.comb(degree, 2)
        values[f"{prefix}three_star"] = math.comb(degree, 3)
        values[f"gw_{prefix}degree(0.7)"] = math.exp(-0.7 * degree)
    return values


def two_outcomes(x, w, i, j, directed):
    """For the ordered pair. A term that counts a pair once has half here."""
    others = [k for k in range(len(x)) if k not in (i, j)]
    share, paths = 1 if directed else 0.5, sum(x[i, k] * x[k, j] for k in others)
    return {
        "contagion": share * x[i, j],
        "reciprocal_contagion": x[i, j] * x[j, i] / 2,
        "indirect_contagion": share * paths,
        "closure_contagion": share * x[i, j] * paths,
        "partner_activity": x[i, j] * (x[j].sum() - 1),
        "shared_source_contagion": sum(x[k, i] * x[k, j] for k in others) / 2,
        "shared_target_contagion": sum(x[i, k] * x[j, k] for k in others) / 2,
        "indirect_contagion_via(w)": share * sum(x[i, k] * w[k] * x[k, j] for k in others),
        "four_cycle_contagion": math.comb(paths, 2) / 2,
        **{f"{name}_contagion(w)": share * x[i, j] * alike(w[i], w[j]) for name, alike in ALIKE.items()},
        **{f"{name}_indirect_contagion(w)": share * paths * alike(w[i], w[j]) for name, alike in ALIKE.items()},
    }


def of_counts(x, y, i, directed):
    """What node i adds, for each column of outcomes."""
    n, into, d = x[i] @ y, x[:, i] @ y, x[i].sum()
    values = {
        "mean_contagion": y[i] * n / max(d, 1) / (1 if directed else 2),
        "mean_exposure": (1 - y[i]) * n / max(d, 1),
    }
    for name, f in {
        "log_contagion": np.log1p,
        "gw_contagion(0.7)": lambda n: np.exp(-0.7 * n),
        "power_contagion(2)": np.sqrt,
    }.items():
        values |= {name: y[i] * f(n), f"two_way_{name}": y[i] * (f(n) + f(into))}
    for kind, own in (("contagion", y[i]), ("exposure", 1 - y[i])):
        values |= {f"threshold_{kind}(2)": own * (n >= 2), f"fraction_{kind}(0.5)": own * (2 * n >= d) * (d > 0)}
    return values


def written(term):
    """With the argument that these references have."""
    example = {"a": 0.7, "b": 2, "k": 2, "q": 0.5}.get(getattr(term.argument, "letter", ""), "w")
    return f"{term.name}({example})" if term.argument else term.name


def three_outcomes(x, i, j, k, directed):
    return {
        "transitive_contagion": x[i, j] * x[j, k] * x[i, k] / (1 if directed else 6),
        "cyclic_contagion": x[i, j] * x[j, k] * x[k, i] / 3,
        "partner_resource": x[i, j] * x[j, k] / 2,
    }


def statistics(dataset, outcomes):
    """Every term, and its product with w where that is defined, for each row of outcomes."""
    x, w, y, directed = adjacency(dataset), dataset.columns["w"].values, np.asarray(outcomes).T, dataset.directed
    totals = {}

    def add(name, value):
        totals[name] = totals.get(name, 0) + value

    for i in range(len(x)):
        for name, value in one_outcome(x, w, i).items():
            add(name, value * y[i])
            add(f"{name}:w", value * w[i] * y[i])
        for name, value in of_counts(x, y, i, directed).items():
            add(name, value)
            add(f"{name}:w", value * w[i])
    for i, j in permutations(range(len(x)), 2):
        for name, value in two_outcomes(x, w, i, j, directed).items():
            add(name, value * y[i] * y[j])
            add(f"{name}:w", value * (w[i] if directed else (w[i] + w[j]) / 2) * y[i] * y[j])
        differing = -(1 if directed else 0.5) * x[i, j] * (y[i] != y[j]) / 2
        add("symmetric_contagion", differing)
        add("symmetric_contagion:w", differing * (w[i] if directed else (w[i] + w[j]) / 2))
    for i, j, k in permutations(range(len(x)), 3):
        for name, value in three_outcomes(x, i, j, k, directed).items():
            add(name, value * y[i] * y[j] * y[k])
    return totals | {"w": totals["attr(w)"]}


def small_dataset(directed=True, size=9, seed=3, density=0.3, outcome=(1, 1, 0, 1, 0, 0, 1, 0, 0), **columns):
    generator = np.random.default_rng(seed)
    ties = np.argwhere(generator.random((size, size)) < density)
    return make_dataset(
        size, ties, directed, np.resize(outcome, size), w=generator.normal(size=size).round(2), **columns
    )


class Enumeration:
    """All outcome vectors that agree with the held nodes."""

    def __init__(self, dataset, terms, held=()):
        outcomes = np.array(list(product((0, 1), repeat=dataset.size)))
        self.outcomes = outcomes[(outcomes[:, list(held)] == dataset.outcome[list(held)]).all(axis=1)]
        values = statistics(dataset, self.outcomes)
        self.statistics = np.column_stack([values[term] for term in ("intercept", *terms)]).astype(float)
        self.missing = dataset.outcome < 0
        self.completions = (self.outcomes == dataset.outcome)[:, ~self.missing].all(axis=1)

    def log_probabilities(self, theta):
        energy = np.asarray(theta)[..., : self.statistics.shape[1]] @ self.statistics.T
        return energy - logsumexp(energy, axis=-1, keepdims=True)

    def covariance(self, theta):
        return np.cov(self.statistics.T, aweights=np.exp(self.log_probabilities(theta)), bias=True)


class Quadrature:
    """The posterior under a normal prior, on a grid. `mechanism(points, outcomes)` is log f(I | y, phi)."""

    def __init__(self, enumeration, mean, covariance, mechanism=None, steps=41):
        axis = np.linspace(-5.5, 5.5, steps)
        normal = np.array(list(product(axis, repeat=len(mean))))
        normal = normal[(normal**2).sum(axis=1) < 36]
        self.enumeration, self.mechanism = enumeration, mechanism
        self.points = mean + normal @ np.linalg.cholesky(covariance).T
        joint = np.concatenate([self._joint(part) for part in np.array_split(self.points, len(normal) // 5000 + 1)])
        log_likelihood = logsumexp(joint, axis=1)
        height = (
            log_likelihood - (normal**2).sum(axis=1) / 2 + len(mean) * np.log((axis[1] - axis[0]) / np.sqrt(2 * np.pi))
        )
        self.log_evidence = logsumexp(height)
        self.weights = np.exp(height - self.log_evidence)
        self.mean = self.weights @ self.points
        self.variance = self.weights @ (self.points - self.mean) ** 2
        imputed = enumeration.outcomes[enumeration.completions][:, enumeration.missing]
        self.imputed = self.weights @ np.exp(joint - log_likelihood[:, None]) @ imputed
        deviance = -2 * self.weights @ log_likelihood
        self.dic_pd = 2 * deviance + 2 * logsumexp(self._joint(self.mean[None]))
        self.dic_pv = deviance + self.weights @ (-2 * log_likelihood - deviance) ** 2 / 2

    def _joint(self, points):
        completions = self.enumeration.completions
        joint = self.enumeration.log_probabilities(points)[:, completions]
        return joint + (self.mechanism(points, self.enumeration.outcomes[completions]) if self.mechanism else 0)


def lasting_share(posterior):
    """The simulated likelihood's part of the Monte Carlo error, in sds."""
    if posterior.errors is None:
        return 0
    return (np.linalg.norm(posterior.errors, axis=0) / posterior.points.std(axis=0)).max()


def assert_means(draws, expected, lasting=0):
    """For (chain, draw, quantity) values, within Monte Carlo error."""
    for chains, value in zip(np.moveaxis(draws, 2, 0).astype(float), expected, strict=True):
        assert abs(chains.mean() - value) < LIMIT * np.hypot(standard_error(chains), lasting * chains.std())


def assert_follows(outcomes, enumeration, theta):
    """Independent draws: a chi-square test over all outcome vectors, with the rare ones pooled."""
    from scipy.stats import chisquare

    expected = np.exp(enumeration.log_probabilities(theta)) * len(outcomes)
    counts = np.bincount(outcomes @ (1 << np.arange(outcomes.shape[1])[::-1]), minlength=len(expected))
    cell = np.where(expected > 10, np.arange(len(expected)), expected.argmin())
    used = np.unique(cell)
    assert chisquare(np.bincount(cell, counts)[used], np.bincount(cell, expected)[used]).pvalue > 1e-5
