"""Terms that vary between groups, against importance sampling from the prior on an enumerated likelihood."""

import numpy as np
import pytest
from scipy import stats

from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.posterior.group_quadratic import Quadratic
from alaam_cli.inference.posterior.hierarchy.frames import Density
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.model.assumptions.priors import Prior
from tests.helpers.grouped_studies import CASES, MEMBER, reference, study
from tests.helpers.reference import LIMIT, lasting_share, small_dataset
from validation.common import make_dataset, make_model, sample


def assert_agrees(chains, values, weights, lasting=0.0):
    mean = weights @ values
    theirs = np.linalg.norm(weights * (values - mean))
    sd = np.sqrt(weights @ (values - mean) ** 2)  # the true one: draws that miss a long tail understate it too
    ours = standard_error(chains) / chains.std() * sd
    assert abs(chains.mean() - mean) < LIMIT * np.linalg.norm([ours, theirs, lasting * sd])


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
@pytest.mark.parametrize("case", CASES)
def test_the_posterior_with_ties_between_groups(case, engine):
    model, (values, weights) = study(**CASES[case]), reference(case)
    state = sample(model, engine, seed=1, ess=1000)
    posterior = state.posterior(len(model.missing))
    draws = np.concatenate([posterior.draws, posterior.draws[..., :2] + posterior.deviations[..., :2]], axis=2)
    assert not state.problems and draws.shape[2] == values.shape[1] - 1
    for chains, column in zip(np.moveaxis(draws, 2, 0), values.T, strict=False):
        for power in (1, 2):
            assert_agrees((chains - 0.1) ** power, (column - 0.1) ** power, weights, lasting_share(posterior))


@pytest.mark.parametrize("block", [3, 6])
def test_the_coordinates_gradient_and_inverse(block):
    generator = np.random.default_rng(block)
    dataset = small_dataset(size=12, group=np.arange(12) % 4)
    spreads = Spreads(make_model(dataset, ["contagion", "w"], groups={"by": "group", "correlated": True}).hierarchy)

    def quadratic():
        roots, count = generator.normal(size=(12 // block, block, block)), 12 // block
        curvatures = (roots @ roots.swapaxes(1, 2)).transpose(1, 2, 0)
        parts = [generator.normal(size=shape) for shape in (3, 3, (block, count), (block, count, 3))]
        return Quadratic(parts[0], parts[1], np.eye(3), parts[2], curvatures, parts[3])

    density, likelihood = Density(Prior(np.zeros(3), np.eye(3)), spreads, quadratic()), quadratic()
    at, steps = generator.normal(size=(1, 21)), 1e-5 * np.eye(21)
    ahead, behind = (density.evaluate(likelihood, *np.hsplit(at + step, [9]))[0] for step in (steps, -steps))
    gradient = np.hstack(density.evaluate(likelihood, *np.hsplit(at, [9]))[1:])
    np.testing.assert_allclose(gradient[0], (ahead - behind) / 2e-5, rtol=1e-5, atol=1e-6)
    frame = density.frame(at[:, :9])
    np.testing.assert_allclose(frame.normal(frame.deviations(at[:, 9:])), at[:, 9:])
    np.testing.assert_allclose(spreads.freed(spreads.reported(at[:, 3:9])), at[:, 3:9])


def test_where_the_data_say_nothing_the_spreads_follow_their_priors():
    """Three correlations, each of which is Beta(2.5, 2.5) on (-1, 1) under LKJ(2)."""
    dataset = small_dataset(group=MEMBER, x=np.arange(9) % 2)
    groups = {"by": "group", "correlated": True, "sd": 1e-4}
    draws = sample(make_model(dataset, ["w", "x"], groups=groups, prior={"type": "normal", "sd": 1}), "exact", 1)
    spreads = np.moveaxis(draws.posterior(0).draws[..., 3:], 2, 0)
    for chains, prior in zip(
        spreads, [stats.halfnorm(scale=1e-4)] * 3 + [stats.beta(2.5, 2.5, -1, 2)] * 3, strict=True
    ):
        for share in (0.1, 0.5, 0.8):
            below = 1.0 * (chains < prior.ppf(share))
            assert abs(below.mean() - share) < LIMIT * standard_error(below)


@pytest.mark.parametrize("sd", [0.0, 3.0])
def test_it_mixes_at_either_extreme_with_groups_that_have_no_ties_or_no_variation(sd):
    generator, member = np.random.default_rng(2), np.repeat(np.arange(40), 12)
    outcome = generator.logistic(size=480) < generator.normal(0, sd, 40)[member]
    outcome[:12] |= sd > 0
    ties = [(node, node + 1) for node in range(24, 479) if member[node] == member[node + 1]]
    groups = {"by": "group", "vary": ["intercept"], "sd": 3}
    state = sample(
        make_model(make_dataset(480, ties, False, outcome, group=member), ["contagion"], groups=groups), "auto", 1
    )
    low, high = np.quantile(state.posterior(0).points[:, -1], [0.001, 0.999])
    assert not state.problems and state.autocorrelation_time < 8 and low - 0.01 < sd < high
