"""Evaluates psi from a pool for each of a component's nearly separate blocks. block_simulation.py makes them.

Each block may switch between its phases by itself, so the component has too many for one pool. But pools of M samples
stand for M ** blocks joint ones. The few links between the blocks are summed over coarse states: a block's samples are
sorted into a few clusters, by the outcomes at its ends of the links. A combination has one cluster of each block.
"""

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from alaam_cli._core import pools
from alaam_cli.arrays import Floats, Ints
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.inference import costs
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Summand, choose, runs_of
from alaam_cli.inference.likelihood.jackknife import deviations
from alaam_cli.inference.likelihood.pool import Extrapolation, Kernel, Pool
from alaam_cli.inference.likelihood.separation import Separation, separate
from alaam_cli.inference.simulation.jumps import Jumps
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_LEAST_LOG_SHARE = -200.0  # of a cluster in its block. A smaller one would cost the others their precision
_POINTS_AT_A_TIME = 128


@frozen(eq=False)
class Blocks(Estimate):
    """psi(point) = point . origin + the blocks' own psis + a linear correction + log(sum of the combinations' weights).

    A weight is the product of its clusters' shares of their blocks, times exp(offset + point . remainder).
    """

    KIND = "blocks"
    ASSUMES_A_SHAPE = False

    labels: Ints  # each node's block
    parts: tuple[Pool, ...]  # each block's pool, with the states of all its samples
    clusters: Ints  # of all the pools' samples in turn. They are numbered through all blocks
    combinations: Ints  # (combination, block): its cluster there
    remainders: Floats  # (combination, dimension): the mean statistics of the links
    offsets: Floats  # by combination
    correction: Floats  # (the whole and each replicate, a constant and then each dimension)
    _drawers: dict[Component, "BlockSum"] = field(default_factory=dict, init=False)  # holds one, once it is made

    @property
    def is_full(self) -> bool:
        return any(pool.is_full for pool in self.parts)

    @property
    def clusters_by_block(self) -> list[Ints]:
        return np.split(self.clusters, np.cumsum([len(pool.samples) for pool in self.parts])[:-1])

    @classmethod
    def described(cls, estimates: Sequence["Blocks"]) -> str:
        parts = [pool for blocks in estimates for pool in blocks.parts]
        return f"{counted(len(parts), 'linked block')} of {sum(len(pool.samples) for pool in parts):,} tempered states"

    @classmethod
    def summands(cls, pairs: Sequence[tuple[Component, "Blocks"]], extrapolated: bool) -> list[Summand]:
        return [
            Summand(BlockSum(blocks, component, extrapolated), component.columns, component.loading)
            for component, blocks in pairs
        ]

    def _each(self, component: Component) -> list[tuple[Pool, Component, Floats]]:
        separation = separate(component, self.labels)
        return list(zip(self.parts, separation.blocks, separation.loadings, strict=True))

    def errors(self, component: Component, points: Floats) -> Floats:
        of_correction = deviations(self.correction[1:, :1] + self.correction[1:, 1:] @ points.T)
        return sum((pool.errors(block, points @ to) for pool, block, to in self._each(component)), of_correction)

    def with_level(self, component: Component, point: Floats, error: float, budget: float, stream: Stream) -> "Blocks":
        count = len(self.parts)
        parts = []
        for index, (pool, block, loading) in enumerate(self._each(component)):
            with component.workers.progress.stage("", 1 / (count - index)):
                of_block = point @ loading, error / np.sqrt(count), budget / count
                parts.append(pool.with_level(block, *of_block, stream.child(index)))
        return replace(self, parts=tuple(parts))

    def draw(self, component: Component, points: Floats, stream: Stream) -> np.ndarray:
        """Stored states settle each block's phase. Some sweeps of the whole then make them new."""
        distinct, rows = runs_of(points)
        if component not in self._drawers:
            self._drawers[component] = BlockSum(self, component, extrapolated=False)
        _, outcomes = self._drawers[component].draw(distinct, rows, stream)
        return component.swept(outcomes, points, self.sweeps, Jumps(), stream.child("refresh"))


