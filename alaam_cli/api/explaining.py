"""What a fitted run means: effects, scenarios, leave-one-out prediction, and the tables and page for a reader."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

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
from alaam_cli.api.predicting import predicted
from alaam_cli.assess.effects.tables import Asked, effect_tables, with_earlier_effects
from alaam_cli.assess.fitted import require_alaam
from alaam_cli.assess.meaning import loo as leaving
from alaam_cli.assess.meaning.named import is_a_forecast
from alaam_cli.assess.time.changes import shares_over_time
from alaam_cli.data.scenario import Span
from alaam_cli.errors import InputError
from alaam_cli.inference import control
from alaam_cli.inputs.scenario import Sources
from alaam_cli.notes import Notes
from alaam_cli.table import Result, Table, stack

_FORECAST_IN_A_REPORT = 3  # steps


def _effects(run: OpenRun, asked: Asked, context: Context) -> dict[str, Result]:
    stream = run.stream(context, "effects")
    studies = [(fit, fit.model.terms) for fit in run.some_fits("effects")]
    table, curve = effect_tables(studies, asked, stream, context.workers)
    warnings = [*run.fit.coding_warnings, *run.fit.bias_warnings]
    tables = {"effects": table} | ({"effects_curve": curve} if curve.rows() else {})
    return {kind: Result(on_its_draws(run, by_kind.annotated(warnings))) for kind, by_kind in tables.items()}


def _current_effects(stored: Callable[[str], Result | None]) -> Result | None:
    """Not those of version 0.2, whose spillovers could be wrong. Their curve has no column `fitted`."""
    curve = stored("effects_curve")
    return stored("effects") if curve is None or "fitted" in curve.table.columns else None


def effects(run: OpenRun, asked: Asked, curve: bool, context: Context) -> Table:
    if curve and asked.by:
        raise InputError(
            "The curve gives everyone the same contacts in turn, so it has no subgroups. Without --curve, the rows "
            "`conditional` give what one contact adds in each subgroup."
        )
    if curve and not run.fit.dataset.outcomes.is_plain:
        raise InputError(
            "The curve counts contacts who have one yes/no outcome, and this run has levels or several outcomes. "
            "Without --curve, the rows `conditional` give what one contact adds."
        )
    warn_of_obstacles([run], context, *(["effects_by"] if asked.by else ["effects", "effects_curve"]))
    results = _effects(examined(run, context), asked, context)
    if not results["effects"].table.columns["column"]:
        raise InputError(
            f"The model of {run.name} has no column of the nodes and no contagion, so there is no effect to give. "
            "Add such a term, or try another network with `alaam predict --network`."
        )
    if asked.by:
        store(run, context, effects_by=results["effects"])
        return results["effects"].table

    def with_other_columns(stored: Callable[[str], Result | None]) -> dict[str, Result]:
        earlier = _current_effects(stored)
        if not (asked.of and earlier):
            return results
        return results | {"effects": Result(with_earlier_effects(results["effects"].table, earlier.table))}

    store_update(run, context, with_other_columns)
    return results["effects_curve" if curve else "effects"].table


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


def compare(runs: Sequence[OpenRun], scale: str) -> Table:
    from alaam_cli.report.comparison import side_by_side
    from alaam_cli.report.scales import SCALES

    if scale not in SCALES:
        raise InputError(f"`scale` must be one of {', '.join(SCALES)}, not {scale!r}.")
    return side_by_side(dict(zip(headings(runs), (run.fit for run in runs), strict=True)), SCALES[scale])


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
    if stored and is_a_forecast(stored.table, run.fit.dataset):
        return results | {"forecast": stored}
    for steps in (_FORECAST_IN_A_REPORT, 1):
        with suppress(InputError):  # some lags allow only one step, and a gap may allow none
            return results | {"forecast": predicted(run, Sources(), None, Span(steps=steps), context)["predict_total"]}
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
                    run.fit.results.update(_effects(_lighter(run), Asked(replays=False), context))
            if run.fit.dataset.panel:
                run.fit.results.update(_over_time(_lighter(run), context))
        return run

    check_page(page, force)
    with context.workers.progress.stage("", 0.5):
        records = [run.fit for run in in_turn(completed, runs, context)]
    return write_report(dict(zip(headings(runs), records, strict=True)), page, kinds, context.workers.progress, force)
