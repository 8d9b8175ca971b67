"""Results which show that a file was read as something that it is not."""

import numpy as np

from alaam_cli.arrays import Ints, pair_keys
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.ties import Listing
from alaam_cli.spec.files import NetworkSpec

_FEWEST_TIES = 10  # fewer may have any shape


def _most_repeat(first: Ints, second: Ints) -> bool:
    return len(first) >= _FEWEST_TIES and len(np.unique(pair_keys(first, second))) < len(first) / 2


def _named_by_most(receivers: Ints, labels: Labels) -> str | None:
    if len(receivers) < _FEWEST_TIES:
        return None
    counts = np.bincount(receivers)
    return labels[counts.argmax()] if counts.max() > len(receivers) / 2 else None


def refuse_telltale_nominations(
    listing: Listing, rows: Ints, columns: list[str], spec: NetworkSpec, index: IdIndex
) -> None:
    """`rows` has each tie's row of the file, and `columns` are those that were taken to name contacts."""
    if listing.events is not None or len(columns) < 2:
        return
    is_node = np.append(index.find(listing.labels)[0] >= 0, False)[listing.receivers]
    receivers = listing.receivers[is_node]
    start = f"{listing.source}: read as contacts' ids, the columns {first_few(columns)}"
    way_out = (
        "If there is a column for each person, with ticks or ratings, set `network.format: roster`. Else correct "
        "`network.targets`; or, if an id also stands for nobody, list it in `network.na`."
    )
    if _most_repeat(rows[is_node], receivers):
        raise InputError(f"{start} mostly name the same person again in a row. {way_out}", ("network",))
    if spec.format is None and (hub := _named_by_most(receivers, listing.labels)):
        raise InputError(
            f"{start} send most ties to {quoted(hub)}. {way_out} If it is true, set `network.format: nominations`.",
            ("network",),
        )


def telltale_of_ends(senders: Ints, receivers: Ints, labels: Labels, may_repeat: bool) -> str | None:
    """What is wrong with an edge list that has these two ends, if anything is."""
    if len(senders) >= _FEWEST_TIES and (senders == receivers).mean() > 0.5:
        return "most ties join a node to itself"
    if hub := _named_by_most(receivers, labels):
        return f"most ties go to {quoted(hub)}"
    return "most ties are repeats" if not may_repeat and _most_repeat(senders, receivers) else None