class BlockSum:
    """Evaluates one component's `Blocks`, at points in its local coordinates."""

    def __init__(self, blocks: Blocks, component: Component, extrapolated: bool) -> None:
        self._blocks = blocks
        self._size = component.size
        self._workers = component.workers
        self.separation: Separation = separate(component, blocks.labels)
        parts = blocks.parts
        self._loading = np.hstack(self.separation.loadings)
        self._centre = np.concatenate([pool.centre for pool in parts])
        self._slope = self.separation.origin + self._loading @ np.concatenate([pool.mean for pool in parts])
        self._extrapolation = Extrapolation(parts, self._workers) if extrapolated else None

        # The kernel takes each cluster as a pool, with its own copy of its block's coordinates.
        self._members = list[Ints]()
        self._block_of = list[int]()
        columns = []
        first_columns = np.cumsum([0, *(len(pool.centre) for pool in parts)])
        for index, clusters in enumerate(blocks.clusters_by_block):
            for cluster in np.unique(clusters):
                self._members.append(np.flatnonzero(clusters == cluster))
                self._block_of.append(index)
                columns.append(np.arange(first_columns[index], first_columns[index + 1]))
        self._columns = np.concatenate(columns)
        self._cluster_of_column = np.repeat(np.arange(len(columns)), list(map(len, columns)))
        self._first_clusters = np.searchsorted(self._block_of, np.arange(len(parts)))
        by_cluster = [(*self._samples_of(cluster), None) for cluster in range(len(columns))]
        cost = sum(costs.pool_value(len(pool.samples), len(pool.centre)) for pool in parts)
        self._of_clusters = Kernel(pools.Pools(by_cluster), len(by_cluster), cost)

        # It takes the combinations as one more pool, whose statistics say which clusters they have.
        has_cluster = np.zeros((len(blocks.combinations), len(by_cluster)))
        np.put_along_axis(has_cluster, blocks.combinations, 1, axis=1)
        self._table = np.hstack([has_cluster, blocks.remainders])
        of_combinations = costs.pool_value(*self._table.shape)
        self._of_combinations = Kernel(pools.Pools([(blocks.offsets, self._table, None)]), 1, of_combinations)
        self.cost = cost + of_combinations

    def _samples_of(self, cluster: int) -> tuple[Floats, Floats]:
        """Their log weights, and their statistics."""
        pool = self._blocks.parts[self._block_of[cluster]]
        members = self._members[cluster]
        return pool.log_weights(self._workers)[members, 0], pool.samples[members]

    def _within_blocks(self, shifts: Floats, with_means: bool) -> tuple[Floats, Floats, Floats]:
        """The sum of the blocks' log sums, each cluster's log share of its block's, and each cluster's means."""
        columns = len(self._columns) if with_means else 0
        log_sums, means = self._of_clusters.weigh(shifts[:, self._columns], columns, self._workers)
        by_block = np.logaddexp.reduceat(log_sums, self._first_clusters, axis=1)
        return by_block.sum(axis=1), np.maximum(log_sums - by_block[:, self._block_of], _LEAST_LOG_SHARE), means

    def cluster_chances(self, points: Floats) -> Floats:
        """The (point, cluster) probabilities, given the links."""
        _, log_shares, _ = self._within_blocks(points @ self._loading - self._centre, False)
        _, means = self._of_combinations.weigh(np.hstack([log_shares, points]), self._table.shape[1], self._workers)
        return means[:, : len(self._members)]

    def evaluate(self, points: Floats, with_means: bool, workers: Workers) -> tuple[Floats, Floats]:
        shifts = points @ self._loading - self._centre
        of_blocks, log_shares, means = self._within_blocks(shifts, with_means)
        columns = self._table.shape[1] if with_means else 0
        of_links, averages = self._of_combinations.weigh(np.hstack([log_shares, points]), columns, workers)
        added, outward = self._extrapolation.evaluate(shifts) if self._extrapolation else (0.0, np.zeros_like(shifts))
        constant, *correction = self._blocks.correction[0]
        slope = self._slope + correction
        level = constant + sum(pool.level[0] for pool in self._blocks.parts)
        values = level + points @ slope + of_blocks + of_links[:, 0] + added
        if not with_means:
            return values, np.zeros_like(points)
        chances, remainder = np.hsplit(averages, [len(self._members)])
        within = (chances[:, self._cluster_of_column] * means) @ self._loading.T[self._columns]
        return values, slope + within + remainder + outward @ self._loading.T

    def _draw_some(self, points: Floats, rows: Ints, generator: np.random.Generator) -> tuple[Ints, np.ndarray]:
        shifts = points @ self._loading - self._centre
        _, log_shares, _ = self._within_blocks(shifts, False)
        log_weights = self._blocks.offsets + np.hstack([log_shares, points]) @ self._table.T
        chosen = choose(log_weights.astype(np.float32), rows, generator)
        outcomes = np.empty((len(rows), self._size), np.uint8)
        for cluster, index in enumerate(self._block_of):
            draws = np.flatnonzero(self._blocks.combinations[chosen, index] == cluster)
            if not len(draws):
                continue
            own_points, own_rows = np.unique(rows[draws], return_inverse=True)
            own_shifts = shifts[np.ix_(own_points, self._columns[self._cluster_of_column == cluster])]
            log_weights, samples = self._samples_of(cluster)
            picked = choose(own_shifts.astype(np.float32) @ samples.T + log_weights, own_rows, generator)
            states = self._blocks.parts[index].stored_outcomes(self._members[cluster][picked])
            outcomes[np.ix_(draws, self.separation.blocks[index].nodes)] = states
        return chosen, outcomes

    def draw(self, points: Floats, rows: Ints, stream: Stream) -> tuple[Ints, np.ndarray]:
        """Draws a combination at each of these sorted `rows` of the points, and a stored state from each cluster."""

        def task(part: slice) -> tuple[Ints, np.ndarray]:
            in_part = rows[slice(*np.searchsorted(rows, [part.start, part.stop]))]
            return self._draw_some(points[part], in_part - part.start, stream.child(part.start).generator())

        chosen, outcomes = zip(*self._workers.map(task, chunks(len(points), _POINTS_AT_A_TIME)), strict=True)
        return np.concatenate(chosen), np.concatenate(outcomes)
