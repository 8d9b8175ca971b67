"""Finds a component's nearly separate blocks: large sets of nodes with few links between them."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from alaam_cli.arrays import Floats, Ints, compressed, key_pairs, pair_keys, ranges
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import LANES, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.tallies import Tallies, join

_NO_BLOCK = -1


def _first_labels(component: Component, arcs: Ints) -> Ints:
    """Each node's block, where it is in one of the smallest tight groups that have few links out."""
    settings = control.Blocks
    simulator = component.simulator
    first_arc, neighbours = compressed(arcs, component.size)
    degrees = np.diff(first_arc)
    start, places = simulator.groups
    sizes = np.diff(start)
    labels = np.full(component.size, _NO_BLOCK)
    for group in np.argsort(sizes, kind="stable"):
        if sizes[group] < settings.SMALLEST:
            continue
        nodes = simulator.scan[places[start[group] : start[group + 1]]]
        if (labels[nodes] != _NO_BLOCK).any():
            continue
        inside = np.zeros(component.size, bool)
        inside[nodes] = True
        if 1 - inside[neighbours[ranges(first_arc[nodes], degrees[nodes])]].mean() <= settings.MOST_LINKS_OUT:
            labels[nodes] = labels.max() + 1
    return labels


def _with_all_nodes(labels: Ints, arcs: Ints) -> Ints:
    """Nodes that are in no block make one of their own if they are many. Then each joins most of its neighbours."""
    if np.count_nonzero(labels == _NO_BLOCK) >= control.Blocks.SMALLEST:
        labels = np.where(labels == _NO_BLOCK, labels.max() + 1, labels)
    count = labels.max() + 1
    for _ in range(control.Blocks.REFINEMENTS):
        votes = np.zeros((len(labels), count + 1))  # the last column is for no block
        np.add.at(votes, (arcs[:, 0], labels[arcs[:, 1]]), 1)
        votes[np.arange(len(labels)), labels] += 0.5  # a tie leaves a node where it is
        labels = np.where(votes[:, :count].any(axis=1), votes[:, :count].argmax(axis=1), _NO_BLOCK)
    return np.unique(np.maximum(labels, 0), return_inverse=True)[1]


def _find_labels(component: Component) -> Ints | None:
    links = component.polynomial.links()
    arcs = key_pairs(np.sort(np.concatenate([pair_keys(*links.T), pair_keys(*links.T[::-1])])))
    labels = _first_labels(component, arcs)
    if labels.max() == _NO_BLOCK:
        return None
    indicators = component.polynomial.indicators
    leaders = indicators.first(component.size)[indicators.answer_of(component.size)]
    labels = np.unique(_with_all_nodes(labels, arcs)[leaders], return_inverse=True)[1]
    between = np.mean(labels[links[:, 0]] != labels[links[:, 1]])
    return labels if 2 <= labels.max() + 1 <= control.Blocks.MOST and between <= control.Blocks.MOST_BETWEEN else None


_LABELS = WeakKeyDictionary[Component, Ints | None]()  # a fit asks at every simulation


def find_blocks(component: Component) -> Ints | None:
    """Each node's block, or None if the component has no nearly separate ones."""
    if component not in _LABELS:
        _LABELS[component] = _find_labels(component)
    return _LABELS[component]


def _cut_tallies(tallies: Tallies, labels: Ints, outcome: Ints) -> tuple[Tallies, Tallies]:
    """The tallies within blocks, and the rest. In the first, members of another block count as they were observed."""
    is_outside = labels[tallies.members] != labels[tallies.hubs][tallies.owners]
    within = tallies.without(is_outside, outcome)
    crossing = np.unique(tallies.owners[is_outside])
    if not len(crossing):
        return within, Tallies()
    taken = within.take(crossing)
    negated = replace(taken, entries=replace(taken.entries, values=-taken.entries.values))
    return within, join([tallies.take(crossing), negated])


