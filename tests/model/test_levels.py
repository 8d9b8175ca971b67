"""What the terms mean with levels and with several outcomes, and what is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import alaam_cli as alaam
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.model.terms.reader import TermReader
from tests.helpers.reference import ON_TIES
from validation.common import make_dataset, make_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZE = 90
GENERATOR = np.random.default_rng(0)
NODES = pd.DataFrame({"id": range(SIZE), "x": GENERATOR.normal(size=SIZE), "b": GENERATOR.integers(2, size=SIZE)})
NODES["a"] = (NODES["x"] + GENERATOR.normal(size=SIZE) + 1).round().clip(0, 2).astype(int)
NODES["words"] = np.array(["never", "sometimes", "often"])[NODES["a"]]
TIES = pd.DataFrame([(k, (k + step) % SIZE) for k in range(SIZE) for step in (1, 2)][::3], columns=["from", "to"])
ORDERED, UNORDERED = ({"column": "a", "levels": kind} for kind in ("ordered", "unordered"))
BOTH = {"outcomes": {"a": ORDERED, "b": "b"}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config(terms, nodes=NODES, **more):
    nodes.to_csv("nodes.csv", index=False)
    TIES.to_csv("ties.csv", index=False)
    files = {"network": {"file": "ties.csv", "directed": True}, "attributes": {"file": "nodes.csv", "id": "id"}}
    return files | {"terms": terms} | more


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("directed", [True, False])
def test_every_term_is_its_sum_over_the_indicators(directed, ordered):
    generator = np.random.default_rng(1)
    ties = np.argwhere(
        np.triu(generator.random((12, 12)) < 0.4, 1) if not directed else generator.random((12, 12)) < 0.3
    )
    plain = make_dataset(12, ties[ties[:, 0] != ties[:, 1]], directed, w=generator.integers(3, size=12))
    outcomes = Outcomes((Outcome("y", "y", tuple("abcd"), ordered),))
    cells = outcomes.cells_of(generator.integers(4, size=(12, 1)))
    for definition in (own for own in ON_TIES if own.suits(plain.network.kind) and own.name != "intercept"):
        argument = getattr(definition.argument, "example", "w")
        text = f"{definition.name}({argument})" if definition.argument else definition.name
        by_indicator = [
            make_model(replace(plain, outcome=own), [text]).observed[1] for own in outcomes.by_node(cells).T
        ]
        expected = by_indicator[1:] if definition.order == 1 and not ordered else [sum(by_indicator)]
        assert make_model(replace(plain, outcomes=outcomes, outcome=cells), [text]).observed[3:] == pytest.approx(
            expected
        )


def test_two_ordered_levels_are_the_binary_model():
    terms = ["symmetric_contagion", "x"]
    plain, levels = (
        alaam.fit(config(terms, outcome=rule, prior={"type": "weak"}), seed=1)
        for rule in ("b", {"column": "b", "levels": "ordered"})
    )
    assert levels.terms == ["b[1]~intercept", *terms]
    assert np.array_equal(plain.draws().to_numpy(), levels.draws().to_numpy())


@pytest.mark.parametrize("rule", [ORDERED, UNORDERED, {"column": "words", "levels": ["never", "sometimes", "often"]}])
def test_without_dependence_it_is_the_regression(rule):
    def loss(theta):
        steps = np.cumsum([0, *theta[:2]]) if len(theta) == 3 else np.append(0, theta[:2])
        slopes = theta[2] * np.arange(3) if len(theta) == 3 else np.append(0, theta[2:])
        log_weights = steps + np.outer(NODES["x"], slopes)
        return (logsumexp(log_weights, axis=1) - log_weights[NODES.index, NODES["a"]]).sum()

    found = alaam.mle(config(["x"], outcome=rule))
    assert found["estimate"].to_numpy() == pytest.approx(minimize(loss, np.zeros(len(found)), tol=1e-9).x, abs=1e-4)


def test_the_reference_level_changes_no_prediction():
    first, second = (
        alaam.fit(
            config(["contagion", "x"], outcome=UNORDERED | {"reference": level}, prior={"type": "weak"}), seed=1
        ).predict()
        for level in (0, 2)
    )
    assert first[["id", "level"]].equals(second[["id", "level"]])
    assert (np.abs(first["probability"] - second["probability"]) < 4.5 * np.hypot(first["mcse"], second["mcse"])).all()


def test_a_bare_term_is_for_each_outcome_and_an_association_counts_once():
    table = alaam.check(config(["contagion", "a", "b", "a[2]~x"], **BOTH)).set_index("term")["observed"]
    intercepts = ["a[1]~intercept", "a[2]~intercept", "b~intercept"]
    assert list(table.index) == [*intercepts, "a~contagion", "b~contagion", "b~a", "a[2]~x"]
    assert table["b~a"] == NODES["a"] @ NODES["b"]
    assert table["a~contagion"] == np.minimum(*NODES["a"].to_numpy()[TIES.to_numpy().T]).sum()


def test_a_prior_may_name_a_term_for_all_outcomes_or_levels():
    dataset = make_dataset(4, [(0, 1), (2, 3)], True, x=[0, 1, 2, 4])
    outcomes = Outcomes((Outcome("a", "a", tuple("pqr"), False), Outcome("b", "b")), are_named=True)
    dataset = replace(dataset, outcomes=outcomes, outcome=outcomes.cells_of(np.array([[0, 0], [1, 1], [2, 0], [0, 1]])))
    prior = {"type": "normal", "sd": {"intercept": 5, "x": 2, "a~x": 3, "a[r]~x": 4}}
    assert 1 / np.diag(make_model(dataset, ["x"], prior=prior).term_prior.root) == pytest.approx([5, 5, 5, 3, 4, 2])
    assert [term.label for term in TermReader(dataset).terms_of("a~intercept")] == ["a[q]~intercept", "a[r]~intercept"]


@pytest.mark.parametrize(
    ("terms", "more", "message"),
    [
        (["x"], {"outcome": "a"}, "levels: ordered"),
        (["x"], {"outcome": {"column": "words", "levels": "ordered"}}, "nothing says what their order is"),
        (["x"], {"outcome": {"column": "words", "levels": ["never", "often"]}}, "also has 'sometimes'"),
        (["x"], {"outcome": {"column": "a", "levels": [0, 1, 2, 3]}}, "Nobody has the level '3'"),
        (["b"], {"outcome": {"column": "x", "levels": "ordered"}}, "from 2 to 20 levels"),
        (["x"], {"outcome": ORDERED | {"reference": 1}}, "is for `levels: unordered`"),
        (["x"], {"outcome": ORDERED | {"above": 1}}, "not both"),
        (["x"], {"outcome": ORDERED, "fixed": "top"}, "No modelled node is at the level '2'"),
        (["x"], {"outcome": ORDERED, "model": "lnam"}, "one yes/no outcome"),
        (["x"], {"outcome": UNORDERED, "missing": {"mechanism": "mnar", "phi": 1}}, "no higher or lower"),
        (["a[0]~x"], {"outcome": ORDERED}, "the lowest level"),
        (["a"], {"outcome": ORDERED}, "is the outcome"),
        (["c~x"], BOTH, "no outcome or level 'c'"),
        (["a~b", "b~a"], BOTH, "are the same term"),
        (["a~b:b"], BOTH, "by itself"),
        (["a~same(b)"], BOTH, "inside alter_sum, alter_mean"),
        (["a~log_contagion:b"], BOTH, "more than three"),
        (["x"], {"outcomes": {"a": ORDERED, "c": {"column": "a", "above": 0}}}, "Make them one outcome"),
        (["x"], BOTH | {"outcome": "b"}, "not both"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(terms, more, message):
    with pytest.raises(alaam.InputError, match=message):
        alaam.fit(config(terms, NODES.assign(top=1 * (NODES["a"] == 2)), **more))


def test_a_rare_level_and_a_likely_code_get_warnings():
    nodes = NODES.assign(a=NODES["a"].mask(NODES.index < 2, 99))
    with pytest.warns(UserWarning) as told:
        alaam.check(config(["x"], nodes, outcome=ORDERED))
    text = " ".join(str(own.message) for own in told)
    assert "'99' (2)" in text and "has 99, far from its other values (0 to 2). If it means missing" in text
