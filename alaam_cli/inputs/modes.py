"""Tells nodes from events, in a file that lists both as vertices."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.ties import Listing
from alaam_cli.spec.files import NetworkSpec

_MODE_COLUMNS = ("bipartite", "type", "mode")  # as networkx, igraph and others call it


def _declared(grid: Grid | None) -> Bools | None:
    """The first of two kinds of vertex."""
    names = [name.casefold() for name in grid.row(0)] if grid else []
    for name in (name for name in _MODE_COLUMNS if name in names):
        assert grid
        codes = grid[1:].column(names.index(name))
        if len(kinds := np.unique(codes)) == 2:
            return codes == min(kinds, key=lambda code: grid.words[code])
    return None


def _first_mode(listing: Listing, index: IdIndex | None) -> Bools:
    declared = _declared(listing.attributes)
    known = None if index is None else index.find(listing.labels)[0] >= 0
    if declared is not None:
        return ~declared if known is not None and known[~declared].all() and not known[declared].all() else declared
    if known is not None and not known.all():
        return known
    if listing.one_way and not np.any(listing.two_way):
        return ~np.isin(np.arange(len(listing.labels)), listing.receivers)
    raise InputError(
        f"{listing.source} does not say which vertices are nodes and which are events. Give them an attribute "
        "`bipartite`, which is 0 for nodes; or in Pajek, write the number of nodes last, as in `*Vertices 30 18`."
    )


def as_two_mode(listing: Listing, index: IdIndex | None, is_node: Bools | None = None) -> Listing:
    is_node = _first_mode(listing, index) if is_node is None else is_node
    forward = is_node[listing.senders]
    if (within := forward == is_node[listing.receivers]).any():
        ends = [quoted(listing.labels[codes[within.argmax()]]) for codes in (listing.senders, listing.receivers)]
        raise InputError(
            f"{listing.place(within.argmax())}: {ends[0]} and {ends[1]} are both "
            f"{'nodes' if forward[within.argmax()] else 'events'}, and a two-mode tie joins one of each "
            f"({counted(within.sum(), 'such tie')}). Save ties among nodes as a file of their own, under `relations`."
        )
    number = np.where(is_node, np.cumsum(is_node), np.cumsum(~is_node)) - 1
    grid = listing.attributes
    return replace(
        listing,
        labels=listing.labels.take(np.flatnonzero(is_node)),
        events=listing.labels.take(np.flatnonzero(~is_node)),
        senders=number[np.where(forward, listing.senders, listing.receivers)],
        receivers=number[np.where(forward, listing.receivers, listing.senders)],
        attributes=grid and grid[np.append(True, is_node)],
        event_attributes=grid and grid[np.append(True, ~is_node)],
    )


def with_its_modes(listing: Listing, spec: NetworkSpec, index: IdIndex | None) -> Listing:
    return as_two_mode(listing, index) if spec.two_mode and listing.events is None else listing
