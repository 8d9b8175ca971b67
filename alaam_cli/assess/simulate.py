"""Simulated outcomes or their statistics, as a table."""

from collections.abc import Mapping, Sequence

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.statistics import statistics
from alaam_cli.errors import WARNING, InputError, first_few
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import by_term
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term
from alaam_cli.table import Table, column_names

_MOST_CELLS = 200_000_000


def _new_groups(model: Model, point: Floats, count: int, stream: Stream) -> Posterior:
    hierarchy, points = model.hierarchy, np.tile(point, (count, 1))
    if (hierarchy.sds(point) < 0).any() or np.linalg.eigvalsh(hierarchy.correlations(point[None])).min() < -1e-12:
        raise InputError("An sd between groups cannot be negative, and the correlations must be possible together.")
    limits.check_coefficients(count * hierarchy.size, f"That is {count:,} draws of {hierarchy.size:,} parameters")
    deviations = hierarchy.new_deviations(points, stream.generator())
    return Posterior(points[None], np.zeros((1, count, len(model.missing)), np.uint8), deviations=deviations[None])


def point_mass(model: Model, theta: Mapping[str, float], count: int, stream: Stream) -> tuple[Posterior, list[str]]:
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
    notes = [f"{WARNING}no value was given for {first_few(unset, 12)}, so 0 was used."] if unset else []
    if model.hierarchy:
        return _new_groups(model, point, count, stream), [*notes, "Each draw has new parameters for the groups."]
    return Posterior(point[None, None], np.zeros((1, 1, len(model.missing)), np.uint8)), notes


def simulated_table(sources: Sequence[tuple[Predictive, Sequence[Term] | None]]) -> Table:
    """From each data set in turn. With terms, a row of statistics for each draw; without, one of outcomes a node."""
    (first, terms), count = sources[0], sum(predictive.count for predictive, _ in sources)
    if terms is None and count * first.model.dataset.size > _MOST_CELLS:
        raise InputError(f"That is over {_MOST_CELLS:,} outcomes to print. Ask for fewer --draws, or for --statistics.")

    def draw(source: tuple[Predictive, Sequence[Term] | None]) -> np.ndarray:
        predictive, own = source
        return predictive.summarised(lambda _, outcomes: statistics(own, outcomes, first.workers) if own else outcomes)

    values = np.concatenate(first.workers.map(draw, sources, stage="", side_by_side=False))
    if terms is None:
        columns = first.model.dataset.keys() | {f"draw_{k}": row for k, row in enumerate(values.tolist(), 1)}
    else:
        names = column_names([term.label for term in terms])
        columns = {"draw": list(range(1, count + 1))} | dict(zip(names, values.T.tolist(), strict=True))
    problems = list(dict.fromkeys(problem for predictive, _ in sources for problem in predictive.problems))
    return Table(columns, "Simulated", [f"{count:,} simulated draws, by {first.method}."], problems)
