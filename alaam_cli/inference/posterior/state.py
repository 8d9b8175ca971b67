"""The sampler's state, which is all that a run needs to go on, and the posterior that it holds so far."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.frozen import frozen
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.posterior.group_quadratic import Quadratic
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.verdict import Verdict
from alaam_cli.model.model import Model

FEWEST_DRAWS = 4  # of a chain, that the diagnostics need. Fewer are repeated


@frozen
class Tuning:
    """What the warm-up adapts.

    The proposal is a Crank-Nicolson step that leaves the t distribution of `proposal` invariant.

    Only the posterior's departure from that t can then reject it, and a step of 1 is an independence sampler.
    """

    proposal: Gaussian
    step: float
    effort: Effort  # of the auxiliary chain, if the engine has one
    thin: int = 1  # iterations between kept draws
    hamiltonian: bool = False  # then `step` is the angle of one leap
    simulated: Simulated | None = None  # if the engine simulates psi
    quadratic: Quadratic | None = None  # with groups; `proposal` is then in unbounded coordinates


@frozen
class Lanes:
    """The place of each lane. A chain is several lanes, which move independently."""

    positions: Floats  # chain, lane, parameter
    hidden: np.ndarray  # by chain: whatever else the engine needs to go on
    deviations: Floats | None = None  # chain, lane, deviation

    @property
    def per_chain(self) -> int:
        return self.positions.shape[1]

    @property
    def count(self) -> int:
        """The number of lanes in all chains together."""
        return len(self.positions) * self.per_chain

    def copies(self, sources: Ints) -> "Lanes":
        """Returns the lanes with each where its source is, and the hidden state as it was.

        Lanes are numbered through the chains.
        """

        def taken(values: Floats) -> Floats:
            return values.reshape(self.count, -1)[sources].reshape(values.shape)

        return Lanes(taken(self.positions), self.hidden, None if self.deviations is None else taken(self.deviations))

    def points(self, model: Model) -> Floats:
        """The positions, as the likelihood takes them."""
        return Posterior(self.positions, self.hidden, deviations=self.deviations).widened(model)


@frozen
class Posterior:
    """Draws, as users see them."""

    draws: Floats  # chain, draw, parameter
    imputations: np.ndarray  # chain, draw, missing node
    # Rows whose squares sum to the variance that a simulated likelihood leaves in each mean
    errors: Floats | None = None
    deviations: Floats | None = None  # chain, draw, deviation: of the groups' parameters from their means

    @property
    def points(self) -> Floats:
        """The draws of all chains, a row each."""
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

    def taken(self, kept: Ints | slice) -> "Posterior":
        """Returns these draws of each chain."""
        deviations = None if self.deviations is None else self.deviations[:, kept]
        return Posterior(np.ascontiguousarray(self.draws[:, kept]), self.imputations[:, kept], self.errors, deviations)

    def at_least_a_few(self) -> "Posterior":
        """Returns the draws, repeated if they are too few for the diagnostics."""
        length = self.draws.shape[1]
        return self if length >= FEWEST_DRAWS else self.taken(spread_rows(length, FEWEST_DRAWS))

    def widened(self, model: Model, rows: Ints | slice = slice(None)) -> Floats:
        """These rows of `points`, as the likelihood takes them."""
        deviations = None if self.deviations is None else self.deviations.reshape(len(self.points), -1)[rows]
        return model.widened(self.points[rows], deviations)


def side_by_side(posteriors: Sequence[Posterior]) -> Posterior:
    """Puts these chains side by side. Longer ones are thinned evenly to the length of the shortest."""
    length = min(posterior.draws.shape[1] for posterior in posteriors)

    def chains(arrays: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[:, spread_rows(array.shape[1], length)] for array in arrays])

    # Each shard simulated its own likelihood, so their errors are independent.
    errors = [shard.errors / len(posteriors) for shard in posteriors if shard.errors is not None]
    deviations = [shard.deviations for shard in posteriors if shard.deviations is not None]
    return Posterior(
        draws=chains(shard.draws for shard in posteriors),
        imputations=chains(shard.imputations for shard in posteriors),
        errors=np.vstack(errors) if errors else None,
        deviations=chains(deviations) if deviations else None,
    )


@frozen
class Goal:
    """When to stop: at an effective sample size, or at a number of draws for each chain. One of the two is set."""

    ess: int | None
    draws: int | None

    def includes(self, other: "Goal") -> bool:
        """Says whether the other asks for no more, in the same terms."""
        return (other.ess or 0) <= (self.ess or 0) and (other.draws or 0) <= (self.draws or 0)


@frozen
class State:
    """A run so far. It is never changed in place, so whichever one was last returned is a sound checkpoint.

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
    trial: Literal["none", "running", "failed"] = "none"  # of exchange, which `auto` may take for its speed

    @property
    def kept(self) -> int:
        """The draws of each lane in this round."""
        return sum(block.shape[1] for block in self.draws)

    @property
    def iterations(self) -> int:
        """The iterations of each lane in this round."""
        return self.kept * self.tuning.thin

    @property
    def has_failed(self) -> bool:
        """Whether the engine's last check failed."""
        return self.verdict is not None and not self.verdict.passed

    def new_round(self, stage: Literal["warmup", "sampling"], thin: int, wanted: int) -> "State":
        """Returns the state at the start of a round, with no draws yet."""
        tuning = replace(self.tuning, thin=thin)
        return replace(self, stage=stage, tuning=tuning, wanted=wanted, draws=(), imputations=(), deviations=())

    @cached_property
    def by_lane(self) -> Floats:
        """(parameter, lane, draw), with the lanes of all chains together."""
        draws = np.concatenate(self.draws, axis=1)
        return np.ascontiguousarray(draws.transpose(3, 0, 2, 1)).reshape(draws.shape[3], -1, draws.shape[1])

    def _as_chains(self, blocks: tuple[np.ndarray, ...]) -> np.ndarray:
        """(chain, draw, item) values. Each extension of a run follows what came before, which stays as it was."""
        whole = np.concatenate(blocks, axis=1)
        chains, length, lanes, width = whole.shape
        parts = [
            whole[:, first:last].swapaxes(1, 2).reshape(chains, (last - first) * lanes, width)
            for first, last in pairwise((0, *self.extended_at, length))
        ]
        laid = np.concatenate(parts, axis=1)
        if length * lanes < FEWEST_DRAWS:
            return np.tile(laid, (1, FEWEST_DRAWS, 1))
        return laid if self.stage == "warmup" else laid[:, : self.goal.draws]

    def _simulation_errors(self) -> Floats | None:
        """Each simulated likelihood's errors count by its share of the draws."""
        if not self.errors:
            return None
        shares = np.diff([*(first for first, _ in self.errors), self.kept]) / self.kept
        return np.vstack([share * rows for share, (_, rows) in zip(shares, self.errors, strict=True)])

    def _positions_as_posterior(self, missing: int) -> Posterior:
        repeats = (1, FEWEST_DRAWS, 1)
        draws = np.tile(self.lanes.positions, repeats)
        deviations = None if self.lanes.deviations is None else np.tile(self.lanes.deviations, repeats)
        return Posterior(draws, np.zeros((*draws.shape[:2], missing), np.uint8), None, deviations)

    def posterior(self, missing: int) -> Posterior:
        """The round's draws, for a model with this many missing outcomes.

        A chain is its lanes laid end to end, which keeps their autocorrelation in sight of the diagnostics.
        """
        if not self.draws:
            return self._positions_as_posterior(missing)
        return Posterior(
            draws=np.ascontiguousarray(self._as_chains(self.draws)),
            imputations=np.unpackbits(self._as_chains(self.imputations), axis=2, count=missing),
            errors=self._simulation_errors(),
            deviations=np.ascontiguousarray(self._as_chains(self.deviations)) if self.deviations else None,
        )
