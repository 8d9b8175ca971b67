"""Posterior predictive draws, against enumeration."""

import numpy as np
import pytest

from alaam_cli.assess import gof
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.posteriors import HELD, fitted, scenario
from tests.helpers.reference import Enumeration, assert_means


@pytest.mark.parametrize("engine", ["exact", "exchange", "tempered"])
@pytest.mark.parametrize("name", ["triples", "held_mnar"])
def test_predictive_draws_are_fresh(name, engine):
    fit, truth = fitted(name, engine), scenario(name)[1]
    terms = gof.choose_statistics(fit, [], [])
    result = gof.goodness_of_fit([(fit, terms)], len(fit.posterior.points), Stream(1), Workers(1))
    everything = Enumeration(fit.model.dataset, [term.label for term in terms[1:]], HELD if "held" in name else ())
    chances = truth.weights @ np.exp(truth.enumeration.log_probabilities(truth.points))
    varying = everything.statistics.std(axis=0) > 0
    replicated = result.arrays["replicated"][1].reshape(*fit.posterior.draws.shape[:2], -1)[..., varying]
    for power in (1, 2):
        assert_means(replicated**power, chances @ everything.statistics[:, varying] ** power)
    if name == "triples":
        count, row = everything.statistics[:, 0], result.table.rows()[0]
        assert_means(
            np.stack([replicated[..., 0] <= 4, replicated[..., 0] >= 4], 2),
            [chances @ (count <= 4), chances @ (count >= 4)],
        )
        assert (row["observed"], row["p_lower"], row["p_upper"]) == (
            4,
            (replicated[..., 0] <= 4).mean(),
            (replicated[..., 0] >= 4).mean(),
        )
        assert row["p_value"] == min(1, 2 * row["p_lower"], 2 * row["p_upper"])
    else:
        np.testing.assert_array_equal(result.arrays["compared_with"][1][:, 0], 3 + fit.posterior.imputed.sum(axis=1))
