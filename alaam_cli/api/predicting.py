"""Predictions for a run: of its data, of a scenario, and of a replay or a forecast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun, examined, on_its_draws, store_update, warn_of_obstacles
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning import CAVEAT, named, scenarios
from alaam_cli.assess.meaning.predictions import Prediction, node_table, total_table
from alaam_cli.assess.time.changes import looks_back_to_outcomes
from alaam_cli.assess.time.forecast import forecast
from alaam_cli.assess.time.replay import Replay, require_a_feasible_span
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import MEAN
from alaam_cli.data.scenario import Span
from alaam_cli.data.spelling import canonical
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.scenario import ScenarioReader, Sources
from alaam_cli.inputs.time.order import KnownTimes
from alaam_cli.inputs.time.scenario import PanelScenarioReader
from alaam_cli.model.model import Model
from alaam_cli.model.terms.exposures import carries_influence
from alaam_cli.notes import Kind, Notes
from alaam_cli.table import Result, Table
from alaam_cli.workers import Workers

_GIVEN_THE_PAST = (
    "Each time is predicted from the observed outcomes before it. To replay the study, use --from; for later times, "
    "--steps."
)
_NOT_CARRIED_FORWARD = (
    "The scenario is not carried forward: what it changes at one time does not reach the next, which starts from the "
    "observed outcomes again. So these figures leave out all that builds up. A replay, with --from, includes that."
)
_OWN_OUTCOME_UNUSED = "Probabilities are in the model's own distribution: a node's own observed outcome is not used."
_NOT_CHECKED = "Whether the contagion is influence has not been checked. To ask, run `alaam robustness`."


def span_of(model: Model, start: object, steps: int | None) -> Span:
    """Reads --from and --steps."""
    if start is None and steps is None:
        return Span()
    if not (panel := model.dataset.panel):
        option = "--steps" if start is None else "--from"
        raise InputError(f"{option} needs a study over time, and this run has one time. Fit it with `time`.")
    if steps is not None and steps < 1:
        raise InputError("--steps must be at least 1.")
    first = None if start is None else KnownTimes.of(panel.times, (), {}).places([canonical(str(start))])[0]
    if start is not None and first is None:
        raise InputError(
            f"--from is {quoted(start)}, and the study's times are {first_few(panel.times, 12)}. For times after "
            "those, use --steps alone."
        )
    span = Span(first, steps or 0)
    require_a_feasible_span(model, span)
    return span


def on_whether_it_is_influence(run: OpenRun) -> Notes:
    """Repeats the verdict of `robustness`, for a result that rests on influence."""
    if not any(map(carries_influence, run.fit.model.terms)):
        return Notes()
    if not (checked := run.fit.results.get("robustness")):
        return Notes([_NOT_CHECKED])
    return Notes(f"From `robustness`: {note.text}" for note in checked.table.notes.of_kind(Kind.VERDICT))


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


def _scenario_reader(model: Model, dataset: Dataset, span: Span) -> ScenarioReader:
    columns = [name for term in model.terms for name in term.table_columns]
    if dataset.panel:
        return PanelScenarioReader(model.dataset, dataset, span, model.spec, columns)
    return ScenarioReader(model.dataset, model.spec, columns)


def _of_a_data_set(
    fit: Fitted, sources: Sources, draws: int | None, span: Span, stream: Stream, workers: Workers
) -> tuple[Prediction, Notes]:
    replay = Replay(fit, span) if span else None
    reader = _scenario_reader(fit.model, replay.dataset if replay else fit.model.dataset, span)
    scenario = reader.read(sources) if sources else None
    if replay:
        return forecast(replay, scenario, draws, stream, workers), reader.notes
    return scenarios.predict(fit, scenario, draws, stream, workers), reader.notes


def predicted(run: OpenRun, sources: Sources, draws: int | None, span: Span, context: Context) -> dict[str, Result]:
    """Returns the tables by node and in total, and stores nothing."""
    fits = run.some_fits("predict")
    stream = run.stream(context, "predict")

    def of_data_set(index: int, workers: Workers) -> tuple[Prediction, Notes]:
        return _of_a_data_set(fits[index], sources, draws, span, stream.child(index), workers)

    predictions, read = zip(*context.workers.in_batches(of_data_set, range(len(fits)), ""), strict=True)
    of_a_chain = run.fit.is_a_chain
    tables = {"predict": node_table(predictions, of_a_chain), "predict_total": total_table(predictions, of_a_chain)}
    is_cut_short = bool(sources) and not span and looks_back_to_outcomes(fits[0].model)
    caveats = (*([CAVEAT] if sources else ()), *([_NOT_CARRIED_FORWARD] if is_cut_short else ()))
    notes = Notes(separated(read[0])[0])
    notes += _total_notes(tables["predict_total"], is_cut_short)
    if not span:
        notes += [_OWN_OUTCOME_UNUSED, *([_GIVEN_THE_PAST] if run.fit.dataset.panel else ())]
    notes += [*predictions[0].notes, *caveats]
    if sources:
        notes += on_whether_it_is_influence(run)
    problems = list(dict.fromkeys(problem for prediction in predictions for problem in prediction.problems))
    return {
        kind: Result(on_its_draws(run, replace(table, footnotes=caveats).annotated(notes, problems)))
        for kind, table in tables.items()
    }


def _usual_name(sources: Sources) -> str:
    """Names a scenario after its files."""
    given = (sources.attributes, sources.network, sources.hold)
    return " and ".join(dict.fromkeys(source.stem for source in given if isinstance(source, Path))) or "scenario"


def predict(
    run: OpenRun,
    sources: Sources,
    draws: int | None,
    total: bool,
    context: Context,
    span: Span,
    name: str | None = None,
) -> Table:
    """Gives each node's probability, or the `total` expected; under the scenario that the sources give, if any.

    The run keeps a scenario's totals under its name.
    """
    if name is not None and not (sources and name.strip()):
        raise InputError("--name names a scenario. Give it some text, and add --attributes, --network or --hold.")
    warn_of_obstacles([run], context, "predict", "predict_total", *(["scenarios"] if sources else ()))
    run = examined(run, context)
    results = predicted(run, sources, draws, span, context)
    how = named.how_it_was_simulated(run.fit.dataset, span)

    def with_the_scenario(stored: Callable[[str], Result | None]) -> dict[str, Result]:
        if not sources:
            return results
        earlier = stored("scenarios")
        totals = results["predict_total"].table
        kept = named.with_scenario(earlier.table if earlier else None, name or _usual_name(sources), how, totals)
        return results | {"scenarios": Result(kept)}

    store_update(run, context, with_the_scenario)
    return results["predict_total" if total else "predict"].table


def kept_scenarios(run: OpenRun, context: Context, to_forget: Sequence[str] = ()) -> Table:
    """Returns the totals of the scenarios that a run keeps, after it has forgotten some."""
    if not (kept := run.fit.results.get("scenarios")) or not kept.table.rows():
        raise InputError(f"{run.name} keeps no scenario yet. Make one with `alaam predict --hold FILE --name NAME`.")
    if to_forget:
        warn_of_obstacles([run], context, "scenarios")
        named.require_known(kept.table, to_forget)
        store_update(
            run,
            context,
            lambda stored: {"scenarios": Result(named.without((stored("scenarios") or kept).table, to_forget))},
        )
    return run.fit.results["scenarios"].table
