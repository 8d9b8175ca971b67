"""Writes a run and its tables, and never over an input, another run, or a file of the user's."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from alaam_cli.api.context import Context
from alaam_cli.errors import InputError, listed
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.reading import read_fit
from alaam_cli.notes import warning
from alaam_cli.runs.csvfiles import beside, is_foreign, write_csv
from alaam_cli.runs.record import RESULT_GROUPS
from alaam_cli.runs.runfile import peek, write_run
from alaam_cli.runs.storage import clear_dead_lock, remove_file
from alaam_cli.spec.config import Config
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.system.files import FileInUseError, is_stream
from alaam_cli.system.permissions import obstacle
from alaam_cli.table import Table

_TABLES: dict[str, Callable[[Fit], Table]] = {
    "summary": Fit.summary,
    "chains": Fit.chains,
    "missing": Fit.imputations,
    "groups": Fit.groups,
    "new_group": Fit.new_group,
}
_CHECKPOINT_SECONDS = (2, 60)  # the shortest and the longest interval
_WORK_A_SAVE = 20  # the least time between checkpoints, over the time that one takes


def table_kinds(has_missing: bool, has_varying: bool) -> list[str]:
    """Lists the kinds of CSV file that a fit writes."""
    kinds = ["summary", "chains"]
    if has_missing:
        kinds.append("missing")
    if has_varying:
        kinds += ["groups", "new_group"]
    return kinds


def tables_of(record: Fit) -> list[str]:
    return table_kinds(bool(record.missing_ids or len(record.imputed_outcomes)), bool(record.varying))


def inputs_of(config: Config) -> list[Path]:
    """The config itself, and every file that it names or matches."""
    named = [config.path(name) for name in config.spec.files]
    matched = [match for pattern in named if "*" in pattern.name for match in pattern.parent.glob(pattern.name)]
    return [*named, *matched, config.source] if config.source else [*named, *matched]


def _check_target(target: Path, inputs: Sequence[Path], is_run_file: bool) -> None:
    if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
        raise InputError(f"This run would write {target}, which is one of its inputs. Choose another name with -o.")
    if cause := obstacle(target, marked=is_run_file):
        raise InputError(f"{target} cannot be written: {cause}. Choose another file with -o.")


def check_writable(path: Path, kinds: Sequence[str], inputs: Sequence[Path], force: bool) -> None:
    """Before any work, refuses a run file, or tables of these kinds, that could not or should not be written."""
    if path.is_dir() or is_stream(path) or any(folder.is_file() for folder in path.parents):
        raise InputError(
            f"{path} cannot be a run file: it is a folder, a pipe or a device, or lies under a file. Choose another "
            "with -o."
        )
    _check_target(path, inputs, is_run_file=True)
    for kind in kinds:
        _check_target(beside(path, f"{kind}.csv"), inputs, is_run_file=False)
    for kind in kinds:
        if is_foreign(path, kind) and not force:
            raise InputError(
                f"This run would write {beside(path, f'{kind}.csv')}, which is not a table of alaam's and was left "
                "alone. Choose another name with -o, or replace it with --force."
            )


def existing_run(path: Path) -> Fit:
    """Reads the run that a command would replace."""
    try:
        return read_fit(path)
    except InputError as error:
        way_out = "It was left alone: choose another file with -o, or replace it with --force."
        raise InputError(f"{error} {way_out}") from None


def different_run(path: Path, unlike: Sequence[str]) -> InputError:
    return InputError(
        f"{path} holds a different run (they differ in: {', '.join(unlike)}). "
        "Choose another file with -o, or replace it with --force."
    )


def _write_tables(path: Path, record: Fit, force: bool, context: Context) -> bool:
    """Says whether none was kept from us by another program."""
    in_use = []
    for kind in tables_of(record):
        try:
            if force or not is_foreign(path, kind):
                write_csv(path, kind, _TABLES[kind](record))
        except FileInUseError:
            in_use.append(str(beside(path, f"{kind}.csv")))
    if in_use:
        cause = f"another program, such as Excel, has {listed(in_use)} open, so what you see there is out of date."
        way_out = "Close it, and run the same command again without --force. That writes the tables, with no new fit."
        context.note(warning(f"{cause} The results are safe in {path}. {way_out}"))
    return not in_use


def _spare_name(path: Path) -> Path:
    names = (beside(path, f"new{number or ''}.h5") for number in count())
    return next(name for name in names if not name.exists())


def _way_round_a_run_in_use(path: Path, record: Fit, is_the_last_save: bool) -> str:
    """Keeps a fit's results under another name, and says so. A mere checkpoint is not kept."""
    cause = f"{path} is open in another program, and could not be replaced."
    if not is_the_last_save:
        return f"{cause} Close it there, so that this run can be saved."
    spare = _spare_name(path)
    write_run(spare, record)
    return (
        f"{cause} The results are safe in {spare}. Close {path} there, and move {spare} into its place. Then run the "
        "same command again without --force. That writes the tables, with no new fit."
    )


