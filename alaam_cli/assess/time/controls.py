"""The controls that a lagged exposure needs, and a warning for each that the model lacks and the data call for.

Each is tried in a quick refit by pseudo-likelihood. So a warning only ever advises a model that can be built.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Column, Dataset, with_columns
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference.likelihood.pseudo import PseudoLikelihood
from alaam_cli.inference.posterior.estimability import check_terms
from alaam_cli.inference.posterior.modes import pseudo_mode
from alaam_cli.inputs.drafting.groups import group_columns
from alaam_cli.inputs.drafting.time import MOST_TIMES_WITH_DUMMIES
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.model.settling import with_settled_terms
from alaam_cli.model.terms.exposures import Exposure, exposure_in, is_an_exposure
from alaam_cli.model.terms.lags import scale_of
from alaam_cli.model.terms.term import Nested, Term, Use
from alaam_cli.notes import Note, Notes, warning
from alaam_cli.spec.config import Config
from alaam_cli.spec.model import GroupsSpec

_MOST_LEVELS = 10  # of a scale, that get a dummy each. More get a straight line
_FEWEST_TOLD_APART = 5  # answers, for a scale to say more than the outcome that is made of it
_GROUPINGS_TRIED = 2  # where the config names no groups
_NOTICEABLE_SHIFT = 0.25  # sds of the exposure
_NORMAL_QUANTILE = 1.96


@frozen
class Control:
    """A change to a model that allows for one rival to influence."""

    rival: str
    term: str | None  # to add
    labelled: str | None = None  # the column to list as categorical
    groups_by: str | None = None  # the column of groups to name
    replaced: tuple[str, ...] = ()  # the model's terms that it takes the place of

    def terms_kept(self, texts: Sequence[str]) -> tuple[str, ...]:
        return tuple(text for text in texts if text not in self.replaced)

    def labelling(self, dataset: Dataset) -> Dataset:
        """Returns the data with its column as labels, if it needs that."""
        if not self.labelled or dataset.columns[self.labelled].levels:
            return dataset
        return with_columns(dataset, [_as_labels(dataset.columns[self.labelled])])

    @property
    def in_words(self) -> str:
        """What it adds to a model."""
        if self.groups_by:
            return f"{self.term} by {quoted(self.groups_by)}"
        return f"dummies for {self.term or self.labelled}" if self.labelled else self.term or ""

    @property
    def advice(self) -> str:
        steps = [f"add the term {self.term}"] if self.term else []
        steps += [f"remove {text}" for text in self.replaced]
        if self.labelled:
            steps.append(f"list {quoted(self.labelled)} under `attributes.categorical`")
        if self.groups_by:
            steps.append(f"add `groups: {{by: {self.groups_by}, vary: []}}`")
        return ", and ".join(steps)


def _distinct_values(column: Column) -> Floats:
    return np.unique(column.values[~np.isnan(column.values)])


def _as_labels(column: Column) -> Column:
    values = _distinct_values(column)
    places = np.where(np.isnan(column.values), np.nan, np.searchsorted(values, column.values))
    return replace(column, values=places, levels=tuple(map(column.label, values.tolist())))


def _wants_labels(column: Column, most: int) -> bool:
    return column.levels is None and not column.standard and 2 < len(_distinct_values(column)) <= most


def _for_time(model: Model, terms: Sequence[Term]) -> Iterator[Control]:
    name = panel_of(model.dataset).column
    if model.hierarchy and model.hierarchy.groups.column == name:
        return
    of_time_alone = [term.label for term in terms if term.columns == [name] and len(term.uses) == 1]
    # A transform needs numbers, so it must give way to the dummies. Inside a product it cannot.
    transformed = tuple(term.label for term in terms if any(_transforms(use, name) for use in term.uses))
    can_give_way = set(transformed) <= set(of_time_alone) & set(model.spec.terms)
    if can_give_way and _wants_labels(model.dataset.columns[name], MOST_TIMES_WITH_DUMMIES):
        has_a_term = bool(set(of_time_alone) - set(transformed))
        yield Control("changes over time", None if has_a_term else name, name, replaced=transformed)
    elif not of_time_alone:
        yield Control("changes over time", name)


def _transforms(use: Use, column: str) -> bool:
    return isinstance(use.source, Nested) and any(leaf.column == column for leaf in use.leaves())


def likely_groups(model: Model) -> list[str]:
    """Returns the column of the model's groups; or else those that look like classes, with the likeliest first."""
    dataset = model.dataset
    time = dataset.panel and dataset.panel.column
    if model.groups:
        return [model.groups.column] if model.groups.column != time else []
    others = {name: dataset.columns[name] for name in dataset.columns if not dataset.is_an_outcomes_column(name)}
    return [name for name in group_columns(others, dataset) if name != time][:_GROUPINGS_TRIED]


