"""The posterior table, contrasts, and the verdict on convergence."""

import re
from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.inference.diagnostics.convergence import RHAT_LIMIT, TRUSTWORTHY_ESS, autocorrelation, convergence
from alaam_cli.table import Table

_LEAST_ROOM = 0.1  # of the variance allowed, that a simulated likelihood must leave to the draws
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d\d?)?"


def _sizes(errors: Floats | None, count: int) -> Floats:
    return np.zeros(count) if errors is None else np.linalg.norm(errors, axis=0)


def summarise(draws: Floats, labels: Sequence[str], errors: Floats | None = None) -> Table:
    """`draws` is (chain, draw, parameter). `errors` are a posterior's, which no number of draws makes smaller."""
    rows = []
    for label, chains, error in zip(
        labels, np.ascontiguousarray(np.moveaxis(draws, 2, 0)), _sizes(errors, len(labels)), strict=True
    ):
        low, median, high = np.quantile(chains, [0.025, 0.5, 0.975])
        lagged = autocorrelation(chains, 30)
        figures = {"mean": chains.mean(), "sd": chains.std(ddof=1), "q2.5": low, "q50": median, "q97.5": high}
        figures |= {
            "p_positive": (chains > 0).mean(),
            **convergence(chains),
            "sacf10": lagged[10],
            "sacf30": lagged[30],
        }
        figures["mcse"] = np.hypot(figures["mcse"], error)
        rows.append({"term": label} | {name: float(value) for name, value in figures.items()})
    return Table.from_rows(rows, "Posterior")


def shortfall(summary: Table, ess: int | None, errors: Floats | None = None) -> tuple[float, list[str]]:
    """The share of the draws needed that the chains have, and what is wrong. At 1, more draws would not help."""
    wanted = {"ess_bulk": ess or TRUSTWORTHY_ESS, "ess_tail": min((ess or TRUSTWORTHY_ESS) / 2, TRUSTWORTHY_ESS)}
    terms, shares, faults = np.array(summary.columns["term"]), [], []
    for column, needed in wanted.items():
        # A chain that never moved has as many effective draws as draws, by convention.
        reached = np.where(np.array(summary.columns["sd"]) > 0, summary.columns[column], 1)
        shares.append(reached.min() / needed)
        if reached.min() < needed:
            kind = column.removeprefix("ess_")
            faults.append(
                f"the {kind} ESS is {reached.min():.0f}, short of {needed:.0f} "
                f"({first_few(terms[reached < needed], 3)})"
            )
    if errors is not None:
        sd, needed = np.maximum(summary.columns["sd"], 1e-300), wanted["ess_bulk"]
        whole, fixed = ((np.array(part) / sd) ** 2 for part in (summary.columns["mcse"], _sizes(errors, len(sd))))
        if (short := needed * whole > 1).any():
            room = 1 / needed - fixed[short]
            shares.append((room / (whole - fixed)[short]).min() if needed * room.min() > _LEAST_ROOM else 1)
            faults.append(
                f"with the simulated likelihood's error the ESS is {1 / whole.max():.0f}, short of {needed:.0f} "
                f"({first_few(terms[short], 3)})"
            )
    rhat = np.nan_to_num(summary.columns["rhat"], nan=1, posinf=99)
    if rhat.max() > RHAT_LIMIT:
        shares.append(min((RHAT_LIMIT - 1) / (rhat.max() - 1), 0.9))
        faults.append(f"R-hat is {rhat.max():.3f}, above {RHAT_LIMIT} ({first_few(terms[rhat > RHAT_LIMIT], 3)})")
    return float(min(shares)), faults


def contrast_weights(expression: str, labels: Sequence[str]) -> Floats:
    """Reads `a + 2*b - c/2`. Labels may hold signs and spaces themselves, so the longest that fits is taken."""
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    item = re.compile(rf"\s*([+-]?)\s*(?:({_NUMBER})\s*\*\s*)?({names})\s*(?:([*/])\s*({_NUMBER})\s*)?(?=[+-]|\Z)")
    weights, position = np.zeros(len(labels)), 0
    while position < len(expression):
        match = item.match(expression, position)
        if not match or (match[4] == "/" and not float(match[5])):
            rest = expression[position:].lstrip("+- ")
            hint = did_you_mean(re.split(r"\s[+-]", rest)[0], labels) or f" The terms are {first_few(labels, 12)}."
            raise InputError(
                f"Cannot read the contrast {quoted(expression)} at {quoted(rest)}.{hint} "
                "Write a sum of terms, as in 'contagion + 2 * contagion:age'."
            )
        weight = float(match[1] + (match[2] or "1")) * float(match[5] or 1) ** (-1 if match[4] == "/" else 1)
        weights[labels.index(match[3])] += weight
        position = match.end()
    if not weights.any():
        raise InputError(
            f"The contrast {quoted(expression)} is always zero. Name at least one term that does not cancel."
        )
    return weights
