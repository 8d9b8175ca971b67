"""A study of seven nodes, and its probabilities by enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import logsumexp

from alaam_cli.assess.fitted import Fitted
from alaam_cli.data.dataset import Column
from alaam_cli.inference.posterior.engines import ENGINES
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.model.terms.reader import TermReader
from tests.helpers.reference import small_dataset
from validation.common import make_model

SIZE = 7
EVERY = np.array(list(product((0, 1), repeat=SIZE)), np.uint8)
PRIOR = {"prior": {"type": "normal", "sd": 1}}


def study(directed=True, seed=3):
    dataset = small_dataset(directed, SIZE, seed, 0.35, b=np.array([1.0, 0, 0, 1, 1, 0, 1]), g=np.arange(SIZE) // 4)
    kinds = Column("c", np.array([0.0, 1, 2, 0, 1, 2, 1]), ("low", "mid", "top"))
    return replace(dataset, columns=dataset.columns | {"c": kinds, "f": Column("f", 1.0 * (np.arange(SIZE) == 2))})


def with_value(dataset, name, node, value):
    values = dataset.columns[name].values.astype(float)
    values[node] = value
    return replace(dataset, columns=dataset.columns | {name: replace(dataset.columns[name], values=values)})


def energies(dataset, texts, keys, theta, outcomes):
    """From a model that is built afresh. tests/model/test_terms.py holds its statistics to plain loops."""
    polynomial = make_model(dataset, texts, **PRIOR, **keys).polynomial
    return np.array([polynomial.evaluate(outcome) for outcome in outcomes]) @ theta


def at_one_point(dataset, texts, keys, engine="exact", theta=None):
    model = make_model(dataset, texts, **PRIOR, **keys)
    theta = np.random.default_rng(1).normal(0, 0.5, model.polynomial.terms) if theta is None else theta
    points = np.tile(np.append(theta[: len(model.terms)], np.ones(len(model.labels) - len(model.terms))), (4, 256, 1))
    deviations = np.tile(theta[len(model.terms) :], (4, 256, 1)) if model.hierarchy else None
    posterior = Posterior(points, np.zeros((4, 256, len(model.missing)), np.uint8), deviations=deviations)
    return Fitted("run", model, posterior, ENGINES[engine], Effort(0)), TermReader(dataset).read(texts, ()), theta


def marginals(dataset, texts, keys, theta):
    free = np.flatnonzero(make_model(dataset, texts, **PRIOR, **keys).variables.modelled)
    outcomes = np.unique(EVERY[:, free], axis=0)
    energy = energies(dataset, texts, keys, theta, outcomes)
    return np.exp(energy - logsumexp(energy)) @ outcomes, free


VARYING = {"groups": {"by": "g"}}


def warns(dataset, terms, text, **keys):
    return any(text in str(note) for note in make_model(dataset, terms, **keys).notes)
