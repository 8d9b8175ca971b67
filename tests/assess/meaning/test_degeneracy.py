"""Telling data that lie between modes from data that lie in one."""

import numpy as np
import pytest

from alaam_cli.assess.meaning.degeneracy import warnings_of


@pytest.mark.parametrize(
    ("centres", "observed", "degenerate"),
    [([10, 90], 50, True), ([10, 90], 88, False), ([50], 50, False), ([50], 80, False), ([10, 50, 90], 50, False)],
)
def test_degeneracy_needs_modes_on_both_sides_of_the_data(centres, observed, degenerate):
    generator = np.random.default_rng(0)
    counts = generator.binomial(100, generator.choice(centres, 1000) / 100)
    assert bool(warnings_of(counts, observed)) == degenerate


@pytest.mark.parametrize("modes", [2, 3, 4, 5])
def test_data_between_any_number_of_modes_are_degenerate_and_data_in_one_are_not(modes):
    generator = np.random.default_rng(modes)
    counts = np.round(generator.normal(100 * generator.integers(1, modes + 1, 4096), 12)).astype(int)
    assert all(warnings_of(counts, 100 * mode + 50) for mode in range(1, modes))
    assert not any(warnings_of(counts, 100 * mode) for mode in range(1, modes + 1))


@pytest.mark.parametrize(("lesser", "degenerate"), [(2.1, True), (1.2, False)])
def test_a_high_mode_makes_up_for_a_lesser_one_that_is_clear(lesser, degenerate):
    heights = np.interp(np.arange(71), [0, 13, 30, 40, 61, 70], [0, 4.5, 1, 0.7, lesser, 0])
    counts = np.random.default_rng(0).choice(71, 16384, p=heights / heights.sum())
    assert bool(warnings_of(counts, 30)) == degenerate
