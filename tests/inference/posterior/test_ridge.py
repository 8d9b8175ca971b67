"""A logistic mechanism in a large study, whose posterior is a long and curved ridge."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.special import expit, log_expit, softmax

from alaam_cli.inference.gaussian import Bent
from alaam_cli.inference.likelihood.strip import Strip
from alaam_cli.runs.runfile import read_run
from tests.helpers.likelihoods import likelihood_of
from tests.helpers.reference import LIMIT, assert_means, lasting_share
from validation.common import make_dataset, make_model, sample

SIZE = 1500
RING = [(node, (node + 1) % SIZE) for node in range(SIZE)]
MECHANISM = {"mechanism": "logistic", "prior": {"intercept": {"mean": 0, "sd": 2}, "outcome": {"mean": 0, "sd": 1}}}
KEYS = {"missing": MECHANISM, "prior": {"type": "normal", "sd": 2}}
OUTCOME = np.random.default_rng(0).choice([-1, 0, 1], SIZE, p=[0.3, 0.4, 0.3])


def test_the_posterior_of_independent_outcomes_is_that_of_quadrature():
    axes = np.linspace(-1.5, 1.1, 66), np.linspace(-6, 0.3, 158), np.linspace(-5, 5, 126)
    own, base, shift = grid = np.array(np.meshgrid(*axes)).reshape(3, -1)
    gaps, zeros, ones = np.bincount(OUTCOME + 1)
    log_density = gaps * np.log(expit(own) * expit(base + shift) + expit(-own) * expit(base))
    log_density += zeros * (log_expit(-own) + log_expit(-base)) + ones * (log_expit(own) + log_expit(-base - shift))
    weights = softmax(log_density - (own**2 + base**2) / 8 - shift**2 / 2)
    mean = grid @ weights
    state = sample(make_model(make_dataset(SIZE, RING, False, OUTCOME), ["intercept"], **KEYS), "exact", 1, ess=2000)
    draws = state.posterior(gaps).draws
    assert isinstance(state.tuning.proposal, Bent) and not state.problems
    assert_means(draws, mean)
    assert_means((draws - mean) ** 2, (grid.T - mean).T ** 2 @ weights)


def test_a_strip_gives_the_likelihood_that_elimination_does():
    model = make_model(make_dataset(SIZE, RING, False, OUTCOME), ["contagion"], **KEYS)
    state = sample(model, "tempered", 1)
    simulated, posterior = state.tuning.simulated, state.posterior(len(model.missing))
    assert isinstance(simulated.estimates[0], Strip) and not state.problems

    # Weighting the draws by the likelihood's error shows how far that error moves the means.
    likelihood, points = likelihood_of(model, "tempered").using(simulated), posterior.points
    weights = softmax(likelihood_of(model, "exact")(points) - likelihood(points))
    shifts = weights @ points - points.mean(axis=0)
    assert (np.abs(shifts) < LIMIT * np.linalg.norm(posterior.errors, axis=0)).all()
    assert lasting_share(posterior) ** 2 < 1e-3  # which is the goal


@pytest.mark.slow
def test_a_stored_ridge_continues_and_has_the_exact_deviance_and_evidence(alaam):
    Path("edges.csv").write_text("source,target\n" + "".join(f"{first},{second}\n" for first, second in RING))
    rows = (f"{node},{'' if value < 0 else value}\n" for node, value in enumerate(OUTCOME))
    Path("nodes.csv").write_text("id,y\n" + "".join(rows))
    files = {"network": {"file": "edges.csv", "directed": False}, "attributes": {"file": "nodes.csv", "id": "id"}}
    Path("config.yaml").write_text(yaml.safe_dump({**files, "outcome": "y", "terms": ["contagion"], **KEYS}))
    for engine in ("exact", "tempered"):
        for ess in (400, 1500):
            alaam(f"fit config.yaml -o {engine}.h5 --seed 1 --set sampler.engine={engine} --set sampler.ess={ess}")
        assert isinstance(read_run(Path(f"{engine}.h5")).state.tuning.proposal, Bent)
    for command, column in (("dic", "mean_deviance"), ("evidence", "log_evidence")):
        exact, simulated = (alaam(f"{command} {engine}.h5").rows[0] for engine in ("exact", "tempered"))
        gap = float(exact[column]) - float(simulated[column])
        assert abs(gap) < LIMIT * np.hypot(float(exact["se"]), float(simulated["se"]))
