"""What a checkpoint of the joint chains holds."""

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.data.imputation import Imputation
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.posterior.state import Goal, Posterior


@frozen
class Point:
    """The parameters. Without groups the last two are empty."""

    theta: Floats
    spreads: Floats  # in their coordinates without bounds
    deviations: Floats  # (group, varying term)


@frozen
class Position:
    """One chain's imputation and parameters."""

    imputation: Imputation
    point: Point


@frozen
class Tuning:
    """What the pilot chain learns, for all chains. It shapes their moves, and is no part of the posterior."""

    centre: Point  # about the posterior's mean. The proposals come from the likelihood's slope there
    information: Floats  # (group, term, term), of completed data
    skews: Floats  # (group, varying term, varying term, term): third moments of the statistics
    spread_steps: Floats
    step: float = 1  # of all parameters together. From 1 on, a proposal is independent of the last point
    group_step: float = 1
    walk_steps: int = 1  # in which a move is made, so that its gain has little noise
    group_walk_steps: int = 1
    moves: int = 1  # for each draw
    settling: int = 2  # sweeps of the simulated outcomes, after each move


@frozen
class JointState:
    """A run so far. It is never changed in place, and its random numbers follow from the seed and `rounds`."""

    goal: Goal
    tuning: Tuning
    typical: Imputation  # on which a prior that depends on the data is made
    positions: tuple[Position, ...]  # by chain
    wanted: int  # the rounds of each chain, at which the draws are next judged
    rounds: int = 0
    snapshots: tuple[tuple[Position, ...], ...] = ()  # by chain, at evenly spaced rounds
    posterior: Posterior | None = None
    noise: float = 0  # the mean variance of the gaps' gains
    extended_at: int = 0  # the rounds at which it last got another goal
    is_finished: bool = False
    problems: tuple[str, ...] = ()

    @property
    def draws(self) -> Posterior:
        """The draws as users see them, which are no more than were asked for."""
        assert self.posterior
        return self.posterior.taken(slice(self.goal.draws)).at_least_a_few()

    @property
    def kept_positions(self) -> list[Position]:
        """The positions whose imputations later commands use. Each chain's are in their order."""
        positions = [position for chain in zip(*self.snapshots, strict=True) for position in chain]
        return [positions[row] for row in spread_rows(len(positions), min(len(positions), control.Joint.IMPUTATIONS))]


def lengthened(posterior: Posterior | None, more: Posterior) -> Posterior:
    """Returns each chain's draws with more after them."""
    if posterior is None:
        return more
    each = [part.deviations for part in (posterior, more) if part.deviations is not None]
    deviations = np.hstack(each) if each else None
    draws = np.hstack([posterior.draws, more.draws])
    return Posterior(draws, np.hstack([posterior.imputations, more.imputations]), deviations=deviations)
