"""What the ties say of imputed outcomes: against enumeration, and in schools where pupils choose their like."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

from alaam_cli import fit
from alaam_cli.imputation.choices import KINDS, NEW, PASTS, observed_choices
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.imputer import Imputer
from alaam_cli.imputation.likeness import Likeness
from alaam_cli.imputation.nominations import NominationProposal, NominationProposer
from alaam_cli.imputation.proposals import Trial
from alaam_cli.inference import control
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.workers import Workers
from tests.helpers.reference import LIMIT
from validation.schools import BARE_TERMS, survey

SWEEPS, BATCHES = 1000, 20


def study_of(config):
    config = config_from_mapping(config)
    return model_with_gaps(load_dataset(config), config.spec)


def log_likelihood(likeness, levels, ties, silent, wave):
    """Of one wave's ties in a single class, by plain loops. `ties` has a set of pairs for each wave."""
    total, before = 0, ties[wave - 1]
    for sender in set(range(len(levels))) - silent[wave]:
        has_a_past, appeals, chosen = sender not in silent[wave - 1], {}, []
        for receiver in set(range(len(levels))) - {sender}:
            pair, ends = (sender, receiver), (levels[sender], levels[receiver])
            named, named_by = pair in before, pair[::-1] in before
            if named or named_by:
                past = (1 if named_by else 0) if named else (2 if has_a_past else 3)
                total += likeness.log_keeping[past, int(pair in ties[wave])][ends]
                continue
            appeals[receiver] = likeness.log_appeal[0 if has_a_past else 1][ends]
            chosen += [receiver] * (pair in ties[wave])
        total += sum(appeals[receiver] - np.logaddexp.reduce(list(appeals.values())) for receiver in chosen)
    return total


@pytest.mark.parametrize("directed", [True, False])
def test_the_ties_likelihood_against_enumeration(tmp_path, directed):
    study = survey("selection", seed=3, classes=1).with_absentees(0.2, 1, lose_nominations=directed)
    config = study.config(tmp_path, BARE_TERMS)
    config["network"]["directed"] = directed
    _, gaps = study_of(config)
    (choices,) = observed_choices(gaps, [""], np.ones(100, bool))
    generator, apart = np.random.default_rng(1), np.abs(np.arange(3)[:, None] - np.arange(3))
    log_odds = generator.normal(size=(len(PASTS), 1, 1)) - apart
    log_keeping = -np.logaddexp(0, np.stack([log_odds, -log_odds], axis=1))
    likeness = Likeness(choices, -np.multiply.outer([1.2, 0.8], apart), log_keeping)

    ties = {
        wave: {(i - 1, j - 1) for i, j, _ in rows.itertuples(index=False)} for wave, rows in study.ties.groupby("wave")
    }
    ties = {wave: pairs if directed else pairs | {pair[::-1] for pair in pairs} for wave, pairs in ties.items()}
    absent = study.pupils[study.pupils["answer"].isna() & directed]
    silent = {wave: set(absent.query(f"wave == {wave}")["id"] - 1) for wave in ties}
    unknown = [*min(ties[2]), min(silent[2] - set(min(ties[2])), default=24)]  # the first two are tied
    levels, every = generator.integers(3, size=100), np.array(list(product(range(3), repeat=3)))

    def of_levels(tried):
        at_the_wave = levels[25:50].copy()
        at_the_wave[unknown] = tried
        return choices.share * log_likelihood(likeness, at_the_wave, ties, silent, wave=2)

    weights, nodes, draws = softmax(list(map(of_levels, every))), 25 + np.array(unknown), []
    for _ in range(SWEEPS):
        likelihood = likeness.score(levels, generator)
        for node in nodes:
            levels[node] = np.argmax([likelihood.rise(node, level) for level in range(3)] + generator.gumbel(size=3))
            likelihood.put(node, levels[node])
        draws.append(levels[nodes])

    def features(rows):
        return np.column_stack([rows, rows[:, 0] == rows[:, 1]])

    batches = features(np.array(draws)).reshape(BATCHES, -1, 4).mean(axis=1)
    errors, expected = batches.std(axis=0, ddof=1) / np.sqrt(BATCHES), weights @ features(every)
    assert (np.abs(batches.mean(axis=0) - expected) < LIMIT * errors).all()
    assert (np.abs(features(every).mean(axis=0) - expected) > 2 * LIMIT * errors).any()


@pytest.mark.parametrize(("world", "aversion"), [("selection", 1.6), ("trend", 0)])
def test_the_liking_for_ones_like_is_learnt(tmp_path, world, aversion):
    whole = survey(world, seed=1, classes=8)
    _, gaps = study_of(whole.with_absentees(0.2, 1).config(tmp_path, BARE_TERMS))
    (choices,) = observed_choices(gaps, [""], np.ones(800, bool))
    generator, levels = np.random.default_rng(1), whole.pupils["answer"].to_numpy()
    draws = np.array([Likeness.drawn(choices, 1 - np.eye(2), levels, generator).log_appeal for _ in range(50)])
    assert draws.shape[1] == len(KINDS)
    assert abs(draws[:, NEW, 0, 1].mean() + aversion) < LIMIT * draws[:, NEW, 0, 1].std()


