"""What a fitted run means: effects, scenarios, leave-one-out prediction, and the tables and page for a reader."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from alaam_cli.api.context import Context
from alaam_cli.api.opening import (
    OpenRun,
    examined,
    in_turn,
    named,
    on_its_draws,
    store,
    store_update,
    warn_of_obstacles,
)
from alaam_cli.assess.fitted import Fitted, require_alaam
from alaam_cli.assess.meaning import loo as leaving
from alaam_cli.assess.meaning import scenarios
from alaam_cli.assess.meaning.denoising import figures
from alaam_cli.assess.meaning.effects import CAVEAT
from alaam_cli.assess.meaning.effects.tables import effect_tables, with_earlier_effects
from alaam_cli.errors import InputError
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.scenario import ScenarioReader, Sources
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.table import Result, Table, stack

_DECIMALS = 6  # of a node's probability, which is computed in single precision
_OWN_OUTCOME_UNUSED = "Probabilities are in the model's own distribution: a node's own observed outcome is not used."


def _studies(run: OpenRun, command: str) -> list[tuple[Fitted, list[Term]]]:
    require_alaam(run.fits[0], command)
    return [(fit, TermReader(fit.model.dataset).read(run.record.settings["terms"], ())) for fit in run.fits]


def _effects(run: OpenRun, columns: Sequence[str], draws: int | None, context: Context) -> dict[str, Result]:
    stream = run.stream(context, "effects")
    table, curve = effect_tables(_studies(run, "effects"), columns, draws, stream, context.workers)
    warnings = run.record.coding_warnings
    return {
        "effects": Result(on_its_draws(run, table.annotated(warnings))),
        "effects_curve": Result(on_its_draws(run, curve.annotated(warnings))),
    }


def _current_effects(stored: Callable[[str], Result | None]) -> Result | None:
    """Not those of version 0.2, whose spillovers could be wrong. Their curve has no column `fitted`."""
    curve = stored("effects_curve")
    return stored("effects") if curve and "fitted" in curve.table.columns else None


def effects(run: OpenRun, columns: Sequence[str], draws: int | None, curve: bool, context: Context) -> Table:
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


def _node_table(keys: dict[str, list[Any]], predictions: Sequence[scenarios.Prediction]) -> Table:
    probability, low, high, mcse, baseline = scenarios.mixed(predictions)
    figures = {
        "probability": probability,
        "q2.5": low,
        "q97.5": high,
        "baseline": baseline,
        "difference": probability - baseline,
        "mcse": mcse,
    }
    rounded = {name: np.round(values, _DECIMALS).tolist() for name, values in figures.items()}
    return Table(keys | rounded, "Probabilities")


def _total_table(predictions: Sequence[scenarios.Prediction]) -> Table:
    samples = zip(*(prediction.totals for prediction in predictions), strict=True)
    rows = [{"total": name} | figures(own) for name, own in zip(scenarios.TOTALS, samples, strict=False)]
    return Table.from_rows(rows, "Expected number with the outcome")


def _total_note(row: dict[str, Any]) -> str:
    return (
        f"Expected number with the outcome, {row['total']}: {row['mean']:,.2f} (95% interval {row['q2.5']:,.2f} to "
        f"{row['q97.5']:,.2f}; mcse {row['mcse']:.2g})."
    )


def predict(run: OpenRun, sources: Sources, draws: int | None, total: bool, context: Context) -> Table:
    """Each node's probability, or the `total` expected; under the scenario that the sources give, if any."""
    warn_of_obstacles([run], context, "predict", "predict_total")
    run = examined(run, context)
    studies, records, notes = _studies(run, "predict"), run.record.parts or [run.record], list[str]()

    def of_data_set(index: int) -> scenarios.Prediction:
        fit, terms = studies[index]
        record, columns = records[index], [name for term in terms for name in term.columns]
        reader = ScenarioReader(record.dataset, record.settings, columns, record.notes)
        scenario = reader.read(sources) if sources else None
        if index == 0:
            notes.extend(separated(reader.notes)[0])
        stream = run.stream(context, "predict").child(index)
        return scenarios.predict(fit, terms, scenario, draws, stream, context.workers)

    found = context.workers.map(of_data_set, range(len(studies)), stage="", side_by_side=False)
    tables = {"predict": _node_table(run.record.dataset.keys(), found), "predict_total": _total_table(found)}
    caveats = (CAVEAT,) if sources else ()
    notes += [*map(_total_note, tables["predict_total"].rows()), _OWN_OUTCOME_UNUSED, *found[0].notes, *caveats]
    problems = list(dict.fromkeys(problem for prediction in found for problem in prediction.problems))
    results = {
        kind: Result(on_its_draws(run, replace(table, footnotes=caveats).annotated(notes, problems)))
        for kind, table in tables.items()
    }
    store(run, context, **results)
    return results["predict_total" if total else "predict"].table


def loo(runs: Sequence[OpenRun], by_node: bool, method: str, context: Context) -> Table:
    fits = [run.single("loo") for run in runs]
    for fit in fits:
        require_alaam(fit, "loo")
    leaving.require_same_outcomes(fits)
    warn_of_obstacles(runs, context, "loo", "loo_nodes")

    def assess(k: int) -> tuple[Table, Table]:
        run, (nodes, mcse) = runs[k], leaving.by_node(fits[k], method, runs[k].stream(context, "loo"), context.workers)
        summary = on_its_draws(run, leaving.summary(nodes, mcse).led_by("run", run.name))
        nodes = replace(run.record.marked(nodes), notes=summary.notes, problems=summary.problems)
        store(run, context, loo=Result(summary), loo_nodes=Result(nodes))
        return summary, nodes

    summaries, nodes = zip(*in_turn(assess, runs, context), strict=True)
    if by_node:
        return stack(named(runs, [table.led_by("run", run.name) for run, table in zip(runs, nodes, strict=True)]))
    return leaving.compared(named(runs, summaries), nodes) if len(runs) > 1 else summaries[0]


def _headings(runs: Sequence[OpenRun]) -> list[str]:
    return [run.name if run.path else f"run {k}" for k, run in enumerate(runs, 1)]


def compare(runs: Sequence[OpenRun], names: Sequence[str]) -> Table:
    from alaam_cli.report.comparison import side_by_side

    if names and not len(set(names) - {"term"}) == len(names) == len(runs):
        raise InputError(f"Give --name once for each of the {len(runs)} runs, with names that differ.")
    return side_by_side(dict(zip(names or _headings(runs), (run.record for run in runs), strict=True)))


def report(runs: Sequence[OpenRun], page: Path, kinds: Sequence[str], context: Context, force: bool) -> Table:
    """Effects that a run does not hold are computed for the page alone."""
    from alaam_cli.report.saving import check_page, write_report

    def completed(k: int) -> OpenRun:
        run = runs[k]
        if not _current_effects(run.record.results.get):
            run.record.results.pop("effects", None)
        if run.record.status == "finished":
            with suppress(InputError):  # as for an LNAM
                run = examined(run, context)
                if "effects" not in run.record.results:
                    run.record.results.update(_effects(run, (), None, context))
        return run

    check_page(page, force)
    with context.workers.progress.stage("", 0.5):
        records = [run.record for run in in_turn(completed, runs, context)]
    return write_report(dict(zip(_headings(runs), records, strict=True)), page, kinds, context.workers.progress, force)
