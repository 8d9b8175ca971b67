"""Finds which of a study's gaps are to be imputed, and makes the model at which their imputation starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, quoted
from alaam_cli.imputation.unasked import unasked_warnings
from alaam_cli.imputation.unknown_ties import UnknownTies, unknown_ties
from alaam_cli.imputation.unknowns import (
    Gaps,
    Unknown,
    UnknownAdoption,
    UnknownOutcome,
    UnknownScale,
    unknown_column,
    without_gaps,
)
from alaam_cli.model.assumptions.missingness import mechanism_terms
from alaam_cli.model.assumptions.selection import revealing_relations
from alaam_cli.model.building import as_configured, build_model
from alaam_cli.model.model import Model
from alaam_cli.model.terms.gaps import GapsError
from alaam_cli.model.terms.lags import scale_of
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.notes import Notes
from alaam_cli.spec.study import Spec


def _unknown_columns(dataset: Dataset, spec: Spec, notes: Notes) -> tuple[Dataset, list[Unknown]]:
    if not spec.attributes.models_any_gaps:
        return dataset, []
    reader = TermReader(without_gaps(dataset))
    unknowns = []
    terms = reader.read(spec.terms, ("terms",))
    for name in reader.columns:
        has_gaps = np.isnan(dataset.columns[name].values).any()
        if has_gaps and spec.attributes.models_gaps_of(name) and not dataset.is_an_outcomes_column(name):
            dataset, unknown = unknown_column(dataset, name, terms, notes)
            unknowns += [unknown] if unknown.count else []
    return dataset, unknowns


def _unknown_scales(dataset: Dataset, spec: Spec) -> list[Unknown]:
    """Finds the outcomes whose scale a lag needs, at a time when it has gaps."""
    if not (panel := dataset.panel):
        return []
    is_earlier = panel.time < len(panel.times) - 1
    scales = {place: scale_of(dataset, place) for place in range(len(dataset.outcomes))}
    with_gaps = {place: scale for place, scale in scales.items() if scale and np.isnan(scale.values[is_earlier]).any()}
    if not with_gaps:
        return []
    reader = TermReader(without_gaps(dataset))
    reader.read(spec.terms, ("terms",))
    needed = {place: scale for place, scale in with_gaps.items() if scale.name in reader.columns}
    if needed and panel.irreversible:
        raise InputError(
            f"A lag needs {quoted(needed[0].name)}, whose gaps cannot be imputed under `time.irreversible`. Leave that "
            "term out, or remove `time.irreversible`.",
            ("terms",),
        )
    return [UnknownScale.of_column(dataset, scale, place) for place, scale in needed.items()]


def _filled(dataset: Dataset, unknowns: Sequence[Unknown]) -> Dataset:
    if unknowns:
        dataset = replace(dataset, before_imputation=dataset.before_imputation or dataset)
    for unknown in unknowns:
        dataset = unknown.filled(dataset)
    return dataset


def _unknown_outcomes(dataset: Dataset, spec: Spec, as_read: Dataset) -> Sequence[Unknown]:
    """Finds the missing outcomes that a fit cannot sample itself: at earlier times, and of those who are held."""
    kind = UnknownAdoption if dataset.panel and dataset.panel.irreversible else UnknownOutcome
    is_fixed = np.zeros(dataset.size, bool)
    if spec.fixed or spec.snowball or dataset.complete_in:
        everyone = kind.of(dataset, is_fixed=~is_fixed)
        is_fixed = build_model(_filled(dataset, everyone), spec, as_read).variables.fixed
    return kind.of(dataset, is_fixed)


def _may_need_outcomes(model: Model, unknowns: Sequence[Unknown]) -> bool:
    """Says whether an imputed tie may lead to someone whose missing outcome no observed tie needs."""
    if not any(isinstance(unknown, UnknownTies) for unknown in unknowns):
        return False
    dataset = model.dataset
    is_held = dataset.outcomes.is_missing(dataset.outcome) & ~model.variables.modelled
    has_a_lag = any(term.follows_the_outcome for term in model.terms)
    return has_a_lag or (bool(is_held.any()) and any(term.order > 1 for term in model.terms))


def _starting_model(as_read: Dataset, spec: Spec, unknowns: list[Unknown]) -> Model:
    """Adds the outcomes to the unknowns, if a lag or a contact needs any that are missing."""
    dataset = _filled(as_read, unknowns)
    try:
        model = build_model(dataset, spec, as_read)
        if not _may_need_outcomes(model, unknowns):
            return model
    except GapsError as error:
        if not error.has_outcomes:
            raise
    outcomes = _unknown_outcomes(dataset, spec, as_read)
    unknowns += outcomes
    return build_model(_filled(dataset, outcomes), spec, as_read)


def _refuse_what_cannot_be_imputed(model: Model, spec: Spec, unknowns: list[Unknown]) -> None:
    if model.kind == "lnam":
        raise InputError(
            "Imputing gaps needs `model: alaam`, whose likelihood guides the imputation. For an LNAM, impute "
            "elsewhere and `combine` the fits.",
            ("model",),
        )
    has_ties = any(isinstance(unknown, UnknownTies) for unknown in unknowns)
    if has_ties and spec.snowball is not None:
        raise InputError(
            "Unknown ties cannot be imputed in a snowball, whose waves were found by those very ties. Remove "
            "`answered`, and recode unknown cells as 0: the waves that are held need no nominations of their own.",
            ("snowball",),
        )
    terms = mechanism_terms(spec.missing, TermReader(model.dataset))
    used = {name for term in terms for name in term.table_columns}
    has_outcomes = any(isinstance(unknown, UnknownOutcome) for unknown in unknowns)
    is_affected = any(unknown.name in used for unknown in unknowns) or (has_ties and any(term.reach for term in terms))
    if terms and has_outcomes:
        raise InputError(
            "A logistic mechanism cannot be fitted where the outcomes of earlier times, or of those who are held, are "
            "imputed. Use `mnar`, with several values of `phi`.",
            ("missing",),
        )
    if terms and is_affected:
        raise InputError(
            "A logistic mechanism cannot be fitted where its own terms are imputed. Take such terms out of "
            "`missing.terms`; or use `mnar`, with several values of `phi`.",
            ("missing",),
        )


def _notes_on(gaps: Gaps) -> Notes:
    notes = Notes([f"The fit imputes {gaps.described()}."])
    if gaps.ties_weigh_in:
        notes.add("People may choose contacts like themselves, so each time's ties weigh into its imputed outcomes.")
    return notes


def model_with_gaps(dataset: Dataset, spec: Spec) -> tuple[Model, Gaps | None]:
    """Returns a study's model, and its gaps if any are to be imputed.

    The model's data then have a plain value in each.
    """
    notes = Notes()
    observed, unknowns = _unknown_columns(as_configured(dataset, spec), spec, notes)
    unknowns += unknown_ties(observed, spec)
    unknowns += _unknown_scales(observed, spec)
    model = _starting_model(observed, spec, unknowns)
    notes += unasked_warnings(observed, unknowns)
    if not unknowns:
        return replace(model, notes=Notes([*model.notes, *notes])), None
    _refuse_what_cannot_be_imputed(model, spec, unknowns)
    unknowns.sort(key=lambda unknown: isinstance(unknown, UnknownTies))  # so that ties follow the latest outcomes
    phi = spec.missing.phi
    gaps = Gaps(observed, unknowns, model.terms, phi, revealing_relations(observed, model.terms, spec))
    return replace(model, notes=Notes([*model.notes, *notes, *_notes_on(gaps)])), gaps
