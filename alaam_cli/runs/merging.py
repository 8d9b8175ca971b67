"""Joins the shards of one run."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import spread_rows
from alaam_cli.errors import InputError
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.summary import convergence_problems, shortfall, summarise
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import Goal, Posterior
from alaam_cli.notes import Notes
from alaam_cli.runs import imputed
from alaam_cli.runs.record import Record, differences, identity


def shard_goal(goal: Goal, shards: int) -> Goal:
    """A share of the ESS, with a margin for the draws that are lost when the shards are cut to one length."""
    return (
        replace(goal, ess=min(goal.ess, max(round(1.5 * goal.ess / shards), control.Trust.ESS))) if goal.ess else goal
    )


def _check(shards: Sequence[tuple[str, Record]]) -> None:
    (first_name, first), seen = shards[0], dict[int, str]()
    expected = identity(first.spec, first.as_read)
    for name, record in shards:
        if record.shard is None:
            raise InputError(f"{name} is not a shard. Make shards with `alaam fit CONFIG --shard I/N`.")
        number, count = record.shard
        unlike = differences(
            expected | {"number of shards": (first.shard or (0, 0))[1]},
            identity(record.spec, record.as_read) | {"number of shards": count},
        )
        if unlike:
            raise InputError(
                f"{name} and {first_name} differ in their {', '.join(unlike)}. Merge the shards of one config."
            )
        if number in seen:
            raise InputError(f"Shard {number}/{count} is repeated: {seen[number]} and {name}. List each once.")
        if record.status != "finished":
            raise InputError(f"{name} is unfinished. Run its `alaam fit` command again to finish it, then merge.")
        seen[number] = name


def _joined(posteriors: Sequence[Posterior]) -> Posterior:
    """Every chain of every shard becomes a chain. Longer ones are thinned evenly to the length of the shortest."""
    length = min(posterior.draws.shape[1] for posterior in posteriors)

    def chains(arrays: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[:, spread_rows(array.shape[1], length)] for array in arrays])

    # Each shard simulated its own likelihood, so their errors are independent.
    errors = [own.errors / len(posteriors) for own in posteriors if own.errors is not None]
    deviations = [own.deviations for own in posteriors if own.deviations is not None]
    return Posterior(
        draws=chains(own.draws for own in posteriors),
        imputations=chains(own.imputations for own in posteriors),
        errors=np.vstack(errors) if errors else None,
        deviations=chains(deviations) if deviations else None,
    )


def _problems(by_number: dict[int, Record], posterior: Posterior) -> list[str]:
    """More chains cure a short run, but not a failed check of the engine."""
    first = next(iter(by_number.values()))
    ess = Options.of(first.spec.sampler).goal.ess
    faults = shortfall(summarise(posterior.draws, first.labels, posterior.errors), ess, posterior.errors).faults
    failed = {number: record for number, record in by_number.items() if record.state and record.state.has_failed}
    of_shards = [f"Shard {number}: {record.problems[0]}" for number, record in failed.items()]
    return [*convergence_problems(faults, fixed_length=not ess), *of_shards]


def merge(shards: Sequence[tuple[str, Record]]) -> Record:
    """Makes one run of these shards, each of which comes with its name."""
    _check(shards)
    by_number = dict(sorted((record.shard[0], record) for _, record in shards if record.shard))
    records = list(by_number.values())
    first = records[0]
    assert first.shard
    count = first.shard[1]
    notes = Notes([*first.notes, f"Merged from {len(records)} of {count} shards."])
    if absent := sorted(set(range(1, count + 1)) - set(by_number)):
        notes.warn(f"these shards are missing: {', '.join(map(str, absent[:20]))}.")
    if first.observed:
        parts = [part for record in records for part in record.parts]
        joined = imputed.mixed(parts, first.observed, notes, shards=1, finished=True)
    else:
        posterior = _joined([record.posterior for record in records])
        joined = replace(first, posterior=posterior, notes=notes, problems=_problems(by_number, posterior))
    return replace(
        joined,
        shard=None,
        state=None,
        results={},
        merged=[{"shard": number, "seed": record.seed} for number, record in by_number.items()],
        effort=max((record.effort for record in records), key=lambda effort: (effort.flips, effort.sweeps)),
    )


def extends(record: Record, earlier: Record) -> bool:
    """Whether it joins the fits that `earlier` did, since grown longer or more."""

    def joined(run: Record) -> list[object]:
        shards = [(identity(run.spec, run.as_read), shard) for shard in run.merged]
        return [*shards, *((identity(part.spec, part.dataset), part.seed) for part in run.parts)]

    def draws(run: Record) -> int:
        return sum(len(part.posterior.points) for part in run.parts or [run])

    ours, theirs = joined(record), joined(earlier)
    return bool(theirs) and all(fit in ours for fit in theirs) and draws(record) >= draws(earlier)
