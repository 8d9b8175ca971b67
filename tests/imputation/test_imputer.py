"""Imputations against enumeration: at fixed parameters, and for a whole fit under the model that the manual states."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logsumexp, softmax
from scipy.stats import multivariate_t

from alaam_cli import fit
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.imputer import Imputer
from alaam_cli.imputation.joint.study import Blueprint, Completing
from alaam_cli.imputation.proposals import Trial
from alaam_cli.imputation.regression import Regression
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import build_model
from alaam_cli.workers import Workers
from tests.helpers.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZE, STEPS, BATCHES = 13, 400, 20
GAPS = [0, 1, 5]  # the first two name each other
EVERY = np.array(list(product((0, 1), repeat=SIZE)), float)
NAMES = np.zeros((SIZE, SIZE))
for sender in range(SIZE):
    NAMES[sender, [(sender + 1) % SIZE, (sender * 5 + 8) % SIZE]] = 1
np.fill_diagonal(NAMES, 0)
Y = np.array([1, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0, 0, 1])
X = np.array([0, 0, 0, 1, 0, 0, 1, 1, 1, 1, 0, 0, 0], float)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def statistic(term, outcomes, x, names):
    if term.startswith("contagion"):
        weights = x[:, None] * names if term.endswith("x") else names
        return ((outcomes @ weights) * outcomes).sum(axis=-1)
    by_node = {
        "intercept": np.ones(SIZE),
        "x": x,
        "alter_sum(x)": names @ x,
        "alter_mean(x)": names @ x / np.maximum(names.sum(axis=1), 1),
        "in_degree": names.sum(axis=0),
        "out_degree": names.sum(axis=1),
        "degree": names.sum(axis=1),
    }
    return outcomes @ by_node[term]


def log_likelihood(theta, x, names):
    def energy(outcomes):
        return sum(value * statistic(term, outcomes, x, names) for term, value in theta.items())

    return energy(Y) - logsumexp(energy(EVERY))


def settings_for(nodes, names, terms, network=None, **more):
    nodes.rename_axis("id").to_csv("nodes.csv")
    pd.DataFrame(np.argwhere(names), columns=["from", "to"]).to_csv("ties.csv", index=False)
    return {
        "network": {"file": "ties.csv", "directed": True} | (network or {}),
        "attributes": {"file": "nodes.csv", "id": "id", "impute": "model"},
        "outcome": "y",
        "terms": terms,
    } | more


def for_refits(model, gaps, point, proposal):
    imputer = Imputer(gaps, model, Workers(1))
    for step in range(STEPS):
        dataset, is_sound = imputer.update(model, point, np.empty(0), [proposal], Stream(1).child(step))
        assert is_sound
        model = build_model(dataset, model.spec)
        yield dataset


def in_a_joint_chain(model, gaps, point, proposal):
    generator = np.random.default_rng(1)
    study = Completing(Blueprint.of(model, gaps), model.dataset, generator)
    for _ in range(10 * STEPS):
        study.settle_at(point[None], 8)
        study.sweep(0, proposal(study.dataset, generator))
        yield study.dataset


def chain(way, settings, theta, proposal):
    """The data sets that follow each other at fixed parameters."""
    config = config_from_mapping(settings)
    return way(*model_with_gaps(load_dataset(config), config.spec), np.array(list(theta.values())), proposal)


def assert_means(draws, expected):
    batches = np.array(draws, float).reshape(BATCHES, len(draws) // BATCHES, -1).mean(axis=1)
    errors = np.maximum(batches.std(axis=0, ddof=1) / np.sqrt(BATCHES), np.sqrt(expected * (1 - expected) / len(draws)))
    assert (np.abs(batches.mean(axis=0) - expected) < 4 * errors).all()
    assert (np.abs(expected - 0.5) > 8 * errors).any()  # so the proposals alone, which are even, would fail


def with_values(values):
    x = X.copy()
    x[GAPS] = values
    return x


OWN = {"intercept": -1.5, "x": 1.5, "contagion": 0.9}
CONTACTS = {"intercept": -1.0, "alter_sum(x)": -2.0, "contagion:x": 2.0, "contagion": 0.4}
TWO_PHASES = {"intercept": -10.0, "x": 1.5, "contagion": 5.0}


@pytest.mark.parametrize(
    ("way", "theta"), [*product([for_refits, in_a_joint_chain], [OWN, CONTACTS]), (for_refits, TWO_PHASES)]
)
def test_a_covariate_given_the_parameters(way, theta):
    choices = np.array(list(product((0, 1), repeat=len(GAPS))))
    expected = softmax([log_likelihood(theta, with_values(own), NAMES) for own in choices]) @ choices

    def proposal(dataset, generator):
        new = 1.0 * generator.integers(2, size=len(GAPS))
        return Trial(new, np.zeros(len(GAPS)), new != dataset.columns["x"].values[GAPS])

    settings = settings_for(pd.DataFrame({"y": Y, "x": with_values(np.nan)}), NAMES, list(theta)[1:])
    assert_means([own.columns["x"].values[GAPS] for own in chain(way, settings, theta, proposal)], expected)


@pytest.mark.parametrize("symmetrise", [None, slow("either"), "both"])
@pytest.mark.parametrize("way", [for_refits, in_a_joint_chain])
def test_ties_given_the_parameters(way, symmetrise):
    theta = {"intercept": -1.0, "contagion": 1.5, "degree" if symmetrise else "in_degree": -1.2, "alter_mean(x)": 2.0}
    senders, candidates = [0, 2], np.array([1, 3, 12])
    choices = np.array(list(product((0, 1), repeat=6)))

    def with_ties(chosen):
        names = NAMES.copy()
        names[senders] = 0
        names[np.ix_(senders, candidates)] = np.reshape(chosen, (2, 3))
        return names

    def proposal(dataset, generator):
        return Trial(np.where(generator.random((2, 3)) < 0.5, candidates, -1), np.zeros(2), np.ones(2, bool))

    def imputed(dataset):
        names = np.zeros((SIZE, SIZE))
        names[tuple(dataset.network.as_given.ties.T)] = 1
        return names[np.ix_(senders, candidates)].ravel()

    def likelihood(names):
        if not symmetrise:
            return log_likelihood(theta, X, names)
        tied = np.maximum(names, names.T) if symmetrise == "either" else names * names.T
        return log_likelihood(theta | {"contagion": theta["contagion"] / 2}, X, tied)

    expected = softmax([likelihood(with_ties(own)) for own in choices]) @ choices
    network = {"answered": "answered"} | ({"symmetrise": symmetrise} if symmetrise else {})
    nodes = pd.DataFrame({"y": Y, "x": X, "answered": 1 - np.isin(range(SIZE), senders)})
    settings = settings_for(nodes, with_ties(np.zeros(6)), list(theta)[1:], network)
    assert_means(list(map(imputed, chain(way, settings, theta, proposal))), expected)


def test_the_regression_against_quadrature():
    generator = np.random.default_rng(0)
    predictor = generator.normal(size=25)
    classes = 1 * (generator.random(25) < expit(1 + predictor))
    regression = Regression(np.array([[0.0], [1.0]]), predictor[:, None], classes)
    points = np.array([regression.draw(generator) for _ in range(500)])
    draws = np.column_stack([points[:, 1] - points[:, 0], points[:, 2]])

    grid = np.array(list(product(np.linspace(-6, 9, 150), repeat=2)))
    log_odds = (grid[:, :1] + grid[:, 1:] * predictor) * (2 * classes - 1)
    weights = softmax(log_expit(log_odds).sum(axis=1) - (grid**2 / [2 * 10**2, 2.5**2]).sum(axis=1) / 2)
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    assert (np.abs(draws.mean(axis=0) - mean) < 4 * sd / np.sqrt(500)).all()
    assert (np.abs(draws.std(axis=0) / sd - 1) < 4 / np.sqrt(1000)).all()


def chances_of_the_values(choices):
    """Under the manual's regression, on degrees and on contacts' observed mean, with its parameters integrated out."""
    known, contacts = ~np.isin(range(SIZE), GAPS), NAMES + NAMES.T
    centred = (X - X[known].mean()) * known
    mean_of_contacts = contacts @ centred / np.maximum(contacts @ known, 1)
    design = np.column_stack([np.log1p(NAMES.sum(axis=1)), np.log1p(NAMES.sum(axis=0)), mean_of_contacts])
    design = design[:, np.ptp(design, axis=0) > 0]
    design = np.column_stack([np.ones(SIZE), (design - design.mean(axis=0)) / design.std(axis=0)])
    sds = np.array([10 * np.sqrt(2), *[2.5 / X[known].std()] * (design.shape[1] - 1)])
    points = np.random.default_rng(0).normal(0, 2.0, (200_000, len(sds)))
    log_weights = ((points / 2.0) ** 2 - (points / sds) ** 2).sum(axis=1) / 2
    log_odds = points @ design.T
    return [logsumexp(log_weights + log_expit(log_odds * (2 * with_values(own) - 1)).sum(axis=1)) for own in choices]


def test_a_whole_fit_under_the_stated_model():
    terms, choices = ["intercept", "x", "contagion"], list(product((0, 1), repeat=len(GAPS)))
    grid = np.array(list(product(np.linspace(-6, 6, 37), np.linspace(-6, 7, 37), np.linspace(-3, 3, 37))))
    by_choice, changes = [], []
    for own, chance in zip(choices, chances_of_the_values(choices), strict=True):
        table = np.column_stack([statistic(term, np.vstack([Y, EVERY]), with_values(own), NAMES) for term in terms])
        distinct, counts = np.unique(table[1:], axis=0, return_counts=True)
        by_choice.append(chance + grid @ table[0] - logsumexp(grid @ distinct.T, b=counts, axis=1))
        turned = np.abs(Y - np.eye(SIZE))
        changes.append(
            np.array([statistic(term, turned, with_values(own), NAMES) for term in terms]) - table[0, :, None]
        )
    joint = softmax(by_choice - (grid**2).sum(axis=1) / (2 * 1.5**2))
    elpd = -np.log(sum(own @ (1 + np.exp(grid @ change)) for own, change in zip(joint, changes, strict=True)))
    weights = joint.sum(axis=0)
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)

    prior = {"type": "normal", "mean": 0, "sd": 1.5}
    run = fit(settings_for(pd.DataFrame({"y": Y, "x": with_values(np.nan)}), NAMES, terms[1:], prior=prior), seed=1)
    summary = run.summary()
    assert run.trusted and (np.abs(summary["mean"] - mean) < 4 * summary["mcse"]).all()
    assert np.abs(summary["sd"] / sd - 1).max() < 0.1
    loo = run.loo().iloc[0]
    assert abs(loo["elpd_loo"] - elpd.sum()) < 4 * loo["mcse"] < 1


def chances_of_the_cells(names, cells, choices):
    """Under the manual's regression, for cells whose returned tie is known."""
    unknown = np.zeros_like(names)
    unknown[tuple(cells.T)] = 1
    density = names.sum() / (SIZE * (SIZE - 1) - len(cells))
    expected, either = names + density * unknown, names + names.T

    def predictors(i, j):
        others = [k for k in range(SIZE) if k != i]
        three_steps = sum(names[a, i] * either[a, b] * either[b, j] for a in range(SIZE) for b in others)
        counts = [expected[:, j].sum() - names[i, j], expected[i].sum() - names[i, j]]
        counts += [names[:, i] @ names[:, j], names[j] @ names[:, i], three_steps]
        return [names[j, i], unknown[j, i], *np.log1p(counts)]

    pairs = np.argwhere(1 - np.eye(SIZE) - unknown)
    table = np.array([predictors(*pair) for pair in [*pairs, *cells]])
    table = (table - table[: len(pairs)].mean(axis=0)) / table[: len(pairs)].std(axis=0)
    design, of_cells = np.split(np.column_stack([np.ones(len(table)), table]), [len(pairs)])
    sds, signs = np.array([10 * np.sqrt(2), *[2.5] * table.shape[1]]), 2 * names[tuple(pairs.T)] - 1

    def log_posterior(points):
        return log_expit(points @ design.T * signs).sum(axis=-1) - ((points / sds) ** 2).sum(axis=-1) / 2

    mode = minimize(lambda point: -log_posterior(point), np.zeros(len(sds)))
    proposal = multivariate_t(mode.x, 1.5 * mode.hess_inv, df=5, seed=0)
    points = proposal.rvs(40_000)
    log_weights = log_posterior(points) - proposal.logpdf(points)
    return [logsumexp(log_weights + log_expit(points @ of_cells.T * (2 * own - 1)).sum(axis=1)) for own in choices]


