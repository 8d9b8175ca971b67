"""Simulation-based calibration, and fits near a phase transition."""

import numpy as np
import pytest

from tests.helpers.marks import slow
from validation import calibration, coupling


@pytest.mark.parametrize(
    ("scenario", "engine"),
    [("complete", "exact"), slow("conditioned and mar", "exchange")],
)
def test_quick_calibration(scenario, engine):
    ranks = np.array([calibration.ranks(scenario, engine, seed) for seed in range(60)])
    assert calibration.uniformity(ranks)[0] > calibration.LEVEL


@pytest.mark.parametrize("seed", [0, slow(1), slow(2), slow(3)])
def test_near_a_phase_transition_auto_is_right_and_one_sweep_is_flagged(seed):
    *right, (_, short_flagged) = coupling.trial(1.25, ("auto", "tempered", 1), seed)
    assert all(error < coupling.WRONG and not flagged for error, flagged in right) and short_flagged
