"""What a 0 means under `weight: {at_most: ...}`. Among distances it is the nearest, and among ranks it is no tie."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, pair_keys
from alaam_cli.errors import counted
from alaam_cli.inputs.tie_values import tie_numbers
from alaam_cli.inputs.ties import Listing
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec


def _are_ranks(senders: Ints, values: Floats) -> bool:
    """Whether each sender's values, without its zeros, are 1, 2, 3 and so on."""
    senders = senders[values != 0]
    values = values[values != 0]
    order = np.lexsort([values, senders])
    places = np.arange(len(order)) - np.searchsorted(senders[order], senders[order]) + 1
    return bool(len(order)) and np.array_equal(values[order], places)


def _could_share_places(senders: Ints, receivers: Ints) -> bool:
    """Whether these pairs fall into sets of nodes that are all paired with each other, as those at one place are."""
    first_of_set = np.arange(max(senders.max(), receivers.max()) + 1)
    np.minimum.at(first_of_set, senders, receivers)
    sizes = np.bincount(first_of_set)
    within_sets = (first_of_set[senders] == first_of_set[receivers]).all()
    return bool(within_sets and len(np.unique(pair_keys(senders, receivers))) == (sizes * (sizes - 1)).sum())


def _mean_no_tie(listing: Listing, values: Floats, zeros: Bools) -> bool:
    if _are_ranks(listing.senders, values):
        return True
    are_most_cells = listing.every_pair and zeros.mean() > 0.5
    return are_most_cells and not _could_share_places(listing.senders[zeros], listing.receivers[zeros])


def with_zeros_settled(listing: Listing, column: str, spec: NetworkSpec, notes: Notes) -> Listing:
    """Takes zeros for no tie where they cannot be distances, and says what it made of them."""
    if not spec.weighs_distances or listing.present is None:
        return listing
    rows = np.flatnonzero(listing.receivers >= 0)
    named = listing.take(rows)
    values = tie_numbers(named.columns[column], spec)
    zeros = (values == 0) & listing.present[rows]
    if not zeros.any():
        return listing
    cells = f"{listing.source}: {counted(int(zeros.sum()), 'value')} of 0"
    if not _mean_no_tie(named, values, zeros):
        notes.warn(
            f"{cells} counted as ties, as a distance of 0 would. If 0 means no tie, add `at_least: 1` to "
            "`network.weight`."
        )
        return listing
    notes.warn(
        f"{cells} did not count as ties, since they cannot be distances. To say so yourself, add "
        "`at_least: 1` to `network.weight`."
    )
    present = listing.present.copy()
    present[rows[zeros]] = False
    return replace(listing, present=present)
