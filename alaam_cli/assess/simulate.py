"""Simulated outcomes or their statistics, as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.statistics import statistics
from alaam_cli.assess.time.panels import SimulatedPanels
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, first_few
from alaam_cli.frozen import frozen
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import by_term
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes, detail
from alaam_cli.table import Table, column_names
from alaam_cli.workers import Workers

_MOST_CELLS = 200_000_000


def _new_groups(model: Model, point: Floats, count: int, stream: Stream) -> Posterior:
    hierarchy = model.hierarchy
    points = np.tile(point, (count, 1))
    spreads = model.spreads(point)
    if (hierarchy.sds(spreads) < 0).any() or np.linalg.eigvalsh(hierarchy.correlations(spreads[None])).min() < -1e-12:
        raise InputError("An sd between groups cannot be negative, and the correlations must be possible together.")
    limits.check_coefficients(count * hierarchy.size, f"That is {count:,} draws of {hierarchy.size:,} parameters")
    deviations = hierarchy.new_deviations(model.spreads(points), stream.generator())
    return Posterior(points[None], np.zeros((1, count, len(model.missing)), np.uint8), deviations=deviations[None])


def point_mass(model: Model, theta: Mapping[str, float], count: int, stream: Stream) -> tuple[Posterior, Notes]:
    """A posterior that is certain of these parameters, and notes on those left out."""
    point = by_term(dict(theta), model.labels, np.nan, ())
    unset = [
        label
        for label, value in zip(model.labels, point, strict=True)
        if np.isnan(value) and label not in model.missingness.labels
    ]
    point = np.nan_to_num(point)
    if not (np.abs(point) < 1e15).all() or (model.kind == "lnam" and not abs(point[-1]) < 1):
        raise InputError("Parameters must be finite and below 1e15 in size, and an LNAM's alpha between -1 and 1.")
    notes = Notes()
    if unset:
        notes.warn(f"no value was given for {first_few(unset, 12)}, so 0 was used.")
    if model.hierarchy:
        notes.add("Each draw has new parameters for the groups.")
        return _new_groups(model, point, count, stream), notes
    return Posterior(point[None, None], np.zeros((1, 1, len(model.missing)), np.uint8)), notes


@frozen
class _Simulated:
    values: np.ndarray  # a row for each draw: of outcomes, or of statistics
    method: str
    notes: Notes
    problems: list[str]


def _at_one_time(fit: Fitted, terms: Sequence[Term], count: int, stream: Stream, workers: Workers) -> _Simulated:
    """Gives the statistics of the terms, if there are any."""
    predictive = Predictive(fit, count, stream, workers)
    values = predictive.summarised(lambda _, outcomes: statistics(terms, outcomes, workers) if terms else outcomes)
    return _Simulated(values, predictive.method, Notes(), predictive.problems)


def _answers(dataset: Dataset, outcomes: np.ndarray) -> dict[str, list[Any]]:
    """A row for each node and outcome, and a column for each of these draws."""
    each = dataset.outcomes.each
    keys = dataset.keys()
    levels = dataset.outcomes.levels_of(outcomes.astype(np.int8))
    cells = np.empty(levels.shape, object)
    for place, outcome in enumerate(each):
        cells[..., place] = outcome.labels(levels[..., place])
    if dataset.outcomes.are_named:
        keys = {name: [value for value in values for _ in each] for name, values in keys.items()}
        keys["outcome"] = [outcome.name for outcome in each] * dataset.size
    return keys | {f"draw_{k}": row for k, row in enumerate(cells.reshape(len(cells), -1).tolist(), 1)}


def simulated_table(sources: Sequence[tuple[Fitted, int, Stream]], as_statistics: bool, workers: Workers) -> Table:
    """Some draws from each data set: a row of outcomes for each node, or one of statistics for each draw."""
    model = sources[0][0].model
    count = sum(share for _, share, _ in sources)
    if not as_statistics and count * len(model.dataset.outcome) > _MOST_CELLS:
        raise InputError(f"That is over {_MOST_CELLS:,} outcomes to print. Ask for fewer --draws, or for --statistics.")

    def draw(source: tuple[Fitted, int, Stream]) -> _Simulated:
        fit, draws, stream = source
        terms = fit.model.terms
        if not fit.model.dataset.panel:
            return _at_one_time(fit, terms if as_statistics else (), draws, stream, workers)
        panels = SimulatedPanels(fit, draws, stream, workers)
        values = np.array(list(panels.statistics(terms))) if as_statistics else panels.recorded
        return _Simulated(values, panels.method, panels.notes, panels.problems)

    by_data_set = workers.map(draw, sources, stage="", side_by_side=False)
    values = np.concatenate([simulated.values for simulated in by_data_set])
    if as_statistics:
        names = column_names(model.term_labels)
        columns = {"draw": list(range(1, count + 1))} | dict(zip(names, values.T.tolist(), strict=True))
    else:
        columns = _answers(model.dataset, values)
    problems = list(dict.fromkeys(problem for simulated in by_data_set for problem in simulated.problems))
    return Table(
        columns,
        "Simulated",
        Notes([detail(f"{count:,} simulated draws, by {by_data_set[0].method}."), *by_data_set[0].notes]),
        problems,
    )
