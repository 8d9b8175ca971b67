"""A table's cells as a person reads them."""

import math
import re
from collections.abc import Sequence
from typing import Any, Self

from alaam_cli.errors import printable, probability_text

# Blanks as wide as a digit, a decimal point and a minus sign. Each format has its own way to write them.
DIGIT_WIDE, POINT_WIDE, MINUS_WIDE = BLANKS = "\u2007\u2008\u2002"
_PROBABILITIES = ("p_positive", "p_value", "p_adjusted", "p_lower", "p_upper", "joint_p_value")
_DECIMALS = {"ess_bulk": 0, "ess_tail": 0, "rhat": 3, "log_evidence": 2, "log_bayes_factor": 2} | {
    **dict.fromkeys(("probability", "fitted", "convergence_t", "between", "coverage", "power"), 3),
    **dict.fromkeys(("mean_deviance", "p_d", "p_v", "dic_pd", "dic_pv", "delta_dic_pd", "delta_dic_pv"), 2),
    **dict.fromkeys(("elpd_loo", "p_loo", "elpd_diff", "diff_se", "worst_k", "k", "prior_influence", "z_adjusted"), 2),
    **dict.fromkeys(("baseline", "difference"), 3),
}
_ON_THE_SCALE = ("mean", "sd", "q2.5", "q97.5", "estimate", "se")


class Formatted(str):
    """A number that is already formatted."""


class Heading(str):
    """The first cell of a row that only introduces those below it."""


class Indented(str):
    """The first cell of a row that belongs under a heading."""


class Ruled(str):
    """The first cell of a row that has a line above it."""


class Paired(Formatted):
    """A number, and what goes beside it in brackets. A document gives each a column, and a screen joins them."""

    parts: tuple[str, str]

    def __new__(cls, number: str, beside: str = "", width: int = 0) -> Self:
        """On a screen, what is beside the number is padded to `width`."""
        joined = f"{number} {beside:>{width}}" if width or beside else number
        cell = super().__new__(cls, re.sub(f"[{BLANKS}]", " ", joined))
        cell.parts = number, beside
        return cell


def _decimals(number: str) -> int:
    return len(number.partition(".")[2])


def _whole_digits(number: str) -> int:
    return len(number.lstrip("-").partition(".")[0])


def _padded_on_the_right(numbers: Sequence[str]) -> list[str]:
    most = max(map(_decimals, numbers), default=0)
    return [
        number and number + POINT_WIDE * (most > 0 and "." not in number) + DIGIT_WIDE * (most - _decimals(number))
        for number in numbers
    ]


def interval_texts(intervals: Sequence[tuple[str, str]]) -> list[str]:
    """Writes intervals so that both of their ends line up, in a column that is aligned on the right."""
    most = max((_whole_digits(high) for _, high in intervals), default=0)
    has_a_minus = any(high.startswith("-") for _, high in intervals)

    def padded(high: str) -> str:
        return (
            MINUS_WIDE * (has_a_minus and not high.startswith("-")) + DIGIT_WIDE * (most - _whole_digits(high)) + high
        )

    return [f"[{low}, {padded(high)}]" for low, high in intervals]


def lined_up(pairs: Sequence[tuple[str, str]]) -> list[Paired]:
    """Makes a column's cells from numbers and what goes beside each. The numbers' decimal points line up."""
    numbers = _padded_on_the_right([number for number, _ in pairs])
    width = max((len(beside) for _, beside in pairs), default=0)
    return [Paired(number, beside, width) for number, (_, beside) in zip(numbers, pairs, strict=True)]


def readable(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if name in _PROBABILITIES:
        return probability_text(value, is_two_sided=name == "p_positive")
    if name in _DECIMALS:
        return f"{value:z.{_DECIMALS[name]}f}"
    if value.is_integer() and abs(value) < 1e15:
        return f"{value:.0f}"
    size = abs(value)
    return f"{value:.{3 if size < 10 else 1}f}" if 0.01 <= size < 1e15 else f"{value:.2g}"


def readable_row(row: dict[str, Any]) -> dict[str, str]:
    """An estimate and its interval get as many decimals as its spread warrants."""
    texts = {name: readable(name, value) for name, value in row.items()}
    if 1e-9 < (spread := row.get("sd") or ("estimate" in row and row["se"])) < 1e15:
        decimals = max(
            1 - math.floor(math.log10(spread)), 1 if {"statistic", "total"} & set(row) or spread > 100 else 3
        )
        texts |= {name: f"{row[name]:z.{decimals}f}" for name in _ON_THE_SCALE if name in row}
    if str(row.get("term")).startswith("sd(") and "p_positive" in row:
        texts["p_positive"] = ""  # an sd is never negative, so it would only mislead
    return texts


def is_text(cells: list[Any]) -> bool:
    return any(type(cell) in (str, bool, Heading, Indented, Ruled) for cell in cells)
