"""Effects without simulation: in closed form where outcomes are independent, and else by elimination."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from alaam_cli.arrays import Floats, key_pairs, pair_keys, sigmoid
from alaam_cli.assess.effects.changes import Change, Side
from alaam_cli.assess.effects.estimates import DIRECT, SPILLOVER, no_estimates
from alaam_cli.inference import costs
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.workers import Workers

_FEWEST_DRAWS = 1024  # of the posterior. Where elimination has time for fewer, simulation is the better way
_MOST_ENTRIES = 2**17  # of elimination's tables, beyond which it never has
_LARGEST_TO_ELIMINATE = 5000  # nodes
_PASSES = 2  # an elimination that gives each node's probability costs this many that do not
_STEP = 1e-4  # of the intercept, for a derivative

ByNode = tuple[Floats, Floats]  # direct effects and spillovers, each by (theta, changed node)


class Exact(ABC):
    """Computes the effects of some changes, at as many posterior draws as it has time for."""

    method: str
    changes: Sequence[Change]
    affordable_draws: float

    @abstractmethod
    def _by_side(self, thetas: Floats) -> Iterator[ByNode]:
        """Yields the effects by node, for each side of each change in turn."""

    def estimates(self, thetas: Floats) -> list[Floats]:
        """Returns each change's estimates, as `no_estimates` lays them out."""
        by_side = self._by_side(thetas)
        found = []
        for change in self.changes:
            estimates = no_estimates(len(thetas), change)
            for side in change.sides:
                direct, spillover = next(by_side)
                estimates[DIRECT] += side.weight * (direct @ change.shares)[:, None]
                estimates[SPILLOVER] += side.weight * (spillover @ change.shares)[:, None]
            found.append(estimates)
        return found


