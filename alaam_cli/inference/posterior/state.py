"""Everything that a sampler needs to go on, and the posterior that it holds so far."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.posterior.hierarchy.quadratic import Quadratic
from alaam_cli.inference.simulation.auxiliary import Verdict
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.model.model import Model


@dataclass(frozen=True)
class Tuning:
    """The proposal is a Crank-Nicolson step that leaves the t distribution of `proposal` invariant.

    Only the posterior's departure from that t can then reject it, and a step of 1 is an independence sampler.
    """

    proposal: Gaussian
    step: float
    effort: Effort
    thin: int = 1
    hamiltonian: bool = False  # then `step` is the angle of one leap
    simulated: Simulated | None = None
    quadratic: Quadratic | None = None  # with groups; `proposal` is then in unbounded coordinates


@dataclass(frozen=True)
class Lanes:
    positions: Floats  # chain, lane, parameter
    hidden: np.ndarray  # by chain: whatever else the engine needs to go on
    deviations: Floats | None = None  # chain, lane, deviation

    def points(self, model: Model) -> Floats:
        """For the likelihood."""
        return Posterior(self.positions, self.hidden, deviations=self.deviations).widened(model)


@dataclass(frozen=True)
class Posterior:
    draws: Floats  # chain, draw, parameter
    imputations: np.ndarray  # chain, draw, missing node
    # Rows whose squares sum to the variance that a simulated likelihood leaves in each mean
    errors: Floats | None = None
    deviations: Floats | None = None  # chain, draw, deviation: of the groups' parameters from their means

    @property
    def points(self) -> Floats:
        return self.draws.reshape(-1, self.draws.shape[2])

    @cached_property
    def standardised(self) -> tuple[Floats, Floats]:
        """The points with mean 0 and sd 1, and their sds."""
        scales = np.where(np.ptp(self.points, axis=0) > 0, self.points.std(axis=0), np.inf)
        return (self.points - self.points.mean(axis=0)) / scales, scales

    @property
    def imputed(self) -> np.ndarray:
        """A row for each of `points`."""
        return self.imputations.reshape(len(self.points), self.imputations.shape[2])

    def widened(self, model: Model, rows: Ints | slice = slice(None)) -> Floats:
        """These rows of `points`, as the likelihood takes them."""
        deviations = None if self.deviations is None else self.deviations.reshape(len(self.points), -1)[rows]
        return model.widened(self.points[rows], deviations)


@dataclass(frozen=True)
class Goal:
    """One of the two is set."""

    ess: int | None
    draws: int | None


@dataclass(frozen=True)
class State:
    """Never changed in place, so whichever one was last returned is a sound checkpoint.

    Block k takes its random numbers from stream k, so `blocks` and the seed are the whole state of the generator.
    """

    stage: Literal["warmup", "sampling", "finished"]
    goal: Goal
    tuning: Tuning
    lanes: Lanes
    autocorrelation_time: float  # in iterations
    wanted: int  # the draws a lane at which this round ends
    draws: tuple[Floats, ...] = ()  # blocks of (chain, draw, lane, parameter); in warm-up, this round's only
    imputations: tuple[np.ndarray, ...] = ()  # likewise, with the last axis packed into bits
    blocks: int = 0
    warmup: int = 0  # iterations done
    acceptance: float = 0.0  # the mean over `draws`
    extended_at: tuple[int, ...] = ()  # draws a lane, each time that a finished run was taken up again
    verdict: Verdict | None = None
    problems: tuple[str, ...] = ()
    errors: tuple[tuple[int, Floats], ...] = ()  # of each simulated likelihood, with the draw at which it took over
    deviations: tuple[Floats, ...] = ()  # in blocks, as the draws are

    @property
    def kept(self) -> int:
        return sum(block.shape[1] for block in self.draws)

    @cached_property
    def by_lane(self) -> Floats:
        """(parameter, lane, draw), with the lanes of all chains together."""
        draws = np.concatenate(self.draws, axis=1)
        return np.ascontiguousarray(draws.transpose(3, 0, 2, 1)).reshape(draws.shape[3], -1, draws.shape[1])

    def posterior(self, missing: int) -> Posterior:
        """A chain is its lanes laid end to end, which keeps their autocorrelation in sight of the diagnostics."""
        if not self.draws:  # the lanes' positions are all there is
            draws = np.tile(self.lanes.positions, (1, 4, 1))
            deviations = None if self.lanes.deviations is None else np.tile(self.lanes.deviations, (1, 4, 1))
            return Posterior(draws, np.zeros((*draws.shape[:2], missing), np.uint8), None, deviations)

        def chains(blocks: tuple[np.ndarray, ...]) -> np.ndarray:
            whole = np.concatenate(blocks, axis=1)
            count, length, lanes, width = whole.shape
            parts = pairwise((0, *self.extended_at, length))
            laid = np.concatenate(
                [whole[:, a:b].swapaxes(1, 2).reshape(count, (b - a) * lanes, width) for a, b in parts], 1
            )
            return (
                laid[:, : None if self.stage == "warmup" else self.goal.draws]
                if length * lanes >= 4
                else np.tile(laid, (1, 4, 1))
            )

        shares = np.diff([*(first for first, _ in self.errors), self.kept]) / self.kept
        return Posterior(
            np.ascontiguousarray(chains(self.draws)),
            np.unpackbits(chains(self.imputations), axis=2, count=missing),
            np.vstack([share * rows for share, (_, rows) in zip(shares, self.errors, strict=True)])
            if self.errors
            else None,
            np.ascontiguousarray(chains(self.deviations)) if self.deviations else None,
        )
