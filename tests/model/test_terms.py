"""Every term, against its definition as plain loops."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alaam_cli import InputError, limits
from alaam_cli.assess.statistics import statistics
from alaam_cli.data.dataset import Column
from alaam_cli.inference.posterior.estimability import check_terms
from alaam_cli.inference.posterior.modes import pseudo_mode
from alaam_cli.inference.simulation.gibbs import Simulator
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.model.statistics.paths import TwoPaths
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.workers import Workers
from tests.helpers import reference
from validation.common import make_dataset, make_model


@st.composite
def datasets(draw):
    size = draw(st.integers(3, 7))
    ties = np.argwhere(np.reshape(draw(st.lists(st.booleans(), min_size=size**2, max_size=size**2)), (size, size)))
    w = draw(st.lists(st.sampled_from([-1.5, 0, 1, 2.25]), min_size=size, max_size=size))
    return make_dataset(size, ties, draw(st.booleans()), w=w)


def every_term(dataset):
    names = {reference.written(term): term.order for term in reference.ON_TIES if term.suits(dataset.network.kind)}
    return TermReader(dataset).read([*names, *(f"{name}:w" for name, order in names.items() if order < 3)], ())


@given(datasets())
def test_every_term_matches_its_definition(dataset):
    terms = every_term(dataset)
    outcomes = np.random.default_rng(0).integers(0, 2, (20, dataset.size)).astype(np.uint8)
    by_loops = reference.statistics(dataset, outcomes.astype(int))
    expected = np.column_stack([by_loops[term.label] for term in terms])
    polynomial = Polynomial.from_terms(dataset.size, terms)
    np.testing.assert_allclose([polynomial.evaluate(row) for row in outcomes], expected, atol=1e-9)
    np.testing.assert_allclose(statistics(terms, outcomes, Workers(1)), expected, atol=1e-9)


@given(datasets(), st.integers(0, 1000))
def test_conditioning_and_change_statistics_are_substitution(dataset, seed):
    polynomial = Polynomial.from_terms(dataset.size, every_term(dataset))
    outcome, free = np.random.default_rng(seed).integers(0, 2, (2, dataset.size))
    smaller = polynomial.condition(free == 1, np.where(free, 1 - outcome, outcome))
    np.testing.assert_allclose(smaller.evaluate(outcome[free == 1]), polynomial.evaluate(outcome), atol=1e-9)
    for node, change in zip(np.eye(dataset.size, dtype=int), polynomial.changes(outcome), strict=True):
        np.testing.assert_allclose(
            change, polynomial.evaluate(outcome | node) - polynomial.evaluate(outcome & ~node), atol=1e-9
        )


def office_data():
    dataset = make_dataset(
        4, [(0, 1), (1, 2), (2, 3), (3, 1)], True, [1, 1, 0, 1], degree=[5, 6, 7, 8], gap=[1, np.nan, 2, 3]
    )
    office = Column("office", np.array([0.0, 1, 2, 1]), ("Boston", "Hartford", "Providence"))
    return replace(dataset, columns=dataset.columns | {"office": office, "y": Column("y", dataset.outcome * 1.0)})


def test_labels_are_as_written_with_a_dummy_for_each_later_level():
    model = make_model(
        office_data(),
        ["Density", "Sender", "office", "simple:office", "attr(degree)", "office[Boston]", "gw_in_degree"],
    )
    assert dict(zip(model.term_labels, model.observed, strict=True)) == pytest.approx({
        "intercept": 3, "Sender": 3, "office[Hartford]": 2, "office[Providence]": 0, "simple:office[Hartford]": 1,
        "simple:office[Providence]": 0, "attr(degree)": 19, "office[Boston]": 1, "gw_in_degree": 1 + 0.25 + 0.5,
    })  # fmt: skip


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("degree", "out_degree or in_degree"),
        ("contagoin", "Did you mean 'contagion'"),
        ("indirect", "indirect_contagion or indirect_ties"),
        ("contagion:contagion", "not defined"),
        ("transitive_contagion:office", "not defined"),
        ("gw_in_degree(x)", "positive number"),
        ("alter_sum", "needs a column"),
        ("contagion(office)", "takes no argument"),
        ("office[Paris]", "no level 'Paris'"),
        ("gap", "'gap' is missing for 1 node: '1'.*fill the cells"),
        ("alter_sum(y)", "is the outcome"),
        ("contagion", "listed twice"),
    ],
)
def test_bad_terms_are_explained(term, message):
    with pytest.raises(InputError, match=message):
        make_model(office_data(), ["contagion", term])


def test_a_hub_is_refused_before_its_pairs_are_formed_but_can_be_evaluated():
    size = 20_000
    star = make_dataset(size, [(0, leaf) for leaf in range(1, size)], False)
    with pytest.raises(InputError, match=f"'indirect_contagion' is too large.*{limits.MONOMIALS:,}"):
        make_model(star, ["indirect_contagion"])
    terms = TermReader(star).read(["indirect_contagion"], ())
    assert statistics(terms, np.ones((1, size), np.uint8), Workers(1))[0, 1] == (size - 1) * (size - 2) / 2


@pytest.mark.parametrize(
    ("levels", "term", "message"), [(300, "c", "limit of 200 levels"), (100, "c:c:c", "limit of 500")]
)
def test_too_many_levels_or_terms(levels, term, message):
    column = Column("c", np.arange(levels, dtype=float), tuple(map(str, range(levels))))
    with pytest.raises(InputError, match=message):
        make_model(replace(make_dataset(levels, [], True), columns={"c": column}), [term])


@pytest.mark.parametrize("directed", [True, False])
def test_dummies_that_are_kept_sparse_give_the_same_model(directed, monkeypatch):
    generator, size = np.random.default_rng(0), 120
    dataset = make_dataset(size, generator.integers(0, size, (300, 2)), directed, generator.integers(0, 2, size))
    dataset.columns["c"] = Column("c", 1.0 * (np.arange(size) % 12), tuple("abcdefghijkl"))
    terms, chances = ["c", "contagion:c", "indirect_contagion:c[b]"], generator.random(size)
    monkeypatch.setattr("alaam_cli.model.terms.term._THIN", 10**9)
    monkeypatch.setattr(TwoPaths, "_thinned", lambda paths: paths)
    whole = make_model(dataset, terms)
    expected = (
        whole.observed,
        whole.polynomial.changes(chances),
        whole.independent_root,
        pseudo_mode(whole, whole.prior),
    )
    monkeypatch.undo()
    monkeypatch.setattr(limits, "DENSE_COEFFICIENTS", 0)
    thin = make_model(dataset, terms)
    assert all(block.is_large for block in thin.polynomial.orders[:2])
    np.testing.assert_allclose(thin.observed, expected[0])
    np.testing.assert_allclose(thin.polynomial.change_rows(chances).toarray(), expected[1], atol=1e-12)
    np.testing.assert_allclose(np.abs(thin.independent_root), np.abs(expected[2]), atol=1e-8)
    np.testing.assert_allclose(pseudo_mode(thin, thin.prior).centre, expected[3].centre, atol=1e-6)
    outcomes = generator.integers(0, 2, (16, size), np.uint8)
    simulated = Simulator(thin.polynomial, Workers(1)).statistics(pack(outcomes))
    np.testing.assert_allclose(simulated, list(map(whole.polynomial.evaluate, outcomes)))
    with pytest.raises(InputError, match="'c\\[a\\]' is collinear"):
        check_terms(make_model(dataset, ["c", "c[a]"]))
