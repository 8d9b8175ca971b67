"""The operations on fitted runs. Each stores a run's own rows in its file, and returns the rows of all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.api.context import Context
from alaam_cli.api.opening import (
    OpenRun,
    continuing,
    examined,
    in_turn,
    named,
    on_its_draws,
    store,
    warn_of_obstacles,
    with_caveats_on_the_best,
)
from alaam_cli.api.preparing import Study
from alaam_cli.assess import deviance, gof
from alaam_cli.assess import evidence as marginal
from alaam_cli.assess import sensitivity as mnar
from alaam_cli.assess.fitted import Fitted, require_alaam, require_comparable
from alaam_cli.assess.simulate import point_mass, simulated_table
from alaam_cli.errors import InputError
from alaam_cli.inference.posterior.engines import requested_engine
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior, scaled_prior
from alaam_cli.notes import Kind, Notes
from alaam_cli.table import Result, Table, stack


def _comparable_fits(runs: Sequence[OpenRun], command: str) -> list[Fitted]:
    fits = [run.for_comparing(command) if command == "dic" else run.single(command) for run in runs]
    for fit in fits:
        require_alaam(fit, command)
    if len(fits) > 1:
        require_comparable(fits)
    return fits


def _priors(run: OpenRun, scales: Sequence[float], centre: str | None) -> dict[float, Prior]:
    model = run.fit.model
    if not all(0 < scale < 1e30 for scale in scales):
        raise InputError("Each lambda must be a positive number, as in --lambda 1,2,4.")
    if scales:
        unit = scaled_prior(model.polynomial, 1, model.prevalence if centre == "intercept" else None)
        return {float(scale): replace(unit, root=unit.root / np.sqrt(scale)) for scale in scales}
    if centre:
        raise InputError("--centre belongs to the scaled prior. Give --lambda too.")
    if not model.term_prior.proper:
        raise InputError(
            f"{run.name} has a flat prior, under which there is no evidence. Give --lambda, as in --lambda 4,16,64; or "
            "fit it with `prior: {type: weak}`."
        )
    return {run.fit.spec.prior.scale or np.nan: model.term_prior}


def _evidence_tables(
    runs: Sequence[OpenRun], scales: Sequence[float], centre: str | None, method: str, context: Context
) -> list[Table]:
    fits = _comparable_fits(runs, "evidence")
    if varying := [fit.name for fit in fits if fit.model.hierarchy]:
        raise InputError(
            f"`evidence` does not apply to {varying[0]}, whose terms vary between groups: it would have to integrate "
            "over every group's parameters, and would turn on the prior of each sd. Compare such runs by `alaam dic`."
        )
    priors = [_priors(run, scales, centre) for run in runs]
    note = f"Under the scaled prior, centred at {centre or 'zero'}." if scales else "Under the run's own prior."

    def table(k: int) -> Table:
        of_run = marginal.evidence(fits[k], priors[k], method, runs[k].stream(context, "evidence"), context.workers)
        return of_run.led_by("run", runs[k].name).annotated([note])

    return in_turn(table, runs, context)


def evidence(
    runs: Sequence[OpenRun], scales: Sequence[float], centre: str | None, method: str, context: Context
) -> Table:
    with continuing("evidence", runs, context, list(scales), centre, method):
        tables = _evidence_tables(runs, scales, centre, method, context)
        for run, table in zip(runs, tables, strict=True):
            store(run, context, evidence=Result(marginal.compare([table])))
    scores = [max(table.columns["log_evidence"]) for table in tables]
    return with_caveats_on_the_best(runs, marginal.compare(named(runs, tables)), scores)


def dic(runs: Sequence[OpenRun], method: str, context: Context) -> Table:
    _comparable_fits(runs, "dic")

    def assess(k: int) -> Result:
        run = runs[k]
        stream = runs[k].stream(context, "dic")
        notes = Notes()
        result = run.fit.deviance(run.name, method, stream, context.workers)
        if run.fit.engine.is_approximate:
            notes.add("These figures are for the model's true posterior, not the run's approximation.")
        result = replace(result, table=result.table.led_by("run", run.name).annotated(notes, run.fit.problems))
        store(run, context, dic=result)
        return result

    with continuing("dic", runs, context, method):
        results = in_turn(assess, runs, context)
    tables = named(runs, [result.table for result in results])
    if len(runs) == 1:
        return tables[0]
    scores = [-table.columns["dic_pd"][0] for table in tables]
    return with_caveats_on_the_best(runs, deviance.compare(tables, results), scores)


def _model_probabilities(runs: Sequence[OpenRun], scale: float | None, context: Context) -> Table:
    _comparable_fits(runs, "gof --average")
    if scale is None and not all(run.fit.model.term_prior.proper for run in runs):
        stored = [run.fit.results["evidence"].table for run in runs if "evidence" in run.fit.results]
        if (
            len(stored) == len(runs)
            and len({(*t.columns["lambda"], *t.notes) for t in stored}) == len(stored[0].rows()) == 1
        ):
            return marginal.compare(stored)
    return marginal.compare(_evidence_tables(runs, [] if scale is None else [scale], None, "auto", context))


def _require_parts(runs: Sequence[OpenRun], average: bool, by_group: bool, by_time: bool) -> None:
    if by_group and (average or not all(run.fit.model.groups for run in runs)):
        raise InputError("--by-group needs runs that were fitted with `groups`, and does not go with --average.")
    if by_time and (average or by_group or not all(run.fit.dataset.panel for run in runs)):
        raise InputError("--by-time needs runs over time, and goes with neither --average nor --by-group.")


def _store_checks(run: OpenRun, studies: Sequence[gof.Study], count: int | None, context: Context) -> None:
    """Checks a run by group and by time where it has those, and then as a whole."""
    stream = run.stream(context, "gof")
    verdicts = Notes()
    parts = {"groups": gof.fit_by_group} if run.fit.model.groups else {}
    parts |= {"times": gof.fit_by_time} if run.fit.dataset.panel else {}
    for kind, fit_by_part in parts.items():
        with context.workers.progress.stage("", 0.3):
            table = fit_by_part(studies, count, stream.child(kind), context.workers)
        store(run, context, **{f"gof_{kind}": Result(on_its_draws(run, table.led_by("run", run.name)))})
        verdicts += table.notes.of_kind(Kind.VERDICT)
    result = gof.goodness_of_fit(studies, count, stream, context.workers, bool(run.fit.degeneracy))
    table = on_its_draws(run, result.table.led_by("run", run.name).annotated(verdicts))
    store(run, context, gof=replace(result, table=table))


def _averaged(runs: Sequence[OpenRun], results: Sequence[Result], weights: Table) -> Table:
    shares = weights.columns["probability"]
    listed = ", ".join(f"{run.name} {share:.3f}" for run, share in zip(runs, shares, strict=True))
    table = gof.average(results, np.array(shares)).table.led_by("run", "average")
    return replace(table, notes=Notes([f"The average weighs {listed}.", *weights.notes]), problems=weights.problems)


def goodness_of_fit(
    runs: Sequence[OpenRun],
    statistics: Sequence[str],
    count: int | None,
    context: Context,
    average: bool = False,
    scale: float | None = None,
    by_group: bool = False,
    by_time: bool = False,
) -> Table:
    """Checks each run, and with `average` their mixture too. `scale` is the lambda of the evidence that weighs them."""
    _require_parts(runs, average, by_group, by_time)
    of_all_runs = [text for run in runs for text in run.fit.spec.terms] if len(runs) > 1 else []
    chosen = [[(fit, gof.choose_statistics(fit, statistics, of_all_runs)) for fit in run.fits] for run in runs]
    for run, studies in zip(runs, chosen, strict=True):
        gof.require_same_statistics(run.name, studies)
    shown = "gof_groups" if by_group else "gof_times" if by_time else "gof"

    def assess(k: int) -> Result:
        run = examined(runs[k], context)
        _store_checks(run, chosen[k], count, context)
        return run.fit.results[shown]

    with continuing("gof", runs, context, list(statistics), count, average, scale):
        with context.workers.progress.stage("", 0.5 if average else 0):
            weights = _model_probabilities(runs, scale, context) if average else None
        results = in_turn(assess, runs, context)
    tables = named(runs, [result.table for result in results])
    return stack([*tables, _averaged(runs, results, weights)] if weights else tables)


def sensitivity(run: OpenRun, grid: Sequence[float], context: Context) -> Table:
    grid = list(dict.fromkeys(grid))
    warn_of_obstacles([run], context, "sensitivity")
    stream = run.stream(context, "sensitivity")
    if run.fit.is_a_chain:
        from alaam_cli.fits.sensitivity import sensitivity_with_gaps

        table = sensitivity_with_gaps(run.fit, run.name, grid, stream, context.workers)
    else:
        fitted = run.single("sensitivity", "Run it on each of the fits that were combined.")
        require_alaam(fitted, "sensitivity")
        table = mnar.sensitivity(fitted, grid, Options.of(run.fit.spec.sampler), stream, context.workers)
    store(run, context, sensitivity=Result(table))
    return table


def _simulated(fits: Sequence[Fitted], statistics: bool, count: int, stream: Stream, context: Context) -> Table:
    """The data sets share the draws."""
    counts = np.bincount(np.arange(count) % len(fits)).tolist()
    streams = [stream.child(k) if k else stream for k in range(len(counts))]
    return simulated_table(list(zip(fits, counts, streams, strict=False)), statistics, context.workers)


def simulate_at(
    source: Study | OpenRun, theta: Mapping[str, float], count: int, statistics: bool, context: Context
) -> Table:
    if isinstance(source, Study):
        models = [source.model]
        spec = source.config.spec
        stream = source.stream(context)
    else:
        models = [fit.model for fit in source.fits]
        spec = source.fit.spec
        stream = source.stream(context, "simulate")
    fits = []
    engine = requested_engine(spec.sampler)
    for k, model in enumerate(models):
        point, notes = point_mass(model, theta, count, stream.child("groups", k))
        fits.append(Fitted.unfitted(model, point, engine))
    return _simulated(fits, statistics, count, stream, context).annotated(notes)


def simulate_posterior(run: OpenRun, count: int, statistics: bool, context: Context) -> Table:
    stream = run.stream(context, "simulate")
    return on_its_draws(run, _simulated(run.fits, statistics, count, stream, context))
