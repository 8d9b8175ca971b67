"""The choice of who counts as a contact."""

import re
from collections.abc import Iterable
from dataclasses import replace

from alaam_cli.assess.time.controls import no_contacts_term
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, listed
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.robustness.check import Check, Estimate, NotApplicableError
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.revision import Revision
from alaam_cli.workers import Workers

_COUNTERPARTS = {name: term.instead for name, term in CATALOGUE.items() if term.networks == "directed"}


def _symmetrised(dataset: Dataset, name: str, needs_both: bool, keeps_nominations: bool) -> Dataset:
    given = dataset.relation(name)
    relation = replace(given, directed=False, unknown=None, nominations=given, needs_both=needs_both)
    relation = relation.with_given_ties(given.ties)
    return dataset.with_relation(name, relation if keeps_nominations else replace(relation, nominations=None))


def _identities(text: str, reader: TermReader) -> frozenset[tuple[str, ...]]:
    """Returns those of the terms that a text gives. There are none if it does not suit these ties."""
    try:
        return frozenset(term.identity for term in reader.terms_of(text))
    except InputError:
        return frozenset()


def _without_direction(text: str, reader: TermReader) -> str | None:
    """Returns a term as it is on undirected ties, or None if it has no counterpart there."""
    counterpart = re.sub(r"\w+", lambda name: _COUNTERPARTS.get(name[0], name[0]), text)
    return next((candidate for candidate in (text, counterpart) if _identities(candidate, reader)), None)


def _without_repeats(texts: Iterable[str | None], reader: TermReader) -> tuple[str, ...]:
    by_identities = dict[frozenset[tuple[str, ...]], str]()
    for text in filter(None, texts):
        by_identities.setdefault(_identities(text, reader), text)
    return tuple(by_identities.values())


def _on_undirected_ties(revision: Revision, reader: TermReader) -> Revision:
    spec = revision.spec
    becomes = {text: _without_direction(text, reader) for text in spec.terms}
    spec = replace(spec, terms=_without_repeats(becomes.values(), reader))
    if spec.groups and spec.groups.vary:
        varying = _without_repeats((_without_direction(text, reader) for text in spec.groups.vary), reader)
        spec = replace(spec, groups=replace(spec.groups, vary=varying))
    revision = replace(revision, spec=spec)
    for new in dict.fromkeys(filter(None, becomes.values())):
        if replaced := [text for text in becomes if becomes[text] == new != text]:
            revision = revision.saying(f"The refit has {new} in place of {listed(replaced)}.")
    if left_out := [text for text, new in becomes.items() if not new]:
        revision = revision.saying(f"The refit leaves out {listed(left_out)}, which needs a direction.")
    return revision


def _with_the_lonely(revision: Revision, question: Question) -> Revision:
    """The refit adds the control for people without contacts, if they exist only on the new ties."""
    contacts = question.contacts
    if not contacts or contacts.exposure.over_contacts.factor.definition.name != "alter_mean":
        return revision
    text = no_contacts_term(contacts.exposure)
    as_fitted = Revision.of(question)
    if as_fitted.with_terms([text]).spec.terms != as_fitted.spec.terms:
        return revision
    controlled = revision.with_terms([text])
    return revision if controlled.spec.terms == revision.spec.terms else controlled.saying(f"The refit adds {text}.")


class OtherTies(Check):
    """Refits on the mutual ties alone, or on ties in either direction."""

    def __init__(self, needs_both: bool) -> None:
        self.name = "ties: mutual" if needs_both else "ties: either way"
        self._needs_both = needs_both

    def _require_directions(self, question: Question) -> str:
        """Returns the name of the term's relation."""
        name = question.measured_relation
        if name is None:
            raise NotApplicableError("The term does not use the ties.")
        relation = question.fit.as_read.relation(name)
        if question.fit.spec.networks[name].symmetrise:
            raise NotApplicableError("`symmetrise` has removed the ties' directions. Try the other rule as a variant.")
        if not relation.directed or relation.events:
            raise NotApplicableError("The ties have no direction.")
        if relation.values:
            raise NotApplicableError("The terms use values on the ties, which may differ between the two directions.")
        return name

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        name = self._require_directions(question)
        fit = question.fit
        may_have_gaps = name in fit.spec.answering or fit.as_read.relation(name).unknown is not None
        dataset = _symmetrised(fit.as_read, name, self._needs_both, may_have_gaps)
        completed = _symmetrised(fit.model.dataset, name, self._needs_both, keeps_nominations=False)
        remark = "Each must name the other." if self._needs_both else "Either may name the other."
        revision = replace(Revision.of(question), dataset=dataset).saying(remark)
        if question.term.order > 1:
            revision = revision.saying("A pair who name each other are one tie here, and two as fitted.")
        revision = _on_undirected_ties(revision, TermReader(completed)).with_terms([])
        revision = _with_the_lonely(revision, question)
        return revision.with_the_prior_of(question).estimate(question.label, stream, workers)
