"""Models that the data cannot estimate."""

import numpy as np
import pytest
from scipy.optimize import linprog

from alaam_cli import InputError
from alaam_cli.inference.posterior.estimability import check_estimable
from tests.helpers.reference import Enumeration, small_dataset
from validation.common import make_dataset, make_model, sample

RING = [(k, (k + 1) % 8) for k in range(8)]


@pytest.mark.parametrize(
    ("outcome", "terms", "flat", "message"),
    [
        ([1] * 8, ["contagion"], False, "no variation"),
        ([-1] * 8, ["contagion"], False, "all missing"),
        ([1, 1, 0, 0] * 2, ["degree"], False, "'degree' is constant.*intercept"),
        ([1, 1, 0, 0] * 2, ["triangles"], False, "'triangles' is constant"),
        ([1, 1, 0, 0] * 2, ["x", "contagion", "twice"], False, "'twice' is collinear with 'x'"),
        ([0, 0, 0, 0, 0, 1, 1, 1], ["x"], True, "'x' cannot be estimated.*separation.*proper prior"),
        ([1, 1, 0, 1, 0, 0, 1, 0], ["x", "rare"], True, "^'rare' cannot be estimated.*separation"),
        ([-1, 1, 0, 1, 0, 0, 1, 0], ["rare"], True, "^'rare' cannot be estimated.*known"),
        ([1, 0, 0, 1, 0, 0, 0, 0], ["contagion"], True, "^'contagion' cannot be estimated.*is 0"),
        ([1, -1, 0, 1, 0, 0, 0, 0], ["contagion"], True, "^'contagion' cannot be estimated"),
    ],
)
def test_impossible_models_are_named(outcome, terms, flat, message):
    dataset = make_dataset(8, RING, False, outcome, x=range(8), twice=range(0, 16, 2), rare=[1] + [0] * 7)
    with pytest.raises(InputError, match=message):
        check_estimable(make_model(dataset, terms), flat)


def test_the_boundary_check_agrees_with_the_convex_hull():
    verdicts = []
    for seed in range(60):
        terms = [["contagion"], ["contagion", "w"], ["contagion", "degree", "indirect_contagion"]][seed % 3]
        dataset = small_dataset(
            False, 8, seed, 0.2, np.random.default_rng(seed).permutation([1] * (2 + seed % 4) + [0] * (6 - seed % 4))
        )
        truth = Enumeration(dataset, terms)
        gaps = truth.statistics[truth.completions] - truth.statistics
        if np.linalg.matrix_rank(gaps) <= len(terms):
            continue
        on_boundary = linprog(-gaps.sum(axis=0), -gaps, np.zeros(len(gaps)), bounds=(-1, 1)).fun < -1e-6
        try:
            check_estimable(make_model(dataset, terms), flat=True)
            refused = False
        except InputError:
            refused = True
        assert refused == on_boundary, seed
        verdicts.append(refused)
    assert 5 < sum(verdicts) < len(verdicts) - 5


def test_an_improper_posterior_that_slips_through_does_not_drift_for_ever():
    model = make_model(make_dataset(8, RING, False, [1, 0, 0, 1, 0, 0, 0, 0]), ["contagion"])
    with pytest.raises(InputError, match=r"'contagion'.*drift"):
        sample(model, "exact", 1)
