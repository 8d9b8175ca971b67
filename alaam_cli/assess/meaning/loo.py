"""Predicts each observed outcome from all the others, with the parameters integrated out.

1 / p(y_i | the other observed outcomes) is the posterior mean of 1 / p(y_i | all others, theta), so psi is not needed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.importance import effective_count
from alaam_cli.assess.meaning.conditionals import Conditionals
from alaam_cli.assess.meaning.fresh import fresh_points
from alaam_cli.assess.meaning.psis import smoothed
from alaam_cli.assess.meaning.whole_answers import WholeAnswers
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, counted, first_few
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.diagnostics.convergence import effective_size
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.missingness import OUTCOME
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.notes import Kind, Level, Note, Notes
from alaam_cli.table import Table, stack
from alaam_cli.workers import Workers, chunks

PREDICTED = (
    "Each node's outcome is left out, and predicted from all the others'. That does not show how well the model would "
    "predict a new network."
)
_OVER_TIME = "A node is one person at one time. It is predicted from the times before, and not from what follows it."
_WHOLE = "A node's answers are left out whole, and `probability` is that of what it answered."
_DOUBTFUL_K = 0.7
HOPELESS_K = 1.0
_VALUES = 2e7
_FEWEST_ROWS = 256
_SMOOTHED_VALUES = 1e6
_HELD_VALUES = 2e7
_NARROW = 1.0  # the range of a node's log weights, below which they need no smoothing
_WORST = 5
_HEAVY_K = 0.4  # near where weights cease to have a variance
_MOST_POINTS = 40_000
_FEWEST_EFFECTIVE = 1000


@frozen
class _Estimates:
    elpd: Floats
    fitted: Floats  # the probability of each outcome, under the posterior that has seen it
    shapes: Floats
    mcse: float
    method: str
    draws: int


@frozen
class LeftOut:
    """A row for each node, the Monte Carlo error of their sum, and the number of draws that they rest on."""

    nodes: Table
    mcse: float
    draws: int


def doubtful_k(draws: int) -> float:
    """The Pareto k above which so many draws are too few (Vehtari, Simpson, Gelman, Yao and Gabry, 2024)."""
    return min(1 - 1 / math.log10(max(draws, 11)), _DOUBTFUL_K)


def _softplus(values: Floats) -> Floats:
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


def predicted_nodes(model: Model) -> Ints:
    """Those of the modelled nodes that gave any answer, numbered among them."""
    return np.flatnonzero(model.dataset.outcomes.anywhere(model.outcome >= 0))


class _Surprises:
    """Minus the log probability of each node's observed answers, given all else."""

    def __init__(self, fit: Fitted, workers: Workers) -> None:
        self.fit = fit
        self.conditionals = Conditionals(fit, workers)
        available = len(fit.posterior.points)
        self.nodes = predicted_nodes(fit.model)
        width = fit.model.dataset.outcomes.width
        self._whole = WholeAnswers(fit.model) if width > 1 else None
        self.rows = spread_rows(available, min(available, max(int(_VALUES / len(self.nodes) / width), _FEWEST_ROWS)))

    def _against(self, rows: Ints, log_odds: Floats, nodes: Ints) -> Floats:
        """The log odds of the answers that were not seen."""
        model = self.fit.model
        posterior = self.fit.posterior
        if (design := model.missingness.design) is not None:  # that a node answered says something of its outcome
            mechanism = model.blocks.take(posterior.points[rows], Parameters.MECHANISM)
            without = mechanism @ design.T
            log_odds = log_odds + _softplus(without) - _softplus(without + mechanism[:, OUTCOME, None])
        if self._whole:
            thetas = self.conditionals.thetas(rows)
            outcomes = model.completed(posterior.imputed[rows])
            return self._whole.against(thetas, outcomes, log_odds, model.outcome)[:, nodes]
        log_odds = log_odds if len(nodes) == log_odds.shape[1] else log_odds[:, nodes]
        return log_odds * (1 - 2 * model.outcome[nodes]).astype(np.float32)

    def unsmoothed(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Returns each node's mean weight, mean probability and range of log weights. Then each draw's sum."""
        totals = list[Floats]()
        sums = list[Floats]()

        def task(rows: Ints, log_odds: Floats) -> tuple[Floats, Floats]:
            weights = self._against(rows, log_odds, self.nodes)
            np.exp(np.minimum(weights, 60, out=weights), out=weights)
            weights += 1
            parts = (
                weights.sum(axis=0),
                (1 / weights).sum(axis=0),
                np.log(weights.max(axis=0)),
                -np.log(weights.min(axis=0)),
            )
            return np.array(parts), np.log(weights, out=weights).sum(axis=1).astype(float)

        def joined(first: Floats, second: Floats) -> Floats:
            return np.vstack([first[:2].astype(float) + second[:2], np.maximum(first[2:], second[2:])])

        progress = self.conditionals.workers.progress
        for part in chunks(len(self.rows), 32 * max(1, int(_HELD_VALUES / 32 / len(self.nodes)))):
            with progress.stage("", (part.stop - part.start) / (len(self.rows) - part.start)):
                by_task = self.conditionals.over_the_data(self.rows[part], task, "Predicting")
            totals = [reduce(joined, [*totals, *(first for first, _ in by_task)])]
            sums += [second for _, second in by_task]
        weights, chances, most, least = totals[0].astype(float)
        return weights / len(self.rows), chances / len(self.rows), most + least, np.concatenate(sums)

    def by_draw(self, places: Ints) -> Floats:
        """(node, draw), for these of `nodes`."""
        parts = self.conditionals.over_the_data(
            self.rows, lambda r, odds: _softplus(self._against(r, odds, self.nodes[places])), ""
        )
        return np.concatenate(parts).T.astype(float, order="C")


def _on_its_draws(fit: Fitted, workers: Workers) -> _Estimates:
    surprises = _Surprises(fit, workers)
    chains = fit.posterior.draws.shape[0]
    with workers.progress.stage("", 0.5):
        weights, chances, spans, sums = surprises.unsmoothed()
    draws = len(surprises.rows)
    elpd = -np.log(weights)
    shapes = np.full(len(weights), np.nan)
    influence = sums - sums.mean()
    efficiency = min(effective_size(sums[: draws // chains * chains].reshape(chains, -1)) / draws, 1)
    widest = np.sort(np.argsort(-spans, kind="stable")[: max(int(_SMOOTHED_VALUES / draws), (spans > _NARROW).sum())])
    for part in chunks(len(widest), max(1, int(_HELD_VALUES / draws))):
        with workers.progress.stage("Smoothing", (part.stop - part.start) / (len(widest) - part.start)):
            values = surprises.by_draw(places := widest[part])
        pieces = workers.map(lambda rows: smoothed(values[rows], efficiency), chunks(len(places), 256))  # noqa: B023
        smooth, shapes[places] = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        least = values.min(axis=1, keepdims=True)
        elpd[places] = np.log((smooth * np.exp(least - values)).sum(axis=1) + 1e-300) - least[:, 0]
        # A draw moves a node's estimate by its weight, which is its surprise only where the weights are narrow.
        influence += (draws * smooth - 1 - values + values.mean(axis=1, keepdims=True)).sum(axis=0)
    mcse = float(influence.std() / np.sqrt(efficiency * draws))
    return _Estimates(elpd, chances, shapes, mcse, f"From {draws:,} of the run's draws.", draws)


def log_weights(fit: Fitted, places: Ints, workers: Workers) -> Floats:
    """Returns the (node, draw) log weights that leave each of these predicted nodes out."""
    return _Surprises(fit, workers).by_draw(places)


def _on_fresh_points(fit: Fitted, stream: Stream, workers: Workers) -> _Estimates | None:
    """Estimates from a distribution that is wider than the posterior, and so covers those without each node.

    It needs psi.
    """
    most = int(min(2 * _SMOOTHED_VALUES / len(fit.model.outcome), _MOST_POINTS))
    fresh = fresh_points(fit, (_FEWEST_EFFECTIVE, most), costs.Budget.LOO_POINTS, stream, workers)
    if fresh is None or effective_count(fresh.weights) < _FEWEST_EFFECTIVE:
        return None
    surprises = _Surprises(fresh.as_fit(slice(None), stream), workers)
    values = surprises.by_draw(np.arange(len(surprises.nodes)))
    (smooth, shapes) = smoothed(values + fresh.log_weights, 1)
    chances = np.exp(-values)
    predicted = (smooth * chances).sum(axis=1)
    mcse = float(np.linalg.norm((smooth * (chances / predicted[:, None] - 1)).sum(axis=0)))
    method = f"From {len(fresh.points):,} fresh points, weighed by the exact likelihood."
    return _Estimates(np.log(predicted), chances @ fresh.weights, shapes, mcse, method, len(fresh.points))


def _answers(dataset: Dataset, nodes: Ints) -> dict[str, list[Any]]:
    """The columns that say what these nodes answered."""
    outcomes = dataset.outcomes
    if outcomes.is_plain:
        return {"outcome": dataset.outcome[nodes].tolist()}
    each = [
        outcome.labels(levels)
        for outcome, levels in zip(outcomes, outcomes.levels_of(dataset.outcome)[nodes].T, strict=True)
    ]
    if len(outcomes) == 1:
        return {"outcome": [dataset.outcome_name] * len(nodes), "level": each[0]}
    named = [
        [f"{outcome.name}: {label}" for outcome, label in zip(outcomes, row, strict=True) if label is not None]
        for row in zip(*each, strict=True)
    ]
    return {"outcome": list(map("; ".join, named))}


def probabilities(outcomes: Sequence[Any], elpd: Floats) -> list[float]:
    """Returns the probability of a yes where there is one yes/no outcome, and else of what was answered."""
    return np.where([answer == 0 for answer in outcomes], -np.expm1(elpd), np.exp(elpd)).tolist()


def by_node(fit: Fitted, method: str, stream: Stream, workers: Workers) -> LeftOut:
    """Predicts each node's outcome from the others'. A logistic regression keeps its draws, as in other programs."""
    model = fit.model
    estimates = _on_its_draws(fit, workers)
    heavy = (
        len(model.polynomial.dependent_terms) and (estimates.shapes > _HEAVY_K).any() and not fit.engine.is_approximate
    )
    if method == "fresh" or (method == "auto" and heavy):
        fresh = _on_fresh_points(fit, stream, workers)
        if fresh is None and method == "fresh":
            raise InputError(
                f"Fresh points need an exact likelihood that is quick, few terms, and none that vary; {fit.name} lacks "
                "one of these. Use --method draws, after a fit with a high `sampler.ess`."
            )
        estimates = fresh if fresh and (method == "fresh" or fresh.mcse < 2 * estimates.mcse) else estimates
    nodes = np.flatnonzero(model.variables.modelled)[predicted_nodes(model)]
    elpd = estimates.elpd
    columns = model.dataset.keys(nodes) | _answers(model.dataset, nodes)
    columns |= {
        "probability": probabilities(columns["outcome"], elpd),
        "elpd_loo": elpd.tolist(),
        "p_loo": (np.log(estimates.fitted) - elpd).tolist(),
        "k": estimates.shapes.tolist(),
    }
    notes = Notes(
        [
            Note(estimates.method, Level.DETAIL, Kind.METHOD),
            *(() if model.dataset.outcomes.is_plain else [_WHOLE]),
            *([_OVER_TIME] if model.dataset.panel else ()),
        ]
    )
    return LeftOut(Table(columns, "Leave-one-out prediction by node", notes), estimates.mcse, estimates.draws)


def _sum_error(values: Floats) -> float:
    return float(np.sqrt(len(values) * values.var()))


def summary(left_out: LeftOut) -> Table:
    nodes = left_out.nodes
    mcse = left_out.mcse
    limit = doubtful_k(left_out.draws)
    ids = nodes.columns["id"]
    elpd = np.array(nodes.columns["elpd_loo"])
    shapes = np.array(nodes.columns["k"])
    if "time" in nodes.columns:
        ids = [f"{person} at time {time}" for person, time in zip(ids, nodes.columns["time"], strict=True)]
    worst = float(np.nanmax(shapes)) if not np.isnan(shapes).all() else np.nan
    row = {"elpd_loo": float(elpd.sum()), "se": _sum_error(elpd), "p_loo": float(np.sum(nodes.columns["p_loo"]))}
    row |= {"elpd_diff": 0.0, "diff_se": 0.0, "worst_k": worst, "mcse": mcse, "nodes": len(ids)}
    poorest = (f"{first_few([ids[k]])} ({np.exp(elpd[k]):.2g})" for k in np.argsort(elpd, kind="stable")[:_WORST])
    notes = Notes(
        [
            PREDICTED,
            f"Predicted worst, with the probability that the model gave to their outcome: {', '.join(poorest)}.",
        ]
    )
    problems = list[str]()
    if len(doubtful := np.flatnonzero(shapes > limit)):
        text = (
            f"Pareto k is above {limit:.2g} for {counted(len(doubtful), 'node')}, up to {worst:.2f}: "
            f"{first_few(ids[k] for k in doubtful[np.argsort(-shapes[doubtful])])}. Each sways the posterior, so it is "
            "predicted less well than this says. Look for an extreme value in its columns. Otherwise raise "
            "`sampler.ess`, or use a proper prior or fewer terms."
        )
        if worst > HOPELESS_K:
            problems.append(text)
        else:
            notes.warn(text)
    return Table.from_rows([row], "Leave-one-out prediction").annotated([*notes, *nodes.notes], problems)


def require_same_outcomes(fits: Sequence[Fitted]) -> None:
    first = fits[0]
    for fit in fits[1:]:
        aspects = {
            "nodes": fit.as_read.ids == first.as_read.ids,
            "outcomes": np.array_equal(fit.as_read.outcome, first.as_read.outcome),
            "nodes held": np.array_equal(fit.surely_modelled, first.surely_modelled),
        }
        if not all(aspects.values()):
            raise InputError(
                f"{first.name} and {fit.name} have different {min(aspects, key=aspects.__getitem__)}, so they do not "
                "predict the same thing and cannot be compared. Refit one to match, or assess each alone."
            )


def compared(summaries: Sequence[Table], nodes: Sequence[Table]) -> Table:
    """Against the best run, node by node."""
    each = np.array([table.columns["elpd_loo"] for table in nodes])
    table = stack(summaries)
    differences = each - each[each.sum(axis=1).argmax()]
    paired = {"elpd_diff": differences.sum(axis=1).tolist(), "diff_se": list(map(_sum_error, differences))}
    note = "Higher is better. `se` and `diff_se` take the nodes to be independent, and so are rough."
    return replace(table, columns=table.columns | paired).annotated([note])
