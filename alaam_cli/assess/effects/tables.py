"""The effects of a run, and its curve, as tables. Imputed data sets are mixed with equal weights."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product, zip_longest
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.effects import wording
from alaam_cli.assess.effects.building_up import BY_THE_END, can_build_up, effects_by_the_end, lasting_contrasts
from alaam_cli.assess.effects.columns import column_effects
from alaam_cli.assess.effects.contacts import CONDITIONAL, Samples, contact_effects, odds_ratios
from alaam_cli.assess.effects.contrasts import Contrast, common_contrasts
from alaam_cli.assess.effects.curve import Point, Range, curve_table, kind_of_curve
from alaam_cli.assess.effects.estimates import EFFECTS
from alaam_cli.assess.effects.exposure import exposure_effects
from alaam_cli.assess.effects.levels.contacts import contact_effects as level_contact_effects
from alaam_cli.assess.effects.subgroups import KEY_COLUMNS, Subgroups, subgroups_by
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning import CAVEAT
from alaam_cli.assess.meaning.conditionals import Conditionals
from alaam_cli.assess.meaning.denoising import Sample, denoised, figures
from alaam_cli.assess.time.changes import looks_back_to_outcomes
from alaam_cli.data.dataset import Derived
from alaam_cli.data.readings import Readings
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sources import UNSOUND
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.terms.exposures import is_an_exposure
from alaam_cli.model.terms.term import Term, columns_of
from alaam_cli.notes import Note, Notes
from alaam_cli.table import Table, stack
from alaam_cli.workers import Workers

_FIGURES = ("mean", "sd", "q2.5", "q97.5", "mcse")
_ROUNDING = 1e-6
_VALUES, _ROWS = 5e6, (48, 2048)  # nodes times posterior draws, for what needs no simulation; and the draws' bounds

Study = tuple[Fitted, Sequence[Term]]


@frozen
class Asked:
    """Which effects are wanted."""

    of: Sequence[str] = ()  # columns, or dependence terms. Without any, all are given
    draws: int | None = None
    by: str | None = None  # the column that makes subgroups
    replays: bool = True  # else what builds up over time is left out


@frozen
class _Result:
    effects: Samples
    curve: dict[Range, Point]
    notes: Notes
    problems: list[str]


def _at_the_data(
    study: Study, subgroups: Subgroups, stream: Stream, workers: Workers
) -> tuple[Samples, dict[Range, Point]]:
    """The effects of one contact, and the curve. Both are given the observed outcomes."""
    fit, terms = study
    model = fit.model
    posterior = fit.posterior
    conditionals = Conditionals(fit, workers)
    whole = model.polynomial if model.variables.holds_none else model.polynomial_of(terms)
    curve = kind_of_curve(terms)(model, whole, terms)
    contacts = contact_effects(model, whole, terms, subgroups, stream)
    contacts |= exposure_effects(fit, terms, subgroups, stream.child("earlier"))
    count = min(int(np.clip(fit.share * _VALUES / len(model.outcome), *_ROWS)), len(posterior.points))
    rows = spread_rows(len(posterior.points), count)

    def task(some: Ints, log_odds: Floats) -> list[Floats]:
        thetas = conditionals.thetas(some)
        rises = (effect.at(thetas, posterior.imputed[some], log_odds) for effect in contacts.values())
        return [curve.at(thetas, log_odds), *rises]

    by_range, *rises = map(np.concatenate, zip(*conditionals.over_the_data(rows, task, "Averaging"), strict=True))
    points = {}
    for k, key in enumerate(curve.ranges):
        probability, fitted = (denoised(posterior, rows, values) for values in by_range[:, :, k].T)
        points[key] = Point(int(curve.nodes[k]), int(curve.ones[k]), probability, float(fitted.values.mean()))
    samples: Samples = {
        (*key, *subgroup): sample
        for (key, effect), by_row in zip(contacts.items(), rises, strict=True)
        for subgroup, sample in effect.samples(fit, rows, by_row).items()
    }
    return samples, points


def _readings(model: Model) -> list[tuple[str, ...]]:
    return [tuple(keys.values()) for keys in Readings(model.outcomes).keys(with_means=True)]


def _subgroups(model: Model, by: str | None) -> Subgroups:
    return subgroups_by(model, by) if by else Subgroups.everyone(model)


def _keyed(contrast: Contrast, samples: Sequence[Sample], model: Model, subgroups: Subgroups) -> Samples:
    """Takes a contrast's samples as `ColumnEffects` has them."""
    by_reading = np.array(samples, object).reshape(-1, len(subgroups.keys), len(EFFECTS))
    return {
        (contrast.column, contrast.change, effect, *subgroup, *reading): sample
        for reading, by_row in zip(_readings(model), by_reading, strict=True)
        for effect, of_effect in zip(EFFECTS, by_row.T, strict=True)
        for subgroup, sample in subgroups.keyed(list(of_effect)).items()
    }


