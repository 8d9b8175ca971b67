"""Fits a study: continues what is on disk, checkpoints as it goes, and never overwrites another run."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun, examined
from alaam_cli.api.preparing import Study, engine_notes, vet
from alaam_cli.errors import WARNING, InputError
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Goal, State
from alaam_cli.inference.streams import Stream, fresh_seed
from alaam_cli.runs import merging
from alaam_cli.runs.csvfiles import beside, is_foreign, write_csv
from alaam_cli.runs.permissions import obstacle
from alaam_cli.runs.record import RESULT_GROUPS, Record, differences, identity
from alaam_cli.runs.runfile import current_versions, peek, read_run, write_run
from alaam_cli.runs.storage import clear_dead_lock, is_stream, remove_file

Shard = tuple[int, int]
_UNFINISHED = {
    "warmup": "The run is unfinished and still warming up, so these draws are not yet from the posterior.",
    "sampling": "The run is unfinished: it has not yet reached its goal or had its final checks.",
}


def default_output(study: Study, shard: Shard | None) -> Path:
    settings = study.config.settings
    path = study.config.path(settings["output"]) if "output" in settings else Path("run.h5")
    return beside(path, f"shard-{shard[0]}-of-{shard[1]}.h5") if shard else path


def _check_writable(path: Path, kinds: Sequence[str], inputs: Sequence[Path], force: bool) -> None:
    if path.is_dir() or is_stream(path) or any(folder.is_file() for folder in path.parents):
        raise InputError(
            f"{path} cannot be a run file: it is a folder, a pipe or a device, or lies under a file. Choose another "
            "with -o."
        )
    tables = {kind: beside(path, f"{kind}.csv") for kind in kinds}
    for target in (path, *tables.values()):
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise InputError(f"This run would write {target}, which is one of its inputs. Choose another name with -o.")
        if cause := obstacle(target, marked=target == path):
            raise InputError(f"{target} cannot be written: {cause}. Choose another file with -o.")
    if foreign := [table for kind, table in tables.items() if is_foreign(path, kind) and not force]:
        raise InputError(
            f"This run would write {foreign[0]}, which is not a table of alaam's and was left alone. Choose another "
            "name with -o, or replace it with --force."
        )


def _table_kinds(missing: bool, varying: bool) -> list[str]:
    return ["summary", "chains", *["missing"] * missing, *["groups", "new_group"] * varying]


def _inputs(study: Study) -> list[Path]:
    def named(settings: object) -> Iterator[str]:
        for key, value in settings.items() if isinstance(settings, dict) else ():
            yield from ([value] if isinstance(value, str) else value) if key == "file" else named(value)

    config = study.config
    files = [config.path(name) for name in named(config.settings)]
    matched = (Path(name) for file in files if "*" in file.name for name in file.parent.glob(file.name))
    return [*files, *matched, *([config.source] if config.source else [])]


def _existing(path: Path) -> Record:
    try:
        return read_run(path)
    except InputError as error:
        raise InputError(
            f"{error} It was left alone: choose another file with -o, or replace it with --force."
        ) from None


def _refusal(path: Path, unlike: Sequence[str]) -> InputError:
    return InputError(
        f"{path} holds a different run (they differ in: {', '.join(unlike)}). "
        "Choose another file with -o, or replace it with --force."
    )


def _earlier_run(study: Study, path: Path, shard: Shard | None, seed: int | None) -> Record:
    record = _existing(path)
    ours = identity(study.config.settings, study.model.dataset) | {"shard": shard, "merging": False, "seed": seed}
    theirs = identity(record.settings, record.dataset) | {
        "shard": record.shard,
        "merging": bool(record.merged or record.parts),
    }
    unlike = differences(ours, theirs | {"seed": None if seed is None else record.seed})
    # An upgrade may read a column otherwise. If the model has no use for it, that must not strand a run.
    if unlike and not (unlike == ["attributes"] and record.status != "finished" and record.model.equals(study.model)):
        raise _refusal(path, unlike)
    return record


def _forced_run(study: Study, path: Path, shard: Shard | None, seed: int | None, goal: Goal) -> Record | None:
    """--force continues only a run that a fresh start would retrace, so that a requeued job keeps its progress."""
    with suppress(InputError):
        if peek(path, "status") != "finished":
            record = _earlier_run(study, path, shard, seed)
            alike = record.state and record.state.goal == goal and not record.state.extended_at
            return record if alike and record.versions == current_versions() else None
    return None


def _warn_of_stale_tables(path: Path, record: Record, context: Context) -> None:
    kinds = [kind for kind in RESULT_GROUPS if kind not in record.results] + ["missing"] * (not record.missing_ids)
    kinds += ["groups", "new_group"] * (not record.varying)
    if stale := [
        table.name for kind in kinds if (table := beside(path, f"{kind}.csv")).is_file() and not is_foreign(path, kind)
    ]:
        context.note(f"{WARNING}these files are from earlier draws, not those now in {path}: {', '.join(stale)}.")


def _write_tables(path: Path, record: Record, force: bool = False) -> None:
    tables = {"summary": record.summary, "chains": record.chains, "missing": record.imputations}
    tables |= {"groups": record.groups, "new_group": record.new_group}
    for kind in _table_kinds(bool(record.missing_ids), bool(record.varying)):
        if force or not is_foreign(path, kind):
            write_csv(path, kind, tables[kind]())


def _reprinted(path: Path, record: Record, context: Context) -> Record:
    """Leaves the run file alone, since other commands may be adding to it."""
    context.note(f"{path} already holds this run, finished.")
    with suppress(OSError):  # in case it was stopped between the run file and its tables
        if not obstacle(path):
            clear_dead_lock(path)
            _write_tables(path, record)
    return record


@dataclass
class _Saver:
    """`ours` has the digests of draws that we may replace: those we started from, and those we wrote."""

    path: Path | None
    context: Context
    ours: set[str]
    force: bool

    def _check_unchanged(self) -> None:
        if self.path and self.path.exists() and not self.force and peek(self.path, "draws_digest") not in self.ours:
            raise InputError(f"Another process wrote {self.path} during this run, and it was left alone. Use -o.")

    def discard(self) -> None:
        """Removes our checkpoint of a run that has proved impossible, and so could never be continued."""
        with suppress(InputError, OSError):
            if self.path and peek(self.path, "draws_digest") in self.ours and peek(self.path, "status") != "finished":
                remove_file(self.path)

    def save(self, record: Record, tables: bool) -> None:
        if self.path is None:
            return
        self.context.errors.clear()
        self.ours.add(record.draws_digest)
        try:
            write_run(self.path, record, self._check_unchanged)
            self.force = False
            if tables:
                _write_tables(self.path, record, force=True)  # which was checked before the work
                _warn_of_stale_tables(self.path, record, self.context)
        except OSError as error:
            self.context.errors.append(
                f"Could not write {self.path} or its tables: {error.strerror}. What was on disk is intact. "
                "Make room, and run the same command again."
            )


def _record(study: Study, sampler: Sampler, seed: int, shard: Shard | None, state: State) -> Record:
    model, choice = study.model, sampler.choice
    problems = list(state.problems)
    if state.stage != "finished":
        problems = [f"{_UNFINISHED[state.stage]} The same `alaam fit` command continues it."]
    notes = [*model.notes, *engine_notes(choice), *(sampler.move.notes(state) if state.stage == "finished" else [])]
    return Record(
        study.config.settings, model.dataset, model.labels, model.missing_ids, state.posterior(len(model.missing)),
        state.stage, choice.engine, choice.reason, state.tuning.effort, seed, notes, problems,
        shard=shard, state=state, simulated=state.tuning.simulated, versions=current_versions(),
        varying=Varying(model.hierarchy.groups.names, model.hierarchy.terms) if model.hierarchy else None,
        built_model=model,
    )  # fmt: skip


def fit(study: Study, path: Path | None, context: Context, force: bool = False, shard: Shard | None = None) -> Record:
    """With no path, nothing is written."""
    began, seed, model = time.monotonic(), study.seed(context), study.model
    options, earlier = Options.from_settings(study.sampler), None
    if shard:
        options = replace(options, goal=merging.shard_goal(options.goal, shard[1]))
    if path and path.is_file():
        same = study, path, shard, seed
        earlier = _forced_run(*same, options.goal) if force else _earlier_run(*same)
    choice = vet(study, context, not model.term_prior.proper, earlier.engine if earlier else None)
    if earlier:
        choice, seed = replace(choice, reason=earlier.engine_reason), earlier.seed
    seed = fresh_seed() if seed is None else seed
    context.tell([*engine_notes(choice), f"Seed: {seed}."])
    sampler = Sampler(model, choice, options, Stream(seed, shard or ()), context.workers)
    state = sampler.taken_up(earlier.state) if earlier and earlier.state else None
    if path and earlier and state is earlier.state:
        return _reprinted(path, earlier, context)
    if path:
        _check_writable(path, _table_kinds(bool(len(model.missing)), bool(model.hierarchy)), _inputs(study), force)
    if earlier:
        context.note(f"{'Extending' if earlier.status == 'finished' else 'Continuing'} the run in {path}.")
        if earlier.results:
            context.note(
                f"{WARNING}the draws will change, so run these again afterwards: {', '.join(earlier.results)}."
            )
    saver = _Saver(path, context, {earlier.draws_digest} if earlier else set(), force)
    saved, saving_time = time.monotonic(), 0.0
    try:
        for state in sampler.steps(state):  # noqa: B020
            now = time.monotonic()
            if state.stage == "finished" or now - began > study.sampler.get("max_time", float("inf")):
                break
            if path and now - saved > study.sampler.get(
                "checkpoint", max(2, min((now - began) / 2, 60), 20 * saving_time)
            ):
                saver.save(_record(study, sampler, seed, shard, state), tables=False)
                context.tell(WARNING + text for text in context.errors)
                saved, saving_time = time.monotonic(), time.monotonic() - now
        assert state
        record = _record(study, sampler, seed, shard, state)
        if state.stage == "finished" and not record.problems and record.engine != "pseudo":
            record = examined(OpenRun(record), context).record
        saver.save(record, tables=True)
    except KeyboardInterrupt:
        if state:
            saver.save(_record(study, sampler, seed, shard, state), tables=False)
        raise
    except InputError:
        if not earlier:
            saver.discard()
        raise
    context.tell(note for note in record.notes[len(model.notes) :] if note not in engine_notes(choice))
    if state.stage != "finished":
        context.note("Stopped at `sampler.max_time`.")
    if path and not context.errors:
        context.note(f"Wrote {path} and its CSV files in {time.monotonic() - began:.1f} s.")
    return record


def _save_joined(record: Record, output: Path | None, context: Context, force: bool) -> Record:
    context.tell(record.notes)
    if output is None:
        return record
    ours = {record.draws_digest}
    if output.is_file() and not force:
        earlier = _existing(output)
        if earlier.draws_digest == record.draws_digest:
            return _reprinted(output, earlier, context)
        if not merging.extends(record, earlier):
            raise _refusal(output, ["draws"])
        context.note(f"Extending the run in {output}.")
        ours.add(earlier.draws_digest)
    _check_writable(output, _table_kinds(bool(record.missing_ids), bool(record.varying)), (), force)
    _Saver(output, context, ours, force).save(record, tables=True)
    return record


def merge(paths: Sequence[Path], output: Path, context: Context, force: bool = False) -> Record:
    if any(path.resolve() == output.resolve() for path in paths):
        raise InputError(f"{output} is one of the shards. Write the merged run to another file with -o.")
    return _save_joined(merging.merge([(str(path), read_run(path)) for path in paths]), output, context, force)


def combine(runs: Sequence[OpenRun], output: Path | None, context: Context, force: bool = False) -> Record:
    from alaam_cli.runs import combining

    if output and any(run.path and run.path.resolve() == output.resolve() for run in runs):
        raise InputError(f"{output} is one of the fits. Write the combined run to another file with -o.")
    named = [(run.name if run.path else f"run {k}", run.record) for k, run in enumerate(runs, 1)]
    return _save_joined(combining.combine(named), output, context, force)
