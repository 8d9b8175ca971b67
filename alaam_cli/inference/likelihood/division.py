"""Divides a polynomial by connected components, into what is summed exactly and what is simulated."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from alaam_cli._core import graphs, ordering
from alaam_cli.arrays import Bools, Ints
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.exact import Order, find_order
from alaam_cli.model.statistics.polynomial import Piece, Polynomial

_EXACT = -1  # the piece of a node that is not simulated


@frozen
class Division:
    """The pieces of a polynomial."""

    exact: Piece | None  # the isolates and the narrow components, together
    order: Order | None  # in which those are eliminated
    simulated: list[Piece]
    forced: bool = False  # whether all but the isolates are simulated, at the user's request


def undivided(polynomial: Polynomial, order: Order) -> Division:
    """Returns the division in which all of the polynomial is exact."""
    whole = replace(polynomial, constant=np.zeros(polynomial.terms))
    return Division(Piece(np.arange(polynomial.size), np.arange(polynomial.terms), whole), order, [])


def _too_wide(polynomial: Polynomial, labels: Ints, sizes: Ints, ties: Ints) -> Bools:
    """Says for each component's label whether simulation is quicker than elimination.

    None is, if the whole is affordable.
    """
    settings = control.Division
    budget = max(settings.AFFORDABLE_ENTRIES, settings.ENTRIES_A_NODE * len(labels))
    allowed = settings.ENTRIES_LIKE_A_POOL + settings.ENTRIES_A_NODE * sizes
    tie_counts = np.bincount(labels[ties[:, 0]], minlength=len(sizes))
    hopeless = (sizes > settings.LARGE_SIZE) & (tie_counts > settings.SPARSE_TIES * sizes)
    if tallies := polynomial.tallies:  # whose nodes must all be in one table
        hopeless[labels[tallies.hubs[tallies.sizes > np.log2(budget)]]] = True
        ties = polynomial.dependence_ties(~hopeless[labels])

    indicators = polynomial.indicators
    ties = polynomial.between_answers(ties)
    first = indicators.first(len(labels))[:-1]
    levels = indicators.level_counts(len(labels))
    components = indicators.answer_of(len(labels))[labels[first]]  # of each answer, by one of its answers
    tried = ~hopeless[labels[first]]
    number = np.cumsum(tried, dtype=np.int32) - 1  # of each answer, among those that are tried
    needed = ordering.entries_by_component(
        number[components[tried]],
        number[ties[tried[ties[:, 0]]]],
        0 if hopeless.any() else budget,
        1.0 * allowed[labels[first[tried]]],
        1.0 * levels[tried],
    )
    entries = np.where(hopeless, np.inf, np.bincount(labels[first[tried]], needed, len(labels)))
    return (entries > allowed) & (entries.sum() > budget)


def _simulated_pieces(sizes: Ints, wide: Bools) -> Ints:
    """Returns the number of each component's piece, by its label. A large one is a piece, and small ones are lumped."""
    settings = control.Division
    small = wide & (sizes < settings.SMALL_SIZE)
    alone = wide & ~small
    lump_size = max(settings.LUMP_SIZE, sizes[small].sum() // settings.MOST_LUMPS + 1)
    pieces = np.full(len(sizes), _EXACT)
    pieces[alone] = np.arange(alone.sum())
    pieces[small] = alone.sum() + (np.cumsum(sizes[small]) - 1) // lump_size
    return pieces


def _divided(polynomial: Polynomial, forced: bool) -> Division:
    ties = np.ascontiguousarray(polynomial.links())
    labels = graphs.components(polynomial.size, ties)
    sizes = np.bincount(labels, minlength=polynomial.size)
    answers = np.bincount(labels[polynomial.indicators.first(polynomial.size)[:-1]], minlength=polynomial.size)
    wide = answers > 1 if forced else _too_wide(polynomial, labels, sizes, ties)
    if not wide.any():
        return undivided(polynomial, find_order(polynomial, np.inf))
    numbers = _simulated_pieces(sizes, wide)[labels]
    count = numbers.max() + 1
    is_exact = numbers == _EXACT
    if not is_exact.any():
        return Division(None, None, polynomial.split(numbers, count), forced)
    *simulated, exact = polynomial.split(np.where(is_exact, count, numbers), count + 1)
    return Division(exact, find_order(exact.polynomial, np.inf), simulated, forced)


_DIVISIONS = WeakKeyDictionary[Polynomial, dict[bool, Division]]()  # a fit asks more than once, and it is slow


def divide(polynomial: Polynomial, forced: bool = False) -> Division:
    """Finds which components to simulate. With `forced`, that is all but the isolates."""
    known = _DIVISIONS.setdefault(polynomial, {})
    if forced not in known:
        known[forced] = _divided(polynomial, forced)
    return known[forced]
