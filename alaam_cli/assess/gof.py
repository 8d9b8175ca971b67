"""Goodness of fit: where the observed statistics lie among fresh posterior predictive draws."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.statistics import statistics
from alaam_cli.errors import InputError, first_few
from alaam_cli.inference.streams import Stream
from alaam_cli.model.catalogue import STANDARD_STATISTICS
from alaam_cli.model.terms import Term, TermReader
from alaam_cli.table import Result, Table
from alaam_cli.workers import Workers

POOR_BELOW = 0.05
_ROWS_A_NODE = 24  # of a statistic, that take as long as simulating a node


def choose_statistics(
    fit: Fitted, fitted: Sequence[str], asked: Sequence[str], of_other_runs: Sequence[str]
) -> list[Term]:
    reader = TermReader(fit.model.dataset)
    terms = reader.read(fitted, ())
    for text in (*STANDARD_STATISTICS[fit.model.dataset.directed], *asked):
        terms += reader.read([text], ())
    for text in of_other_runs:
        with suppress(InputError):  # another run's data may have columns that these lack
            terms += reader.read([text], ())
    distinct: dict[tuple[str, ...], Term] = {}
    for term in terms:
        distinct.setdefault(term.identity, term)
    return list(distinct.values())


def _result(labels: Sequence[str], in_model: Sequence[bool], observed: Floats, replicated: Floats) -> Result:
    """`observed` has a row for each replicate, since imputations differ from draw to draw."""
    tied = np.abs(replicated - observed) <= 1e-9 * (np.abs(observed) + replicated.std(axis=0))
    lower, upper = ((replicated < observed) | tied).mean(axis=0), ((replicated > observed) | tied).mean(axis=0)
    p_values = np.minimum(2 * np.minimum(lower, upper), 1)
    low, high = np.quantile(replicated, [0.025, 0.975], axis=0)
    figures = {
        "observed": observed[0] + (observed - observed[0]).mean(axis=0),
        "mean": replicated.mean(axis=0),
        "sd": replicated.std(axis=0, ddof=1),
        "q2.5": low,
        "q97.5": high,
        "p_lower": lower,
        "p_upper": upper,
        "p_value": p_values,
    }
    columns: dict[str, list[Any]] = {"statistic": list(labels), "in_model": list(in_model)}
    columns |= {name: values.tolist() for name, values in figures.items()}
    columns["fit"] = ["poor" if p < POOR_BELOW else "ok" for p in p_values]
    poor = [label for label, p in zip(labels, p_values, strict=True) if p < POOR_BELOW]
    note = f"Poor fit (p < {POOR_BELOW}) on {first_few(poor, 20)}." if poor else "No statistic fits poorly."
    arrays = {"replicated": (("draw", "row"), replicated), "compared_with": (("draw", "row"), observed)}
    return Result(Table(columns, "Goodness of fit", [note]), arrays)


def goodness_of_fit(fit: Fitted, terms: Sequence[Term], count: int | None, stream: Stream, workers: Workers) -> Result:
    model = fit.model
    size = model.dataset.size + sum(term.form.rows for term in terms) // _ROWS_A_NODE
    # Small networks have the heaviest predictive tails, and the cheapest replicates.
    count = count or (24_000 if size < 500 else int(np.clip(9e7 // size, 500, 12_000)))
    predictive = Predictive(fit, count, stream, workers)

    def of_data(rows: np.ndarray) -> Floats:
        return statistics(terms, model.with_held(model.completed(fit.posterior.imputed[rows])), workers)

    complete = None if len(model.missing) else of_data(np.zeros(1, int))

    def compared(rows: np.ndarray, outcomes: np.ndarray) -> Floats:
        observed = of_data(rows) if complete is None else np.repeat(complete, len(rows), axis=0)
        return np.stack([observed, statistics(terms, outcomes, workers)], axis=1)

    both = predictive.summarised(compared)
    in_model = [k < len(model.terms) for k in range(len(terms))]
    result = _result([term.label for term in terms], in_model, both[:, 0], both[:, 1])
    notes = [f"{count:,} replicates, by {predictive.method}."]
    if len(model.missing):
        notes.append("Each replicate is compared with its own draw's imputation; `observed` is their mean.")
    return Result(result.table.annotated(notes, predictive.problems), result.arrays)


def average(results: Sequence[Result], probabilities: Floats) -> Result:
    """The mixture of several runs' replicates, on the statistics that all of them have."""
    labelled = [result.table.columns["statistic"] for result in results]
    labels = [label for label in labelled[0] if all(label in others for others in labelled)]
    columns = [[own.index(label) for label in labels] for own in labelled]
    total = min(len(result.arrays["replicated"][1]) for result in results)

    def mixed(name: str) -> Floats:
        arrays = [result.arrays[name][1][:, some] for result, some in zip(results, columns, strict=True)]
        return np.concatenate(
            [a[spread_rows(len(a), round(total * p))] for a, p in zip(arrays, probabilities, strict=True)]
        )

    fitted = np.all(
        [np.array(r.table.columns["in_model"])[some] for r, some in zip(results, columns, strict=True)], axis=0
    )
    return _result(labels, fitted.tolist(), mixed("compared_with"), mixed("replicated"))
