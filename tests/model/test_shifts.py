"""What a change in one node's column does to the model."""

from itertools import product

import numpy as np
import pytest

from alaam_cli.inference.simulation.layout import pack
from alaam_cli.model.shifts import Shifter
from tests.helpers.small_studies import EVERY, SIZE, VARYING, at_one_point, energies, study, with_value

SHIFTS = [
    *product(
        [
            "b", "b:w", "w:w", "c", "contagion:b", "contagion:c", "alter_sum(b)", "alter_mean(c)", "b:alter_mean(b)",
            "alter_sum(w):alter_mean(w)", "contagion:alter_sum(w)", "same(c)", "contagion:different(b)",
            "same_contagion(c)", "same_contagion(b):w", "same_contagion(b):b", "indirect_contagion:w",
            "indirect_contagion_via(w)", "same_indirect_ties(c)", "log_contagion:w", "log_contagion:alter_sum(b)",
            "threshold_exposure(1):b", "mean_exposure:w", "different_indirect_contagion(b)",
        ],
        [{}],
    ),
    *product(["b", "alter_sum(b)", "contagion:w", "log_contagion:b", "same_contagion(b)"], [VARYING]),
]  # fmt: skip


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("text", "keys"), SHIFTS, ids=str)
def test_a_shift_is_the_change_in_the_rebuilt_model(text, keys, directed):
    dataset, outcomes = study(directed), EVERY[5::8]
    fit, terms, theta = at_one_point(dataset, [text], keys)
    before = energies(dataset, [text], keys, theta, outcomes)
    for name in {name for term in terms for name in term.columns}:
        new = np.where(dataset.columns[name].values == 1, 0.0, 1.0)
        shift = Shifter(fit.model, terms, dataset.columns[name]).shift(new, np.arange(SIZE))
        without, with_it = shift.shared(theta, pack(outcomes)) if shift.spreads else (0, 0)
        found = np.where(outcomes, with_it + shift.own(theta), without)
        for node in range(SIZE):
            after = energies(with_value(dataset, name, node, new[node]), [text], keys, theta, outcomes)
            np.testing.assert_allclose(found[:, node], after - before, atol=1e-9)
