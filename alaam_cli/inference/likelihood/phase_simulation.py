"""Simulates a component in each of its phases, fits their expansions (see phases.py), and checks that those fit."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows, triangular_root
from alaam_cli.decompositions import eigh, svd
from alaam_cli.frozen import frozen
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.bending import bending_moments, bending_nodes
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.jackknife import memberships
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.likelihood.strata import STRAY
from alaam_cli.inference.simulation.coalescence import Coalescence, patchwork
from alaam_cli.inference.simulation.gibbs import lane_seeds
from alaam_cli.inference.simulation.jumps import Chains
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.polynomial import Polynomial

NOT_NORMAL = "its statistics are far from normal within a phase"
MANY_PHASES = "it has many groups that each switch as a whole"


@frozen
class _Expansion:
    """One phase's share of the fields of `Phases`."""

    centre: Floats
    slopes: Floats
    curvatures: Floats
    odds: Floats
    rows: Floats
    fields: Floats
    misfit: float  # as a multiple of what is allowed


def _anchors(design_points: Floats, count: int) -> Floats:
    """Points in opposite pairs, with the design points' own mean and, if they are enough, covariance.

    An expansion that is right on average over them gives the posterior's mean and covariance, whatever small skew it
    leaves out. The pairs are half the list apart, so that a jackknife replicate leaves out whole pairs.
    """
    centre = design_points.mean(axis=0)
    total = len(design_points)
    scores, sizes, axes = svd((design_points - centre) / np.sqrt(total))
    chosen = scores[spread_rows(total, count // 2)] * np.sqrt(total)
    if len(chosen) >= len(sizes):  # the nearest scores whose covariance is the identity
        left, _, right = svd(chosen)
        chosen = left @ right * np.sqrt(len(chosen))
    shifts = chosen * sizes @ axes
    return centre + np.vstack([shifts, -shifts])


def misfit(residuals: Floats, noise: Floats, shifts: Floats) -> float:
    """What the expansion leaves out, as a multiple of what is allowed: how far the residuals exceed their noise."""
    chains, dimensions = shifts.shape
    spread = triangular_root(shifts).T / np.sqrt(chains)
    expected = ((noise @ spread) ** 2).sum(axis=1) * (1 + dimensions / chains)
    excess = ((residuals @ spread) ** 2).sum(axis=1) - expected
    allowed = control.Expansion.MISFIT + control.Expansion.MISFIT_A_DIMENSION * dimensions
    return (excess.mean() - 2 * excess.std() / np.sqrt(chains)) / allowed


def _expand(component: Component, statistics: Floats, anchors: Floats, marginals: Floats) -> _Expansion:
    """Fits one phase, from the (record, chain, dimension) statistics of a chain at each anchor."""
    kept = memberships(len(anchors))
    weights = kept / kept.sum(axis=1)[:, None]
    centre = anchors.mean(axis=0)
    shifts = anchors - centre

    means = statistics.mean(axis=0)
    within = (statistics - means).swapaxes(0, 1)
    noise = within[:, : len(statistics) // 2].mean(axis=1)  # as far from 0 as a chain's mean is from the truth
    by_chain = within.swapaxes(1, 2) @ within / len(statistics) + noise[:, :, None] * noise[:, None]
    covariances = np.tensordot(weights, by_chain, 1)

    changes = component.polynomial.change_rows(marginals)
    fields = changes @ component.theta(centre)
    odds, rows = bending_nodes(component, changes, fields, shifts, covariances[0])
    bending_means, bending_covariances = bending_moments(odds, rows, shifts, weights)

    # The quadratic takes the rest, and must be convex.
    curvatures = covariances - bending_covariances
    values, vectors = eigh(curvatures[0])
    curvatures -= (vectors * np.minimum(values, 0)) @ vectors.T
    slopes = weights @ (means - bending_means) - np.einsum("rd,rde->re", weights @ shifts, curvatures)
    residuals = means - bending_means - slopes[0] - shifts @ curvatures[0]
    left_out = misfit(residuals, noise, shifts)
    return _Expansion(centre, slopes, curvatures, odds, rows, fields.astype(np.float32), left_out)


def _marginals(state: np.ndarray, members: Bools) -> Floats:
    """Each node's mean outcome over the chains that `members` marks."""
    lanes = (members.reshape(-1, LANES) << np.arange(LANES)).sum(axis=1).astype(np.uint16)
    return np.bitwise_count(state & lanes[:, None]).sum(axis=0) / members.sum()


def _joined(expansions: list[_Expansion], coalescence: Coalescence) -> Phases:
    """Joins the phases' expansions, with all levels 0.

    Each phase is padded to the same number of bending nodes, with ones that nothing moves.
    """
    most = max(len(expansion.odds) for expansion in expansions)
    slopes = np.stack([expansion.slopes for expansion in expansions], axis=1)
    return Phases(
        fault="",
        sweeps=coalescence.sweeps,
        jump_start=coalescence.taken.start,
        jump_places=coalescence.taken.places,
        centres=np.stack([expansion.centre for expansion in expansions]),
        levels=np.zeros(slopes.shape[:2]),
        slopes=slopes,
        curvatures=np.stack([expansion.curvatures for expansion in expansions], axis=1),
        odds=np.stack([np.pad(expansion.odds, (0, most - len(expansion.odds))) for expansion in expansions]),
        rows=np.stack([np.pad(expansion.rows, ((0, most - len(expansion.odds)), (0, 0))) for expansion in expansions]),
        fields=np.stack([expansion.fields for expansion in expansions]),
    )


def _mean_field_psi(polynomial: Polynomial, theta: Floats, outcome: np.ndarray) -> float:
    """A lower bound on psi of the phase that these outcomes are in."""
    fields = polynomial.change_rows(outcome) @ theta
    chances = polynomial.indicators.chances(fields)
    entropy = polynomial.indicators.log_partition(fields) - chances @ fields
    return float(polynomial.evaluate(chances) @ theta + entropy)


def _are_familiar(outcomes: np.ndarray, known: np.ndarray, labels: Ints) -> Bools:
    """Says of each row of outcomes whether it is about as near to some phase's marginals as that phase's own chains."""
    familiar = np.zeros(len(outcomes), bool)
    for label in np.unique(labels[labels != STRAY]):
        distance = 1 - 2 * _marginals(known, labels == label).astype(np.float32)
        usual = unpack(known)[labels == label] @ distance
        familiar |= outcomes @ distance <= usual.mean() + control.Expansion.UNFAMILIAR_SDS * usual.std()
    return familiar


def _has_other_phases(chains: Chains, labels: Ints, coalescence: Coalescence, thetas: Floats, stream: Stream) -> bool:
    """Whether chains that start as a patchwork settle in a phase of some weight that none of these chains is in."""
    simulator = chains.simulator
    known = chains.state
    if len(simulator.groups[0]) == 1:  # with no groups to make patches of, there is no telling
        return True
    state = pack(patchwork(simulator, 2 * LANES, stream))
    seeds = lane_seeds(stream.child("seeds").generator(), 2)
    explorers = Chains(simulator, thetas[: 2 * LANES], state, seeds, coalescence.taken)
    explorers.advance(2 * coalescence.sweeps)
    ends = unpack(explorers.state)
    familiar = _are_familiar(ends, known, labels)
    if familiar.all():
        return False

    def heaviest(outcomes: np.ndarray) -> float:
        return max(_mean_field_psi(simulator.polynomial, thetas.mean(axis=0), outcome) for outcome in outcomes)

    return heaviest(ends[~familiar]) > heaviest(unpack(known)[::4]) - control.Expansion.OUTWEIGHED


def _chains_a_phase(component: Component, request: Request, thin: int, settling_sweeps: int) -> int:
    """About one for each dimension, unless they are cheap, and no more than can settle in an eighth of the time."""
    affordable = request.size * thin / settling_sweeps / 8
    wanted = max(component.dimensions, control.Expansion.CHEAP_NODES / component.size)
    pairs_of_groups = int(np.clip(min(affordable, wanted) // LANES, 1, control.Expansion.MOST_PAIRS_OF_GROUPS))
    return 2 * LANES * pairs_of_groups


def _chains_by_phase(labels: Ints, phases: int) -> list[Bools]:
    """The chains of each phase that enough of them stayed in; or all together, if there is no such phase."""
    members = [labels == label for label in range(phases)]
    return [in_phase for in_phase in members if in_phase.sum() >= control.Expansion.FEWEST_CHAINS] or [
        np.ones(len(labels), bool)
    ]


def simulate_phases(component: Component, request: Request, coalescence: Coalescence, stream: Stream) -> Phases:
    """Runs a chain at each anchor in each phase that coalescence found. A lone phase is left without its level."""
    settings = control.Expansion
    starts = coalescence.starts
    thin = coalescence.thin + min(component.dimensions // settings.TERMS_A_SWEEP, coalescence.sweeps // 4)
    count = _chains_a_phase(component, request, thin, coalescence.sweeps)
    anchors = np.tile(_anchors(request.design_points, count), (len(starts), 1))
    thetas = component.theta(anchors)
    state = np.array([in_every_lane(start) for start in starts]).repeat(count // LANES, axis=0)
    chains = Chains(component.simulator, thetas, state, lane_seeds(stream.generator(), len(state)), coalescence.taken)

    size = min(request.size, costs.Budget.EXPANSION / chains.cost(thin))
    records = 2 * int(max(size / count, settings.FEWEST_RECORDS) / 2)
    with component.workers.progress.stage("", 0.8 if coalescence.complete else 0.5):
        chains.advance(coalescence.sweeps)
        first_labels = coalescence.phases_of(chains.state)
        recorded, _ = chains.record(records, thin)
    statistics = component.local_statistics(recorded)
    state = chains.state
    labels = np.where(coalescence.phases_of(state) == first_labels, first_labels, STRAY)

    expansions = [
        _expand(component, statistics[:, members], anchors[members], _marginals(state, members))
        for members in _chains_by_phase(labels, len(starts))
    ]
    phases = _joined(expansions, coalescence)
    if not phases.has_one_phase:
        scans = max(settings.FEWEST_LEVEL_SCANS, records * count // (16 * LANES))
        phases = replace(phases, levels=phases.integrated_levels(component, scans, stream.child("levels"), 1))

    shares = phases.shares(request.design_points)
    suspects_more = not request.rough and shares[2:].sum() > settings.THIRD_PHASE_WEIGHT
    if suspects_more and _has_other_phases(chains, labels, coalescence, thetas, stream.child("others")):
        return replace(phases, fault=MANY_PHASES)
    if np.mean(labels == STRAY) > settings.MOST_STRAYS or shares @ [expansion.misfit for expansion in expansions] > 1:
        return replace(phases, fault=NOT_NORMAL)
    return phases
