"""Chooses how one component is simulated, from its size and from how its chains behave."""

from collections.abc import Callable

from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Request
from alaam_cli.inference.likelihood.expanding import simulate_phases
from alaam_cli.inference.likelihood.pooled import Pool
from alaam_cli.inference.likelihood.pooling import MOST_ATOMS, atoms_needed, pool_by_chains, pool_by_ladders
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.starts import QUICK_SWEEPS, Meeting, meet
from alaam_cli.inference.streams import Stream

Way = Callable[[Component, Request, Meeting, Stream], Estimate]

_SMALL = 200  # nodes, up to which ladders are short and a normal approximation is poor
_NEARLY_NORMAL = 500  # nodes, from which one phase is, if its chains soon meet
_LONG_LADDERS, _LARGEST_POOL = 5000, 100_000  # nodes
_MANY = 12  # parameters, from which an expansion is the better first try
_HOPELESS = 30  # times the most atoms
_FEWEST_SWEEPS, _MEETING_NANOSECONDS = 96, 6e6  # the second is for one chain
_PROBED = 16, 0.02  # points, and the share of the cloud at each end that they leave out


def _ways(component: Component, request: Request, meeting: Meeting) -> list[Way]:
    needed, size = atoms_needed(request) / MOST_ATOMS, component.size
    if size > _LARGEST_POOL or needed > _HOPELESS:
        return [simulate_phases]
    if size <= _SMALL:
        return [pool_by_ladders, simulate_phases]
    if not meeting.met:
        shallow = request.pooled_before or (meeting.nearly_met and not request.rough and size <= _LONG_LADDERS)
        return [pool_by_ladders, simulate_phases] if shallow else [simulate_phases, pool_by_ladders]
    normal = size >= _NEARLY_NORMAL and meeting.sweeps < QUICK_SWEEPS
    if normal or request.leverage > _MANY:
        return [simulate_phases, pool_by_chains]
    return [pool_by_chains, simulate_phases]


def estimate(component: Component, request: Request, stream: Stream) -> Estimate:
    """By the way that is likelier to work, or else by the other, or else with a fault."""
    thetas, found = component.theta(component.across(request.cloud, *_PROBED)), []
    progress, simulator = component.workers.progress, component.simulator
    # A small component goes to ladders anyway, which need only the jumps that the meeting finds.
    most = (
        2 * QUICK_SWEEPS
        if component.size <= _SMALL
        else max(_FEWEST_SWEEPS, int(_MEETING_NANOSECONDS / simulator.cost(Effort(1))) * (not request.rough))
    )
    with progress.stage("", 0.1):
        meeting = meet(simulator, thetas, component.outcome, stream.child("meet"), most)
    for way in _ways(component, request, meeting)[: 1 if request.rough else None]:
        with progress.stage("", 0.9):
            found.append(way(component, request, meeting, stream.child(way.__name__)))
        if not found[-1].fault:
            return found[-1]
    return max(found, key=lambda estimate: isinstance(estimate, Pool))  # a pool assumes less
