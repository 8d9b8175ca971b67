"""The values of any terms on many outcome vectors, without copying their coefficients or forming a two-path term's."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import LANES, pack
from alaam_cli.model.assumptions.groups import Groups
from alaam_cli.model.terms.term import Term
from alaam_cli.workers import Workers, chunks

Summary = Callable[[np.ndarray], Floats]


def _on_masks(of_masks: Summary, outcomes: np.ndarray, workers: Workers) -> Floats:
    def task(part: slice) -> Floats:
        rows = outcomes[part]
        masks = pack(rows if len(rows) % LANES == 0 else np.resize(rows, (whole_groups(len(rows)), rows.shape[1])))
        return of_masks(masks)[: len(rows)]

    size = whole_groups(np.clip(2**20 // outcomes.shape[1], 1, 1024))
    return np.concatenate(workers.map(task, chunks(len(outcomes), size)))


def statistics(terms: Sequence[Term], outcomes: np.ndarray, workers: Workers) -> Floats:
    """A row of statistics for each row of outcomes."""
    return _on_masks(lambda masks: np.column_stack([term.form.values(masks) for term in terms]), outcomes, workers)


class GroupStatistics:
    """Each group's share of the statistics. `places` leaves out a term with too many pairs to be shared out."""

    def __init__(self, terms: Sequence[Term], groups: Groups, workers: Workers) -> None:
        self._count = len(groups)
        self._workers = workers
        self._shares = {}
        for place, term in enumerate(terms):
            with suppress(InputError):
                self._shares[place] = term.form.parts(groups.member)
        self.places = list(self._shares)
        self._at_zero = [term.form.at_zero(groups.member, len(groups)) for term in terms]

    def only(self, places: Sequence[int]) -> Summary:
        """Gives (row of outcomes, group, statistic) values."""

        def of_masks(masks: np.ndarray) -> Floats:
            shares = [
                sum(part.values(masks, self._count) for part in self._shares[k]) + self._at_zero[k] for k in places
            ]
            return np.stack(shares, axis=2, dtype=np.float32)

        return lambda outcomes: _on_masks(of_masks, outcomes, self._workers)
