"""Makes one run of several: `merge` for the shards of a fit, and `combine` for fits to imputed data sets."""

from collections.abc import Sequence
from pathlib import Path

from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun
from alaam_cli.api.saving import Saver, check_writable, different_run, existing_run, reprint, tables_of
from alaam_cli.errors import InputError
from alaam_cli.fits import combined as combining
from alaam_cli.fits import merging
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.reading import read_fit


def _save(record: Fit, output: Path | None, context: Context, force: bool) -> Fit:
    """It may replace an earlier joining of the same fits, if they have since grown longer or more."""
    context.tell(record.notes)
    if output is None:
        return record
    replaceable = {record.draws_digest}
    if output.is_file() and not force:
        earlier = existing_run(output)
        if earlier.draws_digest == record.draws_digest:
            return reprint(output, earlier, context)
        if not merging.extends(record, earlier):
            raise different_run(output, ["draws"])
        context.note(f"Extending the run in {output}.")
        replaceable.add(earlier.draws_digest)
    check_writable(output, tables_of(record), (), force)
    Saver(output, context, replaceable, force).save(record, with_tables=True)
    return record


def merge(paths: Sequence[Path], output: Path, context: Context, force: bool = False) -> Fit:
    if any(path.resolve() == output.resolve() for path in paths):
        raise InputError(f"{output} is one of the shards. Write the merged run to another file with -o.")
    return _save(merging.merge([(str(path), read_fit(path)) for path in paths]), output, context, force)


def combine(runs: Sequence[OpenRun], output: Path | None, context: Context, force: bool = False) -> Fit:
    if output and any(run.path and run.path.resolve() == output.resolve() for run in runs):
        raise InputError(f"{output} is one of the fits. Write the combined run to another file with -o.")
    named = [(run.name if run.path else f"run {number}", run.fit) for number, run in enumerate(runs, 1)]
    return _save(combining.combine(named), output, context, force)
