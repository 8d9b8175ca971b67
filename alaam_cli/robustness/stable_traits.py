"""The second rival: a lasting trait that contacts share, and that nobody measured.

Such a trait shows in the contacts' outcomes at every time. Influence comes only from the time before. So the refit
holds the contacts' mean over all times fixed, and asks what that one time adds.
"""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Dataset, Derived, overlaid
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.term import Term
from alaam_cli.robustness.check import Check, Estimate, NotApplicableError
from alaam_cli.robustness.controls import Controls
from alaam_cli.robustness.question import EarlierContacts, Question, earlier_contacts
from alaam_cli.workers import Workers

FEWEST_TIMES = 3


def require_an_exposure(question: Question) -> EarlierContacts:
    if not question.contacts:
        raise NotApplicableError("It is for a lagged exposure, such as lag(alter_mean(outcome)).")
    return question.contacts


def means_over_time(values: Floats, dataset: Dataset) -> Floats:
    """Returns for each node its person's mean over the times that were observed, or else everybody's."""
    person = panel_of(dataset).person
    is_known = ~np.isnan(values)
    counts = np.bincount(person, is_known)
    sums = np.bincount(person, np.where(is_known, values, 0))
    return np.where(counts > 0, sums / np.maximum(counts, 1), values[is_known].mean())[person]


def _with_means(dataset: Dataset, contacts: EarlierContacts) -> tuple[Dataset, str]:
    """The refit adds each person's mean as a column, and also returns its name."""
    name = "mean_over_time"
    while match_name(name, dataset.columns):
        name += "_"
    column = Derived(name, means_over_time(contacts.observed_values(dataset), dataset), identity=name)
    return replace(dataset, columns=overlaid(dataset.columns, {name: column})), name


def _twin(term: Term, contacts: EarlierContacts, column: str) -> str:
    """Writes the term with this column in place of the one that it counts, so that it has the very same contacts."""
    exposure = contacts.exposure
    use = exposure.over_contacts
    argument = f"lag({column}, {exposure.lag.steps})" if exposure.is_on_todays_ties else column
    relation = f"@{use.factor.relation}" if use.factor.relation else ""
    return term.label.replace(use.factor.labels[use.choice], f"{use.factor.definition.name}({argument}){relation}")


class StableTraits(Check):
    """The refit adds to the controls the mean, among the same contacts, of each one's mean outcome over all times."""

    name = "stable traits"

    def __init__(self, controls: Controls) -> None:
        self._controls = controls

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        panel = question.fit.dataset.panel
        if not (panel and (panel.irreversible or len(panel.times) >= FEWEST_TIMES)):
            raise NotApplicableError("It needs three times, or dates of adoption.")
        contacts = require_an_exposure(question)
        revision = self._controls.of(question, workers).revision
        dataset, column = _with_means(revision.dataset, contacts)
        twins = [
            _twin(term, its_contacts, column)
            for term in revision.model.terms
            if (its_contacts := earlier_contacts(term)) and its_contacts.factor.identity == contacts.factor.identity
        ]
        revised = replace(revision, dataset=dataset).with_terms(twins)
        revised = revised.saying("The refit adds to the controls the same contacts' mean over all times.")
        return revised.with_the_prior_of(question).estimate(question.label, stream, workers)
