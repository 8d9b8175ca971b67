"""Reads and writes run files. HDF5 only ever sees memory or an open handle, so its locks play no part."""

import errno
import io
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar

import h5py
import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.imputation import Imputation
from alaam_cli.errors import InputError
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.posterior.engines import ENGINES
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.notes import Kind
from alaam_cli.runs.checkpoint import get_simulated, get_state, put_simulated, put_state
from alaam_cli.runs.data import get_dataset, put_dataset
from alaam_cli.runs.imputations import get_imputations, get_joint, put_imputations, put_joint
from alaam_cli.runs.migration import migrated
from alaam_cli.runs.netcdf import StoredResults, get, get_json, get_result, put, put_coordinate, put_json, put_result
from alaam_cli.runs.record import RESULT_GROUPS, Record
from alaam_cli.runs.storage import update_file
from alaam_cli.runs.stored_notes import get_notes, put_notes
from alaam_cli.spec.study import Spec
from alaam_cli.system.retrying import despite_passing_faults, is_stale, may_be_in_use, once_free
from alaam_cli.table import Result
from alaam_cli.version import VERSION

Taken = TypeVar("Taken")
FORMAT_VERSION = 4  # each adds to the last only what may be absent, so one reader serves all
_HDF5_FORMAT = ("v108", "v108")  # the oldest with checksums on its metadata


def current_versions() -> dict[str, str]:
    return {"alaam": VERSION, "python": platform.python_version(), "numpy": np.__version__, "h5py": h5py.__version__}


def is_run_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with once_free(lambda: path.open("rb")) as file:
        return file.read(8) == b"\x89HDF\r\n\x1a\n"


def _put_deviations(file: h5py.Group, varying: Varying, deviations: Floats) -> None:
    by_group = file.create_group("by_group")
    put_coordinate(by_group, "group", varying.groups)
    put_coordinate(by_group, "term", varying.terms)
    values = deviations.reshape(*deviations.shape[:2], len(varying.groups), -1)
    put(by_group, "deviation", ["chain", "draw", "group", "term"], values)
    # Earlier formats have these under `groups`, which hides a method of ArviZ 0. It skips a group of coordinates.
    groups = file.create_group("groups")
    groups.update(by_group)
    groups.attrs["coordinates"] = "deviation"


def _put_record(file: h5py.Group, record: Record, with_data: bool = True) -> None:
    file.attrs.update(
        format_version=FORMAT_VERSION,
        status=record.status,
        engine=record.engine.name,
        engine_reason=record.engine_reason,
        seed=record.seed,
        sweeps=record.effort.sweeps,
        group_flips=int(record.effort.flips),
        draws_digest=record.draws_digest,
    )
    put_json(file, config=record.spec.as_written(), problems=record.problems, versions=record.versions)
    put_notes(file, record.notes)
    put_json(file, shard=record.shard, merged=record.merged)
    posterior = file.create_group("posterior")
    draws = record.posterior.draws
    put_coordinate(posterior, "chain", np.arange(draws.shape[0]))
    put_coordinate(posterior, "draw", np.arange(draws.shape[1]))
    put_coordinate(posterior, "term", record.labels)
    put(posterior, "theta", ["chain", "draw", "term"], draws)
    if record.missing_ids:
        imputations = file.create_group("imputations")
        put_coordinate(imputations, "id", record.missing_ids)
        put(imputations, "outcome", ["chain", "draw", "id"], record.posterior.imputations, compress=True)
    if with_data:
        put_dataset(file.create_group("data"), record.dataset)
    if observed := record.observed:
        put_dataset(file.create_group("observed"), observed)
        put_imputations(
            file.create_group("gaps"), [Imputation.between(observed, part.dataset) for part in record.parts]
        )
    if record.joint:
        put_joint(file.create_group("joint"), record.joint)
    if record.simulated:
        put_simulated(file.create_group("likelihood"), record.simulated)
    if record.posterior.errors is not None:
        put(file.create_group("simulation_error"), "mean", ["axis", "term"], record.posterior.errors)
    if record.counts is not None:
        put(file.create_group("predictive"), "count", ["draw", "reading"][: record.counts.ndim], record.counts)
    if record.state:
        put_state(file.create_group("sampler"), record.state)
    for name, result in record.results.items():
        put_result(file.create_group(name), result)
    if record.varying and record.posterior.deviations is not None:
        _put_deviations(file, record.varying, record.posterior.deviations)
    for number, part in enumerate(record.parts, 1):
        _put_record(file.require_group("parts").create_group(f"data_{number}"), part, with_data=not observed)


def _image(record: Record) -> memoryview:
    memory = io.BytesIO()
    with h5py.File(memory, "w", libver=_HDF5_FORMAT) as file:
        _put_record(file, record)
    return memory.getbuffer()


def write_run(path: Path, record: Record, check_first: Callable[[], None] = lambda: None) -> None:
    """`check_first` runs under the lock, and may raise to leave the file alone."""

    def content() -> memoryview:
        check_first()
        return _image(record)

    path.parent.mkdir(parents=True, exist_ok=True)
    update_file(path, content)


