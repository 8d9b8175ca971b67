"""Models over time, against plain loops and enumeration."""

from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import alaam_cli as alaam
from alaam_cli.inputs.config.loading import config_from_mapping, parse_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import build_model
from alaam_cli.model.terms.spelling import times_looked_back
from tests.helpers.likelihoods import likelihood_of
from tests.helpers.panels import SmallPanel
from tests.helpers.reference import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EVERY_KIND = (
    "lag(outcome)", "lag(x)", "lag(alter_sum(outcome))", "lag(alter_mean(outcome)):lag(outcome)",
    "lag(x:alter_sum(outcome))", "alter_mean(lag(outcome))", "contagion", "contagion@previous",
    "contagion:lag(outcome)", "out_degree", "x",
)  # fmt: skip
USUAL = SmallPanel(("lag(outcome)", "lag(alter_mean(outcome))", "contagion"))


def model_of(settings):
    config = config_from_mapping(settings)
    return build_model(load_dataset(config), config.spec)


def edited(settings, change):
    path = settings["attributes"]["file"]
    change(pd.read_csv(path)).to_csv(path, index=False)
    return settings


def blanked(column, person, wave):
    return lambda nodes: nodes.assign(**{column: nodes[column].mask((nodes.id == person) & (nodes.wave == wave))})


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    "panel",
    [
        SmallPanel(EVERY_KIND),
        SmallPanel(("lag(outcome, 2)", *EVERY_KIND), depth=2),
        SmallPanel(("lag(alter_mean(outcome))", "alter_mean(lag(outcome))", "contagion", "lag(x)"), irreversible=True),
    ],
)
def test_the_likelihood_is_the_product_over_times(panel, seed, tmp_path):
    panel = replace(panel, seed=seed)
    model = model_of(panel.config(tmp_path))
    thetas = np.random.default_rng(0).normal(size=(8, len(model.terms)))
    np.testing.assert_allclose(likelihood_of(model, "exact")(thetas), panel.log_likelihood(thetas), atol=1e-9)
    observed = sum(panel.statistics(now.outcome, now, past) for _, now, past in panel.modelled_times())
    np.testing.assert_allclose(model.observed, observed, atol=1e-12)


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
def test_every_engine_gives_the_posterior(engine, tmp_path):
    thetas, weights = USUAL.posterior()
    found = alaam.fit(USUAL.config(tmp_path, sampler={"engine": engine}), seed=1, jobs=1).summary()
    error = np.hypot(found["mcse"], found["sd"] * np.linalg.norm(weights))
    assert (np.abs(found["mean"] - weights @ thetas) < LIMIT * error).all()


def test_a_missing_last_outcome_is_summed_over(tmp_path):
    model = model_of(edited(USUAL.config(tmp_path), blanked("y", 1, 4)))
    thetas, (_, now, past) = np.random.default_rng(0).normal(size=(8, 4)), USUAL.modelled_times()[-1]
    chance_of_the_other = np.exp(USUAL.log_odds(thetas, 1, now, past) * (1 - 2 * now.outcome[1]))
    expected = USUAL.log_likelihood(thetas) + np.log1p(chance_of_the_other)
    np.testing.assert_allclose(likelihood_of(model, "exact")(thetas), expected, atol=1e-9)
    assert model.variables.keys(model.missing) == {"id": ["1"], "time": [4]}


def test_a_column_of_adoption_times_is_the_panel_that_starts_with_nobody(tmp_path):
    generator, size = np.random.default_rng(0), 30
    people = pd.DataFrame(
        {"id": range(size), "when": generator.choice([3, 4, 6, 99], size), "x": generator.random(size)}
    )
    nx.to_pandas_edgelist(nx.gnm_random_graph(size, 70, 1, directed=True)).to_csv(tmp_path / "ties.csv", index=False)
    people.to_csv(tmp_path / "people.csv", index=False)
    long = pd.concat(people.assign(time=time, y=1 * (people["when"] <= time)) for time in range(1, 7))
    long.to_csv(tmp_path / "long.csv", index=False)
    terms = ["lag(alter_mean(outcome))", "lag(alter_sum(outcome), 2)", "contagion@previous", "lag(x)", "time"]
    common = {"network": {"file": str(tmp_path / "ties.csv"), "directed": True}, "terms": terms}
    first = model_of(
        common
        | {
            "attributes": {"file": str(tmp_path / "people.csv"), "id": "id"},
            "outcome": {"adopted_at": "when", "never": 99},
        }
    )
    second = model_of(
        common
        | {
            "attributes": {"file": str(tmp_path / "long.csv"), "id": "id"},
            "outcome": "y",
            "time": {"by": "time", "irreversible": True},
        }
    )
    assert first.dataset.panel.times == ("3", "4", "5", "6")
    assert first.variables.keys(np.arange(len(first.outcome))) == second.variables.keys(np.arange(len(second.outcome)))
    np.testing.assert_allclose(first.polynomial.changes(first.outcome), second.polynomial.changes(second.outcome))


def test_a_gap_matters_only_where_the_model_needs_its_value(tmp_path):
    panel = SmallPanel(("lag(x)", "lag(outcome)"))
    whole = model_of(panel.config(tmp_path)).observed
    for person, wave in [(0, 4), (3, 3)]:  # at the last time, and just before leaving
        np.testing.assert_allclose(model_of(edited(panel.config(tmp_path), blanked("x", person, wave))).observed, whole)
    assert len(model_of(edited(SmallPanel(("x",)).config(tmp_path), blanked("x", 0, 1))).terms) == 2


