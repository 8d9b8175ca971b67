"""The kernel of the joint chains, against the terms as they are built afresh, and against enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

from alaam_cli import InputError
from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.joint.features import NotLiveError
from alaam_cli.imputation.joint.study import Blueprint, Completing
from alaam_cli.inference.simulation.layout import in_every_lane, pack
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import on_other_data
from alaam_cli.model.terms.catalogue import CATALOGUE
from tests.helpers.marks import slow
from tests.helpers.reference import LIMIT

NETWORKS = {
    "directed": {"directed": True, "answered": "answered"},
    "either": {"directed": True, "answered": "answered", "symmetrise": "either"},
    "both": {"directed": True, "answered": "answered", "symmetrise": "both"},
    "undirected": {"directed": False},
    "two-mode": {"two_mode": True},
}
OUTCOMES = {
    "yes or no": {"outcome": "y"},
    "ordered": {"outcome": {"column": "level", "levels": "ordered"}},
    "unordered": {"outcome": {"column": "level", "levels": "unordered"}},
    "several": {"outcomes": {"a": "y", "b": {"column": "level", "levels": "ordered"}}},
    "irreversible": {"outcome": "ever", "time": {"by": "wave", "irreversible": True}},
}
COMMON = ["contagion", "symmetric_contagion", "alter_mean(x)", "group_mean(x)", "log_contagion", "no_contacts"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_study(network, waves, size=24, seed=0):
    """Simulated. Some are absent at each wave, and over time some join late or leave early."""
    generator = np.random.default_rng(seed)
    nodes = pd.DataFrame(product(range(waves), range(size)), columns=["wave", "id"])
    nodes = nodes[(waves == 1) | ~nodes.index.isin([2, size + 5, 2 * size + 7])]
    nodes = nodes.assign(**{name: generator.integers(3, size=len(nodes)) for name in ("x", "level", "y", "ever")})
    is_absent = (nodes["id"] + 3 * nodes["wave"]) % 7 == 0
    nodes = nodes.assign(y=nodes["y"] % 2, ever=1 * (nodes["wave"] >= nodes["id"] % 6), side=nodes["id"] % 2)
    nodes = nodes.assign(answered=1 * ~is_absent, year=1 + nodes["id"] % 5)
    nodes[["x", "y", "level", "ever"]] = nodes[["x", "y", "level", "ever"]].mask(is_absent)
    pairs = nodes[["wave", "id", "answered"]].merge(nodes[["wave", "id"]], on="wave").query("id_x != id_y")
    pairs = pairs[(generator.random(len(pairs)) < 4 / size) & (pairs["answered"] == 1)]
    receivers = "e" + (pairs["id_y"] % 9).astype(str) if network == "two-mode" else pairs["id_y"]
    ties = pd.DataFrame({"from": pairs["id_x"], "to": receivers, "wave": pairs["wave"]}).drop_duplicates()
    ties.to_csv("ties.csv", index=False)
    nodes.to_csv("nodes.csv", index=False)
    return {
        "network": {"file": "ties.csv"} | NETWORKS[network],
        "attributes": {"file": "nodes.csv", "id": "id", "impute": "model"},
        "groups": {"by": "side"},
    } | ({"time": {"by": "wave"}} if waves > 1 else {})


def blueprint_of(settings, terms, dataset=None):
    config = config_from_mapping(settings | {"terms": terms})
    return Blueprint.of(*model_with_gaps(dataset or load_dataset(config), config.spec))


def assert_the_statistics_follow(blueprint, generator):
    study = Completing(blueprint, blueprint.model.dataset, generator)
    parameters = generator.normal(0, 0.2, (blueprint.plan.group_count, blueprint.plan.term_count))
    study.settle_at(parameters, 2)
    for _ in range(2):
        study.update_gaps()
    assert study.dataset.digests() != blueprint.model.dataset.digests()

    model = on_other_data(blueprint.model, study.dataset)
    outcome = model.dataset.outcome.copy()
    outcome[blueprint.sampled_cells] = study.sampled
    expected = [
        [term.form.weighted(1.0 * (blueprint.plan.in_play * (blueprint.plan.group == group))) for term in model.terms]
        for group in range(blueprint.plan.group_count)
    ]
    expected = [[form.values(in_every_lane(outcome)[None])[0] for form in forms] for forms in expected]
    afresh = Completing(blueprint, study.imputation.put_into(blueprint.gaps.observed), generator)
    assert afresh.dataset.digests() == study.dataset.digests()
    assert study.kernel.statistics()[..., 0] == pytest.approx(np.array(expected), abs=1e-4), model.term_labels


def texts(over_time):
    for definition in CATALOGUE.values():
        name, _, argument = definition.written.partition("(")
        name += {"k)": "(2)", "b)": "(2)", "q)": "(0.5)"}.get(argument, "")
        if not over_time:
            yield f"{name}(x)" if argument == "w)" else f"{name}:x"
        elif argument == "w)":
            yield from (f"{name}(lag(outcome))", f"lag({name}(outcome))", f"lag({name}(x), 2)")
        else:
            yield from (name, f"{name}@previous:lag(x)")


@pytest.mark.parametrize("waves", [1, 4])
@pytest.mark.parametrize("network", ["directed", slow("either"), "both", slow("undirected"), "two-mode"])
def test_every_term_is_followed_or_left_to_refits(network, waves):
    settings = write_study(network, waves) | OUTCOMES["yes or no"]
    dataset = load_dataset(config_from_mapping(settings | {"terms": []}))
    followed = 0
    for text in texts(over_time=waves > 1):
        try:
            blueprint = blueprint_of(settings, [text, "x"], dataset)
        except (InputError, NotLiveError):  # the first is for a term that does not suit this network
            continue
        assert_the_statistics_follow(blueprint, np.random.default_rng(followed))
        followed += 1
    assert followed >= (8 if network == "two-mode" else 20)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_every_kind_of_outcome(outcome):
    over_time = ["lag(alter_mean(outcome))", "lag(group_mean(outcome))", "symmetric_contagion@previous"]
    crossed = ["a~b", "b~alter_mean(a):x"] if outcome == "several" else []
    blueprint = blueprint_of(write_study("directed", 4) | OUTCOMES[outcome], COMMON + over_time + crossed)
    assert_the_statistics_follow(blueprint, np.random.default_rng(0))


def test_a_scale_with_gaps():
    settings = write_study("directed", 4) | {"outcome": {"column": "level", "above": 0}}
    settings["attributes"]["categorical"] = ["level", "x"]
    blueprint = blueprint_of(settings, ["lag(level)", "lag(alter_mean(outcome))", "x", "lag(x)", "same_contagion(x)"])
    assert_the_statistics_follow(blueprint, np.random.default_rng(0))


def test_dates_of_adoption():
    settings = write_study("directed", 1) | {"outcome": {"adopted_at": "year", "never": 5}}
    pd.read_csv("ties.csv").drop(columns="wave").to_csv("ties.csv", index=False)
    terms = ["lag(alter_mean(outcome))", "lag(same(outcome), 2)", "contagion@previous", "lag(alter_sum(x))"]
    pd.read_csv("nodes.csv").drop(columns="wave").to_csv("nodes.csv", index=False)
    assert_the_statistics_follow(blueprint_of(settings, terms), np.random.default_rng(0))


def small_study(outcome, terms):
    """Returns a blueprint in which only a few are modelled, and their statistics for every outcome."""
    settings = write_study("directed", 1, size=14, seed=3) | OUTCOMES[outcome] | {"fixed": "held"}
    del settings["groups"]
    nodes = pd.read_csv("nodes.csv")
    nodes.assign(held=1 * ((nodes["id"] > 7) & (nodes["answered"] == 1))).to_csv("nodes.csv", index=False)
    blueprint = blueprint_of(settings, terms)
    model = blueprint.model
    levels = np.array(list(product(range(model.outcomes.each[0].count), repeat=8)))
    cells = model.variables.with_held(model.outcomes.cells_of(levels[..., None]).view(np.uint8))
    masks = pack(np.resize(cells, (-(-len(cells) // 16) * 16, cells.shape[1])))
    return blueprint, np.column_stack([term.form.values(masks) for term in model.terms])[: len(cells)]


@pytest.mark.parametrize("outcome", ["yes or no", "ordered", "unordered"])
def test_simulated_outcomes_and_a_walks_gain_against_enumeration(outcome):
    terms = ["x", "symmetric_contagion", "two_way_log_contagion", "threshold_exposure(2)"]
    blueprint, table = small_study(outcome, terms)
    generator = np.random.default_rng(0)
    theta, other = generator.normal(0.2, 0.3, (2, 1, table.shape[1]))
    study = Completing(blueprint, blueprint.model.dataset, generator)
    study.settle_at(theta, 20)
    means = []
    for _ in range(400):
        study.kernel.settle(10)
        means.append(study.kernel.statistics()[0, :, 1:].mean(axis=1))
    errors = np.std(means, axis=0) / np.sqrt(len(means))
    assert (abs(np.mean(means, axis=0) - softmax(table @ theta[0]) @ table) < LIMIT * errors).all()

    observed = study.kernel.statistics()[0, :, 0]
    gain = (other - theta)[0] @ observed - logsumexp(table @ other[0]) + logsumexp(table @ theta[0])
    for _ in range(10):
        noise = study.kernel.try_together(other, np.inf, 400)[1]
        margin = 2 * LIMIT * np.sqrt(noise)  # twice, since that noise is itself estimated
        assert margin < 1 and not study.kernel.try_together(other, gain + margin, 400)[0]
        assert study.kernel.try_together(other, gain - margin, 400)[0]
        study.kernel.set_parameters(theta)
        study.kernel.settle(10)


def test_every_instruction_set_gives_the_same_chain(monkeypatch):
    blueprint = blueprint_of(write_study("directed", 4) | OUTCOMES["several"], [*COMMON, "lag(outcome)"])
    ends = []
    for name in INSTRUCTION_SETS:
        monkeypatch.setenv("ALAAM_ISA", name)
        study = Completing(blueprint, blueprint.model.dataset, np.random.default_rng(0))
        study.settle_at(np.full((2, blueprint.plan.term_count), 0.1), 3)
        study.update_gaps()
        ends.append((study.kernel.lanes.tobytes(), study.dataset.digests()))
    assert all(end == ends[0] for end in ends)


NESTED = [
    "alter_sum(lag(outcome):x)",
    "lag(alter_mean(alter_mean(outcome)))",
    "above(lag(alter_sum(outcome)), 1)",
    "alter_mean(in_degree)",
    "log1p(in_alter_sum(x))",
    "centre(x):centre(out_degree)",
    "contagion:above(x, 0)",
    "lag(log1p(alter_sum(outcome:x)))",
]


@pytest.mark.parametrize("term", NESTED)
def test_a_gap_is_followed_through_any_nesting(term):
    blueprint = blueprint_of(write_study("directed", 4) | OUTCOMES["yes or no"], [term, "x"])
    assert_the_statistics_follow(blueprint, np.random.default_rng(0))
