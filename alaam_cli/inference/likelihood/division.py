"""Divides a polynomial by connected components, into what is summed exactly and what is simulated."""

from dataclasses import dataclass, replace

import numpy as np

from alaam_cli._core import graphs, ordering
from alaam_cli.arrays import Bools, Ints
from alaam_cli.inference.likelihood.exact import Order, find_order
from alaam_cli.model.polynomial import Piece, Polynomial

_AFFORDABLE_ENTRIES = 2**18  # half a millisecond or so for each value of the likelihood, and so seconds for a fit
_ENTRIES_A_NODE = 16  # up to here elimination keeps up with simulation, however large the network
_LIKE_A_POOL = 8192  # entries that take as long as the smallest simulated component
_LARGE, _SPARSE = 5000, 2  # a component with more nodes, and more ties a node, is not worth a search for an order
_SMALL, _LUMP = 16, 128  # nodes: components below the first are simulated together, about the second at a time
_MOST_LUMPS = 16


@dataclass(frozen=True)
class Division:
    """`exact` holds the isolates and the narrow components together, and `order` is for it."""

    exact: Piece | None
    order: Order | None
    simulated: list[Piece]
    forced: bool = False


def undivided(polynomial: Polynomial, order: Order) -> Division:
    whole = replace(polynomial, constant=np.zeros(polynomial.terms))
    return Division(Piece(np.arange(polynomial.size), np.arange(polynomial.terms), whole), order, [])


def _too_wide(polynomial: Polynomial, labels: Ints, sizes: Ints, ties: Ints) -> Bools:
    """By label. None is, if the whole network is affordable."""
    budget, allowed = max(_AFFORDABLE_ENTRIES, _ENTRIES_A_NODE * len(labels)), _LIKE_A_POOL + _ENTRIES_A_NODE * sizes
    owner = labels[ties[:, 0]]
    hopeless = (sizes > _LARGE) & (np.bincount(owner, minlength=len(sizes)) > _SPARSE * sizes)
    if tallies := polynomial.tallies:  # whose nodes must all be in one table
        hopeless[labels[tallies.hubs[tallies.sizes > np.log2(budget)]]] = True
        ties = polynomial.dependence_ties(~hopeless[labels])
        owner = labels[ties[:, 0]]
    tried, entries = ~hopeless[labels], np.where(hopeless, np.inf, 0)
    number = np.cumsum(tried, dtype=np.int32) - 1
    entries[tried] = ordering.entries_by_component(
        number[labels[tried]], number[ties[~hopeless[owner]]], 0 if hopeless.any() else budget, 1.0 * allowed[tried]
    )
    return (entries > allowed) & (entries.sum() > budget)


def divide(polynomial: Polynomial, forced: bool = False) -> Division:
    """With `forced`, all but the isolates are simulated. It is kept with the polynomial, since a fit asks twice."""
    found: dict[bool, Division] = vars(polynomial).setdefault("divisions", {})
    if forced not in found:
        found[forced] = _divided(polynomial, forced)
    return found[forced]


def _divided(polynomial: Polynomial, forced: bool) -> Division:
    ties = np.ascontiguousarray(polynomial.links())
    labels = graphs.components(polynomial.size, ties)
    sizes = np.bincount(labels, minlength=polynomial.size)
    wide = sizes > 1 if forced else _too_wide(polynomial, labels, sizes, ties)
    if not wide.any():
        return undivided(polynomial, find_order(polynomial, np.inf))
    small, alone = wide & (sizes < _SMALL), wide & (sizes >= _SMALL)
    groups = np.full(polynomial.size, -1)
    groups[alone] = np.arange(alone.sum())
    groups[small] = alone.sum() + (np.cumsum(sizes[small]) - 1) // max(_LUMP, sizes[small].sum() // _MOST_LUMPS + 1)
    groups = groups[labels]
    rest, count = groups < 0, groups.max() + 1
    pieces = polynomial.split(np.where(rest, count, groups), count + rest.any())
    exact = pieces.pop() if rest.any() else None
    return Division(exact, find_order(exact.polynomial, np.inf) if exact else None, pieces, forced)
