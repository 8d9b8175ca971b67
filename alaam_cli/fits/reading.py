"""Reads a run file as the kind of fit that it holds."""

from pathlib import Path

from alaam_cli.fits.combined import CombinedFit
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.imputed import ImputedFit
from alaam_cli.fits.single import SingleFit
from alaam_cli.runs.runfile import read_run


def read_fit(path: Path) -> Fit:
    record = read_run(path)
    if not record.parts:
        return SingleFit.like(record)
    parts = tuple(map(SingleFit.like, record.parts))
    return ImputedFit.like(record, parts=parts) if record.observed else CombinedFit.like(record, parts=parts)
