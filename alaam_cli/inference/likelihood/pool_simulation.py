"""Simulates a pool (see pool.py): by plain chains where they mix, and by ladders where phases keep them apart."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.decompositions import svd
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.jackknife import REPLICATES
from alaam_cli.inference.likelihood.mbar import Mbar
from alaam_cli.inference.likelihood.outweighing import outweighed_chains
from alaam_cli.inference.likelihood.pool import Pool
from alaam_cli.inference.likelihood.strata import (
    STRAY,
    chains_by_phase,
    find_phases,
    is_bridged,
    moved_out,
    nearest_phases,
    replenished,
    traded,
)
from alaam_cli.inference.simulation.coalescence import Coalescence, in_turn
from alaam_cli.inference.simulation.gibbs import Effort, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream

STUCK = "its chains do not cross between its phases"


def samples_needed(request: Request) -> float:
    """More than the request's size, where the samples must cover many parameters."""
    return request.size * control.Pools.DILUTION ** max(0, request.leverage - control.Pools.FEW_PARAMETERS)


def _independent_share(request: Request) -> float:
    """The share of the samples that must be independent in their phase too. The rest only fill in the parameters."""
    return min(1.0, request.size / min(samples_needed(request), control.Pools.MOST_SAMPLES))


def _with_far_points(anchors: Floats, points: Floats) -> Floats:
    """Some anchors give way to the points in a long tail, which a random few would leave bare."""
    scores, sizes, _ = svd(points - points.mean(axis=0))
    scores = scores[:, sizes > 1e-9 * sizes[0]] * np.sqrt(len(points))
    distances = np.linalg.norm(scores, axis=1) - np.sqrt(scores.shape[1])
    far = np.argsort(-distances, kind="stable")[: (distances > control.Pools.FAR_SDS).sum()]
    far = far[spread_rows(len(far), min(len(far), int(control.Pools.FAR_SHARE * len(anchors))))]
    anchors = anchors.copy()
    anchors[spread_rows(len(anchors), len(far) + 1)[1:]] = points[far]
    return anchors


def _shares_in_range(starts: Floats, steps: Floats, points: Floats) -> Floats:
    """Returns the share of each step that keeps every parameter within the range of the points.

    A skewed posterior ends at a wall. An anchor beyond it would overlap with no other, and its psi would be a guess.
    """
    room = np.where(steps > 0, points.max(axis=0) - starts, starts - points.min(axis=0))
    return np.divide(room, np.abs(steps), out=np.ones_like(room), where=np.abs(steps) > room).min(axis=1)


