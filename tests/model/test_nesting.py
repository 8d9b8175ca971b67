"""Columns that are made of columns, against plain loops."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError
from alaam_cli.fits.reading import read_fit
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.terms.reader import TermReader
from tests.helpers.faults import take_case
from tests.helpers.reference import adjacency, one_outcome, small_dataset, two_outcomes
from validation.common import make_dataset, make_model

B = np.array([1.0, 0, 0, 1, 1, 0, 1, 0, 1])
PRIOR = {"prior": {"type": "normal", "sd": 1}}


def term(name, x, w=None):
    """Every node's value of a one-outcome term of the column w."""
    key = name if w is None else f"{name}(w)"
    return np.array([one_outcome(x, np.zeros(len(x)) if w is None else w, i)[key] for i in range(len(x))], float)


BY_LOOPS = {
    "alter_mean(in_degree)": lambda x, w: term("alter_mean", x, term("in_degree", x)),
    "alter_sum(w:b)": lambda x, w: term("alter_sum", x, w * B),
    "in_alter_mean(alter_sum(w))": lambda x, w: term("in_alter_mean", x, term("alter_sum", x, w)),
    "alter_mean(alter_mean(b):w):b": lambda x, w: term("alter_mean", x, term("alter_mean", x, B) * w) * B,
    "above(alter_sum(b), 1)": lambda x, w: term("alter_sum", x, B) > 1,
    "same(above(w, 0))": lambda x, w: term("same", x, 1.0 * (w > 0)),
    "log1p(out_degree)": lambda x, w: np.log1p(term("out_degree", x)),
    "log(centre(w, -5))": lambda x, w: np.log(w + 5),
    "centre(w):centre(in_degree)": lambda x, w: (w - w.mean()) * (term("in_degree", x) - x.sum() / len(x)),
    "indirect_ties_via(log1p(in_degree))": lambda x, w: term("indirect_ties_via", x, np.log1p(term("in_degree", x))),
}


def statistic(dataset, text, outcome):
    return make_model(dataset, [text], **PRIOR).polynomial.evaluate(outcome)[1]


@pytest.mark.parametrize("text", BY_LOOPS)
@pytest.mark.parametrize("seed", [3, 4])
def test_a_nested_term_has_the_statistic_of_plain_loops(text, seed):
    dataset = small_dataset(seed=seed, b=B)
    values = BY_LOOPS[text](adjacency(dataset), dataset.columns["w"].values)
    for outcome in np.eye(dataset.size, dtype=np.uint8):
        assert statistic(dataset, text, outcome) == pytest.approx(values @ outcome)


def test_a_nested_column_weighs_contagion():
    dataset = small_dataset(b=B)
    x, y = adjacency(dataset), np.ones(dataset.size, np.uint8)
    popular = 1.0 * (term("in_degree", x) > 2)
    pairs = ((i, j) for i in np.flatnonzero(y) for j in np.flatnonzero(y) if i != j)
    expected = sum(two_outcomes(x, popular, i, j, True)["same_contagion(w)"] for i, j in pairs)
    assert expected and statistic(dataset, "same_contagion(above(in_degree, 2))", y) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("log(out_degree:b)", "use log1p"),
        ("above(w)", r"above\(w, k\)"),
        ("alter_mean(contagion)", "contagion"),
    ],
)
def test_what_cannot_be_nested_is_refused_with_a_way_out(text, words):
    with pytest.raises(InputError, match=words):
        make_model(small_dataset(b=B), [text], **PRIOR)


def test_lags_nest(alaam):
    generator = np.random.default_rng(0)
    size, waves = 12, 3
    y = generator.integers(2, size=(waves, size))
    member = generator.integers(2, size=size)
    x = (generator.random((waves, size, size)) < 0.3) & ~np.eye(size, dtype=bool)
    pd.DataFrame(np.argwhere(x)[:, [1, 2, 0]], columns=["from", "to", "wave"]).to_csv("ties.csv", index=False)
    wave, person = np.indices(y.shape).reshape(2, -1)
    nodes = pd.DataFrame({"id": person, "wave": wave, "y": y.ravel(), "member": member[person]})
    nodes.to_csv("nodes.csv", index=False)
    x = x.astype(int)
    by_loops = {
        "alter_sum(lag(outcome):member)": lambda t: term("alter_sum", x[t], y[t - 1] * member),
        "lag(alter_mean(alter_mean(outcome)))": lambda t: term(
            "alter_mean", x[t - 1], term("alter_mean", x[t - 1], y[t - 1])
        ),
        "above(lag(alter_sum(outcome)), 1)": lambda t: term("alter_sum", x[t - 1], y[t - 1]) > 1,
        "lag(in_alter_mean(outcome))": lambda t: term("in_alter_mean", x[t - 1], y[t - 1]),
    }
    settings = {"network": {"file": "ties.csv", "directed": True}, "attributes": {"file": "nodes.csv", "id": "id"}}
    dataset = load_dataset(config_from_mapping(settings | {"outcome": "y", "time": {"by": "wave"}, "terms": []}))
    model = make_model(dataset, list(by_loops), time={"by": "wave"}, **PRIOR)
    expected = [sum(values(t) @ y[t] for t in (1, 2)) for values in by_loops.values()]
    assert model.polynomial.evaluate(model.outcome.astype(np.uint8))[1:] == pytest.approx(expected)


