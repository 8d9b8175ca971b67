"""Imputations in the run file, as what they put into the gaps; and the joint chains' state, in the group `joint`."""

from collections.abc import Sequence
from dataclasses import asdict, fields

import h5py
import numpy as np

from alaam_cli.arrays import starts
from alaam_cli.data.imputation import Imputation
from alaam_cli.imputation.joint.state import JointState, Point, Position, Tuning, lengthened
from alaam_cli.inference.posterior.state import Goal, Posterior
from alaam_cli.runs.netcdf import get, get_json, put, put_json

_PLAIN = ("wanted", "rounds", "noise", "extended_at", "is_finished")
_TUNING_ARRAYS = ("information", "skews", "spread_steps")


def _put_array(group: h5py.Group, name: str, values: np.ndarray) -> None:
    put(group, name, [f"{name}_{axis}" for axis in range(values.ndim)], values)


def put_imputations(group: h5py.Group, imputations: Sequence[Imputation]) -> None:
    columns = list(imputations[0].columns)
    relations = list(dict.fromkeys(name for imputation in imputations for name in imputation.ties))
    put_json(group, columns=columns, relations=relations)
    put(group, "answers", ["imputation", "answer_gap"], np.array([each.answers for each in imputations]))
    for number, name in enumerate(columns, 1):
        values = np.array([imputation.columns[name] for imputation in imputations])
        put(group, f"column_{number}", ["imputation", f"column_{number}_gap"], values, compress=True)
    for number, name in enumerate(relations, 1):
        ties = [imputation.ties.get(name, np.empty((0, 2), np.int32)) for imputation in imputations]
        put(group, f"ties_{number}", [f"ties_{number}_tie", "end"], np.concatenate(ties))
        put(group, f"tie_counts_{number}", ["imputation"], np.array(list(map(len, ties))))


def get_imputations(group: h5py.Group) -> list[Imputation]:
    columns = {name: get(group, f"column_{number}") for number, name in enumerate(get_json(group, "columns"), 1)}
    ties = {
        name: np.split(get(group, f"ties_{number}"), starts(get(group, f"tie_counts_{number}"))[1:-1])
        for number, name in enumerate(get_json(group, "relations"), 1)
    }
    return [
        Imputation(answers, *({name: each[place] for name, each in kind.items()} for kind in (columns, ties)))
        for place, answers in enumerate(get(group, "answers"))
    ]


def _put_points(group: h5py.Group, points: Sequence[Point]) -> None:
    for part in fields(Point):
        _put_array(group, f"point_{part.name}", np.array([getattr(point, part.name) for point in points]))


def _get_points(group: h5py.Group) -> list[Point]:
    return list(map(Point, *(get(group, f"point_{part.name}") for part in fields(Point))))


def put_joint(group: h5py.Group, state: JointState) -> None:
    """The first position has the typical imputation and the centre. Then come the chains', and their snapshots."""
    tuning = state.tuning
    positions = [
        Position(state.typical, tuning.centre),
        *(each for row in (state.positions, *state.snapshots) for each in row),
    ]
    put_imputations(group, [position.imputation for position in positions])
    _put_points(group, [position.point for position in positions])
    for name in _TUNING_ARRAYS:
        _put_array(group, name, getattr(tuning, name))
    numbers = (each.name for each in fields(Tuning) if each.name not in ("centre", *_TUNING_ARRAYS))
    settings = {name: getattr(tuning, name) for name in numbers}
    progress = {name: getattr(state, name) for name in _PLAIN}
    put_json(group, tuning=settings, progress=progress, goal=asdict(state.goal), problems=state.problems)
    put_json(group, chains=len(state.positions))
    assert state.posterior
    beyond = state.posterior.taken(slice(state.draws.draws.shape[1], None))
    put_json(group, length=state.posterior.draws.shape[1])
    for name in ("draws", "imputations", "deviations"):
        if (values := getattr(beyond, name)) is not None:
            _put_array(group, f"further_{name}", values)


def get_joint(group: h5py.Group, posterior: Posterior) -> JointState:
    """`posterior` has the draws that users see. The group has any that were made beyond those."""
    first, *positions = map(Position, get_imputations(group), _get_points(group))
    chains = get_json(group, "chains")
    current, *snapshots = (tuple(positions[row : row + chains]) for row in range(0, len(positions), chains))
    deviations = get(group, "further_deviations") if "further_deviations" in group else None
    further = Posterior(get(group, "further_draws"), get(group, "further_imputations"), deviations=deviations)
    return JointState(
        goal=Goal(**get_json(group, "goal")),
        tuning=Tuning(first.point, *(get(group, name) for name in _TUNING_ARRAYS), **get_json(group, "tuning")),
        typical=first.imputation,
        positions=current,
        snapshots=tuple(snapshots),
        posterior=lengthened(posterior, further).taken(slice(get_json(group, "length"))),
        problems=tuple(get_json(group, "problems")),
        **get_json(group, "progress"),
    )
