"""Runs that are open, and what every operation on them shares: streams, journals, and storing a result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from alaam_cli.api.context import Context
from alaam_cli.arrays import Ints
from alaam_cli.assess.fitted import Fitted, require_alaam
from alaam_cli.assess.meaning.degeneracy import predicted_counts
from alaam_cli.assess.time.misfit import selection_caveats
from alaam_cli.data.dataset import digest
from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.reading import read_fit
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.streams import Stream
from alaam_cli.journal import Journal
from alaam_cli.notes import warning
from alaam_cli.runs.csvfiles import beside, is_foreign, write_csv
from alaam_cli.runs.partial import resumable
from alaam_cli.runs.runfile import RunChangedError, Update, add_results, current_versions
from alaam_cli.system.files import FileInUseError
from alaam_cli.system.permissions import obstacle
from alaam_cli.table import Result, Table, attributed
from alaam_cli.workers import Item


@frozen
class OpenRun:
    """A fit, with the file that it is kept in, if any."""

    fit: Fit
    path: Path | None = None
    title: str = ""  # that the user has given it

    @property
    def name(self) -> str:
        return self.title or str(self.path or "run")

    @property
    def fits(self) -> list[Fitted]:
        """The fit to each data set."""
        return self.fit.each_fitted(self.name)

    def some_fits(self, command: str, most: int = control.Gaps.IN_EFFECTS) -> list[Fitted]:
        """Returns the fits to as many data sets as a command needs, which simulates from an ALAAM."""
        fits = self.fit.with_at_most(most).each_fitted(self.name)
        require_alaam(fits[0], command)
        return fits

    def single(self, command: str, instead: str = "Compare the models by `loo` or `dic`.") -> Fitted:
        return self.fit.only_fitted(self.name, command, instead)

    def for_comparing(self, command: str) -> Fitted:
        return self.fit.for_comparing(self.name, command)

    def stream(self, context: Context, purpose: str) -> Stream:
        """Returns a command's random stream. Without a seed of its own, it is the same each time for the same run."""
        return Stream(self.fit.seed if context.seed is None else context.seed).child(purpose, self.fit.draws_digest)


def with_names(runs: Sequence[OpenRun], names: Sequence[str] = ()) -> list[OpenRun]:
    """These, or else their configs' own, where those tell the runs apart."""
    if names and not len(set(names) - {"term"}) == len(names) == len(runs):
        raise InputError(f"Give --name once for each of the {len(runs)} runs, with names that differ.")
    if not names:
        configured = [run.fit.spec.name for run in runs]
        names = [name if configured.count(name) == 1 and name != "term" else "" for name in configured]
    return [replace(run, title=name) for run, name in zip(runs, names, strict=True)]


def open_runs(paths: Sequence[Path], names: Sequence[str] = ()) -> list[OpenRun]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A run is listed twice. List each once.")
    return with_names([OpenRun(read_fit(path), path) for path in paths or [Path("run.h5")]], names)


def examined(run: OpenRun, context: Context) -> OpenRun:
    """Returns the run, examined for degeneracy if it was not yet."""

    def counts_of(fitted: Fitted, seed: int) -> Ints:
        with context.workers.progress.stage("Looking for separate modes", 0.1):
            return predicted_counts(fitted, Stream(seed).child("degeneracy"), context.workers)

    return replace(run, fit=run.fit.examined(counts_of))


def _table_obstacle(path: Path, kind: str) -> str | None:
    table = beside(path, f"{kind}.csv")
    return f"{table} is not a table of alaam's" if is_foreign(path, kind) else obstacle(table, marked=False)


def warn_of_obstacles(runs: Sequence[OpenRun], context: Context, *kinds: str) -> None:
    """Before the work, so that a user can stop and remove them."""
    for path in (run.path for run in runs if run.path):
        if cause := obstacle(path):
            context.note(warning(f"{cause}, so the result is printed and not stored. To store it, use a copy."))
        for kind in () if cause else kinds:
            if cause := _table_obstacle(path, kind):
                context.note(warning(f"{cause}, and is left alone. Move it, to have the result written there too."))


def store(run: OpenRun, context: Context, **results: Result) -> None:
    """Stores results, in place of the run's earlier ones of these kinds."""
    store_update(run, context, lambda _: results)


def _write_table(path: Path, kind: str, result: Result, context: Context) -> None:
    try:
        write_csv(path, kind, result.table)
    except FileInUseError:
        table = beside(path, f"{kind}.csv")
        cause = f"another program, such as Excel, has {table} open, so what you see there is out of date."
        context.note(warning(f"{cause} The result is safe in {path}. Close it, and run the same command again."))


def store_update(run: OpenRun, context: Context, update: Update) -> None:
    """Stores results in the fit, and in those of its files where `warn_of_obstacles` found none."""
    run.fit.results.update(update(run.fit.results.get))
    if run.path is None or obstacle(run.path):
        return
    try:
        for kind, result in add_results(run.path, run.fit, update).items():
            if not _table_obstacle(run.path, kind):
                _write_table(run.path, kind, result, context)
    except RunChangedError:
        context.note(warning(f"{run.path} has changed since it was read, so the result is printed and not stored."))
    except FileInUseError:
        context.errors.append(
            f"Could not store the result: {run.path} is open in another program. Close it there, and run the same "
            "command again."
        )
    except OSError as error:
        context.errors.append(
            f"Could not store the result in {run.path} or its CSV: {error.strerror}. The run is intact."
        )


@contextmanager
def continuing(command: str, runs: Sequence[OpenRun], context: Context, *options: object) -> Iterator[None]:
    """The same command then continues an interrupted one, and gives what an unbroken one would."""
    context.workers.progress.advance(0.1)  # for reading the runs
    kinds = ["gof", "gof_groups", "gof_times"] if command == "gof" else [command]
    warn_of_obstacles(runs, context, *kinds)
    if runs[0].path is None:
        yield
        return
    stored = [run.fit.results["evidence"].table for run in runs if command == "gof" and "evidence" in run.fit.results]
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


def in_turn(task: Callable[[int], Item], runs: Sequence[OpenRun], context: Context) -> list[Item]:
    return context.workers.map(task, range(len(runs)), stage="", side_by_side=False)


def on_its_draws(run: OpenRun, table: Table) -> Table:
    """What is computed from a posterior is no more trustworthy than the posterior."""
    record = run.fit
    return record.marked(table).annotated([*record.engine.warnings, *record.degeneracy], record.problems)


def headings(runs: Sequence[OpenRun]) -> list[str]:
    """Returns names that tell the runs apart, even if they are only in memory."""
    return [run.name if run.path or run.title else f"run {number}" for number, run in enumerate(runs, 1)]


def with_caveats_on_the_best(runs: Sequence[OpenRun], table: Table, scores: Sequence[float]) -> Table:
    """Adds to a comparison what must be said of the run with the highest score."""
    names = headings(runs)
    models = {name: run.fit.model for name, run in zip(names, runs, strict=True)}
    return table.annotated(selection_caveats(names[int(np.argmax(scores))], models) if runs[1:] else ())


def named(runs: Sequence[OpenRun], tables: Sequence[Table]) -> list[Table]:
    return attributed(tables, [run.name for run in runs])
