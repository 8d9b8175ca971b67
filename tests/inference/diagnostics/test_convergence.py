"""R-hat, ESS and drift."""

import arviz
import numpy as np
import pytest

from alaam_cli.inference.diagnostics import convergence as diagnostics


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 9), (4, 4), (1, 300)])
@pytest.mark.parametrize("memory", [0, 0.9, -0.7, 0.999])
def test_diagnostics_equal_arviz(shape, memory):
    generator = np.random.default_rng(1)
    chains = generator.standard_t(3, shape)
    for draw in range(1, shape[1]):
        moved = chains[:, draw] + memory * chains[:, draw - 1]
        chains[:, draw] = np.where(generator.random(shape[0]) < 0.3, chains[:, draw - 1], moved)  # rejections tie
    expected = {
        "mcse": arviz.mcse(chains),
        "ess_bulk": arviz.ess(chains),
        "ess_tail": arviz.ess(chains, method="tail", prob=(0.05, 0.95)),
        "rhat": arviz.rhat(chains),
    }
    assert diagnostics.convergence(chains) == pytest.approx(
        {k: np.ravel(v)[0] for k, v in expected.items()}, rel=1e-9, nan_ok=True
    )


def test_a_drift_common_to_the_lanes_is_noticed():
    lanes = np.random.default_rng(0).normal(size=(64, 40))
    assert not diagnostics.drifting(lanes) and diagnostics.drifting(lanes + np.linspace(0, 1, 40))
