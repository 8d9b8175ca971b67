"""The scales on which a table of models gives its estimates."""

import math
from collections.abc import Sequence
from typing import Any

from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit

Estimate = dict[str, Any]  # a row of a summary
_ENDS = ("mean", "q2.5", "q97.5")
_USUAL_DECIMALS = (2, 3)  # that all rows share. A row that needs more has its own


class LogOdds:
    """The scale that a model is fitted on."""

    def key(self, runs: Sequence[Fit]) -> list[str]:
        what = "Posterior means" if any(run.model.kind == "lnam" for run in runs) else "Posterior means of log odds"
        return [f"{what}, with 95% credible intervals in square brackets."]

    def estimates(self, run: Fit) -> dict[str, Estimate]:
        return {row["term"]: row for row in run.summary().rows()}

    def text(self, value: float, decimals: int) -> str:
        return f"{value:z,.{decimals}f}"

    def _width(self, estimate: Estimate) -> float:
        return float(estimate["q97.5"] - estimate["q2.5"]) or 1

    def texts(self, estimates: Sequence[Estimate]) -> list[list[str]]:
        """Returns the mean and the ends of the interval of each estimate."""
        fewest, most = _USUAL_DECIMALS
        needed = [min(max(-math.floor(math.log10(self._width(row) / 4)), fewest), 12) for row in estimates]
        shared = min(max(needed), most)
        decimals = [max(shared, count) for count in needed]
        return [[self.text(row[end], count) for end in _ENDS] for row, count in zip(estimates, decimals, strict=True)]


class Odds(LogOdds):
    """Odds ratios, as a logistic regression reports them."""

    def key(self, runs: Sequence[Fit]) -> list[str]:
        key = [
            "Odds ratios (exponentiated posterior means), with 95% credible intervals in square brackets.",
            "An intercept gives the odds where all other terms are 0.",
        ]
        if any(run.model.hierarchy.labels for run in runs):
            key.append("Variation between groups is in log odds.")
        return key

    def estimates(self, run: Fit) -> dict[str, Estimate]:
        if run.model.kind == "lnam":
            raise InputError("An LNAM is on the probit scale, so it has no odds ratios. Leave out --scale odds.")

        def as_odds(row: Estimate) -> Estimate:
            return row | {end: math.exp(min(row[end], 700)) for end in _ENDS} | {"sd": None}

        spreads = run.model.hierarchy.labels
        return {term: row if term in spreads else as_odds(row) for term, row in super().estimates(run).items()}

    def text(self, value: float, decimals: int) -> str:
        least = 10.0**-decimals
        if 0 < value < least / 2:
            return f"<{least:.{decimals}f}"
        return ">100,000" if value > 1e5 else super().text(value, decimals)

    def _width(self, estimate: Estimate) -> float:
        """Small odds, as an intercept can have, call for no more decimals than odds near 1."""
        return super()._width(estimate) / min(abs(estimate["mean"]) or 1, 1)


SCALES = {"log-odds": LogOdds(), "odds": Odds()}