def test_a_whole_fit_with_unknown_cells_under_the_stated_model():
    cells = np.array([[0, 3], [1, 8], [3, 9], [6, 12], [2, 4], [9, 1]])
    names = (np.random.default_rng(2).random((SIZE, SIZE)) < 0.25) * (1 - np.eye(SIZE))
    names[tuple(cells.T)] = 0
    terms, choices = ["intercept", "contagion"], np.array(list(product((0, 1), repeat=len(cells))))
    grid = np.array(list(product(np.linspace(-6, 6, 61), np.linspace(-3, 3, 61))))
    by_choice, chances = [], chances_of_the_cells(names, cells, choices)
    for own, chance in zip(choices, chances - logsumexp(chances), strict=True):
        completed = names.copy()
        completed[tuple(cells.T)] = own
        table = np.column_stack([statistic(term, np.vstack([Y, EVERY]), X, completed) for term in terms])
        distinct, counts = np.unique(table[1:], axis=0, return_counts=True)
        by_choice.append(chance + grid @ table[0] - logsumexp(grid @ distinct.T, b=counts, axis=1))
    log_likelihoods = logsumexp(by_choice, axis=0)
    weights = softmax(log_likelihoods - (grid**2).sum(axis=1) / (2 * 1.5**2))
    mean = weights @ grid

    settings = settings_for(pd.DataFrame({"y": Y}), names, terms[1:], prior={"type": "normal", "mean": 0, "sd": 1.5})
    names[tuple(cells.T)] = 9
    np.savetxt("matrix.txt", names, "%d")
    del settings["attributes"]["id"]
    settings["network"] = {"file": "matrix.txt", "directed": True, "recode": {9: "unknown"}}
    pd.DataFrame({"y": Y}).to_csv("nodes.csv", index=False)
    run = fit(settings, seed=1)
    summary = run.summary()
    assert run.trusted and (np.abs(summary["mean"] - mean) < 4 * summary["mcse"]).all()
    assert np.abs(summary["sd"] / np.sqrt(weights @ (grid - mean) ** 2) - 1).max() < 0.1
    dic = run.dic().iloc[0]
    assert abs(dic["mean_deviance"] + 2 * weights @ log_likelihoods) < 4 * dic["se"] < 1.5