@pytest.mark.parametrize(("text", "reach"), [("log1p(b)", 0), ("alter_mean(w:b)", 1), ("alter_mean(alter_sum(b))", 2)])
def test_a_reach_adds_up_through_the_nesting(text, reach):
    dataset = small_dataset(b=B)
    (use,) = TermReader(dataset).read([text], ())[-1].uses
    assert use.reach == reach


def test_the_warning_of_rare_levels_names_a_merger_that_works(alaam):
    take_case("merge-levels")
    advised = alaam("check config.yaml").err.replace("\n", " ").split("by an inner list: `")[1].split("`")[0]
    assert "few modelled nodes" not in alaam(f"check config.yaml --set 'outcome={{column: y, {advised}}}'").err

    merged = "--set 'outcome={column: y, levels: [1, 2, [3, 4, 5]]}'"
    by_key = alaam(f"fit config.yaml {merged} -o merged.h5")
    nodes = pd.read_csv("nodes.csv")
    nodes.assign(y=nodes["y"].clip(upper=3)).to_csv(Path("nodes.csv"), index=False)
    by_hand = alaam("fit config.yaml -o by_hand.h5")
    assert list(by_key.column("mean").values()) == pytest.approx(list(by_hand.column("mean").values()))


NESTED_EXPOSURE = "lag(alter_sum(outcome:keen))"


@pytest.fixture
def school_with_keen_pupils(alaam):
    alaam("init --example waves")
    pupils = pd.read_csv("pupils.csv")
    pupils.assign(keen=pupils["id"] % 2).to_csv("pupils.csv", index=False)
    alaam(f"fit config.yaml --seed 1 --set sampler.ess=200 --set 'terms=[lag(outcome), {NESTED_EXPOSURE}]'")
    return alaam


def test_a_forecast_follows_an_outcome_through_a_product(school_with_keen_pupils):
    def change_in_the_others(keen):
        pd.DataFrame({"id": range(2 + keen, 100, 2), "outcome": 1}).to_csv("held.csv", index=False)
        return school_with_keen_pupils("predict --steps 2 --hold held.csv --total --draws 256").rows[-1]

    assert float(change_in_the_others(keen=0)["mean"]) == 0
    assert float(change_in_the_others(keen=1)["q2.5"]) > 0


def test_a_nested_exposure_is_checked_for_rivals(school_with_keen_pupils):
    rows = school_with_keen_pupils("robustness").rows
    assert rows[0]["term"] == NESTED_EXPOSURE and "not checked" not in {row["verdict"] for row in rows[:4]}


def test_every_imputation_is_centred_on_the_observed_mean(alaam):
    alaam("init --example school")
    nodes = pd.read_csv("nodes.csv")
    nodes["age"] = nodes["age"].mask(nodes["id"] % 4 == 0)
    nodes.to_csv("nodes.csv", index=False)
    alaam("fit config.yaml --seed 1 --set sampler.ess=100 --set attributes.impute=model --set 'terms=[centre(age)]'")
    for fit in read_fit(Path("run.h5")).data_sets:
        (centred,) = fit.model.terms[1].covariates
        assert fit.dataset.columns["age"].values - centred == pytest.approx(nodes["age"].mean())


def test_a_snowball_holds_the_waves_that_the_nesting_reaches():
    waves = np.arange(12) // 2
    ties = np.array([(node, node + 2) for node in range(10)])
    dataset = make_dataset(12, ties, False, np.resize([1, 0, 0], 12), wave=waves, w=np.arange(12.0) ** 2)

    def modelled(text):
        return make_model(dataset, [text], snowball={"wave": "wave"}, **PRIOR).variables.modelled.sum()

    assert (modelled("alter_mean(w)"), modelled("alter_mean(log1p(alter_sum(w)))")) == (10, 8)
