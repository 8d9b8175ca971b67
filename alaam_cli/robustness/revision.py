"""The user's study with some changes, and its refit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.with_gaps import refit
from alaam_cli.frozen import frozen
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.model import Model
from alaam_cli.model.settling import with_settled_terms
from alaam_cli.notes import Notes
from alaam_cli.robustness.check import Estimate, NotApplicableError
from alaam_cli.robustness.question import Question
from alaam_cli.spec.config import Config
from alaam_cli.spec.model import PriorSpec
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.spec.study import Spec
from alaam_cli.workers import Workers

WEAK = PriorSpec(type="weak")
_ESS_WITH_GAPS = 400  # the imputations then leave at most 0.1 sd in a mean, which is what any fit must reach


def _covariance(prior: Prior) -> np.ndarray:
    root = np.linalg.inv(prior.root)
    return root @ root.T


def _carried_over(fitted: Model, revised: Model) -> PriorSpec:
    """Returns the user's prior for the terms that both models have, and the revised model's own for the others.

    A narrow prior on a new control would keep it from doing its work.
    """
    shared = [label for label in revised.term_labels if label in fitted.term_labels]
    old = [fitted.term_labels.index(label) for label in shared]
    new = [revised.term_labels.index(label) for label in shared]
    means = np.zeros(len(revised.terms))
    means[new] = fitted.term_prior.mean[old]
    covariance = np.diag(np.diag(_covariance(revised.term_prior)))
    covariance[np.ix_(new, new)] = _covariance(fitted.term_prior)[np.ix_(old, old)]
    rows = tuple(map(tuple, ((covariance + covariance.T) / 2).tolist()))
    return PriorSpec(type="normal", mean=dict(zip(revised.term_labels, means.tolist(), strict=True)), cov=rows)


@frozen
class Revision:
    """A study to fit: data that still have their gaps, and a specification."""

    dataset: Dataset
    spec: Spec
    remarks: tuple[str, ...] = ()  # sentences that say what was changed

    @classmethod
    def of(cls, question: Question) -> "Revision":
        """Returns the study as it was fitted, but with the weak prior, which suits any terms."""
        fit = question.fit
        most_ess = _ESS_WITH_GAPS if fit.observed else SamplerSpec.ess
        sampler = SamplerSpec(ess=min(fit.spec.sampler.ess, most_ess))
        spec = replace(fit.spec, prior=WEAK, sampler=sampler)
        if spec.groups and spec.groups.vary is None:  # so that no new term varies
            spec = replace(spec, groups=replace(spec.groups, vary=fit.model.hierarchy.terms))
        return cls(fit.as_read, spec)

    @cached_property
    def _built(self) -> tuple[Model, Gaps | None]:
        model, gaps = model_with_gaps(replace(self.dataset, notes=Notes()), self.spec)
        check_estimable(model.pooled, flat=not model.term_prior.proper)
        return model, gaps

    @property
    def model(self) -> Model:
        """Its model. Asking for one that cannot be estimated raises InputError."""
        return self._built[0]

    @property
    def has_gaps(self) -> bool:
        return self._built[1] is not None

    def saying(self, *remarks: str) -> "Revision":
        return replace(self, remarks=(*self.remarks, *remarks))

    def with_prior(self, prior: PriorSpec) -> "Revision":
        return replace(self, spec=replace(self.spec, prior=prior))

    def with_terms(self, texts: Sequence[str]) -> "Revision":
        """The refit adds terms. Any that has nothing to do in these data is left out, as in a user's config."""
        spec = replace(self.spec, terms=(*self.spec.terms, *texts))
        return replace(self, spec=with_settled_terms(Config(spec), replace(self.dataset, notes=Notes())).spec)

    def with_the_prior_of(self, question: Question) -> "Revision":
        """Returns it with the user's own prior, as far as that can be had."""
        fitted = question.fit.model
        prior = fitted.spec.prior
        if prior.type == "weak":
            return self
        if prior.type != "flat" and self.model.term_labels != fitted.term_labels:
            return self.with_prior(_carried_over(fitted, self.model))
        revised = self.with_prior(prior)
        try:
            revised.model  # noqa: B018
        except InputError:
            return self.saying("The refit has the weak prior, since a flat one fails here.")
        return revised

    def fitted(self, stream: Stream, workers: Workers) -> Fit:
        return refit(*self._built, stream, workers, keeps_imputations=False)

    def estimate(self, label: str, stream: Stream, workers: Workers) -> Estimate:
        if label not in self.model.term_labels:
            raise NotApplicableError("The term has no counterpart in this refit.")
        return Estimate.of_fit(self.fitted(stream, workers), label, self.remarks)
