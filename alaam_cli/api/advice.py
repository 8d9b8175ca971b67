"""Ways out of a refusal about gaps. Each is tried on the user's own data before it is recommended."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.api.saving import inputs_of
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import ITEM, InputError
from alaam_cli.inference.diagnostics.estimability import check_estimable
from alaam_cli.inputs.config.options import set_option
from alaam_cli.inputs.config.settings import Config, Settings
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.inputs.recoding import rules_for_gaps
from alaam_cli.model.assumptions.nominations import UnknownTies, answering
from alaam_cli.model.assumptions.unknowns import Gaps, UnknownOutcome
from alaam_cli.model.completing import model_with_gaps
from alaam_cli.model.terms.gaps import GapsError

_MOST_VALUES = 12  # of an outcome's column, for `keep` to list them


def _can_be_built(dataset: Dataset, settings: Settings, may_impute: bool) -> bool:
    try:
        model, gaps = model_with_gaps(replace(dataset, notes=[]), settings)
        check_estimable(model.pooled, flat=False)
    except InputError:
        return False
    return may_impute or not gaps


def with_rules_that_work(error: GapsError, dataset: Dataset, settings: Settings) -> InputError:
    """Adds to a refusal those rules under `attributes.impute` with which the model can be fitted."""
    attributes = settings.get("attributes", {})
    purposes = {"model": "To have the fit impute them", "hold": "To model only the complete cases"}
    first_line, *items = str(error).split(ITEM)
    for rule, purpose in purposes.items() if error.columns else ():
        rules = rules_for_gaps(attributes) | dict.fromkeys(error.columns, rule)
        if _can_be_built(dataset, settings | {"attributes": attributes | {"impute": rules}}, may_impute=True):
            listed = ", ".join(f"{name}: {rule}" for name in error.columns)
            first_line += f" {purpose}, set `attributes.impute: {{{listed}}}`."
    return InputError(ITEM.join([first_line, *items]), error.key)


@dataclass(frozen=True)
class _Change:
    """A key of the config with a new value, and what that does to the study."""

    key: tuple[str, ...]
    value: str | list[str]
    effect: str

    def apply(self, settings: Settings) -> None:
        for name in self.key[:-1]:
            if not isinstance(settings.get(name), dict):
                settings[name] = {}
            settings = settings[name]
        settings[self.key[-1]] = 0.0 if "recode" in self.key else self.value


def _for_ties(gaps: Gaps, settings: Settings) -> Iterator[_Change]:
    for name in dict.fromkeys(gap.gaps.relation for gap in gaps.unknowns if isinstance(gap, UnknownTies)):
        if column := answering(settings).get(name):
            yield _Change(("attributes", "keep", column), ["1"], "leave out those who gave no nominations")
        section = ("relations", name) if name else ("network",)
        network = settings["relations"][name] if name else settings["network"]
        for code, meaning in network.get("recode", {}).items():
            if meaning == "unknown":
                yield _Change((*section, "recode", code), "0", "take the unknown ties to be absent")


def _for_outcomes(dataset: Dataset) -> Iterator[_Change]:
    for outcome in dataset.outcomes:
        column = dataset.column(outcome.column)
        values = np.unique(column.values[~np.isnan(column.values)]).tolist()
        if np.isnan(column.values).any() and len(values) <= _MOST_VALUES:
            labels = list(map(column.label, values))
            yield _Change(("attributes", "keep", column.name), labels, "leave out the rows without an outcome")


def _candidates(gaps: Gaps, settings: Settings) -> Iterator[Sequence[_Change]]:
    """Yields sets of changes that may leave no gaps, with the mildest first."""
    ties, outcomes = list(_for_ties(gaps, settings)), list(_for_outcomes(gaps.observed))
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
    for changes in filter(None, _candidates(gaps, config.settings)):
        settings = deepcopy(config.settings)
        for change in changes:
            change.apply(settings)
        try:
            dataset = load_dataset(replace(config, settings=settings))
        except InputError:
            continue
        if _can_be_built(dataset, settings, may_impute=False):
            effects = ", and ".join(dict.fromkeys(change.effect for change in changes))
            options = " ".join(set_option(".".join(change.key), change.value) for change in changes)
            return f" Or {effects}, by adding: {options}"
    return ""
