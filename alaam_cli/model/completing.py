"""Finds which of a study's gaps are to be imputed, and makes the model at which their imputation starts."""

from dataclasses import replace

import numpy as np

from alaam_cli.errors import InputError
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.inputs.recoding import is_modelled, models_any_gaps
from alaam_cli.model.assumptions.missingness import mechanism_terms
from alaam_cli.model.assumptions.nominations import UnknownTies, unknown_ties
from alaam_cli.model.assumptions.time import looking_back
from alaam_cli.model.assumptions.unknowns import (
    Gaps,
    Unknown,
    UnknownAdoption,
    UnknownOutcome,
    unknown_column,
    without_gaps,
)
from alaam_cli.model.model import Model, build_model
from alaam_cli.model.terms.gaps import GapsError
from alaam_cli.model.terms.reader import TermReader


def _unknown_columns(dataset: Dataset, settings: Settings, notes: list[str]) -> tuple[Dataset, list[Unknown]]:
    if not models_any_gaps(settings):
        return dataset, []
    reader, unknowns = TermReader(without_gaps(dataset)), []
    terms = reader.read(settings["terms"], ("terms",))
    for name in reader.columns:
        if is_modelled(settings, name) and np.isnan(dataset.columns[name].values).any():
            dataset, unknown = unknown_column(dataset, name, terms, notes)
            unknowns += [unknown] if unknown.count else []
    return dataset, unknowns


def _starting_model(as_read: Dataset, settings: Settings, unknowns: list[Unknown]) -> Model:
    """Adds the outcomes to the unknowns, if a lag or a contact needs any that are missing."""
    dataset = as_read
    for unknown in unknowns:
        dataset = unknown.filled(dataset)
    try:
        return build_model(dataset, settings, as_read)
    except GapsError as error:
        if not (dataset.panel and error.has_outcomes):
            raise
        outcomes = (UnknownAdoption if dataset.panel.irreversible else UnknownOutcome).of(dataset)
    unknowns += outcomes
    for unknown in outcomes:
        dataset = unknown.filled(dataset)
    return build_model(dataset, settings, as_read)


def _refuse_what_cannot_be_imputed(model: Model, settings: Settings, unknowns: list[Unknown]) -> None:
    if model.kind == "lnam":
        raise InputError(
            "Imputing gaps needs `model: alaam`, whose likelihood guides the imputation. For an LNAM, impute "
            "elsewhere and `combine` the fits.",
            ("model",),
        )
    has_ties = any(isinstance(own, UnknownTies) for own in unknowns)
    if has_ties and "snowball" in settings:
        raise InputError(
            "Unknown ties cannot be imputed in a snowball, whose waves were found by those very ties. Remove "
            "`answered`, and recode unknown cells as 0: the waves that are held need no nominations of their own.",
            ("snowball",),
        )
    terms = mechanism_terms(settings.get("missing", {"mechanism": "mar"}), TermReader(model.dataset))
    used = {name for term in terms for name in term.table_columns}
    has_outcomes = any(isinstance(own, UnknownOutcome) for own in unknowns)
    is_affected = any(own.name in used for own in unknowns) or (has_ties and any(term.reach for term in terms))
    if terms and (has_outcomes or is_affected):
        raise InputError(
            "A logistic mechanism cannot be fitted where its own terms, or outcomes that a lag needs, are imputed. "
            "Take such terms out of `missing.terms`; or use `mnar`, with several values of `phi`.",
            ("missing",),
        )


def model_with_gaps(dataset: Dataset, settings: Settings) -> tuple[Model, Gaps | None]:
    """Where there are gaps to impute, the model's data have a plain value in each."""
    notes = list[str]()
    observed, unknowns = _unknown_columns(looking_back(dataset, settings), settings, notes)
    unknowns += unknown_ties(observed, settings)
    model = _starting_model(observed, settings, unknowns)
    if not unknowns:
        return replace(model, notes=[*model.notes, *notes]), None
    _refuse_what_cannot_be_imputed(model, settings, unknowns)
    notes.append(f"The fit imputes {'; '.join(own.described(observed) for own in unknowns)}.")
    terms = TermReader(model.dataset).read(settings["terms"], ("terms",))
    gaps = Gaps(observed, unknowns, terms, settings.get("missing", {}).get("phi", 0.0))
    return replace(model, notes=[*model.notes, *notes]), gaps
