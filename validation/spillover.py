"""Spillover on networks with hubs: against its closed form where outcomes are independent, and else `predict`."""

import sys
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import expit

from alaam_cli.assess.effects.changes import change_for
from alaam_cli.assess.effects.columns import column_effects, effects_of_changes
from alaam_cli.assess.effects.contrasts import choose_contrasts
from alaam_cli.assess.effects.subgroups import Subgroups
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning import scenarios
from alaam_cli.assess.meaning.denoising import Sample
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.scenario import Scenario
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.shifts import Shifter
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes
from alaam_cli.workers import Workers
from validation.common import SHARED, Report, fitted, make_dataset, make_model, simulated_outcomes

Study = tuple[Fitted, list[Term]]
NETWORKS = {
    "twitch": "article_twitch_partner",
    "legislators": "article_legislators_covariates",
    "deezer": "deezer",
    "github": "github",
}
LIMIT = 4.5  # standard errors
LEAST_ANSWERED = 0.75  # the share of the single nodes that must not exit 3


def study_of(dataset: Dataset, texts: list[str], jobs: int = 1) -> Study:
    return fitted(make_model(dataset, texts), 1, jobs), TermReader(dataset).read(texts, ())


def with_simulated_outcome(dataset: Dataset, texts: list[str], theta: list[float]) -> Dataset:
    return replace(dataset, outcome=simulated_outcomes(make_model(dataset, texts), theta, 1, 1)[0].astype(np.int8))


def hub_study(size: int, texts: list[str], theta: list[float]) -> Study:
    """Simulated: everyone names four others, and the chance of being named falls with rank, so a few are hubs."""
    generator, popularity = np.random.default_rng(size), 1 / np.arange(1, size + 1) ** 0.8
    ties = np.column_stack(
        [np.arange(size).repeat(4), generator.choice(size, 4 * size, p=popularity / popularity.sum())]
    )
    dataset = make_dataset(size, ties, True, b=generator.random(size) < 0.4, w=generator.normal(size=size))
    return study_of(with_simulated_outcome(dataset, texts, theta), texts)


