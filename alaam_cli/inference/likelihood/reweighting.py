"""Weights for statistics simulated at many anchors, by multistate reweighting (MBAR; Shirts & Chodera 2008)."""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.likelihood.jackknife import memberships
from alaam_cli.workers import Workers, chunks

_BLOCK = 2**19  # atoms times anchors
_FOR_CURVATURE = 2**21
_FAINTEST = -40.0  # a log weight; smaller ones would only slow the arithmetic
_LONGEST_STEP, _MOST_STEPS, _PRECISION, _REPLICATE_STEPS = 1.5, 30, 2e-3, 2


class Overlap:
    """How likely each atom is under each anchor. `atoms` is (record, anchor, dimension); `levels` are rough psis."""

    def __init__(self, atoms: Floats, anchors: Floats, levels: Floats, workers: Workers) -> None:
        self.records, self.count, self.levels, self.workers = len(atoms), len(anchors), levels, workers
        directions, shifts = anchors.T.astype(np.float32), levels.astype(np.float32)

        def block(part: slice) -> tuple[Floats, Floats]:
            table = atoms[part].reshape(-1, anchors.shape[1]) @ directions
            table -= shifts
            top = table.max(axis=1)
            table -= top[:, None]
            return np.exp(np.maximum(table, _FAINTEST, out=table), out=table), top

        self._tables, tops = zip(
            *workers.map(block, chunks(self.records, max(1, _BLOCK // self.count**2))), strict=True
        )
        self._tops = np.concatenate(tops)

    def _factors(self, levels: Floats) -> Floats:
        return np.exp(self.levels - levels).astype(np.float32)

    def log_weights(self, levels: Floats) -> Floats:
        """(atom, row of levels). An infinite level leaves out that anchor and its atoms."""
        factors = self._factors(levels).T
        totals = np.concatenate(self.workers.map(lambda table: table @ factors, self._tables))
        log_weights = -np.log(self.records * totals) - self._tops[:, None]
        return np.where(np.tile(factors, (self.records, 1)) > 0, log_weights, -np.inf)

    def _claims(self, levels: Floats) -> Floats:
        """For each row of levels, how many atoms each anchor accounts for. At the solution, as many as it gave."""
        factors = self._factors(levels).T

        def claim(table: Floats) -> Floats:
            return table.T @ (np.tile(factors > 0, (len(table) // self.count, 1)) / (table @ factors))

        return (factors * np.sum(self.workers.map(claim, self._tables), axis=0, dtype=float)).T

    def _shared(self, levels: Floats) -> Floats:
        """How many atoms each pair of anchors has in common."""
        factors, some = self._factors(levels), self._tables[: _FOR_CURVATURE // _BLOCK]

        def gram(table: Floats) -> Floats:
            shares = table * factors / (table @ factors)[:, None]
            shares[shares < 1e-12] = 0
            return shares.T @ shares

        return np.sum(self.workers.map(gram, some), axis=0, dtype=float) * len(self._tops) / sum(map(len, some))

    def solve(self, precision: float, rough: bool) -> Floats:
        """psi at the anchors, for the whole pool and, unless it is `rough`, each replicate, by Newton's method.

        The rough levels are a prior with this precision. It fixes their mean, and joins anchors that do not overlap.
        """

        def steps(levels: Floats, shared: Floats) -> Floats:
            kept = np.isfinite(levels)
            slopes = np.where(kept, self._claims(levels) - self.records - precision * (levels - self.levels), 0)
            links = shared * kept[:, None] * kept[..., None] / kept.mean(axis=1)[:, None, None]
            curvature = (links.sum(axis=2) + precision)[..., None] * np.eye(self.count) - links
            return np.clip(np.linalg.solve(curvature, slopes[..., None])[..., 0], -_LONGEST_STEP, _LONGEST_STEP)

        levels = self.levels[None]
        for done in range(_MOST_STEPS):
            step = steps(levels, shared := self._shared(levels[0]))
            levels = np.clip(levels + step / (1 + done // 10), self.levels + _FAINTEST / 2, self.levels - _FAINTEST / 2)
            if np.abs(step).max() < _PRECISION * (10 if rough else 1):
                break
        if rough:
            return levels
        levels = np.where(memberships(self.count), levels, np.inf)
        for _ in range(_REPLICATE_STEPS):
            levels = levels + steps(levels, shared)
        return levels
