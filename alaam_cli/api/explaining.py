"""What a fitted run means: effects, scenarios, leave-one-out prediction, and the tables and page for a reader."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from alaam_cli.api.context import Context
from alaam_cli.api.opening import (
    OpenRun,
    examined,
    headings,
    in_turn,
    named,
    on_its_draws,
    store,
    store_update,
    warn_of_obstacles,
    with_caveats_on_the_best,
)
from alaam_cli.assess.fitted import Fitted, require_alaam
from alaam_cli.assess.meaning import loo as leaving
from alaam_cli.assess.meaning import scenarios
from alaam_cli.assess.meaning.effects import CAVEAT
from alaam_cli.assess.meaning.effects.tables import effect_tables, with_earlier_effects
from alaam_cli.assess.meaning.predictions import Prediction, node_table, total_table
from alaam_cli.assess.time.changes import looks_back_to_outcomes, shares_over_time
from alaam_cli.assess.time.forecast import forecast, future_of
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import MEAN
from alaam_cli.errors import InputError, quoted
from alaam_cli.inference import control
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.scenario import ScenarioReader, Sources
from alaam_cli.inputs.time.scenario import PanelScenarioReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes
from alaam_cli.table import Result, Table, stack
from alaam_cli.workers import Workers

_GIVEN_THE_PAST = "Each time is predicted from the observed outcomes before it. For later times, use --steps."
_NOT_CARRIED_FORWARD = (
    "The scenario is not carried forward: what it changes at one time does not reach the next, which starts from the "
    "observed outcomes again. So these figures leave out all that builds up. A forecast, with --steps, includes that."
)
_FORECAST_IN_A_REPORT = 3  # steps
_OWN_OUTCOME_UNUSED = "Probabilities are in the model's own distribution: a node's own observed outcome is not used."


def _studies(run: OpenRun, command: str) -> list[tuple[Fitted, Sequence[Term]]]:
    fits = run.fit.with_at_most(control.Gaps.IN_EFFECTS).each_fitted(run.name)
    require_alaam(fits[0], command)
    return [(fit, fit.model.terms) for fit in fits]


def _effects(run: OpenRun, columns: Sequence[str], draws: int | None, context: Context) -> dict[str, Result]:
    stream = run.stream(context, "effects")
    table, curve = effect_tables(_studies(run, "effects"), columns, draws, stream, context.workers)
    warnings = [*run.fit.coding_warnings, *run.fit.bias_warnings]
    tables = {"effects": table} | ({"effects_curve": curve} if curve.rows() else {})
    return {kind: Result(on_its_draws(run, by_kind.annotated(warnings))) for kind, by_kind in tables.items()}


def _current_effects(stored: Callable[[str], Result | None]) -> Result | None:
    """Not those of version 0.2, whose spillovers could be wrong. Their curve has no column `fitted`."""
    curve = stored("effects_curve")
    return stored("effects") if curve is None or "fitted" in curve.table.columns else None


def effects(run: OpenRun, columns: Sequence[str], draws: int | None, curve: bool, context: Context) -> Table:
    if curve and not run.fit.dataset.outcomes.is_plain:
        raise InputError(
            "The curve counts contacts who have one yes/no outcome, and this run has levels or several outcomes. "
            "Without --curve, the rows `conditional` give what one contact adds."
        )
    warn_of_obstacles([run], context, "effects", "effects_curve")
    results = _effects(examined(run, context), columns, draws, context)
    if not results["effects"].table.columns["column"]:
        raise InputError(
            f"The model of {run.name} has no column of the nodes and no contagion, so there is no effect to give. "
            "Add such a term, or try another network with `alaam predict --network`."
        )

    def with_other_columns(stored: Callable[[str], Result | None]) -> dict[str, Result]:
        earlier = _current_effects(stored)
        if not (columns and earlier):
            return results
        return results | {"effects": Result(with_earlier_effects(results["effects"].table, earlier.table))}

    store_update(run, context, with_other_columns)
    return results["effects_curve" if curve else "effects"].table


def _total_notes(table: Table, is_cut_short: bool) -> Notes:
    """Over time, they are for the last time. Where a scenario `is_cut_short`, they are for the last that it changes."""
    rows = table.rows()
    changed = [row for row in rows if is_cut_short and row["total"] == "change" and (row["mean"] or row["sd"])]
    time = (changed or rows)[-1].get("time")
    when = "" if time is None else f" at {time}"

    def remark(row: Mapping[str, Any]) -> str:
        return ", in that one step: it is not carried forward" if is_cut_short and row["total"] != "baseline" else ""

    def subject(row: Mapping[str, Any]) -> str:
        if row.get("level") == MEAN:
            return f"mean level of {quoted(row['outcome'])}"
        if row.get("level"):
            return f"number at {quoted(row['level'])} of {quoted(row['outcome'])}"
        return f"number with {quoted(row['outcome']) if 'outcome' in row else 'the outcome'}"

    notes = Notes(
        f"Expected {subject(row)}{when}, {row['total']}: {row['mean']:,.2f} (95% interval {row['q2.5']:,.2f} "
        f"to {row['q97.5']:,.2f}; mcse {row['mcse']:.2g}){remark(row)}."
        for row in rows
        if row.get("time") == time
    )
    if "count_q2.5" in table.columns:
        notes.add("`count_q2.5` to `count_q97.5` is the wider range in which the number itself should fall.")
    return notes


def _scenario_reader(fit: Fitted, terms: Sequence[Term], dataset: Dataset, steps: int) -> ScenarioReader:
    columns = [name for term in terms for name in term.table_columns]
    if dataset.panel:
        return PanelScenarioReader(fit.model.dataset, dataset, steps, fit.model.spec, columns)
    return ScenarioReader(fit.model.dataset, fit.model.spec, columns)


def _predicted(
    run: OpenRun, sources: Sources, draws: int | None, steps: int | None, context: Context
) -> dict[str, Result]:
    studies = _studies(run, "predict")

    def of_data_set(index: int, workers: Workers) -> tuple[Prediction, Notes]:
        fit, terms = studies[index]
        dataset = fit.model.dataset if steps is None else future_of(fit.model, terms, steps)
        reader = _scenario_reader(fit, terms, dataset, steps or 0)
        scenario = reader.read(sources) if sources else None
        stream = run.stream(context, "predict").child(index)
        if steps:
            return forecast(fit, terms, dataset, steps, scenario, draws, stream, workers), reader.notes
        return scenarios.predict(fit, terms, scenario, draws, stream, workers), reader.notes

    predictions, read = zip(*context.workers.in_batches(of_data_set, range(len(studies)), ""), strict=True)
    notes = Notes(separated(read[0])[0])
    of_a_chain = run.fit.is_a_chain
    tables = {"predict": node_table(predictions, of_a_chain), "predict_total": total_table(predictions, of_a_chain)}
    caveats: tuple[str, ...] = (CAVEAT,) if sources else ()
    is_cut_short = bool(sources) and not steps and looks_back_to_outcomes(*studies[0])
    notes += _total_notes(tables["predict_total"], is_cut_short)
    caveats += (_NOT_CARRIED_FORWARD,) if is_cut_short else ()
    if not steps:
        notes += [_OWN_OUTCOME_UNUSED, *([_GIVEN_THE_PAST] if run.fit.dataset.panel else ())]
    notes += [*predictions[0].notes, *caveats]
    problems = list(dict.fromkeys(problem for prediction in predictions for problem in prediction.problems))
    return {
        kind: Result(on_its_draws(run, replace(table, footnotes=caveats).annotated(notes, problems)))
        for kind, table in tables.items()
    }


def predict(
    run: OpenRun, sources: Sources, draws: int | None, total: bool, context: Context, steps: int | None = None
) -> Table:
    """Each node's probability, or the `total` expected; under the scenario that the sources give, if any.

    With `steps`, it is a forecast for that many times past the last.
    """
    warn_of_obstacles([run], context, "predict", "predict_total")
    run = examined(run, context)
    results = _predicted(run, sources, draws, steps, context)
    store(run, context, **results)
    return results["predict_total" if total else "predict"].table


def loo(runs: Sequence[OpenRun], by_node: bool, method: str, context: Context) -> Table:
    fits = [run.for_comparing("loo") for run in runs]
    for fit in fits:
        require_alaam(fit, "loo")
    leaving.require_same_outcomes(fits)
    warn_of_obstacles(runs, context, "loo", "loo_nodes")

    def assess(k: int) -> tuple[Table, Table]:
        run = runs[k]
        stream = runs[k].stream(context, "loo")
        left_out = run.fit.left_out(run.name, method, stream, context.workers)
        summary = on_its_draws(run, leaving.summary(left_out).led_by("run", run.name))
        nodes = replace(run.fit.marked(left_out.nodes), notes=summary.notes, problems=summary.problems)
        store(run, context, loo=Result(summary), loo_nodes=Result(nodes))
        return summary, nodes

    summaries, nodes = zip(*in_turn(assess, runs, context), strict=True)
    if by_node:
        return stack(named(runs, [table.led_by("run", run.name) for run, table in zip(runs, nodes, strict=True)]))
    if len(runs) == 1:
        return summaries[0]
    scores = [summary.columns["elpd_loo"][0] for summary in summaries]
    return with_caveats_on_the_best(runs, leaving.compared(named(runs, summaries), nodes), scores)


def compare(runs: Sequence[OpenRun]) -> Table:
    from alaam_cli.report.comparison import side_by_side

    return side_by_side(dict(zip(headings(runs), (run.fit for run in runs), strict=True)))


def methods(run: OpenRun) -> Table:
    from alaam_cli.report.methods import methods_section

    record = run.fit
    return Table(
        {},
        notes=Notes(["Read it over, and add how the data were collected."]),
        problems=record.problems,
        paragraphs=methods_section(record),
    )


def _lighter(run: OpenRun) -> OpenRun:
    """Returns the run with the few imputations that a figure needs."""
    return replace(run, fit=run.fit.with_at_most(control.Gaps.IN_A_REPORT))


def _over_time(run: OpenRun, context: Context) -> dict[str, Result]:
    """Computes what only the page shows: the shares at each time, and the run's forecast or else a short one."""
    results = {"shares": Result(shares_over_time(run.fits[0], run.stream(context, "shares"), context.workers))}
    stored = run.fit.results.get("predict_total")
    if stored and "count_q2.5" in stored.table.columns:
        return results | {"forecast": stored}
    for steps in (_FORECAST_IN_A_REPORT, 1):
        with suppress(InputError):  # some lags allow only one step, and a gap may allow none
            return results | {"forecast": _predicted(run, Sources(), None, steps, context)["predict_total"]}
    return results


def report(runs: Sequence[OpenRun], page: Path, kinds: Sequence[str], context: Context, force: bool) -> Table:
    """Effects that a run does not hold are computed for the page alone."""
    from alaam_cli.report.saving import check_page, write_report

    def completed(k: int) -> OpenRun:
        run = runs[k]
        if not _current_effects(run.fit.results.get):
            run.fit.results.pop("effects", None)
        if run.fit.status == "finished":
            with suppress(InputError):  # as for an LNAM
                run = examined(run, context)
                if "effects" not in run.fit.results:
                    run.fit.results.update(_effects(_lighter(run), (), None, context))
            if run.fit.dataset.panel:
                run.fit.results.update(_over_time(_lighter(run), context))
        return run

    check_page(page, force)
    with context.workers.progress.stage("", 0.5):
        records = [run.fit for run in in_turn(completed, runs, context)]
    return write_report(dict(zip(headings(runs), records, strict=True)), page, kinds, context.workers.progress, force)
