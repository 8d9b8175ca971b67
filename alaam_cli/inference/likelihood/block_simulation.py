"""Simulates each of a component's nearly separate blocks by itself, and joins their pools (see blocks.py)."""

import itertools
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.decompositions import eigh
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.blocks import Blocks, BlockSum
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.jackknife import REPLICATES, memberships
from alaam_cli.inference.likelihood.pool import Pool
from alaam_cli.inference.likelihood.pool_simulation import pool_by_chains, pool_by_ladders
from alaam_cli.inference.likelihood.separation import Separation, find_blocks, separate
from alaam_cli.inference.simulation.coalescence import Coalescence, coalesce
from alaam_cli.inference.streams import Stream

TOO_CLOSE = "its blocks sway each other too much to be simulated apart"


def _pool_of_block(block: Component, request: Request, stream: Stream) -> Pool:
    probed = block.spanning(request.design_points, control.Method.PROBED_POINTS, control.Method.TRIMMED_SHARE)
    sweeps = 2 * control.Coalescence.QUICK_SWEEPS
    coalescence = coalesce(block.simulator, block.theta(probed), block.outcome, stream.child("meet"), sweeps)
    by_chains = coalescence.complete and block.answers > control.Method.SMALL_SIZE
    return (pool_by_chains if by_chains else pool_by_ladders)(block, request, coalescence, stream.child("pool"))


def _clusters(samples: Floats, most: int) -> Ints:
    """Clusters samples by k-means, from centres that are evenly spaced along their longest axis."""
    axis = eigh(np.atleast_2d(np.cov(samples.T)))[1][:, -1]
    along = samples @ (axis * np.sign(axis[np.abs(axis).argmax()]))
    centres = samples[[np.abs(along - place).argmin() for place in np.linspace(along.min(), along.max(), most)]]
    for _ in range(control.Blocks.CLUSTERING_STEPS):
        nearest = ((centres**2).sum(axis=1) / 2 - samples @ centres.T).argmin(axis=1)
        used, clusters = np.unique(nearest, return_inverse=True)
        centres = np.array([samples[clusters == cluster].mean(axis=0) for cluster in range(len(used))])
    return clusters


def _border_outcomes(separation: Separation, index: int, pool: Pool) -> Floats:
    """(sample, the block's node on the border)."""
    in_block, _ = separation.on_the_border(index)
    return pool.stored_outcomes(np.arange(len(pool.samples)))[:, in_block].astype(np.float32)


def _border_chances(separation: Separation, borders: list[Floats], clusters: list[Ints]) -> Floats:
    """(cluster, border node): the node's mean outcome in that cluster of its block, and 0 in other blocks' clusters."""
    rows = []
    for index, (outcomes, of_block) in enumerate(zip(borders, clusters, strict=True)):
        _, in_border = separation.on_the_border(index)
        for cluster in range(of_block.max() + 1):
            rows.append(np.zeros(len(separation.border), np.float32))
            rows[-1][in_border] = outcomes[of_block == cluster].mean(axis=0)
    return np.array(rows)


def _clusters_to_try(blocks: int) -> dict[int, int]:
    """Each distinct number of clusters for a block, with the first limit on combinations that allows it.

    The same clusters are never tried twice, since a failed check could then pass by chance.
    """
    tries: dict[int, int] = {}
    for combinations in control.Blocks.COMBINATIONS:
        tries.setdefault(min(int(combinations ** (1 / blocks) + 1e-9), control.Blocks.MOST_CLUSTERS), combinations)
    return tries


def _joined(component: Component, labels: Ints, parts: list[Pool], most: int) -> Blocks:
    """Joins the blocks' pools, with at most this many clusters in a block.

    Within a combination, a link's ends are taken as independent.
    """
    separation = separate(component, labels)
    borders = [_border_outcomes(separation, index, pool) for index, pool in enumerate(parts)]
    clusters = [_clusters(outcomes, most) for outcomes in borders]
    firsts = np.cumsum([0, *(of_block.max() + 1 for of_block in clusters)])
    combinations = np.array(list(itertools.product(*itertools.starmap(range, itertools.pairwise(firsts)))), np.int16)
    chances = _border_chances(separation, borders, clusters)[combinations].sum(axis=1)
    return Blocks(
        fault=next((pool.fault for pool in parts if pool.fault), ""),
        sweeps=control.Pools.REFRESH_SWEEPS,
        jump_start=np.zeros(1, np.int64),
        jump_places=np.zeros(0, np.int32),
        labels=labels,
        parts=tuple(parts),
        clusters=np.concatenate([of_block + first for of_block, first in zip(clusters, firsts, strict=False)]).astype(
            np.int16
        ),
        combinations=combinations,
        remainders=separation.mean_remainder(chances).astype(np.float32),
        offsets=np.zeros(len(combinations)),
        correction=np.zeros((1 + REPLICATES, 1 + component.dimensions)),
    )


