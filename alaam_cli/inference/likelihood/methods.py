"""Chooses how one component is simulated, from its size and from whether its chains coalesce."""

from collections.abc import Callable

from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.block_simulation import simulate_blocks
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Estimate, Request
from alaam_cli.inference.likelihood.phase_simulation import simulate_phases
from alaam_cli.inference.likelihood.pool_simulation import pool_by_chains, pool_by_ladders, samples_needed
from alaam_cli.inference.likelihood.separation import find_blocks
from alaam_cli.inference.likelihood.strip_simulation import is_long, simulate_strip
from alaam_cli.inference.simulation.coalescence import Coalescence, coalesce
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.streams import Stream

Method = Callable[[Component, Request, Coalescence, Stream], Estimate]

# The names of the methods' random streams. To change one is to change the draws.
_STREAMS: dict[Method, str] = {
    pool_by_chains: "pool_by_chains",
    pool_by_ladders: "pool_by_ladders",
    simulate_blocks: "simulate_blocks",
    simulate_phases: "simulate_phases",
    simulate_strip: "simulate_strip",
}


def _sweeps_to_coalesce(component: Component, request: Request) -> int:
    """The most that chains are given."""
    if component.answers <= control.Method.SMALL_SIZE:  # it goes to ladders anyway, which need only the jumps
        return 2 * control.Coalescence.QUICK_SWEEPS
    if request.rough:
        return control.Method.FEWEST_SWEEPS
    affordable = int(costs.Budget.COALESCENCE / component.simulator.cost(Effort(1)))
    if component.answers <= control.Method.LONGEST_LADDER_SIZE:  # a longer wait may spare it ladders
        return max(control.Method.PATIENT_SWEEPS, affordable)
    return max(control.Method.FEWEST_SWEEPS, affordable)


def _barrier_is_shallow(component: Component, request: Request, coalescence: Coalescence) -> bool:
    """Whether ladders can be expected to cross between the phases."""
    if request.needed_ladders:
        return True
    return coalescence.nearly_complete and not request.rough and component.answers <= control.Method.LONGEST_LADDER_SIZE


def _methods_for_the_whole(component: Component, request: Request, coalescence: Coalescence) -> list[Method]:
    settings = control.Method
    pools_needed = samples_needed(request) / control.Pools.MOST_SAMPLES
    if component.answers > settings.LARGEST_POOL_SIZE or pools_needed > settings.HOPELESS_POOL:
        return [simulate_phases]
    if component.answers <= settings.SMALL_SIZE:
        return [pool_by_ladders, simulate_phases]
    if not coalescence.complete:
        if _barrier_is_shallow(component, request, coalescence):
            return [pool_by_chains, pool_by_ladders, simulate_phases]
        if not request.was_normal:
            return [pool_by_chains, simulate_phases, pool_by_ladders]
        return [simulate_phases, pool_by_chains, pool_by_ladders]
    mixes_quickly = coalescence.sweeps < control.Coalescence.QUICK_SWEEPS
    if mixes_quickly and component.answers >= settings.NEARLY_NORMAL_SIZE:
        return [simulate_phases, pool_by_chains]
    return [pool_by_chains, simulate_phases]


def _has_blocks(component: Component, coalescence: Coalescence) -> bool:
    """Whether it is large and mixes slowly, and has nearly separate blocks that might each switch as a whole."""
    mixes_quickly = coalescence.complete and coalescence.sweeps <= control.Blocks.QUICK_SWEEPS
    if mixes_quickly or not control.Method.SMALL_SIZE < component.answers <= control.Method.LONGEST_LADDER_SIZE:
        return False
    return find_blocks(component) is not None


def _methods_in_order(component: Component, request: Request, coalescence: Coalescence) -> list[Method]:
    whole = _methods_for_the_whole(component, request, coalescence)
    if request.on_a_ridge and coalescence.complete and is_long(request.design_points):
        return [simulate_strip, *whole]
    return [simulate_blocks, *whole] if _has_blocks(component, coalescence) else whole


def expected_cost(component: Component, request: Request, last: Estimate) -> float:
    """Roughly the nanoseconds to make an estimate of the same kind as the `last`, and to sample with it."""
    record = component.simulator.cost(Effort(costs.SWEEPS_A_RECORD))
    if last.is_normal:
        return request.size * record
    samples = min(samples_needed(request), control.Pools.MOST_SAMPLES)
    return samples * (record + 2 * costs.SAMPLE_IN_A_FIT * component.dimensions)


def estimate(component: Component, request: Request, stream: Stream) -> Estimate:
    """Simulates the component's psi by the method that is likelier to work, and if that fails, by the next.

    If all fail, the estimate has a fault.
    """
    progress = component.workers.progress
    probed = component.spanning(request.design_points, control.Method.PROBED_POINTS, control.Method.TRIMMED_SHARE)
    with progress.stage("", 0.1):
        thetas = component.theta(probed)
        sweeps = _sweeps_to_coalesce(component, request)
        coalescence = coalesce(component.simulator, thetas, component.outcome, stream.child("meet"), sweeps)
    methods = _methods_in_order(component, request, coalescence)
    failed = []
    for method in methods[:1] if request.rough else methods:
        with progress.stage("", 0.9):
            attempt = method(component, request, coalescence, stream.child(_STREAMS[method]))
        if not attempt.fault:
            return attempt
        failed.append(attempt)
    return min(failed, key=lambda attempt: attempt.ASSUMES_A_SHAPE)
