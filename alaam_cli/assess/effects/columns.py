"""Effects of changing a column for one node at a time: exactly where that is quick, and else by simulation."""

from collections.abc import Callable, Sequence

import numpy as np

from alaam_cli.assess.effects.changes import Change, average_change
from alaam_cli.assess.effects.contrasts import Contrast
from alaam_cli.assess.effects.estimates import Effects, least_sure, summarised
from alaam_cli.assess.effects.estimator import Estimator
from alaam_cli.assess.effects.exact import Exact, exact_ways
from alaam_cli.assess.effects.levels.ways import LevelWays
from alaam_cli.assess.effects.simulated import SimulatedEffects
from alaam_cli.assess.effects.subgroups import Subgroups
from alaam_cli.assess.effects.ways import Ways
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.importance import effective_count, resample
from alaam_cli.assess.meaning.conditionals import Conditionals, some_rows
from alaam_cli.assess.meaning.denoising import Sample
from alaam_cli.assess.meaning.fresh import fresh_points
from alaam_cli.errors import first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.streams import Stream
from alaam_cli.model.shifts import Shifter
from alaam_cli.model.terms.term import Term, columns_of
from alaam_cli.notes import Notes, detail
from alaam_cli.workers import Workers, chunks

_RESAMPLED = 4096, 16384  # the fewest and the most parameter draws
_RESAMPLED_VALUES = 1e6  # those draws times the nodes
_VALUES_A_TASK = 2**15


@frozen
class ColumnEffects:
    samples: list[list[Sample]]  # for each contrast: by reading, then by row of the subgroups, and then each of EFFECTS
    notes: Notes
    problems: list[str]


def _resampled(fit: Fitted, stream: Stream, workers: Workers) -> Fitted | None:
    """On a small network a spillover has long tails, of which a fit's draws hold too few to give its sd."""
    count = int(min(_RESAMPLED_VALUES / len(fit.model.outcome), _RESAMPLED[1]))
    if count < _RESAMPLED[0] or fit.engine.is_approximate or fit.observed:
        return None
    fresh = fresh_points(fit, (2 * count, 4 * count), costs.Budget.EFFECT_POINTS, stream, workers)
    if fresh is None or effective_count(fresh.weights) < count:
        return None
    return fresh.as_fit(resample(fresh.weights, count), stream.child("impute"))


def _computed(fit: Fitted, way: Exact, workers: Workers) -> list[list[Effects]]:
    """Returns each change's effects, for each row of its subgroups."""
    rows = some_rows(fit, fit.share * way.affordable_draws)
    thetas = Conditionals(fit, workers).thetas(rows)
    parts = chunks(len(rows), max(1, _VALUES_A_TASK // len(fit.model.outcome)))
    found = workers.map(lambda part: way.estimates(thetas[part]), parts, "Computing")
    method = f"{way.method}, at {len(rows):,} posterior draws"
    return [
        [summarised(fit, rows, of_row, change, method) for of_row in change.subgroups.by_row(np.hstack(estimates))]
        for change, estimates in zip(way.changes, zip(*found, strict=True), strict=True)
    ]


def _notes(changes: Sequence[Change], found: Sequence[Effects]) -> Notes:
    columns_by_method = dict[str, dict[str, None]]()
    for change, effects in zip(changes, found, strict=True):
        columns_by_method.setdefault(effects.method, {})[change.contrast.column] = None
    notes = Notes(
        detail(f"The effects of {first_few(columns)} were found {how}.") for how, columns in columns_by_method.items()
    )
    notes += [
        f"The effects of {quoted(change.contrast.column)} are averaged over {len(change.nodes):,} random nodes; "
        "`mcse` allows for that."
        for change in changes
        if change.is_sampled
    ]
    return notes.distinct()


def _problem(change: Change, effects: Effects) -> str:
    name = f"{quoted(change.contrast.column)} ({change.contrast.change})"
    return (
        f"The effects of {name} could not be simulated well enough, its spillover least of all: {effects.worst_fault}. "
        "Ask for more --draws; or find the effect of changing particular nodes with `alaam predict --attributes`."
    )


@frozen
class _Kind:
    """What a kind of outcome has for its effects."""

    estimator: Callable[[Fitted, Sequence[Change], Stream, Workers], Estimator]
    has_exact_ways: bool


_YES_OR_NO = _Kind(Ways, has_exact_ways=True)
_WITH_READINGS = _Kind(LevelWays, has_exact_ways=False)


def _exactly(fit: Fitted, changes: Sequence[Change], workers: Workers) -> dict[Contrast, list[Effects]]:
    """Returns the effects of those changes that need no simulation."""
    by_contrast = dict[Contrast, list[Effects]]()
    for way in exact_ways(fit.model, changes, workers):
        with workers.progress.stage("", len(way.changes) / (len(changes) - len(by_contrast))):
            for change, effects in zip(way.changes, _computed(fit, way, workers), strict=True):
                by_contrast[change.contrast] = effects
    return by_contrast


def effects_of_changes(
    fit: Fitted, changes: Sequence[Change], draws: int | None, stream: Stream, workers: Workers
) -> ColumnEffects:
    """Finds the effects of any changes: exactly where that is quick, and else by simulation."""
    kind = _YES_OR_NO if fit.model.dataset.outcomes.is_plain else _WITH_READINGS
    resampled = _resampled(fit, stream.child("fresh"), workers) if kind.has_exact_ways else None
    fit = resampled or fit
    by_contrast = _exactly(fit, changes, workers) if kind.has_exact_ways else {}
    problems = list[str]()
    if rest := [change for change in changes if change.contrast not in by_contrast]:
        with workers.progress.stage("Preparing", 0.15):
            estimator = kind.estimator(fit, rest, stream, workers)
        problems += estimator.predictive.problems
        has_spread = np.ptp(fit.posterior.points, axis=0).any()  # against which faults are measured
        simulated = SimulatedEffects(fit, rest, estimator, draws, stream, workers).effects()
        for change, by_reading in zip(rest, simulated, strict=True):
            by_contrast[change.contrast] = by_reading
            if has_spread and least_sure(by_reading).severity > 1:
                problems.append(_problem(change, least_sure(by_reading)))

    in_order = [by_contrast[change.contrast] for change in changes]
    notes = _notes(changes, [by_reading[0] for by_reading in in_order])
    if resampled:
        notes.add(detail("The parameters were drawn afresh, and resampled by the exact likelihood."))
    samples = [[sample for effects in by_reading for sample in effects.samples] for by_reading in in_order]
    return ColumnEffects(samples, notes, problems)


def column_effects(
    fit: Fitted,
    terms: Sequence[Term],
    contrasts: Sequence[Contrast],
    draws: int | None,
    stream: Stream,
    workers: Workers,
    subgroups: Subgroups | None = None,
) -> ColumnEffects:
    """Finds the effects of these contrasts, averaged over the modelled nodes, or over those of each subgroup."""
    if not contrasts:
        return ColumnEffects([], Notes(), [])
    model = fit.model
    shifters = {name: Shifter(model, terms, columns_of(terms)[name]) for name in {c.column for c in contrasts}}

    division = subgroups or Subgroups.everyone(model)

    def change(contrast: Contrast) -> Change:
        return average_change(model, shifters[contrast.column], contrast, division, stream.child("nodes"))

    with workers.progress.stage("", 0.05):
        changes = workers.map(change, contrasts, "")
    return effects_of_changes(fit, changes, draws, stream, workers)
