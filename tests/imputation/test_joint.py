"""The joint chains' moves of the parameters, against enumeration. These studies have no gaps but missing outcomes."""

import numpy as np
import pytest

from alaam_cli.imputation.joint.features import NotLiveError
from alaam_cli.imputation.joint.sampler import JointSampler
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers import grouped_studies, posteriors
from tests.helpers.marks import slow
from tests.inference.posterior.test_hierarchy import assert_agrees
from validation.common import make_dataset, make_model


def sampled(model, ess=2000):
    gaps = Gaps(model.dataset, [], model.terms, model.spec.missing.phi)
    *_, state = JointSampler(model, gaps, Options(Goal(ess, None)), Stream(1), Workers(1)).steps()
    assert not state.problems
    return state.draws


@pytest.mark.parametrize("name", ["complete", "mar", "mnar", "held mar"])
def test_the_posterior(name):
    model, truth = posteriors.scenario(name)
    posteriors.assert_posterior(sampled(model), truth)


@pytest.mark.parametrize("case", [slow("independent"), *list(grouped_studies.CASES)[1:]])
def test_the_posterior_with_groups(case):
    values, weights = grouped_studies.reference(case)
    posterior = sampled(grouped_studies.study(**grouped_studies.CASES[case]), ess=1000)
    draws = np.concatenate([posterior.draws, posterior.draws[..., :2] + posterior.deviations[..., :2]], axis=2)
    for chains, column in zip(np.moveaxis(draws, 2, 0), values.T, strict=False):
        for power in (1, 2):
            assert_agrees((chains - 0.1) ** power, (column - 0.1) ** power, weights)


def test_groups_that_switch_together_are_left_to_refits():
    ties = [(first + i, first + j) for first in (0, 30, 60) for i in range(30) for j in range(i)]
    outcome = (np.arange(90) >= 2) & (np.arange(90) < 33)
    with pytest.raises(NotLiveError, match="too strong"):
        sampled(make_model(make_dataset(90, ties, False, outcome), ["contagion"], prior={"type": "weak"}))