def _for_groups(model: Model, terms: Sequence[Term]) -> Iterator[Control]:
    with_dummies = {use.column for term in terms for use in term.uses if use.level is not None}
    for name in likely_groups(model):
        if name not in with_dummies:
            rival = f"differences between the groups of {quoted(name)}"
            yield Control(rival, "lag(group_mean(outcome))", groups_by=None if model.groups else name)


def _may_gain_a_level(scale: Column, dataset: Dataset) -> bool:
    """Says whether an imputation could give the scale's lag a new level, and so a dummy that others lack."""
    earlier = scale.values[panel_of(dataset).following != ABSENT]
    return bool(np.isnan(earlier).any() and not np.isin(_distinct_values(scale), earlier).all())


def _told_apart(scale: Column, outcome: int, dataset: Dataset) -> int:
    """Counts the earlier answers whose value on the scale is not the commonest one for their outcome."""
    answers = dataset.outcomes.levels_of(dataset.recorded)[:, outcome]
    is_counted = (panel_of(dataset).following != ABSENT) & ~np.isnan(scale.values)
    by_answer = (scale.values[is_counted & (answers == answer)] for answer in np.unique(answers[is_counted]))
    return sum(len(values) - int(np.unique(values, return_counts=True)[1].max()) for values in by_answer)


def _for_the_past(model: Model) -> Iterator[Control]:
    dataset = model.dataset
    if not panel_of(dataset).irreversible:
        yield Control("each person's own earlier outcome", "lag(outcome)")
    for outcome in range(len(dataset.outcomes)):
        scale = scale_of(dataset, outcome)
        if scale and scale.name not in model.columns and _told_apart(scale, outcome, dataset) >= _FEWEST_TOLD_APART:
            has_dummies = _wants_labels(scale, _MOST_LEVELS) and not _may_gain_a_level(scale, dataset)
            labelled = scale.name if has_dummies else None
            yield Control(f"each person's own earlier level of {quoted(scale.name)}", f"lag({scale.name})", labelled)


def _on_the_ties_of(exposure: Exposure, built_in: str, around: str = "{}") -> str:
    """Writes a one-outcome term for the relation and the time of an exposure's ties."""
    relation = exposure.over_contacts.factor.relation
    term = around.format(f"{built_in}@{relation}" if relation else built_in)
    if exposure.is_on_todays_ties:
        return term
    return f"lag({term})" if exposure.lag.steps == 1 else f"lag({term}, {exposure.lag.steps})"


def no_contacts_term(exposure: Exposure) -> str:
    return _on_the_ties_of(exposure, "no_contacts")


def control_for_contacts(exposure: Exposure) -> Control:
    """A share is 0 for someone without contacts, and a count grows with the number of contacts."""
    use = exposure.over_contacts
    if use.factor.definition.name == "in_alter_mean":
        return Control("the people whom nobody names", _on_the_ties_of(exposure, "in_degree", "above({}, 0)"))
    if use.factor.definition.is_over_senders:
        return Control("the number of people who name someone", _on_the_ties_of(exposure, "in_degree"))
    if use.factor.definition.name == "alter_mean":
        return Control("the people who have no contacts", no_contacts_term(exposure))
    degree = "out_degree" if use.network.directed else "degree"
    return Control("the number of contacts", _on_the_ties_of(exposure, degree))