def _find(study: Study, contrasts: Sequence[Contrast], asked: Asked, stream: Stream, workers: Workers) -> _Result:
    model = study[0].model
    subgroups = _subgroups(model, asked.by)
    with workers.progress.stage("", 0.85 if contrasts else 0):
        of_columns = column_effects(*study, contrasts, asked.draws, stream, workers, subgroups)
    effects = Samples()
    for contrast, samples in zip(contrasts, of_columns.samples, strict=True):
        effects |= _keyed(contrast, samples, model, subgroups)
    if not asked.by:  # since an odds ratio is the same for everyone
        effects |= odds_ratios(*study)
    if model.outcomes.is_plain:
        rises, curve = _at_the_data(study, subgroups, stream.child("contacts"), workers)
        return _Result(effects | rises, curve, of_columns.notes, of_columns.problems)
    readings = _readings(model)
    for label, change, reading, by_row in level_contact_effects(*study, subgroups, stream.child("contacts"), workers):
        effects |= {(label, change, CONDITIONAL, *key, *readings[reading]): sample for key, sample in by_row.items()}
    return _Result(effects, {}, of_columns.notes, of_columns.problems)


def _key_columns(fit: Fitted, asked: Asked) -> list[str]:
    of_subgroups = KEY_COLUMNS if asked.by else ()
    return ["column", "change", "effect", *of_subgroups, *Readings(fit.model.dataset.outcomes).keys()[0]]


def _mixed_rows(results: Sequence[_Result], left_out: set[str], fit: Fitted, asked: Asked) -> list[dict[str, Any]]:
    """A row for each effect that every data set has."""
    keys = [
        key
        for key in results[0].effects
        if key[0] not in left_out and all(key in data_set.effects for data_set in results)
    ]
    names = _key_columns(fit, asked)
    of_a_chain = fit.observed is not None
    return [
        dict(zip_longest(names, key, fillvalue=""))
        | figures([data_set.effects[key] for data_set in results], of_a_chain)
        for key in keys
    ]


