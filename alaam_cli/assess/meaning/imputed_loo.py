"""Leave-one-out prediction where gaps are imputed. The mean of 1 / p(y_i | all else) runs over the imputations too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.loo import LeftOut, by_node, log_weights, predicted_nodes, probabilities
from alaam_cli.assess.meaning.psis import smoothed
from alaam_cli.errors import InputError
from alaam_cli.inference.diagnostics.mixture import imputation_errors
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Kind, Notes, detail
from alaam_cli.workers import Workers

_MOST_JUDGED = 500  # nodes that get a Pareto k. The others sway the fit less


def _observed_rows(fit: Fitted) -> Ints:
    """Returns the rows of a fit's table by node whose outcomes were observed."""
    model = fit.model
    is_imputed = model.dataset.outcomes.anywhere((fit.as_read.outcome < 0) & (model.dataset.outcome >= 0))
    return np.flatnonzero((fit.surely_modelled & ~is_imputed)[model.variables.modelled][predicted_nodes(model)])


def _shapes(fits: Sequence[Fitted], rows: Sequence[Ints], elpds: Floats, penalties: Floats, workers: Workers) -> Floats:
    """Returns each node's Pareto k, from all the fits' draws: one fit has too few to show a tail.

    Each fit's weights are scaled to a mean of 1. How the imputations differ is part of `mcse` instead.
    """
    judged = np.sort(np.argsort(-penalties.mean(axis=0), kind="stable")[:_MOST_JUDGED])
    by_fit = [
        log_weights(fit, its_rows[judged], workers) + elpd[judged, None]
        for fit, its_rows, elpd in zip(fits, rows, elpds, strict=True)
    ]
    shapes = np.full(elpds.shape[1], np.nan)
    shapes[judged] = smoothed(np.hstack(by_fit), 1)[1]
    return shapes


def by_observed_node(fits: Sequence[Fitted], method: str, stream: Stream, workers: Workers) -> LeftOut:
    """Computes what `loo.by_node` does, from the fit to each imputation.

    An outcome that was imputed is not predicted.
    """
    if method == "fresh":
        raise InputError("Fresh points are for one data set, and this run imputes its gaps. Use --method draws.")
    each = workers.map(
        lambda index: by_node(fits[index], "draws", stream.child(index), workers),
        range(len(fits)),
        stage="",
        side_by_side=False,
    )
    tables = [left_out.nodes for left_out in each]
    rows = list(map(_observed_rows, fits))
    elpds, penalties = (
        np.array(
            [np.array(table.columns[name])[observed_rows] for table, observed_rows in zip(tables, rows, strict=True)]
        )
        for name in ("elpd_loo", "p_loo")
    )
    weights = np.exp(-elpds)
    elpd = -np.log(weights.mean(axis=0))
    mcse = imputation_errors((weights / weights.mean(axis=0)).sum(axis=1, keepdims=True))[0]

    columns = {name: [values[row] for row in rows[0]] for name, values in tables[0].columns.items()}
    columns |= {
        "probability": probabilities(columns["outcome"], elpd),
        "elpd_loo": elpd.tolist(),
        "p_loo": (np.log(np.exp(elpds + penalties).mean(axis=0)) - elpd).tolist(),
        "k": _shapes(fits, rows, elpds, penalties, workers).tolist(),
    }
    notes = Notes([detail(f"From the draws of {len(fits)} imputed data sets."), *tables[0].notes.without(Kind.METHOD)])
    return LeftOut(
        replace(tables[0], columns=columns, notes=notes), float(mcse), sum(left_out.draws for left_out in each)
    )
