"""The first rival: something ordinary that the model leaves out, such as the time or the class."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from alaam_cli.assess.time.controls import Control, control_for_contacts, likely_groups, possible_controls
from alaam_cli.errors import InputError, listed, quoted
from alaam_cli.fits.fit import Fit
from alaam_cli.frozen import frozen
from alaam_cli.inference.posterior.estimability import RedundantTermError
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.robustness.check import Check, Estimate
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.revision import Revision
from alaam_cli.spec.model import GroupsSpec
from alaam_cli.workers import Workers

_FEWEST_RANDOM_GROUPS = 6  # fewer say too little about their sd, and get a dummy each


@frozen
class _Addition:
    words: str
    revision: Revision


def _with_control(revision: Revision, control: Control) -> _Addition | None:
    """Returns the study with a control, unless the model has its term already."""
    model = revision.model
    if control.term and not control.replaced:
        try:
            identities = {term.identity for term in TermReader(model.dataset).terms_of(control.term)}
        except InputError:  # it needs groups, or an imputation
            identities = set()
        if identities and identities <= {term.identity for term in model.terms}:
            return None
    spec = replace(revision.spec, terms=control.terms_kept(revision.spec.terms))
    changed = replace(revision, dataset=control.labelling(revision.dataset), spec=spec)
    if control.groups_by:
        changed = replace(changed, spec=replace(changed.spec, groups=GroupsSpec(by=control.groups_by, vary=())))
    return _Addition(control.in_words, changed.with_terms([control.term] if control.term else []))


def _with_group_intercepts(revision: Revision) -> _Addition | None:
    model = revision.model
    names = likely_groups(model)
    if not names or any(use.column == names[0] and use.level for term in model.terms for use in term.uses):
        return None
    words = f"an intercept for each group of {quoted(names[0])}"
    groups = revision.spec.groups or GroupsSpec(by=names[0], vary=())
    if any(model.terms[place].is_intercept for place in model.hierarchy.varying):
        return None
    if len(set(model.dataset.columns[names[0]].values.tolist())) >= _FEWEST_RANDOM_GROUPS:
        varying = replace(groups, vary=("intercept", *(groups.vary or ())))
        return _Addition(words, replace(revision, spec=replace(revision.spec, groups=varying)))
    addition = _with_control(revision, Control("", names[0], labelled=names[0]))
    return addition and replace(addition, words=words)


def _controls_for(question: Question) -> Iterator[Control]:
    model = question.fit.model
    if panel := model.dataset.panel:
        # Dummies for the time would give a product with it other labels.
        keeps_its_time = panel.column in question.term.columns
        for control in possible_controls(model, model.terms):
            is_for_time = control.labelled == panel.column
            yield replace(control, labelled=None, replaced=()) if keeps_its_time and is_for_time else control
    if question.contacts:
        yield control_for_contacts(question.contacts.exposure)
    elif question.is_on_contacts:
        yield Control("the number of contacts", f"degrees@{question.relation}" if question.relation else "degrees")


class Controlled:
    """The user's study with each usual control that it lacks. The three rivals all start from it."""

    def __init__(self, question: Question, stream: Stream, workers: Workers) -> None:
        self._question = question
        self._stream = stream
        self._workers = workers
        self.revision = Revision.of(question)
        self._added = list[str]()
        self._failures = list[str]()
        for control in _controls_for(question):
            self._try(_with_control(self.revision, control))
        if not question.fit.dataset.panel:
            self._try(_with_group_intercepts(self.revision))

    def _try(self, addition: _Addition | None) -> None:
        if addition is None:
            return
        before = self.revision.model
        try:
            after = addition.revision.model
        except RedundantTermError:
            return
        except InputError as error:
            self._failures.append(f"The refit could not add {addition.words}. {error}")
            return
        if after.labels != before.labels and self._question.label in after.labels:
            texts = [text for text in after.spec.terms if text not in before.spec.terms]
            self._added += texts if addition.words.startswith("degrees") else [addition.words]
            self.revision = addition.revision

    @property
    def remarks(self) -> list[str]:
        if self._added:
            return [f"The refit adds {listed(self._added)}.", *self._failures]
        return self._failures or ["The model has every control already."]

    @cached_property
    def _refit(self) -> tuple[Fit, tuple[str, ...]]:
        as_fitted = self._question.fit
        if not (self._added or as_fitted.problems or as_fitted.engine.is_approximate):
            return as_fitted, ()
        revision = self.revision.with_the_prior_of(self._question)
        return revision.fitted(self._stream, self._workers), revision.remarks

    @property
    def fit(self) -> Fit:
        return self._refit[0]

    def estimate(self) -> Estimate:
        fit, of_the_prior = self._refit
        return Estimate.of_fit(fit, self._question.label, [*self.remarks, *of_the_prior])


class Controls(Check):
    """The refit adds the controls that the model lacks. It keeps each study with them, for the other rivals."""

    name = "controls"

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._by_draws = dict[str, Controlled]()

    def of(self, question: Question, workers: Workers) -> Controlled:
        draws = question.fit.draws_digest
        if draws not in self._by_draws:
            self._by_draws[draws] = Controlled(question, self._stream.child(draws), workers)
        return self._by_draws[draws]

    def prepare(self, question: Question, workers: Workers) -> None:
        controlled = self.of(question, workers)
        if controlled.revision.has_gaps:
            controlled.fit  # noqa: B018 (the check of misreporting takes its imputations)

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        return self.of(question, workers).estimate()