def _without_spillovers_to_come(rows: Sequence[dict[str, Any]], notes: Notes) -> list[dict[str, Any]]:
    """Empties each spillover that is 0, and its total. Through a lagged exposure, it only begins a step later."""

    def change_of(row: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(cell for name, cell in row.items() if name not in ("effect", *_FIGURES))

    spillovers = (row for row in rows if row["effect"] == "spillover")
    to_come = {change_of(row) for row in spillovers if abs(row["mean"]) + row["sd"] < _ROUNDING}
    if to_come:
        notes.add(wording.SPILLOVER_TO_COME)
    empty = dict.fromkeys(_FIGURES, np.nan)
    return [row | empty if row["effect"] != "direct" and change_of(row) in to_come else row for row in rows]


def _table(
    rows: Sequence[dict[str, Any]], notes: Notes, results: Sequence[_Result], fit: Fitted, asked: Asked
) -> Table:
    return Table(
        columns={name: [row[name] for row in rows] for name in (*_key_columns(fit, asked), *_FIGURES)},
        title=f"Effects by {asked.by}" if asked.by else "Effects",
        notes=Notes([*wording.meanings(rows, fit.model), *notes, *results[0].notes, CAVEAT]),
        problems=list(dict.fromkeys(problem for data_set in results for problem in data_set.problems)),
        footnotes=(CAVEAT,),
    )


def _lasting_columns(model: Model, changed: Sequence[Contrast]) -> list[str]:
    """Returns the table's columns that these contrasts are of, or are lags of."""
    columns = columns_of(model.terms)
    origins = (origin for contrast in changed for origin in columns[contrast.column].origins())
    names = dict.fromkeys(origin.name for origin in origins if not isinstance(origin, Derived))
    dataset = model.dataset
    return [name for name in names if name != panel_of(dataset).column and not dataset.is_an_outcomes_column(name)]


def _built_up(
    fits: Sequence[Fitted], changed: Sequence[Contrast], asked: Asked, stream: Stream, workers: Workers
) -> Table:
    """Returns the rows of the effects by the last time, of the columns that are changed. There may be none."""
    model = fits[0].model
    try:
        contrasts = lasting_contrasts([fit.model for fit in fits], _lasting_columns(model, changed))
    except InputError:
        return Table({}, notes=Notes(["What builds up is not given: the model lags a scale that it cannot simulate."]))
    if not contrasts:
        return Table({})
    some = [fits[row] for row in spread_rows(len(fits), min(len(fits), control.Gaps.IN_REPLAYED_EFFECTS))]
    keys = list(product(contrasts, _readings(model), BY_THE_END))

    def find(index: int, its_workers: Workers) -> _Result:
        fit = replace(some[index], share=1 / len(some))
        subgroups = _subgroups(fit.model, asked.by)
        found, is_sound = effects_by_the_end(fit, contrasts, subgroups, asked.draws, stream.child(index), its_workers)
        samples: Samples = {
            (contrast.column, contrast.change, effect, *subgroup, *reading): sample
            for (contrast, reading, effect), by_row in zip(keys, found, strict=True)
            for subgroup, sample in by_row.items()
        }
        return _Result(samples, {}, Notes(), [] if is_sound else [UNSOUND])

    results = workers.in_batches(find, range(len(some)), "")
    problems = dict.fromkeys(problem for result in results for problem in result.problems)
    return Table.from_rows(_mixed_rows(results, set(), fits[0], asked)).annotated([wording.OF_WHAT_BUILDS_UP], problems)


def _contrasts(studies: Sequence[Study], asked: Asked, dependent: set[str], notes: Notes) -> list[list[Contrast]]:
    """Returns each data set's contrasts. There are none if only `dependent` terms are asked for."""
    columns = [name for name in asked.of if not match_name(name, dependent)]
    if asked.of and not columns:
        return [[]] * len(studies)
    return common_contrasts([(fit.model, terms) for fit, terms in studies], columns, notes)


def effect_tables(studies: Sequence[Study], asked: Asked, stream: Stream, workers: Workers) -> tuple[Table, Table]:
    """Returns the effects and the curve."""
    terms = studies[0][1]
    notes = wording.subgroup_notes(studies[0][0].model, asked.by) if asked.by else Notes()
    dependent = {term.label for term in terms if term.order > 1}
    contrasts = _contrasts(studies, asked, dependent, notes)

    def find(index: int, its_workers: Workers) -> _Result:
        return _find(studies[index], contrasts[index], asked, stream.child(index), its_workers)

    builds_up = asked.replays and can_build_up(studies[0][0].model)
    with workers.progress.stage("", 0.5 if builds_up else 1):
        results = workers.in_batches(find, range(len(studies)), "")
    not_asked = dependent - {match_name(name, dependent) for name in asked.of} if asked.of else set()
    notes += wording.unit_notes(contrasts[0], terms)
    rows = _mixed_rows(results, not_asked, studies[0][0], asked)
    if any(map(is_an_exposure, terms)):
        rows = _without_spillovers_to_come(rows, notes)
    fits = [fit for fit, _ in studies]
    later = _built_up(fits, contrasts[0], asked, stream.child("replays"), workers) if builds_up else Table({})
    notes += later.notes
    if looks_back_to_outcomes(fits[0].model) and not later.rows():
        notes.add(wording.NOTHING_BUILDS_UP)
    curve = curve_table([data_set.curve for data_set in results], kind_of_curve(terms))
    return _table([*rows, *later.rows()], notes, results, fits[0], asked).annotated(problems=later.problems), curve


def with_earlier_effects(table: Table, earlier: Table) -> Table:
    """Adds an earlier table's rows for other columns, and what was said of those."""
    kept = [row for row in earlier.rows() if row["column"] not in table.columns["column"]]
    if not kept:
        return table

    def names_them(remark: Note | str) -> bool:
        return any(quoted(row["column"]) in str(remark) for row in kept)

    others = Table.from_rows(kept).annotated(filter(names_them, earlier.notes), filter(names_them, earlier.problems))
    both = stack([table, others])
    order = {name: k for k, name in enumerate(dict.fromkeys([*earlier.columns["column"], *table.columns["column"]]))}
    rows = sorted(both.rows(), key=lambda row: order[row["column"]])
    return replace(both, columns=Table.from_rows(rows).columns, footnotes=table.footnotes)
