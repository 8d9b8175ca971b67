"""A model's terms as a regression on true levels, of which the answers are noisy reports; and its posterior."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.outcomes import Outcome
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.decompositions import eigh
from alaam_cli.frozen import frozen
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.misreported import MisreportedLikelihood, Reports, share_wrong
from alaam_cli.inference.posterior.direct import HamiltonianMove
from alaam_cli.inference.posterior.loop import SamplingLoop
from alaam_cli.inference.posterior.modes import Score, climb, score_by_differences
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import Goal, State
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import WEAK_SD, Prior, weak_prior
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.lags import EarlierOutcome, Lagged
from alaam_cli.model.terms.term import Term, Use
from alaam_cli.robustness.question import earlier_contacts
from alaam_cli.workers import Workers

_RANK_TOLERANCE = 1e-9
_MODE_TOLERANCE = 1e-2
_MOST_NEWTON_STEPS = 60
_SHARE_AT_THE_START = Prior(np.array([2.0]), np.array([[0.3]]))  # its coordinate, and how far that may stride
_RIDGE_STEP = 0.25  # sds of the share, to either side of the mode
_DIFFERENCE = 0.05  # sds, for the curvature. A gradient in single precision allows no smaller one


def own_earlier_answer(use: Use) -> Use | None:
    """Returns the factor inside a lag, if that is the person's own answer at the time before."""
    lag = use.source
    if not (use.is_a_column and isinstance(lag, Lagged) and lag.steps == 1):
        return None
    if not lag.uses:
        return use if isinstance(lag.made_of[0], EarlierOutcome) else None
    (inner, *others) = lag.uses
    return inner if not others and inner.is_a_column and isinstance(inner.source, EarlierOutcome) else None


def _factor_at(use: Use, level: int) -> Floats | float:
    """Returns a factor's values, if everyone's earlier answer were at this level."""
    if not (inner := own_earlier_answer(use)):
        return np.asarray(use.build())
    column = inner.source.made_of[0] if isinstance(inner.source, Lagged) else inner.source
    assert isinstance(column, EarlierOutcome)
    return float(inner.argument(column.given(np.array([[level]])))[0])


def _values_at(terms: Sequence[Term], level: int, rows: Ints, size: int) -> Floats:
    """Returns the (row, term) values, if everyone's earlier answer were at this level."""
    columns = []
    for term in terms:
        values = np.ones(size)
        for use in term.uses:
            values = values * _factor_at(use, level)
        columns.append(values[rows])
    return np.column_stack(columns)


def _uncorrelated(columns: Floats) -> Floats:
    """Returns columns with mean 0 and sd 1 that span these, beside a constant."""
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    variances, axes = eigh(standard.T @ standard / len(standard))
    kept = variances > _RANK_TOLERANCE
    return standard @ axes[:, kept] / np.sqrt(variances[kept])


def _mistakes(outcome: Outcome) -> Floats:
    """An ordered answer errs to the next level up or down, and an unordered one to any other."""
    distances = np.abs(np.subtract.outer(range(outcome.count), range(outcome.count)))
    possible = distances == 1 if outcome.ordered else distances > 0
    return possible / possible.sum(axis=1, keepdims=True)


def _earlier_design(outcome: Outcome, predictors: Floats) -> Floats:
    """Each level has an intercept. Ordered levels share their slopes."""
    others = outcome.count - 1
    ones = np.ones((len(predictors), 1))
    if not outcome.ordered:
        return np.array([np.kron(level, np.hstack([ones, predictors])) for level in np.eye(others)])
    return np.array([np.hstack([ones * steps, predictors * steps.sum()]) for steps in outcome.table[1:]])