@frozen
class Separation:
    """A component as independent blocks, and a small remainder that links them.

    Each block takes the part of the links that is linear in its own outcomes. The remainder is the rest of them.
    """

    blocks: list[Component]
    loadings: list[Floats]  # from the component's local coordinates to each block's
    origin: Floats  # the component's local psi, without the remainder, is point . origin plus the blocks' own
    border: Ints  # the nodes that the links join
    links: list[Monomials]  # on those nodes, numbered in that order
    tallies: Tallies  # likewise: those that reach into another block, less what their own blocks have taken of them
    linear: Floats  # (border node, term): the part that the blocks have taken
    to_theta: Floats  # from the component's local coordinates to its polynomial's parameters

    @classmethod
    def of(cls, component: Component, labels: Ints) -> "Separation":
        whole = component.polynomial
        size = component.size
        inner = list[Monomials]()
        links = list[Monomials]()
        for block in whole.orders[1:]:
            crosses = np.ptp(labels[block.nodes], axis=1) > 0
            for side, rows in ((inner, np.flatnonzero(~crosses)), (links, np.flatnonzero(crosses))):
                side.append(block.take(rows, block.nodes[rows]))
        kept, tallies = _cut_tallies(whole.tallies, labels, component.outcome)
        border = np.unique(np.concatenate([*(block.nodes.ravel() for block in links), tallies.memberships()[0]]))

        # About where the other end of a link is likely to be: between its outcome and the prevalence.
        outcome = component.outcome
        prevalence = whole.independent(component.prevalence)
        typical = (np.where(outcome < 0, prevalence, outcome) + prevalence) / 2
        linear = whole.with_parts(np.zeros(whole.terms), [*links, tallies]).changes(typical)[border]
        taken = Monomials(border[:, None], np.arange(whole.terms, dtype=np.int32), linear)
        apart = whole.with_parts(np.zeros(whole.terms), [whole.orders[0], taken, *inner, kept])
        blocks = [component.part(piece) for piece in apart.split(labels, labels.max() + 1)]

        to_theta = component.theta(np.eye(component.dimensions))
        origin = sum(to_theta[:, block.columns] @ block.origin for block in blocks)
        return cls(
            blocks=blocks,
            loadings=[block.local(to_theta) for block in blocks],
            origin=component.local_psi(np.asarray(origin), np.eye(component.dimensions)),
            border=border,
            links=[replace(block.dense(), nodes=np.searchsorted(border, block.nodes)) for block in links],
            tallies=tallies.renumbered(np.searchsorted(border, np.arange(size)).astype(np.int32)),
            linear=linear,
            to_theta=to_theta,
        )

    def _of_monomials(self, chances: Floats) -> Floats:
        statistics = -chances @ self.linear
        for block in self.links:
            statistics[:, block.terms] += chances[:, block.nodes].prod(axis=2) @ block.coefficients
        return statistics

    def _of_tallies(self, outcomes: np.ndarray) -> Floats:
        rows = np.minimum(np.arange(whole_groups(len(outcomes))), len(outcomes) - 1)
        return self.tallies.values(pack(outcomes[rows]), self.linear.shape[1])[: len(outcomes)]

    def remainder(self, outcomes: np.ndarray) -> Floats:
        """Its statistics in local coordinates, for rows of outcomes on the border."""
        statistics = self._of_monomials(outcomes.astype(np.float32))
        if self.tallies:
            statistics += self._of_tallies(outcomes)
        return statistics @ self.to_theta.T

    def mean_remainder(self, chances: Floats) -> Floats:
        """Its mean for rows of independent outcomes with these chances. That of the tallies is from a few draws."""
        statistics = self._of_monomials(chances)
        if self.tallies:
            evenly = np.tile((np.arange(LANES)[:, None] + 0.5) / LANES, len(self.border))
            draws = Stream(0).generator().permuted(evenly, axis=0) < chances[:, None]
            values = self._of_tallies(draws.reshape(-1, len(self.border)))
            statistics += values.reshape(len(chances), LANES, -1).mean(axis=1)
        return statistics @ self.to_theta.T

    def on_the_border(self, index: int) -> tuple[Ints, Ints]:
        """One block's nodes on the border: their places in the block, and in the border."""
        _, in_block, in_border = np.intersect1d(self.blocks[index].nodes, self.border, return_indices=True)
        return in_block, in_border


_SEPARATIONS = WeakKeyDictionary[Component, dict[bytes, Separation]]()


def separate(component: Component, labels: Ints) -> Separation:
    known = _SEPARATIONS.setdefault(component, {})
    key = labels.tobytes()
    if key not in known:
        known[key] = Separation.of(component, labels)
    return known[key]
