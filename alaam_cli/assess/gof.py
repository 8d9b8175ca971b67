"""Goodness of fit: where the observed statistics lie among fresh posterior predictive draws."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess import next_steps
from alaam_cli.assess.adjusted import Adjusted, adjust
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.joint import joint_fit
from alaam_cli.assess.level_statistics import statistics_of_levels, texts_across_outcomes
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.statistics import GroupStatistics, statistics
from alaam_cli.assess.time.changes import statistics_of_change, times_as_groups
from alaam_cli.assess.time.misfit import explained_over_time
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, counted, first_few, probability_text
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.complete_cases import require_needed_values
from alaam_cli.model.assumptions.groups import Groups
from alaam_cli.model.terms.catalogue import STANDARD_STATISTICS
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Kind, Note, Notes, detail
from alaam_cli.table import Result, Table
from alaam_cli.workers import Workers

POOR_BELOW = 0.05
_CONTAGION_WEIGHT = 5  # other statistics. It then has about half of the chance of a false alarm
_ROWS_A_NODE = 24  # of a statistic, that take as long as simulating a node
_GROUP_VALUES = 1e7
_GROUP_REPLICATES = (400, 4000)

Study = tuple[Fitted, Sequence[Term]]  # one data set's fit, and its statistics


def choose_statistics(fit: Fitted, asked: Sequence[str], of_other_runs: Sequence[str]) -> list[Term]:
    reader = TermReader(fit.model.dataset)
    terms = list(fit.model.terms)
    dataset = fit.model.dataset
    terms += statistics_of_levels(dataset)
    for text in (*STANDARD_STATISTICS[dataset.network.kind], *texts_across_outcomes(dataset.outcomes)):
        with suppress(InputError):  # a network may have too many triangles or cycles to count
            terms += reader.read([text], ())
    terms += statistics_of_change(fit.model, reader)

    def further(text: str) -> list[Term]:
        statistics = reader.read([text], ())
        require_needed_values(reader, statistics, fit.model.variables.modelled)
        return statistics

    for text in asked:
        terms += further(text)
    for text in of_other_runs:
        with suppress(InputError):  # another run's data may have columns that these lack
            terms += further(text)
    distinct: dict[tuple[str, ...], Term] = {}
    for term in terms:
        distinct.setdefault(term.identity, term)
    return list(distinct.values())


def require_same_statistics(name: str, studies: Sequence[Study]) -> None:
    labels = [{term.label for term in terms} for _, terms in studies]
    if unlike := sorted(set.union(*labels) - set.intersection(*labels)):
        raise InputError(
            f"Only some of the data sets in {name} have {first_few(unlike)}. Leave that out, or run `gof` on the fits "
            "that were combined."
        )


def _weights(labels: Sequence[str], in_model: Bools) -> Floats:
    """Returns each statistic's weight among the tests.

    Where the model has no contagion, that is the misfit most worth finding.
    """
    is_contagion = np.isin([label.rpartition("~")[2] for label in labels], ("contagion", "symmetric_contagion"))
    return np.where(is_contagion & ~(is_contagion & in_model).any(), _CONTAGION_WEIGHT, 1.0)


def _given_the_totals(
    observed: Floats, replicated: Floats, totals: Sequence[Floats], in_model: Bools, data_sets: int
) -> Adjusted:
    """Judges one part's share of the model's own statistics, among replicates that match the data on their totals."""
    both = [np.hstack([total, part[:, in_model]]) for total, part in zip(totals, (observed, replicated), strict=True)]
    is_a_total = np.repeat([True, False], in_model.sum())
    ones = np.ones(len(is_a_total))
    shares = adjust(both[0], both[1], is_a_total, ones, ones, data_sets)
    figures = np.full((3, len(in_model)), np.nan)
    figures[:, in_model] = np.array(astuple(shares))[:, ~is_a_total]
    return Adjusted(*figures)


def _adjusted(
    observed: Floats,
    replicated: Floats,
    labels: Sequence[str],
    in_model: Bools,
    p_values: Floats,
    data_sets: int,
    only_totals_fit: bool,
) -> Adjusted:
    """Adjusts each part in turn, if the arrays have an axis for parts.

    Where the parts share their parameters, `only_totals_fit`: a part can misfit on the model's own statistics.
    """
    shape = len(observed), -1, len(in_model)
    by_part = [values.reshape(shape).swapaxes(0, 1) for values in (observed, replicated)]
    totals = [values.sum(axis=0)[:, in_model] for values in by_part]
    weights = _weights(labels, in_model)
    each = []
    for data, replicates, plain in zip(by_part[0], by_part[1], p_values.reshape(shape[1:]), strict=True):
        if not only_totals_fit:
            each.append(astuple(adjust(data, replicates, in_model, weights, plain, data_sets)))
            continue
        shares = _given_the_totals(data, replicates, totals, in_model, data_sets)
        is_judged = ~np.isnan(shares.p_values)
        others = adjust(data, replicates, in_model, weights, np.where(is_judged, shares.p_values, plain), data_sets)
        z_scores = np.where(is_judged, shares.z_scores, others.z_scores)
        each.append((z_scores, np.where(is_judged, shares.p_values, others.p_values), others.family_p_values))
    return Adjusted(*np.concatenate(each, axis=1))


def _figures(
    observed: Floats,
    replicated: Floats,
    labels: Sequence[str],
    in_model: Sequence[bool],
    data_sets: int,
    only_totals_fit: bool = False,
) -> dict[str, list[Any]]:
    """Returns the table's columns of figures, from arrays of (replicate, ..., statistic).

    Imputations differ from draw to draw, and so does `observed`.
    """
    slack = 1e-9 if replicated.dtype == float else 1e-6
    tied = np.abs(replicated - observed) <= slack * (np.abs(observed) + replicated.std(axis=0))
    lower = ((replicated < observed) | tied).mean(axis=0)
    upper = ((replicated > observed) | tied).mean(axis=0)
    p_values = np.minimum(2 * np.minimum(lower, upper), 1)
    low, high = np.quantile(replicated, [0.025, 0.975], axis=0)
    distance, joint = (np.repeat(part, observed.shape[-1]) for part in joint_fit(observed, replicated))
    adjusted = _adjusted(observed, replicated, labels, np.array(in_model), p_values, data_sets, only_totals_fit)
    figures = {
        "observed": observed[0] + (observed - observed[0]).mean(axis=0),
        "mean": replicated.mean(axis=0, dtype=float),
        "sd": replicated.std(axis=0, ddof=1, dtype=float),
        "q2.5": low,
        "q97.5": high,
        "p_lower": lower,
        "p_upper": upper,
        "p_value": p_values,
        "fit": np.where(adjusted.family_p_values < POOR_BELOW, "poor", "ok"),
        "mahalanobis": distance,
        "joint_p_value": joint,
        "z_adjusted": adjusted.z_scores,
        "p_adjusted": adjusted.p_values,
    }
    return {name: values.ravel().tolist() for name, values in figures.items()}


def finds_fault(table: Table) -> bool:
    """Says whether a table of `gof` finds fault with some statistic, or with all of them together."""
    return "poor" in table.columns["fit"] or table.columns.get("joint_p_value", [1])[0] < POOR_BELOW


def stated_verdict(table: Table) -> str:
    """Returns the verdict that was given when the table was made."""
    return " ".join(table.notes.of_kind(Kind.VERDICT).as_strings())


def verdict(table: Table) -> str:
    if "p_adjusted" not in table.columns:
        return f"{stated_verdict(table)} That is from an earlier version, which missed more: run `alaam gof` again."
    poor = [row["statistic"] for row in table.rows() if row["fit"] == "poor"]
    joint = f"the joint p-value is {probability_text(table.columns['joint_p_value'][0]).replace('<', 'below ')}"
    allowing = "allowing for the number of statistics"
    if poor:
        return f"Poor fit on {first_few(poor, 20)} (p < {POOR_BELOW}, {allowing}). For all of them together, {joint}."
    if finds_fault(table):
        return f"Poor fit on the statistics together: {joint}, although no one of them stands out."
    return f"No statistic fits poorly, {allowing}. Nor do they together: {joint}."


def _result(
    labels: Sequence[str], in_model: Sequence[bool], observed: Floats, replicated: Floats, data_sets: int = 1
) -> Result:
    columns: dict[str, Any] = {"statistic": list(labels), "in_model": list(in_model)}
    columns |= _figures(observed, replicated, labels, in_model, data_sets)
    notes = Notes([Note(verdict(Table(columns)), kind=Kind.VERDICT)])
    notes.add(
        "Go by `fit`. It rests on `p_adjusted`, which compares the data with replicates that match them on the model's "
        "own terms. So it is empty for those terms, which always fit."
    )
    arrays = {"replicated": (("draw", "row"), replicated), "compared_with": (("draw", "row"), observed)}
    return Result(Table(columns, "Goodness of fit", notes), arrays)


def _replicate(
    fits: Sequence[Fitted],
    summaries: Sequence[Callable[[np.ndarray], Floats]],
    count: int,
    stream: Stream,
    workers: Workers,
) -> tuple[Floats, list[Predictive]]:
    """(replicate, the data or the replicate, ...) values, with an equal share from each data set."""

    def of_one(k: int) -> tuple[Floats, Predictive]:
        fit = fits[k]
        summary = summaries[k]
        predictive = Predictive(fit, -(-count // len(fits)), stream.child(k) if k else stream, workers)

        def of_data(rows: Ints) -> Floats:
            return summary(fit.model.variables.with_held(fit.model.completed(fit.posterior.imputed[rows])))

        complete = None if len(fit.model.missing) else of_data(np.zeros(1, int))

        def compared(rows: Ints, outcomes: np.ndarray) -> Floats:
            observed = of_data(rows) if complete is None else np.repeat(complete, len(rows), axis=0)
            return np.stack([observed, summary(outcomes)], axis=1)

        return predictive.summarised(compared), predictive

    values, predictives = zip(*workers.map(of_one, range(len(fits)), stage="", side_by_side=False), strict=True)
    return np.concatenate(values), list(predictives)


def _remarks(predictives: Sequence[Predictive]) -> tuple[Notes, list[str]]:
    notes = Notes([detail(f"{sum(part.count for part in predictives):,} replicates, by {predictives[0].method}.")])
    if len(predictives) > 1 or len(predictives[0].model.missing):
        notes.add("The data have gaps, so `observed` is a mean over their imputations.")
    if predictives[0].model.dataset.panel:
        notes.add("Each time is simulated given the observed outcomes before it.")
    return notes, list(dict.fromkeys(problem for part in predictives for problem in part.problems))


def _with_a_step(table: Table, step: Note) -> Table:
    """Puts it right after the verdict."""
    notes = Notes([*table.notes.of_kind(Kind.VERDICT), step, *table.notes.without(Kind.VERDICT)])
    return replace(table, notes=notes)


def goodness_of_fit(
    studies: Sequence[Study], count: int | None, stream: Stream, workers: Workers, is_degenerate: bool = False
) -> Result:
    model = studies[0][0].model
    terms = studies[0][1]
    size = len(model.dataset.outcome) + sum(term.form.rows for term in terms) // _ROWS_A_NODE
    # Small networks have the heaviest predictive tails, and the cheapest replicates.
    count = count or (24_000 if size < 500 else int(np.clip(9e7 // size, 500, 12_000)))
    summaries = [partial(statistics, chosen, workers=workers) for _, chosen in studies]
    both, predictives = _replicate([fit for fit, _ in studies], summaries, count, stream, workers)
    in_model = [k < len(model.terms) for k in range(len(terms))]
    result = _result([term.label for term in terms], in_model, both[:, 0], both[:, 1], len(studies))
    table = explained_over_time(result.table, model.dataset, terms)
    if finds_fault(table):
        are_ordered = any(outcome.levels and outcome.ordered for outcome in model.outcomes)
        table = _with_a_step(table, next_steps.next_step(table, terms, is_degenerate, are_ordered))
    return replace(result, table=table.annotated(*_remarks(predictives)))


def fit_by_group(studies: Sequence[Study], count: int | None, stream: Stream, workers: Workers) -> Table:
    groups = [fit.model.groups for fit, _ in studies if fit.model.groups]
    return _fit_by_part(studies, groups, "group", count, stream, workers)


def fit_by_time(studies: Sequence[Study], count: int | None, stream: Stream, workers: Workers) -> Table:
    panel = panel_of(studies[0][0].model.dataset)
    table = _fit_by_part(studies, [times_as_groups(fit.model) for fit, _ in studies], "time", count, stream, workers)
    times = np.array(list(map(panel.times.index, table.columns["time"])))
    return replace(table, columns=table.columns | {"time": panel.time_cells(times)})


def _fit_by_part(
    studies: Sequence[Study], parts: Sequence[Groups], noun: str, count: int | None, stream: Stream, workers: Workers
) -> Table:
    """Gives a row for each part and statistic. `parts` has each data set's, and `noun` says what they are."""
    model = studies[0][0].model
    terms = studies[0][1]
    names = parts[0].names
    summaries = [GroupStatistics(chosen, groups, workers) for (_, chosen), groups in zip(studies, parts, strict=True)]
    usable = sorted(set.intersection(*(set(summary.places) for summary in summaries)))
    most = int(np.clip(_GROUP_VALUES / len(names) / len(usable), *_GROUP_REPLICATES))
    chosen = [summary.only(usable) for summary in summaries]
    both, predictives = _replicate([fit for fit, _ in studies], chosen, min(count or most, most), stream, workers)
    labels = [terms[k].label for k in usable]
    in_model = [k < len(model.terms) for k in usable]
    columns: dict[str, Any] = {
        noun: [name for name in names for _ in usable],
        "statistic": labels * len(names),
        "in_model": in_model * len(names),
    } | _figures(both[:, 0], both[:, 1], labels, in_model, len(studies), only_totals_fit=noun == "time")
    table = Table(
        columns, f"Goodness of fit by {noun}", Notes([Note(_verdict_by_part(Table(columns), noun), kind=Kind.VERDICT)])
    )
    return explained_over_time(table, model.dataset, terms).annotated(*_remarks(predictives))


