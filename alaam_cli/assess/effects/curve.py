"""The probability of the outcome by the number of contacts who have it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, Rows, sigmoid, spread_rows
from alaam_cli.assess.effects.contacts import dependence_by_relation, either_way
from alaam_cli.assess.effects.exposure import NOTHING, contacts_of
from alaam_cli.assess.meaning import CAVEAT
from alaam_cli.assess.meaning.denoising import Sample, figures
from alaam_cli.data.stacking import panel_of
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.exposures import exposure_in, is_an_exposure
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes
from alaam_cli.table import Table

_SINGLY = 8  # counts of contacts, beyond which they are taken in ever wider ranges
_MOST_KINDS = 512  # of node: more are sorted by their log odds, and taken in this many equal lots
_OF_THOSE_WITH_THAT_MANY = (
    "`observed` and `fitted` are the share with the outcome, and the model's mean probability, among the `nodes` who "
    "do have that many. Those also differ in their covariates and in how many contacts they have."
)

Range = tuple[int, int]  # of the number of contacts, both included


@frozen
class Point:
    nodes: int
    ones: int  # of them, that have the outcome
    probability: Sample
    fitted: float


def _range_starts(most: int) -> Ints:
    starts = list(range(_SINGLY + 1))
    while starts[-1] <= most:
        starts.append(starts[-1] * 3 // 2)
    return np.array(starts)


class Curve:
    """The observed, modelled nodes, by how many of their contacts are known to have the outcome."""

    title = "Probability by contacts with the outcome"
    meaning = (
        "`probability` shows what contagion adds. Every row is for the same nodes: all of them, each given the log "
        "odds that other people's outcomes add for a node with that many contacts who have the outcome."
    )

    def __init__(self, model: Model, whole: Polynomial, terms: Sequence[Term]) -> None:
        """`whole` is the model's polynomial before any conditioning."""
        dataset = model.dataset
        observed = model.variables.modelled & (dataset.outcome >= 0)
        counts = self._counts(model, terms)[observed]
        starts = _range_starts(int(counts.max()))
        used, place = np.unique(np.searchsorted(starts, counts, "right") - 1, return_inverse=True)
        self.ranges: list[Range] = [(int(starts[k]), int(starts[k + 1]) - 1) for k in used]
        self.nodes = np.bincount(place)
        self.ones = np.bincount(place, dataset.outcome[observed])
        order = np.argsort(place, kind="stable")
        self._columns = np.flatnonzero(model.outcome >= 0)[order]
        self._rows = self._change_rows(model, whole, terms)[np.flatnonzero(observed)[order]]

    def _counts(self, model: Model, terms: Sequence[Term]) -> Floats:
        dataset = model.dataset
        network = either_way(dataset, dataset.relation(next(iter(dependence_by_relation(terms)), "")))
        return network.over_contacts(1.0 * (dataset.outcome == 1))

    def _change_rows(self, model: Model, whole: Polynomial, terms: Sequence[Term]) -> Rows:
        return whole.change_rows(np.zeros(model.dataset.size))

    def _alone(self, thetas: Floats, log_odds: Floats) -> Floats:
        """Returns each node's log odds if none of its contacts had the outcome."""
        return np.ascontiguousarray((self._rows @ thetas.T).T)

    def _means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.cumsum(self.nodes) - self.nodes, axis=1, dtype=float) / self.nodes

    def at(self, thetas: Floats, log_odds: Floats) -> Floats:
        """(posterior draw, probability or fitted, range). `log_odds` are the modelled nodes' in the data."""
        log_odds = log_odds.take(self._columns, axis=1)
        alone = self._alone(thetas, log_odds)
        added = self._means(log_odds - alone)
        count = alone.shape[1]
        first = spread_rows(count, min(count, _MOST_KINDS))
        sizes = np.diff(first, append=count)
        lots = np.add.reduceat(np.sort(alone, axis=1), first, axis=1) / sizes
        probability = sigmoid(added[:, :, None] + lots[:, None]) @ sizes / count
        return np.stack([probability, self._means(sigmoid(log_odds))], axis=1)


class LaggedCurve(Curve):
    """The same nodes, by how many contacts had the outcome at the time that a lagged exposure looks back to."""

    title = "Probability by contacts who had the outcome before"
    meaning = (
        "`probability` shows what the lagged exposure adds, in one step. Every row is for the same nodes: all of them, "
        "each given the log odds that it adds for a node with that many contacts who had the outcome."
    )

    def _counts(self, model: Model, terms: Sequence[Term]) -> Floats:
        panel = panel_of(model.dataset)
        exposure = next(filter(None, (exposure_in(use) for term in terms for use in term.uses)))
        return contacts_of(exposure, panel)(panel.recorded == 1)

    def _change_rows(self, model: Model, whole: Polynomial, terms: Sequence[Term]) -> Rows:
        exposures = [term if is_an_exposure(term) else replace(term, form=NOTHING) for term in terms]
        return model.polynomial_of(exposures).change_rows(1.0 * (model.dataset.outcome == 1))

    def _alone(self, thetas: Floats, log_odds: Floats) -> Floats:
        return log_odds - (self._rows @ thetas.T).T


def kind_of_curve(terms: Sequence[Term]) -> type[Curve]:
    return LaggedCurve if any(map(is_an_exposure, terms)) else Curve


def curve_table(curves: Sequence[dict[Range, Point]], kind: type[Curve]) -> Table:
    """Makes the table from each data set's curve, with equal weights."""
    rows = []
    for low, high in sorted({key for curve in curves for key in curve}):
        points = [curve[low, high] for curve in curves if (low, high) in curve]
        nodes = sum(point.nodes for point in points)
        summary = figures([point.probability for point in points])
        rows.append({
            "contacts": low,
            "up_to": high,
            "nodes": round(nodes / len(points)),
            "observed": sum(point.ones for point in points) / nodes,
            "probability": summary["mean"],
            "q2.5": summary["q2.5"],
            "q97.5": summary["q97.5"],
            "fitted": sum(point.fitted * point.nodes for point in points) / nodes,
        })  # fmt: skip
    columns = Table.from_rows(rows).columns if rows else {"fitted": []}  # there is no curve but for one yes/no outcome
    return Table(columns, kind.title, Notes([kind.meaning, _OF_THOSE_WITH_THAT_MANY, CAVEAT]), footnotes=(CAVEAT,))