@pytest.mark.parametrize(
    ("further", "keys", "weigh_in"),
    [
        ([], {}, True),
        (["symmetric_contagion@previous"], {}, True),
        (["symmetric_contagion"], {}, False),
        ([], {"missing": {"from_ties": False}}, False),
    ],
)
def test_likeness_is_counted_once(tmp_path, further, keys, weigh_in):
    study = survey("selection", seed=1, classes=2).with_absentees(0.2, 1)
    assert study_of(study.config(tmp_path, [*BARE_TERMS, *further]) | keys)[1].ties_weigh_in == weigh_in


def test_ties_that_never_change_say_nothing_new(tmp_path):
    study = survey("selection", seed=1, classes=2).with_absentees(0.2, 1)
    study = replace(study, ties=study.ties.query("wave == 1").drop(columns="wave"))
    assert not study_of(study.config(tmp_path, BARE_TERMS))[1].ties_weigh_in


def imputed(config, sweeps=6):
    """Returns a completion at parameters of 0, under which the ALAAM says nothing of any gap."""
    model, gaps = study_of(config)
    imputer, point = Imputer(gaps, model, Workers(1)), np.zeros(len(model.terms))
    chain = imputer.chain(model, point, np.zeros(len(model.missing)), Stream(1))
    for sweep in range(sweeps):
        imputer.sweep(chain, imputer.proposals(chain.completion.dataset, Stream(sweep)), Stream(sweep))
    return chain.completion.dataset


def assert_correlated(first, second):
    assert np.corrcoef(first, second)[0, 1] > LIMIT / np.sqrt(len(first))


@pytest.mark.parametrize("outcome", ["answer", {"column": "answer", "levels": "unordered"}])
def test_imputed_outcomes_and_nominations_are_like_the_true_ones(tmp_path, outcome):
    whole = survey("selection", seed=1, classes=32)  # more classes than get a dummy each
    masked = whole.with_absentees(0.2, 1, lose_nominations=True)
    dataset = imputed(masked.config(tmp_path, BARE_TERMS) | {"outcome": outcome})
    levels, is_absent = dataset.outcomes.levels_of(dataset.recorded)[:, 0], masked.pupils["answer"].isna().to_numpy()
    for times in ([0], [1, 2]):
        gaps = is_absent & np.isin(dataset.panel.time, times)
        assert levels[gaps].mean() == pytest.approx(0.35, abs=0.15)
    assert_correlated(levels[gaps], whole.pupils["answer"][gaps])
    assert_correlated(*levels[dataset.ties[gaps[dataset.ties[:, 0]]]].T)


def test_an_imputed_scale_agrees_with_its_outcome_and_with_the_truth(tmp_path):
    whole = survey("cut_scale", seed=1, classes=8)
    masked = whole.with_absentees(0.2, 1)
    dataset = imputed(masked.config(tmp_path, [*BARE_TERMS[1:], "lag(answer)"]))
    values, gaps = dataset.columns["answer"].values, masked.pupils["answer"].isna().to_numpy()
    assert np.array_equal(values > 1, dataset.recorded) and np.array_equal(values[~gaps], whole.pupils["answer"][~gaps])
    assert_correlated(values[gaps], whole.pupils["answer"][gaps])


def test_an_adoption_in_a_gap_follows_the_ties(tmp_path):
    whole = survey("selection", seed=1, classes=32)
    whole.pupils["answer"] = whole.pupils.groupby("id")["answer"].cummax()
    config = whole.with_absentees(0.3, 1).config(tmp_path, BARE_TERMS[1:])
    config["time"]["irreversible"] = True
    gaps = (study_of(config)[1].observed.recorded < 0) & whole.pupils["wave"].isin([2, 3])
    without = imputed(config | {"missing": {"from_ties": False}})
    errors = [(dataset.recorded != whole.pupils["answer"])[gaps] for dataset in (imputed(config), without)]
    assert errors[0].mean() < errors[1].mean()


