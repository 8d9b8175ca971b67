"""Simulates a pool: by plain chains where they mix, and by ladders where they need help between phases."""

from functools import partial

import numpy as np

from alaam_cli.arrays import Floats, sigmoid
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.pooled import Pool
from alaam_cli.inference.likelihood.reweighting import Overlap
from alaam_cli.inference.simulation.gibbs import Effort, lane_seeds
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.simulation.series import Chains
from alaam_cli.inference.simulation.starts import Meeting, in_turn, unlike_starts
from alaam_cli.inference.streams import Stream

MOST_ATOMS = 2**18
STUCK = "its chains do not cross between its phases"
_DILUTION = 1.25  # more atoms for each parameter past the first few, since each point finds fewer near it
_FEW_PARAMETERS = 4
_FEWEST_RECORDS = 16
_ATOM_NANOSECONDS = 1500  # what a whole fit spends on one dimension of one atom, which thinning saves
_RECORDS_A_RENEWAL, _RECORD_NANOSECONDS = 16, 5e5
_PATIENCE = {True: 10, False: 1000}  # scans for each rung to wash out the starts, by whether a rough answer will do
_MOST_BURN_NANOSECONDS, _MOST_RECORD_NANOSECONDS = 2e10, 3e10
_CORRELATION = 2  # records that count as one, when they are weighed against the ladders' own levels
_CHEAP_NANOSECONDS = 1500  # a sweep; where it is dearer, there are fewer ladders to wash out
_REFRESH_SWEEPS = 5
_GUESS_PRECISION = 0.1


def atoms_needed(request: Request) -> float:
    return request.size * _DILUTION ** max(0, request.leverage - _FEW_PARAMETERS)


def _independent(request: Request) -> float:
    """The share of the atoms that must be independent in their phase too. The rest only fill in the parameters."""
    return min(1.0, request.size / min(atoms_needed(request), MOST_ATOMS))


