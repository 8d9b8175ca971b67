"""The functions that a column can be put through, one value at a time."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.spelling import number
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.spelling import arguments_of_call

ROUNDING = 1e-9  # by which a sum or a mean may pass a threshold that it only equals


@frozen
class Transform:
    """A function of a value w, and of a number k."""

    name: str
    written: str
    meaning: str
    function: Callable[[Floats, float], Floats]
    k: float | None = 0  # it is None until it is known
    floor: float = -math.inf  # that w must be above
    is_a_step: bool = False  # so that it has no slope

    def __call__(self, values: Floats) -> Floats:
        """It is NaN for a missing value, and for one that is not above the floor."""
        assert self.k is not None
        is_valid = values > self.floor
        return np.where(is_valid, self.function(np.where(is_valid, values, 1), self.k), np.nan)


ABOVE = Transform(
    "above",
    "above(w, k)",
    "1 where w is more than k, and else 0",
    lambda w, k: 1.0 * (w > k + ROUNDING),
    None,
    is_a_step=True,
)
LOG = Transform("log", "log(w)", "the natural logarithm of w, which must be above 0", lambda w, _: np.log(w), floor=0)
LOG1P = Transform("log1p", "log1p(w)", "log(1 + w), for a count that can be 0", lambda w, _: np.log1p(w), floor=-1)
CENTRE = Transform("centre", "centre(w)", "w less its mean; or less k, as centre(w, k)", lambda w, k: w - k, None)
TRANSFORMS = {transform.name: transform for transform in (ABOVE, LOG, LOG1P, CENTRE)}
_SPELLINGS = TRANSFORMS | {"center": CENTRE}
_NAME = re.compile(r"(\w+)\s*\(")


def is_a_transform(text: str) -> bool:
    """Says whether the whole text is one call of a transform."""
    call = _NAME.match(text)
    return bool(call and call[1] in _SPELLINGS and arguments_of_call(text) is not None)


def parts_of_transform(text: str) -> tuple[Transform, str]:
    """Returns a call's transform, with its k if that is written; and the text that it takes."""
    transform = _SPELLINGS[text[: text.index("(")].strip()]
    inner, *others = arguments_of_call(text) or [""]
    counts = (1,) if transform is ABOVE else (0, 1) if transform.k is None else (0,)
    if not inner or len(others) not in counts or any(math.isnan(number(other)) for other in others):
        raise InputError(f"{quoted(text)} should be written as {transform.written}: {transform.meaning}.")
    return replace(transform, k=number(others[0])) if others else transform, inner
