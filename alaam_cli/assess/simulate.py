"""Simulated outcomes or their statistics, as a table."""

from collections.abc import Mapping, Sequence

import numpy as np

from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.statistics import statistics
from alaam_cli.errors import WARNING, InputError, first_few
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.model.model import Model
from alaam_cli.model.priors import by_term
from alaam_cli.model.terms import Term
from alaam_cli.table import Table, column_names

_MOST_CELLS = 200_000_000


def point_mass(model: Model, theta: Mapping[str, float]) -> tuple[Posterior, list[str]]:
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
    return Posterior(point[None, None], np.zeros((1, 1, len(model.missing)), np.uint8)), notes


def simulated_table(predictive: Predictive, terms: Sequence[Term] | None) -> Table:
    """With terms, a row of statistics for each draw; without, a row of outcomes for each node."""
    dataset, count = predictive.model.dataset, predictive.count
    if terms is None:
        if count * dataset.size > _MOST_CELLS:
            raise InputError(
                f"That is over {_MOST_CELLS:,} outcomes to print. Ask for fewer --draws, or for --statistics."
            )
        draws = predictive.summarised(lambda rows, outcomes: outcomes).tolist()
        columns = {"id": dataset.ids} | {f"draw_{k + 1}": outcome for k, outcome in enumerate(draws)}
    else:
        values = predictive.summarised(lambda rows, outcomes: statistics(terms, outcomes, predictive.workers))
        columns = {"draw": list(range(1, count + 1))} | dict(
            zip(column_names([t.label for t in terms]), values.T.tolist(), strict=True)
        )
    return Table(columns, "Simulated", [f"{count:,} simulated draws, by {predictive.method}."], predictive.problems)
