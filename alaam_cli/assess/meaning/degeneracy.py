"""A model is degenerate where it predicts separate numbers of nodes with the outcome, and the data lie between."""

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.errors import quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Note, warning
from alaam_cli.workers import Workers

_DRAWS = (256, 2048, 16384)  # tried in turn, until the answer is clear
_MOST_POINTS = 512  # of the posterior, among which the draws are shared. Each costs more than a draw
_MOST_OUTCOMES = 2**23  # of nodes, in one try after the first
_HALF_WIDTHS = (0.15, 0.075)  # of a window, in predictive sds. The more modes there are, the narrower each is
_DEPTH = 2  # the geometric mean of the modes on the two sides has over this many times the data's share
_LEAST_DEPTH = 1.5  # the same, for the lesser mode alone
_ERRORS = 3  # standard errors, by which it must be clearly over or clearly under that
_LARGE = 2000  # nodes: separate modes are then so far apart that no plain chain crosses between them


def _has_one_phase(fit: Fitted) -> bool:
    if fit.model.kind == "lnam" or not len(fit.model.polynomial.dependent_terms):
        return True
    if len(fit.model.outcome) <= _LARGE:
        return False
    if fit.simulated and fit.engine.simulates_psi:
        return all(estimate.has_one_phase for estimate in fit.simulated.estimates)
    return fit.engine.has_auxiliary_chain and not fit.effort.flips


def _counts(dataset: Dataset, outcomes: np.ndarray) -> Ints:
    """(..., reading): how many have it, of those whose answer counts and is known."""
    readings = Readings(dataset.outcomes)
    known = readings.of_answers(dataset.outcome >= 0) & (dataset.panel.in_play[:, None] if dataset.panel else True)
    return ((readings.of_chances(outcomes) > 0) & known).sum(axis=-2, dtype=np.int64)


def observed_counts(dataset: Dataset) -> Ints:
    """Returns the observed count of each reading."""
    return _counts(dataset, dataset.outcome)


def predicted_counts(fit: Fitted, stream: Stream, workers: Workers) -> Ints:
    """Among the nodes whose outcome was observed: by draw, and by reading if there are several.

    There are none where the fit has shown that it has one phase.
    """
    if _has_one_phase(fit):
        return np.empty(0, np.int64)
    dataset = fit.model.dataset
    observed = observed_counts(dataset)
    tries = [count for count in _DRAWS if count == _DRAWS[0] or count * len(dataset.outcome) <= _MOST_OUTCOMES]
    predictive = Predictive(fit, tries[:2][-1], stream, workers)

    for count in tries:
        with workers.progress.stage("", 0.4):
            counts = predictive.summarised(lambda _, outcomes: _counts(dataset, outcomes), count, _MOST_POINTS)
        evidence = max(trough.evidence for trough in map(_deepest_trough, counts.T, observed.tolist()))
        if evidence < -_ERRORS / 2 or (evidence > _ERRORS and count > _DRAWS[0]):
            break
    return counts[:, 0] if dataset.outcomes.is_plain else counts


@frozen
class _Window:
    """A range of the number with the outcome, and the simulations that fall in it."""

    low: int
    high: int
    simulations: int


@frozen
class _Trough:
    """The window around the data, and the fullest of its width on each side. There may be further modes."""

    data: _Window
    sides: tuple[_Window, _Window]

    @property
    def evidence(self) -> float:
        """The standard errors by which the data's window is deeper than it must be, by the harder of two tests."""
        near_the_data = self.data.simulations
        lesser, greater = sorted(side.simulations for side in self.sides)
        if not lesser:
            return -np.inf

        def excess(height: float, variance: float, depth: float) -> float:
            return float((height - depth * near_the_data) / np.sqrt(variance + depth**2 * near_the_data))

        both = excess(np.sqrt(lesser * greater), (lesser + greater) / 4, _DEPTH)
        return min(both, excess(lesser, lesser, _LEAST_DEPTH))


def _trough(ordered: Ints, observed: int, half_width: int) -> _Trough:
    width = 2 * half_width

    def fullest(lows: Ints) -> _Window:
        if not len(lows):
            return _Window(0, 0, 0)
        inside = np.searchsorted(ordered, lows + width, "right") - np.searchsorted(ordered, lows)
        low = int(lows[inside.argmax()])
        return _Window(low, low + width, int(inside.max()))

    below = ordered[ordered + width < observed - half_width]
    above = ordered[ordered - width > observed + half_width] - width
    return _Trough(fullest(np.array([observed - half_width])), (fullest(below), fullest(above)))


def _deepest_trough(counts: Ints, observed: int) -> _Trough:
    """Windows are never narrowed to one number, which could be rare only because pairs switch together."""
    widest, *narrower = (int(share * counts.std() + 0.5) for share in _HALF_WIDTHS)
    troughs = (_trough(np.sort(counts), observed, half) for half in (widest, *filter(None, narrower)))
    return max(troughs, key=lambda trough: trough.evidence)


def most_degenerate(counts: Ints, dataset: Dataset) -> tuple[Ints, int, str]:
    """The reading whose observed count lies in the deepest trough: its predicted counts, that count, and its name."""
    names = [quoted(name) if name else "the outcome" for name in Readings(dataset.outcomes).names()]
    each = zip(counts.reshape(len(counts), -1).T, observed_counts(dataset).tolist(), names, strict=True)
    return max(each, key=lambda trough: _deepest_trough(*trough[:2]).evidence)


def warnings_of(counts: Ints, observed: int, name: str = "the outcome") -> list[Note]:
    """One, if the model is degenerate."""
    if not len(counts) or (trough := _deepest_trough(counts, observed)).evidence <= _ERRORS:
        return []
    below, above, around = (
        f"{window.simulations / len(counts):.0%} have {window.low:,} to {window.high:,}"
        for window in (*trough.sides, trough.data)
    )
    return [
        warning(
            f"the model is degenerate: it predicts separate states, and the data are in none of them. Of "
            f"{len(counts):,} simulated outcomes, {below} nodes with {name} and {above}, but only {around}, around "
            f"the observed {observed:,}. The posterior is right for this model, but effects and predictions average "
            "over those states. Try contagion that saturates, as log_contagion or mean_contagion does; the covariate "
            "that clusters share; or `groups`."
        )
    ]
