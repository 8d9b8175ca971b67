"""Records which method each timed fit ran by. A method that no realistic case needs does not earn its place."""

from collections import defaultdict
from pathlib import Path

from alaam_cli.fits.reading import read_fit
from alaam_cli.inference.likelihood.packing import KINDS
from validation.common import Report

_CASES_BY_METHOD = defaultdict[str, dict[str, None]](dict)


def methods_of(run: Path) -> set[str]:
    """Returns a run's engines, and the kinds of estimate that its simulated likelihood has."""
    fit = read_fit(run)
    estimates = fit.simulated.estimates if fit.simulated else ()
    parts = [fit] if fit.has_draws_of_its_own else fit.data_sets
    return {part.engine.name for part in parts} | {f"tempered: {estimate.KIND}" for estimate in estimates}


def record(case: str, run: Path) -> None:
    for method in methods_of(run):
        _CASES_BY_METHOD[method][case] = None


def measure(report: Report) -> None:
    if not _CASES_BY_METHOD:
        return
    report.table("The methods by which these fits ran", "Method", "Cases")
    for method in sorted({*_CASES_BY_METHOD, *(f"tempered: {kind}" for kind in KINDS)}):
        report.row(True, method, ", ".join(_CASES_BY_METHOD[method]) or "None of these")
