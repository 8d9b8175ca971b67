"""The Gibbs sampler of the LNAM: the latent probit model that the paper compares with (Koskinen & Stenberg 2012)."""

from functools import cached_property

import numpy as np

from alaam_cli._core import latent
from alaam_cli.arrays import Floats, Rows, triangular_root
from alaam_cli.inference import costs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.move import Block, Move
from alaam_cli.inference.posterior.state import Lanes, Tuning
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.network import Network
from alaam_cli.workers import Workers, chunks

_GRID = 4001  # values of alpha at which the determinant is tabulated
_LARGEST_DENSE = 1200  # nodes in a strong component whose eigenvalues are computed outright
_POWERS = 80  # of the series for a larger one
_PROBES = 128  # random vectors that estimate its traces


def _log_determinants_by_series(block: Rows, alphas: Floats) -> Floats:
    """Minus the sum of alpha^k tr(W^k) / k (Barry & Pace 1999). Its first two traces are exact."""
    size = block.shape[0]
    generator = Stream(0).generator()
    traces = np.zeros(_POWERS)
    batches = max(1, min(_PROBES, 2**23 // size) // 16)
    for _ in range(batches):
        probes = powered = generator.choice([-1.0, 1.0], (size, 16))
        for power in range(_POWERS):
            powered = block @ powered
            traces[power] += np.vdot(probes, powered) / (16 * batches)
    traces[:2] = 0, block.multiply(block.T).sum()
    series = alphas[:, None] ** np.arange(1, _POWERS + 1) / np.arange(1, _POWERS + 1)
    tail = max(traces[-2:].mean(), 0) * (-np.log1p(-alphas) - series.sum(axis=1))  # as if the traces stayed level
    return -(series @ traces + tail)


def log_determinants(network: Network, alphas: Floats) -> Floats:
    """log |I - alpha W|, which factors over the strong components."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    start, named = network.rows(network.arcs)
    weights = sparse.csr_array((1 / network.out_degree[network.arcs[:, 0]], named, start), (network.size,) * 2)
    _, component = connected_components(weights, connection="strong")
    order = np.argsort(component, kind="stable")
    sizes = np.bincount(component)
    weights = weights[order][:, order]
    total = np.zeros(len(alphas))
    for size, end in zip(sizes[sizes > 1], np.cumsum(sizes)[sizes > 1], strict=True):
        block = weights[end - size : end, end - size : end]
        if size <= _LARGEST_DENSE:
            total += np.log(np.abs(1 - np.outer(alphas, np.linalg.eigvals(block.toarray())))).sum(axis=1)
        else:
            total += _log_determinants_by_series(block, alphas)
    return total


class LnamMove(Move):
    """Each chain is a single lane, and the hidden state is its latent variables. Alpha is uniform a priori."""

    first_round = 256

    def __init__(self, model: Model, workers: Workers) -> None:
        self.model = model
        self.workers = workers
        self.network = model.network
        self.design = model.polynomial.changes(np.zeros(self.network.size))
        self.root = np.linalg.inv(triangular_root(np.vstack([self.design, model.prior.root])))

    @cached_property
    def _sampler(self) -> latent.Latent:
        network = self.network
        prior = self.model.prior
        return latent.Latent(
            *network.rows(network.reversed_arcs), 1 / np.maximum(network.out_degree, 1), self.design @ self.root,
            (prior.root @ self.root).T @ (prior.root @ prior.mean),
            log_determinants(network, np.linspace(-1, 1, _GRID).clip(-1 + 1e-6, 1 - 1e-6)), self.model.outcome,
        )  # fmt: skip

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        generator = stream.generator()
        outcome = self.model.outcome
        scale = Gaussian(np.zeros(len(self.root)), self.root).joined(Gaussian(np.zeros(1), np.full((1, 1), 0.3)))
        positions = np.zeros((chains, 1, scale.size))
        positions[:, 0, -1] = generator.uniform(-0.8, 0.8, chains)
        normal = generator.standard_normal((chains, len(outcome)))
        latents = np.where(outcome < 0, normal, np.abs(normal) * (2 * outcome - 1))
        return Tuning(scale, 1.0, Effort(0)), Lanes(positions, latents)

    def cost(self, tuning: Tuning) -> float:
        return costs.latent_sweep(self.network.size, len(self.network.ties), self.design.size)

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        hidden = lanes.hidden.copy()
        sampler = self._sampler
        missing = self.model.missing
        kept = np.empty((len(hidden), draws, tuning.proposal.size))
        imputations = np.empty((len(hidden), draws, len(missing)), np.uint8)

        def run(chain: int) -> None:
            seeds = stream.child(chain).generator().integers(1, 2**64, 4, np.uint64)
            sampler.run(
                hidden[chain],
                lanes.positions[chain, 0, -1],
                seeds,
                tuning.thin,
                kept[chain],
                missing,
                imputations[chain],
            )

        self.workers.map(run, range(len(hidden)))
        terms = self.model.blocks.places(Parameters.TERMS)
        kept[..., terms] = kept[..., terms] @ self.root.T
        return Block(Lanes(kept[:, -1:], hidden), kept[:, :, None], imputations[:, :, None], 1.0)

    def draw(self, points: Floats, stream: Stream) -> np.ndarray:
        """Outcomes from the model at each point."""
        rows = self.network.rows(self.network.arcs)
        alphas = self.model.blocks.take(points, Parameters.ALPHA)[:, 0]

        def task(part: slice) -> np.ndarray:
            shock = self.model.theta(points[part]) @ self.design.T
            shock += stream.child(part.start).generator().standard_normal(shock.shape)
            values = shock.copy()
            latent.spread(*rows, alphas[part].copy(), shock, values)
            return (values >= 0).astype(np.uint8)

        return np.concatenate(self.workers.map(task, chunks(len(points), max(1, 2**16 // self.network.size))))
