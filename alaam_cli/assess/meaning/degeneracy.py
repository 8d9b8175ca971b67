"""A model is degenerate where it predicts separate numbers of nodes with the outcome, and the data lie between."""

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive
from alaam_cli.errors import WARNING
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_OUTCOMES, _DRAWS = 2**21, (256, 1024)
_HALF_WIDTH = 0.15  # of a window, in predictive sds
_DEPTH, _ERRORS = 2, 3  # a mode has this many times the data's share, by this many standard errors
_WELL_AMONG, _NO_TROUGH = 0.06, 1.3  # the first draws settle it if the data have this share, and a side little more
_LARGE = 2000  # nodes: separate modes are then so far apart that no plain chain crosses between them


def _has_one_phase(fit: Fitted) -> bool:
    if fit.model.kind == "lnam" or not len(fit.model.polynomial.dependent_terms):
        return True
    if len(fit.model.outcome) <= _LARGE:
        return False
    if fit.simulated and fit.engine == "tempered":
        return all(isinstance(part, Phases) and len(part.centres) == 1 for part in fit.simulated.estimates)
    return fit.engine == "exchange" and not fit.effort.flips


def predicted_counts(fit: Fitted, stream: Stream, workers: Workers) -> Ints:
    """Among the nodes whose outcome was observed. There are none where the fit has shown that it has one phase."""
    if _has_one_phase(fit):
        return np.empty(0, np.int64)
    known, count = fit.model.dataset.outcome >= 0, int(np.clip(_OUTCOMES // fit.model.dataset.size, *_DRAWS))
    predictive, observed = Predictive(fit, count, stream, workers), int((fit.model.dataset.outcome == 1).sum())

    def ones(_: Ints, outcomes: np.ndarray) -> Ints:
        return outcomes.compress(known, axis=1).sum(axis=1, dtype=np.int64)

    with workers.progress.stage("", _DRAWS[0] / count):
        first = predictive.summarised(ones, _DRAWS[0])
    _, own, peaks = _windows(first, observed)
    clear = own >= _WELL_AMONG * len(first) and min(peak for peak, _ in peaks) <= _NO_TROUGH * own
    return first if clear or count == len(first) else predictive.summarised(ones)


def _windows(counts: Ints, observed: int) -> tuple[int, int, list[tuple[int, int]]]:
    """A window's half width; the counts in the data's; and those in the fullest on each side, with its start."""
    ordered, half = np.sort(counts), int(_HALF_WIDTH * counts.std() + 0.5)

    def within(first: Ints) -> Ints:
        return np.searchsorted(ordered, first + 2 * half, "right") - np.searchsorted(ordered, first)

    sides = ordered[ordered + 2 * half < observed - half], ordered[ordered > observed + half] - 2 * half
    peaks = [(int(within(own).max()), int(own[within(own).argmax()])) if len(own) else (0, 0) for own in sides]
    return half, int(within(np.array([observed - half]))[0]), peaks


def warnings_of(counts: Ints, observed: int) -> list[str]:
    """One, if the model is degenerate."""
    if not len(counts):
        return []
    half, own, peaks = _windows(counts, observed)
    if any(peak - _DEPTH * own <= _ERRORS * np.sqrt(peak + _DEPTH**2 * own) for peak, _ in peaks):
        return []
    modes = [f"{peak / len(counts):.0%} have {low:,} to {low + 2 * half:,}" for peak, low in peaks]
    return [
        f"{WARNING}the model is degenerate: it predicts separate states, and the data are in none of them. Of "
        f"{len(counts):,} simulated outcomes, {modes[0]} nodes with the outcome and {modes[1]}, but only "
        f"{own / len(counts):.0%} have {observed - half:,} to {observed + half:,}, around the observed {observed:,}. "
        "The posterior is right for this model, but effects and predictions average over those states. Try contagion "
        "that saturates, as log_contagion or mean_contagion does; the covariate that clusters share; or `groups`."
    ]
