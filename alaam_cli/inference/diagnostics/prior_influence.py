"""How much of each estimate is the prior's, by power-scaling (Kallioinen, Paananen, Bürkner & Vehtari 2023).

Raising the prior to a power gives it more weight. A posterior mean then moves at the rate of its covariance with the
log prior, so the draws show the effect without a new fit.
"""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import first_few
from alaam_cli.notes import Note, warning

DECIDES = 0.5  # an influence
PRIOR_DECIDES = "the prior decides"


def prior_influence(values: Floats, log_prior: Floats) -> Floats:
    """Returns the prior's influence on each column of (draw, quantity) values.

    It is the larger of two rates, as the prior's power grows from 1.

    One is that at which the mean moves, in posterior sds. The other is that at which the variance shrinks, which for a
    normal posterior is the prior's share of the precision.
    """
    scores = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)
    centred = (log_prior - log_prior.mean()) / len(values)
    return np.maximum(np.abs(centred @ scores), np.abs(centred @ scores**2))


def prior_warnings(labels: Sequence[str], influences: Floats, kind: str) -> list[Note]:
    """`kind` is the type of the prior on the terms."""
    decided = [labels[k] for k in np.argsort(-influences, kind="stable") if influences[k] >= DECIDES]
    if not decided:
        return []
    if kind in ("flat", "weak"):
        advice = "The data say little about them, so report them as resting on the prior, or simplify the model."
    else:
        advice = "Unless that prior is what you believe, fit again with `prior: {type: weak}` and compare."
    return [
        warning(
            f"{PRIOR_DECIDES} much of the estimates of {first_few(decided, 8)}: `prior_influence` is up to "
            f"{influences.max():.2f}, where {DECIDES} is much. {advice}"
        )
    ]
