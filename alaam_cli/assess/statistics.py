"""The values of any terms on many outcome vectors, without ever forming a two-path term's coefficients."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gibbs import Simulator, whole_groups
from alaam_cli.inference.layout import pack
from alaam_cli.model.forms import TwoPaths
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.model.terms import Term
from alaam_cli.workers import Workers, chunks


class Statistics:
    def __init__(self, size: int, terms: Sequence[Term], workers: Workers) -> None:
        self.workers, self.count = workers, len(terms)
        self._paths = {k: term.form for k, term in enumerate(terms) if isinstance(term.form, TwoPaths)}
        self._listed = [k for k in range(len(terms)) if k not in self._paths]
        self._lanes = Simulator(Polynomial.from_terms(size, [terms[k] for k in self._listed]), workers)

    def __call__(self, outcomes: np.ndarray) -> Floats:
        """A row of statistics for each row of outcomes."""
        count, size = outcomes.shape
        values = np.empty((count, self.count))
        values[:, self._listed] = self._lanes.statistics(pack(np.resize(outcomes, (whole_groups(count), size))))[:count]

        def paths(part: slice) -> None:
            columns = np.ascontiguousarray(outcomes[part].T).astype(np.float32)
            for k, form in self._paths.items():
                values[part, k] = form.values(columns)

        if self._paths:
            self.workers.map(paths, chunks(count, max(8, 2**20 // size)))
        return values
