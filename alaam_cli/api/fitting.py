"""Fits a study: continues what is on disk, and saves checkpoints as it goes."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun, examined
from alaam_cli.api.preparing import Study, vet
from alaam_cli.api.saving import (
    Pacer,
    Saver,
    check_writable,
    different_run,
    existing_run,
    inputs_of,
    reprint,
    table_kinds,
)
from alaam_cli.errors import InputError
from alaam_cli.fits import merging
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.identity import differences, identity
from alaam_cli.fits.single import fit_of
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.inference.posterior.engines import Choice
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Goal, State
from alaam_cli.inference.streams import Stream, fresh_seed
from alaam_cli.notes import warning
from alaam_cli.runs.csvfiles import beside
from alaam_cli.runs.migration import predates_the_ties, without_ties
from alaam_cli.runs.record import Shard
from alaam_cli.runs.runfile import current_versions, peek


def default_output(study: Study, shard: Shard | None) -> Path:
    spec = study.config.spec
    path = study.config.path(spec.output) if spec.output is not None else Path("run.h5")
    return beside(path, f"shard-{shard[0]}-of-{shard[1]}.h5") if shard else path


def _options(study: Study, shard: Shard | None) -> Options:
    options = Options.of(study.sampler)
    return replace(options, goal=merging.shard_goal(options.goal, shard[1])) if shard else options


def _same_run(study: Study, path: Path, shard: Shard | None, seed: int | None) -> Fit:
    """The run at this path, which must be this one."""
    record = existing_run(path)
    wanted = identity(study.config.spec, study.as_read) | {"shard": shard, "merging": False, "seed": seed}
    wanted["imputation"] = study.gaps is not None
    stored = identity(record.spec, record.as_read) | {
        "imputation": record.is_a_chain,
        "shard": record.shard,
        "merging": bool(record.merged or (record.parts and not record.is_a_chain)),
        "seed": None if seed is None else record.seed,
    }
    unlike = differences(wanted, stored)
    # An upgrade may read a column otherwise. If the model has no use for it, that must not strand a run.
    harmless = unlike == ["attributes"] and record.status != "finished" and record.model.equals(study.model)
    if unlike and not harmless:
        raise different_run(path, unlike)
    return record


def _has_this_goal(record: Fit, goal: Goal) -> bool:
    """Says whether a run has had no other. Refits follow each other alike whatever the goal."""
    if state := record.state or record.joint:
        return state.goal == goal and not state.extended_at
    return record.is_a_chain


def _retraced_run(study: Study, path: Path, shard: Shard | None, seed: int | None, goal: Goal) -> Fit | None:
    """The unfinished run at this path, if a fresh start would retrace it. A requeued job so keeps its progress."""
    with suppress(InputError):
        if peek(path, "status") != "finished":
            record = _same_run(study, path, shard, seed)
            return record if _has_this_goal(record, goal) and record.versions == current_versions() else None
    return None


def _as_it_was_begun(study: Study, path: Path | None, context: Context) -> Study:
    """Returns the study as the run at this path has it, if that is from before the ties weighed into imputations."""
    if not (study.gaps and path and path.is_file()) or "from_ties" in study.config.spec.missing.stated:
        return study
    if not predates_the_ties(existing_run(path)):
        return study
    context.note(
        warning(
            f"{path} was begun by an earlier version, which imputed without regard to whom people chose. That "
            "can show influence where there is none. It stays as it was begun: to fit it afresh, add --force."
        )
    )
    config = replace(study.config, spec=without_ties(study.config.spec))
    return Study(config, *model_with_gaps(study.as_read, config.spec))


def _run_to_continue(study: Study, path: Path | None, shard: Shard | None, context: Context, force: bool) -> Fit | None:
    if not (path and path.is_file()):
        return None
    if force:
        return _retraced_run(study, path, shard, study.seed(context), _options(study, shard).goal)
    return _same_run(study, path, shard, study.seed(context))


def _choice_and_stream(
    study: Study, earlier: Fit | None, shard: Shard | None, context: Context
) -> tuple[Choice, Stream]:
    """An earlier run keeps its engine and its seed."""
    choice = vet(
        study, context, not study.model.term_prior.proper, earlier.engine if earlier and not study.gaps else None
    )
    seed = study.seed(context)
    if earlier:
        choice = replace(choice, reason=earlier.engine_reason)
        seed = earlier.seed
    if seed is None:
        seed = fresh_seed()
    context.tell([*(choice.engine.warnings if study.gaps else choice.notes), f"Seed: {seed}."])
    return choice, Stream(seed, shard or ())


def _announce_continuing(earlier: Fit, path: Path, context: Context) -> None:
    context.note(f"{'Extending' if earlier.status == 'finished' else 'Continuing'} the run in {path}.")
    if earlier.results:
        context.note(warning(f"the draws will change, so run these again afterwards: {', '.join(earlier.results)}."))


class Fitting(Protocol):
    """A way to fit a study, which goes on from an earlier run if there is one."""

    def has_enough(self, earlier: Fit) -> bool: ...

    def run(self, earlier: Fit | None) -> Fit: ...


class _Sampling:
    """Runs a sampler to its end, its time limit or an interrupt, and saves what it has."""

    def __init__(self, study: Study, sampler: Sampler, shard: Shard | None, saver: Saver, began: float) -> None:
        self._study = study
        self._sampler = sampler
        self._shard = shard
        self._saver = saver
        self._pacer = Pacer(saver, began, study.sampler)
        self._has_warned = False

    def _record(self, state: State) -> Fit:
        return fit_of(self._sampler, state, self._shard)

    def _say_if_slow(self, state: State | None) -> None:
        if not self._has_warned and (reason := self._sampler.move.why_slow(state)):
            self._has_warned = True
            self._saver.context.note(f"This fit may be slow, because {reason}.")

    def _final_record(self, state: State) -> Fit:
        """A posterior that can be trusted is also examined for degeneracy."""
        record = self._record(state)
        if record.problems or record.engine.is_approximate:
            return record
        return examined(OpenRun(record), self._saver.context).fit

    def has_enough(self, earlier: Fit) -> bool:
        return earlier.state is None or self._sampler.resumed(earlier.state) is earlier.state

    def run(self, earlier: Fit | None) -> Fit:
        latest = saved = self._sampler.resumed(earlier.state) if earlier and earlier.state else None
        self._say_if_slow(None)
        try:
            for steps_taken, latest in enumerate(self._sampler.steps(saved)):
                has_got_further = steps_taken > 0 or not saved  # or a job that is requeued might never end
                if latest.stage == "finished" or (has_got_further and self._pacer.is_out_of_time()):
                    break
                self._say_if_slow(latest)
                self._pacer.checkpoint_if_due(partial(self._record, latest))
            assert latest
            record = self._final_record(latest)
            self._saver.save(record, with_tables=True)
        except KeyboardInterrupt:
            if latest:
                self._saver.save(self._record(latest), with_tables=False)
            raise
        except InputError:
            if not saved:
                self._saver.discard()
            raise
        return record


def _relabelled(record: Fit, study: Study, path: Path, context: Context) -> Fit:
    """A new name or new labels need no new fit. They are saved with the run, which keeps its draws and results."""
    spec = replace(record.spec, name=study.config.spec.name, labels=study.config.spec.labels)
    if spec == record.spec:
        return record
    parts = tuple(replace(part, spec=spec) for part in record.parts)
    record = replace(record, spec=spec, parts=parts, results=dict(record.results))
    Saver(path, context, {record.draws_digest}, force=False).save(record, with_tables=False)
    return record


def fit(study: Study, path: Path | None, context: Context, force: bool = False, shard: Shard | None = None) -> Fit:
    """Samples the study's posterior, and returns the run. With a path, it is also written there.

    A run of the same study that is already there is continued, extended or reprinted. `force` replaces any other.
    """
    began = time.monotonic()
    study = study if force else _as_it_was_begun(study, path, context)
    model = study.model
    earlier = _run_to_continue(study, path, shard, context, force)
    choice, stream = _choice_and_stream(study, earlier, shard, context)
    told = [*model.notes, *choice.notes]
    saver = Saver(path, context, {earlier.draws_digest} if earlier else set(), force)
    fitting: Fitting
    if study.gaps:
        from alaam_cli.api.imputing import Imputing

        fitting = Imputing(study, study.gaps, _options(study, shard), shard, stream, saver, began)
    else:
        sampler = Sampler(model, choice, _options(study, shard), stream, context.workers)
        fitting = _Sampling(study, sampler, shard, saver, began)
    if path and earlier and fitting.has_enough(earlier):
        context.tell(earlier.control_warnings)
        return reprint(path, _relabelled(earlier, study, path, context), context)
    if path:
        has_missing = len(model.missing) > 0 or not np.array_equal(study.as_read.recorded, model.dataset.recorded)
        check_writable(path, table_kinds(has_missing, bool(model.hierarchy)), inputs_of(study.config), force)
    if path and earlier:
        _announce_continuing(earlier, path, context)

    record = fitting.run(earlier)
    context.tell(note for note in record.notes if note not in told)
    context.tell(record.control_warnings)
    if record.status != "finished":
        context.note("Stopped at `sampler.max_time`.")
    if path and not context.errors:
        written = f"{path} and its CSV files" if saver.wrote_the_tables else path
        context.note(f"Wrote {written} in {time.monotonic() - began:.1f} s.")
    return record
