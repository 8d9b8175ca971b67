"""The values of any terms on many outcome vectors, without copying their coefficients or forming a two-path term's."""

from collections.abc import Sequence

import numpy as np

from alaam_cli._core.products import add_by_pattern
from alaam_cli.arrays import Floats
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.model.forms import Products, TwoPaths
from alaam_cli.model.terms import Term
from alaam_cli.workers import Workers, chunks

_LANES_OF_PATTERN = 1.0 * (np.arange(256)[:, None] >> np.arange(8) & 1)


def _sums(form: Products, masks: np.ndarray) -> Floats:
    nodes, coefficients = form.expand()
    totals = np.zeros((len(masks), 2, 256))
    add_by_pattern(np.asarray(nodes, np.int32), np.asarray(coefficients, float), masks, totals)
    return (totals.reshape(-1, 256) @ _LANES_OF_PATTERN).ravel()


def statistics(terms: Sequence[Term], outcomes: np.ndarray, workers: Workers) -> Floats:
    """A row of statistics for each row of outcomes."""
    size, values = outcomes.shape[1], np.empty((len(outcomes), len(terms)))
    paths = {k: term.form for k, term in enumerate(terms) if isinstance(term.form, TwoPaths)}

    def fill(part: slice) -> None:
        rows, own = outcomes[part], values[part]
        masks = pack(np.resize(rows, (whole_groups(len(rows)), size)))
        for k, term in enumerate(terms):
            if isinstance(term.form, Products):
                own[:, k] = _sums(term.form, masks)[: len(rows)]
        for some in chunks(len(rows), max(8, 2**20 // size)) if paths else ():
            columns = np.ascontiguousarray(rows[some].T).astype(np.float32)
            for k, form in paths.items():
                own[some, k] = form.values(columns)

    workers.map(fill, chunks(len(outcomes), whole_groups(np.clip(2**20 // size, 1, 1024))))
    return values
