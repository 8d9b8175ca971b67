"""The third rival: wrong answers.

Contacts are alike, so their answers reveal a person's true state where the person's own earlier answer was wrong. The
exposure then stands in for that state.
"""

from collections.abc import Iterator, Sequence

from alaam_cli.arrays import spread_rows
from alaam_cli.errors import listed
from alaam_cli.inference.diagnostics.summary import summarise
from alaam_cli.inference.likelihood.misreported import share_wrong
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.terms.lags import Lagged, scale_of
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.robustness.check import Check, Estimate, NotApplicableError
from alaam_cli.robustness.controls import Controlled, Controls
from alaam_cli.robustness.noisy_answers import NoisyAnswers, own_earlier_answer
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.stable_traits import FEWEST_TIMES, require_an_exposure
from alaam_cli.workers import Workers

_ESS = 400  # of the slowest of its many parameters
_IMPUTATIONS = 8  # that it mixes, in a study with gaps
_ESS_OF_AN_IMPUTATION = 100


def _takes_the_scale(term: Term, model: Model) -> bool:
    """Says whether a term has the person's own level, at the time before, of the scale that the outcome is cut from."""
    scale = scale_of(model.dataset, 0)
    lags = (use.source for use in term.uses if use.is_a_column and isinstance(use.source, Lagged))
    own_lags = (lag for lag in lags if lag.steps == 1 and all(inner.is_a_column for inner in lag.uses))
    return scale is not None and any(column.name == scale.name for lag in own_lags for column in lag.made_of)


def _kept_terms(model: Model) -> list[Term]:
    terms = [term for term in model.terms if term.order == 1 and not _takes_the_scale(term, model)]
    has_own_lag = any(len(term.uses) == 1 and own_earlier_answer(term.uses[0]) for term in terms)
    return terms if has_own_lag else [*terms, *TermReader(model.dataset).terms_of("lag(outcome)")]


def _what_is_left_out(model: Model) -> Iterator[str]:
    if contagion := [term.label for term in model.terms if term.order > 1]:
        yield f"The refit leaves out {listed(contagion)}, since it takes answers at one time to be independent."
    of_the_scale = (term.label.partition("[")[0] for term in model.terms if _takes_the_scale(term, model))
    if levels := list(dict.fromkeys(of_the_scale)):
        yield f"The refit leaves out {listed(levels)}, which would give the earlier answer away."
    if model.hierarchy:
        yield "No term varies between groups in the refit."
    if model.missingness.identity != "mar":
        yield "The refit takes missing answers to be missing at random."


def _completed_models(controlled: Controlled) -> Sequence[Model]:
    """Returns the model with the controls, on each of a few imputations if the study has gaps."""
    if not controlled.revision.has_gaps:
        return [controlled.revision.model]
    data_sets = controlled.fit.data_sets
    return [data_sets[place].model for place in spread_rows(len(data_sets), min(_IMPUTATIONS, len(data_sets)))]


def _require_a_panel_of_answers(question: Question) -> None:
    dataset = question.fit.dataset
    if dataset.panel and dataset.panel.irreversible:
        raise NotApplicableError("It learns from answers that change and change back, which an adoption cannot.")
    if not dataset.panel or len(dataset.panel.times) < FEWEST_TIMES:
        raise NotApplicableError("It needs three times.")
    if len(dataset.outcomes) > 1:
        raise NotApplicableError("It is for one outcome. Fit this one by itself.")


class Misreporting(Check):
    """Refits the controls, with each answer taken as a noisy report of a true level."""

    name = "misreporting"

    def __init__(self, controls: Controls) -> None:
        self._controls = controls

    @staticmethod
    def _of_data_set(question: Question, model: Model, ess: int, stream: Stream, workers: Workers) -> Estimate:
        noisy = NoisyAnswers.of(_kept_terms(model), model, question.fit.as_read)
        if question.label not in noisy.labels:
            raise NotApplicableError("The term has the person's own earlier level, which this check must leave out.")
        state = noisy.sampled(ess, stream, workers)
        posterior = state.posterior(0)
        place = [noisy.labels.index(question.label)]
        summary = summarise(posterior.draws[..., place], [question.label])
        remarks = list(_what_is_left_out(model))
        shares = share_wrong(posterior.points[:, -1])
        return Estimate(summary, posterior.points[:, place], state.problems, remarks, shares)

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        _require_a_panel_of_answers(question)
        require_an_exposure(question)
        models = _completed_models(self._controls.of(question, workers))
        ess = _ESS if len(models) == 1 else _ESS_OF_AN_IMPUTATION

        def of_data_set(place: int) -> Estimate:
            return self._of_data_set(question, models[place], ess, stream.child(place), workers)

        return Estimate.mixed(workers.map(of_data_set, range(len(models)), stage=""))
