"""Blocks of parameters, and a model that is put on other data."""

from dataclasses import replace

import numpy as np
import pytest

from alaam_cli.model.blocks import Parameters
from alaam_cli.model.building import build_model, on_other_data
from tests.helpers.grouped_studies import MEMBER
from tests.helpers.reference import small_dataset
from validation.common import make_model


@pytest.fixture
def model():
    dataset = small_dataset(True, outcome=[1, 0, -1, 1, 0, 0, 1, -1, 0], group=MEMBER)
    groups = {"by": "group", "vary": ["intercept", "contagion"], "correlated": True}
    return make_model(dataset, ["contagion", "w"], groups=groups, missing={"mechanism": "logistic"})


def test_each_block_has_its_own_labels(model):
    labels = np.array(model.labels)
    assert list(model.blocks.take(labels, Parameters.TERMS)) == ["intercept", "contagion", "w"]
    assert list(model.blocks.take(labels, Parameters.MECHANISM)) == ["missing[intercept]", "missing[outcome]"]
    assert list(model.spreads(labels)) == ["sd(intercept)", "sd(contagion)", "cor(intercept, contagion)"]
    with pytest.raises(ValueError, match="not neighbours"):
        model.blocks.places(Parameters.TERMS, Parameters.SPREADS)


def test_a_wide_point_gives_each_node_its_groups_parameter(model):
    deviations = 100.0 * np.arange(model.hierarchy.size)[None]
    wide = model.widened(np.arange(8.0)[None], deviations)
    assert model.wide_blocks.take(wide, Parameters.MECHANISM).tolist() == [[3, 4]]
    assert model.theta(wide).shape[1] == model.polynomial.terms
    assert model.by_node(wide, 1, np.array([0, 1])).tolist() == [[101, 301]]
    assert model.by_node(wide, 2, np.array([0, 1])).tolist() == [[2, 2]]


def test_on_other_data_it_is_the_model_that_would_be_built_there(model):
    column = model.dataset.columns["w"]
    columns = model.dataset.columns | {"w": replace(column, values=column.values[::-1])}
    other = replace(model.dataset, outcome=model.dataset.outcome[::-1], columns=columns)
    moved = on_other_data(model, other)
    assert moved.equals(build_model(other, model.spec)) and not moved.equals(model)
    np.testing.assert_allclose(moved.observed, build_model(other, model.spec).observed)
