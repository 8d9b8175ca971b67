"""Weighs the samples of a pool, by the multistate Bennett acceptance ratio (MBAR; Shirts & Chodera 2008).

Each sample was simulated at one anchor. Its weight is one over its density under the mixture of all anchors, which
needs psi at each of them. Those psis and the weights are solved for together.
"""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.jackknife import memberships
from alaam_cli.workers import Workers, chunks

_CELLS_A_BLOCK = 2**19  # samples times anchors, that stay in the cache
_FAINTEST = -40.0  # a log weight; smaller ones would only slow the arithmetic


class Mbar:
    """Holds how likely each sample is under each anchor.

    `samples` is (record, anchor, dimension), and `rough_psi` is a first guess at each anchor. In a row of psis, an
    infinite one leaves out that anchor and its samples, as a jackknife replicate does.
    """

    def __init__(self, samples: Floats, anchors: Floats, rough_psi: Floats, workers: Workers) -> None:
        self.records = len(samples)
        self.anchors = len(anchors)
        self.rough_psi = rough_psi
        self.workers = workers
        directions = anchors.T.astype(np.float32)
        shifts = rough_psi.astype(np.float32)

        def scaled_densities(records: slice) -> tuple[Floats, Floats]:
            """(sample, anchor) densities over each sample's largest, and the log of that."""
            table = samples[records].reshape(-1, anchors.shape[1]) @ directions
            table -= shifts
            largest = table.max(axis=1)
            table -= largest[:, None]
            return np.exp(np.maximum(table, _FAINTEST, out=table), out=table), largest

        blocks = chunks(self.records, max(1, _CELLS_A_BLOCK // self.anchors**2))
        self._tables, largest = zip(*workers.map(scaled_densities, blocks), strict=True)
        self._log_scales = np.concatenate(largest)

    def _corrections(self, psi: Floats) -> Floats:
        """What each anchor's densities must be multiplied by, if these psis are right."""
        return np.exp(self.rough_psi - psi).astype(np.float32)

    def log_weights(self, psi: Floats) -> Floats:
        """The (sample, row of psis) log weights."""
        corrections = self._corrections(psi).T
        mixtures = np.concatenate(self.workers.map(lambda table: table @ corrections, self._tables))
        log_weights = -np.log(self.records * mixtures) - self._log_scales[:, None]
        return np.where(np.tile(corrections, (self.records, 1)) > 0, log_weights, -np.inf)

    def _expected_counts(self, psi: Floats) -> Floats:
        """Returns how many samples each anchor accounts for, at each row of psis.

        At the solution, as many as it gave.
        """
        corrections = self._corrections(psi).T

        def of_block(table: Floats) -> Floats:
            kept = np.tile(corrections > 0, (len(table) // self.anchors, 1))
            return table.T @ (kept / (table @ corrections))

        return (corrections * np.sum(self.workers.map(of_block, self._tables), axis=0, dtype=float)).T

    def _overlap(self, psi: Floats) -> Floats:
        """How many samples each pair of anchors has in common, judged from the first few blocks."""
        corrections = self._corrections(psi)
        tables = self._tables[: control.Mbar.CURVATURE_CELLS // _CELLS_A_BLOCK]

        def of_block(table: Floats) -> Floats:
            shares = table * corrections / (table @ corrections)[:, None]
            shares[shares < 1e-12] = 0  # whose products would be denormal, and slow
            return shares.T @ shares

        total = np.sum(self.workers.map(of_block, tables), axis=0, dtype=float)
        return total * len(self._log_scales) / sum(map(len, tables))

    def _newton_steps(self, psi: Floats, overlap: Floats, precision: float) -> Floats:
        kept = np.isfinite(psi)
        gradients = np.where(kept, self._expected_counts(psi) - self.records - precision * (psi - self.rough_psi), 0)
        links = overlap * kept[:, None] * kept[..., None] / kept.mean(axis=1)[:, None, None]
        curvatures = (links.sum(axis=2) + precision)[..., None] * np.eye(self.anchors) - links
        steps = np.linalg.solve(curvatures, gradients[..., None])[..., 0]
        return np.clip(steps, -control.Mbar.LONGEST_STEP, control.Mbar.LONGEST_STEP)

    def solve(self, precision: float, rough: bool) -> Floats:
        """Finds psi at the anchors: a row for the whole pool and, unless it is `rough`, one for each replicate.

        The first guess is a prior with this precision. It fixes their mean, and joins anchors that do not overlap.
        """
        settings = control.Mbar
        tolerance = settings.PRECISION * (settings.ROUGH_FACTOR if rough else 1)
        lowest = self.rough_psi + _FAINTEST / 2
        highest = self.rough_psi - _FAINTEST / 2
        psi = self.rough_psi[None]
        for done in range(settings.MOST_STEPS):
            overlap = self._overlap(psi[0])
            step = self._newton_steps(psi, overlap, precision)
            damping = 1 + done // 10  # in case it oscillates
            psi = np.clip(psi + step / damping, lowest, highest)
            if np.abs(step).max() < tolerance:
                break
        if rough:
            return psi
        kept = memberships(self.anchors) | (self.anchors == 1)  # a phase's only chain cannot be left out
        psi = np.where(kept, psi, np.inf)
        for _ in range(settings.REPLICATE_STEPS):
            psi = psi + self._newton_steps(psi, overlap, precision)
        return psi
