"""The log marginal likelihood, under one prior or several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.chib import posterior_ordinate
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.importance import FEWEST_EFFECTIVE, adapt, draw_sample, effective_count, normalised, resample
from alaam_cli.assess.methods import choose_ordinates
from alaam_cli.assess.ordinates import Ordinates
from alaam_cli.assess.paths import PathOrdinates, log_mean_exp, path_ordinates
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.model import Model
from alaam_cli.table import Table, stack
from alaam_cli.workers import Workers

Estimates = tuple[Floats, Floats, list[str]]  # log evidences, their standard errors, and problems


def _by_importance(
    model: Model, ordinates: Ordinates, priors: Sequence[Prior], stream: Stream, workers: Workers
) -> Estimates:
    """Each prior gets a proposal, and every point then serves every prior, as a draw from their mixture."""
    joint = [prior.joined(model.missingness.prior) for prior in priors]
    samples = []
    for k, prior in enumerate(priors):
        source = stream.child("prior", k)
        with workers.progress.stage("Weighing points", 0.9 / (len(priors) - 0.9 * k)):
            with workers.progress.stage("", 0.8 if ordinates.serves_one_prior else 0.05):
                proposal = ordinates.mode(prior, source.child("mode"))
                count = ordinates.affordable(proposal, max(4000, 12_000 // len(priors)), source.child("pilot"))
            proposal = adapt(ordinates, proposal, joint[k], whole_groups(count / 5), source.child("adapt"))
            samples.append(draw_sample(ordinates, proposal, count, source))
    anchors = np.array([sample.proposal.centre for sample in samples])
    with workers.progress.stage("", 0.8):
        levels = ordinates.levels(anchors, samples[0].proposal, stream.child("levels"))
    points = np.concatenate([sample.points for sample in samples])
    owner = np.repeat(np.arange(len(samples)), [len(sample.points) for sample in samples])
    sizes = np.bincount(owner)
    densities = [sample.proposal.log_density_t(points) for sample in samples] + np.log(sizes / len(points))[:, None]
    unweighted = (
        np.concatenate([sample.log_ratios for sample in samples])
        + levels.values[owner]
        - np.logaddexp.reduce(densities)
    )
    estimates = []
    variances = []
    typical = []
    problems = []
    for prior in joint:
        log_weights = unweighted + prior.log_density(points)
        weights = normalised(log_weights)
        shares = np.bincount(owner, weights)
        estimates.append(log_mean_exp(log_weights)[0])
        typical.append(points[resample(weights, 256 // len(priors) + 1)])
        variances.append(
            ((weights - (shares / sizes)[owner]) ** 2).sum()
            + np.cumsum(shares[::-1])[::-1] ** 2 @ levels.leg_variances
            + (ordinates.shared_errors(typical[-1]).mean(axis=1) ** 2).sum()
        )
        if effective_count(weights) < FEWEST_EFFECTIVE:
            problems = [
                "Too few points carry the weight for a reliable evidence. Try --method chib, or a tighter prior."
            ]
    return (
        np.array(estimates),
        np.sqrt(variances),
        problems + ordinates.problems(np.concatenate(typical), stream.child("check")),
    )


def _one_by_one(
    model: Model, ordinates: Ordinates, priors: Sequence[Prior], stream: Stream, workers: Workers
) -> Estimates:
    """The widest prior first: its posterior is nearest to the fit's, and each starts from the last."""
    found = []
    for k in reversed(range(len(priors))):
        with workers.progress.stage("", 1 / (k + 1)):
            found.append(_by_importance(model, ordinates, [priors[k]], stream.child(k), workers))
    estimates, errors, problems = zip(*reversed(found), strict=True)
    return np.concatenate(estimates), np.concatenate(errors), [text for of_prior in problems for text in of_prior]


def _by_chib(model: Model, ordinates: PathOrdinates, priors: Sequence[Prior], stream: Stream) -> Estimates:
    found = []
    for k, prior in enumerate(priors):
        with ordinates.workers.progress.stage("Refitting", 1 / (len(priors) + 1 - k)):
            found.append(posterior_ordinate(ordinates, prior, stream.child("prior", k)))
    centres = np.array([ordinate.spread.centre for ordinate in found])
    levels = ordinates.levels(centres, found[0].spread, stream.child("levels"))
    log_priors = [
        prior.joined(model.missingness.prior).log_density(at) for prior, at in zip(priors, centres, strict=True)
    ]
    estimates = levels.values + log_priors - [ordinate.log_density for ordinate in found]
    variances = np.cumsum(levels.leg_variances) + np.array([ordinate.variance for ordinate in found])
    return estimates, np.sqrt(variances), [problem for ordinate in found for problem in ordinate.problems]


def evidence(fit: Fitted, priors: dict[float, Prior], method: str, stream: Stream, workers: Workers) -> Table:
    """`priors` are on the terms, by their lambda, which is NaN for a prior that has none."""
    scales = sorted(priors)
    ordered = [priors[scale] for scale in scales]
    if method == "chib":
        estimates, errors, problems = _by_chib(
            fit.model, path_ordinates(fit, stream.child("effort"), workers), ordered, stream
        )
    else:
        method, ordinates = choose_ordinates(fit, method, "bridge", stream, workers, len(ordered))
        estimate = _one_by_one if ordinates.serves_one_prior else _by_importance
        estimates, errors, problems = estimate(fit.model, ordinates, ordered, stream, workers)
    rows = {
        scale: {"lambda": scale, "log_evidence": float(estimate), "se": float(error), "method": method}
        for scale, estimate, error in zip(scales, estimates, errors, strict=True)
    }
    return Table.from_rows([rows[scale] for scale in priors], "Evidence").annotated(problems=dict.fromkeys(problems))


def compare(tables: Sequence[Table]) -> Table:
    """Row by row across the runs: probabilities from equal prior odds, and Bayes factors against the best run."""
    values = np.array([table.columns["log_evidence"] for table in tables])
    behind = values - values.max(axis=0)
    figures = {
        "probability": np.exp(behind) / np.exp(behind).sum(axis=0),
        "bayes_factor": np.exp(behind),
        "log_bayes_factor": behind,
    }
    table = stack(tables)
    return replace(table, columns=table.columns | {name: figure.ravel().tolist() for name, figure in figures.items()})
