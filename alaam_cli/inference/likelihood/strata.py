"""Sorts plain chains into phases by their records, so that each phase can be reweighted by itself.

A chain that never leaves its phase says nothing of how likely that phase is. So each is a stratum of the pool, whose
level is measured apart (after Tan 2017).
"""

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.decompositions import eigh
from alaam_cli.inference import control
from alaam_cli.inference.simulation.layout import unpack

STRAY = -1  # the phase of a chain that changed it


def _sides(places: Floats) -> tuple[Bools, Bools] | None:
    """The chains that stay below a barrier, and those that stay above it. `places` is (record, chain).

    There is a barrier where no more chains cross than stay on its emptier side.
    """
    lows = places.min(axis=0)
    highs = places.max(axis=0)
    below, above = highs <= highs[:, None], lows > highs[:, None]  # a row for a cut just above each chain
    staying = np.minimum(below.sum(axis=1), above.sum(axis=1))
    crossing = (~below & ~above).sum(axis=1)
    margins = np.where(staying > 0, staying - crossing, -1)
    best = margins.argmax()
    return (below[best], above[best]) if margins[best] >= 0 else None


def _axes(statistics: Floats) -> list[Floats]:
    """Returns the axes where a barrier may lie: the records' longest, and one on which chains hardly move."""
    records = statistics.reshape(-1, statistics.shape[2])
    variances, axes = eigh(np.atleast_2d(np.cov(records.T)))
    whitening = axes / np.sqrt(np.maximum(variances, 1e-9 * variances.max() + 1e-30))
    whitening = whitening[:, variances >= 1e-9 * variances.max()]
    steps = np.diff(statistics, axis=0).reshape(-1, len(axes)) @ whitening
    moves, turns = eigh(steps.T @ steps / (2 * len(steps)))  # 1 where records are independent
    slowest = [whitening @ turns[:, 0]] if moves[0] < control.Strata.STILL else []
    return [*axes.T[::-1][: control.Strata.AXES], *slowest]


def _split(statistics: Floats, chains: Ints) -> list[Ints]:
    """Those of these chains that stay in each phase."""
    of_chains = statistics[:, chains]
    for axis in _axes(of_chains):
        if sides := _sides(of_chains @ (axis * np.sign(axis[np.abs(axis).argmax()]))):
            return [phase for side in sides for phase in _split(statistics, chains[side])]
    return [chains]


def find_phases(statistics: Floats, most: int = control.Strata.MOST) -> Ints:
    """Each chain's phase, from its (record, chain, dimension) statistics. If there are too many, all count as one."""
    phases = _split(statistics, np.arange(statistics.shape[1]))
    if len(phases) > most:
        return np.zeros(statistics.shape[1], np.int8)
    labels = np.full(statistics.shape[1], STRAY, np.int8)
    for label, chains in enumerate(phases):
        labels[chains] = label
    return labels


def chains_by_phase(labels: Ints) -> list[Ints]:
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def replenished(labels: Ints) -> Ints:
    """The chain that each should go on from. Copies of a rare phase's chains take the place of strays and of others."""
    sources = np.arange(len(labels))
    phases = chains_by_phase(labels)
    commonest = max(phases, key=len)
    strays = np.flatnonzero(labels == STRAY)
    sources[strays] = np.resize(commonest, len(strays))
    spare = np.append(strays, commonest[1::2])
    for chains in phases:
        lacking = max(int(control.Strata.LEAST_SHARE * len(labels)) - len(chains), 0)
        taken, spare = np.split(spare, [lacking])
        sources[taken] = np.resize(chains, len(taken))
    return sources


def moved_out(labels: Ints, is_leaving: Bools, anchors: Floats) -> tuple[Ints, Ints]:
    """Lets the chains that leave their phase, and the strays, go on from the nearest that stays.

    Returns the chain that each goes on from, and the phases, numbered anew.
    """
    staying = np.flatnonzero(~is_leaving & (labels != STRAY))
    sources = staying[np.linalg.norm(anchors[:, None] - anchors[staying], axis=2).argmin(axis=1)]
    sources[staying] = staying
    return sources, np.unique(labels[sources], return_inverse=True)[1]


def nearest_phases(statistics: Floats, labels: Ints, others: Floats) -> Ints:
    """Returns, for each row of `others`, the phase of the nearest of these records."""
    records = statistics[:, labels != STRAY].reshape(-1, statistics.shape[2])
    nearest = ((records**2).sum(axis=1) / 2 - others @ records.T).argmin(axis=1)
    return np.resize(labels[labels != STRAY], len(records))[nearest]


def is_bridged(states: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether several chains cross each mark on the way from one of these outcome vectors to the other.

    `states` is (record, group, node). Near a critical point, some anchors have a barrier that others lack.
    """
    differing = np.flatnonzero(first != second)
    way = np.array([(unpack(state[:, differing]) == second[differing]).mean(axis=1) for state in states])
    marks = np.array(control.Strata.MARKS)[:, None]
    crossing = (way.min(axis=0) < marks) & (way.max(axis=0) > marks)
    return bool(crossing.mean(axis=1).min() >= control.Strata.FEWEST_CROSSING)


def traded(anchors: Floats, statistics: Floats, generator: np.random.Generator) -> Floats:
    """The chains' anchors after replica exchange between random pairs, given each one's statistics.

    A chain that is stuck where its phase is unlikely so passes to an anchor that suits it.
    """
    anchors = anchors.copy()
    for _ in range(control.Strata.TRADES):
        first, second = generator.permutation(len(anchors)).reshape(2, -1)
        log_ratios = ((anchors[first] - anchors[second]) * (statistics[second] - statistics[first])).sum(axis=1)
        accepted = np.log(generator.random(len(first))) < log_ratios
        first = first[accepted]
        second = second[accepted]
        anchors[first], anchors[second] = anchors[second], anchors[first]
    return anchors
