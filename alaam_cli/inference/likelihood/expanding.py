"""Simulates a component phase by phase, and fits each phase's expansion."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, Rows, dense, sigmoid, spread_rows, triangular_root
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.jackknife import memberships
from alaam_cli.inference.likelihood.phases import Phases, integrated_levels
from alaam_cli.inference.simulation.gibbs import lane_seeds
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack, unpack
from alaam_cli.inference.simulation.series import Chains
from alaam_cli.inference.simulation.starts import Meeting, patchwork
from alaam_cli.inference.streams import Stream
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.workers import chunks

NOT_NORMAL = "its statistics are far from normal within a phase"
MANY_PHASES = "it has many groups that each switch as a whole"
_FEWEST_RECORDS, _FEWEST_CHAINS = 8, 4
_MOST_NANOSECONDS = 6e10
_BENT, _MOST_BENT = 0.15, 2048  # a node is followed exactly if the anchors move its log odds by more than this sd
_MISFIT = 0.03, 0.01  # the squared error allowed in the score, in posterior sds: in all, and for each dimension
_STRAYS = 0.1  # of the chains, that may change phase
_MIXED = 1e-6  # a third phase with more weight than this suggests others, which are then sought
_OUTWEIGHED = 20  # in log weight
_UNLIKE = 6  # sds of a chain's distance from its phase's marginals
_TERMS_A_SWEEP = 10  # whose statistics take as long, so that better records are then worth their sweeps
_FEWEST_SCANS = 4


def _anchors(cloud: Floats, count: int) -> Floats:
    """In opposite pairs with the cloud's own covariance, where they can have it. An expansion that is right on average
    over them then has the posterior's mean and covariance, whatever small skew it leaves out."""
    centre = cloud.mean(axis=0)
    left, sizes, right = np.linalg.svd((cloud - centre) / np.sqrt(len(cloud)), full_matrices=False)
    some = left[spread_rows(len(cloud), count // 2)] * np.sqrt(len(cloud))
    if len(some) >= len(sizes):
        left, _, turn = np.linalg.svd(some, full_matrices=False)
        some = left @ turn * np.sqrt(len(some))
    shifts = some * sizes @ right
    return centre + np.vstack([shifts, -shifts])  # so a replicate leaves out whole pairs, where there are enough


def _inverse_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors / np.sqrt(np.maximum(values, 1e-9 * values.max() + 1e-12))


def _bending_nodes(
    component: Component, changes: Rows, odds: Floats, shifts: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """Mean-field log odds and change statistics, scaled to claim no more than the covariance that there is."""
    spread = component.theta(triangular_root(shifts) / np.sqrt(len(shifts)))
    moved = np.concatenate([np.linalg.norm(changes[part] @ spread.T, axis=1) for part in chunks(len(odds), 2**16)])
    matters = np.where((moved > _BENT) & (np.abs(odds) < 4 * moved + 8), moved, 0)
    chosen = np.flatnonzero(matters)
    chosen = chosen[np.argsort(-matters[chosen], kind="stable")[:_MOST_BENT]]
    odds, rows, scale = odds[chosen], component.whiten(dense(changes[chosen])), _inverse_root(covariance)
    values, vectors = np.linalg.eigh(scale.T @ _bend(odds, rows, shifts)[1] @ scale)
    return odds, rows @ scale @ (vectors / np.sqrt(np.maximum(values, 1))) @ vectors.T @ np.linalg.inv(scale)


def _bend(odds: Floats, rows: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Those nodes' part of the mean at each anchor, and of the covariance over all."""
    chances = sigmoid(odds + shifts @ rows.T)
    return chances @ rows, (rows.T * (chances * (1 - chances)).mean(axis=0)) @ rows


def _expand(
    component: Component, statistics: Floats, anchors: Floats, kept: Bools, marginals: Floats
) -> tuple[dict[str, Floats], float]:
    """One phase's fields, and its misfit as a multiple of what is allowed."""
    centre, means = anchors.mean(axis=0), statistics.mean(axis=0)
    shifts, within, weights = anchors - centre, (statistics - means).swapaxes(0, 1), kept / kept.sum(axis=1)[:, None]
    wobble = within[:, : len(statistics) // 2].mean(axis=1)  # as far from 0 as a chain's mean is from the truth
    by_chain = within.swapaxes(1, 2) @ within / len(statistics) + wobble[:, :, None] * wobble[:, None]
    covariances = np.tensordot(weights, by_chain, 1)
    changes = component.polynomial.change_rows(marginals)
    odds, rows = _bending_nodes(component, changes, fields := changes @ component.theta(centre), shifts, covariances[0])
    bent_means, bent_covariance = _bend(odds, rows, shifts)
    curvatures = covariances - bent_covariance
    values, vectors = np.linalg.eigh(curvatures[0])
    curvatures -= (vectors * np.minimum(values, 0)) @ vectors.T
    slopes = weights @ (means - bent_means) - np.einsum("rd,rde->re", weights @ shifts, curvatures)
    # What the chains' means still differ by, beyond their noise, is what the expansion leaves out.
    spread = triangular_root(shifts).T / np.sqrt(len(shifts))
    left = (((means - bent_means - slopes[0] - shifts @ curvatures[0]) @ spread) ** 2).sum(axis=1)
    excess = left - ((wobble @ spread) ** 2).sum(axis=1) * (1 + len(centre) / len(anchors))
    misfit = (excess.mean() - 2 * excess.std() / np.sqrt(len(excess))) / (_MISFIT[0] + _MISFIT[1] * len(centre))
    arrays = {"centres": centre, "slopes": slopes, "curvatures": curvatures, "odds": odds, "rows": rows}
    return arrays | {"fields": fields.astype(np.float32)}, misfit


def _marginals(state: np.ndarray, members: Bools) -> Floats:
    lanes = (members.reshape(-1, LANES) << np.arange(LANES)).sum(axis=1).astype(np.uint16)
    return np.bitwise_count(state & lanes[:, None]).sum(axis=0) / members.sum()


def _joined(found: list[dict[str, Floats]], meeting: Meeting) -> Phases:
    most = max(len(phase["odds"]) for phase in found)
    for phase in found:  # a node that no point moves adds nothing
        short = most - len(phase["odds"])
        phase["odds"], phase["rows"] = np.pad(phase["odds"], (0, short)), np.pad(phase["rows"], ((0, short), (0, 0)))
    replicated = ("slopes", "curvatures")
    arrays = {name: np.stack([phase[name] for phase in found], int(name in replicated)) for name in found[0]}
    return Phases(
        fault="",
        levels=np.zeros(arrays["slopes"].shape[:2]),
        sweeps=meeting.sweeps,
        jump_start=meeting.taken.start,
        jump_places=meeting.taken.places,
        **arrays,
    )


def _mean_field_psi(polynomial: Polynomial, theta: Floats, outcome: np.ndarray) -> float:
    """A lower bound on psi of the phase that these outcomes are in."""
    fields = polynomial.change_rows(outcome) @ theta
    chances = sigmoid(fields)
    return float(polynomial.evaluate(chances) @ theta + (np.logaddexp(0, fields) - chances * fields).sum())


def _has_other_phases(chains: Chains, labels: Ints, meeting: Meeting, anchors: Floats, stream: Stream) -> bool:
    """Whether chains that start as a patchwork settle in a phase of some weight that none of these chains is in."""
    simulator, known = chains.simulator, chains.state
    if len(simulator.groups[0]) == 1:  # with no groups to make patches of, there is no telling
        return True
    state = pack(patchwork(simulator, 2 * LANES, stream))
    others = Chains(
        simulator, anchors[: 2 * LANES], state, lane_seeds(stream.child("seeds").generator(), 2), meeting.taken
    )
    others.advance(2 * meeting.sweeps)
    ends, familiar = unpack(others.state), np.zeros(2 * LANES, bool)
    for own in (labels == label for label in np.unique(labels[labels >= 0])):
        marginals = _marginals(known, own).astype(np.float32)
        usual = unpack(known)[own] @ (1 - 2 * marginals)
        familiar |= ends @ (1 - 2 * marginals) <= usual.mean() + _UNLIKE * usual.std()
    if familiar.all():
        return False
    theta, polynomial = anchors.mean(axis=0), simulator.polynomial
    found = max(_mean_field_psi(polynomial, theta, outcome) for outcome in ends[~familiar])
    return found > max(_mean_field_psi(polynomial, theta, outcome) for outcome in unpack(known)[::4]) - _OUTWEIGHED


def simulate_phases(component: Component, request: Request, meeting: Meeting, stream: Stream) -> Phases:
    """A lone phase is left without its level."""
    simulator, progress = component.simulator, component.workers.progress
    thin = meeting.thin + min(component.dimensions // _TERMS_A_SWEEP, meeting.sweeps // 4)
    # More chains fit the skew of more parameters, but each must first settle.
    most = request.size * thin / meeting.sweeps / 4
    count = 2 * LANES * int(np.clip(min(most / 2, max(component.dimensions, 2**20 / component.size)) // LANES, 1, 8))
    anchors = np.tile(_anchors(request.cloud, count), (len(meeting.starts), 1))
    state = np.array([in_every_lane(start) for start in meeting.starts]).repeat(count // LANES, axis=0)
    chains = Chains(
        simulator, component.theta(anchors), state, lane_seeds(stream.generator(), len(state)), meeting.taken
    )
    records = 2 * int(max(min(request.size, _MOST_NANOSECONDS / chains.cost(thin)) / count, _FEWEST_RECORDS) / 2)
    with progress.stage("", 0.8 if meeting.met else 0.5):
        chains.advance(meeting.sweeps)
        first = meeting.phases_of(chains.state)
        statistics, _ = chains.record(records, thin)
    labels = np.where(meeting.phases_of(chains.state) == first, first, -1)  # one that changed its phase has none
    statistics, state, strays = component.statistics(statistics), chains.state, np.mean(labels < 0)
    kept = [label for label in range(len(meeting.starts)) if (labels == label).sum() >= _FEWEST_CHAINS]
    found, misfits = zip(*(
        _expand(component, statistics[:, own], anchors[own], memberships(own.sum()), _marginals(state, own))
        for own in [labels == label for label in kept] or [np.ones(len(labels), bool)]
    ), strict=True)  # fmt: skip
    phases = _joined(list(found), meeting)
    if len(found) > 1:
        scans = max(_FEWEST_SCANS, records * count // (16 * LANES))
        phases = replace(phases, levels=integrated_levels(component, phases, scans, stream.child("levels"), 1))
    shares = phases.shares(request.cloud)
    if (
        not request.rough
        and shares[2:].sum() > _MIXED
        and _has_other_phases(chains, labels, meeting, component.theta(anchors), stream.child("others"))
    ):
        phases = replace(phases, fault=MANY_PHASES)
    elif strays > _STRAYS or shares @ misfits > 1:
        phases = replace(phases, fault=NOT_NORMAL)
    return phases
