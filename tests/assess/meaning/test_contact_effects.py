"""One contact's effect, and the curve of what contagion adds, against plain loops."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from alaam_cli.assess.effects import contacts
from alaam_cli.assess.effects.tables import Asked, effect_tables
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.reference import LIMIT, adjacency
from tests.helpers.small_studies import VARYING, at_one_point, energies, study
from validation.spillover import hub_study

MODELS = [
    (["contagion", "b"], {}),
    (["symmetric_contagion", "reciprocal_contagion", "contagion:w"], {}),
    (["contagion", "indirect_contagion", "transitive_contagion"], {}),
    (["log_contagion", "threshold_exposure(1)", "w"], {}),
    (["contagion", "b"], VARYING),
]


def tables(fit, terms):
    return effect_tables([(fit, terms)], Asked([terms[1].label], 64), Stream(1), Workers(1))


def conditional_rows(fit, terms):
    return {row["change"]: row for row in tables(fit, terms)[0].rows() if row["effect"] == contacts.CONDITIONAL}


def log_odds(dataset, texts, keys, theta, outcome, node):
    both = np.tile(outcome, (2, 1))
    both[:, node] = 0, 1
    return np.diff(energies(dataset, texts, keys, theta, both))[0]


@pytest.mark.parametrize(("texts", "keys"), MODELS, ids=str)
def test_one_contacts_effect_is_the_mean_rise_in_the_conditional_probability(texts, keys):
    dataset = study(seed=5)
    fit, terms, theta = at_one_point(dataset, texts, keys)
    ties, outcome = adjacency(dataset), dataset.outcome
    kinds = {
        contacts.A_CONTACT: ties | ties.T,
        contacts.A_MUTUAL_CONTACT: ties & ties.T,
        contacts.A_ONE_WAY_CONTACT: ties ^ ties.T,
    }

    def rise(node, contact):
        changed = np.where(np.arange(dataset.size) == contact, 1, outcome)
        after, before = (expit(log_odds(dataset, texts, keys, theta, own, node)) for own in (changed, outcome))
        return after - before

    found = conditional_rows(fit, terms)
    for kind, tied in kinds.items():
        lacking = [np.flatnonzero(row * (outcome == 0)) for row in tied]
        by_node = [np.mean([rise(node, contact) for contact in own]) for node, own in enumerate(lacking) if len(own)]
        assert found[kind]["mean"] == pytest.approx(np.mean(by_node), abs=1e-5)

    lacking = [np.flatnonzero(row * (outcome == 0)) for row in kinds[contacts.A_CONTACT]]
    by_node = np.array(
        [np.mean([rise(node, k) for k in its]) if len(its) else np.nan for node, its in enumerate(lacking)]
    )
    without, with_it = (np.nanmean(by_node[dataset.columns["b"].values == value]) for value in (0, 1))
    rows = effect_tables([(fit, terms)], Asked([terms[1].label], 64, by="b"), Stream(1), Workers(1))[0].rows()
    means = [row["mean"] for row in rows if row["change"] == contacts.A_CONTACT]
    assert means == pytest.approx([without, with_it, with_it - without], abs=1e-5)


def test_on_a_large_network_with_hubs_a_sample_of_pairs_stands_for_all(monkeypatch):
    fit, terms = hub_study(1000, ["contagion", "b"], [-1.5, 0.2, 0.5])
    whole = conditional_rows(fit, terms)[contacts.A_CONTACT]
    monkeypatch.setattr(contacts, "_MOST_PAIRS", 200)
    part = conditional_rows(fit, terms)[contacts.A_CONTACT]
    assert 0 < abs(part["mean"] - whole["mean"]) < LIMIT * part["mcse"]


def test_the_curve_gives_every_node_what_that_many_contacts_add():
    dataset = study(directed=False)
    fit, terms, (intercept, contagion, slope) = at_one_point(dataset, ["contagion", "w"], {})
    alone = intercept + slope * dataset.columns["w"].values
    counts = adjacency(dataset) @ dataset.outcome
    rows = tables(fit, terms)[1].rows()
    assert [row["contacts"] for row in rows] == sorted(set(counts))
    for row in rows:
        chances = expit(alone + contagion * row["contacts"])
        assert row["probability"] == pytest.approx(chances.mean(), abs=1e-5)
        assert row["fitted"] == pytest.approx(chances[counts == row["contacts"]].mean(), abs=1e-5)


def test_without_contagion_the_curve_is_flat():
    fit, terms = hub_study(300, ["in_degree", "b"], [-1.5, 0.2, 0.5])
    curve = pd.DataFrame(effect_tables([(fit, terms)], Asked(["b"], 64), Stream(1), Workers(1))[1].columns)
    assert np.ptp(curve["probability"]) < 1e-5 and np.ptp(curve["fitted"]) > 0.2


def test_effects_of_one_column_leave_the_others_stored(alaam):
    alaam("init --example school")
    alaam("fit config.yaml --seed 1 --set sampler.ess=400")
    alaam("effects --draws 256")
    before = pd.read_csv("run.effects.csv")
    assert {row["column"] for row in alaam("effects --of age --draws 512").rows} == {"age"}
    after, others = pd.read_csv("run.effects.csv"), before["column"] != "age"
    pd.testing.assert_frame_equal(after[others], before[others])
    assert others.any() and list(after["column"]) == list(before["column"])