def _anchors(component: Component, request: Request, most: int = 256) -> Floats:
    """Wider than the cloud, so that its tails are covered; but less so with many parameters, where that costs more."""
    count = 2 * LANES << int(np.clip(request.leverage // (8 if request.rough else 4), 0, 3))
    count = min(count, most)
    centre = request.cloud.mean(axis=0)
    return centre + (component.across(request.cloud, count) - centre) * (1.1 + 0.8 / (2 + request.leverage))


def _balanced_reference(component: Component, anchors: Floats, meeting: Meeting) -> Floats:
    """Halfway between the chains that ended low and those that ended high, so that the path favours neither phase."""
    ends, theta = meeting.ends.reshape(-1, component.size), component.theta(anchors.mean(axis=0))
    counts = ends.sum(axis=1)
    middle = (counts.min() + counts.max()) / 2
    sides = ends[counts <= middle].mean(axis=0), ends[counts >= middle].mean(axis=0)
    fields = np.array([component.polynomial.change_rows(side) @ theta for side in sides])
    odds = (sigmoid(fields).sum(axis=0) + 1e-30) / (sigmoid(-fields).sum(axis=0) + 1e-30)
    return np.log(odds).astype(np.float32)


def _records(request: Request, anchors: int, cost: float) -> int:
    """An even number, for each anchor. `cost` is that of one atom."""
    wanted = min(atoms_needed(request), MOST_ATOMS, _MOST_RECORD_NANOSECONDS / cost) / anchors
    return 2 * int(np.ceil(max(wanted, _FEWEST_RECORDS) / 2))


def _weighed(
    component: Component,
    request: Request,
    meeting: Meeting,
    anchors: Floats,
    statistics: Floats,
    psi: Floats,
    precision: float,
) -> partial[Pool]:
    """`psi` is rough, at the anchors."""
    centre, mean = anchors.mean(axis=0), statistics.mean(axis=(0, 1))
    atoms, rough = (statistics - mean).astype(np.float32), psi - anchors @ mean
    level = np.median(rough)
    levels = Overlap(atoms, anchors - centre, rough - level, component.workers).solve(precision, request.rough)
    return partial(
        Pool,
        sweeps=_REFRESH_SWEEPS,
        jump_start=meeting.jumps.start,
        jump_places=meeting.jumps.places,
        centre=centre,
        mean=mean,
        anchors=anchors - centre,
        atoms=atoms,
        levels=levels,
        level=np.full(len(levels), level),
    )


def pool_by_chains(component: Component, request: Request, meeting: Meeting, stream: Stream) -> Pool:
    anchors, simulator = _anchors(component, request), component.simulator
    state = in_turn(unlike_starts(component.outcome), len(anchors) // LANES)
    chains = Chains(
        simulator, component.theta(anchors), state, lane_seeds(stream.generator(), len(state)), meeting.jumps
    )
    chains.advance(meeting.sweeps * (1 if request.rough else 2))
    cheap = np.sqrt(_ATOM_NANOSECONDS * component.dimensions / chains.cost(1))
    thin = int(np.ceil(max(meeting.thin * _independent(request), 0 if request.rough else min(cheap, meeting.sweeps))))
    count = _records(request, len(anchors), chains.cost(thin))
    with component.workers.progress.stage("", 0.9):
        raw, states = chains.record(count, thin, max(1, request.states // len(anchors)))
    statistics = component.statistics(raw)
    means, centre = statistics.mean(axis=0), anchors.mean(axis=0)
    trapezoid = ((anchors - centre) * (means + means.mean(axis=0)) / 2).sum(axis=1)
    return _weighed(component, request, meeting, anchors, statistics, trapezoid, _GUESS_PRECISION)(
        fault="",
        states=states,
        reference=_balanced_reference(component, anchors, meeting),
        scans=0,
        burn=meeting.sweeps,
    )


def _thin(ladders: Ladders, request: Request) -> int:
    """Scans between records: more where they are cheap beside evaluating an atom, and where phases change slowly."""
    cheap = min(np.sqrt(_ATOM_NANOSECONDS * request.cloud.shape[1] / ladders.cost), 16)
    slow = min(ladders.renewal * _independent(request) / _RECORDS_A_RENEWAL, _RECORD_NANOSECONDS / ladders.cost)
    return int(np.ceil(max(cheap, slow)))


def pool_by_ladders(component: Component, request: Request, meeting: Meeting, stream: Stream) -> Pool:
    simulator, progress = component.simulator, component.workers.progress
    anchors = _anchors(component, request, 256 if simulator.cost(Effort(1)) < _CHEAP_NANOSECONDS else 64)
    thetas, starts = component.theta(anchors), unlike_starts(component.outcome)
    reference = _balanced_reference(component, anchors, meeting)
    heats = space_rungs(simulator, thetas, reference, starts, meeting.jumps, stream.child("rungs"))
    ladders = Ladders(simulator, thetas, reference, heats, starts, meeting.jumps, stream.child("ladders"))
    with progress.stage("", 0.3):
        most = min(_PATIENCE[request.rough] * len(heats), _MOST_BURN_NANOSECONDS / ladders.cost / len(anchors))
        mixed = ladders.renew(int(most))
    thin = _thin(ladders, request) if mixed and not request.rough else 1
    count = _records(request, len(anchors), ladders.cost * thin)
    with progress.stage("", 0.8):
        records = ladders.record(count, thin, max(1, request.states // len(anchors)))
    statistics, (psi, variance) = component.statistics(records.statistics), records.apart()
    psi, precision = component.level(psi, anchors), _CORRELATION / (variance + 1e-8)
    return _weighed(component, request, meeting, anchors, statistics, psi, precision)(
        fault="" if mixed else STUCK,
        states=records.states,
        reference=reference,
        scans=count * thin * len(anchors),
        burn=ladders.renewal * 3 // 2,
    )
