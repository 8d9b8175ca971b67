"""Models whose contagion depends on which value is called 1."""

import numpy as np
import pytest

from alaam_cli.model.cautions.coding import DEPENDS_ON_THE_CODING
from tests.helpers.reference import Enumeration, small_dataset
from tests.helpers.small_studies import study, warns
from validation.common import make_model


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("term", ["symmetric_contagion", "symmetric_contagion:w"])
def test_symmetric_contagion_is_the_same_under_both_codings(term, directed):
    dataset = small_dataset(directed)
    as_given, swapped = (make_model(dataset, [term], own) for own in (dataset.outcome, 1 - dataset.outcome))
    assert as_given.observed[1] == pytest.approx(swapped.observed[1]) and as_given.observed[1]


@pytest.mark.parametrize(
    ("terms", "keys", "depends"),
    [
        (["contagion"], {}, True),
        (["contagion", "out_degree"], {}, True),
        (["contagion", "in_degree", "out_degree"], {}, False),
        (["contagion", "in_degree", "out_degree", "contagion:w"], {}, True),
        (["symmetric_contagion", "symmetric_contagion:w"], {}, False),
        (["contagion", "in_degree", "out_degree"], {"groups": {"by": "g", "vary": ["contagion"]}}, True),
        (["contagion", "in_degree", "out_degree"], {"groups": {"by": "g", "vary": ["intercept"]}}, False),
        (["symmetric_contagion"], {"groups": {"by": "g"}}, False),
    ],
    ids=str,
)
def test_a_contagion_that_depends_on_the_coding_is_warned_of(terms, keys, depends):
    assert warns(study(), terms, DEPENDS_ON_THE_CODING, **keys) == depends


@pytest.mark.parametrize("terms", [["contagion"], ["contagion", "in_degree", "out_degree"], ["symmetric_contagion"]])
def test_the_warning_comes_just_where_the_other_coding_is_another_model(terms):
    dataset = small_dataset(size=7)
    statistics = Enumeration(dataset, terms).statistics
    swapped, constant = statistics[::-1, 1], np.ones(len(statistics))
    left = np.linalg.lstsq(np.column_stack([constant, statistics]), swapped)[1]
    assert warns(dataset, terms, DEPENDS_ON_THE_CODING) == (left.sum() > 1e-9)