class _Reach:
    """A linear shift, as the pairs of a changed node and a node whose log odds it moves."""

    def __init__(self, side: Side) -> None:
        entries = side.terms.polynomial.orders[0].entries
        pairs, self._pair = np.unique(pair_keys(side.terms.owners[entries.terms], entries.rows), return_inverse=True)
        self._owners, self._nodes = key_pairs(pairs).T.astype(np.intp)
        self._values = entries.values
        self._parameters = side.terms.parameters[entries.terms]
        self._cells = 2 * self._owners + (self._owners != self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

    def effects(self, theta: Floats, log_odds: Floats, chances: Floats) -> Floats:
        """(direct or spillover, changed node)"""
        moves = np.bincount(self._pair, self._values * theta[self._parameters], len(self))
        rises = sigmoid(log_odds[self._nodes] + moves) - chances[self._nodes]
        return np.bincount(self._cells, rises, 2 * len(log_odds)).astype(float).reshape(-1, 2).T


class ClosedForm(Exact):
    """Outcomes are independent before and after the change, so each has a logistic probability."""

    method = "in closed form"

    def __init__(self, model: Model, changes: Sequence[Change]) -> None:
        self.changes = changes
        self._design = model.polynomial.change_rows(np.zeros(len(model.outcome)))
        self._reaches = [_Reach(side) for change in changes for side in change.sides]
        sigmoids = len(model.outcome) + sum(map(len, self._reaches))
        self.affordable_draws = costs.Budget.CLOSED_FORM / costs.SIGMOID / sigmoids

    def _by_side(self, thetas: Floats) -> Iterator[ByNode]:
        log_odds = np.ascontiguousarray((self._design @ thetas.T).T)
        chances = sigmoid(log_odds)
        for reach in self._reaches:
            direct, spillover = np.stack(list(map(reach.effects, thetas, log_odds, chances)), axis=1)
            yield direct, spillover


def _eliminator(polynomial: Polynomial, workers: Workers) -> Eliminator | None:
    if polynomial.size > _LARGEST_TO_ELIMINATE:
        return None
    order = find_order(polynomial, _MOST_ENTRIES)
    return Eliminator(polynomial, order, workers, with_offsets=True) if order.fits else None


def _probabilities(eliminator: Eliminator, thetas: Floats) -> Floats:
    """(theta, node). Parameters that are left out are 0."""
    terms = eliminator.polynomial.terms
    size = eliminator.polynomial.size
    points = np.pad(thetas, ((0, 0), (0, terms + size - thetas.shape[1])))
    return eliminator.evaluate(points, with_means=True)[1][:, terms:]


class OwnLogOdds(Exact):
    """Changes that move only the changed node's own log odds. Three eliminations serve all of them, for every node.

    Such a change multiplies the node's odds, and leaves the others as they were given its outcome.
    """

    method = "exactly, by elimination"

    def __init__(self, eliminator: Eliminator, changes: Sequence[Change]) -> None:
        self.changes = changes
        self._eliminator = eliminator
        self.affordable_draws = costs.Budget.ELIMINATED_CHANGE / (2 * _PASSES * eliminator.cost)

    def _by_side(self, thetas: Floats) -> Iterator[ByNode]:
        step = _STEP * np.eye(thetas.shape[1])[0]
        above, below = (_probabilities(self._eliminator, at) for at in (thetas + step, thetas - step))
        chances = (above + below) / 2  # to the square of the step
        variances = chances * (1 - chances)
        # A derivative by the intercept is a covariance with the number of all who have the outcome.
        with_others = (above - below) / (2 * _STEP) - variances
        for change in self.changes:
            for side in change.sides:
                scale = odds_scale(side.own_gains(thetas), chances)
                yield scale * variances, scale * with_others


def odds_scale(gains: Floats, chances: Floats) -> Floats:
    """Returns a factor for each node whose log odds rise by its gain.

    Any mean changes by this times its covariance with that node's outcome.
    """
    excess = np.expm1(np.clip(gains, -30, 200))
    return excess / (1 + excess * np.clip(chances, 0, 1))


class NodeByNode(Exact):
    """Any change: each node's changed model is eliminated by itself."""

    method = "exactly, by elimination"

    def __init__(self, eliminators: Sequence[Eliminator], change: Change) -> None:
        self.changes = [change]
        self._eliminators = eliminators
        self._changed = [np.intersect1d(side.terms.owners, change.nodes) for side in change.sides]
        cost = sum(
            (1 + len(nodes)) * eliminator.cost for nodes, eliminator in zip(self._changed, eliminators, strict=True)
        )
        self.affordable_draws = costs.Budget.ELIMINATED_CHANGE / (_PASSES * cost)

    def _by_side(self, thetas: Floats) -> Iterator[ByNode]:
        for side, eliminator, changed in zip(self.changes[0].sides, self._eliminators, self._changed, strict=True):
            before = _probabilities(eliminator, thetas)
            parameters = thetas[:, side.terms.parameters]
            direct, total = np.zeros((2, *before.shape))
            for node in changed:
                after = _probabilities(eliminator, np.hstack([thetas, parameters * (side.terms.owners == node)]))
                direct[:, node] = after[:, node] - before[:, node]
                total[:, node] = (after - before).sum(axis=1)
            yield direct, total - direct


def _by_elimination(model: Model, changes: Sequence[Change], workers: Workers) -> Iterator[Exact]:
    if not (eliminator := _eliminator(model.polynomial, workers)):
        return
    if local := [change for change in changes if not change.spreads]:
        yield OwnLogOdds(eliminator, local)
    for change in changes:
        least_cost = _FEWEST_DRAWS * _PASSES * eliminator.cost * len(change.nodes)
        if change.spreads and least_cost <= costs.Budget.ELIMINATED_CHANGE:
            each = [_eliminator(side.with_model(), workers) for side in change.sides]
            if all(each):
                yield NodeByNode(list(filter(None, each)), change)


def exact_ways(model: Model, changes: Sequence[Change], workers: Workers) -> list[Exact]:
    """Returns exact ways for those of the changes that need no simulation."""
    if not len(model.polynomial.dependent_terms) and all(s.terms.is_linear for c in changes for s in c.sides):
        return [ClosedForm(model, changes)]
    return [way for way in _by_elimination(model, changes, workers) if way.affordable_draws >= _FEWEST_DRAWS]
