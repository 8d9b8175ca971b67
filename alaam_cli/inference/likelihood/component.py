"""A connected part of the network whose psi is simulated, and the local coordinates in which that is done."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_along
from alaam_cli.decompositions import svd
from alaam_cli.inference import control
from alaam_cli.inference.simulation.coalescence import unlike_starts
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds, whole_groups
from alaam_cli.inference.simulation.jumps import Chains, Jumps
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.indicators import Shares
from alaam_cli.model.statistics.polynomial import Piece
from alaam_cli.workers import Workers

_COLLINEAR = 1e-9  # the share of a column's length that rounding may leave


def _offset_basis(examples: Floats) -> Floats:
    """(node, pattern): a few patterns that make up any offsets like these (example, node) ones."""
    if not examples.any():
        return np.zeros((examples.shape[1], 0))
    _, sizes, patterns = svd(examples)
    patterns = patterns[sizes > control.Mechanism.PRECISION * sizes[0]][: control.Mechanism.MOST_TERMS]
    # A sign that does not depend on the linear algebra library
    largest_entries = patterns[np.arange(len(patterns)), np.abs(patterns).argmax(axis=1)]
    return patterns.T * np.sign(largest_entries)


def _gram_schmidt(root: Floats) -> tuple[Ints, Floats]:
    """The columns that earlier ones do not span, and each column's coordinates on their orthonormal basis."""
    kept = []
    basis = np.empty((len(root), 0))
    for index, column in enumerate(root.T):
        rest = column
        for _ in range(2):  # the second pass restores what rounding took
            rest = rest - basis @ (rest @ basis)
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept), root.T @ basis


class Component:
    """Some nodes that depend on no others, with local coordinates for their parameters and statistics.

    In those, the statistics are centred and whitened as for independent outcomes at the `prevalence`. Any that others
    determine here are dropped: within one village, that village's dummy is the intercept. On a point's `columns`,

        psi(point) = point . origin + local psi(point @ loading).

    A missingness mechanism adds an offset to each node's log odds. Points have those from the column `first_offset` on,
    and `offsets` are examples of them.
    """

    def __init__(
        self, piece: Piece, outcome: Ints, offsets: Floats, first_offset: int, prevalence: Shares, workers: Workers
    ) -> None:
        self.nodes = piece.nodes
        self.outcome = outcome
        self.prevalence = prevalence
        self.workers = workers
        basis = _offset_basis(offsets)
        self.polynomial = (piece.polynomial.with_terms(basis) if basis.size else piece.polynomial).dense()
        self._kept_terms, axes = _gram_schmidt(self.polynomial.independent_root(prevalence, rough=True))
        self._inverse = np.linalg.inv(axes[self._kept_terms])
        self._centre = self.polynomial.evaluate(self.polynomial.independent(prevalence))
        self._towards_everybody = self.whiten(self.polynomial.evaluate(np.ones(self.size)))
        self.columns, self.loading, self.origin = piece.terms, axes, self._centre
        if basis.size:
            terms = len(piece.terms)
            self.columns = np.append(piece.terms, first_offset + piece.nodes)
            self.loading = np.vstack([axes[:terms], basis @ axes[terms:]])
            self.origin = np.append(self._centre[:terms], basis @ self._centre[terms:])

    @property
    def size(self) -> int:
        return len(self.nodes)

    @cached_property
    def answers(self) -> int:
        """Fewer than its size, where they have levels."""
        return len(self.polynomial.indicators.level_counts(self.size))

    @property
    def dimensions(self) -> int:
        """The number of its local coordinates."""
        return len(self._kept_terms)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.polynomial, self.workers)

    def part(self, piece: Piece) -> "Component":
        """Some of its nodes as a component of their own, whose points are parameters of this one's polynomial."""
        no_offsets = np.empty((0, len(piece.nodes)))
        return Component(piece, self.outcome[piece.nodes], no_offsets, 0, self.prevalence, self.workers)

    def local(self, points: Floats) -> Floats:
        """The model's points, in local coordinates."""
        return points[:, self.columns] @ self.loading

    def theta(self, local: Floats) -> Floats:
        """Parameters of its polynomial that give the same models as these local points."""
        theta = np.zeros((*local.shape[:-1], self.polynomial.terms))
        theta[..., self._kept_terms] = local @ self._inverse
        return theta

    def whiten(self, changes: Floats) -> Floats:
        """Changes in its polynomial's statistics, in local coordinates."""
        return changes @ self.theta(np.eye(self.dimensions)).T

    def local_statistics(self, statistics: Floats) -> Floats:
        return self.whiten(statistics - self._centre)

    def local_psi(self, psi: Floats, local: Floats) -> Floats:
        """Returns psi in local coordinates, from its polynomial's psi at these local points."""
        return psi - self.theta(local) @ self._centre

    def spanning(self, local: Floats, count: int, trimmed: float = 0) -> Floats:
        """Some of these points, spread evenly from those that favour nobody's having the outcome to everybody's.

        Other phases set in at those two ends. The `trimmed` share at each end is left out.
        """
        return spread_along(local, self._towards_everybody, count, trimmed)

    def unlike_starts(self, local: Floats) -> np.ndarray:
        """Rows of outcomes from which chains at these points may reach different phases."""
        return unlike_starts(self.polynomial, self.theta(local), self.outcome)

    def swept(self, outcomes: np.ndarray, local: Floats, sweeps: int, jumps: Jumps, stream: Stream) -> np.ndarray:
        """Each row of outcomes, after some sweeps at its own local point."""
        rows = np.minimum(np.arange(whole_groups(len(local))), len(local) - 1)
        seeds = lane_seeds(stream.generator(), len(rows) // LANES)
        chains = Chains(self.simulator, self.theta(local[rows]), pack(outcomes[rows]), seeds, jumps)
        chains.advance(sweeps)
        return unpack(chains.state)[: len(local)]