def _anchors(component: Component, request: Request, most: int) -> Floats:
    """Some of the design points, spread a little wider so that the posterior's tails are covered."""
    settings = control.Pools
    to_double = settings.ROUGH_PARAMETERS_TO_DOUBLE if request.rough else settings.PARAMETERS_TO_DOUBLE
    doublings = int(np.clip(request.leverage // to_double, 0, 3))
    chosen = component.spanning(request.design_points, min(2 * LANES << doublings, most))
    centre = request.design_points.mean(axis=0)
    widening = settings.LEAST_WIDENING + settings.MORE_WIDENING / (2 + request.leverage)
    steps = (chosen - centre) * (widening - 1)
    if not request.rough:
        steps *= _shares_in_range(*map(component.theta, (chosen, steps, request.design_points)))[:, None]
    return _with_far_points(chosen + steps, request.design_points)


def _balanced_reference(component: Component, anchors: Floats, coalescence: Coalescence) -> Floats:
    """Log odds for a ladder's foot: halfway between the chains that ended low and high, so as to favour neither."""
    ends = coalescence.ends.reshape(-1, component.size)
    counts = ends.sum(axis=1)
    middle = (counts.min() + counts.max()) / 2
    low_and_high = ends[counts <= middle].mean(axis=0), ends[counts >= middle].mean(axis=0)
    theta = component.theta(anchors.mean(axis=0))
    log_odds = np.array([component.polynomial.change_rows(marginals) @ theta for marginals in low_and_high])
    return component.polynomial.indicators.mean_fields(log_odds).astype(np.float32)


def _most_samples(cost: float) -> int:
    """Returns the most samples that memory and time allow, where each has this cost."""
    return int(min(control.Pools.MOST_SAMPLES, costs.Budget.POOL / cost))


def _records_at_each(request: Request, anchors: int, cost: float) -> int:
    """An even number of records for each anchor. `cost` is that of one."""
    samples = min(samples_needed(request), _most_samples(cost))
    return 2 * int(np.ceil(max(samples / anchors, control.Pools.FEWEST_RECORDS) / 2))


def _cheap_thin(component: Component, step_cost: float) -> float:
    """The thinning at which simulating a sample and using it cost least together, for the precision that it gives."""
    return np.sqrt(costs.SAMPLE_IN_A_FIT * component.dimensions / step_cost)


def _reweighted(
    component: Component,
    anchors: Floats,
    statistics: Floats,
    psi: Floats,
    precision: float,
    rough: bool,
    strata: Sequence[Ints | slice] = (slice(None),),
) -> partial[Pool]:
    """A pool with the fields that MBAR settles. `psi` is a guess at each anchor, with this precision."""
    centre = anchors.mean(axis=0)
    mean = statistics.mean(axis=(0, 1))
    records = (statistics - mean).astype(np.float32)
    centred_psi = psi - anchors @ mean
    level = np.median(centred_psi)
    anchor_psi = np.full((1 if rough else 1 + REPLICATES, len(anchors)), np.inf)
    for stratum in strata:
        mbar = Mbar(records[:, stratum], anchors[stratum] - centre, centred_psi[stratum] - level, component.workers)
        anchor_psi[:, stratum] = mbar.solve(precision, rough)
    return partial(
        Pool,
        sweeps=control.Pools.REFRESH_SWEEPS,
        centre=centre,
        mean=mean,
        anchors=anchors - centre,
        records=records,
        anchor_psi=anchor_psi,
        level=np.full(len(anchor_psi), level),
    )


def _trapezoid_psi(anchors: Floats, means: Floats, strata: list[Ints]) -> Floats:
    """A guess at each anchor's psi from its chain's mean statistics, up to a constant for each stratum."""
    psi = np.zeros(len(anchors))
    for stratum in strata:
        shifts = anchors[stratum] - anchors[stratum].mean(axis=0)
        slopes = (means[stratum] + means[stratum].mean(axis=0)) / 2
        psi[stratum] = (shifts * slopes).sum(axis=1)
    return psi


def _phases_explain(
    component: Component,
    coalescence: Coalescence,
    pilot: Floats,
    states: np.ndarray,
    labels: Ints,
    is_outweighed: Bools,
) -> bool:
    """Whether any two chains that did not coalesce are in different phases of a pilot, or its chains bridge the gap.

    If not, some phase hides others.
    """
    statistics = component.simulator.statistics(pack(coalescence.ends.reshape(-1, component.size)))
    if len(np.unique(labels[~is_outweighed & (labels != STRAY)])) > control.Strata.MOST:
        labels = np.zeros_like(labels)
    phases = nearest_phases(pilot, labels, component.local_statistics(statistics)).reshape(coalescence.apart.shape)
    matters = ~np.isin(phases, labels[is_outweighed])

    def hides_a_phase(ends: np.ndarray, phases: Ints, apart: Bools) -> bool:
        alike = [pair for pair in combinations(np.flatnonzero(apart), 2) if phases[pair[0]] == phases[pair[1]]]
        return not all(is_bridged(states, ends[first], ends[second]) for first, second in alike)

    hidden = map(hides_a_phase, coalescence.ends, phases, coalescence.apart & matters)
    return bool(np.mean(list(hidden)) <= control.Strata.MOST_HIDDEN)


def _pilot(
    component: Component, chains: Chains, anchors: Floats, sweeps: int, stream: Stream
) -> tuple[Floats, Floats, np.ndarray]:
    """Runs chains that trade their anchors. Returns those anchors, and each record's statistics and states."""
    thin = math.ceil(sweeps / control.Strata.PILOT_RECORDS)
    generator = stream.generator()
    statistics = []
    states = []
    for _ in range(control.Strata.PILOT_RECORDS):
        with component.workers.progress.stage("", 0):
            recorded, state = chains.record(1, thin, 1)
        statistics.append(component.local_statistics(recorded[0]))
        states.append(state[0])
        anchors = traded(anchors, statistics[-1], generator)
        chains.move_to(component.theta(anchors))
    return anchors, np.array(statistics), np.array(states)


@frozen
class _Settled:
    """Chains that are burnt in, one at each anchor."""

    anchors: Floats
    chains: Chains
    has_all_phases: bool = True  # whether each phase was found
    has_left_a_phase: bool = False  # because it has no weight


def _settled_chains(
    component: Component, anchors: Floats, coalescence: Coalescence, rough: bool, stream: Stream
) -> _Settled:
    jumps = coalescence.jumps
    sweeps = coalescence.sweeps
    if not coalescence.complete:
        jumps = coalescence.taken
        sweeps = coalescence.settling_sweeps
    generator = stream.generator()

    def chains_from(state: np.ndarray, points: Floats) -> Chains:
        return Chains(component.simulator, component.theta(points), state, lane_seeds(generator, len(state)), jumps)

    chains = chains_from(in_turn(component.unlike_starts(anchors), len(anchors) // LANES), anchors)
    if not _may_have_phases(coalescence, rough):
        chains.advance(sweeps * (1 if rough else 2))
        return _Settled(anchors, chains)
    sweeps = sweeps // 2 if rough else sweeps
    chains.advance(sweeps)
    anchors, pilot, states = _pilot(component, chains, anchors, sweeps, stream.child("pilot"))
    outcomes = unpack(chains.state)
    labels = find_phases(pilot, control.Strata.MOST_WEIGHED)
    is_outweighed = outweighed_chains(component, anchors, labels, outcomes, stream.child("weighing"))
    has_all_phases = rough or _phases_explain(component, coalescence, pilot, states, labels, is_outweighed)
    if is_outweighed.any():
        sources, labels = moved_out(labels, is_outweighed, anchors)
        chains = chains_from(pack(outcomes[sources]), anchors)
        chains.advance(sweeps // 2)
        outcomes = unpack(chains.state)
    if labels.max() >= control.Strata.MOST:
        labels = np.zeros_like(labels)

    sources = replenished(labels)
    chains = chains_from(pack(outcomes[sources]), anchors[sources])
    return _Settled(anchors[sources], chains, has_all_phases, bool(is_outweighed.any()))


def _may_have_phases(coalescence: Coalescence, rough: bool) -> bool:
    """Chains that coalesce slowly at a few points may stay apart at others."""
    return not coalescence.complete or (not rough and coalescence.sweeps > control.Coalescence.QUICK_SWEEPS)


def pool_by_chains(component: Component, request: Request, coalescence: Coalescence, stream: Stream) -> Pool:
    """Runs one plain chain at each anchor. Where some stay in another phase, each phase is a stratum."""
    anchors = _anchors(component, request, control.Pools.MOST_ANCHORS)
    settled = _settled_chains(component, anchors, coalescence, request.rough, stream)
    anchors = settled.anchors
    chains = settled.chains
    has_all_phases = settled.has_all_phases

    needed_thin = coalescence.thin_within_a_phase * _independent_share(request)
    cheap_thin = 0 if request.rough else min(_cheap_thin(component, chains.cost(1)), coalescence.sweeps)
    thin = int(np.ceil(max(needed_thin, cheap_thin)))
    count = _records_at_each(request, len(anchors), chains.cost(thin)) if has_all_phases else 2
    with component.workers.progress.stage("", 0.8):
        recorded, states = chains.record(count, thin, max(1, request.states // len(anchors)))

    statistics = component.local_statistics(recorded)
    may_have_phases = has_all_phases and _may_have_phases(coalescence, request.rough)
    labels = find_phases(statistics) if may_have_phases else np.zeros(len(anchors), np.int8)
    strata = chains_by_phase(labels)
    guess = _trapezoid_psi(anchors, statistics.mean(axis=0), strata)
    pool = _reweighted(component, anchors, statistics, guess, control.Pools.GUESS_PRECISION, request.rough, strata)(
        fault="" if has_all_phases else STUCK,
        jump_start=coalescence.jumps.start,
        jump_places=coalescence.jumps.places,
        states=states,
        reference=_balanced_reference(component, anchors, coalescence),
        scans=0,
        most_samples=_most_samples(chains.cost(thin)),
        burn=coalescence.sweeps if coalescence.complete else coalescence.settling_sweeps,
    )
    if len(strata) == 1 and not settled.has_left_a_phase:
        return pool
    # A lone stratum's level is of no use to a fit. It is marked as a phase, so that no ladder measures it later.
    budget = control.Strata.LEVEL_SHARE * count * len(anchors) * chains.cost(thin) * (len(strata) > 1)
    return replace(pool, phases=labels).with_phase_levels(component, budget, stream.child("levels"))


def _ladder_thin(component: Component, ladders: Ladders, request: Request) -> int:
    """The scans between records: more where they are cheap, and where phases change slowly."""
    cheap = min(_cheap_thin(component, ladders.cost), control.Ladder.MOST_THIN)
    needed = ladders.renewal_scans * _independent_share(request) / control.Ladder.RECORDS_A_RENEWAL
    affordable = costs.Budget.LADDER_RECORD / ladders.cost
    return int(np.ceil(max(cheap, min(needed, affordable))))


def pool_by_ladders(component: Component, request: Request, coalescence: Coalescence, stream: Stream) -> Pool:
    """Runs one ladder up to each anchor."""
    simulator = component.simulator
    progress = component.workers.progress
    jumps = coalescence.jumps
    cheap = simulator.cost(Effort(1)) < costs.Cheap.SWEEP
    anchors = _anchors(component, request, control.Pools.MOST_ANCHORS if cheap else control.Pools.MOST_DEAR_ANCHORS)
    thetas = component.theta(anchors)
    starts = component.unlike_starts(anchors)
    reference = _balanced_reference(component, anchors, coalescence)
    heats = space_rungs(simulator, thetas, reference, starts, jumps, stream.child("rungs"))
    ladders = Ladders(simulator, thetas, reference, heats, starts, jumps, stream.child("ladders"))

    patience = control.Ladder.ROUGH_PATIENCE if request.rough else control.Ladder.PATIENCE
    affordable = costs.Budget.LADDER_BURN_IN / ladders.cost / len(anchors)
    with progress.stage("", 0.3):
        renewed = ladders.burn_in(int(min(patience * len(heats), affordable)))

    thin = _ladder_thin(component, ladders, request) if renewed and not request.rough else 1
    count = _records_at_each(request, len(anchors), ladders.cost * thin)
    with progress.stage("", 0.8):
        records = ladders.record(count, thin, max(1, request.states // len(anchors)))

    statistics = component.local_statistics(records.statistics)
    psi, variance = records.psi_by_ladder()
    precision = control.Pools.RECORDS_AS_ONE / (variance + 1e-8)
    return _reweighted(component, anchors, statistics, component.local_psi(psi, anchors), precision, request.rough)(
        fault="" if renewed else STUCK,
        jump_start=jumps.start,
        jump_places=jumps.places,
        states=records.states,
        reference=reference,
        scans=count * thin * len(anchors),
        most_samples=_most_samples(ladders.cost * thin),
        burn=ladders.renewal_scans * 3 // 2,
    )