def closed_form(fit: Fitted, name: str, most_draws: int = 4000) -> np.ndarray:
    """(direct, spillover or total, posterior draw), for the terms `name`, alter_sum and alter_mean, and no others."""
    dataset, values = fit.model.dataset, fit.model.dataset.columns[name].values
    named = sparse.coo_array((np.ones(len(dataset.ties)), tuple(dataset.ties.T)), (dataset.size,) * 2)
    named = (named if dataset.directed else named + named.T).tocoo()
    shares = 1 / np.bincount(named.row)[named.row]
    found = []
    for point in fit.posterior.points[:: len(fit.posterior.points) // most_draws + 1]:
        theta = dict(zip(fit.model.term_labels, point, strict=True))
        own, by_tie = (
            theta.get(name, 0),
            theta.get(f"alter_sum({name})", 0) + theta.get(f"alter_mean({name})", 0) * shares,
        )
        log_odds = theta["intercept"] + own * values + np.bincount(named.row, by_tie * values[named.col], dataset.size)
        if set(values) <= {0, 1}:
            direct = expit(log_odds + own * (1 - values)) - expit(log_odds - own * values)
            without = log_odds[named.row] - by_tie * values[named.col]
            spillover = expit(without + by_tie) - expit(without)
        else:
            slopes = expit(log_odds) * expit(-log_odds)
            direct, spillover = own * slopes, by_tie * slopes[named.row]
        found.append([direct.sum(), spillover.sum(), direct.sum() + spillover.sum()])
    return np.array(found).T / dataset.size


def one_node(
    fit: Fitted, terms: list[Term], name: str, node: int, draws: int | None, jobs: int = 1
) -> tuple[Sample, Sample, list[str]]:
    """The total effect of one node's going from 0 to 1: as `effects` finds it, and as `predict` does. Then problems."""
    model, column, workers = fit.model, fit.model.dataset.columns[name], Workers(jobs)
    (contrast,) = choose_contrasts(model, terms, [name], Notes())
    change = change_for(model, Shifter(model, terms, column), contrast, [np.array([node])], Subgroups.everyone(model))
    found = effects_of_changes(fit, [change], None, Stream(1), workers)
    switched = replace(column, values=np.where(np.arange(model.dataset.size) == node, 1 - column.values, column.values))
    other = replace(model.dataset, columns={**model.dataset.columns, name: switched})
    prediction = scenarios.predict(fit, Scenario(other, np.full(other.size, -1)), draws, Stream(2), workers)
    change = prediction.totals[2].sample
    predicted = replace(change, values=change.values * (1 - 2 * column.values[node]))
    return found.samples[0][2], predicted, [*found.problems, *prediction.problems]


def real_network(name: str) -> Dataset:
    """With two simulated columns."""
    dataset, generator = (
        load_dataset(load_config(SHARED / f"cases/{NETWORKS[name]}.yaml", ())),
        np.random.default_rng(0),
    )
    added = {"b": 1.0 * (generator.random(dataset.size) < 0.3), "w": generator.normal(size=dataset.size)}
    return replace(
        dataset, outcomes=Outcomes.yes_or_no("y"), columns={key: Column(key, values) for key, values in added.items()}
    )


def independent(report: Report) -> None:
    report.table(
        "Spillover against its closed form", "Network", "Term", "Spillover", "Error, in sds", "Error of the sd"
    )
    for name in NETWORKS:
        dataset = real_network(name)
        degree = 2 * len(dataset.ties) / dataset.size
        for text, size in (("alter_sum(b)", 4 / degree), ("alter_mean(b)", 2), ("alter_sum(w)", 0.3)):
            texts = [column := text[-2], text]
            fit, terms = study_of(with_simulated_outcome(dataset, texts, [-1.5, 0.5, size]), texts, 2)
            found = column_effects(
                fit, terms, choose_contrasts(fit.model, terms, [], Notes()), None, Stream(1), Workers(2)
            )
            ours, truth = found.samples[0][1].values, closed_form(fit, column)[1]
            shift, stretch = abs(ours.mean() - truth.mean()) / truth.std(), abs(ours.std() / truth.std() - 1)
            passed = shift < 0.2 and stretch < 0.15 and not found.problems
            report.row(passed, name, text, float(truth.mean()), shift, f"{stretch:.1%}")


def _single_nodes(report: Report, name: str, outcome: str, study: Study) -> list[bool]:
    """Adds a row for each of three nodes, and says which of them were answered."""
    degrees = np.bincount(study[0].model.dataset.ties.ravel())
    answered = []
    for node in np.argsort(-degrees, kind="stable")[[0, 10, len(degrees) // 2]]:
        ours, theirs, problems = one_node(*study, "b", node, 4096 if len(degrees) > 5000 else None, 2)
        gap = abs(ours.values.mean() - theirs.values.mean()) / np.hypot(ours.mcse, theirs.mcse)
        figures = (f"{own.values.mean():.2f} ({own.mcse:.2f})" for own in (ours, theirs))
        verdict = "exits 3" if problems else f"{gap:.1f}"
        report.row(bool(problems) or gap < LIMIT, name, outcome, degrees[node], *figures, verdict)
        answered.append(not problems)
    return answered


def with_contagion(report: Report) -> None:
    columns = "Network", "Outcome", "Ties", "`effects` (mcse)", "`predict` (mcse)", "Gap, in errors"
    report.table("The total effect of single nodes, with contagion", *columns)
    texts = ["symmetric_contagion", "b", "alter_sum(b)"]
    answered = []
    for name in NETWORKS:
        dataset = real_network(name)
        degree = 2 * len(dataset.ties) / dataset.size
        simulated = with_simulated_outcome(dataset, texts, [-1.5, 0.5 / degree, 0.5, 3 / degree])
        answered += _single_nodes(report, name, "simulated", study_of(simulated, texts, 2))
        answered += _single_nodes(report, name, "observed", study_of(dataset, ["degree", *texts], 2))
    report.table("A refusal is safe, but most nodes must get an answer", "Nodes", "Answered")
    report.row(np.mean(answered) >= LEAST_ANSWERED, len(answered), sum(answered))


if __name__ == "__main__":
    if not SHARED.is_dir():
        print(f"Skipped: the real networks are not at {SHARED}.")
        sys.exit()
    outcome = Report()
    independent(outcome)
    with_contagion(outcome)
    sys.exit(bool(outcome.failures))
