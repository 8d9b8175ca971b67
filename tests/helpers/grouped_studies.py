"""Small studies with groups."""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import logsumexp

from tests.helpers.reference import adjacency, small_dataset
from validation.common import make_model

MEMBER = np.repeat([0, 1, 2], 3)
OUTCOME = np.array([1, 1, 1, 0, 0, 0, 1, 0, 1])
SCALES = np.array([1.5, 0.7])
CASES = {
    "independent": {},
    "correlated, with missing outcomes": {"correlated": True, "missing": [1, 7], "phi": 0.8},
    "undirected, with held nodes": {"directed": False, "held": [2, 3]},
}


def study(correlated=False, missing=(), phi=0.0, directed=True, held=()):
    outcome = np.where(np.isin(np.arange(9), missing), -1, OUTCOME)
    dataset = small_dataset(directed, outcome=outcome, group=MEMBER, held=np.isin(np.arange(9), held))
    groups = {"by": "group", "vary": ["intercept", "contagion"], "correlated": correlated}
    keys = {"groups": groups | {"sd": dict(zip(groups["vary"], SCALES, strict=True))}, "fixed": "held"}
    keys |= {"prior": {"type": "normal", "sd": 0.8}, "missing": {"mechanism": "mnar", "phi": phi}}
    return make_model(dataset, ["contagion", "w"], **keys)


@cache
def reference(case):
    """Weighted draws of the reported parameters, the first group's two, and the deviance."""
    keys, generator, count = CASES[case], np.random.default_rng(1), 120_000
    dataset, held = study(**keys).dataset, list(keys.get("held", ()))
    y = np.array(list(product((0, 1), repeat=9)))
    y = y[(y[:, held] == OUTCOME[held]).all(axis=1)]
    named = y * (y @ adjacency(dataset).T) / (1 if dataset.directed else 2)
    own = np.stack([np.column_stack([y[:, g == MEMBER].sum(1), named[:, g == MEMBER].sum(1)]) for g in range(3)], 1)
    means, sds = generator.normal(0, 0.8, (count, 3)), np.abs(generator.normal(0, SCALES, (count, 2)))
    rho = (2 * generator.beta(2, 2, (count, 1)) - 1) * keys.get("correlated", False)
    first, second = generator.standard_normal((2, count, 3))
    theta = means[:, None, :2] + sds[:, None] * np.stack([first, rho * first + np.sqrt(1 - rho**2) * second], 2)
    fits, tilt = (y == dataset.outcome)[:, dataset.outcome >= 0].all(axis=1), y[:, dataset.outcome < 0].sum(axis=1)
    table = np.column_stack([own.reshape(len(y), -1), y @ dataset.columns["w"].values]).astype(np.float32)
    energy = np.column_stack([theta.reshape(count, -1), means[:, 2]]).astype(np.float32) @ table.T
    given = logsumexp(energy[:, fits] + keys.get("phi", 0) * tilt[fits], axis=1)
    log_likelihood = given - np.concatenate([logsumexp(part, axis=1) for part in np.array_split(energy, 40)])
    values = np.column_stack([means, sds, *[rho] * keys.get("correlated", False), theta[:, 0], -2 * log_likelihood])
    return values, np.exp(log_likelihood - logsumexp(log_likelihood))