def possible_controls(model: Model, terms: Sequence[Term]) -> list[Control]:
    """Returns those that suit a model with a lagged exposure. It may have some of them already."""
    exposures = filter(None, (exposure_in(use) for term in terms for use in term.uses))
    controls = [*_for_the_past(model), *_for_time(model, terms), *_for_groups(model, terms)]
    return list(dict.fromkeys([*controls, *map(control_for_contacts, exposures)]))


def _with_whole_scales(dataset: Dataset) -> Dataset:
    """Gives each gap in an outcome's scale the middle value of those who have the same outcome."""
    for outcome, answers in enumerate(dataset.outcomes.levels_of(dataset.recorded).T):
        if not (scale := scale_of(dataset, outcome)):
            continue
        values = scale.values.copy()
        is_missing = np.isnan(scale.values)
        for answer in np.unique(answers[~is_missing]):
            seen = values[~is_missing & (answers == answer)]
            values[is_missing & (answers == answer)] = np.quantile(seen, 0.5, method="lower")
        dataset = with_columns(dataset, [replace(scale, values=values)])
    return dataset


def _with_control(model: Model, control: Control) -> Model:
    """Builds the model with a control, and with nothing that a quick refit has no use for."""
    dataset = control.labelling(_with_whole_scales(replace(model.dataset, notes=Notes())))
    terms = (*control.terms_kept(model.spec.terms), *filter(None, [control.term]))
    changed = replace(model.spec.without("prior", "missing"), terms=terms)
    if by := control.groups_by or (model.groups and model.groups.column):
        changed = replace(changed, groups=GroupsSpec(by=by, vary=()))
    # As when the advice is followed, a scale's dummies take the place of lag(outcome).
    controlled = build_model(dataset, with_settled_terms(Config(changed), dataset).spec)
    check_terms(controlled)
    return controlled


@frozen
class _QuickFit:
    """The pseudo-likelihood's estimates of the exposures."""

    means: Floats
    sds: Floats
    deviance: float
    parameters: int

    @classmethod
    def of(cls, model: Model, exposures: Sequence[str]) -> "_QuickFit":
        mode = pseudo_mode(model, Prior.flat(len(model.terms)))
        places = [model.term_labels.index(label) for label in exposures]
        log_likelihood = PseudoLikelihood(model).evaluate(mode.centre[None], with_gradient=False)[0][0]
        return cls(mode.centre[places], mode.sd[places], -2 * log_likelihood, len(model.terms))

    @property
    def excludes_zero(self) -> np.ndarray:
        return np.abs(self.means) > _NORMAL_QUANTILE * self.sds

    def is_changed_by(self, controlled: "_QuickFit") -> bool:
        """A control matters if it moves an exposure, and either fits clearly better or changes the conclusion."""
        moves = np.abs(controlled.means - self.means) > _NOTICEABLE_SHIFT * self.sds
        # For a few parameters, this is a likelihood ratio test at about 5%.
        fits_better = self.deviance - controlled.deviance > 2 * (controlled.parameters - self.parameters) + 2
        return bool((moves & (fits_better | (self.excludes_zero & ~controlled.excludes_zero))).any())


def controls_that_matter(model: Model) -> tuple[list[str], list[Control]]:
    """Returns the labels of a model's lagged exposures, and the controls that it lacks and that would change them."""
    if not model.dataset.panel:
        return [], []
    terms = model.terms
    # A product with the time would get other labels, once the times were categories.
    exposures = [term for term in terms if is_an_exposure(term) and model.dataset.panel.column not in term.columns]
    if not (labels := [term.label for term in exposures]):
        return [], []
    as_fitted = _QuickFit.of(model.pooled, labels)
    by_term = dict[str | None, Control]()
    for control in possible_controls(model, terms):
        try:
            controlled = _with_control(model, control)
        except InputError:  # the model has it already, or these data do not allow it
            continue
        if as_fitted.is_changed_by(_QuickFit.of(controlled, labels)):
            by_term.setdefault(control.term, control)
    return labels, list(by_term.values())


def control_warnings(model: Model) -> list[Note]:
    exposures, controls = controls_that_matter(model)
    return [
        warning(
            f"{first_few(exposures)} may be biased: in these data it changes when the model allows for "
            f"{control.rival}. To do so, {control.advice}."
        )
        for control in controls
    ]
