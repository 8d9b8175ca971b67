"""Snowball samples, and the outcomes that are held."""

import numpy as np
import pytest

from alaam_cli import InputError
from tests.helpers.reference import ON_TIES, written
from validation.common import make_dataset, make_model

TIES = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 5), (4, 6), (4, 7)]
WAVES = [0, 1, 1, 2, 2, 3, 3, 3]


def snowball(terms, ties=TIES, waves=WAVES, outcome=None, **keys):
    dataset = make_dataset(8, ties, False, outcome, wave=waves, seed=[1] + [0] * 7, x=range(8))
    return make_model(dataset, terms, snowball=keys if "seeds" in keys else {"wave": "wave", **keys})


@pytest.mark.parametrize(("term", "modelled"), [("x", 8), ("contagion", 5), ("triangles", 3), ("contagion:degree", 3)])
def test_auto_holds_the_fewest_waves(term, modelled):
    for model in (snowball([term]), snowball([term], seeds="seed")):
        assert model.variables.modelled.tolist() == [True] * modelled + [False] * (8 - modelled)
        assert f"{modelled} nodes modelled, {8 - modelled} held" in " ".join(model.notes.as_strings())


@pytest.mark.parametrize("directed", [False, True])
def test_each_terms_reach_separates_the_sample_from_the_population(directed):
    """With `reach` waves held, the modelled nodes' conditional model is the population's."""
    generator = np.random.default_rng(1)
    layer = np.repeat(np.arange(6), 5)
    ties = np.argwhere((np.abs(layer[:, None] - layer) <= 1) & (generator.random((30, 30)) < 0.45))
    outcome, w = generator.integers(0, 2, (2, 30))
    seen = ties[(layer[ties].max(axis=1) <= 3) & (layer[ties].min(axis=1) < 3)]
    population = make_dataset(30, ties, directed, outcome, w=w)
    sampled = make_dataset(20, seen, directed, outcome[:20], w=w[:20], wave=layer[:20])
    for term in ON_TIES:
        if term.networks in ("both", "directed" if directed else "undirected"):
            text = [written(term)]
            model = make_model(sampled, text, snowball={"wave": "wave"})
            whole = make_model(population, text).polynomial.changes(outcome)
            np.testing.assert_allclose(
                model.polynomial.changes(model.outcome),
                whole[: model.variables.modelled.sum()],
                atol=1e-12,
                err_msg=term.name,
            )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"condition_on": [3], "terms": ["indirect_contagion"]},
            r"'indirect_contagion' reaches 2 ties.*needs waves \[2, 3\]",
        ),
        ({"condition_on": [2]}, r"needs waves \[3\]"),
        ({"condition_on": [7]}, "no wave 7"),
        ({"condition_on": [0, 1, 2, 3]}, "no node to model"),
        ({"ties": [*TIES, (0, 4)]}, r"skips a wave.*'0' \(wave 0\) and '4' \(wave 2\)"),
        ({"waves": [*WAVES[:7], np.nan]}, "no wave for 1 node: '7'"),
        ({"ties": TIES[:-1], "seeds": "seed"}, "no wave: '7'"),
        ({"outcome": [0, 1, 0, 1, 0, -1, 1, 0]}, "missing for 1 held node.*'5'"),
    ],
)
def test_a_faulty_design_names_its_nodes_or_term(keys, message):
    with pytest.raises(InputError, match=message):
        snowball(**{"terms": ["contagion"]} | keys)


def test_a_missing_outcome_that_does_not_matter_is_noted():
    model = snowball(["contagion"], outcome=[0, 1, 0, 1, 0, -1, 1, 0], condition_on=[2, 3])
    assert not len(model.missing) and "no modelled node depends on ('5')" in " ".join(model.notes.as_strings())
