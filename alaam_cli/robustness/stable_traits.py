"""The second rival: a lasting trait that contacts share, and that nobody measured.

Such a trait shows in the contacts' outcomes at every time. Influence comes only from the time before. So the refit
holds the contacts' mean over all times fixed, and asks what that one time adds.
"""

import re
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Dataset, Derived, overlaid
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.term import Nested, Term, Use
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


def _label(use: Use) -> str:
    return use.factor.labels[use.choice].strip()


def _with_another(text: str, old: str, new: str) -> str:
    """Replaces a factor's label, where it stands whole."""
    return re.sub(rf"(?<![\w.]){re.escape(old)}(?![\w.])", lambda _: new, text, count=1)


def _twins(term: Term, contacts: EarlierContacts, column: str) -> list[str]:
    """Writes the term with this column in place of the one that it counts, so that it has the very same contacts.

    Where a transform bends the count, there is a straight twin too.
    """
    *outer, innermost = contacts.path
    relation = f"@{innermost.factor.relation}" if innermost.factor.relation else ""
    bent = straight = column if innermost.is_a_column else f"{innermost.factor.definition.name}({column}){relation}"
    old = _label(innermost)
    for use in reversed(outer):
        is_a_transform = use.is_a_column and isinstance(use.source, Nested) and use.source.transform
        straight = straight if is_a_transform else _with_another(_label(use), old, straight)
        bent = _with_another(_label(use), old, bent)
        old = _label(use)
    return list(dict.fromkeys(_with_another(term.label, old, new) for new in (bent, straight)))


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
            twin
            for term in revision.model.terms
            if (its_contacts := earlier_contacts(term)) and its_contacts.factor.identity == contacts.factor.identity
            for twin in _twins(term, its_contacts, column)
        ]
        revised = replace(revision, dataset=dataset).with_terms(twins)
        revised = revised.saying("The refit adds to the controls the same contacts' mean over all times.")
        return revised.with_the_prior_of(question).estimate(question.label, stream, workers)