def _reports(terms: Sequence[Term], model: Model, as_read: Dataset) -> Reports:
    """Only an answer that was observed gets a row. The terms' values may rest on imputations."""
    (outcome,) = as_read.outcomes
    panel = panel_of(as_read)
    answers = as_read.outcomes.levels_of(as_read.recorded)[:, 0]
    rows = np.flatnonzero(model.variables.modelled & (answers >= 0))
    values = np.array([_values_at(terms, level, rows, as_read.size) for level in range(outcome.count)])
    at_level = np.column_stack([outcome.table[:, term.target].sum(axis=1) for term in terms])
    later_design = values[:, None] * (at_level[1:] - at_level[0])[:, None]

    # The answer two times back is what tells a wrong answer from a change.
    two_back = panel.earlier(2)[rows]
    answer_two_back = np.where(two_back == ABSENT, -1, answers[two_back])
    exposures = values[0][:, [bool(earlier_contacts(term)) for term in terms]]
    predictors = [
        values[0],
        answer_two_back[:, None] == np.arange(outcome.count),
        exposures * (answer_two_back < 0)[:, None],
    ]
    earlier_design = _earlier_design(outcome, _uncorrelated(np.hstack(predictors)))
    return Reports(later_design, earlier_design, answers[rows], answers[panel.previous[rows]], _mistakes(outcome))


@frozen
class NoisyAnswers:
    """The model of one outcome's true levels. Its parameters are the terms', the earlier level's, and the share's."""

    labels: tuple[str, ...]
    reports: Reports
    prior: Prior

    @classmethod
    def of(cls, terms: Sequence[Term], model: Model, as_read: Dataset) -> "NoisyAnswers":
        """The terms must each be of one outcome, and on the model's data."""
        reports = _reports(terms, model, as_read)
        count = reports.earlier_design.shape[-1]
        polynomial = model.variables.conditioned(Polynomial.from_terms(as_read.size, terms))
        of_earlier = Prior(np.zeros(count), np.eye(count) / WEAK_SD)
        prior = weak_prior(polynomial).joined(of_earlier).joined(Prior.flat(1))
        labels = (*(term.label for term in terms), *(f"earlier level {place + 1}" for place in range(count)))
        return cls((*labels, "wrong answers"), reports, prior)

    def _score(self, likelihood: MisreportedLikelihood) -> Score:
        return score_by_differences(lambda points: likelihood.evaluate(points, True)[1], _DIFFERENCE)

    def _mode(self, likelihood: MisreportedLikelihood) -> Gaussian:
        guess = Prior(self.prior.mean[:-1], self.prior.root[:, :-1]).joined(_SHARE_AT_THE_START)
        start = Gaussian(guess.mean, np.linalg.inv(guess.root) / np.sqrt(len(self.reports.later)))
        return climb(self._score(likelihood), self.prior, start, 2 * guess.root, _MODE_TOLERANCE, _MOST_NEWTON_STEPS)

    def widening(self, workers: Workers) -> float:
        """Returns how fast the log volume of the coefficients' posterior grows with the share of wrong answers.

        Where more answers are wrong, every coefficient is less certain. That alone would favour a larger share, the
        more so the more terms there are. Jeffreys's prior cancels it, and this is that prior's slope at the mode.
        """
        likelihood = MisreportedLikelihood(self.reports, workers)
        mode = self._mode(likelihood)
        covariance = mode.root @ mode.root.T
        along_the_ridge = _RIDGE_STEP * covariance[-1] / np.sqrt(covariance[-1, -1])
        root = np.linalg.qr(mode.root.T[:, ::-1])[1].T[::-1, 1:]  # of the coefficients, given the share
        pull = self.prior.root @ root

        def log_volume(point: Floats) -> float:
            information = self._score(likelihood)(point, root)[1] + pull.T @ pull
            return -np.linalg.slogdet(information)[1] / 2

        low, high = mode.centre - along_the_ridge, mode.centre + along_the_ridge
        rise = float(np.diff(share_wrong(np.array([low[-1], high[-1]])))[0])
        return max((log_volume(high) - log_volume(low)) / rise, 0) if rise else 0

    def sampled(self, ess: int, stream: Stream, workers: Workers) -> State:
        likelihood = MisreportedLikelihood(self.reports, workers, self.widening(workers))
        move = HamiltonianMove(likelihood, self.prior, partial(self._mode, likelihood))
        return SamplingLoop(move, self.labels, 0, Options(Goal(ess, None)), stream, workers).run()
