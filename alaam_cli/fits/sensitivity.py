"""The posterior of a study with gaps, over a grid of the MNAR parameter."""

from collections.abc import Sequence
from dataclasses import replace

from alaam_cli.assess.sensitivity import against_phi, check_grid
from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.with_gaps import refit
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Notes
from alaam_cli.spec.model import MissingSpec
from alaam_cli.table import Table
from alaam_cli.workers import Workers


def sensitivity_with_gaps(fit: Fit, name: str, grid: Sequence[float], stream: Stream, workers: Workers) -> Table:
    """Each value gets a whole fit, in which phi tilts every missing outcome at every time."""
    check_grid(name, int((fit.as_read.recorded < 0).sum()), grid)
    if not all(outcome.ordered for outcome in fit.as_read.outcomes):
        raise InputError(
            "phi makes a gap likelier with a higher outcome, and unordered levels have no higher or lower."
        )

    def at_phi(index: int) -> Table:
        missing = MissingSpec(mechanism="mnar", phi=grid[index], from_ties=fit.spec.missing.from_ties)
        model, gaps = model_with_gaps(replace(fit.as_read, notes=Notes()), replace(fit.spec, missing=missing))
        tilted = refit(model, gaps, stream.child(index), workers)
        return Table(tilted.plain_summary.columns, problems=tilted.problems)

    tables = workers.map(at_phi, range(len(grid)), "Refitting", side_by_side=False)
    return against_phi(grid, tables, "with the gaps imputed afresh")
