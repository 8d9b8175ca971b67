"""Which terms may vary between groups, and what is said of dummies for them."""

from dataclasses import replace

import numpy as np
import pytest

from alaam_cli.data.dataset import Column
from alaam_cli.model.cautions.dummies import PULLS_DOWN
from tests.helpers.small_studies import warns
from validation.common import make_dataset


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("groups.vary=[in_degree]", "not a term of the model"),
        ("groups.vary=[contagion:class_size]", "cannot vary between groups"),
        ("groups.sd={out_degree: 1}", "does not vary"),
        ("attributes.keep={class: 1}", "has one group"),
    ],
)
def test_what_cannot_vary_is_refused(schools, setting, words):
    assert words in schools(f"check config.yaml --set '{setting}'", 2).err


def test_by_default_all_terms_vary_but_those_of_whole_groups(schools):
    said = schools("check config.yaml --set groups.vary=null").err
    assert "so are common: 'contagion:class_size'" in said and "out_degree" in said.split("Varying between")[1]
    assert "pooled" in schools("mle config.yaml --set 'groups.vary=[]'").err


@pytest.mark.parametrize(("within", "pulls"), [(True, True), (False, False)])
def test_dummies_are_warned_of_only_for_groups_of_contacts(within, pulls):
    generator, size = np.random.default_rng(0), 400
    first = generator.integers(0, size, 1000)
    second = first // 20 * 20 + generator.integers(0, 20, 1000) if within else generator.integers(0, size, 1000)
    dataset = make_dataset(size, np.column_stack([first, second]), False)
    dataset = replace(dataset, columns={"c": Column("c", np.arange(size) // 20 * 1.0, tuple("abcdefghijklmnopqrst"))})
    assert warns(dataset, ["symmetric_contagion", "c"], PULLS_DOWN) == pulls
    assert not warns(dataset, ["c"], PULLS_DOWN)
