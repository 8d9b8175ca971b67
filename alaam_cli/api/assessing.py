"""The operations on fitted runs. Each stores a run's own rows in its file, and returns the rows of all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from alaam_cli.api.context import Context
from alaam_cli.api.preparing import Study
from alaam_cli.assess import deviance, gof
from alaam_cli.assess import evidence as marginal
from alaam_cli.assess import sensitivity as mnar
from alaam_cli.assess.fitted import Fitted, require_alaam, require_comparable
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.simulate import point_mass, simulated_table
from alaam_cli.errors import WARNING, InputError
from alaam_cli.inference.likelihood.pseudo import APPROXIMATION
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import digest
from alaam_cli.journal import Journal
from alaam_cli.model.model import Model
from alaam_cli.model.priors import Prior, scaled_prior
from alaam_cli.model.terms import Term, TermReader
from alaam_cli.runs.csvfiles import write_csv
from alaam_cli.runs.partial import resumable
from alaam_cli.runs.record import Record
from alaam_cli.runs.runfile import RunChangedError, add_result, current_versions, read_run
from alaam_cli.runs.storage import is_read_only
from alaam_cli.table import Result, Table, stack
from alaam_cli.workers import Item


@dataclass(frozen=True)
class OpenRun:
    record: Record
    path: Path | None = None

    @property
    def name(self) -> str:
        return str(self.path or "run")

    @property
    def fitted(self) -> Fitted:
        return self.record.fitted(self.name)

    def stream(self, context: Context, purpose: str) -> Stream:
        """Without a seed of its own, a command gives the same answer each time for the same run."""
        return Stream(self.record.seed if context.seed is None else context.seed).child(
            purpose, self.record.draws_digest
        )


def open_runs(paths: Sequence[Path]) -> list[OpenRun]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A run is listed twice. List each once.")
    return [OpenRun(read_run(path), path) for path in paths or [Path("run.h5")]]


def _store(run: OpenRun, kind: str, result: Result, context: Context) -> None:
    run.record.results[kind] = result
    if run.path is None:
        return
    if is_read_only(run.path):
        context.note(f"{WARNING}{run.path} is read-only, so the result is printed and not stored.")
        return
    try:
        add_result(run.path, run.record, kind, result)
        write_csv(run.path, kind, result.table)
    except RunChangedError:
        context.note(f"{WARNING}{run.path} has changed since it was read, so the result is printed and not stored.")
    except OSError as error:
        context.errors.append(
            f"Could not store the result in {run.path} or its CSV: {error.strerror}. The run is intact."
        )


@contextmanager
def _resumable(command: str, runs: Sequence[OpenRun], context: Context, *options: object) -> Iterator[None]:
    """The same command then continues an interrupted one, and gives what an unbroken one would."""
    context.workers.progress.advance(0.1)  # for reading the runs
    if runs[0].path is None:
        yield
        return
    stored = [
        run.record.results["evidence"].table for run in runs if command == "gof" and "evidence" in run.record.results
    ]
    identity = digest(
        [run.stream(context, command) for run in runs], options, current_versions(), len(runs) > 1 and stored
    )
    with resumable(runs[0].path, command, identity) as journal:
        if journal.entries:
            context.note(f"Continuing the interrupted `{command}`.")
        context.workers.journal = journal
        try:
            yield
        finally:
            context.workers.journal = Journal()


def _in_turn(task: Callable[[int], Item], runs: Sequence[OpenRun], context: Context) -> list[Item]:
    return context.workers.map(task, range(len(runs)), stage="", side_by_side=False)


def _on_its_draws(run: OpenRun, table: Table) -> Table:
    """What is computed from a posterior is no more trustworthy than the posterior."""
    notes = [APPROXIMATION] if run.record.engine == "pseudo" else []
    return run.record.marked(table).annotated(notes, run.record.problems)


def _named(runs: Sequence[OpenRun], tables: Sequence[Table]) -> list[Table]:
    if len(runs) == 1:
        return list(tables)
    shared = set.intersection(*(set(table.notes) for table in tables))
    return [
        replace(
            table,
            notes=[note if note in shared else f"{note} ({run.name})" for note in table.notes],
            problems=[f"{run.name}: {p}" for p in table.problems],
        )
        for run, table in zip(runs, tables, strict=True)
    ]


def _comparable_fits(runs: Sequence[OpenRun], command: str) -> list[Fitted]:
    fits = [run.fitted for run in runs]
    for fit in fits:
        require_alaam(fit, command)
    if len(fits) > 1:
        require_comparable(fits)
    return fits


def _priors(run: OpenRun, scales: Sequence[float], centre: str | None) -> dict[float, Prior]:
    model, own = run.record.model, run.record.settings.get("prior", {})
    if not all(0 < scale < 1e30 for scale in scales):
        raise InputError("Each lambda must be a positive number, as in --lambda 1,2,4.")
    if scales:
        unit = scaled_prior(model.polynomial, 1, model.prevalence if centre == "intercept" else 0.5)
        return {float(scale): replace(unit, root=unit.root / np.sqrt(scale)) for scale in scales}
    if centre:
        raise InputError("--centre belongs to the scaled prior. Give --lambda too.")
    if not model.term_prior.proper:
        raise InputError(
            f"{run.name} has a flat prior, under which there is no evidence. Give --lambda, as in --lambda 4."
        )
    return {own.get("lambda", np.nan): model.term_prior}


def _evidence_tables(
    runs: Sequence[OpenRun], scales: Sequence[float], centre: str | None, method: str, context: Context
) -> list[Table]:
    fits = _comparable_fits(runs, "evidence")
    priors = [_priors(run, scales, centre) for run in runs]
    note = f"Under the scaled prior, centred at {centre or 'zero'}." if scales else "Under the run's own prior."

    def table(k: int) -> Table:
        found = marginal.evidence(fits[k], priors[k], method, runs[k].stream(context, "evidence"), context.workers)
        return found.led_by("run", runs[k].name).annotated([note])

    return _in_turn(table, runs, context)


def evidence(
    runs: Sequence[OpenRun], scales: Sequence[float], centre: str | None, method: str, context: Context
) -> Table:
    with _resumable("evidence", runs, context, list(scales), centre, method):
        tables = _evidence_tables(runs, scales, centre, method, context)
        for run, table in zip(runs, tables, strict=True):
            _store(run, "evidence", Result(marginal.compare([table])), context)
    return marginal.compare(_named(runs, tables))


def dic(runs: Sequence[OpenRun], method: str, context: Context) -> Table:
    fits = _comparable_fits(runs, "dic")

    def assess(k: int) -> Result:
        run, result = runs[k], deviance.deviance(fits[k], method, runs[k].stream(context, "dic"), context.workers)
        notes = ["These figures are for the model's true posterior, not the run's approximation."] * (
            run.record.engine == "pseudo"
        )
        result = replace(result, table=result.table.led_by("run", run.name).annotated(notes, run.record.problems))
        _store(run, "dic", result, context)
        return result

    with _resumable("dic", runs, context, method):
        results = _in_turn(assess, runs, context)
    tables = _named(runs, [result.table for result in results])
    return deviance.compare(tables, results) if len(runs) > 1 else tables[0]


def _model_probabilities(runs: Sequence[OpenRun], scale: float | None, context: Context) -> Table:
    _comparable_fits(runs, "gof --average")
    if scale is None and not all(run.record.model.term_prior.proper for run in runs):
        stored = [run.record.results["evidence"].table for run in runs if "evidence" in run.record.results]
        if (
            len(stored) == len(runs)
            and len({(*t.columns["lambda"], *t.notes) for t in stored}) == len(stored[0].rows()) == 1
        ):
            return marginal.compare(stored)
    return marginal.compare(_evidence_tables(runs, [] if scale is None else [scale], None, "auto", context))


def goodness_of_fit(
    runs: Sequence[OpenRun],
    statistics: Sequence[str],
    count: int | None,
    context: Context,
    average: bool = False,
    scale: float | None = None,
) -> Table:
    fitted = [text for run in runs for text in run.record.settings["terms"]] if len(runs) > 1 else []
    chosen = [gof.choose_statistics(run.fitted, run.record.settings["terms"], statistics, fitted) for run in runs]

    def assess(k: int) -> Result:
        run = runs[k]
        result = gof.goodness_of_fit(run.fitted, chosen[k], count, run.stream(context, "gof"), context.workers)
        result = replace(result, table=_on_its_draws(run, result.table.led_by("run", run.name)))
        _store(run, "gof", result, context)
        return result

    with _resumable("gof", runs, context, list(statistics), count, average, scale):
        with context.workers.progress.stage("", 0.5 * average):
            weights = _model_probabilities(runs, scale, context) if average else None
        results = _in_turn(assess, runs, context)
    tables = _named(runs, [result.table for result in results])
    if weights:
        shares = weights.columns["probability"]
        note = (
            "The average weighs "
            + ", ".join(f"{run.name} {share:.3f}" for run, share in zip(runs, shares, strict=True))
            + "."
        )
        mixed = gof.average(results, np.array(shares)).table.led_by("run", "average")
        tables.append(replace(mixed, notes=[note, *weights.notes], problems=weights.problems))
    return stack(tables)


def sensitivity(run: OpenRun, grid: Sequence[float], context: Context) -> Table:
    require_alaam(run.fitted, "sensitivity")
    options = Options.from_settings(run.record.settings.get("sampler", {}))
    table = mnar.sensitivity(
        run.fitted, list(dict.fromkeys(grid)), options, run.stream(context, "sensitivity"), context.workers
    )
    _store(run, "sensitivity", Result(table), context)
    return table


def _terms(model: Model, settings: Settings, statistics: bool) -> list[Term] | None:
    return TermReader(model.dataset).read(settings["terms"], ()) if statistics else None


def simulate_at(
    source: Study | OpenRun, theta: Mapping[str, float], count: int, statistics: bool, context: Context
) -> Table:
    if isinstance(source, Study):
        model, settings, stream = source.model, source.config.settings, source.stream(context)
    else:
        model, settings, stream = source.record.model, source.record.settings, source.stream(context, "simulate")
    point, notes = point_mass(model, theta)
    fit = Fitted("", model, point, settings.get("sampler", {}).get("engine", "auto"), Effort(0))
    return simulated_table(
        Predictive(fit, count, stream, context.workers), _terms(model, settings, statistics)
    ).annotated(notes)


def simulate_posterior(run: OpenRun, count: int, statistics: bool, context: Context) -> Table:
    predictive = Predictive(run.fitted, count, run.stream(context, "simulate"), context.workers)
    return _on_its_draws(run, simulated_table(predictive, _terms(run.record.model, run.record.settings, statistics)))
