"""Joins the shards of one run."""

from collections.abc import Sequence
from dataclasses import replace

from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.identity import differences, identity
from alaam_cli.inference import control
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.notes import Notes


def shard_goal(goal: Goal, shards: int) -> Goal:
    """A share of the ESS, with a margin for the draws that are lost when the shards are cut to one length."""
    return (
        replace(goal, ess=min(goal.ess, max(round(1.5 * goal.ess / shards), control.Trust.ESS))) if goal.ess else goal
    )


def _check(shards: Sequence[tuple[str, Fit]]) -> None:
    (first_name, first) = shards[0]
    seen = dict[int, str]()
    expected = identity(first.spec, first.as_read)
    for name, fit in shards:
        if fit.shard is None:
            raise InputError(f"{name} is not a shard. Make shards with `alaam fit CONFIG --shard I/N`.")
        number, count = fit.shard
        unlike = differences(
            expected | {"number of shards": (first.shard or (0, 0))[1]},
            identity(fit.spec, fit.as_read) | {"number of shards": count},
        )
        if unlike:
            raise InputError(
                f"{name} and {first_name} differ in their {', '.join(unlike)}. Merge the shards of one config."
            )
        if number in seen:
            raise InputError(f"Shard {number}/{count} is repeated: {seen[number]} and {name}. List each once.")
        if fit.status != "finished":
            raise InputError(f"{name} is unfinished. Run its `alaam fit` command again to finish it, then merge.")
        seen[number] = name


def merge(shards: Sequence[tuple[str, Fit]]) -> Fit:
    """Makes one run of these shards, each of which comes with its name."""
    _check(shards)
    by_number = dict(sorted((fit.shard[0], fit) for _, fit in shards if fit.shard))
    fits = list(by_number.values())
    first = fits[0]
    assert first.shard
    count = first.shard[1]
    notes = Notes([*first.notes, f"Merged from {len(fits)} of {count} shards."])
    if absent := sorted(set(range(1, count + 1)) - set(by_number)):
        notes.warn(f"these shards are missing: {', '.join(map(str, absent[:20]))}.")
    return replace(
        first.joined(by_number, notes),
        shard=None,
        state=None,
        results={},
        merged=[{"shard": number, "seed": fit.seed} for number, fit in by_number.items()],
        effort=max((fit.effort for fit in fits), key=lambda effort: (effort.flips, effort.sweeps)),
    )


def extends(fit: Fit, earlier: Fit) -> bool:
    """Whether it joins the fits that `earlier` did, since grown longer or more."""

    def joined(run: Fit) -> list[object]:
        shards = [(identity(run.spec, run.as_read), shard) for shard in run.merged]
        return [*shards, *((identity(part.spec, part.dataset), part.seed) for part in run.parts)]

    def draws(run: Fit) -> int:
        return sum(len(part.posterior.points) for part in run.data_sets)

    in_this_run = joined(fit)
    in_the_earlier = joined(earlier)
    return bool(in_the_earlier) and all(part in in_this_run for part in in_the_earlier) and draws(fit) >= draws(earlier)