def _read(path: Path, take: Callable[[h5py.File], Taken]) -> Taken:
    def attempt() -> Taken:
        if not path.exists():
            raise InputError(f"There is no run file {path}. Make one with `alaam fit CONFIG`, or name another.")
        if not is_run_file(path):
            raise InputError(f"{path} is not a run file. Name the .h5 file that `alaam fit` wrote.")
        with path.open("rb") as handle, h5py.File(handle, "r") as file:
            if "format_version" not in file.attrs:
                raise InputError(f"{path} is an HDF5 file, but not a run file of alaam.")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer alaam than this one. Upgrade alaam."
                )
            return take(file)

    try:
        return despite_passing_faults(attempt)
    except InputError:
        raise
    except PermissionError as error:
        advice = " If it is open in another program, close it there." if may_be_in_use(error) else ""
        raise InputError(f"{path} cannot be read: permission denied.{advice}") from None
    except Exception as error:  # HDF5 raises many kinds for a damaged file
        if is_stale(error) or getattr(error, "errno", None) == errno.EIO:
            cause = "a stale NFS handle" if is_stale(error) else "an input/output error"
            raise InputError(f"{path} cannot be read just now: the file system reports {cause}. Try again.") from None
        raise InputError(f"{path} is damaged or incomplete ({error}). Copy it again, or refit with --force.") from None


def peek(path: Path, attribute: Literal["draws_digest", "status", "format_version"]) -> str:
    return _read(path, lambda file: str(file.attrs[attribute]))


def _get_optional(file: h5py.Group, name: str) -> Any:
    return get(file, name) if name in file else None


def _get_posterior(file: h5py.Group) -> Posterior:
    draws = get(file, "posterior/theta")
    if draws.shape[2] != len(file["posterior/term"]) or draws.shape[1] < 4 or not np.isfinite(draws).all():
        raise ValueError("its draws are not a finite array of chain, draw and term")
    shape = draws.shape[:2]
    return Posterior(
        draws=draws,
        imputations=get(file, "imputations/outcome") if "imputations" in file else np.empty((*shape, 0), np.uint8),
        errors=_get_optional(file, "simulation_error/mean"),
        deviations=get(file, "groups/deviation").reshape(*shape, -1) if "groups" in file else None,
    )


def _get_varying(file: h5py.Group) -> Varying | None:
    return Varying(tuple(get(file, "groups/group")), tuple(get(file, "groups/term"))) if "groups" in file else None


def _get_parts(file: h5py.Group, observed: Dataset | None) -> tuple[Record, ...]:
    groups = [file[f"parts/data_{number + 1}"] for number in range(len(file.get("parts", ())))]
    if not (observed and "gaps" in file):
        return tuple(map(_get_record, groups))
    return tuple(map(_get_record, groups, (each.put_into(observed) for each in get_imputations(file["gaps"]))))


def _get_record(file: h5py.Group, dataset: Dataset | None = None) -> Record:
    """A part of a run that imputed its gaps is given its dataset."""
    attributes = file.attrs
    observed = get_dataset(file["observed"]) if "observed" in file else None
    posterior = _get_posterior(file)
    shard = get_json(file, "shard")
    simulated = get_simulated(file["likelihood"]) if "likelihood" in file else None
    record = Record(
        spec=Spec.from_written(get_json(file, "config")),
        posterior=posterior,
        dataset=dataset or get_dataset(file["data"]),
        observed=observed,
        labels=tuple(get(file, "posterior/term")),
        missing_ids=_get_optional(file, "imputations/id") or [],
        varying=_get_varying(file),
        counts=_get_optional(file, "predictive/count"),
        parts=_get_parts(file, observed),
        status=attributes["status"],
        engine=ENGINES[attributes["engine"]],
        engine_reason=attributes["engine_reason"],
        effort=Effort(int(attributes["sweeps"]), bool(attributes["group_flips"])),
        seed=int(attributes["seed"]),
        shard=shard and tuple(shard),
        state=get_state(file["sampler"], simulated) if "sampler" in file else None,
        joint=get_joint(file["joint"], posterior) if "joint" in file else None,
        simulated=simulated,
        results=StoredResults.read(file, RESULT_GROUPS),
        notes=get_notes(file, Kind.STUDY),
        **{name: get_json(file, name) for name in ("problems", "merged", "versions")},
    )
    return migrated(record, int(attributes["format_version"]))


def read_run(path: Path) -> Record:
    return _read(path, _get_record)


class RunChangedError(Exception):
    """The file no longer holds the draws that it held when it was read."""


Update = Callable[[Callable[[str], Result | None]], dict[str, Result]]  # new results, from a way to get stored ones


def add_results(path: Path, record: Record, update: Update) -> dict[str, Result]:
    """Returns what it stored. What others have added in the meantime is kept, and `update` sees it."""
    results = dict[str, Result]()

    def content() -> memoryview:
        if not path.exists() or peek(path, "draws_digest") != record.draws_digest:
            raise RunChangedError
        memory = io.BytesIO(path.read_bytes())
        with h5py.File(memory, "r+", libver=_HDF5_FORMAT) as file:
            results.update(update(lambda name: get_result(file[name]) if name in file else None))
            for name, result in results.items():
                if name in file:
                    del file[name]
                put_result(file.create_group(name), result)
        return memory.getbuffer()

    update_file(path, content)
    return results
