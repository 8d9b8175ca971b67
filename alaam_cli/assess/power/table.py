"""How the estimates of simulated studies fall about the truth."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.power.studies import StudyEstimate
from alaam_cli.errors import InputError, first_few
from alaam_cli.model.assumptions.priors import A_PROPER_PRIOR
from alaam_cli.notes import Note, Notes, warning
from alaam_cli.table import Table

_FEW_FAILURES, _TOO_MANY_FAILURES = 0.05, 0.5  # of the studies
_CLEAR_BIAS = 0.5  # in sds of the estimate. A 95% interval then covers the truth about 92% of the time
_LEGEND = (
    "`power` is the share of 95% intervals that exclude 0, and `mcse` its simulation error. `coverage` is the share "
    "that hold the truth, and `width` their mean width. `mean` and `sd` are those of the estimates, and `bias` is "
    "their mean less the truth."
)


def _failures(causes: Sequence[str], total: int) -> str:
    counts = " and ".join(f"{count:,} {cause}" for cause, count in Counter(causes).items())
    return (
        f"Of {total:,} simulated studies, {counts}. Such outcomes are nearly all alike, or are predicted perfectly. "
        f"Try weaker parameters, fewer terms, or {A_PROPER_PRIOR}."
    )


def _bias_warnings(labels: Sequence[str], columns: dict[str, Floats]) -> list[Note]:
    size = np.abs(columns["bias"])
    clear = (size > _CLEAR_BIAS * columns["sd"]) & (size > 3 * columns["bias_mcse"])
    if not clear.any():
        return []
    return [
        warning(
            f"this model's estimates of {first_few(compress(labels, clear))} are biased, by up to "
            f"{(size / columns['sd'])[clear].max():.1f} of their sd. A prior that is too tight does that. So do many "
            "terms for few nodes, such as a dummy for each group: let the intercept vary with `groups` instead."
        )
    ]


def _coverage_warnings(labels: Sequence[str], coverage: Floats, count: int) -> list[Note]:
    short = coverage < 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    if not short.any():
        return []
    return [
        warning(
            f"the 95% intervals of {first_few(compress(labels, short))} hold the truth as seldom as "
            f"{coverage.min():.0%} of the time. So they also exclude a true 0 more often than 5% of the time."
        )
    ]


def power_table(labels: Sequence[str], truth: Floats, results: Sequence[StudyEstimate | str]) -> Table:
    """The figures are over the studies that gave an estimate. The others are counted as `failed`."""
    estimates = [result for result in results if isinstance(result, StudyEstimate)]
    causes = [result for result in results if isinstance(result, str)]
    count = len(estimates)
    if count < 2:
        raise InputError(_failures(causes, len(results)))
    means = np.array([estimate.means for estimate in estimates])
    lower = np.array([estimate.lower for estimate in estimates])
    upper = np.array([estimate.upper for estimate in estimates])
    excluding_zero = ((lower > 0) | (upper < 0)).sum(axis=0)
    smoothed = (excluding_zero + 0.5) / (count + 1)  # so that a share of 0 or 1 has an error too
    figures = {
        "truth": truth,
        "mean": means.mean(axis=0),
        "bias": means.mean(axis=0) - truth,
        "coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0),
        "width": (upper - lower).mean(axis=0),
        "power": excluding_zero / count,
        "mcse": np.sqrt(smoothed * (1 - smoothed) / count),
        "failed": np.full(len(labels), len(causes)),
        "sd": means.std(axis=0, ddof=1),
        "bias_mcse": means.std(axis=0, ddof=1) / np.sqrt(count),
    }
    notes = Notes([_LEGEND, *_bias_warnings(labels, figures), *_coverage_warnings(labels, figures["coverage"], count)])
    problems = []
    if causes:
        text = f"{_failures(causes, len(results))} The figures are for the other {count:,}."
        if len(causes) > _TOO_MANY_FAILURES * len(results):
            problems.append(text)
        else:
            notes.add(warning(text[0].lower() + text[1:]) if len(causes) > _FEW_FAILURES * len(results) else text)
    columns = {"term": list(labels)} | {name: values.tolist() for name, values in figures.items()}
    return Table(columns, f"Power, over {len(results):,} simulated studies", notes, problems)
