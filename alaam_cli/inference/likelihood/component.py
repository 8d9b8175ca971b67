"""A component whose psi is simulated, in coordinates of its own."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds, whole_groups
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.simulation.series import Chains, Jumps
from alaam_cli.inference.streams import Stream
from alaam_cli.model.polynomial import Piece
from alaam_cli.workers import Workers

_COLLINEAR = 1e-9
_OFFSET_PRECISION, _MOST_OFFSET_TERMS = 1e-5, 48


def _offset_basis(examples: Floats) -> Floats:
    """A few patterns over the nodes, which make up any offsets like these."""
    if not examples.any():
        return np.zeros((examples.shape[1], 0))
    _, sizes, patterns = np.linalg.svd(examples, full_matrices=False)
    patterns = patterns[sizes > _OFFSET_PRECISION * sizes[0]][:_MOST_OFFSET_TERMS]
    return patterns.T * np.sign(patterns[np.arange(len(patterns)), np.abs(patterns).argmax(axis=1)])


def _own_axes(root: Floats) -> tuple[Ints, Floats]:
    """The columns that earlier ones do not span, and each column's coordinates on them, by Gram and Schmidt."""
    kept, basis = [], np.empty((len(root), 0))
    for index, column in enumerate(root.T):
        rest = column
        for _ in range(2):  # the second pass restores what rounding took
            rest = rest - basis @ (rest @ basis)
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept), root.T @ basis


class Component:
    """Its statistics are centred and whitened as for independent outcomes at the `prevalence`, and those that others
    determine here are dropped: within one village, that village's dummy is the intercept.
    psi(point) = point . origin + own psi(point @ loading), on `columns`.

    `offsets` are examples of what the points will add to each node's field, in the columns from `first_offset` on.
    """

    def __init__(
        self, piece: Piece, outcome: Ints, offsets: Floats, first_offset: int, prevalence: float, workers: Workers
    ) -> None:
        self.nodes, self.outcome, self.workers = piece.nodes, outcome, workers
        basis, terms = _offset_basis(offsets), len(piece.terms)
        self.polynomial = (piece.polynomial.with_terms(basis) if basis.size else piece.polynomial).dense()
        self._kept, axes = _own_axes(self.polynomial.independent_root(prevalence, rough=True))
        self._inverse = np.linalg.inv(axes[self._kept])
        self._origin = self.polynomial.evaluate(np.full(len(self.nodes), prevalence))
        self._upward = self.whiten(self.polynomial.evaluate(np.ones(len(self.nodes))))
        self.columns, self.loading, self.origin = piece.terms, axes, self._origin
        if basis.size:
            self.columns = np.append(piece.terms, first_offset + piece.nodes)
            self.loading = np.vstack([axes[:terms], basis @ axes[terms:]])
            self.origin = np.append(self._origin[:terms], basis @ self._origin[terms:])

    @property
    def size(self) -> int:
        return len(self.nodes)

    @property
    def dimensions(self) -> int:
        return len(self._kept)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.polynomial, self.workers)

    def own(self, points: Floats) -> Floats:
        return points[:, self.columns] @ self.loading

    def theta(self, own: Floats) -> Floats:
        """Parameters of its polynomial that give these models."""
        theta = np.zeros((*own.shape[:-1], self.polynomial.terms))
        theta[..., self._kept] = own @ self._inverse
        return theta

    def whiten(self, changes: Floats) -> Floats:
        return changes @ self.theta(np.eye(self.dimensions)).T

    def statistics(self, raw: Floats) -> Floats:
        return self.whiten(raw - self._origin)

    def level(self, psi: Floats, own: Floats) -> Floats:
        """Its own psi, from its polynomial's."""
        return psi - self.theta(own) @ self._origin

    def across(self, cloud: Floats, count: int, trimmed: float = 0) -> Floats:
        """Some of its points, evenly along the way from nobody to everybody, at whose ends other phases set in."""
        ranked = np.argsort(cloud @ self._upward, kind="stable")
        return cloud[ranked[(np.linspace(trimmed, 1 - trimmed, count) * (len(cloud) - 1)).round().astype(int)]]

    def refreshed(self, outcomes: np.ndarray, own: Floats, sweeps: int, jumps: Jumps, stream: Stream) -> np.ndarray:
        """Each row of outcomes, after some sweeps at its point."""
        rows = np.minimum(np.arange(whole_groups(len(own))), len(own) - 1)
        seeds = lane_seeds(stream.generator(), len(rows) // LANES)
        chains = Chains(self.simulator, self.theta(own[rows]), pack(outcomes[rows]), seeds, jumps)
        chains.advance(sweeps)
        return unpack(chains.state)[: len(own)]
