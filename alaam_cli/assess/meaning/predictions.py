"""Predictions for nodes and their totals, from noisy estimates at some posterior draws; and their tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints, sigmoid
from alaam_cli.assess.meaning.denoising import Sample, denoised, figures
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.mixture import imputation_errors
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.notes import Notes
from alaam_cli.table import Table

TOTALS = ("baseline", "scenario", "change", "change among the nodes not held")
FEW_DRAWS, ALIKE = 64, 4  # with fewer draws at each parameter, this many parameters share their random numbers
NORMAL_QUANTILE = 1.959964
_DECIMALS = 6  # of a node's probability, which is computed in single precision


@frozen
class Total:
    """The expected number with the outcome, or a change in that."""

    name: str  # one of TOTALS
    sample: Sample
    time: int | None = None
    counts: Ints | None = None  # in a forecast, the numbers that were simulated
    reading: int = 0  # with the mean levels after the readings


@frozen
class Prediction:
    dataset: Dataset
    nodes: Ints  # that it is for
    figures: Floats  # the probability, the ends of its interval, its mcse, and the baseline; each by node and reading
    totals: list[Total]
    notes: Notes
    problems: list[str]


def totals_of(
    posterior: Posterior, rows: Ints, alike: int, sums: Floats, time: int | None, counts: np.ndarray | None = None
) -> list[Total]:
    """Returns the totals at one time, from (one of TOTALS, row, half, reading) sums.

    `counts` is (one of them, draw, reading).
    """
    return [
        Total(
            TOTALS[kind],
            denoised(posterior, rows, of_reading.mean(axis=1), np.diff(of_reading)[:, 0] / 2, alike),
            time,
            counts[kind, :, reading] if counts is not None and kind < len(counts) else None,
            reading,
        )
        for kind, of_kind in enumerate(sums)
        for reading, of_reading in enumerate(np.moveaxis(of_kind, 2, 0))
    ]


def by_node(halves: Floats, alike: int) -> Floats:
    """Returns the mean of (parameter draw, half, node) estimates, its interval without their noise, and its error."""
    values = halves.mean(axis=1)
    noise = (halves[:, 0] - halves[:, 1]) / 2
    mean = values.mean(axis=0, dtype=float)
    count = len(values)
    error = ((noise**2).mean(axis=0) * (alike - 1) + values.var(axis=0)) / count
    if alike > 1:
        blocks = (part.reshape(-1, alike, part.shape[1]) for part in (values, noise))
        values, noise = (
            (b - b.mean(axis=1, keepdims=True)).reshape(count, -1) / (1 - 1 / alike) ** 0.5 for b in blocks
        )
    variance = np.maximum(values.var(axis=0) - (noise**2).mean(axis=0), 0)
    if alike == 1:
        kept = np.sqrt(variance / np.maximum(values.var(axis=0), 1e-30))
        ends = mean + (np.quantile(values, [0.025, 0.975], axis=0) - mean) * kept
    else:  # too few draws for quantiles, and so many nodes that the posterior is normal
        reach = NORMAL_QUANTILE * np.sqrt(variance + error) / np.maximum(mean * (1 - mean), 1e-6)
        ends = sigmoid(np.log(np.maximum(mean, 1e-30) / np.maximum(1 - mean, 1e-30)) + np.array([[-1], [1]]) * reach)
    return np.vstack([mean, np.minimum(ends[0], mean), np.maximum(ends[1], mean), np.sqrt(error)])


def _mixed(predictions: Sequence[Prediction], of_a_chain: bool) -> Floats:
    """The nodes of fits to imputed data sets, with equal weights."""
    if len(predictions) == 1:
        return predictions[0].figures
    each = np.array([prediction.figures for prediction in predictions])
    mean = each[:, 0].mean(axis=0)
    between = NORMAL_QUANTILE**2 * each[:, 0].var(axis=0)
    below, above = (np.sqrt(((each[:, end] - each[:, 0]) ** 2).mean(axis=0) + between) for end in (1, 2))
    ends = np.clip([mean - below, mean + above], 0, 1)
    mcse = np.linalg.norm(each[:, 3], axis=0) / len(each)
    if of_a_chain:
        mcse = np.maximum(mcse, imputation_errors(each[:, 0]))
    return np.vstack([mean, ends, mcse, each[:, 4].mean(axis=0)])


def _mean_levels(readings: Readings, chances: Floats) -> Floats:
    """Returns, for each row of an ordered outcome, its node's mean level."""
    by_node = chances.reshape(-1, len(readings))
    found = np.full_like(by_node, np.nan)
    for outcome, means in zip(readings.ordered, readings.with_means(by_node)[:, len(readings) :].T, strict=True):
        found[:, readings.places(outcome)] = means[:, None]
    return found.ravel()


def node_table(predictions: Sequence[Prediction], of_a_chain: bool = False) -> Table:
    """Makes the table by node, from one prediction for each data set.

    Those may be `of_a_chain` of our own imputations.
    """
    probability, low, high, mcse, baseline = _mixed(predictions, of_a_chain)
    columns = {
        "probability": probability,
        "q2.5": low,
        "q97.5": high,
        "baseline": baseline,
        "difference": probability - baseline,
        "mcse": mcse,
    }
    readings = Readings(predictions[0].dataset.outcomes)
    if readings.ordered:
        columns |= {
            name: _mean_levels(readings, chances)
            for name, chances in (("mean_level", probability), ("mean_level_baseline", baseline))
        }
    rounded = {name: np.round(values, _DECIMALS).tolist() for name, values in columns.items()}
    return Table(readings.beside(predictions[0].dataset.keys(predictions[0].nodes)) | rounded, "Probabilities")


def _total_row(totals: Sequence[Total], dataset: Dataset, is_a_forecast: bool, of_a_chain: bool) -> dict[str, Any]:
    first = totals[0]
    row: dict[str, Any] = {"total": first.name}
    if dataset.panel:
        (row["time"],) = dataset.panel.time_cells(np.array([first.time]))
    row |= Readings(dataset.outcomes).keys(with_means=True)[first.reading]
    row |= figures([total.sample for total in totals], of_a_chain)
    if is_a_forecast:
        counts = [total.counts for total in totals if total.counts is not None]
        ends = np.quantile(np.concatenate(counts), [0.025, 0.975], method="inverted_cdf") if counts else [np.nan] * 2
        row["count_q2.5"], row["count_q97.5"] = map(float, ends)
    return row


def total_table(predictions: Sequence[Prediction], of_a_chain: bool = False) -> Table:
    is_a_forecast = predictions[0].totals[0].counts is not None
    each = zip(*(prediction.totals for prediction in predictions), strict=True)
    rows = [_total_row(totals, predictions[0].dataset, is_a_forecast, of_a_chain) for totals in each]
    return Table.from_rows(rows, "Expected number with the outcome")
