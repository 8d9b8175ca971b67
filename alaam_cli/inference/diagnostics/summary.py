"""Summarises draws as the posterior table, judges whether they have converged, and reads contrasts."""

import re
from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.convergence import autocorrelation, convergence
from alaam_cli.model.assumptions.priors import A_PROPER_PRIOR
from alaam_cli.table import Table

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d\d?)?"


def _sizes(errors: Floats | None, count: int) -> Floats:
    return np.zeros(count) if errors is None else np.linalg.norm(errors, axis=0)


def summarise(draws: Floats, labels: Sequence[str], errors: Floats | None = None) -> Table:
    """A row for each parameter of (chain, draw, parameter) draws. `mcse` includes a simulated likelihood's `errors`."""
    rows = []
    by_parameter = np.ascontiguousarray(np.moveaxis(draws, 2, 0))
    for label, chains, error in zip(labels, by_parameter, _sizes(errors, len(labels)), strict=True):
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


def rounded(draws: Floats) -> Floats:
    """Returns draws without the last digits, in which systems differ.

    Those decide on which side of a quantile a repeated draw falls, and so could decide when a run stops.
    """
    return draws.astype(np.float32).astype(float)


@frozen
class Shortfall:
    """How far draws are from their goal."""

    share: float  # of the draws needed, that there are. From 1 on, more would not help
    faults: list[str]

    def with_fault(self, share: float, fault: str) -> "Shortfall":
        return Shortfall(min(self.share, share), [*self.faults, fault])


def _of_effective_size(summary: Table, kind: str, needed: float) -> Shortfall:
    # A chain that never moved has as many effective draws as draws, by convention.
    reached = np.where(np.array(summary.columns["sd"]) > 0, summary.columns[f"ess_{kind}"], 1)
    terms = first_few(np.array(summary.columns["term"])[reached < needed], 3)
    fault = f"the {kind} ESS is {reached.min():.0f}, short of {needed:.0f} ({terms})"
    return Shortfall(reached.min() / needed, [fault] if reached.min() < needed else [])


def _with_simulation_error(summary: Table, errors: Floats, needed: float) -> Shortfall:
    """Each mean's whole error must be that of `needed` independent draws. More draws lessen only their own part."""
    sd = np.maximum(summary.columns["sd"], 1e-300)
    whole = (np.array(summary.columns["mcse"]) / sd) ** 2
    lasting = (_sizes(errors, len(sd)) / sd) ** 2
    short = needed * whole > 1
    if not short.any():
        return Shortfall(np.inf, [])
    room = 1 / needed - lasting[short]
    draws_can_help = needed * room.min() > control.Sampling.LEAST_ROOM
    terms = first_few(np.array(summary.columns["term"])[short], 3)
    fault = f"with the simulated likelihood's error the ESS is {1 / whole.max():.0f}, short of {needed:.0f} ({terms})"
    return Shortfall((room / (whole - lasting)[short]).min() if draws_can_help else 1, [fault])


def _of_rhat(summary: Table) -> Shortfall:
    rhat = np.nan_to_num(summary.columns["rhat"], nan=1, posinf=99)
    limit = control.Trust.RHAT
    if rhat.max() <= limit:
        return Shortfall(np.inf, [])
    terms = first_few(np.array(summary.columns["term"])[rhat > limit], 3)
    return Shortfall(min((limit - 1) / (rhat.max() - 1), 0.9), [f"R-hat is {rhat.max():.3f}, above {limit} ({terms})"])


def shortfall(summary: Table, ess: int | None, errors: Floats | None = None) -> Shortfall:
    """Judges a summary against this effective sample size, or else against the least that is trusted."""
    needed = ess or control.Trust.ESS
    parts = [
        _of_effective_size(summary, "bulk", needed),
        _of_effective_size(summary, "tail", min(needed / 2, control.Trust.ESS)),
    ]
    if errors is not None:
        parts.append(_with_simulation_error(summary, errors, needed))
    parts.append(_of_rhat(summary))
    return Shortfall(float(min(part.share for part in parts)), [fault for part in parts for fault in part.faults])


def convergence_problems(faults: list[str], fixed_length: bool) -> list[str]:
    """The reason not to trust draws that have these faults, if they have any."""
    if not faults:
        return []
    if fixed_length:
        advice = "Ask for more `sampler.draws`, or use `sampler.ess` to run until they have."
    else:
        advice = (
            f"Raise `sampler.ess` to run longer. The data may say little about these: then use {A_PROPER_PRIOR}, or "
            "fewer terms."
        )
    return [f"The chains have not converged: {'; '.join(faults)}. {advice}"]


def contrast_weights(expression: str, labels: Sequence[str]) -> Floats:
    """Reads `a + 2*b - c/2`. Labels may hold signs and spaces themselves, so the longest that fits is taken."""
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    item = re.compile(rf"\s*([+-]?)\s*(?:({_NUMBER})\s*\*\s*)?({names})\s*(?:([*/])\s*({_NUMBER})\s*)?(?=[+-]|\Z)")
    weights = np.zeros(len(labels))
    position = 0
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