@pytest.mark.parametrize(
    ("terms", "column", "wave", "message"),
    [
        (["lag(x)"], "x", 1, r"'lag\(x\)' is unknown for 1 node .*'0 at wave 2'.*fill the cells"),
        (["x"], "x", 2, "'x' of .* is missing for 1 node .*'0 at wave 2'"),
        (["lag(outcome)"], "y", 2, "earlier values of the outcome that are missing.*`attributes.keep`"),
        (["lag(same(outcome))"], "y", 2, "earlier values of the outcome that are missing"),
        (["same(lag(outcome))"], "y", 2, "earlier values of the outcome that are missing"),
    ],
)
def test_a_gap_that_is_needed_is_refused(terms, column, wave, message, tmp_path):
    with pytest.raises(alaam.InputError, match=message):
        model_of(edited(SmallPanel(tuple(terms)).config(tmp_path), blanked(column, 0, wave)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"terms": ["outcome"]}, r"inside a lag, as in lag\(outcome\)"),
        ({"terms": ["alter_mean(y)"]}, r"is the outcome.*use lag\(outcome\)"),
        ({"terms": ["lag(contagion)"]}, "needs a one-outcome term.*contagion@previous"),
        ({"terms": ["lag(x, 0)"]}, "a whole number of times"),
        ({"terms": ["lag(x, 4)"]}, "leaves none of the 4 to model"),
        ({"terms": ["lag(x)@previous"]}, "inside the brackets"),
        ({"terms": ["lag(x*outcome)"]}, "Give each its own"),
        ({"terms": ["lag(x, 2)"], "time": {"by": "wave", "condition_on": 1}}, "the first 2 must be held"),
        ({"terms": ["x"], "model": "lnam"}, "cannot be fitted over time"),
    ],
)
def test_what_makes_no_sense_over_time_is_refused(keys, message, tmp_path):
    with pytest.raises(alaam.InputError, match=message):
        model_of(USUAL.config(tmp_path, **keys))


@pytest.mark.parametrize("term", ["lag(y)", "lag(alter_mean(outcome))", "alter_sum(lag(x))", "contagion@previous"])
def test_a_lag_needs_time(term, tmp_path):
    settings = USUAL.config(tmp_path, terms=[term])
    del settings["time"]
    for section in ("network", "attributes"):
        settings[section]["keep"] = {"wave": 3}
    with pytest.raises(alaam.InputError, match=r"has no `time`.*time: {by: wave}"):
        model_of(settings)


def test_dummies_and_groups_are_of_the_modelled_times(tmp_path):
    settings = USUAL.config(tmp_path, terms=["wave", "lag(kind)", "lag(alter_sum(kind))", "alter_sum(lag(kind))"])
    settings["attributes"]["categorical"] = ["wave"]
    model = model_of(
        edited(settings, lambda nodes: nodes.assign(kind=np.array(list("abc"))[(nodes.id + nodes.wave) % 3]))
    )
    assert model.term_labels[1:] == (
        "wave[3]", "wave[4]", "lag(kind)[b]", "lag(kind)[c]", "lag(alter_sum(kind[b]))", "lag(alter_sum(kind[c]))",
        "alter_sum(lag(kind)[b])", "alter_sum(lag(kind)[c])",
    )  # fmt: skip
    keys = pd.DataFrame(model.variables.keys(np.arange(len(model.outcome)))).astype(int)
    np.testing.assert_array_equal(model.polynomial.changes(model.outcome)[:, 3], (keys.id + keys.time - 1) % 3 == 1)
    assert model_of(USUAL.config(tmp_path, groups={"by": "wave", "vary": ["intercept"]})).groups.names == (
        "2",
        "3",
        "4",
    )


def test_on_two_modes_exposure_goes_through_that_times_events(tmp_path):
    Path(tmp_path, "nodes.csv").write_text("id,wave,y\na,1,1\nb,1,0\nc,1,0\na,2,1\nb,2,1\nc,2,1\n")
    Path(tmp_path, "ties.csv").write_text("id,club,wave\na,x,1\nb,x,1\nc,x,1\na,z,1\nb,z,1\nb,x,2\nc,x,2\n")
    settings = {
        "network": {"file": str(tmp_path / "ties.csv"), "two_mode": True},
        "attributes": {"file": str(tmp_path / "nodes.csv"), "id": "id"},
        "time": {"by": "wave"},
        "outcome": "y",
        "terms": ["lag(alter_sum(outcome))", "lag(alter_mean(outcome))", "degree", "degree@previous", "indirect_ties"],
    }
    model = model_of(settings)
    expected = [[0, 0, 0, 2, 0], [2, 2 / 3, 1, 2, 1], [1, 1 / 2, 1, 1, 1]]
    np.testing.assert_allclose(model.polynomial.changes(model.outcome)[:, 1:], expected)


def test_a_list_in_brackets_keeps_a_lags_comma():
    text = b"{network: {file: a, directed: no}, outcome: y, terms: [lag(x, 2), lag(lag(x, 2), 3):z, degree]}"
    terms = parse_config(text, "config", Path()).spec.as_written()["terms"]
    assert terms == ["lag(x, 2)", "lag(lag(x, 2), 3):z", "degree"]
    assert times_looked_back(terms, False) == 5 and times_looked_back(["lag(degree@previous)"], False) == 2
