"""Small studies of each kind, with their posteriors by quadrature."""

from functools import cache

import numpy as np
from scipy.special import log_expit, logit

from alaam_cli.assess.fitted import Fitted
from alaam_cli.inference.posterior.engines import ENGINES
from tests.helpers.reference import Enumeration, Quadrature, assert_means, lasting_share, small_dataset
from validation.common import make_model, sample

COMPLETE, GAPS = (1, 1, 0, 1, 0, 0, 1, 0, 0), (1, -1, 0, 1, -1, 0, 1, -1, 0)
HELD = (0, 5)


def logistic_mechanism(points, outcomes):
    sign = np.where(np.array(GAPS) < 0, 1, -1)
    return log_expit(sign * (points[:, 2, None, None] + points[:, 3, None, None] * outcomes)).sum(axis=2)


@cache
def scenario(name):
    held = HELD if name.startswith("held") else ()
    dataset = small_dataset(
        outcome=GAPS if name.endswith(("mar", "mnar", "logistic")) else COMPLETE, f=np.isin(np.arange(9), held)
    )
    terms = {"logistic": ["contagion"], "triples": ["contagion", "transitive_contagion"]}.get(name, ["contagion", "w"])
    enumeration, size = Enumeration(dataset, terms, held), len(terms) + 1
    keys = {"prior": {"type": "normal", "mean": {"contagion": 0.1}, "sd": {"contagion": 0.4, "default": 0.8}}}
    mean, covariance, mechanism = np.array([0, 0.1, 0])[:size], np.diag([0.8, 0.4, 0.8][:size]) ** 2, None
    if held:
        keys["fixed"] = "f"
    if name.endswith("mnar"):
        keys["missing"] = {"mechanism": "mnar", "phi": 1.5}
        mechanism = lambda points, outcomes: 1.5 * outcomes[:, enumeration.missing].sum(axis=1)  # noqa: E731
    if name == "logistic":
        keys["missing"] = {
            "mechanism": "logistic",
            "prior": {"intercept": {"mean": -1, "sd": 1}, "outcome": {"mean": 1, "sd": 0.8}},
        }
        mean, covariance, mechanism = np.array([0, 0.1, -1, 1]), np.diag([0.8, 0.4, 1, 0.8]) ** 2, logistic_mechanism
    if name == "scaled":
        keys["prior"], mean = {"type": "scaled", "lambda": 2, "centre": "intercept"}, np.array([logit(4 / 9), 0, 0])
        covariance = 2 * np.linalg.inv(enumeration.covariance(mean))
    return make_model(dataset, terms, **keys), Quadrature(
        enumeration, mean, covariance, mechanism, 25 if name == "logistic" else 45
    )


@cache
def fitted(name, engine):
    model = scenario(name)[0]
    state = sample(model, engine, 1, ess=4000)
    assert not state.problems
    return Fitted(
        name, model, state.posterior(len(model.missing)), ENGINES[engine], state.tuning.effort, state.tuning.simulated
    )


def assert_posterior(posterior, truth):
    lasting = lasting_share(posterior)
    assert_means(posterior.draws, truth.mean, lasting)
    assert_means((posterior.draws - truth.mean) ** 2, truth.variance, lasting)
    assert_means(posterior.imputations, truth.imputed, lasting)
