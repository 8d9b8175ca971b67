"""Ways out of a refusal about gaps. Each is tried on the user's own data before it is recommended."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.api.saving import inputs_of
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import ITEM, InputError
from alaam_cli.frozen import frozen
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Gaps, UnknownOutcome
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.terms.gaps import GapsError
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.options import set_option
from alaam_cli.spec.section import Written
from alaam_cli.spec.study import Spec

_MOST_VALUES = 12  # of an outcome's column, for `keep` to list them


def _can_be_built(dataset: Dataset, spec: Spec, may_impute: bool) -> bool:
    try:
        model, gaps = model_with_gaps(replace(dataset, notes=Notes()), spec)
        check_estimable(model.pooled, flat=False)
    except InputError:
        return False
    return may_impute or not gaps


def with_rules_that_work(error: GapsError, dataset: Dataset, spec: Spec) -> InputError:
    """Adds to a refusal those rules under `attributes.impute` with which the model can be fitted."""
    attributes = spec.attributes
    purposes = {"model": "To have the fit impute them", "hold": "To model only the complete cases"}
    first_line, *items = str(error).split(ITEM)
    for rule, purpose in purposes.items() if error.columns else ():
        rules = {**attributes.rules_for_gaps, **dict.fromkeys(error.columns, rule)}
        if _can_be_built(dataset, replace(spec, attributes=replace(attributes, impute=rules)), may_impute=True):
            listed = ", ".join(f"{name}: {rule}" for name in error.columns)
            first_line += f" {purpose}, set `attributes.impute: {{{listed}}}`."
    return InputError(ITEM.join([first_line, *items]), error.key)


@frozen
class _Change:
    """A key of the config with a new value, and what that does to the study."""

    key: tuple[str, ...]
    value: str | list[str]
    effect: str

    def apply(self, written: Written) -> None:
        for name in self.key[:-1]:
            if not isinstance(written.get(name), dict):
                written[name] = {}
            written = written[name]
        written[self.key[-1]] = 0.0 if "recode" in self.key else self.value


def _for_ties(gaps: Gaps, spec: Spec) -> Iterator[_Change]:
    for name in dict.fromkeys(gap.gaps.relation for gap in gaps.unknowns if isinstance(gap, UnknownTies)):
        if column := spec.answering.get(name):
            yield _Change(("attributes", "keep", column), ["1"], "leave out those who gave no nominations")
        section = ("relations", name) if name else ("network",)
        network = spec.networks[name]
        for code, meaning in network.recode.items():
            if meaning == "unknown":
                yield _Change((*section, "recode", code), "0", "take the unknown ties to be absent")


def _for_outcomes(dataset: Dataset) -> Iterator[_Change]:
    for outcome in dataset.outcomes:
        column = dataset.column(outcome.column)
        values = np.unique(column.values[~np.isnan(column.values)]).tolist()
        if np.isnan(column.values).any() and len(values) <= _MOST_VALUES:
            labels = list(map(column.label, values))
            yield _Change(("attributes", "keep", column.name), labels, "leave out the rows without an outcome")


def _candidates(gaps: Gaps, spec: Spec) -> Iterator[Sequence[_Change]]:
    """Yields sets of changes that may leave no gaps, with the mildest first."""
    ties = list(_for_ties(gaps, spec))
    outcomes = list(_for_outcomes(gaps.observed))
    covariates = [gap for gap in gaps.unknowns if not isinstance(gap, UnknownTies | UnknownOutcome)]
    holding = [_Change(("attributes", "impute", gap.name), "hold", "model the complete cases") for gap in covariates]
    filling = [
        _Change(("attributes", "impute", gap.name), "mode" if gap.has_labels else "median", "fill gaps with one value")
        for gap in covariates
    ]
    for for_covariates in (holding, filling):
        yield [*ties, *for_covariates]
        yield [*ties, *outcomes, *for_covariates]


def way_to_one_data_set(config: Config, gaps: Gaps) -> str:
    """Returns a sentence with the options that leave nothing to impute. It is empty if none is found."""
    if any(path.exists() and not path.is_file() for path in inputs_of(replace(config, source=None))):
        return ""  # a pipe cannot be read again
    for changes in filter(None, _candidates(gaps, config.spec)):
        written = config.spec.as_written()
        for change in changes:
            change.apply(written)
        spec = Spec.from_written(written)
        try:
            dataset = load_dataset(replace(config, spec=spec))
        except InputError:
            continue
        if _can_be_built(dataset, spec, may_impute=False):
            effects = ", and ".join(dict.fromkeys(change.effect for change in changes))
            options = " ".join(set_option(".".join(change.key), change.value) for change in changes)
            return f" Or {effects}, by adding: {options}"
    return ""
