"""`power`, against enumeration and against fitting each simulated study in full."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import alaam_cli
from alaam_cli.assess.power.studies import SimulatedStudies
from alaam_cli.assess.power.truth import true_parameters
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.paths import ROOT
from tests.helpers.reference import LIMIT, Enumeration, small_dataset
from validation.common import make_model
from validation.fit_checks import network

COLUMNS = ["term", "truth", "mean", "bias", "coverage", "width", "power", "mcse", "failed"]
TERMS = ["symmetric_contagion", "x"]


def studies_of(dataset, engine, count, **keys):
    model = make_model(dataset, TERMS, **keys)
    truth = np.resize([-0.5, 0.4, 0.5], len(model.labels))
    return SimulatedStudies(model, choose_engine(model, ENGINES[engine]), truth, count, Stream(1), Workers(1))


def school_with_contagion(alaam):
    alaam("init --example school")
    config = Path("config.yaml")
    config.write_text(config.read_text().replace("symmetric_contagion", "contagion").replace("prior: {type: weak}", ""))


@pytest.mark.parametrize("named", [{"contagion": 0.7}, {"contagion": -0.3, "w": 1}, {}], ids=str)
def test_the_other_statistics_keep_their_observed_values_on_average(named):
    dataset, terms = small_dataset(), ["contagion", "w"]
    model, every = make_model(dataset, terms), Enumeration(dataset, terms)
    point = true_parameters(model, named, Stream(1), Workers(1)).point
    means = np.exp(every.log_probabilities(point)) @ every.statistics
    for label, value, mean, observed in zip(model.labels, point, means, model.observed, strict=True):
        assert value == named[label] if label in named else mean == pytest.approx(observed, abs=1e-3)


@pytest.mark.parametrize("engine", ["auto", "tempered"])
@pytest.mark.parametrize("missing", [0, 5])
def test_the_shortcut_gives_the_posterior_of_a_whole_fit(engine, missing):
    dataset = network(100, 2, False)
    dataset = replace(dataset, outcome=np.where(np.arange(100) % 20 < missing / 5, -1, dataset.outcome).astype(np.int8))
    studies = studies_of(dataset, engine, 3)
    assert studies._shortcut.draws(studies.model(0), Stream(2)) is not None
    quick = [studies.fit(study, Workers(1)) for study in range(3)]
    studies._shortcut = None
    for own, whole in zip(quick, map(studies.fit, range(3), [Workers(1)] * 3), strict=True):
        error = (whole.upper - whole.lower) / 4 * np.sqrt(2 / 400)
        assert (np.abs(own.means - whole.means) < LIMIT * error).all()
        assert (np.abs([own.lower - whole.lower, own.upper - whole.upper]) < LIMIT * 2.7 * error).all()


def test_outcomes_go_missing_as_the_mechanism_says():
    dataset = network(400, 2, False)
    dataset = replace(dataset, outcome=np.where(np.arange(400) < 80, -1, dataset.outcome).astype(np.int8))
    assert (studies_of(dataset, "auto", 2).model(1).missing == np.arange(80)).all()
    mechanism = make_model(dataset, TERMS, missing={"mechanism": "mnar", "phi": np.log(3)}).missingness
    outcome, generator = np.arange(400) % 2, np.random.default_rng(0)
    gaps = np.mean([mechanism.draw_gaps(dataset.outcome < 0, outcome, [], generator) for _ in range(200)], axis=0)
    np.testing.assert_allclose([gaps[::2].mean(), gaps[1::2].mean()], [0.1, 0.3], atol=LIMIT * np.sqrt(0.21 / 40_000))


def test_at_no_contagion_power_is_five_percent_and_it_grows_with_contagion(alaam):
    school_with_contagion(alaam)
    none = alaam("power config.yaml --theta contagion=0 --seed 1 --replicates 800")
    clear = alaam("power config.yaml --theta contagion=0.6 --seed 1")
    assert list(none.rows[0])[: len(COLUMNS)] == COLUMNS and not any(none.column("failed").values())
    error = np.sqrt(0.05 * 0.95 / 800)
    assert abs(none.column("power")["contagion"] - 0.05) < 3 * error and clear.column("power")["contagion"] > 0.8
    assert none.column("coverage")["contagion"] == pytest.approx(1 - none.column("power")["contagion"])


def test_the_same_seed_gives_the_same_table_from_python_and_whatever_the_jobs(alaam):
    school_with_contagion(alaam)
    line = "power config.yaml --theta contagion=0.3 --replicates 8 --seed 1"
    result = alaam(f"{line} --jobs 1")
    frame = alaam_cli.power("config.yaml", {"contagion": 0.3}, replicates=8, seed=1)
    assert result.out == alaam(f"{line} --jobs 2").out
    assert list(frame["mean"]) == pytest.approx(list(result.column("mean").values()))


def test_with_groups_each_study_has_new_ones(alaam):
    data = ROOT / "data/simulated_groups"
    Path("config.yaml").write_text(
        f"network: {{file: '{data}/edges.csv', directed: true}}\n"
        f"attributes: {{file: '{data}/nodes.csv', id: id, keep: {{class: [1, 2, 3, 4, 5, 6]}}}}\n"
        "outcome: smokes_simulated\nterms: [symmetric_contagion]\ngroups: {by: class, vary: [intercept]}\n"
    )
    truth = alaam("power config.yaml --theta symmetric_contagion=0.2 --replicates 2 --seed 1").column("truth")
    assert truth["symmetric_contagion"] == 0.2 and truth["sd(intercept)"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--theta contagon=1", "Did you mean 'contagion'"),
        ("--theta contagion=1000", "would decide every outcome"),
        ("--theta intercept=-25,contagion=0,degree=0,sport=0,age=0 --replicates 4", "4 could not be estimated"),
        ("--set model=lnam --set terms=[age]", "does not apply"),
    ],
)
def test_what_cannot_be_done_is_refused(alaam, options, message):
    school_with_contagion(alaam)
    assert message in alaam(f"power config.yaml {options}", 2).err