def _verdict_by_part(table: Table, noun: str) -> str:
    """A part is named by its joint measure, since it has many statistics. A time is also named by the model's own."""
    rows = table.rows()
    parts = list({row[noun]: row for row in rows}.values())
    parts.sort(key=lambda row: (row["joint_p_value"], -row["mahalanobis"]))
    sentences = []
    if poor := [row[noun] for row in parts if row["joint_p_value"] < POOR_BELOW]:
        sentences.append(
            f"Poor fit (joint p < {POOR_BELOW}) in {len(poor)} of {counted(len(parts), noun)}, where chance would give "
            f"up to {POOR_BELOW * len(parts):.1f}. The worst first: {first_few(poor, 20)}."
        )
    if noun == "time" and (uneven := [row for row in rows if row["in_model"] and row["fit"] == "poor"]):
        times, terms = (dict.fromkeys(row[name] for row in uneven) for name in ("time", "statistic"))
        sentences.append(
            f"Poor fit on the model's own {first_few(terms)}, at the times {first_few(times, 20)}. So there is a trend "
            "or another change over time that the model lacks."
        )
    all_is_well = f"No {noun} fits poorly, when each is judged by itself on all of its statistics together."
    return " ".join([*sentences, next_steps.as_a_note(next_steps.BY_PART[noun]).text]) if sentences else all_is_well


def average(results: Sequence[Result], probabilities: Floats) -> Result:
    """The mixture of several runs' replicates, on the statistics that all of them have."""
    labelled = [result.table.columns["statistic"] for result in results]
    labels = [label for label in labelled[0] if all(label in others for others in labelled)]
    columns = [[of_run.index(label) for label in labels] for of_run in labelled]
    total = min(len(result.arrays["replicated"][1]) for result in results)

    def mixed(name: str) -> Floats:
        arrays = [result.arrays[name][1][:, places] for result, places in zip(results, columns, strict=True)]
        return np.concatenate(
            [a[spread_rows(len(a), round(total * p))] for a, p in zip(arrays, probabilities, strict=True)]
        )

    fitted = np.all(
        [np.array(r.table.columns["in_model"])[places] for r, places in zip(results, columns, strict=True)], axis=0
    )
    return _result(labels, fitted.tolist(), mixed("compared_with"), mixed("replicated"))
