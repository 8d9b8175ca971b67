"""Models whose posterior is right, but whose reading would mislead: by the coding, the prior, dummies or degeneracy."""

from dataclasses import replace

import numpy as np
import pytest

from alaam_cli.assess.meaning.degeneracy import warnings_of
from alaam_cli.inference.diagnostics.prior_influence import PRIOR_DECIDES, prior_influence
from alaam_cli.inputs.dataset import Column
from alaam_cli.model.coding import DEPENDS_ON_THE_CODING
from alaam_cli.model.dummies import PULLS_DOWN
from tests.reference import LIMIT, Enumeration, small_dataset
from tests.small_studies import study
from validation.common import make_dataset, make_model


def warns(dataset, terms, text, **keys):
    return any(text in note for note in make_model(dataset, terms, **keys).notes)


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


def test_the_weak_prior_does_not_depend_on_a_columns_unit_or_origin():
    dataset, terms = small_dataset(), ["contagion", "w"]
    moved = replace(dataset, columns={"w": Column("w", 1000 * dataset.columns["w"].values + 50)})
    first, second = (make_model(own, terms, prior={"type": "weak"}).prior for own in (dataset, moved))
    to_first = np.array([[1, 0, 50], [0, 1, 0], [0, 0, 1000]])
    points = np.random.default_rng(0).normal(size=(10, 3)) / [1, 1, 1000]
    np.testing.assert_allclose(np.diff(first.log_density(points @ to_first.T)), np.diff(second.log_density(points)))


def test_under_the_weak_prior_a_standardised_column_has_an_sd_of_two_and_a_half():
    dataset = make_dataset(200, [], False, x=np.resize([-1, -1, 1, 1], 200))
    root = make_model(dataset, ["x"], prior={"type": "weak"}).prior.root
    np.testing.assert_allclose(np.linalg.inv(root.T @ root), 2.5**2 * np.eye(2), atol=1e-9)


@pytest.mark.parametrize(("prior_precision", "estimate"), [(0.1, 0), (3, 0), (0.5, 6)])
def test_the_priors_influence_is_that_of_a_normal_posterior(prior_precision, estimate):
    precision, count = 1 + prior_precision, 200_000
    draws = np.random.default_rng(0).normal(estimate / precision, precision**-0.5, (count, 1))
    log_prior = -prior_precision * draws[:, 0] ** 2 / 2
    share, shift = prior_precision / precision, prior_precision * estimate / precision**1.5
    error = 3 * log_prior.std() / np.sqrt(count)
    assert abs(prior_influence(draws, log_prior)[0] - max(share, shift)) < LIMIT * error


@pytest.mark.parametrize(("prior", "decides"), [("{type: weak}", False), ("{type: scaled, lambda: 1}", True)])
def test_a_prior_that_decides_is_warned_of_and_compare_shows_it(alaam, prior, decides):
    alaam("init --example school")
    assert (PRIOR_DECIDES in alaam(f"fit config.yaml --seed 1 --set 'prior={prior}' --quiet").err) == decides
    assert prior[7:11] in alaam("compare run.h5 --format table").out


@pytest.mark.parametrize(("within", "pulls"), [(True, True), (False, False)])
def test_dummies_are_warned_of_only_for_groups_of_contacts(within, pulls):
    generator, size = np.random.default_rng(0), 400
    first = generator.integers(0, size, 1000)
    second = first // 20 * 20 + generator.integers(0, 20, 1000) if within else generator.integers(0, size, 1000)
    dataset = make_dataset(size, np.column_stack([first, second]), False)
    dataset = replace(dataset, columns={"c": Column("c", np.arange(size) // 20 * 1.0, tuple("abcdefghijklmnopqrst"))})
    assert warns(dataset, ["symmetric_contagion", "c"], PULLS_DOWN) == pulls
    assert not warns(dataset, ["c"], PULLS_DOWN)


@pytest.mark.parametrize("modes", [2, 3, 4, 5])
def test_data_between_any_number_of_modes_are_degenerate_and_data_in_one_are_not(modes):
    generator = np.random.default_rng(modes)
    counts = np.round(generator.normal(100 * generator.integers(1, modes + 1, 4096), 12)).astype(int)
    assert all(warnings_of(counts, 100 * mode + 50) for mode in range(1, modes))
    assert not any(warnings_of(counts, 100 * mode) for mode in range(1, modes + 1))