def _what_is_missed(blocks: Blocks, evaluator: BlockSum, points: Floats, stream: Stream) -> tuple[Floats, Floats]:
    """How far psi is above the combinations' at each point, and the noise in that.

    It is found by importance sampling: draws from the clusters are weighted by what their links really give.
    """
    each = control.Blocks.DRAWS_A_POINT
    separation = evaluator.separation
    rows = np.repeat(np.arange(len(points)), each)
    chosen, outcomes = evaluator.draw(points, rows, stream)
    excess = separation.remainder(outcomes[:, separation.border]) - blocks.remainders[chosen]
    log_weights = (excess * points[rows]).sum(axis=1).reshape(len(points), 2, each // 2)
    first, second = (np.logaddexp.reduce(log_weights, axis=2) - np.log(each // 2)).T
    return np.logaddexp(first, second) - np.log(2), (first - second) / 2


def _matters(residuals: Floats, noise: Floats, scores: Floats) -> bool:
    """Whether what the correction leaves is clearly rough, or clearly stretches an sd. It cannot shift a mean.

    `scores` are the points' standardised coordinates.
    """
    root_count = np.sqrt(len(residuals))
    variances = residuals**2 - noise**2
    stretches = residuals[:, None] * (scores**2 - 1) / 2
    is_rough = variances.mean() - 2 * variances.std() / root_count > control.Trust.BETWEEN_BLOCKS
    is_stretched = np.abs(stretches.mean(axis=0)) - 2 * stretches.std(axis=0) / root_count > control.Trust.SD_ERROR / 2
    return bool(is_rough or is_stretched.any())


def _corrected(blocks: Blocks, component: Component, request: Request, stream: Stream) -> Blocks:
    """Adds a regression of what is missed, on the point and on the clusters' probabilities.

    If much is still unexplained, the estimate has a fault.
    """
    settings = control.Blocks
    count = REPLICATES * int(np.ceil(request.size * settings.POINTS_A_SIMULATION / REPLICATES))
    count = int(np.clip(count, *settings.POINTS))
    design = request.design_points
    points = design[spread_rows(len(design), count) if count <= len(design) else np.arange(count) % len(design)]
    evaluator = BlockSum(blocks, component, extrapolated=False)
    missed, noise = _what_is_missed(blocks, evaluator, points, stream)

    centre = points.mean(axis=0)
    scale = np.maximum(points.std(axis=0), 1e-9)
    linear = np.column_stack([np.ones(count), (points - centre) / scale])
    chances = evaluator.cluster_chances(points)
    ridge = np.diag(np.append(np.full(linear.shape[1], 1e-6), np.full(chances.shape[1], settings.RIDGE)))
    both = np.hstack([linear, chances])
    of_clusters = np.linalg.solve(both.T @ both + ridge, both.T @ missed)[linear.shape[1] :]
    blocks = replace(blocks, offsets=of_clusters[blocks.combinations].sum(axis=1))

    # Those offsets act as the regression says only to first order, so the rest is fitted to what they really do.
    with_offsets = BlockSum(blocks, component, extrapolated=False)
    before, after = (each_way.evaluate(points, False, component.workers)[0] for each_way in (evaluator, with_offsets))
    left = missed - (after - before)
    fits = np.array([np.linalg.lstsq(linear[kept], left[kept])[0] for kept in memberships(count)])
    slopes = fits[:, 1:] / scale
    correction = np.column_stack([fits[:, 0] - slopes @ centre, slopes])
    is_close = _matters(left - linear @ fits[0], noise, linear[:, 1:])
    return replace(blocks, correction=correction, fault=blocks.fault or (TOO_CLOSE if is_close else ""))


def simulate_blocks(component: Component, request: Request, coalescence: Coalescence, stream: Stream) -> Blocks:
    """Estimates psi block by block, for a component in which `find_blocks` has found some."""
    labels = find_blocks(component)
    assert labels is not None
    separation = separate(component, labels)

    def pool(index: int) -> Pool:
        block = separation.blocks[index]
        of_block = replace(
            request,
            design_points=request.design_points @ separation.loadings[index],
            leverage=min(request.leverage / len(separation.blocks), block.dimensions),
            states=2 * control.Pools.MOST_SAMPLES,  # which is all of them
        )
        return _pool_of_block(block, of_block, stream.child(index))

    with component.workers.progress.stage("", 0.8):
        parts = component.workers.map(pool, range(len(separation.blocks)), stage="")
    for most_clusters, most_combinations in _clusters_to_try(len(parts)).items():
        blocks = _joined(component, labels, parts, most_clusters)
        if not request.rough:
            blocks = _corrected(blocks, component, request, stream.child("links", most_combinations))
        if blocks.fault != TOO_CLOSE:
            break
    return blocks
