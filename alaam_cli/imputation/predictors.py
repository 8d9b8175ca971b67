"""What predicts a missing value, beside the outcomes that it helps to explain."""

from collections.abc import Iterator, Sequence

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.network import Network


def _dummies(labels: Floats | Ints) -> Floats:
    """None for a missing label; and none at all where there are too many."""
    levels = np.unique(labels[~np.isnan(labels)])
    return 1.0 * (labels[:, None] == levels) if len(levels) <= control.Gaps.MOST_DUMMIES else np.empty((len(labels), 0))


def _of_column(column: Column) -> Floats:
    if column.levels:
        return _dummies(column.values)
    known = ~np.isnan(column.values)
    return np.where(known, column.values, column.values[known].mean())[:, None]


def _mean_of_others(member: Ints, scores: Floats, known: Bools) -> Floats:
    """Over the other nodes of each one's set, where there are any."""
    sums = np.column_stack([np.bincount(member, values)[member] - values for values in scores.T])
    return sums / np.maximum(np.bincount(member, known)[member] - known, 1)[:, None]


def _mean_over(arcs: Ints, scores: Floats, known: Bools) -> Floats:
    """Returns each sender's mean over the receivers whose scores are known. The others' scores must be 0."""
    senders, receivers = arcs.T
    sums = np.column_stack([np.bincount(senders, values[receivers], len(known)) for values in scores.T])
    return sums / np.maximum(np.bincount(senders, known[receivers], len(known)), 1)[:, None]


def of_the_network(dataset: Dataset, scores: Floats, known: Bools) -> Iterator[Floats]:
    """Degrees, and the mean over contacts. In a two-mode network, only the degree."""
    network = dataset.network
    size = dataset.size
    if network.events:
        yield np.log1p(np.bincount(network.ties[:, 0], minlength=size))[:, None]
        return
    either_way = np.concatenate([network.ties, network.ties[:, ::-1]])
    for ends in network.ties.T if network.directed else [either_way[:, 0]]:
        yield np.log1p(np.bincount(ends, minlength=size))[:, None]
    yield _mean_over(either_way, scores, known)


def of_those_named(dataset: Dataset, scores: Floats, known: Bools) -> Iterator[Floats]:
    """Yields the mean over those whom each node names, which is what an exposure will be made of."""
    if not dataset.network.events:
        yield _mean_over(Network.of(dataset.size, dataset.network).arcs, scores * known[:, None], known)


def group_labels(model: Model) -> Ints | None:
    """Returns each node's group, also at the times that are not modelled. Those without one share a label."""
    if not model.groups:
        return None
    return np.unique(model.dataset.columns[model.groups.column].values, return_inverse=True)[1]


def _of_the_design(model: Model, gaps: Gaps, scores: Floats, known: Bools) -> Iterator[Floats]:
    """Yields the groups, or else the places; and the times. A few get a dummy each, and many get their means."""
    panel = model.dataset.panel
    are_times = panel and model.groups and model.groups.column == panel.column
    member = group_labels(model) if model.groups and not are_times else gaps.places
    if member is not None:
        dummies = _dummies(member)
        yield dummies if dummies.size else _mean_of_others(member, scores, known)
    if panel:
        # Within one time, a mean over the others would give each node's own value away.
        sums = np.column_stack([np.bincount(panel.time, values) for values in scores.T])
        means = sums / np.maximum(np.bincount(panel.time, known), 1)[:, None]
        dummies = _dummies(panel.time)
        yield dummies if dummies.size else means[panel.time]


def _signed(dataset: Dataset, by_cell: Ints) -> Floats:
    """(node, indicator): 1 and -1, or 0 where it is missing."""
    return dataset.outcomes.by_node(np.where(by_cell < 0, 0, 2.0 * by_cell - 1))


def of_the_person(dataset: Dataset, scores: Floats, known: Bools) -> list[Floats]:
    """The mean over the same person's other times."""
    return [_mean_of_others(dataset.panel.person, scores, known)] if dataset.panel else []


def of_own_outcome(dataset: Dataset, given: Bools) -> list[Floats]:
    """Returns each node's own outcome as a predictor, where it is `given`.

    Elsewhere the ALAAM explains it by the missing value.
    """
    return [np.column_stack([given, given[:, None] * _signed(dataset, dataset.recorded)])]


def apart_from_the_ties(
    model: Model, gaps: Gaps, dataset: Dataset, others: Sequence[str], scores: Floats, known: Bools
) -> list[Floats]:
    """`scores` are those of the observed values, less their mean, and are 0 where the value is not `known`."""
    columns = [_of_column(dataset.columns[name]) for name in others]
    columns += _of_the_design(model, gaps, scores, known)
    if dataset.panel:
        columns.append(_signed(dataset, dataset.panel.before))
    return columns


def standardised(predictors: Sequence[Floats], rows: Ints) -> Floats:
    """These rows, without the predictors that are constant in them."""
    table = np.vstack([columns.T for columns in predictors]).take(rows, axis=1)  # NumPy is quicker along rows
    table = table[np.ptp(table, axis=1) > 0]
    table -= table.mean(axis=1, keepdims=True)
    table /= np.sqrt(np.einsum("pr,pr->p", table, table) / len(rows))[:, None]
    return table.T
