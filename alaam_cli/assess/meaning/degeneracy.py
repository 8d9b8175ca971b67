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
    return Predictive(fit, count, stream, workers).summarised(
        lambda _, outcomes: outcomes.compress(known, axis=1).sum(axis=1, dtype=np.int64)
    )


def warnings_of(counts: Ints, observed: int) -> list[str]:
    """One, if the model is degenerate."""
    if not len(counts):
        return []
    ordered, half = np.sort(counts), int(_HALF_WIDTH * counts.std() + 0.5)

    def within(first: Ints) -> Ints:
        return np.searchsorted(ordered, first + 2 * half, "right") - np.searchsorted(ordered, first)

    own, modes = int(within(np.array([observed - half]))[0]), []
    for first in (ordered[ordered + 2 * half < observed - half], ordered[ordered > observed + half] - 2 * half):
        peak = int(within(first).max(initial=0))
        if peak - _DEPTH * own <= _ERRORS * np.sqrt(peak + _DEPTH**2 * own):
            return []
        low = int(first[within(first).argmax()])
        modes.append(f"{peak / len(counts):.0%} have {low:,} to {low + 2 * half:,}")
    return [
        f"{WARNING}the model is degenerate: it predicts separate states, and the data are in none of them. Of "
        f"{len(counts):,} simulated outcomes, {modes[0]} nodes with the outcome and {modes[1]}, but only "
        f"{own / len(counts):.0%} have {observed - half:,} to {observed + half:,}, around the observed {observed:,}. "
        "The posterior is right for this model, but effects and predictions average over those states. Try contagion "
        "that saturates, as log_contagion or mean_contagion does; the covariate that clusters share; or `groups`."
    ]
