"""Groups of nodes for the kernel to flip as one."""

import numpy as np

from alaam_cli.arrays import Ints, key_pairs, pair_keys, starts
from alaam_cli.model.polynomial import Polynomial

_LARGEST_FLIP = 256


def tight_sets(polynomial: Polynomial) -> tuple[Ints, Ints]:
    """Nested sets of closely tied nodes, as (start, nodes), by average-linkage clustering.

    Near a phase transition each such group is mostly on or mostly off, and single-site updates cannot turn it over.
    """
    size, ties = polynomial.size, polynomial.dependence_ties()
    strength: np.ndarray = np.ones(len(ties))
    if not len(polynomial.orders[2].nodes):
        magnitudes = np.abs(polynomial.orders[1].coefficients)
        strength = (magnitudes / np.maximum(magnitudes.max(axis=0, initial=0), 1e-300)).sum(axis=1)
    ties, strength = np.concatenate([ties, ties[:, ::-1]]), np.tile(strength, 2)
    volume = np.bincount(ties[:, 0], strength, size)
    group, members = np.arange(size), np.ones(size, np.int64)
    sets, sizes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    while len(ties) and len(sets) < 100:
        first, second = ties.T
        closeness = strength / (volume[first] * volume[second])
        ranked = np.lexsort((first ^ second, -closeness, first))
        best = ranked[np.unique(first[ranked], return_index=True)[1]]
        partner = np.arange(size)
        partner[first[best]] = second[best]
        joins = (partner[partner] == np.arange(size)) & (partner < np.arange(size))
        keepers, merged = partner[joins], np.where(joins, partner, np.arange(size))
        volume[keepers] += volume[joins]
        members[keepers] += members[joins]
        # A set that merely gained a straggler adds cost and little else.
        smaller = np.minimum(members[joins], members[keepers] - members[joins])
        grown = np.sort(keepers[(members[keepers] >= 4) & (5 * smaller >= members[keepers])])
        group = merged[group]
        inside = np.flatnonzero(np.isin(group, grown))
        sets.append(inside[np.argsort(group[inside], kind="stable")])
        sizes.append(members[grown])
        ties = merged[ties]
        open_ = (ties[:, 0] != ties[:, 1]) & (members[ties].sum(axis=1) <= _LARGEST_FLIP)
        keys, index = np.unique(pair_keys(*ties[open_].T), return_inverse=True)
        ties, strength = key_pairs(keys), np.bincount(index, strength[open_])
        close = strength * _LARGEST_FLIP >= volume[ties].max(axis=1)  # else hubs take for ever to merge
        ties, strength = ties[close], strength[close]
    return starts(np.concatenate(sizes)), np.concatenate(sets)
