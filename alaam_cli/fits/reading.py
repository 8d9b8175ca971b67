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
    if not record.observed:
        return CombinedFit.like(record, parts=parts)
    if not record.engine.imputes_gaps:
        return ImputedFit.like(record, parts=parts)
    from alaam_cli.fits.joint import JointFit

    return JointFit.like(record, parts=parts)
