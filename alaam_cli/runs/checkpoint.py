"""The sampler's state and the simulated likelihood, in the run file's groups `sampler` and `likelihood`."""

from dataclasses import asdict, fields

import h5py
import numpy as np

from alaam_cli.inference.gaussian import Bent, Gaussian
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.likelihood.packing import pack_estimates, unpack_estimates
from alaam_cli.inference.posterior.group_quadratic import Quadratic
from alaam_cli.inference.posterior.state import Goal, Lanes, State, Tuning
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.verdict import Verdict
from alaam_cli.runs.netcdf import get, get_json, put, put_json

_PLAIN = ("stage", "autocorrelation_time", "wanted", "blocks", "warmup", "acceptance", "trial")


def _put_proposal(group: h5py.Group, proposal: Gaussian) -> None:
    put(group, "proposal_centre", ["parameter"], proposal.centre)
    put(group, "proposal_root", ["parameter", "axis"], proposal.root)
    if isinstance(proposal, Bent):
        put(group, "proposal_bend", ["degree", "parameter"], proposal.bend)
        put_json(group, bent_along={"axis": proposal.axis, "span": proposal.span.tolist()})


def _get_proposal(group: h5py.Group) -> Gaussian:
    centre = get(group, "proposal_centre")
    root = get(group, "proposal_root")
    if "proposal_bend" not in group:
        return Gaussian(centre, root)
    along = get_json(group, "bent_along")
    return Bent(centre, root, along["axis"], np.array(along["span"]), get(group, "proposal_bend"))


def put_state(group: h5py.Group, state: State) -> None:
    tuning = state.tuning
    put_json(
        group,
        progress={name: getattr(state, name) for name in _PLAIN},
        tuning={"step": tuning.step, "thin": tuning.thin, "hamiltonian": tuning.hamiltonian, **asdict(tuning.effort)},
        goal=asdict(state.goal),
        extended_at=state.extended_at,
        auxiliary_check=state.verdict and asdict(state.verdict),
        problems=state.problems,
    )
    _put_proposal(group, tuning.proposal)
    put(group, "positions", ["chain", "lane", "parameter"], state.lanes.positions)
    put(group, "hidden", ["chain", "item"], state.lanes.hidden)
    if tuning.quadratic:
        put(group, "lane_deviations", ["chain", "lane", "deviation"], state.lanes.deviations)
        for name, values in asdict(tuning.quadratic).items():
            put(group, f"quadratic_{name}", [f"quadratic_{name}_{axis}" for axis in range(values.ndim)], values)
    if state.deviations:
        put(group, "deviations", ["chain", "step", "lane", "deviation"], np.concatenate(state.deviations, axis=1))
    if state.errors:
        put(group, "errors_from", ["likelihood"], [first for first, _ in state.errors])
        put(group, "errors", ["likelihood", "axis", "parameter"], np.array([rows for _, rows in state.errors]))
    if state.draws:
        put(group, "draws", ["chain", "step", "lane", "parameter"], np.concatenate(state.draws, axis=1))
        put(group, "imputations", ["chain", "step", "lane", "byte"], np.concatenate(state.imputations, axis=1))


def get_state(group: h5py.Group, simulated: Simulated | None) -> State:
    tuning = get_json(group, "tuning")
    verdict = get_json(group, "auxiliary_check")
    grouped = "lane_deviations" in group
    quadratic = Quadratic(*(get(group, f"quadratic_{part.name}") for part in fields(Quadratic))) if grouped else None
    return State(
        goal=Goal(**get_json(group, "goal")),
        tuning=Tuning(
            _get_proposal(group),
            tuning["step"],
            Effort(tuning["sweeps"], tuning["flips"]),
            tuning["thin"],
            tuning.get("hamiltonian", False),
            simulated,
            quadratic,
        ),
        errors=tuple(zip(get(group, "errors_from").tolist(), get(group, "errors"), strict=True))
        if "errors" in group
        else (),
        lanes=Lanes(get(group, "positions"), get(group, "hidden"), get(group, "lane_deviations") if grouped else None),
        deviations=(get(group, "deviations"),) if "deviations" in group else (),
        draws=(get(group, "draws"),) if "draws" in group else (),
        imputations=(get(group, "imputations"),) if "draws" in group else (),
        extended_at=tuple(get_json(group, "extended_at")),
        verdict=verdict and Verdict(**verdict),
        problems=tuple(get_json(group, "problems")),
        **get_json(group, "progress"),
    )


def put_simulated(group: h5py.Group, simulated: Simulated) -> None:
    packed = pack_estimates(simulated.estimates)
    put_json(group, forced=simulated.forced, attempt=simulated.attempt, arrays=list(packed))
    put(group, "sizes", ["component"], simulated.sizes)
    put(group, "region_centre", ["parameter"], simulated.region.centre)
    put(group, "region_root", ["parameter", "axis"], simulated.region.root)
    for name, values in packed.items():
        put(group, name, [f"{name}_item"], values)


def get_simulated(group: h5py.Group) -> Simulated:
    return Simulated(
        tuple(unpack_estimates({name: get(group, name) for name in get_json(group, "arrays")})),
        Gaussian(get(group, "region_centre"), get(group, "region_root")),
        get(group, "sizes"),
        *(get_json(group, name) for name in ("forced", "attempt")),
    )
