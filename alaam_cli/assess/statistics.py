"""The values of any terms on many outcome vectors, without copying their coefficients or forming a two-path term's."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import LANES, pack
from alaam_cli.model.terms import Term
from alaam_cli.workers import Workers, chunks


def statistics(terms: Sequence[Term], outcomes: np.ndarray, workers: Workers) -> Floats:
    """A row of statistics for each row of outcomes."""

    def task(part: slice) -> Floats:
        rows = outcomes[part]
        masks = pack(rows if len(rows) % LANES == 0 else np.resize(rows, (whole_groups(len(rows)), rows.shape[1])))
        return np.column_stack([term.form.values(masks)[: len(rows)] for term in terms])

    size = whole_groups(np.clip(2**20 // outcomes.shape[1], 1, 1024))
    return np.concatenate(workers.map(task, chunks(len(outcomes), size)))
