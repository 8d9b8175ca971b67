"""Maximum likelihood, against enumeration."""

import numpy as np
import pytest
from scipy.optimize import minimize

from alaam_cli.inference.posterior import mle
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.reference import Enumeration, small_dataset
from validation.common import make_model


@pytest.mark.parametrize(("engine", "allowed"), [("exact", 1e-4), ("exchange", 0.05), ("tempered", 0.05)])
@pytest.mark.parametrize("gap", [0, -1])
def test_maximum_likelihood(engine, allowed, gap):
    dataset = small_dataset(size=12, outcome=(1, 1, 0, 1, 0, 0, 1, 0, gap, 1, 0, 0))
    truth, model = Enumeration(dataset, ["contagion", "w"]), make_model(dataset, ["contagion", "w"])

    def loss(theta):
        return -np.logaddexp.reduce(truth.log_probabilities(theta)[truth.completions])

    best, steps = minimize(loss, np.zeros(3), tol=1e-10).x, 1e-3 * np.eye(3)
    curvature = [
        [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in steps]
        for b in steps
    ]
    se = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    table = mle.maximum_likelihood(model, choose_engine(model, ENGINES[engine]), "gibbs", Stream(1), Workers(1))
    assert np.abs((table.columns["estimate"] - best) / se).max() < allowed
    assert table.columns["se"] == pytest.approx(se, rel=allowed) and not table.problems
