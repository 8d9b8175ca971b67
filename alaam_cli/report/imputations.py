"""Imputed values beside the observed ones."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, pair_keys
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.fits.fit import Fit
from alaam_cli.model.assumptions.tie_gaps import TieGaps, all_tie_gaps
from alaam_cli.table import Table

HOW_TO_READ = (
    "The two may differ where those with gaps differ in other ways. Look for a difference that you cannot explain. "
    "For a level or a 0/1 column, the mean is a share."
)


def _row(name: str, observed: Floats, imputed: Floats) -> dict[str, Any]:
    """`imputed` has a row for each data set."""
    return {
        "of": name,
        "observed": len(observed),
        "observed_mean": float(observed.mean()),
        "observed_sd": float(observed.std()),
        "imputed": imputed.shape[1],
        "imputed_mean": float(imputed.mean()),
        "imputed_sd": float(imputed.std()),
    }


def _rows(name: str, completed: Sequence[Floats] | Floats, known: Bools, gaps: Bools) -> Iterator[dict[str, Any]]:
    if gaps.any():
        yield _row(name, completed[0][known], np.array(completed)[:, gaps])


def _of_column(column: Column, completed: Floats) -> Iterator[dict[str, Any]]:
    known = ~np.isnan(column.values)
    gaps = ~known & ~np.isnan(completed[0])
    if not column.levels:
        yield from _rows(column.name, completed, known, gaps)
    for value in np.unique(column.values[known]).tolist() if column.levels else ():
        yield from _rows(f"{column.name}[{column.label(value)}]", 1.0 * (completed == value), known, gaps)


def _of_ties(gaps: TieGaps, observed: Dataset, data_sets: Sequence[Dataset]) -> Iterator[dict[str, Any]]:
    where = f" in {gaps.relation}" if gaps.relation else ""
    completed = [gaps.given_in(dataset).ties for dataset in data_sets]
    degrees = [1.0 * np.bincount(ties[:, 0], minlength=observed.size) for ties in completed]
    yield from _rows(f"number named{where}", degrees, ~gaps.silent, gaps.silent)
    if len(gaps.cells):
        given = gaps.given_in(observed)
        known = gaps.others[~gaps.silent].sum() // (1 if given.directed else 2) - len(gaps.cells)
        imputed = np.array([np.isin(pair_keys(*gaps.cells.T), pair_keys(*ties.T)) for ties in completed], float)
        share = len(given.ties) / known
        of_the_known = {"observed": int(known), "observed_mean": share, "observed_sd": np.sqrt(share * (1 - share))}
        yield _row(f"a pair is tied{where}", imputed[0], imputed) | of_the_known


def imputed_and_observed(fit: Fit) -> Table:
    """Compares the imputed with the observed values, for a run that imputed its gaps."""
    observed = fit.as_read
    data_sets = [part.dataset for part in fit.data_sets]
    readings = Readings(observed.outcomes)
    rows = list[dict[str, Any]]()
    answers = np.stack([readings.observed(dataset.recorded).T for dataset in data_sets], axis=1)
    for name, completed, known in zip(
        readings.names(), answers, readings.of_answers(observed.recorded >= 0).T, strict=True
    ):
        rows += _rows(name or observed.outcome_name, completed, known, ~known & ~np.isnan(completed[0]))
    for name in fit.model.columns:
        rows += _of_column(observed.columns[name], np.array([dataset.columns[name].values for dataset in data_sets]))
    for gaps in all_tie_gaps(observed, fit.spec):
        rows += _of_ties(gaps, observed, data_sets)
    return Table.from_rows(rows, "Imputed and observed values")
