"""The term that is in question, and the contacts whom it counts."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import PREVIOUS, Column, Dataset, Derived
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.fits.fit import Fit
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.terms.exposures import Exposure, Path, paths_in, paths_to_the_outcome
from alaam_cli.model.terms.lags import EarlierOutcome
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term, Use

_SUMS_AND_MEANS = ("alter_mean", "alter_sum", "in_alter_mean", "in_alter_sum")


@frozen
class EarlierContacts:
    """A factor that sums or averages a column over a person's contacts, as that column was at an earlier time."""

    path: Path
    exposure: Exposure

    @property
    def factor(self) -> Use:
        """The term's own."""
        return self.path[0]

    @property
    def counted(self) -> Use:
        """The factor that takes the column itself."""
        return self.path[-1]

    @property
    def column(self) -> Column:
        assert self.counted.source
        return self.counted.source

    def observed_values(self, dataset: Dataset) -> Floats:
        """Returns each node's own value of what is counted, with NaN for a gap."""
        column = self.column
        if isinstance(column, EarlierOutcome):
            return self.counted.argument(column.given(dataset.outcomes.levels_of(dataset.recorded)))
        return self.counted.argument(dataset.columns[column.name])


def _takes_a_measured_column(use: Use) -> bool:
    return bool(use.column) and (isinstance(use.source, EarlierOutcome) or not isinstance(use.source, Derived))


def _earlier_contacts_in(use: Use) -> EarlierContacts | None:
    """Finds what a factor counts over earlier contacts. In a product of columns, an earlier outcome goes first."""
    for path in (*paths_to_the_outcome(use), *paths_in(use)):
        exposure = Exposure.along(path)
        if (
            exposure
            and _takes_a_measured_column(path[-1])
            and exposure.over_contacts.factor.definition.name in _SUMS_AND_MEANS
        ):
            return EarlierContacts(path, exposure)
    return None


def earlier_contacts(term: Term) -> EarlierContacts | None:
    return next(filter(None, map(_earlier_contacts_in, term.uses)), None)


def _factors_on_ties(term: Term) -> list[Use]:
    return [inner for use in term.uses for inner in use.with_inner_uses() if inner.is_on_ties]


def _counts_earlier_outcomes(term: Term, dataset: Dataset) -> bool:
    if term.order > 1:
        return False
    if contacts := earlier_contacts(term):
        return isinstance(contacts.column, EarlierOutcome) or dataset.is_an_outcomes_column(contacts.column.name)
    return any(isinstance(use.source, EarlierOutcome) for use in _factors_on_ties(term))


def influence_terms(model: Model) -> list[Term]:
    """Returns the lagged exposures, and then the contagion terms. Among each, those that are no product come first."""
    exposures = [term for term in model.terms if _counts_earlier_outcomes(term, model.dataset)]
    contagion = [term for term in model.terms if term.order > 1 and _factors_on_ties(term)]
    return [term for terms in (exposures, contagion) for term in sorted(terms, key=lambda term: len(term.uses) > 1)]


def _spelled(text: str, model: Model) -> Sequence[Term]:
    """Returns the model's terms that a text stands for, in any spelling."""
    if label := match_name(text, model.term_labels):
        return [model.terms[model.term_labels.index(label)]]
    try:
        identities = {term.identity for term in TermReader(model.dataset).terms_of(text)}
    except InputError:
        return []
    return [term for term in model.terms if term.identity in identities]


def chosen_label(model: Model, text: str | None) -> str:
    """Returns the label of the term that the user names, or else of the model's first influence term."""
    labels = model.term_labels
    if text is None:
        if terms := influence_terms(model):
            return terms[0].label
        raise InputError(
            "The model has no lagged exposure and no contagion term, so it makes no claim of influence. Add such a "
            "term and fit again, or name another term with --term."
        )
    terms = list(_spelled(text, model))
    if not terms:
        hint = did_you_mean(text, labels) or f" Its terms are {first_few(labels, 12)}."
        raise InputError(f"{quoted(text)} is not a term of the model.{hint}")
    if len(terms) > 1:
        named = first_few((term.label for term in terms), 12)
        raise InputError(f"{quoted(text)} stands for several terms. Name one with --term: {named}.")
    return terms[0].label


@frozen
class Question:
    """One term of the fit to one study. That study may have gaps, which the fit imputed."""

    fit: Fit
    label: str

    @cached_property
    def term(self) -> Term:
        model = self.fit.model
        return model.terms[model.term_labels.index(self.label)]

    @cached_property
    def contacts(self) -> EarlierContacts | None:
        """What the term counts, if it is a lagged exposure."""
        return earlier_contacts(self.term) if self.term.order == 1 else None

    @property
    def relation(self) -> str | None:
        """The relation that the term is on, perhaps with @previous. The network's name is empty."""
        return next((use.factor.relation for use in _factors_on_ties(self.term)), None)

    @property
    def is_on_contacts(self) -> bool:
        """Whether it is a lagged exposure or a contagion term."""
        return bool(self.contacts) or (self.term.order > 1 and self.relation is not None)

    @property
    def measured_relation(self) -> str | None:
        """The same relation, as the config names it."""
        relation = self.relation
        if relation is None or relation in self.fit.dataset.relations:
            return relation
        return relation.removesuffix(PREVIOUS).removesuffix("@")

    @property
    def outcome(self) -> int:
        """The place of the outcome that the term is for."""
        places = self.fit.dataset.outcomes.places
        return next(place for place, indicators in enumerate(places) if self.term.target[0] in indicators)

    def scores(self) -> Floats:
        """Returns each node's answer as the term counts it, with NaN where it was not observed."""
        dataset = self.fit.as_read
        cells = dataset.outcomes.by_node(dataset.outcome)[:, self.term.target]
        return np.where(cells[:, 0] < 0, np.nan, cells.sum(axis=1))