def test_an_absentees_outcome_and_nominations_against_enumeration(tmp_path):
    """Here the outcome acts only through whom the absentee names: mostly one classmate who is like them."""
    whole, likeness, theta = survey("selection", seed=1, classes=1), 0.9, np.array([-2.0, 0, 4])
    answers = whole.pupils.pivot(index="wave", columns="id", values="answer").to_numpy()
    absentee = int(np.argmax(answers[2]))  # who has the outcome at wave 3, and misses wave 2
    classmates = [next(k for k in range(25) if answers[1, k] == level and k != absentee) for level in (0, 1)]
    is_absent = (whole.pupils["id"] == absentee + 1) & (whole.pupils["wave"] == 2)
    pupils = whole.pupils.assign(answer=whole.pupils["answer"].mask(is_absent), took_part=1 * ~is_absent)
    ties = whole.ties.query(f"source != {absentee + 1} or wave != 2")
    model, gaps = study_of(replace(whole, pupils=pupils, ties=ties).config(tmp_path, BARE_TERMS))

    def likelihood(level, named):
        outcomes, names = answers.copy(), np.zeros((4, 25, 25))
        outcomes[1, absentee] = level
        names[ties["wave"] - 1, ties["source"] - 1, ties["target"] - 1] = names[1, absentee, classmates[named]] = 1
        exposure = (names @ outcomes[..., None])[..., 0] / names.sum(axis=-1)
        log_odds = theta[0] + theta[2] * exposure[:-1]
        return expit(np.where(outcomes[1:] == 1, log_odds, -log_odds)).prod()

    def of_the_outcome(dataset, generator):
        return Trial(1.0 - dataset.recorded[[25 + absentee]], np.zeros(1), generator.random(1) < 0.75)

    def of_nominations(dataset, for_senders, generator):
        named = for_senders.recorded[25 + absentee] ^ (generator.random() > likeness)
        return Trial(np.array([[classmates[named]]]), np.zeros(1), np.ones(1, bool))

    imputer = Imputer(gaps, model, Workers(1))
    chain, draws = imputer.chain(model, theta, np.empty(0), Stream(1)), []
    for sweep in range(SWEEPS // 2):
        imputer.sweep(chain, [of_the_outcome, NominationProposal(of_nominations)], Stream(2).child(sweep))
        draws.append(chain.completion.dataset.recorded[25 + absentee])

    likelihoods = np.array([[likelihood(level, named) for named in (0, 1)] for level in (0, 1)])
    weights = (likelihoods * np.where(np.eye(2), likeness, 1 - likeness)).sum(axis=1)
    beside_old_ties = likelihoods[1, 1] / likelihoods[:, 1].sum()
    batches = np.reshape(draws, (BATCHES, -1)).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(BATCHES)
    assert abs(batches.mean() - weights[1] / weights.sum()) < LIMIT * error
    assert abs(beside_old_ties - weights[1] / weights.sum()) > 2 * LIMIT * error


def test_in_a_large_school_few_pairs_are_listed_and_they_stand_for_all(tmp_path, monkeypatch):
    """The classes are unknown to the model, so the whole school is one block."""
    whole = survey("selection", seed=1, classes=24)
    config = whole.with_absentees(0.2, 1, lose_nominations=True).config(tmp_path, BARE_TERMS)
    pd.read_csv(tmp_path / "pupils.csv").drop(columns="class").to_csv(tmp_path / "pupils.csv", index=False)
    del config["groups"]
    model, gaps = study_of(config)
    unknown = gaps.unknowns[-1]

    fitted = NominationProposer(unknown, gaps, model)

    def shares_in_own_class(far_pairs):
        monkeypatch.setattr(control.Gaps, "FAR_PAIRS", far_pairs)
        generator = np.random.default_rng(1)
        proposer = fitted.for_a_while(generator)
        trials = (proposer.proposal(model.dataset, generator)(model.dataset, generator) for _ in range(20))
        each = (model.dataset.panel.person[unknown.ties_of(trial.values)] // 25 for trial in trials)
        return len(proposer._people) / unknown.count, np.array([np.mean(ends[:, 0] == ends[:, 1]) for ends in each])

    (few, sampled), (every, exact) = shares_in_own_class(32), shares_in_own_class(6000)
    assert few < 60 and every > 598 and exact.mean() > 0.8  # in truth all are classmates
    assert abs(sampled.mean() - exact.mean()) < LIMIT * np.hypot(sampled.std(), exact.std()) / np.sqrt(len(exact))


def test_a_held_outcome_is_imputed_like_its_contacts(tmp_path):
    """It is in a study at one time, and is held for a gap in a covariate."""
    whole = survey("trait_homophily", seed=1, classes=16)
    pupils = whole.pupils.query("wave == 4").drop(columns="wave")
    is_absent = pupils["id"] % 5 == 0
    gone = pupils.assign(answer=pupils["answer"].mask(is_absent), x=(pupils["id"] % 3).mask(is_absent))
    gone.to_csv(tmp_path / "pupils.csv", index=False)
    whole.ties.query("wave == 4").drop(columns="wave").to_csv(tmp_path / "ties.csv", index=False)
    config = {
        "network": {"file": tmp_path / "ties.csv", "directed": True},
        "attributes": {"file": tmp_path / "pupils.csv", "id": "id", "impute": {"x": "hold"}},
        "outcome": "answer",
        "terms": ["symmetric_contagion", "degrees", "x"],
        "sampler": {"ess": 400},
    }
    run = fit(config, seed=1)
    chances = run.imputations().astype({"id": int}).merge(pupils)
    assert run.trusted and len(chances) == is_absent.sum()
    assert np.corrcoef(chances["probability"], chances["answer"])[0, 1] > 2 / np.sqrt(len(chances))