def _warn_of_stale_tables(path: Path, record: Fit, context: Context) -> None:
    current = {*tables_of(record), *record.results}
    others = {kind: beside(path, f"{kind}.csv") for kind in (*RESULT_GROUPS, *_TABLES) if kind not in current}
    if stale := [table.name for kind, table in others.items() if table.is_file() and not is_foreign(path, kind)]:
        context.note(warning(f"these files are from earlier draws, not those now in {path}: {', '.join(stale)}."))


def reprint(path: Path, record: Fit, context: Context) -> Fit:
    """Writes the tables of a run that is already in its file.

    The file is left alone, since others may be adding to it.
    """
    context.note(f"{path} already holds this run, finished.")
    with suppress(OSError):  # the tables are written again, in case it was stopped before them
        if not obstacle(path):
            clear_dead_lock(path)
            _write_tables(path, record, False, context)
    return record


@dataclass
class Saver:
    """Saves a run to its path, if it has one, unless another process has written there meanwhile."""

    path: Path | None
    context: Context
    ours: set[str]  # digests of the draws that may be replaced: those that it started from, and those that it wrote
    force: bool
    wrote_the_tables: bool = field(init=False, default=False)
    _replaces_any_table: bool = field(init=False)

    def __post_init__(self) -> None:
        self._replaces_any_table = self.force

    def _check_unchanged(self) -> None:
        if self.path and self.path.exists() and not self.force and peek(self.path, "draws_digest") not in self.ours:
            raise InputError(f"Another process wrote {self.path} during this run, and it was left alone. Use -o.")

    def discard(self) -> None:
        """Removes our checkpoint of a run that has proved impossible, and so could never be continued."""
        with suppress(InputError, OSError):
            if self.path and peek(self.path, "draws_digest") in self.ours and peek(self.path, "status") != "finished":
                remove_file(self.path)

    def _write(self, path: Path, record: Fit, with_tables: bool) -> None:
        try:
            write_run(path, record, self._check_unchanged)
        except FileInUseError:
            self.context.errors.append(_way_round_a_run_in_use(path, record, is_the_last_save=with_tables))
            return
        self.force = False
        if with_tables:
            self.wrote_the_tables = _write_tables(path, record, self._replaces_any_table, self.context)
            _warn_of_stale_tables(path, record, self.context)

    def save(self, record: Fit, with_tables: bool) -> None:
        """A failure goes to the context's errors, so that the results can still be shown."""
        if self.path is None:
            return
        self.context.errors.clear()
        self.ours.add(record.draws_digest)
        try:
            self._write(self.path, record, with_tables)
        except OSError as error:
            self.context.errors.append(
                f"Could not write {self.path} or its tables: {error.strerror}. What was on disk is intact. "
                "Make room, and run the same command again."
            )


class Pacer:
    """Saves checkpoints. By default one is due after half of the time so far, within bounds."""

    def __init__(self, saver: Saver, began: float, sampler: SamplerSpec) -> None:
        self._saver = saver
        self._began = began
        self._sampler = sampler
        self._last_save = time.monotonic()
        self._seconds_a_save = 0.0

    def is_out_of_time(self) -> bool:
        return time.monotonic() - self._began > self._sampler.max_time

    def checkpoint_if_due(self, record: Callable[[], Fit]) -> None:
        now = time.monotonic()
        (shortest, longest) = _CHECKPOINT_SECONDS
        usual = max(shortest, min((now - self._began) / 2, longest), _WORK_A_SAVE * self._seconds_a_save)
        if not self._saver.path or now - self._last_save <= (self._sampler.checkpoint or usual):
            return
        self._saver.save(record(), with_tables=False)
        self._saver.context.tell(warning(text) for text in self._saver.context.errors)
        self._last_save = time.monotonic()
        self._seconds_a_save = self._last_save - now
