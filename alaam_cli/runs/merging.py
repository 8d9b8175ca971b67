"""Joins the shards of one run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import spread_rows
from alaam_cli.errors import WARNING, InputError
from alaam_cli.inference.diagnostics.convergence import TRUSTWORTHY_ESS
from alaam_cli.inference.diagnostics.summary import shortfall, summarise
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import convergence_problems
from alaam_cli.inference.posterior.state import Goal, Posterior
from alaam_cli.runs.record import Record, differences, identity


def shard_goal(goal: Goal, shards: int) -> Goal:
    """A share of the ESS, with a margin for the draws that are lost when the shards are cut to one length."""
    return replace(goal, ess=min(goal.ess, max(round(1.5 * goal.ess / shards), TRUSTWORTHY_ESS))) if goal.ess else goal


def _check(shards: Sequence[tuple[str, Record]]) -> None:
    (first_name, first), seen = shards[0], dict[int, str]()
    expected = identity(first.settings, first.dataset)
    for name, record in shards:
        if record.shard is None:
            raise InputError(f"{name} is not a shard. Make shards with `alaam fit CONFIG --shard I/N`.")
        number, count = record.shard
        unlike = differences(
            expected | {"number of shards": (first.shard or (0, 0))[1]},
            identity(record.settings, record.dataset) | {"number of shards": count},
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


def merge(shards: Sequence[tuple[str, Record]]) -> Record:
    """Every chain of every shard becomes a chain. Longer ones are thinned evenly to the length of the shortest."""
    _check(shards)
    ordered = sorted(((record.shard, record) for _, record in shards if record.shard), key=lambda pair: pair[0])
    records, count = [record for _, record in ordered], ordered[0][0][1]
    length = min(record.posterior.draws.shape[1] for record in records)

    def joined(name: str) -> np.ndarray:
        arrays = (getattr(record.posterior, name) for record in records)
        return np.concatenate([array[:, spread_rows(array.shape[1], length)] for array in arrays])

    rows = [record.posterior.errors / len(records) for record in records if record.posterior.errors is not None]
    errors = np.vstack(rows) if rows else None  # each shard simulated its own likelihood
    deviations = joined("deviations") if records[0].varying else None
    posterior, first = Posterior(joined("draws"), joined("imputations"), errors, deviations), records[0]
    ess = Options.from_settings(first.settings.get("sampler", {})).goal.ess
    problems = convergence_problems(
        shortfall(summarise(posterior.draws, first.labels, errors), ess, errors)[1], fixed_length=not ess
    )
    for (number, _), record in ordered:  # more chains cure a short run, but not a failed check of the engine
        if record.state and record.state.verdict and not record.state.verdict.passed:
            problems.append(f"Shard {number}: {record.problems[0]}")
    notes = [*first.notes, f"Merged from {len(records)} of {count} shards."]
    if absent := sorted(set(range(1, count + 1)) - {number for (number, _), _ in ordered}):
        notes.append(f"{WARNING}these shards are missing: {', '.join(map(str, absent[:20]))}.")
    return replace(
        first, posterior=posterior, notes=notes, problems=problems, shard=None, state=None, results={},
        merged=[{"shard": number, "seed": record.seed} for (number, _), record in ordered],
        effort=max((record.effort for record in records), key=lambda effort: (effort.flips, effort.sweeps)),
    )  # fmt: skip


def extends(record: Record, earlier: Record) -> bool:
    """Whether it joins the fits that `earlier` did, since grown longer or more."""

    def joined(run: Record) -> list[object]:
        shards = [(identity(run.settings, run.dataset), shard) for shard in run.merged]
        return [*shards, *((identity(part.settings, part.dataset), part.seed) for part in run.parts)]

    def draws(run: Record) -> int:
        return sum(len(part.posterior.points) for part in run.parts or [run])

    ours, theirs = joined(record), joined(earlier)
    return bool(theirs) and all(fit in ours for fit in theirs) and draws(record) >= draws(earlier)
