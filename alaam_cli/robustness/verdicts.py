"""The rules that turn intervals into verdicts."""

from collections.abc import Mapping
from enum import StrEnum

CONTROLS, STABLE_TRAITS, MISREPORTING = RIVALS = ("controls", "stable traits", "misreporting")
AS_FITTED = "as fitted"
ALL = "all"


class Verdict(StrEnum):
    """What a check says of the fitted estimate."""

    HOLDS = "holds"
    FALLS = "falls"
    UNDECIDED = "undecided"
    NOT_CHECKED = "not checked"


def of_interval(low: float, high: float, fitted: float, is_the_same_term: bool = True) -> Verdict:
    """Judges a 95% interval. Another term's has another scale, so only its side of 0 counts."""
    if low > 0 if fitted > 0 else high < 0:
        return Verdict.HOLDS
    return Verdict.FALLS if is_the_same_term and not low <= fitted <= high else Verdict.UNDECIDED


def of_all(by_rival: Mapping[str, Verdict], any_failed: bool) -> Verdict:
    """Judges the three rivals together. A rival that applies, but whose refit failed, keeps them from holding."""
    verdicts = [by_rival[rival] for rival in RIVALS]
    if Verdict.FALLS in verdicts:
        return Verdict.FALLS
    is_open = any_failed or Verdict.UNDECIDED in verdicts or by_rival[STABLE_TRAITS] == Verdict.NOT_CHECKED
    return Verdict.UNDECIDED if is_open else Verdict.HOLDS
