"""The pool kernel."""

import numpy as np
import pytest
from scipy.special import logsumexp

from alaam_cli._core import pools
from alaam_cli._core.lanes import INSTRUCTION_SETS


@pytest.mark.parametrize("isa", range(len(INSTRUCTION_SETS)))
@pytest.mark.parametrize("scale", [0.3, 30])
def test_the_pool_kernel_is_a_weighted_sum(isa, scale):
    generator = np.random.default_rng(0)
    members = [
        (generator.normal(size=count), generator.normal(size=(count, size)), None)
        for count, size in ((1001, 3), (5, 2))
    ]
    points = (scale * generator.normal(size=(2, 5, 16))).astype(np.float32)
    sums, effective, means = np.empty((2, 2, 16)), np.empty((2, 2, 16), np.float32), np.empty((2, 5, 16), np.float32)
    pools.Pools(members).weigh(isa, points, sums, effective, means)
    for k, ((log_weights, atoms, _), own) in enumerate(zip(members, (slice(0, 3), slice(3, 5)), strict=True)):
        heights = log_weights[:, None] + atoms @ points[:, own]
        weights = np.exp(heights - logsumexp(heights, axis=1, keepdims=True))
        np.testing.assert_allclose(sums[:, k], logsumexp(heights, axis=1), atol=1e-4)
        np.testing.assert_allclose(means[:, own], atoms.T @ weights, atol=1e-4)
        np.testing.assert_allclose(effective[:, k], 1 / (weights**2).sum(axis=1), rtol=1e-3)
